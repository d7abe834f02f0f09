"""The maximum of a factor copula's likelihood, for a given family of links and given clusters."""

from __future__ import annotations

import math

import numpy as np

from copulife._numerics import Array
from copulife.copulas import Copula, FactorCopula, registry
from copulife.copulas.label import Label
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.pair_screen import PairScreen, correlation_of
from copulife.fitting.optimise import FINE_GAIN, ROUGH_GAIN, Maximum, Objective, Scoring, maximise
from copulife.fitting.rarity import borrowed, pair_precisions, rarity
from copulife.fitting.search.clusters import fit_loadings

GAUSSIAN = Label("gaussian")
#: A search starts between these taus, where the likelihood has a gradient and the quadrature nodes are few.
_START_TAUS = 0.05, 0.85


def _link(family: Label, tau: float) -> Copula:
    """A family with only positive dependence gets a negative one by flipping the component."""
    if tau < 0 and registry.is_lopsided(family.family):
        family = Label(family.family, family.rotation + 90)
    return family.with_tau(tau, 2)


def pair_correlations(screen: PairScreen, family: Label = GAUSSIAN) -> tuple[Array, Array]:
    """Each pair's rho = sin(pi tau / 2), and its inverse variance. Under heavy censoring the estimate of tau depends
    on the family, so it is that family's wherever it is positive, and else the Gaussian's."""
    gaussian, own = screen.fits(GAUSSIAN), screen.fits(family)
    tau = np.where(own.tau > 0, own.tau, gaussian.tau)
    information = np.where(own.tau > 0, own.information, gaussian.information)
    # No family fits a pair exactly, so a variance of 0.005^2 is added to every tau's.
    precision_of_tau = information / (1 + information * 0.005**2)
    rho_by_tau = math.pi / 2 * np.cos(math.pi / 2 * tau)
    rho, precision = screen.matrix(correlation_of(tau)), screen.matrix(precision_of_tau / rho_by_tau**2)
    if not (rare := rarity(screen.failures)).any():
        return rho, precision
    # A rare component's are shrunk to the others', so that chance gives it no cluster and no negative link.
    usual = borrowed(rho, rare)
    prior = pair_precisions(rare) / (1 - usual**2) ** 2
    return rho + (usual - rho) * prior / np.where(prior > 0, prior + precision, 1.0), precision + prior


def factor_start(label: Label, likelihood: CopulaLikelihood) -> FactorCopula:
    """Links with the taus of the Gaussian loadings that fit the pairs' correlations."""
    assert label.links is not None
    found = fit_loadings(*pair_correlations(likelihood.screen, label.links), label.clusters)
    own, upper = (np.clip(np.arcsin(np.abs(rho)) * 2 / math.pi, *_START_TAUS) for rho in (found.own, found.upper))
    links = [_link(label.links, -tau if i in label.opposed else tau) for i, tau in enumerate(own.tolist())]
    clusters = {members: _link(label.links, tau) for members, tau in zip(label.clusters, upper.tolist(), strict=True)}
    return FactorCopula(links, clusters)


def factor_objective(start: Copula, likelihood: CopulaLikelihood) -> Objective:
    """The log-likelihood of the links' free parameters, with their prior."""

    def value(free: Array) -> float:
        return likelihood.value(start._with_free(free))

    def rows_and_scores(free: Array) -> tuple[Array, Array]:
        return likelihood.merged_scores(start._with_free(free))

    return Objective(
        value,
        start._search_bounds,
        rows_and_scores=rows_and_scores,
        weights=np.bincount(likelihood.merged_places, likelihood.weights),
        precision=start._prior_precision,
    )


def maximise_factor(start: Copula, likelihood: CopulaLikelihood, rough: bool = False) -> Maximum:
    """The posterior mode, by Fisher scoring. The value is the log-likelihood there, without the prior."""
    return maximise(factor_objective(start, likelihood), start._free, Scoring(ROUGH_GAIN if rough else FINE_GAIN))
