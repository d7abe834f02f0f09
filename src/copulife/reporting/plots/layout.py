"""Margins for the plots of a page, where laying out a plot would otherwise take as long as drawing it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, BboxBase

#: Points between the labels and the figure's edge, as in Matplotlib's constrained layout.
_PAD = 3.0
#: The axes' left, bottom, width and height while they are first measured: a little smaller than most end up.
_FIRST_POSITION = (0.2, 0.15, 0.77, 0.62)


class PageFigure(Figure):
    """A figure that is drawn once, as SVG, whose unit is the point.

    Matplotlib's constrained layout measures every label twice with one renderer. Saving then makes a trial drawing,
    and measures again with another. Here plain axes are measured by the renderer that draws them, which remembers the
    size of each text.
    """

    _fits_when_drawn = False

    def settle_layout(self) -> None:
        """Call this when the plot is complete. A fixed aspect, a drawing or a colour bar needs the general layout."""
        ax, engine = self.axes[0], self.get_layout_engine()
        self._fits_when_drawn = len(self.axes) == 1 and ax.axison and ax.get_aspect() == "auto"
        if engine and not self._fits_when_drawn:
            engine.execute(self)
        self.set_layout_engine(None)

    def draw(self, renderer: RendererBase) -> None:
        if self._fits_when_drawn:
            _fit(self.axes[0], self.bbox, renderer)
        super().draw(renderer)


def _fit(ax: Axes, page: BboxBase, renderer: RendererBase) -> None:
    """Measuring once is enough, unless the new size brings other ticks, or pushes labels further over the ends."""
    ax.set_position(_FIRST_POSITION)
    before, ticks = ax.bbox.size, _ticks(ax)
    _fill(ax, page, renderer)
    if np.less(ax.bbox.size, before).any() or _ticks(ax) != ticks:
        _fill(ax, page, renderer)


def _ticks(ax: Axes) -> list[list[float]]:
    return [list(axis.get_majorticklocs()) for axis in (ax.xaxis, ax.yaxis)]


def _fill(ax: Axes, page: BboxBase, renderer: RendererBase) -> None:
    """Move each edge of the axes until what stands beyond it is a pad from the edge of the page."""
    legend = ax.get_legend()
    others = [artist for artist in ax.get_default_bbox_extra_artists() if artist not in (legend, *ax.spines.values())]
    taken = ax.get_tightbbox(renderer, bbox_extra_artists=others, for_layout_only=True)
    assert taken is not None
    # The legend starts above the axes' left edge, so narrower axes would give it no more room.
    top = max(taken.y1, legend.get_window_extent(renderer).y1) if legend else taken.y1
    spare = np.subtract(page.padded(-_PAD).extents, (taken.x0, taken.y0, taken.x1, top))
    left, bottom, right, top = spare + ax.bbox.extents
    # Labels that leave no room at all are cut off, instead of the plot.
    if left < right and bottom < top:
        ax.set_position(
            Bbox.from_extents(left / page.width, bottom / page.height, right / page.width, top / page.height)
        )
