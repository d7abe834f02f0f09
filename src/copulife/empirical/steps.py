"""Life curves without a family: Kaplan-Meier's and Turnbull's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._display import quantity
from copulife._intervals import Confidence
from copulife._numerics import Array, quiet
from copulife.data.records import Lives
from copulife.empirical.kaplan_meier import KaplanMeier

#: Of the bootstrap band. With 199, the limits at 95 and 99 % fall exactly on order statistics.
_REPLICATES = 199
#: Replicates times kinds of row that are solved together, so that the arrays stay in the processor's cache.
_AT_ONCE = 2**15
#: The EM algorithm stops when no mass changes by more than this, which no plot or band shows.
_TOLERANCE = 1e-7
#: It converges slowly. A replicate starts near the estimate and needs less accuracy, so it gets fewer rounds.
_ROUNDS, _REPLICATE_ROUNDS = 5000, 200
#: A curve is compared with the band at this many times: enough to cross any long departure, and few enough that chance
#: seldom takes it outside.
_CHECKED_TIMES = 10
#: The departure that is let pass, as a share of the smaller tail. A large fleet's band is narrower than matters.
_SLACK = 0.025


class Steps(NamedTuple):
    """The probability of failure after each time, with its limits."""

    times: Array
    failed: Array
    low: Array
    high: Array
    method: str
    #: The age on whose survival they are conditional; 0 unless the lives are left-truncated.
    onset: float = 0.0
    #: Whether the failures' times are exact, so that each step is taken at a failure.
    exact: bool = True
    #: How far from its true age a step may stand, where units were inspected at different ages.
    age_error: float = 0.0

    def contradict(self, failed_at: Callable[[Array], Array]) -> bool:
        """Whether a model's curve leaves the band, by more than the slack, at any of some evenly spaced steps."""
        if len(self.times) < _CHECKED_TIMES or self.onset:
            return False
        rows = np.linspace(0, len(self.times) - 1, _CHECKED_TIMES + 2).astype(int)[1:-1]
        times = self.times[rows]
        least = failed_at(np.maximum(times - self.age_error, times / 2))
        most = failed_at(times + self.age_error)
        slack = _SLACK * np.minimum(most, 1 - least)
        return bool(((most < self.low[rows] - slack) | (least > self.high[rows] + slack)).any())

    def from_new(self, survival: float) -> "Steps":
        """The steps joined to a model's reliability at their onset."""
        failed, low, high = (1 - survival * (1 - y) for y in (self.failed, self.low, self.high))
        return self._replace(failed=failed, low=low, high=high) if self.onset else self


def life_steps(lives: Lives, confidence: Confidence | None) -> Steps:
    """Without `confidence` the limits are NaN."""
    if lives.entry is None or not (onset := lives.onset):
        return _steps(lives.lower, lives.upper, lives.entry, lives.counts, confidence)
    # The first risk sets are tiny, and one failure in them would lower the whole curve. So it is conditioned on onset.
    lower = np.where(lives.upper > onset, np.maximum(lives.lower, onset), np.nan)
    steps = _steps(lower, lives.upper, np.maximum(lives.entry, onset), lives.counts, confidence)
    return steps._replace(onset=onset, method=f"{steps.method}, given survival to {quantity(onset)}")


@quiet
def _steps(lower: Array, upper: Array, entry: Array | None, weights: Array, confidence: Confidence | None) -> Steps:
    known = ~np.isnan(lower)
    if entry is not None:
        known &= np.where(upper < np.inf, upper, lower) > entry
    lower, upper, weights = lower[known], upper[known], weights[known]
    entry = None if entry is None else entry[known]
    if ((lower < upper) & (upper < np.inf)).any():
        return _turnbull(lower, upper, entry, weights, confidence)
    estimate = KaplanMeier(lower, upper < np.inf, weights, entry)
    hazard = -estimate.log_survival[1:]
    critical = confidence.multiplier() if confidence else np.nan
    # The log-log band: limits on the log cumulative hazard H, whose standard error is that of H divided by H.
    factor = np.exp(critical * np.sqrt(estimate.greenwood[1:]) / hazard)
    low, high = -np.expm1(-hazard / factor), -np.expm1(-hazard * factor)
    return Steps(estimate.times, estimate.cdf[1:], low, high, "Kaplan-Meier with Greenwood's band")


