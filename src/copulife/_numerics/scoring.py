"""Fisher scoring within bounds, for likelihoods whose rows' scores are cheap and whose parameters are many.

The scores' sum of squares stands in for the Hessian. It is off where the model is, so the last steps correct it
as in the BFGS method.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics.logs import Array, quiet
from copulife._numerics.newton import Maximum

#: No coordinate moves further in one step, since the quadratic model holds no further.
_LONGEST_STEP = 0.7
_MOST_STEPS, _MOST_CUTS, _REMEMBERED = 80, 6, 8
#: A gain in log-likelihood of 0.001 is a move of 0.04 standard errors. One of 0.05 hardly changes a ranking.
FINE_GAIN, ROUGH_GAIN = 1e-3, 0.05


class Local(NamedTuple):
    value: float
    gradient: Array
    information: Array


def _corrected(information: Array, steps: Sequence[tuple[Array, Array]]) -> Array:
    for move, fall in steps:
        expected = information @ move
        if fall @ move > 0.05 * (expected @ move) > 0:
            information = information + np.outer(fall, fall) / (fall @ move)
            information -= np.outer(expected, expected) / (expected @ move)
    return information


def newton_step(x: Array, gradient: Array, information: Array, bounds: Array) -> tuple[Array, float]:
    """The move, and the gain that it promises. A coordinate that would leave its range stops at the bound."""
    move = np.zeros_like(x)
    free = ~((x <= bounds[0]) & (gradient <= 0) | (x >= bounds[1]) & (gradient >= 0))
    while free.any():
        own = information[np.ix_(free, free)]
        pull = gradient[free] - information[np.ix_(free, ~free)] @ move[~free]
        move[free] = np.linalg.solve(own + np.diag(1e-8 * np.diag(own) + 1e-6), pull)
        inside = np.clip(x + move, bounds[0], bounds[1])
        if not (outside := free & (inside != x + move)).any():
            break
        move[outside], free = (inside - x)[outside], free & ~outside
    gain = float(move @ (gradient - information @ move / 2))
    if gain < 0:
        # Several bounds at once can spoil the step, and each coordinate then goes its own way.
        move = np.clip(x + gradient / (np.diag(information) + 1e-6), bounds[0], bounds[1]) - x
        gain = float(move @ gradient) / 2
    return move, gain


def shortened(move: Array) -> Array:
    return move * _LONGEST_STEP / max(np.abs(move).max(), _LONGEST_STEP)


@quiet
def maximise_by_scoring(
    local: Callable[[Array], Local], start: Array, bounds: Array, enough: float, trusted: float = 0.0
) -> Maximum:
    """Stops once a step promises to gain less than `enough` for every five parameters. A step that promises
    less than `trusted` is the last, and is taken unseen."""
    x = np.clip(start, bounds[0], bounds[1])
    here, steps = local(x), []  # type: ignore[var-annotated]
    for _ in range(_MOST_STEPS if np.isfinite(here.value) and np.isfinite(here.information).all() else 0):
        move, gain = newton_step(x, here.gradient, _corrected(here.information, steps[-_REMEMBERED:]), bounds)
        if gain < enough * max(len(x) / 5, 1):
            return Maximum(x, here.value, True, np.linalg.eigvalsh(here.information)[0])
        if gain < trusted and np.abs(move).max() < _LONGEST_STEP:
            return Maximum(x + move, here.value + gain, True, np.linalg.eigvalsh(here.information)[0])
        move = shortened(move)
        for _ in range(_MOST_CUTS):
            there = local(target := np.clip(x + move, bounds[0], bounds[1]))
            if there.value > here.value and np.isfinite(there.information).all():
                break
            move /= 3
        else:
            # What is left to gain may be less than the error of the quadrature.
            return Maximum(x, here.value, gain < 20 * ROUGH_GAIN)
        steps.append((target - x, here.gradient - there.gradient))
        x, here = target, there
    return Maximum(x, here.value, False)
