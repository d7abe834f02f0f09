"""Which of the replacements' lives join the originals' in the fit of the margins and the copula.

A unit that has failed once is frailer than most, so later lives must not simply join the first ones. Each component's
join with a weight from 0 to 1, as under a power prior, that falls by degrees with the evidence that they differ. The
records hold whole lives, so a weight keeps that share of them, evenly spaced in order of length.

Lives that began together on one unit share a row, and only those inform the copula. The rest of the row is missing.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from copulife._numerics import Array
from copulife.data import sparse
from copulife.data.records import Lives, Records
from copulife.data.unit_table import UnitTable
from copulife.fitting.observation.replacements.comparison import Comparison, compare

#: The weight falls from 1 to 0 between these values of the test's statistic. At the first, AIC ranks "the same as the
#: original" level with "a life of their own", which has two parameters more. The second has a p-value of 0.01.
_SAME, _DIFFERENT = 4.0, 9.2
#: It rises from 0 to 1 between these numbers of replacements for each original. Fewer would narrow no interval by more
#: than 3 %, and are not worth the risk of a difference that the test cannot see.
_FEW, _MANY = 0.1, 0.2
#: It is 1 for up to the first of these numbers of originals, which cannot be fitted alone; and free from the second.
_NO_FIT, _OWN_FIT = 3, 10


class Pooling:
    def __init__(self, records: Records, originals: Callable[[], Records]) -> None:
        """`originals` gives the first lives as direct records, and is called only if a weight depends on a test."""
        assert records.replacements is not None
        self.records, self.events, self._originals = records, records.replacements, originals
        self._by_part = [own[self.events.life[own] > 0] for own in self.events.by_part(len(records.components))]
        self._direct: Records | None = None
        self._comparisons: dict[int, Comparison | None] = {}

    @property
    def originals(self) -> Records:
        if self._direct is None:
            self._direct = self._originals()
        return self._direct

    def take_originals(self, direct: Records) -> None:
        """Use these as the first lives, unless a test has been made on others."""
        self._direct = direct if self._direct is None else self._direct

    def later(self, column: int) -> Lives:
        events, own, name = self.events, self._by_part[column], self.records.components[column]
        rows, life = events.row[own], events.life[own]
        by_unit = {key: values[rows] for key, values in self.records.by_unit.items()}
        upper, covariates = np.where(events.life_failed[own], life, np.inf), self.records.covariates.get(name, ())
        return Lives(life, upper, self.records.counts[rows], None, name, by_unit, covariates)

    def comparison(self, column: int) -> Comparison | None:
        if column not in self._comparisons:
            self._comparisons[column] = compare(self.originals.alone(column), self.later(column))
        return self._comparisons[column]

    def _weight(self, column: int) -> float:
        failed, suspended, _ = self.records.tally[column]
        later = self.records.counts[self.events.row[self._by_part[column]]].sum()
        if not failed:
            return 1.0
        weight = np.interp(later / (failed + suspended), [_FEW, _MANY], [0, 1])
        if weight and (found := self.comparison(column)):
            weight *= np.interp(found.statistic, [_SAME, _DIFFERENT], [1, 0])
        return float(max(weight, np.interp(failed + suspended, [_NO_FIT, _OWN_FIT], [1, 0])))

    @cached_property
    def weights(self) -> Array:
        return np.array([self._weight(j) for j in range(len(self.records.components))])

    @property
    def gap_of_fitting_apart(self) -> float | None:
        """The least by which AIC prefers a pooled component's lives as one. None if none is pooled, or if some
        component's originals have too few failures to stand alone."""
        tests = [self.comparison(j) for j in np.flatnonzero(self.weights).tolist()]
        if not tests or None in tests or self.records.failures[self.weights > 0].min() < _OWN_FIT:
            return None
        return min(max(_SAME - test.statistic, 0.0) for test in tests if test)

    @cached_property
    def _chosen(self) -> Array:
        """The events whose lives join, in order of row and start."""
        events, chosen = self.events, []
        for own, weight in zip(self._by_part, self.weights, strict=True):
            if 0 < weight < 1:
                own = own[np.lexsort((events.life[own], events.life_failed[own]))]
            chosen.append(own[np.diff(np.round(weight * np.arange(len(own) + 1))) > 0])
        every = np.concatenate(chosen)
        return every[np.lexsort(((events.at + events.idle)[every], events.row[every]))]

    @property
    def pools(self) -> bool:
        return bool(len(self._chosen))

    def stacked(self) -> tuple[Records, Array]:
        """The originals' rows that hold any life, and then a row for each job; and the row of the units behind each."""
        events, chosen = self.events, self._chosen
        units = self.records.replace(table=UnitTable(), replacements=None)
        units = units.replace(service=units.service and units.service.for_fitting())
        rows, start = events.row[chosen], (events.at + events.idle)[chosen]
        begins = (np.diff(rows, prepend=-1) != 0) | (np.diff(start, prepend=0.0) != 0)
        first = np.flatnonzero(~units.missing.all(axis=1))
        owners = np.append(first, rows[begins])
        later = np.arange(len(owners)) >= len(first)
        cells, life = (len(first) + np.cumsum(begins) - 1, events.part[chosen]), events.life[chosen]

        def with_later(originals: Array, values: Array) -> Array:
            return sparse.with_cells(
                np.where(later[:, None], np.nan, sparse.take_rows(originals, owners)), *cells, values
            )

        lower = with_later(units.lower, life)
        upper = with_later(units.upper, np.where(events.life_failed[chosen], life, np.inf))
        # Taking the units without their lives saves two tables of that size.
        stacked = units.replace(lower=units.lower[:, :0], upper=units.upper[:, :0]).take(owners)
        entry = None if stacked.entry is None else np.where(later[:, None], 0.0, stacked.entry)
        if service := stacked.service:
            # A replacement's mileage is known, and its unit's rate already counts in the originals' row.
            age, reached = np.where(later, 0.0, service.age), np.where(later, 0.0, service.reached)
            service = service.replace(age=age, reached=reached, measured=service.measured | later)
        dead = None if stacked.dead is None else stacked.dead & ~later[:, None]
        return stacked.replace(lower=lower, upper=upper, entry=entry, service=service, dead=dead), owners
