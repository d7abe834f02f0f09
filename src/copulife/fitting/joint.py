"""The likelihood of margins and copula together."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.newton import derivatives, each, jacobian, maximise
from copulife.copulas import Copula
from copulife.data import Lifetimes
from copulife.fitting.candidates import MOST_FOR_HESSIAN, Candidate, penalty, remarks
from copulife.fitting.columns import by_margin
from copulife.fitting.likelihood import Column, Likelihood
from copulife.fitting.margin_likelihood import MarginLikelihood
from copulife.margins import Margin


def margin_information(likelihood: MarginLikelihood, margin: Margin) -> Array:
    """Minus the Hessian by the margin's free parameters."""

    def values(points: Array) -> Array:
        log_spread = points[:, 1] if points.shape[1] > 1 else np.zeros(len(points))
        return likelihood.values(type(margin), points[:, 0], log_spread, exact=False)

    return -derivatives(values, margin._free, 2e-4 * margin._free_scales, margin._free_bounds)[1]


class Joint:
    """A point holds each margin's departure from its own fit, then the copula's free parameters unless fixed.

    A margin's coordinates are whitened by its information per failure, so that all vary on a scale of 1.
    """

    def __init__(
        self,
        data: Lifetimes,
        margins: Sequence[Margin],
        own: Sequence[MarginLikelihood],
        likelihood: Likelihood,
        copula: Copula,
        fixed: bool,
    ) -> None:
        self.data, self.margins, self.own, self.likelihood, self.copula = (data, margins, own, likelihood, copula)
        self.fixed = fixed or not len(copula._free)
        self._bases = []
        for margin, part, failures in zip(margins, own, data._tally[:, 0], strict=True):
            scales = margin._free_scales
            bends, axes = np.linalg.eigh(margin_information(part, margin) * np.outer(scales, scales) / failures)
            self._bases.append(scales[:, None] * axes / np.sqrt(np.maximum(np.abs(bends), 1e-6)))
        self._cuts = np.cumsum([len(base) for base in self._bases])
        limits = np.empty((2, 0)) if self.fixed else copula._free_bounds
        self.bounds = np.hstack([np.tile([[-60.0], [60.0]], self._cuts[-1]), limits])
        self.start = np.append(np.zeros(self._cuts[-1]), [] if self.fixed else copula._free)
        self._kept: list[dict[tuple[float, float], tuple[float, Column]]] = [{} for _ in margins]

    @property
    def to_free(self) -> Array:
        """The derivative of the free parameters by a point."""
        return block_diag(*self._bases, np.eye(len(self.start) - self._cuts[-1]))

    def unpack(self, x: Array) -> tuple[tuple[Margin, ...], Copula]:
        *moves, free = np.split(x, self._cuts)
        margins = tuple(
            m._with_free(m._free + base @ move) for m, base, move in zip(self.margins, self._bases, moves, strict=True)
        )
        return margins, self.copula if self.fixed else self.copula._with_free(free)

    def _margin(self, j: int, margin: Margin) -> tuple[float, Column]:
        """A margin's own log-likelihood and its column. Most points of a stencil leave most margins as they were."""
        kept = self._kept[j]
        found = kept.pop(margin._place, None) or (self.own[j].value(margin), by_margin(self.data, j, margin))
        kept[margin._place] = found
        if len(kept) > (7 if len(self.data._counts) < 200_000 else 2):
            del kept[next(iter(kept))]
        return found

    def _given(self, margins: Sequence[Margin]) -> Likelihood:
        return self.likelihood.on([self._margin(j, margin)[1] for j, margin in enumerate(margins)])

    def value(self, x: Array) -> float:
        try:
            margins, copula = self.unpack(x)
        except (OverflowError, DataError):
            return -np.inf
        own = sum(self._margin(j, margin)[0] for j, margin in enumerate(margins))
        return own + self._given(margins).value(copula) if np.isfinite(own) else -np.inf

    def rows(self, x: Array) -> Array:
        margins, copula = self.unpack(x)
        return self._given(margins).rows(copula) + sum(part.rows(m) for part, m in zip(self.own, margins, strict=True))

    def gradient_and_square(self, x: Array) -> tuple[Array, Array]:
        """The sum of the units' scores, and of their squares."""
        scores = jacobian(self.rows, x, 1e-4, self.bounds)
        return scores @ self.data._counts, (scores * self.data._counts) @ scores.T

    def improve(self, candidate: Candidate, rough: bool = False, only: int | None = None) -> Candidate:
        """The candidate at the joint maximum, or at the maximum over `only` one margin."""

        def slopes(x: Array) -> tuple[Array, Array]:
            gradient, square = self.gradient_and_square(x)
            return gradient, -square

        def value(moving: Array) -> float:
            point[own] = moving
            return self.value(point)

        point = self.start.copy()
        own = slice(None) if only is None else slice(self._cuts[only] - len(self._bases[only]), self._cuts[only])
        size = len(point[own])
        many = (
            size > 1.5 * MOST_FOR_HESSIAN and self.data._tally[:, 0].sum() > 10 * size and not self.likelihood.composite
        )
        tolerance = 2e-2 if rough else 5e-5
        found = maximise(
            each(value), self.start[own], self.bounds[:, own], tolerance=tolerance, slopes=slopes if many else None
        )
        if many and not found.converged:
            found = maximise(each(value), found.x, self.bounds, tolerance=tolerance)
        if not found.converged:
            return Candidate(candidate.label, None, note="failed: the search for the joint maximum did not converge")
        point[own] = found.x
        margins, copula = self.unpack(point)
        count = self._cuts[-1] + (0 if self.fixed else penalty(self._given(margins), copula))
        note, unbounded = (candidate.note, False) if self.fixed else remarks(copula, found)
        return Candidate(candidate.label, copula, found.value, count, note, unbounded, margins)
