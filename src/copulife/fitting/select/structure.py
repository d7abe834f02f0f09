"""Candidates with a structure that is found from the pairs: factor copulas, and groups that are independent."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife._numerics.scoring import newton_step, shortened
from copulife._progress import step, steps
from copulife.copulas import Copula
from copulife.copulas.label import FACTOR, INDEPENDENCE, Label
from copulife.copulas.product import Product
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.pair_screen import PairScreen
from copulife.fitting.menu import LINK_FAMILIES, Menu
from copulife.fitting.search.clusters import Loadings, propose_clusters
from copulife.fitting.search.copula import SEARCH_ERRORS, CopulaEstimate, search
from copulife.fitting.search.factor import GAUSSIAN, factor_start, pair_correlations, penalised, search_bounds
from copulife.fitting.select.ranking import Ranking, try_menu

#: The chance that exchangeable components are taken for unequal ones, or independent ones for a group.
LEVEL = 0.01
#: A second set of clusters is fitted too if its weighted squares are within this of the first's.
_NEARLY_AS_GOOD = 6.0
#: A family of links is dropped once it trails by this much in log-likelihood. At 3 it is already implausible.
_HOPELESS = 8.0
#: After this many steps a family that is still in the race is near its maximum.
_ROUNDS = 3
#: Groups whose pairs across gain less than this in log-likelihood, all together, need no common factor.
_NOTHING_ACROSS = 2.0


class Proposal(NamedTuple):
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
    #: After one step of scoring.
    proposal: Proposal
    #: The log-likelihood that the step promises, the part of that which is the step's, and the rows' own before it.
    promise: float
    gain: float
    rows: Array


def _trial(proposal: Proposal, likelihood: CopulaLikelihood) -> _Trial | None:
    label, start = proposal
    try:
        (local, rows), bounds = penalised(start, likelihood), search_bounds(start)
        move, gain = newton_step(start._free, local.gradient, local.information, bounds)
    except SEARCH_ERRORS:
        return None
    if not math.isfinite(local.value + gain):
        return None
    stepped = start._with_free(np.clip(start._free + shortened(move), *bounds))
    return _Trial(Proposal(label, stepped), local.value + gain, gain, rows)


def _round(listed: Sequence[Proposal], likelihood: CopulaLikelihood, subsample: bool) -> list[Proposal]:
    """Those that one pass does not show to be hopeless, best first."""
    found = [trial for own in steps(listed, "Links of the factor copula") if (trial := _trial(own, likelihood))]
    found.sort(key=lambda trial: -trial.promise)

    def doubt(trial: _Trial) -> float:
        # Far from the maximum, the way left has been 2.4 times what a step promised. The leader may gain only half.
        sampling = 3 * np.linalg.norm((trial.rows - found[0].rows) * likelihood.weights) if subsample else 0.0
        return 3 * trial.gain + found[0].gain / 2 + float(sampling)

    kept = [trial.proposal for trial in found if found[0].promise - trial.promise < _HOPELESS + doubt(trial)]
    # A start comes from all the pairs, and is better than a subsample's step from it.
    return [Proposal(label, dict(listed)[label]) for label, _ in kept] if subsample else kept


def _promising(labels: Sequence[Label], whole: CopulaLikelihood) -> list[Proposal]:
    """The families race to their maxima, and drop out once hopeless. A large fleet begins with its subsamples."""
    listed = [Proposal(label, factor_start(label, whole)) for label in labels]
    for subsample in whole.subsamples:
        listed = _round(listed, subsample, True)
    if whole.subsamples:
        # A subsample leaves much in doubt and a whole pass is dear, so the pairs choose its leader's two rivals.
        favoured = sorted(LINK_FAMILIES, key=lambda family: -whole.screen.fits(family).gain.sum())[:2]
        listed = listed[:1] + [own for own in listed[1:] if own.label.links in favoured]
    for _ in range(_ROUNDS):
        if len(listed) > 1:
            listed = _round(listed, whole, False)
    return listed


def factor_proposals(likelihood: CopulaLikelihood) -> list[Proposal]:
    """Every family of links on the best clusters, and the best family on the runner-up."""
    screen = likelihood.screen
    first, *others = propose_clusters(*pair_correlations(screen, screen.best_for_all(LINK_FAMILIES)))
    found = _promising([_factor_label(family, first) for family in LINK_FAMILIES], likelihood)
    # A rival with as many clusters would have the same title, and differs in a component or two.
    rival = next((other for other in others if len(other.clusters) != len(first.clusters)), None)
    if (
        found
        and rival
        and rival.misfit < first.misfit + _NEARLY_AS_GOOD
        and not _switches.NO_RIVAL_CLUSTERS.exceeded(screen.dim)
    ):
        label = _factor_label(found[0].label.links or GAUSSIAN, rival)
        found.append(Proposal(label, factor_start(label, likelihood)))
    return found


def _group_of(screen: PairScreen) -> Array:
    """A number for each component. Components share it if a chain of clearly dependent pairs joins them."""
    from scipy.sparse.csgraph import connected_components

    families = {GAUSSIAN, screen.best_for_all(LINK_FAMILIES)}
    dependent = np.any([screen.standing_out(family, 0.0, LEVEL / len(families)) for family in families], axis=0)
    return connected_components(screen.matrix(dependent), directed=False)[1]


def _joined_across(screen: PairScreen, group_of: Array) -> bool:
    across = group_of[screen.first] != group_of[screen.second]
    fits = screen.fits(GAUSSIAN)
    return bool(fits.at(fits.common_tau(across))[across].sum() > _NOTHING_ACROSS)


def _rank_group(likelihood: CopulaLikelihood, menu: Menu, criterion: str, units: int) -> Ranking[CopulaEstimate]:
    """A group's unequal pairs are left to the factor copula, whose likelihood is always within reach."""
    dim = len(likelihood.columns)
    labels = menu.labels
    if dim > 2:
        labels = (*(label for label in labels if not label.is_elliptical), Label("gaussian", one_correlation=True))
    own = Menu(labels, False)
    found = try_menu(own, dim, lambda label, tau: search(label, likelihood, tau))
    if pairs_differ(likelihood):
        found += [search(label, likelihood, start) for label, start in factor_proposals(likelihood)]
    return Ranking([c for c in found if c.label != INDEPENDENCE], own, criterion, units)


