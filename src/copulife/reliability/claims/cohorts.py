"""A fleet as a few thousand cohorts, and the mileage that each will cover within the warranty, period by period."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._numerics import Array, quiet
from copulife._numerics.thinning import systematic_with_certainties
from copulife.data import sparse
from copulife.data.rate_power import OWN_RATE
from copulife.data.records import Records
from copulife.data.service import RATE_COLUMN, Limits, Service, years_in
from copulife.data.unit_table import UnitTable
from copulife.model.usage import Usage

#: Future sales are spread over this many of the fleet's sets of covariates.
_KINDS_SOLD = 50
#: With many periods of sales, each keeps at least this many.
_LEAST_KINDS_SOLD = 8
#: Units are sorted by age in steps of two months and by mileage within each, so that a sample is even in both.
_AGE_STEPS_A_YEAR = 6
#: A batch gets at least this fraction of the cohorts, unless there are more batches than that.
_MOST_SMALL_BATCHES = 6


class Outlook(NamedTuple):
    """What a forecast is asked. A period is so many years, or else so much mileage."""

    periods: int
    years: float | None
    mileage: float | None
    limits: Limits
    #: The units that enter at the start of each period.
    sales: Array


class Detail(NamedTuple):
    """How many cohorts stand for each part of the fleet, and the nodes on each side of an unknown rate's kink."""

    known: int
    unknown: int
    nodes: int


@dataclass(frozen=True, eq=False)
class Cohorts:
    """A cohort whose rate is unknown has a row for each of several rates; any other has one row."""

    #: What is known of each row's lives. Its service holds the age and the mileage that it has reached.
    records: Records
    outlook: Outlook
    rates: Array
    #: The periods that pass before it is sold.
    delay: Array
    #: Each row's cohort, in ascending order, and the units in each cohort.
    cohort: Array
    counts: Array
    #: The log quadrature weight of a row whose rate is unknown, and NaN for any other.
    log_weights: Array

    def log_prior(self, usage: Usage | None) -> Array:
        """Of each row within its cohort, but for a constant."""
        known = np.isnan(self.log_weights)
        if usage is None or known.all():
            return np.zeros(len(known))
        return np.where(known, 0.0, self.log_weights + usage.log_density(np.log(np.where(known, 1.0, self.rates))))

    def reached(self, seen: Array) -> Array:
        """The mileage of parts that were last seen at these. Without a service record, each is as old as that."""
        service = self.records.service
        return seen if service is None else np.fmax(service.reached, seen)

    def covered(self, column: int, periods: Array, limits: Limits) -> Array:
        """The mileage up to which a claim counts by the end of each period, shape (rows, periods)."""
        return self.covered_from(self.reached(self.records.lower[:, column]), periods, limits)

    @quiet
    def covered_from(self, now: Array, periods: Array, limits: Limits) -> Array:
        outlook, service = self.outlook, self.records.service
        step = self.rates * outlook.years if outlook.years else np.full(len(now), outlook.mileage or 0.0)
        last = np.full(len(now), limits.mileage)
        age_limit = limits.age if service is None else service.age_limit(limits)
        if np.any(age_limit < math.inf):
            age = now / self.rates if service is None else service.age
            last = np.minimum(last, now + self.rates * (age_limit - age))
        ends = now[:, None] + step[:, None] * np.maximum(periods - self.delay[:, None], 0)
        return np.maximum(np.minimum(ends, last[:, None]), now[:, None])


