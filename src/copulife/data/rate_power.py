"""A life in mileage that depends on how fast the unit gathers it (Lawless, Hu and Cao).

The life is that of the median unit times (rate / median) to a power. A power of 0 is wear by distance, and 1 is ageing
by the calendar, under which a unit that goes twice as far in a year also goes twice as far before it fails.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from copulife._numerics import Array
from copulife.data.covariates import Covariate, Law
from copulife.data.service import RATE_COLUMN

#: The name of the rates among the units' numbers. A column that the user names has its own.
OWN_RATE = "usage rate: own"
#: Gauss-Hermite nodes give a Weibull's share failed to 1e-5 of itself while shape times power times sigma is under 1.5.
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(14)
#: A rate further out than this many standard deviations is a wrong date or a unit that never ran, and counts as there.
_FURTHEST = 5.0


@dataclass(frozen=True)
class RatePower(Covariate):
    """Its coefficient is the power. Nobody has to give it a value: a unit whose rate is not known has the fleet's
    lognormal mixture, with this `median` a year and this `sigma`."""

    median: float = 1.0
    sigma: float = 1.0
    asked: ClassVar[bool] = False
    #: The normal scores of the rates that stand for a fleet, and their shares.
    scores: ClassVar[Array] = _SCORES
    weights: ClassVar[Array] = _WEIGHTS / _WEIGHTS.sum()

    @staticmethod
    def around(median: float, sigma: float) -> RatePower:
        seen = (median * math.exp(-2 * sigma), median * math.exp(2 * sigma))
        return RatePower(RATE_COLUMN, Law.LOG, seen=seen, origin=math.log(median), median=median, sigma=sigma)

    @property
    def key(self) -> str:
        return OWN_RATE

    @property
    def mixture(self) -> tuple[Array, Array]:
        return self.median * np.exp(self.sigma * self.scores), self.weights

    def values(self, rates: Array) -> Array:
        """For units with these rates. The median stands in for an unknown one, which no fit or forecast reads."""
        reach = math.exp(_FURTHEST * self.sigma)
        return np.where(np.isnan(rates), self.median, np.clip(rates, self.median / reach, self.median * reach))
