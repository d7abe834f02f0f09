"""The span of each unit's record in a log: where it begins, whether the unit was new then, and where it ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, listing, plural, quote, refuse
from copulife.data.read.cells.dates import as_datetimes
from copulife.data.read.cells.labels import read_ids, refuse_blanks, refuse_repeats
from copulife.data.read.cells.numbers import Axis
from copulife.data.read.headings import Heading
from copulife.data.read.logs.columns import LogColumns, rough_values, varies
from copulife.data.read.logs.entries import Entries, read_moments
from copulife.data.read.observation import LastDay
from copulife.data.read.roles.assign import candidates, choose, missing, stated
from copulife.data.read.roles.evidence import holds_dates
from copulife.data.read.roles.logs import Work
from copulife.data.read.table import Table
from copulife.data.read.warranty.roster import match_names
from copulife.data.read.words import clean

#: A unit's own rate of entries is shrunk towards the fleet's by so many gaps, so that one burst does not set it.
_PRIOR_GAPS = 5
#: The chance, in a whole fleet, of taking a unit that is only lucky for one that was out of service.
_FALSE_SILENCE = 1e-3
#: A unit whose record ends this many days before the log's has left service, and was not merely last seen earlier.
_RETIRED = 90
#: A log began late if this many units were in service before its first row for longer than nine lives in ten last.
_SILENT_UNITS, _LONG_LIFE = 5, 0.9
#: The lives of so many units show how long they last.
_UNITS_TIMED = 20_000
#: Where the rows before a log's first failure would hold this many at its usual share, none is no matter of chance.
_FAILURES_DUE = 20
#: With more units of a single row than this share, about as many have none, and are missing from the log.
_SINGLE_ROWS = 0.02


class UnitSpans(NamedTuple):
    """By unit, on the scale of the entries' moments."""

    #: The moment of age 0, which for a unit of unknown age is where its record begins.
    origin: Floats
    begin: Floats
    end: Floats
    #: Whether the record begins with the originals.
    from_new: Mask
    retired: Mask
    #: The units that were not yet in service, and the rows that come after the last day.
    pending: Mask | None
    unseen: Mask


class Units:
    """The table that describes the units: the fleet list, or else the log itself."""

    def __init__(self, log: Table, fleet: Table | None, columns: LogColumns, entries: Entries) -> None:
        self.table, self.listed, self.owner = fleet or log, fleet is not None, entries.unit
        if fleet is not None:
            same = fleet.find(columns.unit.name)
            if (heading := choose(fleet, "fleet_id", [same] if same else None)) is None:
                raise missing(fleet, "fleet_id")
            self.owner, names = read_ids(fleet, heading.name)
            refuse_blanks(fleet, heading.name, self.owner, "unit")
            refuse_repeats(fleet, heading.name, self.owner, "Keep one row per unit.")
            entries.unit, entries.units = match_names(names, entries.units, log)[entries.unit], names
            problem = f"the unit is not in {fleet.name}. Spell it alike in both files, or add it there."
            refuse(entries.unit < 0, lambda row, role: log.where(row, columns.unit.name), "id", lambda i: problem)
        self.size = len(entries.units)

    def column(self, dated: bool, *roles: str) -> Heading | None:
        """The column of the first of these roles that has one of the right kind."""
        for role in roles:
            found = [h for h in candidates(self.table, role) if h.name not in self.table.used]
            if found := [h for h in found if stated(self.table, role) or self._describes(h, dated)]:
                return choose(self.table, role, found)
        return None

    def _describes(self, heading: Heading, dated: bool) -> bool:
        if not self.table.peek(heading.name) or holds_dates(self.table, heading) != dated:
            return False
        return self.listed or not varies(rough_values(self.table, heading), self.owner)

    def values(self, heading: Heading | None, dated: bool, axis: Axis, latest: bool = False) -> Floats:
        """One for each unit, or NaN. Unless the `latest` is wanted, a unit's rows must agree."""
        if heading is None:
            return np.full(self.size, np.nan)
        cells = read_moments(self.table, heading, dated, axis)
        found = _by_unit(cells, self.owner, self.size, "max")
        problem = "another row of the unit has another value. Make them agree."
        differs = (cells < found[self.owner]) & (not latest)
        refuse(differs, lambda row, role: self.table.where(row, heading.name), "", lambda i: problem)
        return found


def _by_unit(values: Floats, unit: Ints, size: int, how: str) -> Floats:
    return np.array(pd.Series(values).groupby(unit).agg(how).reindex(range(size)), dtype=float)


