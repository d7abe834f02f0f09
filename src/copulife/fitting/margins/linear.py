"""The fast path for a regression in which log life is a linear term plus a spread times a fixed law.

A row's log-likelihood then depends on all the parameters through its standardised residual z alone, so two
derivatives by z give every other by the chain rule.
"""

from collections.abc import Callable, Iterator, Sequence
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
    #: Ones, the log ages and the design, on the first axis. They do not change with the parameters.
    basis: Array
    law: Formulas

    def values(self, shift: float = 0.0) -> Array:
        return (self.terms._replace(x=self.terms.x + shift) if shift else self.terms).values(self.law)

    @property
    def is_exact(self) -> bool:
        return self.terms.role is Role.EXACT


def _pulls(margin: Regression) -> Array:
    """The matrix that takes the basis to minus the derivatives of z by the location, the log spread and the
    coefficients. The second of those is z itself."""
    baseline = margin.baseline
    assert isinstance(baseline, LocationScale)
    (location, log_spread), effects = baseline._place, margin._free[len(baseline._free) :]
    matrix = np.eye(2 + len(effects))
    matrix[1] = -location, 1.0, *-effects
    return matrix / np.exp(log_spread)


class LinearRows:
    """`design` gives that of some rows, with the coefficients on the first axis and on the free scale."""

    def __init__(self, pieces: Sequence[Terms], design: Callable[[Array], Sequence[Array]], rows: int) -> None:
        self._rows = rows
        self._pieces = [(terms, np.vstack([np.ones(len(terms.x)), terms.x, *design(terms.rows)])) for terms in pieces]

    @staticmethod
    def serve(margin: Regression, pieces: Sequence[Terms]) -> bool:
        one_ended = all(terms.end is None for terms in pieces)
        return one_ended and isinstance(margin.baseline, LocationScale) and margin._logarithmic

    def _at(self, margin: Regression) -> Iterator[_Residuals]:
        assert isinstance(margin.baseline, LocationScale)
        law, to_z = Formulas.of(margin.baseline._placed(0.0, 0.0)), _pulls(margin)[1]
        for terms, basis in self._pieces:
            yield _Residuals(terms._replace(x=to_z @ basis), basis, law)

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
            own = _pulls(margin) @ part.basis * ((part.values(-_STEP) - part.values(_STEP)) / (2 * _STEP))
            own[1] -= part.is_exact
            for total, k in zip(result, self._free(margin), strict=True):
                np.add.at(total, part.terms.rows, own[k])
        return result

    def derivatives(self, margin: Regression) -> tuple[Array, Array]:
        size = 2 + len(margin.coefficients)
        slopes, bends, exact = np.zeros(size), np.zeros((size, size)), 0.0
        for part in self._at(margin):
            up, down, weights = part.values(_STEP), part.values(-_STEP), part.terms.weights
            slopes += part.basis @ (weights * (up - down))
            bends += (part.basis * (weights * (up + down - 2 * part.values()))) @ part.basis.T
            exact += part.is_exact * weights.sum()
        pulls = _pulls(margin)
        gradient, hessian = -pulls @ slopes / (2 * _STEP), pulls @ bends @ pulls.T / _STEP**2
        # Every pull shrinks as the spread grows, and z does so once.
        hessian[1] -= gradient
        hessian[:, 1] -= gradient
        hessian[1, 1] += gradient[1]
        gradient[1] -= exact
        free = self._free(margin)
        return gradient[free], hessian[np.ix_(free, free)]
