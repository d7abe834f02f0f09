"""Margins and copulas joined into one distribution of component lives."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from html import escape
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife._value import Value
from copulife.copulas import Copula, Independence, Side
from copulife.copulas.base import Group
from copulife.copulas.registry import in_words
from copulife.data.covariates import Covariate
from copulife.data.rate_power import RatePower
from copulife.margins import Margin, as_law
from copulife.model.dead_on_arrival import DeadOnArrival
from copulife.model.shocks import Cause, Shock
from copulife.model.usage import USAGE, Usage

#: The parts of a model beside its margins and copulas, by name, such as the usage rate. Each is an `AuxiliaryPart`.
Auxiliary = Mapping[str, Any]


def checked_groups(copula: Any, names: Sequence[str], what: str = "component") -> list[Group]:
    """One copula over all names, or a mapping from groups of names to copulas, as a list of groups."""
    if copula is None:
        return []
    pairs = list(copula.items()) if isinstance(copula, Mapping) else [(tuple(names), copula)]
    groups = disjoint_groups([members for members, _ in pairs], names, what)
    for members, (_, member_copula) in zip(groups, pairs, strict=True):
        if not isinstance(member_copula, Copula):
            raise DataError(f"Expected a copula, such as copulife.Clayton(2), not {member_copula!r}.")
        if member_copula.dim != len(members):
            raise DataError(
                f"{member_copula!r} joins {member_copula.dim} {what}s, but it is given {len(members)} "
                f"({', '.join(members)}). Build it with dim={len(members)}."
            )
    return [(members, joint._for_names(members)) for members, (_, joint) in zip(groups, pairs, strict=True)]


def disjoint_groups(groups: Any, names: Sequence[str], what: str = "component") -> list[tuple[str, ...]]:
    seen: set[str] = set()
    listed = dict.fromkeys(names)
    for members in groups:
        if not isinstance(members, tuple | list) or not members:
            raise DataError(f"A group is a tuple of names, such as ('a', 'b'), not {members!r}.")
        for name in members:
            _checks.known(name, what, listed)
            if name in seen:
                raise DataError(f"{name!r} is listed twice. Groups are independent, so each {what} has one group.")
            seen.add(name)
    return [tuple(members) for members in groups]


class PlainModel:
    """Margins and copulas, and nothing of how they were found. `JointModel` describes the arguments."""

    _auxiliary: Auxiliary = MappingProxyType({})

    def __init__(self, margins: Mapping[str, Any], copula: Copula | Mapping[Any, Copula] | None = None) -> None:
        if (
            not isinstance(margins, Mapping)
            or not margins
            or not all(isinstance(n, str) and n.strip() for n in margins)
        ):
            raise DataError("margins must map component names to distributions: {'pump': Weibull(2, 1000)}.")
        self._margins = dict(margins)
        self._laws = {name: as_law(distribution, name) for name, distribution in margins.items()}
        self._grouped = isinstance(copula, Mapping)
        self._groups = checked_groups(Independence(len(margins)) if copula is None else copula, self.components)

    @property
    def margins(self) -> Mapping[str, Any]:
        """The life distribution of each component."""
        return MappingProxyType(self._margins)

    @property
    def copula(self) -> Copula | dict[tuple[str, ...], Copula]:
        """The copula, or the mapping from groups to copulas."""
        return dict(self._groups) if self._grouped else self._groups[0][1]

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self._margins)

    @property
    def _causes(self) -> dict[str, Cause]:
        """The shocks and precautions, by name."""
        return {name: part for name, part in self._auxiliary.items() if isinstance(part, Cause)}

    @property
    def _shocks(self) -> dict[str, Shock]:
        return {name: part for name, part in self._auxiliary.items() if isinstance(part, Shock)}

    @property
    def _dead(self) -> dict[str, DeadOnArrival]:
        return {name: part for name, part in self._auxiliary.items() if isinstance(part, DeadOnArrival)}

    def _lives(self, n: int, rng: np.random.Generator, by_unit: Mapping[str, Array]) -> Array:
        draws: dict[str, Prob] = {}
        for members, copula in self._groups:
            draws.update(zip(members, copula._sample(n, rng), strict=True))
        free = Independence(1)
        lives = []
        for name, law in self._laws.items():
            baseline, factors = law._for_units(by_unit)
            lives.append(factors * baseline._quantile(draws[name] if name in draws else free._sample(n, rng)[0]))
        for shock in self._shocks.values():
            baseline, factors = shock.law._for_units(by_unit)
            came = factors * baseline._quantile(free._sample(n, rng)[0])
            for j in map(self.components.index, shock.members):
                lives[j] = np.minimum(lives[j], came)
        return np.array(lives).T

    def _log_all_surviving(self, t: Array) -> Array:
        """The log reliability of all components in series."""
        states = {name: law._prob(t) for name, law in self._laws.items()}
        total = sum((shock.law._prob(t).logq for shock in self._shocks.values()), np.zeros(len(t)))
        for members, copula in self._groups:
            total += copula._log_mass({j: (Side.ABOVE, states.pop(name)) for j, name in enumerate(members)})
        return total + sum(u.logq for u in states.values())

    def _with(self, margins: Mapping[str, Any], copulas: Sequence[Copula]) -> PlainModel:
        """A model of the same shape."""
        groups = {members: copula for (members, _), copula in zip(self._groups, copulas, strict=True)}
        return PlainModel(margins, groups if self._grouped else copulas[0])._with_auxiliary(self._auxiliary)

    def _with_auxiliary(self, auxiliary: Auxiliary) -> Self:
        other = copy.copy(self)
        other._auxiliary = dict(auxiliary)
        return other

    @property
    def _usage(self) -> Usage | None:
        """The fleet's mileage a year, where it was fitted with the lives."""
        return self._auxiliary.get(USAGE)

    @property
    def _ageing(self) -> RatePower | None:
        """The usage rate as a covariate of the lives, where a fit has found that they depend on it."""
        return next((covariate for covariate in self._all_covariates if isinstance(covariate, RatePower)), None)

    @property
    def _usage_of_lives(self) -> Usage | None:
        """The fleet's rates if the lives depend on them: as fitted, or else as its odometers showed them."""
        ageing = self._ageing
        return None if ageing is None else self._usage or Usage(ageing.median, ageing.sigma)

    @property
    def _profiled_covariates(self) -> list[Covariate]:
        """Those whose values over the fleet are kept as profiles. The usage rate has a distribution instead."""
        return [covariate for covariate in self._all_covariates if not isinstance(covariate, RatePower)]

    @property
    def _dependent(self) -> bool:
        together = any(len(event.members) > 1 for event in self._dead.values())
        return together or bool(self._shocks) or any(not copula._independent for _, copula in self._groups)

    @property
    def _own_margins(self) -> dict[str, Margin]:
        """Those whose parameters are known, which SciPy's are not."""
        return {name: law for name, law in self._laws.items() if isinstance(law, Margin)}

    @property
    def _covariates(self) -> list[Covariate]:
        """Those that the user named, and may give values to."""
        return [covariate for covariate in self._all_covariates if covariate.asked]

    @property
    def _all_covariates(self) -> list[Covariate]:
        laws = [*self._laws.values(), *(shock.law for shock in self._shocks.values())]
        return list(dict.fromkeys(c for law in laws if isinstance(law, Margin) for c in law._covariates))

    @property
    def _parts(self) -> list[Value]:
        """Everything that has parameters, in the order of a covariance matrix."""
        return [*self._own_margins.values(), *(copula for _, copula in self._groups), *self._auxiliary.values()]

    def _with_parts(self, parts: Sequence[Any]) -> PlainModel:
        own = dict(zip(self._own_margins, parts, strict=False))
        end = len(own) + len(self._groups)
        model = self._with(self._margins | own, parts[len(own) : end])
        return model._with_auxiliary(dict(zip(self._auxiliary, parts[end:], strict=True))) if parts[end:] else model

    def __getstate__(self) -> dict[str, Any]:
        """With SciPy's margins in the form that is sure to come back the same."""
        margins = {name: law if isinstance(law, Margin) else law.distribution for name, law in self._laws.items()}
        return vars(self) | {"_margins": margins}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PlainModel):
            return False
        return (self._laws, self._groups, self._auxiliary) == (other._laws, other._groups, other._auxiliary)

    def __repr__(self) -> str:
        shocks = {shock.members: shock.distribution for shock in self._shocks.values()}
        dead = "".join(f", {name}={event.share:.6g}" for name, event in self._dead.items())
        return f"JointModel({self._margins!r}, {self.copula!r}{f', shocks={shocks!r}' if shocks else ''}{dead})"

    @property
    def _lives_in_words(self) -> list[str]:
        """A line for each margin, and for each other way in which a part can fail."""
        lines = [f"{name}: {margin!r}" for name, margin in self._margins.items()]
        lines += [f"{name}: {shock.distribution!r}" for name, shock in self._shocks.items()]
        return lines + [f"{name}: {event.share:.3g} of the new units" for name, event in self._dead.items()]

    def _repr_html_(self) -> str:
        copulas = [f"{', '.join(members)}: {copula!r}; {in_words(copula)}" for members, copula in self._groups]
        lines = self._lives_in_words + copulas
        return "<strong>JointModel</strong><ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"
