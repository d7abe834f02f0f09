"""Lifetimes prepared for fitting: equal rows merged into counts, in an order that the input's does not affect."""

from enum import IntEnum
from typing import Any

import numpy as np

from copulife._numerics import Array
from copulife.data import Lifetimes, read_lifetimes


class Kind(IntEnum):
    """What is known of one life. The first three are the copulas' `Side`."""

    EXACT = 0
    LEFT = 1
    RIGHT = 2
    INTERVAL = 3
    UNKNOWN = 4


def as_lifetimes(data: Any) -> Lifetimes:
    if isinstance(data, Lifetimes):
        return data
    return Lifetimes(data) if isinstance(data, np.ndarray | list) else read_lifetimes(data)


def kinds(lower: Array, upper: Array) -> Array:
    """A suspension at 0 says nothing, like a missing life."""
    by_ends = np.array([Kind.UNKNOWN, Kind.RIGHT, Kind.LEFT, Kind.INTERVAL], dtype=np.int8)
    return by_ends.take((lower > 0) + np.int8(2) * (upper < np.inf)) * (lower != upper)


def has_ranks(data: Lifetimes) -> bool:
    """Whether pseudo-observations exist: every life is exact, suspended or missing, and seen from new."""
    return data._entry is None and not ((data._lower < data._upper) & (data._upper < np.inf)).any()


def take(data: Lifetimes, rows: Any, counts: Array) -> Lifetimes:
    def part(array: Array) -> Array:
        return array.T.take(rows, axis=1).T

    entry = None if data._entry is None else part(data._entry)
    return Lifetimes._from_arrays(part(data._lower), part(data._upper), counts, entry, data.components, data.unit)


def with_counts(data: Lifetimes, counts: Array) -> Lifetimes:
    rows = np.flatnonzero(counts)
    return take(data, rows, counts[rows])


def subsample(data: Lifetimes, units: int, rng: np.random.Generator) -> Lifetimes:
    """At most this many units, drawn without replacement."""
    if len(data) <= units:
        return data
    chosen = rng.choice(len(data), units, replace=False)
    return take(data, *np.unique(np.searchsorted(np.cumsum(data._counts), chosen, side="right"), return_counts=True))


def merged(data: Lifetimes) -> Lifetimes:
    """Rows are sorted by a hash, which is several times faster than by value and also shuffles them.

    Neighbours are merged only if equal, so a collision costs nothing but a merger.
    """
    columns = [c for array in (data._lower, data._upper, data._entry) if array is not None for c in array.T]
    key = np.zeros(len(data._counts), dtype=np.uint64)
    for column in columns:
        key ^= column.view(np.uint64)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    order = np.argsort(key)
    key = key[order]
    twins = np.flatnonzero(key[1:] == key[:-1])
    for column in columns:
        bits = column.view(np.uint64)
        twins = twins[bits[order[twins]] == bits[order[twins + 1]]]
    if not len(twins):
        return take(data, order, data._counts[order])
    first = np.delete(np.arange(len(order)), twins + 1)
    return take(data, order[first], np.add.reduceat(data._counts[order], first))


def horizon(lower: Array, upper: Array) -> float:
    """The greatest age at which a component was seen."""
    return float(np.nanmax(np.where(np.isfinite(upper), upper, lower)))
