"""The likelihood of margins, copula and usage rate together.

A unit with a known mileage gives the density of its rate times the usual term. A unit without one gives the joint
survival at its watched mileage, averaged over the rate. Life in mileage is taken to be unrelated to the rate.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from scipy.linalg import block_diag

from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife._numerics.differences import derivatives, each, jacobian
from copulife._numerics.newton import Maximum, maximise
from copulife.copulas import Copula
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.joint import JointLikelihood
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Specification
from copulife.fitting.usage.sample import Mileages, UsageSample
from copulife.margins import Margin
from copulife.model.usage import Usage

#: The median moves by at most this many of the rates' standard deviations, and sigma by at most this logarithm.
_FURTHEST = (8.0, 2.0)
_STEP = 3e-4
#: The rows of recent points that are kept for each part of the model, in all.
_VALUES_KEPT = 400_000
_T = TypeVar("_T")


class _Lives(JointLikelihood):
    """The lives alone in another's coordinates, on each known unit and then on each row of the grid."""

    def __init__(self, joint: JointLikelihood, whole: Sample) -> None:
        vars(self).update(vars(joint), sample=whole, weights=whole.records.counts, _kept=[{} for _ in joint.margins])
        self._first = None
        self.likelihood = CopulaLikelihood(
            [whole.column(j, margin) for j, margin in enumerate(self.margins)], self.weights
        )

    def _alone(self, j: int, margin: Margin) -> Array:
        """Without the share of the margin's penalty that each row has, which must stay out of the grid's chances."""
        return self.sample.margin_likelihoods[j].rows(margin) + margin._penalty / len(self.sample.records)


