"""The censored and truncated likelihood of one component's lives.

With density f, CDF F and reliability S, a row adds its count times

    log f(t)            for a failure at t
    log S(t)            for a suspension at t
    log F(t)            for a failure before t
    log(S(a) - S(b))    for a failure between a and b

and, if it entered at age e, -log S(e) as well. Ages are on the family's axis x: log time, except for the normal.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array, Recent, log_sub, quiet
from copulife._numerics.differences import hessian
from copulife.data.records import Lives
from copulife.fitting.margins.thinning import thinned
from copulife.margins import LocationSpread, Margin
from copulife.model.parameters import free_gradient

#: With this many bins the condensed likelihood is within about 1e-4 of the exact one.
_BINS = 1024
#: The error falls as the cube of the bins' width or faster, so with these it is under a sixtieth of that.
_FINE_BINS = 4096
#: Intervals whose widths differ by less than this share are condensed together.
_SAME_WIDTH = 0.1
#: This many failures and suspensions are enough to compare starts and to place knots.
_SEARCH_ROWS = 400
#: Rows at a time, so that the arrays stay in the processor's cache.
_CHUNK = 16384
#: Linear interpolation over this many steps gives a score to about 1e-5 of itself.
_SCORE_STEPS = 4096
#: For the Hessian, in units of a parameter's scale. Second differences are best near the fourth root of rounding.
_STEP = 2e-4


class TermKind(Enum):
    EXACT = auto()
    RIGHT = auto()
    LEFT = auto()
    INTERVAL = auto()
    #: The condition of having survived to entry, whose log probability is subtracted.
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
    """The terms of one kind. `x` is on a family's axis, and an interval runs from there to `end`."""

    kind: TermKind
    rows: Array
    weights: Array
    x: Array
    end: Array | None = None

    def values(self, formulas: Formulas) -> Array:
        if self.kind is TermKind.EXACT:
            return formulas.density(self.x)
        if self.kind is TermKind.LEFT:
            return formulas.below(self.x)
        above = formulas.above(self.x)
        if self.end is None:
            return above if self.kind is TermKind.RIGHT else -above
        return log_sub(above, formulas.above(self.end))

    def scores(self, margin: Margin) -> Array:
        """The derivatives of `values` by a smooth margin's free parameters. Many are interpolated in `x`."""
        if self.end is not None or len(self.x) <= _CHUNK or not (width := np.ptp(self.x) / _SCORE_STEPS):
            return free_gradient(margin, lambda moved: self.values(Formulas.of(moved)))
        places = (self.x - self.x.min()) / width
        below = np.minimum(places.astype(np.intp), _SCORE_STEPS - 1)
        table = self._replace(x=self.x.min() + width * np.arange(_SCORE_STEPS + 1)).scores(margin)
        return table.take(below, axis=1) + np.diff(table).take(below, axis=1) * (places - below)

    def divided(self, log_factors: Array, logarithmic: bool) -> "Terms":
        """With each row's ages divided by its factor."""
        own = log_factors[self.rows]
        x, end = (None if x is None else x - own if logarithmic else x * np.exp(-own) for x in (self.x, self.end))
        return self._replace(x=x, end=end)  # type: ignore[arg-type]

    def pieces(self) -> list["Terms"]:
        """The same terms in chunks."""
        parts = (slice(start, start + _CHUNK) for start in range(0, len(self.x), _CHUNK))
        return [
            Terms(self.kind, self.rows[p], self.weights[p], self.x[p], None if self.end is None else self.end[p])
            for p in parts
        ]

    @quiet
    def condensed(self, count: int = _BINS) -> "Terms":
        """Two points for each of `count` bins, at its mean plus and minus its standard deviation, each with half its
        weight. They match the bin's first two moments, so a sum over them is exact for a locally quadratic function."""
        if self.end is not None:
            return self if len(self.x) <= _CHUNK else self._merged(self.end - self.x)
        if not _switches.BINNED_MARGIN.exceeded(len(self.x)):
            return self
        low = self.x.min()
        width = (self.x.max() - low) / count or 1.0
        offset = (self.x - low) / width
        bins = offset.astype(np.intp)
        offset -= bins
        weighted = self.weights * offset
        total, sums, squares = (np.bincount(bins, w) for w in (self.weights, weighted, weighted * offset))
        used = np.flatnonzero(total)
        mean = sums[used] / total[used]
        sd = np.sqrt(np.maximum(squares[used] / total[used] - mean**2, 0.0))
        x = low + width * np.concatenate([used + mean - sd, used + mean + sd])
        return Terms(self.kind, np.arange(len(x)), np.tile(total[used] / 2, 2), x)

    def _merged(self, widths: Array) -> "Terms":
        """One interval for those that start in the same bin and are about as wide."""
        bins = np.round((self.x - self.x.min()) / (np.ptp(self.x) or 1.0) * _BINS)
        log_widths = np.log(widths)
        group = np.unique(bins + (_BINS + 1) * np.round(log_widths / _SAME_WIDTH), return_inverse=True)[1]
        total = np.bincount(group, self.weights)
        x, log_width = (np.bincount(group, self.weights * values) / total for values in (self.x, log_widths))
        return Terms(self.kind, np.arange(len(x)), total, x, x + np.exp(log_width))


