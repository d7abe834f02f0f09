"""The roles of a log's columns. Which are dates of entries, and which describe the unit, shows in how they vary."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Floats, Ints, flag
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.cells.numbers import read_numbers
from copulife.data.read.cells.status import code
from copulife.data.read.headings import Heading
from copulife.data.read.roles.assign import candidates, choose, missing, stated
from copulife.data.read.roles.evidence import holds_dates
from copulife.data.read.roles.logs import Work, work_in_words
from copulife.data.read.roles.rows import unit_candidates
from copulife.data.read.table import Table
from copulife.data.read.warranty.columns import first_of
from copulife.data.service import years_in

#: Columns are judged on the rows of so many units, or on fewer if those have more rows than this.
_UNITS_JUDGED, _ROWS_JUDGED = 2000, 20_000
#: Among more columns than this, every pair is too many to try as a start and a stop.
_MOST_PAIRED = 12
#: An age may fall as the date rises in this share of the steps, which are then slips.
_SLIPS = 0.05


@dataclass
class LogColumns:
    unit: Heading
    part: Heading | None = None
    work: Heading | None = None
    #: When each entry was made, as a date or as the unit's age. For spells, when the life stopped.
    moment: Heading | None = None
    dated: bool = False
    #: When each life started, if the rows are spells.
    spell_start: Heading | None = None
    #: The date of the entries, where the moment is an age; and an age that is not used, where it is a date.
    beside: Heading | None = None


def some_units(table: Table, unit: Heading) -> Table:
    """All the rows of the first units, on which a reading can be tried without a trace."""
    codes = table.distinct(unit.name)[0]
    sizes = np.cumsum(np.bincount(codes))
    rows = codes < min(_UNITS_JUDGED, max(int(np.searchsorted(sizes, _ROWS_JUDGED)), 1))
    trial = table.again(table.options.fresh(), table.frame if rows.all() else table.frame[rows])
    trial.used, trial.ledger, trial._repeats = set(table.used), {}, {}
    return trial


def positions_of(table: Table, columns: LogColumns) -> Ints:
    """A number for each row's unit and part."""
    units = table.distinct(columns.unit.name)[0]
    if columns.part is None:
        return units
    parts, names = table.distinct(columns.part.name)
    return units * len(names) + parts


def rough_values(table: Table, heading: Heading) -> Floats:
    try:
        return read_dates(table, heading) if holds_dates(table, heading) else read_numbers(table, heading.name).values
    except DataError:
        return np.full(len(table), np.nan)


def varies(values: Floats, groups: Ints) -> bool:
    return bool((pd.Series(values).groupby(groups).nunique() > 1).any())


def _are_spells(start: Floats, stop: Floats, positions: Ints, touching: bool) -> bool:
    """Whether a position's rows mostly follow each other: each starts at the last one's stop, or else later."""
    order = np.lexsort((stop, start, positions))
    follows = np.diff(positions[order]) == 0
    idle = (start[order][1:] - stop[order][:-1])[follows]
    # Short spans with long gaps between them are outages, and no lives.
    in_turn = idle == 0 if touching else (idle >= 0) & (idle < (stop - start)[order][:-1][follows])
    return bool(follows.any() and 2 * in_turn.sum() > len(idle) and 2 * (start < stop).sum() > (stop >= 0).sum())


def _spell_columns(table: Table, trial: Table, positions: Ints) -> tuple[Heading, Heading] | None:
    def listed(*roles: str) -> list[Heading]:
        return next(filter(None, (stated(table, role) for role in roles)), None) or [
            heading for role in roles for heading in candidates(table, role)
        ]

    free = [h for h in table.unclaimed() if table.is_numeric(h.name) or holds_dates(table, h)]
    named = itertools.product(
        listed("spell_start", "start", "entry", "lower"), listed("spell_stop", "date", "end", "life")
    )
    every = itertools.permutations(free if len(free) <= _MOST_PAIRED and table.saved is None else [], 2)
    values: dict[str, Floats] = {}
    for touching, pairs in ((False, named), (True, every)):
        for pair in pairs:
            values |= {h.name: rough_values(trial, h) for h in pair if h.name not in values}
            alike = holds_dates(table, pair[0]) == holds_dates(table, pair[1])
            if alike and _are_spells(values[pair[0].name], values[pair[1].name], positions, touching):
                reason = "each row of a part starts where the one before stopped"
                return replace(pair[0], reason=reason), replace(pair[1], reason=reason)
    return None


