"""Runs of sale or build months whose units have a life of their own, such as a bad batch or a changed design."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from copulife._numerics import Array
from copulife.data.covariates import Covariate


@dataclass(frozen=True)
class MonthRuns(Covariate):
    """A category that a fit found by itself. Its column is "sold" or "built", and its base is the other months.

    Nobody has to give it a value: where a unit's months are not known, it is taken as the fleet's mixture.
    """

    #: Of the fleet's units, in each level.
    shares: tuple[float, ...] = ()
    asked: ClassVar[bool] = False

    @property
    def mixture(self) -> tuple[Array, Array]:
        return np.arange(len(self.levels), dtype=float), np.array(self.shares)

    @property
    def key(self) -> str:
        """Parts, and rival models of one part, may cut the months differently, so the levels are in the name."""
        return f"{self.column}: {'; '.join(self.levels[1:])}"
