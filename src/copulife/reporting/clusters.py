"""The report's account of which components fail together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from copulife._numerics import Array
from copulife.analysis import Selection
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.correlation import by_pair
from copulife.copulas.factor import clustering_of
from copulife.copulas.label import Label
from copulife.copulas.product import Product
from copulife.copulas.registry import CLUSTERING_IN_WORDS
from copulife.reporting.blocks import Section
from copulife.reporting.plots import clusters

#: More sets, or more names in one, than these make a sentence unreadable. The picture shows them all.
_MOST_SETS, _MOST_NAMES = 6, 6
#: Pairs whose taus are within a fifth of each other read as equally close.
_AS_CLOSE = 0.8
_WHEN = {tail: f", {words}" for tail, words in CLUSTERING_IN_WORDS.items()} | {"neither": ""}


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMES:
        return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1} more"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _span(taus: Array) -> str:
    low, high = f"{taus.min():.2f}", f"{taus.max():.2f}"
    return f"tau {low}" if low == high else f"tau {low} to {high}"


def _close_sets(copula: Copula) -> list[tuple[int, ...]]:
    """The clusters or groups. Components on the common factor count too, if they are as close as some cluster."""
    found, tau = clusters.together(copula), np.asarray(copula.tau)
    if isinstance(copula, FactorCopula):
        direct = copula._tree.members(0)
        strongest = max((tau[i, j] for i in direct for j in direct if i < j), default=0.0)
        close = tuple(i for i in direct if any(i != j and tau[i, j] > _AS_CLOSE * strongest > 0 for j in direct))
        if close and strongest > _AS_CLOSE * min((by_pair(tau[np.ix_(own, own)]).mean() for own in found), default=0.0):
            found.append(close)
    return sorted(found, key=lambda own: -np.abs(by_pair(tau[np.ix_(own, own)])).mean())


def _when(copula: Copula, members: tuple[int, ...]) -> str:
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
        parts.append(f"{_listed([names[i] for i in members])} ({_span(taus)}{remarks})")
    if len(parts) > _MOST_SETS:
        parts[_MOST_SETS:] = [f"and {len(parts) - _MOST_SETS} more sets"]
    found = [f"These parts fail together: {'; '.join(parts)}."] if parts else []
    if isinstance(copula, Product):
        found.append("No dependence was found between any other two.")
    elif across.any():
        found.append(f"The {'other ' if parts else ''}pairs have {_span(tau[across])}.")
    if group.missed_tails:
        found.append(f"Of their tails: {' and '.join(tail.words for tail in group.missed_tails)}.")
    elif shared:
        found.append(f"The dependence shows{shared[1:]}.")
    return [*found, f"The best-fitting copula is {group.title}."]


def _stronger_tail(early: Array, late: Array) -> tuple[Array, str]:
    """Early failures matter most, so the late tail is drawn only where it is clearly the stronger."""
    if np.nansum(by_pair(late)) > 2 * np.nansum(by_pair(early)):
        return late, "tail dependence of long lives"
    return early, "tail dependence of early failures"


def _of_records(names: Sequence[str], pairs: pd.DataFrame) -> Array:
    """Tau and both tail coefficients of each pair's own best family, shape (3, components, components)."""
    found, place = np.zeros((3, len(names), len(names))), {name: i for i, name in enumerate(names)}
    for row in pairs[pairs["first"].isin(place)].itertuples():
        own = Label(row.family, row.rotation).with_tau(0.0 if row.family == "independence" else row.tau, 2)
        i, j = place[row.first], place[row.second]
        found[:, i, j] = found[:, j, i] = row.tau, own.lower_tail, own.upper_tail
    return found


def figures(section: Section, group: Selection, pairs: pd.DataFrame) -> None:
    names, copula, label = group.components, group.copula, group.best.label
    if len(names) < 3:
        return
    sets, size = clusters.together(copula), clusters.matrix_size(len(names))
    if label.is_structured:
        caption = (
            "Groups that are independent of each other."
            if label.groups
            else "The clusters. A circle is a hidden factor, such as a shared load, and a number is the tau of a link."
        )
        titles = [own.title for _, own in label.groups] or [label.title]
        section.figure(caption, clusters.tree, names, copula, titles, size=clusters.tree_size(len(names)))
    framed = " Frames mark the parts that belong together." if sets else ""
    scale = " White is 0, and the deepest colour is 1."
    if np.ndim(copula.tau):
        tails = (np.broadcast_to(tail, np.shape(copula.tau)) for tail in (copula.lower_tail, copula.upper_tail))
        caption = f"Every pair under the copula used.{scale}{framed}"
        section.figure(caption, clusters.pair_matrix, names, copula.tau, *_stronger_tail(*tails), sets, size=size)
    if group.pairs_hold:
        tau, early, late = _of_records(names, pairs)
        caption = f"Every pair on its own, under the family that fits that pair best.{scale}"
        section.figure(caption, clusters.pair_matrix, names, tau, *_stronger_tail(early, late), sets, size=size)
