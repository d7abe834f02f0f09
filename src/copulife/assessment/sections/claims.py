"""The claims to come, for records that were read with a warranty."""

from dataclasses import dataclass

import pandas as pd

from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots.claims import ClaimScatter, claim_scatter
from copulife.assessment.request import ReportRequest
from copulife.data import Lifetimes
from copulife.data.service import years_in
from copulife.reliability.claims import scope


@dataclass(frozen=True, eq=False)
class ClaimFindings(Findings):
    level: float
    #: `copulife.forecast` for twelve months.
    forecast: Attempt[pd.DataFrame]
    #: The forecast's warnings, without those that the fit has already given.
    warnings: list[str]
    #: None where the lives are ages, without a mileage.
    so_far: Attempt[ClaimScatter] | None
    #: Whether each component gets a row. A long list has its own table for that.
    by_component: bool


def has_warranty(data: Lifetimes) -> bool:
    return scope.own_limits(data._records).given


def gather(request: ReportRequest) -> ClaimFindings | None:
    fit, found = request.fit, request.forecast
    if found is None:
        return None
    table = found.value
    return ClaimFindings(
        request.level,
        found,
        [] if table is None else [text for text in table.attrs["warnings"] if text not in fit.warnings],
        None if years_in(fit.data.unit) else attempt("The claims so far", claim_scatter, fit),
        not request.is_long,
        tables={} if table is None else {"forecast": table},
    )
