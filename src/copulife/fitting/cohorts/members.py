"""The fit of a fleet in view of its cohorts, and the ensemble that includes the doubt about them."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from copulife._errors import DataError
from copulife._progress import showing, steps
from copulife.data.records import Records
from copulife.fitting.accounts import Accounts
from copulife.fitting.arrivals import arrivals_of
from copulife.fitting.cohorts.study import CohortStudy
from copulife.fitting.completion import Completion
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.observation import Observation, observation_of
from copulife.fitting.options import FitOptions
from copulife.fitting.sample import Sample
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.long_list import ListSelection
from copulife.fitting.select.recoded import select_recoded
from copulife.fitting.select.simultaneous import select_with_ties
from copulife.model.ensemble import Ensemble, Member


def _selected(accounts: Accounts, options: FitOptions) -> tuple[FleetSelection, Accounts]:
    fleet = select_recoded(accounts.best, options, select_with_ties)
    return dataclasses.replace(fleet, arrivals=arrivals_of(accounts.cohorts.records)), accounts


def select_with_accounts(records: Records, options: FitOptions) -> tuple[FleetSelection, Accounts]:
    """A finding that nobody asked for must not stop a fit. If it cannot be fitted, a notice says so."""
    study = CohortStudy(records, bool(options.given.get("batches", True)))
    accounts = Accounts(study, test_ageing=options.given.get("covariates") not in ([], ()))
    if accounts.ageing.parts:
        with contextlib.suppress(DataError):
            return _selected(accounts, options)
        accounts = Accounts(study, test_ageing=False, unfitted_ageing=True)
    try:
        return _selected(accounts, options)
    except DataError:
        if not study.account.runs:
            raise
    return _selected(Accounts(study.without_runs(), False, accounts.unfitted_ageing), options)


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
        if isinstance(fleet, ListSelection):
            found = fleet.again(chosen[0], records)
            return fleet.member([found], 1.0) if found.copula else None
        observation = observation_of(records.merged().in_full(), fleet.options)
        if fleet.completion:
            observation = Observation(Completion(observation, fleet.completion.auxiliary).records)
        again = [_again(old, observation, same_rows) for old in chosen]
    except DataError:
        return None
    return fleet.member(again, 1.0) if all(new.copula for new in again) else None


def _with_rival_recoding(ensemble: Ensemble, fleet: FleetSelection) -> Ensemble:
    """It comes last, so that the other members keep their places."""
    rival = fleet.recoding and fleet.recoding.rival
    if not rival or not (member := _member(fleet, fleet.choices[0][0], rival[0], False)):
        return ensemble
    weight = 1 / (1 + math.exp(rival[1] / 2))
    own = [dataclasses.replace(old, weight=old.weight * (1 - weight)) for old in ensemble.members]
    return dataclasses.replace(ensemble, members=(*own, dataclasses.replace(member, weight=weight, gap=rival[1])))


@showing()
def with_rival_accounts(ensemble: Ensemble | None, fleet: FleetSelection, accounts: Accounts) -> Ensemble | None:
    """Each rival account is fitted under one choice of families. Those are drawn evenly by their weights, so that the
    two doubts add up, and one does not dilute the other."""
    ensemble = ensemble and _with_rival_recoding(ensemble, fleet)
    if ensemble is None or not accounts.rivals:
        return ensemble
    running = np.cumsum([weight for _, weight in fleet.choices])
    rivals = []
    for k, rival in enumerate(steps(accounts.rivals, "Other accounts of the records")):
        choice = int(np.searchsorted(running, k / len(accounts.rivals), side="right"))
        if member := _member(fleet, fleet.choices[choice][0], rival.records, rival.same_rows):
            gap = rival.gap + ensemble.members[choice].gap
            rivals.append(dataclasses.replace(member, weight=rival.weight, gap=gap))
    rest = 1 - sum(rival.weight for rival in rivals)
    own = [dataclasses.replace(member, weight=member.weight * rest) for member in ensemble.members]
    return dataclasses.replace(ensemble, members=(*own, *rivals))
