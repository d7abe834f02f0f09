"""A long series of components that share one frailty, in closed form instead of by an integral of sweeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from copulife import _switches
from copulife._numerics import Array, Prob, quiet
from copulife.copulas.base import Group
from copulife.copulas.shared_frailty import SharedFrailty
from copulife.systems.structure import Structure

#: Where psi' changes by less than this over half the load, the midpoint rule gives 1 - psi to ten digits.
_NEARLY_LINEAR = 1e-5


class FrailSeries:
    """The reliability is psi of the members' summed loads, times that of their own hazards and of each
    independent block."""

    def __init__(self, frailty: SharedFrailty, members: Sequence[str], others: Sequence[str]) -> None:
        self._frailty, self._members, self._others = frailty, members, others

    @staticmethod
    def of(structure: Structure, dependent: Sequence[Group]) -> FrailSeries | None:
        if len(dependent) != 1 or not _switches.LONG_LIST.exceeded(len(dependent[0][0])):
            return None
        members, frailty = dependent[0][0], SharedFrailty.of(dependent[0][1])
        if frailty is None or not structure._in_series:
            return None
        inside = set(members)
        return FrailSeries(frailty, members, [name for name in structure.components if name not in inside])

    def _log_loads(self, states: Mapping[str, Prob]) -> Array:
        log_hazards = np.array([states[name].flipped.loglog for name in self._members])
        return self._frailty.log_load(log_hazards + self._frailty.log_links[:, None])

    def _log_own(self, states: Mapping[str, Prob]) -> Array:
        """Each member's log chance of outliving the share of its hazard that is its own."""
        shares = self._frailty.own_shares[:, None]
        return np.where(shares > 0, shares * np.array([states[name].logq for name in self._members]), 0.0)

    def _log_outside(self, states: Mapping[str, Prob]) -> Array:
        """The log chance of outliving all that does not go through the frailty."""
        return np.asarray(self._log_own(states).sum(axis=0) + sum(states[name].logq for name in self._others))

    @quiet
    def log_reliability(self, states: Mapping[str, Prob]) -> Array:
        frailty, load = self._frailty, special.logsumexp(self._log_loads(states), axis=0)
        # Some generators lose the digits of a tiny 1 - psi.
        middle = frailty.log_derivative(load - np.log(2), 1)
        linear = np.abs(middle - frailty.log_derivative(load, 1)) < _NEARLY_LINEAR
        found = np.where(linear & (load + middle < 0), np.log1p(-np.exp(load + middle)), frailty.log_derivative(load))
        return np.asarray(np.minimum(found, 0.0) + self._log_outside(states))

    @quiet
    def birnbaum(self, states: Mapping[str, Prob]) -> dict[str, Array]:
        """A member that fails through the frailty has psi'(sum) / psi'(its own load), times the reliability of all
        else that is outside the frailty. One that fails by itself has the system's reliability over its own. Where a
        block has failed for certain, or cannot fail, the ratio may have no limit, and is taken as 0."""
        frailty, loads = self._frailty, self._log_loads(states)
        slope = frailty.log_derivative(special.logsumexp(loads, axis=0), 1) + self._log_outside(states)
        through = slope - frailty.log_derivative(loads, 1) - self._log_own(states)
        whole = self.log_reliability(states)
        alone = whole - np.array([states[name].logq for name in self._members])
        by_route = frailty.log_routes[:, :, None] + np.array([alone, through])
        logs = dict(zip(self._members, np.logaddexp(*np.where(np.isnan(by_route), -np.inf, by_route)), strict=True))
        logs |= {name: whole - states[name].logq for name in self._others}
        return {name: np.fmax(np.exp(np.minimum(own, 0.0)), 0.0) for name, own in logs.items()}
