"""The columns that describe the units, typed on request under the conventions of their file."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from copulife.data._checks import Ints, Mask
from copulife.data.read.cells.dates import as_datetimes, is_date, read_dates
from copulife.data.read.cells.numbers import read_numbers
from copulife.data.read.cells.spelling import spelling_of
from copulife.data.read.table import Table
from copulife.data.read.words import clean, is_missing
from copulife.data.unit_table import Extras

# In a column of text these are levels, as in "coating: none".
_LEVELS = frozenset({"none", "nil"})


@dataclass(frozen=True)
class _Conventions:
    """A table without its rows, which remembers how its numbers and dates are written."""

    table: Table

    def __call__(self, frame: pd.DataFrame, name: str) -> pd.Series:
        table = self.table.again(self.table.options.fresh(), frame)
        cells, heading = frame[name], next(h for h in table.headings if h.name == name)
        if cells.dtype.kind == "M":
            return cells.dt.tz_localize(None) if isinstance(cells.dtype, pd.DatetimeTZDtype) else cells
        dated = heading.dated or heading.role == "date"
        if cells.dtype.kind in "fium" and not dated:
            return pd.Series(read_numbers(table, name).values)
        codes, values = table.distinct(name)
        texts = [clean(value) for value in values]
        filled = [text for text in texts if not is_missing(text)]
        numeric = _are_numbers(filled)
        if filled and (dated or not numeric) and all(map(is_date, filled)):
            return pd.Series(as_datetimes(read_dates(table, heading)))
        if numeric:
            return pd.Series(read_numbers(table, name).values)
        levels = [None if is_missing(text) and text.casefold() not in _LEVELS else text for text in texts]
        return pd.Series(np.array(levels, dtype=object)[codes], dtype=object)


def _are_numbers(texts: list[str]) -> bool:
    """Plain numbers in one unit. A leading zero marks a code, such as 007."""
    units = set()
    for text in texts:
        found = spelling_of(text)
        if found is None or found.sign or (text[0] == "0" and text[1:2].isdigit()):
            return False
        units.add(found.unit)
    return len(units) <= 1


def unit_columns(table: Table, owner: Ints | None = None, rows: Ints | Mask | None = None) -> Extras:
    """The columns that no life used, and the in-service date. `rows` selects or repeats the table's rows."""
    starts = [
        h for h in table.headings if h.role == "start" and not h.key and (h.dated or not table.is_numeric(h.name))
    ]
    starts = [h for h in starts if h.name in table.used] or starts
    named = table.find(table.options.named["start"]) if table.options.gives("start") else None
    start = named or (starts[0] if len(starts) == 1 else None)
    kept = {*table.ignored(), *([start.name] if start else [])}
    frame = table.frame[[name for name in table.names if name in kept]]

    blank = table.again(table.options.fresh(), frame.iloc[:0].copy())
    blank.decimal = table.shown_decimal or table.decimal
    if start:
        blank.recast(replace(start, role="date"))
    units = [h.name for h in table.ledger.values() if h.role in ("id", "fleet_id") and h.name in table.names]
    own = slice(None) if rows is None else rows
    ids = table.frame[units[0]].iloc[own] if units else None
    return Extras(frame.iloc[own], owner, _Conventions(blank), start.name if start else None, ids)
