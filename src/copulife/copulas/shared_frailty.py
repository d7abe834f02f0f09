"""Lives whose hazards are all multiplied by one hidden frailty: an Archimedean copula turned by 180 degrees.

A component with the cumulative hazard H carries the load phi(exp(-H)). All survive with the probability psi(s), where s
is the sum of their loads, and each exact failure takes one more derivative of psi. So a record needs one sum and no
integral, however many components there are.

With links, as in `linked_frailty.py`, only the share w of each H is a load. A failure may then be the component's own,
so a record has a sum of derivatives of psi: one for each number of its failures that came through the frailty.
"""

from __future__ import annotations

import numpy as np

from copulife._numerics import Array, quiet
from copulife.copulas.archimedean import Archimedean
from copulife.copulas.base import Copula
from copulife.copulas.linked_frailty import LinkedFrailty


class SharedFrailty:
    """Without a generator the lives are independent: the load is H, and psi(s) = exp(-s)."""

    def __init__(self, generator: Archimedean | None, log_links: Array, log_routes: Array | None = None) -> None:
        self._generator, self.log_links = generator, log_links
        #: The share of each component's hazard that is its own, 1 - w.
        self.own_shares = -np.expm1(log_links)
        with np.errstate(divide="ignore"):
            #: The logarithms of the shares of a failure's density that are the component's own, and the frailty's.
            self.log_routes = np.array([np.log(self.own_shares), log_links]) if log_routes is None else log_routes

    @staticmethod
    def of(copula: Copula) -> SharedFrailty | None:
        """None if the copula is of another kind."""
        if copula._independent:
            return SharedFrailty(None, np.zeros(copula.dim))
        # Class test: only these families have a generator.
        if isinstance(copula, LinkedFrailty):
            return SharedFrailty(copula.shared, copula._log_links, copula._log_routes)
        if isinstance(copula, Archimedean) and copula.rotation == 180 and copula.theta > 0:
            return SharedFrailty(copula, np.zeros(copula.dim))
        return None

    @quiet
    def log_load(self, log_hazard: Array) -> Array:
        """From the logarithm of the cumulative hazard that goes through the frailty."""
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

    @quiet
    def log_polynomials(self, size: int, rows: Array, components: Array, log_hazards: Array) -> Array:
        """The log coefficients c_m of V^m in each of `size` rows, shape (powers, size), from a list of failures: the
        row, the component and its log cumulative hazard then.

        Given the frailty V, a failure's hazard is its margin's times (1 - w) + w V d load / dH. A row's polynomial is
        the product of those factors.
        """
        order = np.argsort(rows, kind="stable")
        rows, components = rows[order], components[order]
        alone, through = self.log_routes[:, components]
        through = through + self.log_load_per_hazard(log_hazards[order] + self.log_links[components])
        place_in_row = np.arange(len(rows)) - np.searchsorted(rows, rows)
        found = np.full((place_in_row.max(initial=-1) + 2, size), -np.inf)
        found[0] = 0.0
        for place in range(len(found) - 1):
            own = place_in_row == place
            before = found[: place + 2, rows[own]]
            raised = np.roll(before, 1, axis=0)
            found[: place + 2, rows[own]] = np.logaddexp(before + alone[own], raised + through[own])
        return found

    @quiet
    def log_mean(self, log_polynomials: Array, log_load: Array, power: int = 0) -> Array:
        """For each row, log E[V^power polynomial(V) exp(-V load)]: the sum of c_m |psi^(m + power)(load)|."""
        found = np.full(len(log_load), -np.inf)
        for m, coefficients in enumerate(log_polynomials):
            if len(own := np.flatnonzero(coefficients > -np.inf)):
                term = coefficients[own] + self.log_derivative(log_load[own], m + power)
                found[own] = np.logaddexp(found[own], term) if m else term
        return found
