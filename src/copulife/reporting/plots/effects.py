"""Plots of what covariates do to life."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copulife._numerics import quiet
from copulife.assessment.plots.effects import LevelPlot, StressPlot
from copulife.data.covariates import Law
from copulife.reporting.plots import style


def draw_factors(effects: pd.DataFrame, ax: Axes | None) -> Axes:
    """Each effect as a factor on life, with its interval."""
    ax, y = style.prepared(ax, "Factor on life"), np.arange(len(effects))[::-1]
    middle, *ends = (effects[key].to_numpy() for key in ("estimate", "ci_low", "ci_high"))
    ax.hlines(y, *ends, color=style.BLUE, linewidth=2)
    ax.plot(middle, y, "o", color=style.BLUE, markersize=4.5, label="Estimate and interval")
    ax.axvline(1.0, color=style.INK, linewidth=0.9, linestyle="--", label="No effect")
    ax.set_yticks(y, [style.text(name, 26) for name in effects.index])
    ax.set(xscale="log", ylim=(-0.7, len(y) - 0.3))
    ax.grid(False, axis="y")
    style.plain_ticks(ax.xaxis, steps=7)
    return style.legend(ax)


def draw_levels(found: LevelPlot, ax: Axes | None) -> Axes:
    """A probability plot of each level's records and its fitted curve, on Weibull paper."""
    ax = style.prepared(ax, style.life_label(found.unit, found.component), "Share failed")
    for level, look in zip(found.levels, style.lines(), strict=False):
        if level:
            records, fitted = level
            ax.plot(records.x, records.y, "o", color=look["color"], markersize=3, alpha=0.7)
            ax.plot(fitted.x, fitted.y, linewidth=1.4, label=style.text(fitted.label, 24), **look)
    heights = np.concatenate([records.y for records, _ in filter(None, found.levels)])
    ax.set_xscale("log")
    style.share_ticks(ax, found.ticks)
    ax.set_ylim(heights.min() - 0.8, heights.max() + 0.5)
    style.plain_ticks(ax.xaxis)
    return style.legend(ax, style.text(found.column))


@quiet
def draw_stress(found: StressPlot, ax: Axes | None) -> Axes:
    """The records and the fitted B-lives along a number."""
    ax = style.prepared(ax, style.text(found.column), style.life_label(found.unit, found.component))
    for points, marker, colour in ((found.unfailed, "^", style.GREY), (found.failed, "o", style.INK)):
        if len(points.x):
            look: dict[str, Any] = {"color": colour, "markersize": 3.2, "alpha": 0.6, "rasterized": True}
            ax.plot(points.x, points.y, marker, label=points.label, **look)
    for line, look in zip(found.b_lives, style.lines(), strict=False):
        ax.plot(line.x, line.y, linewidth=1.6, label=line.label, **look)
    if found.asked is not None:
        ax.axvline(found.asked, color=style.GREEN, linestyle=":", label="Asked")
    ax.set(xscale="log" if found.law is Law.LOG else ax.get_xscale(), yscale="log")
    style.plain_ticks(ax.yaxis)
    if found.law is Law.DATE:
        ax.tick_params(axis="x", labelrotation=30)
    else:
        style.plain_ticks(ax.xaxis)
    return style.legend(ax)
