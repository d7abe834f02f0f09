"""The fast path for a log-location-scale regression: log T = mu + beta'd + sigma e, with a standard e.

A row's log-likelihood is g(z), less log sigma for an exact failure, where z = (log t - mu - beta'd) / sigma is its
standardised residual. So g'(z) and g''(z), by central differences, give all derivatives by the chain rule. With z_j for
the derivative of z by parameter j, among (mu, log sigma, beta):

    gradient_j = sum of g'(z) z_j
    hessian_jk = sum of g''(z) z_j z_k + g'(z) z_jk
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array
from copulife.fitting.margins.likelihood import Formulas, TermKind, Terms
from copulife.margins.families import LocationScale
from copulife.margins.regression import Regression

#: In z. Second differences are best near the fourth root of rounding.
_STEP = 2e-4
#: The place of log sigma among the parameters.
_LOG_SIGMA = 1


class _Residuals(NamedTuple):
    """Some rows at one value of the parameters."""

    #: With z in place of the ages.
    terms: Terms
    #: Ones, the log ages and the design, on the first axis. They do not change with the parameters.
    basis: Array
    standard: Formulas

    def values(self, shift: float = 0.0) -> Array:
        """g(z + shift)."""
        terms = self.terms._replace(x=self.terms.x + shift) if shift else self.terms
        return terms.values(self.standard)

    @property
    def is_exact(self) -> bool:
        return self.terms.kind is TermKind.EXACT


def _chain_rule(margin: Regression) -> Array:
    """The matrix that takes a row's basis (1, log t, d) to minus the derivatives of z: (1 / sigma, z, d / sigma)."""
    baseline = margin.baseline
    assert isinstance(baseline, LocationScale)
    location, log_spread = baseline._place
    effects = margin._free[len(baseline._free) :]
    matrix = np.eye(2 + len(effects))
    matrix[_LOG_SIGMA] = -location, 1.0, *-effects
    return matrix / np.exp(log_spread)


class LinearRows:
    """`design` maps row numbers to their covariates' terms d, on the free scale and on the first axis."""

    def __init__(self, pieces: Sequence[Terms], design: Callable[[Array], Sequence[Array]], rows: int) -> None:
        self._rows = rows
        self._pieces = [(terms, np.vstack([np.ones(len(terms.x)), terms.x, *design(terms.rows)])) for terms in pieces]

    @staticmethod
    def applies(margin: Regression, pieces: Sequence[Terms]) -> bool:
        """An interval has two residuals, and takes the general path."""
        one_ended = all(terms.end is None for terms in pieces)
        return one_ended and isinstance(margin.baseline, LocationScale) and margin._logarithmic

    def _at(self, margin: Regression) -> Iterator[_Residuals]:
        assert isinstance(margin.baseline, LocationScale)
        standard = Formulas.of(margin.baseline._placed(0.0, 0.0))
        to_z = _chain_rule(margin)[_LOG_SIGMA]
        for terms, basis in self._pieces:
            yield _Residuals(terms._replace(x=to_z @ basis), basis, standard)

    @staticmethod
    def _free(margin: Regression) -> list[int]:
        """The places of the margin's free parameters among (mu, log sigma, beta). The exponential has no sigma."""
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
            first = (part.values(_STEP) - part.values(-_STEP)) / (2 * _STEP)
            scores = -_chain_rule(margin) @ part.basis * first
            scores[_LOG_SIGMA] -= part.is_exact
            for total, k in zip(result, self._free(margin), strict=True):
                np.add.at(total, part.terms.rows, scores[k])
        return result

    def derivatives(self, margin: Regression) -> tuple[Array, Array]:
        size = 2 + len(margin.coefficients)
        # Sums of the basis times the first differences of g, and of its outer product times the second differences.
        first, second, failures = np.zeros(size), np.zeros((size, size)), 0.0
        for part in self._at(margin):
            up, down, weights = part.values(_STEP), part.values(-_STEP), part.terms.weights
            first += part.basis @ (weights * (up - down))
            second += (part.basis * (weights * (up + down - 2 * part.values()))) @ part.basis.T
            failures += part.is_exact * weights.sum()
        chain = _chain_rule(margin)
        gradient = -chain @ first / (2 * _STEP)
        hessian = chain @ second @ chain.T / _STEP**2
        # The term g'(z) z_jk. Each z_j is proportional to 1 / sigma, so its derivative by log sigma is -z_j, and the
        # other second derivatives are 0. The diagonal entry lies in both the row and the column, and counts once.
        hessian[_LOG_SIGMA] -= gradient
        hessian[:, _LOG_SIGMA] -= gradient
        hessian[_LOG_SIGMA, _LOG_SIGMA] += gradient[_LOG_SIGMA]
        gradient[_LOG_SIGMA] -= failures
        free = self._free(margin)
        return gradient[free], hessian[np.ix_(free, free)]
