"""Read dates as day numbers, and refuse those whose day and month cannot be told apart.

A time with a zone is read as the clock there shows it, so that it belongs to its local day.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints, flag, quote
from copulife.data.read.cells.digits import NARROW
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.words import MONTHS, clean, fold, is_missing

# Day 0 of spreadsheets, so that their serial numbers need no shift.
_EPOCH = datetime(1899, 12, 30)
DAY_ZERO = np.datetime64(_EPOCH.date())
# Dates outside 1901 to 2199 are placeholders such as 1900-01-01 and 9999-12-31.
_FIRST, _LAST = ((datetime(year, 1, 1) - _EPOCH).days for year in (1901, 2200))
_ORDERS = ("dmy", "mdy", "ymd")
_PART = r"([0-9]{1,4}|[^\W\d_]{3,10})"
_ZONE = r"(?i:Z|UTC|[A-Z]{2,3}T)?(?:(?P<sign>[-+])(?P<hours>[0-9]{2}):?(?P<minutes>[0-9]{2})?)?"
_DATE = re.compile(
    rf"{_PART}[-/., 年]+{_PART}[-/., 月]+([0-9]{{1,4}})[.日]?"
    r"(?:(?:[Tt:]|,? )([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))? ?([AaPp][Mm])?)?"
    rf" ?(?P<zone>{_ZONE})"
)
# A weekday in front, the ending of an ordinal, and the point at which 01FEB2024 needs a space.
_ORNAMENT = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(?:st|nd|rd|th)\b"
    r"|(?<=^\d\d)(?=[a-z]{3}\d)|(?<=^\d\d[a-z]{3})(?=\d)",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")


def _text(value: Any) -> str:
    text = clean(value.isoformat() if isinstance(value, date) else value).translate(NARROW)
    return _ORNAMENT.sub(" ", text).strip()


def date_readings(value: Any) -> dict[str, float]:
    """The day number under each order of day, month and year that makes a date of the value."""
    text = _text(value)
    if is_missing(text):
        return dict.fromkeys(_ORDERS, np.nan)
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
        return dict.fromkeys(_ORDERS, float(text.replace(",", ".")))
    if re.fullmatch(r"(19|2[01])[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    found = _DATE.fullmatch(text)
    clock = found and _clock(found)
    if found is None or clock is None:
        return {}
    readings = {order: day for order in _ORDERS if (day := _in_order(found, order, clock)) is not None}
    if not found[2].isdigit() and "dmy" in readings:
        return dict.fromkeys(_ORDERS, readings["dmy"])  # 05-Mar-21 is how spreadsheets show a date.
    if len(readings) == 1 and (len(found[1]) > 2 or not found[2].isdigit()):
        return dict.fromkeys(_ORDERS, *readings.values())
    return readings


def _clock(found: re.Match[str]) -> timedelta | None:
    """The time of day or None if there is no such time."""
    hour, minute, second, half = found.groups()[3:7]
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    if hours > 24 or int(minute or 0) > 59:
        return None
    return timedelta(hours=hours, minutes=int(minute or 0), seconds=float(second or 0))


def _in_order(found: re.Match[str], order: str, clock: timedelta) -> float | None:
    d, m, y = (found[order.index(part) + 1] for part in "dmy")
    if not (d.isdigit() and y.isdigit() and len(d) <= 2 and len(y) in (2, 4)):
        return None
    # Two-digit years turn at 69, as in POSIX.
    year = int(y) if len(y) == 4 else int(y) + (2000 if int(y) < 69 else 1900)
    try:
        return (datetime(year, MONTHS.get(fold(m)) or int(m), int(d)) + clock - _EPOCH) / timedelta(days=1)
    except (ValueError, OverflowError):
        return None


def _days_of_stamps(stamps: Any) -> Floats:
    return np.asarray((stamps.to_numpy("datetime64[us]") - DAY_ZERO) / np.timedelta64(1, "D"))


def _iso_days(values: Sequence[Any]) -> Floats | None:
    """Dates in ISO 8601 without a zone, which have no rival reading, are converted together by pandas."""
    if not all(isinstance(value, str) and (not value or _ISO.fullmatch(value)) for value in values):
        return None
    try:
        return _days_of_stamps(pd.to_datetime(list(values), format="ISO8601"))
    except ValueError:
        return None  # The slow way names the cell.


def _settle(
    values: Sequence[Any], options: ReadOptions, cell: Callable[[int], str], others: Callable[[], set[str]]
) -> tuple[Floats, set[str]]:
    """The days, and the orders that they leave possible."""
    orders = {options.date_order} if options.date_order else set(_ORDERS)
    if (plain := _iso_days(values)) is not None:
        return plain, orders
    readings = [date_readings(value) for value in values]
    for k, reading in enumerate(readings):
        if not orders & set(reading):
            problem = f"not a date in the order {' or '.join(sorted(orders))}" if reading else "not a date"
            raise DataError(f"{cell(k)} is {problem}. Correct it; a date such as 2024-01-31 is always clear.")
        orders &= set(reading)
    days = {order: np.array([reading[order] for reading in readings]) for order in orders}

    def disputed() -> Any:
        table = np.array([days[order] for order in orders])
        return table.max(axis=0) > table.min(axis=0)

    if disputed().any():
        orders = orders & others() or orders
    if disputed().any():
        raise Question(
            f"{cell(int(disputed().argmax()))} is ambiguous: the order may be {' or '.join(sorted(orders))}. "
            f"Say which with {flag('date_order')}.",
            date_order=sorted(orders),
        )
    order = min(orders)
    if any(len(reading) < 3 or reading["dmy"] > reading["mdy"] for reading in readings):
        options.say(f"Dates were read in the order {order}.")
    return days[order], orders


def _plausible(days: Floats, cell: Callable[[int], str]) -> Floats:
    if (odd := (days < _FIRST) | (days >= _LAST)).any():
        raise DataError(f"{cell(int(odd.argmax()))} is a placeholder, not a real date. Leave the cell blank.")
    return days


def days_of(
    values: Sequence[Any], options: ReadOptions, cell: Callable[[int], str], hint: Callable[[], set[str]]
) -> Floats:
    """Dates that are not a column. `cell` names one of them, and `hint` gives the likely orders if there is doubt."""
    return _plausible(_settle(values, options, cell, hint)[0], cell)


def cell_namer(table: Table, column: str, codes: Ints, values: Sequence[Any]) -> Callable[[int], str]:
    """For a column's distinct values, a function that gives the first place of one, and the value."""
    return lambda k: f"{table.where(int((codes == k).argmax()), column)}: {quote(clean(values[k]))}"


