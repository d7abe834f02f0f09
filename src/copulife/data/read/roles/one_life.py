"""The roles in a table that has one life in each row."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import flag, listing, quote
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.filler import blank_cells
from copulife.data.read.headings import BOOKKEEPING, Heading, plain_heading
from copulife.data.read.options import COMPONENT_ROLES
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import choose, stated, surest
from copulife.data.read.roles.doubts import numbers, refuse_entry_and_exit, refuse_interval
from copulife.data.read.roles.evidence import ENOUGH_ROWS, counts_events, ends_a_test, finite, is_whole, rough_numbers
from copulife.data.read.roles.settle import paired_ends, statuses
from copulife.data.read.roles.spec import Spec, describe, in_unit_asked, narrow
from copulife.data.read.table import Table
from copulife.data.read.words import fold
from copulife.data.units import measure, unit_name

# Use differs from unit to unit, but seldom so much that its rank correlation with age falls below this.
_GROWS_WITH_AGE = 0.5
# The greatest value that a unit in the singular takes as a place in the calendar, as in "week 14".
_CALENDAR = {"hour": 24, "day": 31, "week": 53, "month": 12, "year": 2200, "cycle": 0}


class NoLivesError(DataError):
    """No column could be the life."""


def row_spec(table: Table, modes: bool = False) -> Spec:
    """The columns of the life. `modes` says that something other than a status tells which lives are failures."""
    given = {role: found for role in COMPONENT_ROLES if (found := stated(table, role)) is not None}
    spec = {role: heading for role in given if (heading := choose(table, role))}
    explicit = set(spec)
    if table.saved and "life" in spec and not table.is_named(spec["life"].name):
        spec["life"] = _with_unit(spec["life"])
    # The status comes first, since it helps to tell which column is the life.
    for role in sorted(COMPONENT_ROLES, key=lambda role: role != "status"):
        if role not in given:
            found = _lives(table, spec, explicit, modes) if role == "life" else _candidates(table, role, spec)
            if heading := choose(table, role, surest(found)):
                spec[role] = heading
    for heading in spec.values():
        table.release(heading.name)
    chosen = narrow(spec, table, explicit)
    if not chosen:
        raise _no_lives(table, spec)
    if unused := {role for role in explicit if table.options.gives(role)} - {"life"} - set(chosen):
        raise DataError(f"{flag(min(unused) + '_column')} does not go with {describe(chosen)}. Leave it out.")
    if "entry" in chosen and (truncated := choose(table, "truncated")):
        chosen["truncated"] = truncated
    return {role: table.use(heading, role) for role, heading in chosen.items()}


def _no_lives(table: Table, spec: Spec) -> DataError:
    if table.options.has_last_day:
        return NoLivesError(
            f"{flag('end_date')} and {flag('as_of')} need ages that come from dates, and {table.name} has no start "
            f"and failure dates among {listing(table.names, 30)}. Name them with {flag('start_column')} and "
            "--date-column, or leave the date out."
        )
    text = (
        f"{table.name} has no column of lives among {listing(table.names, 30)}. Name it with "
        f"{flag('life_column')}; or interval ends with {flag('lower_column')} and --upper-column; or the dates on "
        f"which each unit began service and failed with {flag('start_column')} and --date-column."
    )
    for first, second in paired_ends(table):
        both = f"{text} If {quote(first.name)} and {quote(second.name)} are"
        if "status" in spec:
            return Question(
                f"{both} the ages at which observation began and ended, the first is {flag('entry_column')}.",
                entry_column=[first.name],
                life_column=[second.name],
            )
        return Question(
            f"{both} the ends of an interval, say so.", lower_column=[first.name], upper_column=[second.name]
        )
    claims = f" If these are warranty claims, give the list of all units with {flag('fleet')}."
    return NoLivesError(text + claims if "date" in spec else text)


def _candidates(table: Table, role: str, spec: Spec) -> list[Heading]:
    if role == "status":
        return statuses(table)
    own = {"", *(spec[main].key for main in ("life", "lower") if main in spec)}
    found = table.free(role)
    # Beside a life and its status, the limits of something else only describe the unit.
    whole = "life" in spec and "status" in spec and not spec["life"].rank
    if role != "date" and (whole or role not in ("lower", "upper")):
        found = [h for h in found if h.key in own]
    if role in ("start", "date", "end") and ("life" in spec or "lower" in spec):
        # Beside a column of lives, so do dates.
        found = [h for h in found if not h.dated and table.is_numeric(h.name)]
        needed = role == "end" and "life" in spec and spec["life"].failure
        return found if needed or len(found) == 1 else []
    if role == "date" and "status" in spec and table.free("end"):
        # A start, an end and a status are a whole record. Only a date that suspensions lack adds to it.
        return [h for h in found if not h.rank and _is_lacking(table, h, spec["status"])]
    return found


def _is_lacking(table: Table, date: Heading, status: Heading) -> bool:
    return len(table.peek(status.name)) < 2 or bool(blank_cells(table.frame[date.name]).any())


def life_candidates(table: Table, *roles: str) -> list[Heading]:
    """Columns whose headings speak of a life. An age, a task or a limit yields to any other."""
    found = in_unit_asked(table, [h for h in table.free(*roles) if not h.dated])
    return [h for h in found if not h.rank] or found


def _lives(table: Table, spec: Spec, explicit: set[str], modes: bool) -> list[Heading]:
    if {"start", "date"} & explicit or {"lower", "upper"} <= explicit or table.options.has_last_day:
        return []
    found, status = life_candidates(table, "life"), spec.get("status")
    if headed := [h for h in found if not h.rank]:
        if len(headed) > 1 and status and all(h.key for h in headed):
            refuse_entry_and_exit(table, headed, status)
            refuse_interval(table, headed)
            raise Question(
                f"{table.name} has one status, {quote(status.name)}, so it has one life, but that could be any of "
                f"{listing(h.name for h in headed)}. Choose it with {flag('life_column')}. If they are components that "
                f"all share the status, give both {flag('components')} and {flag('status_column')}.",
                life_column=[h.name for h in headed],
            )
        _check_against_dates(table, headed)
        _check_against_others(table, headed, status)
        return headed
    if _dates(table) or table.free("upper") or "upper" in explicit:
        return []
    if status is None and not modes:
        return found
    found = _by_cells(table, status)
    refuse_entry_and_exit(table, found, status)
    refuse_interval(table, found, by_cells=False)
    if len(found) > 1:
        raise _several(table, found)
    return found


def _by_cells(table: Table, status: Heading | None, without: str = "") -> list[Heading]:
    """The columns that could be the life where no heading plainly says so. Each test narrows them, if any passes."""
    pool = [h for h in numbers(table) if h.name != without and _could_be_life(table, h)]
    tests: dict[str, Callable[[Heading], bool]] = {
        "all the units of one status stand at its greatest value": lambda h: (
            status is not None and ends_a_test(table, h.name, status.name)
        ),
        "its heading is a unit or a usual name of a life": lambda h: (
            _is_unit_of_life(table, h) or (status is not None and (h.name + status.name).upper() == "TE")
        ),
        "the other numbers describe the unit": lambda h: not _is_aside(h),
    }
    reason = "it is the only column of numbers that could be a life"
    for evidence, test in tests.items():
        if 0 < len(passed := [h for h in pool if test(h)]) < len(pool):
            pool, reason = passed, evidence
    return [replace(_with_unit(h), reason=reason) for h in pool]


def _could_be_life(table: Table, heading: Heading) -> bool:
    values, word = finite(table, heading.name), fold(heading.name)
    if not len(values) or (values < 0).any():
        return heading.role == "life"
    if word in _CALENDAR:
        # Nothing has been in service for 1,900 years.
        return word != "year" or values.min() < 1900
    return heading.role == "life" or not (heading.covariate or counts_events(table, heading.name))


def _is_unit_of_life(table: Table, heading: Heading) -> bool:
    """A heading such as "week" above numbers that no calendar has, or an age in a unit that people do not use."""
    if (word := fold(heading.name)) in _CALENDAR:
        return finite(table, heading.name).max() > _CALENDAR[word] or not is_whole(table, heading.name)
    return heading.role == "life" and heading.unit not in (None, "years") and not heading.describes


def _is_aside(heading: Heading) -> bool:
    """A measurement or the length of a task may be what was tested, so those stay in the running."""
    if heading.other_unit and plain_heading(heading.name.rpartition("(")[0] or heading.name).covariate:
        return True
    return not heading.role and heading.describes == BOOKKEEPING


def _with_unit(heading: Heading) -> Heading:
    if fold(heading.name) not in _CALENDAR:
        return heading
    return Heading(heading.name, "life", unit=unit_name(heading.name), reason=heading.reason)


def _dates(table: Table) -> tuple[Heading, Heading] | None:
    """A start and an end from which ages could be taken."""
    starts, ends = surest(table.free("start")), surest(table.free("date") or table.free("end"))
    return (starts[0], ends[0]) if starts and ends else None


def may_be_no_life(heading: Heading) -> bool:
    """Whether a heading could as well be that of a task's duration, like "labour_hours" and "repair_time"."""
    distance = heading.unit is not None and measure(heading.unit)[0] == "length"
    return bool(heading.key) or ("repair" in heading.tokens and "at" not in heading.tokens and not distance)


