"""The derivatives of a system's unreliability by the parameters of a frailty with links, in four sweeps for all.

Given the frailty V, a component has failed with the probability p = 1 - exp(-V load(w H) - (1 - w) H), so
dp/dw = H (1 - p) (V load' - 1). In the mean over V, the system's derivative is H R times the difference of two
Birnbaum importances, where R is the component's reliability: given that it fails through the frailty, and given that it
fails by itself.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife._numerics.differences import jacobian
from copulife.copulas.linked_frailty import LinkedFrailty

#: In the frailty's free parameter; well above the error of a rough integral.
_STEP = 1e-3


@quiet
def link_slopes(
    copula: LinkedFrailty, members: Sequence[str], under: Callable[..., Any], states: Mapping[str, Prob], failed: Array
) -> Array:
    """Shape (parameters, rows). `under` gives the system's `SystemProbability` with another copula for the members."""

    def unreliability(strength: Array) -> Array:
        """Or minus the reliability, where that is smaller."""
        outcome = under(copula._with_free(np.append(strength, copula.links))).outcome(states)
        return np.where(failed < 0.5, outcome.failed, -outcome.working)

    found = np.zeros((len(copula._free), len(failed)))
    found[:1] = jacobian(unreliability, copula._free[:1], _STEP, copula._free_bounds[:, :1])
    through, alone = (under(copula._by_route(route)).birnbaum(states, failed) for route in (True, False))
    for row, name in enumerate(members, 1):
        if name in through:
            u = states[name]
            found[row] = np.where(u.q > 0, -u.logq * u.q, 0.0) * (through[name] - alone[name])
    return found
