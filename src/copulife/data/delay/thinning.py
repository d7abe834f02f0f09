"""Late reports as the claims alone show them: the latest months are thinner than earlier ones, age for age."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._display import quantity
from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife._numerics import Array, quiet
from copulife.data._checks import flag
from copulife.data.cutoffs import exposure_below
from copulife.data.delay.distribution import DelaySource, ReportingDelay, with_median
from copulife.data.records import Records
from copulife.data.service import DAY, MONTH

#: Late reporting is looked for in up to this many months. It is noticed below this share of the claims expected, and
#: this chance, which keeps false alarms over all those months under one in a hundred.
_LATE_MONTHS, _THIN, _THIN_CHANCE = 3, 0.8, 0.003
#: A delay is estimated from so many of the latest months, against all before them.
_MONTHS = 12
#: The medians that are weighed, in years.
_MEDIANS = np.geomspace(0.5 * DAY, 1.0, 200)
#: A season or a better design thins the latest months too. This much error of the log mean is added for them.
_ERROR_OF_CAUSE = 0.1
#: Records that span more months hold a wrong date.
_MOST_MONTHS = 1200


class _Months(NamedTuple):
    """Shape (months ago, months in service). Month 0 is the latest, and the last row holds all earlier ones."""

    claims: Array
    exposure: Array


def _by_month(records: Records, months: int) -> _Months | None:
    service = records.service
    if service is None or service.claim_ages is None:
        return None
    now = (service.age + service.ended_ago) / MONTH
    known = ~np.isnan(now)
    rows, columns = np.nonzero(~np.isnan(service.claim_ages + now[:, None]) & ~records.suspended)
    if not len(rows) or now[known].max() > _MOST_MONTHS:
        return None
    size, ages = int(now[known].max()) + 2, service.claim_ages[rows, columns] / MONTH
    # Rounding must not move a whole number of months.
    when = np.clip(now[rows] - ages + 1e-6, 0, months).astype(int)
    claims = np.zeros((months + 1, size))
    np.add.at(claims, (when, np.clip(ages - 1e-6, 0, size - 1).astype(int)), records.counts[rows])
    ends = (service.age if service.reported_age is None else service.reported_age)[known] / MONTH
    # The months that had been spent at each age, so many months ago.
    spent = [
        np.diff(exposure_below(np.clip(now[known] - ago, 0.0, ends), records.counts[known])(np.arange(size + 1.0)))
        for ago in range(months + 1)
    ]
    return _Months(claims, np.maximum(-np.diff(spent, axis=0, append=np.zeros((1, size))), 0.0))


@quiet
def delay_of_thinning(records: Records) -> ReportingDelay:
    """The posterior mean of the median, under a flat prior. Given the claims at one age, their months are multinomial,
    in proportion to the months' exposure times the share that has been reported."""
    found = _by_month(records, _MONTHS)
    if found is None:
        raise DataError(f"{flag('delay')} needs claims with their dates or ages, and these records have none.")
    claims, edges = found.claims * (found.exposure > 0), np.arange(_MONTHS + 2) * MONTH
    logliks = np.empty(len(_MEDIANS))
    for k, median in enumerate(_MEDIANS):
        shares = with_median(median).reported_share(edges[:-1], edges[1:])[:, None]
        means = found.exposure * np.maximum(shares, 1e-6)
        logliks[k] = np.nansum(special.xlogy(claims, means / means.sum(axis=0)))
    weights = special.softmax(logliks + np.log(_MEDIANS))
    median = float(weights @ _MEDIANS)
    error = math.hypot(math.sqrt(weights @ (_MEDIANS / median - 1) ** 2), _ERROR_OF_CAUSE)
    return dataclasses.replace(with_median(median), error=min(error, 1.0), source=DelaySource.THINNING)


def _advice(records: Records) -> str:
    if records.service and records.service.delay:
        return f"The delay that is allowed for may be too short, or {flag('end_date')} too late."
    days = quantity(delay_of_thinning(records).median / DAY, "days", 2)
    return (
        f"Name the date of each report with {flag('report_column')}, or give the median delay with {flag('delay')}. "
        f"If you know neither, --delay claims estimates it from this thinning, at about {days}."
    )


def late_reporting(records: Records) -> list[Notice]:
    """The latest months' claims against what the earlier months' rates by age give for the units then in service."""
    found = _by_month(records, _LATE_MONTHS)
    for latest in range(1, _LATE_MONTHS + 1) if found else ():
        assert found is not None
        earlier, recent = found.exposure[latest:].sum(axis=0), found.exposure[:latest].sum(axis=0)
        # An age that was hardly seen before has no rate to compare with.
        usable = earlier > recent
        base, seen = found.claims[latest:, usable].sum(axis=0), found.claims[:latest, usable].sum()
        ratio = recent[usable] / earlier[usable]
        expected, variance = base @ ratio, base @ ratio + base @ ratio**2
        if seen < _THIN * expected and special.pdtr(seen * expected / variance, expected**2 / variance) < _THIN_CHANCE:
            span = "month has" if latest == 1 else f"{latest} months have"
            text = (
                f"The latest {span} {seen:,.0f} claims where earlier months suggest about {expected:,.0f}. If claims "
                f"are reported late, reliability comes out too high and the forecast too low. {_advice(records)}"
            )
            return [Notice("late-reporting", Severity.SERIOUS, text, facts={"months": latest})]
    return []
