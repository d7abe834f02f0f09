"""Scan statistics: the runs, and the rectangles of cohorts and calendar months, that depart most from the means."""

import math
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife.empirical.cohorts.poisson import deviance, fitted_means
from copulife.empirical.cohorts.table import UNKNOWN, ClaimTable
from copulife.empirical.cohorts.terms import LEAST_RUN_RATIO, Run, Spike, run_cost

#: So many runs, the best by an approximation, get their exact likelihood ratio.
_SHORTLIST = 250
#: Newton's steps for their ratios, which start near the answer.
_STEPS = 5
#: A longer spike is hardly told from a run.
_LONGEST_SPIKE = 12
#: At a given ratio the best run of cohorts takes one pass. Any spike is near one of these ratios.
_SPIKE_RATIOS = np.array([1.7, 3.0, 8.0, 50.0])[:, None, None]


class ScannedRuns(NamedTuple):
    """Candidates on one axis, each fitted with the rate by age free."""

    axis: str
    first: Array
    last: Array
    log_ratios: Array
    #: The deviance that each explains, and what it must explain.
    gains: Array
    costs: Array
    #: Each one's share of the claims that were expected.
    shares: Array

    def run(self, k: int) -> Run:
        return Run(self.axis, int(self.first[k]), int(self.last[k]))


def _from_zero(values: Array) -> Array:
    """Cumulative sums along the first axis, so that the sum from i to j - 1 is a difference."""
    return np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])


@quiet
def scan_runs(table: ClaimTable, axis: str, observed: Array, weights: Array) -> ScannedRuns:
    """Every run of months, against means in proportion to `weights` at each age.

    A run with O claims, which was to have the share p_a of the n_a claims at age a, has the profile log-likelihood

        l(b) = O b - sum_a n_a log(1 + p_a (exp(b) - 1))

    for its log ratio b. A run from the first month is the same as the run of all later ones, and is not listed. Each
    side needs a claim, or the ratio would be 0 or infinite.
    """
    months, places = np.unique(table.axes[axis], return_inverse=True)
    totals = observed.sum(axis=0)
    by_month = np.zeros((len(months), table.ages))
    np.add.at(by_month, places, fitted_means(observed, weights))
    shares, totals = _from_zero(by_month[:, totals > 0] / totals[totals > 0]), totals[totals > 0]
    claims = _from_zero(np.bincount(places, observed.sum(axis=1)))
    starts, stops = np.triu_indices(len(months) + 1, 1)
    seen, running = claims[stops] - claims[starts], shares @ totals
    expected, products = running[stops] - running[starts], (shares * totals) @ shares.T
    variance = expected - (products[stops, stops] - 2 * products[starts, stops] + products[starts, starts])
    usable = (starts > int(months[0] == UNKNOWN)) & (seen > 0) & (seen < claims[-1]) & (variance > 1e-6 * expected)
    costs = run_cost(stops == len(months), seen > expected)
    # Poisson's deviance, scaled up by what the free rates by age take from the variance.
    rough = np.where(usable, deviance(seen, expected) * expected / variance - costs, -np.inf)
    best = np.argsort(-rough, kind="stable")[: min(_SHORTLIST, int(usable.sum()))]
    starts, stops, seen, expected, costs = (values[best] for values in (starts, stops, seen, expected, costs))

    inside, log_ratios = np.clip(shares[stops] - shares[starts], 0.0, 1.0), np.log(seen / expected)
    for _ in range(_STEPS):
        moved = inside / (inside + (1 - inside) * np.exp(-log_ratios)[:, None])
        log_ratios = log_ratios + np.clip(
            np.nan_to_num((seen - moved @ totals) / (moved * (1 - moved) @ totals)), -1, 1
        )
    gains = 2 * (seen * log_ratios - np.log1p(inside * np.expm1(log_ratios)[:, None]) @ totals)
    costs = np.where(np.abs(log_ratios) < math.log(LEAST_RUN_RATIO), np.inf, costs)
    return ScannedRuns(axis, months[starts], months[stops - 1], log_ratios, gains, costs, expected / totals.sum())


@quiet
def scan_spikes(table: ClaimTable, axis: str, observed: Array, means: Array) -> Spike | None:
    """The rectangle with the greatest excess over `means`, by Poisson's deviance.

    At a ratio r a cell adds O log r - E (r - 1) to the log-likelihood ratio, so for each stretch of the calendar the
    best cohorts are a maximum subarray, which running minima give.
    """
    months, seen = table.by_calendar(observed, axis)
    seen, expected = (_from_zero(_from_zero(cells.T).T) for cells in (seen, table.by_calendar(means, axis)[1]))
    starts, stops = np.triu_indices(seen.shape[1], 1)
    starts, stops = (ends[stops - starts <= _LONGEST_SPIKE] for ends in (starts, stops))
    seen, expected = (cells[:, stops] - cells[:, starts] for cells in (seen, expected))
    running = seen * np.log(_SPIKE_RATIOS) - expected * (_SPIKE_RATIOS - 1)
    high = (running - np.minimum.accumulate(running, axis=1)).argmax(axis=1)
    low = np.where(np.arange(len(seen))[:, None] <= high[:, None], running, np.inf).argmin(axis=1)
    stretches = np.arange(len(starts))
    seen, expected = (cells[high, stretches] - cells[low, stretches] for cells in (seen, expected))
    gains = np.where((seen > expected) & (expected > 1e-9), deviance(seen, expected), 0.0)
    if not gains.max() > 0:
        return None
    ratio, stretch = np.unravel_index(gains.argmax(), gains.shape)
    run = Run(axis, int(months[low[ratio, stretch]]), int(months[high[ratio, stretch] - 1]))
    return Spike(run, table.first + int(starts[stretch]), table.first + int(stops[stretch]) - 1)
