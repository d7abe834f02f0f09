"""Royston and Parmar's life distribution: the log cumulative hazard is a natural cubic spline in log time.

The spline's derivative is written as a sum of quadratic B-splines with positive coefficients, so it rises whatever
they are. The two outermost coefficients on each side are equal, which joins it smoothly to straight lines.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife._value import Parameter
from copulife.margins.base import Margin

#: Where a span has no failures its slope would run to 0. So the difference of neighbouring log slopes has a normal
#: prior with this standard deviation, a factor of 7, which a few failures outweigh.
_SLOPE_CHANGE = 2.0


class SplineBasis:
    """The functions of log time that the slopes multiply, on the first axis."""

    def __init__(self, knots: tuple[float, ...]) -> None:
        from scipy.interpolate import BSpline

        x, eye = np.log(knots), np.eye(len(knots) - 1)
        self._ends = x[0], x[-1]
        self._derivatives = BSpline(np.pad(x, 2, mode="edge"), np.pad(eye, ((1, 1), (0, 0)), mode="edge"), 2)
        self._integrals = self._derivatives.antiderivative()

    def derivatives(self, x: Array) -> Array:
        """The B-splines. The slopes times these are the derivative of the log cumulative hazard by log time."""
        return self._derivatives(np.clip(x, *self._ends)).T

    def integrals(self, x: Array) -> Array:
        """The B-splines' integrals from the last knot, continued as straight lines beyond the outer knots."""
        first, last = self._ends
        result = (self._integrals(np.clip(x, first, last)) - self._integrals(last)).T
        result[0] += np.minimum(x - first, 0.0)
        result[-1] += np.maximum(x - last, 0.0)
        return result


basis_at = lru_cache(maxsize=256)(SplineBasis)


def roughness(log_slopes: Array) -> Array:
    """Minus the log prior of the slopes, which lie along the last axis: the penalty on a fit."""
    return np.sum((np.diff(log_slopes) / _SLOPE_CHANGE) ** 2, axis=-1) / 2


class Spline(Margin):
    """`knots` are ages, and `level` is the log cumulative hazard at the last. There is one slope fewer than knots:
    `slope1` is the Weibull shape before the first knot, and the last slope that after the last."""

    family = "spline"
    knots: tuple[float, ...]
    level: float

    def __init__(self, knots: Sequence[float], level: float, **slopes: float) -> None:
        ages = _checks.numeric(knots, "knots")
        if ages.ndim != 1 or len(ages) < 2 or not (np.diff(ages, prepend=0.0) > 0).all() or np.isinf(ages[-1]):
            raise DataError(f"knots must be two or more positive ages in rising order, not {knots!r}.")
        names = self._names_for(len(ages))
        if set(slopes) != set(names[1:]):
            raise DataError(f"A spline with {len(ages)} knots needs {', '.join(names)}.")
        self._set(knots=tuple(ages.tolist()), level=_checks.number(level, "level"), _parameter_names=names)
        self._set(_parameters=(Parameter("level"), *map(Parameter.positive, names[1:])))
        self._set(**{name: _checks.positive(value, name) for name, value in slopes.items()})

    @staticmethod
    def _names_for(knots: int) -> tuple[str, ...]:
        return "level", *(f"slope{k}" for k in range(1, knots))

    @classmethod
    def _from_free(cls, knots: Sequence[float], free: Array) -> Self:
        return cls(knots, free[0], **dict(zip(cls._names_for(len(knots))[1:], np.exp(free[1:]), strict=True)))

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"knots": list(self.knots), **super()._arguments}

    @cached_property
    def _slopes(self) -> Array:
        return np.array(self._values[1:])

    def _with_free(self, free: Array) -> Self:
        return self._from_free(self.knots, free)

    def _scaled(self, factor: float) -> Self:
        return self._replace(knots=[age * factor for age in self.knots])

    @property
    def _penalty(self) -> float:
        return float(roughness(np.log(self._slopes)))

    def _log_cumulative_hazard(self, x: Array) -> Array:
        return self.level + self._slopes @ basis_at(self.knots).integrals(x)

    def _log_density(self, x: Array) -> Array:
        z = self._log_cumulative_hazard(x)
        return np.log(self._slopes @ basis_at(self.knots).derivatives(x)) + z - np.exp(z)

    def _log_above(self, x: Array) -> Array:
        return -np.exp(self._log_cumulative_hazard(x))

    def _log_below(self, x: Array) -> Array:
        return Prob.from_loglog(self._log_cumulative_hazard(x)).logq

    def _landmarks(self, u: Prob) -> Array:
        return np.append(self._quantile(u), self.knots)
