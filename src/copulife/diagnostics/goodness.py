"""Whether the chosen copula fits: a Cramer-von Mises test by parametric bootstrap."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from copulife import _refusals, _switches
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._parallel import Workers
from copulife.copulas import Copula
from copulife.data.records import Records
from copulife.diagnostics.cells import Cells, cell_masses, cells_of, gap
from copulife.diagnostics.dependence import SIGNIFICANT
from copulife.diagnostics.projection import ProjectedTest, pair_cdf, suits_projection
from copulife.empirical.diagonal import dominated
from copulife.fitting.bootstrap import LEAST_FITTED
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.likelihood.column import Column
from copulife.fitting.sample import Sample
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.simulate import replicator
from copulife.fitting.specification import Method, Specification

#: A large fleet is tested on a subsample with about this many failures a component.
_FAILURES = 2_000
#: With fewer, no p-value reaches 5 %.
LEAST_REPLICATES = 19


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


def _censored_distance(first: Cells, second: Cells, copula: Copula) -> float:
    """The squared gap between the empirical copula and the model's, averaged under the model."""
    mass = cell_masses(pair_cdf(copula, first.lines, second.lines))
    return float(np.sum((mass * gap(first, second, mass) ** 2)[:-1, :-1]) / len(first.recorded.of_row))


def _complete_distance(u: Array, copula: Copula) -> float:
    """The sum of (C_n(u) - C(u))^2 over the units, where C_n is the empirical copula."""
    return float(np.sum((dominated(u) / len(u) - copula.cdf(u)) ** 2))


def _at_maximum_ranks(u: Array) -> Array:
    """Pseudo-observations with each tie at the top of its step, where the empirical copula counts it. Tied data
    fix a copula only there. At the middle of a step, the gap from the model would be mostly the size of the tie."""
    order = np.sort(u, axis=0)
    ranks = [np.searchsorted(own, values, side="right") for own, values in zip(order.T, u.T, strict=True)]
    return np.column_stack(ranks) / (len(u) + 1)


def _distance(columns: Sequence[Column], copula: Copula, complete: bool) -> float:
    pairs = list(itertools.combinations(range(copula.dim), 2))
    if not complete:
        cells = list(map(cells_of, columns))
        return sum(_censored_distance(cells[i], cells[j], copula._subset((i, j))) for i, j in pairs)
    u = _at_maximum_ranks(np.column_stack([column.at.p for column in columns]))
    if copula._quick_cdf:
        return _complete_distance(u, copula)
    return sum(_complete_distance(u[:, pair], copula._subset(pair)) for pair in pairs)


def _specification(chosen: Specification, records: Records) -> Specification:
    """Ranks serve where they exist, so that the test is of the copula alone. With censoring the statistic looks
    at pairs only, so the far cheaper pairwise fit will do, except under truncation, where it does not hold."""
    chosen = chosen.replace(on_pilot=False)
    pairwise = len(records.components) > 2 and not records.complete and not records.truncated
    if records.has_ranks:
        ties = not records.complete
        return chosen.replace(margins=(), method=Method.RANKS, pairwise=pairwise, ranked=False, ties_as_intervals=ties)
    return chosen.replace(method=Method.FULL if records.truncated else Method.IFM, pairwise=pairwise, ranked=False)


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


class _RefittedTest:
    """The copula is fitted again to each replicate, so that the null distribution allows for its estimation."""

    def __init__(self, chosen: Estimate, records: Records) -> None:
        self.specification = _specification(chosen.specification, records)
        self.statistic, self.fitted = _measure(records, self.specification, chosen)
        assert self.fitted.copula is not None
        self.draw = replicator(records, self.fitted.copula, self.fitted.margins)

    def replicate(self, rng: np.random.Generator) -> float:
        return _measure(self.draw(rng), self.specification, self.fitted)[0]


