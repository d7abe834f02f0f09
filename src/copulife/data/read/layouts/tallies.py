"""Tallies: a row for each age, with the number of units that failed and the number inspected or suspended."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, flag, quote, refuse
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.cells.status import looks_like_status
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict, one_component
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.row_columns import row_spec
from copulife.data.read.lives import Bounds, read_lives
from copulife.data.read.outcomes import Fate, Said, said_by
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import finite, has_signs, is_flag, is_whole, rough_numbers
from copulife.data.read.spec import describe
from copulife.data.read.table import Table

# Status codes run from -1 to 3, so only a greater number shows that a column headed "failed" counts.
_GREATEST_CODE = 3
# Two rows fall in step by chance, and three seldom do.
_IN_STEP_ROWS = 3
# Tallies have few columns, and comparing every pair of a wide table's would be slow.
_MOST_COLUMNS = 20


class _Columns(NamedTuple):
    failed: Heading
    # The other tally: units inspected, found working, suspended or at risk.
    other: Heading | None = None
    outcome: Fate | None = None


def _is_tally(table: Table, heading: Heading) -> bool:
    said, greatest = said_by(heading), finite(table, heading.name).max()
    # Under "event", greater numbers are the codes of failure modes.
    return said.counted or (said.plural and greatest > 1) or (greatest > _GREATEST_CODE and heading.tokens != ["event"])


def _columns(table: Table) -> _Columns | None:
    free = [(h, said_by(h)) for h in table.free("", "life", "status", "count")]
    # Headings that say nothing of outcomes or numbers are not worth a look at their cells.
    if not any(said.outcome or said.counted or "not" in said.rest for _, said in free):
        return None
    whole = [(h, said) for h, said in free if not said.measured and is_whole(table, h.name)]
    named = {said.outcome: h for h, said in whole if said.outcome and not said.rest}
    if Fate.FAILED not in named:
        return _by_any_name(table, named.get(Fate.INSPECTED), whole)
    # A status beside a number inspected is still a status, so some other column must show that it counts.
    if not any(_is_tally(table, h) for outcome, h in named.items() if outcome is not Fate.INSPECTED):
        return None
    return _with_partner(named, [h for h, said in whole if said.counted and not said.rest and not said.outcome])


def _with_partner(named: dict[Fate, Heading], totals: list[Heading]) -> _Columns:
    for outcome in (Fate.SUSPENDED, Fate.PASSED, Fate.INSPECTED, Fate.AT_RISK, Fate.FAILED_EARLIER):
        if outcome in named:
            return _Columns(named[Fate.FAILED], named[outcome], outcome)
    if len(totals) == 1:
        return _Columns(named[Fate.FAILED], totals[0], Fate.INSPECTED)
    return _Columns(named[Fate.FAILED])


def _by_any_name(table: Table, inspected: Heading | None, whole: list[tuple[Heading, Said]]) -> _Columns | None:
    """The failure may have any name, as in "cracked" beside "not cracked" or beside "inspected"."""
    for (first, ours), (second, theirs) in permutations(whole[:_MOST_COLUMNS], 2):
        if ours.rest and theirs.rest == ("not", *ours.rest) and not is_flag(table, second.name):
            return _Columns(first, second, Fate.PASSED)
    if inspected is None or is_flag(table, inspected.name):
        return None
    totals = rough_numbers(table, inspected.name)
    within = [
        h
        for h, said in whole
        if not said.outcome and not h.covariate and (rough_numbers(table, h.name) <= totals).all()
    ]
    # A part of those inspected is sometimes none, or is called a number of something.
    within = [h for h in within if said_by(h).counted or (finite(table, h.name) == 0).any()]
    return _Columns(within[0], inspected, Fate.INSPECTED) if len(within) == 1 else None


def _ages(table: Table, columns: _Columns) -> list[Heading]:
    """The columns that could give the age of each row."""
    found = [h for h in table.free("life", "lower") if h not in columns and not h.dated and not said_by(h).outcome]
    named = (table.find(table.options.named[role]) for role in ("life", "lower") if table.options.gives(role))
    return list(filter(None, named)) or [h for h in found if h.role == "life"] or found


def recognise(job: Sources) -> Verdict:
    table, options = job.table, job.options
    if options.layout:
        return Verdict(options.layout == "inspections", f"the layout was given as {options.layout}")
    if (
        options.columns
        or options.components
        or options.failed_code
        or options.declined("count")
        or options.gives("status")
    ):
        return Verdict(False, "the options name the lives or a status")
    columns = _columns(table)
    if columns is None:
        return Verdict(False, "no column counts failures")
    if any(h not in columns and looks_like_status(table, h.name) for h in table.free("status")):
        return Verdict(False, "there is a status")
    ages = _ages(table, columns)
    if not ages or (len(ages) > 1 and not columns.other) or has_signs(table, ages[0].name):
        return Verdict(False, "no one column gives the age of each row")
    return Verdict(True, f"{quote(columns.failed.name)} counts failures")


def read(job: Sources) -> Assembled:
    table = job.table
    columns = _columns(table)
    if columns is None:
        raise DataError(f"{table.name} has no tallies. Head its columns like 'hours', 'inspected' and 'failed'.")
    other, outcome = _check_readable(table, columns)
    table.used |= {columns.failed.name, other.name}
    spec = row_spec(table, modes=True)
    job.options.say(
        f"Layout: tallies, with the {describe(spec)}, failures in {quote(columns.failed.name)}, "
        f"{outcome.value} in {quote(other.name)}."
    )
    ages = read_lives(table, spec, job.axis)
    failed, others = read_whole(table, columns.failed.name, blank=0), read_whole(table, other.name, blank=0)
    lower = ages.lower
    if outcome is Fate.INSPECTED:
        refuse(
            failed > others,
            lambda row, role: table.where(row, columns.failed.name),
            "count",
            lambda i: f"more units failed than the {others[i]:,} in {quote(other.name)}. Correct one.",
        )
        others = others - failed
    if "upper" in spec:
        _warn_of_interval_survivors(table, other, outcome)
    elif outcome is not Fate.SUSPENDED:
        lower, others = _inspections(table, ages.upper, failed, others)
    reached = np.where(np.isinf(ages.upper), ages.lower, ages.upper)
    lives = Bounds(
        np.concatenate([lower, reached]),
        np.concatenate([ages.upper, np.where(np.isnan(reached), np.nan, np.inf)]),
        None if ages.entry is None else np.tile(ages.entry, 2),
        stated=True,
    )
    name = next((h.stem for h in spec.values() if h.stem), "life")
    extras = unit_columns(table, rows=np.tile(np.arange(len(table)), 2))
    return one_component(name, lives, np.concatenate([failed, others]), extras)


def _check_readable(table: Table, columns: _Columns) -> tuple[Heading, Fate]:
    failed, ages = columns.failed, _ages(table, columns)
    in_order = bool(ages) and bool((np.diff(finite(table, ages[0].name)) >= 0).all())
    counts = f"Column {quote(failed.name)} of {table.name} seems to count failures"
    if columns.other is None or columns.outcome is None:
        if not in_order and not any(h.role == "lower" for h in ages):
            raise DataError(
                f"{counts}, so each row sums up a group or a history. Such a summary holds no lives: give the records "
                f"that it was made from. If the column is unrelated, give {flag('count_column')} as 'none'."
            )
        raise Question(
            f"{counts}, but none gives the units that did not fail. Add a column 'suspended', or 'inspected' if each "
            "row is other units. For failures found at inspections, give both ends of each interval. Only if every "
            f"unit failed, at exactly the age in its row, name the column with {flag('count_column')}.",
            count_column=[failed.name, "none"],
        )
    if columns.outcome in (Fate.AT_RISK, Fate.FAILED_EARLIER):
        raise DataError(
            f"{counts} among the {columns.outcome.value} in {quote(columns.other.name)}, which does not say when each "
            "unit failed or left. Give a column 'suspended' instead, or a row for each life with a status and a count."
        )
    sure = columns.outcome is Fate.INSPECTED or said_by(failed).counted or table.options.layout
    # A list of lives has no 0 in it.
    if not (sure or in_order or any((finite(table, h.name) == 0).any() for h in (failed, columns.other))):
        raise DataError(
            f"{counts}, but it may also list their lives. If it counts, head it 'number failed'. If it lists, give "
            f"{flag('count_column')} as 'none'."
        )
    return columns.other, columns.outcome


def _warn_of_interval_survivors(table: Table, other: Heading, outcome: Fate) -> None:
    if outcome is not Fate.SUSPENDED:
        raise DataError(
            f"{table.name} has intervals and {outcome.value} in {quote(other.name)}, which may count a unit in several "
            "rows. Give the units that left in each interval in a column 'suspended'."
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
