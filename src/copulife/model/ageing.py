"""Margins whose lives depend on the usage rate, under the usage that was fitted with them."""

import dataclasses

from copulife.data.rate_power import RatePower
from copulife.margins import Margin
from copulife.margins.regression import Regression
from copulife.model.usage import Usage


def over_fleet(margin: Margin, usage: Usage | None) -> Margin:
    """The margin's own curves are then the mean over these rates, and not over those from which the fit started."""
    if usage is None or not isinstance(margin, Regression):
        return margin
    covariates = [
        dataclasses.replace(own, median=usage.median, sigma=usage.sigma) if isinstance(own, RatePower) else own
        for own in margin.covariates
    ]
    return Regression(margin.baseline, covariates, list(margin.coefficients.values()))
