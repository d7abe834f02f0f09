"""Periods of the calendar as cells and headings spell them: 2024-03, Mar 24, 03/24, March, 2024-Q1 or 2024-W05.

A date may stand for a period too, but only a whole column of them shows for which: see `read_periods`.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints, refuse
from copulife.data.read.cells.dates import DAY_ZERO, cell_namer, date_readings, days_of, read_dates
from copulife.data.read.cells.digits import NARROW
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.table import Table
from copulife.data.read.words import MONTHS, clean, fold, is_missing

_YEAR, _SHORT_YEAR, _GAP = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>(?:19|20)?\d\d)", r"[-/.,_ ']*"
_NAME, _QUARTER, _WEEK = r"(?P<month>[^\W\d_]{3,10})\.?", r"Q(?P<quarter>[1-4])", r"[KC]?W(?:eek|k)? ?(?P<week>\d\d?)"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?:[-/._ 年]?M?(?P<month>\d\d?)月?)",
        rf"{_YEAR}{_GAP}{_NAME}",
        rf"{_YEAR}{_GAP}{_QUARTER}",
        rf"{_YEAR}{_GAP}{_WEEK}",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        r"(?P<month>\d\d?)/(?P<year>\d\d)",
        rf"{_QUARTER}{_GAP}{_SHORT_YEAR}",
        rf"(?P<quarter>[1-4])Q{_GAP}{_SHORT_YEAR}",
        rf"{_WEEK}[-/. ]{_YEAR}",
        rf"{_NAME}(?:{_GAP}{_SHORT_YEAR})?",
    )
]
#: Headings under which a date is the last day of its period.
_ENDING = re.compile(r"(?<![a-z])(end|ending|ended|w/e)(?![a-z])|ende\b", re.IGNORECASE)
_WEEKS = "week|woche|semaine|w/[ec]"
_PERIOD_WORDS = re.compile(r"month|quarter|qtr|week|period|monat|quartal|woche|mois|trimestre|semaine|\bmes\b|w/[ec]")


class Period(NamedTuple):
    """From its first day to the first day after it. A month without a year is put in 1970."""

    start: float
    end: float
    has_year: bool = True


class Periods(NamedTuple):
    """The same for many, with NaN for a blank."""

    start: Floats
    end: Floats

    @property
    def middle(self) -> Floats:
        """A date, which is a period of no length, keeps its time of day."""
        return np.where(self.end > self.start, (self.start + self.end - 1) // 2, self.start)


def first_days(months: Any) -> Floats:
    """The day numbers on which these months since January 1970 begin."""
    return (np.asarray(months).astype("datetime64[M]").astype("datetime64[D]") - DAY_ZERO).astype(float)


def months_of_days(days: Any) -> Ints:
    """Months since January 1970. A blank gives some month long before any record."""
    whole = np.floor(np.nan_to_num(days)).astype("timedelta64[D]")
    return (DAY_ZERO + whole).astype("datetime64[M]").astype(np.int64)


def period_of(value: Any) -> Period | None:
    """The month, quarter or week that a value names. A date names none."""
    text = clean(value).translate(NARROW).removesuffix(".0")
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    # Five digits are a spreadsheet's serial number, not a year and a month.
    if found is None or (text.isdigit() and len(text) != 6):
        return None
    parts = found.groupdict()
    year = 1970 if parts["year"] is None else int(parts["year"])
    # Two-digit years turn at 69, as in dates.
    year += 0 if year >= 100 else 2000 if year < 69 else 1900
    if parts.get("week"):
        return _week(year, int(parts["week"]))
    if parts.get("quarter"):
        month, length = 3 * int(parts["quarter"]) - 2, 3
    else:
        month, length = int(parts["month"]) if parts["month"].isdigit() else MONTHS.get(fold(parts["month"]), 0), 1
    if not 1 <= month <= 12:
        return None
    first = 12 * (year - 1970) + month - 1
    return Period(float(first_days(first)), float(first_days(first + length)), parts["year"] is not None)


def _week(year: int, week: int) -> Period | None:
    """As ISO 8601 numbers them."""
    try:
        monday = datetime.date.fromisocalendar(year, week, 1)
    except ValueError:
        return None
    start = float((np.datetime64(monday) - DAY_ZERO).astype(float))
    return Period(start, start + 7)


def is_period(value: Any) -> bool:
    """Whether a value names a month, a quarter or a week, with its year."""
    period = period_of(value)
    return period is not None and period.has_year


def holds_periods(table: Table, column: str) -> bool:
    cells = table.peek(column)
    # Most must be, so that a spoilt cell is refused as a month and not as a date.
    return 2 * sum(map(is_period, cells[:50])) > len(cells[:50])


def names_a_period(heading: str) -> bool:
    """Whether the dates under a heading stand for periods, as under "Month sold" or "Week ending"."""
    return _PERIOD_WORDS.search(heading.casefold()) is not None


def day_in_each(values: Sequence[Any], options: ReadOptions, cell: Callable[[int], str]) -> Floats:
    """The first day of each period that is named, and the day of each date. `cell` names one of the values."""
    named = [period_of(value) for value in values]
    dated = [k for k, period in enumerate(named) if period is None and not is_missing(clean(values[k]))]
    for k in dated:
        if not date_readings(values[k]):
            raise DataError(f"{cell(k)} is no month or date. Write it like 2024-03 or 2024-03-31.")
    days = np.array([period.start if period else np.nan for period in named])
    if dates := [values[k] for k in dated]:
        days[dated] = np.floor(days_of(dates, options, lambda k: cell(dated[k]), lambda: _orders_of_months(dates)))
    return days


def _orders_of_months(dates: Sequence[Any]) -> set[str]:
    """2/1/2024 and 3/1/2024 are the first days of two months, and not two days in January."""
    readings = [date_readings(value) for value in dates]
    orders = set.intersection(*map(set, readings))
    days = {order: np.floor([reading[order] for reading in readings]) for order in orders}
    return {order for order in orders if (first_days(months_of_days(days[order])) == days[order]).all()}


def _around(days: Floats, title: str) -> Periods:
    """The periods that dates stand for, from their spacing: months or their multiples, or else so many days."""
    distinct, months = np.unique(days), months_of_days(days)
    ending = _ENDING.search(title) is not None
    if len(distinct) == len(np.unique(months)) and not re.search(_WEEKS, title.casefold()):
        spaced = len(distinct) > 2 or (len(distinct) == 2 and re.search("quart|qtr", title.casefold()))
        length = int(np.gcd.reduce(months - months.min())) if spaced else 1
        if ending or (days + 1 == first_days(months + 1)).all():
            months = months + 1 - length
        return Periods(first_days(months), first_days(months + length))
    length = int(np.diff(distinct).min()) if len(distinct) > 1 else 7
    start = days + 1 - length if ending else days
    return Periods(start, start + length)


def read_periods(table: Table, heading: Heading) -> Periods:
    """A column in which every cell stands for a period."""
    codes, values = table.distinct(heading.name)
    cell = cell_namer(table, heading.name, codes, values)
    named = [period_of(value) for value in values]
    for k, period in enumerate(named):
        if period and not period.has_year:
            raise DataError(f"{cell(k)} has no year. Write it like 2024-03, or add a column 'Year'.")
    start = day_in_each(values, table.options, cell)
    end = np.array([period.end if period else np.nan for period in named])
    if (dated := np.isnan(end) & ~np.isnan(start)).any():
        start[dated], end[dated] = _around(start[dated], heading.name)
    return Periods(start[codes], end[codes])


def read_days(table: Table, heading: Heading) -> Periods:
    """A column of dates, of which many may be the first of a month, as periods of no length."""
    codes, values = table.distinct(heading.name)
    days = day_in_each(values, table.options, cell_namer(table, heading.name, codes, values))[codes]
    return Periods(days, days)


def read_year_and_period(table: Table, year: Heading, part: Heading | None) -> Periods:
    """A column of years, alone or beside months, quarters or weeks. A year may be written only where it begins."""
    years = table.frame[year.name].astype(object).map(clean).str.removesuffix(".0")
    years = years.mask(years.map(is_missing), None).ffill().fillna("")
    problem = "this is no year. Write it like 2024."
    bad = ~years.str.fullmatch(_YEAR).to_numpy(dtype=bool)
    refuse(bad, lambda row, role: table.where(row, year.name), "", lambda i: problem)
    if part is None:
        months = 12 * (years.to_numpy(dtype=int) - 1970)
        return Periods(first_days(months), first_days(months + 12))
    title = part.name.casefold()
    letter = "Q" if re.search("quart|qtr|trimestre", title) else "W" if re.search(_WEEKS, title) else ""
    texts = [clean(cell).removesuffix(".0") for cell in table.frame[part.name]]
    found = [
        period_of(f"{y}-{letter}{text}" if text.isdigit() else f"{y}-{text}")
        for y, text in zip(years, texts, strict=True)
    ]
    problem = "this and its year give no month. Write them like 2024 and 3."
    refuse(np.array([p is None for p in found]), lambda row, role: table.where(row, part.name), "", lambda i: problem)
    return Periods(*np.array([period[:2] for period in found if period]).T)


def read_moments(table: Table, heading: Heading) -> Periods:
    """A column of dates, each a period of no length; or of months and the like."""
    if holds_periods(table, heading.name):
        return read_periods(table, heading)
    days = read_dates(table, heading)
    return Periods(days, days)
