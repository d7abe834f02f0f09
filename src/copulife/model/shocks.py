"""Why several components of a unit can be replaced at one age: a shock, or a precaution. Each is an auxiliary part.

A shock is an independent life Z of a set of components, as in the model of Marshall and Olkin. A member's life is the
least of its own life X, which the copula joins to the others', and the Z of each of its sets.

Under a precaution no life changes. When the first member of a set fails, the workshop replaces the others with it on a
share of the units, and the records then show them all as failed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, log_sub, quiet
from copulife._value import LOGIT, Parameter, Value
from copulife.data.records import Lives
from copulife.margins import Law, Margin, as_law
from copulife.model.auxiliary import AuxiliaryPart


class Cause(AuxiliaryPart):
    """Something that takes a set of components at once."""

    kind: str
    members: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.kind}[{','.join(self.members)}]"


class Shock(Cause):
    """Its parameters are those of its life distribution, unless that is one of SciPy's."""

    kind = "shock"
    distribution: Any
    law: Law
    _fitted: Value

    def __init__(self, members: Sequence[str], distribution: Any) -> None:
        self._set(members=tuple(members))
        law = as_law(distribution, self.name)
        fitted = law if isinstance(law, Margin) else Value()
        self._set(distribution=law if fitted is law else law.distribution, law=law, _fitted=fitted)  # type: ignore[union-attr]
        self._set(_parameters=fitted._parameters, _parameter_names=fitted._parameter_names)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"members": self.members, "distribution": self.law}

    @property
    def _values(self) -> tuple[Any, ...]:
        return self._fitted._values

    @property
    def _free(self) -> Array:
        return self._fitted._free

    @property
    def _free_bounds(self) -> Array:
        return self._fitted._free_bounds

    @property
    def _free_scales(self) -> Array:
        return self._fitted._free_scales

    def _with_free(self, free: Array) -> Self:
        return type(self)(self.members, self._fitted._with_free(free)) if len(free) else self

    @property
    def _penalty(self) -> float:
        return self.law._penalty if isinstance(self.law, Margin) else 0.0

    @property
    def _plain(self) -> Self:
        return type(self)(self.members, self.law._plain) if isinstance(self.law, Margin) else self

    @quiet
    def log_masses(self, lives: Lives) -> Array:
        """The log density or log probability of each row's Z, given that it came after the row's entry."""
        baseline, factors = self.law._for_units(lives.by_unit)
        scaled, failed = lives.divided(factors), np.flatnonzero(lives.failed)
        found = np.where(lives.missing, 0.0, baseline._prob(scaled.lower).logq)
        lower, upper = scaled.lower[failed], scaled.upper[failed]
        density = baseline._log_pdf(lower) - np.log(np.broadcast_to(factors, lives.rows)[failed])
        found[failed] = np.where(lower == upper, density, log_sub(found[failed], baseline._prob(upper).logq))
        return found if scaled.entry is None else found - baseline._prob(scaled.entry).logq


class Precaution(Cause):
    kind = "precaution"
    #: Of the units, that on which the first failure of a member has all members replaced.
    share: float
    _parameters = (Parameter("share", 0.0, 1.0, LOGIT, searched=(1e-9, 1 - 1e-9)),)

    def __init__(self, members: Sequence[str], share: float) -> None:
        self._set(members=tuple(members), share=_checks.fraction(share, "share"))

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"members": self.members, "share": self.share}

    @property
    def _penalty(self) -> float:
        """Jeffreys' prior on the logit scale: half a visit of each kind, which keeps the share off 0 and 1."""
        return -(math.log(self.share) + math.log1p(-self.share)) / 2


def checked_members(members: Any, components: Sequence[str], taken: Sequence[Cause]) -> tuple[str, ...]:
    if not isinstance(members, tuple | list) or len(set(map(str, members))) < max(len(members), 2):
        raise DataError(
            f"A set that fails at once is two or more different names, such as ('a', 'b'), not {members!r}."
        )
    for name in members:
        _checks.known(name, "component", components)
    if any(set(cause.members) == set(members) for cause in taken):
        raise DataError(f"The set {tuple(members)!r} is listed twice. Give it once.")
    return tuple(members)


def checked_shocks(shocks: Any, components: Sequence[str]) -> dict[str, Shock]:
    """By name, from a mapping of sets to life distributions."""
    if not isinstance(shocks, Mapping):
        raise DataError("shocks must map sets of components to distributions: {('a', 'b'): Exponential(4e6)}.")
    found: list[Shock] = []
    for members, distribution in shocks.items():
        found.append(Shock(checked_members(members, components, found), distribution))
        if found[-1].name in components:
            raise DataError(f"A component is called {found[-1].name!r}, like one of the shocks. Rename it.")
    return {shock.name: shock for shock in found}
