"""The Clayton copula."""

import math

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, log1pexp, log_expm1
from copulife.copulas.archimedean import Range
from copulife.copulas.frailty import Frailty, GammaFrailty
from copulife.copulas.pair import ClosedPair
from copulife.copulas.summed import LEAST_THETA, NOT_SUMMED, SummedDensity, WeightedSum

_NEAR_OVERFLOW = 700.0


class Clayton(ClosedPair):
    """Early failures cluster. The generator is (1 + t)^(-1 / theta); theta = 0 is independence.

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
    >>> copula = cl.Clayton(2)
    >>> copula.tau, round(copula.lower_tail, 3)
    (0.5, 0.707)
    """

    family = "clayton"
    _title = "Clayton"
    _clusters = "early"
    _range = Range(0.0, math.inf, 0.0, math.log1p, math.expm1, strongest=1000.0)

    def _log_phi(self, u: Prob) -> Array:
        power = Prob.from_loglog(math.log(self.theta) + u.loglog)
        return power.logq - power.logp

    def _log_load(self, log_hazard: Array) -> Array:
        """exp(x) - 1 is x exprel(x), whose logarithm needs no care until it overflows."""
        log_x = math.log(self.theta) + log_hazard
        x = np.exp(log_x)
        return np.where(x < _NEAR_OVERFLOW, log_x + np.log(special.exprel(x)), x)

    def _log_psi(self, log_t: Array, k: int) -> Array:
        shape = 1 / self.theta
        return np.log(shape + np.arange(k)).sum() - (shape + k) * log1pexp(log_t)

    def _frailty(self) -> Frailty:
        return GammaFrailty(1 / self.theta)

    def _draw_given(self, v: Prob, rng: np.random.Generator) -> Prob:
        gain = log_expm1(rng.standard_exponential(len(v)) * (self.theta / (1 + self.theta)))
        return Prob.from_logp(log1pexp(gain - self.theta * v.logp) / -self.theta)

    def _tau(self) -> float:
        return self.theta / (self.theta + 2)

    @classmethod
    def _theta_from_tau(cls, tau: float) -> float:
        return 2 * tau / (1 - tau)

    def _tails(self) -> tuple[float, float]:
        return (2 ** (-1 / self.theta) if self.theta else 0.0), 0.0

    def _excess(self, u: Prob, v: Prob) -> Array:
        """log(1 + u^theta (v^-theta - 1))."""
        log_ratio, share = self.theta * (u.logp - v.logp), -np.expm1(self.theta * v.logp)
        result = np.log1p(np.exp(log_ratio) * share)
        # Where (u / v)^theta overflows, the 1 beside it is nothing.
        overflowed = np.isposinf(result)
        return np.where(overflowed, log_ratio + np.log(share), result) if overflowed.any() else result

    def _log_density(self, u: Prob, v: Prob) -> Array:
        theta = self.theta
        return math.log1p(theta) + theta * u.logp - (1 + theta) * v.logp - (2 + 1 / theta) * self._excess(u, v)

    @staticmethod
    def _summed_density(u: Prob, v: Prob, total: WeightedSum) -> SummedDensity:
        """With m and M the smaller and the larger of u and v, let B = 1 + (m / M)^theta - m^theta. The density is
        (1 + theta) (m / M)^theta B^(-2 - 1 / theta) / M."""
        log_smaller, log_larger = np.minimum(u.logp, v.logp), np.maximum(u.logp, v.logp)
        log_ratio = log_smaller - log_larger
        ratios, largers = total.of(log_ratio), total.of(log_larger)

        def summed(copula: Clayton) -> tuple[float, float]:
            if (theta := copula.theta) < LEAST_THETA:
                return NOT_SUMMED
            ratio_power, smaller_power = np.exp(theta * log_ratio), np.exp(theta * log_smaller)
            b = 1 + ratio_power - smaller_power
            log_bs, d_log_bs = total.of_logs(b), total.of((log_ratio * ratio_power - log_smaller * smaller_power) / b)
            value = total.count * math.log1p(theta) + theta * ratios - largers - (2 + 1 / theta) * log_bs
            return value, total.count / (1 + theta) + ratios + log_bs / theta**2 - (2 + 1 / theta) * d_log_bs

        return summed

    def _log_conditional(self, u: Prob, v: Prob) -> Array:
        return self._excess(u, v) * (-1 - 1 / self.theta)

    def _log_ratio(self, u: Prob, v: Prob) -> Array:
        return self._excess(u, v) * (-1 / self.theta)

    def _log_lift(self, u: Prob, v: Prob) -> Array:
        return -np.log1p(-np.expm1(self.theta * u.logp) * np.expm1(self.theta * v.logp)) / self.theta
