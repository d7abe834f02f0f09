"""The gap between a pair's censored records and a copula, on a grid of cells."""

from typing import NamedTuple

import numpy as np

from copulife._numerics import Array
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column

#: Cells along each axis of the grid. The statistic hardly changes with more.
_CELLS = 40


class Spans(NamedTuple):
    """The runs of cells in which rows lie. Many rows share few runs, so the arithmetic is done on those."""

    #: The run of each row.
    of_row: Array
    #: A row for each run, with 1 in its cells.
    cover: Array

    @classmethod
    def of(cls, start: Array, stop: Array | int, cells: int) -> "Spans":
        codes = start * (cells + 1) + stop
        used = np.bincount(codes) > 0
        starts, stops = np.divmod(np.flatnonzero(used)[:, None], cells + 1)
        cover = (starts <= np.arange(cells)) & (np.arange(cells) < stops)
        return cls((np.cumsum(used) - 1)[codes], cover.astype(float))


class Cells(NamedTuple):
    #: At quantiles of the failures, and at 0 and 1.
    lines: Array
    #: Where each life may lie by its record, and by its age at entry alone.
    recorded: Spans
    entered: Spans


def lines_of(column: Column, count: int = _CELLS) -> Array:
    failures = (column.upper or column.at).p[(column.kinds != Kind.RIGHT) & (column.kinds != Kind.UNKNOWN)]
    # The inverse of the empirical CDF, as from `np.quantile`, whose many partitions take longer than one sort.
    ranks = np.ceil(len(failures) * np.linspace(0, 1, count + 1)[1:]).astype(int)
    quantiles = np.sort(failures)[ranks - 1]
    return np.unique(np.append(quantiles, [0.0, 1.0]))


def cells_of(column: Column, lines: Array | None = None) -> Cells:
    """A censored life covers the cells whose middles it allows, and at least one."""
    kinds, at, end = column.kinds, column.at.p, (column.upper or column.at).p
    lines = lines_of(column) if lines is None else lines
    middles = (lines[1:] + lines[:-1]) / 2
    start, stop = np.zeros(len(kinds), dtype=int), np.full(len(kinds), len(middles))
    exact, interval = kinds == Kind.EXACT, kinds == Kind.INTERVAL
    has_start, has_end = interval | (kinds == Kind.RIGHT), interval | (kinds == Kind.LEFT)
    start[has_start] = np.searchsorted(middles, at[has_start])
    stop[has_end] = np.searchsorted(middles, end[has_end])
    stop[exact] = np.searchsorted(lines, at[exact])
    stop = np.maximum(stop, 1)
    start = np.where(exact, stop - 1, np.minimum(start, stop - 1))
    since = np.zeros_like(start)
    if column.entry is not None:
        since = np.minimum(np.searchsorted(middles, column.entry.p), start)
    return Cells(lines, Spans.of(start, stop, len(middles)), Spans.of(since, len(middles), len(middles)))


def cell_masses(cdf: Array) -> Array:
    """Second differences of the CDF. The floor is above their rounding errors, and keeps every record possible."""
    return np.maximum(np.diff(np.diff(cdf, axis=0), axis=1), 1e-10)


def _expected_counts(x: Spans, y: Spans, mass: Array) -> Array:
    """The expected units in each cell, given the cells that each record allows: the E step of the EM algorithm."""
    shape = len(x.cover), len(y.cover)
    units = np.bincount(x.of_row * shape[1] + y.of_row, minlength=shape[0] * shape[1]).reshape(shape)
    return mass * (x.cover.T @ (units / (x.cover @ mass @ y.cover.T)) @ y.cover)


def gap(first: Cells, second: Cells, mass: Array) -> Array:
    """The expected count of units below each cell's upper corner given their records, less that given only their
    entry. For complete lives it is n times the empirical CDF less the model's."""
    excess = _expected_counts(first.recorded, second.recorded, mass) - _expected_counts(
        first.entered, second.entered, mass
    )
    return excess.cumsum(axis=0).cumsum(axis=1)
