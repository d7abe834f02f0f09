"""The distribution of the time from a repair to its report.

A delay is seen only if it is shorter than its window, the time from the repair to the end of the records. That is right
truncation, and the plain mean of the delays is too short. Lynden-Bell's estimator, the product-limit estimator in
reversed time, allows for it, but says nothing of delays longer than the windows. Those come from a lognormal fit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy import special

from copulife._numerics import Array, log_sub, quiet
from copulife._numerics.differences import hessian

_DAYS_A_YEAR = 365.25
#: So many equally likely delays stand for all. Each is the mean of its stratum, taken over so many quantiles.
STRATA, _QUANTILES = 32, 64
#: Of the logarithm, where only the median is known. The mean is then 1.44 times the median, as an exponential's is.
USUAL_SIGMA = 0.85
#: The error of the log mean that this assumption leaves. Two of these span a fixed delay and a sigma of 1.25.
_ERROR_OF_SHAPE = 0.2
#: Weak normal priors on the log median in days and on log sigma, which keep a fit to a few truncated delays finite.
_PRIOR_CENTRES, _PRIOR_SPREADS = np.log([20.0, USUAL_SIGMA]), np.array([2.0, 0.5])
#: The product-limit estimator is used up to the delay that this share of the claims could still have shown.
_LEAST_AT_RISK = 0.2
#: No delay is taken as longer than this many years, which keeps a heavy fitted tail out of the top stratum's mean.
_LONGEST = 10.0


class DelaySource(StrEnum):
    COLUMN = "the dates of the reports"
    GIVEN = "as given"
    THINNING = "the thinning of the latest months"


@dataclass(frozen=True, eq=False)
class ReportingDelay:
    """In years."""

    #: Ascending, and equally likely.
    strata: Array
    #: The standard error of the logarithm of their mean.
    error: float
    source: DelaySource
    #: How long after their last day the records were drawn, which gave late reports that much more time.
    drawn_after: float = 0.0

    @property
    def median(self) -> float:
        return float(np.median(self.strata))

    def drawn_later(self, years: float) -> ReportingDelay:
        return replace(self, drawn_after=self.drawn_after + years)

    def reported_share(self, start: Array, end: Array) -> Array:
        """Of repairs that are spread evenly between so many years before the last day and, earlier, so many."""
        waited = end[..., None] + self.drawn_after - self.strata
        return np.asarray(np.clip(waited / (end - start)[..., None], 0.0, 1.0).mean(axis=-1))


_LEVELS = (np.arange(STRATA * _QUANTILES) + 0.5) / (STRATA * _QUANTILES)


def _strata(quantiles: Array) -> Array:
    return np.asarray(np.minimum(quantiles, _LONGEST).reshape(STRATA, _QUANTILES).mean(axis=1))


def with_median(median: float, drawn_after: float = 0.0) -> ReportingDelay:
    quantiles = median * np.exp(USUAL_SIGMA * special.ndtri(_LEVELS))
    return ReportingDelay(_strata(quantiles), _ERROR_OF_SHAPE, DelaySource.GIVEN, drawn_after)


@quiet
def _truncated_lognormal(delays: Array, windows: Array) -> tuple[float, float, float]:
    """The log median, sigma, and the standard error of the log mean; from the numbers of claims by whole days."""
    from scipy.optimize import minimize

    log_edges = np.log(np.append(0.0, np.arange(len(windows)) + 0.5))
    seen = np.flatnonzero(delays)

    def deviance(x: Array) -> float:
        log_below = special.log_ndtr((log_edges - x[0]) / math.exp(x[1]))
        loglik = delays[seen] @ log_sub(log_below[seen + 1], log_below[seen]) - windows @ log_below[1:]
        penalised = loglik - np.sum(((x - _PRIOR_CENTRES) / _PRIOR_SPREADS) ** 2) / 2
        return float(-penalised) if np.isfinite(penalised) else math.inf

    x = minimize(deviance, _PRIOR_CENTRES, method="Nelder-Mead").x
    sigma, free = math.exp(x[1]), np.tile([[-np.inf], [np.inf]], 2)
    # The log mean is the log median plus sigma^2 / 2.
    gradient = np.array([1.0, sigma**2])
    variance = gradient @ np.linalg.solve(hessian(deviance, x, 1e-3, free), gradient)
    return float(x[0]), sigma, math.sqrt(variance) if 0 < variance < 1 else 1.0


@quiet
def of_delays(delays: Array, windows: Array, counts: Array, drawn_after: float) -> ReportingDelay:
    """From each claim's delay and its window, in years, and the claims that it stands for."""
    days = np.round(delays * _DAYS_A_YEAR).astype(int)
    open_for = np.maximum(np.round(windows * _DAYS_A_YEAR).astype(int), days)
    size = int(open_for.max()) + 1
    by_delay, by_window = np.bincount(days, counts, size), np.bincount(open_for, counts, size)
    log_median, sigma, error = _truncated_lognormal(by_delay, by_window)

    last = int(np.quantile(open_for, 1 - _LEAST_AT_RISK, weights=counts, method="inverted_cdf"))
    # At risk at d are the claims with a delay up to d and a window from d on. G(d - 1) = G(d) (1 - events / at risk).
    at_risk = np.cumsum(by_delay) - np.cumsum(by_window) + by_window
    steps = np.where(at_risk > 0, 1 - by_delay / at_risk, 1.0)[1 : last + 1]
    within = special.ndtr((math.log(last + 0.5) - log_median) / sigma)
    below = within * np.append(np.cumprod(steps[::-1])[::-1], 1.0)
    beyond = np.exp(log_median + sigma * special.ndtri(_LEVELS))
    quantiles = np.where(within >= _LEVELS, np.searchsorted(below, _LEVELS), beyond)
    return ReportingDelay(_strata(quantiles / _DAYS_A_YEAR), error, DelaySource.COLUMN, drawn_after)
