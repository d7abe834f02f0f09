"""Some cells of a table of units by parts, such as those that hold a claim."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copulife._numerics import Array


def _starts(labels: Array, size: int) -> Array:
    """Where each label's run begins once they are sorted, and where the last one ends."""
    return np.append(0, np.cumsum(np.bincount(labels, minlength=size)))


def _runs(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """The positions in the chosen runs, one run after another; and for each, which of the chosen it lies in."""
    sizes = starts[chosen + 1] - starts[chosen]
    among = np.repeat(np.arange(len(chosen)), sizes)
    return np.arange(len(among)) + (starts[chosen] - (np.cumsum(sizes) - sizes))[among], among


@dataclass(frozen=True, eq=False)
class TableCells:
    """Distinct, and in order of row and then of column."""

    shape: tuple[int, int]
    row: Array
    column: Array

    @staticmethod
    def at(shape: tuple[int, int], keys: Array) -> TableCells:
        return TableCells(shape, *np.divmod(keys, max(shape[1], 1)))

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def keys(self) -> Array:
        """Each cell's place in the table, read row by row."""
        return np.asarray(self.row * self.shape[1] + self.column)

    @cached_property
    def row_starts(self) -> Array:
        return _starts(self.row, self.shape[0])

    @cached_property
    def _by_column(self) -> tuple[Array, Array]:
        return np.argsort(self.column, kind="stable"), _starts(self.column, self.shape[1])

    def in_column(self, column: int) -> Array:
        """The positions of its cells."""
        order, starts = self._by_column
        column = range(self.shape[1])[column]
        return order[starts[column] : starts[column + 1]]

    def find(self, keys: Array) -> tuple[Array, Array]:
        """Which keys are among these cells, and the positions of those."""
        places = np.searchsorted(self.keys, keys)
        found = places < len(self)
        found[found] = self.keys[places[found]] == keys[found]
        return found, places[found]

    def united(self, other: TableCells) -> TableCells:
        if other is self or not len(other) or np.array_equal(self.keys, other.keys):
            return self
        return TableCells.at(self.shape, np.union1d(self.keys, other.keys)) if len(self) else other

    def of_rows(self, rows: Array) -> tuple[TableCells, Array]:
        """In a table of these rows, which may repeat; and the position that each cell came from."""
        positions, new_rows = _runs(self.row_starts, rows)
        return TableCells((len(rows), self.shape[1]), new_rows, self.column[positions]), positions

    def of_columns(self, columns: Array) -> tuple[TableCells, Array]:
        """The same for columns."""
        order, starts = self._by_column
        positions, new_columns = _runs(starts, columns)
        positions = order[positions]
        by_row = np.argsort(self.row[positions], kind="stable")
        positions = positions[by_row]
        return TableCells((self.shape[0], len(columns)), self.row[positions], new_columns[by_row]), positions
