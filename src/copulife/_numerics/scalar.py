"""The maximum of a function of one variable, by successive cubic interpolation through the points evaluated so far.

From a good start this takes four evaluations, where Newton's method on differences takes six and Brent's about ten.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copulife._numerics.newton import LONGEST_STEP, MOST_STEPS, Maximum


class _StoppingRule(NamedTuple):
    #: A move shorter than this is the last, and is taken without an evaluation.
    last_move: float
    #: The most for the product of the distances to the other points, to which the error of an interpolating
    #: polynomial's first derivative is proportional.
    distances: float


_FINE, _ROUGH = _StoppingRule(5e-4, 4e-6), _StoppingRule(0.03, 1e-2)
#: A derivative or a bracket below these leaves nothing that rounding would not hide.
_FLAT, _NARROW = 1e-7, 1e-6
#: A move under the first would put two points too close to interpolate between. The new point then stands up to the
#: second away, whose cube is well within the product of distances that is asked for.
_LEAST_MOVE, _BESIDE = 1e-4, 0.004
#: A move beyond this share of the way to a worse point shows that the cubic is poor, and bisection replaces it.
_MOST_OF_BRACKET = 0.8
#: Between points closer than the first, rounding would spoil a Hermite cubic. Beyond the second it says little.
_LEAST_HERMITE_STEP, _LONGEST_HERMITE_STEP = 1e-3, 0.5
#: Such steps cross the usual strengths of dependence in half as many.
_MOST_HERMITE_STEPS = 12


def _derivatives(xs: list[float], values: dict[float, float]) -> tuple[float, float, float]:
    """The first three derivatives at xs[0] of the polynomial through three or four points, by divided differences."""
    table = [values[x] for x in xs]
    for order in range(1, len(xs)):
        for i in range(len(xs) - 1, order - 1, -1):
            table[i] = (table[i] - table[i - 1]) / (xs[i] - xs[i - order])
    a, b = xs[0] - xs[1], xs[0] - xs[2]
    cubic = table[3] if len(xs) > 3 else 0.0
    return table[1] + a * (table[2] + b * cubic), 2 * (table[2] + (a + b) * cubic), 6 * cubic


def _move_to_peak(first: float, second: float, third: float) -> float:
    """The root m of first + second m + third m^2 / 2 at which the cubic peaks, in the form that does not cancel.
    Where the cubic is not concave, the longest move uphill."""
    if second < 0:
        return 2 * first / (math.sqrt(max(second * second - 2 * first * third, 0.0)) - second)
    return math.copysign(LONGEST_STEP, first)


def maximise_scalar(
    f: Callable[[float], float], start: float, low: float, high: float, step: float, rough: bool
) -> Maximum:
    """`step` is about the error of `start`. The result is good to about 1e-7, or if `rough` to 1e-3."""
    centre = min(max(start, low + step), high - step)
    values = {x: f(x) for x in (centre, max(centre - step, low), min(centre + step, high))}
    rule = _ROUGH if rough else _FINE
    for _ in range(MOST_STEPS):
        best = max(values, key=values.__getitem__)
        near = sorted((x for x in values if values[x] > -math.inf), key=lambda x: abs(x - best))[:4]
        if not near:
            break
        left = max((x for x in values if x < best), default=None)
        right = min((x for x in values if x > best), default=None)
        move = 0.0
        if len(near) > 2:
            first, second, third = _derivatives(near, values)
            move = _move_to_peak(first, second, third)
            move = min(max(move, -LONGEST_STEP, low - best), LONGEST_STEP, high - best)
            close = math.prod(abs(x - best) for x in near[1:]) < rule.distances
            if close and (len(near) == 4 or rough):
                if abs(move) < rule.last_move:
                    end = min(max(best + move, low), high)
                    gain = move * (first + move * (second / 2 + move * third / 6))
                    curvature = -second if low < end < high else math.inf
                    return Maximum(np.array([end]), values[best] + gain, True, curvature)
                bracketed = left is not None and right is not None and right - left < _NARROW
                if abs(first) < _FLAT or bracketed:
                    return Maximum(np.array([best]), values[best], True, -second)
        trial = min(max(best + move, low), high)
        ahead = left if move < 0 else right
        if abs(move) < _LEAST_MOVE:
            # The peak is found, but the cubic rests on distant points. Replace the further neighbour by a near one.
            far = max((x for x in (left, right) if x is not None), key=lambda x: abs(x - best))
            trial = best + math.copysign(min(abs(far - best) / 3, _BESIDE), far - best)
        elif ahead is not None and abs(move) > _MOST_OF_BRACKET * abs(ahead - best):
            trial = (best + ahead) / 2
        values[trial] = f(trial)
    return Maximum(np.array([centre]), values[centre], False)


def maximise_by_hermite(
    f: Callable[[float], tuple[float, float]], start: float, low: float, high: float, curvature: float, rough: bool
) -> Maximum:
    """For a function that gives its value and derivative: each move is to the peak of the cubic that has both at the
    last two points (Davidon's method). The first is Newton's, with `curvature` as a guess at minus the second
    derivative. This is as accurate as `maximise_scalar` in half the evaluations, but has no safeguards: it gives up
    at a bound, and where the function is not finite or not concave."""
    x, rule = start, _ROUGH if rough else _FINE
    value, first = f(x)
    move = first / curvature
    for _ in range(_MOST_HERMITE_STEPS):
        step = math.copysign(min(max(abs(move), _LEAST_HERMITE_STEP), _LONGEST_HERMITE_STEP), move)
        if not math.isfinite(value + first) or not low < x + step < high:
            break
        x, earlier_value, earlier_first = x + step, value, first
        value, first = f(x)
        chord = (value - earlier_value) / step
        second = (4 * first + 2 * earlier_first - 6 * chord) / step
        third = 6 * (first + earlier_first - 2 * chord) / step**2
        if not second < 0:
            break
        move = _move_to_peak(first, second, third)
        # The cubic's error is proportional to (m (m + step))^2 at a move m, and this bounds the derivative of that.
        distances = 2 * abs(move) * (abs(move) + abs(step)) * (2 * abs(move) + abs(step))
        # It is also proportional to the fourth derivative, which is large if the third is, as near independence.
        sharpness = max(1.0, (third / second) ** 2)
        if distances * sharpness < rule.distances and abs(move) < rule.last_move and low < x + move < high:
            gain = move * (first + move * (second / 2 + move * third / 6))
            return Maximum(np.array([x + move]), value + gain, True, -(second + move * third))
    return Maximum(np.array([start]), math.nan, False)
