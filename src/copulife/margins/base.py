"""What every life distribution offers, derived from its density and its two tails."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._numerics import Array, Prob, gauss_panels, log1mexp, quiet
from copulife._value import Value
from copulife.data.covariates import Covariate
from copulife.data.records import Lives

#: Logarithms of time within the range of floating point, and the halvings that take that range to rounding.
_LOG_RANGE, _HALVINGS = 700.0, 62
#: A bound's penalty is a half at this distance beyond it, on a logarithmic scale.
_PENALTY_WIDTH = 0.5


def bound_penalty(excess: float) -> float:
    """The penalty for passing a bound. It is 0 within the bound, so a maximum there is the likelihood's own."""
    return (max(excess, 0.0) / _PENALTY_WIDTH) ** 2 / 2


class ManyMargins(NamedTuple):
    """One family at several values of its parameters. Each formula, on the family's axis, gives a row for each."""

    log_density: Callable[[Array], Array]
    log_below: Callable[[Array], Array]
    log_above: Callable[[Array], Array]
    penalties: Array


class Margin(Value, ABC):
    """A life distribution with SciPy's method names.

    A family declares its `_parameters` and `_starts`, and gives its density and upper tail on its axis x, which is
    log time for all but the normal. The rest has defaults, which a family replaces where it has closed forms.
    """

    family: str
    _logarithmic: bool = True
    #: Whether the reliability falls as a power of time, so that the mean may be infinite.
    _power_tail: bool = False
    #: Whether the density is smooth in log time, so that a large fleet's lives may be binned.
    _smooth: bool = True

    @abstractmethod
    def _log_density(self, x: Array) -> Array:
        """The density on the axis."""

    @abstractmethod
    def _log_above(self, x: Array) -> Array: ...

    def _log_below(self, x: Array) -> Array:
        return log1mexp(self._log_above(x))

    @classmethod
    def _starts(cls, shape: float, scale: float) -> list[Self]:
        """Members from which to start a fit, for records that are roughly Weibull with this shape and scale."""
        raise NotImplementedError

    def _at_points(self, free: Array) -> ManyMargins | None:
        """At each row of free parameters, for a family that can evaluate a whole stencil in one pass."""
        return None

    @property
    def _penalty(self) -> float:
        """What a fit takes off the log-likelihood, where that alone would have no maximum."""
        return 0.0

    @property
    def _plain(self) -> Margin:
        """The distribution that users get, without the constraints under which it was fitted."""
        return self

    def _landmarks(self, u: Prob) -> Array:
        """Ages at which to cut an integral over time: the quantiles, or those of each of the distribution's parts."""
        return self._quantile(u)

    def _scaled(self, factor: float) -> Self:
        """The same distribution with every life multiplied by the factor. A family without a `scale` replaces this."""
        return self._replace(scale=self._arguments["scale"] * factor)

    @quiet
    def _quantile(self, u: Prob) -> Array:
        """The life with this probability of failure, by bisection on the axis and on the smaller tail."""
        low, high = np.full(u.logp.shape, -_LOG_RANGE), np.full(u.logp.shape, _LOG_RANGE)
        to_time = np.exp if self._logarithmic else np.sinh
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = self._prob(to_time(middle))
            short = np.where(u.logp < u.logq, found.logp < u.logp, found.logq > u.logq)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        start, end = self.support()
        times = np.where((high == _LOG_RANGE) | (u.logq == -np.inf), end, to_time(high))
        return np.where(np.isnan(u.logp), np.nan, np.where(u.logp == -np.inf, start, times))

    @quiet
    def _moment(self, power: int, about: float = 0.0) -> float:
        """By quadrature over the normal score of the life."""
        z, weights = gauss_panels(np.linspace(-9, 25, 69), 8)
        terms = (self._quantile(Prob.from_z(z)) - about) ** power * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        # Terms that have not died away so far into the tail belong to a moment that does not exist.
        return float(terms @ weights) if abs(terms[-1]) <= 1e-9 * np.abs(terms).max() < math.inf else math.inf

    def mean(self) -> float:
        """The mean life; infinite if the tail is too heavy for one."""
        return self._moment(1)

    def var(self) -> float:
        """The variance of the life."""
        return self._moment(2, mean) if math.isfinite(mean := self.mean()) else math.inf

    @property
    def _covariates(self) -> tuple[Covariate, ...]:
        return ()

    @property
    def _rate_power(self) -> float:
        """The power of a unit's usage rate in its life, where a fit has found one."""
        return 0.0

    def _for_units(self, by_unit: Mapping[str, Array]) -> tuple[Margin, Array]:
        """The distribution that is the same for every unit, and each unit's factor on it."""
        return self, np.ones(1)

    def _residuals(self, lives: Lives) -> tuple[Margin, Lives]:
        """The distribution that is the same for every unit, and the lives on its scale. Only covariates change them."""
        return self, lives

    def _axis(self, t: Array) -> Array:
        return np.log(np.maximum(t, 0.0)) if self._logarithmic else t

    @quiet
    def _prob(self, t: Array) -> Prob:
        """The probability of failure by each time."""
        x = self._axis(t)
        logq = self._log_above(x)
        prob = Prob.from_logq(logq)
        # So near underflow, log S has lost the digits of F, and the family's own lower tail gives them.
        tiny = logq > -1e-290
        if tiny.any():
            prob.logp[tiny] = self._log_below(x[tiny])
        return prob

    @quiet
    def _at(self, t: ArrayLike, function: Callable[[Array], Array]) -> Array:
        times = _checks.numeric(t, "t")
        return function(times.ravel()).reshape(times.shape)[()]

    def _log_pdf(self, t: Array) -> Array:
        # The smallest positive time stands in for 0, where the density is a limit.
        x = np.log(np.maximum(t, 5e-324)) if self._logarithmic else t
        result = self._log_density(x) - (x if self._logarithmic else 0.0)
        if self._logarithmic and (t <= 0).any():
            trend = result - (self._log_density(x + 1) - x - 1)
            result = np.where((t == 0) & (np.abs(trend) > 1e-9), np.sign(trend) * np.inf, result)
            result[t < 0] = -np.inf
        return np.where(np.isinf(t), -np.inf, result)

    def logpdf(self, t: ArrayLike) -> Array:
        """The log density."""
        return self._at(t, self._log_pdf)

    def pdf(self, t: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(t))

    def logcdf(self, t: ArrayLike) -> Array:
        """The log of the share failed, with its digits however small that is."""
        return self._at(t, lambda times: self._prob(times).logp)

    def cdf(self, t: ArrayLike) -> Array:
        """The share failed by each age."""
        return np.exp(self.logcdf(t))

    def logsf(self, t: ArrayLike) -> Array:
        """The log reliability."""
        return self._at(t, lambda times: self._prob(times).logq)

    def sf(self, t: ArrayLike) -> Array:
        """The reliability."""
        return np.exp(self.logsf(t))

    @quiet
    def hazard(self, t: ArrayLike) -> Array:
        """The failure rate among survivors."""
        return np.exp(self.logpdf(t) - self.logsf(t))

    def ppf(self, q: ArrayLike) -> Array:
        """The age by which each share has failed: `ppf(0.1)` is the B10 life."""
        return self._at(_checks.probabilities(q, "q"), lambda p: self._quantile(Prob.from_p(p)))

    def isf(self, q: ArrayLike) -> Array:
        """The age that each share outlives."""
        return self._at(_checks.probabilities(q, "q"), lambda p: self._quantile(Prob.from_p(p).flipped))

    def median(self) -> float:
        """The B50 life."""
        return float(self.ppf(0.5))

    def std(self) -> float:
        """The standard deviation of the life."""
        return float(np.sqrt(self.var()))

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible life."""
        return (0.0 if self._logarithmic else -np.inf), np.inf

    def interval(self, confidence: float) -> tuple[float, float]:
        """The ages between which this central share of the lives ends."""
        tail = (1 - _checks.fraction(confidence, "confidence")) / 2
        return float(self.ppf(tail)), float(self.isf(tail))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: _checks.Seed = None) -> Array:
        """Simulated lives."""
        return self.isf(1 - _checks.generator(random_state).random(size))
