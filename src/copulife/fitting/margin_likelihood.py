"""The censored and truncated likelihood of one component's lives."""

import math
from typing import Any, NamedTuple

import numpy as np

from copulife._numerics import Array, log_sub, quiet
from copulife.data import Lifetimes
from copulife.fitting import records
from copulife.margins import Margin

_BINS = 1024
_CHUNK = 16384


class _Terms(NamedTuple):
    """Rows of one kind, on a family's axis."""

    kind: str
    rows: Any
    weights: Array
    x: Array
    end: Array | None = None

    def values(self, family: type[Margin], location: Any, log_spread: Any) -> Array:
        if self.kind == "exact":
            return family._log_density(self.x, location, log_spread)
        if self.kind == "left":
            return family._log_below(self.x, location, log_spread)
        above = family._log_above(self.x, location, log_spread)
        if self.end is None:
            return above if self.kind == "right" else -above
        return log_sub(above, family._log_above(self.end, location, log_spread))

    def pieces(self) -> list["_Terms"]:
        parts = (slice(start, start + _CHUNK) for start in range(0, len(self.x), _CHUNK))
        return [
            _Terms(self.kind, self.rows[p], self.weights[p], self.x[p], None if self.end is None else self.end[p])
            for p in parts
        ]

    def condensed(self) -> "_Terms":
        """Two points for each narrow bin, with the bin's weight, mean and variance. A smooth function has
        nearly the same sum over them as over the rows."""
        if self.end is not None or len(self.x) <= 2 * _BINS:
            return self
        low = self.x.min()
        width = (self.x.max() - low) / _BINS or 1.0
        place = (self.x - low) / width
        bins = place.astype(np.intp)
        place -= bins
        weighted = self.weights * place
        total, first, second = (np.bincount(bins, w) for w in (self.weights, weighted, weighted * place))
        used = np.flatnonzero(total)
        mean = first[used] / total[used]
        spread = np.sqrt(np.maximum(second[used] / total[used] - mean**2, 0.0))
        x = low + width * (used + mean + [[-1], [1]] * spread).ravel()
        return _Terms(self.kind, np.arange(len(x)), np.tile(total[used] / 2, 2), x)


class MarginLikelihood:
    """For the families on one axis: log time, or time itself."""

    @quiet
    def __init__(self, data: Lifetimes, j: int, logarithmic: bool) -> None:
        lower, upper, entry = records.column(data, j)
        self.size, weights = len(lower), data._counts.astype(float)
        axis = np.log if logarithmic else np.asarray
        if entry is not None:
            lower = np.maximum(lower, entry)
        exact, open_ended = lower == upper, upper == np.inf
        found: list[tuple[str, Array, Array]] = [("exact", exact, lower), ("right", open_ended & (lower > 0), lower)]
        if np.count_nonzero(exact) + np.count_nonzero(open_ended) < len(lower):
            within = (lower < upper) & ~open_ended
            found += [("left", within & (lower == 0), upper), ("interval", within & (lower > 0), lower)]
        if entry is not None:
            found.append(("entry", (entry > 0) & ~np.isnan(lower), entry))
        self._terms = []
        for kind, mask, times in found:
            if len(rows := np.flatnonzero(mask)):
                end = axis(upper[rows]) if kind == "interval" else None
                self._terms.append(_Terms(kind, rows, weights[rows], axis(times[rows]), end))
        # The density of a life is that of its logarithm divided by the life.
        self._jacobian = sum(t.weights @ t.x for t in self._terms if t.kind == "exact" and logarithmic)
        self._pieces = [piece for terms in self._terms for piece in terms.pieces()]
        self._condensed = [terms.condensed() for terms in self._terms]
        self.is_condensed = any(a is not b for a, b in zip(self._terms, self._condensed, strict=True))

    def guess(self) -> tuple[float, float, float]:
        """The failures' centre and the lives' spread on the axis, and the share of units that failed."""
        failures = [t for t in self._condensed if t.kind not in ("right", "entry")]
        count = sum(t.weights.sum() for t in failures)
        centre = sum(t.weights @ (t.x if t.end is None else (t.x + t.end) / 2) for t in failures) / count
        square = sum(t.weights @ (t.x - centre) ** 2 for t in failures) / count
        seen = [t for t in self._condensed if t.kind != "entry"]
        # A spread much below the reach of the data would overflow a light tail at the start.
        reach = max(np.abs(t.x - centre).max() / 6 if t.kind == "left" else (t.x.max() - centre) / 3 for t in seen)
        return centre, max(math.sqrt(square), reach) or 1.0, count / sum(t.weights.sum() for t in seen)

    @quiet
    def values(self, family: type[Margin], location: Array, log_spread: Array, exact: bool = True) -> Array:
        """The log-likelihood at several parameter values."""
        total = np.full(len(location), -float(self._jacobian))
        for terms in self._pieces if exact else self._condensed:
            total += terms.values(family, location[:, None], log_spread[:, None]) @ terms.weights
        return total

    def value(self, margin: Margin) -> float:
        return float(self.values(type(margin), *np.array(margin._place)[:, None])[0])

    @quiet
    def rows(self, margin: Margin) -> Array:
        """Each row's log-likelihood, but for a term that no parameter changes."""
        result = np.zeros(self.size)
        for terms in self._pieces:
            result[terms.rows] += terms.values(type(margin), *margin._place)
        return result
