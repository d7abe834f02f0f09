"""The shares of the parts that are dead on arrival, from the records' failures at 0.

They are independent of the lives, so each is a binomial share, and is estimated apart from those. A set of parts has an
event of its own if it is dead together more often than its members' own shares allow. What is left of each part's share
is its own event, so that its total is the share that was seen.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from copulife import _switches
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.data.sparse import with_cells
from copulife.model.dead_on_arrival import DeadOnArrival, log_all_working

#: Chance must give a set's count less often than this. Otherwise that count is within what the model expects.
_CHANCE = 0.01
#: An own event that would account for less than this part of one unit is rounding, as in a kit.
_LEAST_UNITS = 0.25


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Each mapping is by the event's name."""

    events: Mapping[str, DeadOnArrival] = field(default_factory=dict)
    #: The units on which it could have been seen.
    units: Mapping[str, float] = field(default_factory=dict)
    #: By component, the share of its missing lives that are missing because they ended at 0.
    among_missing: Mapping[str, float] = field(default_factory=dict)

    @property
    def counts(self) -> dict[str, int]:
        return {name: max(round(event.share * self.units[name]), 1) for name, event in self.events.items()}

    @property
    def covariance(self) -> Array:
        """Of the shares' logits."""
        return np.diag([1 / (self.units[name] * e.share * (1 - e.share)) for name, e in self.events.items()])

    def resampled(self, rng: np.random.Generator) -> Arrivals:
        """One replicate, by the Bayesian bootstrap, in which no share falls to 0."""
        counts = {
            name: (self.units[name] * e.share, self.units[name] * (1 - e.share)) for name, e in self.events.items()
        }
        events = {name: e._replace(share=max(rng.beta(*counts[name]), 1e-300)) for name, e in self.events.items()}
        return Arrivals(events, self.units, self.among_missing)

    def with_failures_at_zero(self, records: Records) -> Records:
        """For a curve without a model. A fit's records keep no mark of these lives but that they are missing, so where
        others are missing too, rows are weighted by the share that was dead."""
        shares = np.array([self.among_missing.get(name, 0.0) for name in records.components])
        if not shares.any():
            return records
        rows, parts = np.nonzero(records.missing)
        rows, parts, weights = rows[shares[parts] > 0], parts[shares[parts] > 0], records.counts.astype(float)
        np.multiply.at(weights, rows, shares[parts])
        running = np.round(np.cumsum(weights))
        lower, upper = (with_cells(ends, rows, parts, 0.0) for ends in (records.lower, records.upper))
        return records.replace(lower=lower, upper=upper).with_counts(np.diff(running, prepend=0.0).astype(np.int64))


def _together(dead: Array, counts: Array, units: Array) -> list[tuple[Array, float]]:
    """The columns of each set that has an event, and its share; the commonest first."""
    patterns, places = np.unique(dead, axis=0, return_inverse=True)
    seen, sizes = np.bincount(places.ravel(), counts), patterns.sum(axis=1)
    # The odds of each part's being dead alone give the count that chance would give any pattern.
    alone, sound = seen[sizes == 1] @ patterns[sizes == 1], np.maximum(units - counts.sum(), 1.0)
    found = []
    for k in sorted(np.flatnonzero(sizes > 1), key=lambda k: -seen[k]):
        columns = np.flatnonzero(patterns[k])
        by_chance = sound[columns].min() * np.prod(alone[columns] / sound[columns])
        if special.gammainc(seen[k], by_chance) < _CHANCE:
            found.append((columns, (seen[k] - by_chance) / units[columns].min()))
    return found[: _switches.COMMONEST_SETS.limit]


def arrivals_of(records: Records) -> Arrivals:
    if records.dead is None or not records.dead.any():
        return Arrivals()
    rows = np.flatnonzero(records.dead.any(axis=1))
    dead, counts, names = (
        np.asarray(records.dead[rows]),
        records.counts[rows],
        np.array(records.components, dtype=object),
    )
    failed, units = counts @ dead, records.seen_from_new().astype(float)
    # Half a unit that worked keeps a share off 1.
    units = np.maximum(units, failed + 0.5)
    sets = _together(dead, counts, units)
    found = [(DeadOnArrival(names[columns].tolist(), share), units[columns].min()) for columns, share in sets]
    together, own = [event for event, _ in found], []
    for j in np.flatnonzero(failed):
        share = -math.expm1(math.log1p(-failed[j] / units[j]) - log_all_working(together, [names[j]]))
        if share * units[j] > _LEAST_UNITS:
            own.append((DeadOnArrival([names[j]], share), units[j]))
    return Arrivals(
        {event.name: event for event, _ in own + found},
        {event.name: float(size) for event, size in own + found},
        {names[j]: float(failed[j] / records.tally[j, 2]) for j in np.flatnonzero(failed)},
    )
