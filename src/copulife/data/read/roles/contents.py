"""Roles that a heading suggests and its cells contradict. These corrections hold in every kind of table."""

import re
from dataclasses import replace

from copulife.data.read import words
from copulife.data.read.cells.dates import is_date
from copulife.data.read.cells.spelling import looks_numeric
from copulife.data.read.headings import Heading, plain_heading
from copulife.data.read.table import Table
from copulife.data.read.words import fold
from copulife.data.units import unit_name


def corrected(table: Table) -> Table:
    table.headings = [_by_contents(table, heading) for heading in table.headings]
    return table


def _by_contents(table: Table, heading: Heading) -> Heading:
    name, role = heading.name, heading.role
    if role in ("", "id", "count") and _holds_units(table, name):
        return Heading(name, "unit", reason="its cells name units of measure")
    if role in ("id", "count"):
        return _numbering(table, heading)
    if role == "status" and _holds_measures(table, name):
        # "pump_failure" or "suspension" above mileages.
        if heading.failure:
            return replace(heading, role="life", reason="its heading names a failure, and its cells are no codes")
        return plain_heading(name) if fold(name) == "suspension" else heading
    if role == "life" and (cells := table.peek(name)[:20]):
        dates = all(is_date(cell) and not looks_numeric(cell) for cell in cells)
        if heading.unit is None and not heading.describes and dates:
            return replace(heading, role="date", rank=int(not heading.failure), reason="its cells are dates")
        if not any(map(looks_numeric, table.peek(name))):
            # "Usage" above "light" and "heavy".
            return replace(heading, rank=2, describes="a life, but its cells are text")
    return heading


def _numbering(table: Table, heading: Heading) -> Heading:
    """Tell a column that numbers the units from one that counts or measures them."""
    name, role = heading.name, heading.role
    if role == "id" and heading.rank == 2 and any(re.fullmatch(r"\d+\.\d*[1-9]\d*", v) for v in table.peek(name)):
        return plain_heading(name) if table.is_numeric(name) else heading
    # "n" is usually a count and "number" usually an id, so it takes a longer run of 1, 2, 3 to overturn "n".
    if role == "count" and fold(name) == "n" and table.is_row_number(name, 5):
        return Heading(name, "id", rank=len(words.IDS))
    if role == "id" and fold(name) == "number" and not table.is_row_number(name, 3):
        return Heading(name, "count", rank=1) if table.is_numeric(name) else heading
    return heading


def _holds_units(table: Table, column: str) -> bool:
    """Whether a column headed "unit" names units of measure, and not units of a fleet."""
    if "unit" not in fold(column) and fold(column) not in ("uom", "einheit"):
        return False
    values = table.peek(column)
    if not values or any(len(value) == 1 and value != "h" for value in values):
        return False
    return 2 * sum(unit_name(value) is not None for value in values) >= len(values)


def _holds_measures(table: Table, column: str) -> bool:
    """Whether the cells are numbers that cannot be codes."""
    values = table.peek(column)
    long = sum(not re.fullmatch(r"-?\d([.,]0*)?", value) for value in values)
    return 2 * long > len(values) and not {"0", "1"} <= set(values) and table.is_numeric(column)
