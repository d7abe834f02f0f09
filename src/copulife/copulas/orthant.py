"""Normal and Student t probabilities of orthants: by quadrature up to three dimensions, else by
quasi-Monte Carlo with Genz's separation of variables and Botev's (2017) minimax tilting, whose relative
error stays bounded in the far tail."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from copulife._numerics import Array, log_sum
from copulife.copulas.student import log_student_cdf
from copulife.copulas.trivariate import FAR, log_pair, log_trivariate

REPLICATES = 8
_SEED = 20_240_101
_FIRST_POINTS, _MOST_POINTS = 32, 2**15
_MANY_TERMS = 4
_WORK_AT_ONCE = 2**19
#: After a Newton step this short a tilt is off by about a hundredth of a standard deviation, which adds no variance.
_LAST_STEP = 0.25


def log_orthant(limits: Array, matrix: Array, df: float) -> Array:
    """log P(X <= limits), for limits of shape (dim, rows)."""
    if len(matrix) == 1:
        return log_student_cdf(limits[0], df)
    if len(matrix) == 2:
        return log_pair(limits, matrix[0, 1], df)
    if len(matrix) == 3:
        return log_trivariate(limits, matrix, df)
    signs = np.ones((limits.shape[1], 1, len(matrix)))
    return np.log(orthant_sums(limits.T[:, None, :], signs, matrix, df, np.ones(signs.shape[:2]), 1e-4)[0][:, 0])


@lru_cache(maxsize=8)
def _points(dim: int, count: int) -> Array:
    """Logarithms of scrambled Sobol points, shape (dim, REPLICATES * count), the same on every call."""
    from scipy.stats import qmc

    sets = [qmc.Sobol(dim, rng=np.random.default_rng([_SEED, r])).random(count) for r in range(REPLICATES)]
    return np.log(np.vstack(sets).T + 2.0**-31)


@lru_cache(maxsize=32)
def _chi_points(dim: int, count: int, df: float) -> Array:
    """The first coordinate of `_points` as S = sqrt(chi^2 / df). A Student t vector is a normal one divided by S."""
    if math.isinf(df):
        return np.ones(1)
    return np.sqrt(special.gammaincinv(df / 2, np.exp(_points(dim, count)[0])) * 2 / df)


def _mills(x: Array) -> Array:
    """phi(x) / Phi(x), which is minus the mean of a normal cut off above x."""
    return math.sqrt(2 / math.pi) / special.erfcx(-x / math.sqrt(2))


def _ordered(limits: Array, matrices: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Cholesky factors with the least likely condition first at each step, scaled to a unit diagonal (which
    is left out), the limits in that order and scale, the conditional means, the order and the diagonal."""
    count, dim = limits.shape
    every = np.arange(count)
    root, means = np.zeros((count, dim, dim)), np.zeros((count, dim))
    variance, room, order = np.ones((count, dim)), limits.copy(), np.zeros((count, dim), dtype=int)
    used = np.zeros((count, dim), dtype=bool)
    for j in range(dim):
        scores = np.where(used, np.inf, room / np.sqrt(variance))
        order[:, j] = pick = np.argmin(scores, axis=1)
        column = matrices[every, pick] - np.einsum("nik,nk->ni", root[:, :, :j], root[every, pick, :j])
        root[:, :, j] = column = np.where(used, 0.0, column) / np.sqrt(variance[every, pick])[:, None]
        means[:, j] = -_mills(scores[every, pick])
        variance, room = np.maximum(variance - column**2, 1e-16), room - column * means[:, j, None]
        used[every, pick] = True
    root = np.take_along_axis(root, order[:, :, None], axis=1)
    diagonal = np.maximum(np.einsum("nii->ni", root), 1e-8)
    scaled = np.take_along_axis(limits, order, axis=1) / diagonal
    return np.tril(root / diagonal[:, :, None], -1), scaled, means, order, diagonal


def _tilts(root: Array, limits: Array, x: Array) -> tuple[Array, Array]:
    """Shifts of the sampling means at the saddle point of the log weight, by Newton's method, and the log
    weight there, which bounds the probability from above. Any shift leaves the estimate unbiased."""
    dim = limits.shape[1]
    full = root + np.eye(dim)
    gram = full @ full.transpose(0, 2, 1) - np.eye(dim)
    # With m = mills(s) the saddle has shift = -root' m and x = shift - m, which leaves s = limits + gram m.
    s = limits - np.einsum("nij,nj->ni", root, x)
    moving = np.arange(len(s))
    for _ in range(40):
        here, own = s[moving], gram[moving]
        m = _mills(here)
        gap = here - limits[moving] - np.einsum("nij,nj->ni", own, m)
        slope = np.clip(m * (here + m), 0.0, 1 - 1e-9)
        step = np.linalg.solve(np.eye(dim) + own * slope[:, None, :], gap[..., None])[..., 0]
        s[moving] -= step
        if not len(moving := moving[np.abs(step).max(axis=1) > _LAST_STEP]):
            break
    m = _mills(s)
    shift = np.nan_to_num(-np.einsum("nji,nj->ni", root, m))
    return shift, np.sum(special.log_ndtr(s) + shift * (shift / 2 - (shift - m)), axis=1)


