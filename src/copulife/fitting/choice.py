"""How far the data settle the choice of copula: pair by pair, and by tests."""

import math
from typing import Any

import numpy as np
from scipy import special

from copulife._numerics import Array
from copulife.fitting import criteria
from copulife.fitting.candidates import INDEPENDENCE, Candidate, Label, Ladder, Menu, fit_candidate, fit_menu
from copulife.fitting.group import GroupFit
from copulife.fitting.likelihood import Likelihood
from copulife.fitting.ranking import Ranking
from copulife.fitting.uncertainty import margin_influences, through_margins


def pair_rows(group: GroupFit) -> list[dict[str, Any]]:
    """The best family for each pair on its own, among the default ones and any that were named."""
    rows = []
    default = Menu.of(None)
    menu = Menu(tuple(dict.fromkeys(default.labels + group.options.menu.labels)), False)
    for (i, j), likelihood in group.pair_likelihoods.items() if group.identified else ():
        if len(group.data.components) == 2 and group.assumed is None:
            ranking = group.ranking
        else:
            ranking = Ranking(fit_menu(menu, likelihood), menu, group.options.criterion, len(group.data))
        best = ranking.table().iloc[ranking.candidates.index(ranking.best)]
        # Independence may win a pair, but its tau of exactly 0 would hide the estimate.
        dependent = [c.copula.tau for c in ranking.candidates if c.copula and not c.copula._independent]
        tau = best["tau"] if not ranking.copula._independent else next(iter(dependent), 0.0)
        names = {"first": group.data.components[i], "second": group.data.components[j], "tau": tau}
        rows.append(names | {key: best[key] for key in ("family", "rotation", "theta")})
    return rows


def unequal_pairs(group: GroupFit) -> list[str]:
    """A likelihood ratio of a parameter per pair against the common one."""
    copula, names = group.copula, group.data.components
    if copula.dim < 3 or np.ndim(copula.tau) or copula._independent or group.assumed is not None:
        return []
    gain, taus = 0.0, {}
    for pair, likelihood in group.pair_likelihoods.items():
        own = fit_candidate(group.ranking.best.label, Ladder(likelihood), copula.tau)
        if own.copula:
            gain, taus[pair] = gain + own.loglik - likelihood.value(copula._subset(pair)), own.copula.tau
    if len(taus) < 2 or special.chdtrc(len(taus), max(2 * gain, 0.0)) > 0.01 or np.ptp(list(taus.values())) < 0.1:
        return []
    low, high = (
        f"{taus[p]:.2f} ({names[p[0]]}, {names[p[1]]})"
        for p in (min(taus, key=taus.__getitem__), max(taus, key=taus.__getitem__))
    )
    return [
        f"One exchangeable {group.ranking.best.label.title} copula hides unequal pairs: their taus run from {low} to "
        f"{high}. Fit groups of components, or the Gaussian, which has a correlation for each pair."
    ]


def selection_warnings(group: GroupFit) -> list[str]:
    ranking, found = group.ranking, []
    best, name = ranking.best, criteria.TITLES[group.options.criterion]
    if group.assumed is not None or len(group.data.components) < 2:
        return []
    if best.unbounded or "boundary" in best.note:
        found.append(f"{best.label.title}, the chosen copula: {best.note}. Its interval is only a rough guide.")
    if len(ranking.plausible) > 1:
        titles = [c.label.title for c, _ in ranking.plausible]
        gap = 2 * math.log(ranking.plausible[0][1] / ranking.plausible[-1][1])
        found.append(
            f"{name} cannot separate {', '.join(titles[:-1])} and {titles[-1]}: they lie within {gap:.1f} points. "
            "They differ in the tails and beyond the data, and the analytic intervals take the first as known. "
            "Compare their curves."
        )
    if failed := [c.label.title for c in ranking.candidates if c.copula is None]:
        found.append(
            f"{', '.join(failed)} could not be fitted, so the choice among the rest is incomplete. The ranking "
            "says why."
        )
    if best.label == INDEPENDENCE and len(ranking.candidates) > 1 + len(failed):
        found.append(
            "No dependence was found, which does not show that there is none. The intervals assume independence."
        )
    elif best.label != INDEPENDENCE == ranking.candidates[0].label:
        found.append(f"Independence has a better {name} than any of the families named.")
    if group.likelihood.composite:
        found.append(
            "Candidates are ranked by a pairwise composite likelihood and its own criterion, since the full "
            "likelihood of at least one is out of reach. Name Archimedean families only for the full likelihood."
        )
    return found + unequal_pairs(group)


def independence_test(group: GroupFit) -> dict[str, Any]:
    """Frank's copula passes smoothly through independence, so its likelihood ratio is chi-squared there."""
    gains = [fit_candidate(Label("frank"), Ladder(likelihood)).loglik for likelihood in group.pair_likelihoods.values()]
    statistic = 2 * max(float(np.sum(gains)), 0.0)
    p_value = float(special.chdtrc(len(gains), statistic))
    verdict = "The lives are dependent." if p_value < 0.05 else "The data are compatible with independence."
    return {
        "test": "independence",
        "statistic": statistic,
        "p_value": p_value,
        "method": "likelihood ratio of a Frank copula on each pair",
        "conclusion": verdict,
    }


def vuong_test(group: GroupFit) -> dict[str, Any] | None:
    """Between the two leading dependent candidates, allowing for the margins' error (Chen and Fan 2006)."""
    leading: list[Candidate] = [c for c in group.ranking.candidates if c.copula and not c.copula._independent][:2]
    if len(leading) < 2:
        return None
    first, second = leading

    def terms(likelihood: Likelihood) -> Array:
        assert first.copula and second.copula
        return (likelihood.rows(first.copula) - likelihood.rows(second.copula))[None]

    if group.method == "full":
        joints = [group.joint(candidate) for candidate in leading]
        gaps = joints[0].rows(joints[0].start) - joints[1].rows(joints[1].start)
    else:
        base = terms(group.likelihood)
        gaps = (base + through_margins(group, terms, base, margin_influences(group) if group.method == "ifm" else []))[
            0
        ]
    weights, units = group.data._counts, len(group.data)
    scores = [criteria.score(group.options.criterion, c.loglik, c.penalty, units) for c in leading]
    spread = math.sqrt(weights @ (gaps - weights @ gaps / units) ** 2)
    statistic = (scores[1] - scores[0]) / 2 / spread if spread > 0 else 0.0
    p_value = float(2 * special.ndtr(-abs(statistic)))
    a, b = (c.label.title for c in leading)
    verdict = f"{a} fits better than {b}." if p_value < 0.05 else f"The data cannot tell {a} from {b}."
    return {
        "test": "vuong",
        "statistic": statistic,
        "p_value": p_value,
        "method": f"Vuong, {a} against {b}",
        "conclusion": verdict,
    }
