"""Dabrowska's (1988) product-limit estimate of a pair's joint survival under right censoring, with its influences.

Each axis is cut into cells at the component's failures. Of the units that are at risk in cell (a, b), let N00 count
all, N10 those whose first component outlives a, N01 those whose second outlives b, and N11 those in which both do. Then

    S(i, j) = S1(i) S2(j) * product over a <= i, b <= j of N11 N00 / (N10 N01)

where S1 and S2 are the Kaplan-Meier estimates. Without suspensions it is the share of the units beyond (i, j).
"""

from functools import cached_property

import numpy as np

from copulife._numerics import Array, quiet
from copulife.empirical.kaplan_meier import KaplanMeier

#: With more failure ages, neighbours share a cell. Tau and rho then err by about the square of one over this.
_CELLS = 200
#: An axis ends where fewer than this share of the units would still be watched. Beyond, one unit stands for over ten,
#: and a few would decide the estimate.
_LEAST_WATCHED = 0.1


class WatchedLives:
    """One component's exact or suspended lives, up to the last failure at which enough units were watched.

    A step is a distinct failure age, counted from 1. `wanted` levels of the CDF get a cell's end of their own.
    """

    def __init__(self, time: Array, failed: Array, weights: Array, wanted: Array | None = None) -> None:
        estimate = KaplanMeier(time, failed, weights)
        watched = estimate.at_risk / (weights.sum() * np.exp(estimate.log_survival[:-1]))
        self.steps = int(np.count_nonzero(watched >= _LEAST_WATCHED))
        #: The CDF before the first step and after each.
        self.cdf = estimate.cdf[: self.steps + 1]
        self.covered = float(self.cdf[-1])
        #: The age at which the axis ends.
        self.until = np.inf if self.covered == 1 else float(np.append(np.nan, estimate.times)[self.steps])
        #: The pseudo-observation of each step's failures.
        self._levels = ((estimate.levels[1:] + estimate.levels[:-1]) / 2)[: self.steps]
        #: Each row's last step, and whether it failed there.
        self.reached = np.minimum(estimate.reached, self.steps).astype(np.int64)
        self.failed = failed & (estimate.reached <= self.steps)
        self._wanted = np.empty(0) if wanted is None else wanted

    def step_at(self, u: Array) -> Array:
        """The last step whose pseudo-observation is at most u. The factor allows for rounding."""
        return np.searchsorted(self._levels, u * (1 + 1e-12), side="right")

    def covers(self, u: Array) -> Array:
        return np.asarray((u <= max(self.covered, self._levels.max(initial=0.0)) * (1 + 1e-12)) | (u == 1))

    @cached_property
    def ends(self) -> Array:
        """The last step of each cell, after a 0 for the origin."""
        if self.steps <= _CELLS:
            return np.arange(self.steps + 1)
        even = np.searchsorted(self.cdf, np.linspace(0, self.covered, _CELLS + 1))
        # A tie that is as large as a cell gets one to itself.
        before_ties = np.flatnonzero(np.diff(self.cdf) > self.covered / _CELLS)
        wanted = np.unique(self.step_at(self._wanted))
        return np.unique(np.concatenate([even, before_ties, wanted[:: 1 + len(wanted) // _CELLS], [self.steps]]))

    @cached_property
    def cells(self) -> Array:
        """Each row's last cell at risk. A suspension is at risk in a cell if it reached that cell's middle step."""
        middles = (self.ends[:-1] + 1 + self.ends[1:]) / 2
        suspended = np.searchsorted(middles, self.reached, side="right")
        return np.where(self.failed, np.searchsorted(self.ends, self.reached), suspended)

    @property
    def tied_shares(self) -> Array:
        """For each cell and for the lives beyond the last: the chance that two lives in it are equal."""
        squares = np.add.reduceat(np.diff(self.cdf) ** 2, self.ends[:-1])
        return np.append(squares / np.diff(self.cdf[self.ends]) ** 2, 1.0)


def _from_the_end(table: Array) -> Array:
    """Sums over the cells at or beyond each one."""
    return table[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]


class JointSurvival:
    @quiet
    def __init__(self, first: WatchedLives, second: WatchedLives, weights: Array) -> None:
        shape = len(first.ends), len(second.ends)
        #: For N00, N10, N01 and N11: the last cell in which each row is counted, and the counts.
        self._last = [
            np.ravel_multi_index((first.cells - a * first.failed, second.cells - b * second.failed), shape)
            for a, b in ((0, 0), (1, 0), (0, 1), (1, 1))
        ]
        self._counts = np.array(
            [_from_the_end(np.bincount(last, weights, shape[0] * shape[1]).reshape(shape)) for last in self._last]
        )
        # The power of each count in its cell's factor. The edges hold Kaplan-Meier's, N10 / N00 and N01 / N00.
        powers = np.zeros((4, *shape))
        powers[:, 1:, 1:] = np.reshape([1, -1, -1, 1], (4, 1, 1)) * (self._counts[1:3, 1:, 1:] > 0).all(axis=0)
        powers[:2, 1:, 0] = powers[::2, 0, 1:] = [[-1], [1]]
        self._powers = powers
        logs = np.where(powers != 0, powers * np.log(self._counts), 0.0).sum(axis=0)
        #: At the end of each cell, from the origin on.
        self.survival = np.exp(logs.cumsum(axis=0).cumsum(axis=1))

    @property
    def masses(self) -> Array:
        """Of the cells, with a last row and column for the lives beyond the axes. Some may be negative."""
        return np.diff(np.diff(np.pad(self.survival, (0, 1)), axis=0), axis=1)

    @quiet
    def influence(self, gradient: Array) -> Array:
        """What one more unit like each row adds to a function of `masses` with this gradient, by the chain rule."""
        by_survival = np.diff(np.diff(np.pad(gradient, (1, 0)), axis=0), axis=1)
        by_log_factor = _from_the_end(by_survival * self.survival)
        by_count = np.where(self._counts > 0, self._powers * by_log_factor / self._counts, 0.0)
        summed = by_count.cumsum(axis=1).cumsum(axis=2)
        return np.sum([own.take(last) for own, last in zip(summed, self._last, strict=True)], axis=0)
