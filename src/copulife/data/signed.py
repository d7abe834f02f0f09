"""Values below 0, such as returns or safety margins. They are no lives, but a normal margin describes them.

Everywhere else a negative life is an error in the records. So they are let in only while data are read for a fit whose
margins have been named as normal.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from copulife import _refusals
from copulife._numerics import Array

_ALLOWED = ContextVar("negative values", default=False)


@contextmanager
def negative_values(allowed: bool) -> Iterator[None]:
    token = _ALLOWED.set(allowed)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def are_allowed() -> bool:
    return _ALLOWED.get()


def is_signed(lower: Array, upper: Array) -> Array:
    """For each column, whether it has a value below 0."""
    return np.asarray(((lower < 0) | (upper < 0)).any(axis=0))


def settle(lower: Array, upper: Array, entry: Array | None) -> None:
    """A lower end of 0 means that nothing is known below, so signed values cannot lie in intervals, and a suspension at
    exactly 0 moves to the next number above. This works in place."""
    signed = is_signed(lower, upper)
    if not signed.any():
        return
    if entry is not None or ((lower != upper) & (upper < np.inf)).any():
        raise _refusals.NEGATIVE_VALUES_WITH_INTERVALS.error()
    lower[signed & (lower == 0) & (upper == np.inf)] = np.finfo(float).tiny
