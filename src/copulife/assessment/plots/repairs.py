"""The mean number of failures a unit, with the fitted model's over it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from copulife._intervals import Confidence
from copulife.analysis import Fit
from copulife.analysis.repairs import as_fitted, default_times, watched_records, with_limits
from copulife.assessment.plots.curves import PlottedCurve
from copulife.empirical.mean_cumulative import RecurrentFailures

#: More components than this only hide each other.
_MOST_COMPONENTS = 5
#: The most failures that are drawn as steps, and the points of any other curve.
_STEPS, _POINTS = 80, 41
#: The curves end where no more than this share of the units is still watched, since the last few make them wild.
_STILL_WATCHED = 0.03


@dataclass(frozen=True, eq=False)
class RepairCurves:
    unit: str | None
    #: Whether the ages are from new, and not from the start of each record.
    from_new: bool
    level: float
    #: Whether the observed curves have a point at each failure, and not only at even ages.
    stepped: bool
    #: With their intervals: of all components together, and then of those that fail most.
    observed: list[PlottedCurve]
    #: The model's, in the same order; none without a fit.
    fitted: list[PlottedCurve]


def repair_curves(data: Any, level: float) -> RepairCurves:
    records, confidence = watched_records(data), Confidence(level)
    failures = RecurrentFailures(records)
    events, every = failures.events, list(range(len(records.components)))
    end = float(np.quantile(events.end, 1 - _STILL_WATCHED, weights=records.counts, method="inverted_cdf"))
    steps, grid = default_times(failures, _STEPS), np.linspace(0, end, _POINTS)
    stepped = len(steps) < _STEPS
    steps = np.union1d(steps[steps < end], grid[[0, -1]]) if stepped else grid
    counts = np.bincount(events.part, events.failed * records.counts[events.row], len(every))
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_COMPONENTS]).tolist()
    sets = {"All": every} | {f"{records.components[j]} ": [j] for j in shown if len(every) > 1}
    observed = []
    for label, columns in sets.items():
        mean, low, high = with_limits(failures, columns, steps, confidence)
        observed.append(PlottedCurve(label.strip(), steps, mean, (low, high)))
    fitted = []
    if isinstance(data, Fit):
        each = as_fitted(records, data.model, grid)
        fitted = [PlottedCurve(label.strip(), grid, each[columns].sum(axis=0)) for label, columns in sets.items()]
    from_new = not events.logged or bool(events.begin.any() or not records.missing.all())
    return RepairCurves(records.unit, from_new, level, stepped, observed, fitted)
