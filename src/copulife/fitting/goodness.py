"""Whether the chosen copula fits: a Cramer-von Mises test by parametric bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife._parallel import Workers, fixed_seed
from copulife.copulas import Copula, Gaussian
from copulife.copulas.elliptical import Elliptical
from copulife.data import Lifetimes
from copulife.fitting import records
from copulife.fitting.candidates import Candidate, Ladder, fit_candidate, mean_tau
from copulife.fitting.columns import by_margin, by_ranks, by_steps
from copulife.fitting.empirical import dominated
from copulife.fitting.group import GroupFit
from copulife.fitting.joint import Joint
from copulife.fitting.likelihood import Column, Composite, Likelihood, pairs_of
from copulife.fitting.margin import MarginFit
from copulife.fitting.margin_likelihood import MarginLikelihood
from copulife.fitting.ranks import ranked
from copulife.fitting.records import Kind
from copulife.fitting.resampling import Imitator
from copulife.fitting.result import Fit
from copulife.margins import Margin

_CELLS = 40
#: A larger fleet is tested on a subsample with about this many failures a component, within these sizes.
_FAILURES, _LEAST_UNITS, _MOST_UNITS = 2_000, 5_000, 20_000


@dataclass(frozen=True, repr=False)
class GoodnessOfFit(Shown):
    statistic: float
    p_value: float
    replicates: int
    #: The number of units tested, which is less than the fleet's if a subsample was used.
    units: int
    method: str

    def _sections(self) -> list[Any]:
        verdict = "The copula does not fit" if self.p_value <= 0.05 else "The test finds nothing against the copula"
        return [f"{verdict}: statistic {self.statistic:.4g}, p = {self.p_value:.3g} ({self.method})."]


def _cells(column: Column) -> tuple[Array, Array, Array, Array]:
    """Grid lines at quantiles of the failures, and each row's first cell, end cell, and first cell after entry."""
    kinds, at = column.kinds, column.at.p
    end = (column.upper or column.at).p
    failures = end[(kinds != Kind.RIGHT) & (kinds != Kind.UNKNOWN)]
    lines = np.unique(
        np.append(np.quantile(failures, np.linspace(0, 1, _CELLS + 1)[1:], method="inverted_cdf"), [0.0, 1.0])
    )
    middles = (lines[1:] + lines[:-1]) / 2
    start = np.where((kinds == Kind.LEFT) | (kinds == Kind.UNKNOWN), 0, np.searchsorted(middles, np.nan_to_num(at)))
    stop = np.where((kinds == Kind.RIGHT) | (kinds == Kind.UNKNOWN), len(middles), np.searchsorted(middles, end))
    stop = np.maximum(np.where(kinds == Kind.EXACT, np.searchsorted(lines, at), stop), 1)
    start = np.where(kinds == Kind.EXACT, stop - 1, np.minimum(start, stop - 1))
    since = (
        np.zeros_like(start) if column.entry is None else np.minimum(np.searchsorted(middles, column.entry.p), start)
    )
    return lines, start, stop, since


