"""Families with a location and a spread, whose formulas broadcast so that a fit tries many values at once.

The spread is the sigma of a location-scale family on its axis, such as 1 / shape for the Weibull. It is not called the
scale, since that is the public name of the Weibull's characteristic life.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from copulife._numerics import Array
from copulife.margins.base import Margin


class LocationSpread(Margin):
    """The free parameters are a location on the family's axis and, if it has a second, the log of a spread."""

    @classmethod
    @abstractmethod
    def _density_at(cls, x: Array, location: Any, log_spread: Any) -> Array: ...

    @classmethod
    @abstractmethod
    def _below_at(cls, x: Array, location: Any, log_spread: Any) -> Array: ...

    @classmethod
    @abstractmethod
    def _above_at(cls, x: Array, location: Any, log_spread: Any) -> Array: ...

    @property
    @abstractmethod
    def _place(self) -> tuple[float, float]:
        """The location and the log spread."""

    @classmethod
    @abstractmethod
    def _placed(cls, location: float, log_spread: float = 0.0) -> Self: ...

    def _log_density(self, x: Array) -> Array:
        return self._density_at(x, *self._place)

    def _log_below(self, x: Array) -> Array:
        return self._below_at(x, *self._place)

    def _log_above(self, x: Array) -> Array:
        return self._above_at(x, *self._place)

    @property
    def _free(self) -> Array:
        return np.array(self._place[: len(self._parameters)])

    @property
    def _free_scales(self) -> Array:
        return np.array([np.exp(self._place[1]), 1.0][: len(self._parameters)])

    def _with_free(self, free: Array) -> Self:
        return self._placed(*free)
