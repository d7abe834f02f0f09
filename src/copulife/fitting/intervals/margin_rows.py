"""The rows of the table of parameters that a covariance does not give: fixed values, and profile limits."""

from collections.abc import Iterator
from typing import Any

from copulife._intervals import Confidence
from copulife.fitting.margins.profile import PROFILED, profile_limits
from copulife.fitting.select.group import Selection


def margin_rows(selection: Selection, confidence: Confidence, profiled: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each parameter's name, and the cells to replace. A profile is of the component's own likelihood, so there is
    none where that is biased, or has covariates."""
    sample, best = selection.sample, selection.best
    for j, (name, family) in enumerate(zip(selection.components, best.specification.margins, strict=True)):
        for key, value in family.fixed:
            yield f"{name}.{key}", {"se": 0.0, "ci_low": value, "ci_high": value, "method": "fixed, not estimated"}
        if not (profiled and family.wrapper):
            continue
        alone, lives = sample.margin(j, family).margin, sample.lives[j]
        biased = selection.needs_joint_fit and not best.separable
        if not alone or biased or alone._residuals(lives)[1] is not lives:
            continue
        for parameter in family.parameters:
            if parameter.name in PROFILED and parameter.name not in dict(family.fixed):
                low, high = profile_limits(sample.margin_likelihoods[j], alone, parameter.name, confidence)
                if confidence.tail < 0.5:
                    # Under "full" the estimate is not quite the one that was profiled.
                    value = getattr(best.margins[j], parameter.name)
                    low, high = min(low, value), max(high, value)
                low, high = map(float, confidence.limits(low, high, parameter.low, parameter.high))
                method = confidence.named("profile likelihood; within this family")
                yield f"{name}.{parameter.name}", {"ci_low": low, "ci_high": high, "method": method}
