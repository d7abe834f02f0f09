"""A forecast over many periods, in work that grows with the periods and in memory that does not.

A cohort for each period's sales, asked about each period, would take the square of both.
"""

from collections.abc import Callable

import numpy as np

from copulife._numerics import Array
from copulife.reliability.claims.cohorts import Cohorts, Detail, FleetAtRisk

#: So many periods are worked out at a time. Up to as many with sales are kept apart, and more are merged into lots.
_AT_ONCE = 60


def in_blocks(periods: Array) -> list[Array]:
    return np.split(periods, range(_AT_ONCE, len(periods), _AT_ONCE))


def summed(fleet: FleetAtRisk, detail: Detail, total: Callable[[Cohorts, Array], Array]) -> Array:
    """A sum over the units by the end of each period, which `total` gives on its last axis for cohorts and periods.

    A unit that is sold later has the same curve, only delayed. So all sales add the convolution of one new unit's
    curve with the units sold.
    """
    sales, periods = fleet.outlook.sales, np.arange(1, fleet.outlook.periods + 1)

    def by_period(cohorts: Cohorts) -> Array:
        return np.concatenate([total(cohorts, own) for own in in_blocks(periods)], axis=-1)

    in_service = by_period(fleet.selling(np.zeros(len(sales))).cohorts(detail))
    if not sales.any():
        return in_service
    one_unit = by_period(fleet.selling(1.0 * (periods == 1)).cohorts_sold(detail))
    return in_service + np.apply_along_axis(np.convolve, -1, one_unit, sales)[..., : len(periods)]


def in_lots(sales: Array, marks: Array) -> Array:
    """The sales of neighbouring periods, moved to their mean period. The units sold by each mark stay the same, which
    is close enough for the ratios that give a variance."""
    if np.count_nonzero(sales) <= _AT_ONCE:
        return sales
    periods = np.flatnonzero(sales)
    edges = np.union1d(marks, np.linspace(0, len(sales), _AT_ONCE // 2).astype(int))
    lot = np.unique(np.searchsorted(edges, periods, side="right"), return_inverse=True)[1]
    units = np.bincount(lot, sales[periods])
    return np.bincount(np.round(np.bincount(lot, sales[periods] * periods) / units).astype(int), units, len(sales))
