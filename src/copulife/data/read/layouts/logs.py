"""Units with several rows for one part: spells of one life, which are joined, or repeats in no known form of log."""

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Ints, flag, quote
from copulife.data.read.headings import Heading
from copulife.data.read.lives import LifeBounds
from copulife.data.read.table import Table
from copulife.data.read.words import clean


def joined_spells(lives: LifeBounds, units: Ints) -> LifeBounds | None:
    """A life for each unit, if each of its rows takes up where the one before was suspended."""
    if lives.entry is None or units.min() < 0:
        return None
    order = np.lexsort((lives.entry, units))
    goes_on = units[order][1:] == units[order][:-1]
    earlier, later = order[:-1][goes_on], order[1:][goes_on]
    if not (np.isinf(lives.upper[earlier]).all() and (lives.lower[earlier] == lives.entry[later]).all()):
        return None
    first, last = order[np.r_[True, ~goes_on]], order[np.r_[~goes_on, True]]
    return LifeBounds(lives.lower[last], lives.upper[last], lives.entry[first], lives.stated)


def refuse_log(table: Table, unit: Heading, cells: Ints, named: bool) -> None:
    """`cells` number each row's unit, together with its part if a column has `named` that; -1 is a blank."""
    repeated = pd.Series(cells).duplicated().to_numpy() & (cells >= 0)
    if not repeated.any():
        return
    row = int(repeated.argmax())
    others = (
        f"If each row is about another component, name the column that says which with {flag('component_column')}. "
    )
    raise DataError(
        f"{table.where(row, unit.name)}: the unit {quote(clean(table.frame[unit.name].iloc[row]))} is also in row "
        f"{table.row(int((cells == cells[row]).argmax()))}{', with the same part' if named else ''}, so this seems "
        "to be a log of repeated failures, repairs or readings. If each row is a failure or a replacement, so that "
        f"the lives lie between the rows, give {flag('layout')} as 'log'. "
        f"{'' if named else others}Only if each row holds a whole life already, give "
        f"{flag('id_column')} as 'none'."
    )
