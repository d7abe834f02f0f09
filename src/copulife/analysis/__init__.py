"""The results that users hold: a fit with its diagnostics."""

from copulife.analysis.fit import Fit, fit, goodness_of_fit
from copulife.analysis.margin_fit import MarginFit, fit_margin
from copulife.fitting.select.group import Selection

__all__ = ["Fit", "MarginFit", "Selection", "fit", "fit_margin", "goodness_of_fit"]
