"""The replacements' lives as their model needs them: with the covariates' effects taken out, and each with its past."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.records import Records
from copulife.data.replacements import Replacements
from copulife.margins import Margin
from copulife.model.plain import PlainModel
from copulife.model.replacement import ReplacementLife


def baseline_of(margin: Margin, records: Records, rows: Array) -> tuple[Margin, Array]:
    """The margin without its covariates, and the factor on the life of each of these rows."""
    baseline, factors = margin._for_units({key: values[rows] for key, values in records.by_unit.items()})
    return baseline, np.broadcast_to(factors, len(rows))


@dataclass(frozen=True, eq=False)
class LaterLives:
    """One for each event. Ages and lives are divided by the `factors` of the units' covariates."""

    events: Replacements
    counts: Array
    factors: Array
    #: The cumulative hazard of the position's original when it came off, and the position's failures before this
    #: life. An original whose start is unknown counts in neither.
    of_original: Array
    earlier_failures: Array

    @staticmethod
    @quiet
    def of(records: Records, model: PlainModel) -> LaterLives:
        events = records.replacements
        assert events is not None
        factors, hazards = np.ones(len(events.row)), np.zeros(len(events.row))
        known = ~np.isnan(records.lower[events.row, events.part])
        for name, own in zip(records.components, events.by_part(len(records.components)), strict=True):
            baseline, factors[own] = baseline_of(model._own_margins[name], records, events.row[own])
            first = own[events.first[own] & known[own]]
            hazards[first] = -baseline._prob(events.at[first] / factors[first]).logq
        failures = events.sums_within_position(events.failed & (known | ~events.first))
        return LaterLives(events, records.counts[events.row], factors, hazards[events.first][events.position], failures)

    def take(self, chosen: Array) -> LaterLives:
        """Whole positions."""
        arrays = (self.counts, self.factors, self.of_original, self.earlier_failures)
        return LaterLives(self.events.events(chosen), *(values[chosen] for values in arrays))

    def weighted(self, weights: Array) -> LaterLives:
        return dataclasses.replace(self, counts=self.counts * weights)

    @cached_property
    def length(self) -> Array:
        return np.asarray(self.events.life / self.factors)

    @cached_property
    def worn(self) -> Array:
        """The age of which a share is the life's virtual age at its start."""
        return np.asarray(self.events.age_since_planned / self.factors)

    @cached_property
    def failed(self) -> Array:
        return np.asarray(self.events.life_failed & (self.length > 0))

    def hazards(self, life: ReplacementLife, length: Array) -> Array:
        """The cumulative hazard of each life over this length, for a frailty of 1."""
        start = life.virtual_age * self.worn
        return life.cumulative_hazard(start + length) - life.cumulative_hazard(start)

    def frailty_at_start(self, life: ReplacementLife) -> tuple[Array, Array]:
        """The shape and the rate of the frailty's distribution as each life began."""
        own = self.hazards(life, self.length)
        before = np.maximum(self.events.sums_within_position(own) - own, 0.0)
        return life.posterior(self.earlier_failures, self.of_original, before)

    def compensators(self, life: ReplacementLife, length: Array) -> Array:
        """The cumulative hazard of each life over this length, given its past and with the frailty averaged out."""
        shape, rate = self.frailty_at_start(life)
        return np.asarray(shape * np.log1p(self.hazards(life, length) / rate))
