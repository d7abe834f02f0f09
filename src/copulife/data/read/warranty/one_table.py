"""One table with an age on every row, and a mileage on some: usually on the failures alone."""

import dataclasses
from collections.abc import Callable

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints, Mask, flag, listing, quote, refuse
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.cells.numbers import read_ages
from copulife.data.read.cells.periods import Periods
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled
from copulife.data.read.layouts.job import Sources
from copulife.data.read.observation import LastDay
from copulife.data.read.roles.assign import candidates, choose
from copulife.data.read.roles.warranty import is_age
from copulife.data.read.table import Table
from copulife.data.read.warranty.balance import Balance, Totals
from copulife.data.read.warranty.costs import cost_columns, read_costs
from copulife.data.read.warranty.history import (
    History,
    SaleDates,
    borrowed,
    read_years,
    report_filled,
    spread_like,
)
from copulife.data.read.warranty.reports import dates_of_one_table, reports_of_one_table
from copulife.data.service import DAY, years_in

_NUDGE = 1e-14
#: The options and roles that are settled here, and that the table's own layout must not see.
_OWN_ROLES = (
    "start",
    "date",
    "age",
    "cost",
    "sale_date",
    "claim_date",
    "time_span",
    "other_cost",
    "currency",
    "odometer",
    "report",
    "report_date",
)


def has_mileages(table: Table) -> bool:
    return not years_in(table.options.unit) and any(not is_age(h) for h in candidates(table, "odometer"))


def read(job: Sources, read_layout: Callable[[Sources], Assembled]) -> Assembled:
    """The table is read in its own layout with the blank mileages filled in, and those are then marked unknown."""
    table, options = job.table, job.options
    columns = candidates(table, "odometer")
    ages = _ages(table)
    if ages is None:
        return read_layout(job)
    if len(columns) > 1:
        return _with_a_life_for_each(read_layout(job), ages, table, columns)
    mileages = read_ages(table, columns[0], job.axis).values
    costs, dates = read_costs(table, cost_columns(table)), dates_of_one_table(table)
    # A row is found again by its mileage, so a borrowed one must differ from its source.
    nudge = np.where(np.isnan(mileages), 1 + _NUDGE * np.arange(1, len(table) + 1), 1.0)
    filled = borrowed(mileages, spread_like(ages)) * nudge
    if np.isnan(filled).any():
        raise DataError(f"No row of {table.name} has a mileage in {quote(columns[0].name)}. Fill in the failures'.")
    found = read_layout(_with_lives(job, columns[0], filled))
    owner = found.extras[0].owner
    if owner is None and len(found.lower) != len(table):
        raise DataError(f"The rows of {table.name} cannot be matched to units. Name these with {flag('id_column')}.")
    owner = np.arange(len(table)) if owner is None else owner
    failure = (np.isfinite(found.upper)[owner] & (found.upper[owner] == filled[:, None])).any(axis=1)
    _report_blanks(table, failure, ages, mileages)
    ages = np.where(failure, borrowed(np.where(failure, ages, np.nan), filled), ages)
    ages[~failure] = spread_like(borrowed(ages[~failure], mileages[~failure]))
    if np.isnan(ages).any():
        raise DataError(f"In {table.name}, either no failure or no other row has an age. Fill in the ages.")
    claim_ages = np.full(found.lower.shape, np.nan)
    rows, columns_failed = np.nonzero(found.upper[owner] == filled[:, None])
    claim_ages[owner[rows], columns_failed] = ages[rows]
    size = len(found.lower)
    options.say("A failure's age is that at the failure; any other row's is the age that the unit has reached.")
    reached = _greatest(np.where(failure, np.nan, mileages), owner, size)
    ended = np.bincount(owner, ~failure, size) == 0
    if not np.isnan(mileages).any():
        # No mileage is blank, so a record that ends at a failure has been measured too.
        reached = np.where(ended, _greatest(mileages, owner, size), reached)
    history = History(_greatest(ages, owner, size), claim_ages, reached, sales=_sale_dates(table, owner, size))
    table.use(columns[0], "odometer")
    if dates:
        reports = reports_of_one_table(table, dates, rows, (owner[rows], columns_failed), ended, len(found.components))
        history = history._replace(reports=reports)
    if costs is not None:
        history = _with_costs(history, found, costs, rows, (owner[rows], columns_failed))
    return found._replace(history=history)


