"""The parametric bootstrap: fleets simulated from a fit with the records' own ends, and fitted again.

With few failures a resample of the units is too coarse, and the estimates are too far from normal for a covariance.
"""

import numpy as np

from copulife import _switches
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.simulate import FleetSimulator
from copulife.model.plain import PlainModel

#: With two failures, four in ten replicates have fewer and cannot be fitted. Less than this is no fair sample.
_LEAST_FITTED = 0.3


def simulated_fits(fleet: FleetSelection, size: int, rng: np.random.Generator) -> list[PlainModel]:
    """Replicates of the plausible models, by weight; or none for records that cannot be simulated so."""
    records = fleet.recorded
    too_large = _switches.NO_PARAMETRIC_BOOTSTRAP.exceeded(len(records) * len(records.components))
    if too_large or records.truncated or not fleet.observation.direct:
        return []
    simulator, found = FleetSimulator(records.one_row_a_unit(), first_failure=not fleet.identified), []
    models = [fleet.model_of(chosen) for chosen, _ in fleet.choices]
    for choice in rng.choice(len(fleet.choices), size, p=[weight for _, weight in fleet.choices]):
        chosen, replica = fleet.choices[choice][0], simulator.draw(models[choice], rng).merged()
        if (replica.failures < np.minimum(records.failures, 2)).any() or (replica.upper < 0).any():
            continue
        if model := fleet.refitted(replica, chosen):
            found.append(model)
    return found if len(found) >= _LEAST_FITTED * size else []
