"""Plots of one component's life."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copulife import _checks
from copulife.analysis import Fit, MarginFit
from copulife.assessment.plots.margins import ProbabilityPlot, probability_plot
from copulife.data import Lifetimes
from copulife.empirical.copula_graphic import copula_graphic as own_lives
from copulife.reporting.plots import style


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
    return draw_probability(probability_plot(fit, component), ax)


def _ticks(found: ProbabilityPlot, low: float, high: float) -> dict[float, float]:
    """The round shares within the view that leave room for their labels, if there are two or more."""
    ticks, last = {}, -np.inf
    for share, height in found.round_ticks.items():
        if low < height < high and height - last > 0.06 * (high - low):
            ticks[share] = last = height
    return ticks if len(ticks) > 1 else found.end_ticks


def draw_probability(found: ProbabilityPlot, ax: Axes | None) -> Axes:
    ax = style.prepared(ax, style.life_label(found.unit, found.component), "Share failed")
    records, fitted = found.records, found.fitted
    ax.plot(records.x, records.y, "o", color=style.INK, markersize=3.2, alpha=0.75, label=records.label)
    ax.plot(fitted.x, fitted.y, color=style.BLUE, linewidth=1.8, label=fitted.label)
    ax.set_xscale("log" if found.log else "linear")
    style.share_ticks(ax, _ticks(found, *ax.get_ylim()))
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