def _with_costs(history: History, found: Assembled, costs: Floats, rows: Ints, cells: tuple[Ints, Ints]) -> History:
    """`rows` are those at the mileage of a failure, which is in `cells`. Parts that failed together share the cost."""
    counts = np.ones(len(found.lower), dtype=np.int64) if found.counts is None else found.counts
    known = ~np.isnan(costs[rows])
    rows, cells = rows[known], (cells[0][known], cells[1][known])
    by_life = np.full(found.lower.shape, np.nan, order="F")
    by_life[cells] = 0.0
    np.add.at(by_life, cells, costs[rows] / np.bincount(rows)[rows] / np.maximum(counts[cells[0]], 1))
    claims = int(counts @ np.isfinite(found.upper).sum(axis=1))
    balance = Balance(Totals(int(counts.sum()), claims, float(np.nansum(costs))), float(np.nansum(np.abs(costs))))
    balance.set_aside(
        "costs-unused", "it is on rows that are no first failure", money=np.nansum(np.delete(costs, rows))
    )
    return history._replace(costs=by_life, balance=balance)


def _greatest(values: Floats, owner: Ints, size: int) -> Floats:
    result = np.full(size, np.nan)
    np.fmax.at(result, owner, values)
    return result


def _sale_dates(table: Table, owner: Ints, size: int) -> SaleDates | None:
    """Where the ages were worked out from them."""
    start = next((heading for heading in table.ledger.values() if heading.role == "sale_date"), None)
    if start is None:
        return None
    days = _greatest(read_dates(table.again(table.options.fresh()), start), owner, size)
    return SaleDates.of(Periods(days, days))


def _ages(table: Table) -> Floats | None:
    """Each row's age in years, from a column of ages or else from dates."""
    options = table.options
    dated = options.gives("start") or (candidates(table, "sale_date") and candidates(table, "claim_date"))
    heading = None if options.gives("start") else choose(table, "age")
    if heading := heading or (None if dated else choose(table, "time_span")):
        options.say(f"Ages are in {quote(heading.name)}.")
        return read_years(table, heading)
    start = choose(table, "sale_date") if dated else None
    date = choose(table, "claim_date") if start else None
    if start is None or date is None:
        return None
    observation, started, failed = LastDay(options), read_dates(table, start), read_dates(table, date)
    if not observation.given or options.as_of is not None:
        raise DataError(
            f"The ages in {table.name} need the date on which the records were drawn. Give it with {flag('end_date')}."
        )
    days = np.where(np.isnan(failed), observation.last, failed) - started
    days = np.where((days < 0) & (days > -1), 0.0, days)  # Sold in the course of that very day.
    problem = "the unit was sold after its claim or after the end of observation. Correct the date."
    refuse(days < 0, lambda row, role: table.where(row, start.name), "start", lambda i: problem)
    options.say(f"Ages run from {quote(start.name)} to {quote(date.name)}, or without one to {observation.shown}.")
    return days * DAY


def _with_lives(job: Sources, column: Heading, lives: Floats) -> Sources:
    """The same job with these lives, and without the columns and options that gave the ages."""
    table = job.table
    named = {role: name for role, name in job.options.named.items() if role not in _OWN_ROLES}
    options = dataclasses.replace(job.options, named=named | {"life": column.name}, end_date=None)
    frame = table.frame.assign(**{column.name: lives})
    other = table.again(options, frame.drop(columns=[name for name in table.used if name != column.name]))
    other.recast(Heading(column.name, "life", column.stem, column.key, job.axis.unit))
    return Sources(other, None, job.axis)


def _with_a_life_for_each(found: Assembled, ages: Floats, table: Table, columns: list[Heading]) -> Assembled:
    """A wide table has the unit's age but not its claims', which are placed as if its rate never changed."""
    reached = np.fmax.reduce(found.lower, axis=1)
    if len(ages) != len(reached) or np.isnan(reached + ages).any():
        raise DataError(
            f"{table.name} has the mileages {listing(h.name for h in columns)}. "
            f"Choose one with {flag('life_column')}; or, if they are components, give every unit its age and mileage."
        )
    with np.errstate(invalid="ignore"):
        claim_ages = np.where(np.isfinite(found.upper), found.upper, np.nan) * (ages / reached)[:, None]
    return found._replace(history=History(ages, claim_ages, reached))


def _report_blanks(table: Table, failure: Mask, ages: Floats, mileages: Floats) -> None:
    for among, values, what, remedy in (
        (failure, mileages, "failures have no mileage", "that of the failure nearest in age"),
        (failure, ages, "failures have no age", "that of the failure nearest in mileage"),
        (~failure, ages, "rows without a failure have no age", "one from the other such rows"),
    ):
        if (blank := among & np.isnan(values)).any():
            text = f"In {table.name}, {blank.sum():,} {what}. Each was given {remedy}."
            report_filled(table.options, int(blank.sum()), int(among.sum()), text)
