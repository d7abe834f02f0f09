"""Likelihoods, selection, tails, uncertainty and goodness of fit."""

from copulife.fitting.goodness import goodness_of_fit
from copulife.fitting.margin import fit_margin
from copulife.fitting.nonparametric import copula_graphic
from copulife.fitting.ranking import select_copula
from copulife.fitting.ranks import pseudo_observations
from copulife.fitting.result import Fit, fit

__all__ = [
    "Fit",
    "copula_graphic",
    "fit",
    "fit_margin",
    "goodness_of_fit",
    "pseudo_observations",
    "select_copula",
]
