"""Notices about the shape of one component's life distribution: how it was chosen, and whether it fits."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from copulife import _switches
from copulife._display import p_value, quantity
from copulife._notices import Notice, Severity
from copulife.data._checks import flag_with
from copulife.data.records import Lives
from copulife.data.signed import is_signed
from copulife.fitting import criteria
from copulife.fitting.margins.check import Departure, departure
from copulife.fitting.margins.constrained import USUAL_SHAPE
from copulife.fitting.margins.estimate import MarginEstimate, estimate_margin
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.ranking import REJECTED, MarginRanking
from copulife.fitting.margins.thinning import thinned
from copulife.fitting.select.fleet import FleetSelection
from copulife.margins import Margin, Weibull
from copulife.margins.composed import Composed, Limited, Mixture, Threshold
from copulife.margins.names import title

#: The significance level for a misfit. It is low since a fleet has many components: 5 % over 25 of them.
_MISFIT_LEVEL = 0.002
#: A large fleet shows departures that matter to no one. Observed and expected must differ by this factor.
_LEAST_RATIO = 1.1
#: A stretch without failures is looked into if the margin expects this many in it: exp(-2.5) is 1 in 12.
_LEAST_EXPECTED = 2.5
_HINTS: dict[type[Composed], str] = {
    Limited: "the failures die away, as if only {share:.2g} % of the units could fail. If that is physically so",
    Threshold: "the failures start late, as if none could happen before {threshold}. If that is physically so",
}
_HINT_CODES: dict[type[Composed], str] = {Limited: "suggest-limited", Threshold: "suggest-threshold"}
_AT_BOUND: dict[type[Composed] | None, str] = {
    Limited: "the records show no limit to the share that can fail, so it is held just under 1, and the infinite MTTF "
    "means nothing. Use the family without the suffix.",
    Threshold: "the likelihood has no maximum between 0 and the first failure, so the threshold is held near one of "
    "them. Go by its interval, or give it a value.",
    Mixture: "the records do not place both parts of the mixture, so one is held at a bound and its parameters mean "
    "little. Prefer a single family, the spline, or a limited population.",
}


def gap_in_words(found: Departure) -> str:
    span = f"between {quantity(found.start)} and" if found.start else "by"
    # Failures in intervals are shared out among the spans, which makes their number an estimate. A count of four
    # digits is rounded to three.
    about = "" if found.observed == round(found.observed) and found.observed < 1000 else "about "
    return (
        f"{about}{quantity(found.observed, digits=3)} failures {span} {quantity(found.end)} where it expects "
        f"{quantity(found.expected, digits=3)}; {p_value(found.p_value)}"
    )


def misfits(found: Departure) -> bool:
    counts = found.observed, found.expected
    return found.p_value < _MISFIT_LEVEL and max(counts) > _LEAST_RATIO * min(counts)


def _expected_in_empty_stretches(margin: Margin, lives: Lives) -> dict[type[Composed], float]:
    """The cumulative hazard, summed over the units at risk, before the first failure and after the last: the failures
    that the margin expects there."""
    known = lives.take(~lives.missing)
    first, last = np.min(known.upper), np.max(known.upper[known.failed])
    entry = np.zeros(known.rows) if known.entry is None else known.entry

    def between(start: float, end: float) -> float:
        left, right = np.clip(entry, start, end), np.clip(np.maximum(known.lower, entry), start, end)
        return float(known.counts @ (margin.logsf(left) - margin.logsf(right)))

    return {Threshold: between(0.0, first), Limited: between(last, np.inf)}


def _hints(ranking: MarginRanking, simple: MarginEstimate, rejected: bool) -> Iterator[Notice]:
    """A wrapper is suggested if it clearly beats the simple family, and fits."""
    assert simple.margin is not None
    margin, lives = simple.margin._residuals(ranking.lives)
    if not _switches.FREE_MARGIN.exceeded(lives.failures) or is_signed(lives.lower, lives.upper):
        return
    # With many failures the test of fit has the power to find any plateau or threshold that matters.
    if _switches.SHAPE_IF_REJECTED.exceeded(lives.failures) and not rejected:
        return
    wrappers = list(_HINTS)
    if not rejected:
        wrappers = [w for w, count in _expected_in_empty_stretches(margin, lives).items() if count > _LEAST_EXPECTED]
    if not wrappers:
        return
    likelihood = MarginLikelihood(thinned(lives, _switches.SHAPE_IF_REJECTED.limit))

    def score(found: MarginEstimate) -> float:
        return criteria.score(ranking.criterion, found.loglik, found.size, len(lives))

    to_beat = score(estimate_margin(likelihood, simple.family)) - criteria.PLAUSIBLE
    bases: list[type[Margin]] = [Weibull]
    if margin._logarithmic and simple.family.base is not Weibull:
        bases.append(simple.family.base)
    for wrapper in wrappers:
        tried = (estimate_margin(likelihood, MarginFamily(base, wrapper)) for base in bases)
        best = min((e for e in tried if score(e) < to_beat and (rejected or not e.at_bound)), key=score, default=None)
        if best and best.margin and not misfits(departure(best.margin, lives)):
            values = best.margin._arguments
            lead = _HINTS[wrapper].format(
                share=100 * values.get("share", 0), threshold=quantity(values.get("threshold", 0))
            )
            advice = flag_with("margins", f"{lives.name}={best.family.name}")
            text = f"{lives.name}: {lead}, try {advice} (margins= in Python)."
            yield Notice(
                _HINT_CODES[wrapper],
                Severity.REMARK,
                text,
                lives.name,
                {"family": best.family.name},
                best.family.name,
            )


def _choice_notices(ranking: MarginRanking, used: MarginEstimate) -> Iterator[Notice]:
    name = ranking.lives.name
    if any(estimate.family.shape_prior for estimate in ranking.estimates):
        text = (
            f"{name}: so few failures cannot choose a family or fix a shape. Only the exponential and a Weibull whose "
            f"shape is drawn towards {USUAL_SHAPE:g} were tried, so later lives rest on that. If you know the shape, "
            f"give it: {flag_with('margins', f'{name}=weibull(shape=2)')}."
        )
        yield Notice("margin-restrained", Severity.CAUTION, text)
    if ranking.rejected and used.family.flexible and ranking.simple:
        evidence = ""
        if not ranking.needs_joint_fit:
            evidence = f" (the {title(ranking.simple.family.name)} is best, with {gap_in_words(ranking.rejected)})"
        text = (
            f"{name}: no simple family follows the records{evidence}, so a {title(used.family.name)} is used. It "
            "follows the records where there are some, and is a poor guide beyond them: rely on it only there."
        )
        yield Notice(
            "flexible-margin", Severity.CAUTION, text, facts={"family": used.family.name}, brief=title(used.family.name)
        )
    if used.at_bound:
        yield Notice("margin-at-bound", Severity.CAUTION, f"{name}: {_AT_BOUND[used.family.wrapper]}")


def shape_notices(ranking: MarginRanking, used: MarginEstimate) -> list[Notice]:
    """`used` is the estimate whose family is in the model."""
    assert used.margin is not None
    lives, simple = ranking.lives, ranking.simple
    found = list(_choice_notices(ranking, used))
    if not ranking.needs_joint_fit:
        own = ranking.departure_of(used)
        if misfits(own):
            if lives.covariates and lives.covariates[0].asked and used.family.wrapper is Limited:
                by = flag_with("by", lives.covariates[0].column)
                remedy = f"A covariate does not change the share that can fail. If that differs, use {by} in its place."
            elif ranking.named and not used.family.flexible:
                remedy = "Try --margins spline,weibull_mixture, or name none."
            else:
                remedy = "Look at the probability plot for a batch, a campaign or rounded ages."
            name = title(used.family.name)
            text = f"{lives.name}: the {name} departs from the records ({gap_in_words(own)}). {remedy}"
            found.append(
                Notice("margin-misfit", Severity.SERIOUS, text, facts=own._asdict(), brief=p_value(own.p_value))
            )
        if simple and used.family.wrapper not in _HINTS:
            found += _hints(ranking, simple, ranking.departure_of(simple).p_value < REJECTED)
    return [dataclasses.replace(notice, component=lives.name) for notice in found]


def left_alone_notices(fleet: FleetSelection) -> list[Notice]:
    """Of components that have no copula although the user did not ask for that."""
    if "groups" in fleet.options.given:
        return []
    if len(fleet.groups) == len(fleet.recorded.components) > 1:
        text = (
            "No unit has two of the components, so the records show nothing of their dependence. A system of them is "
            "worked out as if they were independent."
        )
        return [Notice("separate-samples", Severity.CAUTION, text)]
    return []
