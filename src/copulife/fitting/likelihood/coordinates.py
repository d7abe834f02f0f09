"""The coordinates in which margins, copula and auxiliary parameters are fitted together."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.fitting.optimise import whitening
from copulife.fitting.sample import Sample
from copulife.margins import Margin
from copulife.model.plain import Auxiliary

#: In whitened coordinates, sixty standard deviations of one life are further than any margin moves.
_FURTHEST = 60.0


class Parts(NamedTuple):
    """Everything in one group's model that has parameters."""

    margins: tuple[Margin, ...]
    copula: Copula
    auxiliary: Auxiliary

    @property
    def penalty(self) -> float:
        """Minus the log prior of the margins and auxiliary parts that have one."""
        return sum(part._penalty for part in (*self.margins, *self.auxiliary.values()))


class Coordinates:
    """A point holds each margin's move from the origin, then the copula's free parameters unless they are fixed, then
    the move of the auxiliary parameters. A margin's move is whitened by its information per failure, so that all
    coordinates vary on a scale of 1."""

    def __init__(self, sample: Sample, origin: Parts, assumed: bool) -> None:
        """An `assumed` copula is not fitted."""
        self.origin, self._observation = origin, sample.observation
        self.copula_fixed = assumed or not len(origin.copula._free)
        self.bases = [
            whitening(likelihood.information(margin), margin._free_scales, likelihood.lives.failures)
            for likelihood, margin in zip(sample.margin_likelihoods, origin.margins, strict=True)
        ]
        of_margins = np.tile([[-_FURTHEST], [_FURTHEST]], sum(map(len, self.bases)))
        of_copula = np.empty((2, 0)) if self.copula_fixed else origin.copula._search_bounds
        self.bounds = np.hstack([of_margins, of_copula, self._observation.bounds])
        self._ends = np.cumsum([*map(len, self.bases), of_copula.shape[1]])
        self.of_copula, self.of_auxiliary = slice(*self._ends[-2:]), slice(self._ends[-1], None)
        #: The point of the origin.
        self.start = np.zeros(self.bounds.shape[1])
        if not self.copula_fixed:
            self.start[self.of_copula] = origin.copula._free

    def of_margin(self, position: int) -> slice:
        return slice(self._ends[position] - len(self.bases[position]), self._ends[position])

    def parts(self, x: Array) -> Parts:
        *moves, free, auxiliary_move = np.split(x, self._ends)
        margins = [
            margin._with_free(margin._free + basis @ move)
            for margin, basis, move in zip(self.origin.margins, self.bases, moves, strict=True)
        ]
        copula = self.origin.copula if self.copula_fixed else self.origin.copula._with_free(free)
        return Parts(tuple(margins), copula, self._observation.moved(self.origin.auxiliary, auxiliary_move))

    @property
    def to_free(self) -> Array:
        """The Jacobian of all free parameters by a point."""
        of_copula = np.eye(len(self.origin.copula._free), len(self.start[self.of_copula]))
        return block_diag(*self.bases, of_copula, self._observation.to_free(self.origin.auxiliary))

    @property
    def prior_precision(self) -> Array:
        """Of the normal prior that shrinks a factor copula's links towards each other; 0 elsewhere."""
        matrix = np.zeros((len(self.start),) * 2)
        if not self.copula_fixed:
            matrix[self.of_copula, self.of_copula] = self.origin.copula._prior_precision
        return matrix
