"""A weak pull of a factor copula's links towards each other.

The records can fix the product of two links and hardly their ratio, as for a cluster of two. The pull settles such a
ratio near 1, keeps the search off the ridge, and leaves the links an honest interval. Against the information in a few
dozen failures it is slight.
"""

import numpy as np
from scipy.linalg import block_diag

from copulife._numerics import Array
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.product import Product

#: Precisions on the free scale. The links of one factor lie within about 0.7 of their mean, which for Clayton is
#: a tau from 0.2 to 0.7 around 0.5. The mean itself is all but free.
_WITHIN, _OVERALL = 2.0, 0.25


def precision(copula: Copula) -> Array:
    """The matrix P of the penalty x'Px / 2 on the free parameters; 0 for other copulas."""
    if isinstance(copula, Product):
        return block_diag(*(precision(part) for _, part in copula.parts))
    size = len(copula._free)
    if not isinstance(copula, FactorCopula):
        return np.zeros((size, size))
    # The clusters' links count as one more set. Every fitted link has one parameter.
    sets = np.append(copula._tree.factor_of, np.full(len(copula.clusters), -1))
    together = sets[:, None] == sets
    return (_WITHIN + _OVERALL) * np.eye(size) - _WITHIN * together / together.sum(axis=1)
