"""The copula as the data show it, without a family."""

import numpy as np

from copulife._numerics import Array, quiet

#: Lines of the grid for Dabrowska's estimate, at the quantiles of the rows and as many at those of the units. The cost
#: grows with their square.
_CELLS = 300
#: So many rows place those quantiles well enough.
_QUANTILE_ROWS = 50_000


def dominated(points: Array) -> Array:
    """For each row of shape (n, d), the number of rows at or below it in every column."""
    n = len(points)
    if points.shape[1] != 2 or n <= 64:
        counts = np.empty(n, dtype=np.int64)
        for start in range(0, n, 256):
            part = points[start : start + 256, None, :]
            below = points[:, 0] <= part[..., 0]
            for j in range(1, points.shape[1]):
                below &= points[:, j] <= part[..., j]
            counts[start : start + 256] = np.count_nonzero(below, axis=1)
        return counts
    # Merge-sort counting: at each doubling, rows in a right half count the left half's rows below them.
    order = np.lexsort(points.T[::-1])
    by_second: Array = np.argsort(points[order, 1], kind="stable").astype(np.uint16 if n < 2**16 else np.int64)
    counts = np.ones(n, dtype=np.int64)
    for level in range(int(n - 1).bit_length()):
        places = by_second[np.argsort(by_second >> (level + 1), kind="stable")].astype(np.int64)
        right = (places >> level) & 1
        counts[places] += right * (np.cumsum(1 - right) - (places >> (level + 1) << level))
    # Equal rows count each other, so all take the count of the last among them.
    last = np.flatnonzero(np.append(np.diff(points[order], axis=0).any(axis=1), True))
    result = np.empty(n, dtype=np.int64)
    result[order] = np.repeat(counts[last], np.diff(last, prepend=-1))
    return result


class Diagonal:
    """The joint distribution of a pair of pseudo-observations at points (z, z)."""

    def __init__(self, u: Array, failed: Array, weights: Array) -> None:
        """`u` and `failed` have shape (2, rows)."""
        self.u, self.failed, self.weights, self.units = u, failed, weights, float(weights.sum())
        self.complete = bool(failed.all())
        #: The levels between which both components have been seen.
        self.low = 1 / (self.units + 1)
        self.high = float(u.max(axis=1).min())
        if not self.complete:
            self.low = float(max(np.min(row, where=mask, initial=1.0) for row, mask in zip(u, failed, strict=True)))

    def _count(self, values: Array, z: Array, weights: Array) -> Array:
        """Units with a value at or below each ascending z."""
        return np.cumsum(np.bincount(np.searchsorted(z * (1 + 1e-12), values), weights, len(z) + 1))[:-1]

    def seen(self, z: Array, lower: bool) -> tuple[Array, Array]:
        """Units seen in the tail beyond each ascending z: with one given component on average, and with both."""
        weights = self.weights * self.failed if lower else np.broadcast_to(self.weights, self.u.shape)
        single = (self._count(self.u[0], z, weights[0]) + self._count(self.u[1], z, weights[1])) / 2
        if lower:
            return single, self._count(self.u.max(axis=0), z, weights.min(axis=0))
        return self.units - single, self.units - self._count(self.u.min(axis=0), z, self.weights)

    def joint(self, z: Array, lower: bool) -> Array:
        """P(both at or below z), or P(both above z), for ascending z."""
        if self.complete:
            return self.seen(z, lower)[1] / self.units
        return np.concatenate([self._dabrowska(part, lower) for part in np.array_split(z, 1 + len(z) // 500)])

    @quiet
    def _dabrowska(self, z: Array, lower: bool) -> Array:
        """Dabrowska's (1988) bivariate product-limit estimate, on a grid that includes every z. A suspension
        moves to the nearest grid line, and common suspension levels are grid lines.

        With h1, h2 and h12 the discrete hazards in a cell of the first, the second and both, the joint survival is the
        product of the margins' and of 1 + (h12 - h1 h2) / ((1 - h1) (1 - h2)) over the cells up to (z, z).
        """
        stride = 1 + self.u.shape[1] // _QUANTILE_ROWS
        sample = self.u[:, ::stride]
        shares = np.broadcast_to(self.weights[::stride], sample.shape)
        lines = [
            np.quantile(sample, np.linspace(0, 1, _CELLS), weights=w, method="inverted_cdf") for w in (shares, None)
        ]
        edges = np.unique(np.concatenate([z, *lines]))
        edges = edges[edges <= z[-1]]
        size = len(edges) + 1
        # A row is at risk in cells 1 to its own, and cell k ends at edges[k - 1].
        middles = (np.append(0.0, edges) + np.append(edges, 2.0)) / 2
        cell = np.where(
            self.failed,
            np.searchsorted(edges * (1 + 1e-12), self.u) + 1,
            np.searchsorted(middles, self.u, side="right"),
        )
        flat = cell[0] * (size + 1) + cell[1]

        def table(weights: Array, *axes: int) -> Array:
            counts = np.bincount(flat, weights, (size + 1) ** 2).reshape(size + 1, size + 1)
            for axis in axes:
                counts = np.flip(np.cumsum(np.flip(counts, axis), axis), axis)
            return counts[:size, :size]

        first, second = self.weights * self.failed
        risk = table(self.weights, 0, 1)
        h1, h2, h12 = table(first, 1) / risk, table(second, 0) / risk, table(first * self.failed[1]) / risk
        ratio = 1 + (h12 - h1 * h2) / ((1 - h1) * (1 - h2))
        logs = np.log(np.maximum(np.nan_to_num(ratio, nan=1.0, posinf=1.0, neginf=1.0), 0.0))
        at = np.searchsorted(edges, z) + 1
        excess = np.expm1(np.diag(logs.cumsum(axis=0).cumsum(axis=1))[at])
        a, b = (-np.expm1(np.cumsum(np.log1p(-np.nan_to_num(h)))[at]) for h in (h1[:, 0], h2[0]))
        alive = (1 - a) * (1 - b)
        # The estimate is not bound to be a distribution, so it is held within the Frechet bounds of its margins.
        below = np.clip(a * b + alive * excess, np.maximum(a + b - 1, 0), np.minimum(a, b))
        return below if lower else 1 - a - b + below
