"""Confidence limits on a system's reliability and lives, from the members of a model's ensemble.

The band is pointwise, on the log cumulative hazard log H(t). Each member gives limits by the delta method, and
`Ensemble.interval` combines them; a bootstrap gives percentiles instead. A B-life's limits invert the band: they are
the times at which its two sides reach log(-log(1 - p)), so the two always agree.
"""

import dataclasses
import itertools
import math
from functools import cached_property

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array, Prob, gauss_panels, quiet
from copulife.margins.composed import Composed
from copulife.margins.spline import Spline
from copulife.model.ensemble import Ensemble, Interval
from copulife.reliability.delta import DeltaMethod
from copulife.reliability.life import SystemLife
from copulife.reliability.tabulated import Tabulated

#: Where the band is evaluated to interpolate a B-life's limits, in multiples of the delta method's half width in log
#: time. They are dense around 1, where the limits lie unless the band is curved. The far ones lie deep in the tails,
#: where integrals are slow, so they are tried only if the near ones hold no crossing.
_NEAR_STEPS, _FAR_STEPS = np.array([0.25, 0.6, 0.85, 1, 1.2, 1.5, 2, 3]), np.array([6, 20])
#: In log time, for the derivative of log H. That only scales the steps, so it can be coarse, above sampling noise.
_DIFFERENCE_STEP = 0.02
#: Log times are kept short of overflow, and infinite log hazards are given a finite stand-in for interpolation.
_LARGEST_LOG_TIME, _LARGEST_LOG_HAZARD = 650, 800
#: A rival with this weight could decide a 95 % limit by itself.
_SERIOUS_WEIGHT = 0.025
#: The normal scores of a margin at which the band is made monotone. Over a third of one, it cannot turn back far.
_ENVELOPE_SCORES = np.linspace(-5, 3, 25)
#: A bracket on a crossing is cut into eighths in each of these rounds, after the first on the envelope's times.
_PROBES, _ROUNDS = np.linspace(0, 1, 9), 3
#: Without an envelope, the first brackets are these multiples of the estimate.
_AROUND = np.exp(np.arange(-8.0, 5.0))
#: Up to this multiple of the share that is dead on arrival, the curve is still on that plateau.
_NEAR_ZERO = 3.0


def _both_ways(steps: Array) -> Array:
    return np.concatenate([-steps[::-1], [0], steps])


