"""Everything that defines one model to be fitted, and how."""

import dataclasses
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from copulife.copulas.label import Label
from copulife.fitting.margins.family import MarginFamily


class Method(StrEnum):
    RANKS = "ranks"
    IFM = "ifm"
    FULL = "full"


@dataclass(frozen=True)
class Specification:
    #: By component. Under ranks the copula can be fitted without them.
    margins: tuple[MarginFamily, ...]
    copula: Label
    method: Method
    #: Kendall's tau to impose instead of fitting the copula.
    tau: float | None = None
    #: Whether the sum of the pairs' likelihoods stands in for the full one.
    pairwise: bool = False
    #: Whether a pairwise estimate is given its full log-likelihood, so that it can be ranked beside any other.
    ranked: bool = True
    #: Whether the copula is estimated on a large fleet's subsample. Its log-likelihood is still that of all rows.
    on_pilot: bool = False
    #: Under ranks, whether a large tie is the interval that its step covers.
    ties_as_intervals: bool = False

    def replace(self, **changes: Any) -> "Specification":
        return dataclasses.replace(self, **changes)

    def with_margin(self, position: int, family: MarginFamily) -> "Specification":
        return self.replace(margins=(*self.margins[:position], family, *self.margins[position + 1 :]))
