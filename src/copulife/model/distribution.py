"""A model's joint CDF, survival function and density at given lives.

Each is the mass of an event in which every life is below, above or at a value. Under shocks that event is split into
the disjoint explanations of `explanations.py`, and with covariates its mass is averaged over the profiles. Where
lives depend on the usage rate, it is averaged over that too.
"""

from collections.abc import Iterator

import numpy as np

from copulife._numerics import Array, quiet
from copulife.copulas import Side
from copulife.copulas.event import log_marginal
from copulife.data.rate_power import OWN_RATE
from copulife.data.records import Records
from copulife.model.conditions import Profiles
from copulife.model.explanations import explain
from copulife.model.plain import PlainModel
from copulife.model.shocks import Shock

#: Points at a time. Under shocks each has many explanations.
_BLOCK = 2000


class _ShockAtZero(Shock):
    """Parts that are dead on arrival."""

    kind = "dead"


def _own_log_masses(model: PlainModel, records: Records) -> Array:
    """Under the margins and copulas alone. No life lies in an interval with two finite ends."""
    sides = np.select([records.exact, records.upper == np.inf], [Side.AT, Side.ABOVE], Side.BELOW)
    values = np.where(sides == Side.BELOW, records.upper, records.lower)
    total, states = np.zeros(records.rows), []
    for j, law in enumerate(model._laws.values()):
        baseline, factors = law._for_units(records.by_unit)
        states.append(baseline._prob(values[:, j] / factors))
        if (at := sides[:, j] == Side.AT).any():
            total += np.where(at, baseline._log_pdf(values[:, j] / factors) - np.log(factors), 0.0)
    patterns, pattern_of = np.unique(sides, axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        rows = np.flatnonzero((pattern_of.ravel() == k) & (total > -np.inf))
        events = {name: (Side(pattern[j]), states[j][rows]) for j, name in enumerate(model.components)}
        for members, copula in model._groups:
            total[rows] += copula._log_mass({i: events.pop(name) for i, name in enumerate(members)})
        total[rows] += sum(log_marginal(*event) for event in events.values())
    return total


def _in_profile(model: PlainModel, lives: Array, side: Side, by_unit: dict[str, float]) -> Array:
    # The largest number stands in for a life that never ends, since equal ends would mean an exact failure.
    lower = np.full(lives.shape, -np.inf) if side is Side.BELOW else np.minimum(lives, np.finfo(float).max)
    upper = {Side.BELOW: lives, Side.AT: lower, Side.ABOVE: np.full(lives.shape, np.inf)}[side]
    values = {key: np.full(len(lives), value) for key, value in by_unit.items()}
    records = Records(lower, upper, np.ones(len(lives)), components=model.components, by_unit=values)
    shocks, arrived = model._shocks, 0.0
    if side is Side.AT:
        # The density is of the units on which every part arrives working.
        arrived = sum(np.log1p(-event.share) for event in model._dead.values())
    else:
        shocks |= {name: _ShockAtZero(event.members, event.law) for name, event in model._dead.items()}
    explained = explain(records, list(shocks.values()))
    return arrived + explained.summed(_own_log_masses(model, explained.records) + explained.log_weights(shocks))


def _kinds_of_unit(model: PlainModel, profiles: Profiles) -> Iterator[tuple[float, dict[str, float]]]:
    """The share of each, and the values on which its lives depend."""
    usage = model._usage_of_lives
    for k, weight in enumerate(profiles.weights):
        own = {key: values[k] for key, values in profiles.by_unit.items()}
        if usage is None or OWN_RATE in own:
            yield weight, own
        else:
            scores, shares = usage.nodes
            yield from zip(weight * shares, (own | {OWN_RATE: rate} for rate in usage.rates(scores)), strict=True)


@quiet
def log_mass(model: PlainModel, lives: Array, side: Side, profiles: Profiles) -> Array:
    """`lives` has the components on its last axis."""
    points = lives.reshape(-1, lives.shape[-1])
    known = np.flatnonzero(~np.isnan(points).any(axis=1))
    found = np.full(len(points), np.nan)
    found[known] = -np.inf
    for start in range(0, len(known), _BLOCK):
        rows = known[start : start + _BLOCK]
        for weight, by_unit in _kinds_of_unit(model, profiles):
            own = _in_profile(model, points[rows], side, by_unit)
            found[rows] = np.logaddexp(found[rows], np.log(weight) + own)
    return found.reshape(lives.shape[:-1])[()]
