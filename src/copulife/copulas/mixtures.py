"""Copulas as mixtures of independent coordinates, so that any event is a mean of positive terms."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, log_integral, quiet
from copulife.copulas.frailty import Frailty, GammaFrailty

#: Maps the row of each of n nodes, and each coordinate's chances of lying below and above its value there,
#: shape (dim, n), to non-negative values of shape (outputs, n).
Conditional = Callable[[Array, Array, Array], Array]

#: Conditional values are plain numbers, so errors near their underflow must be accepted.
_FLOOR = -700.0
_RTOL = 1e-9


class _Generated(Protocol):
    """What a mixture needs of an Archimedean copula."""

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


class Mixture(ABC):
    @abstractmethod
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        """The mean of `function` over the latent variable, shape (outputs, rows).

        With `slopes` there is an output per coordinate, and its mean is taken given that this coordinate
        equals its value.
        """


def _centres(places: Array) -> Array:
    """Places by row. A coordinate at 0 or 1 has none, and borrows its row's."""
    finite = np.isfinite(places)
    spare = np.where(finite.any(axis=0), np.max(places, axis=0, where=finite, initial=-np.inf), 0.0)
    return np.where(finite, places, spare).T


class FrailtyMixture(Mixture):
    """Given the frailty V, a coordinate lies below u with probability exp(-V phi(u))."""

    def __init__(self, copula: _Generated) -> None:
        self.copula = copula

    @quiet
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        copula = self.copula
        log_t = np.array([copula._log_phi(u) for u in copula._turned(coordinates)])
        log_rate = -copula._log_psi(log_t, 1) if slopes else log_t

        def log_f(rows: Array, x: Array) -> Array:
            at, flat = np.repeat(rows, x.shape[1]), x.ravel()
            log_below = -np.exp(log_t[:, at] + flat)
            below, above = np.exp(log_below), -np.expm1(log_below)
            values = np.log(function(at, above, below) if copula.rotation else function(at, below, above))
            if slopes:
                values += np.nan_to_num(flat + log_below + log_rate[:, at], nan=-np.inf, posinf=-np.inf)
            return values.reshape(-1, *x.shape)

        return np.exp(copula._frailty().log_mean(log_f, _centres(-log_t), _RTOL, _FLOOR))


class NormalMixture(Mixture):
    """An elliptical copula whose correlations are products of loadings on one normal factor.

    Student's t is that Gaussian with all scores scaled by one chi variable, which adds an outer integral.
    """

    def __init__(self, copula: _Scored, loadings: Array) -> None:
        self.copula = copula
        self.loadings = loadings[:, None]
        self.rest = np.sqrt((1 - self.loadings) * (1 + self.loadings))

    @quiet
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        scores = np.array([self.copula._scores(u) for u in coordinates])
        df = self.copula._df
        log_scale = -self.copula._log_joint(scores**2, 1) if slopes else None
        if math.isinf(df):
            return np.exp(self._log_normal_mean(scores, function, log_scale, _RTOL))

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
            small = special.ndtr(-np.abs(w))
            values = np.log(function(at, np.where(w < 0, small, 1 - small), np.where(w < 0, 1 - small, small)))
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
        return log_integral(log_f, np.sort(np.clip(np.hstack(edges), -39, 39), axis=1), rtol, _FLOOR)
