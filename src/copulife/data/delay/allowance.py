"""The choice of a reporting delay for some records, from their dates of report or from the option."""

import math
from typing import Any

import numpy as np

from copulife._display import quantity
from copulife._errors import DataError
from copulife.data._checks import flag, quote
from copulife.data.delay.distribution import ReportingDelay, of_delays, with_median
from copulife.data.delay.lags import as_reported
from copulife.data.delay.thinning import delay_of_thinning
from copulife.data.durations import one_age
from copulife.data.records import Records
from copulife.data.service import DAY, years_in
from copulife.data.units import parse_quantity

#: The value of the option that asks for an estimate from the thinning of the latest months.
FROM_CLAIMS = "claims"
#: A longer median than this, in years, is a mistake in the unit.
_LONGEST_MEDIAN = 5.0


def parse_delay(given: Any) -> float | str | None:
    """The median in years, of which 0 says that there is no delay; or `FROM_CLAIMS`; or None if nothing is given."""
    if given is None:
        return None
    word = str(given).strip().casefold()
    if word in (FROM_CLAIMS, "none", "0"):
        return FROM_CLAIMS if word == FROM_CLAIMS else 0.0
    try:
        if isinstance(given, str | int | float):
            stated = parse_quantity(given, "delay")
            years = stated.value * (years_in(stated.unit) or math.nan)
        else:
            years = one_age(given, "delay", "days") * DAY
    except DataError:
        years = math.nan
    if not 0 <= years <= _LONGEST_MEDIAN:
        raise DataError(
            f"{flag('delay')} takes the median time from a repair to its report, of up to {_LONGEST_MEDIAN:g} years "
            f"and with its unit, as in '30 days'; or '{FROM_CLAIMS}' or 'none'. It cannot take {quote(given)}."
        )
    return years


def delay_of_reports(records: Records) -> ReportingDelay | None:
    """None unless some claims have a date of report."""
    service = records.service
    if service is None or service.report_delays is None or service.claim_ages is None:
        return None
    windows = (service.age + service.ended_ago + service.drawn_after)[:, None] - service.claim_ages
    rows, columns = np.nonzero(~np.isnan(service.report_delays + windows))
    if not len(rows):
        return None
    delays = service.report_delays[rows, columns]
    return of_delays(delays, windows[rows, columns], records.counts[rows], service.drawn_after)


def with_delay(records: Records, asked: float | str | None) -> Records:
    """`asked` is from `parse_delay`, and overrides the dates of the reports."""
    service = records.service
    if not asked:
        delay = delay_of_reports(records) if asked is None else None
    elif service is None or service.claim_ages is None or np.isnan(service.age).all():
        raise DataError(
            f"{flag('delay')} needs the age of each unit and of each claim. Give claims with their dates and "
            f"{flag('fleet')}, or a Nevada chart; or for a table of ages, {flag('warranty')}, which may be 'none'."
        )
    else:
        delay = delay_of_thinning(records) if isinstance(asked, str) else with_median(asked, service.drawn_after)
    return records if delay is None else as_reported(records, delay)


def delay_in_words(delay: ReportingDelay) -> str:
    median, mean = (quantity(years / DAY, digits=2) for years in (delay.median, float(delay.strata.mean())))
    return (
        f"Claims are reported a median of {median} days after the repair, and {mean} on average ({delay.source}). Each "
        "unit counts as watched only until a delay before its record ends."
    )
