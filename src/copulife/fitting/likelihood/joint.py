"""The likelihood of a group's records in all its parameters: the lives' rows, combined as they were observed."""

from __future__ import annotations

import numpy as np

from copulife import _switches
from copulife._numerics import Array, quiet
from copulife._numerics.differences import jacobian
from copulife.fitting.likelihood.coordinates import Coordinates, Parts
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.lives import LivesLikelihood
from copulife.fitting.observation import Observation
from copulife.fitting.optimise import OUT_OF_RANGE
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Specification

#: Of a forward difference in a margin. Its error moves the maximum by half as much, and rounding is still far away.
_FORWARD_STEP = 1e-5
#: Of central differences, in all coordinates and in the auxiliary ones alone.
_STEP, _AUXILIARY_STEP = 1e-4, 3e-4


class JointLikelihood:
    """Its value and its terms include the margins' penalties, but not the prior on a factor copula's links."""

    def __init__(
        self, sample: Sample, specification: Specification, coordinates: Coordinates, observation: Observation
    ) -> None:
        self.sample, self.specification, self.coordinates = sample, specification, coordinates
        self.observation, self.weights = observation, observation.weights
        evaluated = sample.evaluated_by(observation)
        if evaluated is sample:
            like = sample.likelihood(specification)
        else:
            columns = [evaluated.column(j, margin) for j, margin in enumerate(coordinates.origin.margins)]
            like = CopulaLikelihood(columns, evaluated.records.counts)
        self.lives = LivesLikelihood(evaluated, like)

    @staticmethod
    def around(sample: Sample, specification: Specification, origin: Parts) -> JointLikelihood:
        coordinates = Coordinates(sample, origin, assumed=specification.tau is not None)
        return JointLikelihood(sample, specification, coordinates, sample.observation)

    @property
    def pilot(self) -> JointLikelihood | None:
        """The same likelihood on part of a large fleet."""
        thinned = self.observation.pilot
        return JointLikelihood(self.sample, self.specification, self.coordinates, thinned) if thinned else None

    def log_masses(self, parts: Parts) -> Array:
        """Of the evaluated rows."""
        return self.lives.log_masses(parts.margins, parts.copula)

    @quiet
    def value(self, x: Array) -> float:
        try:
            parts = self.coordinates.parts(x)
        except OUT_OF_RANGE:
            return -np.inf
        if self.observation.direct:
            return self.lives.penalised_total(parts.margins, parts.copula)
        try:
            total = self.observation.total(self.log_masses(parts), parts.auxiliary) - parts.penalty
        except OUT_OF_RANGE:
            return -np.inf
        return total if total < np.inf else -np.inf

    def _terms(self, log_masses: Array, parts: Parts) -> Array:
        """The units share the penalty equally, so that the weighted terms add up to `value`."""
        return self.observation.terms(log_masses, parts.auxiliary) - parts.penalty / self.weights.sum()

    @quiet
    def terms(self, x: Array) -> Array:
        parts = self.coordinates.parts(x)
        return self._terms(self.log_masses(parts), parts)

    def scores(self, x: Array) -> Array:
        """Each term's derivatives, shape (coordinates, terms)."""
        if self.by_scoring:
            return self.terms_and_scores(x)[1]
        return jacobian(self.terms, x, _STEP, self.coordinates.bounds)

    @property
    def structured(self) -> bool:
        """Whether the copula has too many parameters for a numerical Hessian, whatever the data."""
        return len(self.coordinates.origin.copula._parameter_owners) > 1

    def trusts_scores(self, parameters: int) -> bool:
        """Whether the outer product of the scores estimates the information (the BHHH estimate)."""
        enough = _switches.SCORES_TRUSTED.exceeded(self.sample.records.failures.sum() / parameters)
        return enough and not self.lives.composite

    @property
    def by_scoring(self) -> bool:
        """Whether `terms_and_scores` should replace finite differences of the whole likelihood. A pair that is
        observed directly has so few parameters, and so quick a total, that scores would save nothing; and a large
        fleet's pilot saves more."""
        whole = self.sample.observation
        worthwhile = len(self.sample.lives) > 2 or not (whole.direct or whole.pilot)
        return self.structured or (worthwhile and self.trusts_scores(len(self.coordinates.start)))

    @quiet
    def terms_and_scores(self, x: Array, only: int | None = None) -> tuple[Array, Array]:
        """From one pass over the copula. The scores are by every coordinate, or by those of `only` one margin."""
        coordinates, parts = self.coordinates, self.coordinates.parts(x)
        moved = [
            (j, margin._with_free(margin._free + _FORWARD_STEP * axis))
            for j, (margin, basis) in enumerate(zip(parts.margins, coordinates.bases, strict=True))
            if only in (None, j)
            for axis in basis.T
        ]
        scored = only is None and not coordinates.copula_fixed
        log_masses, changes, by_copula = self.lives.changes(parts.margins, parts.copula, moved, scored)
        by_lives = np.vstack([changes / _FORWARD_STEP, by_copula])
        scores = self.observation.posterior_means(by_lives, log_masses, parts.auxiliary)
        penalties = np.array([margin._penalty - parts.margins[j]._penalty for j, margin in moved])
        scores[: len(moved)] -= penalties[:, None] / (_FORWARD_STEP * self.weights.sum())
        if only is None and parts.auxiliary:
            scores = np.vstack([scores, self._auxiliary_scores(x, log_masses, parts)])
        return self._terms(log_masses, parts), scores

    def _auxiliary_scores(self, x: Array, log_masses: Array, parts: Parts) -> Array:
        start, own = self.coordinates.origin.auxiliary, self.coordinates.of_auxiliary

        def terms(move: Array) -> Array:
            return self._terms(log_masses, parts._replace(auxiliary=self.observation.moved(start, move)))

        return jacobian(terms, x[own], _AUXILIARY_STEP, self.coordinates.bounds[:, own])
