"""A log: a row for each failure or planned replacement, by date or by age, or for each life with its start and stop."""

import numpy as np

from copulife import _refusals
from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, listing, plural, quote
from copulife.data.read.cells.labels import choose, read_ids
from copulife.data.read.cells.numbers import Axis
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.repeats import positions
from copulife.data.read.logs import spans
from copulife.data.read.logs.columns import LogColumns, log_columns, positions_of, some_units, subjects
from copulife.data.read.logs.entries import BLANK, Entries, read_entries
from copulife.data.read.logs.events import lives_of, rows_of
from copulife.data.read.roles.assign import candidates
from copulife.data.read.roles.evidence import ENOUGH_ROWS, HABIT, holds_dates
from copulife.data.read.roles.logs import Work
from copulife.data.read.roles.rows import components_by_cells
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.costs import cost_columns, read_costs
from copulife.data.replacements import Replacements
from copulife.data.service import DAY

#: In claims without their fleet, a few rows repeat a part. Dated failures are a log only where this share do.
_LOG_REPEATS = 1 / 3
#: With more of the rows left out than this, the parts' lives may be much too long.
_MANY_LEFT_OUT = 0.1


def _counts_units(table: Table) -> bool:
    return any(table.is_numeric(h.name) for h in candidates(table, "count")) and not any(
        holds_dates(table, h) for h in table.unclaimed()
    )


def _evidence(table: Table, listed: bool) -> str:
    """Why a table is a log, or nothing."""
    trial = table.again(table.options.fresh())
    trial.ledger = {}
    repeating = table.options.gives("id") or any(table.has_repeats(h.name) for h in table.free("id"))
    # Rows that count units are lives, and so is a table too short to show a pattern.
    if (
        not (candidates(trial, "work_type") if listed else repeating)
        or _counts_units(trial)
        or len(table) < ENOUGH_ROWS
    ):
        return ""
    about = subjects(trial)
    trial = some_units(trial, about.unit)
    repeats = len(trial) - len(np.unique(positions_of(trial, about)))
    if not repeats and not listed:
        return ""
    trial.used = set()
    columns = log_columns(trial)
    entries = read_entries(trial, columns, Axis(trial.options))
    named, failures = entries.part != BLANK, entries.work == Work.FAILURE
    if (entries.work == Work.PLANNED).any() and columns.work and "planned" in columns.work.reason:
        return f"{quote(columns.work.name)} tells failures from planned replacements"
    followed = np.count_nonzero(failures & named & ~entries.last_of(entries.position))
    # A column that tells apart the rows of every unit names their components.
    long = columns.part is None and len(entries.units) >= HABIT and components_by_cells(trial, entries.unit)
    if listed or followed < HABIT or long:
        return ""
    if columns.spell_start:
        # Without a status, two columns of ages are the ends of an interval.
        stated = columns.work or columns.dated
        return "after a failure, the part's next row starts where that one stopped" if stated else ""
    if (entries.work == Work.END).any():
        return "units have several failures, and then a row that ends their record"
    assert columns.moment is not None
    of_failures = columns.part or columns.moment.word_from(phrases("@failing failures replacement replaced"))
    many = len(np.unique(entries.position[named])) <= (1 - _LOG_REPEATS) * named.sum()
    # Rows that are mostly no failures, and do not say that they are planned work, may be inspections.
    repairs = failures.all() or (table.options.failed_code and failures.mean() > 1 / 2)
    if repairs and of_failures and many and (columns.dated or columns.beside):
        return "its rows are dated, and the same part of a unit comes again and again"
    return ""


def recognise(job: Sources) -> Verdict:
    options = job.options
    if options.layout:
        return Verdict(options.layout == "log", f"the layout was given as {options.layout}")
    if options.under_warranty or options.columns or options.declined("id"):
        return Verdict(False, "the options are for another layout")
    try:
        reason = _evidence(job.table, job.fleet is not None)
    except DataError:
        reason = ""
    return Verdict(bool(reason), reason or "nothing shows that a part is replaced and fails again")


def _announce(table: Table, columns: LogColumns) -> None:
    assert columns.moment is not None
    roles = {"unit": columns.unit, "component": columns.part}
    if columns.spell_start:
        roles |= {"start of each life": columns.spell_start, "its stop": columns.moment}
    else:
        roles["date" if columns.dated else "unit's age"] = columns.moment
    said = ", ".join(f"{what} in {quote(heading.name)}" for what, heading in roles.items() if heading)
    table.options.say(f"Layout: log, with the {said}. Each replacement begins a new life.")
    if columns.beside:
        option = flag("life_column" if columns.dated else "date_column")
        table.options.say(f"To measure the lives by {quote(columns.beside.name)} instead, give it as {option}.")


def _usable(table: Table, columns: LogColumns, entries: Entries) -> Mask:
    """The rows that name a part and a moment. The others are counted in a warning."""
    unplaced = np.isnan(entries.moment if entries.start is None else entries.start)
    unnamed = (entries.part == BLANK) & ~unplaced
    for rows, code, what in (
        (unnamed & (entries.work < Work.END), "rows-without-part", "that name no part"),
        (unplaced, "rows-without-moment", f"without {'a date' if columns.dated else 'an age'}"),
    ):
        if count := int(rows.sum()):
            table.options.warn(
                code,
                Severity.SERIOUS if count > _MANY_LEFT_OUT * len(table) else Severity.CAUTION,
                f"{table.name} has {plural(count, 'row')} of {len(table):,} {what}, first row "
                f"{table.row(int(rows.argmax()))}. They were left out. If they hide replacements, lives are too long.",
            )
    return np.asarray(~unplaced & ~unnamed)


