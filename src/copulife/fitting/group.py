"""The fit of one copula and its margins to a set of components."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Copula, StudentT
from copulife.data import Lifetimes
from copulife.fitting import criteria, watch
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


def _likelihood_for(columns: list[Column], weights: Array, menu: Menu) -> Likelihood:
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
        self.watch = watch.examine(data)
        self.identified = self.watch.identified
        #: The tau that is imposed instead of fitted.
        self.assumed = options.tau if self.identified or options.tau is not None else 0.0
        # A unit is seen only if all its components lived to entry, so truncation too biases margins fitted alone.
        self.biased_alone = self.watch.cut_short or data._entry is not None
        default = "full" if self.biased_alone else "ranks" if has_ranks(data) else "ifm"
        self.method = options.method if options.method and self.identified else default
        self.margin_fits = [
            MarginFit(data, j, options.margins[name], options.criterion) for j, name in enumerate(data.components)
        ]
        margins = tuple(fit.distribution for fit in self.margin_fits)
        self.ranks: list[Ranked] = ranked(data) if self.method == "ranks" else []
        columns = [
            by_ranks(data, j, self.ranks[j]) if self.ranks else by_margin(data, j, m) for j, m in enumerate(margins)
        ]
        menu = options.menu if self.assumed is None else self._menu_at(self.assumed)
        self.likelihood = _likelihood_for(columns, data._counts, menu)
        if self.likelihood.composite and not self.identified:
            raise DataError(
                "First-failure records need the full likelihood, which is out of reach for a Gaussian or Student t "
                "on these modes. Assume a positive tau with an Archimedean family, such as --families gumbel180."
            )
        found = fit_menu(menu, self.likelihood) if self.assumed is None else self._at_tau(menu, self.assumed)
        found = [self._with_margins(candidate, margins) for candidate in found]
        if self.method == "full" and self.biased_alone:
            found = self._with_margins_chosen_jointly(found)
        self.ranking = Ranking(found, menu, options.criterion, len(data), self.identified)

    def _menu_at(self, tau: float) -> Menu:
        menu, dim = self.options.menu, len(self.data.components)
        if tau == 0 or dim == 1:
            return Menu((INDEPENDENCE,), True)
        if menu.labels == (INDEPENDENCE,):
            raise DataError(f"Independence has a tau of 0, not {tau:g}. Name another family, or none.")
        if not menu.named and not self.identified:
            return Menu((Label.default_at(tau, dim),), True)
        labels = menu.labels if tau > 0 or menu.named else (Label("frank"), Label("gaussian"), *menu.quarter_turns)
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
        return self._jointly(candidate)

    def _jointly(self, candidate: Candidate, rough: bool = False, only: int | None = None) -> Candidate:
        try:
            return self.joint(candidate).improve(candidate, rough, only)
        except (DataError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Candidate(candidate.label, None, note=f"failed: {error}")

    def _score(self, candidate: Candidate) -> float:
        score = criteria.score(self.options.criterion, candidate.loglik, candidate.penalty, len(self.data))
        return math.inf if math.isnan(score) else score

    def _with_margins_chosen_jointly(self, found: list[Candidate]) -> list[Candidate]:
        """Where a component's own likelihood is biased, so is its choice of family. Each margin in turn is tried
        again under the best dependent copula, until none changes. Beyond a pair, the others stay put."""
        dependent = [c for c in found if c.copula and not c.copula._independent]
        if not dependent:
            return found
        best = first = min(dependent, key=self._score)
        tried = {tuple(margin.family for margin in best.margins)}
        while True:
            before = best
            for j, fit in enumerate(self.margin_fits):
                for margin in filter(None, (c.margin for c in fit._candidates)):
                    margins = (*best.margins[:j], margin, *best.margins[j + 1 :])
                    if (families := tuple(m.family for m in margins)) not in tried:
                        tried.add(families)
                        trial = self._jointly(
                            dataclasses.replace(best, margins=margins), True, j if len(margins) > 2 else None
                        )
                        best = min(best, trial, key=self._score)
            if best is before:
                break
        if best is first:
            return found
        return [
            c
            if c.copula is None or c.label == INDEPENDENCE
            else self._jointly(dataclasses.replace(c, margins=best.margins))
            for c in found
        ]

    def own_likelihoods(self, margins: Sequence[Margin]) -> list[MarginLikelihood]:
        return [fit._likelihood(type(margin)) for fit, margin in zip(self.margin_fits, margins, strict=True)]

    def joint(self, candidate: Candidate) -> Joint:
        assert candidate.copula is not None
        own = self.own_likelihoods(candidate.margins)
        return Joint(self.data, candidate.margins, own, self.likelihood, candidate.copula, self.assumed is not None)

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
