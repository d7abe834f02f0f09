"""A system's curves against mileage. They are reliabilities, or probabilities of failure on logarithmic axes."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.empirical.steps import Steps
from copulife.reliability import SystemReliability
from copulife.reliability.comparison import check_comparable, common_times

#: Points for a smooth curve; and fewer, where each is sampled or the axes make the curve nearly straight.
_POINTS, _FEW_POINTS = 81, 41
#: A legend has room for this many rival models.
_MOST_RIVALS = 6


@dataclass(frozen=True, eq=False)
class TimeAxis:
    #: Ascending.
    times: Array
    unit: str | None
    #: The data cover the times from `onset` to `horizon`.
    horizon: float
    onset: float = 0.0
    #: Whether the curves are probabilities of failure, for logarithmic axes.
    log: bool = False
    #: The age from which the times count.
    since: float = 0.0


@dataclass(frozen=True, eq=False)
class PlottedCurve:
    """A line, steps or points."""

    label: str
    x: Array
    y: Array
    #: The lower and the upper limits, if it has any.
    band: tuple[Array, Array] | None = None


@dataclass(frozen=True, eq=False)
class ModelCurves:
    axis: TimeAxis
    level: float
    model: PlottedCurve
    independent: PlottedCurve
    weakest_link: PlottedCurve
    #: The steps of the nonparametric estimate, where the records give one.
    records: PlottedCurve | None


@dataclass(frozen=True, eq=False)
class ObservedCurve:
    axis: TimeAxis
    level: float
    #: Steps, with their band.
    records: PlottedCurve
    model: PlottedCurve


@dataclass(frozen=True, eq=False)
class RivalCurves:
    axis: TimeAxis
    #: Some of the ensemble's models, the best first. Each label ends with the Akaike weight.
    rivals: list[PlottedCurve]
    #: Of all its models, if there are several.
    average: PlottedCurve | None


@dataclass(frozen=True, eq=False)
class ComparedCurves:
    axis: TimeAxis
    systems: list[PlottedCurve]


def _linear_times(engine: SystemReliability, t: ArrayLike | None) -> Array:
    if t is not None:
        return np.sort(engine._grid(t))
    return engine._default_times(_FEW_POINTS if engine._life.system.sampled else _POINTS)


def _log_times(engine: SystemReliability, t: ArrayLike | None) -> Array:
    """By default from the age by which one system in 10,000 has failed, over four decades at most."""
    if t is not None:
        times = engine._grid(t)
        return np.sort(times[times > 0])
    end = engine._default_times()[-1]
    start = engine._remembered("early", lambda: engine._life.spanning(np.array([1e-4]))[0])
    return np.geomspace(np.clip(np.nan_to_num(start), end / 1e4, end / 2), end, _FEW_POINTS)


def times_reaching(engine: SystemReliability, end: float) -> Array:
    """The default times, stretched to pass `end` if they stop before it."""
    times = _linear_times(engine, None)
    return times if end <= times[-1] else np.linspace(0, 1.05 * end, len(times))


def time_axis(engine: SystemReliability, times: Array, log: bool = False) -> TimeAxis:
    return TimeAxis(times, engine._unit, engine._life.horizon, engine._life.onset, log, engine._life.elapsed)


def _axis(engine: SystemReliability, t: ArrayLike | None, log: bool) -> TimeAxis:
    return time_axis(engine, _log_times(engine, t) if log else _linear_times(engine, t), log)


def _with_band(label: str, engine: SystemReliability, axis: TimeAxis, level: float) -> PlottedCurve:
    table = engine._band(axis.times, Confidence(level))
    values, low, high = (
        ("unreliability", "unreliability_low", "unreliability_high")
        if axis.log
        else ("reliability", "ci_low", "ci_high")
    )
    has_band = low in table and np.isfinite(table[low]).any()
    return PlottedCurve(label, axis.times, table[values], (table[low], table[high]) if has_band else None)


def _steps(engine: SystemReliability, level: float) -> Steps:
    """Left-truncated records start from the model's reliability at their onset."""
    steps = engine._observed(level)
    return steps.from_new(float(engine.sf(steps.onset)))


def _records_alone(engine: SystemReliability, level: float, log: bool) -> PlottedCurve | None:
    """Up to 600 steps, spaced to look dense on a linear axis and on a logarithmic one."""
    steps = _steps(engine, level)
    count = len(steps.times)
    if not count:
        return None
    keep = np.unique(np.append(np.geomspace(1, count, 300), np.linspace(1, count, 300)).astype(int)) - 1
    times, failed = steps.times[keep], steps.failed[keep]
    if log:
        return PlottedCurve("Records alone", times, failed)
    return PlottedCurve("Records alone", np.append(steps.onset, times), 1 - np.append(engine.cdf(steps.onset), failed))


