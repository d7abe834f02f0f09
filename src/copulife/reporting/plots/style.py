"""One look for every plot. It is applied to the axes, so Matplotlib's global settings are left alone."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from copulife._errors import DataError
from copulife._files import PathLike, as_path, write_atomically
from copulife.reporting.plots import fonts
from copulife.reporting.plots.layout import PageFigure

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY, SHADE = "#222222", "#666666", "#EDEDED"
#: In inches: a plot in the report, and one that stands alone.
SIZE, ALONE = (5.0, 3.9), (6.4, 4.6)
#: So that the same plot gives the same file. A PNG has no date.
_WITHOUT_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def lines() -> Iterator[dict[str, Any]]:
    """Colours and dashes together, so that curves also differ in grey print."""
    colours = itertools.cycle((BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY))
    return (
        {"color": colour, "linestyle": dash} for colour, dash in zip(colours, itertools.cycle(_DASHES), strict=False)
    )


def text(value: Any, width: int = 44) -> str:
    """A user's text as a label: no mathematics between dollar signs, and not hidden by a leading underscore."""
    label = "\n".join(textwrap.wrap(" ".join(str(value).split()), width, max_lines=3, placeholder=" …"))
    label = "".join(c if c.isprintable() or c == "\n" else "?" for c in label).replace("$", r"\$")
    return "\u200b" + label if label.startswith("_") else label


def life_label(unit: str | None, name: str | None = None) -> str:
    kind = "Mileage" if unit in ("km", "miles", "mi") else "Life" if name else "Age" if unit else "Age or mileage"
    return text((f"{name}: {kind.lower()}" if name else kind) + (f" ({unit})" if unit else ""))


def new_axes(size: tuple[float, float] = ALONE) -> Axes:
    """Axes that pyplot does not know, so that nothing is shown and no window system is needed."""
    return Figure(figsize=size, layout="constrained").add_subplot()


def prepared(ax: Axes | None, xlabel: str = "", ylabel: str = "") -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=ALONE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.grid(True, color="#DDDDDD", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=9.5, color=GREY)
    ax.set_xlabel(xlabel, fontsize=10.5)
    ax.set_ylabel(ylabel, fontsize=10.5)
    return ax


def plain_ticks(axis: Any, steps: int = 3) -> None:
    """`steps` is the most on a logarithmic axis of under a decade, where long labels would crowd."""
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}" if not x or 1e-4 <= abs(x) < 1e8 else f"{x:.3g}"))
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        return
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(steps, steps=[1, 2, 5, 10]))
    elif decades < 2.6:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1, 3)))


def percent_ticks(axis: Any) -> None:
    axis.set_major_formatter(
        FuncFormatter(
            lambda x, _: f"{100 * x:.9f}".rstrip("0").rstrip(".") + " %" if not 0 < x < 1e-10 else f"{100 * x:.0e} %"
        )
    )
    axis.set_minor_locator(NullLocator())


def share_ticks(ax: Axes, heights: dict[float, float]) -> None:
    """Label probability paper, given the height of each share failed."""
    ax.set_yticks(list(heights.values()), [f"{100 * share:g} %" for share in heights])


def shade_beyond(ax: Axes, horizon: float, onset: float = 0.0) -> None:
    left, right = ax.get_xlim()
    spans = [(start, end) for start, end in ((max(horizon, left), right), (left, min(onset, right))) if start < end]
    for span, label in zip(spans, ("Beyond the data", None), strict=False):
        ax.axvspan(*span, color=SHADE, zorder=0, label=label)
    ax.set_xlim(left, right)


def legend(ax: Axes, title: str | None = None) -> Axes:
    """Above the plot, where it can cover nothing."""
    labels = ax.get_legend_handles_labels()[1]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    columns = 3 if longest < 15 else 2 if longest < 27 else 1
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(-0.02, 1.0),
        ncols=columns,
        frameon=False,
        fontsize=9,
        title=title,
        title_fontsize=9,
        alignment="left",
        columnspacing=1.0,
        handletextpad=0.5,
        labelspacing=0.3,
        markerscale=1.6,
        borderaxespad=0.2,
    )
    return ax


@contextmanager
def _quiet_about_glyphs() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def rendered(ax: Axes, kind: str) -> bytes:
    buffer, figure = io.BytesIO(), ax.get_figure(root=True)
    assert figure is not None
    # In SVG the browser sets the text, with its own fonts.
    if kind != "svg" and (missing := fonts.add_fallbacks(figure)):
        warnings.warn(
            f"No installed font has the characters {missing[:20]}, so the picture shows boxes for them. Install a "
            "font such as Noto Sans CJK, or write .svg.",
            stacklevel=3,
        )
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "copulife"}), _quiet_about_glyphs():
        figure.savefig(buffer, format=kind, dpi=170, metadata=_WITHOUT_DATE.get(kind))
    return buffer.getvalue()


def for_page(draw: Callable[..., Axes], size: tuple[float, float]) -> bytes:
    """The SVG of what `draw` puts on new axes, which it gets as `ax`."""
    figure = PageFigure(figsize=size, layout="constrained")
    ax = draw(ax=figure.add_subplot())
    with _quiet_about_glyphs():
        figure.settle_layout()
    return rendered(ax, "svg")


def picture_format(path: PathLike) -> str:
    kind = as_path(path).suffix.lower()[1:]
    if kind not in ("png", "svg", "pdf"):
        raise DataError(f"Cannot tell the format of {path}. End its name with .png, .svg or .pdf.")
    return kind


def save(ax: Axes, path: PathLike) -> Path:
    """Write the figure of these axes to a file, whole or not at all.

    Characters that the figure's font lacks are set in an installed font that has them. If none has, there is one
    warning.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        As the other functions here return.
    path : str or path
        Ends in .png, .svg or .pdf.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.plot.save(cl.plot.diagram(cl.series("pump", "seal")), "system.svg").name
    'system.svg'
    """
    return write_atomically(path, rendered(ax, picture_format(path)))
