"""A pair's log density summed over many points, for a search that asks for it at one parameter after another.

Most terms of a log density are a function of the parameter times a function of the point, and those are summed once.
A sum also needs only absolute accuracy, so the other terms can do without `expm1` and `log1p`, which are slow.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from copulife._numerics import Array

#: From a member of a family with one parameter to its sum, and the sum's derivative by that parameter. They are not
#: finite where the formula does not serve, and the caller then sums the copula's own masses.
SummedDensity = Callable[[Any], tuple[float, float]]
NOT_SUMMED = (math.nan, math.nan)
#: At a distance d of theta from independence, rounding leaves an error of up to 1e-16 / d in each log density. Below
#: this distance, that would show in a search's differences.
LEAST_THETA = 0.01
#: So many numbers are multiplied before a logarithm is taken. Their product neither overflows nor underflows if the
#: logarithm of each is within plus or minus `LARGEST_LOG`.
_FACTORS, LARGEST_LOG = 8, 80.0


class WeightedSum:
    """Sums over points, each of which has a weight."""

    def __init__(self, weights: Array) -> None:
        self._weights, self.count = weights, float(weights.sum())
        #: The weight, where all points have the same.
        self._common = float(weights[0]) if weights.min() == weights.max() else None

    def of(self, values: Array) -> float:
        return float(values.dot(self._weights))

    def of_logs(self, values: Array) -> float:
        """Under equal weights, a sum of logarithms is the logarithm of a product, which is several times as quick."""
        if self._common is None or len(values) % _FACTORS:
            return self.of(np.log(values))
        products = np.multiply.reduce(values.reshape(_FACTORS, -1))
        return self._common * float(np.add.reduce(np.log(products)))
