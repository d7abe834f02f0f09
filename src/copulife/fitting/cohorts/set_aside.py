"""Records without the claims that say nothing of how long parts last: a spike's excess, and a surge before expiry.

Nothing is deleted. A record ends earlier than it did, as if the warranty had, so the likelihood stays that of
right-censored lives.
"""

from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data import sparse
from copulife.data.records import Records
from copulife.data.replacements import Replacements
from copulife.data.service import Limits, years_in
from copulife.empirical.cohorts.search import PartSearch

#: An age that equals a limit must not pass it by rounding.
_ROUNDING = 1 + 1e-9
#: The claims that are taken to be usual in a spike where the table expects none at all.
_FEWEST = 0.1


class Excess(NamedTuple):
    """Of one part's claims: rows of the records, and how many of each row's units a spike accounts for."""

    part: int
    rows: Array
    counts: Array


def excess_of(search: PartSearch) -> Excess:
    """A claim in a spike of ratio r would have come anyway with probability 1 / r. Nothing tells which did, so that
    share is kept, evenly along the lives, and at least one claim."""
    table, usual = search.table, search.usual(search.best)
    claims, by_cell = table.claims(search.part), np.ones(table.months.shape)
    for inside in (spike.design(table)[0] for spike in search.spikes):
        by_cell[inside] = max(usual[inside].sum(), _FEWEST) / search.whole.observed[inside].sum()
    shares = by_cell[claims.cohorts, claims.ages]
    order = np.argsort(table.records.upper[claims.rows, search.part], kind="stable")
    order = order[shares[order] < 1]
    running = np.cumsum(shares[order] * claims.counts[order])
    if len(running):
        running *= max(round(running[-1]), 1) / running[-1]
    kept = np.minimum(np.diff(np.floor(running + 0.5), prepend=0.0).astype(np.int64), claims.counts[order])
    aside = claims.counts[order] - kept
    return Excess(search.part, claims.rows[order][aside > 0], aside[aside > 0])


def _replacements(records: Records, dropped: Array, ends: Array) -> Replacements | None:
    """Those up to the units' new ends, where the first claim is kept."""
    if (events := records.replacements) is None:
        return None
    kept = ~dropped[events.row, events.part] & (events.at <= ends[events.row])
    return events.events(kept).watched_to(np.minimum(events.end, ends))


@quiet
def _ended(records: Records, dropped: Array, ages: Array, limits: Limits) -> Records:
    """The units as they stood at these `ages` and within these `limits`, without the claims that are `dropped`.

    A unit whose mileage was known only from those claims is of unknown mileage again: to keep it would favour the
    units that drive most. A part that would lose its last claim keeps the records of the units that made them.
    """
    service = records.service
    assert service is not None and service.claim_ages is not None
    bereft = (records.failed & ~dropped).sum(axis=0) == 0
    spared = records.failed[:, bereft].sum(axis=1) > 0
    dropped, ages = dropped & ~spared[:, None], np.where(spared, service.age, ages)
    reached = np.where(ages < service.age, service.reached * ages / service.age, service.reached)
    watched = np.minimum(np.where(ages > limits.age, reached * limits.age / ages, reached), limits.mileage)
    kept = records.failed & ~dropped
    watched = np.where(spared, np.inf, np.fmax(watched, np.where(kept, records.upper, 0.0).max(axis=1)))
    unknown = service.shown_by_claims & (service.unknown | (dropped.any(axis=1) & ~kept.any(axis=1)))
    ends = np.where(unknown, 0.0, watched)[:, None]
    service = service.replace(
        age=ages,
        reached=np.where(unknown, np.nan, reached),
        claim_ages=np.where(dropped, np.nan, service.claim_ages),
        limits=limits,
    )
    lower = np.where(kept, records.lower, np.minimum(records.lower, ends))
    upper, events = np.where(dropped, np.inf, records.upper), _replacements(records, dropped, ends[:, 0])
    return records.replace(lower=lower, upper=upper, service=service, replacements=events)


def without_spikes(records: Records, excesses: list[Excess]) -> tuple[Records, Array]:
    """The excess claims become suspensions. Also returns the row that each row came from, since one of many units may
    have to be split. Where mileages are unknown all of a unit's parts share one end, so its whole record ends there."""
    origins, counts = np.arange(records.rows), np.array(records.counts)
    places: list[tuple[Array, int]] = []
    for part, rows, aside in excesses:
        split = aside < counts[rows]
        counts[rows[split]] -= aside[split]
        places.append((np.append(rows[~split], len(origins) + np.arange(split.sum())), part))
        origins, counts = np.append(origins, rows[split]), np.append(counts, aside[split])
    if not places:
        return records, origins
    records = records.take(origins, counts)
    dropped = np.full_like(records.lower, False, dtype=bool)
    for rows, part in places:
        dropped = sparse.with_cells(dropped, rows, part, True)
    service = records.service
    assert service is not None and service.claim_ages is not None
    claim_ages = service.claim_ages
    if not service.shown_by_claims.any():
        service = service.replace(claim_ages=np.where(dropped, np.nan, claim_ages))
        events = _replacements(records, dropped, np.full(records.rows, np.inf))
        upper = np.where(dropped, np.inf, records.upper)
        return records.replace(upper=upper, service=service, replacements=events), origins
    ages = np.fmin(service.age, np.where(dropped, claim_ages, np.inf).min(axis=1))
    later = records.failed & (claim_ages > ages[:, None] * _ROUNDING)
    return _ended(records, dropped | later, ages, service.limits), origins


def claims_beyond(records: Records, limits: Limits) -> Array:
    assert records.service is not None and records.service.claim_ages is not None
    late = records.service.claim_ages > limits.age * _ROUNDING
    if not years_in(records.unit):
        late |= records.upper > limits.mileage * _ROUNDING
    return late & records.failed


def within(records: Records, limits: Limits) -> Records:
    """The records that a shorter warranty would have given."""
    assert records.service is not None
    return _ended(records, claims_beyond(records, limits), records.service.age, limits)
