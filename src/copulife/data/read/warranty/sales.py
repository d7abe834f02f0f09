"""Sales by month as a list of the fleet: a row for each unit with a claim, and one for the rest of each month."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, listing, plural, quote, refuse
from copulife.data.read.cells.dates import as_datetimes, given_day, is_date, read_dates
from copulife.data.read.cells.labels import id_candidates, read_ids, read_names, refuse_blanks
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.claim_dates import needed
from copulife.data.read.options import ReadOptions
from copulife.data.read.roles.evidence import is_whole
from copulife.data.read.table import Table
from copulife.data.read.warranty.history import borrowed
from copulife.data.read.warranty.months import first_days, month_of, months_of_days
from copulife.data.read.words import clean

#: Two moments of one month lie a third of it apart on average.
_SAME_MONTH_DAYS = 10.0


class _Periods(NamedTuple):
    """Each row's period of sale, from its first day to the first day after it."""

    start: Floats
    end: Floats


def _holds_months(table: Table, heading: Heading) -> bool:
    months = [month_of(value) for value in table.peek(heading.name)]
    return bool(months) and all(month and month.year and not month.dated for month in months)


def _holds_periods(table: Table, heading: Heading) -> bool:
    dates = (heading.dated or not table.is_numeric(heading.name)) and table.peek(heading.name)
    return _holds_months(table, heading) or (bool(dates) and all(map(is_date, table.peek(heading.name))))


def columns_of_sales(claims: Table, fleet: Table) -> tuple[Heading, Heading] | None:
    """The period and the count, if the table gives sales and names no units."""
    units = [fleet.options.named.get("id", ""), *(heading.name for heading in id_candidates(claims))]
    if fleet.options.gives("fleet_id") or id_candidates(fleet) or any(map(fleet.find, units)):
        return None
    periods = [h for h in fleet.headings if _holds_periods(fleet, h)]
    if len(periods) != 1:
        return None
    if fleet.options.gives("count"):
        return periods[0], fleet.require(fleet.options.named["count"], "count_column")
    counts = fleet.free("count") or [h for h in fleet.headings if h not in periods and is_whole(fleet, h.name)]
    return (periods[0], counts[0]) if len(counts) == 1 and counts[0].role != "life" else None


