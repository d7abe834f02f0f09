"""The Gumbel copula."""

import math

import numpy as np

from copulife._numerics import Array, Prob, log1pexp, log_expm1
from copulife.copulas.archimedean import Range, log_power_polynomial
from copulife.copulas.frailty import Frailty
from copulife.copulas.pair import ClosedPair
from copulife.copulas.stable import stable_frailty
from copulife.copulas.summed import LARGEST_LOG, LEAST_THETA, NOT_SUMMED, SummedDensity, WeightedSum


def power_tail(theta: float) -> float:
    """2 - 2^(1 / theta), the upper tail coefficient of a generator that starts as 1 - t^(1 / theta)."""
    return -2 * math.expm1(math.log(2) * (1 - theta) / theta) + 0.0


class Gumbel(ClosedPair):
    """Long lives cluster. The generator is exp(-t^(1 / theta)); theta = 1 is independence.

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
    >>> copula = cl.Gumbel(2)
    >>> copula.tau, round(copula.upper_tail, 3)
    (0.5, 0.586)
    """

    family = "gumbel"
    _title = "Gumbel"
    _clusters = "late"
    _range = Range(1.0, math.inf, 1.0, math.log, math.exp, strongest=500.0)

    def _log_phi(self, u: Prob) -> Array:
        return self.theta * u.loglog

    def _log_load(self, log_hazard: Array) -> Array:
        return self.theta * log_hazard

    def _log_psi(self, log_t: Array, k: int) -> Array:
        log_y = log_t / self.theta
        if k == 0:
            return -np.exp(log_y)
        return log_power_polynomial(k, self.theta, log_y) - np.exp(log_y) - k * log_t - math.log(self.theta)

    def _frailty(self) -> Frailty:
        return stable_frailty(self.theta)

    def _draw_given(self, v: Prob, rng: np.random.Generator) -> Prob:
        """Minus the log conditional is x expm1(g) + (theta - 1) g, for x = -log v and g as in `_norm`. It is convex,
        so Newton's method falls steadily to the root from above."""
        goal, x, excess = rng.standard_exponential(len(v)), np.exp(v.loglog), self.theta - 1
        g = np.minimum(goal / (x + excess), np.log1p(goal / x))
        for _ in range(100):
            grown = x * np.expm1(g)
            g -= (step := (grown + excess * g - goal) / (grown + x + excess))
            if not (step > 1e-9 * g).any():
                break
        return Prob.from_loglog(v.loglog + log_expm1(self.theta * g) / self.theta)

    def _tau(self) -> float:
        return (self.theta - 1) / self.theta

    @classmethod
    def _theta_from_tau(cls, tau: float) -> float:
        return 1 / (1 - tau)

    def _tails(self) -> tuple[float, float]:
        return 0.0, power_tail(self.theta)

    def _norm(self, u: Prob, v: Prob) -> tuple[Array, Array]:
        """A = -log C, and log(A / -log u)."""
        gain = log1pexp(self.theta * (v.loglog - u.loglog)) / self.theta
        return np.exp(u.loglog + gain), gain

    def _log_density(self, u: Prob, v: Prob) -> Array:
        norm, gain = self._norm(u, v)
        excess = self.theta - 1
        powers = excess * v.loglog - self.theta * u.loglog - (2 * self.theta - 1) * gain
        return powers + np.log(norm + excess) - (norm + u.logp + v.logp)

    @staticmethod
    def _summed_density(u: Prob, v: Prob, total: WeightedSum) -> SummedDensity:
        """With x and y the larger and the smaller of -log u and -log v, let B = 1 + (y / x)^theta, so that
        A = x B^(1 / theta). The density is exp(x + y - A) (y / x)^(theta - 1) B^(1 / theta - 2) (A + theta - 1) / x."""
        larger, smaller = -np.minimum(u.logp, v.logp), -np.maximum(u.logp, v.logp)
        if not (smaller.min() > math.exp(-LARGEST_LOG) and larger.max() < math.exp(LARGEST_LOG)):
            return lambda _: NOT_SUMMED
        log_ratio = np.log(smaller / larger)
        ratios, constant = total.of(log_ratio), total.of(larger) + total.of(smaller) - total.of_logs(larger)

        def summed(copula: Gumbel) -> tuple[float, float]:
            if (theta := copula.theta) - 1 < LEAST_THETA:
                return NOT_SUMMED
            power = np.exp(theta * log_ratio)
            b = 1 + power
            # The gain is log(A / x), as in `_norm`. The prefix d is for a derivative by theta.
            gain, d_log_b = np.log(b) * (1 / theta), log_ratio * power / b
            norm = larger * np.exp(gain)
            d_norm, shifted = norm * (d_log_b - gain) * (1 / theta), norm + (theta - 1)
            gains = total.of(gain)
            value = constant - total.of(norm) + (theta - 1) * ratios + (1 - 2 * theta) * gains + total.of_logs(shifted)
            d_powers = ratios + (1 / theta - 2) * total.of(d_log_b) - gains / theta
            return value, d_powers + total.of((d_norm + 1) / shifted) - total.of(d_norm)

        return summed

    def _log_conditional(self, u: Prob, v: Prob) -> Array:
        norm, gain = self._norm(u, v)
        return norm * np.expm1(-gain) - (self.theta - 1) * gain

    def _log_ratio(self, u: Prob, v: Prob) -> Array:
        norm, gain = self._norm(u, v)
        return norm * np.expm1(-gain)

    def _log_lift(self, u: Prob, v: Prob) -> Array:
        shares = -log1pexp(v.loglog - u.loglog), -log1pexp(u.loglog - v.loglog)
        loss = sum(np.exp(share) * np.expm1((self.theta - 1) * share) for share in shares)
        return (u.logp + v.logp) * np.expm1(np.log1p(loss) / self.theta)
