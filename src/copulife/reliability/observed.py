"""The system's curve straight from the records, where they determine it."""

import numpy as np

from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife.data import Lifetimes
from copulife.fitting.nonparametric import Steps, life_steps
from copulife.fitting.resampling import watch_ends
from copulife.systems import Structure


def system_steps(structure: Structure, data: Lifetimes, cut_short: bool, confidence: Confidence) -> Steps:
    """Outside a series system, a record is cut short by the states of its components unless all were watched to
    one age, and an estimate from such records would be biased."""
    part = data.select(structure.components)
    if cut_short and not (structure._in_series and len(part.components) == len(data.components)):
        raise DataError(
            "Records that end at a failure do not determine this system's lives, only those of all components in "
            "series. Use the fitted curve."
        )
    if not structure._in_series and (part._entry is not None or watch_ends(part._lower, part._upper) is None):
        raise DataError(
            "The records do not determine this system's lives: outside a series system, every component of a unit "
            "must be watched from new to the same age. Use the fitted curve."
        )
    known = ~np.isnan(part._lower).any(axis=1)
    if not known.any():
        raise DataError("No unit has a record for every component of this system. Use the fitted curve.")
    low, high = part._lower[known], part._upper[known]
    lower, upper = (structure._weakest(dict(zip(part.components, ends.T, strict=True))) for ends in (low, high))
    # What happens after a component's suspension is seen only through the others, so the record ends there.
    upper[upper > np.where(high == np.inf, low, np.inf).min(axis=1)] = np.inf
    return life_steps(
        lower, upper, None if part._entry is None else part._entry[known].max(axis=1), part._counts[known], confidence
    )
