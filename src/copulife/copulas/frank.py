"""The Frank copula."""

import math

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, log1pexp, log_add
from copulife.copulas.archimedean import Archimedean, Range, log_odds_polynomial
from copulife.copulas.event import Side
from copulife.copulas.frailty import Frailty, LogSeriesFrailty
from copulife.copulas.summed import LARGEST_LOG, LEAST_THETA, NOT_SUMMED, SummedDensity, WeightedSum

_TAU_SERIES = (4 * special.bernoulli(38)[2::2] / special.factorial(np.arange(3, 40, 2))).tolist()
#: Each step of the inversion of tau leaves under a quarter of the error, so these reach rounding.
_ODDS_STEPS = 27
#: Nearer to 1, the odds of tau lose their digits.
_STRONGEST_BY_ODDS = 0.999


class Frank(Archimedean):
    """Dependence throughout life, with no clustering in either tail. A pair may have a negative theta.

    Parameters
    ----------
    theta
        The strength of the dependence. `from_tau` finds it from Kendall's tau.
    dim
        The number of components.
    rotation
        0, or 180 to swap early and late; for a pair also 90 or 270, which make the dependence negative.

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.Frank.from_tau(0.5).theta, 3)
    5.736
    """

    family = "frank"
    _title = "Frank"
    _range = Range(-math.inf, math.inf, 0.0, lambda x: math.asinh(x / 6), lambda x: 6 * math.sinh(x), strongest=5000.0)

    @property
    def _size(self) -> float:
        return abs(self.theta)

    @property
    def _flips(self) -> tuple[bool, ...]:
        # A negative theta is the positive one with the second coordinate flipped.
        flips = super()._flips
        return (flips[0], not flips[1]) if self.theta < 0 else flips

    def _log_phi(self, u: Prob) -> Array:
        log_size, log_whole = math.log(self._size), math.log(-math.expm1(-self._size))
        below, above = (Prob.from_loglog(log_size + side).logq - log_whole for side in (u.logp, u.logq))
        return Prob.from_smaller(below, above - self._size * u.p).loglog

    def _log_psi(self, log_t: Array, k: int) -> Array:
        z = Prob.from_loglog(log_add(log_t, Prob.from_logq(np.array(-self._size)).loglog))
        value = log_odds_polynomial(k, 1.0, z.logp - z.logq) if k else z.flipped.loglog
        return value - math.log(self._size)

    def _frailty(self) -> Frailty:
        return LogSeriesFrailty(self._size)

    def _draw_given(self, v: Prob, rng: np.random.Generator) -> Prob:
        size, odds = self._size, rng.logistic(size=len(v))
        whole = math.log(-math.expm1(-size))

        def log_share(log_odds: Array, given: Array) -> Array:
            """log u from the conditional log odds; the copula's symmetry gives log(1 - u) alike."""
            return np.log(log1pexp(whole - log_add(-log_odds - size * given, np.array(-size))) / size)

        return Prob.from_smaller(log_share(odds, v.p), log_share(-odds, v.q))

    def _tau(self) -> float:
        x = self._size
        if x < 2:
            tau = x * sum(c * x ** (2 * k) for k, c in enumerate(_TAU_SERIES))
        else:
            debye = math.pi**2 / 6 + x * math.log1p(-math.exp(-x)) - special.spence(-math.expm1(-x))
            tau = 1 - 4 / x + 4 * debye / x**2
        return math.copysign(tau, self.theta)

    @classmethod
    def _theta_from_tau(cls, tau: float) -> float:
        """By fixed-point iteration, which spares every fit the time to load SciPy's root finders. The odds of tau are
        nearly proportional to theta: theta / 9 at first, and theta / 4 in the end."""
        if abs(tau) > _STRONGEST_BY_ODDS:
            return super()._theta_from_tau(tau)
        odds = abs(tau) / (1 - abs(tau))
        size = 9 * odds
        for _ in range(_ODDS_STEPS):
            own = cls(size)._tau()
            size *= odds / (own / (1 - own))
        return math.copysign(size, tau)

    def _pair(self, sides: tuple[Side, Side], u: Prob, v: Prob) -> Array:
        first, second = sides
        if first is Side.ABOVE:
            u, v, first, second = u.flipped, v.flipped, Side.BELOW, Side.BELOW
        theta, whole = self._size, -math.expm1(-self._size)
        if second is Side.BELOW is first:
            share = np.expm1(-theta * u.p) * np.expm1(-theta * v.p) / whole
            cdf = np.log1p(-share)
            near = share > 0.99
            if near.any():
                lead, below, above = self._parts(u[near], v[near])
                cdf[near] = np.log((below + above) / whole) - theta * u.p[near]
            return np.log(cdf * (-1 / theta))
        lead, below, above = self._parts(u, v)
        if second is Side.AT:
            return math.log(theta * whole) + lead - 2 * np.log(below + above)
        if first is Side.AT:
            return -np.log1p(above / below if second is Side.BELOW else below / above)
        return np.log(np.log1p(above * np.expm1(-theta * u.p) * (-1 / whole)) / theta)

    @staticmethod
    def _summed_density(u: Prob, v: Prob, total: WeightedSum) -> SummedDensity:
        """With a = exp(-theta u), b = exp(-theta v) and c = exp(-theta), the density is
        theta (1 - c) a b / (a - a b + b - c)^2."""
        shares = total.of(u.p) + total.of(v.p)

        def summed(copula: Frank) -> tuple[float, float]:
            if not LEAST_THETA < (theta := copula._size) < LARGEST_LOG:
                return NOT_SUMMED
            a, b, c = np.exp(-theta * u.p), np.exp(-theta * v.p), math.exp(-theta)
            ab = a * b
            a_only = a - ab
            root, d_root = a_only + (b - c), c - u.p * a_only - v.p * (b - ab)
            value = total.count * math.log(-theta * math.expm1(-theta)) - theta * shares - 2 * total.of_logs(root)
            by_size = total.count * (1 / theta + 1 / math.expm1(theta)) - shares - 2 * total.of(d_root / root)
            return value, by_size if copula.theta > 0 else -by_size

        return summed

    def _parts(self, u: Prob, v: Prob) -> tuple[Array, Array, Array]:
        """theta (u - v), and two positive numbers in the ratio of V <= v to V > v given U = u."""
        lead = self._size * (u.p - v.p)
        return lead, -np.expm1(-self._size * v.p), -np.exp(lead) * np.expm1(-self._size * v.q)
