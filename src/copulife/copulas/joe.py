"""The Joe copula."""

import math

import numpy as np

from copulife._numerics import Array, Prob, log1mexp, log1pexp
from copulife.copulas.archimedean import Archimedean, Range, log_odds_polynomial
from copulife.copulas.event import Side
from copulife.copulas.frailty import Frailty, SibuyaFrailty
from copulife.copulas.gumbel import power_tail


class Joe(Archimedean):
    """Long lives cluster, more than under Gumbel. The generator is 1 - (1 - exp(-t))^(1 / theta).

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
    >>> round(cl.Joe(2).upper_tail, 3)
    0.586
    """

    family = "joe"
    _title = "Joe"
    _clusters = "late"
    _range = Range(1.0, math.inf, 1.0, math.log, math.exp, strongest=1000.0)

    def _log_phi(self, u: Prob) -> Array:
        return Prob.from_loglog(u.flipped.loglog + math.log(self.theta)).flipped.loglog

    def _log_psi(self, log_t: Array, k: int) -> Array:
        z, theta = Prob.from_loglog(log_t), self.theta
        if k == 0:
            return Prob.from_loglog(z.flipped.loglog - math.log(theta)).logq
        return z.logq / theta - math.log(theta) + log_odds_polynomial(k, (theta - 1) / theta, z.logp - z.logq)

    def _pair(self, sides: tuple[Side, Side], u: Prob, v: Prob) -> Array | None:
        """Given the first coordinate, in terms of a = (1 - u)^theta and b = (1 - v)^theta."""
        if sides[0] is not Side.AT:
            return None
        theta = self.theta
        a, b = (Prob.from_logp(theta * w.logq) for w in (u, v))
        excess = log1pexp(b.logp + (a.logq - a.logp))
        if sides[1] is Side.AT:
            total = np.exp(a.logp + excess)
            return (theta - 1) * v.logq - a.logp + (1 / theta - 2) * excess + np.log(theta - 1 + total)
        below = b.logq - (theta - 1) / theta * excess
        return below if sides[1] is Side.BELOW else log1mexp(below)

    def _frailty(self) -> Frailty:
        return SibuyaFrailty(self.theta)

    def _tau(self) -> float:
        # A series of positive terms, with its remainder as an integral.
        a, k, end = 2 / self.theta, np.arange(1.0, 20001), 20000.5
        series = np.sum(k / ((k + 1) * (k + 2) * (k + a))) + 1 / end - (3 + a) / (2 * end**2)
        return float(2 * (self.theta - 1) / self.theta * series)

    def _tails(self) -> tuple[float, float]:
        return 0.0, power_tail(self.theta)
