"""The opening answer: the system's reliability, its B10 life, and the dependence in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Notice
from copulife._numerics import Array
from copulife.analysis import Selection
from copulife.assessment import clusters, numbers
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings, IntervalEstimate
from copulife.assessment.request import ReportRequest
from copulife.assessment.sections.at_once import shocks_in_words
from copulife.copulas import registry
from copulife.copulas.correlation import by_pair
from copulife.diagnostics.record import can_judge
from copulife.model.parameters import group_prefix

#: A sentence names this many components, and only counts more.
_MOST_NAMES = 6


@dataclass(frozen=True, eq=False)
class AnswerFindings(Findings):
    unit: str | None
    level: float
    #: Such as " at celsius 180" or " over this fleet"; empty without covariates.
    conditions: str
    #: `SystemReliability.curve` at the times asked for, and at the months if any were.
    curve: pd.DataFrame
    curve_in_months: pd.DataFrame | None
    #: The probability of failure at those times if the components were independent.
    failed_if_independent: Array
    #: The records' own share failed by the last time, where it contradicts the model's.
    contrary_record: Attempt[IntervalEstimate | None]
    #: The row of `SystemReliability.lives`.
    b10: Attempt[pd.Series]
    #: Paragraphs on the dependence, on what covariates explain of it, and on the error of ignoring it.
    dependence: Attempt[list[str]]
    #: The check of this system against the records, whose `notices` these are.
    check: Attempt[list[Notice]]


def _contrary_record(request: ReportRequest, last: pd.Series) -> IntervalEstimate | None:
    """The nonparametric estimate, if its interval and the fitted one are disjoint. By chance that happens far less
    often than either misses."""
    if last["extrapolated"] or "unreliability_low" not in last or not can_judge(request.fit._fleet.records):
        return None
    try:
        steps = request.engine._observed(request.level)
    except DataError:
        return None
    step = np.searchsorted(steps.times, last["time"], side="right") - 1
    if step < 0 or steps.onset or not steps.exact:
        return None
    record = IntervalEstimate(steps.failed[step], steps.low[step], steps.high[step])
    return record if record.high < last["unreliability_low"] or record.low > last["unreliability_high"] else None


def _named(names: Sequence[str]) -> str:
    if len(names) == 2:
        return " and ".join(names)
    return ", ".join(names) if len(names) <= _MOST_NAMES else f"the {len(names)} components"


def _pattern(group: Selection) -> str:
    """When failures coincide. Where the plausible copulas disagree on that, only the direction is claimed."""
    if group.missed_tails or len(set(map(registry.in_words, group.rivals))) <= 1:
        return group.dependence_in_words
    if any(rival._independent for rival in group.rivals):
        return f"{registry.direction(group.copula)}, though independence cannot be ruled out"
    return f"{registry.direction(group.copula)}, though the data cannot say at which ages most"


def _group_in_words(request: ReportRequest, group: Selection) -> str:
    who, copula, assumed = _named(group.components), group.copula, group.assumed is not None
    if copula._independent:
        other = "other " if request.fit.model._shocks else ""
        return f"No {other}dependence {'is assumed' if assumed else 'was found'} between {who}."
    if group.best.label.is_structured:
        return " ".join(clusters.sentences(group))
    if np.ndim(copula.tau):
        taus = by_pair(copula.tau)
        strength = f"from {taus.min():.2f} to {taus.max():.2f} by pair"
    else:
        tau = IntervalEstimate.of(request.parameters, group_prefix(request.fit.model, group.components) + "tau")
        strength = numbers.bracketed(numbers.with_interval(*tau))
    how = "assumed" if assumed else "best-fitting"
    return f"For {who}, {_pattern(group)}: the {how} copula is {group.title}, with Kendall's tau {strength}."


def _dependence(request: ReportRequest) -> list[str]:
    fit = request.fit
    if not fit._fleet.shows_dependence:
        low, high = request.engine.curve(request.times[-1:]).loc[0, ["bound_low", "bound_high"]]
        found = [
            "How the components depend on each other is unknown, since too few units had lives that began together. "
            "The estimate takes them as independent. Under any dependence, the reliability above lies between "
            f"{100 * low:.3g} and {100 * high:.3g} %, and the intervals span those two bounds."
        ]
    elif fit.identified:
        found = [" ".join(_group_in_words(request, group) for group in fit._groups if len(group.components) > 1)]
    else:
        found = ["Records that end at the first failure cannot tell how the failure modes depend on each other."]
    # With covariates, this fits the fleet a second time without them.
    found = [*shocks_in_words(fit.model), *found, *fit._explained]
    if request.dependence_matters:
        found.append(request.engine.independence_error().verdict)
    return [text for text in found if text]


def gather(request: ReportRequest) -> AnswerFindings:
    engine = request.engine
    curve = engine.curve(request.times, request.level)
    whole_fleet = " over this fleet" if request.has_covariates else ""
    check = attempt("The check of the model", lambda: engine._own_notices)
    return AnswerFindings(
        unit=request.unit,
        level=request.level,
        conditions=f" at {request.conditions}" if request.conditions else whole_fleet,
        curve=curve,
        curve_in_months=None if request.months is None else request.curve_in_months,
        failed_if_independent=engine._life.independent.outcome(request.times).failed,
        contrary_record=attempt("The records' own figure", _contrary_record, request, curve.iloc[-1]),
        b10=attempt("The B10 life", lambda: request.lives.loc["B10"]),
        dependence=attempt("The account of the dependence", _dependence, request),
        check=check,
        notices=check.value or (),
    )
