"""One part's runs of months as the levels of a covariate."""

import dataclasses
import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.covariates import Law
from copulife.data.records import Records
from copulife.data.runs import MonthRuns
from copulife.empirical.cohorts.table import SOLD, UNKNOWN, ClaimTable
from copulife.empirical.cohorts.terms import Run
from copulife.fitting.fittable import check_covariates
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.regression import RegressionLikelihood, estimate_alone
from copulife.fitting.observation import observation_of
from copulife.margins import Weibull

#: Runs have passed a stricter test already. On the lives' own scale they must keep about half of that deviance.
_CONFIRMED = 7.0


class RunLevels:
    """Months that lie in the same runs form a level, so a run may lie within another. The base has the most units."""

    def __init__(self, table: ClaimTable, runs: Sequence[Run]) -> None:
        self.table, self.axis = table, runs[0].axis
        patterns = np.unique([run.cohorts(table) for run in runs], axis=1, return_inverse=True)[1].ravel()
        months, units = table.axes[self.axis], np.bincount(patterns, table.units)
        order = sorted(range(len(units)), key=lambda k: (k != units.argmax(), months[patterns == k].min()))
        #: Each cohort's level. One whose month is unknown is in the base.
        self.of_cohorts = np.where(months == UNKNOWN, 0, np.argsort(order)[patterns])
        self.units = np.bincount(self.of_cohorts, table.units)

    def stretches(self, level: int) -> list[tuple[int, int]]:
        """The first and the last month of each unbroken stretch of a level."""
        months, first = np.unique(self.table.axes[self.axis], return_index=True)
        listed = [pair for pair in zip(months.tolist(), self.of_cohorts[first], strict=True) if pair[0] != UNKNOWN]
        groups = [list(group) for own, group in itertools.groupby(listed, key=lambda pair: pair[1]) if own == level]
        ends = [(group[0][0], group[-1][0]) for group in groups]
        return [self.table.whole_periods(*pair) for pair in ends] if self.axis == SOLD else ends

    def _label(self, level: int) -> str:
        return " and ".join(" to ".join(dict.fromkeys(map(self.table.label, ends))) for ends in self.stretches(level))

    @property
    def latest(self) -> int:
        """The level of the latest month, to which units that are yet to be sold belong."""
        return int(self.of_cohorts[self.table.axes[self.axis].argmax()])

    @cached_property
    def covariate(self) -> MonthRuns:
        labels = ("other months", *map(self._label, range(1, len(self.units))))
        return MonthRuns(self.axis, Law.CATEGORY, labels, shares=tuple((self.units / self.units.sum()).tolist()))

    @property
    def values(self) -> Array:
        """For each row of the table's records. A row without a cohort takes the last entry, the base."""
        return np.append(self.of_cohorts, 0).astype(float)[self.table.cohort]

    def added_to(self, records: Records, name: str, rows: Array | slice = slice(None)) -> Records:
        """`rows` are those of the table's records that these came from."""
        return records.replace(
            by_unit={**records.by_unit, self.covariate.key: self.values[rows]},
            covariates={**records.covariates, name: (*records.covariates.get(name, ()), self.covariate)},
        )


def can_be_fitted(records: Records, name: str) -> bool:
    """Whether a part's last covariate, its runs, has failures in every level and does not follow from the others."""
    try:
        check_covariates(records.component(name))
    except DataError:
        return False
    return True


def holds_for_the_lives(records: Records, name: str) -> bool:
    """The table knows only ages. So where the user names covariates, or mileages are known, a run may be nothing but a
    hot plant or a hard-driven cohort. A Weibull regression with and without the runs tells."""
    observation = observation_of(records)
    if len(records.covariates[name]) == 1 and observation.compares_by_age:
        return True
    lives = observation.comparable(records).component(name)
    both = lives, dataclasses.replace(lives, covariates=lives.covariates[:-1])
    with_runs, without = (estimate_alone(RegressionLikelihood.of(own), MarginFamily(Weibull)) for own in both)
    return bool(2 * (with_runs.loglik - without.loglik) > _CONFIRMED)