class UsageJoint(JointLikelihood):
    """A point ends with the usage rate's departure from its start: of the log median in units of sigma, unless the
    fleet's mean is known, and of log sigma."""

    sample: UsageSample

    def __init__(
        self, sample: UsageSample, specification: Specification, margins: Sequence[Margin], copula: Copula, usage: Usage
    ) -> None:
        super().__init__(sample, specification, margins, copula)
        self.usage, self._size = usage, len(self.start)
        furthest = np.array(_FURTHEST[1:] if sample.mileages.mean else _FURTHEST)
        self.bounds = np.hstack([self.bounds, [-furthest, furthest]])
        self.start = np.append(self.start, np.zeros(len(furthest)))
        self._lay_out(sample.mileages)

    def _lay_out(self, mileages: Mileages) -> None:
        self.mileages, known, grid = mileages, mileages.known, mileages.grid
        self.weights = np.concatenate([known.counts, grid.counts if grid else [], np.ones(len(mileages.surveyed))])
        self._margin_rows: list[dict[bytes, tuple[Array, Column]]] = [{} for _ in self.margins]
        self._life_rows: dict[bytes, tuple[Array, float]] = {}
        self._lives = _Lives(self, mileages.whole)
        # Rows leave out the passage from the density of a life's logarithm to that of the life.
        self._offset = -sum(
            float(lives.counts[lives.exact] @ np.log(lives.lower[lives.exact]))
            for lives, margin in zip(known.each_component, self.margins, strict=True)
            if margin._logarithmic
        )

    @property
    def usage_size(self) -> int:
        return len(self.start) - self._size

    def usage_at(self, x: Array) -> Usage:
        sigma = self.usage.sigma * math.exp(x[-1])
        if self.mileages.mean:
            return Usage(self.mileages.mean * math.exp(-(sigma**2) / 2), sigma)
        return Usage(self.usage.median * math.exp(self.usage.sigma * x[-2]), sigma)

    def unpack(self, x: Array) -> tuple[tuple[Margin, ...], Copula]:
        return super().unpack(x[: self._size])

    @property
    def to_free(self) -> Array:
        """Of the margins, the copula and then the usage."""
        sigma, margins = self.usage.sigma, self._cuts[-1]
        copula = np.eye(len(self.copula._free), self._size - margins)
        return block_diag(*self._bases, copula, [[-(sigma**2)], [1.0]] if self.mileages.mean else np.diag([sigma, 1.0]))

    def _own_rows(self, j: int, margin: Margin) -> tuple[Array, Column]:
        def compute() -> tuple[Array, Column]:
            return self._lives._alone(j, margin), self.mileages.whole.column(j, margin)

        return self._recent(self._margin_rows[j], margin._free, compute)

    def _recent(self, kept: dict[bytes, _T], point: Array, compute: Callable[[], _T]) -> _T:
        """Most points of a stencil leave most parts of the model as they were at another."""
        key = point.tobytes()
        kept[key] = kept.pop(key) if key in kept else compute()
        if len(kept) > max(_VALUES_KEPT // len(self.weights), 2):
            del kept[next(iter(kept))]
        return kept[key]

    def _lives_at(self, x: Array) -> tuple[Array, float]:
        """The lives' log-likelihood on each known unit, followed by the log joint survival on each row of the grid;
        and the margins' penalty."""

        def compute() -> tuple[Array, float]:
            margins, copula = self.unpack(x)
            own, columns = zip(*(self._own_rows(j, margin) for j, margin in enumerate(margins)), strict=True)
            rows = np.sum(own, axis=0)
            if not copula._independent:
                dependence = self._lives.likelihood.on(columns).rows(copula)
                rows = np.where(rows > -np.inf, rows + dependence, rows)
            return rows, sum(margin._penalty for margin in margins)

        return self._recent(self._life_rows, x[: self._size], compute)

    def _without_rates(self, x: Array) -> tuple[Array, float, Usage]:
        """The log-likelihood of the known units' lives and of the cells, the penalty, and the usage."""
        (rows, penalty), usage = self._lives_at(x), self.usage_at(x)
        size, grid = self.mileages.known.rows, self.mileages.grid
        return np.append(rows[:size], grid.log_no_claim(rows[size:], usage) if grid else []), penalty, usage

    @quiet
    def value(self, x: Array) -> float:
        try:
            rows, penalty, usage = self._without_rates(x)
        except (OverflowError, DataError):
            return -np.inf
        lives = float(rows @ self.weights[: len(rows)]) + self._offset - penalty
        return lives + self.mileages.log_rate_density(usage) if lives < np.inf else -np.inf

    @quiet
    def rows(self, x: Array) -> Array:
        """Of the known units, the cells of the others, and the survey."""
        rows, penalty, usage = self._without_rates(x)
        rows[self.mileages.rated] += usage.log_density(self.mileages.log_rates)
        return np.append(rows, usage.log_density(self.mileages.surveyed)) - penalty / self.weights.sum()

    @property
    def pull(self) -> Array:
        return block_diag(super().pull, np.zeros((self.usage_size,) * 2))

    def _rows_and_scores(self, x: Array, only: int | None = None) -> tuple[Array, Array]:
        """A cell's scores are the mean of those of the grid's rows."""

        def penalty(point: Array) -> Array:
            return np.array(sum(margin._penalty for margin in self.unpack(point)[0]))

        lives, size, grid = x[: self._size], self.mileages.known.rows, self.mileages.grid
        rows, scores = self._lives._rows_and_scores(lives, only)
        self._recent(self._life_rows, lives, lambda: (rows, float(penalty(x))))
        cells = grid.averaged(scores[:, size:], rows[size:], self.usage_at(x)) if grid else scores[:, :0]
        scores = np.hstack([scores[:, :size], cells, np.zeros((len(scores), len(self.mileages.surveyed)))])
        slopes = jacobian(penalty, lives, _STEP, self.bounds[:, : self._size]) / self.weights.sum()
        if only is not None:
            return self.rows(x), scores - slopes[self._cuts[only] - len(scores) : self._cuts[only], None]
        bounds = self.bounds[:, self._size :]
        by_usage = jacobian(lambda usage: self.rows(np.append(lives, usage)), x[self._size :], _STEP, bounds)
        return self.rows(x), np.vstack([scores - slopes[:, None], by_usage])

    def maximum(self, rough: bool = False, only: int | None = None) -> Maximum:
        """A large fleet's thinned likelihood finds the way and gives the curvature, so that the whole one is needed
        only for a few gradients."""
        if self.mileages.thinned is None or only is not None or self.by_scoring:
            return super().maximum(rough, only)
        thinned = copy.copy(self)
        thinned._lay_out(self.mileages.thinned)
        near = JointLikelihood.maximum(thinned, rough=True)
        hessian = derivatives(each(thinned.value), near.x, _STEP, self.bounds)[1]

        def derivatives_at(x: Array) -> tuple[Array, Array]:
            return jacobian(lambda point: np.array(self.value(point)), x, _STEP, self.bounds), hessian

        # With a curvature that is only near the true one, the last step leaves a share of itself and not its square.
        tolerance = 1e-2 if rough else 5e-4
        found = maximise(each(self.value), near.x, self.bounds, tolerance=tolerance, derivatives_at=derivatives_at)
        return found if found.converged else super().maximum(rough)

    def expected_sample(self) -> UsageSample:
        """With the records that the model at the start expects."""
        return UsageSample(self.mileages, self.usage, self._lives_at(self.start)[0][self.mileages.known.rows :])
