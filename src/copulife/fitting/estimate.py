"""One model fitted to one group's records. Selection, the bootstrap and goodness of fit all fit through `estimate`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

from copulife._numerics import Array
from copulife.copulas import Copula, Independence
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.fitting.covariance import joint_covariance, two_stage_covariance
from copulife.fitting.likelihood.coordinates import Parts
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.joint import JointLikelihood
from copulife.fitting.likelihood.lives import LivesLikelihood
from copulife.fitting.sample import Sample
from copulife.fitting.search import copula as copula_search
from copulife.fitting.search.copula import SEARCH_ERRORS, USUAL_TAU, CopulaEstimate
from copulife.fitting.search.joint import joint_maximum
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin
from copulife.model.plain import Auxiliary, PlainModel

_BY_PAIRS = "estimated by the pairwise composite likelihood"
_ON_PILOT = "estimated on a subsample, since it is far behind"


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(CopulaEstimate):
    """A copula with its margins. Under ranks the log-likelihood is the copula's, and otherwise the lifetimes'."""

    sample: Sample
    specification: Specification
    margins: tuple[Margin, ...] = ()
    #: The observation's parameters.
    auxiliary: Auxiliary = dataclasses.field(default_factory=dict)

    @cached_property
    def covariance(self) -> Array | None:
        """Of the free parameters of margins, copula and observation; None where the likelihood is too flat."""
        assert self.copula is not None
        if self.specification.method is Method.FULL:
            return joint_covariance(self.joint())
        return two_stage_covariance(self.sample, self.specification, self.margins, self.copula)

    @cached_property
    def rough_covariance(self) -> Array | None:
        """Good enough for a rival."""
        if self.specification.method is Method.FULL:
            return joint_covariance(self.joint(), rough=True)
        return self.covariance

    @property
    def model(self) -> PlainModel:
        margins = (margin._plain for margin in self.margins)
        return PlainModel(dict(zip(self.sample.records.components, margins, strict=True)), self.copula)

    @property
    def separable(self) -> bool:
        """Whether the likelihood at this estimate is the product of the margins' own."""
        return not self.dependent and (self.copula is None or self.sample.observation.direct)

    @property
    def parts(self) -> Parts:
        assert self.copula is not None
        return Parts(self.margins, self.copula, self.auxiliary)

    def joint(self, specification: Specification | None = None) -> JointLikelihood:
        """The joint likelihood with this estimate as its origin."""
        return JointLikelihood.around(self.sample, specification or self.specification, self.parts)

    @cached_property
    def _evaluated(self) -> LivesLikelihood:
        """The lives' likelihood, with its work at this estimate done and kept."""
        joint = self.joint()
        joint.value(joint.coordinates.start)
        return joint.lives

    def terms(self) -> Array:
        """Each term of the full log-likelihood, margins included."""
        joint = self.joint(self.specification.replace(pairwise=False))
        return joint.terms(joint.coordinates.start)

    def expected_sample(self) -> Sample:
        """The records as this estimate expects them."""
        observation = self.sample.observation
        if observation.direct:
            return self.sample
        return Sample.expected(observation, self.auxiliary, self.joint().log_masses(self.parts))


def couples_margins(sample: Sample, label: Label) -> bool:
    """Whether the margins of such a candidate have to be fitted together to reach the joint maximum."""
    return label != INDEPENDENCE or not sample.observation.direct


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
    label, alone = specification.copula, sample.margins(specification)
    if missing := [fit.note for fit in alone if fit.margin is None]:
        return _completed(CopulaEstimate.failed(label, missing[0]), sample, specification)
    margins = tuple(fit.margin for fit in alone if fit.margin)
    jointly = specification.method is Method.FULL and couples_margins(sample, label)
    if jointly and isinstance(start, Estimate) and start.label == label:
        pairs = zip(start.margins, start.specification.margins, margins, specification.margins, strict=True)
        margins = tuple(old if old_family == family else new for old, old_family, new, family in pairs)
        first = _completed(start, sample, specification, margins, start.auxiliary)
    else:
        first = _completed(_copula_stage(sample, specification, start, rough), sample, specification, margins)
    if first.copula is None or specification.method is Method.RANKS:
        return first
    if jointly:
        try:
            joint = first.joint()
            if only is not None and isinstance(start, Estimate) and start.label == label:
                joint.lives = start._evaluated.for_another_family(only)
            return _joint_stage(first, joint, rough, only)
        except SEARCH_ERRORS as error:
            return _completed(CopulaEstimate.failed(label, error), sample, specification)
    loglik, size = sum(fit.loglik for fit in alone), sum(fit.size for fit in alone)
    return dataclasses.replace(first, loglik=first.loglik + loglik, penalty=first.penalty + size)


def _completed(
    found: CopulaEstimate,
    sample: Sample,
    specification: Specification,
    margins: tuple[Margin, ...] = (),
    auxiliary: Auxiliary | None = None,
) -> Estimate:
    """Unless they are given, the auxiliary parameters are the sample's."""
    fields = {field.name: getattr(found, field.name) for field in dataclasses.fields(CopulaEstimate)}
    auxiliary = auxiliary or sample.auxiliary
    return Estimate(**fields, sample=sample, specification=specification, margins=margins, auxiliary=auxiliary)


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
        found = copula_search.search(label, likelihood.pilot if specification.on_pilot else likelihood, near, rough)
        if specification.on_pilot and found.copula:
            found = dataclasses.replace(found, loglik=likelihood.value(found.copula), note=_ON_PILOT)
        return _for_ranking(found, likelihood, specification)

    # Under ranks, candidates that differ only in their margins share one search.
    return sample.kept((label, likelihood, specification.tau, specification.on_pilot), search)


def _for_ranking(found: CopulaEstimate, likelihood: CopulaLikelihood, specification: Specification) -> CopulaEstimate:
    """A pairwise estimate with the full log-likelihood in place of the composite one."""
    if not specification.pairwise or not specification.ranked or found.copula is None:
        return found
    size = len(found.copula._free) if specification.tau is None else 0
    loglik = likelihood.of(tuple(range(found.copula.dim))).value(found.copula)
    return dataclasses.replace(
        found, loglik=loglik, penalty=size, note="; ".join(filter(None, (found.note, _BY_PAIRS)))
    )


def _joint_stage(first: Estimate, joint: JointLikelihood, rough: bool, only: int | None) -> Estimate:
    sample, specification = first.sample, first.specification
    found = joint_maximum(joint, rough, only)
    if not found.converged:
        reason = "the search for the joint maximum did not converge"
        return _completed(CopulaEstimate.failed(first.label, reason), sample, specification)
    parts = joint.coordinates.parts(found.x)
    margins, copula, auxiliary = parts
    loglik = found.value + parts.penalty
    own = CopulaEstimate(first.label, copula, loglik, 0, first.status, first.note)
    if not joint.coordinates.copula_fixed:
        status, note = copula_search.judged(copula, found)
        own = dataclasses.replace(own, status=status, note=note)
    if specification.pairwise and specification.ranked:
        # The full log-likelihood of the copula takes the place of the composite one.
        composite = joint.lives.of_copula(margins)
        own = _for_ranking(own, composite, specification)
        loglik += own.loglik - composite.value(copula)
    own = dataclasses.replace(own, loglik=loglik, penalty=len(found.x))
    return _completed(own, sample, specification, margins, auxiliary)
