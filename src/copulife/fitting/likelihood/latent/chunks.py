"""Rows in chunks that fit the cache, with the lives that are alike counted once.

In a large fleet most parts have not failed, and are suspended at their unit's age. Units of nearly the same age form
a bin, which is evaluated as one unit without a failure. A row then costs only its exceptions to that.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.latent.splines import FURTHEST, Intervals, Knots, Masses

#: The rows of a chunk, without and with bins, and those of a bin.
_ROWS, _BINNED_ROWS, _BIN = 2048, 16384, 128
#: With a smaller share of the lives suspended, a bin's exceptions are too many.
_LEAST_SUSPENDED = 0.7
#: A bin stands for a life if their failure probabilities differ by less than this share, or this amount. The
#: errors cancel to first order, because the bin stands at their mean.
_SHARE, _AMOUNT = 0.02, 2e-5
#: Above this share of entries a dense product is faster than a sparse one.
_DENSE = 0.06
#: Units whose bins are added at a time, so that the copies stay in the processor's cache.
_ADDED_AT_ONCE = 512


class RowLayout:
    """Which rows of the fleet a chunk holds, and the place of each among the units that are evaluated."""

    def __init__(self, rows: Array, columns: Sequence[Column] | None = None, weights: Array | None = None) -> None:
        """With columns and weights the rows are binned, in their order."""
        self.rows, self.places, self.height, self.bins = rows, np.arange(len(rows)), len(rows), 0
        if columns is None or weights is None:
            return
        self.bin_of_row, self.weights = self.places // _BIN, weights[rows]
        self.bins = self.bin_of_row[-1] + 1
        #: By column, the lives that their bin stands for.
        self.typical = [self._typical(column.kinds.take(rows), column.at.p.take(rows)) for column in columns]
        self._place(self.typical)

    def _place(self, typical: Sequence[Array]) -> None:
        """The bins come first, and then each row with a life that its bin does not stand for."""
        own = np.flatnonzero(~np.all(typical, axis=0))
        self.places, self.height = self.bin_of_row.copy(), self.bins + len(own)
        self.places[own] = np.arange(self.bins, self.height)
        self.bin_of_place = np.append(np.arange(self.bins), self.bin_of_row[own])

    def for_columns(self, positions: Sequence[int]) -> tuple[RowLayout, Array]:
        """The layout that some columns alone need, which has far fewer units; and the places here of those that come
        after its bins."""
        smaller = copy.copy(self)
        smaller._place([self.typical[j] for j in positions])
        return smaller, self.places[smaller.places >= self.bins]

    def mean(self, p: Array, chosen: Array) -> Array:
        """The weighted mean of `p` in each bin, over the chosen rows."""
        starts, weights = np.arange(0, len(self.rows), _BIN), self.weights * chosen
        totals = np.add.reduceat(weights, starts)
        return np.add.reduceat(np.where(chosen, weights * p, 0.0), starts) / np.where(totals > 0, totals, 1.0)

    def _typical(self, kinds: Array, p: Array) -> Array:
        suspended = kinds == Kind.RIGHT.value
        mean = self.mean(p, suspended)
        allowed = np.minimum(_SHARE * mean + _AMOUNT, _SHARE * (1 - mean))
        mean, allowed = np.repeat([mean, allowed], _BIN, axis=1)[:, : len(p)]
        return suspended & (np.abs(p - mean) <= allowed)


def layouts(columns: Sequence[Column], weights: Array) -> list[RowLayout]:
    count = len(weights)
    if _switches.BINNED_SUSPENSIONS.exceeded(count) and all(column.ages is not None for column in columns):
        suspended = [column.kinds == Kind.RIGHT for column in columns]
        if np.mean(suspended) >= _LEAST_SUSPENDED:
            ages = (np.where(own, c.ages, 0.0) for own, c in zip(suspended, columns, strict=True))  # type: ignore[arg-type]
            order = np.argsort(reduce(np.maximum, ages), kind="stable")
            return [RowLayout(order[i : i + _BINNED_ROWS], columns, weights) for i in range(0, count, _BINNED_ROWS)]
    return [RowLayout(np.arange(i, min(i + _ROWS, count))) for i in range(0, count, _ROWS)]


class DesignMatrix:
    """The B-spline design matrix of a chunk. Its product with a table is each unit's log mass given each node."""

    def __init__(self, layout: RowLayout, own: Any, by_bin: Any = None, used: Array | slice = slice(None)) -> None:
        """`used` are the rows of a table for which the matrices have columns."""
        self.layout, self.own, self.by_bin, self._used = layout, own, by_bin, used

    @staticmethod
    def joined(parts: Sequence[DesignMatrix], one_table: bool) -> DesignMatrix:
        """The sum of several columns, for their tables one below the other or for one that they share."""
        from scipy.sparse import csr_array, hstack

        def join(matrices: list[Any]) -> Any:
            total, shape = hstack(matrices, format="csr"), matrices[0].shape
            if one_table:
                total = csr_array((total.data, total.indices % shape[1], total.indptr), shape=shape)
                total.sum_duplicates()
            return total.toarray() if total.nnz > _DENSE * np.prod(total.shape) else total

        layout, own = parts[0].layout, join([p.own for p in parts])
        by_bin = join([p.by_bin for p in parts]) if layout.bins else None
        if isinstance(own, np.ndarray) and isinstance(by_bin, np.ndarray):
            # A dense product costs no more with each unit's bin in its row. Units of like ages need few of the knots.
            used = np.flatnonzero(own.any(axis=0) | by_bin.any(axis=0))
            return DesignMatrix(layout, own.take(used, axis=1) + by_bin[:, used][layout.bin_of_place], used=used)
        return DesignMatrix(layout, own, by_bin)

    def apply(self, table: Array, constant: Array | None = None) -> Array:
        """`constant` is added to every unit's row."""
        result = self.own @ table[self._used]
        if self.by_bin is None:
            return result if constant is None else np.add(result, constant, out=result)
        by_bin = self.by_bin @ table if constant is None else self.by_bin @ table + constant
        for start in range(0, len(result), _ADDED_AT_ONCE):
            units = slice(start, start + _ADDED_AT_ONCE)
            result[units] += by_bin.take(self.layout.bin_of_place[units], axis=0)
        return result


