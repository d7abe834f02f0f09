"""The choice of families and of a frailty for a long list of parts, as the selections that any fit has."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife._progress import steps
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.copulas.shared_frailty import SharedFrailty
from copulife.data.records import Records
from copulife.fitting.estimate import Estimate
from copulife.fitting.fittable import check_fittable
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.lists.claims import ClaimList
from copulife.fitting.lists.fitter import ListFitter
from copulife.fitting.lists.linked import LinkedMaximum, linked_maximum
from copulife.fitting.lists.links import Links, links_of
from copulife.fitting.lists.lives import Family
from copulife.fitting.lists.pooling import PooledMaximum
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.ranking import MarginRanking, rank_margins
from copulife.fitting.margins.regression import RegressionLikelihood, estimate_alone
from copulife.fitting.observation import Observation, observation_of
from copulife.fitting.observation.simultaneous.starts import blank_causes
from copulife.fitting.options import CHANCE, PRECAUTION, FitOptions
from copulife.fitting.plan import Plan
from copulife.fitting.sample import Sample
from copulife.fitting.search.status import Status
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.group import Selection
from copulife.fitting.select.ranking import Ranking
from copulife.fitting.specification import Method, Specification
from copulife.margins import Loglogistic, Lognormal, Weibull
from copulife.model.ensemble import Ensemble, Member
from copulife.model.plain import PlainModel
from copulife.model.shocks import Shock

#: A gamma, a positive stable and a logarithmic frailty: its effect is even over life, greatest early, or fading late.
_FRAILTIES = (Label("clayton", 180), Label("gumbel", 180), Label("frank", 180))
#: The families that a list can pool. While few have failed a loglogistic is a Weibull, so by default it is not tried.
_POOLED: tuple[Family, ...] = (Weibull, Lognormal, Loglogistic)
#: With more of its lives failed or cut short than this, a list is not sparse, and its pairs can speak for themselves.
_SPARSE = 0.1
#: If this share of the parts is in pairs that stand out, one frailty is no account of the list.
_CLUSTERED = 0.25
#: Unequal ages and a usual frailty give up to four times the joint failures of independent parts. Beyond this the
#: copula's family matters, and can be told unless that share of the parts has fewer failures than this.
_STRONG_LIFT, _RARE = 5.0, 30
#: The general search takes over a minute for this many parts, and grows with their square.
_MOST_SEARCHED = 100
#: A part may have no failure left, as when its one claim was goodwill, and is then given one. Those may add this share
#: to the list's failures. More such parts are refused, as any is outside a list.
_UNFAILED = 0.02
#: In the rival margins, a part takes its second family if that has this posterior probability.
_IN_DOUBT = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class ListEstimate(Estimate):
    maximum: PooledMaximum
    #: The second stage, once its parts have links of their own. The log-likelihood is still the first stage's.
    linked: LinkedMaximum | None = None

    @property
    def covariance(self) -> Array | None:  # type: ignore[override]
        return (self.linked or self.maximum).covariance

    @property
    def rough_covariance(self) -> Array | None:  # type: ignore[override]
        return self.covariance

    def terms(self) -> Array:
        likelihood, x = self.maximum.likelihood, self.maximum.x
        return likelihood.observation.terms(likelihood.rows(x).log_masses, likelihood.auxiliary(x))


def _estimate(found: PooledMaximum, label: Label, sample: Sample) -> ListEstimate:
    claims, margins = found.claims, found.lives.margins(found.slots)
    shocks = map(Shock, claims.sets, margins[claims.parts :])
    copula, status, note = found.likelihood.copula(found.x), Status.CONVERGED, ""
    if not found.converged:
        status, note = Status.FAILED, "failed: the search for the joint maximum did not converge"
    elif found.at_independence:
        copula, status, note = label.start(0.0, claims.parts), Status.BOUNDARY, "on the boundary: independence"
    elif found.unbounded:
        status, note = Status.UNBOUNDED, "the dependence ran to the limit of the search"
    return ListEstimate(
        label,
        copula if found.converged else None,
        found.loglik if found.converged else math.nan,
        # Independence counts as a frailty of strength 0. The strength is then estimated, and not first tested for.
        len(found.x) + (label == INDEPENDENCE),
        status,
        note,
        sample=sample,
        specification=Specification(tuple(map(MarginFamily, found.lives.families[: claims.parts])), label, Method.FULL),
        margins=tuple(margins[: claims.parts]),
        auxiliary={**found.start.auxiliary, **{shock.name: shock for shock in shocks}},
        maximum=found,
    )


def _expected_sample(found: PooledMaximum) -> Sample:
    observation, auxiliary = found.likelihood.observation, found.start.auxiliary
    log_masses, own = found.likelihood.rows(found.x).log_masses, found.claims.own_lives
    expected = own if observation.direct else own.with_counts(observation.expected_counts(auxiliary, log_masses))
    sample = Sample(expected, observation, auxiliary)
    sample._log_masses = log_masses
    return sample


@dataclass(frozen=True, eq=False, kw_only=True)
class ListGroup(Selection):
    """Its `margin_rankings` are empty, since no part is fitted alone unless the user asks for that."""

    fitter: ListFitter
    #: Each part's posterior probability of each family.
    posteriors: dict[Family, Array]
    #: The dependent candidates, in the order in which they were tried.
    frailties: tuple[Label, ...]

    @property
    def maximum(self) -> PooledMaximum:
        assert isinstance(self.best, ListEstimate)
        return self.best.maximum

    @cached_property
    def likelihood(self) -> CopulaLikelihood:
        return CopulaLikelihood([self.sample.column(*own) for own in enumerate(self.best.margins)], self.records.counts)

    def under(self, specification: Specification, start: Estimate) -> Estimate:
        assert isinstance(start, ListEstimate)
        families: list[Any] = [family.base for family in specification.margins]
        found = self.fitter.fit(families, specification.copula, start.maximum)
        return _estimate(found, specification.copula, self.sample)

    @cached_property
    def links(self) -> Links | None:
        """They serve every candidate. A family that the user named is taken as it is, with equal links."""
        return None if self.options.menu.named else links_of(self.maximum)

    def with_links(self, estimate: Estimate) -> Estimate:
        """The estimate with each part's own link to its frailty."""
        assert isinstance(estimate, ListEstimate)
        if estimate.linked or not estimate.dependent or (links := self.links) is None:
            return estimate
        found = self.sample.kept((Links, estimate), partial(linked_maximum, estimate.maximum, links))
        return dataclasses.replace(estimate, copula=found.copula, linked=found)

    @cached_property
    def other_families(self) -> tuple[Estimate, float] | None:
        """The best model with every doubtful part in its second family, and the odds on that against the best. Those
        parts all err the same way beyond the data, so together they make one rival, weighted by their claims."""
        families, posteriors = list(self.posteriors), np.array(list(self.posteriors.values()))
        if len(families) < 2:
            return None
        second, (chances, of_best) = np.argsort(-posteriors, axis=0)[1], np.sort(posteriors, axis=0)[-2:]
        if not (doubtful := chances > _IN_DOUBT).any():
            return None
        own = zip(self.best.specification.margins, second, doubtful, strict=True)
        margins = tuple(MarginFamily(families[k]) if changed else family for family, k, changed in own)
        found = self.under(self.best.specification.replace(margins=margins), self.best)
        claims = np.maximum(self.records.failures, 1) * doubtful
        return (found, float(claims @ chances / (claims @ of_best))) if found.copula else None


