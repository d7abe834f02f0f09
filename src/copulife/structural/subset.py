"""Finding a limit state's failures without derivatives, by Au and Beck's subset simulation.

Points are columns in standard normal space. They only guide the importance sampling, so an error here costs
precision and adds no bias.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array

#: A value for each point, 0 or less where it fails.
LimitState = Callable[[Array], Array]

# Au and Beck's choice: the lowest tenth of a level's points start the chains of the next.
_CHAINS, STEPS = 100, 10
#: Each level is ten times rarer, so the search ends at 1e-20, far below any Pf that a design is held to.
_LEVELS = 20
#: The share of accepted moves at which such chains mix best (Papaioannou and others, 2015).
_ACCEPTANCE = 0.44
#: At four times the usual spread, a failure with a beta of 9 is met once in a hundred draws.
_WIDEST = 4.0


class Failures(NamedTuple):
    points: Array
    #: A rough estimate, good to a factor of about two.
    pf: float


def _chains(
    limit_state: LimitState, starts: Array, values: Array, level: float, step: float, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Markov chains on the normal distribution where the value is at most `level`.

    Returns their points, chain after chain, the values there, and the tuned step.
    """
    u, points, found = starts, [], []
    for _ in range(STEPS):
        trial = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        trial_values = limit_state(trial)
        accepted = trial_values <= level
        u, values = np.where(accepted, trial, u), np.where(accepted, trial_values, values)
        step = min(step * np.exp(accepted.mean() - _ACCEPTANCE), 1.0)
        points.append(u)
        found.append(values)
    return np.stack(points, axis=-1).reshape(len(u), -1), np.stack(found, axis=-1).ravel(), step


def descend(limit_state: LimitState, size: int, rng: np.random.Generator) -> Failures:
    """Follow the limit state down, level by level. There are no points if it flattens out above 0."""
    u = rng.standard_normal((size, _CHAINS * STEPS))
    values, share, level, step = limit_state(u), 1.0, np.inf, 0.6
    for _ in range(_LEVELS):
        lowest = np.sort(np.argsort(values, kind="stable")[:_CHAINS])
        if not 0 < values[lowest].max() < level:
            break
        level = values[lowest].max()
        share *= np.mean(values <= level)
        u, values, step = _chains(limit_state, u[:, lowest], values[lowest], level, step, rng)
    return Failures(u[:, values <= 0], float(share * np.mean(values <= 0)))


def scatter(limit_state: LimitState, size: int, rng: np.random.Generator) -> Array:
    """Failures among widely spread draws. These cross the steps and plateaus that mislead `descend`."""
    u = rng.standard_normal((size, 4 * _CHAINS * STEPS))
    u *= rng.uniform(1, _WIDEST, u.shape[1])
    u = u[:, limit_state(u) <= 0]
    if not u.size:
        return u
    # The nearer a failure, the likelier it is to start a chain.
    distances = np.linalg.norm(u, axis=0)
    return u[:, np.sort(rng.choice(u.shape[1], _CHAINS, p=special.softmax(-2 * distances)))]


def settle(limit_state: LimitState, failures: Array, rng: np.random.Generator) -> Array:
    """Let failures wander until they are spread as the normal distribution is within the failure region."""
    if not failures.size:
        return failures
    starts, step = failures[:, np.linspace(0, failures.shape[1] - 1, 4 * _CHAINS).astype(int)], 0.4
    for _ in range(4):
        points, _, step = _chains(limit_state, starts, np.zeros(starts.shape[1]), 0.0, step, rng)
        starts = points[:, STEPS - 1 :: STEPS]
    return points
