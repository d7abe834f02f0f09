"""The maximum of a function of one variable, by cubics through the points already paid for.

From a good start this takes four evaluations, where Newton's method on differences takes six and Brent's about ten.
"""

import math
from collections.abc import Callable

import numpy as np

from copulife._numerics.newton import LONGEST_STEP, MOST_STEPS, Maximum


def _derivatives(xs: list[float], values: dict[float, float]) -> tuple[float, float, float]:
    """The first three derivatives at xs[0] of the polynomial through three or four points."""
    table = [values[x] for x in xs]
    for order in range(1, len(xs)):
        for i in range(len(xs) - 1, order - 1, -1):
            table[i] = (table[i] - table[i - 1]) / (xs[i] - xs[i - order])
    a, b, cubic = xs[0] - xs[1], xs[0] - xs[2], table[3] if len(xs) > 3 else 0.0
    return table[1] + a * (table[2] + b * cubic), 2 * (table[2] + (a + b) * cubic), 6 * cubic


def maximise_scalar(
    f: Callable[[float], float], start: float, low: float, high: float, step: float, rough: bool
) -> Maximum:
    """`step` is about the error of `start`. The result is good to about 1e-7, or if `rough` to 1e-3."""
    centre = min(max(start, low + step), high - step)
    values = {x: f(x) for x in (centre, max(centre - step, low), min(centre + step, high))}
    last_step, closeness = (0.03, 1e-2) if rough else (5e-4, 4e-6)
    for _ in range(MOST_STEPS):
        best = max(values, key=values.__getitem__)
        near = sorted((x for x in values if values[x] > -math.inf), key=lambda x: abs(x - best))[:4]
        if not near:
            break
        left = max((x for x in values if x < best), default=None)
        right = min((x for x in values if x > best), default=None)
        move = 0.0
        if len(near) > 2:
            slope, bend, twist = _derivatives(near, values)
            move = math.copysign(LONGEST_STEP, slope)
            if bend < 0:
                move = 2 * slope / (math.sqrt(max(bend * bend - 2 * slope * twist, 0.0)) - bend)
            move = min(max(move, -LONGEST_STEP, low - best), LONGEST_STEP, high - best)
            if math.prod(abs(x - best) for x in near[1:]) < closeness and (len(near) == 4 or rough):
                if abs(move) < last_step:
                    end = min(max(best + move, low), high)
                    gain = move * (slope + move * (bend / 2 + move * twist / 6))
                    return Maximum(np.array([end]), values[best] + gain, True, -bend if low < end < high else math.inf)
                if abs(slope) < 1e-7 or (left is not None and right is not None and right - left < 1e-6):
                    return Maximum(np.array([best]), values[best], True, -bend)
        trial = min(max(best + move, low), high)
        if abs(move) < 1e-4:
            # The point is found, but the cubic rests on distant ones.
            far = max((x for x in (left, right) if x is not None), key=lambda x: abs(x - best))
            trial = best + math.copysign(min(abs(far - best) / 3, 0.004), far - best)
        elif (wall := left if move < 0 else right) is not None and abs(move) > 0.8 * abs(wall - best):
            trial = (best + wall) / 2
        values[trial] = f(trial)
    return Maximum(np.array([centre]), values[centre], False)
