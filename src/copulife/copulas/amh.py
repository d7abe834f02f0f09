"""The Ali-Mikhail-Haq copula."""

import math

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, log1pexp, log_add
from copulife.copulas.archimedean import Archimedean, Range, log_odds_polynomial
from copulife.copulas.base import Copula
from copulife.copulas.event import Event, Side
from copulife.copulas.frailty import Frailty, GeometricFrailty


class AliMikhailHaq(Archimedean):
    """Weak dependence, with tau from -0.18 to 1/3. The generator is (1 - theta) / (exp(t) - theta).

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
    >>> round(float(cl.AliMikhailHaq(0.5).cdf([0.5, 0.5])), 4)
    0.2857
    """

    family = "amh"
    _title = "Ali-Mikhail-Haq"
    _range = Range(-1.0, 1.0, 0.0, lambda x: -math.log1p(-x), lambda x: -math.expm1(-x), strongest=1 - 1e-6)

    def _log_phi(self, u: Prob) -> Array:
        log_odds = math.log1p(-self.theta) + u.logq - u.logp
        return np.where(log_odds < -40, log_odds, np.log(log1pexp(log_odds)))

    def _log_psi(self, log_t: Array, k: int) -> Array:
        z = Prob.from_loglog(log_add(log_t, np.log(-np.log(self.theta))))
        return math.log((1 - self.theta) / self.theta) + log_odds_polynomial(k + 1, 1.0, z.logp - z.logq)

    def _frailty(self) -> Frailty:
        return GeometricFrailty(self.theta)

    def _tau(self) -> float:
        return float(2 * self.theta / 9 * special.hyp2f1(1, 1, 4, self.theta))

    def _pair(self, sides: tuple[Side, Side], u: Prob, v: Prob) -> Array | None:
        """Given the first coordinate, as sums of terms that are positive for a theta of either sign."""
        if sides[0] is not Side.AT:
            return None
        theta = self.theta
        # 1 - theta (1 - u), 1 + theta (2 u - 1) and 1 - theta (1 - u)(1 - v).
        rest_u, rest_v = (w.p + (1 - theta) * w.q for w in (u, v))
        tilt = (1 + theta) * u.p + (1 - theta) * u.q
        joint = v.p + v.q * rest_u
        if sides[1] is Side.AT:
            return np.log(v.p * tilt + v.q * (1 - theta) * rest_u) - 3 * np.log(joint)
        below, above = v.logp + np.log(rest_v), v.logq + np.log(v.q * rest_u**2 + v.p * tilt)
        given = Prob.from_smaller(below - 2 * np.log(joint), above - 2 * np.log(joint))
        return given.logp if sides[1] is Side.BELOW else given.logq

    # A negative theta has no frailty, but the pair's formulas are then free of cancellation.

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        return super()._draw(n, rng) if self.theta > 0 else Copula._draw(self, n, rng)

    def _mass(self, event: Event) -> Array:
        if self.theta > 0:
            return super()._mass(event)
        (first, u), (second, v) = sorted(event.values(), key=lambda part: part[0])
        a = -self.theta
        log_d = np.log1p(a * u.q * v.q)
        match first, second:
            case Side.AT, Side.AT:
                return np.log((1 - a) * (1 - a * u.q * v.q) + 2 * a * (u.q + v.q)) - 3 * log_d
            case Side.AT, Side.BELOW:
                return v.logp + np.log1p(a * v.q) - 2 * log_d
            case Side.AT, Side.ABOVE:
                return v.logq + np.log(1 - a + a * (v.q + 2 * u.q + a * u.q**2 * v.q)) - 2 * log_d
            case Side.BELOW, Side.BELOW:
                return u.logp + v.logp - log_d
            case Side.BELOW, Side.ABOVE:
                return u.logp + v.logq + np.log1p(a * u.q) - log_d
        return u.logq + v.logq + np.log(1 - a + a * (u.q + v.q)) - log_d
