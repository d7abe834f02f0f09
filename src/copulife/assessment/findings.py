"""What the values of all sections have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from copulife._notices import Notice


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The base of each section's values. They hold no fit, model or system, so nothing can be computed from them."""

    #: Warnings to join those of the fit, at the top of the page and on the terminal.
    notices: Sequence[Notice] = ()
    #: Tables for `copulife report --json`, by key.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


class IntervalEstimate(NamedTuple):
    """The limits are NaN where there is no interval."""

    estimate: float
    low: float
    high: float

    @staticmethod
    def of(table: pd.DataFrame, row: str) -> "IntervalEstimate":
        """From a table such as `Fit.parameters`."""
        return IntervalEstimate(*table.loc[row, ["estimate", "ci_low", "ci_high"]])
