"""The observation of a fleet in which the mileage of a unit without a claim is unknown.

Each unit keeps one rate r, with the lognormal density g, and its lives in mileage are independent of that rate. For a
unit of age a, under the warranty's limits A and L, the term of the likelihood is

    g(r) times the lives' usual term                        if its mileage is known
    the integral of S(min(r min(a, A), L)) g(r) dr          if not, where S is the joint survival of all its lives

and a surveyed unit gives g(r) alone. The evaluated rows are the known units, followed by the nodes of the integral.
"""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property

import numpy as np

from copulife import _refusals, _switches
from copulife._notices import Notice
from copulife._numerics import Array
from copulife._numerics.thinning import systematic
from copulife.data import sparse
from copulife.data.rate_power import OWN_RATE, RatePower
from copulife.data.records import Records
from copulife.data.shared_units import SharedUnits
from copulife.data.unit_table import UnitTable
from copulife.empirical.withdrawal import Withdrawal, find_withdrawal
from copulife.fitting.observation.base import Exposure, Observation
from copulife.fitting.observation.usage.grid import MileageGrid
from copulife.fitting.observation.usage.notices import usage_notices
from copulife.fitting.observation.usage.rate_grid import RateGrid
from copulife.fitting.observation.usage.rates import SeenRates
from copulife.fitting.options import FitOptions
from copulife.fitting.specification import Method
from copulife.model.plain import Auxiliary, PlainModel
from copulife.model.usage import USAGE, Usage

#: The median moves by at most this many of the rates' standard deviations, and log sigma by at most this much.
_FURTHEST_MEDIAN, _FURTHEST_SIGMA = 8.0, 2.0


def _stacked(first: Records, second: Records) -> Records:
    lower, upper, counts = (
        np.concatenate([getattr(first, a), getattr(second, a)]) for a in ("lower", "upper", "counts")
    )
    by_unit = {name: np.concatenate([values, second.by_unit[name]]) for name, values in first.by_unit.items()}
    shared = first.shared and first.shared.padded(len(counts))
    return first.replace(lower=lower, upper=upper, counts=counts, by_unit=by_unit, shared=shared)


