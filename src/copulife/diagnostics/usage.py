"""Notices of what a fit with unknown mileages rests on."""

import dataclasses
import math

import numpy as np

from copulife._display import quantity
from copulife._notices import Notice, Severity
from copulife.data._checks import plural
from copulife.data.records import Records
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.usage.sample import UsageSample

#: A survey this many of its standard errors from the fit is so by chance in about one fleet in 400.
_CONFLICT = 3.0


def in_ages(records: Records) -> Records:
    """Where mileages are unknown, units can be compared with each other only by their ages."""
    service = records.service
    if service is None or not records.fits_usage or service.claim_ages is None:
        return records
    watched = np.minimum(service.age, service.limits.age)[:, None]
    lower = np.where(records.suspended, watched, np.where(records.failed, service.claim_ages, np.nan))
    return records.replace(lower=lower, upper=np.where(records.suspended, np.inf, lower), service=None)


def on_ages(notices: list[Notice], records: Records) -> list[Notice]:
    """Notices of a search for causes among `in_ages`, with what that scale cannot tell."""
    doubt = (
        " With unknown mileages the test is on ages, so the column may act through the usage rate instead. Fit its "
        "levels with --by to give each its own rate."
    )
    return (
        [dataclasses.replace(notice, text=notice.text + doubt) for notice in notices] if records.fits_usage else notices
    )


def usage_notices(fleet: FleetSelection) -> list[Notice]:
    sample, found = fleet.groups[0].sample, _of_the_rate(fleet)
    if isinstance(sample, UsageSample) and (count := sample.mileages.outliers):
        text = (
            f"The usage rate of {plural(count, 'unit')} lies far from all others, as a wrong date or reading would put "
            "it. Such rates are left out of the fleet's distribution, and the claims still count."
        )
        found.append(Notice("rates-left-out", Severity.CAUTION, text))
    return found


def _of_the_rate(fleet: FleetSelection) -> list[Notice]:
    service, usage, unit = fleet.recorded.service, fleet.model._usage, fleet.recorded.unit
    if service is None or service.usage is None or usage is None or not service.unknown.any():
        return []
    fitted, survey = quantity(usage.median, unit), np.log(service.usage.survey)
    if len(survey) and abs(usage.scores(survey).mean()) * math.sqrt(len(survey)) > _CONFLICT:
        text = (
            f"The survey's median usage is {quantity(math.exp(survey.mean()), unit)} a year, but with the claims the "
            f"fit gives {fitted}. Either the survey is not a fair sample of the fleet, or life in mileage depends on "
            "the rate, which the fit rules out. The curve is less sure than its band."
        )
        return [Notice("survey-conflict", Severity.SERIOUS, text)]
    if len(survey) or service.usage.mean:
        return []
    counts, claimed = fleet.recorded.counts, fleet.recorded.failed.any(axis=1) & (service.rates > 0)
    claimants = math.exp(np.average(np.log(service.rates[claimed]), weights=counts[claimed]))
    text = (
        f"The mileage of {counts[service.unknown].sum():,} units is unknown. The fit takes life in "
        f"{unit or 'mileage'} to be unrelated to how fast a unit gathers it, which claims alone can hardly check. That "
        f"implies a median of {fitted} a year for the fleet, against {quantity(claimants, unit)} for the units with a "
        "claim. If you know better, give a survey or the fleet's mean with --usage (usage= in Python)."
    )
    return [Notice("usage-assumed", Severity.CAUTION, text, facts={"median": usage.median}, weight=math.inf)]
