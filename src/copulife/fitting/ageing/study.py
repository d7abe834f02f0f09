"""The test for ageing by the calendar, and the records that a fit takes in view of it.

Under wear by distance, those who drive most claim first, so the units with a claim are faster than the fleet. Under
ageing by the calendar they are not. That difference gives the power of `RatePower`, once the fleet's usage is known.
Each part is tested alone, in a Weibull regression, which holds under any copula.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from copulife._errors import DataError
from copulife._numerics import quiet
from copulife.copulas.label import INDEPENDENCE
from copulife.data.rate_power import OWN_RATE, RatePower
from copulife.data.records import Records
from copulife.data.service import RATE_COLUMN, years_in
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.observation import Observation, observation_of
from copulife.fitting.observation.usage.rates import SeenRates
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Method, Specification
from copulife.margins import Weibull
from copulife.model.usage import Usage, usage_of_odometers

#: With fewer failures a power has a standard error of about a half, which spans all that it can mean.
_LEAST_FAILURES = 10
#: The parts with the most failures are tested. If any shows a power, all get one.
_MOST_TESTED = 6
#: Wald's statistic must exceed this, plus twice the log of the parts tested (Bonferroni). Chance does so in one fleet
#: of a hundred. Within the second number of that, the other answer has a weight of over a twentieth, and is a rival.
_COST, _IN_DOUBT = 6.5, 5.0
#: Readings from so many units without a claim count as knowledge of the fleet's usage.
_LEAST_READINGS = 20
#: Rates that differ by less than this in the logarithm were computed from the ages.
_LEAST_SIGMA = 0.02
#: If units' rates to date differ from those up to their claims by this much on average, a claim changes how they are
#: used or read, and the rate would be an effect of the failure and not its cause.
_MOST_DRIFT = 0.1


def usage_is_known(records: Records) -> bool:
    """From anything but the claims: a given mean, a survey, or odometers."""
    service = records.service
    if service is None or years_in(records.unit):
        return False
    if service.usage and (service.usage.mean or len(service.usage.survey)):
        return True
    return bool(
        records.counts @ (service.measured & (service.rates > 0) & ~records.failed.any(axis=1)) >= _LEAST_READINGS
    )


@quiet
def _rates_are_causes(records: Records) -> bool:
    service = records.service
    assert service is not None
    if np.isnan(service.age).any() or service.claim_ages is None:
        return False
    drift = np.log(service.rates[:, None] * service.claim_ages / records.failure_ages)
    drift = drift[np.isfinite(drift)]
    return bool(len(drift) and abs(np.median(drift)) < _MOST_DRIFT)


def _fleet_usage(records: Records) -> Usage | None:
    """A first estimate, around which the integrals over the rate are laid out."""
    service = records.service
    assert service is not None
    if service.usage is None:
        return usage_of_odometers(records)
    rates = SeenRates(records)
    sigma, sample = rates.estimate.sigma, rates.surveyed
    if rates.fleet_mean:
        return Usage(rates.fleet_mean * math.exp(-(sigma**2) / 2), sigma)
    return Usage(math.exp(np.median(sample)), sigma) if len(sample) >= _LEAST_READINGS else rates.estimate


def with_power(records: Records, covariate: RatePower, parts: tuple[str, ...]) -> Records:
    """The rates are there even without `parts`, for a rival model."""
    assert records.service is not None
    own = {name: (*records.covariates.get(name, ()), covariate) for name in parts}
    by_unit = {**records.by_unit, OWN_RATE: covariate.values(records.service.rates)}
    return records.replace(by_unit=by_unit, covariates={**records.covariates, **own})


def weibull_fit(observation: Observation) -> Estimate:
    """Of one life, roughly."""
    method = Method.IFM if observation.direct else Method.FULL
    specification = Specification((MarginFamily(Weibull),), INDEPENDENCE, method)
    return estimate(Sample.expected(observation, observation.start), specification, rough=True)


def first_claims(records: Records) -> Records:
    """All parts in series, as one life without covariates."""
    lower, upper = (np.fmin.reduce(ends, axis=1)[:, None] for ends in (records.lower, records.upper))
    lower = np.where(upper < np.inf, upper, lower)
    service = records.service and records.service.for_fitting()
    if service is None and records.service:
        service = records.service.replace(claim_ages=None, costs=None)
    return Records(lower, upper, records.counts, None, ("first claim",), records.unit, service=service)


class AgeingStudy:
    #: None where no test can be made.
    covariate: RatePower | None = None
    #: The parts that get a power if any does.
    eligible: tuple[str, ...] = ()
    #: The greatest of the parts' statistics, less the cost. The powers are fitted above 0.
    score = -math.inf

    def __init__(self, records: Records | None = None) -> None:
        """Without `records` it finds nothing. Where the user has named the rate as a covariate, that stands."""
        if records is None or RATE_COLUMN in records.by_unit or f"category({RATE_COLUMN})" in records.by_unit:
            return
        if not usage_is_known(records) or not _rates_are_causes(records):
            return
        self.eligible = tuple(np.array(records.components, dtype=object)[records.failures >= _LEAST_FAILURES])
        usage = _fleet_usage(records) if self.eligible else None
        if usage is None or usage.sigma < _LEAST_SIGMA:
            return
        self.covariate = RatePower.around(usage.median, usage.sigma)
        if statistics := list(self._statistics(records, self.covariate)):
            self.score = max(statistics) - _COST - 2 * math.log(len(statistics))

    def _statistics(self, records: Records, covariate: RatePower) -> Iterator[float]:
        if records.inseparable:
            lives = [first_claims(records)]
        else:
            commonest = sorted(self.eligible, key=lambda name: -records.failures[records.components.index(name)])
            lives = [records.replace(replacements=None).select([name]) for name in commonest[:_MOST_TESTED]]
        for own in lives:
            try:
                found = weibull_fit(observation_of(with_power(own, covariate, own.components).merged()))
            except DataError:
                continue
            if found.copula and found.covariance is not None:
                last = len(found.margins[0]._free) - 1
                yield float(found.margins[0]._free[last] ** 2 / found.covariance[last, last])

    @property
    def parts(self) -> tuple[str, ...]:
        """Those that have a power in the best model."""
        return self.eligible if self.score > 0 else ()

    @property
    def doubt(self) -> float:
        """The weight of the other answer, if it is a rival; otherwise 0."""
        return float(special.expit(-abs(self.score) / 2)) if abs(self.score) < _IN_DOUBT else 0.0

    def added_to(self, records: Records, other_answer: bool = False) -> Records:
        """A sound fleet's records are left as they are."""
        parts = self.eligible if (self.score > 0) != other_answer else ()
        return with_power(records, self.covariate, parts) if parts and self.covariate else records

    def for_all_members(self, records: Records) -> Records:
        """With the rates that the best model or its rival may ask for."""
        needed = self.covariate is not None and (self.score > 0 or self.doubt)
        return with_power(records, self.covariate, self.parts) if needed and self.covariate else records
