"""Lives whose hazards are all multiplied by one hidden frailty: an Archimedean copula turned by 180 degrees.

A component with the cumulative hazard H carries the load phi(exp(-H)). All survive with the probability psi(s), where s
is the sum of their loads, and each exact failure takes one more derivative of psi. So a record needs one sum and no
integral, however many components there are.
"""

from __future__ import annotations

import numpy as np

from copulife._numerics import Array, quiet
from copulife.copulas.archimedean import Archimedean
from copulife.copulas.base import Copula


class SharedFrailty:
    """Without a generator the lives are independent: the load is H, and psi(s) = exp(-s)."""

    def __init__(self, generator: Archimedean | None = None) -> None:
        self._generator = generator

    @staticmethod
    def of(copula: Copula) -> SharedFrailty | None:
        """None if the copula is of another kind."""
        if copula._independent:
            return SharedFrailty()
        # Class test: only these families have a generator.
        turned = isinstance(copula, Archimedean) and copula.rotation == 180 and copula.theta > 0
        return SharedFrailty(copula) if turned else None  # type: ignore[arg-type]

    @quiet
    def log_load(self, log_hazard: Array) -> Array:
        """From the logarithm of a cumulative hazard."""
        return self._generator._log_load(log_hazard) if self._generator else log_hazard

    @quiet
    def log_derivative(self, log_load: Array, order: int | Array = 0) -> Array:
        """The logarithm of the size of psi's derivative. `order` is one number, or one for each place on the first
        axis."""
        if self._generator is None:
            return -np.exp(log_load)
        if isinstance(order, int):
            return self._generator._log_psi(log_load, order)
        found = np.empty(log_load.shape)
        for own in np.flatnonzero(np.bincount(order)).tolist():
            found[order == own] = self._generator._log_psi(log_load[order == own], own)
        return found

    def log_load_per_hazard(self, log_hazard: Array) -> Array:
        """The log derivative of the load by the cumulative hazard, which is exp(-H) / |psi'(load)|."""
        return -np.exp(log_hazard) - self.log_derivative(self.log_load(log_hazard), 1)
