"""Columns that were not used, although they would change the answer. None is merely ignored."""

import numpy as np

from copulife._notices import Severity
from copulife.data._checks import Floats, flag, quote
from copulife.data.read.cells.status import looks_like_status
from copulife.data.read.filler import blank_cells
from copulife.data.read.headings import Heading
from copulife.data.read.lives import LifeBounds
from copulife.data.read.outcomes import Fate, Said, said_by
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import (
    HABIT,
    finite,
    holds_dates,
    is_flag,
    is_ordered,
    is_whole,
    rough_numbers,
    typical,
)
from copulife.data.read.roles.settle import refuse_overlooked_status
from copulife.data.read.roles.spec import Spec
from copulife.data.read.roles.unstated import doubt_lives
from copulife.data.read.table import Table
from copulife.data.read.words import MISSING

# Rounding seldom ties this share of a sample at its very longest life, but the end of a test does.
_TIED_SHARE = 0.05
# In grouped records the rows of survivors stand for several times as many units as the rows of failures.
_SURVIVOR_RATIO = 5


def all_failed(table: Table, lives: dict[str, LifeBounds], columns: list[Heading]) -> None:
    """Take lives without a status as failures, and say so. `columns` hold them."""
    options = table.options
    refuse_overlooked_status(table)
    if columns and not options.declined("status") and table.saved is None:
        if len(lives) == 1:
            _refuse_blank_dates(table)
        doubt_lives(table, columns)
    for name, life in lives.items():
        options.say(f"No status is given for {quote(name)}, so every life is a failure.")
        longest = np.fmax.reduce(life.lower)
        ties = int((life.lower == longest).sum())
        if ties >= max(HABIT, _TIED_SHARE * len(table)) and not options.declined("status"):
            options.warn(
                "ties-at-longest-life",
                Severity.SERIOUS,
                f"{name}: no status is given, so all lives count as failures, but {ties:,} rows share the "
                f"longest life, {longest:.15g}. If those are suspensions, mark them with + or a status "
                "column.",
                name,
            )


def check_leftovers(table: Table, specs: list[Spec], lives: list[LifeBounds]) -> None:
    """`specs` and `lives` have an item for each life in a row of the table."""
    if any("status" not in spec for spec in specs) and all(life.stated for life in lives):
        _warn_of_status(table)
    numbers = [h for h in table.free("", "life", "lower", "status", "other") if table.is_numeric(h.name)]
    for heading in numbers:
        said = said_by(heading)
        if _may_list_suspensions(table, heading, said):
            remedy = (
                "If it lists suspensions, head the failures beside it 'failures'; if it counts them, head the count "
                "of failures 'number failed'; if it is the life reached by units without a failure, give it as "
                f"{flag('end_column')}."
            )
            _warn(table, "suspensions-unused", heading, remedy)
        elif _may_count_units(table, heading, said, lives):
            _warn(
                table,
                "count-unused",
                heading,
                f"If it is the number of units in each row, give it as {flag('count_column')}.",
            )
        elif len(specs) == 1 and heading.role != "other" and _may_start_lives(table, heading, specs[0]):
            remedy = (
                f"It never exceeds the life. If it is the age at which observation began, give it as "
                f"{flag('entry_column')}; if it is the last inspection before the failure, as {flag('lower_column')}."
            )
            _warn(table, "start-unused", heading, remedy)


def _warn(table: Table, code: str, heading: Heading, remedy: str) -> None:
    table.options.warn(code, Severity.SERIOUS, f"Column {quote(heading.name)} of {table.name} was not used. {remedy}")


def _warn_of_status(table: Table) -> None:
    if not table.options.declined("status"):
        for heading in table.free("status"):
            if not heading.key and looks_like_status(table, heading.name):
                remedy = f"If it is the status of every component in its row, give it as {flag('status_column')}."
                _warn(table, "status-unused", heading, remedy)


def _may_list_suspensions(table: Table, heading: Heading, said: Said) -> bool:
    return said.outcome in (Fate.SUSPENDED, Fate.PASSED) and not said.rest and not is_flag(table, heading.name)


def _may_count_units(table: Table, heading: Heading, said: Said, lives: list[LifeBounds]) -> bool:
    """A row that names its unit is one unit. Otherwise the heading or the cells may show a count."""
    claimed = (entry.role for entry in table.ledger.values())
    if "count" in table.options.named or {"count", "id"} & set(claimed):
        return False
    if said.measured or not is_whole(table, heading.name) or finite(table, heading.name).max() <= 1:
        return False
    if said.counted or (said.outcome is not None and not said.rest):
        return not heading.other_unit or said.outcome is not None or "count" in heading.tokens
    return not heading.covariate and not heading.other_unit and _is_grouped(rough_numbers(table, heading.name), lives)


def _is_grouped(counts: Floats, lives: list[LifeBounds]) -> bool:
    """Grouped records are short, have no two rows alike, and have few failures at any one age."""
    if len(counts) != len(lives[0].lower) or not 1 <= np.nanmin(counts) <= HABIT:
        return False
    ends = np.column_stack([end for life in lives for end in (life.lower, life.upper)])
    suspended = np.isinf(ends).any(axis=1)
    if suspended.all() or not suspended.any() or len(np.unique(ends, axis=0)) < len(ends):
        return False
    return bool(counts[suspended].mean() >= _SURVIVOR_RATIO * counts[~suspended].mean())


def _may_start_lives(table: Table, heading: Heading, spec: Spec) -> bool:
    """An unrelated column whose values reach into the range of the lives would exceed some of them."""
    life = spec.get("life") or spec.get("lower")
    if life is None or "entry" in spec or table.options.declined("entry") or table.options.declined("lower"):
        return False
    described = heading.covariate or heading.describes or heading.other_unit
    if described or heading.unit not in (None, life.unit) or len(table) <= HABIT:
        return False
    starts, ages = rough_numbers(table, heading.name), rough_numbers(table, life.name)
    return is_ordered(starts, ages) and bool((starts >= typical(table, life.name)).any())


def _refuse_blank_dates(table: Table) -> None:
    """Without a status, a date that only some rows have may be that of their failure."""
    for heading in table.free("date", ""):
        if not table.peek(heading.name) or (heading.key and heading.role) or not holds_dates(table, heading):
            continue
        blank = blank_cells(table.frame[heading.name]) | table.says(heading.name, MISSING)
        certain = heading.role == "date" and not heading.rank
        if blank.sum() >= (1 if certain else HABIT):
            raise Question(
                f"{table.where(int(blank.argmax()), heading.name)}: the {'failure date' if certain else 'date'} is "
                "blank, but there is no status, so the life would count as a failure. If a unit without that date has "
                f"not failed, name the column with {flag('status_column')}. If every life is a failure, give that "
                "option as 'none'.",
                status_column=[heading.name, "none"],
            )
