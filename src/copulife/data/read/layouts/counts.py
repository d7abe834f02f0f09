"""Rows that stand for several units."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, flag, quote
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.headings import Heading
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import stated
from copulife.data.read.roles.rows import VAGUE_ID
from copulife.data.read.table import Table


def unit_counts(table: Table, heading: Heading | None, upper: Floats | None = None) -> Ints | None:
    """The number of units in each row, if a column has that role. `upper` is finite for a failure."""
    if heading is None:
        return None
    name, guessed = heading.name, not stated(table, "count")

    def doubt(text: str) -> Question:
        return Question(
            f"Column {quote(name)} of {table.name} {text}. Name it with {flag('count_column')}, or give that option "
            "as 'none'.",
            count_column=[name, "none"],
        )

    if guessed and heading.rank:
        raise doubt("may count units or only number them")
    counts = read_whole(table, name)
    table.options.say(f"Column {quote(name)} gives the number of units in each row.")
    serials = [h.name for h in table.headings if h.role == "id" and h.rank < VAGUE_ID]
    if guessed and serials and (counts != 1).any():
        # Survivors are sometimes lumped under one name, but each failure has its own.
        if upper is not None and np.isfinite(upper[counts != 1]).any():
            raise doubt(f"may count units or something else, since {quote(serials[0])} names single units")
        table.options.warn(
            "count-beside-id",
            Severity.SERIOUS,
            f"Column {quote(name)} was read as a number of units, although {quote(serials[0])} names single "
            f"units. If it counts something else, give {flag('count_column')} as 'none'.",
        )
    return counts


def counts_by_unit(table: Table, unit: Heading | None, units: Ints, counts: Ints) -> Ints:
    """The count that all the rows of a unit share."""
    assert unit is not None
    per_unit = np.empty(units.max() + 1, dtype=np.int64)
    per_unit[units] = counts
    if (differs := per_unit[units] != counts).any():
        raise DataError(
            f"{table.where(int(differs.argmax()), unit.name)}: the rows of this unit have different "
            f"counts. If the column does not count units, give {flag('count_column')} as 'none'."
        )
    return per_unit