class _SelfConsistency:
    """Turnbull's EM algorithm for the nonparametric maximum likelihood estimate, with left truncation.

    Each kind of row lies in the cells from `start` to before `stop`, and is seen from the cell `since`. Cells lie
    between `size` edges. A round replaces each cell's mass p by a multiple of

        p * (sum of count / P(row), over rows that contain the cell)
          / (sum of count / P(survival to entry), over rows that had entered by it)
    """

    def __init__(self, start: Array, stop: Array, since: Array, size: int) -> None:
        from scipy.sparse import eye_array

        edges = eye_array(size, format="csr")
        self.within, self.entries = edges[stop] - edges[start], edges[since]

    def masses(self, counts: Array, mass: Array, rounds: int) -> Array:
        """The cells' probabilities, from a start of `mass`. Each column of `counts` is a fleet of its own."""
        cdf, by_edge = np.zeros((len(mass) + 1, counts.shape[1])), self.within.T
        entering = self.entries.T @ counts
        for _ in range(rounds):
            cdf[1:] = mass.cumsum(axis=0)
            # The floors only keep a row that a replicate lacks from giving 0 / 0.
            ratios = counts / np.maximum(self.within @ cdf, 1e-300)
            failures = -mass * (by_edge @ ratios).cumsum(axis=0)[:-1]
            exposed = (entering / np.maximum(1 - cdf, 1e-300)).cumsum(axis=0)[:-1]
            updated = np.maximum(failures, 0.0) / np.where(exposed > 0, exposed, np.inf)
            previous, mass = mass, updated / updated.sum(axis=0)
            if np.abs(mass - previous).max() < _TOLERANCE:
                break
        return mass


def _turnbull(lower: Array, upper: Array, entry: Array | None, weights: Array, confidence: Confidence | None) -> Steps:
    """Self-consistency on the cells between upper ends, which is where the estimate is determined."""
    times = np.unique(upper[upper < np.inf])
    method = "Turnbull"
    if _switches.COARSE_TURNBULL.exceeded(len(times)):
        times = times[np.linspace(0, len(times) - 1, _switches.COARSE_TURNBULL.limit).astype(int)]
        method += f" on {_switches.COARSE_TURNBULL.limit} steps"
    size = len(times) + 2
    stop = np.searchsorted(times, upper) + 1
    start = np.minimum(np.searchsorted(times, lower, side="right"), stop - 1)
    since = np.zeros_like(start) if entry is None else np.minimum(np.searchsorted(times, entry, side="right"), start)
    # The estimate tends to gather failures whose intervals span several cells into one of them.
    spanning = (stop - start > 1) & (upper < np.inf) & (lower > 0)
    age_error = float(np.median((upper - lower)[spanning]) / 2) if spanning.any() else 0.0
    # Rows with the same three cells are merged, by one key in base `size`.
    kinds, index = np.unique((start * size + stop) * size + since, return_inverse=True)
    start, stop, since = np.unravel_index(kinds, (size, size, size))
    counts = np.bincount(index, weights)

    solve = _SelfConsistency(start, stop, since, size).masses
    even = np.full((size - 1, 1), 1 / (size - 1))
    mass = solve(counts[:, None], even, _ROUNDS)
    low = high = np.full(len(times), np.nan)
    if confidence:
        draws = np.random.default_rng(0).multinomial(int(counts.sum()), counts / counts.sum(), _REPLICATES)
        batches = np.array_split(draws, min(1 + draws.size // _AT_ONCE, _REPLICATES))
        # The algorithm never fills an empty cell, so a replicate starts with some mass in each.
        first = (mass + even) / 2
        masses = np.hstack([solve(batch.T.astype(float, order="C"), first, _REPLICATE_ROUNDS) for batch in batches])
        curves = np.cumsum(masses, axis=0)[:-1].T
        if confidence.replicates_needed <= _REPLICATES:
            low, high = confidence.percentiles(curves)
        else:
            # Too far out for percentiles, so these are normal limits with the bootstrap's standard error.
            margin = confidence.multiplier() * curves.std(axis=0) * [[-1], [1]]
            low, high = np.clip(np.cumsum(mass)[:-1] + margin, 0.0, 1.0)
        method += f" with a bootstrap band ({_REPLICATES} replicates)"
    return Steps(times, np.minimum(np.cumsum(mass)[:-1], 1.0), low, high, method, exact=False, age_error=age_error)
