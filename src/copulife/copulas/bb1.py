"""Joe's BB1 copula, which joins Clayton's lower tail to Gumbel's upper one.

Its CDF is taken apart so that both limits, theta = 0 and delta = 1, are ordinary values:

    x = (u^-theta - 1) / theta,  y the same of v     (-log u at theta = 0)
    s = (x^delta + y^delta)^(1 / delta)
    C = exp(-H(s)),  H(s) = log(1 + theta s) / theta  (s at theta = 0),  so that u = exp(-H(x))

Every mass is then a sum or a product of positive terms, and all of them are held as logarithms.
"""

import math
from typing import Any, Self

import numpy as np
from scipy import special

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob, log1pexp, log_add
from copulife._value import Link, Parameter
from copulife.copulas.base import Copula
from copulife.copulas.estimable import ALL_ROTATIONS, Boundary
from copulife.copulas.event import Event, Side
from copulife.copulas.frailty import log_gamma_sample
from copulife.copulas.gumbel import Gumbel, power_tail

#: Below exp(-40), log(1 + z) is z to rounding.
_LINEAR = -40.0
#: Both free scales are 0 at independence, and a difference step that rounds to below 0 stays there.
_THETA = Link(math.log1p, lambda free: math.expm1(max(free, 0.0)))
_DELTA = Link(math.log, lambda free: math.exp(max(free, 0.0)))


def _log_log1p(log_z: Array) -> Array:
    """log(log(1 + z)), also where z underflows."""
    return np.where(log_z < _LINEAR, log_z, np.log(log1pexp(log_z)))


def _log1m_exp_neg(log_t: Array) -> Array:
    """log(1 - exp(-t)), also where t underflows."""
    return Prob.from_loglog(log_t).logq