def model_curves(engine: SystemReliability, t: ArrayLike | None, level: float, log: bool = False) -> ModelCurves:
    axis, life, origin = _axis(engine, t, log), engine._life, engine.model._origin
    name = "Model" if origin is None else "Fitted" if origin.identified else "Fitted, assumed tau"
    model = _with_band(name, engine, axis, level)
    independent, weakest_link = (
        PlottedCurve(label, axis.times, outcome.failed if log else outcome.working)
        for label, outcome in (
            ("Independent", life.independent.outcome(axis.times)),
            ("Weakest link", life.weakest_link(axis.times)),
        )
    )
    records = None
    with contextlib.suppress(DataError):
        records = _records_alone(engine, level, log)
    return ModelCurves(axis, level, model, independent, weakest_link, records)


def observed_method(engine: SystemReliability, level: float) -> str:
    """The name of the nonparametric estimate."""
    return engine._observed(level).method


def observed_curve(engine: SystemReliability, level: float) -> ObservedCurve:
    steps = _steps(engine, level)
    if not len(steps.times):
        raise DataError("No system failed in the records, so there is no curve to draw.")
    keep = np.unique(np.linspace(0, len(steps.times) - 1, 400).astype(int))
    end = max(engine._life.horizon, steps.times[-1])
    # The most that failed is the least that works, so the limits change places.
    working, high, low = (
        1 - np.concatenate([[engine.cdf(steps.onset)], failed[keep], failed[-1:]])
        for failed in (steps.failed, steps.low, steps.high)
    )
    ages = np.concatenate([[steps.onset], steps.times[keep], [end]])
    times = np.linspace(0, end, _FEW_POINTS)
    return ObservedCurve(
        TimeAxis(times, engine._unit, np.inf),
        level,
        PlottedCurve("Records alone", ages, working, (low, high)),
        PlottedCurve("Fitted", times, engine.sf(times)),
    )


def has_rivals(engine: SystemReliability) -> bool:
    return len(engine._fitted("A comparison of families")._fleet.choices) > 1


def _most_telling(curves: list[tuple[Any, pd.DataFrame]], row: int) -> list[tuple[Any, pd.DataFrame]]:
    """The best, the lowest and the highest at one end of the plot, and then the heaviest."""
    ends = [rows["unreliability"].iloc[row] for _, rows in curves]
    wanted = dict.fromkeys([0, int(np.argmin(ends)), int(np.argmax(ends)), *range(len(curves))])
    return [curves[i] for i in sorted(list(wanted)[:_MOST_RIVALS])]


def rival_curves(engine: SystemReliability, t: ArrayLike | None, log: bool = False) -> RivalCurves:
    axis, column = _axis(engine, t, log), "unreliability" if log else "reliability"
    *models, (_, average) = engine._families(axis.times, rough=True).groupby("family", sort=False)
    fleet = engine._fitted("A comparison of families")._fleet
    brief = {fleet.title_of(chosen): fleet.title_of(chosen, most_margins=2) for chosen, _ in fleet.choices}
    rivals = []
    for title, rows in _most_telling(models, 0 if log else -1):
        # Among the many combinations of many margins, even the best has next to no weight.
        weight = f" ({100 * rows['weight'].iloc[0]:.0f} %)" if rows["weight"].iloc[0] >= 0.01 else ""
        rivals.append(PlottedCurve(f"{brief[title]}{weight}", axis.times, rows[column].to_numpy()))
    averaged = PlottedCurve("Weighted average", axis.times, average[column].to_numpy())
    return RivalCurves(axis, rivals, averaged if len(models) > 1 else None)


def compared_curves(engines: Mapping[Any, SystemReliability], t: ArrayLike | None, level: float) -> ComparedCurves:
    check_comparable(engines)
    first = next(iter(engines.values()))
    times = common_times(engines, _POINTS) if t is None else _linear_times(first, t)
    horizon, starts = (
        min(own._life.horizon for own in engines.values()),
        {own._life.elapsed for own in engines.values()},
    )
    axis = TimeAxis(times, first._unit, horizon, since=starts.pop() if len(starts) == 1 else 0.0)
    return ComparedCurves(axis, [_with_band(str(label), engine, axis, level) for label, engine in engines.items()])
