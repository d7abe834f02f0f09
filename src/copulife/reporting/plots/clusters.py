"""Plots of the dependence among many components."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch, Rectangle

from copulife.assessment.clusters import DependenceTree, TreeNode
from copulife.assessment.plots.clusters import PairMatrix
from copulife.reporting.plots import style

#: Beyond these numbers of components the values in the cells, and then the names, are too small to read.
_MOST_VALUES, _MOST_NAMES = 12, 40
_TAU_COLOURS = LinearSegmentedColormap.from_list("tau", [style.PURPLE, "white", style.BLUE])
_TAIL_COLOURS = LinearSegmentedColormap.from_list("tail", ["white", style.VERMILION])


def _order(sets: Sequence[Sequence[int]], dim: int) -> list[int]:
    return list(dict.fromkeys([*(i for members in sets for i in members), *range(dim)]))


def matrix_size(found: PairMatrix) -> tuple[float, float]:
    side = min(3.4 + 0.2 * len(found.names), 7.5)
    return side, side + 0.2


def draw_matrix(found: PairMatrix, ax: Axes) -> Axes:
    """Tau above the diagonal and a tail coefficient below it. Each cluster is drawn together, in a frame."""
    names, tau, tail, sets = found.names, found.tau, found.tail, found.sets
    order, count = _order(sets, len(names)), len(names)
    above = np.triu(np.ones((count, count), dtype=bool), 1)
    for values, shown, colours, low in ((tau, above, _TAU_COLOURS, -1), (tail, above.T, _TAIL_COLOURS, 0)):
        own = np.where(shown, values[np.ix_(order, order)], np.nan)
        ax.imshow(own, cmap=colours.with_extremes(bad=(0, 0, 0, 0)), norm=Normalize(low, 1), interpolation="none")
        for i, j in np.argwhere(np.isfinite(own)) if count <= _MOST_VALUES else ():
            text = "0" if abs(own[i, j]) < 0.005 else f"{own[i, j]:.2f}".replace("0.", ".")
            ink = "white" if abs(own[i, j]) > 0.72 else style.INK
            ax.text(j, i, text, ha="center", va="center", fontsize=10 if count < 9 else 8.5, color=ink)
    ax.plot([-0.5, count - 0.5], [-0.5, count - 0.5], color="#CCCCCC", linewidth=0.8)
    start = -0.5
    for members in sets:
        ax.add_patch(Rectangle((start, start), len(members), len(members), fill=False, color=style.INK, clip_on=False))
        start += len(members)
    places = range(0, count, 1 + (count - 1) // _MOST_NAMES)
    labels = [style.text(names[order[k]], 16) for k in places]
    upright = count * max(map(len, labels)) > 45
    ax.set_xticks(places, labels, rotation=90 if upright else 0)
    ax.set_yticks(places, labels)
    ax.tick_params(length=0, labelsize=9.5 if count <= 20 else 8)
    ax.spines[:].set(color="#CCCCCC", zorder=0.5)
    keys = [
        Patch(color=style.BLUE, label="Above: Kendall's tau"),
        Patch(color=style.VERMILION, label=f"Below: {found.tail_name}"),
    ]
    if np.nanmin(tau) < -0.05:
        keys.append(Patch(color=style.PURPLE, label="Negative tau"))
    ax.legend(handles=keys, loc="lower left", bbox_to_anchor=(-0.02, 1.0), frameon=False, fontsize=9, borderaxespad=0.2)
    return ax


def tree_size(found: DependenceTree) -> tuple[float, float]:
    return 5.0, min(1.0 + 0.3 * found.components, 16.0)


class _TreeDrawing:
    """Latent factors on the left and components on the right, a row for each component."""

    def __init__(self, ax: Axes, size: float) -> None:
        self.ax, self.size, self.rows = ax, size, 0

    def component(self, name: str) -> tuple[float, float]:
        self.rows += 1
        self.ax.text(2.04, self.rows, style.text(name, 200)[:28], va="center", fontsize=self.size, color=style.INK)
        return 2.0, self.rows

    def branch(self, branch: TreeNode) -> tuple[float, float]:
        """Join it to its children by lines as thick as their links are strong. Returns its place."""
        if not branch.children:
            return self.component(branch.label)
        places = [self.branch(child) for child in branch.children]
        x, label = (0.0, "Common\nfactor") if branch.is_common_factor else (1.0, branch.label)
        y = float(np.mean([row for _, row in places]))
        for (end, row), child in zip(places, branch.children, strict=True):
            tau = 0.3 if child.tau is None else child.tau
            colour = style.BLUE if tau >= 0 else style.PURPLE
            self.ax.plot([x, x + 0.3, end], [y, row, row], color=colour, linewidth=0.5 + 3 * abs(tau))
            if child.tau is not None:
                box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                self.ax.text(end - 0.33, row, f"{tau:.2f}", ha="center", va="center", fontsize=self.size - 1, bbox=box)
        self.ax.plot(x, y, "o", color=style.INK, markerfacecolor="white", markersize=8)
        self.ax.text(x - 0.07, y, label, ha="right", va="center", fontsize=self.size, color=style.INK)
        return x, y


def draw_tree(found: DependenceTree, ax: Axes) -> Axes:
    """The factors of a factor copula with the tau of each link, or independent groups, each under its title."""
    drawing = _TreeDrawing(ax, 9.5 if found.components <= 50 else 7.5)
    for root in found.roots:
        drawing.branch(root)
    for name in found.alone:
        _, row = drawing.component(name)
        ax.text(1.93, row, "independent", ha="right", va="center", color=style.GREY, fontsize=drawing.size)
    ax.set(xlim=(-0.55, 2.9), ylim=(drawing.rows + 0.6, 0.4))
    ax.set_axis_off()
    return ax
