"""The claims by cohort, age and calendar month, for records that have sale dates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife.analysis.cohorts import FoundBatch, batches_of, cohort_notices
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest
from copulife.empirical.cohorts.search import PartSearch
from copulife.empirical.cohorts.table import SOLD, UNKNOWN
from copulife.fitting.cohorts.levels import RunLevels

#: The parts that are drawn: those with a finding first, and then those with the most claims.
_MOST_PARTS = 3
#: Where a cell expects fewer claims than this on average, it is drawn together with its neighbours.
_ENOUGH_A_CELL = 5.0
#: Cohorts are joined into periods of so many months, the shortest that leave at most so many curves.
_PERIODS, _MOST_CURVES = (1, 3, 6, 12, 24, 60, 120), 17


class HeatMap(NamedTuple):
    #: "sold" or "built", and a label for each row and each column.
    axis: str
    cohorts: list[str]
    months: list[str]
    #: Observed over expected claims; NaN where nothing was at risk.
    ratios: Array
    smoothed: bool
    #: The first and last row of each batch; and those with the first and last column of each spike.
    batches: list[tuple[int, int]]
    spikes: list[tuple[int, int, int, int]]


class CohortCurve(NamedTuple):
    label: str
    months: Array
    per_thousand: Array
    #: The batch that it is, or None.
    batch: FoundBatch | None


@dataclass(frozen=True, eq=False)
class PartByCohort:
    name: str
    heat_map: Attempt[HeatMap]
    curves: Attempt[list[CohortCurve]]


@dataclass(frozen=True, eq=False)
class CohortFindings(Findings):
    batches: list[FoundBatch]
    #: The number of findings of all kinds, and whether runs were fitted at all.
    found: int
    fits_batches: bool
    parts: list[PartByCohort]
    searched: int


@quiet
def _heat_map(search: PartSearch, levels: RunLevels | None) -> HeatMap:
    table, axis = search.table, levels.axis if levels else search.spikes[0].run.axis if search.spikes else SOLD
    usual = search.usual(search.best) / search.factors(search.best)
    (cohorts, seen), expected = table.by_calendar(search.whole.observed, axis), table.by_calendar(usual, axis)[1]
    at_risk = table.by_calendar(search.whole.exposure, axis)[1] > 0
    if smoothed := bool(expected[at_risk].mean() < _ENOUGH_A_CELL):
        from scipy import ndimage

        seen, expected = (ndimage.convolve(cells, np.ones((3, 3)), mode="constant") for cells in (seen, expected))
    # One claim is added to each side, so that an empty cell that expected little is not drawn as far too low.
    ratios = np.where(at_risk, (seen + 1) / (expected + 1), np.nan)

    def rows(first: int, last: int) -> tuple[int, int]:
        return int(np.searchsorted(cohorts, first)), int(np.searchsorted(cohorts, last, side="right")) - 1

    runs = [ends for level in range(1, len(levels.units)) for ends in levels.stretches(level)] if levels else []
    spikes = [
        (*rows(spike.run.first, spike.run.last), spike.start - table.first, spike.end - table.first)
        for spike in search.spikes
        if spike.run.axis == axis
    ]
    labels = [list(map(table.label, own)) for own in (cohorts.tolist(), range(table.first, table.last + 1))]
    return HeatMap(axis, labels[0], labels[1], ratios, smoothed, [rows(*ends) for ends in runs], spikes)


def _curve(search: PartSearch, units: Array, cohorts: Array, label: str, batch: FoundBatch | None) -> CohortCurve:
    """Each month of service adds its claims over the units that have reached it."""
    table, (observed, exposure) = search.table, search.whole
    reached = units[cohorts] @ (table.months[cohorts] <= table.last)
    size = int(np.flatnonzero(exposure[cohorts].any(axis=0)).max(initial=0)) + 1
    per_thousand = 1000 * np.cumsum(observed[cohorts].sum(axis=0)[:size] / reached[:size])
    # Units enter within their month of sale, so the first month of service is only a part of one.
    first = min(exposure[cohorts, 0].sum() / reached[0], 1.0)
    return CohortCurve(label, np.append(0, first + np.arange(size)), np.append(0, per_thousand), batch)


def _curves(search: PartSearch, levels: RunLevels | None, batches: list[FoundBatch]) -> list[CohortCurve]:
    """The other months period by period, oldest first; and then each batch as a whole."""
    table, months = search.table, search.table.axes[levels.axis if levels else SOLD]
    of_cohorts = levels.of_cohorts if levels else np.zeros(len(months), dtype=int)
    units = table.units_with(search.part)
    plain = (of_cohorts == 0) & (months != UNKNOWN) & (units > 0)
    period = next(
        size for size in _PERIODS if len(np.unique(months[plain] // size)) <= _MOST_CURVES or size == _PERIODS[-1]
    )
    groups = [plain & (months // period == place) for place in np.unique(months[plain] // period)]
    found = [_curve(search, units, own, table.label(int(months[own].min())), None) for own in groups]
    labels = levels.covariate.levels if levels else ()
    return found + [_curve(search, units, of_cohorts == k, labels[k], batch) for k, batch in enumerate(batches, 1)]


def gather(request: ReportRequest) -> CohortFindings | None:
    study = request.fit._cohorts
    searches = {name: search for name, search in study.searches.items() if search.whole.observed.any()}
    if not searches or study.table is None or len(np.unique(study.table.sold)) < 2:
        return None
    batches, notices = batches_of(study), cohort_notices(study)
    worst = {n.component: n.weight for n in sorted(notices, key=lambda notice: notice.weight)}
    order = sorted(searches, key=lambda name: (-worst.get(name, 0.0), -searches[name].whole.observed.sum()))
    parts = []
    for name in order[:_MOST_PARTS]:
        search, levels = searches[name], study.account.runs.get(name)
        own = [batch for batch in batches if batch.part == name]
        heat_map = attempt(f"{name} by cohort", _heat_map, search, levels)
        parts.append(PartByCohort(name, heat_map, attempt(f"{name} by cohort", _curves, search, levels, own)))
    return CohortFindings(batches, len(notices), study.fits_batches, parts, len(searches))
