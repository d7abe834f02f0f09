"""Reliability against months in service, for a fleet whose lives are mileages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife.assessment import usage
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots.curves import ModelCurves, model_curves
from copulife.assessment.request import ReportRequest
from copulife.assessment.sections.claims import has_warranty


@dataclass(frozen=True, eq=False)
class MonthFindings(Findings):
    #: How fast the fleet gathers mileage, as a sentence.
    introduction: Attempt[str]
    #: `SystemReliability.curve` at the months asked for, or at round ones.
    table: Attempt[pd.DataFrame]
    curves: Attempt[ModelCurves]


def _curves(request: ReportRequest) -> ModelCurves:
    engine = request.engine.in_months()
    end = max(1.5 * engine._life.horizon, 1.05 * request.curve_in_months["time"].max())
    return model_curves(engine, np.linspace(0, end, 41), request.level)


def gather(request: ReportRequest) -> MonthFindings | None:
    fit, label = request.fit, "The curve against months"
    wanted = has_warranty(fit.data) or usage.is_fitted(fit.model) or request.months is not None
    if not (wanted and usage.is_known(fit.model, fit.data)):
        return None
    table = attempt(label, lambda: request.curve_in_months)
    return MonthFindings(
        attempt(label, lambda: usage.in_words(fit, request.parameters, request.level)),
        table,
        attempt(label, _curves, request),
        tables={} if table.value is None else {"months": table.value},
    )
