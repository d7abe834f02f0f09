"""The forecast for each unit and component over the whole horizon: the terms of which the fleet's is the sum."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife import _work_limits
from copulife._numerics import Array, quiet
from copulife.data import sparse
from copulife.data.records import Records
from copulife.data.unit_table import BLANK
from copulife.reliability.claims.cohorts import Cohorts, Detail, FleetAtRisk

#: For some cohorts and a component: the chance that one of a cohort's units claims by the end, and the claims that it
#: is expected to make. Its shape is (2, cohorts).
OwnForecast = Callable[[Cohorts, int], Array]


class UnitRepeats(NamedTuple):
    """What repeats add to a unit's chance of a claim, and the repeats that it is expected to make."""

    after_originals: OwnForecast
    #: Of the replacements now in service, shape (2, rows, components).
    of_running: Array
    #: Each component's in the fleet's forecast.
    totals: Array


#: So many lives are evaluated at once, which bounds the memory.
_LIVES_AT_ONCE = 400_000
#: The relative error of a sum over a million units, and the largest log factor on the hazards that is searched.
_ROUNDING, _FURTHEST = 1e-12, 10.0


def _distinct(records: Records, rows: Array) -> tuple[Array, Array]:
    """One of these rows for each set that agrees in all that a forecast reads, and each row's set."""
    own = records.take(rows)
    service = (own.service.age, own.service.reached, own.service.cover) if own.service else ()
    columns = [
        *(key for table in own._tables() for key in sparse.row_keys(table)),
        *(values for values in service if values is not None),
    ]
    sets = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(len(columns))), dropna=False, sort=False).ngroup()
    return rows[np.unique(sets, return_index=True)[1]], sets.to_numpy()


def _in_service(fleet: FleetAtRisk, detail: Detail, forecast: OwnForecast) -> Array:
    """Shape (2, rows, components). A unit of unknown rate takes many nodes, but units sold on one day share them."""
    records, columns = fleet.records, range(len(fleet.records.components))
    found = np.zeros((2, records.rows, len(columns)))
    for rows, nodes in zip(fleet.at_risk, (2 * detail.nodes, 1), strict=True):
        if len(rows):
            first, sets = _distinct(records, rows)
            batches = np.array_split(first, min(1 + len(first) * nodes * len(columns) // _LIVES_AT_ONCE, len(first)))
            cohorts = (fleet.cohorts_of(batch, detail) for batch in batches)
            found[:, rows] = np.hstack([np.dstack([forecast(own, j) for j in columns]) for own in cohorts])[:, sets]
    return found


def _to_be_sold(fleet: FleetAtRisk, detail: Detail, forecast: OwnForecast) -> Array:
    """Shape (2, periods with sales, components): the mean over the covariates that those units will have."""
    cohorts, periods = fleet.cohorts_sold(detail), np.count_nonzero(fleet.outlook.sales)
    found = np.dstack([forecast(cohorts, j) for j in range(len(fleet.records.components))])
    counts = cohorts.counts.reshape(periods, -1)
    shares = counts / counts.sum(axis=1, keepdims=True)
    return np.asarray(np.einsum("pk,mpkj->mpj", shares, found.reshape(2, *counts.shape, -1)))


def _names(records: Records) -> Array:
    """The file's own ids, or else the rows' numbers from 1."""
    ids, numbers = records.table.ids, np.arange(1, records.rows + 1)
    if ids is None:
        return numbers
    blank = np.flatnonzero(ids == BLANK)
    ids[blank] = [f"row {number}" for number in numbers[blank]]
    return ids


@quiet
def _adding_up(probability: Array, expected: Array, counts: Array, total: float) -> Array:
    """One component's figures with every unit's hazard multiplied by one factor, so that the expected claims add up to
    the fleet's `total`. That keeps the order of the units, and no probability passes 1.

    The fleet's forecast is from a sample of cohorts where there are many units, and the factor is then within a few
    thousandths of 1. It also passes on whatever else scales that forecast.
    """
    from scipy.optimize import brentq

    log_survival, per_chance = np.log1p(-probability), np.where(probability > 0, expected / probability, 0.0)

    def scaled(log_factor: float) -> Array:
        return np.asarray(-np.expm1(math.exp(log_factor) * log_survival))

    def excess(log_factor: float) -> float:
        return float(counts @ (per_chance * scaled(log_factor))) - total

    log_factor = 0.0
    if abs(excess(0.0)) > _ROUNDING * total and excess(-_FURTHEST) < 0 < excess(_FURTHEST):
        log_factor = brentq(excess, -_FURTHEST, _FURTHEST, xtol=_ROUNDING)
    return np.array([chance := scaled(log_factor), per_chance * chance])


def _gathered(fleet: FleetAtRisk, detail: Detail, forecast: OwnForecast) -> Array:
    found = _in_service(fleet, detail, forecast)
    return np.hstack([found, _to_be_sold(fleet, detail, forecast)]) if fleet.outlook.sales.any() else found


@quiet
def _with_repeats(found: Array, fleet: FleetAtRisk, detail: Detail, repeats: UnitRepeats, counts: Array) -> Array:
    """Each component's repeats are scaled to add up to the fleet's, which come from a finer simulation."""
    later = _gathered(fleet, detail, repeats.after_originals)
    later[:, : fleet.records.rows] += repeats.of_running
    expected = later[1] * np.nan_to_num(repeats.totals / (counts @ later[1]), posinf=0.0)
    return np.array([np.minimum(found[0] + np.minimum(later[0], expected), 1.0), found[1] + expected])


def by_unit(
    recorded: Records,
    fleet: FleetAtRisk,
    detail: Detail,
    forecast: OwnForecast,
    totals: Array,
    repeats: UnitRepeats | None = None,
) -> pd.DataFrame:
    """A row of the records that stands for several units stays one row, and so do the sales of one period.
    `totals` are each component's first claims in the fleet's forecast."""
    _work_limits.FORECAST_BY_UNIT.check(recorded.rows * len(recorded.components))
    found, names, counts = _gathered(fleet, detail, forecast), _names(recorded), recorded.counts
    if len(periods := np.flatnonzero(fleet.outlook.sales)):
        names = np.append(names.astype(object), [f"sold in period {period + 1}" for period in periods])
        counts = np.append(counts, fleet.outlook.sales[periods])
    columns = [_adding_up(found[0, :, j], found[1, :, j], counts, total) for j, total in enumerate(totals)]
    found = _with_repeats(np.dstack(columns), fleet, detail, repeats, counts) if repeats else np.dstack(columns)
    probability, expected = found.reshape(2, -1)
    order = np.argsort(-probability, kind="stable")
    unit, component = np.divmod(order, len(recorded.components))
    table = {
        "unit": names[unit],
        "component": np.array(recorded.components, dtype=object)[component],
        "probability": probability[order],
        "expected": expected[order] * counts[unit],
    }
    return pd.DataFrame(table | ({"count": counts[unit]} if (counts != 1).any() else {}))
