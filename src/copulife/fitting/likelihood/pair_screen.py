"""Every pair's likelihood under a one-parameter family, at the cost of one cross-tabulation.

Each life is rounded to a span on a lattice of normal scores, which makes a pair's likelihood multinomial:
sum over the cells of n log(P / P under independence). The probability P of a cell is the same for every pair of
components, so one table for each tau serves them all, and a cubic spline interpolates between the taus.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife.copulas.label import Label
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column

#: Normal scores a tenth apart, between the ends 0 and 1. A failure spans two steps, which resolves any tau below 0.95.
_LINES = np.concatenate([[-np.inf], np.linspace(-4.9, 3.9, 89), [np.inf]])
_LAST = len(_LINES) - 1
#: Wide intervals end on every fourth line, since there are so many ways to pair their ends.
_INTERVAL_STRIDE = 4
#: By kind of life, where its span starts and stops, counted from the line that is nearest to it.
_REACH = np.array([[-1, -_LAST, 0, -1, -_LAST], [1, 0, _LAST, 1, _LAST]], dtype=np.int16)
_TAUS = np.linspace(-0.95, 0.95, 39)
#: Differences of a CDF are rounding errors below this.
_LEAST_MASS = 1e-15
#: Sorting the rows takes about as long as counting this many pairs.
_PAIRS_WORTH_MERGING = 400


class PairFits(NamedTuple):
    """For each pair in turn. Gains are in log-likelihood over independence."""

    tau: Array
    gain: Array
    #: The observed information for tau, at each pair's maximum.
    information: Array
    #: By pair and by each of `taus`.
    gains: Array
    taus: Array

    def at(self, tau: float) -> Array:
        return self.gains[:, np.argmin(np.abs(self.taus - tau))]

    def common_tau(self, pairs: Array | slice = slice(None)) -> float:
        """The one that suits these pairs best together."""
        return float(self.taus[np.argmax(self.gains[pairs].sum(axis=0))])


def _line(u: Prob, stride: int, first: int = 0) -> Array:
    """The nearest of the lines first, first + stride, and so on."""
    place = (np.clip(np.nan_to_num(u.z), _LINES[1], _LINES[-2]) - _LINES[1]) * 10 + 1
    return np.clip(first + stride * np.rint((place - first) / stride).astype(np.int16), first, _LAST - 1)


def _spans(column: Column) -> Array:
    """Each life's first line and last line, as one number."""
    kinds, middle = column.kinds, _line(column.at, 2, 1)
    start, stop = np.clip(middle + _REACH.take(kinds, axis=1), 0, _LAST)
    if column.upper is not None and len(rows := np.flatnonzero(kinds == Kind.INTERVAL)):
        low, high = column.at[rows], column.upper[rows]
        first, last = _line(low, _INTERVAL_STRIDE), _line(high, _INTERVAL_STRIDE)
        wide, narrow = last > first, _line(Prob.from_z((low.z + high.z) / 2), 2, 1)
        start[rows], stop[rows] = np.where(wide, first, narrow - 1), np.where(wide, last, narrow + 1)
    return start.astype(np.int16) * np.int16(len(_LINES)) + stop.astype(np.int16)


def _merged(codes: Array, weights: Array) -> tuple[Array, Array]:
    """Each distinct column of `codes` once, with its total weight. Units without a failure differ only by age."""
    as_bytes = np.ascontiguousarray(codes.T).view(f"V{codes.itemsize * len(codes)}").ravel()
    _, first, places = np.unique(as_bytes, return_index=True, return_inverse=True)
    return codes.take(first, axis=1), np.bincount(places, weights)


def _elliptical_cdfs(label: Label) -> Array:
    """The CDF on the lattice at each tau. Small values are slow and their last digits are not needed, so all come from
    the quadrant of positive scores: C(u, v; rho) = u - C(u, 1 - v; -rho), and the same for the other coordinate."""
    sizes, places = np.unique(np.abs(_LINES).round(1), return_inverse=True)
    i, j = np.triu_indices(len(sizes))
    points, quadrant = special.ndtr(np.column_stack([sizes[i], sizes[j]])), np.empty((len(_TAUS), *sizes.shape * 2))
    for own, tau in zip(quadrant, _TAUS.round(2), strict=True):
        own[i, j] = own[j, i] = label.with_tau(tau, 2).cdf(points)
    same = quadrant[:, places[:, None], places]
    # The taus are symmetric about 0.
    opposite = same[::-1]
    u, v = np.meshgrid(special.ndtr(_LINES), special.ndtr(_LINES), indexing="ij")
    low_u, low_v = np.meshgrid(_LINES < 0, _LINES < 0, indexing="ij")
    return np.select([low_u & low_v, low_u, low_v], [same - 1 + u + v, v - opposite, u - opposite], same)


@lru_cache(maxsize=32)
def _cdfs(label: Label) -> tuple[Array, Array]:
    """The taus that the family has, and its CDF on the lattice at each."""
    if label.is_elliptical:
        return _TAUS.round(2), _elliptical_cdfs(label)
    u = special.ndtr(_LINES)
    points, found = np.stack(np.meshgrid(u, u, indexing="ij"), axis=-1), {}
    for tau in _TAUS.round(2):
        try:
            found[tau] = label.with_tau(tau, 2).cdf(points)
        except DataError:
            continue
    return np.array(list(found)), np.array(list(found.values()))


