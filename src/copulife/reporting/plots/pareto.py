"""The Pareto chart of a long list of parts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from copulife.reporting.plots import style

#: The parts that have a bar, or a row, of their own.
MOST_PARTS = 10


def with_the_rest(table: pd.DataFrame) -> pd.DataFrame:
    """The leading rows, and one with the sum of the others."""
    others = table.iloc[MOST_PARTS:]
    if len(others) < 2:
        return table
    return pd.concat([table.iloc[:MOST_PARTS], others.sum(min_count=1).to_frame(f"The other {len(others):,}").T])


def draw_pareto(amounts: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    """`amounts` has a row for each part and a column for each stretch of time. Beside a bar stands the share of all
    that it and those above it make up."""
    amounts = amounts.fillna(0.0)
    amounts = with_the_rest(amounts.iloc[np.argsort(-amounts.sum(axis=1).to_numpy(), kind="stable")])
    ax, y, ends = style.prepared(ax, label), -np.arange(len(amounts)), np.zeros(len(amounts))
    looks = {"color": style.BLUE}, {"color": style.ORANGE, "hatch": "//", "edgecolor": "white"}
    for (name, values), look in zip(amounts.items(), looks, strict=False):
        ax.barh(y, values, 0.72, left=ends, label=name, linewidth=0, **look)  # type: ignore[arg-type]
        ends = ends + values.to_numpy()
    for height, end, share in zip(y, ends, np.cumsum(ends) / (ends.sum() or 1.0), strict=True):
        ax.annotate(f"{100 * share:.0f} %", (end, height), (4, 0), textcoords="offset points", va="center", size=8.5)
    ax.set_yticks(y, [style.text(name, 24).replace("\n", " ")[:32] for name in amounts.index])
    ax.set(xlim=(min(ends.min(), 0.0), 1.14 * ends.max() or 1.0), ylim=(y[-1] - 0.6, 0.6))
    ax.grid(False, axis="y")
    style.plain_ticks(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)
    return style.legend(ax)
