"""Tables as CSV, JSON and terminal text. Users' text stays text in each."""

import json
import math
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife._files import PathLike, as_path, write_atomically

#: The width of what a terminal is shown.
_COLUMNS = 100
#: The blanks between two columns, and the least width in which wrapped words can be read.
_GAP, _NARROWEST_WORDS = 2, 12


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """An index with a name, on any of its levels, becomes columns."""
    named = any(name is not None for name in table.index.names)
    return table.reset_index(allow_duplicates=True) if named else table


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = _flat(table)
    keys = pd.Index([str(name) for name in table.columns])
    if keys.has_duplicates:
        raise DataError(f"JSON cannot hold two columns named {keys[keys.duplicated()][0]!r}. Rename one, or use CSV.")
    return table.set_axis(keys, axis=1).to_dict("records")


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, pd.DataFrame):
        value = _rows(value)
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    missing = value is pd.NA or value is pd.NaT
    return None if missing or (isinstance(value, float) and not math.isfinite(value)) else value


def as_json(value: Any) -> str:
    return json.dumps(_strict(value), indent=2, allow_nan=False, default=str) + "\n"


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return "'" + cell if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def as_csv(table: pd.DataFrame) -> str:
    table = _flat(table).copy(deep=False)
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            column = table.iloc[:, position]
            if changed := {cell: _inert(cell) for cell in column.unique() if _inert(cell) is not cell}:
                table.isetitem(position, column.astype(object).replace(changed))
    return table.to_csv(index=False, header=[_inert(str(name)) for name in table.columns], lineterminator="\n")


def table_format(path: PathLike) -> str:
    suffix = as_path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise DataError(f"Cannot tell the format of {path}. End its name with .csv or .json.")
    return suffix


def write_table(table: pd.DataFrame, path: PathLike) -> Path:
    """Write a table as CSV or as JSON rows, whole or not at all.

    In CSV, text that a spreadsheet would take for a formula gets a leading apostrophe. In JSON, NaN and infinity
    become null.

    Parameters
    ----------
    table : DataFrame
        Its index is written as the first columns if it has a name, on any level.
    path : str or path
        Ends in .csv or .json.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import pandas as pd
    >>> import copulife as cl
    >>> table = pd.DataFrame({"b10": [41_000, 56_000]}, index=pd.Index(["pump", "seal"], name="part"))
    >>> print(cl.write_table(table, "lives.csv").read_text())
    part,b10
    pump,41000
    seal,56000
    """
    _checks.instance(table, pd.DataFrame, "table")
    return write_atomically(path, as_csv(table) if table_format(path) == ".csv" else as_json(table))


def printable(text: str) -> str:
    """Control characters are shown, not sent to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if not isinstance(value, float):
        return printable(str(value))
    if math.isnan(value):
        return ""
    if 1 - 1e-4 < value < 1:
        return f"{value:.{min(2 - math.floor(math.log10(1 - value)), 16)}f}"
    return f"{value:.2f}".removesuffix(".00") if 1e3 <= abs(value) < 1e12 else f"{value:.5g}"


def wrapped(text: str) -> str:
    """Flags and paths are not broken, so that they can be copied."""
    options: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False, "break_long_words": False}
    return "\n".join(textwrap.fill(line, _COLUMNS, **options) for line in text.split("\n"))


def _holds_numbers(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) or bool(column.astype(str).str.match(r"[-<]?\d|p [<=]|$").mean() > 0.6)


def print_table(table: pd.DataFrame, stream: TextIO) -> None:
    """On a terminal words are wrapped to fit. A number is never cut or broken: the table grows instead."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table, grid = _flat(table), Table(box=None, pad_edge=False)
    needed = 0
    for position, name in enumerate(table.columns):
        column, heading = table.iloc[:, position], printable(str(name))
        numeric = pd.api.types.is_numeric_dtype(column)
        right = _holds_numbers(column) if stream.isatty() and name else numeric
        grid.add_column(Text(heading), justify="right" if right else "left", overflow="fold", no_wrap=numeric)
        widest = max(map(len, [heading, *map(_cell, column)]))
        needed += _GAP + (widest if numeric else min(widest, _NARROWEST_WORDS))
    for row in table.itertuples(index=False):
        grid.add_row(*(Text(_cell(value)) for value in row))
    # On a dumb terminal Rich heeds a width only if it is given a height too.
    console = Console(file=stream, width=max(_COLUMNS, needed - _GAP) if stream.isatty() else 100_000, height=25)
    with console.capture() as capture:
        console.print(grid)
    stream.writelines(line.rstrip() + "\n" for line in capture.get().splitlines())