class _OnAxis:
    """The terms for the families on one axis: log time, or time itself."""

    @quiet
    def __init__(self, lives: Lives, logarithmic: bool) -> None:
        lower = lives.lower if lives.entry is None else np.maximum(lives.lower, lives.entry)
        upper, weights = lives.upper, lives.counts.astype(float)
        axis = np.log if logarithmic else np.asarray
        exact, suspended = lower == upper, lives.suspended
        found = [(TermKind.EXACT, exact, lower), (TermKind.RIGHT, suspended & (lower != 0), lower)]
        if np.count_nonzero(exact) + np.count_nonzero(suspended) < len(lower):
            within = (lower < upper) & ~suspended
            found += [(TermKind.LEFT, within & (lower == 0), upper), (TermKind.INTERVAL, within & (lower > 0), lower)]
        if lives.entry is not None:
            found.append((TermKind.ENTRY, (lives.entry > 0) & ~lives.missing, lives.entry))
        terms = []
        for kind, mask, times in found:
            if len(rows := np.flatnonzero(mask)):
                end = axis(upper[rows]) if kind is TermKind.INTERVAL else None
                terms.append(Terms(kind, rows, weights[rows], axis(times[rows]), end))
        # The change of variable from log time to time: log f(t) is the log density of x, less x.
        self.jacobian = float(sum(t.weights @ t.x for t in terms if t.kind is TermKind.EXACT and logarithmic))
        self.terms = terms
        self.pieces = [piece for part in terms for piece in part.pieces()]

    @cached_property
    def condensed(self) -> list[Terms]:
        return [terms.condensed() for terms in self.terms]

    @cached_property
    def finely_condensed(self) -> list[Terms]:
        """Intervals stay as they are, and so do terms that the bins would not reduce to a quarter."""
        many = (terms.end is None and len(terms.x) > 8 * _FINE_BINS for terms in self.terms)
        found = (terms.condensed(_FINE_BINS) if own else terms for terms, own in zip(self.terms, many, strict=True))
        return [piece for terms in found for piece in terms.pieces()]

    @quiet
    def total(self, formulas: Formulas, parts: list[Terms]) -> Array:
        return np.asarray(sum(terms.values(formulas) @ terms.weights for terms in parts)) - self.jacobian


