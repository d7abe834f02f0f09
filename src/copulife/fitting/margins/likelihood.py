"""The censored and truncated likelihood of one component's lives."""

import dataclasses
import math
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife import _switches
from copulife._numerics import Array, log_sub, quiet
from copulife._numerics.differences import hessian
from copulife.data.records import Lives
from copulife.margins import LocationSpread, Margin
from copulife.model.parameters import free_gradient

#: With this many bins the condensed likelihood is within about 1e-4 of the exact one.
_BINS = 1024
#: Intervals whose widths differ by less than this share are condensed together.
_SAME_WIDTH = 0.1
#: This many failures and suspensions are enough to compare starts and to place knots.
_SEARCH_ROWS = 400
#: Rows at a time, so that the arrays stay in the processor's cache.
_CHUNK = 16384


class Role(Enum):
    EXACT = auto()
    RIGHT = auto()
    LEFT = auto()
    INTERVAL = auto()
    ENTRY = auto()


class Formulas(NamedTuple):
    """A distribution's log density and log tails on its axis."""

    density: Callable[[Array], Array]
    below: Callable[[Array], Array]
    above: Callable[[Array], Array]

    @staticmethod
    def of(margin: Margin) -> "Formulas":
        return Formulas(margin._log_density, margin._log_below, margin._log_above)


class Terms(NamedTuple):
    """Rows of one role, on a family's axis."""

    role: Role
    rows: Array
    weights: Array
    x: Array
    end: Array | None = None

    def values(self, formulas: Formulas) -> Array:
        if self.role is Role.EXACT:
            return formulas.density(self.x)
        if self.role is Role.LEFT:
            return formulas.below(self.x)
        above = formulas.above(self.x)
        if self.end is None:
            return above if self.role is Role.RIGHT else -above
        return log_sub(above, formulas.above(self.end))

    def divided(self, log_factors: Array, logarithmic: bool) -> "Terms":
        """With each row's ages divided by its factor."""
        own = log_factors[self.rows]
        x, end = (None if x is None else x - own if logarithmic else x * np.exp(-own) for x in (self.x, self.end))
        return self._replace(x=x, end=end)  # type: ignore[arg-type]

    def pieces(self) -> list["Terms"]:
        parts = (slice(start, start + _CHUNK) for start in range(0, len(self.x), _CHUNK))
        return [
            Terms(self.role, self.rows[p], self.weights[p], self.x[p], None if self.end is None else self.end[p])
            for p in parts
        ]

    @quiet
    def condensed(self) -> "Terms":
        """Two points for each narrow bin, with the bin's weight, mean and variance. A smooth function has
        nearly the same sum over them as over the rows."""
        if self.end is not None:
            return self if len(self.x) <= _CHUNK else self._merged(self.end - self.x)
        if not _switches.BINNED_MARGIN.exceeded(len(self.x)):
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
        return Terms(self.role, np.arange(len(x)), np.tile(total[used] / 2, 2), x)

    def _merged(self, widths: Array) -> "Terms":
        """One interval for those that start in the same bin and are about as wide."""
        bins = np.round((self.x - self.x.min()) / (np.ptp(self.x) or 1.0) * _BINS)
        log_widths = np.log(widths)
        group = np.unique(bins + (_BINS + 1) * np.round(log_widths / _SAME_WIDTH), return_inverse=True)[1]
        total = np.bincount(group, self.weights)
        x, log_width = (np.bincount(group, self.weights * values) / total for values in (self.x, log_widths))
        return Terms(self.role, np.arange(len(x)), total, x, x + np.exp(log_width))


class _OnAxis:
    """The terms for the families on one axis: log time, or time itself."""

    @quiet
    def __init__(self, lives: Lives, logarithmic: bool) -> None:
        lower = lives.lower if lives.entry is None else np.maximum(lives.lower, lives.entry)
        upper, weights = lives.upper, lives.counts.astype(float)
        axis = np.log if logarithmic else np.asarray
        exact, suspended = lower == upper, lives.suspended
        found = [(Role.EXACT, exact, lower), (Role.RIGHT, suspended & (lower > 0), lower)]
        if np.count_nonzero(exact) + np.count_nonzero(suspended) < len(lower):
            within = (lower < upper) & ~suspended
            found += [(Role.LEFT, within & (lower == 0), upper), (Role.INTERVAL, within & (lower > 0), lower)]
        if lives.entry is not None:
            found.append((Role.ENTRY, (lives.entry > 0) & ~lives.missing, lives.entry))
        terms = []
        for role, mask, times in found:
            if len(rows := np.flatnonzero(mask)):
                end = axis(upper[rows]) if role is Role.INTERVAL else None
                terms.append(Terms(role, rows, weights[rows], axis(times[rows]), end))
        # The density of a life is that of its logarithm divided by the life.
        self.jacobian = float(sum(t.weights @ t.x for t in terms if t.role is Role.EXACT and logarithmic))
        self.terms, self.pieces = terms, [piece for part in terms for piece in part.pieces()]

    @cached_property
    def condensed(self) -> list[Terms]:
        return [terms.condensed() for terms in self.terms]

    @quiet
    def total(self, formulas: Formulas, exact: bool) -> Array:
        parts = self.pieces if exact else self.condensed
        return np.asarray(sum(terms.values(formulas) @ terms.weights for terms in parts)) - self.jacobian


