"""The factor copula of Krupskii and Joe (2013, 2015), with one level of clusters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife._value import free_blocks
from copulife.copulas.base import Copula
from copulife.copulas.conditional import Known, drawn_nodes
from copulife.copulas.correlation import by_pair
from copulife.copulas.estimable import ON_A_BOUND, Boundary
from copulife.copulas.event import Event, Side
from copulife.copulas.factor_grid import DEPTHS, FINE, FactorGrid, Message, Posterior, integrate, row_batches
from copulife.copulas.factor_pairs import tail_matrix, tau_matrix
from copulife.copulas.links import chances, draw_given, log_table
from copulife.copulas.mixtures import Conditional, LatentMixture
from copulife.copulas.tree import COMMON, Tree

#: A posterior that leaves more than this on the outermost nodes needs a deeper grid.
_ON_THE_EDGE = 1e-9
#: A link is searched up to this tau. Two such links give a pair a tau of 0.93, and stronger ones need too many nodes.
STRONGEST_LINK = 0.95
#: Prior precisions on the free scale. The links of one factor lie within about 0.7 of their mean, which for Clayton is
#: a tau from 0.2 to 0.7 around 0.5. The mean itself is all but free.
_WITHIN, _OVERALL = 2.0, 0.25


@lru_cache(maxsize=32)
def _strongest(family: type[Copula]) -> Array:
    """The largest size of each free parameter of a fitted link. Those that do not set tau keep their own bounds."""
    limits = np.abs(family._start(STRONGEST_LINK, 2)._free)
    if family._tau_from_first:
        limits[1:] = np.inf
    return limits


def _checked_link(link: Any, what: str) -> Copula:
    if not isinstance(link, Copula) or link.dim != 2 or isinstance(link, FactorCopula):
        raise DataError(f"{what} must be the copula of a pair, such as copulife.Clayton(2), not {link!r}.")
    return link


def _checked_clusters(clusters: Any, dim: int) -> dict[tuple[int, ...], Copula]:
    """In one order, so that equal copulas compare equal."""
    if not isinstance(clusters, Mapping):
        raise DataError(
            f"clusters must map tuples of positions to links, as in {{(0, 1): Clayton(1)}}, not {clusters!r}."
        )
    result, seen = {}, set()
    for members, link in clusters.items():
        if not isinstance(members, tuple | range | frozenset) or not members:
            raise DataError(f"A cluster is a tuple of positions in links, such as (0, 1), not {members!r}.")
        positions = sorted(_checks.whole(member, "A position in a cluster", 0) for member in members)
        for position in positions:
            if position >= dim:
                raise DataError(f"The cluster {members} names position {position}, but the links are 0 to {dim - 1}.")
            if position in seen:
                raise DataError(f"Position {position} is listed twice in clusters. Put it in one cluster only.")
            seen.add(position)
        result[tuple(positions)] = _checked_link(link, f"The link of the cluster {members}")
    return dict(sorted(result.items()))


def clustering_of(lower_tail: Any, upper_tail: Any) -> str:
    """Where any pair's failures cluster, as `Copula._clusters` has it."""
    early, late = (bool((by_pair(tail) > 0).any()) for tail in (lower_tail, upper_tail))
    if early:
        return "both" if late else "early"
    return "late" if late else "neither"