@quiet
def _censored_distance(first: Column, second: Column, copula: Copula) -> float:
    """Each unit is spread over the cells that its record allows, in the model's proportions. The statistic is
    the squared gap between the resulting empirical copula and the model's, averaged under the model."""
    (x, x0, x1, x_since), (y, y0, y1, y_since) = _cells(first), _cells(second)
    cdf = copula.cdf(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))
    mass = np.maximum(np.diff(np.diff(cdf, axis=0), axis=1), 1e-10)
    total = np.pad(mass.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def spread(x0: Array, x1: Any, y0: Array, y1: Any) -> Array:
        corners = [
            (1, x0 * len(y) + y0),
            (-1, x0 * len(y) + y1),
            (-1, x1 * len(y) + y0),
            (1, x1 * len(y) + y1 + 0 * x0),
        ]
        pull = 1 / sum(sign * total.ravel()[corner] for sign, corner in corners)
        steps = sum(sign * np.bincount(corner, pull, total.size) for sign, corner in corners)
        return mass * np.reshape(steps, total.shape).cumsum(axis=0).cumsum(axis=1)[:-1, :-1]

    gap = (spread(x0, x1, y0, y1) - spread(x_since, len(x) - 1, y_since, len(y) - 1)).cumsum(axis=0).cumsum(axis=1)
    return float(np.sum((mass * gap**2)[:-1, :-1]) / len(x0))


def _complete_distance(u: Array, copula: Copula) -> float:
    return float(np.sum((dominated(u) / len(u) - copula.cdf(u)) ** 2))


def _distance(columns: Sequence[Column], copula: Copula, complete: bool) -> float:
    pairs = pairs_of(copula.dim)
    if not complete:
        return sum(_censored_distance(columns[i], columns[j], copula._subset((i, j))) for i, j in pairs)
    u = np.column_stack([column.at.p for column in columns])
    if copula.dim == 2 or not isinstance(copula, Elliptical) or (copula.dim == 3 and isinstance(copula, Gaussian)):
        return _complete_distance(u, copula)
    return sum(_complete_distance(u[:, pair], copula._subset(pair)) for pair in pairs)


class _Test:
    """The data and every replicate are fitted alike. Ranks serve where they exist, so that the test is of the
    copula alone."""

    def __init__(self, group: GroupFit, data: Lifetimes) -> None:
        self.label, self.fixed, self.copula = group.ranking.best.label, group.assumed is not None, group.copula
        self.margins = None if records.has_ranks(data) else tuple(group.margins.values())
        self.statistic, self.copula, self.margins = self.measure(data)
        self.imitator = Imitator(data, self.copula, self.margins)

    def _likelihood(self, data: Lifetimes, columns: list[Column]) -> Likelihood:
        """With censoring the statistic looks at pairs only, so the far cheaper pairwise fit will do."""
        if len(columns) > 2 and not (data._lower == data._upper).all():
            return Composite(columns, data._counts)
        return Likelihood(columns, data._counts)

    def measure(self, data: Lifetimes) -> tuple[float, Copula, tuple[Margin, ...] | None]:
        margins, complete = self.margins, self.margins is None and bool((data._lower == data._upper).all())
        copula: Copula | None = self.copula if np.isfinite(data._upper).any(axis=0).all() else None
        if margins is None:
            columns = [(by_ranks if complete else by_steps)(data, j, ranks) for j, ranks in enumerate(ranked(data))]
        else:
            if data._entry is None:
                margins = tuple(MarginFit(data, j, [m.family], "aic").distribution for j, m in enumerate(margins))
            elif copula:
                margins, copula = self._jointly(data, margins)
            columns = [by_margin(data, j, margin) for j, margin in enumerate(margins)]
        if copula and not self.fixed and data._entry is None:
            copula = fit_candidate(self.label, Ladder(self._likelihood(data, columns)), mean_tau(copula)).copula
        if copula is None:
            raise DataError(
                f"The {self.label.title} copula cannot be fitted again to these units, so it cannot be tested."
            )
        return _distance(columns, copula, complete), copula, margins

    def _jointly(self, data: Lifetimes, margins: tuple[Margin, ...]) -> tuple[tuple[Margin, ...], Copula | None]:
        """Truncated lives need the full likelihood."""
        own = [MarginLikelihood(data, j, margin._logarithmic) for j, margin in enumerate(margins)]
        likelihood = self._likelihood(data, [by_margin(data, j, margin) for j, margin in enumerate(margins)])
        joint = Joint(data, margins, own, likelihood, self.copula, self.fixed)
        found = joint.improve(Candidate(self.label, self.copula), rough=True)
        return found.margins or margins, found.copula


def _replicate(tests: Sequence[_Test], rng: np.random.Generator) -> float:
    try:
        return sum(test.measure(test.imitator.draw(rng))[0] for test in tests)
    except DataError:
        return np.nan


def goodness_of_fit(
    fit: Fit,
    seed: _checks.Seed = 0,
    *,
    replicates: int = 499,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> GoodnessOfFit:
    """Test the fit's copula. A small p-value says that the family does not describe the data.

    Each replicate simulates the fleet from the fitted copula, with the data's censoring and ties, and fits it
    again. `n_jobs`, `scheduler` and `progress` are as in `Fit.bootstrap`.
    """
    _checks.instance(fit, Fit, "fit")
    return run_test(
        fit, _checks.whole(replicates, "replicates", 19), fixed_seed(seed), Workers(n_jobs, scheduler, progress)
    )


def run_test(fit: Fit, count: int, seed: int, workers: Workers) -> GoodnessOfFit:
    if not fit.identified:
        raise DataError(
            "First-failure records do not identify a copula, so every copula fits them and none can be tested."
        )
    if fit._cut_short:
        raise DataError("A failure ends many of these records, and the test needs suspensions unrelated to the lives.")
    groups = [group for group in fit._groups if len(group.data.components) > 1]
    if not groups:
        raise DataError("There is no copula to test: that takes two or more components.")
    data = fit._merged
    limit = int(np.clip(_FAILURES * len(data) / data._tally[:, 0].min(), _LEAST_UNITS, _MOST_UNITS))
    data = records.subsample(data, limit if data._entry is None else _LEAST_UNITS, np.random.default_rng(seed))
    # Rows in order of value give the same replicates in any unit of measure.
    order = np.lexsort((*data._upper.T, *data._lower.T))
    data = records.take(data, np.repeat(order, data._counts[order]), np.ones(len(data), dtype=np.int64))
    tests = [_Test(group, data.select(group.data.components)) for group in groups]
    statistic = sum(test.statistic for test in tests)
    found = np.array(workers.repeat(partial(_replicate, tests), count, seed, "Goodness of fit"))
    found = found[~np.isnan(found)]
    if len(found) < 0.8 * count:
        raise DataError(
            f"{count - len(found)} of {count} simulated fleets could not be fitted. There are too few failures "
            "for a test."
        )
    method = f"Cramér-von Mises, parametric bootstrap with {len(found)} replicates, seed {seed}"
    if not records.has_ranks(data):
        method += ", testing the margins too"
    if len(data) < len(fit.data):
        method += f", on a random subsample of {len(data):,} of the {len(fit.data):,} units"
    return GoodnessOfFit(
        statistic, float((1 + np.sum(found >= statistic)) / (1 + len(found))), len(found), len(data), method
    )
