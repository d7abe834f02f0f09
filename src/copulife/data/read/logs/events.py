"""From a log's entries to the originals' lives and the replacements that followed them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, plural, refuse
from copulife.data.read.logs.columns import LogColumns
from copulife.data.read.logs.entries import Entries
from copulife.data.read.logs.spans import UnitSpans
from copulife.data.read.roles.logs import Work
from copulife.data.read.table import Table
from copulife.data.replacements import Replacements

#: Rows at different times of one day are one job only where a part's median life is over this many days.
_SLOW_FAILURES = 7.0


class LogRows(NamedTuple):
    """The usable rows in order of unit, part and age. Ages are still in days where the log is dated."""

    #: In the table.
    place: Ints
    unit: Ints
    part: Ints
    at: Floats
    work: Ints
    cost: Floats
    #: A code for the number of the job, or -1.
    job: Ints
    #: The age at which a spell started.
    start: Floats

    def take(self, chosen: Mask | Ints) -> "LogRows":
        return LogRows._make(values[chosen] for values in self)

    @property
    def first(self) -> Mask:
        return np.asarray((np.diff(self.unit, prepend=-1) != 0) | (np.diff(self.part, prepend=-1) != 0))


def rows_of(entries: Entries, spans: UnitSpans, kept: Mask, part: Ints, cost: Floats, job: Ints) -> LogRows:
    """A spell that has not stopped, or stops after the last day, is suspended at the end of its unit's record."""
    origin, running = spans.origin[entries.unit], np.isnan(entries.moment) | spans.unseen
    at = np.maximum(np.where(running, spans.end[entries.unit], entries.moment) - origin, 0.0)
    start = np.full(len(at), np.nan) if entries.start is None else entries.start - origin
    rows = LogRows(
        np.arange(len(at)), entries.unit, part, at, np.where(running, Work.END, entries.work), cost, job, start
    )
    rows = rows.take(kept)
    return rows.take(np.lexsort((rows.work, rows.start, rows.at, rows.part, rows.unit)))


def _jobs(log: Table, columns: LogColumns, rows: LogRows) -> tuple[LogRows, Ints]:
    """Rows about one part at one moment, or with one job number, as one event: a failure if any of them is. Also the
    failures that each counts for."""
    steps, follows = np.diff(rows.at, prepend=0.0), ~rows.first
    lives = steps[follows & (steps > 0)]
    near = 1.0 if columns.dated and len(lives) and np.median(lives) > _SLOW_FAILURES else 0.0
    together = (steps == 0) | (steps < near * 0.999) | ((np.diff(rows.job, prepend=-1) == 0) & (rows.job >= 0))
    leads = ~(follows & together)
    job = np.cumsum(leads) - 1
    failures = np.bincount(job, rows.work == Work.FAILURE).astype(np.int64)
    cost = pd.Series(rows.cost).groupby(job).sum(min_count=1).to_numpy(dtype=float)
    jobs = rows.take(leads)._replace(work=np.where(failures > 0, Work.FAILURE, Work.PLANNED), cost=cost)
    # Where nothing tells the rows apart, two failures at one age are two like parts, such as two valves of an engine.
    several = columns.part is None and not columns.dated and np.isnan(rows.cost).all() and not (rows.job >= 0).any()
    if merged := len(leads) - int(leads.sum()):
        counted = ", though the mean number of failures counts each, since no column names the part" if several else ""
        log.options.warn(
            "rows-of-one-job",
            Severity.REMARK,
            f"{log.name} has {plural(merged, 'further row')} for a job that another row gives, such as row "
            f"{log.row(int(rows.place[~leads].min()))}. Each job ends one life{counted}.",
        )
    return jobs, np.maximum(failures, 1) if several else np.ones(len(failures), dtype=np.int64)


def _check_spells(log: Table, columns: LogColumns, rows: LogRows) -> None:
    assert columns.spell_start is not None
    column, before = columns.spell_start.name, np.roll(rows.at, 1)
    for wrong, problem in (
        (rows.start > rows.at, "the life starts after it stops. Correct one of the two."),
        (~rows.first & (rows.start < before), "the life starts before the part's last one stopped. Correct one."),
    ):
        refuse(wrong, lambda row, role: log.where(int(rows.place[row]), column), "", lambda i, text=problem: text)  # type: ignore[misc]


def _with_installations(rows: LogRows, dated: bool) -> tuple[LogRows, LogRows]:
    """Spells, and apart from them the positions whose first spell starts after the age 0.

    A date is that of an installation, and is entered as a planned replacement. An age may be no more than the start of
    observation, so that life is unknown.
    """
    late = rows.take(rows.first & (rows.start > 0))
    if not dated or not len(late.at):
        return rows, late
    fitted = late._replace(at=late.start, work=np.full(len(late.at), Work.PLANNED), cost=np.full(len(late.at), np.nan))
    both = LogRows._make(map(np.append, fitted, rows))
    return both.take(np.lexsort((both.at, both.part, both.unit))), late


def lives_of(
    log: Table, columns: LogColumns, rows: LogRows, spans: UnitSpans, components: int, by_position: bool
) -> tuple[Floats, Floats, Replacements]:
    """The originals' lower and upper ends, and the events. Where ends are given `by_position`, a part without a row on
    a unit has no record there."""
    size, spells = len(spans.end), columns.spell_start is not None
    end, known = spans.end - spans.origin, np.repeat(spans.from_new[:, None], components, axis=1)
    if spells:
        _check_spells(log, columns, rows)
        rows, late = _with_installations(rows, columns.dated)
        known[late.unit, late.part] = False
    last = np.roll(rows.first, -1)
    closing = last & (rows.work >= Work.END)
    ends = np.repeat(np.full(size, np.nan)[:, None] if by_position else end[:, None], components, axis=1)
    ends[rows.unit, rows.part] = end[rows.unit]
    stopped = last if spells else closing
    ends[rows.unit[stopped], rows.part[stopped]] = rows.at[stopped]
    idle = np.where(last, 0.0, np.nan_to_num(np.maximum(np.roll(rows.start, -1) - rows.at, 0.0)))
    jobs, sizes = _jobs(log, columns, rows._replace(start=idle).take(~closing))

    lower = np.asfortranarray(np.where(known, ends, np.nan))
    upper = np.where(np.isnan(lower), np.nan, np.inf)
    failed = jobs.work == Work.FAILURE
    first = np.flatnonzero(jobs.first & known[jobs.unit, jobs.part])
    cells = jobs.unit[first], jobs.part[first]
    lower[cells], upper[cells] = jobs.at[first], np.where(failed[first], jobs.at[first], np.inf)
    until = np.where(np.roll(jobs.first, -1), ends[jobs.unit, jobs.part], np.roll(jobs.at, -1))
    by_event = {"until": until, "idle": jobs.start, "size": sizes, "cost": jobs.cost}
    by_row = {"begin": spans.begin - spans.origin, "retired": spans.retired}
    return lower, upper, Replacements.of(jobs.unit, jobs.part, jobs.at, failed, end, logged=True, **by_event, **by_row)