def _test_of(chosen: Estimate, records: Records) -> _RefittedTest | ProjectedTest:
    """With covariates the test is of the residuals. Their error adds nothing to that of ranks, to first order."""
    if records.has_covariates:
        residuals = (m._residuals(lives) for m, lives in zip(chosen.margins, records.each_component, strict=True))
        margins, lives = zip(*residuals, strict=True)
        chosen, records = dataclasses.replace(chosen, margins=margins), records.with_lives(lives)
    return (ProjectedTest if suits_projection(chosen, records) else _RefittedTest)(chosen, records)


def _replicate(tests: Sequence[_RefittedTest | ProjectedTest], rng: np.random.Generator) -> float:
    try:
        return sum(test.replicate(rng) for test in tests)
    except DataError:
        return np.nan


def _tested_units(records: Records, seed: int) -> Records:
    least = _switches.GOODNESS_SUBSAMPLE.limit
    limit = int(np.clip(_FAILURES * len(records) / records.failures.min(), least, 4 * least))
    if records.shared and len(records) > limit:
        # Most lives of a log began alone, and say nothing of the copula. Fewer rows of the others say more.
        together = records.take(np.count_nonzero(~records.missing, axis=1) > 1)
        if together.rows and together.failures.all():
            records, limit = together, least
    # A truncated replicate needs the full likelihood, which is several times as slow.
    return records.subsample(least if records.truncated else limit, np.random.default_rng(seed)).one_row_a_unit()


def check_testable(fleet: FleetSelection) -> None:
    if not fleet.identified:
        raise _refusals.GOODNESS_WITH_FIRST_FAILURES.error()
    fleet.recorded.check_mileages_known("The test")
    if fleet.dependent_censoring:
        raise _refusals.GOODNESS_WITH_WITHDRAWAL.error()
    if all(len(group.components) < 2 for group in fleet.groups):
        raise DataError("There is no copula to test: that takes two or more components.")


class BegunTest:
    """The test of estimates for some of the records' components, whose replicates may be under way on another core."""

    def __init__(self, whole: Records, chosen: Sequence[Estimate], count: int, seed: int, workers: Workers) -> None:
        self._fleet_size, self._count, self._seed = len(whole), count, seed
        self._records = _tested_units(whole, seed)
        self._tests = [_test_of(own, self._records.select(own.sample.records.components)) for own in chosen]
        self._finish = workers.begin(partial(_replicate, self._tests), count, seed, "Goodness of fit")

    def finish(self) -> GoodnessOfFit:
        statistic, found = sum(test.statistic for test in self._tests), np.array(self._finish())
        found = found[~np.isnan(found)]
        if len(found) < LEAST_FITTED * self._count:
            raise DataError(
                f"{self._count - len(found)} of {self._count} simulated fleets could not be fitted. There are too few "
                "failures for a test."
            )
        # Counting the data as one more replicate keeps a Monte Carlo test's level, and its p-value above 0.
        p_value = float((1 + np.sum(found >= statistic)) / (1 + len(found)))
        return GoodnessOfFit(statistic, p_value, len(found), len(self._records), self._method(len(found)))

    def _method(self, replicates: int) -> str:
        method = f"Cramér-von Mises, parametric bootstrap with {replicates} replicates, seed {self._seed}"
        if any(isinstance(test, ProjectedTest) and test.left_out for test in self._tests):
            method += f", on the {_switches.GOODNESS_COMPONENTS.limit} most dependent components"
        if not self._records.has_ranks and any(isinstance(test, _RefittedTest) for test in self._tests):
            method += ", testing the margins too"
        if len(self._records) < self._fleet_size:
            method += f", on a random subsample of {len(self._records):,} of the {self._fleet_size:,} units"
        return method


def begin_test(fleet: FleetSelection, count: int, seed: int, workers: Workers) -> BegunTest:
    """Of the chosen copulas of all groups together."""
    check_testable(fleet)
    chosen = [group.best for group in fleet.groups if len(group.components) > 1]
    return BegunTest(fleet.records, chosen, count, seed, workers)


def run_on(whole: Records, *chosen: Estimate, count: int, seed: int, workers: Workers) -> GoodnessOfFit:
    return BegunTest(whole, chosen, count, seed, workers).finish()
