"""What the covariates do to life: in numbers, in words, and level by level."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from copulife._display import quantity
from copulife._numerics import Array
from copulife.analysis.points import ShareFailed, alone
from copulife.data.covariates import Covariate, Law
from copulife.data.records import Lives
from copulife.fitting.search.copula import mean_tau
from copulife.fitting.select.group import Selection
from copulife.margins import Margin
from copulife.margins.regression import Regression
from copulife.model.plain import PlainModel

COLUMNS = ["estimate", "se", "ci_low", "ci_high", "p_value", "meaning"]


class Contrast(NamedTuple):
    """A change in one covariate that an engineer would ask about."""

    #: Such as "where climate is hot than where it is cold".
    words: str
    #: What it multiplies the coefficient by.
    size: float


def contrasts(covariate: Covariate) -> list[Contrast]:
    """One for each coefficient."""
    column, (low, high) = covariate.column, covariate.seen
    if not covariate.asked:
        # What a fit found by itself is described in words of its own.
        return [Contrast("", 1.0) for _ in covariate.names]
    if covariate.law is Law.CATEGORY:
        base, *others = covariate.levels
        return [Contrast(f"where {column} is {level} than where it is {base}", 1.0) for level in others]
    if covariate.law is Law.LOG:
        return [Contrast(f"when {column} doubles", math.log(2))]
    if covariate.law is Law.DATE:
        return [Contrast(f"for each year later in {column}", 1.0)]
    if covariate.law is Law.ARRHENIUS:
        middle = round((low + high) / 2)
        change = np.diff(covariate.term(np.array([middle, middle + 10.0])))[0]
        return [Contrast(f"at {middle + 10} {covariate.degrees} than at {middle} {covariate.degrees}", float(change))]
    step = 10.0 ** math.floor(math.log10(high - low))
    return [Contrast(f"for each {step:,g} more of {column}", step)]


def _meaning(coefficient: float, contrast: Contrast) -> str:
    factor = math.exp(min(coefficient * contrast.size, 700))
    if factor >= 2:
        return f"lives are {quantity(factor, digits=2)} times as long {contrast.words.replace(' than ', ' as ')}"
    change = 100 * abs(factor - 1)
    size = f"{change:.0f}" if 1 <= change < 99 else quantity(change, digits=1 if change < 1 else 4)
    return f"lives are {size} % {'shorter' if factor < 1 else 'longer'} {contrast.words}"


def by_coefficient(model: PlainModel) -> dict[str, Contrast]:
    return {
        f"{component}.{name}": contrast
        for component, margin in model._own_margins.items()
        for covariate in margin._covariates
        for name, contrast in zip(covariate.names, contrasts(covariate), strict=True)
    }


def effects_table(model: PlainModel, parameters: pd.DataFrame) -> pd.DataFrame:
    """The coefficients' rows of `parameters`, with Wald's test that each is 0."""
    found = by_coefficient(model)
    table = parameters.loc[list(found), COLUMNS[:4]].copy()
    table["p_value"] = 2 * special.ndtr(-np.abs(table["estimate"] / table["se"]))
    table["meaning"] = list(map(_meaning, table["estimate"], found.values()))
    return table


def tau_before_and_after(before: Selection, after: Selection) -> str:
    who = ", ".join(after.components) if len(after.components) <= 6 else f"the {len(after.components)} components"
    mean = " on average" if np.ndim(before.copula.tau) or np.ndim(after.copula.tau) else ""
    return (
        f"Kendall's tau of {who} is {mean_tau(before.copula):.2f}{mean} without the covariates ({before.title}), and "
        f"{mean_tau(after.copula):.2f} with them ({after.title}). The difference is dependence that they explain."
    )


class AlongCovariate:
    """One component's lives with every other covariate's effect taken out, so that one shows alone."""

    def __init__(self, lives: Lives, margin: Regression, covariate: Covariate) -> None:
        self.covariate, self.values = covariate, lives.by_unit[covariate.key]
        self._own = np.array([margin.coefficients[name] for name in covariate.names])
        rest = margin._log_factors(lives.by_unit) - covariate.effect(self.values, self._own)
        self._baseline, self._rest = margin.baseline, float(np.average(rest, weights=lives.counts))
        self.lives = lives.divided(np.exp(rest - self._rest))

    def log_factors(self, values: Array) -> Array:
        return self._rest + self.covariate.effect(values, self._own)

    def b_lives(self, values: Array, share: float) -> Array:
        return self._baseline.ppf(share) * np.exp(self.log_factors(values))

    def by_level(self) -> dict[str, ShareFailed]:
        """The levels that have failures. Within a range of values, lives are carried to its average."""
        strata, found = self.covariate.strata(self.values, self.lives.counts), {}
        for level, label in enumerate(strata.labels):
            rows = np.flatnonzero(strata.codes == level)
            lives, log_factors = self.lives.take(rows), self.log_factors(self.values[rows])
            centre = float(np.average(log_factors, weights=lives.counts))
            margin: Margin = self._baseline._scaled(math.exp(centre))
            if lives.failures:
                found[label] = alone(lives.divided(np.exp(log_factors - centre)), margin)
        return found
