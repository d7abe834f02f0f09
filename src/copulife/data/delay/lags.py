"""Records as far as they have been reported.

Let each unit's claims arrive after a delay D of its own, unrelated to its lives. A unit of age a has then been watched
to a - D: right censoring, at an age that is unknown. So D is imputed, evenly from its distribution, and for a unit with
a claim from that part of it which lets the claim be known. Every method of fitting then holds as it stands. Beside the
exact likelihood, which averages the survival over D, the error is half the variance of the cumulative hazard within a
delay, and so of the second order.
"""

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.delay.distribution import STRATA, ReportingDelay
from copulife.data.records import Records
from copulife.data.service import Service

#: Units in order of age step through the strata by this, which is prime to their number and near its golden section.
_STRIDE = 13


def last_claim_ages(records: Records) -> Array:
    """0 for a unit without a claim."""
    service = records.service
    assert service is not None and service.claim_ages is not None
    ages = np.nan_to_num(np.fmax.reduce(service.claim_ages, axis=1))
    if events := records.replacements:
        np.maximum.at(ages, events.row, np.nan_to_num(events.years))
    return np.minimum(ages, service.age)


def last_failures(records: Records) -> Array:
    """The life at each unit's last claim, or at its entry; 0 without either."""
    lives = np.where(records.failed, records.upper, 0.0 if records.entry is None else records.entry).max(axis=1)
    if events := records.replacements:
        np.maximum.at(lives, events.row, events.at)
    return np.asarray(lives)


@quiet
def _watched_life(records: Records, service: Service) -> Array:
    """At a constant rate. It is NaN where the mileage is unknown."""
    reached = np.minimum(service.reached * (service.watched_age / service.age), service.limits.mileage)
    return np.asarray(np.maximum(reached, last_failures(records)))


def reported_to(records: Records, ages: Array | None) -> Records:
    """With each unit's claims known up to this age; or up to its own, with None. Its running lives end there."""
    assert records.service is not None
    before, after = records.service, records.service.replace(reported_age=ages)
    old, new = (_watched_life(records, service)[:, None] for service in (before, after))
    moved = (after.watched_age != before.watched_age)[:, None] & ~np.isnan(new)

    def ended(lives: Array) -> Array:
        """A life that ended sooner for a reason of its own is never made longer."""
        return np.where(moved, np.where(np.isclose(lives, old, 1e-9, 0), new, np.minimum(lives, new)), lives)

    lower = np.where(records.suspended, ended(records.lower), records.lower)
    events = records.replacements and records.replacements.watched_to(ended(records.replacements.end[:, None])[:, 0])
    return records.replace(lower=lower, service=after, replacements=events)


def _in_strata(records: Records, waiting: Array) -> tuple[Records, Array]:
    """Systematic sampling of each unit's stratum. A row of several units that are `waiting` is split among them."""
    service, counts = records.service, records.counts
    assert service is not None
    order = np.lexsort([last_claim_ages(records), service.reached, service.age])
    first = np.empty_like(counts)
    first[order] = (np.cumsum((counts * waiting)[order]) - counts[order]) % STRATA
    pieces = np.where(waiting, np.minimum(counts, STRATA), 1)
    rows = np.repeat(np.arange(records.rows), pieces)
    piece = np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows]
    shares = counts[rows] // pieces[rows] + (piece < counts[rows] % pieces[rows])
    return records.take(rows, shares) if len(rows) > records.rows else records, (first[rows] + piece) * _STRIDE % STRATA


def as_reported(records: Records, delay: ReportingDelay) -> Records:
    """The records must have their units' ages, and no delay yet."""
    assert records.service is not None
    service = records.service.replace(delay=delay)
    longest = delay.strata[-1] - delay.drawn_after - service.ended_ago
    running = records.suspended.any(axis=1) | (records.replacements is not None)
    waiting = running & (longest > 0) & (service.age - longest < service.watched_age)
    if not waiting.any():
        return records.replace(service=service)
    records, strata = _in_strata(records.replace(service=service), waiting)
    assert records.service is not None
    age, slack = records.service.age, delay.drawn_after + records.service.ended_ago
    last = last_claim_ages(records)
    claimed = ~np.isnan(np.fmax.reduce(records.service.claim_ages, axis=1))  # type: ignore[arg-type]
    window, levels = age - last + slack, (strata + 0.5) / STRATA
    possible = np.searchsorted(delay.strata, window, side="right")
    given_claim = np.where(possible > 0, delay.strata[(levels * possible).astype(int)], levels * window)
    lags = np.maximum(np.where(claimed, given_claim, delay.strata[strata]) - slack, 0.0)
    return reported_to(records, np.maximum(age - lags, last))


def with_longer_delay(records: Records, factor: float) -> Records:
    """The same units if every delay were so many times as long."""
    service = records.service
    assert service is not None and service.reported_age is not None
    lags = np.maximum(service.age - service.reported_age, 0.0)
    return reported_to(records, np.maximum(service.age - factor * lags, last_claim_ages(records)))
