"""The life distributions. Most are log-location-scale: a standard distribution, shifted and scaled in log time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from copulife import _checks
from copulife._numerics import Array, Prob, log1pexp, quiet
from copulife._value import Parameter
from copulife.margins.base import Margin
from copulife.margins.location_spread import LocationSpread


class _StandardDistribution(NamedTuple):
    log_density: Callable[[Array], Array]
    log_below: Callable[[Array], Array]
    log_above: Callable[[Array], Array]
    quantile: Callable[[Prob], Array]


_EXTREME = _StandardDistribution(
    lambda z: z - np.exp(z), lambda z: Prob.from_loglog(z).logq, lambda z: -np.exp(z), lambda u: u.flipped.loglog
)
_NORMAL = _StandardDistribution(
    lambda z: -0.5 * (z * z + math.log(2 * math.pi)), special.log_ndtr, lambda z: special.log_ndtr(-z), lambda u: u.z
)
_LOGISTIC = _StandardDistribution(
    lambda z: z - 2 * log1pexp(z), lambda z: -log1pexp(-z), lambda z: -log1pexp(z), lambda u: u.logp - u.logq
)


class LocationScale(LocationSpread):
    _standard: ClassVar[_StandardDistribution]

    @classmethod
    def _density_at(cls, x: Array, location: Any, log_spread: Any) -> Array:
        return cls._standard.log_density((x - location) * np.exp(-log_spread)) - log_spread

    @classmethod
    def _below_at(cls, x: Array, location: Any, log_spread: Any) -> Array:
        return cls._standard.log_below((x - location) * np.exp(-log_spread))

    @classmethod
    def _above_at(cls, x: Array, location: Any, log_spread: Any) -> Array:
        return cls._standard.log_above((x - location) * np.exp(-log_spread))

    @quiet
    def _quantile(self, u: Prob) -> Array:
        location, log_spread = self._place
        x = location + math.exp(log_spread) * self._standard.quantile(u)
        return np.exp(x) if self._logarithmic else x


class _ShapeScale(LocationSpread):
    shape: float
    scale: float
    _parameters = (Parameter.positive("shape"), Parameter.positive("scale"))

    def __init__(self, shape: float, scale: float) -> None:
        self._set(shape=_checks.positive(shape, "shape"), scale=_checks.positive(scale, "scale"))

    @property
    def _place(self) -> tuple[float, float]:
        return math.log(self.scale), -math.log(self.shape)

    @classmethod
    def _placed(cls, location: float, log_spread: float = 0.0) -> Self:
        return cls(math.exp(-log_spread), math.exp(location))


class _MuSigma(LocationScale):
    mu: float
    sigma: float
    _parameters = (Parameter("mu"), Parameter.positive("sigma"))
    _standard = _NORMAL

    def __init__(self, mu: float, sigma: float) -> None:
        self._set(mu=_checks.number(mu, "mu"), sigma=_checks.positive(sigma, "sigma"))

    @property
    def _place(self) -> tuple[float, float]:
        return self.mu, math.log(self.sigma)

    @classmethod
    def _placed(cls, location: float, log_spread: float = 0.0) -> Self:
        return cls(location, math.exp(log_spread))

    def _scaled(self, factor: float) -> Self:
        if self._logarithmic:
            return self._replace(mu=self.mu + math.log(factor))
        return self._replace(mu=self.mu * factor, sigma=self.sigma * factor)


class Weibull(_ShapeScale, LocationScale):
    """Reliability exp(-(t / scale)^shape).

    Parameters
    ----------
    shape, scale
        Both above 0. The scale is in the unit of the lives. A shape above 1 is wear-out.

    Examples
    --------
    >>> import copulife as cl
    >>> life = cl.Weibull(2, 1000)
    >>> round(float(life.sf(500)), 4), round(float(life.ppf(0.1)))
    (0.7788, 325)
    """

    family = "weibull"
    _standard = _EXTREME

    def mean(self) -> float:
        return float(self.scale * special.gamma(1 + 1 / self.shape))

    @quiet
    def var(self) -> float:
        excess = special.gammaln(1 + 2 / self.shape) - 2 * special.gammaln(1 + 1 / self.shape)
        return float(np.square(self.mean()) * np.expm1(excess))


class Exponential(LocationScale):
    """Reliability exp(-t / scale). The scale is the mean life, not a rate.

    Parameters
    ----------
    scale
        The mean life.

    Examples
    --------
    >>> import copulife as cl
    >>> round(float(cl.Exponential(1000).sf(1000)), 4)
    0.3679
    """

    family = "exponential"
    scale: float
    _parameters = (Parameter.positive("scale"),)
    _standard = _EXTREME

    def __init__(self, scale: float) -> None:
        self._set(scale=_checks.positive(scale, "scale"))

    @property
    def _place(self) -> tuple[float, float]:
        return math.log(self.scale), 0.0

    @classmethod
    def _placed(cls, location: float, log_spread: float = 0.0) -> Self:
        return cls(math.exp(location))

    def mean(self) -> float:
        return self.scale

    def var(self) -> float:
        return self.scale**2


class Loglogistic(_ShapeScale, LocationScale):
    """Reliability 1 / (1 + (t / scale)^shape). The mean is infinite for a shape of 1 or less.

    Parameters
    ----------
    shape, scale
        Both above 0. The scale is in the unit of the lives.

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.Loglogistic(3, 1000).median())
    1000
    """

    family = "loglogistic"
    _standard = _LOGISTIC
    _power_tail = True

    def mean(self) -> float:
        return float(self.scale / np.sinc(1 / self.shape)) if self.shape > 1 else math.inf

    def var(self) -> float:
        return float(self.scale**2 / np.sinc(2 / self.shape) - self.mean() ** 2) if self.shape > 2 else math.inf


class Lognormal(_MuSigma):
    """The natural logarithm of the life is normal, with mean `mu` and standard deviation `sigma`.

    Parameters
    ----------
    mu, sigma
        The median life is exp(mu).

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.Lognormal(7, 0.5).median())
    1097
    """

    family = "lognormal"

    @quiet
    def mean(self) -> float:
        return float(np.exp(self.mu + self.sigma**2 / 2))

    @quiet
    def var(self) -> float:
        return float(np.square(self.mean()) * np.expm1(self.sigma**2))


class Normal(_MuSigma):
    """Mean `mu` and standard deviation `sigma`. It gives negative lives some probability.

    Parameters
    ----------
    mu, sigma
        In the unit of the lives.

    Examples
    --------
    >>> import copulife as cl
    >>> round(float(cl.Normal(1000, 100).cdf(800)), 4)
    0.0228
    """

    family = "normal"
    _logarithmic = False

    def mean(self) -> float:
        return self.mu

    def var(self) -> float:
        return self.sigma**2


class Gamma(_ShapeScale):
    """Density proportional to t^(shape - 1) exp(-t / scale).

    Parameters
    ----------
    shape, scale
        Both above 0. The scale is in the unit of the lives.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.Gamma(2, 500).mean()
    1000.0
    """

    family = "gamma"

    @property
    def _place(self) -> tuple[float, float]:
        """The logarithms of the mean and of the coefficient of variation, which are orthogonal parameters."""
        return math.log(self.scale) + math.log(self.shape), -math.log(self.shape) / 2

    @classmethod
    def _placed(cls, location: float, log_spread: float = 0.0) -> Self:
        return cls(math.exp(-2 * log_spread), math.exp(location + 2 * log_spread))

    @classmethod
    def _density_at(cls, x: Array, location: Any, log_spread: Any) -> Array:
        shape, y = np.exp(-2 * log_spread), x - location - 2 * log_spread
        return shape * y - np.exp(y) - special.gammaln(shape)

    @classmethod
    def _log_tail(cls, x: Array, location: Any, log_spread: Any, upper: bool) -> Array:
        shape, y = np.broadcast_arrays(np.exp(-2 * log_spread), np.exp(x - location - 2 * log_spread))
        lower = special.gammainc(shape, y)
        result = np.log1p(-lower) if upper else np.log(lower)
        # Above 0.9, 1 - lower starts to lose digits, and the slower upper function is worth its cost.
        late = lower > 0.9
        rest = special.gammaincc(shape[late], y[late])
        result[late] = np.log(rest) if upper else np.log1p(-rest)
        # Past underflow, the tail is the density times a confluent hypergeometric function.
        lost = (result < -690) & np.isfinite(x)
        if lost.any():
            a, y = shape[lost], y[lost]
            ratio = (1 - (a - 1) / (y - a + 1) ** 2) / (y - a + 1) if upper else special.hyp1f1(1, a + 1, y) / a
            result[lost] = cls._density_at(x, location, log_spread)[lost] + np.log(ratio)
        return result

    @classmethod
    def _below_at(cls, x: Array, location: Any, log_spread: Any) -> Array:
        return cls._log_tail(x, location, log_spread, upper=False)

    @classmethod
    def _above_at(cls, x: Array, location: Any, log_spread: Any) -> Array:
        return cls._log_tail(x, location, log_spread, upper=True)

    def _quantile(self, u: Prob) -> Array:
        early, result = u.logp < u.logq, np.empty_like(u.logp)
        result[early] = special.gammaincinv(self.shape, u.p[early])
        result[~early] = special.gammainccinv(self.shape, u.q[~early])
        return self.scale * result

    def mean(self) -> float:
        return self.shape * self.scale

    def var(self) -> float:
        return self.shape * self.scale**2


FAMILIES: dict[str, type[Margin]] = {
    cls.family: cls for cls in (Weibull, Lognormal, Exponential, Gamma, Loglogistic, Normal)
}
