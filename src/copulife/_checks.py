"""Checks on the arguments of public functions."""

import contextlib
import datetime
import difflib
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array

_T = TypeVar("_T")
Seed = int | np.random.Generator | np.random.SeedSequence | None

#: NumPy turns these into counts of nanoseconds, or of whatever unit they are stored in, without a word.
_CLOCK_TYPES = (datetime.timedelta, datetime.date, np.timedelta64, np.datetime64)
_STATUS_HEADING = re.compile(r"event|status|censor|fail|suspen|observed", re.IGNORECASE)


def _not_a_number(name: str) -> DataError:
    return DataError(
        f"{name} must be given as plain numbers, not as dates or durations. Give an age in the unit of the lives, "
        "such as duration / pandas.Timedelta(days=1) for lives in days."
    )


def number(value: Any, name: str) -> float:
    # Every step of a search builds a copula or a margin, and comes through here.
    if isinstance(value, float) and abs(value) < 1e308:
        return float(value)
    found: Any = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    real = isinstance(found, numbers.Real) and not isinstance(found, bool)
    if isinstance(value, _CLOCK_TYPES) or (isinstance(value, np.ndarray) and value.dtype.kind in "mM"):
        raise _not_a_number(name)
    if not (real and abs(found if isinstance(found, int) else float(found)) < 1e308):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(found)


def positive(value: Any, name: str) -> float:
    if number(value, name) <= 0:
        raise DataError(f"{name} must be above 0, not {value!r}.")
    return float(value)


def fraction(value: Any, name: str) -> float:
    if not 0 < number(value, name) < 1:
        raise DataError(f"{name} must be a fraction between 0 and 1, not {value!r}.")
    return float(value)


def whole(value: Any, name: str, least: int) -> int:
    if number(value, name) != int(value) or value < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def numeric(values: Any, name: str) -> Array:
    try:
        given = np.asarray(values)
        clock = given.dtype.kind in "mM" or (
            given.dtype.kind == "O" and any(isinstance(item, _CLOCK_TYPES) for item in given.flat)
        )
        if not clock:
            return np.asarray(given if given.dtype.kind in "fiub" else values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must hold numbers only ({error}).") from None
    raise _not_a_number(name)


def _is_status(column: Array, heading: str) -> bool:
    """Whether a column holds codes: flags, two values on 20 rows or more, or a handful under a heading that says so."""
    # The first rows settle it for a measured quantity, without sorting the rest.
    if any(len(np.unique(column[:first])) > 5 for first in (20, 1000)):
        return False
    known = column[~np.isnan(column)]
    codes = set(np.unique(known).tolist())
    named = _STATUS_HEADING.search(heading) and len(codes) <= min(5, len(known) / 2)
    return bool(codes == {0, 1} or (len(codes) == 2 and len(known) >= 20) or named)


def variables(table: Any, name: str) -> Array:
    """Numbers with a column for each variable. A (time, event) table looks like a pair of them, and is refused."""
    with contextlib.suppress(ValueError):
        if np.asarray(table).dtype.kind == "m":
            # Only their order counts, which is the same in any unit.
            return np.asarray(table) / np.timedelta64(1, "s")
    values = numeric(table, name)
    if values.ndim == 2 and values.shape[1] > 1 and len(values) > 2:
        headings = getattr(table, "columns", range(1, values.shape[1] + 1))
        for heading, column in zip(headings, values.T, strict=True):
            if _is_status(column, str(heading)):
                raise DataError(
                    f"Column {heading} of {name} holds status codes, not lives. Read records of times and events with "
                    "read_lifetimes, and pass the Lifetimes of two components (to fit, for a copula)."
                )
    return values


def probabilities(values: Any, name: str) -> Array:
    """An array within [0, 1]; NaN passes."""
    array = numeric(values, name)
    outside = (array < 0) | (array > 1)
    if outside.any():
        raise DataError(f"{name} must lie between 0 and 1, but holds {array[outside].flat[0]:g}.")
    return array


def instance(value: _T, kind: Any, name: str) -> _T:
    if not isinstance(value, kind):
        raise DataError(f"{name} must be a {kind.__name__}, not {type(value).__name__}.")
    return value


def choice(value: Any, name: str, options: Iterable[str]) -> str:
    """One of the options, in any letter case."""
    return known(str(value).strip().lower(), name, options)


def known(name: Any, what: str, names: Iterable[str]) -> str:
    """One of the names, exactly."""
    names = names if isinstance(names, Mapping) else list(names)
    if not isinstance(name, str) or name not in names:
        listed = list(names)
        shown = ", ".join(listed[:20]) + (", ..." if len(listed) > 20 else "")
        raise DataError(f"Unknown {what} {name!r}.{suggestion(str(name), listed)} Choose from: {shown}.")
    return name


def split_names(text: str) -> list[str]:
    """At the commas that are not within brackets."""
    return re.split(r",(?![^()]*\))", text)


def names(value: Any, what: str) -> list[str]:
    """A list of names, or text that separates them with commas."""
    items = split_names(value) if isinstance(value, str) else list(value) if isinstance(value, Iterable) else []
    if not items or not all(isinstance(item, str) for item in items):
        raise DataError(f"{what} must be a name or a list of names, not {value!r}.")
    return [item.strip() for item in items]


def suggestion(text: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(text, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number of at least 0, not {seed!r}.") from None
