"""Many integrals of positive functions at once, each to a relative tolerance."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from copulife._numerics.logs import Array, log_sub, log_sum, quiet

_ORDER = 10
_MOST_HALVINGS = 60
_MOST_PANELS_PER_ROW = 2000


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(edges: ArrayLike, order: int) -> tuple[Array, Array]:
    """Nodes and weights of a Gauss-Legendre rule on each stretch between neighbouring edges."""
    points = np.asarray(edges, dtype=float)
    nodes, weights = _legendre(order)
    widths = np.diff(points)[:, None]
    return (points[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def _sum_by_row(values: Array, rows: Array, size: int) -> Array:
    high = np.full(size, -np.inf)
    np.maximum.at(high, rows, values)
    high[~np.isfinite(high)] = 0.0
    return high + np.log(np.bincount(rows, np.exp(values - high[rows]), size))


@quiet
def log_integral(log_f: Callable[[Array, Array], Array], edges: Array, rtol: float = 1e-11) -> Array:
    """The logarithm of the integral of exp(log_f), for each row of `edges`.

    A row of `edges` holds finite, ascending break points, which must show where the mass lies: panels are
    halved until they agree with their halves, but a peak that no node sees is missed. `log_f(rows, x)` gets
    each panel's row number, shape (m,), and its nodes, shape (m, k), and returns shape (m, k).
    """
    nodes, weights = _legendre(_ORDER)

    def rule(rows: Array, start: Array, width: Array) -> Array:
        values = log_f(rows, start[:, None] + width[:, None] * nodes)
        return log_sum(values + np.log(weights)) + np.log(width)

    size = len(edges)
    rows, panel = np.nonzero(np.diff(edges) > 0)
    total = np.full(size, -np.inf)
    if not len(rows):
        return total
    start, width = edges[rows, panel], edges[rows, panel + 1] - edges[rows, panel]
    whole = rule(rows, start, width)
    for _ in range(_MOST_HALVINGS):
        rows, width = np.repeat(rows, 2), np.repeat(width / 2, 2)
        start = np.repeat(start, 2)
        start[1::2] += width[1::2]
        halves = rule(rows, start, width)
        refined = np.logaddexp(halves[::2], halves[1::2])
        error = log_sub(np.maximum(whole, refined), np.minimum(whole, refined))
        estimate = np.logaddexp(total, _sum_by_row(halves, rows, size))
        # A logarithm of size L carries a rounding error of L times epsilon, which no halving removes.
        allowed = estimate + np.log(rtol + 2e-15 * np.abs(estimate))
        unsettled = np.repeat(error > allowed[rows[::2]], 2)
        total = np.logaddexp(total, _sum_by_row(halves[~unsettled], rows[~unsettled], size))
        rows, start, width, whole = rows[unsettled], start[unsettled], width[unsettled], halves[unsettled]
        if not len(rows):
            return total
        if len(rows) > _MOST_PANELS_PER_ROW * size:
            break
    raise ArithmeticError("An integral did not converge; a parameter is too extreme to evaluate.")
