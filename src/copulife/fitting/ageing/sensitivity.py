"""What ageing by the calendar would change, where the claims alone give the usage and so cannot show it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data.rate_power import OWN_RATE, RatePower
from copulife.data.records import Records
from copulife.fitting.ageing.study import first_claims, weibull_fit, with_power
from copulife.fitting.observation.usage.observation import UnknownMileages
from copulife.model.usage import USAGE

#: Without a mileage limit, the two are compared at this quantile of the claims' mileages.
_LATE = 0.9


class ByCalendar(NamedTuple):
    """A fit under ageing by the calendar, beside that under wear by distance."""

    mileage: float
    #: Of the shares of the units with a failure by that mileage.
    ratio: float
    #: The fleet's median mileage a year.
    median: float


class _InYears(UnknownMileages):
    """With a power of 1, the life divided by the unit's rate is the same for all. The Jacobian is a constant."""

    @cached_property
    def evaluated(self) -> Records:
        records = super().evaluated
        rates = records.by_unit[OWN_RATE][:, None]
        return records.replace(lower=records.lower / rates, upper=records.upper / rates, by_unit={}, covariates={})

    @cached_property
    def pilot(self) -> None:
        return None


def if_by_calendar(records: Records) -> ByCalendar | None:
    """From two Weibull fits to each unit's first claim. None if either fails."""
    assert records.service is not None
    series, limit = first_claims(records).merged(), records.service.limits.mileage
    mileage = min(limit, float(f"{np.quantile(series.upper[series.failed], _LATE):.1g}") if limit == np.inf else limit)
    try:
        by_distance = UnknownMileages(series)
        claimants = by_distance.rates.estimate
        covariate = RatePower.around(claimants.median, claimants.sigma)
        fits = weibull_fit(by_distance), weibull_fit(_InYears(with_power(series, covariate, series.components)))
    except DataError:
        return None
    if not all(found.copula for found in fits):
        return None
    usage = fits[1].auxiliary[USAGE]
    scores, weights = usage.nodes
    failed = weights @ fits[1].margins[0].cdf(mileage / usage.rates(scores))
    return ByCalendar(mileage, float(failed / fits[0].margins[0].cdf(mileage)), usage.median)
