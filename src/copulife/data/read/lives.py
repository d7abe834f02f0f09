"""From the columns that describe one life to the bounds on its failure time."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Mask, flag, plural, quote, refuse
from copulife.data.read.cells.dates import read_dates, zone_shift
from copulife.data.read.cells.numbers import Axis, Numbers, read_ages
from copulife.data.read.cells.status import FAILED, INTERVAL, LEFT, MISSING, SUSPENDED, code, read_status
from copulife.data.read.filler import blank_cells
from copulife.data.read.headings import Heading
from copulife.data.read.observation import LastDay
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import ENOUGH_ROWS, HABIT, holds_dates
from copulife.data.read.roles.settle import overlooked_statuses
from copulife.data.read.roles.spec import Spec
from copulife.data.read.table import Table
from copulife.data.read.words import MISSING as MISSING_WORDS, NO, UNKNOWN

# One of a few round lives can equal the sum of the others by chance; one of this many hardly can.
_SUM_ROWS = 8
# Machines are down for hours or days, and their logs run for years.
_OUTAGE_SHARE = 0.01


@dataclass
class LifeBounds:
    """One life in each row of a table, as the ends between which it failed."""

    lower: Floats
    upper: Floats
    entry: Floats | None
    # Whether anything in the source tells failures from suspensions.
    stated: bool
    # With a last day of observation: failures after it, which are now suspensions, and units not yet in service.
    unseen: Mask | None = None
    pending: Mask | None = None

    def take(self, rows: Mask) -> "LifeBounds":
        arrays: dict[str, Any] = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)


def read_lives(table: Table, spec: Spec, axis: Axis) -> LifeBounds:
    main = spec.get("life") or spec.get("lower") or spec.get("date") or spec["end"]

    def where(row: int, role: str) -> str:
        return table.where(row, spec.get(role, main).name)

    upper = unseen = pending = None
    if "upper" in spec:
        time, upper, known = _interval(table, spec, axis)
    else:
        states = _states(table, spec["status"], main) if "status" in spec else None
        if "start" in spec:
            time, known, unseen, pending = _dated(table, spec, states, axis, where)
        else:
            time, known = _timed(table, spec, states, axis, where)
    failed = None if known is None else np.where(known == MISSING, np.nan, known != SUSPENDED)
    if known is not None and upper is None:
        refuse(known == INTERVAL, where, "status", lambda i: "an interval needs columns for both its ends.")
    lower, upper = _checks.bounds(time, failed, upper, where)
    if known is not None:
        lower[(known == LEFT) & (lower == upper)] = 0
        _check_suspensions(table, spec, known, lower)
    entry = None
    if "entry" in spec:
        entry = _checks.entries(_entry_ages(table, spec, axis), lower, upper, where)
    return LifeBounds(lower, upper, entry, known is not None or "upper" in spec, unseen, pending)


def _states(table: Table, status: Heading, life: Heading) -> Any:
    """A column of failure dates can serve as the status."""
    if not holds_dates(table, status):
        return read_status(table, status, life)
    table.options.say(f"A date in {quote(status.name)} is a failure, and a blank a suspension.")
    blank = blank_cells(table.frame[status.name]) | table.says(status.name, MISSING_WORDS)
    return np.where(table.says(status.name, UNKNOWN), MISSING, np.where(blank, SUSPENDED, FAILED))


def _entry_ages(table: Table, spec: Spec, axis: Axis) -> Floats:
    ages = read_plain(table, spec["entry"], axis).values
    if "truncated" not in spec:
        return ages
    rows, cells = table.distinct(spec["truncated"].name)
    table.options.say(f"Where {quote(spec['truncated'].name)} says no, a blank entry age is 0.")
    return np.where(np.array([code(cell) in NO for cell in cells])[rows] & np.isnan(ages), 0.0, ages)


def read_plain(table: Table, heading: Heading, axis: Axis) -> Numbers:
    numbers = read_ages(table, heading, axis)
    if numbers.signs is not None:
        row = int((numbers.signs != 0).argmax())
        raise DataError(f"{table.where(row, heading.name)}: a sign such as + has no meaning here. Remove it.")
    return numbers


def _timed(table: Table, spec: Spec, states: Any, axis: Axis, where: _checks.Where) -> tuple[Floats, Any]:
    numbers = read_ages(table, spec["life"], axis)
    time = numbers.values
    if _ends_in_total(time):
        raise DataError(f"{where(len(time) - 1, 'life')}: this is the sum of the rows above. Delete the total.")
    if numbers.signs is not None:
        marked = np.array([FAILED, SUSPENDED, LEFT], dtype=np.int8)[numbers.signs]
        if states is not None:
            clash = (numbers.signs != 0) & (states != MISSING) & ((states == SUSPENDED) != (numbers.signs > 0))
            refuse(clash, where, "life", lambda i: "the sign on the life contradicts the status. Correct one.")
        states = marked if states is None else np.where(numbers.signs != 0, marked, states)
        table.options.say("A life marked with + or > is a suspension; one marked with < failed earlier.")
    if "end" in spec:
        return _until(table, spec, "life", time, read_plain(table, spec["end"], axis).values, states, where)
    if states is None and spec["life"].failure and np.isnan(time).any() and not table.options.declined("end"):
        others = [h.name for h in table.free("life", "end") if table.is_numeric(h.name)]
        raise Question(
            f"{where(int(np.isnan(time).argmax()), 'life')}: the life at failure is blank. If the component "
            "has not failed, the life that it reached is needed: name that column with "
            f"{flag('end_column')}. If the life is unknown, give that option as 'none'.",
            end_column=[*others, "none"],
        )
    return time, states


def _ends_in_total(time: Floats) -> bool:
    if np.count_nonzero(time[:-1] > 0) < _SUM_ROWS or not 0 < time[-1] < np.inf:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        # The tolerance allows for rounding in the sum and nothing else.
        return bool(abs(np.nansum(time[:-1]) / time[-1] - 1) < 1e-9)


def _until(
    table: Table, spec: Spec, role: str, failure: Floats, end: Floats, states: Any, where: _checks.Where
) -> tuple[Floats, Any]:
    """Lives where only failures are recorded, and the rest have reached the end of observation."""
    blank = np.isnan(failure)
    refuse(blank & (end < 0), where, "end", lambda i: "observation ends before the life starts. Correct it.")
    if states is None:
        states = np.where(table.says(spec[role].name, UNKNOWN), MISSING, np.where(blank, SUSPENDED, FAILED))
        table.options.say("Where no failure is entered, the component is suspended at the end of observation.")
    if (late := (failure > end) & (states != SUSPENDED)).any():
        table.options.warn(
            "failure-after-end", Severity.SERIOUS, late_failures(int(late.sum()), where(int(late.argmax()), role))
        )
    return np.where(blank & (states == SUSPENDED), end, failure), states


def late_failures(n: int, first: str) -> str:
    return (
        f"{plural(n, 'failure')} recorded after the end of observation of the unit, first at {first}. They "
        "count as failures, but suspensions were not extended, so reliability is understated. Bring the "
        "end of observation up to date, or remove the later failures."
    )


class _Dated(NamedTuple):
    ages: Floats
    states: Any
    unseen: Mask
    pending: Mask | None


def _dated(table: Table, spec: Spec, states: Any, axis: Axis, where: _checks.Where) -> _Dated:
    observation, start = LastDay(table.options), read_dates(table, spec["start"])
    scale = axis.factor("days", "an age from dates")
    table.options.say("Ages are the time from the start date.")
    pending = observation.pending(table, spec["start"], start)
    role = "date" if "date" in spec else "end"
    days = _read_days(table, spec, role)
    refuse(days < start, where, role, lambda i: "this date is before the start date. Correct one.")
    if states is None:
        _refuse_outages(table, spec["start"], spec[role], start, days)
    if role == "end":
        _require_status(table, states)
        # Without a status every end is a failure, and a blank one is unknown.
        states = np.where(np.isnan(days), MISSING, FAILED) if states is None else states
    failure = days if states is None else np.where(states == SUSPENDED, np.nan, days)
    unseen = observation.unseen(table, spec[role], failure)
    if states is not None:
        # A date beside a suspension is that unit's own end of observation.
        own = np.where(states == SUSPENDED, days, np.nan)
        days = np.where(np.isnan(own), days, observation.ends(table, spec[role], own))
        states = np.where(unseen, SUSPENDED, states)
    days = np.where(unseen, np.nan, days)

    def age(day: Floats) -> Floats:
        # A unit that is not yet in service has no age.
        return (day - start) * scale if pending is None else np.where(pending, 0.0, (day - start) * scale)

    ages = np.where(np.isnan(days), np.nan, age(days))
    end = spec.get("end") if role == "date" else None
    if end or observation.given:
        ends = observation.ends(table, end, _read_days(table, spec, "end") if end else None)
        ages, states = _until(table, spec, role, ages, age(ends), states, where)
    elif states is None and np.isnan(days).any():
        raise Question(
            f"{where(int(np.isnan(days).argmax()), 'date')}: there is no failure date, so the date on "
            f"which observation ended is needed. Give it with {flag('end_date')} or {flag('end_column')}.",
            end_date=[],
        )
    return _Dated(ages, states, unseen, pending)


def _read_days(table: Table, spec: Spec, role: str) -> Floats:
    """Dates on the clock of the start."""
    return read_dates(table, spec[role]) - zone_shift(table, spec["start"], spec[role])


def _refuse_outages(table: Table, first: Heading, second: Heading, start: Floats, end: Floats) -> None:
    """Spans that all end, and are tiny beside the time that the table covers, are repairs and not lives."""
    named = table.options.declined("id") or any(entry.role == "id" for entry in table.ledger.values())
    # Headings that say "start" and "failure date" are believed: lives in a laboratory can be as short.
    headed = first.role == "start" and second.role == "date" and not second.rank
    if named or headed or len(table) < ENOUGH_ROWS or np.isnan(end - start).mean() > 1 / ENOUGH_ROWS:
        return
    if np.nanmedian(end - start) < _OUTAGE_SHARE * (np.nanmax(start) - np.nanmin(start)):
        raise DataError(
            f"The times from {quote(first.name)} to {quote(second.name)} are very short beside the period that "
            f"{table.name} covers, so this seems to be a log of outages or repairs. In a log the lives lie between the "
            f"entries: give {flag('layout')} as 'log', and name the unit with --id-column. Only if each row holds a "
            f"whole life already, give {flag('id_column')} as 'none'."
        )


def _require_status(table: Table, states: Any) -> None:
    if states is None and not table.options.declined("status"):
        raise Question(
            f"{table.name} has start and end dates but does not say which ends are failures. Name the "
            f"column with {flag('status_column')}, or the failure dates with {flag('date_column')}.",
            status_column=[*(h.name for h in overlooked_statuses(table)), "none"],
        )


def _interval(table: Table, spec: Spec, axis: Axis) -> tuple[Floats, Floats, Any]:
    low, high = read_plain(table, spec["lower"], axis), read_plain(table, spec["upper"], axis)
    lower, upper = np.where(low.values == -np.inf, 0.0, low.values), high.values
    states = read_status(table, spec["status"], spec["lower"], (lower, upper)) if "status" in spec else None
    if states is not None:
        lower, upper = _ends_by_status(lower, upper, states, upper_is_life=spec["upper"].role == "life")
    no_lower, no_upper = np.isnan(lower) & np.isfinite(upper), np.isnan(upper) & ~np.isnan(lower)

    def open_ends(role: str, absent: Any, stars: Any, spelt: bool, meaning: str) -> Any:
        """A blank is an open end only in a column that has no other way to write one."""
        if stars is not None or spelt:
            return absent & stars if stars is not None else np.zeros_like(absent)
        absent = absent & ~table.says(spec[role].name, UNKNOWN) if absent.any() else absent
        if absent.any():
            table.options.warn(
                "blank-interval-ends",
                Severity.CAUTION,
                f"Blank cells in column {quote(spec[role].name)} ({int(absent.sum()):,}) were read as open "
                f"ends, that is {meaning}. Write * for open ends if a blank means unknown.",
            )
        return absent

    left = open_ends("lower", no_lower, low.stars, False, "failures at some time before the upper end")
    if states is None:
        right = open_ends("upper", no_upper, high.stars, bool(np.isinf(upper).any()), "suspensions")
    else:
        right = no_upper & ((states == SUSPENDED) if high.stars is None else (states == SUSPENDED) | high.stars)
    return np.where(left, 0.0, lower), np.where(right, np.inf, upper), states


def _ends_by_status(lower: Floats, upper: Floats, states: Any, upper_is_life: bool) -> tuple[Floats, Floats]:
    """A suspension and a left-censored failure have one age each, which may stand in either column."""
    left, suspended = states == LEFT, states == SUSPENDED
    upper = np.where(left & np.isnan(upper), lower, upper)
    lower = np.where(left & np.isnan(lower), 0.0, lower)
    # Beside "last inspected", the life is the age at which the unit was still running.
    at_upper = suspended & np.isfinite(upper) & (np.isnan(lower) | (upper_is_life & (lower <= upper)))
    return np.where(at_upper, upper, lower), upper


def _check_suspensions(table: Table, spec: Spec, states: Any, lower: Floats) -> None:
    """Losing every suspension leaves the failures alone, which look far worse than the fleet."""
    suspended = states == SUSPENDED
    if suspended.sum() >= HABIT and np.isnan(lower[suspended]).all():
        column = next(spec[role].name for role in ("end", "life", "lower", "date") if role in spec)
        raise DataError(
            f"{table.where(int(suspended.argmax()), column)}: no suspension has a life. Fill in the lives "
            f"reached, or give the end of observation with {flag('end_column')} or {flag('end_date')}. If every "
            f"row has an age and only the failures have a mileage, give {flag('usage')} as 'claims'."
        )
    if "status" in spec and not suspended.any() and (states == MISSING).sum() >= HABIT:
        table.options.warn(
            "blank-statuses",
            Severity.SERIOUS,
            f"Column {quote(spec['status'].name)} has blanks and no suspensions. If a blank means that "
            "nothing failed, fill it in: leaving suspensions out understates reliability.",
        )
