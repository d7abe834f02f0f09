"""Candidates with a structure that is found from the pairs: factor copulas, and groups that are independent."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife._progress import step, steps
from copulife.copulas import Copula
from copulife.copulas.label import FACTOR, INDEPENDENCE, Label
from copulife.copulas.product import Product
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.pair_screen import PairScreen
from copulife.fitting.menu import LINK_FAMILIES, Menu
from copulife.fitting.optimise import scoring_step
from copulife.fitting.rarity import rarity
from copulife.fitting.search.clusters import Loadings, propose_clusters
from copulife.fitting.search.copula import SEARCH_ERRORS, CopulaEstimate, search
from copulife.fitting.search.factor import GAUSSIAN, factor_objective, factor_start, pair_correlations
from copulife.fitting.select.ranking import Ranking, try_menu
from copulife.fitting.select.rare_parts import sets_apart, with_rare_parts_joined

#: The size of the tests that tell unequal pairs from exchangeable ones, and a dependent pair from independence.
LEVEL = 0.01
#: A second set of clusters is fitted too if its penalised sum of squares is within this of the first's.
_NEARLY_AS_GOOD = 6.0
#: A family of links is dropped once it trails by this much in log-likelihood. At 3 it is already implausible.
_HOPELESS = 8.0
#: A pair under a factor is not of its links' family, which can cost the true one a hundredth of the pairs' gain in
#: log-likelihood. A family that trails by five times that share, and by more than chance allows, has the wrong tails.
_HOPELESS_SHARE, _HOPELESS_BY_PAIRS = 0.05, 100.0
#: After this many steps of Fisher scoring, a family that has not been dropped is near its maximum.
_ROUNDS = 3
#: Groups whose pairs across gain less than this in log-likelihood, all together, need no common factor.
_NOTHING_ACROSS = 2.0


class ProposedStructure(NamedTuple):
    label: Label
    #: Near the maximum.
    start: Copula


def pairs_differ(likelihood: CopulaLikelihood) -> bool:
    screen = likelihood.screen
    return screen.dim > 2 and screen.pairs_differ(screen.best_for_all(LINK_FAMILIES), LEVEL)


def _factor_label(family: Label, found: Loadings) -> Label:
    opposed = tuple(np.flatnonzero(found.own < 0).tolist())
    return dataclasses.replace(FACTOR, links=family, clusters=found.clusters, opposed=opposed)


class _Trial(NamedTuple):
    #: After one step of Fisher scoring.
    proposal: ProposedStructure
    #: The maximum of the penalised log-likelihood that the quadratic model predicts, and its gain over the start.
    predicted: float
    gain: float
    #: Each row's log-likelihood at the start.
    rows: Array


def _trial(proposal: ProposedStructure, likelihood: CopulaLikelihood) -> _Trial | None:
    label, start = proposal
    try:
        found = scoring_step(factor_objective(start, likelihood), start._free)
    except SEARCH_ERRORS:
        return None
    if not math.isfinite(predicted := found.value + found.gain):
        return None
    stepped = ProposedStructure(label, start._with_free(found.x))
    return _Trial(stepped, predicted, found.gain, found.rows[likelihood.merged_places])


def _round(
    listed: Sequence[ProposedStructure], likelihood: CopulaLikelihood, subsample: bool
) -> list[ProposedStructure]:
    """Those that one pass over the rows does not show to be hopeless, best first."""
    trials = (_trial(own, likelihood) for own in steps(listed, "Links of the factor copula"))
    found = sorted(filter(None, trials), key=lambda trial: -trial.predicted)

    def allowance(trial: _Trial) -> float:
        """How much of its distance behind the leader a trial might still make up."""
        # Far from the maximum, the true gain was up to 2.4 times the predicted one. The leader may gain only half.
        by_prediction = 3 * trial.gain + found[0].gain / 2
        if not subsample:
            return by_prediction
        standard_error = np.linalg.norm((trial.rows - found[0].rows) * likelihood.weights)
        return by_prediction + 3 * float(standard_error)

    kept = [trial.proposal for trial in found if found[0].predicted - trial.predicted < _HOPELESS + allowance(trial)]
    if subsample:
        # A start comes from all the pairs, and is better than a subsample's step from it.
        return [ProposedStructure(label, dict(listed)[label]) for label, _ in kept]
    return kept


def _screened(labels: Sequence[Label], whole: CopulaLikelihood) -> list[ProposedStructure]:
    """A pass over a large fleet is slow, so at most three link families get one: the best on its subsamples, and the
    best two by pairwise likelihood."""
    screen = whole.screen
    # Scaled so that each component counts once.
    gains = {label: screen.fits(label.links or GAUSSIAN).gain.sum() / (screen.dim - 1) for label in labels}
    favoured = sorted(labels, key=lambda label: -gains[label])[:2]
    best = gains[favoured[0]]
    least = best - max(_HOPELESS_BY_PAIRS, _HOPELESS_SHARE * best)
    tried = [label for label in labels if label in favoured or gains[label] > least]
    listed = [ProposedStructure(label, factor_start(label, whole)) for label in tried]
    for subsample in whole.subsamples:
        listed = _round(listed, subsample, True)
    return listed[:1] + [own for own in listed[1:] if own.label in favoured]


def _promising(labels: Sequence[Label], whole: CopulaLikelihood) -> list[ProposedStructure]:
    """All families take scoring steps in turn, and drop out once hopeless. A large fleet begins with its subsamples."""
    if whole.subsamples:
        listed = _screened(labels, whole)
    else:
        listed = [ProposedStructure(label, factor_start(label, whole)) for label in labels]
    for _ in range(_ROUNDS):
        if len(listed) > 1:
            listed = _round(listed, whole, False)
    return listed


def factor_proposals(likelihood: CopulaLikelihood) -> list[ProposedStructure]:
    """Every family of links on the best clusters, and the best family on the runner-up."""
    screen = likelihood.screen
    first, *others = propose_clusters(*pair_correlations(screen, screen.best_for_all(LINK_FAMILIES)))
    found = _promising([_factor_label(family, first) for family in LINK_FAMILIES], likelihood)
    # A rival with as many clusters would have the same title, and differs in a component or two.
    rival = next((other for other in others if len(other.clusters) != len(first.clusters)), None)
    close = rival is not None and rival.misfit < first.misfit + _NEARLY_AS_GOOD
    if found and rival and close and not _switches.NO_RIVAL_CLUSTERS.exceeded(screen.dim):
        label = _factor_label(found[0].label.links or GAUSSIAN, rival)
        found.append(ProposedStructure(label, factor_start(label, likelihood)))
    return found


def _group_of(screen: PairScreen) -> Array:
    """A number for each component. Components share it if a chain of clearly dependent pairs joins them."""
    from scipy.sparse.csgraph import connected_components

    families = {GAUSSIAN, screen.best_for_all(LINK_FAMILIES)}
    dependent = np.any([screen.standing_out(family, 0.0, LEVEL / len(families)) for family in families], axis=0)
    return connected_components(screen.matrix(dependent), directed=False)[1]


def _joined_across(screen: PairScreen, group_of: Array) -> bool:
    """Whether one Gaussian tau for all the pairs between groups fits better than independence."""
    across = group_of[screen.first] != group_of[screen.second]
    fits = screen.fits(GAUSSIAN)
    return bool(fits.at(fits.common_tau(across))[across].sum() > _NOTHING_ACROSS)


def _rank_group(likelihood: CopulaLikelihood, menu: Menu, criterion: str, units: int) -> Ranking[CopulaEstimate]:
    """A group's unequal pairs are left to the factor copula, whose likelihood can always be computed."""
    dim = len(likelihood.columns)
    labels = menu.labels
    if dim > 2 and not menu.named:
        labels = (*(label for label in labels if not label.is_elliptical), Label("gaussian", one_correlation=True))
    own = Menu(labels, menu.named)
    found = try_menu(own, dim, lambda label, tau: search(label, likelihood, tau))
    if not menu.named and pairs_differ(likelihood):
        found += [search(label, likelihood, start) for label, start in factor_proposals(likelihood)]
    return Ranking([c for c in found if c.label != INDEPENDENCE], own, criterion, units)


