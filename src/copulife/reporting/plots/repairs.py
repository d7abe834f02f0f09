"""The plot of the mean cumulative function."""

import itertools
from typing import Any

from matplotlib.axes import Axes

from copulife.assessment.plots.repairs import RepairCurves, repair_curves
from copulife.reporting.plots import style


def draw_repairs(found: RepairCurves, ax: Axes | None) -> Axes:
    since = style.text(f"Time since the record began{f' ({found.unit})' if found.unit else ''}")
    ax = style.prepared(ax, style.life_label(found.unit) if found.from_new else since, "Mean failures a unit")
    colours = [style.INK, *(look["color"] for look in itertools.islice(style.lines(), len(found.observed) - 1))]
    for curve, colour in zip(found.observed, colours, strict=True):
        assert curve.band is not None
        stepped, label = found.stepped, style.text(curve.label, 24) if len(colours) > 1 else "Records"
        drawstyle = "steps-post" if stepped else "default"
        ax.plot(curve.x, curve.y, color=colour, linewidth=1.5, drawstyle=drawstyle, label=label)
        ax.fill_between(curve.x, *curve.band, step="post" if stepped else None, color=colour, alpha=0.15, linewidth=0)
    for k, (curve, colour) in enumerate(zip(found.fitted, colours, strict=False)):
        ax.plot(curve.x, curve.y, "--", color=colour, linewidth=1.3, label=None if k else "Model")
    ax.set(xlim=(0, found.observed[0].x[-1] or None), ylim=(0, None))
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    return style.legend(ax, f"Shaded: {100 * found.level:g} % intervals")


def mean_cumulative(data: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The mean number of failures a unit against age, for all components and for the five that fail most.

    Parameters
    ----------
    data
        A log or claims, as in `copulife.mean_cumulative`. Given their `Fit`, the model's curves are dashed over them.
    level
        Of the shaded intervals.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> log = {"id": [1, 1, 1, 2, 2], "days": [30, 70, 100, 50, 60], "status": ["F", "F", "end", "F", "end"]}
    >>> cl.plot.mean_cumulative(cl.read_lifetimes(log, layout="log")).get_ylabel()
    'Mean failures a unit'
    """
    return draw_repairs(repair_curves(data, level), ax)
