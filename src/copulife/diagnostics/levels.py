"""Tests of a regression against separate fits by level: its common shape, its law, and its one copula."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from copulife import _switches
from copulife._display import p_value
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife.copulas.label import Label
from copulife.data._checks import flag_with
from copulife.data.covariates import Covariate, Law, Strata
from copulife.data.records import Lives
from copulife.diagnostics.dependence import SIGNIFICANT
from copulife.fitting.covariance import on_margin
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.pairwise import PairwiseLikelihood
from copulife.fitting.margins.estimate import MarginEstimate
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.regression import RegressionLikelihood, estimate_alone
from copulife.fitting.search.copula import search
from copulife.fitting.search.status import Status
from copulife.fitting.select.group import Selection
from copulife.margins import Weibull
from copulife.margins.composed import Limited

#: The significance level of a notice over all of a group's tests, by Bonferroni's correction.
_LEVEL = 0.02
#: A level needs this many failures for a shape of its own, and this many units that failed twice for a copula.
_FOR_A_SHAPE, _FOR_A_COPULA = 3, 10
#: The p-value of a score test that calls for separate fits on a large fleet. It is well above that of a notice.
_HINT = 0.02
#: The name under which the levels join the units' numbers.
_STRATA = "\0strata"


class LevelTest(NamedTuple):
    name: str
    column: str
    statistic: float
    degrees: int
    method: str
    #: The conclusion if the test rejects, and if it does not.
    against: str
    otherwise: str

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees, self.statistic))

    def row(self) -> dict[str, Any]:
        conclusion = self.against if self.p_value < SIGNIFICANT else self.otherwise
        found = {"statistic": self.statistic, "p_value": self.p_value, "method": self.method, "conclusion": conclusion}
        return {"test": self.name, **found}


def _fit(lives: Lives, rows: Array, covariates: Sequence[Covariate], family: MarginFamily) -> MarginEstimate:
    """Covariates that do not vary among these rows are left out, and so are levels that do not occur."""
    part, kept, by_unit = lives.take(np.flatnonzero(rows)), [], {}
    for covariate in covariates:
        values = part.by_unit[covariate.key]
        distinct, codes = np.unique(values, return_inverse=True)
        if covariate.law is Law.CATEGORY:
            covariate, values = dataclasses.replace(covariate, levels=tuple(map(str, distinct))), codes.astype(float)
        if len(distinct) > 1:
            kept.append(covariate)
            by_unit[covariate.key] = values
    return estimate_alone(
        RegressionLikelihood.of(dataclasses.replace(part, covariates=tuple(kept), by_unit=by_unit)), family
    )


def _margin_tests(lives: Lives, covariate: Covariate, strata: Strata, family: MarginFamily) -> Iterator[LevelTest]:
    """Likelihood-ratio tests of nested models: the regression against one with a scale for each level, and that against
    a fit of each level alone."""
    levels = Covariate(_STRATA, Law.CATEGORY)
    lives = dataclasses.replace(lives, by_unit={**lives.by_unit, levels.key: strata.codes.astype(float)})
    others = [c for c in lives.covariates if c != covariate or not strata.exact]
    failures, column = np.bincount(strata.codes, lives.counts * lives.failed), covariate.column
    where = f"{lives.name} by {column}"
    if covariate.law is not Law.CATEGORY and len(failures) > 2:
        # Given a scale of its own, a level without failures has a likelihood of 1.
        general = _fit(lives, (failures > 0)[strata.codes], [*others, levels], family)
        restricted = _fit(lives, np.ones(lives.rows, dtype=bool), lives.covariates, family)
        degrees = general.size + int(np.count_nonzero(failures == 0)) - restricted.size
        if general.margin and restricted.margin and degrees > 0:
            yield LevelTest(
                f"law: {where}",
                column,
                max(2 * (general.loglik - restricted.loglik), 0.0),
                degrees,
                f"likelihood ratio of a scale for each level against {covariate.text}",
                f"The life of {lives.name} does not follow {covariate.text} over all its levels.",
                f"The life of {lives.name} is compatible with {covariate.text}.",
            )
    alone = {k: _fit(lives, strata.codes == k, others, family) for k in np.flatnonzero(failures >= _FOR_A_SHAPE)}
    alone = {k: fit for k, fit in alone.items() if fit.margin}
    common = _fit(lives, np.isin(strata.codes, list(alone)), [*others, levels], family) if len(alone) > 1 else None
    if common and common.margin and (degrees := sum(fit.size for fit in alone.values()) - common.size) > 0:
        what = "shape and share that can fail" if family.wrapper is Limited else "shape"
        what += " and other effects" if any(c != covariate for c in others) else ""
        yield LevelTest(
            f"shape: {where}",
            column,
            max(2 * (sum(fit.loglik for fit in alone.values()) - common.loglik), 0.0),
            degrees,
            f"likelihood ratio of separate {family.name} fits against a common {what}",
            f"The levels of {column} do not share one {what} for {lives.name}.",
            f"One {what} for {lives.name} is compatible with the levels of {column}.",
        )


def _by_estimates(group: Selection, levels: list[Array]) -> tuple[Array, Array]:
    """Each level's own estimate of a copula with one parameter, and its precision by the sandwich, I^2 / J."""
    whole, label = group.likelihood, group.best.label if len(group.copula._free) else Label("frank")
    kind = PairwiseLikelihood if len(group.components) > 2 and group.pairs_hold else CopulaLikelihood
    estimates, precisions = [], []
    for rows in levels:
        likelihood = kind([part.rows(rows) for part in whole.columns], whole.weights[rows])
        found = search(label, likelihood)
        if found.copula and found.status is not Status.UNBOUNDED:
            scores, information = likelihood.scores_and_information(found.copula)
            estimates.append(found.copula._free[0])
            precisions.append(information[0, 0] ** 2 / (scores[0] ** 2 @ likelihood.weights))
    return np.array(estimates), np.array(precisions)


