import numpy as np
import pytest
from matplotlib.figure import Figure

from copulife.reporting.plots import style
from copulife.reporting.plots.layout import PageFigure


def curves(ax):
    for power in range(1, 8):
        ax.plot(np.linspace(0, 1e6, 9), np.linspace(0, 1, 9) ** power, label=f"The curve of the power {power}")
    style.prepared(ax, "Mileage (km)", "Reliability").set_xlim(0, 1e6)
    style.plain_ticks(ax.xaxis)
    style.percent_ticks(ax.yaxis)
    return style.legend(ax)


def bars(ax):
    ax.barh(["A part with a very long name", "seal"], [0.03, 0.0125], label="Share")
    return style.legend(style.prepared(ax))


@pytest.mark.parametrize("draw", [curves, bars])
def test_a_pages_margins_are_those_of_matplotlibs_constrained_layout(draw):
    ours, theirs = (draw(kind(figsize=style.SIZE, layout="constrained").add_subplot()) for kind in (PageFigure, Figure))
    ours.figure.settle_layout()
    for ax in (ours, theirs):
        style.rendered(ax, "svg")
    # A hundredth of the figure is under four points.
    assert ours.get_position().extents == pytest.approx(theirs.get_position().extents, abs=0.01)
