"""Lists side by side: the lives of the failures in one column, and those of the suspensions in another."""

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, flag, quote
from copulife.data.read import words
from copulife.data.read.cells.labels import id_candidates
from copulife.data.read.cells.numbers import read_counts
from copulife.data.read.cells.status import looks_like_status
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict, one_component
from copulife.data.read.layouts.job import Sources
from copulife.data.read.lives import Bounds, read_plain
from copulife.data.read.options import COMPONENT_ROLES
from copulife.data.read.outcomes import Fate, said_by
from copulife.data.read.roles.evidence import is_flag, rough_numbers
from copulife.data.read.table import Table
from copulife.data.unit_table import Extras

_LISTED = (Fate.FAILED, Fate.SUSPENDED, Fate.PASSED, Fate.FAILED_EARLIER)


def _lists(table: Table) -> list[tuple[Heading, Fate]]:
    """Columns of numbers under the name of an outcome, if they are all about one thing."""
    found = [(h, said_by(h)) for h in table.free("", "life", "status")]
    found = [(h, said) for h, said in found if said.outcome in _LISTED and not said.counted]
    found = [
        (h, said)
        for h, said in found
        if not table.peek(h.name) or (table.is_numeric(h.name) and not is_flag(table, h.name))
    ]
    if len({said.rest for _, said in found}) > 1:
        found = [(h, said) for h, said in found if not said.rest]
    return [(h, said.outcome) for h, said in found if said.outcome]


def recognise(job: Sources) -> Verdict:
    table, options = job.table, job.options
    if options.layout or options.columns or options.components or any(map(options.gives, COMPONENT_ROLES)):
        return Verdict(False, "the options name the lives")
    lists = _lists(table)
    outcomes = [outcome for _, outcome in lists]
    if (
        outcomes.count(Fate.FAILED) != 1
        or len(outcomes) < 2
        or not table.peek(lists[outcomes.index(Fate.FAILED)][0].name)
    ):
        return Verdict(False, "there is no column of failures beside one of suspensions")
    names = {heading.name for heading, _ in lists}
    if any(h.name not in names and looks_like_status(table, h.name) for h in table.free("status")):
        return Verdict(False, "there is a status")
    return Verdict(True, "the headings name outcomes, and the cells are lives")


def read(job: Sources) -> Assembled:
    table, options = job.table, job.options
    lists = _lists(table)
    options.say(f"Layout: lists, with {', '.join(f'{outcome.value} in {quote(h.name)}' for h, outcome in lists)}.")
    side_by_side = bool((np.isfinite([rough_numbers(table, h.name) for h, _ in lists]).sum(axis=0) > 1).any())
    listed = [_read_list(job, heading, outcome, side_by_side) for heading, outcome in lists]
    rows, lower, upper = (np.concatenate(part) for part in zip(*listed, strict=True))
    counts = read_counts(table)
    if len(np.unique(rows)) == len(rows):
        extras = unit_columns(table, rows=rows)
    else:
        _refuse_row_columns(table, counts)
        table.ignored()
        # A row holds lives of different units, so its other cells describe none of them.
        extras = Extras(pd.DataFrame(index=rows))
    for heading in table.free("mode", "component", "entry"):
        if not options.declined(heading.role):
            raise DataError(
                f"Lists of failures and suspensions cannot use column {quote(heading.name)} of {table.name}. Put all "
                f"lives in one column with a status beside it, or give {flag(heading.role + '_column')} as 'none'."
            )
    name = "_".join(said_by(lists[0][0]).rest) or "life"
    return one_component(name, Bounds(lower, upper, None, True), None if counts is None else counts[rows], extras)


def _read_list(job: Sources, heading: Heading, outcome: Fate, side_by_side: bool) -> tuple[Ints, Floats, Floats]:
    """The filled rows of one list, and the bounds on their failure times."""
    table = job.table
    ages = read_plain(table, table.use(heading), job.axis).values
    _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))
    rows = np.flatnonzero(~np.isnan(ages) | table.says(heading.name, words.UNKNOWN))
    if side_by_side and len(rows):
        # A gap within a list is a unit whose life is missing.
        rows = np.arange(rows[-1] + 1)
    ages = ages[rows]
    if outcome is Fate.FAILED:
        return rows, ages, ages
    if outcome is Fate.FAILED_EARLIER:
        return rows, np.where(np.isnan(ages), np.nan, 0.0), ages
    return rows, ages, np.where(np.isnan(ages), np.nan, np.inf)


def _refuse_row_columns(table: Table, counts: Ints | None) -> None:
    """A count or a unit's name belongs to one life, and these rows have several."""
    ids = [] if table.options.declined("id") else id_candidates(table)
    if counts is not None or ids:
        role = "id" if ids else "count"
        raise DataError(
            f"Some rows of {table.name} have both a failure and a suspension, but one {role}. Put all lives in one "
            f"column with a status beside it. If the lists have nothing to do with that column, give "
            f"{flag(role + '_column')} as 'none'."
        )
