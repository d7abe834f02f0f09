"""The trivariate normal and Student t CDFs with relative accuracy."""

import math

import numpy as np
from scipy import special

from copulife._numerics import Array, gauss_panels, log_integral
from copulife.copulas.bivariate import log_bivariate, log_kernel, normal_pair
from copulife.copulas.student import log_student_cdf, student_prob

#: A normal score beyond which a limit is no limit, or cannot be met.
FAR = 38.5
#: Between a rule and a finer one, which is then far better still.
_RTOL = 1e-8
_LAGUERRE_RULES = [np.polynomial.laguerre.laggauss(order) for order in (16, 28)]
#: A pair's absolute error leaves nine digits of a mean this large.
_LEAST_MEAN = 1e-3
#: The rule for a Student t's scale leaves out tails of this chance.
_NEGLIGIBLE_SCALES = 1e-16
#: Rows at a time, so that the values at all nodes stay in the processor's cache.
_ROWS_AT_ONCE = 512


def log_pair(limits: Array, rho: float, df: float) -> Array:
    h, k = limits
    return log_bivariate(h, k, student_prob(h, df), student_prob(k, df), rho, df)


def log_trivariate(limits: Array, matrix: Array, df: float) -> Array:
    """log P(X <= limits), for limits of shape (3, rows). Each rule leaves what it is not sure of to a slower one."""
    result = _by_path(limits, matrix) if math.isinf(df) else _student_by_path(limits, matrix, df)
    tightest = np.argmin(limits, axis=0)
    for first in range(3):
        order = np.roll(np.arange(3), -first)
        if math.isinf(df) and (rows := np.isnan(result) & (tightest == first)).any():
            result[rows] = _given_a_rare_one(limits[order][:, rows], matrix[np.ix_(order, order)])
        if (rows := np.isnan(result) & (tightest == first)).any():
            result[rows] = _by_conditioning(limits[order][:, rows], matrix[np.ix_(order, order)], df)
    return result


def _path_rule(room: float) -> tuple[Array, Array]:
    """Nodes and weights from 0 to 1. The integrand is singular where the matrix is, at 1 + room, so the panels shrink
    towards the end as that comes near."""
    panels = max(1, math.ceil(math.log(1 + 1 / room) / math.log(3)))
    return gauss_panels(1 + room - room * (1 + 1 / room) ** np.linspace(1, 0, panels + 1), 10)


def _scale_rule(df: float) -> tuple[Array, Array]:
    """For S = sqrt(chi-squared / df), by the trapezoid rule in log S, whose density goes as exp(df (y - e^2y / 2))."""
    ends = special.gammaincinv(df / 2, _NEGLIGIBLE_SCALES), special.gammainccinv(df / 2, _NEGLIGIBLE_SCALES)
    low, high = np.log(2 * np.array(ends) / df) / 2
    # The step follows the density's width for a large df, and the normal CDF's for a small one.
    y = np.arange(high, low, -1 / math.sqrt(50 + 3.5 * df))
    weights = np.exp(df * (y - np.expm1(2 * y) / 2))
    return np.exp(y), weights / weights.sum()


def _student_by_path(limits: Array, matrix: Array, df: float) -> Array:
    """Plackett's integral, growing all three correlations from 0. NaN where it is not sure.

    Without correlations the probability is the mean of Phi(S b_0) Phi(S b_1) Phi(S b_2) over the scale S. Its
    derivative by r_ij is the bivariate one, times the chance of the third coordinate given the two.
    """
    eigenvalues = np.linalg.eigvalsh(matrix)
    # The matrix I + t (R - I) is singular at t = 1 / (1 - eigenvalue). The largest puts that at -1/2 or beyond.
    t, weights = _path_rule(min(eigenvalues[0] / max(1 - eigenvalues[0], 1e-12), 0.4))
    scales, chances = _scale_rule(df)
    result = np.empty(limits.shape[1])
    for first in range(0, len(result), _ROWS_AT_ONCE):
        b = limits[:, first : first + _ROWS_AT_ONCE]
        total = size = chances @ special.ndtr(b[:, None] * scales[:, None]).prod(axis=0)
        for i, j, k in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
            r, ri, rj = (t[:, None] * matrix[pair] for pair in ((i, j), (i, k), (j, k)))
            left = 1 - r * r
            slope_i, slope_j = (ri - r * rj) / left, (rj - r * ri) / left
            form = (b[i] - r * b[j]) ** 2 / left + b[j] ** 2
            variance = (1 - slope_i * ri - slope_j * rj) * (1 + form / df)
            third = (b[k] - slope_i * b[i] - slope_j * b[j]) / np.sqrt(variance)
            derivative = np.exp(log_kernel(form, df) + log_student_cdf(third, df)) / (2 * np.pi * np.sqrt(left))
            term = matrix[i, j] * (weights @ derivative)
            total, size = total + term, size + np.abs(term)
        sure = (total > 1e-2 * size) & (total > 1e-6)
        result[first : first + _ROWS_AT_ONCE] = np.where(sure, np.log(total), np.nan)
    return result


