"""A life that is over at 0, or else never ends."""

import math

import numpy as np

from copulife import _checks
from copulife._numerics import Array, Prob
from copulife.margins.base import Margin
from copulife.margins.composed import SHARE


class AtZero(Margin):
    """All its probability is in two atoms, so its density is 0 everywhere. It is never fitted by a search."""

    share: float
    _parameters = (SHARE,)

    def __init__(self, share: float) -> None:
        self._set(share=_checks.fraction(share, "share"))

    def _log_density(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def _log_pdf(self, t: Array) -> Array:
        return self._log_density(t)

    def _log_above(self, x: Array) -> Array:
        return np.full(np.shape(x), math.log1p(-self.share))

    def _prob(self, t: Array) -> Prob:
        return Prob.from_p(np.where(t >= 0, self.share, 0.0))

    def _quantile(self, u: Prob) -> Array:
        return np.where(u.logp <= math.log(self.share), 0.0, np.inf)
