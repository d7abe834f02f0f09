"""Events: each of some coordinates is at, below or above a value."""

from enum import IntEnum
from typing import Any

import numpy as np

from copulife._numerics import Array, Prob


class Side(IntEnum):
    """Where a coordinate lies against its given value. AT contributes a derivative, not a probability."""

    AT = 0
    BELOW = 1
    ABOVE = 2


#: An event names some coordinates; the others are free.
Event = dict[int, tuple[Side, Prob]]

OPPOSITE = {Side.AT: Side.AT, Side.BELOW: Side.ABOVE, Side.ABOVE: Side.BELOW}


def restrict(event: Event, rows: Any) -> Event:
    return {i: (side, u[rows]) for i, (side, u) in event.items()}


def log_marginal(side: Side, u: Prob) -> Array:
    return np.zeros_like(u.logp) if side is Side.AT else u.logp if side is Side.BELOW else u.logq
