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

_REPLICATES = 199
#: Replicates times kinds of row that are solved together, so that the arrays stay in the processor's cache.
_AT_ONCE = 2**15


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
    blur: float = 0.0

    def contradict(self, failed_at: Callable[[Array], Array]) -> bool:
        """Whether a model's curve leaves the band at any of ten times, by over a fortieth of the smaller tail: a
        large fleet's band is so narrow that less than that would not matter to anyone."""
        if len(self.times) < 10 or self.onset:
            return False
        rows = np.linspace(0, len(self.times) - 1, 12).astype(int)[1:-1]
        times = self.times[rows]
        least, most = failed_at(np.maximum(times - self.blur, times / 2)), failed_at(times + self.blur)
        slack = 0.025 * np.minimum(most, 1 - least)
        return bool(((most < self.low[rows] - slack) | (least > self.high[rows] + slack)).any())

    def from_new(self, survival: float) -> "Steps":
        """The steps joined to a model's reliability at their onset."""
        failed, low, high = (1 - survival * (1 - y) for y in (self.failed, self.low, self.high))
        return self._replace(failed=failed, low=low, high=high) if self.onset else self


def life_steps(lives: Lives, confidence: Confidence | None) -> Steps:
    """Without `confidence` the limits are NaN."""
    if lives.entry is None or not (onset := lives.onset):
        return _steps(lives.lower, lives.upper, lives.entry, lives.counts, confidence)
    # One failure among the first few units to enter would otherwise pull the whole curve down.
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
    factor = np.exp((confidence.multiplier() if confidence else np.nan) * np.sqrt(estimate.greenwood[1:]) / hazard)
    low, high = -np.expm1(-hazard / factor), -np.expm1(-hazard * factor)
    return Steps(estimate.times, estimate.cdf[1:], low, high, "Kaplan-Meier with Greenwood's band")


class _SelfConsistency:
    """Turnbull's iteration. Each kind of row lies in the cells from `start` to before `stop`, and is seen from the
    cell `since`. Cells lie between `size` edges."""

    def __init__(self, start: Array, stop: Array, since: Array, size: int) -> None:
        from scipy.sparse import eye_array

        edges = eye_array(size, format="csr")
        self.within, self.entries = edges[stop] - edges[start], edges[since]

    def masses(self, counts: Array, mass: Array, rounds: int) -> Array:
        """The cells' probabilities, from a start of `mass`. Each column of `counts` is a fleet of its own."""
        total, by_edge = np.zeros((len(mass) + 1, counts.shape[1])), self.within.T
        entering = self.entries.T @ counts
        for _ in range(rounds):
            total[1:] = mass.cumsum(axis=0)
            pull = counts / np.maximum(self.within @ total, 1e-300)
            seen = -mass * (by_edge @ pull).cumsum(axis=0)[:-1]
            exposed = (entering / np.maximum(1 - total, 1e-300)).cumsum(axis=0)[:-1]
            updated = np.maximum(seen, 0.0) / np.where(exposed > 0, exposed, np.inf)
            previous, mass = mass, updated / updated.sum(axis=0)
            if np.abs(mass - previous).max() < 1e-7:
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
    blur = float(np.median((upper - lower)[spanning]) / 2) if spanning.any() else 0.0
    kinds, index = np.unique((start * size + stop) * size + since, return_inverse=True)
    start, stop, since, counts = (kinds // size**2, kinds // size % size, kinds % size, np.bincount(index, weights))

    solve = _SelfConsistency(start, stop, since, size).masses
    even = np.full((size - 1, 1), 1 / (size - 1))
    mass = solve(counts[:, None], even, 5000)
    low = high = np.full(len(times), np.nan)
    if confidence:
        draws = np.random.default_rng(0).multinomial(int(counts.sum()), counts / counts.sum(), _REPLICATES)
        batches = np.array_split(draws, min(1 + draws.size // _AT_ONCE, _REPLICATES))
        masses = np.hstack([solve(batch.T.astype(float, order="C"), (mass + even) / 2, 200) for batch in batches])
        curves = np.cumsum(masses, axis=0)[:-1].T
        if confidence.replicates_needed <= _REPLICATES:
            low, high = confidence.percentiles(curves)
        else:
            # Too far out for percentiles, so the replicates' spread is used.
            margin = confidence.multiplier() * curves.std(axis=0) * [[-1], [1]]
            low, high = np.clip(np.cumsum(mass)[:-1] + margin, 0.0, 1.0)
        method += f" with a bootstrap band ({_REPLICATES} replicates)"
    return Steps(times, np.minimum(np.cumsum(mass)[:-1], 1.0), low, high, method, exact=False, blur=blur)
