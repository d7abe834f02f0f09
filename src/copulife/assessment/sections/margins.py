"""Each component's life distribution, and its probability plot."""

from dataclasses import dataclass

import numpy as np

from copulife.analysis import Fit
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings, IntervalEstimate
from copulife.assessment.plots.margins import ProbabilityPlot, probability_plot
from copulife.assessment.request import ReportRequest

#: Of the first components; and on a long list, of those with the most failures.
_MOST_PLOTS, _MOST_OF_A_LIST = 12, 4


@dataclass(frozen=True, eq=False)
class MarginSummary:
    component: str
    #: As `margins` names it.
    family: str
    #: Which family came next, or why this one was taken.
    remark: str
    #: Those of the baseline distribution, and the names of those that the user fixed.
    parameters: dict[str, IntervalEstimate]
    fixed: set[str]
    #: A spline's; empty for any other family.
    knots: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class MarginFindings(Findings):
    level: float
    margins: Attempt[list[MarginSummary]]
    #: Whether the parameters hold only at an assumed tau, and only at the covariates' base levels.
    at_assumed_tau: bool
    at_base_levels: bool
    #: Whether dependent censoring biases the plots' points, which take each component alone.
    points_biased: bool
    #: For the first few components; the number of all; and those whose points are carried to average conditions.
    plots: dict[str, Attempt[ProbabilityPlot]]
    components: int
    with_covariates: set[str]
    #: Whether they are a long list, whose commonest are plotted.
    is_long: bool


def _remark(fit: Fit, name: str, family: str) -> str:
    ranking = fit.margins[name].ranking
    gaps = ranking[f"delta_{fit._groups[0].criterion}"]
    if family != ranking["family"][0]:
        return "chosen together with the copula"
    return f"next: {ranking['family'][1]}, {gaps[1]:.1f} behind" if len(ranking) > 1 and np.isfinite(gaps[1]) else ""


def _summary(request: ReportRequest, name: str) -> MarginSummary:
    fit = request.fit
    margin, family = fit.model.margins[name], fit._fleet.margin_families[name]
    remark = "" if request.is_pooled else _remark(fit, name, family.name)
    keys = getattr(margin, "baseline", margin)._parameter_names
    parameters = {key: IntervalEstimate.of(request.parameters, f"{name}.{key}") for key in keys}
    return MarginSummary(name, margin.family, remark, parameters, set(dict(family.fixed)), tuple(family.knots))


def gather(request: ReportRequest) -> MarginFindings:
    fit, names = request.fit, request.fit.data.components
    plotted = names[:_MOST_PLOTS]
    if request.is_long:
        plotted = tuple(names[j] for j in np.argsort(-fit._fleet.records.failures, kind="stable")[:_MOST_OF_A_LIST])
    return MarginFindings(
        level=request.level,
        margins=attempt("The margins' parameters", lambda: [_summary(request, name) for name in fit.model.margins]),
        at_assumed_tau=not fit.identified,
        at_base_levels=request.has_covariates,
        points_biased=fit.identified and any(group.needs_joint_fit for group in fit._groups),
        plots={name: attempt(f"The life of {name}", probability_plot, fit, name) for name in plotted},
        components=len(names),
        is_long=request.is_long,
        with_covariates=set(fit._fleet.records.covariates),
    )