def _check_against_others(table: Table, lives: list[Heading], status: Heading | None) -> None:
    """Such a column is not preferred to one that the cells or its heading show to be as good."""
    best = min(lives, key=lambda h: bool(h.key))
    if not may_be_no_life(best):
        return
    others = _by_cells(table, status, without=best.name)
    if best.key:
        others = [h for h in others if status and ends_a_test(table, h.name, status.name)]
    if others and not (status and ends_a_test(table, best.name, status.name)):
        raise _several(table, [*others, best])


def _several(table: Table, found: list[Heading]) -> Question:
    names = [h.name for h in found]
    return Question(
        f"No heading of {table.name} makes it certain which column is the life, and several could serve: "
        f"{listing(names, 30)}. Choose one with {flag('life_column')}.",
        life_column=names,
    )


def _check_against_dates(table: Table, lives: list[Heading]) -> None:
    """Such a column is preferred to a pair of dates only if it grows with the time between them."""
    dates = _dates(table)
    if (
        dates is None
        or not all(map(may_be_no_life, lives))
        or not all(h.dated or not table.is_numeric(h.name) for h in dates)
    ):
        return
    sample = table.again(table.options.fresh(), table.frame.loc[table.sample(lives[0].name).index])
    try:
        span = read_dates(sample, dates[1]) - read_dates(sample, dates[0])
    except DataError:
        return  # Dates that cannot be read are no rival.
    pairs = pd.DataFrame({"span": span, "life": rough_numbers(table, lives[0].name)}).dropna()
    if len(pairs) >= ENOUGH_ROWS and pairs.corr("spearman").to_numpy()[0, 1] < _GROWS_WITH_AGE:
        raise DataError(
            f"In {table.name}, the life could be {quote(lives[0].name)} or the time from {quote(dates[0].name)} to "
            f"{quote(dates[1].name)}, and the two are unrelated. Name it with {flag('life_column')}, or the first date "
            f"with {flag('start_column')}."
        )