class _Orthants:
    """A batch of orthants, ordered and tilted once, then sampled at any number of points."""

    def __init__(self, limits: Array, matrices: Array, df: float) -> None:
        self.df = df
        self.chi = np.ones(len(limits))
        if math.isfinite(df):
            # A far orthant is reached by a small chi variable, so that is drawn from a narrower law.
            self.chi = 1 / np.sqrt(1 + np.minimum(limits.min(axis=1), 0) ** 2 / df)
            near, far = (_tilts(*_ordered(limits * c[:, None], matrices)[:3])[1] for c in (0 * self.chi, self.chi))
            self.chi = 1 / np.sqrt(1 + 2 * np.fmax(near - far, 0) / self.chi**2 / df)
        self.root, self.limits, means, self.order, self.diagonal = _ordered(limits * self.chi[:, None], matrices)
        self.shift = _tilts(self.root, self.limits, means)[0]

    def _draws(self, chosen: Array, count: int) -> Iterator[tuple[Array, Array, Array, Array]]:
        """By batch: its orthants, their points in uncorrelated coordinates, the log weights, and the last
        coordinate's limit. That coordinate is integrated exactly, and left at 0 in the points."""
        dim = self.limits.shape[1]
        points, scale = _points(dim, count), _chi_points(dim, count, self.df)
        if math.isfinite(self.df):
            points = points[1:]
        for rows in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * points.size // _WORK_AT_ONCE)):
            z = np.zeros((len(rows), dim, points.shape[1]))
            weight = np.zeros((len(rows), points.shape[1]))
            if math.isfinite(self.df):
                chi = self.chi[rows, None]
                weight += self.df * (np.log(chi) + scale**2 * (1 - chi**2) / 2)
            for j in range(dim):
                shift = self.shift[rows, j, None]
                explained = (self.root[rows, j, None, :j] @ z[:, :j])[:, 0]
                limit = self.limits[rows, j, None] * scale - explained - shift
                inside, drawn = _cut_normal(limit, points[j] if j < dim - 1 else None)
                weight += inside
                if j < dim - 1:
                    z[:, j] = shift + drawn
                    weight += shift * (shift / 2 - z[:, j])
            yield rows, z, weight, limit

    def estimates(self, chosen: Array, count: int) -> Array:
        """Shape (chosen, REPLICATES)."""
        weights = (weight.reshape(len(rows), REPLICATES, count) for rows, _, weight, _ in self._draws(chosen, count))
        return np.vstack([np.exp(log_sum(weight)) / count for weight in weights])

    def slopes(self, count: int) -> tuple[Array, Array]:
        """Each probability's derivatives by its limits and by its matrix. For normal variables they are means over
        the orthant of the log density's, which are -L^-T z and L^-T (z z' - I) L^-1 / 2 for the Cholesky factor L.
        A Student t probability is the mean of normal ones, with the limits times S."""
        dim, by_limits, by_matrix = self.limits.shape[1], [], []
        scale = _chi_points(dim, count, self.df)
        for rows, z, weight, limit in self._draws(np.arange(len(self.limits)), count):
            weight, z[:, -1] = np.exp(weight) / weight.shape[1], -_mills(limit)
            weighted = z * weight[:, None]
            moments = weighted @ z.transpose(0, 2, 1)
            moments[:, -1, -1] = (weight * (1 + limit * z[:, -1])).sum(axis=1)
            moments -= weight.sum(axis=1)[:, None, None] * np.eye(dim)
            inverse = np.linalg.inv(self.root[rows] + np.eye(dim)) / self.diagonal[rows, None, :]
            inverse = np.take_along_axis(inverse, np.argsort(self.order[rows], axis=1)[:, None, :], axis=2)
            by_limits.append(-np.einsum("nij,ni->nj", inverse, (weighted * scale).sum(axis=2) * self.chi[rows, None]))
            by_matrix.append(inverse.transpose(0, 2, 1) @ moments @ inverse / 2)
        return np.concatenate(by_limits), np.concatenate(by_matrix)


