"""Poisson regression on a table with a free rate in each column, which is profiled out.

With the exposure E and terms X, the mean of a cell is E exp(alpha_a + beta'X). Given beta, the best alpha_a makes the
means of column a add up to its claims, so only the few beta are searched for.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array, quiet

#: The precision of a normal prior on each coefficient. It matters only where the estimate would be infinite.
_RIDGE = 0.01
#: Newton's method gains nothing that matters after a step this short, and its model holds no further than the other.
_LAST_STEP, _LONGEST_STEP, _MOST_STEPS = 1e-3, 1.5, 40


class PoissonFit(NamedTuple):
    coefficients: Array
    covariance: Array
    means: Array
    #: Twice the log-likelihood, but for a constant.
    evidence: float


@quiet
def fitted_means(observed: Array, weights: Array) -> Array:
    """In proportion to the weights within each column."""
    return np.nan_to_num(weights * (observed.sum(axis=0) / weights.sum(axis=0)))


@quiet
def deviance(observed: Array, expected: Array) -> Array:
    """Twice the log-likelihood ratio of a count's own mean against the expected one."""
    return np.asarray(2 * (special.xlogy(observed, observed / expected) - observed + expected))


@quiet
def fit_poisson(observed: Array, exposure: Array, design: Array) -> PoissonFit:
    """`design` has the shape (terms, rows, columns)."""
    totals, flat = np.maximum(observed.sum(axis=0), 1e-300), design.reshape(len(design), observed.size)

    def at(beta: Array) -> tuple[Array, float]:
        means = fitted_means(observed, exposure * np.exp(beta @ flat).reshape(observed.shape))
        return means, float(2 * special.xlogy(observed, means).sum() - _RIDGE * beta @ beta)

    beta, information = np.zeros(len(design)), np.eye(len(design))
    means, evidence = at(beta)
    for _ in range(_MOST_STEPS if len(design) else 0):
        weighted = design * means
        by_column = weighted.sum(axis=1)
        information = weighted.reshape(flat.shape) @ flat.T - (by_column / totals) @ by_column.T
        information += _RIDGE * np.eye(len(beta))
        step = np.linalg.solve(information, flat @ (observed - means).ravel() - _RIDGE * beta)
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        while np.abs(step).max() > _LAST_STEP and not (trial := at(beta + step))[1] > evidence:
            step /= 2
        if not np.abs(step).max() > _LAST_STEP:
            break
        beta, (means, evidence) = beta + step, trial
    return PoissonFit(beta, np.linalg.inv(information), means, evidence)
