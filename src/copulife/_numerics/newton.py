"""Newton's method within bounds, on numerical derivatives.

A likelihood pass is the cost, so the method is built to need few: SciPy's bounded optimisers take several
times as many, and do not leave the Hessian behind.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from copulife._numerics.logs import Array, quiet

#: Maps points of shape (m, p) to m values.
Objective = Callable[[Array], Array]

#: Coordinates vary on a scale of about 1, so a quadratic model says little further out than this.
LONGEST_STEP = 1.5
#: Newton's method needs a handful near a maximum, so a search that is still moving after these has none.
MOST_STEPS = 120


@dataclass(frozen=True)
class Maximum:
    x: Array
    value: float
    converged: bool
    #: The smallest curvature there, among the directions that are not against a bound.
    curvature: float = np.inf


def each(function: Callable[[Array], float]) -> Objective:
    return lambda points: np.array([function(point) for point in points], dtype=float)


@cache
def _upper(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


@cache
def _stencil(size: int) -> Array:
    eye = np.eye(size)
    i, j = _upper(size)
    return np.vstack([eye, -eye, eye[i] + eye[j], -eye[i] - eye[j]])


def derivatives(
    f: Objective, x: Array, step: float | Array, bounds: Array, value: float | None = None, hessian: Array | None = None
) -> tuple[Array, Array]:
    """The gradient and Hessian at x, from points within the bounds. Passing f(x) or the Hessian saves passes."""
    size, steps = len(x), np.broadcast_to(step, x.shape)
    centre = np.clip(x, bounds[0] + steps, bounds[1] - steps)
    if value is None or (centre != x).any():
        value = f(centre[None])[0]
    values = f(centre + _stencil(size)[: None if hessian is None else 2 * size] * steps) - value
    up, down = values[:size], values[size : 2 * size]
    if hessian is None:
        bends = up + down
        hessian = np.diag(bends)
        if size > 1:
            i, j = _upper(size)
            hessian[i, j] = hessian[j, i] = (values[2 * size :].reshape(2, -1).sum(axis=0) - bends[i] - bends[j]) / 2
        hessian /= np.outer(steps, steps)
    return (up - down) / (2 * steps) + hessian @ (x - centre), hessian


def jacobian(f: Callable[[Array], Array], x: Array, step: float | Array, bounds: Array) -> Array:
    """Derivatives of an array by each coordinate of x, on the first axis; one-sided at a bound."""
    rows = []
    for i, move in enumerate(np.diag(np.broadcast_to(step, x.shape))):
        low, high = np.maximum(x - move, bounds[0]), np.minimum(x + move, bounds[1])
        rows.append((f(high) - f(low)) / (high[i] - low[i]))
    return np.array(rows)


@quiet
def maximise(
    f: Objective,
    start: Array,
    bounds: Array,
    step: float = 3e-4,
    tolerance: float = 1e-4,
    derivatives_at: Callable[[Array], tuple[Array, Array]] | None = None,
) -> Maximum:
    """A local maximum, for coordinates that vary on a scale of about 1. The last step, shorter than
    `tolerance`, is taken on trust, which leaves an error of about its square. `derivatives_at` replaces the
    numerical gradient and Hessian, which cost too many passes for many parameters."""
    x = np.clip(start, bounds[0], bounds[1])
    value = float(f(x[None])[0])
    kept, previous = None, np.inf
    for _ in range(MOST_STEPS if np.isfinite(value) else 0):
        gradient, hessian = derivatives_at(x) if derivatives_at else derivatives(f, x, step, bounds, value, kept)
        if not np.isfinite(hessian).all():
            break
        moving = ~((x <= bounds[0]) & (gradient <= 0) | (x >= bounds[1]) & (gradient >= 0))
        if not moving.any():
            return Maximum(x, value, True)
        bends, axes = np.linalg.eigh(-hessian[np.ix_(moving, moving)])
        move = np.zeros_like(x)
        move[moving] = axes @ (axes.T @ gradient[moving] / np.maximum(np.abs(bends), 1e-9))
        length = np.abs(move).max()
        if length < tolerance:
            end = np.clip(x + move, bounds[0], bounds[1])
            return Maximum(end, value + (end - x) @ (gradient + hessian @ (end - x) / 2), True, bends[0])
        # With several parameters most passes go into the Hessian, so it is kept while steps shrink fast.
        kept = hessian if len(x) > 2 and length < min(0.3, previous / 4) else None
        previous = length
        move *= min(1.0, LONGEST_STEP / length)
        while np.abs(move).max() > 1e-3 * tolerance:
            trial = np.clip(x + move, bounds[0], bounds[1])
            found = float(f(trial[None])[0])
            if found > value:
                break
            move /= 4
        else:
            # Nothing is gained within rounding, which is a maximum only if nothing was to be gained.
            promised = abs(gradient @ move) / np.abs(move).max() * min(length, 1.0)
            return Maximum(x, value, bool(promised < 1e-4 + 1e-12 * abs(value)), bends[0])
        x, value = trial, found
    return Maximum(x, value, False)