@dataclass(frozen=True, eq=False)
class ListSelection(FleetSelection):
    @property
    def group(self) -> ListGroup:
        assert isinstance(self.groups[0], ListGroup)
        return self.groups[0]

    @property
    def claims(self) -> ClaimList:
        return self.group.fitter.claims

    @property
    def records(self) -> Records:
        return self.group.records

    @cached_property
    def margin_rankings(self) -> dict[str, MarginRanking]:  # type: ignore[override]
        """Each part alone, borrowing nothing. One that failed only with its kit has its failures as recorded, and one
        that never failed has no fit of its own."""
        options, found = self.options, {}
        for j, name in enumerate(self.records.components):
            if (lives := (self.records if self.records.failures[j] else self.seen).alone(j)).failures:
                fitted = cache(partial(estimate_alone, RegressionLikelihood.of(lives)))
                menu = options.margins[name]
                found[name] = rank_margins(lives, menu, options.criterion, fitted, self.group.needs_joint_fit)
        return found

    @property
    def selector(self) -> Callable[[Records, FitOptions], FleetSelection]:
        return partial(_select_again, self.group.plan)

    @cached_property
    def choices(self) -> list[tuple[tuple[Estimate, ...], float]]:
        """The plausible frailties, and the other families."""
        found = list(self.group.ranking.plausible)
        if self.group.best.label == INDEPENDENCE and len(found) == 1:
            # The estimate of the frailty is 0, but its error is not.
            found += [(own, 1.0) for own in self.group.ranking.candidates[1:2] if own.copula]
        if other := self.group.other_families:
            found.append(other)
        total = sum(weight for _, weight in found)
        return [((estimate,), weight / total) for estimate, weight in found]

    def _as_fitted(self, chosen: Sequence[Estimate]) -> PlainModel:
        """The candidates are ranked with equal links, and get their own as they become models."""
        return super()._as_fitted([self.group.with_links(chosen[0] if chosen else self.group.best)])

    def member(self, chosen: Sequence[Estimate], weight: float) -> Member | None:
        return super().member([self.group.with_links(chosen[0])], weight)

    def _gap(self, chosen: Sequence[Estimate]) -> float:
        other = self.group.other_families
        return -2 * math.log(other[1]) if other and chosen[0] is other[0] else super()._gap(chosen)

    def ensemble(self) -> Ensemble | None:
        if (found := super().ensemble()) is None:
            return None
        names = [*self.records.components, *self.model._shocks]
        failures = {name: max(round(count), 1) for name, count in zip(names, self.claims.failures, strict=True)}
        method = f"{found.method}, with shapes and families pooled over the list"
        return dataclasses.replace(found, method=method, failures=dict(found.failures or {}) | failures)

    def again(self, old: Estimate, records: Records) -> Estimate:
        """The same families on another account of the same fleet."""
        assert isinstance(old, ListEstimate)
        observation = _observation(records, self.options)
        fitter = ListFitter(observation, ClaimList.of(observation.evaluated, self.claims.sets, self.claims.by_visits))
        found = fitter.fit(old.maximum.lives.families[: self.claims.parts], old.label, old.maximum)
        return _estimate(found, old.label, old.sample)


