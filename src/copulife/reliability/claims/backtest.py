"""The forecast as it would have been some periods ago, beside the claims that came."""

from __future__ import annotations

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from copulife import _checks, _refusals
from copulife._display import quantity
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity, texts
from copulife._numerics import Array, quiet
from copulife._parallel import fixed_seed
from copulife.analysis import Fit, fit
from copulife.analysis.fit import fit_with
from copulife.data import Lifetimes, as_lifetimes
from copulife.data._checks import listing
from copulife.data.records import Records
from copulife.data.rewind import Since, rewound, why_not_dated, years_of_history
from copulife.data.service import MONTH
from copulife.fitting.margins.family import MarginMenu
from copulife.fitting.menu import Menu
from copulife.reliability.claims import scope
from copulife.reliability.claims.cohorts import Outlook
from copulife.reliability.claims.forecast import ALL, Forecast, check_names

#: In periods. A claim at the very end of one must not fall into the next by rounding.
_ROUNDING = 1e-5
#: A report looks back so many months, or else this share of the records' span if that is at least so many.
_MONTHS, _SHARE_OF_SPAN, _LEAST_MONTHS = 12, 1 / 3, 3
#: It needs so many claims before then, or its forecast says nothing and takes a slow bootstrap to say it.
_LEAST_CLAIMS = 30
#: A large fleet's interval is narrower than matters. A miss by less than this share of the forecast is only a caution.
_SLIGHT = 0.1


class Backtest(NamedTuple):
    table: pd.DataFrame
    #: Of a miss.
    notices: list[Notice]


def _sales_by_period(sales: Since, asked: Outlook) -> Array:
    """A forecast's sales enter at the start of a period, so each unit is shared between the two nearest starts."""
    assert asked.years is not None
    place = sales.years / asked.years
    before = np.floor(place + _ROUNDING).astype(int)
    later = sales.counts * np.clip(place - before, 0.0, 1.0)
    size = asked.periods + 2
    return (np.bincount(before, sales.counts - later, size) + np.bincount(before + 1, later, size))[: asked.periods]


def _observed(claims: Since, columns: list[int], asked: Outlook) -> Array:
    """Cumulative, in the order of a forecast's rows."""
    assert asked.years is not None
    periods = np.clip(np.ceil(claims.years / asked.years - _ROUNDING).astype(int) - 1, 0, asked.periods - 1)
    each = np.array([np.bincount(periods, claims.counts * (claims.parts == j), asked.periods) for j in columns])
    return np.round(np.vstack([each, each.sum(axis=0)]).cumsum(axis=1).T.ravel()).astype(np.int64)


@quiet
def _as_reported(table: pd.DataFrame, records: Records, asked: Outlook, level: float) -> None:
    """Only part of the latest repairs is in the records yet, so the forecast is cut to that part, in place.

    That is binomial thinning. If the share r of N claims is reported, the variance is r^2 var(N) + r (1 - r) E(N), and
    the error of the mean delay adds to that through the smaller of r and 1 - r.
    """
    if records.service is None or records.service.delay is None or asked.years is None:
        return
    delay, ago = records.service.delay, asked.years * np.arange(asked.periods, -1, -1)
    shares, whole = delay.reported_share(ago[1:], ago[:-1])[table["period"] - 1], table.copy()
    pairs = {"expected": "cumulative", "cost_expected": "cost_cumulative", "repeats": "cumulative_repeats"}
    for each in filter(table.__contains__, pairs):
        table[each] *= shares
        table[pairs[each]] = table.groupby("component")[each].cumsum()
    claims = whole["cumulative"].to_numpy()
    share = np.nan_to_num(table["cumulative"].to_numpy() / claims, nan=1.0)
    variance = share * (1 - share) * claims + (delay.error * np.minimum(share, 1 - share) * claims) ** 2
    added = special.ndtri((1 + level) / 2) * np.sqrt(np.maximum(variance, 0.0))
    for name in filter(table.__contains__, ("cumulative", "cost_cumulative")):
        per_claim = np.nan_to_num(whole[name].to_numpy() / claims)
        low, high = (
            np.hypot(share * (whole[name + end] - whole[name]), added * per_claim) for end in ("_low", "_high")
        )
        table[f"{name}_low"] = np.maximum(np.round(table[name] - low), np.minimum(whole[f"{name}_low"], 0.0))
        table[f"{name}_high"] = np.round(table[name] + high)
    table.attrs["counted"] += " Of the latest repairs, only the share that should be reported by now is forecast."


def _miss(table: pd.DataFrame, level: float) -> list[Notice]:
    last = table.iloc[-1]
    seen, expected, low, high = (last[key] for key in ("observed", "cumulative", "cumulative_low", "cumulative_high"))
    if not (seen < low or seen > high):
        return []
    span = table.attrs["step"] if last["period"] == 1 else f"{last['period']} {table.attrs['periods']}"
    text = (
        f"The backtest missed. {span} ago, the records would have forecast {expected:,.0f} claims ({low:,.0f} to "
        f"{high:,.0f}) up to now, and {seen:,.0f} came. Chance does that once in {quantity(1 / (1 - level), digits=2)} "
        "times. Otherwise the fleet has changed, or is ageing unlike its early claims, and today's forecast and curves "
        f"may be too {'hopeful' if seen > high else 'gloomy'} in the same way. Allow more than their intervals."
    )
    slight = abs(seen - expected) < _SLIGHT * expected
    facts = {"observed": int(seen), "expected": float(expected)}
    severity = Severity.CAUTION if slight else Severity.SERIOUS
    return [Notice("backtest-missed", severity, text, facts=facts, weight=math.inf)]


