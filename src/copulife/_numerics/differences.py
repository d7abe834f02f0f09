"""Finite differences.

Each caller gives its own step, since the best one depends on the noise in its function. A step is one number, or one
for each coordinate. Bounds have shape (2, coordinates), and no point beyond them is evaluated.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from copulife._numerics.logs import Array

#: A function that maps points of shape (m, p) to m values, so that one call serves a whole stencil.
Vectorised = Callable[[Array], Array]


def each(function: Callable[[Array], float]) -> Vectorised:
    """A function of one point, applied to each of several."""
    return lambda points: np.array([function(point) for point in points], dtype=float)


def jacobian(f: Callable[[Array], Any], x: Array, step: float | Array, bounds: Array | None = None) -> Array:
    """Central differences, (f(x + h) - f(x - h)) / 2h, with the coordinates on the first axis. For a function with one
    value this is the gradient. A step stops at a bound, where the difference becomes one-sided."""
    rows = []
    for i, move in enumerate(np.diag(np.broadcast_to(step, x.shape))):
        low, high = x - move, x + move
        if bounds is not None:
            low, high = np.maximum(low, bounds[0]), np.minimum(high, bounds[1])
        rows.append((f(high) - f(low)) / (high[i] - low[i]))
    return np.array(rows)


def forward_jacobian(
    f: Callable[[Array], Any], x: Array, step: float | Array, value: Any, bounds: Array | None = None
) -> Array:
    """Forward differences from `value`, which is f(x): (f(x + h) - f(x)) / h. They take half the evaluations of
    `jacobian`, and their error is of order h rather than h^2. A step that would pass an upper bound goes backwards."""
    steps = np.broadcast_to(step, x.shape)
    if bounds is not None:
        steps = np.where(x + steps > bounds[1], -steps, steps)
    return np.array([(f(x + move) - value) / h for move, h in zip(np.diag(steps), steps, strict=True)])


def hessian(f: Callable[[Array], float], x: Array, step: float | Array, bounds: Array) -> Array:
    """Central second differences, from p (p + 1) + 1 evaluations for p coordinates."""
    return derivatives(each(f), x, step, bounds)[1]


def hessian_from_gradient(
    gradient: Callable[[Array], Array], x: Array, step: float | Array, value: Array, bounds: Array
) -> Array:
    """Forward differences of the gradient, which is `value` at x, made symmetric. It takes p gradients."""
    found = forward_jacobian(gradient, x, step, value, bounds)
    return (found + found.T) / 2


@cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


@cache
def _stencil(size: int) -> Array:
    """The moves +e_i and -e_i, then +(e_i + e_j) and -(e_i + e_j) for i < j."""
    eye = np.eye(size)
    i, j = _pairs(size)
    return np.vstack([eye, -eye, eye[i] + eye[j], -eye[i] - eye[j]])


def derivatives(
    f: Vectorised, x: Array, step: float | Array, bounds: Array, value: float | None = None, known: Array | None = None
) -> tuple[Array, Array]:
    """The gradient and the Hessian from one stencil. Passing f(x) as `value`, or a `known` Hessian, saves evaluations.

    With the second difference D(v) = f(x + v) + f(x - v) - 2 f(x), which is about v' H v,

        H_ii h_i^2   = D(h_i e_i)
        H_ij h_i h_j = (D(h_i e_i + h_j e_j) - D(h_i e_i) - D(h_j e_j)) / 2

    Near a bound the stencil is centred a step inside it, and the Hessian carries the gradient back to x.
    """
    size, steps = len(x), np.broadcast_to(step, x.shape)
    centre = np.clip(x, bounds[0] + steps, bounds[1] - steps)
    if value is None or (centre != x).any():
        value = f(centre[None])[0]
    moves = _stencil(size) if known is None else _stencil(size)[: 2 * size]
    changes = f(centre + moves * steps) - value
    up, down = changes[:size], changes[size : 2 * size]
    if known is None:
        along_axes = up + down
        known = np.diag(along_axes)
        if size > 1:
            i, j = _pairs(size)
            along_diagonals = changes[2 * size :].reshape(2, -1).sum(axis=0)
            known[i, j] = known[j, i] = (along_diagonals - along_axes[i] - along_axes[j]) / 2
        known /= np.outer(steps, steps)
    return (up - down) / (2 * steps) + known @ (x - centre), known
