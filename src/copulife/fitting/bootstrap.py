"""Intervals from fitting the whole fleet again to resampled units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from copulife._errors import DataError
from copulife._parallel import Workers
from copulife.data.records import Records
from copulife.fitting.arrivals import Arrivals
from copulife.fitting.estimate import Estimate
from copulife.fitting.intervals import parameter_table
from copulife.fitting.observation import Observation, observation_of
from copulife.fitting.options import FitOptions
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.group import Selection
from copulife.fitting.select.recoded import select_recoded
from copulife.fitting.specification import Specification
from copulife.model.ensemble import Ensemble, Member
from copulife.model.plain import PlainModel

#: With more resamples lost than this, those that are left are no longer a fair sample.
LEAST_FITTED = 0.8


@dataclass(frozen=True, eq=False)
class Bootstrap:
    size: int
    seed: int
    ensemble: Ensemble
    #: Each replicate's parameters, tau and tail coefficients by name.
    estimates: tuple[dict[str, float], ...]

    @property
    def left_out(self) -> int:
        return self.size - len(self.estimates)


def bootstrap(
    fleet: FleetSelection, size: int, seed: int, workers: Workers, rivals: Sequence[tuple[Records, float]] = ()
) -> Bootstrap:
    """`rivals` are other accounts of the same records, such as other ends of a batch, with their probabilities."""
    originals = [s.best.specification for s in fleet.selections]
    # A fresh observation holds no cached work, so there is less to send to each process.
    accounts = [((fleet.recoding or fleet.observation).recorded, 1 - sum(weight for _, weight in rivals))]
    # Merging would lose what a recoding needs of each unit.
    accounts += [(records if fleet.recoding else records.merged(), weight) for records, weight in rivals]
    observations = [(observation_of(records), weight) for records, weight in accounts]
    task = partial(_replicate, observations, fleet.options, fleet.selector, originals, fleet.model, fleet.arrivals)
    found = list(filter(None, workers.repeat(task, size, seed, "Bootstrap")))
    if len(found) < LEAST_FITTED * size:
        raise DataError(
            f"{size - len(found)} of {size} bootstrap samples could not be fitted, because they hold too few "
            "failures. Use the analytic intervals, or collect more failures."
        )
    method = f"percentile bootstrap over units, margins and family chosen anew ({len(found)} replicates, seed {seed})"
    members = tuple(Member(model, 1 / len(found)) for model, _ in found)
    return Bootstrap(size, seed, Ensemble(method, members), tuple(values for _, values in found))


def _in_families_of(original: Specification, selection: Selection) -> Estimate:
    found = next((c for c in selection.ranking.candidates if c.label == original.copula and c.copula), None)
    if found and found.specification == original:
        return found
    return selection.under(original, found or selection.best)


def _replicate(
    observations: Sequence[tuple[Observation, float]],
    options: FitOptions,
    selector: Callable[[Records, FitOptions], FleetSelection],
    originals: Sequence[Specification],
    original: PlainModel,
    arrivals: Arrivals,
    rng: np.random.Generator,
) -> tuple[PlainModel, dict[str, float]] | None:
    """The model that a resample chooses, and its estimates. Parameters are those of the original families,
    since another family's mean something else; tau and the tail coefficients are the chosen model's."""
    drawn = rng.choice(len(observations), p=[weight for _, weight in observations]) if observations[1:] else 0
    try:
        again = select_recoded(observations[drawn][0].resampled(rng), options, selector)
    except DataError:
        return None
    again = replace(again, arrivals=arrivals.resampled(rng))
    same = list(map(_in_families_of, originals, again.selections))
    values = (
        parameter_table.estimates(again.with_last_stage(again.model_of(same))) if all(c.copula for c in same) else {}
    )
    return again.model, values | parameter_table.measures(again.model, original)
