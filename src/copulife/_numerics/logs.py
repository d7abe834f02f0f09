"""Sums and differences of numbers held as logarithms.

These are built from ufuncs that NumPy vectorises; `np.logaddexp` is several times slower.
Infinities are ordinary values here, so call them under `quiet`.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
LOG_HALF = math.log(0.5)
#: On fewer values, working out two formulas for all is quicker than one for each.
_WORTH_SPLITTING = 1000

_P = ParamSpec("_P")
_R = TypeVar("_R")


def quiet(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run a function without NumPy's warnings: log(0) and overflow to infinity are intended in it."""

    @functools.wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0, switching formula at -log 2 (Maechler 2012)."""
    near = x > LOG_HALF
    if np.size(x) < _WORTH_SPLITTING:
        return np.where(near, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))
    result, far = np.empty(x.shape), ~near
    result[near], result[far] = np.log(-np.expm1(x[near])), np.log1p(-np.exp(x[far]))
    return result


def log1pexp(x: Array) -> Array:
    """log(1 + exp(x))."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def log_expm1(x: Array) -> Array:
    """log(exp(x) - 1) for x >= 0."""
    return x + np.log(-np.expm1(-x))


def log_add(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b))."""
    high = np.maximum(a, b)
    # fmin turns the NaN of two equal infinities into 0.
    return high + np.log1p(np.exp(np.fmin(np.minimum(a, b) - high, 0.0)))


def log_sub(a: Array, b: Array) -> Array:
    """log(exp(a) - exp(b)) for a >= b; minus infinity where rounding has left b above a."""
    return a + log1mexp(np.fmin(b - a, 0.0))


def log_sum(x: Array, axis: int = -1) -> Array:
    """log(sum(exp(x))) along an axis."""
    high = np.max(x, axis=axis, keepdims=True)
    high = np.where(np.isfinite(high), high, 0.0)
    return np.log(np.sum(np.exp(x - high), axis=axis)) + np.squeeze(high, axis)
