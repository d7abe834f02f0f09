"""The dependence of each pair of components on its own."""

import math
from typing import Any

import numpy as np

from copulife import _switches
from copulife._notices import Notice, Severity
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.fitting import criteria
from copulife.fitting.menu import STUDENT, Menu
from copulife.fitting.search.status import Status
from copulife.fitting.select.both_tails import cluster_in_both_tails
from copulife.fitting.select.group import Selection
from copulife.fitting.select.ranking import Ranking, rank_copulas, theta_of
from copulife.fitting.select.structure import LEVEL, pairs_differ

#: Pairs whose taus lie closer than this are alike enough for one copula.
_LEAST_RANGE = 0.1
#: The pairs of four components are always fitted.
_ALWAYS_FITTED = 6


def too_many_pairs(group: Selection) -> bool:
    """Whether the pairs are read from their cross-tabulations, which gives tau to about 0.005, instead of fitted."""
    count = math.comb(len(group.components), 2)
    return count > _ALWAYS_FITTED and _switches.PAIRS_SCREENED.exceeded(count * max(group.records.rows, 1000))


def _menu(group: Selection) -> Menu:
    """A pair is reported by its family and tau, so only families that these describe are tried. A costly default
    one is tried if the whole group cannot rule it out."""
    default, menu, plausible = Menu.of(None), group.options.menu, [c.label for c, _ in group.ranking.plausible]
    asked = menu.without([label for label in menu.optional if label not in plausible]).labels
    labels = [*default.without(default.optional).labels, *(label for label in asked if label.tau_fixes_it)]
    return Menu(tuple(dict.fromkeys(labels)), False)


def _fitted(group: Selection) -> list[tuple[float, Label, float]]:
    found = []
    for likelihood in group.likelihood.pairs.values():
        ranking: Ranking[Any] = group.ranking
        if len(group.components) > 2 or group.assumed is not None:
            ranking = rank_copulas(likelihood, _menu(group), group.options.criterion, len(group.records))
        # Independence may win a pair, but its tau of exactly 0 would hide the estimate.
        tau = ranking.copula.tau if ranking.best.dependent else next((c.copula.tau for c in ranking.dependent), 0.0)
        found.append((float(tau), ranking.best.label, theta_of(ranking.copula)))
    return found


def _screened(group: Selection) -> list[tuple[float, Label, float]]:
    menu, screen = _menu(group), group.likelihood.screen
    labels = [label for label in (*menu.labels, *menu.quarter_turns) if label != INDEPENDENCE]
    sizes = np.array([len(label.with_tau(0.0, 2)._free) for label in labels])
    costs = np.array([criteria.score(group.criterion, 0.0, size, len(group.records)) for size in sizes])
    scores = costs[:, None] - 2 * np.array([screen.fits(label).gain for label in labels])
    thetas: dict[tuple[Label, float], float] = {}
    found = []
    # A criterion of 0 is independence's.
    for pair, best in enumerate(scores.argmin(axis=0)):
        label = labels[best]
        tau = round(float(screen.fits(label).tau[pair]), 4) + 0.0
        if scores[best, pair] >= 0:
            found.append((tau, INDEPENDENCE, math.nan))
            continue
        if (label, tau) not in thetas:
            thetas[label, tau] = theta_of(label.with_tau(tau, 2))
        found.append((tau, label, thetas[label, tau]))
    return found


def pair_rows(group: Selection) -> list[dict[str, Any]]:
    """The best family for each pair on its own, among the default ones and any that were named."""
    if not group.pairs_hold:
        return []
    names, found = group.components, _screened(group) if too_many_pairs(group) else _fitted(group)
    return [
        {"first": names[i], "second": names[j], "tau": tau, "family": label.family, "rotation": label.rotation}
        | {"theta": theta}
        for i, j, (tau, label, theta) in zip(*np.triu_indices(len(names), 1), found, strict=True)
    ]


def _remedy(group: Selection) -> str:
    if any(candidate.label.is_structured for candidate in group.ranking.candidates):
        return "No factor copula fits better. If you know which parts belong together, name them with --groups."
    return "Leave out --families, or name factor, which gives each component its own link; or fit groups with --groups."


def unequal_pairs(group: Selection) -> list[Notice]:
    """Where one parameter for all pairs is chosen, though the pairs rule that out."""
    copula, names = group.copula, group.components
    if copula.dim < 3 or np.ndim(copula.tau) or copula._independent or group.assumed is not None:
        return []
    if not group.pairs_hold or not pairs_differ(group.likelihood):
        return []
    screen = group.likelihood.screen
    label = Label(copula.family, copula.rotation)
    fits = screen.fits(label)
    # A pair with few failures has a wild tau, so a pair is named only if it rejects the common tau, or if its standard
    # error is under `_LEAST_RANGE`.
    common, known = fits.common_tau(), fits.information * _LEAST_RANGE**2 > 1
    shown = np.flatnonzero(screen.standing_out(label, common, LEVEL) | known)
    if len(shown) < 2 or np.ptp(fits.tau[shown]) < _LEAST_RANGE:
        return []
    low, high = (
        f"{fits.tau[pair]:.2f} ({names[screen.first[pair]]}, {names[screen.second[pair]]})"
        for pair in shown[np.argsort(fits.tau[shown])[[0, -1]]]
    )
    text = f"One exchangeable {group.title} copula hides unequal pairs: their taus run from {low} to {high}. "
    return [Notice("unequal-pairs", Severity.SERIOUS, text + _remedy(group))]


def _student_left_out(group: Selection) -> list[Notice]:
    if not any(c.label == STUDENT and c.status is Status.LEFT_OUT for c in group.ranking.candidates):
        return []
    # By default it is listed only where the pairs have hinted at it.
    if STUDENT not in group.plan.if_hinted and not cluster_in_both_tails(group.likelihood):
        return []
    remedy = "Fit the parts that back each other up as a pair, with --components."
    if not group.needs_joint_fit:
        remedy = "Try --families student, which is slow, or fit smaller sets with --groups."
    text = (
        "The pairs cluster in both their earliest and their latest failures, as under a Student t copula, whose "
        f"likelihood is out of reach for these records. The intervals do not allow for it. {remedy}"
    )
    return [Notice("both-tails", Severity.SERIOUS, text)]


def missed_tails(group: Selection) -> list[Notice]:
    """Only early failures decide a reliability near 1, so late ones alone get no notice."""
    return _student_left_out(group) + [
        Notice(
            "missed-tail",
            Severity.SERIOUS,
            f"Under {group.title} the earliest failures do not coincide, but {tail.words}. Redundant parts may fail "
            "together far more often than it gives. Compare with --families factor or clayton.",
        )
        for tail in group.missed_tails
        if tail.tail == "early"
    ]
