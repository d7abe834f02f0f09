"""From the mileage that each unit has reached to the mileage up to which the warranty watched it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife import _refusals
from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Mask, flag, plural
from copulife.data.read.layouts.base import Assembled
from copulife.data.read.options import ReadOptions
from copulife.data.read.warranty.balance import Balance, Totals
from copulife.data.read.warranty.campaigns import as_suspensions
from copulife.data.read.warranty.covered_repeats import GRACE, repeat_totals, within_cover
from copulife.data.read.warranty.evidence import read_evidence
from copulife.data.read.warranty.history import History
from copulife.data.replacements import Replacements
from copulife.data.service import DAY, MONTH, RATE_COLUMN, Limits, Service, years_in
from copulife.data.unit_table import Extras

#: Dates give an age to a day, so one of 0 days is taken as half a day.
_LEAST_AGE = DAY / 2
#: Goodwill is the exception. With more of the claims past the limits than this, those are probably not the limits.
_MOST_GOODWILL = 0.2


class _LastClaim(NamedTuple):
    """Of each unit; at age 0 and mileage 0 if it has none."""

    age: Floats
    mileage: Floats


def in_service(found: Assembled, unit: str | None, options: ReadOptions) -> tuple[Assembled, Service | None]:
    """The lives as far as the warranty saw them, and what else is known of the units."""
    if not options.under_warranty and found.history is None:
        return found, None
    balance = (found.history and found.history.balance) or Balance(_totals(found, None))
    found, service = _watched(found, unit, options, balance)
    balance.close(_totals(found, service), options)
    if found.history and found.history.campaign is not None:
        upper, service = as_suspensions(found.upper, service, found.history.campaign, options)
        found = found._replace(upper=upper)
    return found, service


def _totals(found: Assembled, service: Service | None) -> Totals:
    counts = np.ones(len(found.lower), dtype=int) if found.counts is None else found.counts
    money = 0.0 if service is None or service.costs is None else counts @ np.nansum(service.costs, axis=1)
    repeats, their_cost = repeat_totals(found.replacements, counts)
    return Totals(int(counts.sum()), int(counts @ np.isfinite(found.upper).sum(axis=1)) + repeats, money + their_cost)


def _watched(found: Assembled, unit: str | None, options: ReadOptions, balance: Balance) -> tuple[Assembled, Service]:
    _check_mileages(options, unit)
    limits = options.limits.in_unit(unit)
    seen = np.fmax.reduce(np.where(np.isfinite(found.upper), found.upper, found.lower), axis=1)
    if years := years_in(unit):
        history = found.history or History(
            seen * years, np.where(np.isfinite(found.upper), found.upper * years, np.nan)
        )
        history = history._replace(reached=history.age / years)
    else:
        history = found.history or History(np.full(len(seen), np.nan), np.full(found.lower.shape, np.nan), seen)
        _check_ages(history, limits, options)
    assert history.reached is not None
    measured = ~np.isnan(history.reached)
    service = Service(history.age, history.reached, measured, history.claim_ages, history.costs, limits)
    service = service.replace(**history.reports._asdict())
    if history.sales:
        service = service.replace(**history.sales._asdict())
    if history.planned is not None:
        service = service.replace(planned=history.planned)
    if history.odometers:
        claimed = ~np.isnan(history.claim_ages + history.odometers[0])
        service = service.replace(
            odometers=(history.claim_ages[claimed], history.odometers[0][claimed], history.odometers[1])
        )
    if not options.under_warranty and history.cover is None:
        return found if years else _with_rates(found, service), service.replace(notes=history.notes)
    if limits.given:
        first = "" if math.inf in limits else ", whichever came first"
        options.say(f"Each unit was watched only until {limits.in_words(unit)}{first}.")
    goodwill = _beyond(found, service, years)
    if history.cover is not None:
        # The whole of a warranty's last day is covered.
        goodwill |= (history.claim_ages > history.cover[:, None] + 0.999 * DAY) & np.isfinite(found.upper)
        service = _with_cover(service, history.cover)
    covered, outside = within_cover(found.replacements, goodwill, service, history.cover, years)
    _count_goodwill(found, service, goodwill, outside, options, balance)
    found = found._replace(replacements=covered)
    found, service = _within_limits(found, service, years, goodwill)
    if options.usage is not None or (
        (limits.given or history.cover is not None)
        and found.history
        and not years
        and not np.isnan(service.age).all()
        and not measured.all()
    ):
        _check_usage(found, options)
        counts = np.ones(len(measured), dtype=int) if found.counts is None else found.counts
        options.say(f"The mileage of {plural(int(counts[service.unknown].sum()), 'unit')} without a claim is unknown.")
        service = service.replace(usage=read_evidence(options, unit))
    return found if years else _with_rates(found, service), service


def _with_cover(service: Service, cover: Floats) -> Service:
    """The longest of the units' own warranties is the limit for units that are sold from now on."""
    limits, longest = service.limits, float(cover.max())
    if longest < limits.age:
        months = round(longest / MONTH) * MONTH
        limits = limits._replace(age=months if months > 0 and abs(months - longest) <= GRACE else longest)
    return service.replace(
        limits=limits, cover=np.where(np.isinf(cover), np.inf, np.minimum(cover, service.limits.age))
    )


