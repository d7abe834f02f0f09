"""Ages that are given as durations, in the unit of the lives."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.units import measure

_DURATIONS = (datetime.timedelta, np.timedelta64)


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
        if not all(isinstance(item, _DURATIONS) for item in given.flat):
            raise
    kind, size = measure(unit or "")
    if kind != "time":
        lives = f"are in {unit}" if unit else "have no stated unit"
        raise DataError(f"{name} is a duration, but the lives {lives}. Give plain numbers in the unit of the lives.")
    if given.dtype.kind == "m" and np.datetime_data(given.dtype)[0] not in ("Y", "M"):
        return given / np.timedelta64(1, "s") / size
    return np.array([_seconds(item, name) for item in given.flat]).reshape(given.shape) / size


def one_age(value: Any, name: str, unit: str | None) -> float:
    return _checks.number(ages(value, name, unit) if isinstance(value, _DURATIONS) else value, name)


def without_durations(values: Any, name: str, unit: str | None) -> Any:
    """The same array or table, with its labels, and with any durations in it converted."""
    if isinstance(values, pd.DataFrame):
        timed = any(kind.kind == "m" for kind in values.dtypes)
        return values.apply(without_durations, args=(name, unit)) if timed else values
    try:
        cells = values if hasattr(values, "dtype") else np.asarray(values)
    except ValueError:
        return values
    kind = getattr(cells.dtype, "kind", "")
    if kind != "m" and not (kind == "O" and any(isinstance(item, _DURATIONS) for item in np.ravel(cells))):
        return values
    numbers = ages(values, name, unit)
    return pd.Series(numbers, values.index, name=values.name) if isinstance(values, pd.Series) else numbers
