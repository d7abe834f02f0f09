"""The likelihood of margins and copula on a set of rows, by Sklar's theorem:

    log L = sum_j (margin j's own log-likelihood) + (the copula's log-likelihood relative to independence)

Most points of a finite-difference stencil move only one margin, so recent work on each margin is kept.
"""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from copulife._numerics import Array, Recent
from copulife.copulas import Copula
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.sample import Sample
from copulife.margins import Margin

#: A Hessian's stencil visits seven values of a margin. Beyond this many rows, keeping seven costs too much memory.
_STENCIL, _MOST_ROWS_FOR_STENCIL = 7, 200_000
#: With few rows, more is kept: this many values for each margin.
_VALUES_KEPT = 400_000


class _OneMargin:
    """What one margin contributes, each part computed when it is first needed."""

    def __init__(self, sample: Sample, position: int, margin: Margin) -> None:
        self.sample, self.position, self.margin = sample, position, margin

    @cached_property
    def penalised_total(self) -> float:
        return self.sample.margin_likelihoods[self.position].value(self.margin)

    @cached_property
    def log_masses(self) -> Array:
        return self.sample.log_masses(self.position, self.margin)

    @cached_property
    def column(self) -> Column:
        return self.sample.column(self.position, self.margin)


def _key(margins: Sequence[Margin], copula: Copula) -> bytes:
    return b"".join(part._free.tobytes() for part in (*margins, copula))


class LivesLikelihood:
    def __init__(self, sample: Sample, like: CopulaLikelihood) -> None:
        """`like` is the copula's likelihood on the same rows under nearby margins."""
        self.sample, self._like, self._moved_yet = sample, like, False
        rows = sample.records.rows
        size = max(_STENCIL if rows < _MOST_ROWS_FOR_STENCIL else 2, _VALUES_KEPT // rows)
        self._margins: list[Recent[_OneMargin]] = [Recent(size) for _ in sample.lives]
        self._log_masses: Recent[Array] = Recent(size)

    def for_another_family(self, position: int) -> "LivesLikelihood":
        """For trials of one margin in another family, which share the work on all the other margins."""
        other = copy.copy(self)
        other._margins = [Recent(own.size) if j == position else own for j, own in enumerate(self._margins)]
        other._log_masses = Recent(self._log_masses.size)
        return other

    @property
    def composite(self) -> bool:
        return self._like.composite

    def _each(self, margins: Sequence[Margin]) -> list[_OneMargin]:
        def one(j: int, margin: Margin) -> _OneMargin:
            return self._margins[j].get(margin._free.tobytes(), lambda: _OneMargin(self.sample, j, margin))

        return [one(j, margin) for j, margin in enumerate(margins)]

    def _of_copula(self, each: Sequence[_OneMargin]) -> CopulaLikelihood:
        """The first one that is made lends its work to later ones, for the margins that have not moved."""
        found = self._like.on([own.column for own in each])
        if not self._moved_yet:
            self._like, self._moved_yet = found, True
        return found

    def of_copula(self, margins: Sequence[Margin]) -> CopulaLikelihood:
        return self._of_copula(self._each(margins))

    def penalised_total(self, margins: Sequence[Margin], copula: Copula) -> float:
        """The weighted sum of `log_masses` less the margins' penalties, without forming the rows."""
        each = self._each(margins)
        total = sum(own.penalised_total for own in each)
        return total + self._of_copula(each).value(copula) if np.isfinite(total) else -np.inf

    def log_masses(self, margins: Sequence[Margin], copula: Copula) -> Array:
        """Each row's log-likelihood."""

        def compute() -> Array:
            each = self._each(margins)
            rows = np.sum([own.log_masses for own in each], axis=0)
            if copula._independent:
                return np.asarray(rows)
            return np.where(rows > -np.inf, rows + self._of_copula(each).rows(copula), rows)

        return self._log_masses.get(_key(margins, copula), compute)

    def changes(
        self, margins: Sequence[Margin], copula: Copula, moved: Sequence[tuple[int, Margin]], scored: bool
    ) -> tuple[Array, Array, Array]:
        """In one pass: the `log_masses`; what they gain when one margin is `moved`, for each move; and if `scored`,
        their derivatives by the copula's free parameters."""
        each, moves = self._each(margins), [_OneMargin(self.sample, j, margin) for j, margin in moved]
        columns = [(move.position, move.column) for move in moves]
        rows, changes, scores = self._of_copula(each).derivatives(copula, columns, scored=scored)
        log_masses = rows + sum(own.log_masses for own in each)
        self._log_masses.get(_key(margins, copula), lambda: log_masses)
        return log_masses, changes + [move.log_masses - each[move.position].log_masses for move in moves], scores
