"""A fleet's ages beside its lives, and what stands in where one of the two is blank."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife.data._checks import Floats, Mask, quote, refuse
from copulife.data.read.cells.numbers import Axis, read_ages
from copulife.data.read.cells.periods import Periods, first_days, months_of_days
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.roles.warranty import calendar_unit
from copulife.data.read.table import Table
from copulife.data.read.warranty.balance import Balance
from copulife.data.read.warranty.reports import Reports
from copulife.data.service import DAY, MONTH, years_in

#: With more of the records filled in than this, the intervals are noticeably too narrow.
_MOST_FILLED = 0.1
#: Multiples of this number spread more evenly over a range than random ones.
_GOLDEN = (5**0.5 - 1) / 2


class SaleDates(NamedTuple):
    """As the fields of `Service`."""

    sold: Floats
    dated: bool = True
    sold_span: float = 0.0

    @staticmethod
    def of(periods: Periods) -> "SaleDates":
        """A month is a twelfth of a year whatever its days, and a date lies within its own."""
        days, months = periods.middle, months_of_days(periods.middle)
        sold = months + (days - first_days(months)) / (first_days(months + 1) - first_days(months))
        lengths = (periods.end - periods.start)[~np.isnan(days)]
        return SaleDates(sold, sold_span=float(np.median(lengths)) * DAY / MONTH if len(lengths) else 0.0)


class History(NamedTuple):
    """By row of the lives. Ages are in years, and NaN is unknown."""

    age: Floats
    #: At each component's first claim, shape (rows, components).
    claim_ages: Floats
    #: The odometer, where the lives are mileages.
    reached: Floats | None = None
    costs: Floats | None = None
    #: The odometer at each claim and its unit, where the lives are ages.
    odometers: tuple[Floats, str | None] | None = None
    #: What was assumed for ages that the lives themselves did not need.
    notes: tuple[Notice, ...] = ()
    #: The length of each unit's own warranty.
    cover: Floats | None = None
    #: The years until each shipment that is still to come, and its units.
    planned: Floats | None = None
    #: What came in, where the layout has left some of it out already.
    balance: Balance | None = None
    sales: SaleDates | None = None
    #: The first claims that were a campaign's work, shape (rows, components).
    campaign: Mask | None = None
    reports: Reports = Reports()


def borrowed(values: Floats, guide: Floats) -> Floats:
    """Each blank filled from the record that is nearest to it in `guide`, which keeps the spread of the values and
    their relation to the guide. A record without a guide stays blank."""
    donors, blank = np.flatnonzero(~np.isnan(values + guide)), np.isnan(values) & ~np.isnan(guide)
    if not len(donors) or not blank.any():
        return values
    donors = donors[np.argsort(guide[donors], kind="stable")]
    marks = guide[donors]
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, guide[blank])]
    # Equally near records take turns.
    first, last = np.searchsorted(marks, nearest), np.searchsorted(marks, nearest, side="right")
    turn = (np.arange(len(first)) + 0.5) * _GOLDEN % 1
    filled = values.copy()
    filled[blank] = values[donors[first + (turn * (last - first)).astype(int)]]
    return filled


def spread_like(values: Floats) -> Floats:
    """Blanks filled so that they have the distribution of the other values."""
    order = np.argsort(values)
    filled = np.empty_like(values)
    filled[order] = borrowed(values[order], np.zeros(len(values)))
    return filled


def report_filled(options: ReadOptions, filled: int, among: int, text: str, code: str = "blanks-filled") -> None:
    options.warn(code, Severity.SERIOUS if filled > _MOST_FILLED * among else Severity.CAUTION, text)


def read_years(table: Table, heading: Heading) -> Floats:
    """A column of ages, in years."""
    options = table.options.fresh()
    options.unit = None
    axis = Axis(options)
    ages = read_ages(table, Heading(heading.name, unit=calendar_unit(heading) or heading.unit), axis).values
    if not (years := years_in(axis.unit)):
        raise DataError(
            f"Column {quote(heading.name)} of {table.name} must give an age in days, weeks, months or years. Say "
            "which in its heading, as in 'age (months)'."
        )
    bad = (ages < 0) | np.isinf(ages)
    refuse(bad, lambda row, role: table.where(row, heading.name), "age", lambda i: "this is no age. Correct it.")
    return ages * years
