"""The choice of margins and copula for one group of components."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from copulife._progress import steps
from copulife.copulas import Copula
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.data.records import Records
from copulife.empirical.withdrawal import Withdrawal
from copulife.fitting import criteria
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.margins.family import MarginFamily, MarginMenu
from copulife.fitting.margins.ranking import MarginRanking, rank_margins, usual_weibull
from copulife.fitting.menu import LINK_FAMILIES
from copulife.fitting.observation import Observation
from copulife.fitting.options import FitOptions
from copulife.fitting.plan import Plan
from copulife.fitting.sample import Sample
from copulife.fitting.search.copula import USUAL_TAU, mean_tau
from copulife.fitting.search.status import Status
from copulife.fitting.select import pair_tails
from copulife.fitting.select.both_tails import cluster_in_both_tails
from copulife.fitting.select.joint_margins import with_margins_chosen_jointly
from copulife.fitting.select.ranking import Ranking, try_menu
from copulife.fitting.select.structure import proposals
from copulife.fitting.specification import Method, Specification

#: A component's families that the criterion cannot rule out, with their weights; the chosen one first.
Rivals = list[tuple[MarginFamily, float]]
#: The error of a component's ranks enters each of its pairs. With three components and 90 % suspended, the true family
#: fell 6 to 9 points behind in one simulated fleet of twenty, so such gaps are divided by this.
_NOISE_OF_RANKS = 1.5
#: A subsample's estimate falls short of the maximum by a chi-squared variable, which is seldom over six times its mean.
_SHORTFALLS = 6


@dataclass(frozen=True, eq=False)
class Selection:
    sample: Sample
    options: FitOptions
    plan: Plan
    #: Each component's families, fitted to it alone.
    margin_rankings: tuple[MarginRanking, ...]
    ranking: Ranking[Estimate]
    #: Where margins were chosen under the copula, the criterion of each set that was tried.
    joint_scores: Mapping[tuple[MarginFamily, ...], float]

    @property
    def records(self) -> Records:
        return self.sample.records

    @property
    def components(self) -> tuple[str, ...]:
        return self.records.components

    @property
    def best(self) -> Estimate:
        return self.ranking.best

    @property
    def copula(self) -> Copula:
        return self.ranking.copula

    @property
    def title(self) -> str:
        return self.best.label.title

    @property
    def method(self) -> Method:
        return self.best.specification.method

    @property
    def assumed(self) -> float | None:
        """The tau that is imposed instead of fitted."""
        return self.best.specification.tau

    @property
    def pairwise(self) -> bool:
        return self.best.specification.pairwise

    @property
    def withdrawal(self) -> Withdrawal:
        return self.plan.withdrawal

    @property
    def identified(self) -> bool:
        return self.withdrawal.identified

    @property
    def needs_joint_fit(self) -> bool:
        return self.plan.needs_joint_fit

    @property
    def pairs_hold(self) -> bool:
        """Whether a pair can be analysed without the other components."""
        return self.identified and (len(self.components) <= 2 or not self.needs_joint_fit)

    def rival_margins(self, position: int) -> Rivals:
        best, alone = self.best.specification, self.margin_rankings[position].estimates
        scores = {e.family: criteria.score(self.criterion, e.loglik, e.size, len(self.records)) for e in alone}
        if not self.best.separable and best.margins in self.joint_scores:
            scores = {f: self.joint_scores.get(best.with_margin(position, f).margins, math.inf) for f in scores}
        chosen = best.margins[position]
        return criteria.plausible([chosen, *(family for family in scores if family != chosen)], scores.__getitem__)

    def variant(self, candidate: Estimate, margins: tuple[MarginFamily, ...]) -> Estimate:
        """A candidate of the ranking under other margins."""
        specification = candidate.specification.replace(margins=margins)
        if specification == candidate.specification:
            return candidate
        return self.sample.kept(specification, lambda: estimate(self.sample, specification, candidate, rough=True))

    def under(self, specification: Specification, start: Estimate) -> Estimate:
        """Any model of the same records."""
        return estimate(self.sample, specification, start)

    def whole_score(self, candidate: Estimate) -> float:
        """The criterion of margins and copula together. Under ranks each has its own, and they add."""
        alone = self.sample.margins(candidate.specification) if self.method is Method.RANKS else []
        own = sum(criteria.score(self.criterion, e.loglik, e.size, len(self.records)) for e in alone)
        return self.ranking.evidence(candidate) + own

    @cached_property
    def likelihood(self) -> CopulaLikelihood:
        """The copula's, on the ranks or on each component's own best margin."""
        own = tuple(ranking.best.family for ranking in self.margin_rankings)
        return self.sample.likelihood(self.best.specification.replace(margins=own, pairwise=False))

    @property
    def rivals(self) -> list[Copula]:
        """The copulas that the criterion cannot rule out, the chosen one first."""
        return [candidate.copula for candidate, _ in self.ranking.plausible if candidate.copula]

    @property
    def dependent_copulas(self) -> dict[str, Copula]:
        """By title, best first."""
        return {c.label.title: c.copula for c in self.ranking.dependent if c.copula}

    @property
    def titles(self) -> list[str]:
        """Of the rows of `table`."""
        return [candidate.label.title for candidate in self.ranking.candidates]

    @property
    def criterion(self) -> str:
        return self.options.criterion

    @property
    def criterion_title(self) -> str:
        return criteria.TITLES[self.criterion]

    def in_words(self) -> str:
        return f"{self.title}: {self.dependence_in_words}."

    @cached_property
    def missed_tails(self) -> list[pair_tails.MissedTail]:
        fitted = self.pairs_hold and self.assumed is None
        return pair_tails.missed_tails(self.copula, self.likelihood.screen) if fitted else []

    @property
    def dependence_in_words(self) -> str:
        return pair_tails.in_words(self.copula, self.missed_tails)

    def compared_families(self) -> list[Label]:
        """Those named, or else the plausible ones."""
        menu = self.options.menu
        if menu.named:
            return [c.label for c in self.ranking.candidates if menu.allows(c.label) and not c.label.groups]
        return [c.label for c, _ in self.ranking.plausible]

    def table(self, remarks: bool = True) -> pd.DataFrame:
        """The ranking. With `remarks`, each row's note also says what holds for all."""
        remark = "not identified by first-failure data, so not ranked" if remarks and not self.identified else ""
        return self.ranking.table(remark, self.components)


