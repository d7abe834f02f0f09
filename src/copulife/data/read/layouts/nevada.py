"""A Nevada chart: a row for each month's shipments, and a column for each month in which some came back."""

import re
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints, flag, quote, refuse
from copulife.data.read.cells.numbers import read_numbers, read_whole
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.job import Sources
from copulife.data.read.roles.evidence import is_whole
from copulife.data.read.table import Table
from copulife.data.read.warranty.history import History
from copulife.data.read.warranty.months import Month, month_of
from copulife.data.service import MONTH

_AGE = re.compile(r"(?:months?|mis|m)?[ _]?(\d+)(?:\.0)?[ _]?(?:months?|mis)?", re.IGNORECASE)
#: Returns that never fall along a row might be chance in a small chart, but not over this many steps.
_CUMULATIVE_STEPS = 12


class _Chart(NamedTuple):
    month: str
    shipped: str
    returns: list[str]
    #: Whether the columns are months in service, and not months of the calendar.
    by_age: bool


def _heading_month(name: str) -> Month | None:
    return month_of(name.replace(" (again)", ""))


def _chart(table: Table) -> _Chart | None:
    returns = [name for name in table.names if _heading_month(name)]
    by_age = len(returns) < 2
    if by_age:
        ages = {name: int(found[1]) for name in table.names if (found := _AGE.fullmatch(name))}
        returns = list(ages) if list(ages.values()) == list(range(1, len(ages) + 1)) else []
    if len(returns) < 2:
        return None
    before = table.names[: table.names.index(returns[0])]
    months = [name for name in before if table.peek(name) and all(map(month_of, table.peek(name)))]
    counts = [name for name in before if name not in months and is_whole(table, name)]
    if table.options.gives("count"):
        counts = [table.require(table.options.named["count"], "count_column").name]
    return _Chart(months[0], counts[-1], returns, by_age) if months and counts else None


def recognise(job: Sources) -> Verdict:
    options = job.options
    if options.layout or options.columns:
        return Verdict(options.layout == "nevada", f"the layout was given as {options.layout or 'wide'}")
    if _chart(job.table) is None:
        return Verdict(False, "the rows and the columns are not both months")
    return Verdict(True, "both the rows and the columns are months")


def _counted_on(months: list[Month], start: int, repeats: bool) -> Ints:
    """Months without a year, each the next of its name from the one before."""
    found = []
    for month in months:
        start += (month.number - start) % 12
        found.append(start)
        start += not repeats
    return np.array(found)


def _ages(table: Table, chart: _Chart, filled: Floats) -> tuple[Ints, Ints]:
    """The months from shipment to each cell, and to the end of each row's observation."""
    rows = [month_of(cell) for cell in table.frame[chart.month]]
    refuse(
        np.array([month is None for month in rows]),
        lambda row, role: table.where(row, chart.month),
        "",
        lambda i: "this is no month. Write it like 2024-03.",
    )
    if chart.by_age:
        ages = np.tile(np.arange(1, len(chart.returns) + 1), (len(rows), 1))
        return ages, _ends_by_age(list(filter(None, rows)), (ages * filled).max(axis=1).astype(int))
    shipped, returned = list(filter(None, rows)), list(filter(None, map(_heading_month, chart.returns)))
    if all(month.year for month in (*shipped, *returned)):
        starts, ends = (np.array([month.index for month in months]) for months in (shipped, returned))
    else:
        starts = _counted_on(shipped, 0, repeats=True)
        ends = _counted_on(returned, int(starts[0]), repeats=False)
    if (skips := np.diff(ends) != 1).any():
        raise DataError(
            f"In {table.name}, the month {quote(chart.returns[int(skips.argmax()) + 1])} does not follow "
            "the column before it. Give every month a column, in order, with 0 where nothing came back."
        )
    return ends - starts[:, None], ends[-1] - starts


def _ends_by_age(shipped: list[Month], last_filled: Ints) -> Ints:
    """All rows were observed to one date, which is the latest that any cell shows."""
    dated = all(month.year for month in shipped)
    starts = np.array([month.index for month in shipped]) if dated else _counted_on(shipped, 0, repeats=True)
    return (starts + last_filled).max() - starts


def _check_cells(table: Table, chart: _Chart, returns: Ints, filled: Floats, ages: Ints) -> None:
    def where(row: int, role: str) -> str:
        return table.where(row, chart.month)

    problem = "units came back before they were shipped. Check the months."
    refuse((returns * (ages < 0)).sum(axis=1) > 0, where, "", lambda i: problem)
    steps = np.diff(returns, axis=1)[(filled[:, 1:] * filled[:, :-1] > 0) & (ages[:, :-1] > 0)]
    if len(steps) >= _CUMULATIVE_STEPS and steps.min() >= 0 < steps.max() and not table.options.layout:
        raise DataError(
            f"In {table.name} the returns never fall along a row, so they may be running totals. Give each month's own "
            f"returns. If they are that already, give {flag('layout')} as 'nevada'."
        )


def read(job: Sources) -> Assembled:
    table, options = job.table, job.options
    if (chart := _chart(table)) is None:
        raise DataError(
            f"{table.name} is no Nevada chart. That has a column of months, one of the units shipped, and then one for "
            "each month of return."
        )
    table.used |= {chart.month, chart.shipped, *chart.returns}
    filled = np.column_stack([~np.isnan(read_numbers(table, name).values) for name in chart.returns]).astype(float)
    returns = np.column_stack([read_whole(table, name, blank=0) for name in chart.returns])
    ages, ends = _ages(table, chart, filled)
    _check_cells(table, chart, returns, filled, ages)
    options.say(f"Layout: Nevada chart, with the month in {quote(chart.month)}, units in {quote(chart.shipped)}.")
    if returns[ages == 0].any():
        options.say("Some units came back in the month of shipment, which therefore counts as month 1.")
        ages, ends = ages + 1, ends + 1
    survivors = read_whole(table, chart.shipped) - returns.sum(axis=1)
    problem = "more units came back than were shipped. Correct the row."
    refuse(survivors < 0, lambda row, role: table.where(row, chart.shipped), "", lambda i: problem)
    problem = "the returns of this row's first months are not in the chart. Add their columns, or remove the row."
    refuse(ages[:, 0] > 1, lambda row, role: table.where(row, chart.month), "", lambda i: problem)
    # A chart by age may stop at the warranty's end.
    watched = np.clip(ends, 0, ages[:, -1])
    rows, columns = np.nonzero(returns)
    at, intervals = ages[rows, columns].astype(float), options.month_ages == "intervals"
    options.say(
        "A return k months after shipment failed between the ages of k - 1 and k months."
        if intervals
        else "Ages are whole months: a return k months after shipment failed at an age of exactly k. For a failure "
        f"between k - 1 and k, give {flag('month_ages')} as 'intervals'."
    )
    scale, owners = job.axis.factor("months", "a Nevada chart"), np.append(rows, np.arange(len(table)))
    lower, upper = np.append(at - intervals, watched), np.append(at, np.full(len(table), np.inf))
    history = History(np.maximum(ends, 0)[owners] * MONTH, np.where(upper < np.inf, upper * MONTH, np.nan)[:, None])
    counts, extras = np.append(returns[rows, columns], survivors), unit_columns(table, rows=owners)
    return Assembled(("life",), lower[:, None] * scale, upper[:, None] * scale, None, counts, (extras,), history)
