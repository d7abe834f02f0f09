"""The fleet's usage rate, and ages in calendar time. No other file of the assessment asks about either."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from copulife._display import quantity
from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.assessment import numbers
from copulife.assessment.findings import IntervalEstimate
from copulife.data import Lifetimes
from copulife.model import JointModel
from copulife.reliability import SystemReliability
from copulife.reliability.claims import scope
from copulife.reliability.months import round_months, usage_of

#: The normal scores of the 10th and 90th percentiles.
_DECILES = np.array([-1.2816, 1.2816])


def is_fitted(model: JointModel) -> bool:
    """Whether the usage rate was fitted with the lives, because mileages are unknown."""
    return model._usage is not None


def is_known(model: JointModel, data: Lifetimes | None) -> bool:
    """Whether mileages can be turned into months, by a fitted rate or by the odometers' readings."""
    return usage_of(model, None if data is None else data._records) is not None


def has_ages(data: Lifetimes) -> bool:
    return scope.has_ages(data._records)


def runs_in_months(engine: SystemReliability) -> bool:
    """Whether it came from `in_months`."""
    return engine._life.time_scale.in_months


def typical_rates(model: JointModel) -> dict[str, float]:
    """Mileages a year to mark in a plot, by label."""
    return {"Median unit": model._usage.median} if model._usage else {}


def round_ages(engines: Iterable[SystemReliability]) -> Array:
    """A few round ages in months, up to the first beyond the data."""
    return round_months(max(engine.in_months()._life.horizon for engine in engines))


def basis_of_observed_curve(model: JointModel) -> str:
    return "It uses the model only for the mileages" if is_fitted(model) else "It uses no model"


def in_words(fit: Fit, parameters: pd.DataFrame, level: float) -> str:
    """The median rate and the deciles, as a sentence. The rate must be known."""
    usage = usage_of(fit.model, fit.data._records)
    assert usage is not None
    low, high = (quantity(float(rate)) for rate in usage.rates(_DECILES))
    median = f"{quantity(usage.median, fit.data.unit)} a year"
    if is_fitted(fit.model):
        _, interval = numbers.with_interval(*IntervalEstimate.of(parameters, "usage.median"))
        median += f" ({100 * level:g} % interval {interval})" if interval else ""
    return f"The median unit gathers {median}, and eight in ten between {low} and {high}."