class BB1(Copula):
    """Both early failures and long lives cluster, each with a strength of its own. It joins a pair.

    C(u, v) = (1 + ((u^-theta - 1)^delta + (v^-theta - 1)^delta)^(1 / delta))^(-1 / theta). Kendall's tau is
    1 - 2 / (delta (theta + 2)), the lower tail coefficient 2^(-1 / (theta delta)) and the upper 2 - 2^(1 / delta).
    `from_tau` needs one of `theta` and `delta`, and finds the other.

    Parameters
    ----------
    theta
        At least 0, where it is `Gumbel(delta)`.
    delta
        At least 1, where it is `Clayton(theta)`.
    rotation
        0, or 180 to swap early and late, or 90 or 270, which make the dependence negative.

    Examples
    --------
    >>> import copulife as cl
    >>> copula = cl.BB1(0.5, 2)
    >>> copula.tau, copula.lower_tail, round(copula.upper_tail, 3)
    (0.6, 0.5, 0.586)
    """

    family = "bb1"
    theta: float
    delta: float
    _title = "BB1"
    # Each is searched as far as in the family that it comes from.
    _parameters = (
        Parameter("theta", 0.0, link=_THETA, searched=(0.0, 1000.0)),
        Parameter("delta", 1.0, link=_DELTA, searched=(1.0, 500.0)),
    )
    _rotations = ALL_ROTATIONS
    _pairs_only = True
    _tau_from_first = False
    _file_version = 3

    def __init__(self, theta: float, delta: float, rotation: int = 0) -> None:
        theta, delta = _checks.number(theta, "theta"), _checks.number(delta, "delta")
        if rotation not in self._rotations:
            raise DataError(f"rotation must be 0, 90, 180 or 270, not {rotation!r}.")
        if theta < 0 or delta < 1:
            raise DataError(
                f"BB1 needs theta of at least 0 and delta of at least 1, not {theta:g} and {delta:g}. "
                "For negative dependence use rotation=90 or 270."
            )
        self._set(theta=theta, delta=delta, dim=2, rotation=int(rotation))

    # Masses.

    def _log_w(self, u: Prob) -> Array:
        """log w, for w = (1 - u^theta) / theta = x / (1 + theta x)."""
        return u.loglog + np.log(special.exprel(self.theta * u.logp))

    def _log_h(self, log_s: Array) -> Array:
        """log H(s)."""
        if not self.theta:
            return log_s
        return _log_log1p(math.log(self.theta) + log_s) - math.log(self.theta)

    def _mass(self, event: Event) -> Array:
        # The copula is symmetric, so the sides may be taken in ascending order.
        (first, u), (second, v) = sorted(event.values(), key=lambda part: part[0])
        theta, delta = self.theta, self.delta
        log_wu, log_wv = self._log_w(u), self._log_w(v)
        log_x = log_wu - theta * u.logp
        log_ratio = (log_wv - log_wu) + theta * (u.logp - v.logp)  # log(y / x)
        log_gain = _log_log1p(delta * log_ratio) - math.log(delta)  # log(log(s / x))
        gain = log1pexp(delta * log_ratio) / delta
        # E = -log(C / u) = H(s) - H(x) = H(w (s / x - 1)).
        log_excess = self._log_h(log_wu + gain + _log1m_exp_neg(log_gain))
        if first is Side.BELOW:
            return u.logp + (-np.exp(log_excess) if second is Side.BELOW else _log1m_exp_neg(log_excess))
        log_cdf = u.logp - np.exp(log_excess)
        if first is Side.ABOVE:
            # 1 - u - v + C = (1 - u)(1 - v) + C (1 - u v / C).
            return log_add(u.logq + v.logq, log_cdf + _log1m_exp_neg(self._log_log_lift(log_x, log_ratio, log_cdf)))
        # P(V <= v | U = u) = (C / u)^(1 + theta) (x / s)^(delta - 1).
        conditional = Prob.from_loglog(log_add(math.log1p(theta) + log_excess, np.log(delta - 1) + log_gain))
        if second is not Side.AT:
            return conditional.logp if second is Side.BELOW else conditional.logq
        # The density is that times ((1 + theta) C^theta + (delta - 1) / s) (y / s)^(delta - 1) v^-(1 + theta).
        log_rate = log_add(math.log1p(theta) + theta * log_cdf, np.log(delta - 1) - (log_x + gain))
        log_y_by_s = -log1pexp(-delta * log_ratio) / delta
        return conditional.logp + log_rate + (delta - 1) * log_y_by_s - (1 + theta) * v.logp

    def _log_log_lift(self, log_x: Array, log_ratio: Array, log_cdf: Array) -> Array:
        """log(log(C / (u v))), where log(C / (u v)) = H(C^theta (theta x y + x + y - s)).

        With the shares p = x / (x + y) and q = 1 - p, s / (x + y) is (p^delta + q^delta)^(1 / delta). One less that sum
        is p (1 - p^(delta - 1)) + q (1 - q^(delta - 1)), which keeps its digits for a delta near 1.
        """
        log_p, log_q = -log1pexp(log_ratio), -log1pexp(-log_ratio)
        of_p = log_p + _log1m_exp_neg(np.log(self.delta - 1) + _log_log1p(log_ratio))
        of_q = log_q + _log1m_exp_neg(np.log(self.delta - 1) + _log_log1p(-log_ratio))
        powers = Prob.from_smaller(log_add(self.delta * log_p, self.delta * log_q), log_add(of_p, of_q))
        log_shortfall = (log_x - log_p) + _log1m_exp_neg(powers.loglog - math.log(self.delta))  # log(x + y - s)
        log_product = np.log(self.theta) + 2 * log_x + log_ratio  # log(theta x y)
        return self._log_h(self.theta * log_cdf + log_add(log_product, log_shortfall))

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        """For a pair U from Gumbel(delta), and one gamma variable G of mean 1 and variance theta, x = -log(U) / G."""
        pair = Gumbel(self.delta)._sample(n, rng)
        log_g = log_gamma_sample(1 / self.theta, n, rng) + math.log(self.theta) if self.theta else 0.0
        return [Prob.from_loglog(self._log_h(u.loglog - log_g)) for u in pair]

    # Measures.

    @property
    def _independent(self) -> bool:
        return self.theta == 0 and self.delta == 1

    def _tau(self) -> float:
        return (self.delta * self.theta + 2 * (self.delta - 1)) / (self.delta * (self.theta + 2))

    def _tails(self) -> tuple[float, float]:
        return (2 ** (-1 / (self.theta * self.delta)) if self.theta else 0.0), power_tail(self.delta)

    @property
    def _clusters(self) -> str:  # type: ignore[override]
        if self.theta:
            return "both" if self.delta > 1 else "early"
        return "late" if self.delta > 1 else "neither"

    @classmethod
    def _is_lopsided(cls) -> bool:
        return True

    # Fitting.

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        theta, delta = options.pop("theta", None), options.pop("delta", None)
        if (theta is None) == (delta is None):
            raise DataError("Tau does not fix BB1. Give either theta or delta too, as in from_tau(0.5, delta=1.5).")
        if tau < 0:
            raise DataError(
                "BB1 has positive dependence at rotation 0 or 180 and negative dependence at 90 or 270. "
                "Choose the rotation that matches the sign of tau."
            )
        weakest = cls(0.0, delta) if theta is None else cls(theta, 1.0)
        # The allowance is for the rounding of a tau that was computed from the same parameter.
        if tau < weakest._tau() - 1e-15:
            given = f"delta={delta:g}" if theta is None else f"theta={theta:g}"
            raise DataError(f"With {given} the size of tau is at least {weakest._tau():.4g}. Give a smaller one.")
        if theta is None:
            theta = max(2 / (delta * (1 - tau)) - 2, 0.0)
        else:
            delta = max(2 / ((theta + 2) * (1 - tau)), 1.0)
        return cls._build(theta=theta, delta=delta, **options)

    @classmethod
    def _start(cls, tau: float, dim: int, **options: Any) -> Self:
        # 1 - tau is 1 / delta times 2 / (theta + 2), and equal factors are as far from Clayton as from Gumbel.
        return cls.from_tau(tau, dim, delta=(1 - abs(tau)) ** -0.5, **options)

    def _boundary(self) -> Boundary | None:
        if (self.theta == 0) != (self.delta == 1) and sum(self._on_bounds()) == 1:
            family = "Clayton" if self.theta else "Gumbel"
            turn = f" {self.rotation}°" if self.rotation else ""
            return Boundary(f"it reduces to {family}{turn}", proper=True)
        return super()._boundary()
