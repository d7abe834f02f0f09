"""Margins and copulas joined into one distribution of component lives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from html import escape
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife._files import PathLike
from copulife._numerics import Array, Prob
from copulife.copulas import Copula, Independence
from copulife.copulas.base import Group
from copulife.copulas.registry import in_words
from copulife.data import Lifetimes
from copulife.data._limits import MAX_ROWS
from copulife.margins import Margin, as_law
from copulife.model.evidence import Origin, Spread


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
    return [(members, member_copula) for members, (_, member_copula) in zip(groups, pairs, strict=True)]


def disjoint_groups(groups: Any, names: Sequence[str], what: str = "component") -> list[tuple[str, ...]]:
    seen: set[str] = set()
    for members in groups:
        if not isinstance(members, tuple | list) or not members:
            raise DataError(f"A group is a tuple of names, such as ('a', 'b'), not {members!r}.")
        for name in members:
            _checks.known(name, what, names)
            if name in seen:
                raise DataError(f"{name!r} is listed twice. Groups are independent, so each {what} has one group.")
            seen.add(name)
    return [tuple(members) for members in groups]


class JointModel:
    """The joint distribution of component lives.

    `margins` maps names to life distributions. `copula` is one copula over all of them in that order, or a
    mapping such as `{("a", "b"): Clayton(2)}` of groups that are independent of each other. A component that
    is in no group is independent.
    """

    _origin: Origin | None = None
    _find_spread: Callable[[], Spread | None] | None = None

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
    def copula(self) -> Any:
        """The copula, or the mapping from groups to copulas."""
        return dict(self._groups) if self._grouped else self._groups[0][1]

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self._margins)

    def sample(self, n: int, seed: _checks.Seed = None) -> pd.DataFrame:
        """Simulated lives of `n` units, a column per component."""
        return pd.DataFrame(
            self._lives(_checks.whole(n, "n", 0), _checks.generator(seed)), columns=list(self.components)
        )

    def _lives(self, n: int, rng: np.random.Generator) -> Array:
        draws: dict[str, Prob] = {}
        for members, copula in self._groups:
            draws.update(zip(members, copula._sample(n, rng), strict=True))
        free = Independence(1)
        lives = [
            law._quantile(draws[name] if name in draws else free._sample(n, rng)[0]) for name, law in self._laws.items()
        ]
        return np.array(lives).T

    def simulate(
        self,
        n: int,
        seed: _checks.Seed = None,
        *,
        censor_at: float | None = None,
        censored: float | None = None,
        first_failure: bool = False,
    ) -> Lifetimes:
        """A simulated fleet of `n` units.

        `censor_at` suspends every unit at that age, as a warranty limit does. `censored` gives the units ages
        spread evenly from 0 to a limit, chosen so that this share of the lives is suspended. With
        `first_failure` each record also ends at the unit's first failure.
        """
        rng = _checks.generator(seed)
        if _checks.whole(n, "n", 1) > MAX_ROWS:
            raise DataError(f"A fleet may have at most {MAX_ROWS:,} rows. Give a smaller n.")
        lives = self._lives(int(n), rng)
        if (lives <= 0).any():
            raise DataError("The model gives lives of 0 or less. Use margins on positive lives, such as the Weibull.")
        ends = np.full((len(lives), 1), np.inf if censor_at is None else _checks.positive(censor_at, "censor_at"))
        if censored is not None and censored != 0:
            shares = 1 - rng.random((len(lives), 1))
            ends = np.minimum(ends, shares * np.quantile(lives / shares, 1 - _checks.fraction(censored, "censored")))
        if first_failure:
            ends = np.minimum(ends, lives.min(axis=1, keepdims=True))
        unit = self._origin.unit if self._origin else None
        return Lifetimes(np.minimum(lives, ends), lives <= ends, self.components, unit=unit)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON. A fitted model keeps what its confidence bands need."""
        from copulife.model.file import save_model

        save_model(self, path)

    @cached_property
    def _spread(self) -> Spread | None:
        return self._find_spread() if self._find_spread else None

    def _with(self, margins: Mapping[str, Any], copulas: Sequence[Copula]) -> JointModel:
        """A model of the same shape, without the evidence for this one."""
        groups = {members: copula for (members, _), copula in zip(self._groups, copulas, strict=True)}
        return JointModel(margins, groups if self._grouped else copulas[0])

    @property
    def _dependent(self) -> bool:
        return any(not copula._independent for _, copula in self._groups)

    @property
    def _parts(self) -> list[Margin | Copula]:
        """Everything that has parameters, in the order of a covariance matrix."""
        return [*(law for law in self._laws.values() if isinstance(law, Margin)), *(c for _, c in self._groups)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointModel) and (self._margins, self._groups) == (other._margins, other._groups)

    def __repr__(self) -> str:
        return f"JointModel({self._margins!r}, {self.copula!r})"

    def _repr_html_(self) -> str:
        lines = [f"{name}: {margin!r}" for name, margin in self._margins.items()]
        lines += [f"{', '.join(members)}: {copula!r}; {in_words(copula)}" for members, copula in self._groups]
        return "<strong>JointModel</strong><ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"
