"""Whether a component's replacements last as long as its originals.

The test is the log-rank test with two weights, 1 and the rank of the age, so that it also sees hazards that cross. It
is the score test for a life distribution of the replacements' own, and assumes no family.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array
from copulife.data.records import Lives
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.regression import RegressionLikelihood, estimate_alone
from copulife.margins import Weibull

#: No records place a log hazard ratio beyond this.
_FURTHEST = 30.0


class Comparison(NamedTuple):
    statistic: float
    p_value: float
    #: The log of a replacement's life over an original's, and its standard error.
    log_ratio: float
    error: float

    def ratios(self, critical: float) -> tuple[float, float, float]:
        """The ratio of the lives and its limits."""
        middle, low, high = np.exp(np.minimum(self.log_ratio + critical * self.error * np.array([0, -1, 1]), 700))
        return float(middle), float(low), float(high)


def joined(first: Lives, later: Lives) -> Lives:
    """The originals that have a life, and then the replacements."""
    first = first.take(np.flatnonzero(~first.missing))
    lower, upper, counts = (np.append(getattr(first, a), getattr(later, a)) for a in ("lower", "upper", "counts"))
    entry = None if first.entry is None else np.append(first.entry, np.zeros(later.rows))
    by_unit = {key: np.append(values, later.by_unit[key]) for key, values in first.by_unit.items()}
    return Lives(lower, upper, counts, entry, first.name, by_unit, first.covariates)


def _risk_sets(lives: Lives, ages: Array) -> tuple[Array, Array]:
    """The units at risk and the failures at each of these ages, among which are those of all failures."""

    def reaching(limits: Array) -> Array:
        passed = np.bincount(np.searchsorted(ages, limits, side="right"), lives.counts, len(ages) + 1)
        return np.asarray(np.cumsum(passed[::-1])[::-1][1:])

    at_risk = reaching(lives.lower) - (0 if lives.entry is None else reaching(lives.entry))
    failed = lives.failed
    return at_risk, np.bincount(np.searchsorted(ages, lives.upper[failed]), lives.counts[failed], len(ages))


def _log_hazard_ratio(share: Array, deaths: Array, observed: float) -> tuple[float, float]:
    """Cox's estimate and its standard error. Half a failure is added to each side, so that it is always finite."""
    from scipy.optimize import brentq

    odds = np.append(special.logit(share), special.logit(np.average(share, weights=deaths)))
    weights = np.append(deaths, 1.0)
    found = brentq(lambda x: observed + 0.5 - weights @ special.expit(odds + x), -_FURTHEST, _FURTHEST)
    chances = special.expit(odds + found)
    return found, 1 / math.sqrt(weights @ (chances * (1 - chances)))


def compare(first: Lives, later: Lives) -> Comparison | None:
    """None if no failure came at an age at which both kinds were at risk. One Weibull for all lives takes out the
    covariates' effects, and its shape turns the ratio of hazards into one of lives."""
    both = joined(first, later)
    if both.rows == later.rows or not later.rows or not both.failures:
        return None
    weibull = estimate_alone(RegressionLikelihood.of(both), MarginFamily(Weibull)).margin
    baseline, both = weibull._residuals(both) if weibull else (Weibull(1, 1), both)
    ages = np.unique(both.upper[both.failed])
    at_risk, deaths = _risk_sets(both, ages)
    later_at_risk, later_deaths = _risk_sets(both.take(np.arange(both.rows - later.rows, both.rows)), ages)
    shared = (later_at_risk > 0) & (later_at_risk < at_risk) & (deaths < at_risk)
    if not shared.any():
        return None
    at_risk, deaths, later_deaths = at_risk[shared], deaths[shared], later_deaths[shared]
    share = later_at_risk[shared] / at_risk
    weights = np.array([np.ones(len(deaths)), np.cumsum(deaths) / deaths.sum()])
    scores = weights @ (later_deaths - deaths * share)
    variances = deaths * share * (1 - share) * (at_risk - deaths) / (at_risk - 1)
    statistic = float(scores @ np.linalg.pinv((weights * variances) @ weights.T, rcond=1e-10) @ scores)
    log_hazard_ratio, error = _log_hazard_ratio(share, deaths, later_deaths.sum())
    shape = baseline._arguments["shape"]
    return Comparison(statistic, float(special.chdtrc(2, statistic)), -log_hazard_ratio / shape, error / shape)
