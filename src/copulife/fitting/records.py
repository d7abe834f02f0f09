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


def column(data: Lifetimes, j: int) -> tuple[Array, Array, Array | None]:
    """One component's lower ends, upper ends and entry ages."""
    return data._lower[:, j], data._upper[:, j], None if data._entry is None else data._entry[:, j]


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
    for values in columns:
        key ^= values.view(np.uint64)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    order = np.argsort(key)
    key = key[order]
    twins = np.flatnonzero(key[1:] == key[:-1])
    for values in columns:
        bits = values.view(np.uint64)
        twins = twins[bits[order[twins]] == bits[order[twins + 1]]]
    if not len(twins):
        return take(data, order, data._counts[order])
    first = np.delete(np.arange(len(order)), twins + 1)
    return take(data, order[first], np.add.reduceat(data._counts[order], first))


def horizon(lower: Array, upper: Array) -> float:
    """The greatest age at which a component was seen."""
    return float(np.nanmax(np.where(np.isfinite(upper), upper, lower)))


def onset(entry: Array | None, weights: Array) -> float:
    """The age by which 2 % of the units had entered observation. Too few are seen before it to say anything."""
    return 0.0 if entry is None else float(np.quantile(entry, 0.02, weights=weights, method="inverted_cdf"))


def onsets(data: Lifetimes) -> dict[str, float]:
    """By component, where that is after new."""
    entries = () if data._entry is None else zip(data.components, data._entry.T, strict=True)
    return {name: age for name, entry in entries if (age := onset(entry, data._counts))}


def coarsened(data: Lifetimes, step: float) -> Lifetimes:
    """Lives rounded to a grid whose points differ by the factor exp(step), so that most rows merge."""
    with np.errstate(divide="ignore"):
        lower, upper = (np.exp(step * np.round(np.log(ends) / step)) for ends in (data._lower, data._upper))
    return merged(Lifetimes._from_arrays(lower, upper, data._counts, None, data.components, data.unit))
