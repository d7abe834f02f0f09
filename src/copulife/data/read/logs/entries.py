"""The rows of a log as entries: the unit, the part, the moment and the kind of work."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, Mask, flag, listing, plural, quote, refuse
from copulife.data.read import words
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.cells.labels import read_ids, read_names, refuse_blanks
from copulife.data.read.cells.numbers import Axis
from copulife.data.read.cells.status import FAILED, SUSPENDED, code, read_status
from copulife.data.read.headings import Heading
from copulife.data.read.lives import read_plain
from copulife.data.read.logs.columns import LogColumns
from copulife.data.read.roles.logs import Work, work_in_words
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.roster import SINGLE
from copulife.data.read.words import clean
from copulife.data.units import unit_name

#: The part of a row that names none, and the kind of one whose status is blank.
BLANK = -1
_MEANINGS = {
    Work.FAILURE: "a failure",
    Work.PLANNED: "a planned replacement",
    Work.END: "the end of the record",
    Work.OTHER: "a planned replacement, or in the last row the end of the record",
}


@dataclass
class Entries:
    """Each array has a value for each row of the log."""

    unit: Ints
    #: The units' names, and the parts'.
    units: pd.Index
    part: Ints
    parts: list[str]
    #: A day number, or an age in the unit of the axis.
    moment: Floats
    start: Floats | None
    work: Ints

    @property
    def position(self) -> Ints:
        return self.unit * (len(self.parts) + 1) + self.part + 1

    def last_of(self, groups: Ints) -> Mask:
        """The rows that no other of their group comes after. A blank stop is still to come."""
        moments = pd.Series(np.nan_to_num(self.moment, nan=np.inf))
        return np.asarray(moments == moments.groupby(groups).transform("max"))


def read_moments(table: Table, heading: Heading, dated: bool, axis: Axis) -> Floats:
    if dated:
        return read_dates(table, heading)
    # As in "day1" and "day2".
    heading = replace(heading, unit=heading.unit or unit_name(re.sub(r"[\d_ ]+$", "", heading.name) + "s"))
    ages = read_plain(table, heading, axis).values
    return _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))[0]


def _ends_records(entries: Entries, rows: Mask) -> bool:
    """Whether these rows are one for each unit or position, and its last."""
    for groups in (entries.position, entries.unit):
        if rows.sum() == len(np.unique(groups)) == len(np.unique(groups[rows])) and entries.last_of(groups)[rows].all():
            return True
    return False


def _meanings(table: Table, heading: Heading, entries: Entries, cells: Ints, codes: list[str]) -> dict[str, Work]:
    """What each code stands for. With --failed-code, all the others are no failures."""
    options, seen = table.options, set(codes) - {""}
    failed, suspended = set(map(code, options.failed_code)), set(map(code, options.suspended_code))
    worded = work_in_words(heading, seen)
    if failed & seen:
        found = {c: Work.OTHER if kind in (None, Work.FAILURE) else kind for c, kind in worded.items()}
        return {c: Work.FAILURE if c in failed else Work(kind or Work.OTHER) for c, kind in found.items()}
    if not failed and not suspended:
        # Beside C, an S may as well be the suspension and C the complete life.
        if None not in worded.values() and (Work.FAILURE in worded.values() or "c" not in seen):
            return {c: kind for c, kind in worded.items() if kind is not None}
        zeros = np.isin(cells, [k for k, c in enumerate(codes) if c == "0"])
        if seen == {"0", "1"} and heading.failure is None and _ends_records(entries, zeros):
            options.say(f"In column {quote(heading.name)}, '0' stands once for each unit or part, in its last row.")
            return {"0": Work.END, "1": Work.FAILURE}
    elif suspended & seen and not failed:
        return {c: (worded[c] or Work.OTHER) if c in suspended else Work.FAILURE for c in seen}
    states = read_status(table.again(replace(options, reading=[], legends={})), heading, None)
    problem = "a log holds failures at a known moment, and planned replacements. Use the long layout for others."
    refuse(states > FAILED, lambda row, role: table.where(row, heading.name), "status", lambda i: problem)
    by_cell = np.zeros(len(codes), dtype=int)
    by_cell[cells] = states
    return {c: Work.OTHER if state == SUSPENDED else Work.FAILURE for c, state in zip(codes, by_cell, strict=True) if c}


def _read_work(table: Table, heading: Heading, entries: Entries, dated: bool) -> Ints:
    cells, values = table.distinct(heading.name)
    codes = [code(value) for value in values]
    table.options.codes_seen |= set(codes) - {""}
    meanings = _meanings(table, heading, entries, cells, codes)
    work = np.array([meanings.get(c, BLANK) for c in codes])[cells]
    others = work == Work.OTHER
    if others.any() and entries.start is None and (_ends_records(entries, others) or dated):
        # A dated log has an end of its own, so there a last row need not be one.
        kind = Work.END if _ends_records(entries, others) else Work.PLANNED
        work[others], meanings = kind, {c: kind if old is Work.OTHER else old for c, old in meanings.items()}
    shown = {c: clean(value) for c, value in zip(codes, values, strict=True) if c}
    groups = {text: sorted(shown[c] for c in shown if meanings[c] is kind) for kind, text in _MEANINGS.items()}
    legend = "; ".join(f"{listing(found, 4)} is {text}" for text, found in groups.items() if found)
    table.options.say_legend(heading.name, legend)
    return work


def _warn_without_work(table: Table) -> None:
    """Planned work that counts as failures makes every life too short."""
    hints = phrases("type kind status class category reason planned scheduled susp suspension pm")
    found = [h.name for h in table.unclaimed() if h.word_from(hints) and 1 < len(table.peek(h.name)) <= len(hints)]
    if table.options.declined("status") or not found:
        table.options.say("Every row is a failure.")
        return
    table.options.warn(
        "work-type-unused",
        Severity.SERIOUS,
        f"Every row of {table.name} counts as a failure. If {listing(found, 4)} tells failures from planned work, name "
        f"it with {flag('status_column')}, and the code of a failure with {flag('failed_code')}.",
    )


def read_entries(table: Table, columns: LogColumns, axis: Axis) -> Entries:
    assert columns.moment is not None
    unit, units = read_ids(table, columns.unit.name)
    refuse_blanks(table, columns.unit.name, unit, "unit")
    part, parts = read_names(table, columns.part.name) if columns.part else (0 * unit, [SINGLE])
    start = read_moments(table, columns.spell_start, columns.dated, axis) if columns.spell_start else None
    moment = read_moments(table, columns.moment, columns.dated, axis)
    entries = Entries(unit, units, part, parts, moment, start, np.full(len(table), Work.FAILURE))
    if columns.work:
        entries.work = _read_work(table, columns.work, entries, columns.dated)
    else:
        _warn_without_work(table)
    if columns.part:
        _without_words_for_no_part(entries)
    if start is not None:
        entries.work = np.where(np.isnan(moment), Work.OTHER, entries.work)
    if (blank := entries.work == BLANK).any():
        entries.work[blank] = Work.PLANNED
        table.options.warn(
            "work-type-blank",
            Severity.CAUTION,
            f"{table.name} has {plural(int(blank.sum()), 'row')} without a status, first row "
            f"{table.row(int(blank.argmax()))}. Each was taken as a planned replacement. Mark the failures among them.",
        )
    return entries


def _without_words_for_no_part(entries: Entries) -> None:
    """The row that ends a unit's record may say so in place of a part."""
    ending = [k for k, name in enumerate(entries.parts) if code(name) in phrases("@record_end")]
    entries.work[np.isin(entries.part, ending)] = Work.END
    failing = np.bincount(entries.part[entries.work == Work.FAILURE] + 1, minlength=len(entries.parts) + 1)[1:] > 0
    unnamed = phrases("@record_end all") | words.SUSPENDED
    kept = [bool(fails) or code(name) not in unnamed for name, fails in zip(entries.parts, failing, strict=True)]
    entries.part = np.append(np.where(kept, np.cumsum(kept) - 1, BLANK), BLANK)[entries.part]
    entries.parts = [name for name, own in zip(entries.parts, kept, strict=True) if own]