class FactorCopula(Copula):
    """Components that depend on each other only through hidden factors, such as a shared load.

    Each component has its own link to a factor, so pairs may differ in strength and in their tails. A cluster of
    components has a factor of its own, which hangs on the common one. `tau`, `lower_tail` and `upper_tail` are
    matrices with an entry for each pair, or numbers if there are two components.

    Parameters
    ----------
    links : sequence of Copula
        A pair copula of any family and rotation for each component. It joins the component (its first coordinate)
        to the component's factor.
    clusters : mapping, optional
        From a tuple of positions in `links` to the pair copula that joins their factor (its first coordinate) to
        the common one. A component in no cluster hangs on the common factor.

    Examples
    --------
    Two twins and a third part. With Gaussian links, the correlations are the products along the way.

    >>> import copulife as cl
    >>> twins = cl.FactorCopula([cl.Gaussian(0.9)] * 2 + [cl.Gaussian(0.5)], {(0, 1): cl.Gaussian(0.8)})
    >>> twins.tau.round(3)[0]
    array([1.   , 0.601, 0.234])
    >>> round(cl.Gaussian(0.9 * 0.8 * 0.5).tau, 3)
    0.234
    """

    family = "factor"
    _title = "Factor"
    links: tuple[Copula, ...]
    _structured = True
    _unlimited_depth = False
    _tree: Tree[Copula]
    _cluster_links: dict[tuple[int, ...], Copula]

    def __init__(self, links: Sequence[Copula], clusters: Mapping[tuple[int, ...], Copula] | None = None) -> None:
        listed = list(links) if np.iterable(links) and not isinstance(links, str | Mapping) else []
        if len(listed) < 2:
            raise DataError(f"links must list a pair copula for each of two or more components, not {links!r}.")
        own = tuple(_checked_link(link, f"Link {i}") for i, link in enumerate(listed))
        upper = _checked_clusters({} if clusters is None else clusters, len(own))
        factor_of = {i: factor for factor, members in enumerate(upper, 1) for i in members}
        tree = Tree(own, tuple(factor_of.get(i, COMMON) for i in range(len(own))), tuple(upper.values()))
        self._set(links=own, dim=len(own), _cluster_links=upper, _tree=tree)

    @property
    def clusters(self) -> Mapping[tuple[int, ...], Copula]:
        """The link of each cluster's factor to the common one, by the positions of its members."""
        return MappingProxyType(self._cluster_links)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"links": list(self.links)} | ({"clusters": dict(self.clusters)} if self.clusters else {})

    @property
    def _subgroups(self) -> list[tuple[int, ...]]:
        return list(self.clusters)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.links, self._cluster_links)

    # Probabilities.

    def _mass(self, event: Event) -> Array:
        def on_grid(grid: FactorGrid, rows: Array) -> tuple[Array, Array]:
            batches = row_batches(len(rows), max(map(len, grid.rules)), 2**17)
            log_mass, on_edge = np.hstack([self._mass_on(grid, event, rows[batch]) for batch in batches])
            return log_mass[None], np.where(on_edge > _ON_THE_EDGE, grid.rules[COMMON].extent, 0.0)

        depth = -np.min([np.minimum(u.logp, u.logq) for _, u in event.values()], axis=0)
        return integrate(self._tree, on_grid, depth, lambda a, b: np.abs(a - b)[0])[0]

    def _mass_on(self, grid: FactorGrid, event: Event, rows: Array) -> Array:
        """The log mass, and the factors' chance of lying on their outermost nodes given the event."""
        evidence: dict[int, Any] = {}
        for i, (side, u) in event.items():
            factor = self._tree.factor_of[i]
            table = log_table(self.links[i], side, u[rows, None], grid.rules[factor].nodes)
            evidence[factor] = evidence.get(factor, 0.0) + table
        messages = {f: Message.of(logs, grid.kernel(f)) for f, logs in evidence.items() if f != COMMON}
        posterior = Posterior(grid.log_weights + evidence.get(COMMON, 0.0), messages)
        on_edge = sum(posterior.of(factor, [0, -1]).sum(axis=1) for factor in {COMMON, *evidence})
        return np.array([posterior.log_mass, on_edge])

    def _mixture(self) -> LatentMixture | None:
        return None if self.clusters else _OneFactor(self._tree)

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        factors = [Prob.from_z(rng.standard_normal(n))]
        factors += [draw_given(link, factors[COMMON], rng) for link in self._tree.cluster_links]
        return [draw_given(link, factors[f], rng) for link, f in zip(self.links, self._tree.factor_of, strict=True)]

    def _draw_rest(self, known: Known, n: int, rng: np.random.Generator) -> dict[int, Prob]:
        """The factors are drawn from their posterior on the grid: the common one, and then each cluster's."""
        tree, depths = self._tree, sorted(-min(u.logp[0], u.logq[0]) for u in known.values())
        # Two extreme coordinates draw their factor further out than one.
        grid = FINE.grid(tree, DEPTHS[np.searchsorted(DEPTHS[:-1], sum(depths[-2:]))])
        evidence = [np.zeros((1, len(rule))) for rule in grid.rules]
        for i, u in known.items():
            factor = tree.factor_of[i]
            evidence[factor] += log_table(self.links[i], Side.AT, u[:, None], grid.rules[factor].nodes)
        messages = {factor: Message.of(evidence[factor], grid.kernel(factor)) for factor in tree.factors[1:]}
        common = drawn_nodes(np.log(Posterior(grid.log_weights + evidence[COMMON], messages).common[0]), n, rng)
        factors = [grid.rules[COMMON].nodes[common]]
        for factor, message in messages.items():
            own = np.empty(n, dtype=int)
            for node in np.unique(common):
                rows = np.flatnonzero(common == node)
                own[rows] = drawn_nodes(np.log(message.kernel[node]) + evidence[factor][0], len(rows), rng)
            factors.append(grid.rules[factor].nodes[own])
        rest = [i for i in range(self.dim) if i not in known]
        return {i: draw_given(self.links[i], factors[tree.factor_of[i]], rng) for i in rest}

    def _from_independent(self, scores: Array) -> list[Prob]:
        raise DataError(
            "A factor copula cannot join the random variables of a limit state. Use a Gaussian matrix, or give "
            "each cluster its own copula, as in {('a', 'b'): Clayton(2), ('c', 'd'): Clayton(1)}."
        )

    @cached_property
    def _independent(self) -> bool:  # type: ignore[override]
        tree = self._tree
        linked = [sum(not self.links[i]._independent for i in tree.members(factor)) for factor in tree.factors]
        through = sum(linked[f] > 0 and not link._independent for f, link in enumerate(tree.cluster_links, 1))
        return max(linked) < 2 and linked[COMMON] + through < 2

    def _clusters_in_subset(self, indices: Sequence[int]) -> list[tuple[tuple[int, ...], int]]:
        """Each cluster's new positions and its link's place in `_parameter_owners`."""
        place = {old: new for new, old in enumerate(indices)}
        kept = [tuple(place[i] for i in members if i in place) for members in self.clusters]
        # A cluster of no one says nothing, and the factor of a cluster of everyone can stand for the common one.
        idle = (0, len(place)) if len(place) < self.dim else ()
        return sorted((members, k) for k, members in enumerate(kept, self.dim) if len(members) not in idle)

    def _subset(self, indices: Sequence[int]) -> Copula:
        clusters = {members: self._parameter_owners[k] for members, k in self._clusters_in_subset(indices)}
        return FactorCopula([self.links[i] for i in indices], clusters)

    def _places_in_subset(self, indices: Sequence[int]) -> Array:
        """Which of the free parameters a subset has, in its order."""
        links = [*indices, *(k for _, k in self._clusters_in_subset(indices))]
        return np.concatenate([np.arange(self._blocks[k].start, self._blocks[k].stop) for k in links])

    # Pairs.

    def _by_pair(self, matrix: Array) -> Any:
        matrix.flags.writeable = False
        return matrix if self.dim > 2 else float(matrix[0, 1])

    @cached_property
    def _taus(self) -> Any:
        return self._by_pair(tau_matrix(self._tree))

    def _tau(self) -> Any:
        return self._taus

    @cached_property
    def _tail_coefficients(self) -> tuple[Any, Any]:
        return self._by_pair(tail_matrix(self._tree, True)), self._by_pair(tail_matrix(self._tree, False))

    def _tails(self) -> tuple[Any, Any]:
        return self._tail_coefficients

    @property
    def _clusters(self) -> str:  # type: ignore[override]
        return clustering_of(*self._tails())

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        raise DataError("One number does not fix a factor copula. Build its links, as in Clayton.from_tau(0.6).")

    # The parameters are those of the components' links, and then those of the clusters'.

    @property
    def _parameter_owners(self) -> tuple[Copula, ...]:
        return self.links + self._tree.cluster_links

    @cached_property
    def _blocks(self) -> list[slice]:
        """Each link's place among the parameters."""
        return free_blocks(self._parameter_owners)

    @property
    def _free(self) -> Array:
        return np.concatenate([link._free for link in self._parameter_owners])

    @property
    def _free_bounds(self) -> Array:
        return np.hstack([link._free_bounds for link in self._parameter_owners])

    @property
    def _search_bounds(self) -> Array:
        limits = np.concatenate([_strongest(type(link)) for link in self._parameter_owners])
        return np.clip(self._free_bounds, -limits, limits)

    @property
    def _prior_precision(self) -> Array:
        """A weak prior that shrinks the links of each factor towards their mean, and the clusters' towards theirs:
        x'Px = _WITHIN sum((x - mean of its set)^2) + _OVERALL sum(x^2).

        The records can identify the product of two links and hardly their ratio, as for a cluster of two. The prior
        settles such a ratio near 1, keeps the search off the ridge, and leaves the links an honest interval. Against
        the information in a few dozen failures it is slight.
        """
        set_of_link = [*self._tree.factor_of, *[-1] * len(self.clusters)]
        sizes = [block.stop - block.start for block in self._blocks]
        sets, place_in_link = np.repeat(set_of_link, sizes), np.concatenate([np.arange(size) for size in sizes])
        together = (sets[:, None] == sets) & (place_in_link[:, None] == place_in_link)
        return (_WITHIN + _OVERALL) * np.eye(len(sets)) - _WITHIN * together / together.sum(axis=1)

    def _boundary(self) -> Boundary | None:
        """A link at independence is an ordinary finding among many."""
        if (np.abs(self._free) < self._search_bounds[1] - ON_A_BOUND).all():
            return None
        return Boundary(f"a link is at the strongest that is tried, a tau of {STRONGEST_LINK}", proper=True)

    def _with_free(self, free: Array) -> Self:
        links = [
            link if np.array_equal(link._free, free[block]) else link._with_free(free[block])
            for link, block in zip(self._parameter_owners, self._blocks, strict=True)
        ]
        return type(self)(links[: self.dim], dict(zip(self.clusters, links[self.dim :], strict=True)))

    @property
    def _values(self) -> tuple[Any, ...]:
        return tuple(value for link in self._parameter_owners for value in link._values)

    def _value_names(self, members: Sequence[str]) -> list[str]:
        """Such as theta[pump] for a component and theta[left+right] for a cluster."""
        listed = [[members[i] for i in cluster] for cluster in self.clusters]
        owners = [*members, *("+".join(names) if len(names) > 1 else f"{names[0]}+" for names in listed)]
        return [
            f"{'theta' if name == 'rho' else name}[{owner}]"
            for owner, link in zip(owners, self._parameter_owners, strict=True)
            for name in link._parameter_names
        ]


