"""Plots of the dependence between two components."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife.analysis import Fit, Selection
from copulife.analysis.points import diagonal_of_pair, of_pair
from copulife.copulas import Copula, Independence, Side, registry
from copulife.copulas.correlation import by_pair
from copulife.data import Lifetimes
from copulife.empirical import tails
from copulife.reporting.plots import style

_MOST_POINTS = 3000


def _pair(data: Lifetimes, pair: Sequence[str] | None) -> list[str]:
    names = list(data.components[:2] if pair is None else pair)
    if len(set(names)) != 2:
        raise DataError("This plot needs two different components, as in pair=('pump', 'seal').")
    return [_checks.known(name, "component", data.components) for name in names]


def _pair_mass(copula: Copula, group: Selection | None, names: list[str], side: Side, u: Array, v: Array) -> Array:
    i, j = (group.components.index(name) for name in names) if group else (0, 1)
    ends = [(side, Prob.from_p(values.ravel())) for values in ((u, v) if i < j else (v, u))]
    pair = copula._subset(sorted((i, j))) if copula.dim > 2 else copula
    return np.exp(pair._log_mass(dict(enumerate(ends)))).reshape(u.shape)


def scatter(fit: Fit, pair: Sequence[str] | None = None, *, domain: str = "life", ax: Axes | None = None) -> Axes:
    """Two components' lives. A suspension's marker points to where the true life lies, and an interval is drawn at
    its middle. A large fleet is thinned, and the legend says so.

    Parameters
    ----------
    fit
        A `Fit`.
    pair
        Two components; by default the first two.
    domain
        "life", or "copula" for shares failed, over contours of the fitted copula's density.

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
    names, on_ranks = _pair(fit.data, pair), _checks.choice(domain, "domain", ["life", "copula"]) == "copula"
    data, group = fit._fleet.records.select(names), fit._fleet.group_of(names)
    failed, points = data.failed, of_pair(fit._fleet, names, on_ranks)
    labels = [style.text(f"{name}: share failed") if on_ranks else style.life_label(data.unit, name) for name in names]
    ax, known, thinned = style.prepared(ax, *labels), ~np.isnan(points).any(axis=1), False
    for first, second, label, marker, colour in (
        (False, False, "Neither failed", "+", style.GREY),
        (True, False, f"Only {names[0]} failed", "^", style.ORANGE),
        (False, True, f"Only {names[1]} failed", ">", style.GREEN),
        (True, True, "Both failed", "o", style.BLUE),
    ):
        # Merged rows are in an order that is as good as random.
        rows = np.flatnonzero(known & (failed[:, 0] == first) & (failed[:, 1] == second))
        most = _MOST_POINTS // (1 if known.sum() <= _MOST_POINTS else 2 if first and second else 6)
        thinned |= len(rows) > most
        if len(rows):
            size, count = (3.0 if known.sum() > 400 else 4.5), data.counts[rows].sum()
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
    ends = np.nanmax(points, axis=0) * 1.04
    if on_ranks:
        ends = np.where(ends > 0.8, 1.0, ends)
        if group and group.identified and not group.copula._independent:
            x, y = np.meshgrid(*(np.linspace(0.008, 0.992, 70) * end for end in ends))
            density = _pair_mass(group.copula, group, names, Side.AT, x, y)
            levels = [
                v
                for v in (0.25, 0.5, 1, 1.5, 2, 4, 8, 16, 32, 64, 128)
                if density.min() < v < np.quantile(density, 0.99)
            ]
            if levels:
                ax.clabel(ax.contour(x, y, density, levels, colors=style.INK, linewidths=0.7), fmt="%g", fontsize=8)
                ax.plot([], [], color=style.INK, linewidth=0.7, label="Fitted density")
    ax.set(xlim=(0, ends[0]), ylim=(0, ends[1]))
    if not on_ranks and (ends > 25 * np.nanmedian(points, axis=0)).any() and np.nanmin(points) > 0:
        least = np.nanmin(points, axis=0) / 1.3
        ax.set(xlim=(least[0], ends[0] * 1.3), ylim=(least[1], ends[1] * 1.3), xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        (style.percent_ticks if on_ranks else style.plain_ticks)(axis)
    return style.legend(ax, "A random subsample of each kind is drawn" if thinned else None)


def _l_axes(ax: Axes | None, lower: bool) -> Axes:
    ax = style.prepared(
        ax,
        "Share failed, z" if lower else "Share surviving, 1 − z",
        "L(z) = C(z, z) / z" if lower else "P(both survive) / (1 − z)",
    )
    ax.set(xscale="log", ylim=(0, 1.02))
    return ax


def draw_l_function(fit: Fit, names: list[str], lower: bool, diagonal: tails.Diagonal | None, ax: Axes | None) -> Axes:
    ax, group = _l_axes(ax, lower), fit._fleet.group_of(names)
    shares = np.geomspace(min(max(2 / len(fit.data), 1e-5), 0.01), 0.99, 60)
    z, side = (shares, Side.BELOW) if lower else (1 - shares, Side.ABOVE)
    found = list(group.dependent_copulas.items()) if group else []
    for (title, copula), look in zip(found[:7], style.lines(), strict=False):
        ax.plot(shares, _pair_mass(copula, group, names, side, z, z) / shares, linewidth=1.3, label=title, **look)
    ax.plot(
        shares,
        _pair_mass(Independence(2), None, names, side, z, z) / shares,
        color="#AAAAAA",
        linewidth=1,
        label="Independence",
    )
    if diagonal:
        # Fewer than five units in a tail show nothing but noise.
        shown = (shares >= 5 / diagonal.units) & (lower | (shares >= 1 - diagonal.high + 5 / diagonal.units))
        ax.plot(
            shares[shown], tails.ratios(diagonal, z[shown], lower), "o", color=style.INK, markersize=3, label="Records"
        )
    ax.set_xlim(shares[0], 1)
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
    lower = _checks.choice(tail, "tail", ["lower", "upper"]) == "lower"
    if isinstance(source, Fit):
        if not source.identified:
            raise DataError("First-failure records do not identify a copula, so they have no L-function.")
        names = _pair(source.data, pair)
        return draw_l_function(source, names, lower, diagonal_of_pair(source._fleet, names), ax)
    ax, shares = _l_axes(ax, lower), np.geomspace(1e-7, 0.99, 100)
    for (label, copula), look in zip(labelled(source, first_pair=True).items(), style.lines(), strict=False):
        z, side = (shares, Side.BELOW) if lower else (1 - shares, Side.ABOVE)
        ax.plot(shares, _pair_mass(copula, None, [], side, z, z) / shares, label=style.text(label), **look)
    return style.legend(ax)


def labelled(copulas: Any, first_pair: bool = False) -> Mapping[Any, Copula]:
    """Without a label of its own, each gets its family and its tau: the mean, or that of the `first_pair`."""
    listed = (
        copulas.items()
        if isinstance(copulas, Mapping)
        else [(None, c) for c in (copulas if isinstance(copulas, list | tuple) else [copulas])]
    )
    if not listed or not all(isinstance(copula, Copula) for _, copula in listed):
        raise DataError(f"Expected a copula, or a mapping from labels to copulas, not {copulas!r}.")

    def described(copula: Copula) -> str:
        taus = np.ravel(by_pair(copula.tau))
        return f"{registry.title(copula.family, copula.rotation)}, tau {taus[0] if first_pair else taus.mean():.2f}"

    return {described(copula) if label is None else label: copula for label, copula in listed}
