"""Plots of one component's life."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copulife import _checks
from copulife._numerics import Prob, quiet
from copulife.analysis import Fit, MarginFit, points
from copulife.data import Lifetimes
from copulife.empirical.copula_graphic import copula_graphic as own_lives
from copulife.margins import Margin, Weibull
from copulife.margins.composed import Composed
from copulife.margins.names import title
from copulife.margins.spline import Spline
from copulife.reporting.plots import style

_MARKS = np.array([1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.9999])
_MOST_POINTS = 250


def _paper_of(margin: Margin) -> Margin:
    """The distribution that is a straight line on the plot."""
    if isinstance(margin, Composed):
        return margin._parts[-1]
    return Weibull(1, 1) if isinstance(margin, Spline) else margin


@quiet
def probability(fit: Fit | MarginFit, component: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A probability plot, on which the records follow the fitted line if the family is right.

    Parameters
    ----------
    fit
        The result of `fit` or `fit_margin`.
    component
        By default the first.
    ax
        The axes to draw on; by default new ones.

    Returns
    -------
    Axes
        On the family's own paper, where the line is straight. A suffixed family is drawn on the paper of its base, and
        a spline on the Weibull's, so that the bend shows.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.plot.probability(cl.fit_margin([3, 5, 8, 9, 14], families="weibull")).get_ylabel()
    'Share failed'
    """
    if isinstance(fit, Fit):
        component = _checks.known(component or fit.data.components[0], "component", fit.data.components)
        shown = points.in_fleet(fit._fleet, component)
    else:
        shown = points.alone(fit._ranking.lives, fit.distribution)
    margin, times, failed = shown.margin, shown.times, shown.failed
    label = "Records, at the assumed tau" if shown.assumed else "Records"
    rising = (np.diff(failed, prepend=0) > 1e-9) & (failed < 1 - 1e-9)
    times, failed = times[rising], failed[rising]
    if len(times) > _MOST_POINTS:
        ends = np.geomspace(1, len(times), _MOST_POINTS // 2).astype(int)
        keep = np.unique(np.append(ends - 1, len(times) - ends))
        times, failed, label = times[keep], failed[keep], f"{label} (thinned)"

    straight = _paper_of(margin)

    def paper(p: np.ndarray) -> np.ndarray:
        return straight._axis(straight._quantile(Prob.from_p(p)))

    ax = style.prepared(ax, style.life_label(fit._data.unit, shown.lives.name), "Share failed")
    ax.plot(times, paper(failed), "o", color=style.INK, markersize=3.2, alpha=0.75, label=label)
    span = np.array([times.min(), max(times.max(), shown.lives.horizon)])
    ages, heights = span, margin._axis(span)
    if straight is not margin:
        ages = (np.geomspace if margin._logarithmic else np.linspace)(span[0], span[1], _MOST_POINTS)
        # A threshold close to the first failure would pull the axis far below the records.
        shares = margin.cdf(ages)
        ages = ages[(shares > failed.min() / 30) & (shares < 1 - 1e-6)]
        heights = paper(margin.cdf(ages))
    ax.plot(ages, heights, color=style.BLUE, linewidth=1.8, label=f"Fitted {title(margin.family)}")
    ax.set_xscale("log" if margin._logarithmic else "linear")
    low, high = ax.get_ylim()
    marks, last = [], -np.inf
    for mark, height in zip(_MARKS, paper(_MARKS), strict=True):
        if low < height < high and height - last > 0.06 * (high - low):
            marks.append(mark)
            last = height
    marks = marks if len(marks) > 1 else [float(f"{p:.2g}") for p in margin.cdf(span)]
    ax.set_yticks(paper(np.array(marks)), [f"{100 * mark:g} %" for mark in marks])
    style.plain_ticks(ax.xaxis)
    return style.legend(ax)


def copula_graphic(
    data: Lifetimes,
    component: str,
    taus: Sequence[float] = (0.0, 0.4, 0.8),
    family: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """One mode's own reliability from first-failure records, at each assumed tau.

    Parameters
    ----------
    data, family
        As in `copulife.copula_graphic`.
    component
        The mode.
    taus
        The values to assume.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> data = model.simulate(200, seed=1, first_failure=True)
    >>> len(cl.plot.copula_graphic(data, "a", taus=[0, 0.5]).lines)
    2
    """
    _checks.known(component, "mode", data.components)
    tables = {tau: own_lives(data, tau, family) for tau in taus}
    return draw_copula_graphic(tables, component, data.unit, ax)


def draw_copula_graphic(
    tables: Mapping[float, pd.DataFrame], component: str, unit: str | None, ax: Axes | None
) -> Axes:
    ax = style.prepared(ax, style.life_label(unit), style.text(f"Reliability of {component} alone"))
    for (tau, table), look in zip(tables.items(), style.lines(), strict=False):
        ax.step(np.append(0, table.index), np.append(1, table[component]), where="post", label=f"tau {tau:g}", **look)
    ax.set_xlim(0, None)
    style.plain_ticks(ax.xaxis)
    style.percent_ticks(ax.yaxis)
    return style.legend(ax)
