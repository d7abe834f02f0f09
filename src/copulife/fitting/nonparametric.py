"""Life curves without a family: Kaplan-Meier, Turnbull, and the copula-graphic estimate."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._display import quantity
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._numerics import Array, Prob, quiet
from copulife.copulas import Copula, Event, Independence, Side, registry
from copulife.fitting import records
from copulife.fitting.candidates import Label
from copulife.fitting.ranks import KaplanMeier

_MOST_STEPS = 300
_REPLICATES = 199


class Steps(NamedTuple):
    """The probability of failure after each time, with its limits."""

    times: Array
    failed: Array
    low: Array
    high: Array
    method: str
    #: The age on whose survival they are conditional; 0 unless the lives are left-truncated.
    onset: float = 0.0

    def contradict(self, failed_at: Callable[[Array], Array]) -> bool:
        """Whether a model's curve leaves the band, by over a twentieth of the smaller tail, at any of ten times."""
        if len(self.times) < 10 or self.onset:
            return False
        rows = np.linspace(0, len(self.times) - 1, 12).astype(int)[1:-1]
        model = failed_at(self.times[rows])
        slack = 0.05 * np.minimum(model, 1 - model)
        return bool(((model < self.low[rows] - slack) | (model > self.high[rows] + slack)).any())

    def from_new(self, survival: float) -> "Steps":
        """The steps joined to a model's reliability at their onset."""
        failed, low, high = (1 - survival * (1 - y) for y in (self.failed, self.low, self.high))
        return self._replace(failed=failed, low=low, high=high) if self.onset else self


def life_steps(lower: Array, upper: Array, entry: Array | None, weights: Array, confidence: Confidence | None) -> Steps:
    """Without `confidence` the limits are NaN."""
    if entry is not None and (onset := records.onset(entry, weights)):
        # One failure among the first few units to enter would otherwise pull the whole curve down.
        steps = _steps(
            np.where(upper > onset, np.maximum(lower, onset), np.nan),
            upper,
            np.maximum(entry, onset),
            weights,
            confidence,
        )
        return steps._replace(onset=onset, method=f"{steps.method}, given survival to {quantity(onset)}")
    return _steps(lower, upper, entry, weights, confidence)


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


