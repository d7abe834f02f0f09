"""The records of one group of components, with the work that its candidate models share."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from copulife._numerics import Array
from copulife.data.records import Lives, Records
from copulife.empirical.kaplan_meier import Ranks, ranks_of
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.columns import by_margin, by_ranks, by_steps
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.pairwise import PairwiseLikelihood
from copulife.fitting.margins.estimate import MarginEstimate
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.regression import RegressionLikelihood, estimate_alone
from copulife.fitting.observation import Observation
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin
from copulife.model.plain import Auxiliary

_T = TypeVar("_T")


class Sample:
    """Unless the observation is direct, `records` are those that a model with these `auxiliary` parameters expects."""

    def __init__(
        self, records: Records, observation: Observation | None = None, auxiliary: Auxiliary | None = None
    ) -> None:
        self.records, self.observation, self.auxiliary = records, observation or Observation(records), auxiliary or {}
        self._log_masses: Array | None = None
        self._kept: dict[Hashable, Any] = {}

    @cached_property
    def lives(self) -> list[Lives]:
        return self.records.each_component

    @cached_property
    def margin_likelihoods(self) -> list[MarginLikelihood]:
        return [RegressionLikelihood.of(lives) for lives in self.lives]

    def kept(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @staticmethod
    def expected(observation: Observation, auxiliary: Auxiliary, log_masses: Array | None = None) -> "Sample":
        sample = Sample(observation.expected(auxiliary, log_masses), observation, auxiliary)
        sample._log_masses = log_masses
        return sample

    @cached_property
    def seen(self) -> Records:
        """The same units with every failure as it was recorded, whatever its cause."""
        return self.observation.seen(self.auxiliary, self._log_masses)

    def evaluated_by(self, observation: Observation) -> "Sample":
        """The rows on which the lives' likelihood is evaluated, for this sample's observation or for its pilot."""
        if observation.evaluated is self.records:
            return self
        return self.kept(observation, lambda: Sample(observation.evaluated))

    def margin(self, position: int, family: MarginFamily) -> MarginEstimate:
        """One component's family, fitted to that component alone."""
        return self.kept((position, family), lambda: estimate_alone(self.margin_likelihoods[position], family))

    def margins(self, specification: Specification) -> list[MarginEstimate]:
        return [self.margin(j, family) for j, family in enumerate(specification.margins)]

    def residuals(self, margins: Sequence[Margin]) -> Records:
        """The records with the covariates' effects under these margins taken out."""
        if not self.records.has_covariates:
            return self.records
        return self.records.with_lives([m._residuals(lives)[1] for m, lives in zip(margins, self.lives, strict=True)])

    def _scale(self, specification: Specification) -> Hashable:
        """What the probability scale depends on. Ranks of residuals depend on the margins that leave them."""
        if specification.method is not Method.RANKS:
            return specification.margins
        return specification.ties_as_intervals, specification.margins if self.records.has_covariates else ()

    def ranks(self, specification: Specification) -> list[Ranks]:
        def compute() -> list[Ranks]:
            return ranks_of(self.residuals([fit.margin for fit in self.margins(specification) if fit.margin]))

        return self.kept((ranks_of, specification.margins if self.records.has_covariates else ()), compute)

    def log_masses(self, position: int, margin: Margin) -> Array:
        """Each row's log density or log probability under one margin alone."""
        lives = self.lives[position]
        rows = self.margin_likelihoods[position].rows(margin) + margin._penalty / len(lives)
        if not margin._logarithmic:
            return rows
        # Those rows have the density of the life's logarithm.
        return rows - self.kept((np.log, position), lambda: np.log(np.where(lives.exact, lives.lower, 1.0)))

    def column(self, position: int, margin: Margin) -> Column:
        baseline, lives = margin._residuals(self.lives[position])
        return by_margin(lives, baseline)

    def likelihood(self, specification: Specification) -> CopulaLikelihood:
        """The copula's likelihood, on the ranks or on the margins as fitted alone."""
        scale = self._scale(specification)
        kind = PairwiseLikelihood if specification.pairwise else CopulaLikelihood
        return self.kept((kind, scale), lambda: kind(self.columns(specification), self.records.counts))

    def likelihood_under(self, specification: Specification, margins: Sequence[Margin]) -> CopulaLikelihood:
        """The copula's likelihood under margins that were fitted with a copula."""
        return self.likelihood(specification).on([self.column(j, margin) for j, margin in enumerate(margins)])

    def columns(self, specification: Specification) -> list[Column]:
        if specification.method is Method.RANKS:
            column = by_steps if specification.ties_as_intervals else by_ranks
            return self.kept(
                self._scale(specification), lambda: list(map(column, self.lives, self.ranks(specification)))
            )
        return [self._fitted_column(j, family) for j, family in enumerate(specification.margins)]

    def _fitted_column(self, position: int, family: MarginFamily) -> Column:
        margin = self.margin(position, family).margin
        assert margin is not None
        return self.kept((by_margin, position, family), lambda: self.column(position, margin))
