"""A system as its decision diagram sees it: each shock is one more independent block, in series with every member.
So is the chance of being dead on arrival.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from copulife._numerics import Array, Prob
from copulife.margins import Law
from copulife.margins.at_zero import AtZero
from copulife.model.dead_on_arrival import DeadOnArrival
from copulife.model.plain import PlainModel
from copulife.model.shocks import Shock
from copulife.systems import States, Structure


class Blocks:
    """Without shocks, the blocks are the components."""

    def __init__(self, system: Structure, model: PlainModel, scales: Mapping[str, float]) -> None:
        """`scales` are factors on components' lives. One that is infinite removes the mode, from its shocks too."""
        self.system, self._model = system, model
        self.laws: dict[str, Law] = {name: model._laws[name] for name in system.components}
        self.scales = {name: scales.get(name, 1.0) for name in system.components}
        #: The shocks that can take each component.
        self.shocks_on: dict[str, list[str]] = {}
        events: dict[str, Shock | DeadOnArrival] = {**model._shocks, **model._dead}
        for name, shock in events.items():
            if members := [member for member in shock.members if self.scales.get(member, math.inf) < math.inf]:
                factors = [self.scales[member] for member in members]
                # A common cause is put off, or brought forward, only as far as all its members are.
                shared = float(np.median([min(factors), 1.0, max(factors)]))
                self.laws[name], self.scales[name] = shock.law, scales.get(name, shared)
                for member in members:
                    self.shocks_on.setdefault(member, []).append(name)

    @cached_property
    def at_zero(self) -> list[str]:
        """The blocks that fail at 0 or never."""
        return [name for name, law in self.laws.items() if isinstance(law, AtZero)]

    @cached_property
    def structure(self) -> Structure:
        return self.system._in_series_with(self.shocks_on) if self.shocks_on else self.system

    @property
    def names(self) -> list[str]:
        """The components, and then the shocks."""
        return list(self.laws)

    def without_dependence(self) -> tuple[PlainModel, dict[str, float]]:
        """A model and scales that give each component the same life as here. Each has its own copy of its shocks."""
        shocks, scales = {}, {name: self.scales[name] for name in self.system.components}
        for member, names in self.shocks_on.items():
            for name in names:
                copy = f"{name} on {member}"
                law = self.laws[name] if name in self.at_zero else self._model._shocks[name].distribution
                shocks[copy], scales[copy] = Shock([member], law), self.scales[name]
        return PlainModel(self._model.margins)._with_auxiliary(shocks), scales

    def importance(self, critical: Array, causes: Array) -> tuple[list[str], Array, Array]:
        """From a row for each block to one for each component and shock. A part that is dead on arrival is that part's
        failure, and a set's members share it equally; and one that fails later was not dead."""
        names, critical, causes = self.names, critical.copy(), causes.copy()
        for name in self.at_zero:
            members = [names.index(member) for member, own in self.shocks_on.items() if name in own]
            causes[members] += causes[names.index(name)] / len(members)
            critical[members] /= self.laws[name]._prob(np.zeros(1)).q
        kept = [k for k, name in enumerate(names) if name not in self.at_zero]
        return [names[k] for k in kept], critical[kept], causes[kept]

    def of_components(self, states: States) -> States:
        """Each component's probability of having failed, by its own life or by a shock."""
        found = {name: states[name] for name in self.system.components}
        for member, shocks in self.shocks_on.items():
            found[member] = Prob.from_logq(sum((states[name].logq for name in shocks), states[member].logq))
        return found