def _turnbull(lower: Array, upper: Array, entry: Array | None, weights: Array, confidence: Confidence | None) -> Steps:
    """Self-consistency on the cells between upper ends, which is where the estimate is determined."""
    times = np.unique(upper[upper < np.inf])
    method = "Turnbull"
    if len(times) > _MOST_STEPS:
        times = times[np.linspace(0, len(times) - 1, _MOST_STEPS).astype(int)]
        method += f" on {_MOST_STEPS} steps"
    size = len(times) + 2
    stop = np.searchsorted(times, upper) + 1
    start = np.minimum(np.searchsorted(times, lower, side="right"), stop - 1)
    since = np.zeros_like(start) if entry is None else np.minimum(np.searchsorted(times, entry, side="right"), start)
    kinds, index = np.unique((start * size + stop) * size + since, return_inverse=True)
    start, stop, since, counts = (kinds // size**2, kinds // size % size, kinds % size, np.bincount(index, weights))

    def solve(counts: Array, mass: Array, rounds: int) -> Array:
        for _ in range(rounds):
            total = np.append(0.0, np.cumsum(mass))
            pull = counts / np.maximum(total[stop] - total[start], 1e-300)
            seen = mass * np.cumsum(np.bincount(start, pull, size) - np.bincount(stop, pull, size))[:-1]
            exposed = np.cumsum(np.bincount(since, counts / np.maximum(1 - total[since], 1e-300), size))[:-1]
            updated = np.maximum(seen, 0.0) / np.where(exposed > 0, exposed, np.inf)
            previous, mass = mass, updated / updated.sum()
            if np.abs(mass - previous).max() < 1e-7:
                break
        return mass

    even = np.full(size - 1, 1 / (size - 1))
    mass = solve(counts, even, 5000)
    low = high = np.full(len(times), np.nan)
    if confidence:
        draws = np.random.default_rng(0).multinomial(int(counts.sum()), counts / counts.sum(), _REPLICATES)
        curves = np.array([np.cumsum(solve(c, (mass + even) / 2, 200))[:-1] for c in draws])
        if confidence.replicates_needed <= _REPLICATES:
            low, high = confidence.percentiles(curves)
        else:
            # Too far out for percentiles, so the replicates' spread is used.
            reach = confidence.multiplier() * curves.std(axis=0) * [[-1], [1]]
            low, high = np.clip(np.cumsum(mass)[:-1] + reach, 0.0, 1.0)
        method += f" with a bootstrap band ({_REPLICATES} replicates)"
    return Steps(times, np.minimum(np.cumsum(mass)[:-1], 1.0), low, high, method)


def _advance(copula: Copula, levels: Array, mode: int, log_survival: float) -> float:
    """The mode's cumulative hazard at which all modes together survive with this probability."""
    from scipy.optimize import brentq

    if log_survival == -np.inf:
        return np.inf
    event: Event = {j: (Side.ABOVE, Prob.from_logq(-levels[j : j + 1])) for j in np.flatnonzero(levels).tolist()}

    def gap(hazard: float) -> float:
        return (
            float(copula._log_mass(event | {mode: (Side.ABOVE, Prob.from_logq(np.array([-hazard])))})[0]) - log_survival
        )

    most = -log_survival
    return most if gap(most) >= 0 else brentq(gap, levels[mode], most, xtol=1e-14, rtol=1e-10)


def copula_graphic(data: Any, tau: float, family: str | None = None) -> pd.DataFrame:
    """Each mode's own reliability from first-failure records, under an assumed copula and no life distribution
    (Zheng and Klein 1995). At a tau of 0 it is Kaplan-Meier's estimate.

    Unless named, the family is the one that `fit` assumes. The result has a row per failure time and a column per
    mode. Beyond 600 / modes failure times, neighbours are taken together.
    """
    data = records.as_lifetimes(data)
    if not data.first_failure or (data._lower[data._upper < np.inf] < data._upper[data._upper < np.inf]).any():
        raise DataError("The copula-graphic estimate needs first-failure records with exact times. Use fit for others.")
    if np.isnan(data._lower).any():
        raise DataError(
            "The copula-graphic estimate needs every mode's status on every unit. Fill in the missing ones."
        )
    label = (
        Label(*registry.parse_name(family))
        if family
        else Label.default_at(_checks.number(tau, "tau"), len(data.components))
    )
    copula = label.with_tau(tau, len(data.components)) if tau else Independence(len(data.components))
    time, failed = data._lower.min(axis=1), data._upper < np.inf
    entry = None if data._entry is None else data._entry.max(axis=1)
    first = KaplanMeier(time, failed.any(axis=1), data._counts, entry)
    shares = failed / np.maximum(failed.sum(axis=1, keepdims=True), 1)
    deaths = np.array([np.bincount(first.reached, data._counts * share)[1:] for share in shares.T])
    with np.errstate(invalid="ignore"):
        drops = np.where(deaths > 0, np.diff(first.log_survival) * deaths / first.deaths, 0.0)
    ends = np.unique(np.linspace(0, len(first.times), max(2 * _MOST_STEPS // len(deaths), 30) + 1).astype(int))
    levels, log_survival, rows = np.zeros(len(deaths)), 0.0, []
    for step in np.add.reduceat(drops, ends[:-1], axis=1).T:
        for mode, drop in _halves(step):
            log_survival += drop
            levels[mode] = _advance(copula, levels, mode, log_survival)
        rows.append(np.exp(-levels))
    table = pd.DataFrame(rows, index=pd.Index(first.times[ends[1:] - 1], name="time"), columns=list(data.components))
    table.attrs["method"] = f"copula-graphic estimate, {label.title} copula with tau {tau:g}, {len(rows)} steps"
    return table


def _halves(step: Array) -> Sequence[tuple[int, float]]:
    """Modes that fail in one step take half of it in order and half in reverse, so that order hardly matters."""
    modes = [(int(mode), float(step[mode])) for mode in np.flatnonzero(step)]
    return modes if len(modes) == 1 else [(mode, drop / 2) for mode, drop in modes + modes[::-1]]