def _rises_with(ages: Floats, dates: Floats, units: Ints) -> bool:
    order = np.lexsort((ages, dates, units))
    steps = np.diff(ages[order])[np.diff(units[order]) == 0]
    return bool((steps > 0).any() and (steps < 0).sum() <= _SLIPS * len(steps))


def _marks_the_last(trial: Table, columns: LogColumns, ages: Floats, units: Ints) -> bool:
    """Whether one status stands at each unit's greatest age and nowhere else, as the end of a record does."""
    if columns.work is None:
        return False
    codes, last = trial.distinct(columns.work.name)[0], ages == pd.Series(ages).groupby(units).transform("max")
    return bool(last.any() and not last.all() and np.array_equal(last, codes == codes[np.argmax(last)]))


def _marks_an_end(table: Table, work: Heading) -> bool:
    """Whether a status may be the end of a record."""
    kinds = work_in_words(work, set(map(code, table.peek(work.name)))).values()
    return any(kind not in (Work.FAILURE, Work.PLANNED) for kind in kinds)


def _date_candidates(table: Table, trial: Table, units: Ints) -> list[Heading]:
    """A date that is the same on all of a unit's rows describes the unit."""
    if (given := stated(table, "log_date")) is not None:
        return given
    constant = {
        h.name for h in table.unclaimed() if holds_dates(table, h) and not varies(rough_values(trial, h), units)
    }
    hidden = table.again(table.options)
    hidden.used = table.used | constant
    return candidates(hidden, "log_date") or [h for h in candidates(table, "log_date") if h.role != "start"]


def _moment(table: Table, trial: Table, columns: LogColumns) -> None:
    """Of a date and an age, the age is the life if the options ask for it, or if its ends are known."""
    options, units = table.options, trial.distinct(columns.unit.name)[0]
    dates, ages = _date_candidates(table, trial, units), candidates(table, "log_age")
    ages = [h for h in ages if stated(table, "log_age") or not holds_dates(table, h)]
    if dates and not stated(table, "log_age"):
        days, values = rough_values(trial, dates[0]), [rough_values(trial, h) for h in ages]
        fitting = [_rises_with(own, days, units) or _marks_the_last(trial, columns, own, units) for own in values]
        ages = list(itertools.compress(ages, fitting))
    by_date = options.gives("date") or options.gives("start") or years_in(options.unit)
    # A date ends every record, but an odometer needs a last reading.
    ended = (columns.work and _marks_an_end(trial, columns.work)) or candidates(table, "end") or table.elsewhere
    if ages and (stated(table, "log_age") or not dates or (not by_date and (ended or options.unit))):
        columns.moment, columns.beside = choose(table, "log_age", ages), dates[0] if len(dates) == 1 else None
    elif dates:
        columns.moment, columns.dated, columns.beside = choose(table, "log_date", dates), True, next(iter(ages), None)
    else:
        raise DataError(
            f"{table.name} is to be a log, but no column is known to give the date of each entry or the unit's age "
            f"then. Name one with {flag('date_column')} or {flag('life_column')}."
        )


def subjects(table: Table) -> LogColumns:
    """The unit and the part that each row is about."""
    options = table.options
    roles = ("mode", "component") if options.gives("mode") else ("component", "mode")
    part = None if options.declined("component") and not options.gives("mode") else first_of(table, *roles)
    found = unit_candidates(table)
    if not stated(table, "id") and not any(table.has_repeats(h.name) for h in found):
        # The rows of a log are often numbered.
        found = [h for h in table.free("id") if table.has_repeats(h.name)] or found
    if (unit := choose(table, "id", found)) is None:
        raise missing(table, "id")
    return LogColumns(unit, part)


def log_columns(table: Table) -> LogColumns:
    columns = subjects(table)
    columns.work = choose(table, "work_type")
    trial = some_units(table, columns.unit)
    if pair := _spell_columns(table, trial, positions_of(trial, columns)):
        columns.spell_start, columns.moment = table.use(pair[0], "spell_start"), table.use(pair[1], "spell_stop")
        columns.dated = holds_dates(table, pair[0])
    else:
        _moment(table, trial, columns)
    return columns
