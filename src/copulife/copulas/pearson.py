"""A copula's linear correlation under normal margins."""

import math
from collections.abc import Callable

import numpy as np

from copulife._numerics import Array, Prob, gauss_panels


def linear_correlation(log_cdf: Callable[[Prob, Prob], Array], tau: float) -> float:
    """Hoeffding's integral of C(Phi(x), Phi(y)) - Phi(x) Phi(y).

    Strong dependence leaves a crease along a diagonal, so the rule runs along that and is graded across it.
    """
    along, along_weights = gauss_panels(np.linspace(-9, 9, 13), 10)
    half = np.array([0.004, 0.015, 0.06, 0.2, 0.6, 1.4, 2.6, 4, 6, 9, 13])
    across, across_weights = gauss_panels(np.concatenate([-half[::-1], [0], half]), 8)
    x, y = (along[:, None] + across / 2).ravel(), (along[:, None] - across / 2).ravel()
    u, v = Prob.from_z(x), Prob.from_z(math.copysign(1, tau) * y)
    gap = np.exp(log_cdf(u, v)) - u.p * v.p
    return float(gap @ np.outer(along_weights, across_weights).ravel())
