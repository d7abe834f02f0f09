"""Warranty claims and a list of the fleet: what has no claim is suspended at its unit's life."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, Mask, flag, listing, quote, refuse
from copulife.data.read.cells.dates import end_day, read_dates
from copulife.data.read.cells.labels import choose, id_candidates, read_ids, read_names, refuse_blanks, refuse_repeats
from copulife.data.read.cells.numbers import Axis, read_ages, read_counts
from copulife.data.read.cells.status import FAILED, MISSING, SUSPENDED, has_status_words, looks_like_status, read_status
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Fleet, Verdict
from copulife.data.read.layouts.job import Job
from copulife.data.read.layouts.repeats import earliest, positions
from copulife.data.read.layouts.row_columns import life_candidates
from copulife.data.read.lives import late_failures
from copulife.data.read.table import Table
from copulife.data.read.words import clean
from copulife.data.unit_table import Extras


def recognise(job: Job) -> Verdict:
    if job.fleet is None:
        return Verdict(False, "there is no list of all units")
    return Verdict(True, "a list of all units was given")


def read(job: Job) -> Fleet:
    claims, fleet, axis, options = job.table, job.fleet, job.axis, job.options
    assert fleet is not None
    options.say(f"Layout: claims. A component without a claim is suspended at its unit's life in {fleet.name}.")
    for role in ("lower", "upper"):
        if role in options.named:
            raise DataError(f"{flag(role + '_column')} does not apply to claims. Use the long layout.")
    claims.elsewhere = ("fleet_id", "start", "end", "entry", "count")
    fleet.elsewhere = ("id", "component", "mode", "life", "date", "status")
    unit = _needed(claims, claims.pick("id", id_candidates(claims)), "units", "id_column")
    roles = ("mode", "component") if "mode" in options.named else ("component", "mode")
    label = _needed(claims, claims.pick(roles[0]) or claims.pick(roles[1]), "components", "component_column")
    owner = _owners(claims, unit, fleet)
    counts = read_counts(fleet)
    if counts is not None:
        refuse(
            counts[owner] != 1,
            lambda row, role: claims.where(row, unit.name),
            "count",
            lambda i: f"its row of {fleet.name} counts {counts[owner[i]]:,} units. Give it a row of its own.",
        )
    codes, names = read_names(claims, label.name)
    refuse_blanks(claims, label.name, codes, "component")
    options.say(f"In {claims.name}: unit in {quote(unit.name)}, component in {quote(label.name)}.")
    life, column, reached = _ages(claims, fleet, owner, axis)
    real, life = _real_claims(claims, life)

    chosen = choose(claims, names, len(fleet))
    columns = positions(names, chosen, codes)
    rows = earliest(claims, unit.name, owner * len(names) + codes, np.flatnonzero((columns >= 0) & real), life, life)
    if (late := rows[life[rows] > reached[owner[rows]]]).size:
        options.warn(
            "failure-after-end", Severity.SERIOUS, late_failures(len(late), claims.where(int(late.min()), column))
        )
    lower = np.array([reached] * len(chosen)).T
    upper = np.where(np.isnan(lower), np.nan, np.inf)
    lower[owner[rows], columns[rows]] = upper[owner[rows], columns[rows]] = life[rows]

    entry = None
    if heading := fleet.pick("entry"):
        options.say(f"In {fleet.name}: entry age in {quote(heading.name)}.")
        ages = read_ages(fleet, heading, axis).values

        def where(row: int, role: str) -> str:
            return fleet.where(row, heading.name)

        entry = np.array([_checks.entries(ages, a, b, where) for a, b in zip(lower.T, upper.T, strict=True)]).T
    # Only the fleet list describes every unit: splitting by a column of the claims would select on failure.
    claims.ignored()
    return Fleet(tuple(names[k] for k in chosen), lower, upper, entry, counts, (Extras(fleet.ignored()),))


def _needed(table: Table, heading: Heading | None, what: str, option: str) -> Heading:
    if heading is None:
        raise DataError(
            f"No column of {table.name} is known to give the {what}. Name it with {flag(option)}; "
            f"the columns are {listing(table.names, 30)}."
        )
    return heading


def _owners(claims: Table, unit: Heading, fleet: Table) -> Ints:
    """The row of the fleet list that each claim belongs to."""
    named = fleet.options.named.get("fleet_id")
    same = fleet.require(named, "fleet_id_column") if named else fleet.find(unit.name)
    listed = same or fleet.best(id_candidates(fleet), "fleet_id_column")
    listed = fleet.use(_needed(fleet, listed, "units", "fleet_id_column"))
    members, known = read_ids(fleet, listed.name)
    refuse_repeats(fleet, listed.name, members, "Keep one row per unit, with the life that it has reached.")
    codes, claimed = read_ids(claims, unit.name)
    refuse_blanks(claims, unit.name, codes, "unit")
    found = known.get_indexer(claimed)[codes]
    refuse(
        found < 0,
        lambda row, role: claims.where(row, unit.name),
        "id",
        lambda i: (
            f"the unit {quote(clean(claims.frame[unit.name].iloc[i]))} is not in column {quote(listed.name)} "
            f"of {fleet.name}. Add it there, or remove the claim."
        ),
    )
    rows = np.empty(len(known), dtype=np.int64)
    rows[members[members >= 0]] = np.flatnonzero(members >= 0)
    return rows[found]


def _checked(table: Table, heading: Heading, ages: Floats) -> Floats:
    return _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))[0]


def _ages(claims: Table, fleet: Table, owner: Ints, axis: Axis) -> tuple[Floats, str, Floats]:
    """The life at each claim, the column that it came from, and the life that each unit has reached."""
    options = claims.options
    dated = bool({"start", "date"} & set(options.named)) or options.end_date is not None
    possible = bool(claims.free("date") and fleet.free("start"))
    ends = life_candidates(fleet, "life", "end")
    ends = [h for h in ends if h.role == "life" or fleet.is_numeric(h.name)]
    lives = life_candidates(claims, "life")
    if dated or (possible and not (ends and lives) and "life" not in options.named):
        return _ages_from_dates(claims, fleet, owner, axis)
    return _ages_from_lives(claims, fleet, lives, ends, axis)


def _ages_from_lives(
    claims: Table, fleet: Table, lives: list[Heading], ends: list[Heading], axis: Axis
) -> tuple[Floats, str, Floats]:
    options = claims.options
    life = _needed(claims, claims.pick("life", lives), "life at each claim", "life_column")
    same = fleet.find(life.name)
    ends = [h for h in ends if h.role == "end"] or ([same] if same else []) or ends
    if not same and len(ends) > 1:
        ends = [h for h in ends if h.unit == life.unit] or ends
    end = _needed(fleet, fleet.pick("end", ends), "life that each unit has reached", "end_column")
    options.say(f"Life at the claim in {quote(life.name)}; life reached in {quote(end.name)} of {fleet.name}.")
    at_claim = read_ages(claims, life, axis)
    if at_claim.signs is not None:
        row = int((at_claim.signs != 0).argmax())
        raise DataError(f"{claims.where(row, life.name)}: a claim needs a plain life, without a sign such as +.")
    reached = read_ages(fleet, end, axis)
    if reached.signs is not None and (reached.signs < 0).any():
        raise DataError(f"{fleet.where(int(reached.signs.argmin()), end.name)}: give the life reached, without <.")
    return _checked(claims, life, at_claim.values), life.name, _checked(fleet, end, reached.values)


def _ages_from_dates(claims: Table, fleet: Table, owner: Ints, axis: Axis) -> tuple[Floats, str, Floats]:
    options = claims.options
    date = _needed(claims, claims.pick("date"), "date of each claim", "date_column")
    start = _needed(fleet, fleet.pick("start"), "in-service dates", "start_column")
    end = fleet.pick("end", [h for h in fleet.free("end") if h.dated or not fleet.is_numeric(h.name)])
    if end is None and options.end_date is None:
        raise DataError(
            f"{fleet.name} does not say when observation ended, so the units' ages are unknown. Give the "
            f"date with {flag('end_date')}, or a column of dates with {flag('end_column')}."
        )
    started, failed = read_dates(fleet, start), read_dates(claims, date)
    ended = read_dates(fleet, end) if end else np.full(len(fleet), np.nan)
    if options.end_date is not None:
        ended = np.where(np.isnan(ended), end_day(options), ended)
    refuse(
        ended < started,
        lambda row, role: fleet.where(row, start.name),
        "start",
        lambda i: "the unit enters service after the end of observation. Correct it, or remove the unit.",
    )
    refuse(
        failed < started[owner],
        lambda row, role: claims.where(row, date.name),
        "date",
        lambda i: "the claim is dated before its unit entered service. Correct it, or remove the claim.",
    )
    until = quote(end.name) if end else clean(options.end_date)
    options.say(f"Ages run from {quote(start.name)} to {quote(date.name)}, or without a claim to {until}.")
    scale = axis.factor("days", "an age from dates")
    return (failed - started[owner]) * scale, date.name, (ended - started) * scale


def _real_claims(claims: Table, life: Floats) -> tuple[Mask, Floats]:
    """Which rows are failures. A status of paid or rejected is reported but not interpreted."""
    options = claims.options
    found = claims.free("status")
    coded = bool(options.failed_code or options.suspended_code)
    status = claims.pick("status", [h for h in found if coded or _is_failure_status(claims, h)])
    if status is None:
        for heading in found if not options.declined("status") else []:
            if len(values := claims.peek(heading.name)) > 1:
                options.warn(
                    "claim-status-unused",
                    Severity.SERIOUS,
                    f"Every row of {claims.name} counts as a failure, whatever column "
                    f"{quote(heading.name)} says ({listing(sorted(values), 5)}). To count only some, use "
                    f"{flag('status_column')} and {flag('failed_code')}.",
                )
        return np.ones(len(claims), dtype=bool), life
    states = read_status(claims, status, None)
    refuse(
        states > FAILED,
        lambda row, role: claims.where(row, status.name),
        "status",
        lambda i: "claims must be failures at a known life. Use the long layout for other censoring.",
    )
    if (states == SUSPENDED).any():
        options.warn(
            "claims-left-out",
            Severity.REMARK,
            f"Rows of {claims.name} that are not failures ({int((states == SUSPENDED).sum()):,}) were "
            "left out; those components are suspended at their unit's life.",
        )
    return states != SUSPENDED, np.where(states == MISSING, np.nan, life)


def _is_failure_status(claims: Table, heading: Heading) -> bool:
    if heading.failure is not None and looks_like_status(claims, heading.name):
        return True
    # There are four kinds of censoring, so a column with more values describes something else.
    return has_status_words(claims, heading.name) and len(claims.peek(heading.name)) <= 4
