"""Alternative designs, subfleets or assumptions side by side."""

from dataclasses import dataclass

import pandas as pd

from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots.curves import ComparedCurves, compared_curves
from copulife.assessment.request import ReportRequest
from copulife.reliability import compare


@dataclass(frozen=True, eq=False)
class ComparisonFindings(Findings):
    curves: Attempt[ComparedCurves]
    #: `copulife.compare` at the times of the opening answer.
    table: Attempt[pd.DataFrame]


def gather(request: ReportRequest) -> ComparisonFindings | None:
    engines = request.alternatives
    if not engines:
        return None
    return ComparisonFindings(
        attempt("The alternatives' curves", compared_curves, engines, None, request.level),
        attempt("The comparison", compare, engines, request.times, request.level),
    )
