"""Plots of a system against mileage."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.empirical.steps import Steps
from copulife.reliability import SystemReliability
from copulife.reliability.comparison import check_comparable, common_times
from copulife.reporting.plots import style

_POINTS = 81


def _times(engine: SystemReliability, t: ArrayLike | None) -> Array:
    return (
        engine._default_times(41 if engine._life.system.sampled else _POINTS) if t is None else np.sort(engine._grid(t))
    )


def _log_times(engine: SystemReliability, t: ArrayLike | None) -> Array:
    if t is not None:
        return np.sort(engine._grid(t)[engine._grid(t) > 0])
    end = engine._default_times()[-1]
    start = engine._remembered("early", lambda: engine._life.spanning(np.array([1e-4]))[0])
    return np.geomspace(np.clip(np.nan_to_num(start), end / 1e4, end / 2), end, 41)


def _finish(ax: Axes, times: Array, horizon: float, log: bool, title: str | None = None, onset: float = 0.0) -> Axes:
    if times[0] < times[-1]:
        ax.set_xlim(times[0], times[-1])
    if log:
        ax.set(xscale="log", yscale="log")
        first = np.asarray(ax.lines[0].get_ydata())
        least = first.min(where=first > 0, initial=1.0)
        ax.set_ylim(max(ax.get_ylim()[0], least / 300), min(ax.get_ylim()[1], 1.2))
    else:
        low = max(ax.get_ylim()[0], 0.0)
        ax.set_ylim(low, 1 + 0.02 * (1 - low))
    style.plain_ticks(ax.xaxis)
    style.percent_ticks(ax.yaxis)
    style.shade_beyond(ax, horizon, onset)
    return style.legend(ax, title)


def _draw_band(ax: Axes, band: Mapping[str, Array], log: bool, **look: Any) -> None:
    keys = ("unreliability_low", "unreliability_high") if log else ("ci_low", "ci_high")
    if keys[0] in band and np.isfinite(band[keys[0]]).any():
        ax.fill_between(band["time"], band[keys[0]], band[keys[1]], linewidth=0, **look)


def _record(engine: SystemReliability, level: float) -> Steps:
    steps = engine._observed(level)
    return steps.from_new(float(engine.sf(steps.onset)))


def _three_curves(engine: SystemReliability, times: Array, level: float, ax: Axes | None, log: bool) -> Axes:
    ax = style.prepared(ax, style.life_label(engine._unit), "Probability of failure" if log else "Reliability")
    life, band = engine._life, engine._band(times, Confidence(level))
    origin = engine.model._origin
    name = "Model" if origin is None else "Fitted" if origin.identified else "Fitted, assumed tau"
    ax.plot(times, band["unreliability" if log else "reliability"], color=style.BLUE, linewidth=2, label=name)
    _draw_band(ax, band, log, color=style.BLUE, alpha=0.18, label=f"{100 * level:g} % band")
    for outcome, label, colour, dash in (
        (life.independent.outcome(times), "Independent", style.VERMILION, "--"),
        (life.weakest_link(times), "Weakest link", style.GREEN, ":"),
    ):
        ax.plot(
            times, outcome.failed if log else outcome.working, color=colour, linestyle=dash, linewidth=1.7, label=label
        )
    with contextlib.suppress(DataError):
        steps = _record(engine, level)
        keep = (
            np.unique(
                np.append(np.geomspace(1, max(len(steps.times), 1), 300), np.linspace(1, len(steps.times), 300)).astype(
                    int
                )
            )
            - 1
        )
        if len(steps.times):
            x, failed = steps.times[keep], steps.failed[keep]
            x, failed = (x, failed) if log else (np.append(steps.onset, x), np.append(engine.cdf(steps.onset), failed))
            ax.step(
                x,
                failed if log else 1 - failed,
                where="post",
                color=style.INK,
                linewidth=0.8,
                label="Records alone",
                scaley=False,
            )
    return _finish(ax, times, life.horizon, log, onset=life.onset)


def curve(
    engine: SystemReliability, t: ArrayLike | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Reliability with its band, the independent and weakest-link curves, and the range beyond the data shaded.

    Parameters
    ----------
    engine
        A `SystemReliability`.
    t
        The times; by default a grid over the system's life.
    level
        Of the band.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> cl.plot.curve(cl.SystemReliability(None, model)).get_ylabel()
    'Reliability'
    """
    return _three_curves(engine, _times(engine, t), level, ax, log=False)


