"""What the covariates do to life, and the checks of the regression."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from copulife.analysis.effects import AlongCovariate
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots.effects import LevelPlot, StressPlot, level_plot, life_factors, stress_plot
from copulife.assessment.request import ReportRequest
from copulife.data.covariates import Law
from copulife.margins.regression import Regression

#: The page shows this many effects in its plot, and this many components and covariates level by level.
_MOST_EFFECTS, _MOST_PLOTS = 24, 8


@dataclass(frozen=True, eq=False)
class CovariatePlots:
    """One component against one covariate."""

    component: str
    column: str
    #: The covariate with its law, such as "arrhenius(celsius)".
    term: str
    by_level: Attempt[LevelPlot]
    #: None for a category.
    by_stress: Attempt[StressPlot] | None


@dataclass(frozen=True, eq=False)
class EffectFindings(Findings):
    level: float
    #: `Fit.effects` at that level, and the most significant ones as factors on life.
    effects: Attempt[pd.DataFrame]
    factors: Attempt[pd.DataFrame]
    #: The first few pairs of a component and a covariate, and the number of all.
    plots: Attempt[list[CovariatePlots]]
    pairs: int
    #: The rows of `Fit.tests` that set the regression against separate fits by level.
    tests: Attempt[list[dict[str, Any]]]


def _leading_factors(request: ReportRequest, effects: pd.DataFrame) -> pd.DataFrame:
    leading = effects["p_value"].nsmallest(_MOST_EFFECTS).index
    return life_factors(effects.loc[effects.index.isin(leading)], request.fit.model)


def _plots(request: ReportRequest, pairs: list[tuple[str, Regression, Any]]) -> list[CovariatePlots]:
    records, found = request.fit._fleet.records, []
    given = {covariate.key: value for covariate, value in request.engine._life.conditions.given.items()}
    for name, margin, covariate in pairs:
        along, label = AlongCovariate(records.component(name), margin, covariate), f"{name} by {covariate.column}"
        by_level, by_stress = attempt(label, level_plot, along, records.unit), None
        if covariate.law is not Law.CATEGORY:
            by_stress = attempt(label, stress_plot, along, records.unit, given.get(covariate.key))
        found.append(CovariatePlots(name, covariate.column, covariate.text, by_level, by_stress))
    return found


def gather(request: ReportRequest) -> EffectFindings | None:
    if not request.has_covariates:
        return None
    fit = request.fit
    pairs = [
        (name, margin, covariate)
        for name, margin in fit.model.margins.items()
        if isinstance(margin, Regression)
        for covariate in margin.covariates
    ]
    effects = attempt("The table of effects", lambda: fit._effects(request.parameters))
    return EffectFindings(
        level=request.level,
        effects=effects,
        factors=attempt("The table of effects", lambda: _leading_factors(request, effects.result())),
        plots=attempt("The plots by level", _plots, request, pairs[:_MOST_PLOTS]),
        pairs=len(pairs),
        tests=attempt("The checks of the regression", lambda: [test.row() for test in fit._level_tests]),
    )