def _by_path(limits: Array, matrix: Array) -> Array:
    """Plackett's integral, growing one coordinate's two correlations from 0. NaN where it is not sure."""
    order = np.roll(np.arange(3), -int(np.argmax(np.abs(matrix[[1, 0, 0], [2, 2, 1]]))))
    b, r = limits[order], matrix[np.ix_(order, order)]
    start = special.ndtr(b[0]) * np.exp(log_pair(b[1:], r[1, 2], math.inf))
    room = math.sqrt((1 - r[1, 2] ** 2) / max(1 - r[1, 2] ** 2 - np.linalg.det(r), 1e-12)) - 1
    total, size = start.copy(), start.copy()
    for t, weight in zip(*_path_rule(room), strict=True):
        for j, k in ((1, 2), (2, 1)):
            rj, rk, left = t * r[0, j], t * r[0, k], 1 - (t * r[0, j]) ** 2
            slopes = (rk - rj * r[1, 2]) / left, (r[1, 2] - rj * rk) / left
            spread = math.sqrt(1 - slopes[0] * rk - slopes[1] * r[1, 2])
            term = np.exp((b[0] * (2 * rj * b[j] - b[0]) - b[j] ** 2) / (2 * left))
            term *= special.ndtr((b[k] - slopes[0] * b[0] - slopes[1] * b[j]) / spread)
            term *= weight * r[0, j] / (2 * np.pi * math.sqrt(left))
            total += term
            size += np.abs(term)
    return np.where((total > 1e-2 * size) & (total > 1e-6), np.log(total), np.nan)


def _given_the_first(matrix: Array) -> tuple[Array, Array, float]:
    """The other two coordinates' slopes, standard deviations and correlation."""
    slope = matrix[1:, 0]
    spread = np.sqrt(1 - slope**2)
    return slope, spread, (matrix[1, 2] - slope.prod()) / spread.prod()


def _given_a_rare_one(limits: Array, matrix: Array) -> Array:
    """The first coordinate's chance times the mean chance of the others, as for one early failure beside two lives
    that go on. Below its limit the first one's log chance falls by an exponential variable, which suits Laguerre's
    rule. NaN where two such rules disagree, or the others are rare too."""
    (slope, spread, partial), first = _given_the_first(matrix), special.log_ndtr(limits[0])
    means = []
    for falls, weights in _LAGUERRE_RULES:
        x = special.ndtri_exp(first[:, None] - falls)
        rest = (limits[1:, :, None] - slope[:, None, None] * x) / spread[:, None, None]
        h, k = np.clip(rest.reshape(2, -1), -FAR, FAR)
        means.append(normal_pair(h, k, partial).reshape(x.shape) @ weights)
    coarse, fine = means
    # The others' chances change over this much of the fall. A sharper change could hide between both rules' nodes.
    gentle = -limits[0] * np.min(spread / np.abs(slope)) > 2
    sure = gentle & (np.abs(fine - coarse) < _RTOL * fine) & (fine > _LEAST_MEAN)
    return np.where(sure, first + np.log(fine), np.nan)


def _by_conditioning(limits: Array, matrix: Array, df: float) -> Array:
    """An integral over the first coordinate, as asinh(x) so that a heavy tail is no longer than a light one."""
    slope, spread, partial = _given_the_first(matrix)

    def log_f(rows: Array, y: Array) -> Array:
        x = np.sinh(y)
        rest = (limits[1:, rows, None] - slope[:, None, None] * x) / spread[:, None, None]
        if math.isinf(df):
            density = -0.5 * (x * x + math.log(2 * math.pi))
        else:
            density = -special.betaln(df / 2, 0.5) - 0.5 * math.log(df) - (df + 1) / 2 * np.log1p(x * x / df)
            rest /= np.sqrt((df + x * x) / (df + 1))
        pair = log_pair(rest.reshape(2, -1), partial, df + 1)
        return pair.reshape(y.shape) + density + np.log(np.cosh(y))

    top = np.arcsinh(np.minimum(limits[0], 1e15 if math.isfinite(df) else FAR))[:, None]
    span = 3.0 if math.isinf(df) else 3 + 30 / df
    steps = np.array([span, 3, 1.5, 0.6, 0.2, 0.03, 0])
    edges = np.hstack([np.minimum(top, 0) - steps, np.minimum(top, steps)])
    return log_integral(log_f, np.sort(edges, axis=1), _RTOL)
