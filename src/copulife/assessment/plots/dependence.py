"""The dependence of two components: their lives as points, the copula's density, and L-functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife.analysis import Fit, Selection
from copulife.analysis.points import diagonal_of_pair, of_pair
from copulife.assessment.plots.curves import PlottedCurve
from copulife.copulas import Copula, Independence, Side, registry
from copulife.copulas.correlation import by_pair
from copulife.empirical import tails

#: The plots have as many colours as this.
_MOST_FAMILIES = 7
#: Fewer units than this in a tail show nothing but noise.
_LEAST_IN_TAIL = 5


@dataclass(frozen=True, eq=False)
class PairScatter:
    names: list[str]
    unit: str | None
    #: Whether the points are shares failed (pseudo-observations) instead of lives.
    as_shares: bool
    #: Both of shape (rows, 2). A point is NaN where a life is missing. The rows are in an order as good as random.
    points: Array
    failed: Array
    #: The units in each row.
    counts: Array
    #: Where each axis ends.
    ends: Array
    #: A mesh of u and v, and the fitted copula's density on it; only for shares under a dependent copula.
    density: tuple[Array, Array, Array] | None
    #: Whether the points and the density are a given model's, and not those of records and their fit.
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class LFunctions:
    """C(z, z) / z against the share z in the lower tail, or the survival copula's in the upper."""

    lower: bool
    copulas: list[PlottedCurve]
    #: These two belong to a fit, and the second only to records that give an empirical copula.
    independence: PlottedCurve | None = None
    records: PlottedCurve | None = None


def checked_pair(components: Sequence[str], pair: Sequence[str] | None) -> list[str]:
    names = list(components[:2] if pair is None else pair)
    if len(set(names)) != 2:
        raise DataError("This plot needs two different components, as in pair=('pump', 'seal').")
    return [_checks.known(name, "component", components) for name in names]


def _positions(group: Selection, names: Sequence[str]) -> list[int]:
    return [group.components.index(name) for name in names]


def pair_mass(copula: Copula, positions: Sequence[int], side: Side, u: Array, v: Array) -> Array:
    """The density, CDF or survival function of two of a copula's coordinates."""
    i, j = positions
    ends = [(side, Prob.from_p(values.ravel())) for values in ((u, v) if i < j else (v, u))]
    pair = copula._subset(sorted((i, j))) if copula.dim > 2 else copula
    return np.exp(pair._log_mass(dict(enumerate(ends)))).reshape(u.shape)


def density_on_shares(copula: Copula, positions: Sequence[int], ends: Array) -> tuple[Array, Array, Array]:
    u, v = np.meshgrid(*(np.linspace(0.008, 0.992, 52) * end for end in ends))
    return u, v, pair_mass(copula, positions, Side.AT, u, v)


def pair_scatter(fit: Fit, pair: Sequence[str] | None, domain: str) -> PairScatter:
    names = checked_pair(fit.data.components, pair)
    as_shares = _checks.choice(domain, "domain", ["life", "copula"]) == "copula"
    fleet = fit._fleet
    records, group, points = fleet.records.select(names), fleet.group_of(names), of_pair(fleet, names, as_shares)
    ends, density = np.nanmax(points, axis=0) * 1.04, None
    if as_shares:
        # Only heavy censoring, which leaves the points in one corner, is worth cutting the unit square for.
        ends = np.where(ends > 0.8, 1.0, ends)
        if group and group.identified and not group.copula._independent:
            density = density_on_shares(group.copula, _positions(group, names), ends)
    return PairScatter(names, records.unit, as_shares, points, records.failed, records.counts, ends, density)


def _l_function(label: str, copula: Copula, positions: Sequence[int], shares: Array, lower: bool) -> PlottedCurve:
    z, side = (shares, Side.BELOW) if lower else (1 - shares, Side.ABOVE)
    return PlottedCurve(label, shares, pair_mass(copula, positions, side, z, z) / shares)


def fitted_l_functions(fit: Fit, names: list[str], lower: bool, diagonal: tails.Diagonal | None) -> LFunctions:
    """Each dependent family's, beside the records'. They reach down to the share of two units."""
    group = fit._fleet.group_of(names)
    shares = np.geomspace(min(max(2 / len(fit.data), 1e-5), 0.01), 0.99, 60)
    families, records = [], None
    if group:
        for title, copula in list(group.dependent_copulas.items())[:_MOST_FAMILIES]:
            families.append(_l_function(title, copula, _positions(group, names), shares, lower))
    if diagonal:
        unseen = 0.0 if lower else max(1 - diagonal.high, 0.0)
        seen = shares[shares >= unseen + _LEAST_IN_TAIL / diagonal.units]
        records = PlottedCurve("Records", seen, tails.ratios(diagonal, seen if lower else 1 - seen, lower))
    return LFunctions(lower, families, _l_function("Independence", Independence(2), (0, 1), shares, lower), records)


def l_functions(source: Fit | Copula | Mapping[Any, Copula], pair: Sequence[str] | None, tail: str) -> LFunctions:
    lower = _checks.choice(tail, "tail", ["lower", "upper"]) == "lower"
    if isinstance(source, Fit):
        if not source.identified:
            raise _refusals.L_FUNCTION_WITH_FIRST_FAILURES.error()
        names = checked_pair(source.data.components, pair)
        return fitted_l_functions(source, names, lower, diagonal_of_pair(source._fleet, names))
    shares, copulas = np.geomspace(1e-7, 0.99, 100), labelled(source, first_pair=True)
    return LFunctions(lower, [_l_function(str(key), own, (0, 1), shares, lower) for key, own in copulas.items()])


def labelled(copulas: Any, first_pair: bool = False) -> Mapping[Any, Copula]:
    """Without a label of its own, each gets its family and its tau: the mean, or that of the `first_pair`."""
    if isinstance(copulas, Mapping):
        listed = list(copulas.items())
    else:
        listed = [(None, copula) for copula in (copulas if isinstance(copulas, list | tuple) else [copulas])]
    if not listed or not all(isinstance(copula, Copula) for _, copula in listed):
        raise DataError(f"Expected a copula, or a mapping from labels to copulas, not {copulas!r}.")

    def described(copula: Copula) -> str:
        taus = np.ravel(by_pair(copula.tau))
        return f"{registry.title(copula.family, copula.rotation)}, tau {taus[0] if first_pair else taus.mean():.2f}"

    return {described(copula) if label is None else label: copula for label, copula in listed}
