"""Tallies: a row for each age, with the number of units that failed and the number inspected or suspended."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, flag, quote, refuse
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict, one_component
from copulife.data.read.layouts.job import Sources
from copulife.data.read.lives import LifeBounds, read_lives
from copulife.data.read.roles.assign import Wanted, assign, fits
from copulife.data.read.roles.one_life import row_spec
from copulife.data.read.roles.spec import describe
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import ROLES

# Two rows fall in step by chance, and three seldom do.
_IN_STEP_ROWS = 3

TALLIES = Wanted(needs=("failures",), allows=("suspensions", "passed", "inspected"))


def recognise(job: Sources) -> Verdict:
    if layout := job.options.layout:
        return Verdict(layout == "inspections", f"the layout was given as {layout}")
    return Verdict(fits(job.table, TALLIES), "a column counts the failures at each age")


def read(job: Sources) -> Assembled:
    table = job.table
    columns = assign(table, TALLIES) if fits(table, TALLIES) else {}
    if len(columns) != 2:
        raise DataError(
            f"Tallies need a column of failures and one of the units inspected, found working or suspended. Head the "
            f"columns of {table.name} like 'hours', 'inspected' and 'failed'."
        )
    (_, failures), (outcome, other) = columns.items()
    spec = row_spec(table, modes=True)
    job.options.say(
        f"Layout: tallies, with the {describe(spec)}, failures in {quote(failures.name)}, "
        f"{ROLES[outcome].means} in {quote(other.name)}."
    )
    ages = read_lives(table, spec, job.axis)
    failed, others = read_whole(table, failures.name, blank=0), read_whole(table, other.name, blank=0)
    lower = ages.lower
    if outcome == "inspected":
        refuse(
            failed > others,
            lambda row, role: table.where(row, failures.name),
            "count",
            lambda i: f"more units failed than the {others[i]:,} in {quote(other.name)}. Correct one.",
        )
        others = others - failed
    if "upper" in spec:
        _warn_of_interval_survivors(table, other, outcome)
    elif outcome != "suspensions":
        lower, others = _inspections(table, ages.upper, failed, others)
    reached = np.where(np.isinf(ages.upper), ages.lower, ages.upper)
    lives = LifeBounds(
        np.concatenate([lower, reached]),
        np.concatenate([ages.upper, np.where(np.isnan(reached), np.nan, np.inf)]),
        None if ages.entry is None else np.tile(ages.entry, 2),
        stated=True,
    )
    name = next((h.stem for h in spec.values() if h.stem), "life")
    extras = unit_columns(table, rows=np.tile(np.arange(len(table)), 2))
    return one_component(name, lives, np.concatenate([failed, others]), extras)


def _warn_of_interval_survivors(table: Table, other: Heading, outcome: str) -> None:
    if outcome != "suspensions":
        raise DataError(
            f"{table.name} has intervals and the {ROLES[outcome].means} in {quote(other.name)}, which may count "
            "a unit in several rows. Give the units that left in each interval in a column 'suspended'."
        )
    table.options.warn(
        "suspended-at-interval-end",
        Severity.CAUTION,
        f"The units in {quote(other.name)} were suspended at the end of their interval. If they left earlier, "
        "reliability is overstated: give them rows of their own.",
    )


def _inspections(table: Table, ages: Floats, failed: Ints, working: Ints) -> tuple[Floats, Ints]:
    """The age at which each row's failures were last known to work, and the units last seen in each row."""
    options, inspected = table.options, failed + working
    in_step = len(ages) >= _IN_STEP_ROWS and (np.diff(ages) > 0).all() and not options.layout
    if in_step and (inspected[1:] == working[:-1]).all():
        options.say("Each row inspects the survivors of the row before, so its failures lie between the two ages.")
        return np.r_[0.0, ages[:-1]], working - np.r_[inspected[1:], 0]
    dwindling = (inspected[1:] <= working[:-1]).all()
    cumulative = (inspected == inspected[0]).all() and (np.diff(failed) >= 0).all()
    if in_step and (dwindling or cumulative):
        raise DataError(
            f"The rows of {table.name} may be the same units inspected again and again. If so, give the ends of each "
            f"interval with a count. If each unit was inspected only once, give {flag('layout')} as 'inspections'."
        )
    options.say("Each unit was inspected once: a failure lies before that age, and the others are suspended at it.")
    return np.where(np.isnan(ages), np.nan, 0.0), working
