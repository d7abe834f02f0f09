"""What a rare component borrows from the others, by degrees.

A few failures say little of a component's dependence. It is therefore taken to be like the others', with a prior whose
weight, the component's `rarity`, falls in a straight line to 0 as its own failures grow.
"""

from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife.copulas import Copula, correlation
from copulife.model.parameters import free_gradient

#: Of a rare component's correlations about the others', on Fisher's scale, at a rarity of 1. That is a standard
#: deviation of 0.32, or two of them from 0.23 to 0.91 about 0.7, and is worth about three failures.
_PRECISION = 10.0
#: A correlation matrix nearer than this to singular gives conditional variances that rounding decides.
LEAST_EIGENVALUE = 1e-3


class NormalPrior(NamedTuple):
    """On a copula's free parameters."""

    mean: Array
    precision: Array


def rarity(failures: Array) -> Array:
    """For each component, from 1 without failures to 0 past `RARE_PART`, or at half the failures of the second most
    common one. So two components at least are not rare, and among equals none is."""
    if len(failures) < 3:
        return np.zeros(len(failures))
    end = min(_switches.RARE_PART.limit + 1, np.sort(failures)[-2] / 2)
    return np.maximum(1 - failures / end, 0.0) if end else np.zeros(len(failures))


def pair_precisions(rare: Array) -> Array:
    """Of the prior on each pair's Fisher z, as a matrix, for components of these rarities."""
    return _PRECISION * np.maximum.outer(rare, rare) * (1 - np.eye(len(rare)))


def borrowed(matrix: Array, rare: Array) -> Array:
    """The correlations if the rare components were like the others. A common component then has with a rare one the
    mean of its correlations with the other common ones, and two rare ones have the mean of all those."""
    common = rare == 0
    among = matrix[np.ix_(common, common)]
    means = (among.sum(axis=1) - np.diag(among)) / (len(among) - 1)
    result = np.full(matrix.shape, means.mean())
    result[common, :] = means[:, None]
    result[:, common] = means
    result[np.ix_(common, common)] = among
    np.fill_diagonal(result, np.diag(matrix))
    return result


def matrix_prior(near: Copula, failures: Array) -> NormalPrior | None:
    """The prior that shrinks the rare components' correlations, if this copula has a matrix and any are rare.

    It is normal in the residuals r, the differences in Fisher's z between the matrix and its `borrowed` form. They
    are linearised where they vanish, which gives the precision J'WJ for their Jacobian J and their precisions W.
    """
    rare = rarity(failures)
    if near._correlations is None or not rare.any() or not np.ndim(near.tau):
        return None

    def residuals(copula: Copula) -> Array:
        matrix = copula._correlations
        assert matrix is not None
        return np.arctanh(correlation.by_pair(matrix)) - np.arctanh(correlation.by_pair(borrowed(matrix, rare)))

    centre = near._replace(rho=correlation.shrunk(borrowed(near._correlations, rare), LEAST_EIGENVALUE))
    jacobian = free_gradient(centre, residuals)
    return NormalPrior(centre._free, (jacobian * correlation.by_pair(pair_precisions(rare))) @ jacobian.T)
