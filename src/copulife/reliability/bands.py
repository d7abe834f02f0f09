"""Confidence limits on a system's reliability and lives, from the members of a model's ensemble."""

import itertools
import math
from functools import cached_property

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array, Prob, quiet
from copulife.margins.composed import Composed
from copulife.margins.spline import Spline
from copulife.model.ensemble import Ensemble, Interval
from copulife.reliability.delta import DeltaMethod
from copulife.reliability.life import SystemLife
from copulife.reliability.tabulated import Tabulated

#: Where the band is looked at to find a B-life's limits, in multiples of their first-order distance.
_STEPS = np.array([0.25, 0.6, 0.85, 1, 1.2, 1.5, 2, 3, 6, 20])
#: A rival with this weight could decide a 95 % limit by itself.
_SERIOUS = 0.025
#: One for each third of a normal score, over which a band cannot bend back far.
_ANCHORS = 25
#: A search for a crossing looks at these shares of its bracket, in this many rounds.
_PROBES, _ROUNDS = np.linspace(0, 1, 9), 3


class Bands:
    """Limits are built on logarithms: of the cumulative hazard, from which both tails follow without loss, and of
    the lives."""

    def __init__(self, life: SystemLife, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.lives = [life.under(member.model, rough=True) for member in ensemble.members]
        own = zip(self.lives, ensemble.members, strict=True)
        known = [(life, member.covariance, ensemble.failures) for life, member in own if member.covariance is not None]
        self.best = DeltaMethod(*known[0]) if known else None
        self.rivals = [Tabulated(*arguments) for arguments in known[1:]]
        self._at_anchors: dict[Confidence, tuple[Array, Array]] = {}

    @cached_property
    def _anchors(self) -> Array:
        """Times across the lives of the margins that have a suffix or knots; none if there are no such margins."""
        life, levels = self.lives[0], Prob.from_z(np.linspace(-5, 3, _ANCHORS))
        ages = [
            margin._landmarks(levels) * life.scales.get(name, 1.0) - life.age
            for name in life.active
            for margin in dict.fromkeys(own.model._own_margins.get(name) for own in self.lives)
            if isinstance(margin, Composed | Spline)
        ]
        times = np.unique(np.hstack([[], *ages]))
        times = times[(times > 0) & (times < np.inf)]
        return times[:: max(len(times) // _ANCHORS, 1)]

    @quiet
    def _log_curve(self, t: Array, confidence: Confidence, hazard: Array | None) -> tuple[Array, Array]:
        if self.ensemble.resampled:
            return self._percentiles([np.log(life.outcome(t).cumulative_hazard) for life in self.lives], confidence)
        low, high = self._pointwise(t, confidence, hazard)
        if not len(anchors := self._anchors):
            return low, high
        # Such a margin's ends rest on a few failures, and there the delta method's band bends back. The share that
        # has failed only rises, so an upper limit also holds at earlier times, and a lower limit at later ones.
        least, most = self._anchored(confidence)
        floor = np.fmax.accumulate(np.append(-np.inf, least))[np.searchsorted(anchors, t, side="right")]
        ceiling = np.fmin.accumulate(np.append(most, np.inf)[::-1])[::-1][np.searchsorted(anchors, t)]
        return np.maximum(low, floor), np.minimum(high, ceiling)

    def _anchored(self, confidence: Confidence) -> tuple[Array, Array]:
        if confidence not in self._at_anchors:
            self._at_anchors[confidence] = self._pointwise(self._anchors, confidence, None)
        return self._at_anchors[confidence]

    def _pointwise(self, t: Array, confidence: Confidence, hazard: Array | None) -> tuple[Array, Array]:
        assert self.best is not None
        found = [
            self.best.log_hazard(t, confidence, hazard),
            *(rival.log_hazard(t, confidence) for rival in self.rivals),
        ]
        return self.ensemble.interval(found, confidence)

    def rival_curves(self, t: Array) -> list[tuple[Array, Array]]:
        """Each rival's unreliability and reliability, well enough for a plot. A bootstrap has no rivals."""
        hazards = [rival.cumulative_hazard(t) for rival in self.rivals]
        return [(-np.expm1(-hazard), np.exp(-hazard)) for hazard in hazards]

    def _percentiles(self, values: list[Array], confidence: Confidence) -> tuple[Array, Array]:
        return self.ensemble.interval([Interval(value, value, value) for value in values], confidence)

    @quiet
    def curve(self, t: Array, confidence: Confidence, hazard: Array) -> tuple[Array, Array]:
        """Limits on the cumulative hazard, whose estimate is `hazard`."""
        low, high = self._log_curve(t, confidence, hazard)
        return np.exp(low), np.exp(high)

    @quiet
    def quantiles(self, shares: Array, found: Array, confidence: Confidence) -> tuple[Array, Array]:
        if self.ensemble.resampled:
            drawn = [np.nan_to_num(life.quantiles(shares), posinf=np.inf) for life in self.lives]
            return self._percentiles(drawn, confidence)
        limits = np.full((2, len(shares)), np.nan)
        usable = np.isfinite(found) & (found > 0)
        if usable.any():
            limits[:, usable] = self._crossings(np.log(found[usable]), np.log(-np.log1p(-shares[usable])), confidence)
        if len(self._anchors):
            # On a plateau or beside a threshold the first-order distance says nothing of where the crossing is.
            lost = (found > 0) & ~((limits[0] > 0) & (limits[1] < np.inf))
            for i in np.flatnonzero(lost):
                limits[:, i] = self._searched(found[i], math.log(-math.log1p(-shares[i])), confidence)
        return limits[0], limits[1]

    def _searched(self, found: float, goal: float, confidence: Confidence) -> list[float]:
        """The crossings on each side of a life, which may be infinite, by narrowing a bracket."""
        marks = np.log(np.append(self._anchors, found))
        ends = self.lives[0].remaining_edges[[0, -1]]
        grid, limits = np.unique(np.append(marks[np.isfinite(marks)], ends)), []
        for side in (1, 0):
            x = grid
            for _ in range(_ROUNDS + 1):
                short = np.count_nonzero(
                    np.maximum.accumulate(self._log_curve(np.exp(x), confidence, None)[side]) < goal
                )
                if x is grid and short in (0, len(x)):
                    x = np.array([np.inf if short else -np.inf])
                    break
                short = np.clip(short, 1, len(x) - 1)
                x = x[short - 1] + (x[short] - x[short - 1]) * _PROBES
            limits.append(float(np.exp(x.mean())))
        return limits

    def _crossings(self, x: Array, goal: Array, confidence: Confidence) -> Array:
        """Where the band reaches each log hazard, so that a B-life's limits and the band always agree. The curve
        itself reaches them at the log times `x`."""
        near = np.log(self.lives[0].outcome(np.exp(np.append(x - 0.02, x + 0.02))).cumulative_hazard)
        rise = (near[len(x) :] - near[: len(x)]) / 0.04
        widths = np.abs(np.array(self._log_curve(np.exp(x), confidence, np.exp(goal))) - goal).max(axis=0) / rise
        grid = x[:, None] + np.fmax(widths, 1e-12)[:, None] * np.concatenate([-_STEPS[::-1], [0], _STEPS])
        grid = np.clip(grid, -650, 650)
        low, high = (side.reshape(grid.shape) for side in self._log_curve(np.exp(grid.ravel()), confidence, None))
        limits = np.empty((2, len(x)))
        for i, times in enumerate(grid):
            # Far out, a band from few failures bends back; the crossing nearest the estimate counts.
            rising = np.minimum.accumulate(high[i, ::-1])[::-1], np.maximum.accumulate(low[i])
            limits[:, i] = [np.interp(goal[i], np.clip(side, -800, 800), times, -np.inf, np.inf) for side in rising]
        return np.exp(limits)

    @property
    def _serious(self) -> list[bool]:
        return [member.weight >= _SERIOUS for member in self.ensemble.members[1:]]

    @quiet
    def disagreement(self, shares: Array, estimates: Array) -> Array:
        """The ratio of the greatest to the least among the `estimates`, of B-lives and the mean, and the serious
        rivals' own."""
        rivals = itertools.compress(self.rivals, self._serious)
        found = np.array([estimates, *([*rival.quantiles(shares), rival.mean] for rival in rivals)])
        return np.nan_to_num(found.max(axis=0) / found.min(axis=0), nan=1.0, posinf=np.inf)

    @quiet
    def mean(self, found: float, confidence: Confidence, widest: bool) -> tuple[float, float]:
        """Weights from inside the data say little of a tail far beyond them. Where that decides the mean, the
        `widest` limits also span those of every serious rival."""
        if self.best is None:
            low, high = self._percentiles([np.array([life.mean()]) for life in self.lives], confidence)
            return low[0], high[0]
        limits = [
            self.best.log_mean(found, confidence),
            *(rival.log_mean(rival.mean, confidence) for rival in self.rivals),
        ]
        ends = [self.ensemble.interval(limits, confidence)]
        if widest:
            ends += [(own.low, own.high) for own in itertools.compress(limits, [True, *self._serious])]
        low, high = np.exp([np.fmin.reduce([low for low, _ in ends]), np.fmax.reduce([high for _, high in ends])])[:, 0]
        if len(self._anchors) and math.isfinite(low):
            # The mean is at least any time multiplied by the reliability then.
            low = max(low, np.max(self._anchors * np.exp(-np.exp(self._anchored(confidence)[1]))))
        # An infinite mean that rests on a fitted tail has no lower limit by the delta method.
        return math.nan if math.isinf(low) and not self.lives[0].immortal else low, high
