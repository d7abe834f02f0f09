"""The dependence of each pair of components on its own."""

from typing import Any

import numpy as np
from scipy import special

from copulife._notices import Notice, Severity
from copulife.fitting.copula_search import search
from copulife.fitting.menu import Menu
from copulife.fitting.ranking import Ranking, rank_copulas
from copulife.fitting.selection import Selection

#: Pairs count as unequal if chance would give such a spread this seldom, and if their taus differ enough to matter.
_LEVEL, _LEAST_SPREAD = 0.01, 0.1


def pair_rows(group: Selection) -> list[dict[str, Any]]:
    """The best family for each pair on its own, among the default ones and any that were named."""
    rows = []
    menu = Menu(tuple(dict.fromkeys(Menu.of(None).labels + group.options.menu.labels)), False)
    for (i, j), likelihood in group.likelihood.pairs.items() if group.pairs_hold else ():
        ranking: Ranking[Any] = group.ranking
        if len(group.components) > 2 or group.assumed is not None:
            ranking = rank_copulas(likelihood, menu, group.options.criterion, len(group.records))
        best = ranking.table().iloc[ranking.candidates.index(ranking.best)]
        # Independence may win a pair, but its tau of exactly 0 would hide the estimate.
        tau = best["tau"] if ranking.best.dependent else next((c.copula.tau for c in ranking.dependent), 0.0)
        names = {"first": group.components[i], "second": group.components[j], "tau": tau}
        rows.append(names | {key: best[key] for key in ("family", "rotation", "theta")})
    return rows


def unequal_pairs(group: Selection) -> list[Notice]:
    """A likelihood ratio of a parameter per pair against the common one."""
    copula, names = group.copula, group.components
    if (
        copula.dim < 3
        or np.ndim(copula.tau)
        or copula._independent
        or group.assumed is not None
        or not group.pairs_hold
    ):
        return []
    gain, taus = 0.0, {}
    for pair, likelihood in group.likelihood.pairs.items():
        own = search(group.best.label, likelihood, copula.tau)
        if own.copula:
            gain, taus[pair] = gain + own.loglik - likelihood.value(copula._subset(pair)), own.copula.tau
    if len(taus) < 2 or special.chdtrc(len(taus), max(2 * gain, 0.0)) > _LEVEL:
        return []
    if np.ptp(list(taus.values())) < _LEAST_SPREAD:
        return []
    low, high = (
        f"{taus[p]:.2f} ({names[p[0]]}, {names[p[1]]})"
        for p in (min(taus, key=taus.__getitem__), max(taus, key=taus.__getitem__))
    )
    text = (
        f"One exchangeable {group.title} copula hides unequal pairs: their taus run from {low} to "
        f"{high}. Fit groups of components, or the Gaussian, which has a correlation for each pair."
    )
    return [Notice("unequal-pairs", Severity.SERIOUS, text)]