def _group_proposals(
    likelihood: CopulaLikelihood, group_of: Array, rank: Callable[..., Ranking], apart: tuple[int, ...] = ()
) -> list[ProposedStructure]:
    """Each group's best family. Then, for each rival family, the groups that cannot rule it out take that. The
    rare components that are `apart` leave their groups."""
    group_of = np.where(np.isin(np.arange(len(group_of)), apart), -1, group_of)
    listed = (tuple(np.flatnonzero(group_of == number).tolist()) for number in range(len(group_of)))
    groups = sorted(members for members in listed if len(members) > 1)
    rankings = [rank(likelihood.of(members)) for members in steps(groups, "Independent groups")]
    plausible = [{c.label: c for c, _ in ranking.plausible} for ranking in rankings]
    found: dict[str, ProposedStructure] = {}
    for rival in dict.fromkeys([INDEPENDENCE, *(label for own in plausible for label in own)]):
        chosen = [
            (members, own.get(rival, r.best)) for members, own, r in zip(groups, plausible, rankings, strict=True)
        ]
        label = Label(Product.family, groups=tuple((members, c.label) for members, c in chosen), apart=apart)
        start = Product([(members, c.copula) for members, c in chosen], len(group_of))
        found.setdefault(label.title, ProposedStructure(label, start))
    return list(found.values()) if groups else []


