"""A long list as each unit's end and the few lives that differ from it.

A source of claims is a part, or the shock that takes a set of parts at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from copulife._numerics import Array
from copulife.data.covariates import Covariate
from copulife.data.records import Records
from copulife.data.sparse import with_cells

#: Two claims of one unit both lie before its end, so they share an age more often than any two claims of the fleet.
_TIE_ALLOWANCE = 3.0
#: Parts that wear out claim on the same old units, so a pair may exceed its even share by this much without any link.
_PAIR_ALLOWANCE = 1.5
#: Of the test that ties exceed chance, and of that of all pairs together.
_LEVEL = 0.01


class ClaimedLives(NamedTuple):
    """The lives that are not suspended at their unit's end. A missing life is suspended at 0."""

    row: Array
    source: Array
    age: Array
    failed: Array


class ClosePair(NamedTuple):
    members: tuple[str, str]
    #: The units on which both failed at separate visits, and the number that the other pairs would suggest.
    units: int
    expected: float


def _cells(records: Records, ends: Array) -> ClaimedLives:
    """In order of part. A life that is missing on a unit without any is suspended at that unit's end, which is 0."""
    ages = np.nan_to_num(records.lower)
    rows, parts = np.nonzero((ages != ends[:, None]) | records.failed)
    order = np.argsort(parts, kind="stable")
    rows, parts = rows[order], parts[order]
    return ClaimedLives(rows, parts, ages[rows, parts], records.upper[rows, parts] < np.inf)


