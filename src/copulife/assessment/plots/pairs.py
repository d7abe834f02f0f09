"""A pair of components from a fit, a model or a copula alike: as points, and as a density on normal scores."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.assessment.plots.dependence import PairScatter, checked_pair, density_on_shares, pair_mass, pair_scatter
from copulife.copulas import Copula, Independence, Side, registry
from copulife.model import JointModel

#: Enough to show a tail, and few enough to leave the contours visible.
_SIMULATED = 1500
#: About one unit in two thousand lies beyond either end.
_SCORES = np.linspace(-3.5, 3.5, 141)


class _Pair(NamedTuple):
    names: list[str]
    copula: Copula
    positions: list[int]


@dataclass(frozen=True, eq=False)
class NormalScores:
    names: list[str]
    label: str
    #: The scores along either axis, and the density with a row for each score of the second component.
    grid: Array
    density: Array
    #: Of a fit, with their points as normal scores.
    records: PairScatter | None


def _pair_of(source: Any, pair: Sequence[Any] | None) -> _Pair:
    if isinstance(source, Copula):
        labels = list(source._labels or (f"Coordinate {i}" for i in range(source.dim)))
        by_position = dict(enumerate(labels))
        names = checked_pair(labels, None if pair is None else [by_position.get(own, own) for own in pair])
        return _Pair(names, source, list(map(labels.index, names)))
    if not isinstance(source, Fit | JointModel):
        raise DataError(f"This plot takes a Fit, a JointModel or a copula, not a {type(source).__name__}.")
    model = source._fleet.model if isinstance(source, Fit) else source
    names = checked_pair(model.components, pair)
    for members, copula in model._groups:
        if set(names) <= set(members):
            return _Pair(names, copula, list(map(members.index, names)))
    return _Pair(names, Independence(2), [0, 1])


def scatter_of(source: Any, pair: Sequence[Any] | None, domain: str) -> PairScatter:
    """A fit's records, or else simulated units. The seed is fixed, so that the picture is too."""
    if isinstance(source, Fit):
        return pair_scatter(source, pair, domain)
    names, copula, positions = _pair_of(source, pair)
    as_shares = _checks.choice(domain, "domain", ["life", "copula"]) == "copula" or isinstance(source, Copula)
    unit, ends, density, failed = None, np.ones(2), None, np.ones((_SIMULATED, 2), dtype=bool)
    if as_shares:
        points = copula.sample(_SIMULATED, seed=0)[:, positions]
        density = None if copula._independent else density_on_shares(copula, positions, ends)
    else:
        lives = source.sample(_SIMULATED, seed=0)[names].to_numpy()
        # A life that never ends is drawn as suspended at the last failure.
        failed, unit = np.isfinite(lives), source._origin.unit if source._origin else None
        points = np.minimum(lives, np.max(lives, axis=0, where=failed, initial=0.0))
        ends = 1.04 * points.max(axis=0)
    return PairScatter(names, unit, as_shares, points, failed, np.ones(_SIMULATED, dtype=int), ends, density, True)


def normal_scores(source: Any, pair: Sequence[Any] | None) -> NormalScores:
    """The density is c(Phi(x), Phi(y)) phi(x) phi(y)."""
    names, copula, positions = _pair_of(source, pair)
    x, y = np.meshgrid(_SCORES, _SCORES)
    normal = np.exp(-(x**2 + y**2) / 2) / (2 * math.pi)
    density = normal * pair_mass(copula, positions, Side.AT, special.ndtr(x), special.ndtr(y))
    label, records = f"{registry.title(copula.family, copula.rotation)} density", None
    if isinstance(source, Fit):
        shares = pair_scatter(source, names, "copula")
        records = dataclasses.replace(shares, points=special.ndtri(shares.points))
        group = source._fleet.group_of(names)
        label += ", assumed" if group and group.assumed is not None else ", fitted"
    return NormalScores(names, label, _SCORES, density, records)
