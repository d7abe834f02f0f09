"""The usage rates that were seen: those of the units whose mileage is known, and those of a survey."""

from __future__ import annotations

import copy

import numpy as np
from scipy import special

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.model.usage import Usage

#: Fewer rates than this do not show their sigma, on which the correction for the claims' higher rates rests.
_LEAST_RATES = 5
#: Rates that differ by less than this were computed from the ages, not measured.
_LEAST_SIGMA = 0.02
#: No fleet is large enough to have a lognormal rate this many standard deviations out.
_OUTLIER = 6.0
_REMEDY = "Add a survey of ages and odometer readings with --usage (usage= in Python), or give each unit's reading."


def _inliers(log_rates: Array) -> Array:
    """By the median and a sigma from quantiles. One wrong date or reading would otherwise inflate sigma, and with it
    the correction for the claims' rates."""
    if len(log_rates) < _LEAST_RATES**2:
        return np.ones(len(log_rates), dtype=bool)
    low, middle, high = np.quantile(log_rates, special.ndtr([-1, 0, 1]))
    return np.asarray(np.abs(log_rates - middle) <= _OUTLIER * max((high - low) / 2, _LEAST_SIGMA))


def _estimate(log_rates: Array, counts: Array) -> Usage:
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


class SeenRates:
    """All rates are logarithms, of mileage a year."""

    def __init__(self, records: Records) -> None:
        service = records.service
        assert service is not None and service.usage is not None
        #: The fleet's mean rate, if the user gave it.
        self.fleet_mean = service.usage.mean
        rates, counts = service.rates[~service.unknown], records.counts[~service.unknown]
        driven, surveyed = np.flatnonzero(rates > 0), np.log(service.usage.survey)
        kept, kept_in_survey = np.split(_inliers(np.append(np.log(rates[driven]), surveyed)), [len(driven)])
        #: Among the units of known mileage, those whose rates count. One that was never driven has none.
        self.rows = driven[kept]
        self.of_rows, self.surveyed = np.log(rates[self.rows]), surveyed[kept_in_survey]
        self.outliers = int(counts[driven[~kept]].sum() + np.count_nonzero(~kept_in_survey))
        weights = np.append(counts[self.rows], np.ones(len(self.surveyed)))
        #: As if these rates were a fair sample. It is above the fleet's as far as they come from claims.
        self.estimate = _estimate(np.append(self.of_rows, self.surveyed), weights)
        self.count = float(weights.sum())

    def log_likelihood(self, usage: Usage) -> float:
        """The sum of the log densities, from the rates' mean and variance, which are sufficient statistics."""
        at_mean = float(usage.log_density(np.log(self.estimate.median)))
        return self.count * (at_mean - (self.estimate.sigma / usage.sigma) ** 2 / 2)

    def without_rows(self) -> SeenRates:
        """For other rows of the same fleet: the same `log_likelihood`, with no rate tied to a row."""
        other = copy.copy(self)
        other.rows, other.of_rows = np.empty(0, dtype=int), np.empty(0)
        return other
