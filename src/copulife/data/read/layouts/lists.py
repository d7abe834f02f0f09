"""Lists side by side: the lives of the failures in one column, and those of the suspensions in another."""

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, flag, quote
from copulife.data.read import words
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict, one_component
from copulife.data.read.layouts.counts import unit_counts
from copulife.data.read.layouts.job import Sources
from copulife.data.read.lives import LifeBounds, read_plain
from copulife.data.read.outcomes import said_by
from copulife.data.read.roles.assign import Wanted, assign_all, candidates, choose, fits
from copulife.data.read.roles.evidence import rough_numbers
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import ROLES
from copulife.data.unit_table import Extras

LISTS = Wanted(needs=("failed_lives",), allows=("suspended_lives", "left_lives"))


def recognise(job: Sources) -> Verdict:
    return Verdict(fits(job.table, LISTS), "the headings name outcomes, and the cells are lives")


def read(job: Sources) -> Assembled:
    table, options = job.table, job.options
    lists = [(heading, role) for role in (*LISTS.needs, *LISTS.allows) for heading in assign_all(table, role)]
    options.say(f"Layout: lists, with {', '.join(f'the {ROLES[role].means} in {quote(h.name)}' for h, role in lists)}.")
    side_by_side = bool((np.isfinite([rough_numbers(table, h.name) for h, _ in lists]).sum(axis=0) > 1).any())
    listed = [_read_list(job, heading, role, side_by_side) for heading, role in lists]
    rows, lower, upper = (np.concatenate(part) for part in zip(*listed, strict=True))
    counts = unit_counts(table, choose(table, "count"))
    if len(np.unique(rows)) == len(rows):
        extras = unit_columns(table, rows=rows)
    else:
        _refuse_row_columns(table, counts)
        table.ignored()
        # A row holds lives of different units, so its other cells describe none of them.
        extras = Extras(pd.DataFrame(index=rows))
    for heading in table.free("mode", "component", "entry"):
        if not options.declined(heading.role) and not heading.rank:
            raise DataError(
                f"Lists of failures and suspensions cannot use column {quote(heading.name)} of {table.name}. Put all "
                f"lives in one column with a status beside it, or give {flag(heading.role + '_column')} as 'none'."
            )
    name = "_".join(said_by(lists[0][0]).rest) or "life"
    return one_component(name, LifeBounds(lower, upper, None, True), None if counts is None else counts[rows], extras)


def _read_list(job: Sources, heading: Heading, role: str, side_by_side: bool) -> tuple[Ints, Floats, Floats]:
    """The filled rows of one list, and the bounds on their failure times."""
    table = job.table
    ages = read_plain(table, heading, job.axis).values
    _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))
    rows = np.flatnonzero(~np.isnan(ages) | table.says(heading.name, words.UNKNOWN))
    if side_by_side and len(rows):
        # A gap within a list is a unit whose life is missing.
        rows = np.arange(rows[-1] + 1)
    ages = ages[rows]
    if role == "failed_lives":
        return rows, ages, ages
    if role == "left_lives":
        return rows, np.where(np.isnan(ages), np.nan, 0.0), ages
    return rows, ages, np.where(np.isnan(ages), np.nan, np.inf)


def _refuse_row_columns(table: Table, counts: Ints | None) -> None:
    """A count or a unit's name belongs to one life, and these rows have several."""
    ids = candidates(table, "id")
    if counts is not None or ids:
        role = "id" if ids else "count"
        raise DataError(
            f"Some rows of {table.name} have both a failure and a suspension, but one {role}. Put all lives in one "
            f"column with a status beside it. If the lists have nothing to do with that column, give "
            f"{flag(role + '_column')} as 'none'."
        )
