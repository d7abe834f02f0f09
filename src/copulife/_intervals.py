"""The level and sides of a confidence interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array


@dataclass(frozen=True)
class Confidence:
    level: float = 0.95
    #: "both", or "lower" or "upper" for a one-sided limit.
    side: str = "both"

    def __post_init__(self) -> None:
        _checks.fraction(self.level, "level (0.95 for 95 %)")
        _checks.known(self.side, "side", ["both", "lower", "upper"])

    @property
    def tail(self) -> float:
        """The chance left beyond each limit."""
        return (1 - self.level) / (2 if self.side == "both" else 1)

    def multiplier(self, failures: Any = 1e12) -> Any:
        """Standard errors from the estimate to a limit. Maximum likelihood understates a spread that rests on few
        failures, so this is widened as in normal theory, for a margin's two parameters and the copula's one.
        Below 20 failures that theory overshoots on a logarithmic scale, and the widening stops."""
        count = np.maximum(failures, 20.0)
        return -special.stdtrit(count - 3, self.tail) * np.sqrt(count / (count - 3))

    def limits(self, low: Any, high: Any, least: Any, most: Any) -> tuple[Any, Any]:
        """The limits, with the open side of a one-sided interval at the end of the quantity's range."""
        blank = np.zeros(np.shape(low))
        return (blank + least if self.side == "upper" else low), (blank + most if self.side == "lower" else high)

    def percentiles(self, replicates: Array) -> tuple[Array, Array]:
        """Order statistics along the first axis, rounded outwards."""
        count = len(replicates)
        if count < self.replicates_needed:
            raise DataError(
                f"{count} bootstrap replicates cannot give {100 * self.level:g} % limits. Use at least "
                f"{self.replicates_needed}, or a lower level."
            )
        ordered, rank = np.sort(replicates, axis=0), min(int((count + 1) * self.tail + 1e-9), count) - 1
        return ordered[rank], ordered[-1 - rank]

    @property
    def replicates_needed(self) -> int:
        return max(math.ceil(1 / self.tail - 1e-9) - 1, 2)

    def named(self, method: str) -> str:
        sides = "" if self.side == "both" else f" one-sided {self.side}"
        return f"{100 * self.level:g} %{sides}, {method}"
