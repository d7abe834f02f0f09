"""The records of a fleet with unknown mileages, and the expected records that stand in for them."""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np
from scipy import special

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.data.unit_table import UnitTable
from copulife.fitting.sample import Sample
from copulife.fitting.usage.grid import Grid
from copulife.model.usage import Usage

#: Fewer rates than this do not show their spread, on which the correction for the claims' higher rates rests.
_LEAST_RATES = 5
#: Rates that differ by less than this were computed from the ages, not measured.
_LEAST_SIGMA = 0.02
#: No fleet is large enough to have a lognormal rate this many standard deviations out.
_OUTLIER = 6.0
_REMEDY = "Add a survey of ages and odometer readings with --usage (usage= in Python), or give each unit's reading."


def _stacked(first: Records, second: Records) -> Records:
    lower, upper, counts = (
        np.concatenate([getattr(first, a), getattr(second, a)]) for a in ("lower", "upper", "counts")
    )
    by_unit = {name: np.concatenate([values, second.by_unit[name]]) for name, values in first.by_unit.items()}
    return first.replace(lower=lower, upper=upper, counts=counts, by_unit=by_unit)


def _likely(log_rates: Array) -> Array:
    """One wrong date or reading would otherwise inflate sigma, and with it the correction for the claims' rates."""
    if len(log_rates) < _LEAST_RATES**2:
        return np.ones(len(log_rates), dtype=bool)
    low, middle, high = np.quantile(log_rates, special.ndtr([-1, 0, 1]))
    return np.asarray(np.abs(log_rates - middle) <= _OUTLIER * max((high - low) / 2, _LEAST_SIGMA))


def _rough_usage(log_rates: Array, counts: Array) -> Usage:
    if counts.sum() < _LEAST_RATES:
        raise DataError(
            f"The usage rate cannot be estimated: only {counts.sum():.0f} of the units have both an age and a mileage, "
            f"and it takes at least {_LEAST_RATES}. {_REMEDY}"
        )
    usage = Usage.of_rates(log_rates, counts)
    if usage.sigma < _LEAST_SIGMA:
        raise DataError(
            f"The usage rate cannot be estimated: every mileage is about {usage.median:,.0f} for each year of age, "
            f"so they seem to have been computed from the ages. Analyse the ages instead. {_REMEDY}"
        )
    return usage


class Mileages:
    """What the likelihood is made of: units of known mileage, the grid for the others, and the rates that were seen."""

    def __init__(self, records: Records) -> None:
        service = records.service
        assert service is not None and service.usage is not None
        self.mean, surveyed = service.usage.mean, np.log(service.usage.survey)
        known = records.take(~service.unknown)
        rates = service.rates[~service.unknown]
        driven = np.flatnonzero(rates > 0)
        likely = _likely(np.append(np.log(rates[driven]), surveyed))
        own, in_survey = likely[: len(driven)], likely[len(driven) :]
        #: The known units whose rates count. One that was never driven has none.
        self.rated, self.surveyed = driven[own], surveyed[in_survey]
        self.log_rates = np.log(rates[self.rated])
        self.outliers = int(known.counts[driven[~own]].sum() + np.count_nonzero(~in_survey))
        self.known = known.replace(table=UnitTable(), service=None)
        seen, counts = (
            np.append(self.log_rates, self.surveyed),
            np.append(known.counts[self.rated], np.ones(len(self.surveyed))),
        )
        #: Of the rates that were seen, which are above the fleet's as far as they come from claims.
        self.rough = _rough_usage(seen, counts)
        self.rate_count = float(counts.sum())
        spreads = [np.log(lives.upper[lives.failed]).std() for lives in known.each_component if lives.failures > 1]
        unknown = records.take(service.unknown)
        self.grid = Grid(unknown, self.rough, min(spreads, default=1.0)) if unknown.rows else None
        #: The known units, and then the grid's rows.
        self.whole = self._with_grid()

    @cached_property
    def thinned(self) -> Mileages | None:
        """A few thousand known units that stand for all, if there are many more. Those of each pattern of failures
        are spread evenly over their mileages."""
        if not _switches.USAGE_PILOT.exceeded(self.known.rows):
            return None
        size = _switches.USAGE_PILOT.limit // 2
        failed, counts = self.known.failed, self.known.counts
        order = np.lexsort([np.nan_to_num(self.known.lower).min(axis=1), *failed.T])
        rows, weights = [], []
        for part in (order[failed.sum(axis=1)[order] == 0], order[failed.sum(axis=1)[order] > 0]):
            if len(part):
                total = np.cumsum(counts[part])
                rows.append(part[np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / size)])
                weights.append(np.full(size, total[-1] / size))
        other = copy.copy(self)
        other.known, other.thinned = self.known.take(np.concatenate(rows), np.concatenate(weights)), None
        other.rated, other.log_rates = np.empty(0, dtype=int), np.empty(0)
        other.whole = other._with_grid()
        return other

    def _with_grid(self) -> Sample:
        return Sample(_stacked(self.known, self.grid.records) if self.grid else self.known)

    def log_rate_density(self, usage: Usage) -> float:
        """The sum over all rates that were seen, which depends on their mean and spread alone."""
        at_centre = float(usage.log_density(np.log(self.rough.median)))
        return self.rate_count * (at_centre - (self.rough.sigma / usage.sigma) ** 2 / 2)

    def start(self) -> Usage:
        if self.mean is None:
            return self.rough
        return Usage(self.mean * math.exp(-(self.rough.sigma**2) / 2), self.rough.sigma)

    def expected(self, usage: Usage, log_survival: Array | None = None) -> Records:
        """The known units, and the others spread over the grid as a model expects, in whole numbers."""
        if self.grid is None:
            return self.known
        log_survival = np.zeros(self.grid.records.rows) if log_survival is None else log_survival
        counts = np.diff(np.round(np.cumsum(self.grid.expected_counts(log_survival, usage))), prepend=0.0)
        return _stacked(self.known, self.grid.records.with_counts(counts.astype(np.int64)))


class UsageSample(Sample):
    """`records` are the expected records under some model. They give start values, each margin's own ranking and the
    plots, while every estimate maximises the likelihood of `mileages`."""

    def __init__(self, mileages: Mileages, usage: Usage, log_survival: Array | None = None) -> None:
        super().__init__(mileages.expected(usage, log_survival))
        self.mileages, self.usage = mileages, usage
