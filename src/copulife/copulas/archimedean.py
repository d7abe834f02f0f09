"""Copulas of the form psi(phi(u1) + ... + phi(ud)), derived from the generator psi and its inverse phi."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob, log_add, log_sum, quiet
from copulife._value import Link, Parameter
from copulife.copulas.base import Copula
from copulife.copulas.conditional import Known, log_frailties
from copulife.copulas.estimable import ALL_ROTATIONS
from copulife.copulas.event import Event, Side, restrict
from copulife.copulas.frailty import Frailty
from copulife.copulas.mixtures import FrailtyMixture, Generator, LatentMixture
from copulife.copulas.tree import sharpness

#: Inclusion-exclusion doubles its terms, and its cancellation, with each coordinate. Beyond these the frailty serves.
_MOST_DIFFERENCES = 7
#: A closed form works with plain probabilities inside, so a result below this may have met underflow.
_UNDERFLOW = -600.0
#: Past this sharpness, a tau of 0.95, the frailty spans so much that adaptive integrals cost less than fixed nodes.
_SHARPEST_ON_NODES = 40


class Range(NamedTuple):
    """A family's parameter: its limits, and the scale on which it is fitted."""

    low: float
    high: float
    independence: float
    to_free: Callable[[float], float]
    from_free: Callable[[float], float]
    #: The strongest dependence that a fit tries.
    strongest: float


class Archimedean(Copula):
    """A family gives its range, `_log_phi`, `_log_psi`, its frailty and its tau. `_pair` is for speed."""

    theta: float
    _range: ClassVar[Range]
    _exchangeable = True
    _rotations = ALL_ROTATIONS

    def __init_subclass__(cls) -> None:
        if limits := vars(cls).get("_range"):
            cls._parameters = (Parameter("theta", limits.low, limits.high, Link(limits.to_free, limits.from_free)),)
        super().__init_subclass__()

    def __init__(self, theta: float, dim: int = 2, rotation: int = 0) -> None:
        name, limits = type(self).__name__, self._range
        theta, dim = _checks.number(theta, "theta"), _checks.whole(dim, "dim", 2)
        if rotation not in (self._rotations if dim == 2 else (0, 180)):
            raise DataError(f"rotation must be 0 or 180, or for a pair 90 or 270, not {rotation!r}.")
        if not limits.low <= theta < limits.high:
            hint = " For negative dependence use rotation=90 or 270." if theta < limits.low else ""
            raise DataError(f"{name} needs theta in [{limits.low:g}, {limits.high:g}), not {theta:g}.{hint}")
        if dim > 2 and theta < limits.independence:
            raise DataError(f"{name} takes negative dependence only for a pair. Use a Gaussian matrix.")
        self._set(theta=theta, dim=dim, rotation=int(rotation))

    @abstractmethod
    def _log_phi(self, u: Prob) -> Array:
        """log phi(u)."""

    @abstractmethod
    def _log_psi(self, log_t: Array, k: int) -> Array:
        """The logarithm of the size of psi's k-th derivative at t."""

    @abstractmethod
    def _frailty(self) -> Frailty:
        """The variable whose Laplace transform is psi."""

    def _log_load(self, log_hazard: Array) -> Array:
        """log phi(exp(-H)), from log H. A family may have a shorter way."""
        return self._log_phi(Prob.from_loglog(log_hazard))

    def _pair(self, sides: tuple[Side, Side], u: Prob, v: Prob) -> Array | None:
        """A closed form for two coordinates with ascending sides. Rows that underflow are done again."""
        return None

    def _mass(self, event: Event) -> Array:
        if len(event) == 2:
            (first, u), (second, v) = sorted(event.values(), key=lambda part: part[0])
            result = self._pair((first, second), u, v)
            if result is not None:
                least = -np.inf if second is Side.AT else _UNDERFLOW
                if not (result.min() > least and result.max() < np.inf):
                    redo = ~((result > least) & (result < np.inf))
                    result[redo] = self._by_generator(restrict(event, redo))
                return result
        return self._by_generator(event)

    def _by_generator(self, event: Event) -> Array:
        log_t = {side: [self._log_phi(u) for s, u in event.values() if s is side] for side in Side}
        k, above = len(log_t[Side.AT]), log_t[Side.ABOVE]
        summed = log_t[Side.AT] + log_t[Side.BELOW]
        log_s = reduce(log_add, summed) if summed else np.full_like(above[0], -np.inf)
        result = self._differences(k, log_s, above) if above else self._log_psi(log_s, k)
        redo = np.isnan(result)
        if above and redo.any():
            result[redo] = self._by_frailty(k, log_s[redo], np.array(above)[:, redo])
        return result - sum(self._log_psi(t, 1) for t in log_t[Side.AT])

    def _differences(self, k: int, log_s: Array, above: list[Array]) -> Array:
        """Inclusion-exclusion over the coordinates above their values; NaN where it cancels."""
        if len(above) > _MOST_DIFFERENCES:
            return np.full_like(log_s, np.nan)
        terms = [(1.0, log_s)]
        for log_t in above:
            terms += [(-sign, log_add(total, log_t)) for sign, total in terms]
        lead = np.where(np.isneginf(log_s), 0.0, self._log_psi(log_s, k))
        share = 1 + sum(sign * np.exp(self._log_psi(total, k) - lead) for sign, total in terms[1:])
        sound = share > 2e-6 * len(terms) * (1 + np.abs(lead))
        return np.where(sound, lead + np.log(share), np.nan)

    def _by_frailty(self, k: int, log_s: Array, above: Array) -> Array:
        """The same as a mean of positive terms: E[V^k exp(-V s) prod(1 - exp(-V t))]."""

        def log_f(rows: Array, x: Array) -> Array:
            total = k * x - np.exp(x + log_s[rows, None])
            return total + sum(Prob.from_loglog(x + log_t[rows, None]).logq for log_t in above)

        centres = np.vstack([above, np.where(np.isneginf(log_s), above[0], log_s)])
        return self._frailty().log_mean(log_f, -centres.T)

    def _mixture(self) -> LatentMixture | None:
        return FrailtyMixture(self)

    @property
    def _latent(self) -> Generator | None:
        return self if self.dim > 2 and sharpness(self) < _SHARPEST_ON_NODES else None

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        return self._given_frailty(self._frailty().sample_log(n, rng), self.dim, rng)

    def _given_frailty(self, log_v: Array, count: int, rng: np.random.Generator) -> list[Prob]:
        draws = (self._log_psi(np.log(rng.standard_exponential(len(log_v))) - log_v, 0) for _ in range(count))
        return [Prob.from_logp(np.minimum(logp, -1e-17)) for logp in draws]

    def _draw_rest(self, known: Known, n: int, rng: np.random.Generator) -> dict[int, Prob]:
        """For several coordinates, the frailty's posterior is quicker than an inversion for each."""
        rest, k = [i for i in range(self.dim) if i not in known], len(known)
        if len(rest) > 1:
            log_s = reduce(log_add, (self._log_phi(u.flipped if self.rotation else u) for u in known.values()))
            log_v = log_frailties(self._frailty(), k, log_s[0], self._log_psi(log_s, k)[0], n, rng)
            if log_v is not None:
                draws = self._given_frailty(log_v, len(rest), rng)
                return {i: u.flipped if self.rotation else u for i, u in zip(rest, draws, strict=True)}
        return super()._draw_rest(known, n, rng)

    @property
    def _independent(self) -> bool:
        return self.theta == self._range.independence

    @classmethod
    def _theta_from_tau(cls, tau: float) -> float:
        from scipy.optimize import brentq

        limits = cls._range
        ends = max(limits.low, -1e17), min(np.nextafter(limits.high, 0), 1e17)
        taus = [cls(end).tau for end in ends]
        if not taus[0] - 1e-15 <= tau <= taus[1]:
            raise DataError(
                f"{cls.__name__} reaches tau from {taus[0]:.4g} to {taus[1]:.4g} only, not {tau:g}. "
                "Choose another family or rotation."
            )
        if tau <= taus[0]:
            return ends[0]
        origin, end = limits.to_free(limits.independence), limits.to_free(ends[tau > 0])
        free = brentq(lambda x: cls(limits.from_free(x)).tau - tau, origin, end, xtol=1e-300, maxiter=500)
        return limits.from_free(free)

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        if tau < 0 and cls._range.low == cls._range.independence:
            raise DataError(
                f"{cls.__name__} has positive dependence at rotation 0 or 180 and negative dependence at "
                "90 or 270. Choose the rotation that matches the sign of tau."
            )
        return cls(cls._theta_from_tau(tau) if tau else cls._range.independence, **options)

    @property
    def _free_bounds(self) -> Array:
        limits = self._range
        low = max(limits.low, -limits.strongest) if self.dim == 2 else limits.independence
        return np.array([[limits.to_free(low)], [limits.to_free(limits.strongest)]])

    def _with_free(self, free: Array) -> Self:
        return type(self)(max(self._range.from_free(free[0]), self._range.low), self.dim, self.rotation)