def _tested(data: Lifetimes, asked: Outlook, fitter: Callable[[Lifetimes], Fit], level: float, seed: int) -> Backtest:
    if asked.years is None:
        raise _refusals.BACKTEST_BY_MILEAGE.error()
    check_names(data)
    records, past = data._records, rewound(data._records, asked.periods * asked.years)
    columns = np.flatnonzero(past.records.failures).tolist() if past.records.rows else []
    if not columns:
        raise DataError(
            f"The records span {quantity(years_of_history(records) / MONTH, 'months')}, and had no claim yet "
            f"{quantity(asked.periods * asked.years / MONTH, 'months')} ago. Give fewer --periods (periods= in Python)."
        )
    earlier = data._part(past.records)
    earlier._notes = tuple(note for note in data._notes if note.code != "late-reporting")
    # Where each unit is one part, a forecast cannot tell which part is sold.
    sales = 0 * asked.sales if data._separate else _sales_by_period(past.sales, asked)
    claims = past.claims if not data._separate else past.claims_of_earlier_units
    then = fitter(earlier.select([records.components[j] for j in columns]))
    table = Forecast(then, asked._replace(sales=sales)).table(level, seed)
    table["observed"] = _observed(claims, columns, asked)
    _as_reported(table, records, asked, level)
    notices = _miss(table, level)
    others = []
    if new := [name for j, name in enumerate(records.components) if j not in columns]:
        count = int(claims.counts @ ~np.isin(claims.parts, columns))
        others.append(f"{listing(new)} had no claim by then, so they and their {count:,} claims since are left out.")
    table.attrs["warnings"] = [*texts(notices), *others, *(f"At that time: {text}" for text in table.attrs["warnings"])]
    return Backtest(table, notices)


def backtest(
    data: Any,
    periods: int = 12,
    step: float | str | None = None,
    level: float = 0.95,
    seed: _checks.Seed = 0,
    **options: Any,
) -> pd.DataFrame:
    """The forecast as it would have been some periods ago, beside the claims that came.

    The fleet is fitted anew to the claims that were known then. The units sold since enter the forecast as they came.

    Parameters
    ----------
    data
        `Lifetimes` whose units and claims have dates, as claims with their sales or a Nevada chart do.
    periods, step, level, seed
        As in `forecast`. The last period ends with the records.
    **options
        Those of `fit`.

    Returns
    -------
    DataFrame
        With the columns of `forecast`, and ``observed``: the cumulative claims that came. If their total ends outside
        its interval, the first of ``attrs["warnings"]`` says so.

    Examples
    --------
    >>> import copulife as cl
    >>> data = cl.read_lifetimes(
    ...     "datasets/warranty_claims.csv", fleet="datasets/warranty_sales.csv", warranty="36 months, 60000 km"
    ... )
    >>> last = cl.backtest(data, families="clayton", margins="weibull").iloc[-1]
    >>> bool(last["cumulative_low"] <= last["observed"] <= last["cumulative_high"])
    True
    """
    for name in options:
        _checks.known(name, "option of fit", list(inspect.signature(fit).parameters)[1:])
    lifetimes, level = as_lifetimes(data), Confidence(level).level
    if reason := why_not_dated(lifetimes._records):
        raise _refusals.BACKTEST_WITHOUT_DATES.error(reason=reason)

    def fitter(earlier: Lifetimes) -> Fit:
        return fit(earlier, **{key: _of_parts(value, lifetimes, earlier) for key, value in options.items()})

    asked = scope.outlook(lifetimes._records, periods, step, None, 0)
    return _tested(lifetimes, asked, fitter, level, fixed_seed(seed)).table


def _of_parts(option: Any, data: Lifetimes, earlier: Lifetimes) -> Any:
    """An option by component, without those that had no claim yet."""
    new = set(data.components) - set(earlier.components)
    return {name: own for name, own in option.items() if name not in new} if isinstance(option, Mapping) else option


def months_to_look_back(data: Lifetimes) -> int:
    """For a report; 0 where the records do not allow it."""
    records = data._records
    if why_not_dated(records) or ALL in records.components:
        return 0
    months = min(_MONTHS, int(_SHARE_OF_SPAN * years_of_history(records) / MONTH + _ROUNDING))
    service = records.service
    assert service is not None and service.claim_ages is not None
    early = service.claim_ages <= (service.age + service.ended_ago)[:, None] - months * MONTH
    return (
        months
        if months >= _LEAST_MONTHS and records.counts @ (early & records.failed).sum(axis=1) >= _LEAST_CLAIMS
        else 0
    )


def in_the_same_families(now: Fit, months: int, level: float, seed: int) -> Backtest:
    """A quick one. The margins' families and the copula's are those of today's fit, and are not chosen anew."""
    fleet = now._fleet
    labels = tuple(dict.fromkeys(group.best.label for group in fleet.groups))
    # The clusters and groups of a structure are found anew, among plain candidates.
    menu = fleet.options.menu if any(label.is_structured for label in labels) else Menu(labels, True)
    margins = {
        name: MarginMenu((dataclasses.replace(family, knots=()),), True)
        for name, family in fleet.margin_families.items()
    }

    def fitter(earlier: Lifetimes) -> Fit:
        given = {key: _of_parts(value, now.data, earlier) for key, value in fleet.options.given.items()}
        own = {name: margins[name] for name in earlier.components}
        groups = [tuple(name for name in members if name in own) for members in fleet.options.groups or ()]
        changes: dict[str, Any] = {"margins": own, "groups": tuple(filter(None, groups)) or None, "given": given}
        return fit_with(earlier, dataclasses.replace(fleet.options, menu=menu, ties=None, **changes))

    return _tested(now.data, scope.outlook(now.data._records, months, None, None, 0), fitter, level, seed)