def _with_rates(found: Assembled, service: Service) -> Assembled:
    """With each unit's mileage a year among its columns. One that was sold on the last day has the median."""
    rates = service.rates
    taken = any(str(name).casefold() == RATE_COLUMN for part in found.extras for name in part.frame.columns)
    if taken or not service.measured.all() or np.isnan(rates).all():
        return found
    column = pd.DataFrame({RATE_COLUMN: np.where(np.isnan(rates), np.nanmedian(rates), rates)})
    return found._replace(extras=(*found.extras, Extras(column)))


def _check_mileages(options: ReadOptions, unit: str | None) -> None:
    stated = options.limits.mileage
    if years_in(unit) and (options.usage is not None or (stated and stated.unit)):
        raise DataError(
            f"The lives are in {unit}, so {flag('usage' if options.usage is not None else 'warranty')} has no mileage "
            f"to work on. Name the column of odometer readings with {flag('life_column')}, and ask for no unit of "
            "time; or give only an age as the limit."
        )


def _check_ages(history: History, limits: Limits, options: ReadOptions) -> None:
    if np.isnan(history.age).all() and (limits.age < math.inf or options.usage is not None):
        what = flag("usage") if options.usage is not None else f"An age in {flag('warranty')}"
        raise DataError(
            f"{what} needs the age of each unit and of each claim, and the records have only mileages. Add the dates "
            "of sale and of repair, or a column of ages. Name them with --start-column and --date-column, or with "
            f"{flag('age_column')}. If the lives are themselves ages, give their unit with --unit."
        )


def _check_usage(found: Assembled, options: ReadOptions) -> None:
    if (found.entry is not None and found.entry.any()) or (
        np.isfinite(found.upper) & (found.lower < found.upper)
    ).any():
        raise DataError(
            "The usage rate can be fitted only to units that were watched from new and to claims at a known mileage. "
            "Give each unit's odometer reading, or leave out the entry ages and intervals."
        )
    if any(note.code == "modes-left-out" for note in options.notes):
        raise _refusals.SOME_MODES_WITH_UNKNOWN_MILEAGE.error()


def _beyond(found: Assembled, service: Service, years: float | None) -> Mask:
    """The claims past the limits. One in an interval is past them if all of the interval is."""
    limits, exact = service.limits, found.lower == found.upper
    assert service.claim_ages is not None
    if years:
        past = found.lower * years > limits.age + np.where(exact, GRACE, -1e-9)
    else:
        past = np.where(exact, found.lower > limits.mileage, found.lower >= limits.mileage)
        past |= service.claim_ages > limits.age + GRACE
    return past & np.isfinite(found.upper)


def _last_claim(covered: Mask, ages: Floats, mileages: Floats, events: Replacements | None) -> _LastClaim:
    mileages = np.where(covered, mileages, 0.0)
    mileage, age = mileages.max(axis=1), np.zeros(len(mileages))
    rows, columns = np.nonzero(covered & (mileages == mileage[:, None]))
    # Of several values for one unit the last stands, which backwards is the first part's.
    age[rows[::-1]] = ages[rows, columns][::-1]
    if events:
        later = np.flatnonzero((events.at > mileage[events.row]) & ~np.isnan(events.years))
        # Of several values for one unit, the last stands.
        later = later[np.argsort(events.at[later])]
        age[events.row[later]], mileage[events.row[later]] = events.years[later], events.at[later]
    return _LastClaim(np.where(mileage > 0, np.where(age == 0, _LEAST_AGE, age), 0.0), mileage)