def _apart_proposals(
    likelihood: CopulaLikelihood, menu: Menu, group_of: Array, rank: Callable[..., Ranking]
) -> list[ProposedStructure]:
    """The groups without some of their rare components. The first set gets its rival families too."""
    screen = likelihood.screen
    found: list[ProposedStructure] = []
    for apart in sets_apart(screen, screen.best_for_all(LINK_FAMILIES), group_of, rarity(screen.failures)):
        # A named matrix gives the rest of a larger group no quick likelihood, and has each component's own doubt.
        usable = [label for label in menu.labels if not label.is_elliptical or screen.dim - len(apart) == 2]
        own = menu.without([label for label in menu.labels if menu.named and label not in usable])
        if set(own.labels) - {INDEPENDENCE}:
            listed = _group_proposals(likelihood, group_of, partial(rank, menu=own), apart)
            found += listed[:1] if found else listed
    return found


def proposals(
    likelihood: CopulaLikelihood, menu: Menu, criterion: str, units: int, split: bool
) -> list[ProposedStructure]:
    """The factor copulas if they are named. By default those and, with `split`, independent groups, but only where
    the pairs differ. With `split`, rare components are also tried apart, whatever the families."""
    if len(likelihood.columns) < 3:
        return []
    if menu.named and FACTOR in menu.labels:
        return factor_proposals(likelihood)
    screen, rank = likelihood.screen, cache(partial(_rank_group, criterion=criterion, units=units))
    group_of, rare, found = np.zeros(screen.dim, dtype=int), rarity(screen.failures), []
    with step("Screening the pairs"):
        differ = not menu.named and pairs_differ(likelihood)
    if differ and split:
        group_of = with_rare_parts_joined(screen, screen.best_for_all(LINK_FAMILIES), _group_of(screen), rare)
    if np.ptp(group_of):
        found = _group_proposals(likelihood, group_of, partial(rank, menu=menu))
    if FACTOR in menu.labels or (differ and (not found or _joined_across(screen, group_of))):
        found += factor_proposals(likelihood)
    return found + (_apart_proposals(likelihood, menu, group_of, rank) if split and rare.any() else [])
