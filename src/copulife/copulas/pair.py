"""The six events of a pair from four closed forms, each arranged so that nothing cancels."""

from abc import abstractmethod

import numpy as np

from copulife._numerics import Array, Prob
from copulife.copulas.archimedean import Archimedean
from copulife.copulas.event import Side


class ClosedPair(Archimedean):
    """An Archimedean family with positive dependence and fast formulas for a pair."""

    @abstractmethod
    def _log_density(self, u: Prob, v: Prob) -> Array: ...

    @abstractmethod
    def _log_conditional(self, u: Prob, v: Prob) -> Array:
        """log P(V <= v | U = u), with relative accuracy near 0."""

    @abstractmethod
    def _log_ratio(self, u: Prob, v: Prob) -> Array:
        """log(C / u), with relative accuracy near 0."""

    @abstractmethod
    def _log_lift(self, u: Prob, v: Prob) -> Array:
        """log(C / (u v)), with relative accuracy for u near 1."""

    def _pair(self, sides: tuple[Side, Side], u: Prob, v: Prob) -> Array:
        first, second = sides
        if second is Side.AT:
            return self._log_density(u, v)
        if first is Side.ABOVE:
            both = v.q + u.p * np.expm1(self._log_ratio(u, v))
            cancelled = both < 1e-2 * v.q
            if cancelled.any():
                u, v = u[cancelled], v[cancelled]
                both[cancelled] = u.q * v.q + u.p * v.p * np.expm1(self._log_lift(u, v))
            return np.log(both)
        below = self._log_conditional(u, v) if first is Side.AT else self._log_ratio(u, v)
        given = below if second is Side.BELOW else np.log(-np.expm1(below))
        return given if first is Side.AT else given + u.logp
