"""Normal and Student t probabilities of orthants: by quadrature up to three dimensions, else by
quasi-Monte Carlo with Genz's separation of variables and Botev's (2017) minimax tilting, whose relative
error stays bounded in the far tail."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array
from copulife.copulas.student import log_student_cdf
from copulife.copulas.trivariate import FAR, log_pair, log_trivariate

REPLICATES = 8
_SEED = 20_240_101
_FIRST_POINTS, _MOST_POINTS = 32, 2**15
_MANY_TERMS = 4
#: The points behind the derivatives of a sum, whose terms average their errors; and the least and most for one term.
_SLOPE_POINTS, _SLOPE_POINTS_A_TERM = 4096, (32, 1024)
_WORK_AT_ONCE = 2**18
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


@lru_cache(maxsize=16)
def _points(dim: int, count: int, sets: int) -> Array:
    """Sets of scrambled Sobol points, shape (dim, sets * count), the same on every call."""
    from scipy.stats import qmc

    drawn = [qmc.Sobol(dim, rng=np.random.default_rng([_SEED, r])).random(count) for r in range(sets)]
    return np.ascontiguousarray(np.vstack(drawn).T) + 2.0**-31


@lru_cache(maxsize=32)
def _chi_points(dim: int, count: int, sets: int, df: float) -> Array:
    """The first coordinate of `_points` as S = sqrt(chi^2 / df). A Student t vector is a normal one divided by S."""
    if math.isinf(df):
        return np.ones(1)
    return np.sqrt(special.gammaincinv(df / 2, _points(dim, count, sets)[0]) * 2 / df)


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
    """Shifts of the sampling means at the saddle point of the log weight, by Newton's method, and the derivatives of
    the log weight there by the limits. Any shift leaves the estimate unbiased."""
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
    return np.nan_to_num(-np.einsum("nji,nj->ni", root, m)), m


def _chi_scales(limits: Array, matrices: Array, df: float) -> Array:
    """A far Student t orthant is reached by a small chi variable, so that is drawn from its law times a scale c.

    With the normal probability P(c) below c times the limits, the likeliest c solves df (1 - c^2) + c P' / P = 0 (Botev
    and L'Ecuyer 2015). The start suits the tightest limit alone, and one step takes log P as quadratic in c.
    """
    start = 1 / np.sqrt(1 + np.minimum(limits.min(axis=1), 0) ** 2 / df)
    root, scaled, means, _, _ = _ordered(limits * start[:, None], matrices)
    elasticity = np.sum(_tilts(root, scaled, means)[1] * scaled, axis=1)
    return 1 / np.sqrt(1 + np.fmax(-elasticity, 0) / start**2 / df)


class _OrthantPoints(NamedTuple):
    """The points of some orthants, of which those with the most coordinates come first."""

    orthants: Array
    #: The points in uncorrelated coordinates, shape (orthants, dim, points). An orthant's last coordinate is
    #: integrated exactly, and is left at 0.
    z: Array
    log_weights: Array
    #: For each coordinate, and each orthant that has it: the limit on the standard normal, and the log chance of that.
    steps: list[tuple[Array, Array]]


class _Orthants:
    """A batch of orthants, ordered and tilted once, then sampled at any number of points."""

    def __init__(self, limits: Array, matrices: Array, df: float) -> None:
        """An infinite limit leaves its coordinate free."""
        far = _far(df)
        self.df, limits = df, np.minimum(limits, far)
        self.chi = _chi_scales(limits, matrices, df) if math.isfinite(df) else np.ones(len(limits))
        self.root, self.limits, means, self.order, self.diagonal = _ordered(limits * self.chi[:, None], matrices)
        self.shift = _tilts(self.root, self.limits, means)[0]
        confined = np.take_along_axis(limits, self.order, axis=1) < far
        #: The coordinates up to the last that is not free. Those after it need no sampling.
        self.sizes = np.max(confined * np.arange(1, limits.shape[1] + 1), axis=1, initial=1)

    def _shares(self, count: int, sets: int) -> tuple[Array, Array]:
        """The points as each normal coordinate's share of its range, and as the chi variable S."""
        dim = self.limits.shape[1]
        points = _points(dim, count, sets)
        return points[1:] if math.isfinite(self.df) else points, _chi_points(dim, count, sets, self.df)

    def _draws(self, chosen: Array, count: int, sets: int) -> Iterator[_OrthantPoints]:
        (shares, scale), dim = self._shares(count, sets), self.limits.shape[1]
        chosen = chosen[np.argsort(-self.sizes[chosen], kind="stable")]
        for rows in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * shares.size // _WORK_AT_ONCE)):
            z, weight, steps = np.zeros((len(rows), dim, sets * count)), np.zeros((len(rows), sets * count)), []
            if math.isfinite(self.df):
                chi = self.chi[rows, None]
                weight += self.df * (np.log(chi) + scale**2 * (1 - chi**2) / 2)
            root, limits, shifts, sizes = self.root[rows], self.limits[rows], self.shift[rows], self.sizes[rows]
            for j in range(sizes[0]):
                having, going_on = int(np.count_nonzero(sizes > j)), int(np.count_nonzero(sizes > j + 1))
                shift = np.where(sizes > j + 1, shifts[:, j], 0.0)[:having, None]
                limit = limits[:having, j, None] * scale - shift - (root[:having, j, None, :j] @ z[:having, :j])[:, 0]
                inside, drawn = _cut_normal(limit, shares[j] if going_on else 0.5, going_on)
                shift = shift[:going_on]
                z[:going_on, j] = shift + drawn
                weight[:having] += inside
                weight[:going_on] -= shift * (shift / 2 + drawn)
                steps.append((limit, inside))
            yield _OrthantPoints(rows, z, weight, steps)

    def estimates(self, chosen: Array, count: int) -> Array:
        """Shape (chosen, REPLICATES)."""
        found = np.empty((len(self.limits), REPLICATES))
        for draws in self._draws(chosen, count, REPLICATES):
            found[draws.orthants] = np.exp(draws.log_weights).reshape(-1, REPLICATES, count).mean(axis=2)
        return found[chosen]

    def _by_steps(self, draws: _OrthantPoints, shares: Array) -> tuple[Array, Array]:
        """The derivatives of each point's log weight by the limit l of each step, and the same limits without their
        shifts, both of shape (orthants, dim, points).

        A limit acts through its chance Phi(l), and through the draw y = Phi^-1(share Phi(l)), which moves the tilt's
        weight and all later limits. So the steps are taken backwards, as in reverse-mode differentiation.
        """
        root, shifts = self.root[draws.orthants], self.shift[draws.orthants]
        by_limit, unshifted, going_on = np.zeros(draws.z.shape), np.zeros(draws.z.shape), 0
        for j, (limit, inside) in reversed(list(enumerate(draws.steps))):
            log_density = -np.square(limit) / 2
            by_limit[: len(limit), j] = np.exp(log_density - inside) / math.sqrt(2 * math.pi)
            unshifted[: len(limit), j] = limit
            if going_on:
                shift = shifts[:going_on, j, None]
                by_draw = -shift - (root[:going_on, None, j + 1 :, j] @ by_limit[:going_on, j + 1 :])[:, 0]
                draw_by_limit = shares[j] * np.exp(
                    log_density[:going_on] + np.square(draws.z[:going_on, j] - shift) / 2
                )
                by_limit[:going_on, j] += by_draw * draw_by_limit
                unshifted[:going_on, j] += shift
            going_on = len(limit)
        return by_limit, unshifted

    def slopes(self, count: int) -> tuple[Array, Array]:
        """Each probability's derivatives by its limits and by its matrix. They are the estimate's own at fixed points
        (pathwise derivatives), so a limit that hardly confines adds hardly any noise."""
        (shares, scale), dim = self._shares(count, 1), self.limits.shape[1]
        by_limits, by_root, steps = np.empty(self.limits.shape), np.empty(self.root.shape), np.arange(dim)
        for draws in self._draws(np.arange(len(self.limits)), count, 1):
            by_step, unshifted = self._by_steps(draws, shares)
            by_step *= np.exp(draws.log_weights)[:, None] / count
            by_limits[draws.orthants] = (by_step * scale).sum(axis=2)
            # A step's limit is (b_j S - sum over k < j of L_jk z_k) / L_jj, for the Cholesky factor L.
            own = -np.tril(by_step @ draws.z.transpose(0, 2, 1), -1)
            own[:, steps, steps] = -np.einsum("njk,njk->nj", by_step, unshifted)
            by_root[draws.orthants] = own
        # From L to the matrix (Murray 2016): L^-T tril(L' dL) L^-1 with the diagonal halved, made symmetric.
        unit = self.root + np.eye(dim)
        inner = np.tril(unit.transpose(0, 2, 1) @ by_root) * (1 - np.eye(dim) / 2)
        back = np.argsort(self.order, axis=1)
        inverse = np.take_along_axis(np.linalg.inv(unit) / self.diagonal[:, None, :], back[:, None, :], axis=2)
        by_matrix = inverse.transpose(0, 2, 1) @ inner @ inverse
        by_limits = np.take_along_axis(by_limits / self.diagonal, back, axis=1) * self.chi[:, None]
        return by_limits, (by_matrix + by_matrix.transpose(0, 2, 1)) / 2


