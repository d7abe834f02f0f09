"""The causes behind one part's claims, by stepwise selection among all kinds of term at once.

The best term enters, and then each term in turn is taken out and may be replaced by one of any kind. So a campaign that
first looked like a batch ends as a spike, and a summer as a season. A spike has a shape of its own, which other terms
would try to fit, so its cells are then taken out of the table and the search starts again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from copulife._numerics import Array, quiet
from copulife.empirical.cohorts.poisson import PoissonFit, fit_poisson
from copulife.empirical.cohorts.scans import ScannedRuns, scan_runs, scan_spikes
from copulife.empirical.cohorts.spikes import grown, joined
from copulife.empirical.cohorts.table import ClaimTable
from copulife.empirical.cohorts.terms import LateReports, Run, Season, Spike, Term

_Kind = TypeVar("_Kind", bound=Term)
#: A part with fewer claims is not searched: it could show a cause only if nearly all of them fell in one month.
LEAST_CLAIMS = 10
#: More runs or spikes than this on one part are the noise of real records, and would not be read.
_MOST_OF_A_KIND = 4
#: The passes that let each term be replaced. One almost always settles them.
_MOST_PASSES = 3
#: A season is told from a spike or a trend once the claims span about one and a half years.
_LEAST_MONTHS_FOR_SEASON = 18
_SEASONS, _LATE_REPORTS = tuple(map(Season, (1, 2, 3))), tuple(map(LateReports, (0.7, 2.0)))
#: The dispersion comes from at least so many months, in each of which at least so many claims are expected.
_LEAST_MONTHS, _LEAST_EXPECTED = 12, 3.0
#: The median of a chi-squared variable with one degree of freedom. A variance from the median of n squares has a
#: relative standard error of about 2.3 / sqrt(n).
_MEDIAN_SQUARE, _ERROR_OF_MEDIAN = 0.455, 2.3


class Explanation(NamedTuple):
    """Some terms, fitted together."""

    terms: tuple[Term, ...]
    fit: PoissonFit
    #: The places of each term's coefficients.
    places: tuple[slice, ...]
    cost: float

    def of_kind(self, kind: type[_Kind]) -> list[_Kind]:
        return [term for term in self.terms if isinstance(term, kind)]

    def place(self, term: Term) -> slice:
        return self.places[self.terms.index(term)]

    def coefficients(self, term: Term) -> Array:
        return self.fit.coefficients[self.place(term)]

    def others(self, term: Term | None) -> tuple[Term, ...]:
        return tuple(other for other in self.terms if other != term)

    def score(self, dispersion: float) -> float:
        """As in quasi-likelihood, the deviance counts for less where claims vary more than Poisson's."""
        return self.fit.evidence / dispersion - self.cost


def _dispersion(observed: Array, expected: Array) -> float:
    """Of counts in order, from the median difference between neighbours, which a few steps do not move. It is taken
    about two standard errors low, so that chance seldom costs a clean fleet its power."""
    used = expected >= _LEAST_EXPECTED
    if used.sum() < _LEAST_MONTHS:
        return 1.0
    steps = np.diff((observed[used] - expected[used]) / np.sqrt(expected[used]))
    variance = np.median(steps**2) / (2 * _MEDIAN_SQUARE)
    return max(float(variance) / (1 + 2 * _ERROR_OF_MEDIAN / math.sqrt(len(steps))), 1.0)


