"""Read dates as day numbers, and refuse those whose day and month cannot be told apart."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Floats, flag, quote
from copulife.data.read.cells.spelling import NARROW
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.words import MONTHS, clean, fold, is_missing

# Day 0 of spreadsheets, so that their serial numbers need no shift.
_EPOCH = datetime(1899, 12, 30)
# Dates outside 1901 to 2199 are placeholders such as 1900-01-01 and 9999-12-31.
_FIRST, _LAST = ((datetime(year, 1, 1) - _EPOCH).days for year in (1901, 2200))
_ORDERS = ("dmy", "mdy", "ymd")
_PART = r"([0-9]{1,4}|[^\W\d_]{3,10})"
_DATE = re.compile(
    rf"{_PART}[-/., 年]+{_PART}[-/., 月]+([0-9]{{1,4}})[.日]?"
    r"(?:(?:T|,? )([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))? ?([AaPp][Mm])?"
    r" ?(?:Z|UTC|([-+])([0-9]{2}):?([0-9]{2})?)?)?"
)


def _day(moment: datetime) -> float:
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / timedelta(days=1)


def _readings(value: Any) -> dict[str, float]:
    """The day number under each order of day, month and year that makes a date of the value."""
    if isinstance(value, date):
        value = value.isoformat()
    text = clean(value).translate(NARROW)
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
    """The time of day in UTC, or None if there is no such time."""
    hour, minute, second, half, sign, zone_hours, zone_minutes = found.groups()[3:]
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    if hours > 24 or int(minute or 0) > 59:
        return None
    zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    return timedelta(hours=hours, minutes=int(minute or 0), seconds=float(second or 0)) - zone


def _in_order(found: re.Match[str], order: str, clock: timedelta) -> float | None:
    d, m, y = (found[order.index(part) + 1] for part in "dmy")
    if not (d.isdigit() and y.isdigit() and len(d) <= 2 and len(y) in (2, 4)):
        return None
    # Two-digit years turn at 69, as in POSIX.
    year = int(y) if len(y) == 4 else int(y) + (2000 if int(y) < 69 else 1900)
    try:
        return _day(datetime(year, MONTHS.get(fold(m)) or int(m), int(d)) + clock)
    except (ValueError, OverflowError):
        return None


def _settle(
    values: list[Any], options: ReadOptions, cell: Callable[[int], str], others: Callable[[], set[str]]
) -> tuple[Floats, set[str]]:
    """The days, and the orders that they leave possible."""
    readings = [_readings(value) for value in values]
    orders = {options.date_order} if options.date_order else set(_ORDERS)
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


def read_dates(table: Table, heading: Heading) -> Floats:
    name, column = heading.name, table.frame[heading.name]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        days = (column.to_numpy("datetime64[us]") - np.datetime64(_EPOCH)) / np.timedelta64(1, "D")
        return _plausible(days, lambda row: f"{table.where(row, name)}: {quote(column.iloc[row])}")
    codes, values = table.distinct(name)

    def cell(k: int) -> str:
        return f"{table.where(int((codes == k).argmax()), name)}: {quote(clean(values[k]))}"

    def others() -> set[str]:
        """One export writes all its dates in one order."""
        dated = [h for h in table.headings if h.role in ("start", "date", "end") or h.name in table.used]
        readings = (_readings(value) for h in dated for value in table.peek(h.name))
        shown = {table.shown_date_order} if table.shown_date_order else set(_ORDERS)
        return shown.intersection(*filter(None, readings))

    days, orders = _settle(values, table.options, cell, others)
    if len(orders) == 1:
        table.shown_date_order = min(orders)
    return _plausible(days, cell)[codes]


def given_day(options: ReadOptions, option: str) -> float:
    """The day that an option gives, or infinity if it is not given."""
    value = getattr(options, option)
    if value is None:
        return np.inf

    def cell(k: int) -> str:
        return f"{flag(option)}: {quote(value)}"

    day = float(_plausible(_settle([value], options, cell, set)[0], cell)[0])
    if np.isnan(day):
        raise DataError(f"{cell(0)} is not a date. Write it like 2024-01-31.")
    return day


def today() -> float:
    return float((date.today() - _EPOCH.date()).days)


def is_date(value: Any) -> bool:
    return bool(_readings(value))


def as_datetimes(days: Floats) -> pd.DatetimeIndex:
    # A day number holds the time to about a microsecond, so finer digits are rounding error.
    return pd.to_datetime(days - (datetime(1970, 1, 1) - _EPOCH).days, unit="D").round("ms")
