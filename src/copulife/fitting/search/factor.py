"""The maximum of a factor copula's likelihood, for a given family of links and given clusters."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from copulife._numerics import Array
from copulife._numerics.newton import Maximum
from copulife._numerics.scoring import FINE_GAIN, ROUGH_GAIN, Local, maximise_by_scoring
from copulife.copulas import Copula, FactorCopula, registry
from copulife.copulas.label import Label
from copulife.copulas.product import Product
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.pair_screen import PairScreen, correlation_of
from copulife.fitting.search.clusters import fit_loadings
from copulife.fitting.shrinkage import precision

GAUSSIAN = Label("gaussian")
#: A link is searched up to this tau. Two such links give a pair a tau of 0.93, and stronger ones need too many nodes.
STRONGEST_LINK = 0.95
#: A search starts between these taus, where the likelihood has a slope and the nodes are few.
_START_TAUS = 0.05, 0.85


def _link(family: Label, tau: float) -> Copula:
    """A family with only positive dependence gets a negative one by flipping the component."""
    if tau < 0 and registry.is_lopsided(family.family):
        family = Label(family.family, family.rotation + 90)
    return family.with_tau(tau, 2)


def pair_correlations(screen: PairScreen, family: Label = GAUSSIAN) -> tuple[Array, Array]:
    """The correlation that goes with each pair's tau, and its weight. Under heavy censoring tau depends on the
    family, so it is that family's wherever it has one."""
    gaussian, own = screen.fits(GAUSSIAN), screen.fits(family)
    tau = np.where(own.tau > 0, own.tau, gaussian.tau)
    information = np.where(own.tau > 0, own.information, gaussian.information)
    # No family fits a pair exactly, so no tau counts as known to better than about 0.005.
    by_tau = information / (1 + information * 0.005**2)
    return screen.matrix(correlation_of(tau)), screen.matrix(by_tau / (math.pi / 2 * np.cos(math.pi / 2 * tau)) ** 2)


def factor_start(label: Label, likelihood: CopulaLikelihood) -> FactorCopula:
    assert label.links is not None
    found = fit_loadings(*pair_correlations(likelihood.screen, label.links), label.clusters)
    own, upper = (np.clip(np.arcsin(np.abs(rho)) * 2 / math.pi, *_START_TAUS) for rho in (found.own, found.upper))
    links = [_link(label.links, -tau if i in label.opposed else tau) for i, tau in enumerate(own.tolist())]
    clusters = {members: _link(label.links, tau) for members, tau in zip(label.clusters, upper.tolist(), strict=True)}
    return FactorCopula(links, clusters)


@lru_cache(maxsize=32)
def _strongest(family: type[Copula]) -> float:
    return float(family.from_tau(STRONGEST_LINK)._free[0])


def search_bounds(copula: Copula) -> Array:
    """Those of the free parameters, with the links of a factor copula held to `STRONGEST_LINK`."""
    if isinstance(copula, Product):
        return np.hstack([search_bounds(part) for _, part in copula.parts])
    if isinstance(copula, FactorCopula):
        limit = _strongest(type(copula.links[0]))
        return np.clip(copula._free_bounds, -limit, limit)
    return copula._free_bounds


def penalised(copula: Copula, likelihood: CopulaLikelihood) -> tuple[Local, Array]:
    """The log-likelihood less the pull on the links, with its derivatives, and each row's log-likelihood."""
    (rows, _, scores), weights, pull = likelihood.derivatives(copula), likelihood.weights, precision(copula)
    free = copula._free
    value = float(rows @ weights - free @ pull @ free / 2)
    return Local(value, scores @ weights - pull @ free, (scores * weights) @ scores.T + pull), rows


def climb_factor(start: Copula, likelihood: CopulaLikelihood, rough: bool = False) -> Maximum:
    """The value is the log-likelihood itself, without the pull."""

    def local(free: Array) -> Local:
        return penalised(start._with_free(free), likelihood)[0]

    found = maximise_by_scoring(local, start._free, search_bounds(start), ROUGH_GAIN if rough else FINE_GAIN)
    return Maximum(found.x, found.value + found.x @ precision(start) @ found.x / 2, found.converged, found.curvature)
