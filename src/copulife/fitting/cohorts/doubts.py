"""Other ends that a run could have, and runs that may or may not be there.

Each candidate has the weight exp(score / 2), like a model under an information criterion. There are hundreds, so they
are put in order of what they would do to next year's claims, and a few stand for the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array, quiet
from copulife.empirical.cohorts.scans import ScannedRuns
from copulife.empirical.cohorts.search import PartSearch
from copulife.empirical.cohorts.terms import Run

#: A run that was not believed counts if it fell short by less than this deviance, which gives it a weight of a fifth.
#: The best run of a clean fleet usually falls short by ten.
_NEARLY = 3.0
#: One candidate stands for each stretch of the total weight between these marks, which are closer in the tails.
_MARKS = np.array([0.06, 0.3, 0.7, 0.94])
#: A rival needs this weight, and must move the part's claims by this share; otherwise the best stands for it.
_LEAST_WEIGHT, _LEAST_CHANGE = 0.015, 0.025


class OtherRuns(NamedTuple):
    """All runs of one part under another account of it."""

    part: int
    runs: tuple[Run, ...]
    weight: float
    #: The score that it lacks beside the best account, and the claims by which it would move next year's.
    gap: float
    change: float


@quiet
def _coming(search: PartSearch, leaving: Run | None) -> Array:
    """Roughly each cohort's claims in the next year, were it not for the run that is `leaving`."""
    table, found = search.table, search.best
    rates = np.nan_to_num(search.without(found, leaving).sum(axis=0) / search.exposure.sum(axis=0))
    running, ages = np.append(0, np.cumsum(rates)), table.last + 1 - table.sold
    coming = table.units * (running[np.minimum(ages + 12, len(rates))] - running[np.minimum(ages, len(rates))])
    for run in found.of_kind(Run):
        if run != leaving:
            coming = coming * np.exp(found.coefficients(run)[0] * run.cohorts(table))
    return np.asarray(coming)


@quiet
def _log_changes(search: PartSearch, scan: ScannedRuns, coming: Array) -> Array:
    """A run of ratio r with the share p of the past claims and w of the coming ones multiplies the forecast by
    (1 + w (r - 1)) / (1 + p (r - 1)), since the rate of the other units falls to match the past."""
    months = search.table.axes[scan.axis]
    shares = np.nan_to_num(((months >= scan.first[:, None]) & (months <= scan.last[:, None])) @ coming / coming.sum())
    return np.asarray(np.log1p(shares * np.expm1(scan.log_ratios)) - np.log1p(scan.shares * np.expm1(scan.log_ratios)))


def _in_place_of(search: PartSearch, leaving: Run | None, kept: tuple[Run, ...]) -> list[OtherRuns]:
    scans, dispersion = search.scanned_runs(search.best, leaving), search.dispersion(search.best)
    scores = np.concatenate([[-np.inf], *(scan.gains / dispersion - scan.costs - search.surcharge for scan in scans)])
    if not scores.max() > (-np.inf if leaving else -_NEARLY):
        return []
    # The first candidate is the lack of a run. A run's cost has paid for its many places, so they share its weight.
    present = special.expit(scores.max() / 2)
    weights = present * special.softmax(scores / 2)
    weights[0], scores[0] = 1 - present, 0.0
    runs: list[Run | None] = [None, *(scan.run(k) for scan in scans for k in range(len(scan.gains)))]
    coming = _coming(search, leaving)
    changes = np.concatenate([[0.0], *(_log_changes(search, scan, coming) for scan in scans)])
    chosen = runs.index(leaving) if leaving in runs else int(scores.argmax())
    order = np.argsort(changes, kind="stable")
    stretches = np.searchsorted(_MARKS, np.cumsum(weights[order]) - weights[order] / 2)
    found = []
    for members in (order[stretches == stretch] for stretch in np.unique(stretches)):
        if (weight := weights[members].sum()) > _LEAST_WEIGHT:
            # Among those near the stretch's mean, a likely one is preferred.
            distance = np.abs(changes[members] - np.average(changes[members], weights=weights[members]))
            with np.errstate(divide="ignore"):
                k = members[np.argmax(np.log(weights[members]) - (2 * distance / _LEAST_CHANGE) ** 2 / 2)]
            if abs(change := changes[k] - changes[chosen]) > _LEAST_CHANGE:
                own, gap = (*kept, *filter(None, [runs[k]])), max(scores[chosen] - scores[k], 0.0)
                found.append(OtherRuns(search.part, own, float(weight), float(gap), float(change * coming.sum())))
    return found


def other_runs(search: PartSearch, runs: tuple[Run, ...]) -> list[OtherRuns]:
    """Each of the `runs` that are fitted may lie elsewhere or be absent, and there may be one more."""
    return [
        other
        for leaving in (*runs, None)
        for other in _in_place_of(search, leaving, tuple(run for run in runs if run != leaving))
    ]
