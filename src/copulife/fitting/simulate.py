"""Simulated fleets that are observed as the real one was: with its censoring, ties, inspections and gaps."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Literal

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.data.records import Kind, Records
from copulife.empirical.kaplan_meier import KaplanMeier, ranks_of
from copulife.margins import Margin
from copulife.model.plain import PlainModel

#: Each round draws a quarter of a fleet for the units that still wait, so one that is left has next to no chance.
_MOST_ROUNDS = 200


def _places(ascending: Array, values: Array, side: Literal["left", "right"] = "left") -> Array:
    """`np.searchsorted`. Sorting the values first halves its time, since the processor then predicts each search."""
    order, places = np.argsort(values), np.empty(len(values), dtype=np.intp)
    places[order] = np.searchsorted(ascending, values[order], side)
    return places


class _CensoringAges:
    """When each record would have ended. That is known for a suspension. For a failure it is drawn from the
    Kaplan-Meier estimate of the censoring distribution, given that it lies `beyond` the failure."""

    def __init__(self, known: Array, beyond: Array) -> None:
        self.known, self.open = known, np.isnan(known) & ~np.isnan(beyond)
        seen = ~np.isnan(known) | self.open
        # A failure at the age of a suspension came first, so its record may end at that very age.
        ages = np.where(self.open, np.nextafter(beyond, 0), known)[seen]
        estimate = KaplanMeier(ages, ~self.open[seen], np.ones(len(ages)))
        self.ages, self.hazards = np.append(estimate.times, np.inf), -estimate.log_survival
        self.passed = self.hazards[estimate.reached[self.open[seen]]]

    def draw(self, exponentials: Array) -> Array:
        ends = self.known.copy()
        ends[self.open] = self.ages[_places(self.hazards[1:], self.passed + exponentials[self.open])]
        return ends


class FleetSimulator:
    """Censoring is as in the conditional bootstrap: each unit keeps its own end of observation where that is known."""

    def __init__(self, records: Records, first_failure: bool = False) -> None:
        """`records` have a row per unit. With `first_failure`, a record ends at the unit's first failure."""
        self.records, self.first_failure = records, first_failure
        # A record is taken to last a time that is unrelated to the age at entry.
        self.entry = np.zeros_like(records.lower) if records.entry is None else records.entry
        since_entry = records.replace(lower=records.lower - self.entry, upper=records.upper - self.entry)
        failures, common = since_entry.failure_ages, since_entry.common_ends()
        if first_failure:
            common = np.where(records.failed.any(axis=1), np.nan, np.fmin.reduce(since_entry.suspension_ages, axis=1))
        if common is None:
            self.ends = list(map(_CensoringAges, since_entry.suspension_ages.T, failures.T))
        else:
            self.ends = [_CensoringAges(common, np.fmax.reduce(failures, axis=1))] * len(records.components)

    def draw(self, model: PlainModel, rng: np.random.Generator) -> Records:
        """A fleet with this model's lives."""
        lives = self._lives(model, rng)
        ends = self._ends(rng)
        if self.first_failure:
            ends = np.minimum(ends, lives.min(axis=1, keepdims=True))
        return self._recorded([self._inspected(j, life, ends[:, j], rng) for j, life in enumerate(lives.T)])

    def draw_ranks(self, copula: Copula, rng: np.random.Generator) -> Records:
        """A fleet with this copula's ranks, which needs no margins."""
        uniforms = copula.sample(self.records.rows, rng)
        if self.records.complete:
            return self._recorded([self._permuted(j, u) for j, u in enumerate(uniforms.T)])
        ends = self._ends(rng)
        return self._recorded([self._ranked(j, u, ends[:, j]) for j, u in enumerate(uniforms.T)])

    def _ends(self, rng: np.random.Generator) -> Array:
        """One draw serves all of a unit's components, so that a common end stays common."""
        exponentials = rng.standard_exponential(self.records.rows)
        return self.entry + np.array([ends.draw(exponentials) for ends in self.ends]).T

    @cached_property
    def _missing(self) -> Array:
        return self.records.kinds == Kind.UNKNOWN

    def _recorded(self, columns: Sequence[tuple[Array, Array]]) -> Records:
        lower, upper = (np.array(side).T for side in zip(*columns, strict=True))
        lower[self._missing] = upper[self._missing] = np.nan
        return self.records.replace(lower=lower, upper=upper)

    def _permuted(self, j: int, u: Array) -> tuple[Array, Array]:
        """The same values in a new order have exactly the data's ties (Kojadinovic 2017)."""
        lives = np.empty(len(u))
        lives[np.argsort(u)] = np.sort(self.records.lower[:, j])
        return lives, lives

    @cached_property
    def _kaplan_meier(self) -> list[KaplanMeier]:
        return [column.estimate for column in ranks_of(self.records)]

    def _ranked(self, j: int, u: Array, ends: Array) -> tuple[Array, Array]:
        """On the scale of the Kaplan-Meier CDF. Lives that fall in the step of a tie become that tie."""
        estimate = self._kaplan_meier[j]
        levels = np.where(ends == np.inf, 1.0, estimate.cdf[_places(estimate.times, ends, side="right")])
        step = _places(estimate.cdf[1:], u)
        tied = np.append(estimate.deaths > 1, False)[step]
        u = np.where(tied, np.append(estimate.cdf[1:], 1.0)[step], u)
        return np.maximum(np.minimum(u, levels), 1e-300), np.where(u <= levels, u, np.inf)

    def _lives(self, model: PlainModel, rng: np.random.Generator) -> Array:
        """Given survival to entry, by rejection sampling."""
        lives, waiting = np.empty_like(self.records.lower), np.arange(self.records.rows)
        for _ in range(_MOST_ROUNDS):
            rows = np.repeat(waiting, max(1, len(lives) // len(waiting) // 4))
            found = model._lives(len(rows), rng, {key: values[rows] for key, values in self.records.by_unit.items()})
            kept = (found > self.entry[rows]).all(axis=1)
            lives[rows[kept]] = found[kept]
            if kept.all() or not len(waiting := np.setdiff1d(waiting, rows[kept])):
                return lives
        raise DataError("The fitted model almost never lets some units survive to their entry age, so it fits badly.")

    def _inspected(self, j: int, life: Array, ends: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A unit's inspections are taken to repeat at the gap that found its failure, or another unit's."""
        lower, upper = self.records.lower[:, j], self.records.upper[:, j]
        failures = np.flatnonzero(upper < np.inf)
        own = np.where(upper < np.inf, np.arange(len(life)), rng.choice(failures, len(life)))
        gap = upper[own] - lower[own]
        with np.errstate(invalid="ignore", divide="ignore"):
            before = np.where(gap > 0, lower + gap * np.floor((life - lower) / gap), life)
        # A unit of a limited population that never fails is seen for as long as any was.
        ends = np.where(np.isinf(life) & np.isinf(ends), self.records.component(j).horizon, ends)
        failed = life <= ends
        return np.where(failed, np.maximum(before, 0.0), ends), np.where(failed, np.minimum(before + gap, ends), np.inf)


def replicator(records: Records, copula: Copula, margins: Sequence[Margin]) -> Callable[[np.random.Generator], Records]:
    """Draws fleets like these records from one fitted copula: as lives if it has margins, and otherwise as ranks."""
    simulator = FleetSimulator(records)
    if margins:
        return partial(simulator.draw, PlainModel(dict(zip(records.components, margins, strict=True)), copula))
    return partial(simulator.draw_ranks, copula)
