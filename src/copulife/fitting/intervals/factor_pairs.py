"""Intervals for the tau and tail coefficients of every pair of a fitted factor copula.

A pair depends on four links at most: its components' own, and those of their clusters. The derivatives by them come
from one matrix each, of a copula that holds every component twice, once as it is and once under a moved link. Their
difference is a forward difference, and the delta method gives the variance.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from copulife._numerics import Array, quiet
from copulife.copulas import Copula
from copulife.copulas.factor_pairs import tail_matrix, tau_matrix
from copulife.copulas.tree import COMMON, Tree

_STEP = 1e-5
#: A tail coefficient below this is an error of the quadrature.
_NIL = 1e-12


def _moved(links: tuple[Copula, ...]) -> tuple[Copula, ...]:
    return tuple(link._with_free(link._free + _STEP) for link in links)


def _measures(tree: Tree) -> Array:
    return np.array([tau_matrix(tree), tail_matrix(tree, True), tail_matrix(tree, False)])


@lru_cache(maxsize=8)
def _derivatives(tree: Tree[Copula]) -> tuple[Array, Array, Array]:
    """The measures, and their derivatives by the row's link and by the link of the row's cluster."""
    dim, count = len(tree.links), len(tree.cluster_links)
    both = _measures(Tree(tree.links + _moved(tree.links), tree.factor_of * 2, tree.cluster_links))
    values, by_link = both[:, :dim, :dim], (both[:, dim:, :dim] - both[:, :dim, :dim]) / _STEP
    if not count:
        return values, by_link, np.zeros_like(values)
    copies = tuple(factor + count if factor != COMMON else COMMON for factor in tree.factor_of)
    both = _measures(Tree(tree.links * 2, tree.factor_of + copies, tree.cluster_links + _moved(tree.cluster_links)))
    factors = np.array(tree.factor_of)[:, None]
    crosses = (factors != factors.T) & (factors != COMMON)
    return values, by_link, np.where(crosses, both[:, dim:, :dim] - both[:, :dim, :dim], 0.0) / _STEP


@quiet
def pair_limits(tree: Tree[Copula], covariance: Array, critical: float) -> Array:
    """Standard errors and limits, shape (3, measures times pairs), for links of one parameter each. Limits are built
    on Fisher's scale for tau and on log odds for a tail, and so stay in range."""
    dim = len(tree.links)
    i, j = np.triu_indices(dim, 1)
    values, by_link, by_cluster = _derivatives(tree)
    # For a member of the common factor this place is another link's, but its derivative there is 0.
    cluster = dim + np.array(tree.factor_of) - 1
    places = np.array([i, j, cluster[i], cluster[j]])
    gradient = np.array([by_link[:, i, j], by_link[:, j, i], by_cluster[:, i, j], by_cluster[:, j, i]])
    variance = np.einsum("amp,abp,bmp->mp", gradient, covariance[places[:, None], places], gradient)
    error = np.sqrt(np.maximum(variance, 0.0))
    tau, tails = values[0, i, j], values[1:, i, j]
    limits = []
    for move in (-critical * error, critical * error):
        tau_limit = np.tanh(np.arctanh(tau) + move[0] / (1 - tau**2))
        tail_limits = special.expit(special.logit(tails) + move[1:] / (tails * (1 - tails)))
        limits.append(np.vstack([tau_limit, np.where(tails > _NIL, tail_limits, tails)]))
    return np.reshape([error, *limits], (3, -1))
