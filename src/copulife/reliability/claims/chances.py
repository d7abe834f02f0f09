"""Each cohort's chance of a claim, given all that its record says: also what its other components have done."""

from collections.abc import Sequence

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.service import Limits
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.observation.base import Exposure
from copulife.fitting.sample import Sample
from copulife.model.plain import PlainModel
from copulife.reliability.claims.cohorts import Cohorts


@quiet
def _log_masses(sample: Sample, model: PlainModel) -> Array:
    """Each row's likelihood, but for a factor that cancels between a record and its future."""
    names = sample.records.components
    margins = [model._own_margins[name] for name in names]
    total = sum(own.rows(margin) for own, margin in zip(sample.margin_likelihoods, margins, strict=True))
    for members, copula in model._groups:
        if not copula._independent:
            columns = [sample.column(j, margins[j]) for j in map(names.index, members)]
            total = np.where(
                total > -np.inf, total + CopulaLikelihood(columns, sample.records.counts).rows(copula), total
            )
    return np.asarray(total)


class ClaimEvent:
    """Whether all of some components claim by the end of each of some periods.

    The chance is a ratio of two likelihoods: of the record with those lives in the coming stretch, and of the record
    as it stands. Both are laid out once, and then serve any model.
    """

    def __init__(
        self,
        cohorts: Cohorts,
        exposure: Exposure,
        columns: Sequence[int],
        periods: Array,
        heeded: Sequence[int],
        beyond: Limits | None,
    ) -> None:
        """Only the `heeded` components' records are taken into account. Claims count only `beyond` other limits."""
        self.cohorts, records, self._shape = cohorts, cohorts.records, (len(cohorts.counts), len(periods))
        self._exposure = exposure
        ends = {j: cohorts.covered(j, periods, cohorts.outlook.limits) for j in columns}
        starts = {j: cohorts.covered(j, periods * (beyond is not None), beyond or Limits()) for j in columns}
        asked = np.all([(ends[j] > starts[j]) & records.suspended[:, [j]] for j in columns], axis=0)
        self._rows, self._periods = np.nonzero(asked)
        stacked = records.replace(service=None).take(np.append(np.arange(records.rows), self._rows))
        lower, upper = np.array(stacked.lower), np.array(stacked.upper)
        for j in columns:
            lower[records.rows :, j], upper[records.rows :, j] = starts[j][asked], ends[j][asked]
        ignored = np.setdiff1d(np.arange(lower.shape[1]), heeded)
        lower[:, ignored] = upper[:, ignored] = np.nan
        self._sample = Sample(stacked.replace(lower=lower, upper=upper))

    @quiet
    def chances(self, model: PlainModel) -> Array:
        """Shape (cohorts, periods). An unknown rate is averaged over what the record makes likely."""
        cohorts, size = self.cohorts, self.cohorts.records.rows
        if not len(self._rows):
            return np.zeros(self._shape)
        masses, prior = _log_masses(self._sample, model), cohorts.log_prior(self._exposure(model))
        first = np.flatnonzero(np.diff(cohorts.cohort, prepend=-1))
        evidence = np.logaddexp.reduceat(masses[:size] + prior, first)
        owner = cohorts.cohort[self._rows]
        terms = np.nan_to_num(np.exp(masses[size:] + prior[self._rows] - evidence[owner]), nan=0.0)
        found = np.bincount(owner * self._shape[1] + self._periods, terms, self._shape[0] * self._shape[1])
        return np.minimum(found.reshape(self._shape), 1.0)

    def at_risk(self) -> Array:
        """The most claims that there can be by each period."""
        asked = np.zeros(self._shape)
        asked[self.cohorts.cohort[self._rows], self._periods] = 1.0
        return np.asarray(self.cohorts.counts @ asked)
