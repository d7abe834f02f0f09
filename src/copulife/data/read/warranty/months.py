"""Calendar months as cells and headings spell them: 2024-03, Mar 24, 03/2024, March, or a date within the month."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from copulife.data._checks import Floats, Ints
from copulife.data.read.words import MONTHS, clean, fold

_DAY_ZERO = np.datetime64("1899-12-30")
_YEAR_FIRST = re.compile(
    r"(?P<year>(?:19|20)\d\d)[-/. ]?M?(?P<month>\d\d?|[^\W\d_]{3,10})(?P<day>-\d\d(?:[ T]00:00:00)?)?"
)
_MONTH_FIRST = re.compile(r"(?P<month>\d\d?(?=[-/.]\d{4})|[^\W\d_]{3,10})\.?(?:[-/. ']*(?P<year>(?:19|20)?\d\d))?")


class Month(NamedTuple):
    #: From 0 for January.
    number: int
    year: int | None
    #: Whether a day was given too.
    dated: bool = False

    @property
    def index(self) -> int:  # type: ignore[override]
        """Months since January 1970."""
        return 12 * ((self.year or 1970) - 1970) + self.number


def month_of(value: Any) -> Month | None:
    if isinstance(value, datetime.date) and value == value:
        return Month(value.month - 1, value.year, True)
    text = clean(value).removesuffix(".0")
    found = _YEAR_FIRST.fullmatch(text) or _MONTH_FIRST.fullmatch(text)
    if found is None:
        return None
    number = int(found["month"]) if found["month"].isdigit() else MONTHS.get(fold(found["month"]), 0)
    year = None if found["year"] is None else int(found["year"]) + 2000 * (len(found["year"]) == 2)
    return Month(number - 1, year, bool(found.groupdict().get("day"))) if 1 <= number <= 12 else None


def first_days(months: Ints) -> Floats:
    """Day numbers, as `read_dates` gives them."""
    return (months.astype("datetime64[M]").astype("datetime64[D]") - _DAY_ZERO).astype(float)


def months_of_days(days: Floats) -> Ints:
    return (_DAY_ZERO + np.floor(days).astype("timedelta64[D]")).astype("datetime64[M]").astype(np.int64)
