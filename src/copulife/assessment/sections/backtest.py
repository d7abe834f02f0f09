"""The forecast that the records would have given a year ago, beside the claims that came."""

from dataclasses import dataclass

import pandas as pd

from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest
from copulife.reliability.claims.backtest import in_the_same_families, months_to_look_back


@dataclass(frozen=True, eq=False)
class BacktestFindings(Findings):
    level: float
    #: As `copulife.backtest`, in the families of the report's fit.
    table: Attempt[pd.DataFrame]


def gather(request: ReportRequest) -> BacktestFindings | None:
    months = months_to_look_back(request.fit.data)
    if not months:
        return None
    found = attempt("The backtest", in_the_same_families, request.fit, months, request.level, request.seed)
    if found.value is None:
        return BacktestFindings(request.level, Attempt(error=found.error))
    table, notices = found.value
    return BacktestFindings(request.level, Attempt(table), notices=notices, tables={"backtest": table})
