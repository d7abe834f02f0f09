"""The mean number of failures a unit, from the records alone and as a fit expects it."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _refusals
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._numerics import Array, quiet
from copulife.analysis.fit import Fit
from copulife.data import as_lifetimes
from copulife.data.durations import ages
from copulife.data.records import Records
from copulife.data.unit_table import UnitTable
from copulife.empirical.mean_cumulative import RecurrentFailures, mean_and_error
from copulife.fitting.observation import observation_of
from copulife.fitting.observation.replacements.lives import LaterLives, baseline_of
from copulife.model.plain import PlainModel
from copulife.model.replacement import auxiliary_name

_ALL = "all"
#: By default the function is given at each failure, or at so many of them, since each age is a pass over the units.
_MOST_TIMES = 200
#: With fewer units the robust variance is too small, and the interval covers less than it says.
_FEW_UNITS = 20
#: The model's curve is a mean over evenly spaced units that have about this many lives, and at least so many units.
_LIVES_DRAWN, _LEAST_UNITS = 40_000, 200


def watched_records(data: Any) -> Records:
    """With an end for every unit's record. Where mileages are unknown, those are the ones that a fit expects."""
    records = data._recorded if isinstance(data, Fit) else as_lifetimes(data)._records
    records = records.replace(table=UnitTable())
    if observation_of(records).direct or not (records.service and (unknown := records.service.unknown).any()):
        return records
    if not isinstance(data, Fit):
        raise _refusals.MEAN_CUMULATIVE_WITH_UNKNOWN_MILEAGE.error()
    # The units of unknown mileage are the last rows of those that the fit expects.
    seen = data._fleet.seen
    spread = seen.take(np.cumsum(seen.counts[::-1])[::-1] <= records.counts[unknown].sum())
    known, like = np.flatnonzero(~unknown), np.full(spread.rows, np.argmax(unknown))
    whole = records.take(np.append(known, like), np.append(records.counts[known], spread.counts))
    lower = np.concatenate([records.lower[known], spread.lower])
    by_unit = {key: np.append(records.by_unit[key][known], values) for key, values in spread.by_unit.items()}
    if events := whole.replacements:
        events = events.replace(end=np.append(events.end[: len(known)], np.fmax.reduce(spread.lower, axis=1)))
    return whole.replace(lower=lower, by_unit=by_unit, replacements=events)


def default_times(failures: RecurrentFailures, most: int = _MOST_TIMES) -> Array:
    times = np.unique(failures.events.at[failures.events.failed])
    return times[np.unique(np.round(np.linspace(0, len(times) - 1, min(len(times), most))).astype(int))]


@quiet
def with_limits(failures: RecurrentFailures, columns: list[int], t: Array, confidence: Confidence) -> Array:
    """The mean of these components together and its limits, shape (3, times). They are normal in the logarithm."""
    mean, error = mean_and_error(failures.of(columns), t)
    factor = np.exp(confidence.multiplier() * np.where(mean > 0, error / mean, 0.0))
    return np.array([mean, mean / factor, mean * factor])