def _cut_normal(limit: Array, log_share: Array | None) -> tuple[Array, Any]:
    """The log chance of a normal below `limit`, and its quantile there at this share. Plain probabilities take half
    the time of logarithms, and serve unless they could underflow."""
    if limit.min() < -30:
        inside = special.log_ndtr(limit)
        return inside, None if log_share is None else special.ndtri_exp(inside + log_share)
    chance = special.ndtr(limit)
    return np.log(chance), None if log_share is None else special.ndtri(chance * np.exp(log_share))


def orthant_sums(
    limits: Array, signs: Array, matrix: Array, df: float, weights: Array, rtol: float
) -> tuple[Array, Array]:
    """Probabilities of the events sign * X <= sign * limit, where a sign of 0 leaves a coordinate free.

    `limits` and `signs` broadcast to (rows, terms, dim). Points go to the terms that matter until each row's
    sum, under `weights` (rows, terms), has a standard error of `rtol` times itself. Returns the probabilities,
    shape (rows, terms), and the standard error of each row's sum.
    """
    values, error = np.zeros((weights.size, REPLICATES)), np.zeros(len(weights))
    for terms, _, orthants in _batches(limits, signs, matrix, df, weights):
        values[terms], errors = _refine(orthants, terms // weights.shape[1], weights.ravel()[terms], rtol)
        error[: len(errors)] += errors
    return values.mean(axis=1).reshape(weights.shape), error


def orthant_slopes(limits: Array, signs: Array, matrix: Array, df: float, weights: Array) -> tuple[Array, Array]:
    """The derivatives of each row's weighted sum by the limits and by the matrix, shapes (rows, dim) and
    (rows, dim, dim). They come from few points, and are good to a few hundredths of the sum."""
    by_limits, by_matrix = np.zeros((len(weights), len(matrix))), np.zeros((len(weights), *matrix.shape))
    count = _FIRST_POINTS // 2 if weights.shape[1] >= 8 * _MANY_TERMS else _FIRST_POINTS
    for terms, own, orthants in _batches(limits, signs, matrix, df, weights):
        (first, second), rows = orthants.slopes(count), terms // weights.shape[1]
        weighted = own * weights.ravel()[terms, None]
        np.add.at(by_limits, rows, first * weighted)
        np.add.at(by_matrix, rows, second * weighted[:, :, None] * own[:, None, :])
    return by_limits, by_matrix


def _batches(
    limits: Array, signs: Array, matrix: Array, df: float, weights: Array
) -> Iterator[tuple[Array, Array, _Orthants]]:
    """The terms that count, by whole rows: their flat positions, their signs, and their orthants."""
    shape = (*weights.shape, len(matrix))
    signs = np.broadcast_to(signs, shape)
    bounds = np.where(signs == 0, np.inf, signs * limits).reshape(-1, shape[2])
    signs = signs.reshape(bounds.shape)
    far = FAR if math.isinf(df) else 1e150
    live = np.flatnonzero((bounds.min(axis=1) > -far) & (weights.ravel() > 0))
    rows_at_once = max(1, 2**21 // (shape[1] * shape[2] ** 2))
    for first in range(0, shape[0], rows_at_once):
        batch = live[(live // shape[1] >= first) & (live // shape[1] < first + rows_at_once)]
        if len(batch):
            matrices = matrix * signs[batch, :, None] * signs[batch, None, :]
            matrices[:, np.arange(shape[2]), np.arange(shape[2])] = 1.0
            yield batch, signs[batch], _Orthants(np.minimum(bounds[batch], far), matrices, df)


def _refine(orthants: _Orthants, row: Array, weight: Array, rtol: float) -> tuple[Array, Array]:
    values, terms = np.empty((len(row), REPLICATES)), np.bincount(row)[row]
    # A rough sum of many terms averages their errors, so each can start with fewer points.
    chosen, count = (
        np.arange(len(row)),
        _FIRST_POINTS // 4 if rtol > 1e-3 and terms.min() >= _MANY_TERMS else _FIRST_POINTS,
    )
    while True:
        values[chosen] = orthants.estimates(chosen, count)
        weighted = values * weight[:, None]
        sums = np.array([np.bincount(row, column) for column in weighted.T])
        total = sums.mean(axis=0)
        error = total * np.nan_to_num((sums / total).std(axis=0, ddof=1)) / math.sqrt(REPLICATES)
        own = (weighted / total[row, None]).std(axis=1, ddof=1) / math.sqrt(REPLICATES)
        chosen, count = np.flatnonzero((error > rtol * total)[row] & (own > rtol / (2 * terms))), 4 * count
        if not len(chosen) or count > _MOST_POINTS:
            return values, error
