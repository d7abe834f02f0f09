"""Parts that are dead on arrival.

Each is an independent event that takes one part, or a set of parts, on a share of the new units. The margins and the
copula describe the lives of the parts that arrive working. In a system it is one more block, as a shock is.
"""

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from copulife import _checks
from copulife._numerics import Array
from copulife.margins.at_zero import AtZero
from copulife.model.auxiliary import AuxiliaryPart

#: The key of the model file that holds them.
DEAD_ON_ARRIVAL = "dead_on_arrival"


class DeadOnArrival(AuxiliaryPart):
    members: tuple[str, ...]
    share: float
    _parameters = AtZero._parameters

    def __init__(self, members: Sequence[str], share: float) -> None:
        self._set(members=tuple(members), share=_checks.fraction(share, "share"))

    @property
    def name(self) -> str:
        return f"dead[{','.join(self.members)}]"

    @cached_property
    def law(self) -> AtZero:
        return AtZero(self.share)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"members": self.members, "share": self.share}


def log_all_working(events: Iterable[DeadOnArrival], names: Iterable[str]) -> float:
    """The log share of the new units on which none of these parts is dead."""
    wanted = set(names)
    return float(sum(np.log1p(-event.share) for event in events if wanted.intersection(event.members)))


def share_all_dead(events: Collection[DeadOnArrival], names: Sequence[str]) -> float:
    """Of one part or a few, by inclusion and exclusion. Each term is small, so none loses its digits."""
    subsets = itertools.chain(*(itertools.combinations(names, size + 1) for size in range(len(names))))
    return max(sum((-1) ** len(own) * math.expm1(log_all_working(events, own)) for own in subsets), 0.0)


def drawn(events: Iterable[DeadOnArrival], components: Sequence[str], n: int, rng: np.random.Generator) -> Array:
    """Which parts of `n` simulated units are dead. Without events, the random stream is left as it is."""
    dead = np.zeros((n, len(components)), dtype=bool)
    for event in events:
        dead[:, list(map(components.index, event.members))] |= rng.random((n, 1)) < event.share
    return dead
