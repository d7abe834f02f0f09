"""One part's lives out of sparse records, without a pass over all units.

Most of a part's lives are suspended at their units' ends, which all parts share. Those ends are sorted once. A part
then takes them in groups, each at its mean age. No group spans one of the part's failures, so its risk sets and its
Kaplan-Meier estimate are exact.
"""

import math

import numpy as np

from copulife._numerics import Array
from copulife.data.sparse import SparseTable

#: The most that a group spans in log age. Taking it at its mean moves the cumulative hazard of a Weibull life by
#: shape * (shape - 1) * step^2 / 24 of itself, which is 1e-4 at a shape of 5.
_STEP = 0.01


class UnitEnds:
    """A unit's usual life is suspended or missing. Its failures are all among the tables' cells."""

    def __init__(self, lower: SparseTable, upper: SparseTable, counts: Array) -> None:
        self._lower, self._upper, self._counts = lower, upper, counts
        self._cells = lower.cells.united(upper.cells)
        # NaN is sorted last, so the units without a life form the last group.
        order = np.argsort(lower.usual)
        self._ages = lower.usual[order]
        self._units_before = np.append(0, np.cumsum(counts[order]))
        self._life_before = np.append(0, np.cumsum(counts[order] * self._ages))
        self._grid = np.array([0.0, np.nan])
        if len(begun := self._ages[self._ages > 0]):
            steps = math.ceil(math.log(begun[-1] / begun[0]) / _STEP)
            self._grid = np.append(self._grid, np.geomspace(begun[0], begun[-1], steps + 2))

    def lives(self, column: int) -> tuple[Array, Array, Array]:
        """The lower ends, the upper ends and the counts."""
        own = self._cells.row[self._cells.in_column(column)]
        lower, upper = self._lower[own, column], self._upper[own, column]
        ages, units = self._grouped(np.union1d(self._grid, upper[upper < np.inf]), own)
        return np.append(lower, ages), np.append(upper, ages + np.inf), np.append(self._counts[own], units)

    def _grouped(self, cuts: Array, without: Array) -> tuple[Array, Array]:
        """The mean age and the units from each cut to the next, but for some rows."""
        places = np.append(np.searchsorted(self._ages, cuts), len(self._ages))
        ages, counts = self._lower.usual[without], self._counts[without]
        groups = np.searchsorted(cuts, ages, side="right") - 1
        units = np.diff(self._units_before[places]) - np.bincount(groups, counts, len(cuts)).astype(counts.dtype)
        life = np.diff(self._life_before[places]) - np.bincount(groups, counts * ages, len(cuts))
        used = np.flatnonzero(units > 0)
        # Rounding must not move a mean past the ages that it is the mean of.
        first, last = self._ages[places[used]], self._ages[places[used + 1] - 1]
        return np.clip(life[used] / units[used], first, last), units[used]