def unreliability(
    engine: SystemReliability, t: ArrayLike | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """The same curves as probabilities of failure on logarithmic axes, where early failures show.

    Parameters
    ----------
    engine
        A `SystemReliability`.
    t
        The times; by default a grid over the system's life.
    level
        Of the band.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> cl.plot.unreliability(cl.SystemReliability(None, model)).get_yscale()
    'log'
    """
    return _three_curves(engine, _log_times(engine, t), level, ax, log=True)


def observed(engine: SystemReliability, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The nonparametric system curve with its own band, beside the fitted curve.

    Parameters
    ----------
    engine
        A `SystemReliability` of a `Fit`.
    level
        Of the band.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit("datasets/retinopathy.csv", margins="weibull")
    >>> cl.plot.observed(cl.SystemReliability(None, fit)).get_ylabel()
    'Reliability'
    """
    steps = _record(engine, level)
    if not len(steps.times):
        raise DataError("No system failed in the records, so there is no curve to draw.")
    keep = np.unique(np.linspace(0, len(steps.times) - 1, 400).astype(int))
    x = np.concatenate([[steps.onset], steps.times[keep], [max(engine._life.horizon, steps.times[-1])]])
    middle, high, low = (
        1 - np.concatenate([[engine.cdf(steps.onset)], y[keep], y[-1:]]) for y in (steps.failed, steps.low, steps.high)
    )
    ax = style.prepared(ax, style.life_label(engine._unit), "Reliability")
    ax.step(x, middle, where="post", color=style.INK, linewidth=1.1, label="Records alone")
    ax.fill_between(
        x, low, high, step="post", color=style.GREY, alpha=0.25, linewidth=0, label=f"Their {100 * level:g} % band"
    )
    times = np.linspace(0, x[-1], 41)
    ax.plot(times, engine.sf(times), color=style.BLUE, linewidth=2, label="Fitted")
    return _finish(ax, times, np.inf, log=False)


def _most_telling(curves: list[tuple[Any, pd.DataFrame]], row: int) -> list[tuple[Any, pd.DataFrame]]:
    """The best, the lowest and the highest at one end of the plot, and then the heaviest that a legend has room for."""
    ends = [rows["unreliability"].iloc[row] for _, rows in curves]
    wanted = dict.fromkeys([0, int(np.argmin(ends)), int(np.argmax(ends)), *range(len(curves))])
    return [curves[i] for i in sorted(list(wanted)[:6])]


def families(
    engine: SystemReliability, t: ArrayLike | None = None, *, log: bool = False, ax: Axes | None = None
) -> Axes:
    """Curves under copulas and margins that the data cannot rule out, and the weighted average of all such.

    Parameters
    ----------
    engine
        A `SystemReliability` of a `Fit`.
    t
        The times; by default a grid over the system's life.
    log
        Whether to show the probability of failure on logarithmic axes.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit("datasets/retinopathy.csv", margins="weibull")
    >>> cl.plot.families(cl.SystemReliability(None, fit), log=True).get_ylabel()
    'Probability of failure'
    """
    times = _log_times(engine, t) if log else _times(engine, t)
    ax = style.prepared(ax, style.life_label(engine._unit), "Probability of failure" if log else "Reliability")
    groups = list(engine._families(times, rough=True).groupby("family", sort=False))
    fleet = engine._fitted("A comparison of families")._fleet
    brief = {fleet.title_of(c): fleet.title_of(c, most_margins=2) for c, _ in fleet.choices}
    for (name, rows), look in zip(_most_telling(groups[:-1], 0 if log else -1), style.lines(), strict=False):
        # Among the many combinations of many margins, even the best has next to no weight.
        weight = f" ({100 * rows['weight'].iloc[0]:.0f} %)" if rows["weight"].iloc[0] >= 0.01 else ""
        label = style.text(f"{brief[name]}{weight}", 62)
        ax.plot(times, rows["unreliability" if log else "reliability"], linewidth=1.4, label=label, **look)
    if len(groups) > 2:
        ax.plot(
            times,
            groups[-1][1]["unreliability" if log else "reliability"],
            color=style.INK,
            linewidth=0.9,
            label="Weighted average",
        )
    return _finish(ax, times, engine._life.horizon, log, onset=engine._life.onset)


def compare(
    engines: Mapping[Any, SystemReliability], t: ArrayLike | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Several systems' reliabilities, with their bands.

    Parameters
    ----------
    engines
        A `SystemReliability` for each label.
    t
        The times; by default a grid over the system's life.
    level
        Of the band.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> designs = {text: cl.SystemReliability(text, model) for text in ("series(a, b)", "parallel(a, b)")}
    >>> len(cl.plot.compare(designs).lines)
    2
    """
    check_comparable(engines)
    first = next(iter(engines.values()))
    times = common_times(engines, _POINTS) if t is None else _times(first, t)
    ax = style.prepared(ax, style.life_label(first._unit), "Reliability")
    for (label, engine), look in zip(engines.items(), style.lines(), strict=False):
        band = engine._band(times, Confidence(level))
        ax.plot(times, band["reliability"], linewidth=1.8, label=style.text(label, 60), **look)
        _draw_band(ax, band, False, color=look["color"], alpha=0.13)
    return _finish(ax, times, min(engine._life.horizon for engine in engines.values()), log=False)


def removal_gain(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The reliability without each mode, as a range over the assumed taus.

    Parameters
    ----------
    table
        From `copulife.removal_gain`.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> data = model.simulate(200, seed=1, first_failure=True)
    >>> table = cl.removal_gain(cl.fit(data, margins="weibull"), taus=[0, 0.5])
    >>> cl.plot.removal_gain(table).get_ylabel()
    'Reliability'
    """
    ax = style.prepared(ax, style.life_label(table.attrs.get("unit")), "Reliability")
    times = np.unique(table["time"])
    ax.plot(times, table.groupby("time")["reliability"].mean(), color=style.INK, linewidth=2, label="As it is")
    for (name, rows), look in zip(table.groupby("removed", sort=False), style.lines(), strict=False):
        span = rows.groupby("time")["reliability_without"].agg(["min", "max"])
        ax.fill_between(times, span["min"], span["max"], color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(times, span["max"], linewidth=1.4, label=style.text(f"Without {name}"), **look)
        ax.plot(times, span["min"], linewidth=1.4, **look)
    title = f"Ranges over tau from {table['tau'].min():g} to {table['tau'].max():g}"
    return _finish(ax, times, table.attrs.get("horizon", np.inf), False, title)


def importance(engine: SystemReliability, t: float, *, ax: Axes | None = None) -> Axes:
    """Birnbaum importance and the share of system failures, for the twelve components with the largest shares.

    Parameters
    ----------
    engine
        A `SystemReliability`.
    t
        One time.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> len(cl.plot.importance(cl.SystemReliability(None, model), 50).get_yticklabels())
    2
    """
    table = engine.importance(float(t)).sort_values("cause", ascending=False, kind="stable").head(12)[::-1]
    ax, y = style.prepared(ax), np.arange(len(table))
    ax.barh(y + 0.19, table["cause"], 0.36, color=style.BLUE, label="Share of system failures")
    ax.barh(
        y - 0.19,
        table["birnbaum"],
        0.36,
        color=style.ORANGE,
        hatch="//",
        edgecolor="white",
        linewidth=0,
        label="Birnbaum importance",
    )
    ax.set_yticks(y, [style.text(name, 16) for name in table.index])
    ax.grid(False, axis="y")
    style.percent_ticks(ax.xaxis)
    return style.legend(ax)