def _on_the_road(service: Service, last: _LastClaim) -> tuple[Service, Floats]:
    """The service with the mileage that each claim implies by now, and each unit's mileage at the age limit. A unit
    keeps one rate from its last claim to its odometer reading, or without a reading its rate up to that claim."""
    age = np.maximum(np.where(service.age == 0, _LEAST_AGE, service.age), last.age)
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.where(last.mileage > 0, last.mileage * (age / last.age), np.nan)
        reached = np.where(service.measured, np.maximum(service.reached, last.mileage), implied)
        share = np.maximum(service.age_limit(service.limits) - last.age, 0.0) / (age - last.age)
        at_limit = np.where(share < 1, last.mileage + share * (reached - last.mileage), reached)
    return service.replace(age=age, reached=reached), at_limit


def _within_limits(
    found: Assembled, service: Service, years: float | None, goodwill: Mask
) -> tuple[Assembled, Service]:
    assert service.claim_ages is not None
    covered = np.isfinite(found.upper) & ~goodwill
    if years:
        watched = np.minimum(service.reached, service.age_limit(service.limits) / years)
    else:
        last = _last_claim(covered, service.claim_ages, found.upper, found.replacements)
        service, at_limit = _on_the_road(service, last)
        watched = np.minimum(at_limit, service.limits.mileage)
    # A unit whose mileage is unknown says nothing yet.
    ends = np.where(np.isnan(watched), 0.0, watched)[:, None]
    own = np.where(service.measured[:, None] & ~goodwill, found.lower, np.inf)
    lower = np.where(covered | np.isnan(found.upper), found.lower, np.minimum(own, ends))
    upper = np.where(goodwill, np.inf, found.upper)
    entry = None if found.entry is None else np.fmin(found.entry, lower)
    assert service.claim_ages is not None
    service = service.replace(
        claim_ages=np.where(covered, service.claim_ages, np.nan),
        costs=None if service.costs is None else np.where(goodwill, np.nan, service.costs),
        goodwill=np.column_stack([service.claim_ages[goodwill], found.upper[goodwill]]),
    )
    if events := found.replacements:
        # Within the days of grace, a claim may come just after the limit.
        end = np.where(np.isnan(watched), 0.0, watched)
        np.maximum.at(end, events.row, events.at)
        events = events.watched_to(end)
    return found._replace(lower=lower, upper=upper, entry=entry, replacements=events), service


def _count_goodwill(
    found: Assembled, service: Service, goodwill: Mask, later: Mask, options: ReadOptions, balance: Balance
) -> None:
    """`goodwill` are the first claims past the limits, and `later` the events."""
    covered = np.isfinite(found.upper) & ~goodwill
    counts = np.ones(len(covered), dtype=int) if found.counts is None else found.counts
    inside, outside = (int(counts @ claims.sum(axis=1)) for claims in (covered, goodwill))
    money = 0.0 if service.costs is None else counts @ np.nansum(np.where(goodwill, service.costs, 0.0), axis=1)
    repeats, their_cost = repeat_totals(found.replacements, counts, later)
    inside += repeat_totals(found.replacements, counts)[0] - repeats
    outside, money = outside + repeats, money + their_cost
    balance.set_aside("goodwill", "they lie past the limits", claims=outside, money=money)
    if outside and not inside:
        limits = f"the limits in {flag('warranty')}" if service.cover is None else "the end of its unit's warranty"
        raise DataError(f"Every claim lies past {limits}. Check the limits and their units.")
    if outside:
        # A recall reaches units whatever their age.
        marked = None if found.history is None else found.history.campaign
        recalled = 0 if marked is None else int(counts @ (marked & goodwill).sum(axis=1))
        many = outside - recalled > _MOST_GOODWILL * (inside + outside - recalled)
        advice = " That is many: check the limits." if many else ""
        options.warn(
            "goodwill",
            Severity.SERIOUS if many else Severity.REMARK,
            f"{plural(outside, 'claim')} of {inside + outside:,} past the warranty's limits (goodwill) set aside, "
            f"since failures there are reported only in part.{advice}",
        )
