"""The tables to be read, as each layout in turn is shown them."""

from dataclasses import dataclass
from functools import cached_property

from copulife.data.read.cells.numbers import Axis
from copulife.data.read.layouts.rows import Rows, read_rows
from copulife.data.read.options import ReadOptions
from copulife.data.read.table import Table


@dataclass
class Sources:
    table: Table
    # The list of all units, where the table holds claims.
    fleet: Table | None
    axis: Axis

    @property
    def options(self) -> ReadOptions:
        return self.table.options

    @cached_property
    def rows(self) -> Rows:
        """The table as one life a row. It is read once, for all the layouts that only the cells tell apart."""
        return read_rows(self.table, self.axis)
