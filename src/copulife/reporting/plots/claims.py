"""Plots of a warranty: the claims so far within its limits, and the claims to come."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from copulife.assessment.plots.claims import ClaimScatter
from copulife.data.service import MONTH
from copulife.reliability.claims.forecast import ALL
from copulife.reporting.plots import style

#: More lines than this only hide each other.
_MOST_COMPONENTS = 6
_MARKERS = "o^sDvP"


def forecast(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The cumulative claims of a forecast, with the prediction interval of their total. Of a backtest, also
    those that came."""
    periods = table.attrs["periods"]
    start = "then" if "observed" in table else "now"
    label = style.text(f"{periods[0].upper()}{periods[1:]} from {start}")
    ax, parts = style.prepared(ax, label, f"Claims from {start} on"), dict(list(table.groupby("component", sort=False)))
    total = parts.pop(ALL)
    periods = np.append(0, total["period"])
    low, middle, high = (np.append(0, total[f"cumulative{end}"]) for end in ("_low", "", "_high"))
    ax.plot(
        periods, middle, color=style.INK, linewidth=2, label="All" if len(parts) > 1 and start == "now" else "Expected"
    )
    ax.fill_between(periods, low, high, color=style.GREY, alpha=0.18, linewidth=0, label="Prediction interval")
    if "observed" in table:
        # The parts' lines would only hide the comparison.
        parts = {}
        ax.plot(periods[1:], total["observed"], "o", color=style.VERMILION, markersize=4, label="Came", clip_on=False)
    largest = sorted(parts, key=lambda name: -parts[name]["cumulative"].iloc[-1])[:_MOST_COMPONENTS]
    for name, look in zip([name for name in parts if name in largest and len(parts) > 1], style.lines(), strict=False):
        ax.plot(periods, np.append(0, parts[name]["cumulative"]), label=style.text(name, 24), **look)
    ax.set(xlim=(0, periods[-1]), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.plain_ticks(ax.yaxis)
    return style.legend(ax)


def draw_claims(found: ClaimScatter, ax: Axes | None) -> Axes:
    """Each claim at its age and mileage, inside the warranty's limits."""
    ax = style.prepared(ax, "Months in service", style.life_label(found.unit))
    for claims, look, marker in zip(found.claims, style.lines(), _MARKERS, strict=False):
        label = style.text(claims.label, 24)
        ax.plot(claims.x, claims.y, marker, color=look["color"], markersize=2.6, alpha=0.6, mew=0, label=label)
    if len(found.goodwill.x):
        ax.plot(found.goodwill.x, found.goodwill.y, "x", color=style.GREY, markersize=4, label=found.goodwill.label)
    age, mileage, stride = found.month_limit, found.mileage_limit, found.stride
    right, top = (
        max(view[1], 1.12 * limit if limit < math.inf else 0)
        for view, limit in ((ax.get_xlim(), age), (ax.get_ylim(), mileage))
    )
    corner = min(age, 2 * right), min(mileage, 2 * top)
    ax.plot([0, corner[0], corner[0]], [corner[1], corner[1], 0], color=style.INK, linewidth=1.4, label="Limits")
    for label, yearly in found.guides.items():
        ax.plot([0, right], [0, yearly * right * MONTH], "--", color=style.INK, linewidth=1, label=label)
    ax.set(xlim=(0, right), ylim=(0, top))
    style.plain_ticks(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2.4, 3, 6, 10]))
    return style.legend(ax, f"One claim in {stride} is drawn" if stride > 1 else None)