def _observation(records: Records, options: FitOptions) -> Observation:
    """The list's own likelihood has the shocks, so they need no layer."""
    return observation_of(records.merged(), dataclasses.replace(options, ties=None))


def _claims(observation: Observation, options: FitOptions) -> ClaimList:
    records = observation.evaluated
    sets = [cause.members for cause in blank_causes(records, options.ties, None)] if options.ties else []
    return ClaimList.of(records, sets, False if options.simultaneous == CHANCE else None)


def _allowed(options: FitOptions) -> dict[Family, Array]:
    """For each family that some part may take, which parts."""
    menus = options.margins.values()
    found = {
        family: np.array([MarginFamily(family) in own.families if own.named else k < 2 for own in menus])
        for k, family in enumerate(_POOLED)
    }
    return {family: parts for family, parts in found.items() if parts.any()}


def _selected(observation: Observation, claims: ClaimList, options: FitOptions, plan: Plan) -> ListSelection:
    fitter = ListFitter(observation, claims)
    independent, posteriors = fitter.families(_allowed(options))
    families = independent.lives.families[: claims.parts]
    labels = options.menu.without([INDEPENDENCE]).labels if options.menu.named else _FRAILTIES
    maxima = {label: fitter.fit(families, label, independent) for label in steps(labels, "The shared frailty")}
    maxima = {INDEPENDENCE: independent} | maxima

    def ranked(sample: Sample) -> Ranking[Estimate]:
        found: list[Estimate] = [_estimate(own, label, sample) for label, own in maxima.items()]
        return Ranking(found, options.menu, options.criterion, len(observation.recorded))

    sample = _expected_sample(maxima[ranked(Sample(claims.records)).best.label])
    group = ListGroup(
        sample, options, plan, (), ranked(sample), {}, fitter=fitter, posteriors=posteriors, frailties=labels
    )
    return ListSelection(observation, options, (group,), ())