class PairScreen:
    def __init__(self, columns: Sequence[Column], weights: Array) -> None:
        self.columns, self.weights, self.dim = columns, weights, len(columns)
        self._fits: dict[Label, PairFits] = {}

    @cached_property
    def first(self) -> Array:
        """With `second`, the two positions of each pair."""
        return np.triu_indices(self.dim, 1)[0]

    @cached_property
    def second(self) -> Array:
        return np.triu_indices(self.dim, 1)[1]

    @cached_property
    def failures(self) -> Array:
        """Of each component."""
        return np.array([self.weights @ ((c.kinds != Kind.RIGHT) & (c.kinds != Kind.UNKNOWN)) for c in self.columns])

    @cached_property
    @quiet
    def _counts(self) -> tuple[Array, Array]:
        """The spans that occur, and each pair's units by two of them. Survival to entry has a negative count."""
        codes, weights = np.array([_spans(column) for column in self.columns]), self.weights
        if self.columns[0].entry is not None:
            codes = np.hstack([codes, [_spans(column.at_entry()) for column in self.columns]])
            weights = np.append(weights, -weights)
        if len(self.first) > _PAIRS_WORTH_MERGING:
            codes, weights = _merged(codes, weights)
        occurs = np.any([np.bincount(own, minlength=len(_LINES) ** 2) for own in codes], axis=0)
        numbers, size = np.cumsum(occurs) - 1, int(occurs.sum())
        counts = np.empty((len(self.first), size**2), dtype=np.float32)
        ranks = [numbers[own].astype(np.int16) for own in codes]
        for i in range(self.dim - 1):
            lead = ranks[i].astype(np.intp) * size
            for pair in np.flatnonzero(self.first == i):
                counts[pair] = np.bincount(lead + ranks[self.second[pair]], weights, size**2)
        return np.flatnonzero(occurs), counts

    @quiet
    def _fit(self, label: Label) -> PairFits:
        from scipy.interpolate import CubicSpline

        (spans, counts), (taus, cdfs) = self._counts, _cdfs(label)
        start, stop = np.divmod(spans, len(_LINES))
        # A rectangle's mass is a second difference of the CDF.
        strips = cdfs[:, stop] - cdfs[:, start]
        alone = np.diff(special.ndtr(_LINES[[start, stop]]), axis=0)[0]
        independent = np.outer(alone, alone)
        masses = np.maximum(strips[:, :, stop] - strips[:, :, start], np.minimum(_LEAST_MASS, independent))
        ratios = np.log(masses / independent).reshape(len(taus), -1).astype(np.float32)
        curve = CubicSpline(taus, ratios @ counts.T)
        fine = np.linspace(taus[0], taus[-1], 20 * len(taus) - 19)
        gains, pairs = curve(fine).T, np.arange(len(counts))
        best = gains.argmax(axis=1)
        # A second difference over a tenth of tau, which is steadier than the spline's second derivative.
        centre = np.clip(best, 20, len(fine) - 21)
        second_difference = 2 * gains[pairs, centre] - gains[pairs, centre - 20] - gains[pairs, centre + 20]
        return PairFits(fine[best], gains[pairs, best], np.maximum(second_difference / 0.05**2, 0.0), gains, fine)

    def fits(self, label: Label) -> PairFits:
        if label not in self._fits:
            self._fits[label] = self._fit(label)
        return self._fits[label]

    def matrix(self, by_pair: Array) -> Array:
        result = np.zeros((self.dim, self.dim), dtype=np.asarray(by_pair).dtype)
        result[self.first, self.second] = result[self.second, self.first] = by_pair
        return result

    def best_for_all(self, labels: Sequence[Label]) -> Label:
        """The family that suits the pairs best when each has its own tau."""
        return max(labels, key=lambda label: self.fits(label).gain.sum())

    def standing_out(self, label: Label, tau: float, level: float) -> Array:
        """The pairs whose likelihood-ratio test rejects this tau, at a level for all pairs together (Bonferroni)."""
        fits = self.fits(label)
        return 2 * (fits.gain - fits.at(tau)) > special.chdtri(1, level / len(fits.gain))

    def pairs_differ(self, label: Label, level: float) -> bool:
        """Whether one tau is ruled out, by a single pair or by the sum of the pairs' likelihood ratios.

        The errors of two pairs that share a component have a correlation of up to a third, which widens the sum's
        distribution. It is taken as a multiple of a chi-squared with the same mean and variance (Satterthwaite).
        """
        fits = self.fits(label)
        common, count = fits.common_tau(), len(fits.gain)
        # Only the dispersion is tested: a correlation across all pairs moves the common tau, and drops out.
        scale = 1 + (self.dim - 1) * (max(self.dim - 4, 0) / 3) ** 2 / count
        statistic = 2 * float(np.sum(fits.gain - fits.at(common)))
        together = special.chdtrc((count - 1) / scale, max(statistic, 0.0) / scale) < level / 2
        return bool(together or self.standing_out(label, common, level / 2).any())


def correlation_of(tau: Array) -> Array:
    return np.sin(math.pi / 2 * tau)