def select(observation: Observation, options: FitOptions, plan: Plan) -> Selection:
    """The observation is of the group's components alone."""
    records, sample = observation.recorded, first_sample(observation, plan.tau)
    menu, biased = plan.menu, plan.needs_joint_fit
    margins = tuple(
        rank_margins(lives, options.margins[lives.name], options.criterion, partial(sample.margin, j), biased)
        for j, lives in enumerate(steps(sample.lives, "Margins"))
    )
    jointly = plan.method is Method.FULL and biased
    # Whether the search for structure will screen the pairs on this scale anyway.
    screened = len(margins) > 2 and not menu.named and plan.method is not Method.FULL and plan.tau is None

    def fit(label: Label, start: float = USUAL_TAU, on_pilot: bool = False) -> Estimate:
        # Under a dependent copula the bias alone may be why the simple families failed, so they go first.
        simple = jointly and label != INDEPENDENCE
        families = tuple(((simple and r.rejected and r.simple) or r.best).family for r in margins)
        pairwise = label in plan.pairwise
        # Margins and a whole matrix together take minutes on the pairs, so that is done only on request.
        method = Method.IFM if pairwise and plan.method is Method.FULL and not menu.named else plan.method
        specification = Specification(families, label, method, plan.tau, pairwise, on_pilot=on_pilot)
        if label in plan.left_out:
            note = "left out: its full likelihood is out of reach"
            note += ", and its pairwise one does not hold for these records" if biased else ""
            return Estimate(label, None, status=Status.LEFT_OUT, note=note, sample=sample, specification=specification)
        if screened and label in LINK_FAMILIES and not pairwise:
            # Under heavy censoring each family has a tau of its own, far from that of the best so far.
            start = sample.likelihood(specification).screen.fits(label).common_tau()
        return estimate(sample, specification, start)

    if plan.tau is None:
        found = try_menu(menu.without(menu.optional), len(records.components), fit)
        found += _optional(found, plan, fit)
        found += _structured(found, options, plan)
    else:
        found = list(map(fit, dict.fromkeys((*menu.labels, INDEPENDENCE))))
    scores: dict[tuple[MarginFamily, ...], float] = {}
    if jointly:
        found, scores = with_margins_chosen_jointly(found, margins, options.criterion)
    noise = _NOISE_OF_RANKS if plan.method is Method.RANKS and len(records.components) > 2 else 1.0
    ranking = Ranking(found, menu, options.criterion, len(records), plan.withdrawal.identified, noise)
    if (expected := ranking.best.expected_sample()) is not sample:
        sample = expected
        margins = tuple(_ranked_again(own, sample, j) for j, own in enumerate(margins))
    return Selection(sample, options, plan, margins, ranking, scores)


