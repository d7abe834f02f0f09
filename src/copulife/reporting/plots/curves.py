"""Plots of a system against mileage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from copulife._display import quantity
from copulife.assessment.plots import curves
from copulife.assessment.plots.curves import ComparedCurves, ModelCurves, ObservedCurve, RivalCurves, TimeAxis
from copulife.reliability import SystemReliability
from copulife.reporting.plots import style


def _axes(ax: Axes | None, axis: TimeAxis) -> Axes:
    label = style.life_label(axis.unit) + (f" after {quantity(axis.since, digits=6)}" if axis.since else "")
    return style.prepared(ax, label, "Probability of failure" if axis.log else "Reliability")


def _finish(ax: Axes, axis: TimeAxis, title: str | None = None) -> Axes:
    times = axis.times
    if times[0] < times[-1]:
        ax.set_xlim(times[0], times[-1])
    if axis.log:
        ax.set(xscale="log", yscale="log")
        first = np.asarray(ax.lines[0].get_ydata())
        least = first.min(where=first > 0, initial=1.0)
        ax.set_ylim(max(ax.get_ylim()[0], least / 300), min(ax.get_ylim()[1], 1.2))
    else:
        low = max(ax.get_ylim()[0], 0.0)
        ax.set_ylim(low, 1 + 0.02 * (1 - low))
    style.plain_ticks(ax.xaxis)
    style.percent_ticks(ax.yaxis)
    style.shade_beyond(ax, axis.horizon, axis.onset)
    return style.legend(ax, title)


def draw_model(found: ModelCurves, ax: Axes | None) -> Axes:
    ax, model = _axes(ax, found.axis), found.model
    ax.plot(model.x, model.y, color=style.BLUE, linewidth=2, label=model.label)
    if model.band:
        label = f"{100 * found.level:g} % band"
        ax.fill_between(model.x, *model.band, linewidth=0, color=style.BLUE, alpha=0.18, label=label)
    for line, colour, dash in ((found.independent, style.VERMILION, "--"), (found.weakest_link, style.GREEN, ":")):
        ax.plot(line.x, line.y, color=colour, linestyle=dash, linewidth=1.7, label=line.label)
    if steps := found.records:
        ax.step(steps.x, steps.y, where="post", color=style.INK, linewidth=0.8, label=steps.label, scaley=False)
    return _finish(ax, found.axis)


def draw_observed(found: ObservedCurve, ax: Axes | None) -> Axes:
    ax, steps, model = _axes(ax, found.axis), found.records, found.model
    ax.step(steps.x, steps.y, where="post", color=style.INK, linewidth=1.1, label=steps.label)
    if steps.band:
        label = f"Their {100 * found.level:g} % band"
        ax.fill_between(steps.x, *steps.band, step="post", color=style.GREY, alpha=0.25, linewidth=0, label=label)
    ax.plot(model.x, model.y, color=style.BLUE, linewidth=2, label=model.label)
    return _finish(ax, found.axis)


def draw_rivals(found: RivalCurves, ax: Axes | None) -> Axes:
    ax = _axes(ax, found.axis)
    for line, look in zip(found.rivals, style.lines(), strict=False):
        ax.plot(line.x, line.y, linewidth=1.4, label=style.text(line.label, 62), **look)
    if average := found.average:
        ax.plot(average.x, average.y, color=style.INK, linewidth=0.9, label=average.label)
    return _finish(ax, found.axis)


def draw_compared(found: ComparedCurves, ax: Axes | None) -> Axes:
    ax = _axes(ax, found.axis)
    for line, look in zip(found.systems, style.lines(), strict=False):
        ax.plot(line.x, line.y, linewidth=1.8, label=style.text(line.label, 60), **look)
        if line.band:
            ax.fill_between(line.x, *line.band, linewidth=0, color=look["color"], alpha=0.13)
    return _finish(ax, found.axis)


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
    return draw_model(curves.model_curves(engine, t, level), ax)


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
    return draw_model(curves.model_curves(engine, t, level, log=True), ax)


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
    return draw_observed(curves.observed_curve(engine, level), ax)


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
    return draw_rivals(curves.rival_curves(engine, t, log), ax)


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
    return draw_compared(curves.compared_curves(engines, t, level), ax)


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
    times = np.unique(table["time"])
    axis = TimeAxis(times, table.attrs.get("unit"), table.attrs.get("horizon", np.inf))
    ax = _axes(ax, axis)
    ax.plot(times, table.groupby("time")["reliability"].mean(), color=style.INK, linewidth=2, label="As it is")
    for (name, rows), look in zip(table.groupby("removed", sort=False), style.lines(), strict=False):
        span = rows.groupby("time")["reliability_without"].agg(["min", "max"])
        ax.fill_between(times, span["min"], span["max"], color=look["color"], alpha=0.2, linewidth=0)
        ax.plot(times, span["max"], linewidth=1.4, label=style.text(f"Without {name}"), **look)
        ax.plot(times, span["min"], linewidth=1.4, **look)
    title = f"Ranges over tau from {table['tau'].min():g} to {table['tau'].max():g}"
    return _finish(ax, axis, title)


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
    return draw_importance(engine.importance(float(t)), ax)


def draw_importance(table: pd.DataFrame, ax: Axes | None) -> Axes:
    table = table.sort_values("cause", ascending=False, kind="stable").head(12)[::-1]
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
