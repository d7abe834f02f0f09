"""What a forecast covers: its periods, its limits, its units and their costs; and what limits its worth."""

import datetime
import math
from typing import Any

import numpy as np

from copulife import _checks, _work_limits
from copulife._display import quantity
from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.data import sparse
from copulife.data._checks import plural
from copulife.data.durations import one_age
from copulife.data.records import Records
from copulife.data.service import MONTH, Limits, parse_limits, years_in
from copulife.data.units import in_unit, parse_quantity
from copulife.reliability.claims.cohorts import Outlook
from copulife.reliability.claims.paths import Costs
from copulife.reliability.claims.repeats import repeat_notices, without_future

#: Fifty years of months.
_MOST_PERIODS = 600
#: Up to five years of months, any number of components is forecast.
_LEVEL_PERIODS = 60
#: Beyond this, counts are no longer exact in floating point.
_MOST_SALES = 1e12
#: A forecast counts as extrapolated if more than this share of the units goes past the greatest life in the records.
_PAST_THE_DATA = 0.05
#: Cautions about the dependence, or about lives far beyond the records, which hardly change a count of claims or have a
#: notice of their own here. Any other caution reaches the forecast.
_ONLY_OF_CURVES = frozenset(
    [
        "mostly-suspended",
        "records-end-early",
        "records-start-late",
        "first-inspection-late",
        "missing-lives",
        "rival-copulas",
        "independence-better",
        "no-dependence-found",
        "copula-not-fitted",
        "copula-on-boundary",
        "pairs-do-not-hold",
        "heavy-ties",
        "left-out-of-copula",
        "separate-samples",
        "replicates-left-out",
    ]
)
#: Remarks about claims or money that were paid and are not forecast.
_CLAIMS_LEFT_OUT = frozenset({"goodwill", "repeated-rows", "claims-left-out", "costs-missing", "blank-returns"})
_FIRST_FAILURES = "Each component's first failure on a unit is counted, and no repeat after a repair."
_EVERY_FAILURE = "Every failure is counted, also those of replacements (repeats)."
#: The figures are those of benchmarks/real_cuts.py.
_EXTRAPOLATED = (
    "The forecast reaches lives beyond those in the records, where it rests on the fitted distributions. On real data "
    "carried on by a half or by as long again, 95 % bands held in 29 of 38 cases, and 5 of the misses were worse than "
    "the band. Allow more than the interval, and check with the backtest."
)
_STEP, _EXTEND = "--step (step= in Python)", "--extend (warranty= in Python)"


def is_calendar(records: Records) -> bool:
    return years_in(records.unit) is not None


def has_ages(records: Records) -> bool:
    return is_calendar(records) or (records.service is not None and not np.isnan(records.service.age).all())


def own_limits(records: Records) -> Limits:
    return records.service.limits if records.service else Limits()


def _step(records: Records, step: Any) -> tuple[float | None, float | None]:
    """A period in years, or else in mileage."""
    if isinstance(step, datetime.timedelta | np.timedelta64):
        timed = records.unit if not has_ages(records) else "days"
        step = f"{one_age(step, 'step', timed)} {timed}"
    given = parse_quantity("1 month" if step is None else step, _STEP)
    if not 0 < given.value < math.inf:
        raise DataError(f"{_STEP} must be above 0, not {step}.")
    years = years_in(given.unit or records.unit)
    if years is None:
        return None, in_unit(given, records.unit, _STEP)
    if not has_ages(records):
        lives = f"are in {records.unit}" if records.unit else "have no unit"
        raise DataError(
            f"A forecast by calendar time needs the units' ages, and the lives {lives}. Give the life that a unit "
            f"gathers in one period with {_STEP}, or read the records with their dates of sale and of repair."
        )
    return given.value * years, None


def outlook(records: Records, periods: Any, step: Any, warranty: Any, sales: Any) -> Outlook:
    count = _checks.whole(periods, "periods", 1)
    if count > _MOST_PERIODS:
        raise DataError(f"A forecast has at most {_MOST_PERIODS} periods. Make them longer with {_STEP}.")
    _work_limits.LONG_FORECAST.check((count - _LEVEL_PERIODS) * len(records.components))
    limits = own_limits(records) if warranty is None else parse_limits(warranty, _EXTEND).in_unit(records.unit)
    years, mileage = _step(records, step)
    if limits.age < math.inf and not has_ages(records):
        raise DataError(
            f"An age in {_EXTEND} needs the units' ages. Read the records with their dates, or give a distance."
        )
    sold = _checks.numeric(sales, "sales")
    if sold.shape not in ((), (count,)) or not ((sold >= 0) & (sold < _MOST_SALES)).all():
        raise DataError(f"sales must be a number of units from 0, or one for each of the {count} periods; not {sales}.")
    planned = records.service.planned_sales(count, years) if records.service and years else 0
    return Outlook(count, years, mileage, limits, np.broadcast_to(sold, count) + planned)


def _ended_at_failure(fit: Fit) -> Any:
    """The units whose record a failure ended, which are taken to have left service."""
    records, fleet = fit.data._records, fit._fleet
    if not fleet.dependent_censoring:
        return np.zeros(records.rows, dtype=bool)
    if not fleet.identified:
        return records.failed.any(axis=1)
    return np.fmax.reduce(records.failure_ages, axis=1) >= np.fmin.reduce(records.suspension_ages, axis=1)


