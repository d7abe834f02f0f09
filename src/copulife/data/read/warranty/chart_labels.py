"""The labels of a Nevada chart's rows and columns: periods of the calendar, or numbers such as "3 months later"."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints
from copulife.data.read.cells.dates import date_readings, is_date
from copulife.data.read.cells.periods import day_in_each, months_of_days, period_of
from copulife.data.read.options import ReadOptions
from copulife.data.read.words import clean

_STEPS = {"month": "month", "monat": "month", "mo": "month", "m": "month", "mis": "month"}
_STEPS |= {
    "quarter": "quarter",
    "q": "quarter",
    "week": "week",
    "wk": "week",
    "w": "week",
    "year": "year",
    "period": "",
}
_AGE_WORDS = frozenset({"mis", "later", "after", "age", "old", "service"})
_OTHER_WORDS = frozenset({"in", "st", "nd", "rd", "th", "sale", "shipment"})
_NUMBERED = re.compile(r"(\D*?)\+?(\d{1,3})(?:\.0)?(\D*)")
_OF_RETURNS = re.compile(
    r"^(?:return(?:s|ed)?|claims|failures|failed)[ _:]+(?:in[ _])?|[ _](?:returns|claims|failures)$", re.IGNORECASE
)
#: The serial numbers of 1970 and 2100. Other numbers of five digits are not taken for dates.
_FIRST_SERIAL, _LAST_SERIAL = 25569, 73051


class Numbered(NamedTuple):
    number: int
    #: "week", "month", "quarter" or "year", or nothing if the label does not say.
    step: str
    #: Whether the label says that the number is an age.
    is_age: bool


class Scale(NamedTuple):
    """Labels as places on one line, where neighbouring periods are 1 apart."""

    rows: Ints
    columns: Ints
    #: The months in a period, or 0 for a week.
    months: int
    #: Whether the places count from a known date: in months from January 1970, or else in weeks from `first_day`.
    dated: bool = False
    first_day: float = 0.0


def _text(label: Any) -> str:
    return _OF_RETURNS.sub("", clean(label).replace(" (again)", ""))


def numbered(label: Any) -> Numbered | None:
    if year := re.fullmatch(r"((?:19|20)\d\d)(?:\.0)?", _text(label)):
        return Numbered(int(year[1]), "year", is_age=False)
    found = _NUMBERED.fullmatch(_text(label).casefold())
    if found is None or re.search(r"[-.,]$", found[1]):
        return None
    words = [
        word if word == "mis" else word.removesuffix("s") for word in re.findall(r"[^\W_]+", found[1] + " " + found[3])
    ]
    if not all(word in _STEPS or word in _AGE_WORDS or word in _OTHER_WORDS for word in words):
        return None
    step = next((_STEPS[word] for word in words if word in _STEPS), "")
    return Numbered(int(found[2]), step, bool(_AGE_WORDS & set(words)))


def is_named(label: Any) -> bool:
    """Whether a label is a month, with or without its year, a quarter, a week or a date."""
    text = _text(label)
    if text.isdigit() and len(text) == 5:
        return _FIRST_SERIAL <= int(text) < _LAST_SERIAL
    return period_of(text) is not None or (any(map(str.isdigit, text)) and is_date(text))


def is_label(label: Any) -> bool:
    return is_named(label) or numbered(label) is not None


def is_series(labels: Sequence[Any]) -> bool:
    """Whether these could head the columns of a chart, in any order."""
    if len(labels) < 2:
        return False
    if all(map(is_named, labels)):
        # Two dates on one line are as likely to be the span of an export.
        return len(labels) > 2 or not any(date_readings(_text(label)) for label in labels) or _are_monthly(labels)
    numbers = sorted(found.number for found in map(numbered, labels) if found)
    return len(numbers) == len(labels) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _are_monthly(dates: Sequence[Any]) -> bool:
    first, second = (date_readings(_text(label)) for label in dates)
    return any(28 <= abs(second[order] - first[order]) <= 31 for order in set(first) & set(second))


def _counted_on(months: Ints, start: int, repeats: bool) -> Ints:
    """Months without a year, each the next of its name from the one before."""
    found = []
    for month in months:
        start += (month - start) % 12
        found.append(start)
        start += not repeats
    return np.array(found)


def _has_years(labels: Sequence[Any]) -> bool:
    return all(period is None or period.has_year for period in map(period_of, labels))


def _months_a_period(labels: Sequence[Any], days: Floats) -> int:
    """The months in each period, or 0 for weeks: as the labels say, or else as the dates are spaced."""
    if period := period_of(labels[0]):
        return round((period.end - period.start) / 30.4)
    distinct = np.unique(days)
    if len(distinct) > 1 and np.diff(distinct).min() == 7:
        return 0
    months = months_of_days(distinct)
    return max(int(np.gcd.reduce(months - months[0])), 1) if len(distinct) > 2 else 1


def named_scale(rows: Sequence[Any], columns: Sequence[Any], options: ReadOptions, cell: Callable[[int], str]) -> Scale:
    """The places of periods of shipment, and of periods of return if those are named too. `cell` names a label."""
    labels, n = [_text(label) for label in (*rows, *columns)], len(rows)
    days = day_in_each(labels, options, cell)
    months = _months_a_period(labels[n:], days[n:]) if columns else _months_a_period(labels, days)
    if not months:
        weeks = ((days - days[:n].min()) // 7).astype(int)
        scale = Scale(weeks[:n], weeks[n:], 0, True, float(days[:n].min()))
    elif _has_years(labels):
        places = months_of_days(days) // months
        scale = Scale(places[:n], places[n:], months, True)
    else:
        scale = _without_years(months_of_days(days[:n]) % 12, months_of_days(days[n:]) % 12)
    own = period_of(labels[0])
    if own and round((own.end - own.start) / 30.4) > scale.months:
        raise DataError(f"{cell(0)} is a longer period than those of the returns. Give both in the same periods.")
    return scale


def _without_years(rows: Ints, columns: Ints) -> Scale:
    newest_first = len(rows) > 2 and (np.diff(rows) % 12 == 11).all()
    starts = _counted_on(rows[::-1], 0, repeats=True)[::-1] if newest_first else _counted_on(rows, 0, repeats=True)
    ends = _counted_on(columns, int(starts.min()), repeats=False)
    if (np.diff(ends) != 1).any() and len(set(columns)) == len(columns):
        # Columns that are out of order.
        ends = starts.min() + (columns - starts.min()) % 12
    return Scale(starts, ends, 1)


def numbered_rows(labels: Sequence[Any]) -> Ints:
    """Numbers that start again at 1 are the months of the year."""
    numbers = np.array([found.number for found in map(numbered, labels) if found])
    wraps = numbers.max() == 12 and ((numbers[:-1] == 12) & (numbers[1:] == 1)).any()
    return _counted_on(numbers % 12, 0, repeats=True) if wraps else numbers