def _with_failures(table: Table, names: list[str], upper: Floats, events: Replacements) -> Ints:
    """The components of which a life with a known start has failed. Nothing can be fitted to the others."""
    later = events.part[events.life_failed & (events.life > 0)]
    failing = (np.isfinite(upper) & (upper > 0)).any(axis=0) | (np.bincount(later, minlength=len(names)) > 0)
    if not failing.any() and events.failed.any():
        raise DataError(
            f"In {table.name}, no life with a known start has ended in a failure, since nothing says when the units "
            f"entered service. Add a column with that date and name it with {flag('start_column')}, or list the units "
            f"and their dates with {flag('fleet')}."
        )
    if table.options.components or failing.all() or not failing.any():
        return np.arange(len(names))
    left_out = [name for name, fails in zip(names, failing, strict=True) if not fails]
    table.options.warn(
        "parts-without-failures",
        Severity.CAUTION,
        f"Left out, since no life of theirs with a known start has ended in a failure: {listing(left_out, 8)}, with "
        f"{plural(int((~failing[events.part]).sum()), 'job')}. No system or total here includes them.",
    )
    return np.flatnonzero(failing)


def _warn_of_unknown_starts(
    table: Table, found: spans.UnitSpans, lower: Floats, events: Replacements, dated: bool
) -> None:
    unknown = np.isnan(lower[events.row, events.part]) & events.first
    if not unknown.any():
        return
    # Where many parts were never replaced, those that were are the frail ones.
    unseen = int(np.isnan(lower[~found.from_new]).sum()) - int((unknown & ~found.from_new[events.row]).sum())
    failed = int(events.failed[unknown].sum())
    biased = unseen > _MANY_LEFT_OUT * lower.size
    text = (
        f"{table.name} does not show when the first part in each place was put in. Such lives were not used: "
        f"{failed:,} that failed, and {int(unknown.sum()) - failed:,} that were replaced as planned."
    )
    if biased:
        text += f" In {unseen:,} more places nothing was replaced, so the lives that remain are probably too short."
    if dated and not found.from_new.any():
        text += f" If the log goes back to when the units were new, give that date with {flag('start_column')}."
    table.options.warn("starts-unknown", Severity.SERIOUS if biased else Severity.CAUTION, text)


def _in_unit(events: Replacements, factor: float) -> Replacements:
    """From days."""
    scaled = {name: getattr(events, name) * factor for name in ("at", "until", "idle", "begin", "end")}
    return events.replace(years=events.at * DAY, **scaled)


def read(job: Sources) -> Assembled:
    table, options = job.table, job.options
    if options.under_warranty:
        raise _refusals.LOG_UNDER_WARRANTY.error()
    if job.fleet is not None:
        table.elsewhere = ("fleet_id", "start", "end", "entry")
        job.fleet.elsewhere = ("id", "component", "mode", "life", "date", "status", "cost")
    columns = log_columns(table)
    _announce(table, columns)
    costs, numbers = read_costs(table, cost_columns(table)), candidates(table, "claim_number")
    jobs = read_ids(table, table.use(numbers[0], "claim_number").name)[0] if len(numbers) == 1 else None
    entries = read_entries(table, columns, job.axis)
    units = spans.Units(table, job.fleet, columns, entries)
    found = (spans.by_dates if columns.dated else spans.by_ages)(table, units, columns, entries, job.axis)

    chosen = choose(table, entries.parts, units.size)
    part = np.where(entries.part == BLANK, -1, positions(entries.parts, chosen, entries.part))
    began = ~found.unseen if entries.start is None else entries.start <= found.end[entries.unit]
    blank = np.full(len(table), np.nan)
    kept = _usable(table, columns, entries) & (part >= 0) & began
    rows = rows_of(
        entries, found, kept, part, blank if costs is None else costs, 0 * part - 1 if jobs is None else jobs
    )
    ending = entries.work >= Work.END
    by_position = entries.start is not None or bool(ending.any() and (entries.part[ending] != BLANK).all())
    lower, upper, events = lives_of(table, columns, rows, found, len(chosen), by_position and not units.listed)

    names = [entries.parts[j] for j in chosen]
    _warn_of_unknown_starts(table, found, lower, events, columns.dated)
    failing = _with_failures(table, names, upper, events)
    lower, upper, events = lower[:, failing], upper[:, failing], events.of_components(failing.tolist(), len(names))
    if columns.dated:
        factor = job.axis.factor("days", "an age from dates")
        lower, upper, events = lower * factor, upper * factor, _in_unit(events, factor)
    if options.repeats == "first":
        _leave_out_later_lives(table, lower, events)
    table.ignored()
    return Assembled(
        tuple(names[j] for j in failing),
        np.asfortranarray(lower),
        np.asfortranarray(upper),
        None,
        None if found.pending is None else (~found.pending).astype(np.int64),
        (unit_columns(units.table, units.owner),),
        replacements=None if options.repeats == "first" else events,
    )


def _leave_out_later_lives(table: Table, lower: Floats, events: Replacements) -> None:
    if np.isnan(lower).all():
        raise DataError(
            f"{table.name} does not say when the units entered service, so it has no first lives to keep. Leave out "
            f"{flag('repeats')}, or give those dates with {flag('start_column')}."
        )
    if count := int((~events.first).sum()):
        text = f"{table.name} has {plural(count, 'later replacement')} of the same part. The first life counts."
        table.options.warn("repeated-rows", Severity.REMARK, text)