def _shown(day: float) -> str:
    return str(as_datetimes(np.array([day]))[0].date())


def _silent(rows: Floats, span: Floats, silence: Floats) -> Mask:
    """Whether a unit with so many rows over that span would hardly have none for so long. Its entries are taken as a
    Poisson process with a gamma rate, under which the wait for the next has a Lomax distribution."""
    gaps = np.nan_to_num(rows - 1)
    prior = _PRIOR_GAPS * np.nansum(span) / max(gaps.sum(), 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_chance = -(gaps + _PRIOR_GAPS) * np.log1p(silence / (span + prior))
    return np.asarray((log_chance < np.log(_FALSE_SILENCE / len(rows))) & (prior > 0))


def _lives(entries: Entries) -> Floats:
    """Some of the times between two rows of one position."""
    rows = np.flatnonzero(entries.unit < _UNITS_TIMED)
    positions, moments = entries.position[rows], entries.moment[rows]
    order = np.lexsort((moments, positions))
    lives = np.diff(moments[order])[np.diff(positions[order]) == 0]
    return np.asarray(lives[lives > 0])


def _began_late(entries: Entries, silence: Floats) -> bool:
    """`silence` is the time that each unit spent in service before the log's first row."""
    lives = _lives(entries)
    return bool(len(lives) and np.count_nonzero(silence > np.quantile(lives, _LONG_LIFE)) >= _SILENT_UNITS)


def _warn_of_late_failures(log: Table, entries: Entries, opening: float) -> None:
    """Planned work may have been logged long before failures were. Lives from then cannot be seen to fail early."""
    failures, lives = entries.moment[entries.work == Work.FAILURE], _lives(entries)
    if np.isnan(failures).all() or not len(lives):
        return
    first = float(np.nanmin(failures))
    earlier = int(np.count_nonzero(entries.moment < first))
    if earlier * len(failures) / len(log) > _FAILURES_DUE and first - opening > np.quantile(lives, _LONG_LIFE):
        log.options.warn(
            "failures-logged-late",
            Severity.SERIOUS,
            f"{log.name} has no failure before {_shown(first)}, but {earlier:,} other rows from {_shown(opening)} on. "
            "If failures were not yet logged then, the lives come out too long, and their gaps seem to shorten. Remove "
            "the earlier rows.",
        )


def _warn_of_absent_units(log: Table, units: Units, entries: Entries) -> None:
    single = np.count_nonzero(np.bincount(entries.unit) == 1)
    if not units.listed and not (entries.work == Work.END).any() and single > _SINGLE_ROWS * units.size:
        log.options.warn(
            "log-lacks-survivors",
            Severity.SERIOUS,
            f"{log.name} holds only the units on which something was replaced, and {single:,} of them have a single "
            f"row. If others had none, the lives come out too short: list all units with {flag('fleet')}.",
        )


def by_dates(log: Table, units: Units, columns: LogColumns, entries: Entries, axis: Axis) -> UnitSpans:
    assert columns.moment is not None
    options, last_day = log.options, LastDay(log.options)
    unseen = last_day.unseen(log, columns.moment, entries.moment)
    moments = np.where(unseen, np.nan, entries.moment)
    opened = moments if entries.start is None else entries.start
    first, last = _by_unit(opened, entries.unit, units.size, "min"), np.fmax(moments, opened)
    last = _by_unit(np.where(last < last_day.last + 1, last, np.nan), entries.unit, units.size, "max")
    if np.isnan(last).all():
        raise DataError(f"No row of {log.name} has a date within the records. Check {quote(columns.moment.name)}.")
    opening, closing = float(np.nanmin(first)), last_day.last if last_day.given else float(np.nanmax(last))
    start = units.column(True, "sale_date" if units.listed else "start")
    started = units.values(start, True, axis)
    started = started if entries.start is None else np.fmin(started, first)
    rows = _by_unit(moments, entries.unit, units.size, "nunique")

    ended = units.values(units.column(True, "last_seen"), True, axis, latest=True)
    marks = _by_unit(np.where(entries.work == Work.END, moments, np.nan), entries.unit, units.size, "max")
    ended = np.where(np.isnan(ended), marks, ended)
    if np.isnan(ended).any() and not last_day.given:
        options.warn(
            "end-assumed",
            Severity.CAUTION,
            f"Observation is taken to end on {_shown(closing)}, the latest date in the log. If it was drawn later, "
            f"give that day with {flag('end_date')}.",
        )
    if (gone := np.isnan(ended) & _silent(rows, last - first, closing - last) & (entries.start is None)).any():
        names = listing([f"{entries.units[k]} on {_shown(last[k])}" for k in np.flatnonzero(gone)[:6]], 5)
        done = "They were kept in service" if last_day.given else "Their records were ended there"
        options.warn(
            "units-fell-silent",
            Severity.SERIOUS if last_day.given else Severity.CAUTION,
            f"The rows of {plural(int(gone.sum()), 'unit')} stop long before the log does: {names}. {done}. To say "
            f"when each left service, add a column of dates and name it with {flag('end_column')}.",
        )
        ended = np.where(gone & (not last_day.given), last, ended)
    closing = closing if last_day.given else max(closing, float(np.nanmax(ended, initial=closing)))
    end = np.fmax(np.fmin(ended, closing), last)

    late = _silent(rows, last - first, first - opening)
    origin = np.where(np.isnan(started), np.where(late, first, opening), started)
    begin, from_new = origin, ~np.isnan(started)
    if entries.start is None and not options.declined("entry") and _began_late(entries, opening - started):
        begin, from_new = np.maximum(origin, opening), started >= opening
        options.say(
            f"The log is taken to begin on {_shown(opening)}, since older units have no row before. If it does go back "
            f"to when they were new, give {flag('entry_column')} as 'none'."
        )
    problem = "the entry is dated before its unit entered service. Correct one of the dates."
    date = columns.moment.name
    refuse(moments < np.floor(origin[entries.unit]), lambda row, role: log.where(row, date), "date", lambda i: problem)
    if entries.start is None:
        _warn_of_late_failures(log, entries, opening)
    if from_new.any() and entries.start is None:
        _warn_of_absent_units(log, units, entries)
    pending = last_day.pending(units.table, start or columns.moment, started[units.owner])
    pending = None if pending is None else np.bincount(units.owner, pending, units.size) > 0
    return UnitSpans(origin, begin, np.maximum(end, origin), from_new, end < closing - _RETIRED, pending, unseen)


def by_ages(log: Table, units: Units, columns: LogColumns, entries: Entries, axis: Axis) -> UnitSpans:
    assert columns.moment is not None
    options, zeros = log.options, np.zeros(units.size)
    last = _by_unit(entries.moment, entries.unit, units.size, "max")
    reached = units.values(units.column(False, "reached" if units.listed else "end"), False, axis, latest=True)
    closed = np.bincount(entries.unit, entries.work >= Work.END, units.size) > 0
    unseen = np.zeros(len(log), dtype=bool)
    if options.as_of is not None or (options.end_date is not None and columns.beside is None):
        raise DataError(
            f"The lives of this log are in {quote(columns.moment.name)}, which no date can end. Leave out --as-of and "
            f"--end-date, or measure them by the calendar with {flag('date_column')}."
        )
    if open_ended := np.count_nonzero(np.isnan(reached) & ~closed & (entries.start is None)):
        options.warn(
            "log-without-ends",
            Severity.SERIOUS,
            f"For {plural(int(open_ended), 'unit')} of {units.size:,} nothing says how far they have run since their "
            "last row, so their records end there, and the lives come out too short. Add a row that ends each record, "
            f"or give what each unit has reached with {flag('end_column')} or {flag('fleet')}.",
        )
    if entries.start is None:
        entry = units.column(False, "entry")
        begin = np.nan_to_num(units.values(entry, False, axis))
        _warn_of_absent_units(log, units, entries)
        if entry is None:
            options.say(f"Each unit was watched from new. If its record began later, give {flag('entry_column')}.")
    else:
        begin = np.nan_to_num(_by_unit(entries.start, entries.unit, units.size, "min"))
    age = columns.moment.name
    problem = "the entry comes before its unit's record begins. Correct it, or remove the row."
    refuse(entries.moment < begin[entries.unit], lambda row, role: log.where(row, age), "life", lambda i: problem)
    marked = np.flatnonzero((entries.work == Work.END) & ~entries.last_of(entries.position))
    if len(marked):
        raise DataError(
            f"{log.where(int(marked[0]), age)}: the record of {quote(clean(entries.units[entries.unit[marked[0]]]))} "
            "ends before one of its other rows. A log gives the unit's age at each entry. If each row holds a whole "
            f"life instead, leave out --layout and give {flag('id_column')} as 'none'."
        )
    end = np.fmax(np.fmax(reached, last), begin)
    return UnitSpans(zeros, begin, end, begin == 0, zeros > 0, None, unseen)
