"""The search among a file's unused columns for one that affects life.

Each column gets a log-rank test: failures observed against failures expected, by the column's level or along its
ranks. That needs no refit, and for exact and suspended lives no family either.
"""

import math
import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from copulife import _switches
from copulife._display import p_value
from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife._numerics import Array, quiet
from copulife.data._checks import flag_with, listing, quote
from copulife.data.covariates import Covariate, Law
from copulife.data.read.words import ROW_NUMBERS, YES, fold
from copulife.data.records import Lives, Records
from copulife.data.terms import MOST_LEVELS, as_numbers, natural_law
from copulife.diagnostics.outcomes import is_outcome, words_of
from copulife.empirical.kaplan_meier import KaplanMeier
from copulife.margins import Margin
from copulife.model.plain import PlainModel

#: Over all columns together. It is under 5 % because tests on few failures reject a little too often.
_LEVEL = 0.025
#: On a huge fleet any effect is significant. One that changes failure rates by less than this factor is not named.
_LEAST_RATIO = 1.1
#: Levels in which fewer failures are expected are pooled, as for any chi-squared test.
_LEAST_EXPECTED = 5.0
#: Whole numbers with so few values are labels, such as a cage or a plant.
_FEW_VALUES = 10
#: A pattern that is less likely than this is taken as meant.
_BY_CHANCE = 1e-3
#: In kelvin. Few parts are tested only at temperatures above this in Celsius.
_FREEZING = 273
_TEMPERATURE = re.compile(r"temp\w*|celsius|kelvin|fahrenheit|deg[cfk]?|degrees")
_STRESS = re.compile(r"k?v|volt\w*|stress|load|pressure|[kmg]pa|k?psi|ksi")


class Effect(NamedTuple):
    column: str
    #: The term that would use the column.
    term: str
    #: Allowing for the number of tests.
    p_value: float
    #: The chi-squared statistic less its degrees of freedom, which also orders effects whose p-values underflow.
    strength: float


@quiet
def _expected_failures(lives: Lives, margin: Margin) -> Array:
    """The cumulative hazard that each row went through: Nelson and Aalen's, or for intervals the margin's."""
    margin, lives = margin._residuals(lives)
    known = ~lives.missing
    lower, entry = np.where(known, lives.lower, 0.0), np.zeros(lives.rows) if lives.entry is None else lives.entry
    if lives.in_interval.any():
        before, gap = -margin._prob(np.maximum(lower, entry)).logq, -margin._prob(lives.upper).logq
        gap -= before
        within = np.where(lives.in_interval & (gap > 0), 1 - np.nan_to_num(gap / np.expm1(gap)), 0.0)
        return np.where(known, before + within + margin._prob(entry).logq, 0.0)
    entry = np.minimum(entry, lower)
    estimate = KaplanMeier(lower, lives.failed, lives.counts, entry if lives.truncated else None)
    hazard = np.append(0.0, np.cumsum(estimate.deaths / np.maximum(estimate.at_risk, estimate.deaths)))
    return np.asarray(hazard[estimate.reached] - hazard[np.searchsorted(estimate.times, entry, side="right")])


class _Counts:
    """Failures observed and expected on each row, of one component or of all together."""

    def __init__(self, observed: Array, expected: Array, counts: Array, used: Array, dispersion: float = 1.0) -> None:
        self.observed, self.expected, self.dispersion = counts * observed, counts * expected, dispersion
        #: The covariates that are in the model already, with a constant.
        self.used = np.vstack([np.ones(len(counts)), used])

    def by_level(self, codes: Array, size: int) -> tuple[float, int, float]:
        """The statistic, its degrees of freedom, and the ratio of the highest failure rate to the lowest."""
        rare = np.bincount(codes, self.expected, size) < _LEAST_EXPECTED
        pool = np.flatnonzero(rare)
        if len(pool) and not rare.all():
            # Where even the pool is too small, it joins the smallest of the other levels.
            sizes = np.where(rare, np.inf, np.bincount(codes, self.expected, size))
            enough = self.expected[rare[codes]].sum() >= _LEAST_EXPECTED
            codes = np.where(rare[codes], pool[0] if enough else np.argmin(sizes), codes)
        elif len(pool):
            return 0.0, 0, 1.0
        observed, expected = (np.bincount(codes, part, size) for part in (self.observed, self.expected))
        rates = (observed[expected > 0] + 0.5) / (expected[expected > 0] + 0.5)
        across = np.array([np.bincount(codes, self.expected * row, size) for row in self.used])
        return *self._statistic(observed - expected, np.diag(expected), across), rates.max() / rates.min()

    def along(self, ranks: Array) -> tuple[float, int, float]:
        """The same for a trend along ranks from 0 to 1."""
        centred = ranks - np.average(ranks, weights=self.expected)
        score, variance = centred @ (self.observed - self.expected), centred**2 @ self.expected
        found = self._statistic(
            np.array([score]), np.array([[variance]]), (self.used @ (self.expected * centred))[:, None]
        )
        return *found, math.exp(min(abs(score) / variance, 50.0)) if variance else 1.0

    def _statistic(self, scores: Array, variance: Array, across: Array) -> tuple[float, int]:
        """Of the part of a column that the covariates in use do not explain."""
        slopes = np.linalg.lstsq((self.used * self.expected) @ self.used.T, across, rcond=None)[0]
        scores = scores - slopes.T @ (self.used @ (self.observed - self.expected))
        values, axes = np.linalg.eigh(variance - across.T @ slopes)
        kept = values > 1e-6 * np.trace(variance)
        return float(np.sum((axes.T @ scores)[kept] ** 2 / values[kept])) / self.dispersion, int(kept.sum())