def read_dates(table: Table, heading: Heading) -> Floats:
    name, column = heading.name, table.frame[heading.name]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return _plausible(_days_of_stamps(column), lambda row: f"{table.where(row, name)}: {quote(column.iloc[row])}")
    codes, values = table.distinct(name)
    cell = cell_namer(table, name, codes, values)

    def others() -> set[str]:
        """One export writes all its dates in one order."""
        dated = [h for h in table.headings if h.role in ("start", "date", "end") or h.name in table.used]
        readings = (date_readings(value) for h in dated for value in table.peek(h.name))
        shown = {table.shown_date_order} if table.shown_date_order else set(_ORDERS)
        return shown.intersection(*filter(None, readings))

    days, orders = _settle(values, table.options, cell, others)
    if len(orders) == 1:
        table.shown_date_order = min(orders)
    return _plausible(days, cell)[codes]


def zone_shift(table: Table, first: Heading, second: Heading) -> Floats | float:
    """The days by which the clocks of two columns differ in each row, as across a change to summer time.

    Two dates at midnight are a whole number of days apart, whatever their zones.
    """
    (start, start_timed), (end, end_timed) = _zones(table, first.name), _zones(table, second.name)
    return np.where(start_timed | end_timed, np.nan_to_num(end - start), 0.0)


def _zones(table: Table, name: str) -> tuple[Any, Any]:
    """Each cell's offset from UTC in days, or NaN; and whether it has a time other than midnight."""
    column = table.frame[name]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        local = _days_of_stamps(column.dt.tz_localize(None))
        return local - _days_of_stamps(column.dt.tz_convert(None)), local % 1 > 0
    if column.dtype.kind != "O" or not any(_zone(value)[0] < np.inf for value in table.peek(name)[:20]):
        return np.nan, False
    codes, values = table.distinct(name)
    offsets, timed = np.array([_zone(value) for value in values]).T
    return offsets[codes], timed[codes] > 0


def _zone(value: Any) -> tuple[float, bool]:
    found = _DATE.fullmatch(_text(value))
    if found is None or not (found["sign"] or found["zone"].upper() in ("Z", "UTC", "GMT")):
        return np.nan, False
    hours = int(found["hours"] or 0) + int(found["minutes"] or 0) / 60
    return (-hours if found["sign"] == "-" else hours) / 24, bool(_clock(found))


def given_day(options: ReadOptions, option: str) -> float:
    """The day that an option gives, or infinity if it is not given."""
    value = getattr(options, option)
    if value is None:
        return np.inf

    def cell(k: int) -> str:
        return f"{flag(option)}: {quote(value)}"

    day = float(days_of([value], options, cell, set)[0])
    if np.isnan(day):
        raise DataError(f"{cell(0)} is not a date. Write it like 2024-01-31.")
    return day


def today() -> float:
    return float((date.today() - _EPOCH.date()).days)


def is_date(value: Any) -> bool:
    return bool(date_readings(value))


def as_datetimes(days: Floats) -> pd.DatetimeIndex:
    # A day number holds the time to about a microsecond, so finer digits are rounding error.
    return pd.to_datetime(days - (datetime(1970, 1, 1) - _EPOCH).days, unit="D").round("ms")
