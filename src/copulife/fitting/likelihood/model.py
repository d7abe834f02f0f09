"""The likelihood of each row of some records under a finished model of all their components."""

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.records import Records
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.sample import Sample
from copulife.model.explanations import explain
from copulife.model.plain import PlainModel


@quiet
def own_log_masses(sample: Sample, model: PlainModel) -> Array:
    """Of records of the components' own lives, under the margins and copulas alone."""
    names = sample.records.components
    margins = [model._own_margins[name] for name in names]
    total = sum(sample.log_masses(j, margin) for j, margin in enumerate(margins))
    for members, copula in model._groups:
        if not copula._independent:
            columns = [sample.column(j, margins[j]) for j in map(names.index, members)]
            dependence = CopulaLikelihood(columns, sample.records.counts).rows(copula)
            # A row that the margins make impossible stays so, whatever the copula's term is there.
            total = np.where(total > -np.inf, total + dependence, total)
    return np.asarray(total)


class RecordLikelihood:
    """Of records as they were made, with shocks and precautions. It is laid out once, and then serves any model that
    has no other causes than the one that it was made `like`."""

    def __init__(self, records: Records, like: PlainModel) -> None:
        self._explanations = explain(records, list(like._causes.values()))
        self._sample = Sample(self._explanations.records)

    def log_masses(self, model: PlainModel) -> Array:
        explanations = self._explanations
        return explanations.summed(own_log_masses(self._sample, model) + explanations.log_weights(model._auxiliary))
