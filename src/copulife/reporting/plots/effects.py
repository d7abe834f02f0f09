"""Plots of what covariates do to life."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copulife._numerics import Prob, quiet
from copulife.analysis.effects import AlongCovariate, Contrast
from copulife.data.covariates import Law
from copulife.reporting.plots import style

_MARKS = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.9, 0.999])
#: More levels or points than these only hide each other.
_MOST_LEVELS, _MOST_POINTS = 7, 400


def factors(effects: pd.DataFrame, contrasts: Mapping[str, Contrast], *, ax: Axes | None = None) -> Axes:
    """Each effect as a factor on life, with its interval."""
    ax, y = style.prepared(ax, "Factor on life"), np.arange(len(effects))[::-1]
    sizes = np.array([contrasts[name].size for name in effects.index])
    middle, *ends = (
        np.exp(np.clip(effects[key].to_numpy() * sizes, -20, 20)) for key in ("estimate", "ci_low", "ci_high")
    )
    ax.hlines(y, *ends, color=style.BLUE, linewidth=2)
    ax.plot(middle, y, "o", color=style.BLUE, markersize=4.5, label="Estimate and interval")
    ax.axvline(1.0, color=style.INK, linewidth=0.9, linestyle="--", label="No effect")
    ax.set_yticks(y, [style.text(name, 26) for name in effects.index])
    ax.set(xscale="log", ylim=(-0.7, len(y) - 0.3))
    ax.grid(False, axis="y")
    style.plain_ticks(ax.xaxis, steps=7)
    return style.legend(ax)


def _some(count: int, most: int) -> np.ndarray:
    """Positions that keep the first few, where a probability plot spreads out."""
    early = np.geomspace(1, count, most // 2).astype(int) - 1
    return np.arange(count) if count <= most else np.union1d(early, np.linspace(0, count - 1, most // 2).astype(int))


@quiet
def by_level(along: AlongCovariate, unit: str | None, *, ax: Axes | None = None) -> Axes:
    """A probability plot of each level's records and its fitted curve, on Weibull paper."""

    def paper(p: np.ndarray) -> np.ndarray:
        return Prob.from_p(p).flipped.loglog

    ax = style.prepared(ax, style.life_label(unit, along.lives.name), "Share failed")
    levels = sorted(enumerate(along.by_level().items()), key=lambda item: -item[1][1].lives.failures)[:_MOST_LEVELS]
    for (_, (label, shown)), look in zip(sorted(levels, key=lambda item: item[0]), style.lines(), strict=False):
        rising = np.flatnonzero((np.diff(shown.failed, prepend=0) > 1e-9) & (shown.failed < 1 - 1e-9))
        if len(rising):
            rows = rising[_some(len(rising), _MOST_POINTS // 4)]
            ax.plot(shown.times[rows], paper(shown.failed[rows]), "o", color=look["color"], markersize=3, alpha=0.7)
            times = np.geomspace(shown.times[rows[0]] / 1.2, shown.times[rows[-1]] * 1.2, 40)
            ax.plot(times, paper(shown.margin.cdf(times)), linewidth=1.4, label=style.text(label, 24), **look)
    drawn = np.concatenate([line.get_ydata() for line in ax.lines[::2]])
    ax.set_xscale("log")
    ax.set_yticks(paper(_MARKS), [f"{100 * mark:g} %" for mark in _MARKS])
    ax.set_ylim(drawn.min() - 0.8, drawn.max() + 0.5)
    style.plain_ticks(ax.xaxis)
    return style.legend(ax, style.text(along.covariate.column))


@quiet
def life_against_stress(
    along: AlongCovariate, unit: str | None, given: float | None, *, ax: Axes | None = None
) -> Axes:
    """The records and the fitted B-lives along a number, as far as the value that is `given`."""
    covariate, lives = along.covariate, along.lives
    ax = style.prepared(ax, style.text(covariate.column), style.life_label(unit, lives.name))
    ends = [*covariate.seen, *([] if given is None else [given])]
    x = (np.geomspace if covariate.law is Law.LOG else np.linspace)(min(ends), max(ends), 60)
    for rows, label, marker, colour in (
        (lives.suspended & (lives.lower > 0), "Unfailed", "^", style.GREY),
        (lives.failed, "Failed", "o", style.INK),
    ):
        if len(rows := np.flatnonzero(rows)[:_MOST_POINTS]):
            look: dict[str, Any] = {"color": colour, "markersize": 3.2, "alpha": 0.6, "rasterized": True}
            ax.plot(covariate.as_given(along.values[rows]), lives.last_seen[rows], marker, label=label, **look)
    for share, look in zip((0.1, 0.5), style.lines(), strict=False):
        ax.plot(covariate.as_given(x), along.b_lives(x, share), linewidth=1.6, label=f"B{100 * share:g} life", **look)
    if given is not None:
        ax.axvline(covariate.as_given(np.array([given]))[0], color=style.GREEN, linestyle=":", label="Asked")
    ax.set(xscale="log" if covariate.law is Law.LOG else ax.get_xscale(), yscale="log")
    style.plain_ticks(ax.yaxis)
    if covariate.law is Law.DATE:
        ax.tick_params(axis="x", labelrotation=30)
    else:
        style.plain_ticks(ax.xaxis)
    return style.legend(ax)
