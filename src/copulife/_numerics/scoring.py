"""Fisher scoring within bounds, for likelihoods whose rows' scores are cheap and whose parameters are many.

The information is the sum of the outer products of the scores (the BHHH method). That equals minus the Hessian only
where the model is right, so BFGS updates from the latest steps correct it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics.logs import Array, quiet
from copulife._numerics.newton import Maximum, inactive

#: No coordinate moves further in one step, since the quadratic model holds no further.
_LONGEST_STEP = 0.7
#: Scoring converges linearly, in some tens of steps at worst, so a search that is still moving after these has failed.
_MOST_STEPS = 80
#: The line search cuts a step to a third so many times, which leaves under a hundredth of it.
_MOST_CUTS = 6
#: The BFGS updates come from so many steps, since older ones describe the curvature of another place.
_REMEMBERED = 8
#: A step that shows less than this share of the expected curvature would make the update nearly singular.
_LEAST_SHARE = 0.05
#: A ridge, relative and absolute, that keeps the information invertible where a parameter has no effect.
_RELATIVE_RIDGE, _RIDGE = 1e-8, 1e-6
#: A gain in log-likelihood of 0.001 is a move of 0.04 standard errors. One of 0.05 hardly changes a ranking.
FINE_GAIN, ROUGH_GAIN = 1e-3, 0.05
#: A predicted gain below this may be lost in the error of the likelihood's quadrature.
_HIDDEN_GAIN = 1.0


class Local(NamedTuple):
    """A quadratic model of the log-likelihood around a point."""

    value: float
    gradient: Array
    information: Array


def _bfgs_updated(information: Array, steps: Sequence[tuple[Array, Array]]) -> Array:
    """B + y y' / (y's) - B s s' B / (s'B s) for each step s, over which the gradient fell by y."""
    for s, y in steps:
        expected = information @ s
        if y @ s > _LEAST_SHARE * (expected @ s) > 0:
            information = information + np.outer(y, y) / (y @ s)
            information -= np.outer(expected, expected) / (expected @ s)
    return information


def newton_step(x: Array, gradient: Array, information: Array, bounds: Array) -> tuple[Array, float]:
    """The move to the quadratic model's maximum, and the predicted gain. A coordinate that would leave its range stops
    at the bound, and the others are solved for again (an active-set method)."""
    move = np.zeros_like(x)
    free = inactive(x, gradient, bounds)
    while free.any():
        block = information[np.ix_(free, free)]
        remaining = gradient[free] - information[np.ix_(free, ~free)] @ move[~free]
        move[free] = np.linalg.solve(block + np.diag(_RELATIVE_RIDGE * np.diag(block) + _RIDGE), remaining)
        inside = np.clip(x + move, bounds[0], bounds[1])
        outside = free & (inside != x + move)
        if not outside.any():
            break
        move[outside] = (inside - x)[outside]
        free = free & ~outside
    gain = float(move @ (gradient - information @ move / 2))
    if gain < 0:
        # Meeting several bounds at once can turn the move downhill. The information's diagonal alone never does.
        move = np.clip(x + gradient / (np.diag(information) + _RIDGE), bounds[0], bounds[1]) - x
        gain = float(move @ gradient) / 2
    return move, gain


def shortened(move: Array) -> Array:
    return move * _LONGEST_STEP / max(np.abs(move).max(), _LONGEST_STEP)


@quiet
def maximise_by_scoring(
    local: Callable[[Array], Local], start: Array, bounds: Array, enough: float, trusted: float = 0.0
) -> Maximum:
    """Stops once a step's predicted gain is less than `enough` for every five parameters. A step whose predicted gain
    is less than `trusted` is the last, and is taken without evaluating the likelihood at its end."""
    x = np.clip(start, bounds[0], bounds[1])
    here = local(x)
    if not (np.isfinite(here.value) and np.isfinite(here.information).all()):
        return Maximum(x, here.value, False)
    steps: list[tuple[Array, Array]] = []
    for _ in range(_MOST_STEPS):
        move, gain = newton_step(x, here.gradient, _bfgs_updated(here.information, steps[-_REMEMBERED:]), bounds)
        if gain < enough * max(len(x) / 5, 1):
            return Maximum(x, here.value, True, np.linalg.eigvalsh(here.information)[0])
        if gain < trusted and np.abs(move).max() < _LONGEST_STEP:
            return Maximum(x + move, here.value + gain, True, np.linalg.eigvalsh(here.information)[0])
        move = shortened(move)
        for _ in range(_MOST_CUTS):
            target = np.clip(x + move, bounds[0], bounds[1])
            there = local(target)
            if there.value > here.value and np.isfinite(there.information).all():
                break
            move /= 3
        else:
            return Maximum(x, here.value, gain < _HIDDEN_GAIN)
        steps.append((target - x, here.gradient - there.gradient))
        x, here = target, there
    return Maximum(x, here.value, False)
