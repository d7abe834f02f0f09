"""The system's curves against mileage, and its B-lives."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife.assessment import usage
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots import curves, errors
from copulife.assessment.request import ReportRequest


@dataclass(frozen=True, eq=False)
class CurveFindings(Findings):
    unit: str | None
    level: float
    reliability: Attempt[curves.ModelCurves]
    unreliability: Attempt[curves.ModelCurves]
    #: The rival models on linear and on logarithmic axes; None if the data rule out all but one.
    rivals: tuple[Attempt[curves.RivalCurves], Attempt[curves.RivalCurves]] | None
    #: How the nonparametric curve is made, as a sentence; and the curve.
    observed_basis: Attempt[str]
    observed: Attempt[curves.ObservedCurve]
    #: None where the components are independent.
    independence_error: Attempt[errors.ErrorByTime] | None
    #: `SystemReliability.lives`.
    lives: Attempt[pd.DataFrame]
    #: The greatest relative standard error of the answer's probabilities of failure; None unless they are sampled.
    sampling_error: float | None


def _observed_basis(request: ReportRequest) -> str:
    method = curves.observed_method(request.engine, request.level)
    return f"{usage.basis_of_observed_curve(request.fit.model)}: {method}."


def _sampling_error(request: ReportRequest) -> float | None:
    if not request.engine._life.system.sampled:
        return None
    times = request.times
    outcome = request.engine._life.outcome(times[times > 0] if times.any() else np.ones(1))
    with np.errstate(invalid="ignore"):
        return float(np.nanmax(outcome.error / outcome.failed))


def gather(request: ReportRequest) -> CurveFindings:
    engine, level = request.engine, request.level
    times = curves.times_reaching(engine, request.times.max())
    reliability = attempt("The reliability curve", curves.model_curves, engine, times, level)
    unreliability = attempt("The early failures", curves.model_curves, engine, None, level, log=True)
    rivals = independence_error = None
    if curves.has_rivals(engine):
        rivals = (
            attempt("The rival models", curves.rival_curves, engine, times),
            attempt("The rival models", curves.rival_curves, engine, None, log=True),
        )
    if request.dependence_matters:
        independence_error = attempt("The error of assuming independence", errors.error_by_time, engine)
    return CurveFindings(
        unit=request.unit,
        level=level,
        reliability=reliability,
        unreliability=unreliability,
        rivals=rivals,
        observed_basis=attempt("The curve from the records alone", _observed_basis, request),
        observed=attempt("The curve from the records alone", curves.observed_curve, engine, level),
        independence_error=independence_error,
        lives=attempt("The table of lives", lambda: request.lives),
        sampling_error=_sampling_error(request),
    )
