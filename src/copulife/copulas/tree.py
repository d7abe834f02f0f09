"""The latent variables of a factor copula: a common factor, the factors of the clusters, and the links between."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from copulife._numerics import Array

#: The common factor's number. The clusters' factors follow it.
COMMON = 0

#: A pair copula. It is a type variable only because `Copula` itself refers to a tree.
_Link = TypeVar("_Link")


def sharpness(link: Any) -> float:
    """How fast the variable's conditional log odds change with the factor's: Clayton's theta at the link's tau.
    No family here is sharper at the same tau."""
    tau = abs(float(link.tau))
    return 2 * tau / max(1 - tau, 1e-9)


@dataclass(frozen=True)
class Tree(Generic[_Link]):
    """Which factor each coordinate hangs on, and by which link."""

    links: tuple[_Link, ...]
    factor_of: tuple[int, ...]
    #: The link of each cluster's factor to the common one, from factor 1 on.
    cluster_links: tuple[_Link, ...]

    @property
    def factors(self) -> range:
        return range(len(self.cluster_links) + 1)

    def members(self, factor: int) -> list[int]:
        return [i for i, own in enumerate(self.factor_of) if own == factor]

    @cached_property
    def sharpness(self) -> Array:
        """By factor. Each link narrows the factor's posterior as one more measurement would. The 2 is the
        sharpness of the factor's own density."""
        squares = np.bincount(self.factor_of, [sharpness(link) ** 2 for link in self.links], len(self.factors))
        upper = np.array([sharpness(link) ** 2 for link in self.cluster_links])
        return np.sqrt(2.0**2 + squares + np.append(upper.sum(), upper))
