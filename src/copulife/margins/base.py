"""What every life distribution offers, derived from its density and its two tails."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._numerics import Array, Prob, quiet
from copulife._value import Value


class Margin(Value, ABC):
    """A life distribution with SciPy's method names.

    A family is written on its axis x (log time, except for the normal), with a location and the logarithm of
    a spread as its free parameters. Its formulas broadcast over those, so a fit tries many at once.
    """

    family: ClassVar[str]
    _logarithmic: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def _log_density(cls, x: Array, location: Any, log_spread: Any) -> Array:
        """The density on the axis."""

    @classmethod
    @abstractmethod
    def _log_below(cls, x: Array, location: Any, log_spread: Any) -> Array: ...

    @classmethod
    @abstractmethod
    def _log_above(cls, x: Array, location: Any, log_spread: Any) -> Array: ...

    @abstractmethod
    def _quantile(self, u: Prob) -> Array:
        """The life with this probability of failure."""

    @property
    @abstractmethod
    def _place(self) -> tuple[float, float]:
        """The location and the log spread."""

    @classmethod
    @abstractmethod
    def _placed(cls, location: float, log_spread: float = 0.0) -> Self: ...

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def var(self) -> float: ...

    @property
    def _free(self) -> Array:
        return np.array(self._place[: len(self._parameter_names)])

    @property
    def _free_bounds(self) -> Array:
        return np.tile([[-np.inf], [np.inf]], len(self._parameter_names))

    @property
    def _free_scales(self) -> Array:
        """The change in each free parameter that moves the distribution by about its own spread."""
        return np.array([np.exp(self._place[1]), 1.0][: len(self._parameter_names)])

    def _with_free(self, free: Array) -> Self:
        return self._placed(*free)

    @classmethod
    def _axis(cls, t: Array) -> Array:
        return np.log(np.maximum(t, 0.0)) if cls._logarithmic else t

    @quiet
    def _prob(self, t: Array) -> Prob:
        """The probability of failure by each time."""
        x = self._axis(t)
        logq = self._log_above(x, *self._place)
        prob = Prob.from_logq(logq)
        tiny = logq > -1e-290
        if tiny.any():
            prob.logp[tiny] = self._log_below(x[tiny], *self._place)
        return prob

    @quiet
    def _at(self, t: ArrayLike, function: Callable[[Array], Array]) -> Array:
        times = _checks.numeric(t, "t")
        return function(times.ravel()).reshape(times.shape)[()]

    def _log_pdf(self, t: Array) -> Array:
        # The smallest positive time stands in for 0, where the density is a limit.
        x = np.log(np.maximum(t, 5e-324)) if self._logarithmic else t
        result = self._log_density(x, *self._place) - (x if self._logarithmic else 0.0)
        if self._logarithmic and (t <= 0).any():
            trend = result - (self._log_density(x + 1, *self._place) - x - 1)
            result = np.where((t == 0) & (np.abs(trend) > 1e-9), np.sign(trend) * np.inf, result)
            result[t < 0] = -np.inf
        return np.where(np.isinf(t), -np.inf, result)

    def logpdf(self, t: ArrayLike) -> Array:
        return self._at(t, self._log_pdf)

    def pdf(self, t: ArrayLike) -> Array:
        return np.exp(self.logpdf(t))

    def logcdf(self, t: ArrayLike) -> Array:
        return self._at(t, lambda times: self._prob(times).logp)

    def cdf(self, t: ArrayLike) -> Array:
        return np.exp(self.logcdf(t))

    def logsf(self, t: ArrayLike) -> Array:
        return self._at(t, lambda times: self._prob(times).logq)

    def sf(self, t: ArrayLike) -> Array:
        return np.exp(self.logsf(t))

    @quiet
    def hazard(self, t: ArrayLike) -> Array:
        return np.exp(self.logpdf(t) - self.logsf(t))

    def ppf(self, q: ArrayLike) -> Array:
        return self._at(_checks.probabilities(q, "q"), lambda p: self._quantile(Prob.from_p(p)))

    def isf(self, q: ArrayLike) -> Array:
        return self._at(_checks.probabilities(q, "q"), lambda p: self._quantile(Prob.from_p(p).flipped))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def std(self) -> float:
        return float(np.sqrt(self.var()))

    def support(self) -> tuple[float, float]:
        return (0.0 if self._logarithmic else -np.inf), np.inf

    def interval(self, confidence: float) -> tuple[float, float]:
        tail = (1 - _checks.fraction(confidence, "confidence")) / 2
        return float(self.ppf(tail)), float(self.isf(tail))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: _checks.Seed = None) -> Array:
        return self.isf(1 - _checks.generator(random_state).random(size))
