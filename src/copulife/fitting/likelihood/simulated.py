"""The likelihood of a Gaussian or Student t copula for many censored lives, by quasi-Monte Carlo.

A row's exact lives give a density. With the Cholesky factor L of the correlations and x = L z, each censored life in
turn confines z_j to an interval, given z_1 to z_(j-1). The probabilities of those intervals multiply, and z_j is drawn
from the normal truncated to its own (the simulator of Geweke, Hajivassiliou and Keane).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from copulife._numerics import Array, log_sum, quiet
from copulife.copulas import Copula
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.factor_grid import row_batches
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column, given_entry, likelihood_terms

_SEED = 20_240_101
#: Points times lives in one pass, which takes about a third of a second, and the points of a row.
_WORK, _LEAST_POINTS, _MOST_POINTS = 4_000_000, 8, 512
#: Rows list their exact lives first and their unknown ones last. The tightest limits come first among the rest.
_EXACT_KEY, _UNKNOWN_KEY = -np.inf, np.inf


def _limits(column: Column, copula: Elliptical) -> tuple[Array, Array, Array]:
    """Scores between which each life lies, and the log probability of that if independent."""
    kinds, at = column.kinds, column.at
    upper = column.upper or at
    x, top = copula._scores(at), copula._scores(upper)
    low = np.where((kinds == Kind.LEFT) | (kinds == Kind.UNKNOWN), -np.inf, x)
    high = np.select([kinds == Kind.INTERVAL, kinds <= Kind.LEFT], [top, x], np.inf)
    between = np.log(np.where(at.p < 0.5, upper.p - at.p, at.q - upper.q))
    return low, high, np.choose(kinds, [copula._log_joint(x * x, 1), at.logp, at.logq, between, 0.0])


def _log_masses(copula: Elliptical, low: Array, high: Array, order: Array, points: Array) -> Array:
    """For limits of shape (rows, dim) in each row's `order`, and uniform points of shape (dim + 1, rows, points)."""
    root = np.linalg.cholesky(copula._matrix[order[:, :, None], order[:, None, :]])
    diagonal, exact = np.einsum("rii->ri", root), low == high
    whitened = np.linalg.solve(root, np.where(exact, low, 0.0)[..., None])[..., 0] * exact
    count, distance = exact.sum(axis=1), (whitened * whitened).sum(axis=1)
    density = -(np.log(diagonal) * exact).sum(axis=1)
    for k in np.unique(count[count > 0]):
        density[count == k] += copula._log_joint(distance[count == k], k)
    # Given its exact lives, the rest of a Student t row is normal times one shared scale.
    scale = np.ones((len(low), 1))
    if math.isfinite(df := copula._df):
        scale = np.sqrt((df + distance)[:, None] / (2 * special.gammaincinv((df + count)[:, None] / 2, points[-1])))
    z, logs = np.zeros((*low.shape, points.shape[2])), np.zeros(points.shape[1:])
    for j in range(low.shape[1]):
        z[:, j] = whitened[:, j, None]
        rows = np.flatnonzero(~exact[:, j] & (np.isfinite(low[:, j]) | np.isfinite(high[:, j])))
        mean = (root[rows, j, None, :j] @ z[rows, :j])[:, 0]
        sd = diagonal[rows, j, None] * scale[rows]
        a, b = (low[rows, j, None] - mean) / sd, (high[rows, j, None] - mean) / sd
        # Mirrored into the lower tail, where the normal CDF keeps its digits.
        sign = np.where(a + b > 0, -1.0, 1.0)
        start = special.ndtr(np.minimum(sign * a, sign * b))
        probability = np.maximum(special.ndtr(np.maximum(sign * a, sign * b)) - start, 1e-300)
        logs[rows] += np.log(probability)
        z[rows, j] = sign * scale[rows] * np.clip(special.ndtri(start + probability * points[j, rows]), -38, 38)
    # The logarithm of a mean is too low by half its relative variance, which two halves of the points measure.
    first, second = (log_sum(half) for half in np.split(logs, 2, axis=1))
    log_mean = np.logaddexp(first, second) - math.log(points.shape[2])
    relative_variance = np.tanh((first - second) / 2) ** 2
    return density + log_mean + relative_variance / 2


@quiet
def _simulated_rows(copula: Elliptical, columns: Sequence[Column]) -> Array:
    """Each row's log mass relative to independence. The points are the same on every call."""
    from scipy.stats import qmc

    low, high, alone = np.transpose([_limits(column, copula) for column in columns], (1, 2, 0))
    kinds = np.transpose([column.kinds for column in columns])
    keys = np.select([kinds == Kind.EXACT, kinds == Kind.UNKNOWN], [_EXACT_KEY, _UNKNOWN_KEY], alone)
    order = np.argsort(keys, axis=1, kind="stable")
    low, high = (np.take_along_axis(ends, order, axis=1) for ends in (low, high))
    count = 2 ** round(math.log2(np.clip(_WORK / low.size, _LEAST_POINTS, _MOST_POINTS)))
    rng, dim = np.random.default_rng(_SEED), len(columns)
    half = qmc.Sobol(dim + 1, rng=rng).random(count // 2).T[:, None, None, :]
    parts = []
    for rows in row_batches(len(low), dim * max(count, dim), 2**18):
        # Each half of each row has its own random shift, so that the rows' errors cancel.
        # The baker's transform |2x - 1| then makes the integrand periodic.
        shifted = half + rng.random((dim + 1, len(low[rows]), 2, 1))
        shifted -= shifted >= 1
        points = np.clip(np.abs(2 * shifted - 1), 1e-12, 1 - 1e-12).reshape(dim + 1, -1, count)
        parts.append(_log_masses(copula, low[rows], high[rows], order[rows], points))
    return np.concatenate(parts) - alone.sum(axis=1)


class SimulatedLikelihood:
    def __init__(self, columns: Sequence[Column]) -> None:
        self._terms = [[term(column) for column in columns] for term in likelihood_terms(columns)]
        self._found: dict[Copula, Array] = {}

    def rows(self, copula: Copula) -> Array:
        # Class test: the simulator is the mathematics of these two families.
        assert isinstance(copula, Elliptical)
        if copula not in self._found:
            self._found[copula] = given_entry([_simulated_rows(copula, columns) for columns in self._terms])
        return self._found[copula]
