"""Conditional log masses by spline interpolation.

Given the latent variables, the log mass of a life is a smooth function of its log odds. It is tabulated at evenly
spaced knots and read off by cubic B-splines, so a pass over the fleet is one sparse product, whatever the family.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulife._numerics import Array, Prob, log_sub
from copulife.copulas import Side
from copulife.copulas.factor_grid import from_log_odds
from copulife.fitting.likelihood.column import Column

#: For a side and some values: their log mass given each node of the factor, shape (values, nodes).
Masses = Callable[[Side, Prob], Array]

#: Log odds beyond this, a probability of 1e-13, come only from a trial margin that fits no record.
FURTHEST = 30.0
#: Stands in for a log mass that has underflowed, so that the splines stay finite.
_LEAST = -700.0


def log_odds(u: Prob) -> Array:
    return np.clip(u.logp - u.logq, -FURTHEST, FURTHEST)


@dataclass(frozen=True)
class Knots:
    spacing: float
    #: For each side that occurs, whole log odds between which its values lie.
    spans: tuple[tuple[Side, int, int], ...]

    @cached_property
    def _ranges(self) -> list[tuple[Side, int, int]]:
        """The numbers of each side's first knot and of the one after its last."""
        return [(side, int(low // self.spacing) - 1, int(high // self.spacing) + 3) for side, low, high in self.spans]

    @property
    def size(self) -> int:
        return sum(stop - start for _, start, stop in self._ranges)

    @cached_property
    def _points(self) -> list[Prob]:
        return [from_log_odds(self.spacing * np.arange(start - 2, stop + 2)) for _, start, stop in self._ranges]

    def table(self, masses: Masses) -> Array:
        """Spline coefficients of the log mass relative to independence, shape (knots, nodes)."""
        parts = []
        for (side, _, _), u in zip(self.spans, self._points, strict=True):
            values = np.fmax(masses(side, u), _LEAST)
            if side is not Side.AT:
                values -= (u.logp if side is Side.BELOW else u.logq)[:, None]
            # Quasi-interpolation: with the second difference D, a cubic B-spline smooths its coefficients by 1 + D / 6.
            # Its inverse starts 1 - D / 6, and 7 / 240 of D^2 leaves an error of mean 0 between the knots.
            second = np.diff(values, 2, axis=0)
            parts.append(values[2:-2] - second[1:-1] / 6 + np.diff(second, 2, axis=0) * (7 / 240))
        return np.vstack(parts)

    def basis(self, kinds: Array, x: Array) -> tuple[Array, Array]:
        """The four B-splines that are not 0 at each life's log odds `x`: their rows of a table, and their values."""
        shifts, used = np.zeros(len(Side), dtype=np.int32), 0
        for side, start, stop in self._ranges:
            shifts[side], used = used - start - 1, used + stop - start
        below = np.floor(x / self.spacing)
        t = x / self.spacing - below
        s = 1 - t
        values = np.column_stack([s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t]) / 6
        places = (shifts[kinds] + below.astype(np.int32))[:, None] + np.arange(4, dtype=np.int32)
        # SciPy does not check the places, and a value outside the spans must not read outside the table.
        np.clip(places, 0, used - 1, out=places)
        return places, values

    def weights(self, kinds: Array, x: Array, rows: Array, height: int) -> Any:
        """The `basis` as a sparse matrix. `rows` ascend."""
        from scipy.sparse import csr_array

        places, values = self.basis(kinds, x)
        ends = np.zeros(height + 1, dtype=np.int32)
        ends[rows + 1] = 4
        return csr_array((values.ravel(), places.ravel(), np.cumsum(ends, dtype=np.int32)), shape=(height, self.size))


class Intervals:
    """The lives of a column that lie in intervals. Inspections repeat, so each distinct one is evaluated once."""

    def __init__(self, column: Column, rows: Array, places: Array) -> None:
        assert column.upper is not None
        self.places = places
        ends, self._index = np.unique(
            log_odds(column.at[rows]) + 1j * log_odds(column.upper[rows]), return_inverse=True
        )
        self._low, self._high = from_log_odds(ends.real), from_log_odds(np.maximum(ends.imag, ends.real + 1e-6))

    def values(self, masses: Masses) -> Array:
        """The log mass relative to independence, shape (lives, nodes)."""
        low, high = self._low, self._high
        below, above = masses(Side.BELOW, high), masses(Side.ABOVE, low)
        # A difference is taken in whichever tail leaves less to cancel.
        found = np.where(
            below < above, log_sub(below, masses(Side.BELOW, low)), log_sub(above, masses(Side.ABOVE, high))
        )
        alone = np.where(high.logp < low.logq, log_sub(high.logp, low.logp), log_sub(low.logq, high.logq))
        return (np.fmax(found, _LEAST) - alone[:, None])[self._index]