def _by_scores(group: Selection, levels: list[Array]) -> tuple[Array, Array]:
    """Each level's one-step estimate, score / information, of a common shift in all the parameters of a larger copula,
    and its precision.

    A simpler family in its place would differ between levels merely because they are suspended at different ranks.
    """
    whole = group.likelihood
    likelihood = PairwiseLikelihood(whole.columns, whole.weights) if group.best.specification.pairwise else whole
    scores, weights = likelihood.scores(group.copula).sum(axis=0), whole.weights
    precisions = np.array([scores[rows] ** 2 @ weights[rows] for rows in levels])
    return np.array([scores[rows] @ weights[rows] for rows in levels]) / precisions, precisions


def _dependence_test(group: Selection, column: str, strata: Strata) -> LevelTest | None:
    """Cochran's Q test of homogeneity: the sum over the levels of precision * (estimate - weighted mean)^2."""
    twice = np.bincount(strata.codes, group.records.counts * (group.records.failed.sum(axis=1) > 1))
    levels = [np.flatnonzero(strata.codes == level) for level in np.flatnonzero(twice >= _FOR_A_COPULA)]
    large = len(group.copula._free) > 1 or group.best.label.is_structured
    estimates, precisions = (_by_scores if large else _by_estimates)(group, levels)
    if len(estimates) < 2:
        return None
    gaps = estimates - np.average(estimates, weights=precisions)
    return LevelTest(
        f"dependence by {column}",
        column,
        float(gaps**2 @ precisions),
        len(estimates) - 1,
        f"{'score' if large else 'Wald'} test of one copula for all levels",
        f"The dependence differs between the levels of {column}.",
        f"One dependence is compatible with the levels of {column}.",
    )


def _hint_of_a_difference(influence: Array, strata: Strata, counts: Array) -> bool:
    """A score test that the margin's parameters are the same at every level. With U for the sum of a level's
    influences and J for their outer product, the statistic is the sum of U' J^+ U over the levels."""
    # The fit has made the sum over all levels 0, which takes a degree of freedom for each parameter.
    statistic, degrees = 0.0, -len(influence)
    scaled = influence / np.sqrt(influence**2 @ counts)[:, None]
    for level in range(len(strata.labels)):
        own, weights = scaled[:, strata.codes == level], counts[strata.codes == level]
        eigenvalues, axes = np.linalg.eigh((own * weights) @ own.T)
        # Within a level its own coefficient acts like the scale, so J is singular, and this is its pseudo-inverse.
        kept = eigenvalues > 1e-9 * eigenvalues[-1]
        score = axes.T @ (own @ weights)
        statistic += np.sum(score[kept] ** 2 / eigenvalues[kept])
        degrees += kept.sum()
    return bool(special.chdtrc(max(degrees, 1), statistic) < _HINT)


def level_tests(group: Selection, only_if_hinted: bool = False) -> list[LevelTest]:
    if not group.margin_rankings:
        # The parts of a long list have no fits of their own to set against those by level.
        return []
    found: list[LevelTest | None] = []
    records, seen = group.records, {}
    for j, (lives, ranking) in enumerate(zip(group.sample.lives, group.margin_rankings, strict=True)):
        # The tests need a location and a shape, which the best simple family has.
        simple = (e.family for e in ranking.estimates if e.margin and len(e.family.parameter_names) == 2)
        # A covariate scales life and leaves the share that can fail alone, so a limited family tests that share too.
        family = ranking.best.family if ranking.best.family.wrapper is Limited else next(simple, MarginFamily(Weibull))
        for covariate in (own for own in lives.covariates if own.asked):
            strata = seen[covariate.column] = covariate.strata(lives.by_unit[covariate.key], lives.counts)
            if not strata.exact and not group.sample.observation.direct:
                # Expected records may stand at the means of ranges that straddle these strata.
                continue
            gated = only_if_hinted and _switches.LEVELS_IF_HINTED.exceeded(lives.rows)
            if not gated or _hint_of_a_difference(on_margin(group.sample, j, ranking.margin), strata, lives.counts):
                found += _margin_tests(lives, covariate, strata, family)
    if len(records.components) > 1 and group.identified:
        found += [_dependence_test(group, column, strata) for column, strata in seen.items()]
    return list(filter(None, found))


def level_notices(group: Selection) -> list[Notice]:
    tests, found = level_tests(group, only_if_hinted=True), []
    for column in dict.fromkeys(test.column for test in tests):
        failed = sorted(
            (t for t in tests if t.column == column and t.p_value * len(tests) < _LEVEL), key=lambda t: t.p_value
        )
        if failed:
            more = f" In all, {len(failed)} tests by {column} reject." if failed[1:] else ""
            text = (
                f"{failed[0].against[:-1]} ({p_value(failed[0].p_value)}).{more} Curves at given conditions may be "
                f"off. Fit each level alone with {flag_with('by', column)} (data.split in Python), or try another "
                "law."
            )
            found.append(Notice("levels-differ", Severity.SERIOUS, text, facts={"column": column}, weight=1))
    return found
