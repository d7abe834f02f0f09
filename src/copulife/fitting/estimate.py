"""One model fitted to one group's records. Selection, the bootstrap and goodness of fit all fit through `estimate`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from copulife._numerics import Array
from copulife.copulas import Copula, Independence
from copulife.copulas.label import INDEPENDENCE
from copulife.fitting import covariance
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.joint import JointLikelihood
from copulife.fitting.sample import Sample
from copulife.fitting.search import copula as copula_search
from copulife.fitting.search.copula import SEARCH_ERRORS, USUAL_TAU, CopulaEstimate
from copulife.fitting.specification import Method, Specification
from copulife.fitting.usage.joint import UsageJoint
from copulife.fitting.usage.sample import UsageSample
from copulife.margins import Margin
from copulife.model.plain import PlainModel
from copulife.model.usage import Usage

_BY_PAIRS = "estimated by the pairwise composite likelihood"


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(CopulaEstimate):
    """A copula with its margins. Under ranks the log-likelihood is the copula's, and otherwise the lifetimes'."""

    sample: Sample
    specification: Specification
    margins: tuple[Margin, ...] = ()
    #: Where it is fitted with the lives.
    usage: Usage | None = None

    @cached_property
    def covariance(self) -> Array | None:
        """Of the margins', the copula's and the usage's free parameters; None where the likelihood is too flat."""
        assert self.copula is not None
        if self.specification.method is Method.FULL:
            return covariance.joint_covariance(self.joint())
        return covariance.covariance(self.sample, self.specification, self.margins, self.copula)

    @cached_property
    def rough_covariance(self) -> Array | None:
        """Good enough for a rival."""
        if self.specification.method is Method.FULL:
            return covariance.joint_covariance(self.joint(), rough=True)
        return self.covariance

    @property
    def model(self) -> PlainModel:
        margins = (margin._plain for margin in self.margins)
        return PlainModel(dict(zip(self.sample.records.components, margins, strict=True)), self.copula)

    def joint(self) -> JointLikelihood:
        assert self.copula is not None
        if isinstance(self.sample, UsageSample):
            return UsageJoint(
                self.sample, self.specification, self.margins, self.copula, self.usage or self.sample.usage
            )
        return JointLikelihood(self.sample, self.specification, self.margins, self.copula)


def estimate(
    sample: Sample,
    specification: Specification,
    start: Estimate | float = USUAL_TAU,
    rough: bool = False,
    only: int | None = None,
) -> Estimate:
    """Fit the margins alone, then the copula on their ranks or probabilities, then under "full" all together.

    `start` is a tau, or an estimate near the answer. A `rough` fit is good enough to compare likelihoods, and may
    move `only` one margin from the start. A failure is a status, not an error.
    """

    def result(found: CopulaEstimate, margins: tuple[Margin, ...] = (), usage: Usage | None = None) -> Estimate:
        fields = {field.name: getattr(found, field.name) for field in dataclasses.fields(CopulaEstimate)}
        return Estimate(**fields, sample=sample, specification=specification, margins=margins, usage=usage)

    label, alone = specification.copula, sample.margins(specification)
    if missing := [fit.note for fit in alone if fit.margin is None]:
        return result(CopulaEstimate.failed(label, missing[0]))
    margins = tuple(fit.margin for fit in alone if fit.margin)
    jointly = specification.method is Method.FULL and (label != INDEPENDENCE or isinstance(sample, UsageSample))
    if jointly and isinstance(start, Estimate) and start.label == label:
        kept = zip(start.margins, start.specification.margins, margins, specification.margins, strict=True)
        first = result(start, tuple(old if was == now else new for old, was, new, now in kept), start.usage)
    else:
        first = result(_copula_stage(sample, specification, start, rough), margins)
    if first.copula is None or specification.method is Method.RANKS:
        return first
    if jointly:
        return result(*_all_together(first, rough, only))
    loglik, size = sum(fit.loglik for fit in alone), sum(fit.size for fit in alone)
    return dataclasses.replace(first, loglik=first.loglik + loglik, penalty=first.penalty + size)


def _copula_stage(sample: Sample, specification: Specification, start: Estimate | float, rough: bool) -> CopulaEstimate:
    if len(sample.lives) == 1:
        return CopulaEstimate(specification.copula, Independence(1), 0.0, 0)
    label, likelihood = specification.copula, sample.likelihood(specification)
    near: Copula | float = start if not isinstance(start, Estimate) else USUAL_TAU
    if isinstance(start, Estimate) and start.copula:
        near = start.copula if start.label == label else copula_search.mean_tau(start.copula)

    def search() -> CopulaEstimate:
        if specification.tau is not None:
            return _for_ranking(copula_search.at_tau(label, likelihood, specification.tau), likelihood, specification)
        return _for_ranking(copula_search.search(label, likelihood, near, rough), likelihood, specification)

    # Under ranks, candidates that differ only in their margins share one search.
    return sample.kept((label, likelihood, specification.tau), search)


def _for_ranking(found: CopulaEstimate, likelihood: CopulaLikelihood, specification: Specification) -> CopulaEstimate:
    """A pairwise estimate with the full log-likelihood in place of the composite one."""
    if not specification.pairwise or not specification.ranked or found.copula is None:
        return found
    size = len(found.copula._free) if specification.tau is None else 0
    loglik = likelihood.of(tuple(range(found.copula.dim))).value(found.copula)
    return dataclasses.replace(
        found, loglik=loglik, penalty=size, note="; ".join(filter(None, (found.note, _BY_PAIRS)))
    )


def _all_together(
    first: Estimate, rough: bool, only: int | None
) -> tuple[CopulaEstimate, tuple[Margin, ...], Usage | None]:
    try:
        joint = first.joint()
        found = joint.maximum(rough, only)
        if not found.converged:
            return CopulaEstimate.failed(first.label, "the search for the joint maximum did not converge"), (), None
        margins, copula = joint.unpack(found.x)
        loglik = found.value + sum(margin._penalty for margin in margins)
        own = CopulaEstimate(first.label, copula, loglik, 0, first.status, first.note)
        if not joint.fixed:
            status, note = copula_search.judged(copula, found)
            own = dataclasses.replace(own, penalty=len(copula._free), status=status, note=note)
        if first.specification.pairwise and first.specification.ranked:
            given = joint.given(margins)
            own = _for_ranking(own, given, first.specification)
            loglik += own.loglik - given.value(copula)
        size = own.penalty + sum(len(margin._free) for margin in margins)
        usage = None
        if isinstance(joint, UsageJoint):
            usage, size = joint.usage_at(found.x), size + joint.usage_size
        return dataclasses.replace(own, loglik=loglik, penalty=size), margins, usage
    except SEARCH_ERRORS as error:
        return CopulaEstimate.failed(first.label, error), (), None
