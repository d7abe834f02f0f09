"""Which of many components fail together: a copula's clusters and groups, as sets, as a tree and in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copulife._display import joined
from copulife._numerics import Array
from copulife.analysis import Selection
from copulife.copulas import Copula
from copulife.copulas.correlation import by_pair
from copulife.copulas.factor import clustering_of
from copulife.copulas.registry import CLUSTERING_IN_WORDS

#: More sets, or more names in one, than these make a sentence unreadable. The picture shows them all.
_MOST_SETS, _MOST_NAMES = 6, 6
#: Pairs whose taus are within a fifth of each other read as equally close.
_AS_CLOSE = 0.8
_WHEN = {tail: f", {words}" for tail, words in CLUSTERING_IN_WORDS.items()} | {"neither": ""}

Positions = tuple[int, ...]


@dataclass(frozen=True)
class TreeNode:
    """A component, or a latent factor or a group with all that hangs on it."""

    label: str = ""
    #: Kendall's tau of its link to the factor above, if there is one.
    tau: float | None = None
    children: tuple["TreeNode", ...] = ()
    is_common_factor: bool = False


@dataclass(frozen=True)
class DependenceTree:
    #: One for each independent group.
    roots: list[TreeNode]
    #: The components that depend on no other.
    alone: list[str]
    components: int


def _root(names: Sequence[str], copula: Copula, title: str) -> TreeNode:
    tree = copula._tree
    if tree is None:
        return TreeNode(f"{title}, tau {copula.tau:.2f}", children=tuple(map(TreeNode, names)))
    leaves = [TreeNode(name, float(link.tau)) for name, link in zip(names, tree.links, strict=True)]
    clusters = [
        TreeNode(tau=float(link.tau), children=tuple(leaves[i] for i in members))
        for members, link in zip(copula._subgroups, tree.cluster_links, strict=True)
    ]
    return TreeNode(children=(*clusters, *(leaves[i] for i in tree.members(0))), is_common_factor=True)


def together(copula: Copula) -> list[Positions]:
    """The positions of each cluster or group."""
    return list(copula._subgroups)


def dependence_tree(group: Selection) -> DependenceTree:
    """For a factor copula or independent groups."""
    names, label, copula = group.components, group.best.label, group.copula
    titles = [own.title for _, own in label.groups] or [label.title]
    roots = [
        _root([names[i] for i in members], part, title)
        for (members, part), title in zip(copula._independent_parts, titles, strict=True)
    ]
    return DependenceTree(roots, [names[i] for i in copula._alone], len(names))


def _tau_range(taus: Array) -> str:
    low, high = f"{taus.min():.2f}", f"{taus.max():.2f}"
    return f"tau {low}" if low == high else f"tau {low} to {high}"


def _close_sets(copula: Copula) -> list[Positions]:
    """The clusters or groups, closest first. Components on the common factor count too, if they are as close as some
    cluster."""
    found, tau = together(copula), np.asarray(copula.tau)
    if copula._tree is not None:
        direct = copula._tree.members(0)
        strongest = max((tau[i, j] for i in direct for j in direct if i < j), default=0.0)
        close = tuple(i for i in direct if any(i != j and tau[i, j] > _AS_CLOSE * strongest > 0 for j in direct))
        loosest_cluster = min((by_pair(tau[np.ix_(own, own)]).mean() for own in found), default=0.0)
        if close and strongest > _AS_CLOSE * loosest_cluster:
            found.append(close)
    return sorted(found, key=lambda own: -np.abs(by_pair(tau[np.ix_(own, own)])).mean())


def _when(copula: Copula, members: Positions) -> str:
    """The tail in which these components' failures coincide, as a clause."""
    tails = (np.broadcast_to(tail, (copula.dim,) * 2) for tail in (copula.lower_tail, copula.upper_tail))
    return _WHEN[clustering_of(*(tail[np.ix_(members, members)] for tail in tails))]


def sentences(group: Selection) -> list[str]:
    """For a factor copula or independent groups."""
    names, copula, sets = group.components, group.copula, _close_sets(group.copula)
    tau, across, parts = np.asarray(copula.tau), ~np.eye(copula.dim, dtype=bool), []
    # When the failures coincide is said only where the plausible copulas agree on it.
    when = [{_when(rival, members) for rival in group.rivals} for members in sets or [tuple(range(copula.dim))]]
    agreed = [own.pop() if len(own) == 1 else "" for own in when]
    shared = agreed[0] if len(set(agreed)) == 1 else None
    for members, own in zip(sets, agreed, strict=False):
        across[np.ix_(members, members)] = False
        taus = by_pair(tau[np.ix_(members, members)])
        remarks = (", so partly opposed" if taus.min() < 0 else "") + (own if shared is None else "")
        parts.append(f"{joined([names[i] for i in members], _MOST_NAMES)} ({_tau_range(taus)}{remarks})")
    if len(parts) > _MOST_SETS:
        parts[_MOST_SETS:] = [f"and {len(parts) - _MOST_SETS} more sets"]
    found = [f"These parts fail together: {'; '.join(parts)}."] if parts else []
    if copula._is_split:
        found.append("No dependence was found between any other two.")
    elif across.any():
        found.append(f"The {'other ' if parts else ''}pairs have {_tau_range(tau[across])}.")
    if group.missed_tails:
        found.append(f"Of their tails: {' and '.join(tail.words for tail in group.missed_tails)}.")
    elif shared:
        found.append(f"The dependence shows{shared[1:]}.")
    return [*found, f"The best-fitting copula is {group.title}."]
