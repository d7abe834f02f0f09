"""Copula candidates in order of merit."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._progress import steps
from copulife.copulas import Copula
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.fitting import criteria
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.menu import Menu
from copulife.fitting.search.copula import USUAL_TAU, CopulaEstimate, mean_tau, search
from copulife.fitting.search.status import Status

_E = TypeVar("_E", bound=CopulaEstimate)
#: A rare component that is set apart counts as this many parameters. Under AIC that is prior odds of 1 to 7, which
#: one or two failures seldom overturn by chance.
_COST_OF_APART = 2


def _size(candidate: CopulaEstimate) -> float:
    return candidate.penalty + _COST_OF_APART * len(candidate.label.apart)


def try_menu(menu: Menu, dim: int, fit: Callable[[Label, float], _E], tau: float = USUAL_TAU) -> list[_E]:
    """Every candidate and independence. The first search starts from `tau`, the others from the best so far."""
    found = {INDEPENDENCE: fit(INDEPENDENCE, 0.0)}

    def add(labels: Sequence[Label]) -> None:
        for label in steps([label for label in labels if label not in found], "Copula families"):
            usable = [c for c in found.values() if c.loglik > baseline and c.status is not Status.UNBOUNDED]
            best = max(usable, key=lambda c: c.loglik).copula if usable else None
            found[label] = fit(label, mean_tau(best) if best else tau)

    baseline = found[INDEPENDENCE].loglik
    if dim > 1:
        add(menu.plain_labels(dim))
    # Families with only positive dependence are turned by a quarter once the pair shows negative dependence.
    if not menu.named and dim == 2 and any(c.copula and c.copula.tau < 0 for c in found.values()):
        add(menu.quarter_turns)
    return list(found.values())


def theta_of(copula: Copula | None) -> float:
    """The first parameter, where that is one number for all the components that the copula joins."""
    if copula and len(copula._independent_parts) == 1:
        copula = copula._independent_parts[0][1]
    values = copula._values if copula and not copula._structured else ()
    return values[0] if values and isinstance(values[0], float) else math.nan


def further_parameters(copulas: Sequence[Copula | None]) -> dict[str, list[float]]:
    """A column for each parameter after a family's first, such as df, if any candidate has it."""
    names = dict.fromkeys(name for copula in copulas if copula for name in copula._parameter_names[1:])
    return {name: [getattr(copula, name, math.nan) for copula in copulas] for name in names}


class Ranking(Generic[_E]):
    """With `ranked` false the candidates are assumptions: they keep their order, and get no criterion."""

    def __init__(
        self, found: Sequence[_E], menu: Menu, criterion: str, units: int, ranked: bool = True, noise: float = 1.0
    ) -> None:
        self.criterion, self.units, self.ranked, self._noise = criterion, units, ranked, noise
        self._default_families = bool(menu.optional)
        order = criteria.order(list(map(self.score, found))) if ranked else range(len(found))
        self.candidates = [found[i] for i in order]
        #: Those that may be chosen. Beside named families, independence is only a reference.
        self._allowed = [c for c in self.candidates if c.copula and (menu.allows(c.label) or len(found) == 1)]
        if not self._allowed:
            reasons = " ".join(f"{c.label.title} {c.note.rstrip('.')}." for c in found if c.copula is None)
            raise DataError(f"None of the families could be fitted. {reasons} Try others with --families.")
        self.best = self._allowed[0]
        assert self.best.copula is not None
        self.copula = self.best.copula

    def score(self, candidate: CopulaEstimate, criterion: str | None = None) -> float:
        return criteria.score(criterion or self.criterion, candidate.loglik, _size(candidate), self.units)

    def evidence(self, candidate: CopulaEstimate) -> float:
        """The criterion for Akaike weights, divided by the factor by which its differences are noisier than a true
        likelihood's. The cost of setting rare components apart steadies the choice and must not narrow the bands, so
        no rival pays more of it than the best."""
        apart = min(len(candidate.label.apart), len(self.best.label.apart))
        size = candidate.penalty + _COST_OF_APART * apart
        return criteria.score(self.criterion, candidate.loglik, size, self.units) / self._noise

    @cached_property
    def plausible(self) -> list[tuple[_E, float]]:
        """The candidates that the criterion cannot rule out, with weights that sum to 1. One that has reduced
        to independence would count that twice, and is left out."""
        rivals = [c for c in self._allowed[1:] if self.ranked and (c.label == INDEPENDENCE or c.dependent)]
        return criteria.plausible([self.best, *rivals], self.evidence)

    @property
    def dependent(self) -> list[_E]:
        """The candidates that were fitted and are not independence, best first."""
        return [c for c in self.candidates if c.dependent]

    def table(self, remark: str = "", names: Sequence[str] = ()) -> pd.DataFrame:
        """`names` are the components', for the notes on clusters and groups; without them their positions serve."""
        found, names = self.candidates, names or [str(i) for i in range(self.copula.dim)]
        notes = ["; ".join(filter(None, (c.label.structure_in_words(names), c.note, remark))) for c in found]
        scores = criteria.columns(self.criterion, [c.loglik for c in found], list(map(_size, found)), self.units)
        table: dict[str, Any] = {
            "family": [c.label.family for c in found],
            "rotation": np.array([c.label.rotation for c in found]),
            "theta": np.array([theta_of(c.copula) for c in found]),
        }
        further = further_parameters([c.copula for c in found])
        # The default ranking's columns keep their places whether or not it has a Student t.
        table |= {} if self._default_families else further
        table["tau"] = np.array([mean_tau(c.copula) if c.copula else math.nan for c in found])
        table |= {name: values if self.ranked or name == "loglik" else np.nan for name, values in scores.items()}
        return pd.DataFrame(table | {"note": notes} | further | {"name": [c.label.name for c in found]}, copy=False)


def rank_copulas(likelihood: CopulaLikelihood, menu: Menu, criterion: str, units: int) -> Ranking[CopulaEstimate]:
    """Copulas alone, on columns that are already probabilities."""
    found = try_menu(menu, len(likelihood.columns), lambda label, tau: search(label, likelihood, tau))
    return Ranking(found, menu, criterion, units)
