"""A rival model's delta method, worked out once on a grid of ages and interpolated.

A band is asked for at hundreds of ages, and a mean needs hundreds more, for each of up to two dozen rivals. The log
cumulative hazard and its gradient are so smooth in log time that a few dozen ages serve them all.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array, Prob, gauss_panels, quiet
from copulife.model.ensemble import Interval
from copulife.reliability.delta import DeltaMethod

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

#: The grid spans the components' lives between these normal scores, with this many ages. On the simple families
#: that leaves an error of about 1e-4 in the log cumulative hazard.
_SCORES, _AGES = np.linspace(-5.0, 5.5, 22), 32
#: A rival's sampled curve is good to about 1e-2, and these leave an error of a tenth of that.
_SAMPLED_AGES = 18
#: So few ages are cheaper to compute directly. A sampled system's cost follows its ages, and it has fewer in its table.
_MOST_DIRECT, _MOST_SAMPLED_DIRECT = 8, 2
#: A cubic spline needs four distinct points.
_LEAST_POINTS = 4
#: Linear interpolation between this many points inverts the spline to well within its own error.
_INVERSE_POINTS = 1000


def _spline(x: Array, values: Array) -> CubicSpline:
    """Along the last axis. SciPy's interpolation is slow to load, so it waits until a band needs it."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(x, values, axis=-1)


class _HazardSplines(NamedTuple):
    #: Of log time: the log cumulative hazard, and its derivatives by the free parameters.
    log_hazard: CubicSpline
    gradient: CubicSpline


class Tabulated(DeltaMethod):
    @cached_property
    @quiet
    def _splines(self) -> _HazardSplines | None:
        """None where the curve is not smooth over the whole life, as behind a threshold or given a survival."""
        marks = self.life.log_landmarks(Prob.from_z(_SCORES))
        if self.life.age or self.life.ever_failing < 1 or len(marks) < _LEAST_POINTS:
            return None
        ages = _SAMPLED_AGES if self.life.system.sampled else _AGES
        x = np.interp(np.linspace(0, len(marks) - 1, ages), np.arange(len(marks)), marks)
        gradient, outcome = self._gradient(np.exp(x))
        hazard = outcome.cumulative_hazard
        # The last ages may lie beyond underflow of the reliability, and the first before that of the unreliability,
        # unless a threshold makes it 0. Half of them still span the life.
        kept = np.isfinite(hazard) & (hazard > 0)
        behind_a_threshold = any(margin.support()[0] > 0 for margin in self.life.model._own_margins.values())
        if (behind_a_threshold and not (hazard > 0).all()) or np.count_nonzero(kept) < ages // 2:
            return None
        relative = gradient[:, kept] / hazard[kept]
        if not np.isfinite(relative).all():
            return None
        return _HazardSplines(_spline(x[kept], np.log(hazard[kept])), _spline(x[kept], relative))

    @quiet
    def log_hazard(self, t: Array, confidence: Confidence, hazard: Array | None = None) -> Interval:
        if len(t) <= (_MOST_SAMPLED_DIRECT if self.life.system.sampled else _MOST_DIRECT) or self._splines is None:
            return super().log_hazard(t, confidence, hazard)
        x, ends = np.log(t), self._splines.log_hazard.x
        inside, found = (x >= ends[0]) & (x <= ends[-1]), np.full((3, len(t)), -np.inf)
        half = self._half_width(self._splines.gradient(x[inside]), confidence)
        found[:, inside] = self._splines.log_hazard(x[inside]) + np.outer([0, -1, 1], half)
        if (outside := ~inside & ((t > 0) | (self.life.at_once > 0))).any():
            found[:, outside] = super().log_hazard(t[outside], confidence)
        return Interval(*found)

    @quiet
    def cumulative_hazard(self, t: Array) -> Array:
        if self._splines is None:
            return self.life.outcome(t).cumulative_hazard
        x, ends = np.log(t), self._splines.log_hazard.x
        inside, found = (x >= ends[0]) & (x <= ends[-1]), np.empty(len(t))
        found[inside] = np.exp(self._splines.log_hazard(x[inside]))
        if not inside.all():
            found[~inside] = self.life.outcome(t[~inside]).cumulative_hazard
        return found

    def quantiles(self, shares: Array) -> Array:
        if self._splines is None:
            return self.life.quantiles(shares)
        x = np.linspace(self._splines.log_hazard.x[0], self._splines.log_hazard.x[-1], _INVERSE_POINTS)
        rising = np.maximum.accumulate(self._splines.log_hazard(x))
        found = np.interp(np.log(-np.log1p(-shares)), rising, x, left=np.nan, right=np.nan)
        return np.exp(found) if np.isfinite(found).all() else self.life.quantiles(shares)

    @staticmethod
    @quiet
    def _mean_of(curve: CubicSpline, move: CubicSpline | None = None) -> tuple[float, Array, Array]:
        """The mean, the nodes, and each node's term of it.

        In log time x, the mean is the integral of exp(x - H), where log H is `curve` plus `move`. Before the grid the
        reliability is taken as 1, and beyond it as a power of time.
        """
        x, weights = gauss_panels(curve.x, 4)

        def log_integrand(points: Array) -> Array:
            return points - np.exp(curve(points) + (0.0 if move is None else move(points)))

        terms = weights * np.exp(log_integrand(x))
        before_last, last = log_integrand(curve.x[-2:])
        exponent = (last - before_last) / (curve.x[-1] - curve.x[-2])
        tail = math.exp(last) / -exponent if exponent < 0 else math.inf
        return math.exp(curve.x[0]) + terms.sum() + tail, x, terms

    @cached_property
    def mean(self) -> float:
        return self.life.mean() if self._splines is None else self._mean_of(self._splines.log_hazard)[0]

    @quiet
    def log_mean(self, found: float, confidence: Confidence) -> Interval:
        if self._splines is None or math.isinf(found):
            return super().log_mean(found, confidence)
        curve, curve_gradient = self._splines
        _, x, terms = self._mean_of(curve)
        # A term's derivative is -H times the term times the derivative of log H.
        gradient = -(curve_gradient(x) * np.exp(curve(x))) @ terms / found

        def moved_mean(move: Array) -> float:
            return self._mean_of(curve, _spline(curve.x, move @ curve_gradient(curve.x)))[0]

        return self._limits_of_mean(found, gradient, confidence, moved_mean)
