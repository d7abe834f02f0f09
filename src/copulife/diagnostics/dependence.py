"""How far the data settle the choice of copula: by the criterion, and by tests."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from copulife._display import joined
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.diagnostics.pairs import too_many_pairs
from copulife.fitting import criteria
from copulife.fitting.covariance import through_margins
from copulife.fitting.estimate import Estimate
from copulife.fitting.likelihood.copula import Move
from copulife.fitting.rarity import rarity
from copulife.fitting.search.copula import search
from copulife.fitting.search.status import Status
from copulife.fitting.select.group import Selection
from copulife.fitting.specification import Method
from copulife.model.plain import PlainModel

#: The customary level at which a test's conclusion is worded as a finding.
SIGNIFICANT = 0.05
#: The rarity above which a component is said to borrow its dependence.
_MOSTLY_BORROWED = 0.5
#: The notices that say that parts seldom fail together, which failures at once would seem to contradict.
_OF_LITTLE_DEPENDENCE = {"no-dependence-found", "independence-better", "few-joint-failures"}


def apart_from_ties(notices: list[Notice], model: PlainModel) -> list[Notice]:
    """Under a shock or a precaution the copula joins the parts' own lives alone. Say so where that matters."""

    def qualified(notice: Notice) -> Notice:
        if not model._causes or notice.code not in _OF_LITTLE_DEPENDENCE:
            return notice
        return dataclasses.replace(notice, text=f"Apart from the failures at once: {notice.text}")

    return list(map(qualified, notices))


def selection_notices(group: Selection) -> list[Notice]:
    if group.assumed is not None or len(group.components) < 2:
        return []
    ranking, best, name, found = group.ranking, group.best, criteria.TITLES[group.options.criterion], []
    if best.status in (Status.BOUNDARY, Status.UNBOUNDED):
        text = f"{group.title}, the chosen copula: {best.note}. Its interval is only a rough guide; use --bootstrap."
        found.append(
            Notice(
                "copula-on-boundary",
                Severity.SERIOUS if best.status is Status.UNBOUNDED else Severity.CAUTION,
                text,
                weight=1,
            )
        )
    if len(ranking.plausible) > 1:
        titles = [c.label.title for c, _ in ranking.plausible]
        gap = ranking.score(ranking.plausible[-1][0]) - ranking.score(best)
        text = (
            f"{name} cannot separate {joined(titles)}: they lie within {gap:.1f} points. "
            "They differ in the tails and beyond the data. The intervals include that choice, and the estimates are "
            "those of the first. Compare them with --each-family."
        )
        found.append(Notice("rival-copulas", Severity.CAUTION, text))
    if failed := [c.label.title for c in ranking.candidates if c.status is Status.FAILED]:
        text = (
            f"{', '.join(failed)} could not be fitted, so the choice among the rest is incomplete. The ranking "
            "says why; another --method may fit it."
        )
        found.append(Notice("copula-not-fitted", Severity.CAUTION, text))
    if best.label == INDEPENDENCE and len(ranking.candidates) > 1 + len(failed):
        text = (
            "No dependence was found, which does not show that there is none. The intervals allow for some; go by "
            "them, most of all for a parallel system."
        )
        found.append(Notice("no-dependence-found", Severity.CAUTION, text))
    elif best.label != INDEPENDENCE and ranking.candidates[0].label == INDEPENDENCE:
        text = f"Independence has a better {name} than any of the families named. Name none, to include it."
        found.append(Notice("independence-better", Severity.CAUTION, text))
    if group.pairwise:
        text = (
            f"{group.title} is estimated by a pairwise composite likelihood, since its full likelihood is too slow to "
            "maximise. It is ranked on the full likelihood, like the other candidates."
        )
        found.append(Notice("pairwise-likelihood", Severity.REMARK, text))
    return found + _rare_part_notices(group)


