"""Groups that are independent of each other as one copula, so that they can be ranked beside any other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife._value import free_blocks
from copulife.copulas.base import Copula, Group, Part
from copulife.copulas.conditional import Known
from copulife.copulas.event import Event
from copulife.copulas.factor import clustering_of
from copulife.copulas.independence import Independence


class Product(Copula):
    """A coordinate in no part is independent. A model holds the parts as its groups, and never this."""

    family = "groups"
    _title = "Groups"
    _structured = True
    parts: tuple[Part, ...]

    def __init__(self, parts: Sequence[Part], dim: int) -> None:
        self._set(parts=tuple(parts), dim=dim)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"parts": self.parts, "dim": self.dim}

    @property
    def _independent_parts(self) -> tuple[Part, ...]:
        return self.parts

    @property
    def _subgroups(self) -> list[tuple[int, ...]]:
        return [members for members, _ in self.parts]

    @property
    def _parameter_owners(self) -> tuple[Copula, ...]:
        return tuple(owner for _, copula in self.parts for owner in copula._parameter_owners)

    def _mass(self, event: Event) -> Array:
        total = Independence(self.dim)._log_mass({i: event[i] for i in self._alone if i in event})
        for members, copula in self.parts:
            total = total + copula._log_mass({k: event[i] for k, i in enumerate(members) if i in event})
        return total

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        found = {i: Independence(1)._sample(n, rng)[0] for i in self._alone}
        for members, copula in self.parts:
            found.update(zip(members, copula._sample(n, rng), strict=True))
        return [found[i] for i in range(self.dim)]

    def _draw_rest(self, known: Known, n: int, rng: np.random.Generator) -> dict[int, Prob]:
        found = {i: Independence(1)._sample(n, rng)[0] for i in self._alone}
        for members, copula in self.parts:
            own = {k: known[i] for k, i in enumerate(members) if i in known}
            found.update(zip(members, copula._sample_given(own, n, rng), strict=True))
        return {i: u for i, u in found.items() if i not in known}

    @property
    def _independent(self) -> bool:
        return all(copula._independent for _, copula in self.parts)

    def _subset(self, indices: Sequence[int]) -> Copula:
        parts = []
        for members, copula in self.parts:
            kept = [k for k, i in enumerate(members) if i in indices]
            if len(kept) > 1:
                own = copula if len(kept) == len(members) else copula._subset(kept)
                parts.append((tuple(list(indices).index(members[k]) for k in kept), own))
        if not parts:
            return Independence(len(indices))
        return parts[0][1] if len(parts[0][0]) == len(indices) else Product(parts, len(indices))

    def _by_pair(self, measure: str) -> Array:
        matrix = np.zeros((self.dim, self.dim))
        for members, copula in self.parts:
            matrix[np.ix_(members, members)] = getattr(copula, measure)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def _tau(self) -> Array:
        return self._by_pair("tau")

    def _tails(self) -> tuple[Array, Array]:
        return self._by_pair("lower_tail"), self._by_pair("upper_tail")

    @property
    def _clusters(self) -> str:  # type: ignore[override]
        return clustering_of(*self._tails())

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        raise DataError("One number does not fix several groups. Build each group's copula.")

    @property
    def _free(self) -> Array:
        return np.concatenate([copula._free for _, copula in self.parts])

    @property
    def _free_bounds(self) -> Array:
        return np.hstack([copula._free_bounds for _, copula in self.parts])

    @property
    def _search_bounds(self) -> Array:
        return np.hstack([copula._search_bounds for _, copula in self.parts])

    @property
    def _prior_precision(self) -> Array:
        return block_diag(*(copula._prior_precision for _, copula in self.parts))

    def _with_free(self, free: Array) -> Self:
        own = zip(self.parts, free_blocks(copula for _, copula in self.parts), strict=True)
        return type(self)([(members, copula._with_free(free[block])) for (members, copula), block in own], self.dim)


def as_groups(names: Sequence[str], copula: Copula) -> list[Group]:
    """The groups of a model that a copula of these components stands for."""
    return [(tuple(names[i] for i in members), own) for members, own in copula._independent_parts]
