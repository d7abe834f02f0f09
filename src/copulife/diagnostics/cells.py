"""The gap between a pair's censored records and a copula, on a grid of cells."""

from typing import Any, NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.records import Kind
from copulife.fitting.column import Column

#: Cells along each axis of the grid. The statistic hardly changes with more.
_CELLS = 40


class Cells(NamedTuple):
    #: At quantiles of the failures, and at 0 and 1.
    lines: Array
    #: Each row's first cell, its end cell, and its first cell after entry.
    start: Array
    stop: Array
    since: Array


def lines_of(column: Column, count: int = _CELLS) -> Array:
    failures = (column.upper or column.at).p[(column.kinds != Kind.RIGHT) & (column.kinds != Kind.UNKNOWN)]
    quantiles = np.quantile(failures, np.linspace(0, 1, count + 1)[1:], method="inverted_cdf")
    return np.unique(np.append(quantiles, [0.0, 1.0]))


def cells_of(column: Column, lines: Array | None = None) -> Cells:
    kinds, at, end = column.kinds, column.at.p, (column.upper or column.at).p
    lines = lines_of(column) if lines is None else lines
    middles = (lines[1:] + lines[:-1]) / 2
    start = np.where((kinds == Kind.LEFT) | (kinds == Kind.UNKNOWN), 0, np.searchsorted(middles, np.nan_to_num(at)))
    stop = np.where((kinds == Kind.RIGHT) | (kinds == Kind.UNKNOWN), len(middles), np.searchsorted(middles, end))
    stop = np.maximum(np.where(kinds == Kind.EXACT, np.searchsorted(lines, at), stop), 1)
    start = np.where(kinds == Kind.EXACT, stop - 1, np.minimum(start, stop - 1))
    since = (
        np.zeros_like(start) if column.entry is None else np.minimum(np.searchsorted(middles, column.entry.p), start)
    )
    return Cells(lines, start, stop, since)


def cell_masses(cdf: Array) -> Array:
    return np.maximum(np.diff(np.diff(cdf, axis=0), axis=1), 1e-10)


@quiet
def gap(first: Cells, second: Cells, mass: Array) -> Array:
    """Each unit is spread over the cells that its record allows, in the model's proportions. This is the resulting
    count of units below each cell's upper corner, less the model's."""
    (x, x0, x1, x_since), (y, y0, y1, y_since) = first, second
    total = np.zeros((len(x), len(y)))
    total[1:, 1:] = mass.cumsum(axis=0).cumsum(axis=1)

    def spread(x0: Array, x1: Any, y0: Array, y1: Any) -> Array:
        corners = [
            (1, x0 * len(y) + y0),
            (-1, x0 * len(y) + y1),
            (-1, x1 * len(y) + y0),
            (1, x1 * len(y) + y1 + 0 * x0),
        ]
        pull = 1 / sum(sign * total.ravel()[corner] for sign, corner in corners)
        steps = sum(sign * np.bincount(corner, pull, total.size) for sign, corner in corners)
        return mass * np.reshape(steps, total.shape).cumsum(axis=0).cumsum(axis=1)[:-1, :-1]

    truncated = x_since.any() or y_since.any()
    expected = spread(x_since, len(x) - 1, y_since, len(y) - 1) if truncated else mass * (len(x0) / total[-1, -1])
    return (spread(x0, x1, y0, y1) - expected).cumsum(axis=0).cumsum(axis=1)