class Bands:
    """Limits are built on logarithms: of the cumulative hazard, from which both tails follow without loss, and of
    the lives."""

    def __init__(self, life: SystemLife, ensemble: Ensemble) -> None:
        lives = [life.under(member.model, rough=True) for member in ensemble.members]
        # A unit's own record can rule out a member, as a failure before that member's threshold does.
        possible = [own.possible for own in lives]
        ensemble = dataclasses.replace(ensemble, members=tuple(itertools.compress(ensemble.members, possible)))
        self.ensemble, self.lives = ensemble, list(itertools.compress(lives, possible))
        analytic = [
            (own, member.covariance, ensemble.failures)
            for own, member in zip(self.lives, ensemble.members, strict=True)
            if member.covariance is not None
        ]
        self.best = DeltaMethod(*analytic[0]) if analytic else None
        self.rivals = [Tabulated(*arguments) for arguments in analytic[1:]]
        self._any_dependence = life if life.origin and not life.origin.shows_dependence else None
        self._envelopes: dict[Confidence, tuple[Array, Array]] = {}

    @cached_property
    def _envelope_times(self) -> Array:
        """Where the band is made monotone: times across the lives of the margins that have a suffix or knots. The ends
        of such a margin rest on a few failures, and there the delta method's band turns back. Others need none."""
        life, levels = self.lives[0], Prob.from_z(_ENVELOPE_SCORES)
        ages = [
            margin._landmarks(levels) * life.scales.get(name, 1.0) - life.elapsed
            for name in life.active
            for margin in dict.fromkeys(own.model._own_margins.get(name) for own in self.lives)
            if isinstance(margin, Composed | Spline)
        ]
        times = np.unique(np.hstack([[], *ages]))
        times = times[(times > 0) & (times < np.inf)]
        return times[:: max(len(times) // len(_ENVELOPE_SCORES), 1)]

    @quiet
    def _log_curve(self, t: Array, confidence: Confidence, hazard: Array | None) -> tuple[Array, Array]:
        """Limits on log H. `hazard` is the best model's H, where the caller has it more accurately. Where the
        dependence is unknown, each limit lies as far beyond its bound as it would beyond the estimate."""
        low, high = self._under_the_copulas(t, confidence, hazard)
        if self._any_dependence is None:
            return low, high
        own, (least, most) = self._any_dependence.outcome(t).cumulative_hazard, self._any_dependence.bounds(t)
        return np.fmin(low, low + np.log(-np.log(most) / own)), np.fmax(high, high + np.log(-np.log(least) / own))

    def _under_the_copulas(self, t: Array, confidence: Confidence, hazard: Array | None) -> tuple[Array, Array]:
        if self.ensemble.resampled:
            return self._percentiles([np.log(life.outcome(t).cumulative_hazard) for life in self.lives], confidence)
        low, high = self._pointwise(t, confidence, hazard)
        times = self._envelope_times
        if not len(times):
            return low, high
        # H only rises, so a lower limit also holds at all later times, and an upper limit at all earlier ones.
        lows, highs = self._at_envelope_times(confidence)
        best_earlier = np.fmax.accumulate(np.append(-np.inf, lows))
        best_later = np.fmin.accumulate(np.append(highs, np.inf)[::-1])[::-1]
        floor = best_earlier[np.searchsorted(times, t, side="right")]
        ceiling = best_later[np.searchsorted(times, t)]
        return np.maximum(low, floor), np.minimum(high, ceiling)

    def _at_envelope_times(self, confidence: Confidence) -> tuple[Array, Array]:
        if confidence not in self._envelopes:
            self._envelopes[confidence] = self._pointwise(self._envelope_times, confidence, None)
        return self._envelopes[confidence]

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
        """Limits on the times by which these shares have failed, whose estimates are `found`."""
        if self._any_dependence:
            # A bound may reach 0 or 1, where the band has no finite width to start from.
            goals = zip(found, np.log(-np.log1p(-shares)), strict=True)
            low, high = np.array([self._crossings_by_bracketing(*own, confidence) for own in goals]).T
            return low, high
        if self.ensemble.resampled:
            drawn = [np.nan_to_num(life.quantiles(shares), posinf=np.inf) for life in self.lives]
            return self._percentiles(drawn, confidence)
        limits = np.full((2, len(shares)), np.nan)
        usable = np.isfinite(found) & (found > 0)
        if usable.any():
            limits[:, usable] = self._crossings(np.log(found[usable]), np.log(-np.log1p(-shares[usable])), confidence)
        # On a plateau or beside a threshold the delta method's half width says nothing of where the crossing is.
        lost = (found > 0) & ~((limits[0] > 0) & (limits[1] < np.inf)) & bool(len(self._envelope_times))
        for i in np.flatnonzero(lost | (shares < _NEAR_ZERO * self.lives[0].at_once)):
            limits[:, i] = self._crossings_by_bracketing(found[i], math.log(-math.log1p(-shares[i])), confidence)
        return limits[0], limits[1]

    def _crossings_by_bracketing(self, found: float, goal: float, confidence: Confidence) -> list[float]:
        """The lower and the upper limit of a life, which may be 0 or infinite. The band's upper side reaches the log
        hazard `goal` first, and so gives the lower limit."""
        marks = np.log(np.append(self._envelope_times, found * _AROUND if self._any_dependence else found))
        life = self.lives[0]
        ends = life.remaining_edges if life.at_once else life.remaining_edges[[0, -1]]
        grid = np.unique(np.append(marks[np.isfinite(marks)], ends))

        def crossing(side: int) -> float:
            def points_below(x: Array) -> int:
                band = self._log_curve(np.exp(x), confidence, None)[side]
                return int(np.count_nonzero(np.maximum.accumulate(band) < goal))

            below = points_below(grid)
            if below in (0, len(grid)):
                return math.inf if below else 0.0
            x = grid[below - 1] + (grid[below] - grid[below - 1]) * _PROBES
            for _ in range(_ROUNDS):
                below = min(max(points_below(x), 1), len(x) - 1)
                x = x[below - 1] + (x[below] - x[below - 1]) * _PROBES
            return float(np.exp(x.mean()))

        return [crossing(side=1), crossing(side=0)]

    def _crossings(self, x: Array, goal: Array, confidence: Confidence) -> Array:
        """The times at which the band reaches each log hazard in `goal`, shape (2, lives), by interpolation. The curve
        itself reaches them at the log times `x`."""
        beside = np.exp(np.append(x - _DIFFERENCE_STEP, x + _DIFFERENCE_STEP))
        before, after = np.log(self.lives[0].outcome(beside).cumulative_hazard).reshape(2, -1)
        derivative = (after - before) / (2 * _DIFFERENCE_STEP)
        at_estimate = np.array(self._log_curve(np.exp(x), confidence, np.exp(goal)))
        half_widths = np.abs(at_estimate - goal).max(axis=0) / derivative
        # A band without width still needs a rising grid.
        half_widths = np.fmax(half_widths, 1e-12)[:, None]
        near = self._crossings_within(x[:, None] + half_widths * _both_ways(_NEAR_STEPS), goal, confidence)
        if np.isfinite(near).all():
            return np.exp(near)
        every = _both_ways(np.append(_NEAR_STEPS, _FAR_STEPS))
        return np.exp(self._crossings_within(x[:, None] + half_widths * every, goal, confidence))

    def _crossings_within(self, grid: Array, goal: Array, confidence: Confidence) -> Array:
        """In log time, from a row of log times for each goal. A crossing beyond its row is infinite."""
        grid = np.clip(grid, -_LARGEST_LOG_TIME, _LARGEST_LOG_TIME)
        low, high = (side.reshape(grid.shape) for side in self._log_curve(np.exp(grid.ravel()), confidence, None))
        limits = np.empty((2, len(goal)))
        for i, log_times in enumerate(grid):
            # Far out, a band from few failures turns back. Only its crossing nearest the estimate counts.
            upper_side = np.minimum.accumulate(high[i, ::-1])[::-1]
            lower_side = np.maximum.accumulate(low[i])
            for k, side in enumerate((upper_side, lower_side)):
                finite = np.clip(side, -_LARGEST_LOG_HAZARD, _LARGEST_LOG_HAZARD)
                limits[k, i] = np.interp(goal[i], finite, log_times, left=-np.inf, right=np.inf)
        return limits

    @property
    def _serious(self) -> list[bool]:
        return [member.weight >= _SERIOUS_WEIGHT for member in self.ensemble.members[1:]]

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
        low, high = self._mean_under_the_copulas(found, confidence, widest)
        if self._any_dependence is None or not math.isfinite(found):
            return low, high
        x, weights = gauss_panels(self._any_dependence.remaining_edges, 8)
        least, most = np.array(self._any_dependence.bounds(np.exp(x))) @ (weights * np.exp(x)) / found
        return low * min(least, 1.0), high * max(most, 1.0)

    def _mean_under_the_copulas(self, found: float, confidence: Confidence, widest: bool) -> tuple[float, float]:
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
        lows, highs = zip(*ends, strict=True)
        low, high = np.exp([np.fmin.reduce(lows), np.fmax.reduce(highs)])[:, 0]
        if len(self._envelope_times) and math.isfinite(low):
            # By Markov's inequality the mean is at least t R(t), for any t.
            least_reliability = np.exp(-np.exp(self._at_envelope_times(confidence)[1]))
            low = max(low, np.max(self._envelope_times * least_reliability))
        # An infinite mean that rests on a fitted tail has no lower limit by the delta method.
        if math.isinf(low) and not self.lives[0].immortal:
            return math.nan, high
        return low, high