def in_service(fit: Fit, records: Records) -> Records:
    """A life that cannot claim any more, and says nothing of its unit's other parts, is marked as missing. Such are
    those of units that have left, and parts that were replaced in a campaign or a spike."""
    gone = (_ended_at_failure(fit)[:, None] | records.replaced_early) & records.suspended | fit._cohorts.in_spikes
    if events := records.replacements:
        # So is an original that was replaced as planned. What follows any replacement is forecast with the repeats.
        planned = events.first & ~events.failed
        gone = sparse.with_cells(gone, events.row[planned], events.part[planned], True)
        gone |= events.retired[:, None] & records.suspended
        records = records.replace(replacements=None)
    if not gone.any():
        return records
    return records.replace(lower=np.where(gone, np.nan, records.lower), upper=np.where(gone, np.nan, records.upper))


def _cost_moments(amounts: Array) -> tuple[float, float, int]:
    """The mean, the sample variance and the count. Without any amount the mean is NaN, and one amount has no spread."""
    if not len(amounts):
        return math.nan, 0.0, 1
    return amounts.mean(), amounts.var(ddof=1) if len(amounts) > 1 else 0.0, len(amounts)


def costs(records: Records) -> Costs | None:
    if (events := records.replacements) and not np.isnan(events.cost[events.failed]).all():
        each = (events.cost[own[events.failed[own]]] for own in events.by_part(len(records.components)))
        return Costs(*np.array([_cost_moments(own[~np.isnan(own)]) for own in each]).T)
    known = records.service.costs if records.service else None
    if known is None or np.isnan(known).all():
        return None
    return Costs(*np.array([_cost_moments(own) for own in sparse.by_column(known, ~np.isnan(known))]).T)


def in_words(fit: Fit, asked: Outlook) -> dict[str, str]:
    unit = fit.data.unit
    months = (asked.years or 0) / MONTH
    monthly = math.isclose(months, 1, abs_tol=5e-4)
    if asked.mileage:
        step = quantity(asked.mileage, unit, 6)
    else:
        step = "1 month" if monthly else quantity(months, "months", 4)
    return {
        "step": step,
        "periods": "months" if monthly else f"periods of {step}",
        "warranty": asked.limits.in_words(unit),
        "counted": _EVERY_FAILURE if fit.data._records.replacements else _FIRST_FAILURES,
    }


def _goes_past_the_data(fit: Fit, asked: Outlook) -> bool:
    records, own = fit._recorded, own_limits(fit._recorded)
    origin, service, years = fit.model._origin, records.service, years_in(records.unit)
    horizon = min(origin.horizon.values()) if origin and origin.horizon else math.inf
    furthest = min(asked.limits.mileage, asked.limits.age / years if years else math.inf)
    # The greatest life seen can fall just short of a limit that the records do cover.
    if furthest <= horizon * 1.01:
        return False
    if own.mileage < asked.limits.mileage:
        return True
    now = service.reached if service else np.fmax.reduce(records.suspension_ages, axis=1)
    rates: Any = service.rates if service else np.nan
    if years:
        rates = 1 / years
    ends = now + asked.periods * (asked.mileage or rates * (asked.years or 0))
    if service and np.any((age_limit := service.age_limit(asked.limits)) < math.inf):
        ends = np.where(service.age < age_limit, np.fmin(ends, rates * age_limit), 0.0)
    known = ~np.isnan(ends)
    return bool(known.any() and np.average(ends[known] > horizon, weights=records.counts[known]) > _PAST_THE_DATA)


def _outgrows_the_data(records: Records, asked: Outlook) -> bool:
    """In calendar age. A young fleet's hard drivers may have gone as far as the rest will, but none is as old."""
    service = records.service
    if service is None or asked.years is None or np.isnan(service.age).all():
        return False
    known = ~np.isnan(service.age)
    ends = np.minimum(service.age + asked.periods * asked.years, service.age_limit(asked.limits))
    older = (ends > np.fmax.reduce(service.watched_age) + MONTH) & (ends > service.age)
    return bool(np.average(older[known], weights=records.counts[known]) > _PAST_THE_DATA)


def _could_move_a_forecast(notice: Notice) -> bool:
    if notice.severity is Severity.CAUTION:
        return notice.code not in _ONLY_OF_CURVES
    return notice.severity > Severity.CAUTION or notice.code in _CLAIMS_LEFT_OUT


def notices(fit: Fit, asked: Outlook) -> list[Notice]:
    """About the forecast. They include those of the fit and of the reading that could move it."""
    records, found = fit._recorded, []
    if ended := int(records.counts[_ended_at_failure(fit)].sum()):
        text = (
            f"{plural(ended, 'unit')} whose record ends at a failure are taken to have left service. Units that fail "
            "from now on are taken to stay, and may claim for their other components."
        )
        found.append(Notice("ended-units", Severity.CAUTION, text))
    found += repeat_notices(records)
    # Where each unit is one part, the other parts' lives are missing by design.
    lost = (records.missing & ~records.dead_on_arrival).all(axis=1) if fit.data._separate else without_future(records)
    if missing := int(records.counts[lost].sum()):
        text = f"The missing lives of {plural(missing, 'unit')} are not forecast, so the counts are that much too low."
        found.append(Notice("missing-not-forecast", Severity.CAUTION, text))
    if _goes_past_the_data(fit, asked) or _outgrows_the_data(records, asked):
        found.append(Notice("forecast-extrapolated", Severity.CAUTION, _EXTRAPOLATED))
    return [*filter(_could_move_a_forecast, fit._notices), *found, *(records.service.notes if records.service else ())]