class FleetAtRisk:
    """The units that may still claim, in sorted strata from which systematic samples give the cohorts."""

    def __init__(
        self, records: Records, outlook: Outlook, usage: Usage | None, latest: Mapping[str, float] | None = None
    ) -> None:
        """`latest` names the values in `by_unit` that are runs of months, and gives the run of the units to be sold."""
        self._latest = latest or {}
        service = records.service.replace(claim_ages=None, costs=None) if records.service else None
        self.records = records = records.replace(table=UnitTable(), entry=None, service=service)
        self.outlook, self.usage = outlook, usage
        years = years_in(records.unit)
        self._fixed_rate = 1 / years if years else math.nan
        self.rates = service.rates if service and not years else np.full(records.rows, self._fixed_rate)
        # Without a model of the usage, no rate is needed.
        self._rate_unknown = np.isnan(self.rates) & (usage is not None)
        self._strata = self._sorted_strata()

    def _sorted_strata(self) -> list[Array]:
        """Units of unknown rate, other units without a claim, and the rest, whose chances are much higher."""
        records, rows = self.records, np.arange(self.records.rows)
        no_delay, no_nodes = np.zeros_like(rows), np.full(len(rows), np.nan)
        whole = Cohorts(records, self.outlook, self.rates, no_delay, rows, records.counts, no_nodes)
        # The youngest of a unit's running lives is the last to pass a limit.
        now = whole.reached(np.fmin.reduce(records.suspension_ages, axis=1))
        moves = whole.covered_from(now, np.array([self.outlook.periods]), self.outlook.limits)[:, 0] > now
        active = (moves | self._rate_unknown) & records.suspended.any(axis=1)
        age = records.service.age if records.service else np.zeros(records.rows)
        active &= ~(age >= self.outlook.limits.age)
        failed, mileage = records.failed, np.fmax.reduce(records.lower, axis=1)
        strata = []
        known, claimed = ~self._rate_unknown, failed.any(axis=1)
        for part in (~known, known & ~claimed, known & claimed):
            own = np.flatnonzero(part & active)
            traits = [values[own] for key, values in records.by_unit.items() if key != OWN_RATE]
            keys = [
                age[own],
                mileage[own],
                np.floor(_AGE_STEPS_A_YEAR * np.nan_to_num(age[own])),
                *traits,
                *sparse.row_keys(failed[own]),
            ]
            strata.append(own[np.lexsort(keys)])
        return strata

    def selling(self, sales: Array) -> FleetAtRisk:
        """The same units in service, with other sales to come."""
        other = copy.copy(self)
        other.outlook = self.outlook._replace(sales=sales)
        return other

    def stratify(self, kinds: Array) -> None:
        """Make the samples even in these values by row, before all else."""
        self._strata = [rows[np.argsort(kinds[rows], kind="stable")] for rows in self._strata]

    def cohorts(self, detail: Detail) -> Cohorts:
        sizes = (detail.unknown, detail.known, detail.known // 2)
        drawn = [self._sampled(rows, size) for rows, size in zip(self._strata, sizes, strict=True)]
        drawn_rows, counts = (np.concatenate(part) for part in zip(*drawn, strict=True))
        return self._built(drawn_rows, counts, self._sales(detail), detail)

    def _sampled(self, rows: Array, size: int) -> tuple[Array, Array]:
        """A small batch may make most of the claims, so each is sampled alone, and keeps its exact number of units."""
        counts = self.records.counts
        if not self._latest or len(rows) <= size:
            return systematic_with_certainties(rows, counts, size)
        kinds = pd.DataFrame({key: self.records.by_unit[key][rows] for key in self._latest})
        batches = [rows[places] for places in kinds.groupby(list(kinds)).indices.values()]
        least = max(size // max(len(batches), _MOST_SMALL_BATCHES), 1)
        sizes = (max(round(size * counts[own].sum() / counts[rows].sum()), least) for own in batches)
        drawn = [systematic_with_certainties(own, counts, share) for own, share in zip(batches, sizes, strict=True)]
        return np.concatenate([own for own, _ in drawn]), np.concatenate([units for _, units in drawn])

    def cohorts_from_new(self, detail: Detail) -> Cohorts:
        """The whole fleet as it was sold. By period 0 each unit has lived as long as it has now."""
        records, service, outlook = self.records, self.records.service, self.outlook
        assert service is not None
        lived = np.nan_to_num(service.age / outlook.years if outlook.years else service.reached / outlook.mileage)
        unmeasured = service.shown_by_claims
        order = np.lexsort([np.nan_to_num(self.rates) * ~unmeasured, np.floor(_AGE_STEPS_A_YEAR * lived), unmeasured])
        size = detail.unknown if unmeasured.any() else detail.known
        rows, counts = self._sampled(order[lived[order] > 0], size)
        gone = records.missing[rows]
        new = _as_new(records.take(rows), np.ones(len(rows), dtype=bool))
        new = new.replace(lower=np.where(gone, np.nan, new.lower), upper=np.where(gone, np.nan, new.upper))
        return self._over_rates(new, np.where(unmeasured, np.nan, self.rates)[rows], -lived[rows], counts, detail)

    @property
    def at_risk(self) -> tuple[Array, Array]:
        """The rows of unknown rate, and the others."""
        return self._strata[0], np.concatenate(self._strata[1:])

    def cohorts_of(self, rows: Array, detail: Detail) -> Cohorts:
        """A cohort for each of these rows."""
        return self._built(rows, self.records.counts[rows], (rows[:0], rows[:0], np.empty(0)), detail)

    def cohorts_sold(self, detail: Detail) -> Cohorts:
        """Those yet to be sold, as many for each period that has sales."""
        return self._built(np.empty(0, dtype=int), np.empty(0), self._sales(detail), detail)

    def _built(self, drawn_rows: Array, counts: Array, sales: tuple[Array, Array, Array], detail: Detail) -> Cohorts:
        like, delay, sold = sales
        new = np.arange(len(drawn_rows) + len(like)) >= len(drawn_rows)
        records = _as_new(self.records.take(np.append(drawn_rows, like)), new)
        runs = {key: np.where(new, run, records.by_unit[key]) for key, run in self._latest.items()}
        records = records.replace(by_unit={**records.by_unit, **runs})
        # Where life depends on the rate, a new unit keeps the rate that goes with its covariates.
        own_rates = self.rates[like] if RATE_COLUMN in self.records.by_unit else np.full(len(like), self._fixed_rate)
        rates = np.append(self.rates[drawn_rows], own_rates)
        delay, counts = np.append(np.zeros_like(drawn_rows), delay), np.append(counts, sold)
        return self._over_rates(records, rates, delay, counts, detail)

    def _sales(self, detail: Detail) -> tuple[Array, Array, Array]:
        """For each cohort yet to be sold: a row of the fleet with its covariates, its delay, and its units."""
        records, periods = self.records, np.flatnonzero(self.outlook.sales)
        like, shares = np.zeros(1, dtype=int), np.ones(1)
        traits = [values for key, values in records.by_unit.items() if key not in (*self._latest, OWN_RATE)]
        if traits and len(periods):
            order = np.lexsort(traits)
            size = detail.unknown if self.usage else detail.known
            kinds = min(max(size // len(periods), _LEAST_KINDS_SOLD), _KINDS_SOLD)
            like, shares = systematic_with_certainties(order, records.counts, kinds)
        units = np.outer(self.outlook.sales[periods], shares / shares.sum()).ravel()
        return np.tile(like, len(periods)), np.repeat(periods, len(like)), units

    @quiet
    def _over_rates(self, records: Records, rates: Array, delay: Array, counts: Array, detail: Detail) -> Cohorts:
        """A row for each quadrature node of an unknown rate. The chance of a claim has a kink at the rate that has used
        up the mileage limit, so the panels meet there."""
        service, usage, unknown = records.service, self.usage, np.isnan(rates)
        if usage is None or service is None or not unknown.any():
            rows = np.arange(records.rows)
            return Cohorts(records, self.outlook, rates, delay, rows, counts, np.full(len(rows), np.nan))
        # A few cohorts get more nodes, since their errors do not average out.
        spare = detail.unknown // int(unknown.sum())
        kinks = self.outlook.limits.mileage / service.age[unknown]
        scores, widths = usage.nodes_around(kinks, min(max(spare, 1), 8), detail.nodes)
        cohort = np.repeat(np.arange(records.rows), np.where(unknown, scores.shape[1], 1))
        rates, log_weights = rates[cohort], np.full(len(cohort), np.nan)
        rates[unknown[cohort]], log_weights[unknown[cohort]] = usage.rates(scores).ravel(), np.log(widths).ravel()
        kept = log_weights != -np.inf
        cohort, rates, log_weights = cohort[kept], rates[kept], log_weights[kept]
        records = _at_rates(records.take(cohort), rates)
        if OWN_RATE in records.by_unit:
            own = np.where(np.isnan(log_weights), records.by_unit[OWN_RATE], rates)
            records = records.replace(by_unit={**records.by_unit, OWN_RATE: own})
        return Cohorts(records, self.outlook, rates, delay[cohort], cohort, counts, log_weights)


def _as_new(records: Records, new: Array) -> Records:
    service = records.service
    if service:
        service = service.replace(age=np.where(new, 0.0, service.age), reached=np.where(new, 0.0, service.reached))
        if service.cover is not None:
            service = service.replace(cover=np.where(new, np.inf, service.cover))
    lower, upper = np.where(new[:, None], 0.0, records.lower), np.where(new[:, None], np.inf, records.upper)
    return records.replace(lower=lower, upper=upper, service=service)


def _at_rates(records: Records, rates: Array) -> Records:
    """Units of unknown mileage as they would stand at these rates."""
    service: Service | None = records.service
    assert service is not None
    watched = np.minimum(rates * service.watched_age, service.limits.mileage)
    lower = np.where(service.unknown[:, None] & records.suspended, watched[:, None], records.lower)
    reached = np.where(service.unknown, rates * service.age, service.reached)
    return records.replace(lower=lower, service=service.replace(reached=reached))
