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
    """The reliability is psi of the members' summed loads, times that of each independent block."""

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
        return self._frailty.log_load(np.array([states[name].flipped.loglog for name in self._members]))

    @quiet
    def log_reliability(self, states: Mapping[str, Prob]) -> Array:
        frailty, load = self._frailty, special.logsumexp(self._log_loads(states), axis=0)
        # Some generators lose the digits of a tiny 1 - psi.
        middle = frailty.log_derivative(load - np.log(2), 1)
        linear = np.abs(middle - frailty.log_derivative(load, 1)) < _NEARLY_LINEAR
        found = np.where(linear & (load + middle < 0), np.log1p(-np.exp(load + middle)), frailty.log_derivative(load))
        return np.asarray(np.minimum(found, 0.0) + sum(states[name].logq for name in self._others))

    @quiet
    def birnbaum(self, states: Mapping[str, Prob]) -> dict[str, Array]:
        """A member's is psi'(sum) / psi'(its own load), times the independent blocks' reliability. Where a block has
        failed for certain, or cannot fail, the ratio may have no limit, and is taken as 0."""
        frailty, loads = self._frailty, self._log_loads(states)
        outside = sum(states[name].logq for name in self._others)
        slope = frailty.log_derivative(special.logsumexp(loads, axis=0), 1) + outside
        logs = dict(zip(self._members, slope - frailty.log_derivative(loads, 1), strict=True))
        whole = self.log_reliability(states)
        logs |= {name: whole - states[name].logq for name in self._others}
        return {name: np.fmax(np.exp(np.minimum(own, 0.0)), 0.0) for name, own in logs.items()}
