"""The univariate Student t distribution, with relative accuracy in both tails.

Its CDF and quantile are incomplete beta functions, which take half a microsecond a value. A fit needs them for every
row at every df that it tries, so each is tabulated once for a df, to about 1e-12. The far tails are computed directly.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, quiet
from copulife._numerics.piecewise import Piecewise

#: Its square is still finite.
_LARGEST_SCORE = 1e150
#: The quantile is tabulated up to this normal score, a tail of 1e-12, and the CDF up to this log(1 + |x|), an x of 32.
_LAST_NORMAL_SCORE, _LAST_LOG_SCORE = 7.0, 3.5
#: A search returns to its last few values of df, and each needs the CDF for df, df + 1 and df + 2.
_TABLES_KEPT = 64


def _size_of_quantile(tail: Array, df: float) -> Array:
    """The x > 0 with P(T > x) = tail. Both df / (df + x^2) and its complement are beta variables, and whichever is
    small is inverted."""
    far = tail < special.stdtr(df, -math.sqrt(df))
    ratio = np.empty_like(tail)
    ratio[far] = 1 / special.betaincinv(df / 2, 0.5, 2 * tail[far]) - 1
    near = special.betainccinv(0.5, df / 2, 2 * tail[~far])
    ratio[~far] = near / (1 - near)
    return np.fmin(np.sqrt(df * ratio), _LARGEST_SCORE)


@lru_cache(maxsize=_TABLES_KEPT)
def _log_stretch(df: float) -> Piecewise:
    """log(x / z) by z, where x and z are the Student and the normal score of one probability."""
    return Piecewise(lambda z: np.log(_size_of_quantile(special.ndtr(-z), df) / z), _LAST_NORMAL_SCORE)


@lru_cache(maxsize=_TABLES_KEPT)
def _log_tail_table(df: float) -> Piecewise:
    """log P(T > x) by log(1 + x)."""
    return Piecewise(lambda y: np.log(special.stdtr(df, -np.expm1(y))), _LAST_LOG_SCORE)


def _patched(values: Array, beyond: Array, directly: Callable[[Array], Array]) -> Array:
    """Tabulated values, with those that lie `beyond` the table computed directly."""
    if beyond.any():
        values = np.array(values)
        values[beyond] = directly(beyond)
    return values


@quiet
def student_scores(u: Prob, df: float) -> Array:
    """The quantiles of these probabilities."""

    def directly(rows: Array) -> Array:
        log_tail = np.minimum(u.logp[rows], u.logq[rows])
        size = np.where(np.isfinite(log_tail), _size_of_quantile(np.exp(log_tail), df), np.inf)
        return np.copysign(size, u.z[rows])

    size = np.abs(u.z)
    return _patched(u.z * np.exp(_log_stretch(df)(size)), ~(size < _LAST_NORMAL_SCORE), directly)


@quiet
def _log_tail(x: Array, df: float) -> Array:
    """log P(T > |x|)."""
    size = np.abs(x)
    y = np.log1p(size)
    return _patched(_log_tail_table(df)(y), ~(y < _LAST_LOG_SCORE), lambda rows: np.log(special.stdtr(df, -size[rows])))


@quiet
def student_prob(x: Array, df: float) -> Prob:
    """The probability below x under Student's t, or under the normal for an infinite df."""
    if math.isinf(df):
        return Prob.from_z(x)
    small = _log_tail(x, df)
    large = np.log1p(-np.exp(small))
    return Prob(np.where(x < 0, small, large), np.where(x < 0, large, small))


@quiet
def log_student_cdf(x: Array, df: float) -> Array:
    if math.isinf(df):
        return special.log_ndtr(x)
    small = _log_tail(x, df)
    return np.where(x < 0, small, np.log1p(-np.exp(small)))
