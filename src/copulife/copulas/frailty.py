"""Frailties: the shared factor V given which an Archimedean copula's coordinates are independent.

Everything is in terms of x = log V, which spans thousands under strong dependence.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, gauss_panels, log_integral, log_sum, quiet
from copulife._numerics.quadrature import order_for

LogFunction = Callable[[Array, Array], Array]

_STRIDES = 64.0 * 4.0 ** np.arange(8)
_RULE_ORDER = 8
#: No unit of any fleet has a frailty as improbable as this, even under a family that fits badly.
_LEAST_LOG_WEIGHT = -80.0
#: A mass that falls as exp(-rate v) is nothing beyond this log of rate v, as the gamma's is.
_LOG_LAST_DECAY = math.log(3000)


def log_gamma_sample(shape: float, n: int, rng: np.random.Generator) -> Array:
    """Logarithms of gamma variates, which would underflow for a small shape."""
    return np.log(rng.standard_gamma(shape + 1, n)) - rng.standard_exponential(n) / shape


class Frailty(ABC):
    #: Ascending break points that resolve the density of x and span its bulk.
    knots: Array
    #: Limits beyond which the density is nothing, whatever multiplies it.
    support = (-math.inf, math.inf)
    #: The length over which the density's slower tail falls by a factor e.
    decay = 1.0

    @abstractmethod
    def log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def sample_log(self, n: int, rng: np.random.Generator) -> Array: ...

    @quiet
    def rule(self, low: float, high: float, width: float) -> tuple[Array, Array]:
        """Nodes in x and their log weights, for many integrands at once. Those change only from `low` to `high`,
        where the panels have this width."""
        even = width * np.arange(math.floor(low / width), math.ceil(high / width) + 1)
        strides = 2.0 ** np.arange(1, math.log2(40 * max(self.decay, 1.0)) + 1)
        edges = np.concatenate([even, even[0] - strides, even[-1] + strides, self.knots])
        x, weights = gauss_panels(np.unique(np.clip(edges, *self.support)), _RULE_ORDER)
        log_weights = np.log(weights) + self.log_density(x)
        return x[log_weights > _LEAST_LOG_WEIGHT], log_weights[log_weights > _LEAST_LOG_WEIGHT]

    @quiet
    def log_mean(self, log_f: LogFunction, centres: Array, rtol: float = 1e-11, floor: float = -np.inf) -> Array:
        """log E[f(x)] for each row of `centres`, the places where f changes; `log_f` as in `log_integral`."""
        least, most = centres.min(axis=1, keepdims=True), centres.max(axis=1, keepdims=True)
        span = 40 * max(self.decay, 1.0)
        low = np.maximum(np.minimum(least - span, self.knots[0]), self.support[0])
        high = np.minimum(np.maximum(most + span, self.knots[-1]), self.support[1])
        # Centres are snapped to grids, so that hundreds of components share their panels.
        fine, coarse = 2 * np.floor(centres / 2), 16 * np.floor(centres / 16)
        edges = [low, high, fine - 4, fine, fine + 2, fine + 4, coarse - 16, coarse, coarse + 16]
        edges += [least - _STRIDES, most + _STRIDES, np.tile(self.knots, (len(centres), 1))]
        points = np.sort(np.clip(np.hstack(edges), low, high), axis=1)
        return log_integral(lambda rows, x: log_f(rows, x) + self.log_density(x), points, rtol, floor, order_for(rtol))


class GammaFrailty(Frailty):
    def __init__(self, shape: float) -> None:
        self.shape, self.decay = shape, 1 / shape
        if shape > 2:
            self.knots = math.log(shape) + np.array([-40, -16, -8, -4, -2, 0, 2, 4, 8, 16]) / math.sqrt(shape)
        else:
            self.knots = np.array([-40 / shape - 1, -16, -6, -2, 0, 2, 4])
        self.support = (-math.inf, math.log(shape + 60 * math.sqrt(shape) + 3000))

    def log_density(self, x: Array) -> Array:
        # Written about the mode, since the plain form cancels for a large shape.
        a, y = self.shape, x - math.log(self.shape)
        if a < 100:
            peak = a * math.log(a) - a - math.lgamma(a)
        else:
            peak = 0.5 * math.log(a / (2 * math.pi)) - 1 / (12 * a) + 1 / (360 * a**3) - 1 / (1260 * a**5)
        series = y * y * np.polyval(1 / special.factorial(np.arange(8, 1, -1)), y)
        return peak - a * np.where(np.abs(y) < 0.02, series, np.expm1(y) - y)

    @quiet
    def log_mean(self, log_f: LogFunction, centres: Array, rtol: float = 1e-11, floor: float = -np.inf) -> Array:
        # A peak of width w at x = log(shape) is located only to about epsilon * x / w.
        return super().log_mean(log_f, centres, max(rtol, 1e-14 * math.sqrt(self.shape)), floor)

    def sample_log(self, n: int, rng: np.random.Generator) -> Array:
        return log_gamma_sample(self.shape, n, rng)


class _WholeFrailty(Frailty):
    """A frailty on 1, 2, 3, ... that is geometric given a rate.

    A smooth window hands the sum over to an integral. By Poisson's summation formula the two then differ by
    far less than rounding, however long the tail.
    """

    _ATOMS = np.arange(1.0, 47)
    _CENTRE, _WIDTH = 24.0, 2.5
    support = (math.log(2), math.inf)

    def __init__(self, far: float) -> None:
        ends = far + np.array([-16.0, -6, -2, 0, 2, 4])
        self.knots = np.concatenate([np.log([2, 12, 20, 28, 46]), ends[ends > 4]])

    @abstractmethod
    def _log_scaled_mass(self, x: Array) -> Array:
        """log(v P(V = v)) at v = exp(x), continued between the whole numbers."""

    @abstractmethod
    def _sample_log_rate(self, n: int, rng: np.random.Generator) -> Array: ...

    def log_density(self, x: Array) -> Array:
        return self._log_scaled_mass(x) + special.log_ndtr((np.exp(x) - self._CENTRE) / self._WIDTH)

    def _atoms(self) -> tuple[Array, Array]:
        x = np.log(self._ATOMS)
        return x, self._log_scaled_mass(x) - x + special.log_ndtr((self._CENTRE - self._ATOMS) / self._WIDTH)

    @quiet
    def rule(self, low: float, high: float, width: float) -> tuple[Array, Array]:
        x, log_weights = np.hstack([self._atoms(), super().rule(low, high, width)])
        return x, log_weights

    @quiet
    def log_mean(self, log_f: LogFunction, centres: Array, rtol: float = 1e-11, floor: float = -np.inf) -> Array:
        x, weights = self._atoms()
        batches = np.array_split(np.arange(len(centres)), 1 + len(centres) // 100)
        atoms = np.concatenate(
            [log_sum(log_f(rows, np.tile(x, (len(rows), 1))) + weights) for rows in batches], axis=-1
        )
        return np.logaddexp(atoms, super().log_mean(log_f, centres, rtol, floor))

    def sample_log(self, n: int, rng: np.random.Generator) -> Array:
        x = np.log(rng.standard_exponential(n)) - self._sample_log_rate(n, rng)
        return np.where(x > 36, x, np.log1p(np.floor(np.exp(x))))


class LogSeriesFrailty(_WholeFrailty):
    def __init__(self, theta: float) -> None:
        self.theta = theta
        self.log_rate = float(Prob.from_logq(np.array(-theta)).loglog)
        super().__init__(-self.log_rate)
        self.support = (self.support[0], max(_LOG_LAST_DECAY - self.log_rate, self.knots[-1]))

    def _log_scaled_mass(self, x: Array) -> Array:
        return -np.exp(x + self.log_rate) - math.log(self.theta)

    def _sample_log_rate(self, n: int, rng: np.random.Generator) -> Array:
        return Prob.from_logq(-self.theta * rng.random(n)).loglog


class GeometricFrailty(_WholeFrailty):
    def __init__(self, theta: float) -> None:
        self.theta, self.rate = theta, -math.log(theta)
        super().__init__(-math.log(self.rate))

    def _log_scaled_mass(self, x: Array) -> Array:
        return x + math.log1p(-self.theta) - self.rate * np.expm1(x)

    def _sample_log_rate(self, n: int, rng: np.random.Generator) -> Array:
        return np.full(n, math.log(self.rate))


class SibuyaFrailty(_WholeFrailty):
    def __init__(self, theta: float) -> None:
        self.alpha, self.beta, self.decay = 1 / theta, (theta - 1) / theta, theta
        super().__init__(0.0)
        self.knots = np.append(self.knots, [8.0, 16.0, 40 * theta])

    def _log_scaled_mass(self, x: Array) -> Array:
        # Gamma(v - alpha) / Gamma(v), by its expansion in 1 / v once differences of lgamma lose digits.
        a, v = self.alpha, np.exp(np.minimum(x, 6.0))
        exact = special.gammaln(v - 1 + self.beta) - special.gammaln(v)
        r = np.exp(-x)
        series = -a * x + a * (a + 1) * r * (1 / 2 + r * ((2 * a + 1) / 12 + r * a * (a + 1) / 12))
        return math.log(a) - math.lgamma(self.beta) + np.where(x < 6, exact, series)

    def _sample_log_rate(self, n: int, rng: np.random.Generator) -> Array:
        stop, go = log_gamma_sample(self.alpha, n, rng), log_gamma_sample(self.beta, n, rng)
        total = np.logaddexp(stop, go)
        return Prob.from_smaller(go - total, stop - total).loglog
