"""What a fleet's table of claims shows, and the records that a fit takes in view of it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array
from copulife.data import sparse
from copulife.data.records import Records
from copulife.data.service import Limits
from copulife.empirical.cohorts.search import LEAST_CLAIMS, PartSearch
from copulife.empirical.cohorts.season import FittedSeason, season_of
from copulife.empirical.cohorts.surge import Surge, find_surge
from copulife.empirical.cohorts.table import ClaimTable
from copulife.empirical.cohorts.terms import Run
from copulife.fitting.cohorts import set_aside
from copulife.fitting.cohorts.doubts import other_runs
from copulife.fitting.cohorts.levels import RunLevels, can_be_fitted, holds_for_the_lives

#: Each rival costs a fit, so only those that matter most are kept. They leave the best at least this weight.
_MOST_RIVALS, _LEAST_BEST_WEIGHT = 6, 0.15
#: A surge whose score lies this near 0 is in doubt: the other answer has a weight of over a tenth.
_SURGE_IN_DOUBT = 4.0


@dataclass(frozen=True, eq=False)
class CohortAccount:
    """One account of the causes that change what is fitted, beside the spikes."""

    #: By the name of the part.
    runs: Mapping[str, RunLevels] = field(default_factory=dict)
    surge: Surge | None = None


class RivalAccount(NamedTuple):
    account: CohortAccount
    weight: float
    gap: float


class CohortStudy:
    #: Runs that were found, and with which no model could be fitted.
    not_fitted: Mapping[str, RunLevels] = MappingProxyType({})

    def __init__(self, records: Records, batches: bool) -> None:
        """Without `batches`, runs are still terms of the table, so that none is taken for a spike; but not fitted."""
        self.records, self.fits_batches, self.table = records, batches, ClaimTable.of(records)
        parts = np.flatnonzero(records.failures >= LEAST_CLAIMS).tolist()
        #: By name, for the parts that have claims enough.
        self.searches = {records.components[j]: PartSearch(self.table, j, len(parts)) for j in parts if self.table}
        self.excesses = [set_aside.excess_of(search) for search in self.searches.values() if search.spikes]
        self._calm, self._origins = set_aside.without_spikes(records, self.excesses)
        self._surge = find_surge(self._calm)
        self.account = CohortAccount(surge=self._surge if self._surge and self._surge.score > 0 else None)
        self._runs = {name: runs for name in self.searches if batches and (runs := self._runs_that_hold(name))}
        levels = {name: RunLevels(self.searches[name].table, runs) for name, runs in self._runs.items()}
        self.account = dataclasses.replace(self.account, runs=levels)

    @property
    def limits(self) -> Limits:
        return self.records.service.limits if self.records.service else Limits()

    @cached_property
    def _before_surge(self) -> Records:
        assert self._surge is not None
        return set_aside.within(self._calm, self._surge.before(self.limits))

    def to_fit(self, account: CohortAccount) -> Records:
        """Without the excess of any spike, ended before the surge, and with the runs as covariates."""
        records = self._before_surge if account.surge else self._calm
        for name, levels in account.runs.items():
            records = levels.added_to(records, name, self._origins)
        return records

    def _hold(self, name: str, runs: tuple[Run, ...]) -> bool:
        records = self.to_fit(CohortAccount({name: RunLevels(self.searches[name].table, runs)}, self.account.surge))
        return can_be_fitted(records, name) and holds_for_the_lives(records, name)

    def _runs_that_hold(self, name: str) -> tuple[Run, ...]:
        """The weakest are given up first."""
        search = self.searches[name]
        runs = sorted(search.best.of_kind(Run), key=search.support, reverse=True)
        while runs and not self._hold(name, tuple(runs)):
            runs.pop()
        return tuple(runs)

    def without_runs(self) -> CohortStudy:
        other = CohortStudy(self.records, batches=False)
        other.not_fitted = self.account.runs
        return other

    def _other_runs(self) -> list[RivalAccount]:
        # Where a run was given up, the table's account of that part is not the one that is fitted.
        searched = {n: s for n, s in self.searches.items() if len(s.best.of_kind(Run)) == len(self._runs.get(n, ()))}
        others = [other for name, search in searched.items() for other in other_runs(search, self._runs.get(name, ()))]
        found: list[RivalAccount] = []
        for other in sorted(others, key=lambda other: -other.weight * other.change**2):
            name = self.records.components[other.part]
            if len(found) < _MOST_RIVALS and (not other.runs or self._hold(name, other.runs)):
                runs = {part: levels for part, levels in self.account.runs.items() if part != name}
                if other.runs:
                    runs[name] = RunLevels(searched[name].table, other.runs)
                found.append(RivalAccount(CohortAccount(runs, self.account.surge), other.weight, other.gap))
        return found

    @cached_property
    def rivals(self) -> list[RivalAccount]:
        """Accounts that differ from the best in one run, or in the surge. The best has the rest of the weight."""
        found = self._other_runs() if self.fits_batches else []
        if self._surge and (gap := abs(self._surge.score)) < _SURGE_IN_DOUBT:
            other = dataclasses.replace(self.account, surge=None if self.account.surge else self._surge)
            found.append(RivalAccount(other, float(special.expit(-gap / 2)), gap))
        room = (1 - _LEAST_BEST_WEIGHT) / max(sum(rival.weight for rival in found), 1 - _LEAST_BEST_WEIGHT)
        return [rival._replace(weight=rival.weight * room) for rival in found]

    @cached_property
    def every_run(self) -> list[RunLevels]:
        """Of the best account and of its rivals."""
        accounts = [self.account, *(rival.account for rival in self.rivals)]
        return list(dict.fromkeys(levels for account in accounts for levels in account.runs.values()))

    @property
    def recorded(self) -> Records:
        """All claims as they were made, with every run that any member of the ensemble may ask for."""
        records = self.records
        for name, levels in self.account.runs.items():
            records = levels.added_to(records, name)
        return records.replace(by_unit={**records.by_unit, **{own.covariate.key: own.values for own in self.every_run}})

    @cached_property
    def seasons(self) -> dict[str, FittedSeason]:
        return {name: season for name, search in self.searches.items() if (season := season_of(search))}

    @property
    def in_spikes(self) -> Array:
        """The claims that are taken to be no failures, shape (rows, components)."""
        found = np.full_like(self.records.lower, False, dtype=bool)
        for part, rows, counts in self.excesses:
            found = sparse.with_cells(found, rows, part, 2 * counts >= self.records.counts[rows])
        return found
