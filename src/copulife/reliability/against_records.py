"""One system set against the fleet's records: its curve without a model, and the doubts that follow."""

import contextlib

from copulife import _refusals
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity
from copulife.data.covariates import Covariate
from copulife.diagnostics.record import CHECK, MISFIT, can_judge, system_steps
from copulife.empirical.steps import Steps
from copulife.fitting.select.fleet import FleetSelection
from copulife.reliability.life import SystemLife


def observed_steps(life: SystemLife, fleet: FleetSelection, confidence: Confidence) -> Steps:
    if life.time_scale.in_months:
        raise _refusals.OBSERVED_SYSTEM_IN_MONTHS.error()
    if life.scales or life.elapsed:
        raise _refusals.OBSERVED_SYSTEM_CHANGED.error()
    if fleet.records.has_asked_covariates:
        raise _refusals.OBSERVED_SYSTEM_WITH_COVARIATES.error()
    steps = system_steps(
        life.structure, fleet.arrivals.with_failures_at_zero(fleet.seen), fleet.dependent_censoring, confidence
    )
    pooled = ", with all batches pooled, of which the older ones weigh more" if life.model._profiled_covariates else ""
    pooled += ", with all usage rates pooled, of which the higher ones weigh more" if life.model._ageing else ""
    return steps._replace(method=steps.method + fleet.observation.curve_caveat + pooled)


def _beyond(covariate: Covariate, value: float) -> Notice:
    low, high = map(covariate.in_words, covariate.seen)
    text = (
        f"{covariate.column} {covariate.in_words(value)} lies outside the records, which run from {low} to {high}. "
        f"Every figure there is extrapolated by {covariate.text}, and holds only if no other way of failing takes "
        "over. Confirm it by a test nearer to it."
    )
    return Notice("conditions-outside", Severity.SERIOUS, text, weight=4)


def conditions_notices(life: SystemLife) -> list[Notice]:
    return [_beyond(covariate, life.conditions.given[covariate]) for covariate in life.conditions.outside]


def record_notices(life: SystemLife, fleet: FleetSelection | None) -> list[Notice]:
    """The fit has checked the series of all components itself. A model from a file has no `fleet`."""
    structure = life.structure
    if structure._in_series and set(structure.components) == set(life.model.components):
        return []
    if life.origin and not life.origin.identified:
        text = (
            "This system is not the series of all modes that was observed, so its figures rest on the assumed "
            "tau. Compare several with --tau."
        )
        return [Notice("system-not-observed", Severity.CRITICAL, text)]
    with contextlib.suppress(DataError):
        if fleet and can_judge(fleet.records.select(structure.components)):
            steps = observed_steps(life, fleet, CHECK)
            return [MISFIT] if steps.contradict(lambda t: life.monotone(t).failed) else []
    return []
