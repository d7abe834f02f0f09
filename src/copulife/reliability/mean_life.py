"""The mean life as the integral of the reliability R. In log time x, that is the integral of exp(x) R(exp(x))."""

import math
from collections.abc import Callable

import numpy as np

from copulife._numerics import Array, log_integral, quiet
from copulife.systems import Outcome

#: A reliability below this at the last edge where it is above 0 is far out in the tail.
_FAR_TAIL = 1e-10
#: If the log integrand there is still within this of its peak, the rest of the tail matters to nine digits.
_STILL_MATTERS = 20
#: An integrand that falls more slowly than this power of time is flat within rounding, and has no finite integral.
_LEAST_DECAY = 1e-5
#: Panels are dropped where the log integrand is this far below what the tolerance needs, which allows for wide ones.
_SAFETY = 10
#: A part of the mean this small may have the relative error of a rough integral, 1e-3, and still leave eight digits.
_ROUGH_SHARE = 1e-5

Curve = Callable[[Array], Outcome]


def edges_above(edges: Array, log_integrand: Array, floor: float) -> Array:
    """The edges of the panels that have an end above `floor`, and of all those between."""
    above = np.flatnonzero(log_integrand > floor)
    return edges[max(above[0] - 1, 0) : above[-1] + 2]


def _reliability(fine: Curve, rough: Curve | None, edges: Array) -> Callable[[Array], Array]:
    """The `rough` curve serves wherever its smaller probability, times the age, is a negligible part of the mean."""
    if rough is None:
        return lambda t: fine(t).working
    # By Markov's inequality the mean is at least t R(t), for any t.
    negligible = _ROUGH_SHARE * np.max(np.exp(edges) * rough(np.exp(edges)).working)

    def reliability(t: Array) -> Array:
        failed, working, _ = rough(t)
        if (matters := t * np.minimum(failed, working) > negligible).any():
            working[matters] = fine(t[matters]).working
        return working

    return reliability


@quiet
def mean_life(curve: Curve, rough: Curve | None, edges: Array, rtol: float, order: int) -> float:
    """`edges` are break points in log time that span the whole life. A `rough` curve is for a model whose far tails
    are slow to compute finely."""
    reliability = _reliability(curve, rough, edges)
    working = reliability(np.exp(edges))
    log_integrand = edges + np.log(working)
    peak = log_integrand.max()
    last, tail = int(np.flatnonzero(working > 0)[-1]), 0.0
    if working[last] < _FAR_TAIL and log_integrand[last] > peak - _STILL_MATTERS:
        # A tail that still matters at the end of the arithmetic is a power of time, and is integrated as one.
        decay = (log_integrand[last - 1] - log_integrand[last]) / (edges[last] - edges[last - 1])
        if decay < _LEAST_DECAY:
            return math.inf
        tail = math.exp(log_integrand[last]) / decay
        edges, log_integrand = edges[: last + 1], log_integrand[: last + 1]
    edges = edges_above(edges, log_integrand, peak + math.log(rtol) - _SAFETY)

    def log_f(rows: Array, x: Array) -> Array:
        return x + np.log(reliability(np.exp(x.ravel()))).reshape(x.shape)

    return math.exp(log_integral(log_f, edges[None], rtol, order=order)[0]) + tail
