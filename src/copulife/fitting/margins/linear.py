"""The fast path for a regression in which log life is a linear term plus a spread times a fixed law.

A row's log-likelihood then depends on all the parameters through its standardised residual z alone, so two
derivatives by z give every other by the chain rule.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array
from copulife.fitting.margins.likelihood import Formulas, Role, Terms
from copulife.margins.families import LocationScale
from copulife.margins.regression import Regression

_STEP = 2e-4


class _Residuals(NamedTuple):
    """Some rows at one value of the parameters."""

    #: With z in place of the ages.
    terms: Terms
    design: Array
    spread: float
    law: Formulas

    def values(self, shift: float = 0.0) -> Array:
        return self.terms._replace(x=self.terms.x + shift).values(self.law)

    def pulls(self) -> Array:
        """Minus the derivatives of z by the location, the log spread and the coefficients, on the first axis."""
        result = np.empty((2 + len(self.design), len(self.terms.x)))
        result[0], result[1] = 1 / self.spread, self.terms.x
        np.multiply(self.design, 1 / self.spread, out=result[2:])
        return result

    @property
    def is_exact(self) -> bool:
        return self.terms.role is Role.EXACT


class LinearRows:
    """`design` has a row for each coefficient on the free scale."""

    def __init__(self, pieces: Sequence[Terms], design: Array) -> None:
        self._rows = design.shape[1]
        self._pieces = [(terms, design.take(terms.rows, axis=1)) for terms in pieces]

    @staticmethod
    def serve(margin: Regression, pieces: Sequence[Terms]) -> bool:
        one_ended = all(terms.end is None for terms in pieces)
        return one_ended and isinstance(margin.baseline, LocationScale) and margin._logarithmic

    def _at(self, margin: Regression) -> Iterator[_Residuals]:
        baseline = margin.baseline
        assert isinstance(baseline, LocationScale)
        (location, log_spread), effects = baseline._place, margin._free[len(baseline._free) :]
        law, spread = Formulas.of(baseline._placed(0.0, 0.0)), np.exp(log_spread)
        for terms, design in self._pieces:
            z = (terms.x - location - effects @ design) / spread
            yield _Residuals(terms._replace(x=z), design, spread, law)

    @staticmethod
    def _free(margin: Regression) -> list[int]:
        """The exponential has no spread."""
        return [*range(len(margin.baseline._free)), *range(2, 2 + len(margin.coefficients))]

    def value(self, margin: Regression) -> float:
        """The log-likelihood of the log lives."""
        assert isinstance(margin.baseline, LocationScale)
        log_spread = margin.baseline._place[1]
        return float(
            sum((part.values() - part.is_exact * log_spread) @ part.terms.weights for part in self._at(margin))
        )

    def scores(self, margin: Regression) -> Array:
        result = np.zeros((len(margin._free), self._rows))
        for part in self._at(margin):
            own = part.pulls() * ((part.values(-_STEP) - part.values(_STEP)) / (2 * _STEP))
            own[1] -= part.is_exact
            for total, k in zip(result, self._free(margin), strict=True):
                np.add.at(total, part.terms.rows, own[k])
        return result

    def derivatives(self, margin: Regression) -> tuple[Array, Array]:
        size = 2 + len(margin.coefficients)
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        for part in self._at(margin):
            up, down, weights = part.values(_STEP), part.values(-_STEP), part.terms.weights
            pulls = part.pulls()
            sloped = pulls @ (weights * (up - down)) / (2 * _STEP)
            hessian += (pulls * (weights * (up + down - 2 * part.values()))) @ pulls.T / _STEP**2
            # Every pull shrinks as the spread grows, and z does so once.
            hessian[1] += sloped
            hessian[:, 1] += sloped
            hessian[1, 1] -= sloped[1]
            gradient -= sloped
            gradient[1] -= part.is_exact * weights.sum()
        free = self._free(margin)
        return gradient[free], hessian[np.ix_(free, free)]
