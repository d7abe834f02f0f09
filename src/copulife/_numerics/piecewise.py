"""Piecewise polynomial interpolation at Chebyshev points, for a smooth function that is slow to evaluate."""

from collections.abc import Callable

import numpy as np

from copulife._numerics.logs import Array

#: Equal panels, and the points in each. A function that is analytic within six widths of a panel keeps 13 digits.
_PANELS, _POINTS = 32, 9
_NODES = np.polynomial.chebyshev.chebpts1(_POINTS) / 2
#: From the values at the nodes to the coefficients of the powers, highest first.
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES))


class Piecewise:
    """A function on [0, end). The panels are equal, so a point's panel takes a division and no search."""

    def __init__(self, function: Callable[[Array], Array], end: float) -> None:
        self._width = end / _PANELS
        values = function((np.arange(_PANELS) + 0.5 + _NODES[:, None]) * self._width)
        # Taking out the middle value keeps the rounding of a large function from its small coefficients.
        middle = values[_POINTS // 2]
        self._coefficients = _TO_COEFFICIENTS @ (values - middle)
        self._coefficients[-1] += middle

    def __call__(self, x: Array) -> Array:
        place = x / self._width
        panel = place.astype(np.intp)
        place -= panel + 0.5
        # Horner's rule.
        result = self._coefficients[0].take(panel, mode="clip")
        for coefficients in self._coefficients[1:]:
            result *= place
            result += coefficients.take(panel, mode="clip")
        return result
