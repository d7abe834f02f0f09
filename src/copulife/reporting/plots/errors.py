"""Plots of the error of assuming independence."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from copulife import _checks
from copulife.copulas import Copula
from copulife.reliability import SystemReliability
from copulife.reporting.plots import style
from copulife.reporting.plots.dependence import labelled
from copulife.systems import Structure


def _against_mileage(engine: SystemReliability, target: float, ax: Axes | None) -> Axes:
    table = engine.independence_error(target=target).table
    ratio = table["pf_independent"] / table["pf"]
    ax = style.prepared(ax, style.life_label(engine._unit), "Independent ÷ modelled failure probability")
    ax.plot(table["time"], ratio, color=style.BLUE, linewidth=2, label="Above 1: too pessimistic")
    ax.axhspan(1 - target, 1 + target, color=style.GREEN, alpha=0.15, linewidth=0, label=f"Within {100 * target:g} %")
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    ax.set(xscale="log", yscale="log" if ratio.max() > 20 * ratio.min() else "linear", xlim=table["time"].iloc[[0, -1]])
    style.plain_ticks(ax.xaxis)
    style.plain_ticks(ax.yaxis)
    style.shade_beyond(ax, engine._life.horizon, engine._life.onset)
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
        return _against_mileage(source, target, ax)
    from copulife.structural.independence import Sweep

    by_pf = _checks.choice(measure, "measure", ["pf", "beta"]) == "pf"
    ax = style.prepared(
        ax,
        "System failure probability" if by_pf else "System beta",
        f"Error in {'Pf' if by_pf else 'beta'} of assuming independence",
    )
    for (label, copula), look in zip(labelled(source).items(), style.lines(), strict=False):
        found = Sweep(copula, system, ratio, sd_ratio, mean_diff).errors(np.linspace(-1, 7, 81))
        shown = (found["beta"] > (0 if by_pf else 0.7)) & (found["beta"] < 7.5)
        ax.plot(
            found["pf" if by_pf else "beta"][shown],
            found["pf_error" if by_pf else "beta_error"][shown],
            label=style.text(label),
            **look,
        )
    ax.axhline(target, color=style.GREY, linewidth=0.8, label=f"Target, {100 * target:g} %")
    ax.set(xscale="log" if by_pf else "linear", ylim=(0, None))
    style.percent_ticks(ax.yaxis)
    return style.legend(ax)
