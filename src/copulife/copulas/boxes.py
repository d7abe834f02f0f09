"""A copula's mass on a box: each coordinate at a value, above one, or within a window."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, gauss_panels, log_sub, log_sum, quiet
from copulife.copulas.base import Copula
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.event import Event, Side, restrict
from copulife.copulas.factor_grid import from_log_odds
from copulife.copulas.orthant import REPLICATES, _points
from copulife.copulas.window import Window

#: Within this width in log odds, three Gauss nodes integrate a density to rounding. Beyond it, differences over two
#: windows lose four digits at most.
_NARROW, _NODES = 0.01, 3
#: A normal score beyond this has a probability that underflows.
_FAR = 38.0
_VALUES_AT_ONCE = 2**18


@quiet
def log_box(copula: Copula, event: Event, windows: Mapping[int, Window]) -> Array:
    """The log mass of an event together with each of these coordinates lying within its window."""
    if not windows:
        return copula._log_mass(event)
    (index, window), *others = windows.items()
    first, last = window.log_odds

    def with_it(rows: Array, side: Side, u: Prob) -> Array:
        return log_box(copula, restrict(event, rows) | {index: (side, u)}, {i: own[rows] for i, own in others})

    result, is_open = np.full(len(window), -np.inf), window.logp > -np.inf
    if len(rows := np.flatnonzero(is_open & (last - first < _NARROW))):
        nodes, weights = gauss_panels([0.0, 1.0], _NODES)
        u = from_log_odds(first[rows, None] + (last - first)[rows, None] * nodes)
        log_weights = np.log(weights) + u.logp + u.logq
        densities = with_it(np.repeat(rows, _NODES), Side.AT, Prob(u.logp.ravel(), u.logq.ravel()))
        log_mean = log_sum(densities.reshape(-1, _NODES) + log_weights) - log_sum(log_weights)
        result[rows] = log_mean + (window.logp + window.start.logq)[rows]
    if len(rows := np.flatnonzero(is_open & (last - first >= _NARROW))):
        start, end = window.start[rows], window.end[rows]
        # Of the two differences, the one between the smaller masses keeps its digits.
        above, below = with_it(rows, Side.ABOVE, start), with_it(rows, Side.BELOW, end)
        for side, outer, inner, own in (
            (Side.ABOVE, above, end, above < below),
            (Side.BELOW, below, start, above >= below),
        ):
            if (own := own & (outer > -np.inf)).any():
                result[rows[own]] = log_sub(outer[own], np.minimum(with_it(rows[own], side, inner[own]), outer[own]))
    return result


class EllipticalBoxes:
    """Boxes under any correlation matrix, by Genz's separation of variables on scrambled Sobol points.

    The coordinates that are known exactly are conditioned on, which leaves an elliptical distribution of the others.
    """

    @quiet
    def __init__(self, copula: Elliptical, known: Event, windows: Mapping[int, Window]) -> None:
        def limits(ends: Sequence[Prob]) -> Array:
            event = known | {i: (Side.BELOW, u) for i, u in zip(windows, ends, strict=True)}
            self._log_density, scores, self._matrix, self._df = copula._standardised(event)
            return scores

        own = list(windows.values())
        self._start, self._end = limits([w.start for w in own]), limits([w.end for w in own])
        self._low, self._high = limits([w.edges.low for w in own]), limits([w.edges.high for w in own])
        self._to_failed = np.array([w.edges.to_failed for w in own])
        self._above = np.array([w.edges.above for w in own])

    @quiet
    def masses(self, signs: Array, rows: Array, count: int, smooth: bool) -> Array:
        """Independent estimates from `count` points each, shape (rows, REPLICATES), scaled as a `Window` has it. A
        coordinate lies within its window for a sign of 1, above it for -1, and above its start for 0.

        The least likely condition goes first. For estimates that are `smooth` in the parameters, the order is fixed
        instead, with the windows first.
        """
        within, sign = signs[:, None] > 0, signs[:, None]
        lower = np.where(within, self._low, np.where(sign < 0, self._end, self._start))[:, rows]
        upper = np.where(within, self._high, np.inf)[:, rows]
        scale = (np.exp(self._log_density) * np.where(within, self._to_failed, self._above).prod(axis=0))[rows]
        order = np.tile(np.lexsort([signs == 0, signs <= 0])[:, None], len(rows))
        if not smooth:
            order = np.argsort(_mirrored(lower, upper)[2], axis=0)
        lower, upper = (np.take_along_axis(limits, order, axis=0) for limits in (lower, upper))
        roots = np.linalg.cholesky(self._matrix[order.T[:, :, None], order.T[:, None, :]])
        points = _points(len(order) + 1, count, REPLICATES)
        batches = np.array_split(np.arange(len(rows)), 1 + len(rows) * points.size // _VALUES_AT_ONCE)
        found = [_separated(lower[:, own], upper[:, own], roots[own], points, self._df) for own in batches]
        return scale[:, None] * np.vstack(found).reshape(len(rows), REPLICATES, count).mean(axis=2)


def _mirrored(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Whether a stretch of normal scores is mirrored into the lower tail, where probabilities keep their digits; and
    then the probabilities before it and inside it."""
    mirrored = low > -high
    before = special.ndtr(np.where(mirrored, -high, low))
    return mirrored, before, np.maximum(special.ndtr(np.where(mirrored, -low, high)) - before, 0.0)


def _scales(distance: Array, shares: Array, df: float) -> tuple[Array, Array]:
    """Student's chi variable and its importance weight, each of shape (rows, points). A box at a great distance is
    reached by a small one, so that is drawn from a narrower law."""
    squares = special.gammaincinv(df / 2, shares) * 2 / df
    narrowing = 1 / np.hypot(1.0, distance / math.sqrt(df))[:, None]
    return narrowing * np.sqrt(squares), narrowing**df * np.exp(df * squares * (1 - narrowing**2) / 2)


def _separated(lower: Array, upper: Array, roots: Array, points: Array, df: float) -> Array:
    """Each point's weight, shape (rows, points). Each coordinate is drawn within its limits, given those before it."""
    drawn = np.zeros((len(roots), len(lower), points.shape[1]))
    chi, weight = np.ones(1), np.ones((len(roots), points.shape[1]))
    if math.isfinite(df):
        chi, weight = _scales(np.maximum(lower, -upper).max(axis=0, initial=0.0), points[-1], df)
    for j in range(len(lower)):
        mean, spread = (roots[:, j, None, :j] @ drawn[:, :j])[:, 0], roots[:, j, j, None]
        mirrored, before, inside = _mirrored(*((limit[j, :, None] * chi - mean) / spread for limit in (lower, upper)))
        weight *= inside
        if j + 1 < len(lower):
            z = np.clip(special.ndtri(before + inside * np.where(mirrored, 1 - points[j], points[j])), -_FAR, _FAR)
            drawn[:, j] = np.where(mirrored, -z, z)
    return weight