def _has_full_likelihood(candidate: Estimate) -> bool:
    return candidate.copula is not None and not (candidate.specification.pairwise or candidate.specification.on_pilot)


def _leader(plain: list[Estimate], plan: Plan) -> tuple[Estimate, CopulaLikelihood]:
    """The best candidate that has a full likelihood, and that of any copula. Where margins are fitted with the
    copula, it is under that candidate's."""
    base = max(filter(_has_full_likelihood, plain), key=lambda c: c.loglik)
    if plan.method is Method.FULL:
        return base, base.sample.likelihood_under(base.specification, base.margins)
    return base, base.sample.likelihood(base.specification)


def _optional(plain: list[Estimate], plan: Plan, fit: Callable[..., Estimate]) -> list[Estimate]:
    """The costly default candidates, as far as they are worth their cost."""
    if not plan.menu.optional or len(plain[0].sample.lives) < 2 or not any(map(_has_full_likelihood, plain)):
        return []
    base, likelihood = _leader(plain, plan)
    if plan.if_hinted and not cluster_in_both_tails(likelihood):
        return []
    assert base.copula is not None
    found, tau, pilot = [], mean_tau(base.copula), likelihood.pilot
    for label in plan.menu.optional:
        if pilot is not likelihood and plan.method is not Method.FULL:
            rough = fit(label, tau, on_pilot=True)
            # An estimate from one row in w falls short of the maximum by about w / 2 for each parameter.
            shortfall = rough.penalty * np.max(pilot.weights) / 2
            if base.loglik - rough.loglik > criteria.PLAUSIBLE + _SHORTFALLS * shortfall:
                found.append(rough)
                continue
        found.append(fit(label, tau))
    return found


def _structured(plain: list[Estimate], options: FitOptions, plan: Plan) -> list[Estimate]:
    """The factor copulas and independent groups that the pairs suggest."""
    if len(plain[0].sample.lives) < 3 or not any(map(_has_full_likelihood, plain)):
        return []
    base, likelihood = _leader(plain, plan)
    sample = base.sample
    found = []
    listed = proposals(
        likelihood, plan.menu, options.criterion, len(sample.records), split="groups" not in options.given
    )
    for label, copula in steps(listed, "Clusters and groups"):
        specification = base.specification.replace(copula=label)
        start = dataclasses.replace(base, label=label, copula=copula, specification=specification)
        found.append(estimate(sample, specification, start))
    if any(candidate.label.apart for candidate in found):
        # A factor that joins a pair alone is that pair without the rare components, and would escape their cost.
        found = [c for c in found if not (c.copula and c.copula._tree and c.copula.dim - len(c.copula._unlinked) < 3)]
    return found


def _ranked_again(ranking: MarginRanking, sample: Sample, position: int) -> MarginRanking:
    """The same families on other records."""
    menu = MarginMenu(tuple(found.family for found in ranking.estimates), named=True)
    again = rank_margins(
        sample.lives[position], menu, ranking.criterion, partial(sample.margin, position), ranking.needs_joint_fit
    )
    return dataclasses.replace(again, named=ranking.named, rejected=ranking.rejected)


def first_sample(observation: Observation, tau: float | None) -> Sample:
    """The records on which margins are first ranked. An indirect observation's first guess is too far off for that, so
    these are the records that a plain model expects."""
    guess = Sample.expected(observation, observation.start)
    if observation.direct:
        return guess
    families = tuple(map(usual_weibull, guess.lives))
    label = Label("clayton") if tau is None and len(families) > 1 else INDEPENDENCE
    found = estimate(guess, Specification(families, label, Method.FULL), rough=True)
    return found.expected_sample() if found.copula else guess
