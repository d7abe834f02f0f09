"""Copula candidates in order of merit."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Prob
from copulife.copulas import Copula, registry
from copulife.fitting import criteria
from copulife.fitting.candidates import INDEPENDENCE, Candidate, Menu, fit_menu, mean_tau
from copulife.fitting.likelihood import Column, Likelihood
from copulife.fitting.ranks import pseudo_observations

#: The mark on a table of sampled limit states.
LIMIT_STATES = "limit states"


def _theta(copula: Copula | None) -> float:
    value = getattr(copula, copula._parameter_names[0]) if copula and copula._parameter_names else math.nan
    return value if isinstance(value, float) else math.nan


class Ranking:
    """With `ranked` false the candidates are assumptions: they keep their order, and get no criterion."""

    def __init__(self, found: Sequence[Candidate], menu: Menu, criterion: str, units: int, ranked: bool = True) -> None:
        self.criterion, self.units, self.ranked = criterion, units, ranked
        scores = [criteria.score(criterion, c.loglik, c.penalty, units) for c in found]
        order = criteria.order(scores) if ranked else range(len(found))
        self.candidates = [found[i] for i in order]
        self._gaps = criteria.differences([scores[i] for i in order])
        self._allowed = [
            c.copula is not None and (not menu.named or c.label in menu.labels or len(found) == 1)
            for c in self.candidates
        ]
        if not any(self._allowed):
            reasons = " ".join(f"{c.label.title} {c.note.rstrip('.')}." for c in found if c.copula is None)
            raise DataError(f"None of the families could be fitted. {reasons} Try others with --families.")
        self.best = self.candidates[self._allowed.index(True)]
        assert self.best.copula is not None
        self.copula = self.best.copula

    @cached_property
    def plausible(self) -> list[tuple[Candidate, float]]:
        """The candidates that the criterion cannot rule out, with weights that sum to 1. One that has reduced
        to independence would count that twice, and is left out."""
        if not self.ranked:
            return [(self.best, 1.0)]
        start = self._gaps[self._allowed.index(True)]
        kept = [
            (c, 1.0 if c is self.best else math.exp((start - gap) / 2))
            for c, gap, allowed in zip(self.candidates, self._gaps, self._allowed, strict=True)
            if c is self.best
            or (
                allowed
                and gap - start <= criteria.PLAUSIBLE
                and c.copula
                and (c.label == INDEPENDENCE or not c.copula._independent)
            )
        ]
        total = sum(weight for _, weight in kept)
        return [(c, weight / total) for c, weight in kept]

    def table(self, remark: str = "") -> pd.DataFrame:
        found = self.candidates
        scores = criteria.columns(self.criterion, [c.loglik for c in found], [c.penalty for c in found], self.units)
        table: dict[str, Any] = {
            "family": [c.label.family for c in found],
            "rotation": np.array([c.label.rotation for c in found]),
            "theta": np.array([_theta(c.copula) for c in found]),
        }
        if any(hasattr(c.copula, "df") for c in found):
            table["df"] = [getattr(c.copula, "df", math.nan) for c in found]
        table["tau"] = np.array([mean_tau(c.copula) if c.copula else math.nan for c in found])
        table |= {name: values if self.ranked or name == "loglik" else np.nan for name, values in scores.items()}
        return pd.DataFrame(table | {"note": ["; ".join(filter(None, (c.note, remark))) for c in found]}, copy=False)

    def in_words(self) -> str:
        return f"{self.best.label.title}: {registry.in_words(self.copula)}."


class CopulaSelection(Shown):
    """Copulas fitted to complete pseudo-observations."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking

    @property
    def copula(self) -> Any:
        """The best copula; of those named, if families were named."""
        return self._ranking.copula

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row per candidate, best first."""
        return self._ranking.table()

    def _sections(self) -> list[Any]:
        return [self._ranking.in_words(), self.ranking]


def select_copula(
    u: ArrayLike, families: str | Sequence[str] | None = None, *, criterion: str = "aic"
) -> CopulaSelection:
    """Fit copulas to complete pseudo-observations of shape (n, d), which are not ranked again.

    Limit states from `structural.Problem.sample` are known not to be ranks, and are ranked first.
    """
    values = _checks.numeric(u, "u")
    if getattr(u, "attrs", {}).get("content") == LIMIT_STATES:
        values = pseudo_observations(values)
    if values.ndim != 2 or values.shape[1] < 2 or len(values) < 3:
        raise DataError(f"u needs 3 or more rows and 2 or more columns, but has shape {values.shape}.")
    values = np.ascontiguousarray(values.T)
    least, most = values.min(axis=1), values.max(axis=1)
    if not (least.min() > 0 and most.max() < 1):
        row, column = np.argwhere(~((values.T > 0) & (values.T < 1)))[0]
        raise DataError(
            f"u must lie strictly between 0 and 1, but row {row + 1}, column {column + 1} holds "
            f"{values[column, row]:g}. Pass complete data through pseudo_observations first; use fit for lifetimes."
        )
    if (least == most).any():
        raise DataError(f"Column {np.argmax(least == most) + 1} of u is constant. Leave it out.")
    menu, criterion = Menu.of(families), _checks.choice(criterion, "criterion", criteria.CRITERIA)
    exact = np.zeros(values.shape[1], dtype=np.int8)
    likelihood = Likelihood([Column(exact, Prob.from_p(column)) for column in values], np.ones(len(exact)))
    spearman = 12 * (values[0, :5000] - 0.5) @ (values[1, :5000] - 0.5) / min(len(exact), 5000)
    return CopulaSelection(
        Ranking(fit_menu(menu, likelihood, float(0.6 * spearman + 0.2 * spearman**3)), menu, criterion, len(exact))
    )
