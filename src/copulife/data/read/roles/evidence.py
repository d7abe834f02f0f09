"""What the cells of a column show it could be. All is judged on a sample of rows, and nothing here is refused."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from copulife.data._checks import Floats, Mask
from copulife.data.read import words
from copulife.data.read.cells.dates import is_date
from copulife.data.read.cells.spelling import looks_numeric, rough_number, spelling_of
from copulife.data.read.cells.status import code, looks_like_status
from copulife.data.read.filler import factorize
from copulife.data.read.headings import Heading
from copulife.data.read.table import Table
from copulife.data.read.words import clean

# In fewer rows than this, a pattern is as likely to be chance.
ENOUGH_ROWS = 6
# One or two odd rows are slips, and are only counted. This many are the habit of the file.
HABIT = 3
# Lives that rise by exactly one for this many rows are not a matter of chance.
ROW_NUMBER_ROWS = 10
# Few units are dead on arrival, but many have no errors, repairs or visits.
_ZERO_SHARE = 0.1
# A test condition or a class is set at a few levels, each on several units.
_MOST_LEVELS, _UNITS_A_LEVEL = 12, 3
_OPEN_ENDS = frozenset({"*", "inf", "+inf", "-inf", "infinity", "∞"})


def rough_numbers(table: Table, column: str) -> Floats:
    """A sample as numbers, with infinity for an open end and NaN for anything else."""
    cells = table.sample(column)
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=np.float64, na_value=np.nan)
    codes, values = factorize(cells)
    decimal = table.options.decimal or table.decimal or "."
    return np.array([*(_rough(clean(value), decimal) for value in values), np.nan])[codes]


def _rough(text: str, decimal: str) -> float:
    if (number := rough_number(text, decimal)) is not None:
        return number
    return np.inf if text.casefold() in _OPEN_ENDS else np.nan


def finite(table: Table, column: str) -> Floats:
    values = rough_numbers(table, column)
    return values[np.isfinite(values)]


def suspension_marks(table: Table, column: str) -> Mask:
    """The sampled rows that are marked like 60000+."""
    spellings = (spelling_of(cell) if isinstance(cell, str) else None for cell in table.sample(column))
    return np.array([found is not None and found.sign > 0 for found in spellings])


def has_signs(table: Table, column: str) -> bool:
    return any(found and found.sign for found in map(spelling_of, table.peek(column)))


def is_flag(table: Table, column: str) -> bool:
    """Whether it holds codes such as 0 and 1. In a few rows, 1 and 2 are as likely to be lives."""
    values = set(table.peek(column))
    few = len(table) < ENOUGH_ROWS and "0" not in values
    return not few and values <= {"-1", "0", "1", "2", "-1.0", "0.0", "1.0", "2.0"}


def is_whole(table: Table, column: str) -> bool:
    """Whether it holds whole numbers from 0 up, and no text."""
    if not table.peek(column) or not all(map(looks_numeric, table.peek(column))) or has_signs(table, column):
        return False
    values = finite(table, column)
    return len(values) > 0 and bool(((values >= 0) & (values == np.floor(values))).all())


def counts_events(table: Table, column: str) -> bool:
    values = finite(table, column)
    return len(values) >= ENOUGH_ROWS and (values == 0).mean() >= _ZERO_SHARE and is_whole(table, column)


def has_levels(table: Table, column: str) -> bool:
    values = finite(table, column)
    return 0 < len(np.unique(values)) <= min(_MOST_LEVELS, len(values) / _UNITS_A_LEVEL)


def typical(table: Table, column: str) -> float:
    """The median of the positive values, or NaN."""
    values = finite(table, column)
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def is_ordered(lower: Floats, upper: Floats) -> bool:
    """Whether two samples could be the ends of intervals."""
    both = np.isfinite(lower) & np.isfinite(upper)
    return not (lower[both] > upper[both]).any() and bool((lower < upper).any() or np.isinf(lower).any())


def agrees(table: Table, first: str, second: str) -> bool:
    """Whether two columns often hold the same number, as a unit's odometer and its suspended components do."""
    a, b = rough_numbers(table, first), rough_numbers(table, second)
    # Unrelated whole numbers meet now and then, but not in a tenth of the rows.
    return bool(((a == b) & (a > 0)).mean() >= 0.1)


def rows_by_code(table: Table, status: str) -> list[Mask]:
    """The sampled rows of each code of a status."""
    cells = np.array([code(cell) if pd.notna(cell) is True else "" for cell in table.sample(status)])
    return [cells == c for c in np.unique(cells) if c]


def ends_a_test(table: Table, column: str, status: str) -> bool:
    """Whether one status goes with the column's greatest value, as suspensions do at the end of a test."""
    values = rough_numbers(table, column)
    if len(np.unique(finite(table, column))) < ENOUGH_ROWS or has_levels(table, column):
        return False
    longest = values == np.nanmax(values)
    # Three rows at the very top are no coincidence, provided that most of the other rows are below it.
    return any(
        rows.sum() >= 3 and longest[rows].all() and 2 * longest[~rows].sum() < (~rows).sum()
        for rows in rows_by_code(table, status)
    )


def holds_dates(table: Table, heading: Heading) -> bool:
    """Whether most cells are dates. Numbers are serial dates only under a heading that speaks of a date."""
    cells = table.peek(heading.name)[:50]
    dated = heading.dated or not table.is_numeric(heading.name)
    return dated and 2 * sum(map(is_date, cells)) > len(cells)


CellTest = Callable[[Table, Heading], bool]

#: What `holds` may ask for in the vocabulary. Each name reads after "it holds".
TESTS: dict[str, CellTest] = {
    "numbers": lambda table, heading: table.is_numeric(heading.name),
    "whole numbers": lambda table, heading: is_whole(table, heading.name),
    "dates": holds_dates,
    "codes of a status": lambda table, heading: looks_like_status(table, heading.name),
    "names of units": lambda table, heading: heading.rank < len(words.IDS),
}
