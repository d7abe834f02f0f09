"""The ages of claims and of units, from the dates of sale and of repair."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, listing, plural, quote, refuse
from copulife.data.read.cells.dates import as_datetimes, is_date, read_dates, today
from copulife.data.read.headings import Heading
from copulife.data.read.observation import LastDay
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.warranty.history import borrowed, report_filled, spread_like

#: Units without a sale date can be left out only if they have at least this share of their due of claims.
_DUE_OF_CLAIMS = 0.8


class Days(NamedTuple):
    """Ages in days, by claim and by unit."""

    at_claim: Floats
    # The column of the claims that those ages came from.
    column: str
    reached: Floats
    unseen: Mask | None
    pending: Mask | None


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


def claim_days(claims: Table, fleet: Table, owner: Ints, mileages: tuple[Floats, Floats] | None = None) -> Days:
    """`mileages` are those of the claims and of the units, where the ages only stand beside them."""
    options = claims.options
    # A unit's odometer reading can place a claim that has no date.
    date = claims.pick("date") if mileages else needed(claims, claims.pick("date"), "date of each claim", "date_column")
    start = needed(fleet, fleet.pick("start"), "in-service dates", "start_column")
    # Beside mileages, the end that the user names is the odometer.
    end = None
    if not (
        mileages and options.gives("end") and fleet.is_numeric(fleet.require(options.named["end"], "end_column").name)
    ):
        end = fleet.pick("end", [h for h in fleet.free("end") if h.dated or not fleet.is_numeric(h.name)])
    observation = LastDay(options)
    if end is None and not observation.given and not (mileages or options.under_warranty):
        raise Question(
            f"{fleet.name} does not say when observation ended, so the units' ages are unknown. Give the "
            f"date with {flag('end_date')}, or a column of dates with {flag('end_column')}.",
            end_date=[],
        )
    started, failed = read_dates(fleet, start), read_dates(claims, date) if date else np.full(len(claims), np.nan)
    column = date.name if date else ""
    if end is None and not observation.given:
        _end_at_latest(observation, claims, np.append(started, failed))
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
        lambda row, role: claims.where(row, column),
        "date",
        lambda i: "the claim is dated before its unit entered service. Correct it, or remove the claim.",
    )
    until = quote(end.name) if end else observation.shown
    to_claim = f"{quote(column)}, or without a claim to " if date else ""
    options.say(f"Ages run from {quote(start.name)} to {to_claim}{until}.")
    if np.isnan(started).any():
        started = _with_sale_dates(fleet, started, ended, owner, failed, mileages)
    unseen = observation.unseen(claims, date, failed) if date else None
    return Days(failed - started[owner], column, ended - started, unseen, pending)


def _end_at_latest(observation: LastDay, claims: Table, days: Floats) -> None:
    latest = float(np.nanmax(days, initial=0.0))
    if not 0 < latest <= today() + 1:
        raise Question(
            f"The latest date in the records cannot be the end of observation. Give that with {flag('end_date')}.",
            end_date=[],
        )
    observation.last, observation.shown = latest, str(as_datetimes(np.array([latest]))[0].date())
    claims.options.warn(
        "end-assumed",
        Severity.CAUTION,
        f"Observation is taken to end on {observation.shown}, the latest date in the records. If they were drawn "
        f"later, give that day with {flag('end_date')}.",
    )


def _with_sale_dates(
    fleet: Table, started: Floats, ended: Floats, owner: Ints, failed: Floats, mileages: tuple[Floats, Floats] | None
) -> Floats:
    """A sale date is often known only because there was a claim. Units with and without a claim therefore each take
    their ages from their own kind."""
    options, blank = fleet.options, np.isnan(started)
    claimed = np.bincount(owner, minlength=len(started)) > 0
    units, with_claim = plural(int(blank.sum()), "unit"), np.count_nonzero(blank & claimed)
    undated = f"{fleet.name} has no sale date for {units}, {with_claim:,} of them with a claim."
    if not (mileages or options.under_warranty) and claimed[blank].mean() >= _DUE_OF_CLAIMS * claimed.mean():
        options.warn("sale-dates-missing", Severity.CAUTION, f"{undated} They were all left out, with their claims.")
        return started
    ages = borrowed(failed - started[owner], mileages[0] if mileages else failed)
    implied = np.full(len(started), np.nan)
    np.fmin.at(implied, owner, failed - ages)
    reached = ended - np.where(blank, implied, started)
    # Those with a claim that has no date are placed like those without one.
    like = ~claimed | np.isnan(reached)
    reached[like] = spread_like(borrowed(reached[like], mileages[1][like]) if mileages else reached[like])
    if np.isnan(reached[blank & ~np.isnan(ended)]).any():
        raise DataError(
            f"{undated} No unit of the same kind has one, so their ages cannot be put in. Add the dates, or give the "
            f"sales by month with {flag('fleet')}."
        )
    report_filled(
        options,
        int(blank.sum()),
        len(blank),
        f"{undated} All were kept: those without a claim were given ages like those of the dated units without one, "
        "and those with a claim the age of a similar claim.",
        "sale-dates-missing",
    )
    return np.where(blank, ended - reached, started)