def _days(table: Table, heading: Heading) -> tuple[Floats, bool]:
    """Day numbers, and whether the column gives months only, each of which stands at its middle."""
    if not _holds_months(table, heading):
        return read_dates(table, heading), False
    codes, values = table.distinct(heading.name)
    months = [month_of(value) for value in values]
    blank = np.array([not clean(value) for value in values])[codes]
    bad = np.array([month is None or month.year is None for month in months])[codes] & ~blank
    refuse(bad, lambda row, role: table.where(row, heading.name), "", lambda i: "this is no month. Write 2024-03.")
    index = np.array([month.index if month else 0 for month in months])[codes]
    return np.where(blank, np.nan, (first_days(index) + first_days(index + 1) - 1) // 2), True


def _periods(fleet: Table, heading: Heading) -> _Periods:
    days, _ = _days(fleet, heading)
    refuse_blanks(fleet, heading.name, np.where(np.isnan(days), -1, 0), "month")
    distinct, months = np.unique(days), months_of_days(days)
    if len(distinct) == len(np.unique(months)):
        # Sales by quarter are dated three months apart.
        length = int(np.gcd.reduce(months - months.min())) if len(distinct) > 2 else 1
        return _Periods(first_days(months), first_days(months + length))
    return _Periods(days, days + np.diff(distinct).min())


def _sale_days(claims: Table, options: ReadOptions) -> tuple[Table, Floats, Floats]:
    """The claims with their repair dates as days where they were months, their days of sale and of repair."""
    starts = [h for h in claims.headings if h.role == "start" or {"sold", "sale", "sales"} & set(h.tokens)]
    sold = claims.pick("start", [h for h in starts if _holds_periods(claims, h)])
    sold = needed(claims, sold, "sale date, which claims need beside sales by month", "start_column")
    others = claims.free("date") or [h for h in claims.headings if h != sold and _holds_months(claims, h)]
    repaired = needed(claims, claims.pick("date", others), "date of each claim", "date_column")
    (started, by_month), (failed, repaired_by_month) = _days(claims, sold), _days(claims, repaired)
    if by_month or repaired_by_month:
        options.say(f"A month in {claims.name} stands for its middle, so ages are whole months or near them.")
        known = ~np.isnan(started + failed)
        same = known & (months_of_days(np.nan_to_num(started)) == months_of_days(np.nan_to_num(failed)))
        if repaired_by_month:
            failed = np.where(same, np.maximum(failed, started + _SAME_MONTH_DAYS), failed)
        else:
            earliest = first_days(months_of_days(np.nan_to_num(started)))
            started = np.where(same, (earliest + failed - 1) / 2, started)
    frame = claims.frame.drop(columns=sold.name).assign(**{repaired.name: as_datetimes(failed)})
    result = claims.again(options, frame)
    result.recast(Heading(repaired.name, "date"))
    return result, started, failed


def _rows_of(claims: Table, fleet: Table, shared: list[str], periods: _Periods, started: Floats) -> Ints:
    """The row of the sales that each claim's unit belongs to, or -1."""
    starts = np.unique(periods.start)
    period = starts[np.maximum(np.searchsorted(starts, started, side="right") - 1, 0)]

    def keys(table: Table, first: Floats) -> pd.MultiIndex:
        labels = [np.array([*names, ""])[codes] for codes, names in (read_names(table, name) for name in shared)]
        return pd.MultiIndex.from_arrays([first, *(np.char.lower(column) for column in labels)])

    listed = keys(fleet, periods.start)
    first = np.flatnonzero(~listed.duplicated())
    found = listed[first].get_indexer(keys(claims, period))
    rows = np.where(found < 0, -1, first[found])
    return np.where((started >= periods.start[rows]) & (started < periods.end[rows]), rows, -1)


def as_fleet_list(claims: Table, fleet: Table, period: Heading, count: Heading) -> tuple[Table, Table]:
    """The claims, and the list of units that the sales stand for."""
    options = claims.options
    unit = needed(claims, claims.pick("id", id_candidates(claims)), "units", "id_column")
    units = read_ids(claims, unit.name)[0]
    refuse_blanks(claims, unit.name, units, "unit")
    claims.elsewhere = ("count",)
    claims, started, failed = _sale_days(claims, options)
    periods, sold = _periods(fleet, period), read_whole(fleet, count.name, blank=0)
    started = _one_date_a_unit(claims, unit, units, started, failed, periods.start.min())
    shared = [name for name in fleet.names if name not in (period.name, count.name) and name in claims.names]
    rows = _rows_of(claims, fleet, shared, periods, started)
    problem = f"the unit was sold when {fleet.name} has no sales like it. Add them there, or correct the sale date."
    refuse(rows < 0, lambda row, role: claims.where(row, unit.name), "", lambda i: problem)
    first = np.unique(units, return_index=True)[1]
    # Rows that differ only in a column that the claims lack are one.
    merged = _rows_of(fleet, fleet, shared, periods, periods.start)
    rest = np.bincount(merged, sold, len(sold)) - np.bincount(rows[first], minlength=len(sold))
    problem = "more units of this month have claims than were sold. Correct the count, or the sale dates."
    refuse(rest < 0, lambda row, role: fleet.where(row, count.name), "", lambda i: problem)
    last = given_day(options, "end_date")
    if last == np.inf:
        last = min(periods.end.max() - 1, np.nanmax(failed)) if np.nanmax(failed) >= periods.start.max() else np.inf
    middles = np.floor((periods.start + np.maximum(np.minimum(periods.end - 1, last), periods.start)) / 2)
    columns = {
        unit.name: [*claims.frame[unit.name].iloc[first], *(f"\u2211 {row}" for row in range(len(fleet)))],
        "sale date": as_datetimes(np.append(started[first], middles)),
        "count": np.append(np.ones(len(first)), rest),
        **{name: fleet.frame[name].iloc[np.append(rows[first], np.arange(len(fleet)))].to_numpy() for name in shared},
    }
    options.say(
        f"{fleet.name} gives sales by period in {quote(period.name)} and {quote(count.name)}. Units without a claim "
        "count as sold in the middle of their period."
    )
    if unused := [name for name in fleet.names if name not in (period.name, count.name, *shared)]:
        options.say(f"Sales were added up over {listing(unused)}, which the claims do not have.")
    options.named = {role: name for role, name in options.named.items() if role not in ("start", "count")}
    return claims, Table(fleet.name, list(columns), [pd.Series(c) for c in columns.values()], options, fleet.first_row)


def _one_date_a_unit(
    claims: Table, unit: Heading, units: Ints, started: Floats, failed: Floats, first: float
) -> Floats:
    """Each claim's day of sale, which is the same for all claims of a unit."""
    by_unit = pd.Series(started).groupby(units)
    earliest, latest = by_unit.transform("min").to_numpy(), by_unit.transform("max").to_numpy()
    differ = (latest > earliest) & (months_of_days(np.nan_to_num(latest)) > months_of_days(np.nan_to_num(earliest)))
    problem = "the claims of this unit give different sale dates. Make them agree."
    refuse(differ, lambda row, role: claims.where(row, unit.name), "", lambda i: problem)
    if not (blank := np.isnan(earliest)).any():
        return earliest
    guessed = np.maximum(failed - borrowed(failed - earliest, failed), first)
    guessed = pd.Series(guessed).groupby(units).transform("min").to_numpy()
    problem = "the claim has no sale date, and none can be put in. Fill it in."
    refuse(np.isnan(guessed) & blank, lambda row, role: claims.where(row, unit.name), "", lambda i: problem)
    claims.options.warn(
        "sale-dates-missing",
        Severity.CAUTION,
        f"{plural(len(np.unique(units[blank])), 'unit')} in {claims.name} without a sale date. Each was given the age "
        "of the claim nearest in time.",
    )
    return np.where(blank, guessed, earliest)
