"""The age of each claim, and the age to which each unit of the fleet was observed: from lives, or from dates."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, Mask, flag, listing, quote, refuse
from copulife.data.read.cells.dates import is_date, read_dates
from copulife.data.read.cells.numbers import Axis, read_ages
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.row_columns import life_candidates, may_be_no_life
from copulife.data.read.observation import Observation
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.units import measure


class Ages(NamedTuple):
    """By claim and by unit of the fleet list, in the unit of the axis."""

    at_claim: Floats
    # The column of the claims that those ages came from.
    column: str
    reached: Floats
    # Claims that fall outside the observation, and units that were not yet in service.
    unseen: Mask | None = None
    pending: Mask | None = None


def needed(table: Table, heading: Heading | None, what: str, option: str) -> Heading:
    if heading is None:
        text = (
            f"No column of {table.name} is known to give the {what}. Name it with {flag(option)}; "
            f"the columns are {listing(table.names, 30)}."
        )
        choices = [h.name for h in table.free("", "id", "life", "date", "start", "end") if _could_be(table, h, option)]
        raise Question(text, **{option: choices}) if choices else DataError(text)
    return heading


def _could_be(table: Table, heading: Heading, option: str) -> bool:
    numeric, cells = table.is_numeric(heading.name), table.peek(heading.name)
    dated = bool(cells) and all(map(is_date, cells)) and (heading.dated or not numeric)
    if option in ("date_column", "start_column"):
        return dated
    if option in ("life_column", "end_column"):
        return numeric and not dated and not heading.never_life and heading.role != "id"
    return not dated and not heading.never_life and heading.role in ("", "id")


def _checked(table: Table, heading: Heading, ages: Floats) -> Floats:
    return _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))[0]


def claim_ages(claims: Table, fleet: Table, owner: Ints, axis: Axis) -> Ages:
    options = claims.options
    dated = bool({"start", "date"} & set(options.named)) or options.has_last_day
    possible = bool(claims.free("date") and fleet.free("start"))
    ends = life_candidates(fleet, "life", "end")
    ends = [h for h in ends if h.role == "life" or fleet.is_numeric(h.name)]
    lives = life_candidates(claims, "life")
    if dated or (possible and not (ends and lives) and "life" not in options.named):
        return _ages_from_dates(claims, fleet, owner, axis)
    if "life" not in options.named:
        _check_same_measure(claims, fleet, lives, ends)
    return _ages_from_lives(claims, fleet, lives, ends, axis)


def _check_same_measure(claims: Table, fleet: Table, lives: list[Heading], ends: list[Heading]) -> None:
    """A column such as "labour_hours" is the life at a claim only if the fleet list measures the same thing."""
    if not lives or not ends or not all(map(may_be_no_life, lives)):
        return
    for life in lives:
        same_unit = life.unit is not None and any(h.unit == life.unit for h in ends)
        if fleet.find(life.name) or same_unit or any(h.key == life.key != "" for h in ends):
            return
        if life.unit is not None and measure(life.unit)[0] == "length":
            return
    raise DataError(
        f"It is not clear that {listing(h.name for h in lives)} in {claims.name} is the life at each claim, since "
        f"{fleet.name} has no such column. If it is, name it with {flag('life_column')}. To take ages from dates, give "
        f"{flag('end_date')}."
    )


def _ages_from_lives(claims: Table, fleet: Table, lives: list[Heading], ends: list[Heading], axis: Axis) -> Ages:
    options = claims.options
    life = needed(claims, claims.pick("life", lives), "life at each claim", "life_column")
    same = fleet.find(life.name)
    ends = [h for h in ends if h.role == "end"] or ([same] if same else []) or ends
    if not same and len(ends) > 1:
        ends = [h for h in ends if h.unit == life.unit] or ends
    end = needed(fleet, fleet.pick("end", ends), "life that each unit has reached", "end_column")
    options.say(f"Life at the claim in {quote(life.name)}; life reached in {quote(end.name)} of {fleet.name}.")
    at_claim = read_ages(claims, life, axis)
    if at_claim.signs is not None:
        row = int((at_claim.signs != 0).argmax())
        raise DataError(f"{claims.where(row, life.name)}: a claim needs a plain life, without a sign such as +.")
    reached = read_ages(fleet, end, axis)
    if reached.signs is not None and (reached.signs < 0).any():
        raise DataError(f"{fleet.where(int(reached.signs.argmin()), end.name)}: give the life reached, without <.")
    return Ages(_checked(claims, life, at_claim.values), life.name, _checked(fleet, end, reached.values))


def _ages_from_dates(claims: Table, fleet: Table, owner: Ints, axis: Axis) -> Ages:
    options = claims.options
    date = needed(claims, claims.pick("date"), "date of each claim", "date_column")
    start = needed(fleet, fleet.pick("start"), "in-service dates", "start_column")
    end = fleet.pick("end", [h for h in fleet.free("end") if h.dated or not fleet.is_numeric(h.name)])
    observation = Observation(options)
    if end is None and not observation.given:
        raise Question(
            f"{fleet.name} does not say when observation ended, so the units' ages are unknown. Give the "
            f"date with {flag('end_date')}, or a column of dates with {flag('end_column')}.",
            end_date=[],
        )
    started, failed = read_dates(fleet, start), read_dates(claims, date)
    pending = observation.pending(fleet, start, started)
    ended = observation.ends(fleet, end, read_dates(fleet, end) if end else None)
    if pending is not None:
        ended = np.where(pending, started, ended)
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
    until = quote(end.name) if end else observation.shown
    options.say(f"Ages run from {quote(start.name)} to {quote(date.name)}, or without a claim to {until}.")
    scale = axis.factor("days", "an age from dates")
    unseen = observation.unseen(claims, date, failed)
    return Ages((failed - started[owner]) * scale, date.name, (ended - started) * scale, unseen, pending)
