"""A rival model's delta method, worked out once on a grid of ages and interpolated.

A band is asked for at hundreds of ages, and a mean needs hundreds more, for each of up to two dozen rivals. The log
cumulative hazard and its gradient are so smooth in log time that a few dozen ages serve them all.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from copulife._intervals import Confidence
from copulife._numerics import Array, Prob, gauss_panels, quiet
from copulife.model.ensemble import Interval
from copulife.reliability.delta import DeltaMethod

#: The grid spans the components' lives between these normal scores, with this many ages. On the simple families
#: that leaves an error of about 1e-4 in the log cumulative hazard.
_SCORES, _AGES = np.linspace(-5.0, 5.5, 22), 32
#: A rival's sampled curve is good to about 1e-2, and these leave an error of a tenth of that.
_SAMPLED_AGES = 18
#: So few ages are cheaper to compute directly.
_FEW = 8


class _Table(NamedTuple):
    #: Of log time: the log cumulative hazard, and its derivatives by the free parameters.
    log_hazard: CubicSpline
    gradient: CubicSpline


class Tabulated(DeltaMethod):
    @cached_property
    @quiet
    def _table(self) -> _Table | None:
        """None where the curve is not smooth over the whole life, as behind a threshold or given a survival."""
        marks = self.life.log_landmarks(Prob.from_z(_SCORES))
        if self.life.age or self.life.ever_failing < 1 or len(marks) < 4:
            return None
        ages = _SAMPLED_AGES if self.life.system.sampled else _AGES
        x = np.interp(np.linspace(0, len(marks) - 1, ages), np.arange(len(marks)), marks)
        gradient, outcome = self._gradient(np.exp(x))
        hazard = outcome.cumulative_hazard
        if not (hazard > 0).all() or np.count_nonzero(kept := np.isfinite(hazard)) < ages // 2:
            return None
        relative = gradient[:, kept] / hazard[kept]
        if not np.isfinite(relative).all():
            return None
        return _Table(CubicSpline(x[kept], np.log(hazard[kept])), CubicSpline(x[kept], relative, axis=1))

    @quiet
    def log_hazard(self, t: Array, confidence: Confidence, hazard: Array | None = None) -> Interval:
        if len(t) <= _FEW or self._table is None:
            return super().log_hazard(t, confidence, hazard)
        x, ends = np.log(t), self._table.log_hazard.x
        inside, found = (x >= ends[0]) & (x <= ends[-1]), np.full((3, len(t)), -np.inf)
        half = self._half_width(self._table.gradient(x[inside]), confidence)
        found[:, inside] = self._table.log_hazard(x[inside]) + np.outer([0, -1, 1], half)
        if (outside := ~inside & (t > 0)).any():
            found[:, outside] = super().log_hazard(t[outside], confidence)
        return Interval(*found)

    @quiet
    def cumulative_hazard(self, t: Array) -> Array:
        if self._table is None:
            return self.life.outcome(t).cumulative_hazard
        x, ends = np.log(t), self._table.log_hazard.x
        inside, found = (x >= ends[0]) & (x <= ends[-1]), np.empty(len(t))
        found[inside] = np.exp(self._table.log_hazard(x[inside]))
        if not inside.all():
            found[~inside] = self.life.outcome(t[~inside]).cumulative_hazard
        return found

    def quantiles(self, shares: Array) -> Array:
        if self._table is None:
            return self.life.quantiles(shares)
        x = np.linspace(self._table.log_hazard.x[0], self._table.log_hazard.x[-1], 1000)
        found = np.interp(
            np.log(-np.log1p(-shares)), np.maximum.accumulate(self._table.log_hazard(x)), x, np.nan, np.nan
        )
        return np.exp(found) if np.isfinite(found).all() else self.life.quantiles(shares)

    @staticmethod
    @quiet
    def _mean_of(curve: CubicSpline, move: CubicSpline | None = None) -> tuple[float, Array, Array]:
        """The mean, and the nodes with their parts of it. Beyond the grid the tail is taken as a power of time."""
        x, weights = gauss_panels(curve.x, 4)

        def height(points: Array) -> Array:
            return points - np.exp(curve(points) + (0.0 if move is None else move(points)))

        parts, last = weights * np.exp(height(x)), height(curve.x[-2:])
        slope = (last[1] - last[0]) / (curve.x[-1] - curve.x[-2])
        tail = math.exp(last[1]) / -slope if slope < 0 else math.inf
        return math.exp(curve.x[0]) + parts.sum() + tail, x, parts

    @cached_property
    def mean(self) -> float:
        return self.life.mean() if self._table is None else self._mean_of(self._table.log_hazard)[0]

    @quiet
    def log_mean(self, found: float, confidence: Confidence) -> Interval:
        if self._table is None or math.isinf(found):
            return super().log_mean(found, confidence)
        curve, by_time = self._table
        _, x, parts = self._mean_of(curve)
        gradient = -(by_time(x) * np.exp(curve(x))) @ parts / found

        def moved_mean(move: Array) -> float:
            return self._mean_of(curve, CubicSpline(curve.x, move @ by_time(curve.x)))[0]

        return self._limits_of_mean(found, gradient, confidence, moved_mean)