def _standard_design(covariates: list[Covariate], records: Records) -> Array:
    rows = [c.centred().design(records.by_unit[c.key]) / c.centred().size for c in covariates]
    return np.vstack([np.empty((0, records.rows)), *rows])


def _all_counts(records: Records, model: PlainModel) -> list[_Counts]:
    commonest = np.argsort(-records.failures, kind="stable")[: _switches.SCREEN_COMMONEST.limit // records.rows]
    each, counts = [records.component(j) for j in sorted(commonest.tolist()) if records.failures[j]], records.counts
    expected = [_expected_failures(lives, model._own_margins[lives.name]) for lives in each]
    found = [
        _Counts(lives.failed, own, counts, _standard_design(list(lives.covariates), records))
        for lives, own in zip(each, expected, strict=True)
    ]
    if len(found) > 1:
        # A shared cause shows best in all parts together. Their dependence makes a unit's count vary more.
        observed, total = np.sum([lives.failed for lives in each], axis=0), np.sum(expected, axis=0)
        dispersion = max(float(counts @ (observed - total) ** 2 / (counts @ total)), 1.0)
        found.append(_Counts(observed, total, counts, _standard_design(model._covariates, records), dispersion))
    return found


def _term_for(column: str, values: Array) -> str:
    """The law that an engineer would try first."""
    words, distinct = words_of(column), np.unique(values[~np.isnan(values)])
    if any(map(_TEMPERATURE.fullmatch, words)):
        covariate = Covariate(column, Law.ARRHENIUS, seen=(distinct[0], distinct[-1]))
        return f"arrhenius({column} (K))" if covariate.may_be_kelvin and distinct[0] >= _FREEZING else covariate.text
    if any(map(_STRESS.fullmatch, words)) and distinct[0] > 0:
        return f"log({column})"
    return f"category({column})" if 2 < len(distinct) <= _FEW_VALUES and (distinct % 1 == 0).all() else column


def _tests(column: str, cells: pd.Series, found: list[_Counts]) -> Iterator[tuple[str, float, int, float]]:
    """Each test's term, statistic, degrees of freedom and ratio of rates."""
    codes, levels = pd.factorize(cells, use_na_sentinel=False)
    law, term = natural_law(cells), column
    if len(levels) < 2 or (law is Law.CATEGORY and len(levels) > MOST_LEVELS):
        return
    if law is not Law.CATEGORY:
        values = as_numbers(cells)
        term = _term_for(column, values) if law is Law.LINEAR else column
        ranks = pd.Series(values).rank(pct=True).fillna(0.5).to_numpy()
        yield from ((term, *counts.along(ranks)) for counts in found)
    if law is Law.CATEGORY or 2 < len(levels) <= _FEW_VALUES:
        yield from ((term, *counts.by_level(codes, len(levels))) for counts in found)


def _candidates(records: Records) -> Iterator[tuple[str, pd.Series]]:
    names = records.table.names
    # A covariate's name may end in the scale of a temperature.
    used = [
        {c.column if c.column in names else c.column.rpartition("(")[0].strip() for c in own}
        for own in (records.covariates.get(name, ()) for name in records.components)
    ]
    used = [{name for name in names if name.casefold() in map(str.casefold, own)} for own in used]
    for column in names:
        if all(column in own for own in used):
            continue
        try:
            cells = records.table.column(column)
        except DataError:
            # It varies within a unit, so it describes the claims.
            continue
        if not (is_outcome(column, cells, records) or _numbers_rows(column, cells) or _sorts_outcomes(cells, records)):
            yield column, cells


def _numbers_rows(column: str, cells: pd.Series) -> bool:
    """Files are often sorted by life or by status, so a row's number goes with its life and causes nothing."""
    if natural_law(cells) is not Law.LINEAR:
        return False
    values = np.unique(as_numbers(cells))
    steps = np.diff(values)
    named = fold(column) in ROW_NUMBERS
    return len(values) == len(cells) > 2 and (named or bool((steps == steps[0]).all() and steps[0] % 1 == 0))


def _sorts_outcomes(cells: pd.Series, records: Records) -> bool:
    """Whether a yes or no is part of the outcome: one of its values is on failures alone, at every age."""
    codes, levels = pd.factorize(cells, use_na_sentinel=False)
    failed = np.asarray(records.failed.any(axis=1))
    if (
        len(levels) != 2
        or failed.all()
        or (natural_law(cells) is Law.CATEGORY and not set(map(fold, map(str, levels))) & YES)
    ):
        return False
    ages = np.fmax.reduce(records.last_seen, axis=1)
    for own in (codes == 0, codes == 1):
        # A group that merely fails early would have had suspensions too, had it lasted as long as these.
        outlasted = ~failed & (ages < np.fmax.reduce(ages[own]))
        if failed[own].all() and (1 - own.mean()) ** outlasted.sum() < _BY_CHANCE:
            return True
    return False


def _holm(effects: list[Effect]) -> list[Effect]:
    """With p-values that allow for the number of tests. statsmodels' version collects garbage on every call, which
    takes longer than most fits."""
    ordered = sorted(effects, key=lambda effect: effect.p_value)
    raised = np.maximum.accumulate([effect.p_value * (len(ordered) - rank) for rank, effect in enumerate(ordered)])
    return [effect._replace(p_value=min(float(p), 1.0)) for effect, p in zip(ordered, raised, strict=True)]


def screen(records: Records, model: PlainModel) -> tuple[list[Effect], int]:
    """The columns with an effect, strongest first, and the number tested. `records` are not merged."""
    if not records.table.names:
        return [], 0
    records = records.take(np.arange(0, records.rows, 1 + records.rows // _switches.SCREEN_SUBSAMPLE.limit))
    columns = dict(_candidates(records))
    if not columns or not records.failures.any():
        return [], 0
    counts, effects = _all_counts(records, model), []
    for column, cells in columns.items():
        if tests := [test for test in _tests(column, cells, counts) if test[2]]:
            term, statistic, degrees, ratio = min(tests, key=lambda t: (special.chdtrc(t[2], t[1]), t[2] - t[1]))
            chance = min(float(special.chdtrc(degrees, statistic)) * len(tests), 1.0) if ratio > _LEAST_RATIO else 1.0
            effects.append(Effect(column, term, chance, statistic - degrees))
    named = [effect for effect in _holm(effects) if effect.p_value < _LEVEL]
    return sorted(named, key=lambda effect: (effect.p_value, -effect.strength)), len(effects)


def screen_notices(records: Records, model: PlainModel) -> list[Notice]:
    return _scale_notices(model) + _effect_notices(records, model)


def _scale_notices(model: PlainModel) -> list[Notice]:
    found = []
    for covariate in (c for c in model._covariates if c.may_be_kelvin):
        kelvin, celsius = (f"arrhenius({covariate.column} ({scale}))" for scale in "KC")
        text = (
            f"{quote(covariate.column)} names no scale, and its values from {covariate.seen[0]:g} to "
            f"{covariate.seen[1]:g} were taken as °C. If they are kelvin, the activation energy is far too high: give "
            f"{flag_with('covariates', kelvin)} (covariates= in Python). "
            f"To confirm Celsius, give {shlex.quote(celsius)} there."
        )
        found.append(Notice("temperature-scale", Severity.SERIOUS, text, facts={"column": covariate.column}, weight=3))
    return found


def _effect_notices(records: Records, model: PlainModel) -> list[Notice]:
    effects, tested = screen(records, model)
    if not effects:
        return []
    first, *others = effects
    terms = [*dict.fromkeys(c.text for c in model._covariates), first.term]
    harm = "shows up as dependence between the parts" if len(records.components) > 1 else "widens the spread of lives"
    among = f", allowing for the {tested} columns tested" if tested > 1 else ""
    text = (
        f"Life depends on the column {quote(first.column)} ({p_value(first.p_value)}{among}). "
        f"A cause that is left out {harm}. Use it with "
        f"{flag_with('covariates', ','.join(terms))} (covariates={terms!r} in Python)."
    )
    if first.term == f"arrhenius({first.column} (K))":
        text += " That takes the values as kelvin; for Celsius write (C)."
    if others:
        text += f" Weaker effects: {listing(effect.column for effect in others)}."
    return [
        Notice("unused-covariate", Severity.SERIOUS, text, facts={"columns": [e.column for e in effects]}, weight=2)
    ]
