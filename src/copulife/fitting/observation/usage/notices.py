"""Notices of what a fit with unknown mileages rests on."""

import math

import numpy as np

from copulife._display import quantity
from copulife._notices import Notice, Severity
from copulife.data._checks import plural
from copulife.data.records import Records
from copulife.fitting.observation.usage.rates import SeenRates
from copulife.model.usage import Usage

#: A survey this many of its standard errors from the fit is so by chance in about one fleet in 400.
_CONFLICT = 3.0


def usage_notices(recorded: Records, rates: SeenRates, usage: Usage) -> list[Notice]:
    found = _of_the_rate(recorded, usage)
    if rates.outliers:
        text = (
            f"The usage rate of {plural(rates.outliers, 'unit')} lies far from all others, as a wrong date or reading "
            "would put it. Such rates are left out of the fleet's distribution, and the claims still count."
        )
        found.append(Notice("rates-left-out", Severity.CAUTION, text))
    return found


def _of_the_rate(recorded: Records, usage: Usage) -> list[Notice]:
    service, unit = recorded.service, recorded.unit
    if service is None or service.usage is None or not service.unknown.any():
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
    counts, claimed = recorded.counts, recorded.failed.any(axis=1) & (service.rates > 0)
    claimants = math.exp(np.average(np.log(service.rates[claimed]), weights=counts[claimed]))
    text = (
        f"The mileage of {counts[service.unknown].sum():,} units is unknown. The fit takes life in "
        f"{unit or 'mileage'} to be unrelated to how fast a unit gathers it, which claims alone can hardly check. That "
        f"implies a median of {fitted} a year for the fleet, against {quantity(claimants, unit)} for the units with a "
        "claim. If you know better, give a survey or the fleet's mean with --usage (usage= in Python)."
    )
    return [Notice("usage-assumed", Severity.CAUTION, text, facts={"median": usage.median}, weight=math.inf)]
