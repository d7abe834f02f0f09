"""Plots that take and return Matplotlib axes. Without `ax`, each makes a pyplot figure and does not show it."""

from copulife.reporting.plots.curves import compare, curve, families, importance, observed, removal_gain, unreliability
from copulife.reporting.plots.dependence import contour, l_function, scatter
from copulife.reporting.plots.diagram import diagram
from copulife.reporting.plots.errors import independence_error
from copulife.reporting.plots.margins import copula_graphic, probability
from copulife.reporting.plots.repairs import mean_cumulative
from copulife.reporting.plots.style import save

__all__ = [
    "compare",
    "contour",
    "copula_graphic",
    "curve",
    "diagram",
    "families",
    "importance",
    "independence_error",
    "l_function",
    "mean_cumulative",
    "observed",
    "probability",
    "removal_gain",
    "save",
    "scatter",
    "unreliability",
]