def _select_again(plan: Plan, records: Records, options: FitOptions) -> FleetSelection:
    """A resample may have lost every claim of a rare part, which is then given one."""
    observation = _observation(records, options)
    return _selected(observation, _claims(observation, options), options, plan)


def _has_a_frailty(label: Label, parts: int) -> bool:
    if label == INDEPENDENCE:
        return True
    plain = label.rotation == 180 and label.tau_fixes_it and label.joins(parts)
    return plain and SharedFrailty.of(label.start(0.1, parts)) is not None


def _can_be_pooled(options: FitOptions) -> bool:
    """Whether the user asked for nothing but what a list's model can give."""
    if options.groups or options.tau is not None or options.method not in (None, Method.FULL):
        return False
    labels = options.menu.labels if options.menu.named or "families" in options.given else ()
    margins = {family for menu in options.margins.values() if menu.named for family in menu.families}
    frailties = all(_has_a_frailty(label, len(options.margins)) for label in labels)
    return frailties and margins <= set(map(MarginFamily, _POOLED)) and options.simultaneous != PRECAUTION


def _shows_its_own_structure(claims: ClaimList, units: int, options: FitOptions) -> bool:
    """Whether the records call for the general search, and can bear it."""
    if claims.parts > _MOST_SEARCHED:
        return False
    clustered = len({name for pair in claims.close_pairs for name in pair.members}) > _CLUSTERED * claims.parts
    informed = np.mean(claims.records.failures < _RARE) < _CLUSTERED
    return clustered or bool(informed and not options.menu.named and claims.lift(units) > _STRONG_LIFT)


def is_long_list(records: Records) -> bool:
    parts = len(records.components)
    return _switches.LONG_LIST.exceeded(parts) and bool(records.failures.sum() <= _SPARSE * parts * len(records))


def select_list(records: Records, options: FitOptions) -> ListSelection | None:
    """None unless the records are a long, sparse list of exact ages that one frailty can describe."""
    if not (is_long_list(records) and _can_be_pooled(options) and records.has_ranks):
        return None
    parts = len(records.components)
    failed = [name for name, count in zip(records.components, records.failures, strict=True) if count]
    few_unfailed = parts - len(failed) <= _UNFAILED * records.failures.sum()
    check_fittable(records.select(failed) if few_unfailed else records, joined=False, kits=True)
    observation = _observation(records, options)
    evaluated, withdrawal = observation.evaluated, observation.withdrawal(options.withdrawal)
    if not (withdrawal.identified and evaluated.has_ranks):
        return None
    if observation.posterior_counts(observation.start, np.zeros(evaluated.rows)) is None:
        return None
    claims = _claims(observation, options)
    cut_short = observation.expected_counts(observation.start)[claims.cells.row].sum()
    sparse = cut_short <= _SPARSE * parts * len(records) and claims.claims.age.all()
    if not sparse or _shows_its_own_structure(claims, len(records), options):
        return None
    plan = Plan(Method.FULL, withdrawal, withdrawal.dependent_censoring or not observation.direct, None, options.menu)
    return _selected(observation, claims, options, plan)
