"""Ages that are given as durations, in the unit of the lives."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.read.words import UNIT_SIZES, UNITS


def _seconds(duration: Any, name: str) -> float:
    try:
        return pd.Timedelta(duration) / pd.Timedelta(seconds=1)
    except (ValueError, OverflowError):
        raise DataError(f"{name} holds {duration!r}, which has no fixed length. Give it in days.") from None


def ages(values: Any, name: str, unit: str | None) -> Array:
    """Numbers as they are, and durations converted. A date is no age, and is refused."""
    try:
        return _checks.numeric(values, name)
    except DataError:
        given = np.asarray(values) if getattr(values, "dtype", None) is not None else np.array(values, dtype=object)
        if not all(isinstance(item, datetime.timedelta | np.timedelta64) for item in given.flat):
            raise
    measure, size = UNIT_SIZES.get(UNITS.get((unit or "").casefold(), ""), ("", 1.0))
    if measure != "time":
        lives = f"are in {unit}" if unit else "have no stated unit"
        raise DataError(f"{name} is a duration, but the lives {lives}. Give plain numbers in the unit of the lives.")
    return np.array([_seconds(item, name) for item in given.flat]).reshape(given.shape) / size