def mean_cumulative(data: Any, t: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
    """The mean cumulative function: the failures that a unit has had on average by each age, without any model.

    It is Nelson's estimate, with Lawless and Nadeau's robust interval. Planned replacements are not counted. Where a
    log does not say when the units were new, the age is the time since their records began.

    Parameters
    ----------
    data
        A log or claims, as `Lifetimes` or as anything that `read_lifetimes` takes; or their `Fit`, which is needed
        where mileages are unknown.
    t
        The ages. By default those of the failures, or 200 of them.
    level
        Of the interval.

    Returns
    -------
    DataFrame
        A row for each `time` and `component`, and last for `"all"`: the `mean`, `ci_low` and `ci_high`. They are NaN
        beyond the records. `attrs` holds the `method`, the `unit` and `warnings`.

    Examples
    --------
    >>> import copulife as cl
    >>> log = {"id": [1, 1, 1, 2, 2], "days": [30, 70, 100, 50, 60], "status": ["F", "F", "end", "F", "end"]}
    >>> cl.mean_cumulative(cl.read_lifetimes(log, layout="log"), [60, 100]).query("component == 'all'")["mean"].tolist()
    [1.0, 2.0]
    """
    return mean_table(data, t, level, None)


def mean_table(data: Any, t: ArrayLike | None, level: float, shown: list[int] | None) -> pd.DataFrame:
    """With rows for the `shown` components, by default all, and for the total of all."""
    records, confidence = watched_records(data), Confidence(level)
    if _ALL in records.components:
        raise DataError(f"A component is called {_ALL!r}, like the total. Rename it.")
    failures = RecurrentFailures(records)
    times = default_times(failures) if t is None else ages(t, "t", records.unit).ravel()
    if not (times >= 0).all():
        raise DataError(f"Times must be 0 or more, but one is {times[~(times >= 0)][0]:g}.")
    every = list(range(len(records.components)))
    shown = every if shown is None else shown
    found = [with_limits(failures, [j], times, confidence) for j in shown]
    found.append(with_limits(failures, every, times, confidence) if len(every) > 1 else found[0])
    mean, low, high = np.array(found).transpose(1, 2, 0).reshape(3, -1)
    names = [*(records.components[j] for j in shown), _ALL]
    table = {"time": np.repeat(times, len(names)), "component": names * len(times)}
    result = pd.DataFrame(table | {"mean": mean, "ci_low": low, "ci_high": high})
    caveat = data._fleet.observation.curve_caveat if isinstance(data, Fit) else ""
    few = [f"The interval rests on {len(records)} units, and is too narrow."] if len(records) < _FEW_UNITS else []
    result.attrs.update(
        method=confidence.named(f"robust (Lawless and Nadeau){caveat}"), unit=records.unit, warnings=few
    )
    return result


def _of_originals(records: Records, model: PlainModel, column: int, grid: Array) -> Array:
    """The originals' cumulative hazards by each age, summed over the units."""
    lives = records.component(column)
    rows = np.flatnonzero(~lives.missing)
    ends = np.clip(grid[:, None], 0.0 if lives.entry is None else lives.entry[rows], lives.lower[rows])
    total = np.zeros(len(grid))
    shocks = [shock.distribution for shock in model._shocks.values() if lives.name in shock.members]
    for law in (model._own_margins[lives.name], *shocks):
        baseline, factors = baseline_of(law, records, rows)
        total -= baseline.logsf(ends / factors) @ lives.counts[rows]
    return total


@quiet
def as_fitted(records: Records, model: PlainModel, grid: Array) -> Array:
    """The model's mean cumulative function at ages that rise from 0, shape (components, ages).

    It is the compensator: the hazard of each life that was running, given its unit's past, over the units at risk. So
    it holds under any policy of planned replacement. A life of unknown start has no hazard, and counts as it was seen.
    """
    lives_in_all = records.lower.size + (len(records.replacements.row) if records.replacements else 0)
    stride = max(min(lives_in_all // _LIVES_DRAWN, records.rows // _LEAST_UNITS), 1)
    records = records.take(np.arange(0, records.rows, stride))
    failures = RecurrentFailures(records)
    events, later = failures.events, LaterLives.of(records, model) if records.replacements else None
    found = []
    for j, own in enumerate(events.by_part(len(records.components))):
        total, counts = _of_originals(records, model, j, grid), records.counts[events.row[own]]
        unknown = events.failed[own] & events.first[own] & np.isnan(records.lower[events.row[own], j])
        total += ((events.at[own] <= grid[:, None]) & (grid[:, None] > 0)) @ (counts * unknown)
        if later and len(own):
            lives, began = later.take(own), (events.at + events.idle)[own]
            lengths = np.clip((grid[:, None] - began) / lives.factors, 0.0, lives.length)
            total += lives.compensators(model._auxiliary[auxiliary_name(records.components[j])], lengths) @ counts
        watch = failures.watch(j)
        at_risk = np.diff(np.clip(grid[:, None], watch.begin, watch.end) @ watch.counts) / np.diff(grid)
        failed = own[events.failed[own]]
        size = events.size[failed].mean() if len(failed) else 1.0
        found.append(np.append(0.0, np.cumsum(size * np.diff(total) / at_risk)))
    return np.array(found)
