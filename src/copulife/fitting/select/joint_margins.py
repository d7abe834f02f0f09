"""The choice of margins under a copula, by coordinate descent on the criterion.

Where a component's own likelihood is biased, so is its own choice of family. So each margin in turn is tried again
under the best dependent copula, until none changes. With three or more components a trial refits that margin alone.
"""

import dataclasses
import math

from copulife._progress import steps
from copulife.fitting import criteria
from copulife.fitting.estimate import Estimate, couples_margins, estimate
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.ranking import MarginRanking

#: A flexible margin that entered because biased records missed the simple ones must win by this many points under
#: the copula. It could otherwise make up for a wrong copula.
_FLEXIBLE_PENALTY = 10.0


def with_margins_chosen_jointly(
    found: list[Estimate], rankings: tuple[MarginRanking, ...], criterion: str
) -> tuple[list[Estimate], dict[tuple[MarginFamily, ...], float]]:
    """The candidates under the margins that were chosen, and the criterion of each set of margins that was tried."""

    def score(candidate: Estimate) -> float:
        value = criteria.score(criterion, candidate.loglik, candidate.penalty, len(candidate.sample.records))
        flexible = zip(candidate.specification.margins, rankings, strict=True)
        value += _FLEXIBLE_PENALTY * sum(family.flexible and not ranking.named for family, ranking in flexible)
        value += sum(map(MarginRanking.handicap, rankings, candidate.specification.margins))
        return math.inf if math.isnan(value) else value

    dependent = [candidate for candidate in found if not candidate.separable]
    if not dependent:
        return found, {}
    best = first = min(dependent, key=score)
    scores = {best.specification.margins: score(best)}

    def tried(best: Estimate, position: int, family: MarginFamily, alone: bool) -> Estimate:
        specification = best.specification.with_margin(position, family)
        if specification.margins in scores:
            return best
        trial = estimate(best.sample, specification, best, True, position if alone else None)
        scores[specification.margins] = score(trial)
        return min(best, trial, key=score)

    def among_simple(best: Estimate) -> Estimate:
        before = None
        while best is not before:
            before = best
            for j, ranking in enumerate(steps(rankings, "Margins under the copula")):
                for alone in ranking.estimates:
                    if alone.margin and (ranking.named or not alone.family.flexible):
                        best = tried(best, j, alone.family, len(rankings) > 2)
        return best

    best = simple = among_simple(best)
    # A flexible margin has too many parameters to try each beside every choice of the others.
    for j, ranking in enumerate(rankings):
        if ranking.rejected:
            best = tried(best, j, ranking.best.family, True)
    if best is not simple:
        # The others were chosen beside a margin that did not fit, and their rivals scored there.
        best = min(best, estimate(best.sample, best.specification, best, True), key=score)
        scores[best.specification.margins] = score(best)
        best = among_simple(best)
    if best is not first:
        found = [_under_margins_of(best, c) if c.copula and couples_margins(c.sample, c.label) else c for c in found]
    return found, scores


def _under_margins_of(best: Estimate, candidate: Estimate) -> Estimate:
    specification = candidate.specification.replace(margins=best.specification.margins)
    start = dataclasses.replace(candidate, specification=specification, margins=best.margins)
    return estimate(best.sample, specification, start)
