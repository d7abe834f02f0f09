"""Clusters of components, proposed from the correlations of their pairs.

With Gaussian links, rho_ij = a_i a_j within a cluster and a_i b_k b_l a_j between the clusters k and l. Here a_i is a
component's loading on its own factor, and b_k a cluster's on the common factor (1 for a component in no cluster).
Hierarchical clustering suggests partitions, and the loadings of each are fitted by weighted least squares.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array

#: Ascending positions of each cluster's members.
Clusters = tuple[tuple[int, ...], ...]

#: A cluster must lower the weighted sum of squares by this much. It is more than AIC's 2 for a parameter, because
#: the best of many partitions is taken.
_COST_OF_A_CLUSTER = 6.0
#: A loading of 1 has no link, and the loadings only propose clusters and starts, so they need not converge.
_STRONGEST, _ROUNDS = 0.985, 25
#: A cluster whose link is this strong is the common factor itself.
_AS_COMMON = 0.98


class Loadings(NamedTuple):
    clusters: Clusters
    #: The correlation of each component with its factor, and of each cluster's factor with the common one.
    own: Array
    upper: Array
    #: The weighted residual sum of squares, plus the penalty for the clusters.
    misfit: float


def _leading(rho: Array) -> Array:
    """Loadings on one factor, from the first principal component."""
    values, axes = np.linalg.eigh(rho + np.diag(np.abs(rho).max(axis=1)))
    found = axes[:, -1] * np.sqrt(max(values[-1], 1e-4))
    return np.clip(found * np.copysign(1, found.sum()), -_STRONGEST, _STRONGEST)


def _damped_update(now: Array, cross_products: Array, squares: Array, low: float) -> Array:
    """A Jacobi step of alternating least squares: halfway to each loading's best value with the others held fixed,
    since a whole step for all would overshoot. A ridge of 0.001 keeps a loading that no pair identifies where it is."""
    best = (cross_products + 1e-3 * now) / (squares + 1e-3)
    return np.minimum(np.maximum((now + best) / 2, low), _STRONGEST)


def fit_loadings(rho: Array, weights: Array, clusters: Clusters) -> Loadings:
    """`rho` and `weights` have 0 on their diagonals."""
    member = np.zeros((len(rho), len(clusters)))
    own = _leading(rho)
    for k, members in enumerate(map(list, clusters)):
        member[members, k] = 1.0
        inner = _leading(rho[np.ix_(members, members)])
        own[members] = inner * np.copysign(1, inner @ own[members])
    together = member @ member.T > 0
    in_no_cluster = 1 - member.sum(axis=1)
    within, across = np.where(together, weights, 0.0), np.where(together, 0.0, weights)
    rho_within, rho_across = within * rho, across * rho
    upper = np.full(len(clusters), 0.6)
    for _ in range(_ROUNDS):
        # Each component's b_k. The factors of a pair have the correlation 1 within a cluster, and else b_k b_l.
        b = member @ upper + in_no_cluster
        cross_products = rho_within @ own + b * (rho_across @ (own * b))
        squares = within @ own**2 + b**2 * (across @ (own * b) ** 2)
        own = _damped_update(own, cross_products, squares, -_STRONGEST)
        cross_products, squares = own * (rho_across @ (own * b)), own**2 * (across @ (own * b) ** 2)
        upper = _damped_update(upper, cross_products @ member, squares @ member, 0.0)
    b = member @ upper + in_no_cluster
    residuals = rho - np.outer(own, own) * np.where(together, 1.0, np.outer(b, b))
    return Loadings(clusters, own, upper, np.sum(weights * residuals**2) / 2 + _COST_OF_A_CLUSTER * len(clusters))


def _clusters_of(labels: Array) -> Clusters:
    """A component alone hangs on the common factor, and so do those labelled -1. A cluster of all is that factor."""
    found = (tuple(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels[labels >= 0]))
    return tuple(sorted(members for members in found if 1 < len(members) < len(labels)))


def _partitions(rho: Array) -> Iterator[Clusters]:
    """The cuts of two average-linkage dendrograms. One is of the correlations. The other is of the partial
    correlations given one common factor, and so does not confuse a strong link with a cluster."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    common = _leading(rho)
    rest, signs = np.sqrt(1 - common**2), np.where(common < 0, -1, 1)
    partial = (rho - np.outer(common, common)) / np.outer(rest, rest) * np.outer(signs, signs)
    for similarity in (np.abs(rho), partial):
        distances = (similarity.max() - similarity)[np.triu_indices(len(rho), 1)]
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
