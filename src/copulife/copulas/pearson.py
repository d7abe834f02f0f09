"""A copula's linear correlation under normal margins, and the member of a family that has a given one."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from copulife._errors import DataError
from copulife._numerics import Prob, gauss_panels
from copulife.copulas.base import Copula, Side


def pearson(copula: Copula) -> float:
    """Hoeffding's integral of C(Phi(x), Phi(y)) - Phi(x) Phi(y).

    Strong dependence leaves a crease along a diagonal, so the rule runs along that and is graded across it.
    """
    along, along_weights = gauss_panels(np.linspace(-9, 9, 13), 10)
    half = np.array([0.004, 0.015, 0.06, 0.2, 0.6, 1.4, 2.6, 4, 6, 9, 13])
    across, across_weights = gauss_panels(np.concatenate([-half[::-1], [0], half]), 8)
    x, y = (along[:, None] + across / 2).ravel(), (along[:, None] - across / 2).ravel()
    u, v = Prob.from_z(x), Prob.from_z(math.copysign(1, copula.tau) * y)
    gap = np.exp(copula._log_mass({0: (Side.BELOW, u), 1: (Side.BELOW, v)})) - u.p * v.p
    return float(gap @ np.outer(along_weights, across_weights).ravel())


def calibrate(family: type[Copula], rho: float, options: dict[str, Any]) -> float:
    """Kendall's tau of the family's member with linear correlation `rho`."""
    if rho == 0:
        return 0.0
    sign = math.copysign(1, rho)
    weakest = family.from_tau(sign * 1e-9, **options)
    ends = [weakest._with_free(np.append(end[0], weakest._free[1:])) for end in weakest._free_bounds]
    strongest = max(ends, key=lambda copula: sign * copula.tau)
    if abs(rho) >= abs(pearson(strongest)):
        raise DataError(
            f"{family.__name__} reaches a linear correlation of {pearson(strongest):.6g}, not {rho:g}. "
            "Choose another family."
        )
    return brentq(lambda tau: pearson(family.from_tau(tau, **options)) - rho, 0, strongest.tau, xtol=1e-13)
