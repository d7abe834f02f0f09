"""The fit of a fleet in view of its cohorts, and the ensemble that includes the doubt about them."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from copulife._errors import DataError
from copulife._progress import showing, steps
from copulife.data.records import Records
from copulife.fitting.cohorts.study import CohortStudy
from copulife.fitting.completion import Completion
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.observation import Observation, observation_of
from copulife.fitting.options import FitOptions
from copulife.fitting.sample import Sample
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.recoded import select_recoded
from copulife.fitting.select.simultaneous import select_with_ties
from copulife.model.ensemble import Ensemble, Member


def _selected(study: CohortStudy, options: FitOptions) -> tuple[FleetSelection, CohortStudy]:
    return select_recoded(study.to_fit(study.account), options, select_with_ties), study


def select_with_cohorts(records: Records, options: FitOptions) -> tuple[FleetSelection, CohortStudy]:
    """A batch that nobody asked for must not stop a fit. If it cannot be fitted, a notice says that it is left out."""
    study = CohortStudy(records, bool(options.given.get("batches", True)))
    try:
        return _selected(study, options)
    except DataError:
        if not study.account.runs:
            raise
    return _selected(study.without_runs(), options)


def _again(old: Estimate, observation: Observation, same_rows: bool) -> Estimate:
    """The same families on other records, from the old estimate as far as it has the same parameters."""
    part, before = observation.of_components(old.sample.records.components), old.sample.lives
    same = [a.covariates == b.covariates for a, b in zip(part.recorded.each_component, before, strict=True)]
    if same_rows and all(same):
        return old
    sample = Sample.expected(part, old.auxiliary)
    alone = [found.margin for found in sample.margins(old.specification)]
    margins = tuple(own if kept else new or own for own, new, kept in zip(old.margins, alone, same, strict=True))
    return estimate(sample, old.specification, dataclasses.replace(old, margins=margins), rough=True)


def _member(fleet: FleetSelection, chosen: Sequence[Estimate], records: Records, same_rows: bool) -> Member | None:
    try:
        observation = observation_of(records.merged(), fleet.options)
        if fleet.completion:
            observation = Observation(Completion(observation, fleet.completion.auxiliary).records)
        again = [_again(old, observation, same_rows) for old in chosen]
    except DataError:
        return None
    return fleet.member(again, 1.0) if all(new.copula for new in again) else None


@showing()
def with_rival_cohorts(ensemble: Ensemble | None, fleet: FleetSelection, study: CohortStudy) -> Ensemble | None:
    """Each rival account is fitted under one choice of families. Those are drawn evenly by their weights, so that the
    two doubts add up, and one does not dilute the other."""
    if ensemble is None or not study.rivals:
        return ensemble
    running = np.cumsum([weight for _, weight in fleet.choices])
    rivals = []
    for k, rival in enumerate(steps(study.rivals, "Other ends of the batches")):
        choice = int(np.searchsorted(running, k / len(study.rivals), side="right"))
        same_rows = rival.account.surge == study.account.surge
        if member := _member(fleet, fleet.choices[choice][0], study.to_fit(rival.account), same_rows):
            gap = rival.gap + ensemble.members[choice].gap
            rivals.append(dataclasses.replace(member, weight=rival.weight, gap=gap))
    rest = 1 - sum(rival.weight for rival in rivals)
    own = [dataclasses.replace(member, weight=member.weight * rest) for member in ensemble.members]
    return dataclasses.replace(ensemble, members=(*own, *rivals))
