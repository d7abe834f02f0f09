"""Where rare components go when components are put in independent groups.

A grouping gives each component a number, which the members of a group share. A rare component belongs to a group until
its own failures say otherwise, so the groupings that set it apart are rivals that start with a handicap.
"""

from collections.abc import Iterator

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife.copulas.label import Label
from copulife.fitting.likelihood.pair_screen import PairScreen

#: One pair that gains this much in log-likelihood shows that its components belong together. It is twice the lead
#: that rules a candidate out, since the pairs are only screened.
_CLEARLY_JOINED = 6.0
#: A component whose pairs together lose this much by the group's dependence speaks against it.
_AGAINST = -4.0
#: Each rival costs a fit, and its gap is the sum of its components' evidence, so few are plausible.
_MOST_RIVALS = 3


def _gains(screen: PairScreen, family: Label, position: int, members: Array, rare: Array) -> Array:
    """What a component's pair with each common member of a group gains in log-likelihood, over independence, by
    having those members' tau. Empty if fewer than two are common."""
    common = members & (rare == 0)
    if common.sum() < 2:
        return np.empty(0)
    fits = screen.fits(family)
    tau = fits.common_tau(common[screen.first] & common[screen.second])
    return screen.matrix(fits.at(tau))[position, common]


def with_rare_parts_joined(screen: PairScreen, family: Label, group_of: Array, rare: Array) -> Array:
    """The grouping with each rare component that is alone put in the group that suits its failures best."""
    result, sizes = group_of.copy(), np.bincount(group_of)
    for position in np.flatnonzero((rare > 0) & (sizes[group_of] == 1)).tolist():
        gains = {n: _gains(screen, family, position, group_of == n, rare) for n in np.flatnonzero(sizes > 1).tolist()}
        if totals := {number: own.sum() for number, own in gains.items() if len(own)}:
            result[position] = max(totals, key=totals.__getitem__)
    return result


def sets_apart(screen: PairScreen, family: Label, group_of: Array, rare: Array) -> Iterator[tuple[int, ...]]:
    """Sets of rare components that may be independent: those whose failures speak against their group's dependence,
    and then one more at a time of those whose failures leave it in doubt, the most doubtful first."""
    gains = {j: _gains(screen, family, j, group_of == group_of[j], rare) for j in np.flatnonzero(rare).tolist()}
    totals = {j: own.sum() for j, own in gains.items() if len(own) and own.max() < _CLEARLY_JOINED}
    doubtful, against = sorted(totals, key=totals.__getitem__), sum(total < _AGAINST for total in totals.values())
    most = against if _switches.NO_RIVAL_CLUSTERS.exceeded(screen.dim) else against + _MOST_RIVALS
    for size in range(max(against, 1), min(most, len(doubtful)) + 1):
        yield tuple(sorted(doubtful[:size]))
