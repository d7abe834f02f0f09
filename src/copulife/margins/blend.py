"""The life of a unit that is drawn from several known populations."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, quiet
from copulife.margins.base import Margin


class Blend(Margin):
    """A finite mixture whose shares are given. Unlike `Mixture` it is never fitted, and has any number of parts."""

    def __init__(self, shares: Sequence[float], parts: Sequence[Margin]) -> None:
        self._set(_shares=np.array(shares), _parts=tuple(parts), _logarithmic=parts[0]._logarithmic)

    _shares: Array
    _parts: tuple[Margin, ...]

    def _log_mean(self, log_of: Callable[[Margin], Array]) -> Array:
        logs = [np.log(share) + log_of(part) for share, part in zip(self._shares, self._parts, strict=True)]
        return np.asarray(special.logsumexp(logs, axis=0))

    def _log_density(self, x: Array) -> Array:
        return self._log_mean(lambda part: part._log_density(x))

    def _log_below(self, x: Array) -> Array:
        return np.minimum(self._log_mean(lambda part: part._log_below(x)), 0.0)

    @quiet
    def _log_above(self, x: Array) -> Array:
        """Near 0 the sum would lose the digits of F, so the smaller tail gives it."""
        above = np.minimum(self._log_mean(lambda part: part._log_above(x)), 0.0)
        return Prob.from_smaller(self._log_below(x), above).logq

    def _landmarks(self, u: Prob) -> Array:
        return np.hstack([part._landmarks(u) for part in self._parts])

    def support(self) -> tuple[float, float]:
        return min(part.support()[0] for part in self._parts), np.inf

    def mean(self) -> float:
        return float(self._shares @ [part.mean() for part in self._parts])

    def var(self) -> float:
        within = float(self._shares @ [part.var() for part in self._parts])
        if within == np.inf:
            return within
        return within + float(self._shares @ (np.array([part.mean() for part in self._parts]) - self.mean()) ** 2)