@dataclass(frozen=True, eq=False)
class ClaimList:
    #: The rows as they were recorded.
    records: Records
    #: The members of each shock. As sources, the shocks follow the parts.
    sets: tuple[tuple[str, ...], ...]
    ends: Array
    cells: ClaimedLives
    #: Whether parts of one unit that share an age came to one visit, and not by chance. None leaves it to a test.
    visits: bool | None

    @staticmethod
    def of(records: Records, sets: Sequence[tuple[str, ...]], visits: bool | None) -> ClaimList:
        """Where all of a set failed at one age, its shock takes the failure, and their own lives are suspended. Larger
        sets come first."""
        ends = np.nan_to_num(np.fmax.reduce(records.lower, axis=1))
        cells, shocks = _cells(records, ends), []
        for source, members in enumerate(sets, len(records.components)):
            columns = list(map(records.components.index, members))
            own = np.flatnonzero(cells.failed & np.isin(cells.source, columns))
            rows, counts = np.unique(cells.row[own], return_counts=True)
            rows = rows[counts == len(members)]
            ages = records.upper[np.ix_(rows, columns)]
            at_once = (ages == ages[:, :1]).all(axis=1)
            rows = rows[at_once]
            cells.failed[own[np.isin(cells.row[own], rows)]] = False
            shocks.append(
                ClaimedLives(rows, np.full(len(rows), source), ages[at_once, 0], np.ones(len(rows), dtype=bool))
            )
        cells = ClaimedLives(*map(np.concatenate, zip(cells, *shocks, strict=True)))
        return ClaimList(records, tuple(sets), ends, cells, visits)

    @property
    def parts(self) -> int:
        return len(self.records.components)

    @property
    def sources(self) -> int:
        return self.parts + len(self.sets)

    @cached_property
    def covariates(self) -> list[tuple[Covariate, ...]]:
        """Of each source. A shock has none."""
        return [self.records.covariates.get(name, ()) for name in self.records.components] + [()] * len(self.sets)

    @cached_property
    def claims(self) -> ClaimedLives:
        return ClaimedLives(*(values[self.cells.failed] for values in self.cells))

    @cached_property
    def units(self) -> Array:
        """Behind each claim."""
        return self.records.counts[self.claims.row]

    @cached_property
    def failures(self) -> Array:
        """Of each source."""
        return np.bincount(self.claims.source, self.units, self.sources)

    @property
    def own_lives(self) -> Records:
        """The records without the failures that shocks took."""
        if not self.sets:
            return self.records
        taken = ~self.cells.failed & (self.cells.age > 0)
        upper = with_cells(self.records.upper, self.cells.row[taken], self.cells.source[taken], np.inf)
        return self.records.replace(upper=upper)

    # Claims of one unit.

    @cached_property
    def _visit(self) -> Array:
        """A number for each claim that those of one unit, age and kind of source share."""
        row, source, age, _ = self.claims
        return np.unique(np.array([row, age, source >= self.parts]), axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def by_visits(self) -> bool:
        """The test is binomial, over all pairs of parts together, since no rare pair could show it alone."""
        if self.visits is not None:
            return self.visits
        own = self.claims.source < self.parts

        def pairs(groups: Array) -> int:
            sizes = np.bincount(groups[own])[groups[own]]
            return round(float(self.units[own] @ (sizes - 1)) / 2)

        tied, of_one_unit = pairs(self._visit), pairs(self.claims.row)
        first = np.unique(self._visit, return_index=True)[1]
        at_age = np.bincount(np.unique(self.claims.age[first], return_inverse=True)[1], self.units[first])
        chance = _TIE_ALLOWANCE * (at_age @ (at_age - 1) + 1) / at_age.sum() ** 2
        return bool(tied and chance < 1 and special.bdtrc(tied - 1, of_one_unit, chance) < _LEVEL)

    @cached_property
    def leads(self) -> Array:
        """Whether each claim tells of the unit's frailty. Of the parts of one visit that no shock took, only the
        commonest does: the others are a rare kit, and count for their own rates alone."""
        leads = self.claims.source < self.parts
        if self.by_visits:
            order = np.lexsort([-self.failures[self.claims.source], self._visit])
            leads[order[1:][np.diff(self._visit[order]) == 0]] = False
        return leads

    def _together(self, groups: Array, chosen: Array) -> Array:
        """For each pair of parts, the units on which the chosen claims of both are in one group."""
        places = groups[chosen], self.claims.source[chosen]
        roots = sparse.csr_array((np.sqrt(self.units[chosen]), places), (groups.max() + 1, self.parts))
        found = np.round((roots.T @ roots).toarray())
        np.fill_diagonal(found, 0.0)
        return np.asarray(found)

    @cached_property
    def in_rare_kits(self) -> Array:
        """For each pair of parts, the visits that they shared without a shock."""
        own = self.claims.source < self.parts
        return self._together(self._visit, own) * (own != self.leads).any()

    @cached_property
    def at_once(self) -> Array:
        """The same with the shocks."""
        found = self.in_rare_kits.copy()
        for members, count in zip(self.sets, self.failures[self.parts :], strict=True):
            columns = list(map(self.records.components.index, members))
            found[np.ix_(columns, columns)] += count * (1 - np.eye(len(columns)))
        return found

    def lift(self, units: int) -> float:
        """The pairs of failures at separate visits of one unit, over those of independent parts on equal units."""
        visits = np.bincount(self.claims.row[self.leads], minlength=self.records.rows)
        claims = np.bincount(self.claims.source[self.leads], self.units[self.leads])
        by_chance = (claims.sum() ** 2 - claims @ claims) / units
        return float(self.records.counts @ (visits * (visits - 1)) / by_chance) if by_chance else 0.0

    @cached_property
    def close_pairs(self) -> list[ClosePair]:
        """The pairs that fail on one unit far more often than one frailty for all can give, the clearest first.

        Under such a frailty a pair's units are about proportional to the product of its parts' claims. Each count gets
        a Poisson test against that, with Bonferroni's correction.
        """
        first, second = np.triu_indices(self.parts, 1)
        seen = self._together(self.claims.row, self.leads)[first, second]
        claims = np.bincount(self.claims.source[self.leads], self.units[self.leads], self.parts)
        products = claims[first] * claims[second]
        expected = products * seen.sum() / max(products.sum(), 1.0)
        # One unit is no pattern.
        several = np.flatnonzero(seen > 1)
        p_values = special.pdtrc(seen[several] - 1, _PAIR_ALLOWANCE * expected[several])
        found = several[np.argsort(p_values)][: np.count_nonzero(p_values * len(seen) < _LEVEL)]
        names = self.records.components
        return [ClosePair((names[first[k]], names[second[k]]), int(seen[k]), float(expected[k])) for k in found]
