"""Rows that come from one unit, and so are not independent. Their errors are summed by unit."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulife._numerics import Array

#: The level at which an interval from few units is to be as wide as Student's.
_LEVEL = 0.975


@dataclass(frozen=True, eq=False)
class SharedUnits:
    #: A sparse matrix: how many rows of each kind each unit has, for the units with several; and those units' counts.
    rows_of_units: Any
    counts: Array
    #: All units, also those with one row.
    units: int
    #: The kind of each row of the records, or -1 for a row that is a unit by itself.
    kinds: Array

    @staticmethod
    def of(owners: Array, kinds: Array, counts: Array) -> SharedUnits:
        """For merged records, from the unit and the merged row of each row before. `counts` are by unit."""
        from scipy import sparse

        size, rows = int(kinds.max()) + 1, np.bincount(owners, minlength=len(counts))
        matrix = sparse.csr_array((np.ones(len(owners)), (owners, kinds)), shape=(len(counts), size))
        return SharedUnits(matrix[rows > 1], counts[rows > 1], int(counts[rows > 0].sum()), np.arange(size))

    def take(self, rows: Array) -> SharedUnits:
        return dataclasses.replace(self, kinds=self.kinds[rows])

    def padded(self, rows: int) -> SharedUnits:
        """With rows at the end that are units by themselves, up to so many in all."""
        return dataclasses.replace(self, kinds=np.append(self.kinds, np.full(rows - len(self.kinds), -1)))

    def covariance(self, influence: Array, weights: Array) -> Array:
        """The cluster-robust sandwich, from each row's influence, shape (parameters, rows).

        With G units it has G - 1 degrees of freedom, so it is widened to give Student's interval. A G-th of the rows'
        own sandwich is added, which keeps it of full rank, and is all that one unit can give.
        """
        from scipy import special

        by_rows = (influence * weights) @ influence.T
        if self.units < 2:
            return np.asarray(by_rows)
        matrix, kinds, weights = self.rows_of_units, self.kinds + 1, weights.astype(float)
        totals = np.array([np.bincount(kinds, weights * own, matrix.shape[1] + 1)[1:] for own in (1, *influence)])
        means = totals[1:] / np.where(totals[0] > 0, totals[0], 1.0)
        sums = matrix @ means.T
        by_units = by_rows + (sums.T * self.counts) @ sums - (means * (self.counts @ matrix)) @ means.T
        widening = (special.stdtrit(self.units - 1, _LEVEL) / special.ndtri(_LEVEL)) ** 2
        return np.asarray(widening * self.units / (self.units - 1) * by_units + by_rows / self.units)
