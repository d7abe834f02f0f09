"""One component's rows on the probability scale."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, Prob
from copulife.data.records import Kind

#: An interval this narrow, relative to its smaller tail, counts as a point: differences would lose more.
_NARROW = 1e-4


class Column(NamedTuple):
    kinds: Array
    #: The margin's probability at the life, or at its one finite end, or at the lower end of an interval.
    at: Prob
    #: The same at the upper end of an interval, and at the age of entry of a left-truncated life.
    upper: Prob | None = None
    entry: Prob | None = None
    #: The ages behind `at`. They only help a large fleet to find the rows that are alike.
    ages: Array | None = None

    def rows(self, rows: Array) -> Column:
        return Column(*(None if part is None else part[rows] for part in self))  # type: ignore[index, arg-type]

    def at_entry(self) -> Column:
        """The condition of having survived to entry."""
        assert self.entry is not None
        return Column(np.where(self.entry.logp > -np.inf, Kind.RIGHT, Kind.UNKNOWN), self.entry)

    def without_narrow_intervals(self) -> Column:
        """An interval whose width in log odds is under `_NARROW` becomes an exact life at its middle."""
        if self.upper is None:
            return self
        low, high = self.at, self.upper
        with np.errstate(invalid="ignore"):
            narrow = (self.kinds == Kind.INTERVAL) & (high.logp - low.logp + low.logq - high.logq < _NARROW)
        if not narrow.any():
            return self
        middle = Prob(*(np.where(narrow, (a + b) / 2, a) for a, b in ((low.logp, high.logp), (low.logq, high.logq))))
        return self._replace(kinds=np.where(narrow, Kind.EXACT, self.kinds), at=middle)


#: A column's position, and a column very near to it: one step of a finite difference in that margin.
Move = tuple[int, Column]


def likelihood_terms(columns: Sequence[Column]) -> list[Callable[[Column], Column]]:
    """Left truncation divides the probability of a record by that of survival to entry. These functions give the
    columns of the numerator and, if the records are truncated, those of the denominator."""
    if columns[0].entry is None:
        return [Column.without_narrow_intervals]
    return [Column.without_narrow_intervals, Column.at_entry]


def given_entry(terms: Sequence[Array]) -> Array:
    """The log numerator less the log denominator, for values in the order of `likelihood_terms`."""
    return terms[0] if len(terms) == 1 else terms[0] - terms[1]
