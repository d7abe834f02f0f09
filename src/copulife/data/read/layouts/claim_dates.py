"""The ages of claims and of units, from the dates of sale and of repair."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, flag_with, plural, quote, refuse
from copulife.data.read.cells.dates import as_datetimes, read_dates, today
from copulife.data.read.cells.periods import Periods, read_moments
from copulife.data.read.headings import Heading
from copulife.data.read.observation import LastDay
from copulife.data.read.questions import Question
from copulife.data.read.roles.warranty import calendar_unit
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.columns import ClaimColumns
from copulife.data.read.warranty.history import SaleDates, borrowed, read_years, report_filled, spread_like
from copulife.data.read.warranty.reports import Reports, read_reports
from copulife.data.read.warranty.roster import Roster
from copulife.data.service import DAY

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
    #: The length of each unit's own warranty, which is infinite where it is blank.
    cover: Floats | None
    sales: SaleDates
    reports: Reports


def claim_days(roster: Roster, columns: ClaimColumns, mileages: tuple[Floats, Floats] | None = None) -> Days:
    """`mileages` are those of the claims and of the units, where the ages only stand beside them."""
    claims, fleet, owner, options = roster.claims, roster.fleet, roster.owner, roster.claims.options
    date, start = columns.claims.get("claim_date"), columns.start
    end, expiry = columns.fleet.get("last_seen"), columns.fleet.get("warranty_end")
    assert start is not None
    last_day = LastDay(options)
    # Without another end, units were watched at least until their warranties ended.
    until = end or (None if last_day.given or mileages or options.under_warranty else expiry)
    if until is None and not last_day.given and not (mileages or options.under_warranty):
        raise Question(
            f"{fleet.name} does not say when observation ended, so the units' ages are unknown. Give the "
            f"date with {flag('end_date')}, or a column of dates with {flag('end_column')}.",
            end_date=[],
        )
    sales = roster.started or read_moments(fleet, start)
    if date:
        started, failed = _days_of_periods(sales, read_moments(claims, date), owner, last_day.last, claims)
    else:
        age = None if mileages else columns.claims["age"]
        started = sales.middle
        failed = started[owner] + (np.nan if age is None else read_years(claims, age) / DAY)
        date = age
    column = date.name if date else ""
    _warn_of_start(fleet, start)
    if until is None and not last_day.given:
        _end_at_latest(last_day, claims, np.append(started, failed))
    pending = last_day.pending(fleet, start, started)
    ended = last_day.ends(fleet, until, read_dates(fleet, until) if until else None)
    ended = _through_last_day(ended if pending is None else np.where(pending, started, ended), started, failed, owner)
    if until is not None and until is expiry:
        _warn_of_open_cover(fleet, until, ended, np.append(started, failed))
        # A later claim is goodwill, and shows nothing wrong with the end of observation.
        np.maximum.at(ended, owner, np.nan_to_num(failed))
    problem = "the unit enters service after the end of observation. Correct it, or remove the unit."
    refuse(ended < started, lambda row, role: fleet.where(row, start.name), "start", lambda i: problem)
    problem = "the claim is dated before its unit entered service. Correct it, or remove the claim."
    refuse(failed < started[owner], lambda row, role: claims.where(row, column), "date", lambda i: problem)
    to_claim = f"{quote(column)}, or without a claim to " if date else ""
    options.say(f"Ages run from {quote(start.name)} to {to_claim}{quote(until.name) if until else last_day.shown}.")
    if np.isnan(started).any():
        started = _with_sale_dates(fleet, started, ended, owner, failed, mileages)
    unseen = last_day.unseen(claims, date, failed) if date else None
    cover = _cover(fleet, expiry, started) if expiry else _cover_by_length(fleet, columns)
    # Warranties that end in the future say nothing of when the records do.
    last = last_day.last if last_day.given else np.fmax.reduce(np.append(started, failed) if until is expiry else ended)
    reports, unknown = read_reports(claims, columns.claims.get("report_date"), failed, ended, float(last))
    unseen, dates = None if unseen is None else unseen | unknown, SaleDates.of(roster.sold_in or sales)
    return Days(failed - started[owner], column, ended - started, unseen, pending, cover, dates, reports)


def _days_of_periods(
    sales: Periods, repairs: Periods, owner: Ints, last: float, claims: Table
) -> tuple[Floats, Floats]:
    """A month stands for its middle, but a repair in the month of the sale comes after the sale."""
    if (repairs.end > repairs.start).any() or (sales.end > sales.start + 1)[owner].any():
        claims.options.say("A month stands for its middle, so ages are whole months or near them.")
    # Of a month in which the records end, only a part has passed.
    cut = (repairs.start <= last) & (repairs.end > last + 1)
    repairs = Periods(repairs.start, np.where(cut, np.floor(last) + 1, repairs.end))
    started, failed = sales.middle, repairs.middle
    sale_end = np.maximum(sales.end, np.floor(sales.start) + 1)[owner]
    overlap = (repairs.start < sale_end) & (np.maximum(repairs.end, np.floor(repairs.start) + 1) > sales.start[owner])
    spread_repair, spread_sale = repairs.end > repairs.start, (sales.end > sales.start + 1)[owner]
    earlier = overlap & spread_sale & ~spread_repair
    np.minimum.at(
        started, owner[earlier], np.maximum((sales.start[owner] + failed - 1) / 2, sales.start[owner])[earlier]
    )
    # Two moments of one period lie a third of it apart on average. A date without a time may be any time of its day.
    least = started[owner] + (repairs.end - repairs.start) // 3
    return started, np.where(overlap, np.maximum(failed, np.minimum(least, np.maximum(last, started[owner]))), failed)


def _through_last_day(ended: Floats, started: Floats, failed: Floats, owner: Ints) -> Floats:
    """The last day of observation includes whatever happened in the course of it."""
    ended = np.where(np.floor(started) == ended, started, ended)
    same_day = np.floor(failed) == np.floor(ended[owner])
    np.maximum.at(ended, owner[same_day], failed[same_day])
    return ended


def _cover(fleet: Table, heading: Heading, started: Floats) -> Floats | None:
    expiry = read_moments(fleet, heading)
    # A month is covered to its end.
    days = np.where(expiry.end > expiry.start, expiry.end - 1, expiry.start) - started
    problem = "the warranty ends before the unit enters service. Correct one of the dates."
    refuse(days <= -1, lambda row, role: fleet.where(row, heading.name), "", lambda i: problem)
    if np.isnan(days).all():
        return None
    fleet.options.say(f"Each unit was watched only until its warranty ended, as {quote(heading.name)} says.")
    return np.where(np.isnan(days), np.inf, np.maximum(days, 0.0))


def _cover_by_length(fleet: Table, columns: ClaimColumns) -> Floats | None:
    options = fleet.options
    if heading := columns.fleet.get("warranty_length"):
        options.say(f"Each unit was watched only for the length of its warranty, as {quote(heading.name)} says.")
        return np.nan_to_num(read_years(fleet, heading) / DAY, nan=np.inf)
    for heading in fleet.unclaimed() if "warranty_length" not in options.named else []:
        is_length = heading.word_from(phrases("@cover")) and calendar_unit(heading) and fleet.is_numeric(heading.name)
        if is_length and (options.limits.age == np.inf or len(fleet.peek(heading.name)) > 1):
            options.warn(
                "warranty-length-unused",
                Severity.CAUTION,
                f"Column {quote(heading.name)} of {fleet.name} was not used. If claims were recorded only that long, "
                f"reliability is too high: add {flag_with('columns', f'warranty_length={heading.name}')}.",
            )
    return None


def _warn_of_start(fleet: Table, start: Heading) -> None:
    if start.word_from(phrases("@building")):
        fleet.options.warn(
            "built-not-sold",
            Severity.CAUTION,
            f"Ages run from {quote(start.name)}, so they include the time that units stood in stock, and early "
            "failures look rarer than they are. Give the dates of sale, if you have them.",
        )


def _warn_of_open_cover(fleet: Table, expiry: Heading, ended: Floats, days: Floats) -> None:
    if (later := ended > np.fmax.reduce(days) + 1).any():
        fleet.options.warn(
            "end-assumed",
            Severity.CAUTION,
            f"{plural(int(later.sum()), 'unit')} count as watched until {quote(expiry.name)}, which is after the "
            f"latest sale or claim. If the records were drawn earlier, give that day with {flag('end_date')}.",
        )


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