class MarginLikelihood:
    """Unless `exact`, a large fleet's rows are condensed into bins, which is many times faster."""

    def __init__(self, lives: Lives) -> None:
        self.lives = lives
        self._axes: dict[bool, _OnAxis] = {}
        #: Each trial of one margin in a joint fit asks again for those of all the others.
        self._informations: Recent[Array] = Recent(4)

    @cached_property
    def subsample(self) -> Lives:
        """Weighted rows on which to compare starts and to place knots."""
        return thinned(self.lives, _SEARCH_ROWS)

    def _on(self, logarithmic: bool) -> _OnAxis:
        if logarithmic not in self._axes:
            self._axes[logarithmic] = _OnAxis(self.lives, logarithmic)
        return self._axes[logarithmic]

    def is_condensed(self, logarithmic: bool) -> bool:
        axis = self._on(logarithmic)
        return any(a is not b for a, b in zip(axis.terms, axis.condensed, strict=True))

    def rough_moments(self, logarithmic: bool) -> tuple[float, float, float]:
        """For a start: the failures' mean and standard deviation on the axis, and the share of units that failed."""
        seen = [t for t in self._on(logarithmic).condensed if t.kind is not TermKind.ENTRY]
        failures = [t for t in seen if t.kind is not TermKind.RIGHT]
        count = sum(t.weights.sum() for t in failures)
        mean = sum(t.weights @ (t.x if t.end is None else (t.x + t.end) / 2) for t in failures) / count
        variance = sum(t.weights @ (t.x - mean) ** 2 for t in failures) / count
        # A light tail would overflow at the start, unless the latest ages lie within 3 standard deviations of the mean.
        # A left-censored age enters through the CDF, which bears 6 on either side.
        least = max(np.abs(t.x - mean).max() / 6 if t.kind is TermKind.LEFT else (t.x.max() - mean) / 3 for t in seen)
        sd = max(math.sqrt(variance), least) or 1.0
        return mean, sd, count / sum(t.weights.sum() for t in seen)

    def value(self, margin: Margin, exact: bool = True) -> float:
        """The log-likelihood less the margin's penalty."""
        axis = self._on(margin._logarithmic)
        total = axis.total(Formulas.of(margin), axis.pieces if exact or not margin._smooth else axis.condensed)
        return float(total) - margin._penalty

    def at_points(self, like: Margin, free: Array) -> Array | None:
        """`value` on the condensed rows at each row of free parameters; None if the family needs a pass for each."""
        if (many := like._at_points(free)) is None:
            return None
        formulas = Formulas(many.log_density, many.log_below, many.log_above)
        axis = self._on(like._logarithmic)
        return np.asarray(axis.total(formulas, axis.condensed) - many.penalties)

    def total(self, formulas: Formulas) -> Array:
        """The condensed log-likelihood of formulas in log time."""
        return self._on(True).total(formulas, self._on(True).condensed)

    def values(self, family: type[LocationSpread], location: Array, log_spread: Array, fine: bool = True) -> Array:
        """The log-likelihood at several parameter values at once. A `fine` one is good to about 1e-6."""
        place = {"location": location[:, None], "log_spread": log_spread[:, None]}
        formulas = Formulas(*(partial(f, **place) for f in (family._density_at, family._below_at, family._above_at)))
        axis = self._on(family._logarithmic)
        return axis.total(formulas, axis.finely_condensed if fine else axis.condensed)

    @quiet
    def rows(self, margin: Margin, log_factors: Array | None = None) -> Array:
        """Each row's log-likelihood on the axis, which differs from that in time by a constant. Every unit bears an
        equal part of the penalty. `log_factors` are the logarithms of the factors on each row's life."""
        formulas = Formulas.of(margin)
        result = np.full(self.lives.rows, -margin._penalty / len(self.lives))
        for terms in self._on(margin._logarithmic).pieces:
            if log_factors is None:
                result[terms.rows] += terms.values(formulas)
                continue
            result[terms.rows] += terms.divided(log_factors, margin._logarithmic).values(formulas)
            if terms.kind is TermKind.EXACT and not margin._logarithmic:
                result[terms.rows] -= log_factors[terms.rows]
        return result

    @quiet
    def scores(self, margin: Margin) -> Array:
        """Each row's derivatives by the free parameters, shape (parameters, rows)."""
        if not isinstance(margin, LocationSpread) or self.lives.rows <= _CHUNK:
            return free_gradient(margin, self.rows)
        result = np.zeros((len(margin._free), self.lives.rows))
        for terms in self._on(margin._logarithmic).terms:
            for total, own in zip(result, terms.scores(margin), strict=True):
                total[terms.rows] += own
        return result

    def information(self, margin: Margin) -> Array:
        """The observed information: minus the Hessian by the margin's free parameters."""

        def value(free: Array) -> float:
            return self.value(margin._with_free(free), exact=False)

        def compute() -> Array:
            return -hessian(value, margin._free, _STEP * margin._free_scales, margin._free_bounds)

        return self._informations.get(margin, compute)
