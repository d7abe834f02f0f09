"""Choosing a copula for complete pseudo-observations, without any margins."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from copulife import _checks, _switches
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.prob import InteriorProb
from copulife._parallel import Workers, fixed_seed
from copulife.analysis.comparison import checked_replicates, comparison_table
from copulife.copulas import Copula
from copulife.data.records import Records
from copulife.diagnostics.goodness import run_on
from copulife.empirical.kaplan_meier import pseudo_observations
from copulife.fitting import criteria
from copulife.fitting.estimate import Estimate
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.menu import Menu
from copulife.fitting.sample import Sample
from copulife.fitting.search.copula import CopulaEstimate, search
from copulife.fitting.select.both_tails import cluster_in_both_tails
from copulife.fitting.select.pair_tails import in_words, missed_tails
from copulife.fitting.select.ranking import Ranking, try_menu
from copulife.fitting.select.structure import proposals
from copulife.fitting.specification import Method, Specification

#: The mark on a table of sampled limit states.
LIMIT_STATES = "limit states"
#: With fewer rows, a table of normal scores saves less than it costs.
_MANY_ROWS = 5000


class CopulaSelection(Shown):
    """Copulas fitted to complete pseudo-observations."""

    def __init__(self, ranking: Ranking[CopulaEstimate], likelihood: CopulaLikelihood) -> None:
        self._ranking, self._likelihood = ranking, likelihood

    @property
    def copula(self) -> Copula:
        """The best copula; of those named, if families were named."""
        return self._ranking.copula

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row per candidate, best first."""
        return self._ranking.table()

    @cached_property
    def _estimates(self) -> list[Estimate]:
        """The candidates as fits by ranks, to records whose lives are the pseudo-observations."""
        u = np.column_stack([column.at.p for column in self._likelihood.columns])
        names = tuple(map(str, range(u.shape[1])))
        sample = Sample(Records(u, u, np.ones(len(u), dtype=np.int64), components=names))
        return [
            Estimate(**vars(found), sample=sample, specification=Specification((), found.label, Method.RANKS))
            for found in self._ranking.candidates
        ]

    def comparison(
        self,
        replicates: int = 0,
        seed: _checks.Seed = 0,
        *,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """As `Fit.comparison`. The errors and the tests take `u` to be ranks."""
        count, workers = checked_replicates(replicates), Workers(n_jobs, scheduler, progress)
        workers.check()
        test = partial(run_on, self._estimates[0].sample.records, count=count, seed=fixed_seed(seed), workers=workers)
        return comparison_table(self._ranking, self.ranking, self._estimates, test if count else None)

    def _sections(self) -> list[Any]:
        words = in_words(self.copula, missed_tails(self.copula, self._likelihood.screen))
        return [f"{self._ranking.best.label.title}: {words}.", self.ranking]


def _checked_columns(u: ArrayLike) -> Array:
    values = _checks.variables(u, "u")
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
    return values


def _rough_tau(columns: Array) -> float:
    """From Spearman's rho of the first pair's first rows, by a cubic that is near the relation in every family."""
    first, second = columns[:2, :5000] - 0.5
    spearman = 12 * first @ second / len(first)
    return float(0.6 * spearman + 0.2 * spearman**3)


def _share_normal_scores(columns: Sequence[InteriorProb]) -> None:
    """Columns of rank / (n + 1) without ties all hold the same values, which are symmetric about a half. So the normal
    scores of the lower half serve them all."""
    n, table = len(columns[0]), None
    for u in columns:
        ranks = np.rint(u.p * (n + 1))
        if not np.array_equal(ranks / (n + 1), u.p):
            return
        if table is None:
            lower = special.ndtri(np.arange((n + 1) // 2 + 1) / (n + 1))
            table = np.concatenate([lower, -lower[n // 2 :: -1]])
        u.z = table.take(ranks.astype(np.intp))


def select_copula(
    u: ArrayLike, families: str | Sequence[str] | None = None, *, criterion: str = "aic"
) -> CopulaSelection:
    """Fit copulas to complete pseudo-observations, and rank them.

    Parameters
    ----------
    u
        Shape (n, d), strictly between 0 and 1. They are not ranked again, except for the limit states of
        `structural.Problem.sample`, which are known not to be ranks.
    families, criterion
        As in `fit`.

    Returns
    -------
    CopulaSelection
        With the best `copula`, the `ranking` of all, and their `comparison()`.

    Examples
    --------
    >>> import copulife as cl
    >>> u = cl.pseudo_observations(cl.Clayton(2).sample(500, seed=1))
    >>> cl.select_copula(u).copula.family
    'clayton'
    """
    columns = _checked_columns(u)
    menu, criterion = Menu.of(families), _checks.choice(criterion, "criterion", criteria.CRITERIA)
    exact = np.zeros(columns.shape[1], dtype=np.int8)
    points = [InteriorProb(column) for column in columns]
    if len(exact) > _MANY_ROWS and any(label.is_elliptical for label in menu.labels):
        _share_normal_scores(points)
    likelihood = CopulaLikelihood([Column(exact, own) for own in points], np.ones(len(exact)))
    if menu.optional and _switches.STUDENT_IF_HINTED.exceeded(len(columns)) and not cluster_in_both_tails(likelihood):
        menu = menu.without(menu.optional)
    found = try_menu(menu, len(columns), lambda label, tau: search(label, likelihood, tau), _rough_tau(columns))
    # The result is one copula, so independent clusters stay clusters of a factor copula.
    for label, start in proposals(likelihood, menu, criterion, len(exact), split=False):
        found.append(search(label, likelihood, start))
    return CopulaSelection(Ranking(found, menu, criterion, len(exact)), likelihood)