def relative_distance(values: Array, others: Array) -> Array:
    """The largest over the outputs. One far below the rest may hold nothing but their rounding errors."""
    size = np.abs(values)
    return (np.abs(values - others) / (size + 1e-10 * size.max(axis=0) + 1e-290)).max(axis=0)


def depth_of(chances: Array) -> Array:
    """Minus the logarithm of the smallest that is not 0, along the first axis."""
    return -np.log(np.min(chances, axis=0, where=chances > 0, initial=1.0))


def density_weights(link: Copula, u: Prob, nodes: Prob, weights: Array) -> Array:
    """What each node's weight is multiplied by, given that the variable equals u; 0 where u is 0 or 1."""
    logs = log_table(link, Side.AT, u[:, None], nodes)
    weighted = logs + np.log(weights)
    top = weighted.max(axis=1, keepdims=True)
    ratios = np.exp(np.minimum(logs - top, 700.0)) / np.exp(weighted - top).sum(axis=1, keepdims=True)
    return np.where(np.isfinite(u.logp + u.logq)[:, None], np.nan_to_num(ratios), 0.0)


class _OneFactor(LatentMixture):
    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def repeated(self, copies: int) -> LatentMixture:
        return _OneFactor(Tree(self.tree.links * copies, self.tree.factor_of * copies, ()))

    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        def on_rows(grid: FactorGrid, rows: Array) -> Array:
            nodes, weights = grid.rules[COMMON].nodes, grid.weights(COMMON)
            linked = [(link, u[rows]) for link, u in zip(self.tree.links, coordinates, strict=True)]
            tables = np.reshape([chances(link, u, nodes) for link, u in linked], (len(linked), 2, -1))
            below, above = tables[:, 0], tables[:, 1]
            values = function(np.repeat(rows, len(nodes)), below, above).reshape(-1, len(rows), len(nodes))
            if slopes:
                values = values * [density_weights(link, u, nodes, weights) for link, u in linked]
            return values @ weights

        def on_grid(grid: FactorGrid, rows: Array) -> tuple[Array, Array]:
            batches = row_batches(len(rows), len(grid.rules[COMMON]), 2**12)
            values = np.hstack([on_rows(grid, rows[batch]) for batch in batches])
            return values, depth_of(values)

        depth = depth_of(np.array([np.minimum(u.p, u.q) for u in coordinates]))
        return integrate(self.tree, on_grid, depth, relative_distance)
