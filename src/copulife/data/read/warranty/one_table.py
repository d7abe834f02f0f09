"""One table with an age on every row, and a mileage on some: usually on the failures alone."""

import dataclasses
from collections.abc import Callable

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints, Mask, flag, listing, quote, refuse
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.cells.numbers import read_ages
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled
from copulife.data.read.layouts.job import Sources
from copulife.data.read.observation import LastDay
from copulife.data.read.table import Table
from copulife.data.read.warranty.history import (
    History,
    age_column,
    borrowed,
    mileage_columns,
    read_years,
    report_filled,
    spread_like,
)
from copulife.data.service import DAY, years_in

_NUDGE = 1e-14


def has_mileages(table: Table) -> bool:
    return not years_in(table.options.unit) and bool(mileage_columns(table))


def read(job: Sources, read_layout: Callable[[Sources], Assembled]) -> Assembled:
    """The table is read in its own layout with the blank mileages filled in, and those are then marked unknown."""
    table, options = job.table, job.options
    columns = mileage_columns(table)
    ages = _ages(table)
    if ages is None:
        return read_layout(job)
    if len(columns) > 1:
        return _with_a_life_for_each(read_layout(job), ages, table)
    mileages = read_ages(table, columns[0], job.axis).values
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
    return found._replace(history=History(_greatest(ages, owner, size), claim_ages, reached))


def _greatest(values: Floats, owner: Ints, size: int) -> Floats:
    result = np.full(size, np.nan)
    np.fmax.at(result, owner, values)
    return result


def _ages(table: Table) -> Floats | None:
    """Each row's age in years, from a column of ages or else from dates."""
    options = table.options
    if not options.gives("start") and (heading := age_column(table, needed=True)):
        options.say(f"Ages are in {quote(heading.name)}.")
        return read_years(table, heading)
    start = table.pick("start", [h for h in table.free("start") if h.dated])
    date = table.pick("date") if start else None
    if start is None or date is None:
        return None
    observation, started, failed = LastDay(options), read_dates(table, start), read_dates(table, date)
    if not observation.given or options.as_of is not None:
        raise DataError(
            f"The ages in {table.name} need the date on which the records were drawn. Give it with {flag('end_date')}."
        )
    days = np.where(np.isnan(failed), observation.last, failed) - started
    problem = "the unit was sold after its claim or after the end of observation. Correct the date."
    refuse(days < 0, lambda row, role: table.where(row, start.name), "start", lambda i: problem)
    options.say(f"Ages run from {quote(start.name)} to {quote(date.name)}, or without one to {observation.shown}.")
    return days * DAY


def _with_lives(job: Sources, column: Heading, lives: Floats) -> Sources:
    """The same job with these lives, and without the columns and options that gave the ages."""
    table = job.table
    named = {role: name for role, name in job.options.named.items() if role not in ("start", "date", "age")}
    options = dataclasses.replace(job.options, named=named | {"life": column.name}, end_date=None)
    frame = table.frame.assign(**{column.name: lives})
    other = table.again(options, frame.drop(columns=[name for name in table.used if name != column.name]))
    other.recast(Heading(column.name, "life", column.stem, column.key, job.axis.unit))
    return Sources(other, None, job.axis)


def _with_a_life_for_each(found: Assembled, ages: Floats, table: Table) -> Assembled:
    """A wide table has the unit's age but not its claims', which are placed as if its rate never changed."""
    reached = np.fmax.reduce(found.lower, axis=1)
    if len(ages) != len(reached) or np.isnan(reached + ages).any():
        raise DataError(
            f"{table.name} has the mileages {listing(h.name for h in mileage_columns(table.again(table.options)))}. "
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