class PartSearch:
    def __init__(self, table: ClaimTable, part: int, parts: int) -> None:
        """`parts` is the number that are searched. Sharing the level among them and the axes (Bonferroni) adds twice
        the logarithm of their number to a cost."""
        self.table, self.part = table, part
        #: The whole table; and below, the cells that lie in no spike.
        self.whole = table.counts(part)
        self.observed, self.exposure = self.whole
        self.spikes: list[Spike] = []
        self.surcharge = 2 * math.log(parts * len(table.axes))
        self._fitted: dict[tuple[Term, ...], Explanation] = {}
        #: It has no spike among its terms.
        self.best = self._beside_spikes()

    def _cost(self, term: Term, coefficients: Array) -> float:
        return term.cost(self.table, coefficients) + (self.surcharge if term.alarms else 0.0)

    def fitted(self, terms: tuple[Term, ...]) -> Explanation:
        if terms not in self._fitted:
            designs, shape = [term.design(self.table) for term in terms], self.observed.shape
            design = np.concatenate([np.empty((0, *shape)), *(np.broadcast_to(d, (len(d), *shape)) for d in designs)])
            fit = fit_poisson(self.observed, self.exposure, design)
            ends = np.cumsum([0, *map(len, designs)]).tolist()
            places = tuple(map(slice, ends, ends[1:]))
            costs = (self._cost(term, fit.coefficients[own]) for term, own in zip(terms, places, strict=True))
            self._fitted[terms] = Explanation(terms, fit, places, sum(costs))
        return self._fitted[terms]

    def without(self, found: Explanation, term: Term | None) -> Array:
        """The means with one term's effect taken out, and the rate by age as it was fitted beside that term."""
        if term is None:
            return found.fit.means
        return np.asarray(found.fit.means / np.exp(np.tensordot(found.coefficients(term), term.design(self.table), 1)))

    def dispersion(self, found: Explanation) -> float:
        """The greater of that from cohort to cohort and that from month to month."""
        seen, expected = (self.table.by_calendar(cells)[1] for cells in (self.observed, found.fit.means))
        return max(_dispersion(seen.sum(axis=axis), expected.sum(axis=axis)) for axis in (0, 1))

    def support(self, term: Term, found: Explanation | None = None) -> float:
        """What a term adds to the score of the best explanation, or of another. Its odds are exp(support / 2)."""
        found = found or self.best
        dispersion = self.dispersion(found)
        gain = found.fit.evidence - self.fitted(found.others(term)).fit.evidence
        return gain / dispersion - self._cost(term, found.coefficients(term))

    @property
    def seasons(self) -> Sequence[Season]:
        claimed = np.flatnonzero(self.table.by_calendar(self.observed)[1].sum(axis=0))
        return _SEASONS if len(claimed) and np.ptp(claimed) + 1 >= _LEAST_MONTHS_FOR_SEASON else ()

    def scanned_runs(self, found: Explanation, leaving: Term | None) -> list[ScannedRuns]:
        """The runs that could join the terms, or take the place of one. All of a part's runs lie on one axis."""
        runs = [term for term in found.of_kind(Run) if term != leaving]
        if len(runs) >= _MOST_OF_A_KIND:
            return []
        axes, means = [runs[0].axis] if runs else self.table.axes, self.without(found, leaving)
        return [scan for axis in axes if len((scan := scan_runs(self.table, axis, self.observed, means)).gains)]

    def _candidates(self, found: Explanation, leaving: Term | None, dispersion: float) -> Iterator[Term]:
        kinds = [type(term) for term in found.others(leaving)]
        for scan in self.scanned_runs(found, leaving):
            yield scan.run(int(np.argmax(scan.gains / dispersion - scan.costs)))
        if kinds.count(Spike) + len(self.spikes) < _MOST_OF_A_KIND:
            means = self.without(found, leaving)
            yield from filter(None, (scan_spikes(self.table, axis, self.observed, means) for axis in self.table.axes))
        if Season not in kinds:
            yield from self.seasons
        if LateReports not in kinds:
            yield from _LATE_REPORTS

    def _improved(self, found: Explanation, leaving: Term | None) -> Explanation:
        """The best of leaving the terms as they are, taking one out, and putting in another."""
        dispersion, others = self.dispersion(found), found.others(leaving)
        added = [(*others, term) for term in self._candidates(found, leaving, dispersion) if term not in found.terms]
        return max([found, *map(self.fitted, [others, *added])], key=lambda trial: trial.score(dispersion))

    def _settled(self, found: Explanation) -> Explanation:
        for _ in range(_MOST_PASSES):
            before = found
            for term in before.terms:
                found = self._improved(found, term)
            if found is before:
                break
        return found

    def _stepwise(self) -> Explanation:
        found = self.fitted(())
        for _ in range(2 * _MOST_OF_A_KIND + 2):
            larger = self._improved(found, None)
            if larger is found:
                break
            found = self._settled(larger)
        self._fitted.clear()
        return found

    def factors(self, found: Explanation) -> Array:
        """What the terms other than spikes multiply each cell's rate by."""
        log_factors = np.zeros(self.observed.shape)
        for term in found.terms:
            if not isinstance(term, Spike):
                log_factors += np.tensordot(found.coefficients(term), term.design(self.table), 1)
        return np.exp(log_factors)

    @quiet
    def usual(self, found: Explanation) -> Array:
        """The claims that every cell of the whole table would have without any spike. An age that was seen only within
        a spike takes its rate from its neighbours."""
        calm = self.exposure > 0
        for spike in found.of_kind(Spike):
            calm &= ~spike.design(self.table)[0]
        weights = self.whole.exposure * self.factors(found)
        seen, exposed = (self.observed * calm).sum(axis=0), (weights * calm).sum(axis=0)
        ages = np.flatnonzero(exposed > 0)
        rates = np.interp(np.arange(self.table.ages), ages, (seen / exposed)[ages]) if len(ages) else 0.0
        return np.asarray(weights * rates)

    def _beside_spikes(self) -> Explanation:
        """Each round takes out more cells, so it ends."""
        while spikes := (found := self._stepwise()).of_kind(Spike):
            usual = self.usual(found)
            self.spikes = joined([*self.spikes, *(grown(self.table, s, self.observed, usual) for s in joined(spikes))])
            calm = ~np.any([spike.design(self.table)[0] for spike in self.spikes], axis=0)
            self.observed, self.exposure = self.whole.observed * calm, self.whole.exposure * calm
        return found
