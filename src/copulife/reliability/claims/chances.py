"""Each cohort's chance of a claim, given all that its record says: also what its other components have done."""

from collections.abc import Mapping, Sequence

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.service import Limits
from copulife.fitting.likelihood.model import RecordLikelihood
from copulife.fitting.observation.base import Exposure
from copulife.model.dead_on_arrival import log_all_working, share_all_dead
from copulife.model.plain import PlainModel
from copulife.reliability.claims.cohorts import Cohorts


class ClaimEvent:
    """Whether all of some components claim by the end of each of some periods.

    The chance is a ratio of two likelihoods: of the record with those lives in the coming stretch, and of the record
    as it stands. Both are laid out once, and then serve any model `like` the one that is given.
    """

    def __init__(
        self,
        cohorts: Cohorts,
        like: PlainModel,
        exposure: Exposure,
        columns: Sequence[int],
        periods: Array,
        given: Sequence[int],
        beyond: Limits | None,
        unseen: bool = False,
    ) -> None:
        """The chance is conditional on the `given` components' records. Claims count only `beyond` other limits. With
        `unseen`, any failure since the record ended counts instead, also one outside the warranty."""
        self.cohorts, records, self._shape = cohorts, cohorts.records, (len(cohorts.counts), len(periods))
        self._exposure = exposure
        ends = {j: cohorts.covered(j, periods, cohorts.outlook.limits) for j in columns}
        # The stretch starts now, or else where the other limits stop covering.
        elapsed = np.zeros_like(periods) if beyond is None else periods
        starts = {j: cohorts.covered(j, elapsed, beyond or Limits()) for j in columns}
        if unseen:
            starts = {j: np.broadcast_to(records.lower[:, [j]], ends[j].shape) for j in columns}
        asked = np.all([(ends[j] > starts[j]) & records.component(j).suspended[:, None] for j in columns], axis=0)
        self._rows, self._periods = np.nonzero(asked)
        # A unit that has not begun yet may have the parts dead on arrival. No extension adds such a claim.
        first, self._names = (
            np.flatnonzero(np.diff(cohorts.cohort, prepend=-1)),
            [records.components[j] for j in columns],
        )
        self._new = (records.lower[first][:, columns] == 0).all(axis=1)
        if records.service:
            self._new &= records.service.age[first] == 0
        self._arrived = self._new[:, None] & asked[first] & (beyond is None)
        self._lay_out(like, {j: (starts[j][asked], ends[j][asked]) for j in columns}, given)

    def _lay_out(self, like: PlainModel, stretches: Mapping[int, tuple[Array, Array]], given: Sequence[int]) -> None:
        """The records as they stand, and then a copy for each period with those lives failing within its stretch."""
        records = self.cohorts.records
        stacked = records.replace(service=None).take(np.append(np.arange(records.rows), self._rows))
        lower, upper = np.array(stacked.lower), np.array(stacked.upper)
        for j, stretch in stretches.items():
            lower[records.rows :, j], upper[records.rows :, j] = stretch
        ignored = np.setdiff1d(np.arange(lower.shape[1]), given)
        lower[:, ignored] = upper[:, ignored] = np.nan
        self._likelihood = RecordLikelihood(stacked.replace(lower=lower, upper=upper), like)

    @quiet
    def _terms(self, model: PlainModel) -> Array:
        """For each row and period that is asked: its chance, times the posterior probability of the row's rate."""
        cohorts, size = self.cohorts, self.cohorts.records.rows
        if not len(self._rows):
            return np.empty(0)
        logliks, prior = self._likelihood.log_masses(model), cohorts.log_prior(self._exposure(model))
        first = np.flatnonzero(np.diff(cohorts.cohort, prepend=-1))
        log_marginal = np.logaddexp.reduceat(logliks[:size] + prior, first)
        owner = cohorts.cohort[self._rows]
        return np.asarray(np.nan_to_num(np.exp(logliks[size:] + prior[self._rows] - log_marginal[owner]), nan=0.0))

    def chances(self, model: PlainModel) -> Array:
        """Shape (cohorts, periods). An unknown rate is averaged over its posterior, given the record."""
        cells = self.cohorts.cohort[self._rows] * self._shape[1] + self._periods
        found = np.bincount(cells, self._terms(model), self._shape[0] * self._shape[1])
        found = np.minimum(found.reshape(self._shape), 1.0)
        if not model._dead:
            return found
        working = np.exp(log_all_working(model._dead.values(), self._names))
        return np.asarray(found * np.where(self._new, working, 1.0)[:, None] + self.at_once(model))

    def at_once(self, model: PlainModel) -> Array:
        """That part of the `chances` in which the components are all dead on arrival."""
        return self._arrived * (share_all_dead(model._dead.values(), self._names) if model._dead else 0.0)

    def by_row(self, model: PlainModel) -> Array:
        """For a single period, each row's part of its cohort's chance."""
        return np.minimum(np.bincount(self._rows, self._terms(model), self.cohorts.records.rows), 1.0)

    def at_risk(self) -> Array:
        """The most claims that there can be by each period."""
        asked = np.zeros(self._shape)
        asked[self.cohorts.cohort[self._rows], self._periods] = 1.0
        return np.asarray(self.cohorts.counts @ asked)
