"""Clusters of components, proposed from the correlations of their pairs.

With Gaussian links a pair's correlation is the product of the links between its two components. Hierarchical
clustering suggests partitions, and that product is fitted to the pairs for each one by weighted least squares.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array

#: Ascending positions of each cluster's members.
Clusters = tuple[tuple[int, ...], ...]

#: A cluster must lower the weighted squares by this much. It is more than a parameter's usual 2, because the best
#: of many partitions is taken.
_COST_OF_A_CLUSTER = 6.0
#: A loading of 1 has no link, and the loadings only propose clusters and starts, so they need not settle fully.
_STRONGEST, _ROUNDS = 0.985, 25
#: A cluster whose link is this strong is the common factor itself.
_AS_COMMON = 0.98


class Loadings(NamedTuple):
    clusters: Clusters
    #: The correlation of each component with its factor, and of each cluster's factor with the common one.
    own: Array
    upper: Array
    #: The weighted squares that are left, and the cost of the clusters.
    misfit: float


def _leading(rho: Array) -> Array:
    """Loadings on one factor, from the first principal component."""
    values, axes = np.linalg.eigh(rho + np.diag(np.abs(rho).max(axis=1)))
    found = axes[:, -1] * np.sqrt(max(values[-1], 1e-4))
    return np.clip(found * np.copysign(1, found.sum()), -_STRONGEST, _STRONGEST)


def _towards(now: Array, pull: Array, information: Array, low: float) -> Array:
    """Halfway to each loading's best value with the others held, since a whole step for all would overshoot. One
    that no pair bears on stays."""
    best = (pull + 1e-3 * now) / (information + 1e-3)
    return np.clip((now + best) / 2, low, _STRONGEST)


def fit_loadings(rho: Array, weights: Array, clusters: Clusters) -> Loadings:
    """`rho` and `weights` have 0 on their diagonals."""
    member = np.zeros((len(rho), len(clusters)))
    own = _leading(rho)
    for k, members in enumerate(map(list, clusters)):
        member[members, k] = 1.0
        inner = _leading(rho[np.ix_(members, members)])
        own[members] = inner * np.copysign(1, inner @ own[members])
    together, direct, upper = member @ member.T > 0, 1 - member.sum(axis=1), np.full(len(clusters), 0.6)
    across = np.where(together, 0.0, weights)
    for _ in range(_ROUNDS):
        lifted = member @ upper + direct
        partner = np.where(together, 1.0, np.outer(lifted, lifted)) * own
        own = _towards(own, (weights * rho * partner).sum(axis=1), (weights * partner**2).sum(axis=1), -_STRONGEST)
        pull, information = own * ((across * rho) @ (own * lifted)), own**2 * (across @ (own * lifted) ** 2)
        upper = _towards(upper, pull @ member, information @ member, 0.0)
    lifted = member @ upper + direct
    fitted = np.outer(own, own) * np.where(together, 1.0, np.outer(lifted, lifted))
    return Loadings(
        clusters, own, upper, np.sum(weights * (rho - fitted) ** 2) / 2 + _COST_OF_A_CLUSTER * len(clusters)
    )


def _clusters_of(labels: Array) -> Clusters:
    """A component alone hangs on the common factor, and so do those labelled -1. A cluster of all is that factor."""
    found = (tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels[labels >= 0]))
    return tuple(sorted(members for members in found if 1 < len(members) < len(labels)))


def _partitions(rho: Array) -> Iterator[Clusters]:
    """The cuts of two trees. One joins the components that are most alike, and the other those that have most in
    common beyond one factor for all, which does not confuse a strong link with a cluster."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    common = _leading(rho)
    rest, signs = np.sqrt(1 - common**2), np.where(common < 0, -1, 1)
    partial = (rho - np.outer(common, common)) / np.outer(rest, rest) * np.outer(signs, signs)
    for likeness in (np.abs(rho), partial):
        distances = (likeness.max() - likeness)[np.triu_indices(len(rho), 1)]
        yield from map(_clusters_of, cut_tree(linkage(distances, "average")).T)


def _neighbours(found: Loadings) -> Iterator[Clusters]:
    """The partitions with a cluster dissolved into the common factor, or with one component moved."""
    labels = np.full(len(found.own), -1)
    for k, members in enumerate(found.clusters):
        labels[list(members)] = k
    polished = not _switches.CLUSTERS_UNPOLISHED.exceeded(len(labels))
    for k in range(len(found.clusters)):
        if polished or found.upper[k] > _AS_COMMON:
            yield _clusters_of(np.where(labels == k, -1, labels))
    for i in range(len(labels) if polished else 0):
        for k in range(-1, len(found.clusters)):
            yield _clusters_of(np.where(np.arange(len(labels)) == i, k, labels))


def propose_clusters(rho: Array, weights: Array) -> list[Loadings]:
    """Every partition that was tried, best first."""
    tried = {clusters: fit_loadings(rho, weights, clusters) for clusters in dict.fromkeys([(), *_partitions(rho)])}
    while True:
        best = min(tried.values(), key=lambda found: found.misfit)
        if not (new := set(_neighbours(best)) - set(tried)):
            return sorted(tried.values(), key=lambda found: (found.misfit, found.clusters))
        tried |= {clusters: fit_loadings(rho, weights, clusters) for clusters in sorted(new)}
