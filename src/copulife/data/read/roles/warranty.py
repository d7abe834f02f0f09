"""Tests of cells that only the roles of warranty records ask for."""

import re
from collections.abc import Callable

import numpy as np

from copulife.data.read.cells.dates import date_readings
from copulife.data.read.cells.money import looks_like_money
from copulife.data.read.cells.periods import first_days, holds_periods, months_of_days, period_of
from copulife.data.read.cells.spelling import rough_number, spelling_of
from copulife.data.read.cells.status import has_status_words, looks_like_status
from copulife.data.read.headings import Heading
from copulife.data.read.roles.evidence import CellTest, holds_dates, is_flag
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.chart_labels import is_label, is_named, numbered
from copulife.data.service import years_in
from copulife.data.units import unit_name

#: A column is judged by most of this many of its values, so that a spoilt cell is refused by its row.
_CELLS = 50


def _mostly(table: Table, heading: Heading, test: Callable[[str], object]) -> bool:
    cells = table.peek(heading.name)[:_CELLS]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _is_serial_month(cell: str) -> bool:
    """A spreadsheet's number for the first or the last day of a month."""
    if not (cell.isdigit() and is_named(cell) and date_readings(cell)):
        return False
    days = date_readings(cell)["ymd"] + np.array([0, 1])
    return bool((first_days(months_of_days(days)) == days).any())


def _holds_months(table: Table, heading: Heading) -> bool:
    return holds_periods(table, heading.name) or _mostly(table, heading, _is_serial_month)


def _holds_moments(table: Table, heading: Heading) -> bool:
    return holds_dates(table, heading) or _holds_months(table, heading)


def _is_count(cell: str) -> bool:
    found = spelling_of(cell)
    if found is None or found.sign or found.unit:
        return False
    return any((rough_number(cell, mark) or 0.0).is_integer() for mark in found.decimals) and "-" not in cell


def _holds_counts(table: Table, heading: Heading) -> bool:
    cells = table.peek(heading.name)[:_CELLS]
    return bool(cells) and all(map(_is_count, cells)) and not heading.dated and not _holds_months(table, heading)


def _holds_plain_counts(table: Table, heading: Heading) -> bool:
    plain = heading.role in ("", "other", "count") and not is_label(heading.name)
    described = heading.covariate and not heading.is_one_of(phrases("@totals"))
    return plain and not described and _holds_counts(table, heading)


def _holds_money(table: Table, heading: Heading) -> bool:
    """ "Paid" may also stand above a flag, or above dates written as 20240131."""
    dates = _mostly(table, heading, lambda cell: len(cell) == 8 and cell.isdigit() and date_readings(cell))
    return _mostly(table, heading, looks_like_money) and not dates and not is_flag(table, heading.name)


def calendar_unit(heading: Heading) -> str | None:
    """The unit of "Age (months)" or "days_in_service", but not of "km per year" or "entered_week"."""
    if re.search(r"\w ?/ ?\w", heading.name):
        return None
    words = [word for word in heading.tokens if word.endswith(("s", "e", "en"))]
    named = [heading.unit] if heading.tokens[:1] == ["age"] else []
    return next((unit for unit in (*named, *map(unit_name, words)) if years_in(unit)), None)


def is_age(heading: Heading) -> bool:
    return bool(calendar_unit(heading) or years_in(heading.unit) or "age" in heading.tokens[-1:])


def _holds_lives(table: Table, heading: Heading) -> bool:
    return not heading.dated and (table.is_numeric(heading.name) or not table.peek(heading.name))


def _holds_mileages(table: Table, heading: Heading) -> bool:
    return not heading.dated and table.is_numeric(heading.name) and not is_age(heading)


def _in_unit_asked(test: CellTest) -> CellTest:
    return lambda table, heading: bool(heading.unit) and heading.unit == table.options.unit and test(table, heading)


def _holds_outcomes(table: Table, heading: Heading) -> bool:
    """As against paid and rejected, which are not interpreted unless the user gives the codes."""
    if table.options.failed_code or table.options.suspended_code:
        return True
    if heading.failure is not None and looks_like_status(table, heading.name):
        return True
    # There are four kinds of censoring, so a column with more values describes something else.
    return has_status_words(table, heading.name) and len(table.peek(heading.name)) <= 4


def _is_part_of_year(cell: str) -> bool:
    period, number = period_of(cell), numbered(cell)
    return (period is not None and not period.has_year) or (number is not None and 1 <= number.number <= 53)


def _heads_returns(table: Table, heading: Heading) -> bool:
    return is_label(heading.name) and (_mostly(table, heading, _is_count) or not table.peek(heading.name))


def _labels_returns(table: Table, heading: Heading) -> bool:
    """The first column of a chart that is turned on its side."""
    others = [cell for cell in table.peek(heading.name) if not is_label(cell)]
    shipped = [cell for cell in others if Heading(cell).word_from(phrases("@sale @units @building"))]
    return bool(shipped) and len(others) <= 3 and len(table.peek(heading.name)) - len(others) >= 2


#: Each name reads after "it holds".
TESTS: dict[str, CellTest] = {
    "months": _holds_months,
    "dates or months": _holds_moments,
    "dates of failures": lambda table, heading: not heading.rank,
    "dates or blanks": lambda table, heading: heading.dated or not table.is_numeric(heading.name),
    "years": lambda table, heading: _mostly(table, heading, re.compile(r"(19|20)\d\d(\.0)?").fullmatch),
    "parts of a year": lambda table, heading: _mostly(table, heading, _is_part_of_year),
    "counts": _holds_counts,
    "counts under a plain heading": _holds_plain_counts,
    "amounts of money": _holds_money,
    "ages": lambda table, heading: bool(calendar_unit(heading)) and table.is_numeric(heading.name),
    "lives": _holds_lives,
    "lives in the unit asked for": _in_unit_asked(_holds_lives),
    "mileages": _holds_mileages,
    "mileages in the unit asked for": _in_unit_asked(_holds_mileages),
    "failures and suspensions": _holds_outcomes,
    "labels of periods": lambda table, heading: _mostly(table, heading, is_label),
    "named periods": lambda table, heading: (
        _mostly(table, heading, is_named) and (_holds_moments(table, heading) or not table.is_numeric(heading.name))
    ),
    "counts under the name of a period": _heads_returns,
    "periods of return, and a row of shipments": _labels_returns,
}
