"""The records of one group of components, with the work that its candidate models share."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

from copulife.data.records import Records
from copulife.empirical.kaplan_meier import Ranks, ranks_of
from copulife.fitting.columns import by_margin, by_ranks, by_steps
from copulife.fitting.likelihood import Column, Composite, Likelihood
from copulife.fitting.margins.estimate import MarginEstimate, estimate_margin
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin

_T = TypeVar("_T")


class Sample:
    def __init__(self, records: Records) -> None:
        self.records = records
        self.lives = records.each_component
        self.margin_likelihoods = [MarginLikelihood(lives) for lives in self.lives]
        self._kept: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def margin(self, position: int, family: MarginFamily) -> MarginEstimate:
        """One component's family, fitted to that component alone."""
        return self.kept((position, family), lambda: estimate_margin(self.margin_likelihoods[position], family))

    def margins(self, specification: Specification) -> list[MarginEstimate]:
        return [self.margin(j, family) for j, family in enumerate(specification.margins)]

    @cached_property
    def ranks(self) -> list[Ranks]:
        return ranks_of(self.records)

    def column(self, position: int, margin: Margin) -> Column:
        return by_margin(self.lives[position], margin)

    def likelihood(self, specification: Specification) -> Likelihood:
        """The copula's likelihood, on the ranks or on the margins as fitted alone."""
        on_ranks = specification.method is Method.RANKS
        scale = specification.ties_as_intervals if on_ranks else specification.margins
        kind = Composite if specification.pairwise else Likelihood
        return self.kept((kind, scale), lambda: kind(self.columns(specification), self.records.counts))

    def columns(self, specification: Specification) -> list[Column]:
        if specification.method is Method.RANKS:
            column = by_steps if specification.ties_as_intervals else by_ranks
            return self.kept(column, lambda: list(map(column, self.lives, self.ranks)))
        return [self._fitted_column(j, family) for j, family in enumerate(specification.margins)]

    def _fitted_column(self, position: int, family: MarginFamily) -> Column:
        margin = self.margin(position, family).margin
        assert margin is not None
        return self.kept((by_margin, position, family), lambda: self.column(position, margin))
