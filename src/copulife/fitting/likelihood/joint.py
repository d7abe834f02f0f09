"""The likelihood of margins and copula together."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.differences import each, jacobian
from copulife._numerics.newton import Maximum, maximise
from copulife._numerics.scoring import FINE_GAIN, ROUGH_GAIN, Local, maximise_by_scoring
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.product import Product
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Specification
from copulife.margins import Margin

#: In whitened coordinates, sixty times the spread of one life is further than any margin moves.
_FURTHEST = 60.0
#: A Hessian's stencil visits seven values of a margin. Beyond this many rows, keeping their columns costs too much.
_MOST_ROWS_KEPT = 200_000
#: A one-sided step in a margin. Its error moves the maximum by half as much, and rounding is still far away.
_STEP = 1e-5


class JointLikelihood:
    """A point holds each margin's departure from its start, then the copula's free parameters unless they are fixed.

    A margin's coordinates are whitened by its information per failure, so that all vary on a scale of 1.
    """

    def __init__(self, sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> None:
        self.sample, self.margins, self.copula = sample, margins, copula
        self.weights = sample.records.counts
        self.likelihood = sample.likelihood(specification)
        self.fixed = specification.tau is not None or not len(copula._free)
        self._bases = [self._whitening(j) for j in range(len(margins))]
        self._cuts = np.cumsum([len(base) for base in self._bases])
        limits = np.empty((2, 0)) if self.fixed else copula._search_bounds
        self.bounds = np.hstack([np.tile([[-_FURTHEST], [_FURTHEST]], self._cuts[-1]), limits])
        self.start = np.append(np.zeros(self._cuts[-1]), [] if self.fixed else copula._free)
        #: The first likelihood that was made, which lends its work on the margins that stay put.
        self._first: CopulaLikelihood | None = None
        self._kept: list[dict[bytes, tuple[float, Column]]] = [{} for _ in margins]

    def _whitening(self, position: int) -> Array:
        margin, likelihood = self.margins[position], self.sample.margin_likelihoods[position]
        scales = margin._free_scales
        information = likelihood.information(margin) * np.outer(scales, scales) / likelihood.lives.failures
        curvatures, axes = np.linalg.eigh(information)
        return scales[:, None] * axes / np.sqrt(np.maximum(np.abs(curvatures), 1e-6))

    @property
    def to_free(self) -> Array:
        """The derivative of the free parameters by a point."""
        return block_diag(*self._bases, np.eye(len(self.copula._free), len(self.start) - self._cuts[-1]))

    def unpack(self, x: Array) -> tuple[tuple[Margin, ...], Copula]:
        *moves, free = np.split(x, self._cuts)
        margins = tuple(
            m._with_free(m._free + base @ move) for m, base, move in zip(self.margins, self._bases, moves, strict=True)
        )
        return margins, self.copula if self.fixed else self.copula._with_free(free)

    def _margin(self, j: int, margin: Margin) -> tuple[float, Column]:
        """A margin's own log-likelihood and its column. Most points of a stencil leave most margins as they were."""
        kept, key = self._kept[j], margin._free.tobytes()
        found = kept.pop(key, None) or (self.sample.margin_likelihoods[j].value(margin), self.sample.column(j, margin))
        kept[key] = found
        if len(kept) > (7 if len(self.weights) < _MOST_ROWS_KEPT else 2):
            del kept[next(iter(kept))]
        return found

    def given(self, margins: Sequence[Margin]) -> CopulaLikelihood:
        """The copula's likelihood under these margins."""
        found = (self._first or self.likelihood).on([self._margin(j, margin)[1] for j, margin in enumerate(margins)])
        self._first = self._first or found
        return found

    def value(self, x: Array) -> float:
        try:
            margins, copula = self.unpack(x)
        except (OverflowError, DataError):
            return -np.inf
        own = sum(self._margin(j, margin)[0] for j, margin in enumerate(margins))
        return own + self.given(margins).value(copula) if np.isfinite(own) else -np.inf

    def rows(self, x: Array) -> Array:
        margins, copula = self.unpack(x)
        own = sum(part.rows(m) for part, m in zip(self.sample.margin_likelihoods, margins, strict=True))
        return self.given(margins).rows(copula) + own

    def scores(self, x: Array) -> Array:
        """Each row's derivatives, shape (coordinates, rows)."""
        return self._rows_and_scores(x)[1] if self.by_scoring else jacobian(self.rows, x, 1e-4, self.bounds)

    @property
    def by_scoring(self) -> bool:
        """Whether all the scores come from a few passes, and their squares may stand in for the Hessian."""
        if isinstance(self.copula, FactorCopula | Product):
            return True
        enough = _switches.SCORES_TRUSTED.exceeded(self.sample.records.failures.sum() / len(self.start))
        return bool(enough and len(self.margins) > 2 and not self.likelihood.composite)

    @property
    def pull(self) -> Array:
        """The precision with which the links of a factor copula are drawn together."""
        return block_diag(
            np.zeros((self._cuts[-1],) * 2), np.empty((0, 0)) if self.fixed else self.copula._prior_precision
        )

    def _alone(self, j: int, margin: Margin) -> Array:
        """The margins' penalties are spread over the units, so that the rows add up to `value`."""
        return self.sample.margin_likelihoods[j].rows(margin)

    def _rows_and_scores(self, x: Array, only: int | None = None) -> tuple[Array, Array]:
        margins, copula = self.unpack(x)
        likelihood, own = self.given(margins), [self._alone(j, margin) for j, margin in enumerate(margins)]
        axes = [(j, axis) for j, base in enumerate(self._bases) if only in (None, j) for axis in base.T]
        moved = [(j, margins[j]._with_free(margins[j]._free + _STEP * axis)) for j, axis in axes]
        moves = [(j, self.sample.column(j, margin)) for j, margin in moved]
        rows, changes, by_copula = likelihood.derivatives(copula, moves, scored=not self.fixed and only is None)
        scores = (changes + [self._alone(j, margin) - own[j] for j, margin in moved]) / _STEP
        return rows + sum(own), np.vstack([scores, by_copula])

    def _maximum_by_scoring(self, own: slice, rough: bool, only: int | None) -> Maximum:
        point, pull = self.start.copy(), self.pull

        def local(moving: Array) -> Local:
            point[own] = moving
            try:
                rows, scores = self._rows_and_scores(point, only)
            except (OverflowError, DataError):
                return Local(-np.inf, moving, pull[own, own])
            pulled = pull @ point
            information = (scores * self.weights) @ scores.T + pull[own, own]
            return Local(rows @ self.weights - point @ pulled / 2, scores @ self.weights - pulled[own], information)

        # A plain copula's likelihood is exact, so its maximum is placed ten times as closely.
        fine = FINE_GAIN if isinstance(self.copula, FactorCopula | Product) else FINE_GAIN / 100
        # A rough fit only has to rank its families, and a small last step leaves a small part of its gain.
        enough, trusted = (ROUGH_GAIN, 3.0) if rough else (fine, 0.0)
        found = maximise_by_scoring(local, self.start[own], self.bounds[:, own], enough, trusted)
        point[own] = found.x
        # Rows leave out a constant, which a comparison with other candidates needs.
        return Maximum(point, self.value(point), found.converged, found.curvature)

    def maximum(self, rough: bool = False, only: int | None = None) -> Maximum:
        """Over every coordinate, or over those of `only` one margin."""
        point = self.start.copy()
        own = slice(None) if only is None else slice(self._cuts[only] - len(self._bases[only]), self._cuts[only])

        if self.by_scoring:
            return self._maximum_by_scoring(own, rough, only)

        def value(moving: Array) -> float:
            point[own] = moving
            return self.value(point)

        def by_scores(x: Array) -> tuple[Array, Array]:
            scores = self.scores(x)
            return scores @ self.weights, -(scores * self.weights) @ scores.T

        size, tolerance = len(point[own]), 2e-2 if rough else 5e-5
        enough = _switches.SCORES_TRUSTED.exceeded(self.sample.records.failures.sum() / size)
        many = (
            only is None
            and _switches.JOINT_SEARCH_BY_SCORES.exceeded(size)
            and enough
            and not self.likelihood.composite
        )
        start, bounds = self.start[own], self.bounds[:, own]
        found = maximise(each(value), start, bounds, tolerance=tolerance, derivatives_at=by_scores if many else None)
        if many and not found.converged:
            found = maximise(each(value), found.x, bounds, tolerance=tolerance)
        point[own] = found.x
        return Maximum(point, found.value, found.converged, found.curvature)
