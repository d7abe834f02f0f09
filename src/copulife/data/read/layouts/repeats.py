"""Place rows that name a unit and a component, of which there may be several for one life."""

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, plural, quote
from copulife.data.read.table import Table
from copulife.data.read.words import clean


def earliest(table: Table, unit: str, cells: Ints, rows: Ints, lower: Floats, upper: Floats) -> Ints:
    """Of several rows about one component of one unit, the first failure, or else the last suspension."""
    repeated = pd.Series(cells[rows]).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return rows
    many = rows[repeated]
    # A row with an unknown life may be the first failure, so it wins and the life is missing.
    many = many[np.lexsort((-lower[many], np.nan_to_num(upper[many], nan=-1.0, posinf=np.inf), cells[many]))]
    first = np.r_[True, cells[many][1:] != cells[many][:-1]]
    row = int(many[~first].min())
    table.options.warn(
        "repeated-rows",
        Severity.REMARK,
        f"{table.name} has {plural(int((~first).sum()), 'repeated row')} about the same component of the "
        f"same unit, such as {quote(clean(table.frame[unit].iloc[row]))} in row {table.row(row)}. The "
        "first failure counts (or, without one, the last suspension).",
    )
    return np.concatenate([rows[~repeated], many[first]])


def positions(names: list[str], chosen: list[int], codes: Ints) -> Ints:
    """The column of the result that each row goes to, or -1."""
    columns = np.full(len(names), -1)
    columns[chosen] = np.arange(len(chosen))
    return columns[codes]