def _rare_part_notices(group: Selection) -> list[Notice]:
    """Of the rare components that are set apart, and of those whose dependence is mostly borrowed."""
    found, rare = [], rarity(group.records.failures)
    for j, name in enumerate(group.components):
        brief = f"{group.records.failures[j]:.0f} failed"
        if j in group.best.label.apart:
            text = (
                f"{name}: its few failures speak against the dependence of the other components, so it is taken as "
                "independent, which is optimistic if it backs one up. To keep it in, list all components in --groups "
                "(groups= in Python)."
            )
            found.append(Notice("left-out-of-copula", Severity.CAUTION, text, name, {"components": [name]}, brief))
        elif rare[j] > _MOSTLY_BORROWED and group.best.dependent and j not in group.copula._unlinked:
            text = (
                f"{name}: so few failures say little of its dependence, so it borrows that of the other components. "
                "If you know it to be unrelated, list the others in --groups (groups= in Python)."
            )
            found.append(Notice("dependence-borrowed", Severity.CAUTION, text, name, brief=brief))
    return found


def independence_test(group: Selection) -> dict[str, Any]:
    """Frank's copula passes smoothly through independence, so its likelihood ratio is chi-squared there, with one
    degree of freedom a pair. Under independence the pairs' statistics are uncorrelated, and add."""
    if too_many_pairs(group):
        gains = list(group.likelihood.screen.fits(Label("frank")).gain)
    else:
        gains = [search(Label("frank"), likelihood).loglik for likelihood in group.likelihood.pairs.values()]
    statistic = 2 * max(float(np.sum(gains)), 0.0)
    p_value = float(special.chdtrc(len(gains), statistic))
    verdict = "The lives are dependent." if p_value < SIGNIFICANT else "The data are compatible with independence."
    return {
        "test": "independence",
        "statistic": statistic,
        "p_value": p_value,
        "method": "likelihood ratio of a Frank copula on each pair",
        "conclusion": verdict,
    }


def _influence_on_difference(group: Selection, first: Estimate, second: Estimate) -> Array:
    """Each unit's influence on the difference of two log-likelihoods: its own terms, and its effect on the margins."""
    if group.plan.method is Method.FULL:
        return first.terms() - second.terms()
    likelihood, one, other = group.likelihood, first.copula, second.copula
    assert one and other
    gaps = likelihood.rows(one) - likelihood.rows(other)
    if likelihood.simulated(one) or likelihood.simulated(other):
        # A simulated likelihood is too slow and too noisy for derivatives, so the margins count as known.
        return gaps

    def changes(moves: list[Move]) -> Iterator[tuple[Array, Array]]:
        ones = np.ones((len(gaps), 1))
        return ((change, ones) for change in likelihood.changes(one, moves) - likelihood.changes(other, moves))

    return gaps + through_margins(group.sample, first.specification, first.margins, changes, range(one.dim))[0]


def vuong_test(group: Selection) -> dict[str, Any] | None:
    """Vuong's test between the two leading dependent candidates: half the difference of their criteria over its
    standard error, which allows for the margins' error (Chen and Fan 2006), against the standard normal."""
    if len(group.ranking.dependent) < 2:
        return None
    first, second = group.ranking.dependent[:2]
    influence, weights = _influence_on_difference(group, first, second), first.sample.observation.weights
    centred = influence - weights @ influence / weights.sum()
    error = math.sqrt(weights @ centred**2)
    difference = (group.ranking.score(second) - group.ranking.score(first)) / 2
    statistic = difference / error if error > 0 else 0.0
    p_value = float(2 * special.ndtr(-abs(statistic)))
    a, b = first.label.title, second.label.title
    verdict = f"{a} fits better than {b}." if p_value < SIGNIFICANT else f"The data cannot tell {a} from {b}."
    return {
        "test": "vuong",
        "statistic": statistic,
        "p_value": p_value,
        "method": f"Vuong, {a} against {b}",
        "conclusion": verdict,
    }