def _group_proposals(likelihood: CopulaLikelihood, group_of: Array, rank: Callable[..., Ranking]) -> list[Proposal]:
    """Each group's best family. Then, for each rival family, the groups that cannot rule it out take that."""
    listed = (tuple(np.flatnonzero(group_of == number).tolist()) for number in np.unique(group_of))
    groups = sorted(members for members in listed if len(members) > 1)
    rankings = [rank(likelihood.of(members)) for members in steps(groups, "Independent groups")]
    plausible = [{c.label: c for c, _ in ranking.plausible} for ranking in rankings]
    found: dict[str, Proposal] = {}
    for rival in dict.fromkeys([INDEPENDENCE, *(label for own in plausible for label in own)]):
        chosen = [
            (members, own.get(rival, r.best)) for members, own, r in zip(groups, plausible, rankings, strict=True)
        ]
        label = Label(Product.family, groups=tuple((members, c.label) for members, c in chosen))
        start = Product([(members, c.copula) for members, c in chosen], len(group_of))
        found.setdefault(label.title, Proposal(label, start))
    return list(found.values()) if groups else []


def proposals(likelihood: CopulaLikelihood, menu: Menu, criterion: str, units: int, split: bool) -> list[Proposal]:
    """The factor copulas if they are named. By default those and, with `split`, independent groups, but only where
    the pairs differ."""
    if len(likelihood.columns) < 3:
        return []
    if FACTOR in menu.labels:
        return factor_proposals(likelihood)
    with step("Screening the pairs"):
        if menu.named or not pairs_differ(likelihood):
            return []
    group_of = _group_of(likelihood.screen)
    if not split or not group_of.any():
        return factor_proposals(likelihood)
    found = _group_proposals(likelihood, group_of, lambda own: _rank_group(own, menu, criterion, units))
    return found + (factor_proposals(likelihood) if not found or _joined_across(likelihood.screen, group_of) else [])
