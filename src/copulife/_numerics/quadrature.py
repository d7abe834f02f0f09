"""Adaptive Gauss-Legendre quadrature in logarithms: many integrals of positive functions, to a relative error."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from copulife._numerics.logs import Array, log_sub, log_sum, quiet

#: The nodes of a panel. One halving then cuts a smooth integrand's error by about 2^20.
_ORDER = 10
#: So that the arrays stay in the processor's cache.
_PANELS_AT_ONCE = 400
#: After this many a panel is narrower than rounding.
_MOST_HALVINGS = 60
#: With more than this unsettled, the halving is following noise, and would fill the memory.
_MOST_PANELS_PER_ROW = 2000
#: A logarithm of size L carries a rounding error of L times this, which no halving removes.
_ROUNDING = 4e-15
#: An integrand far below the others may hold nothing but their rounding errors. So none is asked for an absolute error
#: under exp(-9), about a ten-thousandth, of the largest one's.
_LOG_RANGE_OF_ERRORS = 9.0


def order_for(rtol: float) -> int:
    """The nodes of a panel. Where three digits will do, few nodes and an occasional halving cost least."""
    return _ORDER if rtol < 1e-4 else 4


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
    """Log-sums of the last axis over runs of equal `rows`, which ascend."""
    total = np.full((*values.shape[:-1], size), -np.inf)
    if len(rows):
        first = np.flatnonzero(np.diff(rows, prepend=-1))
        total[..., rows[first]] = np.logaddexp.reduceat(values, first, axis=-1)
    return total


@quiet
def log_integral(
    log_f: Callable[[Array, Array], Array],
    edges: Array,
    rtol: float = 1e-11,
    floor: float = -np.inf,
    order: int = _ORDER,
) -> Array:
    """The logarithm of the integral of exp(log_f), for each row of `edges`.

    A row of `edges` holds finite, ascending break points, which must show where the mass lies: panels are
    halved until they agree with their halves, but a peak that no node sees is missed. `log_f(rows, x)` gets
    each panel's row number, shape (m,), and its nodes, shape (m, k). It returns shape (m, k), or (c, m, k)
    for c integrands on the same nodes. Errors below exp(floor) are accepted.
    """
    nodes, weights = _legendre(order)

    def rule(rows: Array, start: Array, width: Array) -> Array:
        sums = []
        for first in range(0, len(rows), _PANELS_AT_ONCE):
            part = slice(first, first + _PANELS_AT_ONCE)
            values = log_f(rows[part], start[part, None] + width[part, None] * nodes)
            sums.append(log_sum(values + np.log(weights)))
        return np.concatenate(sums, axis=-1) + np.log(width)

    size = len(edges)
    rows, panel = np.nonzero(np.diff(edges) > 0)
    if not len(rows):
        return np.full(size, -np.inf)
    start, width = edges[rows, panel], edges[rows, panel + 1] - edges[rows, panel]
    whole = rule(rows, start, width)
    total = np.full((*whole.shape[:-1], size), -np.inf)
    for _ in range(_MOST_HALVINGS):
        rows, width, start = np.repeat(rows, 2), np.repeat(width / 2, 2), np.repeat(start, 2)
        start[1::2] += width[1::2]
        halves = rule(rows, start, width)
        refined = np.logaddexp(halves[..., ::2], halves[..., 1::2])
        error = log_sub(np.maximum(whole, refined), np.minimum(whole, refined))
        estimate = np.logaddexp(total, _sum_by_row(halves, rows, size))
        allowed = np.fmax(estimate + np.log(rtol + _ROUNDING * np.abs(estimate)), floor)
        if allowed.ndim == 2:
            allowed = np.maximum(allowed, allowed.max(axis=0) - _LOG_RANGE_OF_ERRORS)
        unsettled = np.repeat(np.atleast_2d(error > allowed[..., rows[::2]]).any(axis=0), 2)
        total = np.logaddexp(total, _sum_by_row(halves[..., ~unsettled], rows[~unsettled], size))
        rows, start, width = rows[unsettled], start[unsettled], width[unsettled]
        whole = halves[..., unsettled]
        if not len(rows):
            return total
        if len(rows) > _MOST_PANELS_PER_ROW * size:
            break
    raise ArithmeticError("An integral did not converge; a parameter is too extreme to evaluate.")