class UnknownMileages(Observation):
    """The terms are those of the known units, then of the grid's cells, then of the surveyed units."""

    direct = False

    def __init__(self, recorded: Records) -> None:
        super().__init__(recorded)
        assert recorded.service is not None
        self.service = recorded.service

    @cached_property
    def rates(self) -> SeenRates:
        return SeenRates(self.recorded)

    @cached_property
    def known(self) -> Records:
        return self.recorded.take(~self.service.unknown).replace(table=UnitTable(), service=None)

    @cached_property
    def grid(self) -> MileageGrid | RateGrid | None:
        """None if every mileage is known after all."""
        if not self.service.unknown.any():
            return None
        for covariate in (c for own in self.recorded.covariates.values() for c in own):
            if isinstance(covariate, RatePower):
                return RateGrid(self.recorded.take(self.service.unknown), Usage(covariate.median, covariate.sigma))
        each = self.known.each_alone()
        deviations = [np.log(lives.upper[lives.failed]).std() for lives in each if lives.failures > 1]
        return MileageGrid(self.recorded.take(self.service.unknown), self.rates.estimate, min(deviations, default=1.0))

    # What a plan needs.

    def checked(self, options: FitOptions) -> FitOptions:
        if options.groups:
            raise _refusals.GROUPS_WITH_UNKNOWN_MILEAGE.error()
        if options.method not in (None, Method.FULL):
            raise _refusals.METHOD_WITH_UNKNOWN_MILEAGE.error(method=options.method)
        return options

    def withdrawal(self, declared: bool | None) -> Withdrawal:
        """Records that end at unknown mileages cannot be tested for it, and the joint fit allows for it anyway."""
        return find_withdrawal(self.recorded, False)

    @property
    def most_censored(self) -> int:
        return len(self.recorded.components)

    # A move is of the log median in units of sigma, unless the fleet's mean rate is given; and then of log sigma.

    def _with_sigma(self, sigma: float, median: float) -> Auxiliary:
        mean = self.rates.fleet_mean
        return {USAGE: Usage(mean * math.exp(-(sigma**2) / 2) if mean else median, sigma)}

    @property
    def start(self) -> Auxiliary:
        return self._with_sigma(self.rates.estimate.sigma, self.rates.estimate.median)

    @property
    def bounds(self) -> Array:
        furthest = np.array([_FURTHEST_SIGMA] if self.rates.fleet_mean else [_FURTHEST_MEDIAN, _FURTHEST_SIGMA])
        return np.array([-furthest, furthest])

    def moved(self, start: Auxiliary, move: Array) -> Auxiliary:
        usage = start[USAGE]
        return self._with_sigma(usage.sigma * math.exp(move[-1]), usage.median * math.exp(usage.sigma * move[0]))

    def to_free(self, start: Auxiliary) -> Array:
        sigma = start[USAGE].sigma
        return np.array([[-(sigma**2)], [1.0]]) if self.rates.fleet_mean else np.diag([sigma, 1.0])

    # The likelihood.

    @cached_property
    def evaluated(self) -> Records:
        return _stacked(self.known, self.grid.records) if self.grid else self.known

    @cached_property
    def weights(self) -> Array:
        cells = self.grid.counts if self.grid else np.empty(0)
        return np.concatenate([self.known.counts, cells, np.ones(len(self.rates.surveyed))])

    @property
    def shared(self) -> SharedUnits | None:
        return self.known.shared and self.known.shared.padded(len(self.weights))

    def _terms_of_lives(self, log_masses: Array, usage: Usage) -> Array:
        """Of the known units and of the cells, without the density of any rate."""
        known, nodes = np.split(log_masses, [self.known.rows])
        return np.append(known, self.grid.log_no_claim(nodes, usage) if self.grid else [])

    def terms(self, log_masses: Array, auxiliary: Auxiliary) -> Array:
        usage = auxiliary[USAGE]
        terms = self._terms_of_lives(log_masses, usage)
        terms[self.rates.rows] += usage.log_density(self.rates.of_rows)
        return np.append(terms, usage.log_density(self.rates.surveyed))

    def total(self, log_masses: Array, auxiliary: Auxiliary) -> float:
        terms = self._terms_of_lives(log_masses, auxiliary[USAGE])
        return float(terms @ self.weights[: len(terms)]) + self.rates.log_likelihood(auxiliary[USAGE])

    def posterior_means(self, values: Array, log_masses: Array, auxiliary: Auxiliary) -> Array:
        size = self.known.rows
        cells = values[:, :0]
        if self.grid:
            cells = self.grid.posterior_means(values[:, size:], log_masses[size:], auxiliary[USAGE])
        return np.hstack([values[:, :size], cells, np.zeros((len(values), len(self.rates.surveyed)))])

    def expected_counts(self, auxiliary: Auxiliary, log_masses: Array | None = None) -> Array:
        """The known units, and the others suspended at the grid's nodes."""
        if self.grid is None:
            return self.known.counts
        log_survival = np.zeros(self.grid.records.rows) if log_masses is None else log_masses[self.known.rows :]
        running_total = np.round(np.cumsum(self.grid.expected_counts(log_survival, auxiliary[USAGE])))
        return np.append(self.known.counts, np.diff(running_total, prepend=0.0).astype(np.int64))

    def posterior_counts(self, auxiliary: Auxiliary, log_masses: Array) -> Array:
        if self.grid is None:
            return self.known.counts.astype(float)
        nodes = self.grid.expected_counts(log_masses[self.known.rows :], auxiliary[USAGE])
        return np.append(self.known.counts, nodes)

    @cached_property
    def pilot(self) -> Observation | None:
        return _Pilot(self) if _switches.USAGE_PILOT.exceeded(self.known.rows) else None

    # Beyond the fit.

    def resampled(self, rng: np.random.Generator) -> Records:
        """The survey is resampled too."""
        records = super().resampled(rng)
        assert records.service is not None and records.service.usage is not None
        evidence = records.service.usage
        evidence = dataclasses.replace(evidence, survey=rng.choice(evidence.survey, len(evidence.survey)))
        return records.replace(service=records.service.replace(usage=evidence))

    def exposure(self, records: Records, by_calendar: bool) -> Exposure:
        return lambda model: model._usage

    def comparable(self, records: Records) -> Records:
        """Lives as ages, which are known for every unit."""
        service = records.service
        if service is None or service.claim_ages is None:
            return records
        watched = service.watched_age[:, None]
        lower = np.where(records.suspended, watched, np.where(records.failed, service.claim_ages, np.nan))
        # The rate is known only for the units with a claim.
        by_unit = {key: values for key, values in records.by_unit.items() if key != OWN_RATE}
        others = {name: tuple(c for c in own if c.key != OWN_RATE) for name, own in records.covariates.items()}
        records = records.replace(by_unit=by_unit, covariates={name: own for name, own in others.items() if own})
        return records.replace(lower=lower, upper=np.where(records.suspended, np.inf, lower), service=None)

    @property
    def compares_by_age(self) -> bool:
        return True

    # What to tell the user.

    comparison_caveat = (
        " With unknown mileages the test is on ages, so the column may act through the usage rate instead. Fit its "
        "levels with --by to give each its own rate."
    )
    curve_caveat = ", with unknown mileages taken as the fit expects them"
    smaller_copulas = "Fewer components (--components)"

    @property
    def effect_on_others(self) -> str:
        return "can reveal the unit's mileage"

    def notices(self, model: PlainModel, expected: Records) -> list[Notice]:
        return usage_notices(self.recorded, self.rates, model._auxiliary[USAGE])


class _Pilot(UnknownMileages):
    """A few thousand known units stand for all: half with a claim and half without, spread evenly over the patterns
    of failures and the mileages. The grid and the rates are the whole fleet's."""

    def __init__(self, whole: UnknownMileages) -> None:
        super().__init__(whole.recorded)
        known, size = whole.known, _switches.USAGE_PILOT.limit // 2
        order = np.lexsort([np.nan_to_num(known.lower).min(axis=1), *sparse.row_keys(known.failed)])
        claimed = known.failed[order].any(axis=1)
        drawn = [systematic(rows, known.counts, size) for rows in (order[~claimed], order[claimed]) if len(rows)]
        rows, counts = (np.concatenate(part) for part in zip(*drawn, strict=True))
        self.known, self.grid, self.pilot = known.take(rows, counts), whole.grid, None
        self.rates = whole.rates.without_rows()
