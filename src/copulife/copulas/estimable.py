"""What a fit asks of a copula about its parameters, however many it has. The defaults suit a plain family."""

import itertools
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from copulife._numerics import Array, Prob
from copulife._value import Value
from copulife.copulas.summed import SummedDensity, WeightedSum

ALL_ROTATIONS = (0, 90, 180, 270)
#: A search clips to its bounds, so only the rounding of a link function lies between a bound and an estimate on it.
ON_A_BOUND = 1e-9


class Boundary(NamedTuple):
    """An estimate on a bound of the search."""

    words: str
    #: Whether the copula there is a model in its own right. If not, the likelihood was still rising.
    proper: bool


def pair_names(stem: str, members: Sequence[str]) -> list[str]:
    return [f"{stem}[{a},{b}]" for a, b in itertools.combinations(members, 2)]


class Estimable(Value):
    #: The rotations that a pair may have.
    _rotations: ClassVar[tuple[int, ...]] = (0,)
    #: Whether the family joins two coordinates only. Its constructor then takes no `dim`.
    _pairs_only: ClassVar[bool] = False
    #: Whether Kendall's tau is a function of the first parameter alone, so that an assumed tau fixes the strength.
    _tau_from_first: ClassVar[bool] = True
    #: Whether it is built from other copulas, as factor copulas and independent groups are.
    _structured: ClassVar[bool] = False
    #: The earliest version in which a model file with this family is written.
    _file_version: ClassVar[int] = 2

    @property
    def _independent(self) -> bool:
        return False

    @property
    def _search_bounds(self) -> Array:
        """The box on the free scale in which the maximum is sought, shape (2, parameters)."""
        return self._free_bounds

    @property
    def _prior_precision(self) -> Array:
        """The precision P of a normal prior on the free parameters x: a fit maximises loglik - x'Px / 2."""
        return np.zeros((len(self._free),) * 2)

    @property
    def _correlations(self) -> Array | None:
        """The correlation matrix, for a family whose argument `rho` takes one."""
        return None

    @staticmethod
    def _summed_density(u: Prob, v: Prob, total: WeightedSum) -> SummedDensity | None:
        """For speed alone: a pair's log density before rotation, summed over points inside the unit square."""
        return None

    def _on_bounds(self) -> list[bool]:
        """For each free parameter, whether it is on a bound of the search."""
        low, high = self._search_bounds.tolist()
        return [not a + ON_A_BOUND < x < b - ON_A_BOUND for x, a, b in zip(self._free.tolist(), low, high, strict=True)]

    def _boundary(self) -> Boundary | None:
        """What it means that this estimate is on a bound; None if it is not."""
        if not any(self._on_bounds()):
            return None
        if self._independent:
            return Boundary("it reduces to independence", proper=True)
        return Boundary("the strongest dependence that is tried for this family", proper=False)

    def _value_names(self, members: Sequence[str]) -> list[str]:
        """The parameters as tables name them. A single correlation is theta, like the other families' first."""
        found: list[str] = []
        for name, value in zip(self._parameter_names, self._values, strict=True):
            found += pair_names(name, members) if np.ndim(value) else ["theta" if name == "rho" else name]
        return found
