"""Plots of the error of assuming independence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from copulife.assessment.plots.errors import ErrorByCopula, ErrorByTime, error_by_copula, error_by_time
from copulife.copulas import Copula
from copulife.reliability import SystemReliability
from copulife.reporting.plots import style
from copulife.systems import Structure


def draw_by_time(found: ErrorByTime, ax: Axes | None) -> Axes:
    axis, ratio, target = found.axis, found.ratio, found.target
    ax = style.prepared(ax, style.life_label(axis.unit), "Independent ÷ modelled failure probability")
    ax.plot(axis.times, ratio, color=style.BLUE, linewidth=2, label="Above 1: too pessimistic")
    ax.axhspan(1 - target, 1 + target, color=style.GREEN, alpha=0.15, linewidth=0, label=f"Within {100 * target:g} %")
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    wide = np.nanmax(ratio) > 20 * np.nanmin(ratio)
    ax.set(xscale="log", yscale="log" if wide else "linear", xlim=axis.times[[0, -1]])
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    style.shade_beyond(ax, axis.horizon, axis.onset)
    return style.legend(ax)


def independence_error(
    source: SystemReliability | Copula | Mapping[Any, Copula],
    measure: str = "pf",
    *,
    target: float = 0.10,
    ratio: ArrayLike = 1,
    sd_ratio: ArrayLike = 1,
    mean_diff: ArrayLike = 0,
    system: Structure | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How wrong the assumption of independence is.

    Parameters
    ----------
    source
        A `SystemReliability`, for the ratio of failure probabilities against mileage. Or a copula or a mapping of
        labels to copulas, for the error against the system's Pf.
    measure
        For copulas: "pf", or "beta" for the error in beta against beta.
    target, ratio, sd_ratio, mean_diff, system
        As in `structural.independence_threshold`.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.plot.independence_error(cl.Clayton(2)).get_xscale()
    'log'
    """
    if isinstance(source, SystemReliability):
        return draw_by_time(error_by_time(source, target), ax)
    return draw_by_copula(error_by_copula(source, measure, target, system, ratio, sd_ratio, mean_diff), ax)


def draw_by_copula(found: ErrorByCopula, ax: Axes | None) -> Axes:
    by_pf, target = found.in_pf, found.target
    ax = style.prepared(
        ax,
        "System failure probability" if by_pf else "System beta",
        f"Error in {'Pf' if by_pf else 'beta'} of assuming independence",
    )
    for line, look in zip(found.curves, style.lines(), strict=False):
        ax.plot(line.x, line.y, label=style.text(line.label), **look)
    ax.axhline(target, color=style.GREY, linewidth=0.8, label=f"Target, {100 * target:g} %")
    ax.set(xscale="log" if by_pf else "linear", ylim=(0, None))
    style.percent_ticks(ax.yaxis)
    return style.legend(ax)
