"""Plots of one component's life."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copulife import _checks
from copulife._numerics import Prob, quiet
from copulife.data import Lifetimes
from copulife.fitting import Fit, nonparametric, records
from copulife.fitting.margin import MarginFit
from copulife.margins import Margin, Weibull
from copulife.reporting.plots import style

_MARKS = np.array([1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.9999])
_MOST_POINTS = 250


@quiet
def probability(fit: Fit | MarginFit, component: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A probability plot, on which the records lie along a straight line if the fitted family is right."""
    margin: Margin
    if isinstance(fit, Fit):
        component = _checks.known(component or fit.data.components[0], "component", fit.data.components)
        own, margin, identified = fit.margins[component], fit.model.margins[component], not fit._merged.first_failure
    else:
        own, margin, identified = fit, fit.distribution, True
    data, j = own._data, own._column
    lower, upper, entry = records.column(data, j)
    steps = nonparametric.life_steps(lower, upper, entry, data._counts, None)
    steps = steps.from_new(float(margin.sf(steps.onset)))
    times, failed = steps.times, steps.failed
    if "Kaplan" in steps.method:
        failed = (failed + np.append(margin.cdf(steps.onset) if steps.onset else 0, failed[:-1])) / 2
    label = "Records"
    if not identified and isinstance(fit, Fit) and not fit._groups[0].copula._independent and not fit._options.groups:
        table = nonparametric.copula_graphic(
            fit._merged, fit._groups[0].assumed or 0.0, "".join(map(str, fit._groups[0].ranking.best.label))
        )
        moved = table[own._name][table[own._name].diff().fillna(table[own._name] - 1) < 0]
        times, failed, label = moved.index.to_numpy(), 1 - moved.to_numpy(), "Records, at the assumed tau"
    rising = (np.diff(failed, prepend=0) > 1e-9) & (failed < 1 - 1e-9)
    times, failed = times[rising], failed[rising]
    if len(times) > _MOST_POINTS:
        ends = np.geomspace(1, len(times), _MOST_POINTS // 2).astype(int)
        keep = np.unique(np.append(ends - 1, len(times) - ends))
        times, failed, label = times[keep], failed[keep], f"{label} (thinned)"

    def paper(p: np.ndarray) -> np.ndarray:
        return margin._axis(margin._quantile(Prob.from_p(p)))

    ax = style.prepared(ax, style.life_label(data.unit, own._name), "Share failed")
    ax.plot(times, paper(failed), "o", color=style.INK, markersize=3.2, alpha=0.75, label=label)
    span = np.array([times.min(), max(times.max(), records.horizon(lower, upper))])
    ax.plot(
        span,
        margin._axis(span),
        color=style.BLUE,
        linewidth=1.8,
        label=f"Fitted {'Weibull' if isinstance(margin, Weibull) else margin.family}",
    )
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
    """One mode's own reliability from first-failure records, at each assumed tau."""
    _checks.known(component, "mode", data.components)
    tables = {tau: nonparametric.copula_graphic(data, tau, family) for tau in taus}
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
