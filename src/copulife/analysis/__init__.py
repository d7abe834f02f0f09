"""The results that users hold: a fit with its diagnostics."""

from copulife.analysis.fit import Fit, fit
from copulife.analysis.goodness import goodness_of_fit
from copulife.analysis.margin_fit import MarginFit, fit_margin
from copulife.fitting.margins.family import names_the_normal
from copulife.fitting.select.group import Selection

__all__ = ["Fit", "MarginFit", "Selection", "fit", "fit_margin", "goodness_of_fit", "names_the_normal"]
