"""Copulas as mixtures of independent coordinates, so that any event is a mean of positive terms."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, log_integral, quiet
from copulife._numerics.quadrature import order_for
from copulife.copulas.frailty import Frailty, GammaFrailty

#: Maps the row of each of n nodes, and each coordinate's chances of lying below and above its value there,
#: shape (dim, n), to non-negative values of shape (outputs, n).
Conditional = Callable[[Array, Array, Array], Array]

#: Conditional values are plain numbers, so errors near their underflow must be accepted.
_FLOOR = -700.0
_RTOL = 1e-9
#: The halves of a panel that meet this are a hundred times better still, which a band's derivatives need.
_ROUGH_RTOL = 1e-3
#: Rows that share a fixed grid, few enough to stay in the cache, and the values past which the grid is thinned.
_ROWS_AT_ONCE, _MOST_VALUES = 4, 2_000_000


class Generator(Protocol):
    """What an integral over the frailty needs of an Archimedean copula."""

    dim: int
    rotation: int

    def _turned(self, coordinates: Sequence[Prob]) -> list[Prob]: ...
    def _log_phi(self, u: Prob) -> Array: ...
    def _log_psi(self, log_t: Array, k: int) -> Array: ...
    def _frailty(self) -> Frailty: ...


class _Scored(Protocol):
    """What a mixture needs of an elliptical copula."""

    _df: float

    def _scores(self, u: Prob) -> Array: ...
    def _log_joint(self, distance: Array, k: int) -> Array: ...


class LatentMixture(ABC):
    #: Whether the accuracy that a confidence limit needs will do.
    rough = False
    #: Whether the function takes differences of its chances. Student's scale can shrink those to rounding errors, which
    #: an adaptive rule would follow for ever, so its grid then stands as it is.
    differenced = False

    @property
    def _rtol(self) -> float:
        return _ROUGH_RTOL if self.rough else _RTOL

    @abstractmethod
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        """The mean of `function` over the latent variable, shape (outputs, rows).

        With `slopes` there is an output per coordinate, and its mean is taken given that this coordinate
        equals its value.
        """

    def repeated(self, copies: int) -> LatentMixture:
        """The same latent variable, with all the coordinates so many times over, one set after another."""
        raise NotImplementedError


def _centres(places: Array) -> Array:
    """Places by row. A coordinate at 0 or 1 has none, and borrows its row's."""
    finite = np.isfinite(places)
    spare = np.where(finite.any(axis=0), np.max(places, axis=0, where=finite, initial=-np.inf), 0.0)
    return np.where(finite, places, spare).T


def _normal_chances(w: Array) -> tuple[Array, Array]:
    small = special.ndtr(-np.abs(w))
    return np.where(w < 0, small, 1 - small), np.where(w < 0, 1 - small, small)


class FrailtyMixture(LatentMixture):
    """Given the frailty V, a coordinate lies below u with probability exp(-V phi(u))."""

    def __init__(self, copula: Generator) -> None:
        self.copula = copula

    def repeated(self, copies: int) -> LatentMixture:
        return FrailtyMixture(self.copula)

    @quiet
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        copula = self.copula
        log_t = np.array([copula._log_phi(u.flipped if copula.rotation else u) for u in coordinates])
        log_rate = -copula._log_psi(log_t, 1) if slopes else log_t

        def log_f(rows: Array, x: Array) -> Array:
            at, flat = np.repeat(rows, x.shape[1]), x.ravel()
            log_below = -np.exp(log_t[:, at] + flat)
            below, above = np.exp(log_below), -np.expm1(log_below)
            values = np.log(function(at, above, below) if copula.rotation else function(at, below, above))
            if slopes:
                values += np.nan_to_num(flat + log_below + log_rate[:, at], nan=-np.inf, posinf=-np.inf)
            return values.reshape(-1, *x.shape)

        return np.exp(copula._frailty().log_mean(log_f, _centres(-log_t), self._rtol, _FLOOR))


