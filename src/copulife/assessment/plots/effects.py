"""What covariates do to life: as factors, level by level, and along a stress."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife._numerics import Array, Prob, quiet
from copulife.analysis.effects import AlongCovariate, by_coefficient
from copulife.assessment.plots.curves import PlottedCurve
from copulife.assessment.plots.margins import rising
from copulife.data.covariates import Law
from copulife.model import JointModel

_TICKS = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.9, 0.999])
#: More levels or points than these only hide each other.
_MOST_LEVELS, _MOST_POINTS = 7, 400


@dataclass(frozen=True, eq=False)
class LevelPlot:
    """Shares failed are given as heights on Weibull paper, log(-log(1 - F))."""

    component: str
    column: str
    unit: str | None
    #: The records and the fitted line of each level; None for a level with no point that the paper can show.
    levels: list[tuple[PlottedCurve, PlottedCurve] | None]
    #: The height of each share failed that gets a tick.
    ticks: dict[float, float]


@dataclass(frozen=True, eq=False)
class StressPlot:
    """Lives against a covariate, whose values are as the records give them."""

    component: str
    column: str
    unit: str | None
    law: Law
    unfailed: PlottedCurve
    failed: PlottedCurve
    b_lives: list[PlottedCurve]
    #: The value at which the system is assessed, if one is given.
    asked: float | None


def life_factors(effects: pd.DataFrame, model: JointModel) -> pd.DataFrame:
    """`estimate`, `ci_low` and `ci_high` of rows of `Fit.effects`, as the factors on life that they put in words."""
    contrasts = by_coefficient(model)
    sizes = np.array([contrasts[name].size for name in effects.index])
    # An effect that the data do not bound would leave no room on the axis for the others.
    return np.exp(effects[["estimate", "ci_low", "ci_high"]].mul(sizes, axis=0).clip(-20, 20))


def _thinned(count: int, most: int) -> Array:
    """Positions that keep the first few, where a probability plot spreads out."""
    early = np.geomspace(1, count, most // 2).astype(int) - 1
    return np.arange(count) if count <= most else np.union1d(early, np.linspace(0, count - 1, most // 2).astype(int))


def _weibull_paper(shares: Array) -> Array:
    return Prob.from_p(shares).flipped.loglog


@quiet
def level_plot(along: AlongCovariate, unit: str | None) -> LevelPlot:
    """For the levels with the most failures, in their own order."""
    by_level = along.by_level()
    kept = sorted(by_level, key=lambda label: -by_level[label].lives.failures)[:_MOST_LEVELS]
    levels: list[tuple[PlottedCurve, PlottedCurve] | None] = []
    for label in sorted(kept, key=list(by_level).index):
        shown = by_level[label]
        steps = rising(shown.failed)
        if not len(steps):
            levels.append(None)
            continue
        steps = steps[_thinned(len(steps), _MOST_POINTS // 4)]
        ages = np.geomspace(shown.times[steps[0]] / 1.2, shown.times[steps[-1]] * 1.2, 40)
        records = PlottedCurve(label, shown.times[steps], _weibull_paper(shown.failed[steps]))
        levels.append((records, PlottedCurve(label, ages, _weibull_paper(shown.margin.cdf(ages)))))
    ticks = dict(zip(_TICKS.tolist(), _weibull_paper(_TICKS).tolist(), strict=True))
    return LevelPlot(along.lives.name, along.covariate.column, unit, levels, ticks)


@quiet
def stress_plot(along: AlongCovariate, unit: str | None, given: float | None) -> StressPlot:
    """The B10 and B50 lives run over the values in the records, and as far as the one that is `given`."""
    covariate, lives = along.covariate, along.lives
    ends = [*covariate.seen, *([] if given is None else [given])]
    values = (np.geomspace if covariate.law is Law.LOG else np.linspace)(min(ends), max(ends), 60)

    def points(label: str, chosen: Array) -> PlottedCurve:
        rows = np.flatnonzero(chosen)[:_MOST_POINTS]
        return PlottedCurve(label, covariate.as_given(along.values[rows]), lives.last_seen[rows])

    b_lives = [
        PlottedCurve(f"B{100 * share:g} life", covariate.as_given(values), along.b_lives(values, share))
        for share in (0.1, 0.5)
    ]
    return StressPlot(
        lives.name,
        covariate.column,
        unit,
        covariate.law,
        points("Unfailed", lives.suspended & (lives.lower > 0)),
        points("Failed", lives.failed),
        b_lives,
        None if given is None else covariate.as_given(np.array([given]))[0],
    )
