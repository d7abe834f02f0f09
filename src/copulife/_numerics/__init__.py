"""Arithmetic that keeps relative accuracy for very small probabilities."""

from copulife._numerics.logs import LOG_HALF, Array, log1mexp, log1pexp, log_add, log_expm1, log_sub, log_sum, quiet
from copulife._numerics.prob import Prob
from copulife._numerics.quadrature import gauss_panels, log_integral
from copulife._numerics.recent import Recent

__all__ = [
    "LOG_HALF",
    "Array",
    "Prob",
    "Recent",
    "gauss_panels",
    "log1mexp",
    "log1pexp",
    "log_add",
    "log_expm1",
    "log_integral",
    "log_sub",
    "log_sum",
    "quiet",
]
