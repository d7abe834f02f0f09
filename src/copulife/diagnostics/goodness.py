"""Whether the chosen copula fits: a Cramer-von Mises test by parametric bootstrap."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife._parallel import Workers
from copulife.copulas import Copula, Gaussian
from copulife.copulas.elliptical import Elliptical
from copulife.data.records import Kind, Lives, Records
from copulife.diagnostics.dependence import SIGNIFICANT
from copulife.diagnostics.replicas import FleetSimulator
from copulife.empirical.diagonal import dominated
from copulife.fitting.bootstrap import LEAST_FITTED
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.fleet import FleetSelection
from copulife.fitting.likelihood import Column, pairs_of
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin

#: Cells along each axis of the grid. The statistic hardly changes with more.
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

    @property
    def _rejected(self) -> bool:
        return self.p_value <= SIGNIFICANT

    def _sections(self) -> list[Any]:
        verdict = "The copula does not fit" if self._rejected else "The test finds nothing against the copula"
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


def _specification(chosen: Specification, records: Records) -> Specification:
    """Ranks serve where they exist, so that the test is of the copula alone. With censoring the statistic looks
    at pairs only, so the far cheaper pairwise fit will do, except under truncation, where it does not hold."""
    pairwise = len(records.components) > 2 and not records.complete and not records.truncated
    if records.has_ranks:
        ties = not records.complete
        return chosen.replace(margins=(), method=Method.RANKS, pairwise=pairwise, ties_as_intervals=ties)
    return chosen.replace(method=Method.FULL if records.truncated else Method.IFM, pairwise=pairwise)


def _measure(records: Records, specification: Specification, start: Estimate) -> tuple[float, Estimate]:
    """The data and every replicate are fitted alike."""
    sample = Sample(records)
    found = estimate(sample, specification, start, rough=True) if records.failures.all() else None
    if found is None or found.copula is None:
        title = specification.copula.title
        raise DataError(f"The {title} copula cannot be fitted again to these units, so it cannot be tested.")
    on_ranks = specification.method is Method.RANKS
    columns = sample.columns(specification) if on_ranks else [sample.column(*m) for m in enumerate(found.margins)]
    return _distance(columns, found.copula, on_ranks and records.complete), found


def _residuals(margin: Margin, lives: Lives) -> tuple[Margin, Lives]:
    return margin._residuals(lives)


class _Test:
    """With covariates the test is of the residuals. Their error adds nothing to that of ranks, to first order."""

    def __init__(self, chosen: Estimate, records: Records) -> None:
        if records.has_covariates:
            margins, lives = zip(*map(_residuals, chosen.margins, records.each_component), strict=True)
            chosen, records = dataclasses.replace(chosen, margins=margins), records.with_lives(lives)
        self.specification = _specification(chosen.specification, records)
        self.statistic, self.fitted = _measure(records, self.specification, chosen)
        assert self.fitted.copula is not None
        self.simulator = FleetSimulator(records, self.fitted.copula, self.fitted.margins)

    def replicate(self, rng: np.random.Generator) -> float:
        return _measure(self.simulator.draw(rng), self.specification, self.fitted)[0]


def _replicate(tests: Sequence[_Test], rng: np.random.Generator) -> float:
    try:
        return sum(test.replicate(rng) for test in tests)
    except DataError:
        return np.nan


def _tested_units(records: Records, seed: int) -> Records:
    limit = int(np.clip(_FAILURES * len(records) / records.failures.min(), _LEAST_UNITS, _MOST_UNITS))
    # A truncated replicate needs the full likelihood, which is several times as slow.
    return records.subsample(_LEAST_UNITS if records.truncated else limit, np.random.default_rng(seed)).one_row_a_unit()


def run_test(fleet: FleetSelection, count: int, seed: int, workers: Workers) -> GoodnessOfFit:
    if not fleet.identified:
        raise DataError(
            "First-failure records do not identify a copula, so every copula fits them and none can be tested."
        )
    if fleet.cut_short:
        raise DataError("A failure ends many of these records, and the test needs suspensions unrelated to the lives.")
    groups = [group for group in fleet.groups if len(group.components) > 1]
    if not groups:
        raise DataError("There is no copula to test: that takes two or more components.")
    records = _tested_units(fleet.records, seed)
    tests = [_Test(group.best, records.select(group.components)) for group in groups]
    statistic = sum(test.statistic for test in tests)
    found = np.array(workers.repeat(partial(_replicate, tests), count, seed, "Goodness of fit"))
    found = found[~np.isnan(found)]
    if len(found) < LEAST_FITTED * count:
        raise DataError(
            f"{count - len(found)} of {count} simulated fleets could not be fitted. There are too few failures "
            "for a test."
        )
    method = f"Cramér-von Mises, parametric bootstrap with {len(found)} replicates, seed {seed}"
    if not records.has_ranks:
        method += ", testing the margins too"
    if len(records) < len(fleet.records):
        method += f", on a random subsample of {len(records):,} of the {len(fleet.records):,} units"
    p_value = float((1 + np.sum(found >= statistic)) / (1 + len(found)))
    return GoodnessOfFit(statistic, p_value, len(found), len(records), method)