@lru_cache(maxsize=64)
@quiet
def _log_coefficients(k: int, alpha: float, beta: float, stable: bool) -> Array:
    row = np.zeros(1)
    for n in range(1, k):
        j = np.arange(1, n + 1)
        stay, rise = (n - j + j * beta, np.full(n, alpha)) if stable else (j, j - 1 + beta)
        row = np.logaddexp(np.append(row + np.log(stay), -np.inf), np.append(-np.inf, row + np.log(rise)))
    return row


def _log_polynomial(coefficients: Array, log_x: Array) -> Array:
    if len(coefficients) <= 2:
        return log_x if len(coefficients) == 1 else log_x + log_add(coefficients[0], coefficients[1] + log_x)
    return log_sum(coefficients + log_x[..., None] * np.arange(1, len(coefficients) + 1))


def log_odds_polynomial(k: int, beta: float, log_odds: Array) -> Array:
    """log P_k(x), where P_1 = x and (-d/dt)(w^a P_k) = w^a P_(k+1), for w = 1 - c exp(-t), x = (1 - w) / w
    and a = 1 - beta. Its coefficients are positive, so nothing cancels in any dimension."""
    return _log_polynomial(_log_coefficients(k, 0.0, beta, False), log_odds)


def log_power_polynomial(k: int, theta: float, log_y: Array) -> Array:
    """log P_k(y), where (-d/dt)^k exp(-y) = exp(-y) P_k(y) / (theta t^k) for y = t^(1 / theta)."""
    return _log_polynomial(_log_coefficients(k, 1 / theta, (theta - 1) / theta, True), log_y)
