"""Plots of the dependence between two components."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.assessment.plots.dependence import LFunctions, PairScatter, l_functions
from copulife.assessment.plots.pairs import NormalScores, normal_scores, scatter_of
from copulife.copulas import Copula
from copulife.model import JointModel
from copulife.reporting.plots import style

_MOST_POINTS = 3000
_DENSITY_LEVELS = (0.25, 0.5, 1, 1.5, 2, 4, 8, 16, 32, 64, 128)
#: Independent normal scores have a density of 0.16 at the centre, and 0.002 at a distance of 3.
_NORMAL_LEVELS = (0.002, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1)
_THINNED = "A random subsample of each kind is drawn"


def scatter(
    fit: Fit | JointModel | Copula, pair: Sequence[Any] | None = None, *, domain: str = "life", ax: Axes | None = None
) -> Axes:
    """Two components' lives. A suspension's marker points to where the true life lies, and an interval is drawn at
    its middle. A large fleet is thinned, and the legend says so.

    Parameters
    ----------
    fit
        A `Fit`. Or a `JointModel` or a copula, from which points are simulated.
    pair
        Two components, or two positions in a copula; by default the first two.
    domain
        "life", or "copula" for shares failed, over contours of the copula's density. A copula has only that.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit("datasets/retinopathy.csv", margins="weibull")
    >>> cl.plot.scatter(fit, domain="copula").get_xlabel()
    'treated: share failed'
    """
    return draw_scatter(scatter_of(fit, pair, domain), ax)


def _contours(ax: Axes, u: Array, v: Array, density: Array, label: str) -> None:
    # A density with a pole in a corner would crowd it with the highest levels.
    levels = [level for level in _DENSITY_LEVELS if density.min() < level < np.quantile(density, 0.99)]
    if levels:
        ax.clabel(ax.contour(u, v, density, levels, colors=style.INK, linewidths=0.7), fmt="%g", fontsize=8)
        ax.plot([], [], color=style.INK, linewidth=0.7, label=label)


def _draw_points(ax: Axes, found: PairScatter, points: Array) -> bool:
    """Returns whether they were thinned."""
    names, failed, known, thinned = found.names, found.failed, ~np.isnan(points).any(axis=1), False
    for first, second, label, marker, colour in (
        (False, False, "Neither failed", "+", style.GREY),
        (True, False, f"Only {names[0]} failed", "^", style.ORANGE),
        (False, True, f"Only {names[1]} failed", ">", style.GREEN),
        (True, True, "Simulated" if found.simulated else "Both failed", "o", style.BLUE),
    ):
        rows = np.flatnonzero(known & (failed[:, 0] == first) & (failed[:, 1] == second))
        most = _MOST_POINTS // (1 if known.sum() <= _MOST_POINTS else 2 if first and second else 6)
        thinned |= len(rows) > most
        if len(rows):
            size, count = (3.0 if known.sum() > 400 else 4.5), found.counts[rows].sum()
            ax.plot(
                *points[rows[:most]].T,
                marker,
                color=colour,
                markersize=size,
                alpha=0.65,
                markeredgewidth=0.7 * (marker == "+"),
                rasterized=True,
                label=style.text(f"{label} ({count:,})", 26),
            )
    return thinned


def draw_scatter(found: PairScatter, ax: Axes | None) -> Axes:
    names, on_ranks, points, ends = found.names, found.as_shares, found.points, found.ends
    labels = [style.text(f"{name}: share failed") if on_ranks else style.life_label(found.unit, name) for name in names]
    ax = style.prepared(ax, *labels)
    thinned = _draw_points(ax, found, points)
    if found.density:
        _contours(ax, *found.density, "Density" if found.simulated else "Fitted density")
    starts = np.minimum(np.nanmin(points, axis=0) * 1.04, 0)
    ax.set(xlim=(starts[0], ends[0]), ylim=(starts[1], ends[1]))
    if not on_ranks and (ends > 25 * np.nanmedian(points, axis=0)).any() and np.nanmin(points) > 0:
        least = np.nanmin(points, axis=0) / 1.3
        ax.set(xlim=(least[0], ends[0] * 1.3), ylim=(least[1], ends[1] * 1.3), xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        (style.percent_ticks if on_ranks else style.plain_ticks)(axis)
    return style.legend(ax, _THINNED if thinned else None)


def contour(source: Fit | JointModel | Copula, pair: Sequence[Any] | None = None, *, ax: Axes | None = None) -> Axes:
    """A pair's density with both margins made standard normal. A Gaussian copula then has ellipses, and a tail that
    clusters is a pointed end.

    Parameters
    ----------
    source
        A `Fit`, whose records are drawn too, marked as in `scatter`. Or a `JointModel`, or a copula.
    pair
        Two components, or two positions in a copula; by default the first two.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.plot.contour(cl.Clayton(2)).get_xlabel()
    'Coordinate 0: normal score'
    """
    return _draw_contour(normal_scores(source, pair), ax)


def _draw_contour(found: NormalScores, ax: Axes | None) -> Axes:
    ax = style.prepared(ax, *(style.text(f"{name}: normal score") for name in found.names))
    thinned = found.records is not None and _draw_points(ax, found.records, found.records.points)
    lines = ax.contour(
        found.grid, found.grid, found.density, _NORMAL_LEVELS, colors=style.INK, linewidths=0.9, zorder=3
    )
    ax.clabel(lines, fmt="%g", fontsize=8)
    ax.plot([], [], color=style.INK, linewidth=0.9, label=style.text(found.label))
    ax.set(xlim=found.grid[[0, -1]], ylim=found.grid[[0, -1]], aspect="equal")
    return style.legend(ax, _THINNED if thinned else None)


def draw_l_functions(found: LFunctions, ax: Axes | None) -> Axes:
    if found.lower:
        ax = style.prepared(ax, "Share failed, z", "L(z) = C(z, z) / z")
    else:
        ax = style.prepared(ax, "Share surviving, 1 − z", "P(both survive) / (1 − z)")
    ax.set(xscale="log", ylim=(0, 1.02))
    # Thinner lines leave the records visible.
    width = 1.3 if found.independence else None
    for line, look in zip(found.copulas, style.lines(), strict=False):
        ax.plot(line.x, line.y, linewidth=width, label=style.text(line.label), **look)
    if reference := found.independence:
        ax.plot(reference.x, reference.y, color="#AAAAAA", linewidth=1, label=reference.label)
        if records := found.records:
            ax.plot(records.x, records.y, "o", color=style.INK, markersize=3, label=records.label)
        ax.set_xlim(reference.x[0], 1)
        style.percent_ticks(ax.xaxis)
    return style.legend(ax)


def l_function(
    source: Fit | Copula | Mapping[Any, Copula],
    pair: Sequence[str] | None = None,
    *,
    tail: str = "lower",
    ax: Axes | None = None,
) -> Axes:
    """How strongly early failures, or long lives, coincide, further and further into the tail.

    Parameters
    ----------
    source
        A `Fit`, for its records against each family. Or a copula, or a mapping from labels to copulas, of which
        the first two coordinates are drawn.
    pair
        Two components of a fit; by default the first two.
    tail
        "lower" or "upper".

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> len(cl.plot.l_function({"early": cl.Clayton(2), "late": cl.Gumbel(2)}).lines)
    2
    """
    return draw_l_functions(l_functions(source, pair, tail), ax)
