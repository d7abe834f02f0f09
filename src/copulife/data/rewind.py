"""A fleet as it stood some time ago, and what has happened to it since."""

from typing import NamedTuple

import numpy as np

from copulife import _refusals
from copulife._numerics import Array, quiet
from copulife.data.delay.allowance import delay_of_reports
from copulife.data.delay.distribution import STRATA, DelaySource
from copulife.data.delay.lags import as_reported, last_claim_ages, last_failures, reported_to
from copulife.data.records import Records
from copulife.data.service import DAY, Service, years_in

#: In years. A claim on the very day of the cut must not fall after it by rounding.
_ROUNDING = 1e-7
#: If more of the units with a claim than this end on its very day, their ages are those of their failures.
_MOST_ENDING = 0.5


class Since(NamedTuple):
    """Events after the cut: the years since then, the units that each stands for, and for a claim its component."""

    years: Array
    counts: Array
    parts: Array


class Rewound(NamedTuple):
    records: Records
    sales: Since
    claims: Since
    #: Those of the units that were in service at the cut.
    claims_of_earlier_units: Since


def why_not_dated(records: Records) -> str:
    """What keeps the records' claims from being placed on the calendar; empty if nothing does."""
    service, events = records.service, records.replacements
    if service is None or service.claim_ages is None or np.isnan(service.age[~records.missing.all(axis=1)]).any():
        return "do not give every unit's age"
    if np.isnan(service.claim_ages[records.failed]).any() or (events and np.isnan(events.years).any()):
        return "do not give every claim's age"
    claimed = records.failed.any(axis=1)
    at_the_end = (service.age + service.ended_ago - last_claim_ages(records) < DAY / 2)[claimed]
    if claimed.any() and np.average(at_the_end, weights=records.counts[claimed]) > _MOST_ENDING:
        return "give the age at each failure, but not its date"
    return ""


def years_of_history(records: Records) -> float:
    assert records.service is not None
    return float(np.fmax.reduce(records.service.age + records.service.ended_ago))


def _claims_since(records: Records, then: Array, among: Array) -> Since:
    """`then` is each unit's age at the cut, and `among` marks the units that count."""
    assert records.service is not None and records.service.claim_ages is not None
    rows, parts = np.nonzero(records.failed | records.dead_on_arrival)
    ages = records.service.claim_ages[rows, parts]
    if events := records.replacements:
        later = events.repeat
        rows, parts, ages = (
            np.append(first, others[later])
            for first, others in ((rows, events.row), (parts, events.part), (ages, events.years))
        )
    # A claim at an age of 0 comes with its unit, even if that was sold at the very moment of the cut.
    since = ((ages - then[rows] > _ROUNDING) | (then[rows] <= _ROUNDING)) & among[rows]
    return Since((ages - then[rows])[since], records.counts[rows][since], parts[since])


def _known_by(records: Records, then: Array) -> tuple[Array, Array | None]:
    """The first claims and the replacements that were in the records at those ages.

    Without dates of report, nothing tells which were late, and all repairs count. A repeat has no such date of its
    own, and takes the strata of the delay in turn.
    """
    service, events = records.service, records.replacements
    assert service is not None and service.claim_ages is not None
    delay = service.delay if service.delay and service.delay.source is DelaySource.COLUMN else None
    waits = 0.0 if delay is None else np.nan_to_num(service.report_delays, nan=delay.median)  # type: ignore[arg-type]
    first = service.claim_ages + waits <= then[:, None] + _ROUNDING
    if events is None:
        return first, None
    waits = 0.0 if delay is None else delay.strata[np.arange(len(events.row)) % STRATA]
    later = events.first | (events.years + waits <= then[events.row] + _ROUNDING)
    return first, later & first[events.row, events.part]


@quiet
def _mileages_then(records: Records, now: Service) -> Records:
    """`records` have the ages and the claims of the cut. An odometer is taken back at its unit's own rate, and any
    other mileage is known only through a claim that was known."""
    service = records.service
    assert service is not None and service.claim_ages is not None
    # A part that a campaign replaced shows a mileage too.
    marks = np.fmax(last_failures(records), np.where(records.replaced_early, records.lower, 0.0).max(axis=1))
    implied = marks * service.age / np.maximum(last_claim_ages(records), DAY / 2)
    reached = np.where(now.measured, now.reached * service.age / now.age, np.where(marks > 0, implied, np.nan))
    reached = service.age / years if (years := years_in(records.unit)) else np.maximum(reached, marks)
    watched = np.minimum(reached * service.watched_age / service.age, service.limits.mileage)
    ends = np.nan_to_num(watched if years else np.maximum(watched, marks))
    running = records.suspended & ~records.replaced_early
    lower = np.where(running, np.minimum(records.lower, ends[:, None]), records.lower)
    events = records.replacements and records.replacements.watched_to(np.minimum(records.replacements.end, ends))
    entry = None if records.entry is None else np.fmin(records.entry, lower)
    return records.replace(lower=lower, entry=entry, service=service.replace(reached=reached), replacements=events)


def _as_it_stood(records: Records, then: Array, years: float) -> Records:
    now = records.service
    assert now is not None and now.claim_ages is not None
    first, later = _known_by(records, then)
    undone = ~first & ~np.isnan(now.claim_ages)
    events = None if records.replacements is None or later is None else records.replacements.events(later)

    def kept(values: Array | None) -> Array | None:
        return None if values is None else np.where(undone, np.nan, values)

    # A unit that has left the records since then is forecast only as far as its claims can have been seen.
    left = (now.ended_ago > 0) & (now.age > last_claim_ages(records) + DAY)
    cover = np.where(left, np.minimum(now.age, now.age_limit(now.limits)), np.inf if now.cover is None else now.cover)
    service = now.replace(
        age=np.minimum(now.age, then),
        claim_ages=kept(now.claim_ages),
        costs=kept(now.costs),
        report_delays=kept(now.report_delays),
        cover=cover if left.any() else now.cover,
        ended_ago=np.maximum(now.ended_ago - years, 0.0),
        drawn_after=0.0,
        delay=None,
        goodwill=np.empty((0, 2)),
        planned=np.empty((0, 2)),
        odometers=None,
    )
    earlier = records.replace(
        lower=np.where(undone, np.inf, records.lower),
        upper=np.where(undone, np.inf, records.upper),
        dead=None if records.dead is None else records.dead & ~undone,
        service=service,
        # Claims without a repeat are read as first failures.
        replacements=events if events is not None and events.repeat.any() else None,
    )
    return _mileages_then(earlier, now).take(then > _ROUNDING)


def rewound(records: Records, years: float) -> Rewound:
    """So many years before the records' last day."""
    if reason := why_not_dated(records):
        raise _refusals.BACKTEST_WITHOUT_DATES.error(reason=reason)
    records = reported_to(records, None)
    service = records.service
    assert service is not None
    then = np.nan_to_num(service.age + service.ended_ago - years, nan=-np.inf)
    sold = (then <= _ROUNDING) & (then > -np.inf)
    earlier = _as_it_stood(records, then, years)
    if service.delay and earlier.rows:
        if service.delay.source is DelaySource.COLUMN:
            delay = delay_of_reports(earlier)
        else:
            delay = service.delay.drawn_later(years)
        earlier = as_reported(earlier, delay) if delay else earlier
    sales = Since(np.maximum(-then[sold], 0.0), records.counts[sold], np.empty(0, dtype=int))
    return Rewound(earlier, sales, *(_claims_since(records, then, then > least) for least in (-np.inf, _ROUNDING)))
