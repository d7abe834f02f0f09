"""A few weighted rows that stand for many. All ways are deterministic, so the same records give the same answer."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from copulife._numerics.logs import Array


def strided(strata: Sequence[Array], strides: Sequence[int], rows: int) -> Array:
    """Stratified sampling: for each of `rows` rows a factor on its weight, which is 0 if it is passed over.

    Each stratum lists its rows, and keeps every stride-th. Those that are kept share the whole stratum equally.
    """
    factors = np.zeros(rows)
    for stratum, stride in zip(strata, strides, strict=True):
        if len(kept := stratum[::stride]):
            factors[kept] = len(stratum) / len(kept)
    return factors


def systematic(rows: Array, counts: Array, size: int) -> tuple[Array, Array]:
    """Systematic sampling in proportion to `counts`: `size` of these rows, evenly spaced in their given order, and the
    units that each stands for. A row of many units may be drawn more than once."""
    total = np.cumsum(counts[rows], dtype=float)
    drawn = rows[np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / size)]
    return drawn, np.full(size, total[-1] / size)


def systematic_with_certainties(rows: Array, counts: Array, size: int) -> tuple[Array, Array]:
    """About `size` rows, as in `systematic`, but a row that would be drawn for certain stands for itself."""
    if len(rows) <= size:
        return rows, counts[rows].astype(float)
    certain = counts[rows] * size >= counts[rows].sum()
    drawn, weights = systematic(rows[~certain], counts, max(size - int(certain.sum()), size // 2))
    return np.append(rows[certain], drawn), np.append(counts[rows[certain]], weights)


def keeping_tails(rows: Array, counts: Array, size: int) -> tuple[Array, Array]:
    """The median row of each of under `size` strata of these rows, in their given order, and the units that each stands
    for. The strata are equally wide in the logit of the rank, so those at both ends hold single units."""
    ranks = np.cumsum(counts[rows], dtype=float)
    units = ranks[-1]
    # At a logit of -log(4 n) the rank is a quarter of a unit, which rounds to 0; and likewise at the other end.
    logits = np.linspace(-1, 1, size) * np.log(4 * units)
    edges = np.unique(np.round(units * special.expit(logits)))
    middles = (edges[1:] + edges[:-1]) / 2
    return rows[np.searchsorted(ranks, middles)], np.diff(edges)
