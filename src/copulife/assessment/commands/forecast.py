"""What `copulife forecast` says of one fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from copulife.analysis import Fit
from copulife.data import Lifetimes
from copulife.reliability.claims import scope
from copulife.reliability.claims.forecast import added_by
from copulife.reliability.claims.to_come import forecast


@dataclass(frozen=True, eq=False)
class ForecastSummary:
    #: `copulife.forecast`.
    table: pd.DataFrame
    #: Whether it has a warranty limit.
    limited: bool
    #: Where the limits extend the records' own: the same table for the claims that this adds.
    added: pd.DataFrame | None
    #: The records' own limits in words.
    own_limits: str


def check_question(data: Lifetimes, arguments: Mapping[str, Any]) -> None:
    """Refuse `forecast`'s arguments if these records cannot answer them. It needs no fit."""
    scope.outlook(data._records, **arguments)


def summarise_forecast(fit: Fit, arguments: Mapping[str, Any], level: float, seed: int) -> ForecastSummary:
    records = fit.data._records
    outlook, own = scope.outlook(records, **arguments), scope.own_limits(records)
    extended = own != outlook.limits and own.age <= outlook.limits.age and own.mileage <= outlook.limits.mileage
    return ForecastSummary(
        forecast(fit, **arguments, level=level, seed=seed),
        outlook.limits.given,
        added_by(fit, outlook, level, seed) if extended else None,
        own.in_words(records.unit),
    )
