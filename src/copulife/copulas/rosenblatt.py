"""A coordinate's quantile given the coordinates before it, for the inverse of Rosenblatt's transform."""

import math
from collections.abc import Callable

import numpy as np

from copulife._numerics import Array, Prob
from copulife.copulas.event import Event, Side, restrict

LogMass = Callable[[Event], Array]


def conditional_scores(log_mass: LogMass, given: Event, score: Array, tau: float) -> Array:
    """The normal scores of the next coordinate, where its conditional probability has the normal score `score`.
    The search starts from the Gaussian copula with this `tau`."""
    z, rho = np.array(score, dtype=float), math.sin(math.pi / 2 * tau)
    for side, rows in ((Side.BELOW, score <= 0), (Side.ABOVE, score > 0)):
        if rows.any():
            z[rows] = _in_one_tail(log_mass, restrict(given, rows), side, score[rows], rho)
    return z


def _in_one_tail(log_mass: LogMass, given: Event, side: Side, score: Array, rho: float) -> Array:
    """Newton's method on the log of the smaller tail, kept within a bracket that it narrows."""
    goal = log_mass(given) + Prob.from_z(-np.abs(score)).logp
    sign = 1 if side is Side.BELOW else -1
    z = rho * given[0][1].z + math.sqrt(1 - rho**2) * score
    low, high, rows = np.full(len(z), -np.inf), np.full(len(z), np.inf), np.arange(len(z))
    for _ in range(200):
        known, now = restrict(given, rows), z[rows]
        u = Prob.from_z(now)
        tail, density = (log_mass(known | {len(given): (s, u)}) for s in (side, Side.AT))
        gap = sign * (tail - goal[rows])
        low[rows], high[rows] = np.where(gap < 0, now, low[rows]), np.where(gap > 0, now, high[rows])
        step = np.nan_to_num(-gap * np.exp(tail - density + now**2 / 2) * math.sqrt(2 * math.pi), nan=0.0)
        step = np.clip(np.where(np.isinf(gap), -gap, step), -2, 2)
        small = np.abs(step) < 1e-8
        inside = (now + step > low[rows]) & (now + step < high[rows])
        z[rows] = np.where(inside | small, now + step, (low[rows] + high[rows]) / 2)
        rows = rows[~small & (high[rows] - low[rows] > 1e-12)]
        if not len(rows):
            return z
    raise ArithmeticError("A conditional quantile did not converge; a parameter is too extreme to evaluate.")