class _PlacedLives(NamedTuple):
    kinds: Array
    log_odds: Array
    #: Ascending, one for each life.
    places: Array


class Piece:
    """One column's rows in one chunk."""

    def __init__(self, layout: RowLayout, position: int, column: Column) -> None:
        self.layout = layout
        self._designs: dict[Knots, DesignMatrix] = {}
        rows = layout.rows
        # Exact, left- and right-censored lives are read from the splines.
        kinds = column.kinds.take(rows)
        listed, inside = kinds <= Kind.RIGHT.value, np.flatnonzero(kinds == Kind.INTERVAL.value)
        self.intervals = Intervals(column, rows[inside], layout.places[inside]) if len(inside) else None
        if layout.bins:
            typical = layout.typical[position]
            listed &= ~typical
            mean = layout.mean(column.at.p.take(rows), typical)
            bins, right = np.flatnonzero(mean > 0), np.full(layout.bins, Kind.RIGHT)
            x = np.clip(np.log(mean) - np.log1p(-mean), -FURTHEST, FURTHEST)
            self._bins = _PlacedLives(right[bins], x[bins], bins)
            # A unit starts from its bin, so the bin's life is subtracted before its own is added.
            others = np.flatnonzero(~typical)
            others = others[mean[layout.bin_of_row[others]] > 0]
            bins = layout.bin_of_row[others]
            self._taken_out = _PlacedLives(right[bins], x[bins], layout.places[others])
        chosen = np.flatnonzero(listed)
        own = rows[chosen]
        x = np.clip(column.at.logp[own] - column.at.logq[own], -FURTHEST, FURTHEST)
        self._own = _PlacedLives(column.kinds[own], x, layout.places[chosen])

    def design(self, knots: Knots) -> DesignMatrix:
        if knots not in self._designs:
            layout = self.layout
            own, by_bin = knots.weights(*self._own, layout.height), None
            if layout.bins:
                own -= knots.weights(*self._taken_out, layout.height)
                by_bin = knots.weights(*self._bins, layout.bins)
            self._designs[knots] = DesignMatrix(layout, own, by_bin)
        return self._designs[knots]

    def mean(self, knots: Knots, tables: Array, masses: Masses, posterior: Array) -> Array:
        """Each unit's posterior mean of the log mass of its life. `tables` has a row for each unit: the mean of the
        spline coefficients over its `posterior` on the nodes."""
        result = np.zeros(self.layout.height)

        def add(sign: int, units: Array, places: Array, values: Array) -> None:
            result[units] += sign * np.einsum("nk,nk->n", tables.take(places + knots.size * units[:, None]), values)

        add(1, self._own.places, *knots.basis(*self._own[:2]))
        if self.layout.bins:
            add(-1, self._taken_out.places, *knots.basis(*self._taken_out[:2]))
            units = np.flatnonzero(np.isin(self.layout.bin_of_place, self._bins.places, kind="table"))
            bins = np.searchsorted(self._bins.places, self.layout.bin_of_place[units])
            add(1, units, *(part.take(bins, axis=0) for part in knots.basis(*self._bins[:2])))
        if self.intervals:
            units = self.intervals.places
            result[units] += np.einsum("nk,nk->n", posterior[units], self.intervals.values(masses))
        return result

    def less(self, other: Piece, knots: Knots, table: Array, masses: Masses) -> Array:
        """The log mass of each unit's life given each node, less that in another column of the same rows."""
        ours, theirs = self.design(knots), other.design(knots)
        by_bin = None if ours.by_bin is None else ours.by_bin - theirs.by_bin
        result = DesignMatrix(self.layout, ours.own - theirs.own, by_bin).apply(table)
        for sign, intervals in ((1, self.intervals), (-1, other.intervals)):
            if intervals:
                result[intervals.places] += sign * intervals.values(masses)
        return result
