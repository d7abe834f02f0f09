"""From the columns that describe one life to the bounds on its failure time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _checks
from copulife.data._checks import Floats, flag, plural, quote, refuse
from copulife.data.read.cells.dates import end_day, read_dates
from copulife.data.read.cells.numbers import Axis, Numbers, read_ages
from copulife.data.read.cells.status import FAILED, INTERVAL, LEFT, MISSING, SUSPENDED, looks_like_status, read_status
from copulife.data.read.headings import Heading
from copulife.data.read.table import Table
from copulife.data.read.words import UNKNOWN

# The columns of one life, by role.
Spec = dict[str, Heading]

# One of a few round lives can equal the sum of the others by chance; one of this many hardly can.
_SUM_ROWS = 8
# One or two odd rows are slips, and are only counted. This many are the habit of the file.
_HABIT = 3
# Rounding seldom ties this share of a sample at its very longest life, but the end of a test does.
_TIED_SHARE = 0.05

_ROLES = {
    "life": "life",
    "lower": "lower end",
    "upper": "upper end",
    "status": "status",
    "entry": "entry age",
    "start": "start date",
    "date": "failure date",
    "end": "end of observation",
}


@dataclass
class Lives:
    lower: Floats
    upper: Floats
    entry: Floats | None
    # Whether anything in the source tells failures from suspensions.
    stated: bool


def describe(spec: Spec) -> str:
    return ", ".join(f"{text} in {quote(spec[role].name)}" for role, text in _ROLES.items() if role in spec)


def narrow(spec: Spec, table: Table, explicit: set[str]) -> Spec:
    """Keep the columns of one way to give a life: interval ends, else a life, else dates."""
    dates = {"start", "date"} & explicit or table.options.end_date is not None
    if "upper" in spec and ("life" not in explicit or "upper" in explicit) and {"lower", "life"} & set(spec):
        return {"lower": spec.get("lower") or spec["life"]} | _only(spec, "upper", "status", "entry")
    if "life" in spec and ("life" in explicit or not dates):
        return _life_columns(spec, table, explicit)
    start = spec.get("start")
    dated = start and (start.dated or "start" in explicit or not table.is_numeric(start.name))
    if dated and {"date", "end"} & set(spec):
        return _only(spec, "start", "date", "end", "status", "entry")
    return {}


def _only(spec: Spec, *roles: str) -> Spec:
    return {role: spec[role] for role in roles if role in spec}


def _life_columns(spec: Spec, table: Table, explicit: set[str]) -> Spec:
    roles = ["life", "status", "entry"]
    end = spec.get("end")
    # Only a "mileage at failure" is understood to be blank because nothing failed.
    if end and ("end" in explicit or (spec["life"].failure and not end.dated and table.is_numeric(end.name))):
        roles.append("end")
    start = spec.get("start")
    if start and not start.dated and "entry" not in spec and table.is_numeric(start.name):
        table.options.warn(
            "start-unused",
            Severity.SERIOUS,
            f"Column {quote(start.name)} was not used: lives are taken as measured from new and observed "
            f"from new. If it is the age at which observation began, give it as {flag('entry_column')}.",
        )
    return _only(spec, *roles)


def read_lives(table: Table, spec: Spec, axis: Axis) -> Lives:
    for heading in spec.values():
        table.use(heading)
    main = spec.get("life") or spec.get("lower") or spec.get("date") or spec["end"]

    def where(row: int, role: str) -> str:
        return table.where(row, spec.get(role, main).name)

    states = read_status(table, spec["status"], main) if "status" in spec else None
    upper = None
    if "upper" in spec:
        time, upper, known = _interval(table, spec, states, axis, where)
    elif "start" in spec:
        time, known = _dated(table, spec, states, axis, where)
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
        entry = _checks.entries(_plain(table, spec["entry"], axis).values, lower, upper, where)
    return Lives(lower, upper, entry, known is not None or "upper" in spec)


def _plain(table: Table, heading: Heading, axis: Axis) -> Numbers:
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
        return _until(table, spec, "life", time, _plain(table, spec["end"], axis).values, states, where)
    if states is None and spec["life"].failure and np.isnan(time).any() and not table.options.declined("end"):
        raise DataError(
            f"{where(int(np.isnan(time).argmax()), 'life')}: the life at failure is blank. If the component "
            "has not failed, the life that it reached is needed: name that column with "
            f"{flag('end_column')}. If the life is unknown, give that option as 'none'."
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


def _dated(table: Table, spec: Spec, states: Any, axis: Axis, where: _checks.Where) -> tuple[Floats, Any]:
    options, start = table.options, read_dates(table, spec["start"])
    scale = axis.factor("days", "an age from dates")
    end = None
    if "end" in spec:
        end = read_dates(table, spec["end"])
    if options.end_date is not None:
        end = np.full(len(table), end_day(options)) if end is None else np.where(np.isnan(end), end_day(options), end)
    options.say("Ages are the time from the start date.")
    if "date" not in spec:
        if states is None and not options.declined("status"):
            raise DataError(
                f"{table.name} has start and end dates but does not say which ends are failures. Name the "
                f"column with {flag('status_column')}, or the failure dates with {flag('date_column')}."
            )
        assert end is not None
        refuse(end < start, where, "end", lambda i: "this date is before the start date. Correct one.")
        if options.end_date is not None and states is not None:
            end = np.where((states != SUSPENDED) & np.isnan(read_dates(table, spec["end"])), np.nan, end)
        return (end - start) * scale, states
    failure = read_dates(table, spec["date"])
    refuse(failure < start, where, "date", lambda i: "this date is before the start date. Correct one.")
    if end is not None:
        return _until(table, spec, "date", (failure - start) * scale, (end - start) * scale, states, where)
    if states is None and np.isnan(failure).any():
        raise DataError(
            f"{where(int(np.isnan(failure).argmax()), 'date')}: there is no failure date, so the date on "
            f"which observation ended is needed. Give it with {flag('end_date')} or {flag('end_column')}."
        )
    return (failure - start) * scale, states


def _interval(table: Table, spec: Spec, states: Any, axis: Axis, where: _checks.Where) -> tuple[Floats, Floats, Any]:
    low, high = _plain(table, spec["lower"], axis), _plain(table, spec["upper"], axis)
    lower, upper = np.where(low.values == -np.inf, 0.0, low.values), high.values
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


def _check_suspensions(table: Table, spec: Spec, states: Any, lower: Floats) -> None:
    """Losing every suspension leaves the failures alone, which look far worse than the fleet."""
    suspended = states == SUSPENDED
    if suspended.sum() >= _HABIT and np.isnan(lower[suspended]).all():
        column = next(spec[role].name for role in ("end", "life", "lower", "date") if role in spec)
        raise DataError(
            f"{table.where(int(suspended.argmax()), column)}: no suspension has a life. Fill in the lives "
            f"reached, or give the end of observation with {flag('end_column')} or {flag('end_date')}."
        )
    if "status" in spec and not suspended.any() and (states == MISSING).sum() >= _HABIT:
        table.options.warn(
            "blank-statuses",
            Severity.SERIOUS,
            f"Column {quote(spec['status'].name)} has blanks and no suspensions. If a blank means that "
            "nothing failed, fill it in: leaving suspensions out understates reliability.",
        )


def all_failed(table: Table, lives: dict[str, Lives]) -> None:
    """Before every life is taken as a failure, make sure that no status has been overlooked."""
    options = table.options
    if not options.declined("status"):
        for heading in table.free("", "status", "other"):
            if not (heading.role == "" and heading.covariate) and looks_like_status(table, heading.name):
                raise status_overlooked(table, heading)
    for name, life in lives.items():
        options.say(f"No status is given for {quote(name)}, so every life is a failure.")
        longest = np.fmax.reduce(life.lower)
        ties = int((life.lower == longest).sum())
        if ties >= max(_HABIT, _TIED_SHARE * len(table)) and not options.declined("status"):
            options.warn(
                "ties-at-longest-life",
                Severity.SERIOUS,
                f"{name}: no status is given, so all lives count as failures, but {ties:,} rows share the "
                f"longest life, {longest:.15g}. If those are suspensions, mark them with + or a status "
                "column.",
                name,
            )


def status_overlooked(table: Table, heading: Heading) -> DataError:
    return DataError(
        f"Column {quote(heading.name)} of {table.name} looks like a status, but it is not clear of which "
        f"life. Head it like 'pump_status' beside 'pump_km', or name it with {flag('status_column')} or "
        f"{flag('columns')}. If every life is a failure, give --status-column as 'none'."
    )


def in_unit_asked(table: Table, found: list[Heading]) -> list[Heading]:
    """Between kilometres and hours, the unit asked for decides."""
    return [h for h in found if h.unit and h.unit == table.options.unit] or found