def _far(df: float) -> float:
    """A limit beyond which no probability is left."""
    return FAR if math.isinf(df) else 1e150


def _cut_normal(limit: Array, share: Array | float, drawn: int) -> tuple[Array, Array]:
    """The log chance of a normal below `limit` and, for the first `drawn` rows, its quantile there at this share. Plain
    probabilities take half the time of logarithms, and serve unless they could underflow."""
    if limit.min() < -30:
        inside = special.log_ndtr(limit)
        return inside, special.ndtri_exp(inside[:drawn] + np.log(share))
    chance = special.ndtr(limit)
    return np.log(chance), special.ndtri(chance[:drawn] * share)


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
    count = int(np.clip(2 ** round(math.log2(_SLOPE_POINTS / weights.shape[1])), *_SLOPE_POINTS_A_TERM))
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
    live = np.flatnonzero((bounds.min(axis=1) > -_far(df)) & (weights.ravel() > 0))
    rows_at_once = max(1, 2**21 // (shape[1] * shape[2] ** 2))
    for first in range(0, shape[0], rows_at_once):
        batch = live[(live // shape[1] >= first) & (live // shape[1] < first + rows_at_once)]
        if len(batch):
            matrices = matrix * signs[batch, :, None] * signs[batch, None, :]
            matrices[:, np.arange(shape[2]), np.arange(shape[2])] = 1.0
            yield batch, signs[batch], _Orthants(bounds[batch], matrices, df)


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