def thinned(lives: Lives, rows: int) -> Lives:
    """At most so many failures and as many suspensions that stand for all the units. Each stands for its neighbours
    in rank, and for fewer towards both ends, so that the first and the last few are kept as they are."""
    kept, counts = [], []
    for kind in (np.flatnonzero(lives.failed), np.flatnonzero(lives.suspended)):
        weights = lives.counts[kind].astype(float)
        if len(kind) > rows:
            order = np.argsort(lives.last_seen[kind])
            total = np.cumsum(weights[order])
            ranks = np.unique(np.round(total[-1] * special.expit(np.linspace(-1, 1, rows) * np.log(4 * total[-1]))))
            kind, weights = kind[order[np.searchsorted(total, (ranks[1:] + ranks[:-1]) / 2)]], np.diff(ranks)
        kept.append(kind)
        counts.append(weights)
    return dataclasses.replace(lives.take(np.hstack(kept)), counts=np.hstack(counts))


class MarginLikelihood:
    """Unless `exact`, a large fleet's rows are condensed into bins, which is many times faster."""

    def __init__(self, lives: Lives) -> None:
        self.lives = lives
        self._axes: dict[bool, _OnAxis] = {}

    @cached_property
    def few(self) -> Lives:
        """Rows that stand for all in a rough search."""
        return thinned(self.lives, _SEARCH_ROWS)

    def _on(self, logarithmic: bool) -> _OnAxis:
        if logarithmic not in self._axes:
            self._axes[logarithmic] = _OnAxis(self.lives, logarithmic)
        return self._axes[logarithmic]

    def is_condensed(self, logarithmic: bool) -> bool:
        axis = self._on(logarithmic)
        return any(a is not b for a, b in zip(axis.terms, axis.condensed, strict=True))

    def guess(self, logarithmic: bool) -> tuple[float, float, float]:
        """The failures' centre and the lives' spread on the axis, and the share of units that failed."""
        seen = [t for t in self._on(logarithmic).condensed if t.role is not Role.ENTRY]
        failures = [t for t in seen if t.role is not Role.RIGHT]
        count = sum(t.weights.sum() for t in failures)
        centre = sum(t.weights @ (t.x if t.end is None else (t.x + t.end) / 2) for t in failures) / count
        square = sum(t.weights @ (t.x - centre) ** 2 for t in failures) / count
        # A spread much below the range of the data would overflow a light tail at the start.
        least = max(np.abs(t.x - centre).max() / 6 if t.role is Role.LEFT else (t.x.max() - centre) / 3 for t in seen)
        return centre, max(math.sqrt(square), least) or 1.0, count / sum(t.weights.sum() for t in seen)

    def value(self, margin: Margin, exact: bool = True) -> float:
        """The log-likelihood less the margin's penalty."""
        total = self._on(margin._logarithmic).total(Formulas.of(margin), exact or not margin._smooth)
        return float(total) - margin._penalty

    def total(self, formulas: Formulas) -> Array:
        """The condensed log-likelihood of formulas in log time."""
        return self._on(True).total(formulas, exact=False)

    def values(self, family: type[LocationSpread], location: Array, log_spread: Array, exact: bool = True) -> Array:
        """The log-likelihood at several parameter values at once."""
        place = {"location": location[:, None], "log_spread": log_spread[:, None]}
        formulas = Formulas(*(partial(f, **place) for f in (family._density_at, family._below_at, family._above_at)))
        return self._on(family._logarithmic).total(formulas, exact)

    @quiet
    def rows(self, margin: Margin, log_factors: Array | None = None) -> Array:
        """Each row's log-likelihood, but for a term that no parameter changes. The units share the penalty.
        `log_factors` lengthen each row's life."""
        result, formulas = np.full(self.lives.rows, -margin._penalty / len(self.lives)), Formulas.of(margin)
        for terms in self._on(margin._logarithmic).pieces:
            if log_factors is None:
                result[terms.rows] += terms.values(formulas)
                continue
            result[terms.rows] += terms.divided(log_factors, margin._logarithmic).values(formulas)
            if terms.role is Role.EXACT and not margin._logarithmic:
                result[terms.rows] -= log_factors[terms.rows]
        return result

    def scores(self, margin: Margin) -> Array:
        """Each row's derivatives by the free parameters, shape (parameters, rows)."""
        return free_gradient(margin, self.rows)

    def information(self, margin: Margin) -> Array:
        """Minus the Hessian by the margin's free parameters."""

        def value(free: Array) -> float:
            return self.value(margin._with_free(free), exact=False)

        return -hessian(value, margin._free, 2e-4 * margin._free_scales, margin._free_bounds)
