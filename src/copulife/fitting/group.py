"""The fit of one copula and its margins to a set of components."""

import dataclasses
from functools import cached_property

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Copula, StudentT
from copulife.data import Lifetimes
from copulife.fitting.candidates import INDEPENDENCE, Candidate, Label, Menu, fit_menu
from copulife.fitting.columns import by_margin, by_ranks
from copulife.fitting.joint import Joint
from copulife.fitting.likelihood import Column, Composite, Likelihood
from copulife.fitting.margin import MarginFit
from copulife.fitting.margin_likelihood import MarginLikelihood
from copulife.fitting.options import Options
from copulife.fitting.ranking import Ranking
from copulife.fitting.ranks import Ranked, ranked
from copulife.fitting.records import Kind, has_ranks
from copulife.margins import Margin

#: Each interval doubles the terms of a row's likelihood.
_MOST_INTERVALS = 4


def likelihood_for(columns: list[Column], weights: Array, menu: Menu) -> Likelihood:
    """The full likelihood wherever every candidate's can be computed exactly, else the pairwise one for all."""
    elliptical = any(label.is_elliptical for label in menu.labels)
    if len(columns) > 2:
        kinds = np.array([column.kinds for column in columns])
        censored = ((kinds != Kind.EXACT) & (kinds != Kind.UNKNOWN)).sum(axis=0).max()
        censored = len(columns) if columns[0].entry is not None else censored
        student = any(label.family == StudentT.family for label in menu.labels) and len(weights) > 200
        exact = censored == 0 or (censored <= (2 if student else 3) and len(columns) <= 4)
        if (elliptical and not exact) or (kinds == Kind.INTERVAL).sum(axis=0).max() > _MOST_INTERVALS:
            return Composite(columns, weights)
    return Likelihood(columns, weights, exchangeable=not elliptical)


class GroupFit:
    """`data` holds the group's components alone, in the rows that all groups share."""

    def __init__(self, data: Lifetimes, options: Options) -> None:
        self.data, self.options = data, options
        self.identified = not data.first_failure
        #: The tau that is imposed instead of fitted.
        self.assumed = options.tau if self.identified or options.tau is not None else 0.0
        self.method = self._method()
        self.margin_fits = [
            MarginFit(data, j, options.margins[name], options.criterion) for j, name in enumerate(data.components)
        ]
        margins = tuple(fit.distribution for fit in self.margin_fits)
        self.own: list[MarginLikelihood] = [fit._likelihood(type(fit.distribution)) for fit in self.margin_fits]
        self.ranks: list[Ranked] = ranked(data) if self.method == "ranks" else []
        columns = [
            by_ranks(data, j, self.ranks[j]) if self.ranks else by_margin(data, j, m) for j, m in enumerate(margins)
        ]
        menu = options.menu if self.assumed is None else self._menu_at(self.assumed)
        self.likelihood = likelihood_for(columns, data._counts, menu)
        if self.likelihood.composite and not self.identified:
            raise DataError(
                "With more than three failure modes, first-failure data take an Archimedean family at an assumed "
                "tau. Name one with --families, such as clayton."
            )
        found = fit_menu(menu, self.likelihood) if self.assumed is None else self._at_tau(menu, self.assumed)
        self.ranking = Ranking(
            [self._with_margins(c, margins) for c in found], menu, options.criterion, len(data), self.identified
        )

    def _method(self) -> str:
        if not self.identified:
            return "full"
        # A unit is seen only if all its components lived to entry, which biases margins fitted one by one.
        return self.options.method or (
            "ranks" if has_ranks(self.data) else "ifm" if self.data._entry is None else "full"
        )

    def _menu_at(self, tau: float) -> Menu:
        menu = self.options.menu
        if tau == 0 or len(self.data.components) == 1:
            return Menu((INDEPENDENCE,), True)
        if menu.named:
            return menu
        if not self.identified:
            return Menu((Label.default_at(tau),), True)
        labels = menu.labels if tau > 0 else (Label("frank"), Label("gaussian"), *menu.quarter_turns)
        return Menu(tuple(label for label in labels if label != INDEPENDENCE), True)

    def _at_tau(self, menu: Menu, tau: float) -> list[Candidate]:
        found = []
        for label in dict.fromkeys((*menu.labels, INDEPENDENCE)):
            try:
                copula = label.with_tau(0.0 if label == INDEPENDENCE else tau, len(self.data.components))
                note = "tau is assumed, not estimated" if label in menu.labels else "for reference"
                found.append(Candidate(label, copula, self.likelihood.value(copula), 0, note))
            except DataError as error:
                found.append(Candidate(label, None, note=f"failed: {error}"))
        return found

    def _with_margins(self, candidate: Candidate, margins: tuple[Margin, ...]) -> Candidate:
        candidate = dataclasses.replace(candidate, margins=margins)
        if self.method == "ranks" or candidate.copula is None:
            return candidate
        candidate = dataclasses.replace(
            candidate,
            loglik=candidate.loglik + sum(fit._candidates[0].loglik for fit in self.margin_fits),
            penalty=candidate.penalty + sum(len(margin._free) for margin in margins),
        )
        if self.method == "ifm" or candidate.label == INDEPENDENCE:
            return candidate
        try:
            return self.joint(candidate).improve(candidate)
        except (DataError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Candidate(candidate.label, None, note=f"failed: {error}")

    def joint(self, candidate: Candidate, fixed: bool = False) -> Joint:
        assert candidate.copula is not None
        fixed = fixed or self.assumed is not None
        return Joint(self.data, candidate.margins, self.own, self.likelihood, candidate.copula, fixed)

    @property
    def copula(self) -> Copula:
        return self.ranking.copula

    @property
    def margins(self) -> dict[str, Margin]:
        return dict(zip(self.data.components, self.ranking.best.margins, strict=True))

    @cached_property
    def pair_likelihoods(self) -> dict[tuple[int, int], Likelihood]:
        if isinstance(self.likelihood, Composite):
            return self.likelihood.pairs
        if len(self.data.components) <= 2:
            return {(0, 1): self.likelihood} if len(self.data.components) == 2 else {}
        return Composite(self.likelihood.columns, self.likelihood.weights).pairs