class NormalMixture(LatentMixture):
    """An elliptical copula whose correlations are products of loadings on one normal factor.

    Student's t is that Gaussian with all scores scaled by one chi variable, which adds an outer integral.
    """

    def __init__(self, copula: _Scored, loadings: Array) -> None:
        self.copula = copula
        self.loadings = loadings[:, None]
        self.rest = np.sqrt((1 - self.loadings) * (1 + self.loadings))

    def repeated(self, copies: int) -> LatentMixture:
        return NormalMixture(self.copula, np.tile(self.loadings[:, 0], copies))

    @quiet
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        scores = np.array([self.copula._scores(u) for u in coordinates])
        df = self.copula._df
        log_scale = -self.copula._log_joint(scores**2, 1) if slopes else None
        if math.isinf(df):
            return np.exp(self._log_normal_mean(scores, function, log_scale, self._rtol))
        order = np.argsort(np.max(np.abs(scores), axis=0, where=np.isfinite(scores), initial=0.0))
        batches = np.split(order, range(_ROWS_AT_ONCE, len(order), _ROWS_AT_ONCE))
        result = np.hstack([self._student_on_grid(scores, function, log_scale, rows) for rows in batches])
        result = result[:, np.argsort(order)]
        if len(redo := np.flatnonzero(np.isnan(result).any(axis=0))):
            result[:, redo] = self._student_adaptive(
                scores[:, redo],
                lambda rows, below, above: function(redo[rows], below, above),
                None if log_scale is None else log_scale[:, redo],
            )
        return result

    def _student_on_grid(self, scores: Array, function: Conditional, log_scale: Array | None, rows: Array) -> Array:
        """The trapezoid rule in the factor and in the log of the gamma variable, with a fiftieth of the adaptive
        rule's nodes. NaN for the rows that every second node does not confirm, or whose mass reaches an end."""
        shape, own = self.copula._df / 2, scores[:, rows]
        largest = np.max(np.abs(own), where=np.isfinite(own), initial=1.0)
        # An extreme score is reached by a small gamma variable or, for many degrees of freedom, by a far factor.
        x_low = math.log(shape / (1 + largest**2 / shape)) - 19 / shape - 6 / math.sqrt(shape)
        x_high, z_high = math.log(shape + 7 * math.sqrt(shape) + 19), 7.5 + min(math.sqrt(2 * shape), largest)
        wider, gap = (1.6, 3e-2) if self.rough else (1.0, 3e-4)
        x_step = 0.42 * wider / math.sqrt(shape + 1)
        z_step = 0.65 * wider / math.sqrt(1 + np.sum((self.loadings / self.rest) ** 2))
        excess = own.size * (x_high - x_low) / x_step * 2 * z_high / z_step / _MOST_VALUES
        if excess > 1 and len(rows) > 1:
            return np.hstack([self._student_on_grid(scores, function, log_scale, row) for row in rows[:, None]])
        x_step, z_step = (step * math.sqrt(max(excess, 1.0)) for step in (x_step, z_step))
        x, z = np.arange(x_low, x_high + x_step, x_step), np.arange(-z_high, z_high + z_step, z_step)
        log_chi = (x - math.log(shape))[:, None] / 2
        w = (own[:, :, None, None] * np.exp(log_chi) - self.loadings[..., None, None] * z) / self.rest[..., None, None]
        flat = w.reshape(len(w), -1)
        values = function(np.repeat(rows, len(x) * len(z)), *_normal_chances(flat)).reshape(-1, *w.shape[1:])
        log_weights = GammaFrailty(shape).log_density(x)[:, None] - z * z / 2
        if log_scale is not None:
            slope = (log_scale[:, rows] - np.log(self.rest * math.sqrt(2 * math.pi)))[..., None, None] + log_chi
            log_weights = log_weights + np.nan_to_num(slope - w * w / 2, nan=-np.inf, posinf=-np.inf)
        terms = values * np.exp(log_weights) * (x_step * z_step / math.sqrt(2 * math.pi))
        total, sure = terms.sum(axis=(2, 3)), np.True_
        for sums in (terms.sum(axis=3), terms.sum(axis=2)):
            # The error is about the square of the gap to the rule with twice the step.
            sure &= np.abs(2 * sums[..., ::2].sum(axis=2) - total) <= gap * total
            sure &= sums[..., 0] + sums[..., -1] <= 1e-8 * total
        return np.where(sure | self.differenced, total, np.nan)

    def _student_adaptive(self, scores: Array, function: Conditional, log_scale: Array | None) -> Array:
        df = self.copula._df

        def log_f(rows: Array, x: Array) -> Array:
            at, log_chi = np.repeat(rows, x.shape[1]), (x.ravel() - math.log(df / 2)) / 2
            values = self._log_normal_mean(
                scores[:, at] * np.exp(log_chi),
                lambda inner, below, above: function(at[inner], below, above),
                None if log_scale is None else log_scale[:, at] + log_chi,
                1e-7,
            )
            return values.reshape(-1, *x.shape)

        centres = _centres(math.log(df / 2) - 2 * np.log(np.maximum(np.abs(scores), 1.0)))
        return np.exp(GammaFrailty(df / 2).log_mean(log_f, centres, 1e-6, _FLOOR))

    def _log_normal_mean(self, scores: Array, function: Conditional, log_scale: Array | None, rtol: float) -> Array:
        def log_f(rows: Array, x: Array) -> Array:
            at, flat = np.repeat(rows, x.shape[1]), x.ravel()
            w = (scores[:, at] - self.loadings * flat) / self.rest
            values = np.log(function(at, *_normal_chances(w)))
            if log_scale is not None:
                slope = log_scale[:, at] - w * w / 2 - np.log(self.rest * math.sqrt(2 * math.pi))
                values += np.nan_to_num(slope, nan=-np.inf, posinf=-np.inf)
            return (values - flat * flat / 2 - math.log(2 * math.pi) / 2).reshape(-1, *x.shape)

        edges = [np.tile([-39.0, -22, -13, -8, -4, 0, 4, 8, 13, 22, 39], (scores.shape[1], 1))]
        # A loading near 1 makes a sharp step, which gets panels of its own width.
        width = 2.0 ** np.ceil(np.log2(2 * self.rest / np.abs(self.loadings)))
        sharp = width[:, 0] < 2
        if sharp.any():
            steps = np.floor(scores / self.loadings / width)[sharp]
            edges += [((steps + shift) * width[sharp]).T for shift in (-4, -1, 0, 1, 2, 5)]
        return log_integral(log_f, np.sort(np.clip(np.hstack(edges), -39, 39), axis=1), rtol, _FLOOR, order_for(rtol))
