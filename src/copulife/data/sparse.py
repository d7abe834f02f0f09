"""A table of units by parts that keeps one value for each unit, and the few cells that differ from it.

On a long list nearly every life is suspended at its unit's end. Such a table then costs units plus claims, in memory
and in time. It stands in for a read-only array through NumPy's dispatch (NEP 13 and NEP 18), so callers need not know
which they hold. Elementwise operations, reductions, products with a vector of weights, and indexing keep to that cost.
Anything else gets the full array, which gives the same answer.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from copulife import _switches
from copulife._numerics import Array
from copulife.data import _limits
from copulife.data.table_cells import TableCells

#: Reductions to which a value that is repeated adds nothing.
_IDEMPOTENT = (np.logical_or, np.logical_and, np.maximum, np.minimum, np.fmax, np.fmin)


class SparseTable(NDArrayOperatorsMixin):
    ndim = 2

    def __init__(self, usual: Array, cells: TableCells, values: Array) -> None:
        """Each row has its `usual` value, except that the `cells` have their `values`."""
        self.usual, self.cells, self.values = usual, cells, values

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells.shape

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.usual.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __bool__(self) -> bool:
        return bool(np.asarray(self))

    # The full array.

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        _limits.check_lives(*self.shape)
        full = np.empty(self.shape, dtype or self.dtype, order="F")
        full[:] = self.usual[:, None]
        full[self.cells.row, self.cells.column] = self.values
        return full

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    # Indexing.

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, SparseTable):
            return self._at(*index.nonzero())
        rows, columns = index if isinstance(index, tuple) and len(index) == 2 else (index, slice(None))
        if rows is None or columns is None or rows is ... or isinstance(rows, tuple):
            return np.asarray(self)[index]
        all_rows = isinstance(rows, slice) and rows == slice(None)
        if all_rows and isinstance(columns, int | np.integer):
            return self._column(int(columns))
        if all_rows and np.ndim(chosen := _positions(columns, self.shape[1])) == 1:
            cells, positions = self.cells.of_columns(chosen)
            return _in_its_form(SparseTable(self.usual, cells, self.values[positions]))
        if not isinstance(rows, slice) and not isinstance(columns, slice):
            return self._at(_positions(rows, self.shape[0]), _positions(columns, self.shape[1]))
        if np.ndim(rows) <= 1 and isinstance(columns, slice) and columns == slice(None):
            chosen = _positions(rows, self.shape[0])
            cells, positions = self.cells.of_rows(chosen.ravel())
            part = SparseTable(self.usual[chosen.ravel()], cells, self.values[positions])
            return part if chosen.ndim else np.asarray(part)[0]
        return np.asarray(self)[index]

    def _column(self, column: int) -> Array:
        own, found = self.cells.in_column(column), np.array(self.usual)
        found[self.cells.row[own]] = self.values[own]
        return found

    def _at(self, rows: Array, columns: Array) -> Any:
        keys = np.asarray(rows * self.shape[1] + columns)
        found = self.usual[keys.ravel() // self.shape[1]]
        listed, positions = self.cells.find(keys.ravel())
        found[listed] = self.values[positions]
        return found.reshape(keys.shape)[()]

    def _values_at(self, cells: TableCells) -> Array:
        same = cells is self.cells or (len(cells) == len(self.cells) and np.array_equal(cells.keys, self.cells.keys))
        return self.values if same else self._at(cells.row, cells.column)

    @functools.cached_property
    def _any_usual(self) -> bool:
        return bool(self.usual.any())

    def nonzero(self) -> tuple[Array, Array]:
        keys = self.cells.keys[self.values != 0]
        if len(whole_rows := np.flatnonzero(self.usual)):
            _limits.check_lives(len(whole_rows), self.shape[1])
            every = (whole_rows[:, None] * self.shape[1] + np.arange(self.shape[1])).ravel()
            keys = np.union1d(keys, every[~self.cells.find(every)[0]])
        return np.divmod(keys, self.shape[1])

    # Reductions.

    def _reduced(self, ufunc: np.ufunc, axis: int | None) -> Any:
        if axis == 0:
            return self._over_units(ufunc)
        cells, listed = self.cells, np.diff(self.cells.row_starts)
        has_usual, some = listed < self.shape[1], np.flatnonzero(listed)
        dtype = ufunc.reduce(self.usual[:1]).dtype
        found = self.usual.astype(dtype)
        if ufunc is np.add:
            found = np.where(has_usual, found, 0) * (self.shape[1] - listed)
        of_cells = ufunc.reduceat(self.values.astype(dtype), cells.row_starts[some])
        found[some] = np.where(has_usual[some], ufunc(found[some], of_cells), of_cells)
        return found if axis else ufunc.reduce(found)

    def _over_units(self, ufunc: np.ufunc) -> Array:
        if ufunc is np.add:
            return self._weighted_sums(np.ones(len(self), dtype=np.int64))
        if ufunc in (np.logical_or, np.logical_and):
            return np.asarray((self != 0).sum(axis=0) >= (1 if ufunc is np.logical_or else len(self)))
        # A column with k cells of its own has one of any k + 1 usual values. So the most extreme ones decide.
        ranked = np.argsort(-self.usual.astype(float) if ufunc in (np.maximum, np.fmax) else self.usual)
        if ufunc in (np.maximum, np.minimum):
            ranked = np.roll(ranked, np.count_nonzero(np.isnan(self.usual)))
        found = np.empty(self.shape[1], self.dtype)
        for column in range(self.shape[1]):
            own = self.cells.in_column(column)
            found[column] = ufunc.reduce(np.append(self.values[own], self[ranked[: len(own) + 1], column]))
        return found

    def _weighted_sums(self, weights: Array) -> Array:
        """Of each column: that of the usual values, corrected by its cells."""
        usual, cells = weights * self.usual, self.cells
        if not np.isfinite(usual).all():
            return np.array([weights @ self._column(column) for column in range(self.shape[1])])
        found = np.full(self.shape[1], usual.sum())
        np.add.at(found, cells.column, weights[cells.row] * self.values - usual[cells.row])
        return found

    def any(self, axis: int | None = None) -> Any:
        return np.logical_or.reduce(self, axis=axis)

    def all(self, axis: int | None = None) -> Any:
        return np.logical_and.reduce(self, axis=axis)

    def sum(self, axis: int | None = None) -> Any:
        return np.add.reduce(self, axis=axis)

    def min(self, axis: int | None = None) -> Any:
        return np.minimum.reduce(self, axis=axis)

    def max(self, axis: int | None = None) -> Any:
        return np.maximum.reduce(self, axis=axis)

    def astype(self, dtype: Any) -> SparseTable:
        return SparseTable(self.usual.astype(dtype), self.cells, self.values.astype(dtype))

    # NumPy's dispatch.

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if any(isinstance(target, SparseTable) for target in options.get("out", ())):
            # As for any value that cannot change, `a |= b` binds a new table to the name.
            del options["out"]
        if method == "__call__" and ufunc is np.matmul:
            weights = operands[0]
            if isinstance(weights, np.ndarray) and weights.shape == (len(self),) and weights.dtype != bool:
                return self._weighted_sums(weights)
        elif method == "__call__" and ufunc.nout == 1 and not options:
            return elementwise(ufunc, *operands)
        elif method == "reduce" and ufunc in (np.add, *_IDEMPOTENT) and self.size and set(options) <= {"axis"}:
            axis = options.get("axis", 0)
            return self._reduced(ufunc, axis and axis % 2)
        return getattr(ufunc, method)(*_in_full(operands), **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](*arguments, **options)
        return function(*_in_full(arguments), **{name: _in_full(value) for name, value in options.items()})


def _in_full(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_in_full, value))
    return np.asarray(value) if isinstance(value, SparseTable) else value


def _positions(index: Any, size: int) -> Array:
    """An index along one axis, as numbers from 0."""
    if isinstance(index, slice):
        return np.arange(size)[index]
    index = np.asarray(index)
    if index.dtype == bool:
        return np.flatnonzero(index)
    if index.size and not -size <= index.min() <= index.max() < size:
        raise IndexError(f"an index is out of bounds for an axis of size {size}")
    return np.where(index < 0, index + size, index).astype(np.int64)


def _in_its_form(table: SparseTable) -> Any:
    return table if _switches.SPARSE_RECORDS.exceeded(table.shape[1]) else np.asarray(table)


def elementwise(function: Callable[..., Any], *operands: Any) -> Any:
    """The result is sparse if the other operands are numbers, or have one value for each row."""
    tables = [own for own in operands if isinstance(own, SparseTable)]
    if not tables:
        return function(*operands)
    shape = tables[0].shape
    fits = (
        own.shape == shape if isinstance(own, SparseTable) else np.shape(own) in ((), (shape[0], 1)) for own in operands
    )
    if not all(fits):
        return function(*_in_full(operands))
    cells = functools.reduce(TableCells.united, (table.cells for table in tables))

    def parts(operand: Any) -> tuple[Any, Any]:
        if isinstance(operand, SparseTable):
            return operand.usual, operand._values_at(cells)
        return (operand[:, 0], operand[cells.row, 0]) if np.ndim(operand) else (operand, operand)

    usual, values = zip(*map(parts, operands), strict=True)
    return SparseTable(function(*usual), cells, function(*values))


def _of_array(array: Array) -> SparseTable:
    """A row's greatest value is its usual one, as a unit's end is among its lives."""
    usual = np.fmax.reduce(array, axis=1)[:, None]
    rows, columns = np.nonzero((array != usual) & ~(np.isnan(array) & np.isnan(usual)))
    return SparseTable(usual[:, 0], TableCells((len(array), array.shape[1]), rows, columns), array[rows, columns])


def _concatenate(tables: Sequence[Any], axis: int = 0) -> Any:
    if axis:
        return np.concatenate(_in_full(tables), axis)
    tables = [table if isinstance(table, SparseTable) else _of_array(table) for table in tables]
    width, starts = tables[0].shape[1], np.cumsum([0, *map(len, tables)])
    keys = np.concatenate([table.cells.keys + start * width for table, start in zip(tables, starts, strict=False)])
    usual, values = (np.concatenate([getattr(table, name) for table in tables]) for name in ("usual", "values"))
    return SparseTable(usual, TableCells.at((len(usual), width), keys), values)


def _array_equal(first: Any, second: Any, equal_nan: bool = False) -> bool:
    if np.shape(first) != np.shape(second):
        return False
    equal = first == second
    return bool((equal | np.isnan(first) & np.isnan(second) if equal_nan else equal).all())


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.shape: operator.attrgetter("shape"),
    np.ndim: operator.attrgetter("ndim"),
    np.nonzero: SparseTable.nonzero,
    np.where: functools.partial(elementwise, np.where),
    np.isclose: functools.partial(elementwise, np.isclose),
    np.nan_to_num: lambda table, **fills: elementwise(functools.partial(np.nan_to_num, **fills), table),
    np.full_like: lambda table, *fill, **options: elementwise(lambda own: np.full_like(own, *fill, **options), table),
    np.count_nonzero: lambda table, axis=None: (table != 0).sum(axis),
    np.nansum: lambda table, axis=None: np.where(np.isnan(table), 0, table).sum(axis),
    np.concatenate: _concatenate,
    np.array_equal: _array_equal,
}


# What follows serves either form of table.


def table_of(usual: Array, parts: int) -> Array:
    """Each row has its usual value for all parts."""
    nowhere = np.empty(0, dtype=np.int64)
    return _in_its_form(SparseTable(usual, TableCells((len(usual), parts), nowhere, nowhere), usual[:0]))


def frozen(table: Array) -> Array:
    """Read-only, with each column in one piece."""
    if isinstance(table, SparseTable):
        return table
    view = np.asfortranarray(table).view()
    view.flags.writeable = False
    return view


def take_rows(table: Array, rows: Array) -> Array:
    """With each column still in one piece."""
    return table[rows] if isinstance(table, SparseTable) else table.T.take(rows, axis=1).T


def column_sums(weights: Array, mask: Array) -> Array:
    """`weights @ mask`, for which NumPy would first copy a whole mask into numbers."""
    return weights @ mask if isinstance(mask, SparseTable) else np.array([weights @ column for column in mask.T])


def with_cells(table: Array, rows: Array, columns: Array | int, values: Any) -> Array:
    """A copy with these values in these cells."""
    if not isinstance(table, SparseTable):
        found = np.array(table, order="F")
        found[rows, columns] = values
        return found
    keys = rows * table.shape[1] + columns
    cells = table.cells.united(TableCells.at(table.shape, np.unique(keys)))
    changed = np.array(table._values_at(cells))
    changed[cells.find(keys)[1]] = values
    return SparseTable(table.usual, cells, changed)


def by_column(table: Array, where: Array) -> list[Array]:
    """For each column, its values where a mask is true."""
    return [table[rows_marked(where, column), column] for column in range(table.shape[1])]


def rows_marked(mask: Array, column: int) -> Array:
    """`np.flatnonzero(mask[:, column])`, without a pass over the rows where that can be done."""
    if not isinstance(mask, SparseTable) or mask._any_usual:
        return np.flatnonzero(mask[:, column])
    own = mask.cells.in_column(column)
    return mask.cells.row[own[mask.values[own]]]


def row_keys(table: Array) -> list[Array]:
    """Columns in which two rows agree just if they agree in the table. They do not depend on the rows' order."""
    if not isinstance(table, SparseTable):
        return list(np.atleast_2d(table.T))
    usual = table.usual[table.cells.row]
    differs = (table.values != usual) & ~(np.isnan(table.values) & np.isnan(usual))
    row, column = table.cells.row[differs], table.cells.column[differs]
    value = np.unique(table.values[differs], return_inverse=True)[1]
    cell = np.unique(value * table.shape[1] + column, return_inverse=True)[1]
    rank = np.arange(len(row)) - np.searchsorted(row, row)
    # Each round numbers the rows anew by their number so far and their next cell.
    numbers, used = np.zeros(len(table), dtype=np.int64), 1
    for own in np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1]):
        distinct, places = np.unique(numbers[row[own]] * len(cell) + cell[own], return_inverse=True)
        numbers[row[own]], used = used + places, used + len(distinct)
    return [table.usual.astype(float), numbers.astype(float)]
