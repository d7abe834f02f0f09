"""Newton's method within bounds, with a backtracking line search.

A pass over the likelihood is the cost, so the method is built to need few. SciPy's bounded optimisers take several
times as many, and do not return the curvature.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from copulife._numerics.differences import Vectorised, derivatives
from copulife._numerics.logs import Array, quiet

#: Coordinates vary on a scale of about 1, so a quadratic model says little further out than this.
LONGEST_STEP = 1.5
#: Newton's method needs a handful near a maximum, so a search that is still moving after these has none.
MOST_STEPS = 120
#: A floor on the curvature, so that a flat direction gives a long step and not a division by zero.
_LEAST_CURVATURE = 1e-9
#: Beyond this many coordinates the eigenvectors cost more than a pass, and Cholesky's factor is tried first.
_MOST_BY_EIGENVALUES = 200
#: Over a step shorter than this the Hessian changes little, and may serve again.
_SHORT_STEP = 0.3
#: A gain in log-likelihood that matters to no estimate, and the share of a log-likelihood that rounding hides.
_NEGLIGIBLE_GAIN, _ROUNDING = 1e-4, 1e-12


@dataclass(frozen=True)
class Maximum:
    x: Array
    value: float
    converged: bool
    #: The smallest eigenvalue of minus the Hessian there, over the coordinates that no bound holds.
    curvature: float = np.inf


def inactive(x: Array, gradient: Array, bounds: Array) -> Array:
    """The coordinates outside the active set: those that the gradient does not press against a bound."""
    at_lower = (x <= bounds[0]) & (gradient <= 0)
    at_upper = (x >= bounds[1]) & (gradient >= 0)
    return ~(at_lower | at_upper)


def _uphill(information: Array, gradient: Array) -> tuple[Array, Callable[[], float]]:
    """Newton's move, and the least eigenvalue of the information on demand. The eigenvalues' absolute values make the
    move go uphill also where the function is not concave."""
    if len(gradient) > _MOST_BY_EIGENVALUES:
        with contextlib.suppress(np.linalg.LinAlgError):
            factor = linalg.cho_factor(information + _LEAST_CURVATURE * np.eye(len(gradient)))
            return linalg.cho_solve(factor, gradient), lambda: np.linalg.eigvalsh(information)[0]
    curvatures, axes = np.linalg.eigh(information)
    return axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), _LEAST_CURVATURE)), lambda: curvatures[0]


@quiet
def maximise_by_newton(
    f: Vectorised,
    start: Array,
    bounds: Array,
    step: float = 3e-4,
    tolerance: float = 1e-4,
    derivatives_at: Callable[[Array], tuple[Array, Array]] | None = None,
) -> Maximum:
    """A local maximum, for coordinates that vary on a scale of about 1.

    The last move, shorter than `tolerance`, is taken without evaluating f. Convergence is quadratic, so it leaves an
    error of about its square. `derivatives_at` gives the gradient and the Hessian in place of differences by `step`.
    """
    x = np.clip(start, bounds[0], bounds[1])
    value = float(f(x[None])[0])
    if not np.isfinite(value):
        return Maximum(x, value, False)
    reused, previous_length = None, np.inf
    for _ in range(MOST_STEPS):
        gradient, hessian = derivatives_at(x) if derivatives_at else derivatives(f, x, step, bounds, value, reused)
        if not np.isfinite(hessian).all():
            break
        moving = inactive(x, gradient, bounds)
        if not moving.any():
            return Maximum(x, value, True)
        move = np.zeros_like(x)
        move[moving], least_curvature = _uphill(-hessian[np.ix_(moving, moving)], gradient[moving])
        length = np.abs(move).max()
        if length < tolerance:
            end = np.clip(x + move, bounds[0], bounds[1])
            gain = (end - x) @ (gradient + hessian @ (end - x) / 2)
            return Maximum(end, value + gain, True, least_curvature())
        # Beyond two parameters most evaluations go into the Hessian, so it is reused while the moves shrink fast.
        shrinking = length < min(_SHORT_STEP, previous_length / 4)
        reused = hessian if len(x) > 2 and shrinking else None
        previous_length = length
        move *= min(1.0, LONGEST_STEP / length)
        while np.abs(move).max() > 1e-3 * tolerance:
            trial = np.clip(x + move, bounds[0], bounds[1])
            found = float(f(trial[None])[0])
            if found > value:
                break
            move /= 4
        else:
            # The line search failed. This is a maximum only if the gradient predicted next to no gain either.
            predicted = abs(gradient @ move) / np.abs(move).max() * min(length, 1.0)
            return Maximum(x, value, bool(predicted < _NEGLIGIBLE_GAIN + _ROUNDING * abs(value)), least_curvature())
        x, value = trial, found
    return Maximum(x, value, False)
