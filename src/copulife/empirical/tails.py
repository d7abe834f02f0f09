"""Tail dependence from the data alone: the L-function and the tail-dependence coefficient."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks, _refusals
from copulife._display import Shown
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._numerics import Array, quiet
from copulife.data import Lifetimes
from copulife.data.records import Kind, Records
from copulife.empirical.diagonal import Diagonal
from copulife.empirical.kaplan_meier import KaplanMeier, pseudo_observations, ranks_of
from copulife.empirical.withdrawal import find_withdrawal

#: With fewer units, the outer tenth holds under a hundred and is still far from the limit.
_ENOUGH_UNITS = 1000
#: With fewer units in the tail, the interval is over a quarter wide.
_ENOUGH_IN_TAIL = 50
#: The search for a threshold starts with this many units in the tail, since fewer give no ratio worth comparing.
_LEAST_IN_TAIL = 8
#: A tail stays short of half of the data.
_WIDEST_TAIL = 0.45
#: If the records end with over this share still working, they do not show the upper tail.
_MOST_UNSEEN = 0.2
#: More thresholds than this place the plateau no better.
_MOST_THRESHOLDS = 400
#: The estimate is still falling if that from a tail this many times as wide lies this far above its upper limit.
_WIDER, _CLEARLY_ABOVE = 4, 0.02


def diagonal_of(data: Any) -> Diagonal:
    if not isinstance(data, Lifetimes):
        values = _checks.variables(data, "data")
        if values.ndim != 2 or values.shape[1] != 2:
            raise DataError(f"Tail dependence is measured for a pair: give shape (n, 2), not {values.shape}.")
        if np.isnan(values).any():
            raise DataError(f"Row {np.argwhere(np.isnan(values))[0, 0] + 1} holds NaN. Remove incomplete rows first.")
        if len(values) < 3 or (values == values[0]).all(axis=0).any():
            raise DataError("Tail dependence needs 3 or more rows, and no constant column.")
        return Diagonal(pseudo_observations(values).T, np.ones((2, len(values)), dtype=bool), np.ones(len(values)))
    data._records.check_mileages_known("An empirical tail")
    return diagonal_of_records(data._records)


def diagonal_of_records(data: Records) -> Diagonal:
    if len(data.components) != 2:
        raise DataError(
            f"Tail dependence is measured for a pair, not {len(data.components)} components. Use data.select([a, b])."
        )
    if find_withdrawal(data).dependent_censoring:
        raise _refusals.TAILS_WITH_FIRST_FAILURES.error()
    if not data.has_ranks:
        raise _refusals.TAILS_WITH_INTERVALS.error()
    data = data.merged()
    data = data.take((data.kinds != Kind.UNKNOWN).all(axis=1))
    if not data.failures.all():
        raise DataError("Tail dependence needs failures of both components, on units where both lives are known.")
    return Diagonal(np.array([column.values for column in ranks_of(data)]), data.failed.T, data.counts)


def _is_lower(tail: str) -> bool:
    return _checks.choice(tail, "tail", ["lower", "upper"]) == "lower"


def ratios(diagonal: Diagonal, z: Array, lower: bool) -> Array:
    """C(z, z) / z, or P(both above z) / (1 - z); NaN outside the levels that the data cover."""
    result = np.full(z.shape, np.nan)
    below_the_last = (z < 1) & (z <= diagonal.high) if lower else z < diagonal.high
    inside = (z >= diagonal.low * (1 - 1e-12)) & below_the_last
    if inside.any():
        levels, index = np.unique(z[inside], return_inverse=True)
        result[inside] = np.minimum(diagonal.joint(levels, lower) / (levels if lower else 1 - levels), 1.0)[index]
    return result


def l_function(data: Any, z: ArrayLike, tail: str = "lower") -> Array:
    """The empirical L(z) = C(z, z) / z: the chance that one of a pair has failed early, given that the other has.

    Parameters
    ----------
    data
        `Lifetimes` of two components, or an (n, 2) array of any real numbers.
    z
        Shares failed, between 0 and 1.
    tail
        "lower", or "upper" for the twin P(both above z) / (1 - z), which describes the tail as z nears 1.

    Returns
    -------
    ndarray
        Like `z`; NaN where the data do not reach.

    Examples
    --------
    >>> import copulife as cl
    >>> round(float(cl.l_function(cl.Clayton(2).sample(20_000, seed=1), 0.05)), 1)
    0.7
    """
    levels = _checks.probabilities(z, "z")
    return ratios(diagonal_of(data), levels.ravel(), _is_lower(tail)).reshape(levels.shape)[()]


@dataclass(frozen=True, repr=False)
class TailCoefficient(Shown):
    estimate: float
    ci_low: float
    ci_high: float
    tail: str
    #: The share of each margin that counts as its tail; NaN for the CFG estimator, which uses all of it.
    threshold: float
    method: str
    warnings: tuple[str, ...]

    def _sections(self) -> list[Any]:
        head = f"{self.tail.title()} tail dependence {self.estimate:.3f}, from {self.ci_low:.3f} to {self.ci_high:.3f}"
        return [f"{head} ({self.method})", *(f"Warning: {text}" for text in self.warnings)]


@quiet
def _from_ratio(ratio: Any, share: Any, method: str) -> Any:
    """From the ratio C / z at the share z. The log estimator, 2 - log(1 - 2z + C) / log(1 - z), is 0 under independence
    and exact for an extreme-value tail."""
    if method == "secant":
        return ratio
    return 2 - np.log1p(np.maximum(share * (ratio - 2), -1)) / np.log1p(-share)


def _plateau(values: Array) -> int:
    """The middle of the first flat stretch from the tail inwards, after Frahm, Junker and Schmidt (2005).

    The values are smoothed by a moving average over a twentieth of them. A window is flat if its absolute deviations
    from its first value sum to at most two standard deviations of all; failing that, the flattest is taken.
    """
    half = len(values) // 40
    smooth = np.convolve(values, np.ones(2 * half + 1) / (2 * half + 1), mode="valid")
    length = max(1, int(2 * math.sqrt(len(smooth))) if len(smooth) > 4 else 1)
    windows = np.lib.stride_tricks.sliding_window_view(smooth, length)
    deviations = np.abs(windows - windows[:, :1]).sum(axis=1)
    return int(np.argmax(deviations <= max(2 * smooth.std(), deviations.min()))) + half + length // 2


def _wilson(share: float, trials: float, critical: float) -> Array:
    """Wilson's score interval for a binomial share."""
    a = critical**2 / trials
    half_width = math.sqrt(a * share * (1 - share) + a**2 / 4)
    return (share + a / 2 + np.array([-half_width, half_width])) / (1 + a)


def _by_threshold(
    diagonal: Diagonal, lower: bool, method: str, threshold: float | None, critical: float
) -> tuple[Array, float, list[str]]:
    units = diagonal.units
    nearest, farthest = (diagonal.low, diagonal.high) if lower else (1 - diagonal.high, 1 - diagonal.low)
    least = nearest + _LEAST_IN_TAIL / units
    # The bias grows with the share z, and the variance as 1 / (n z), which balance at a multiple of n^(-1/3).
    most = min(_WIDEST_TAIL, farthest, max(2 * units ** (-1 / 3), 3 * least))
    if threshold is not None:
        least = most = threshold
    upper_unseen = threshold is None and not lower and nearest > _MOST_UNSEEN
    if upper_unseen or not nearest < least <= most <= farthest:
        raise DataError(
            f"The data reach the quantiles {diagonal.low:.2g} to {diagonal.high:.2g} only, too little of the "
            f"{'lower' if lower else 'upper'} tail to measure it there. The fitted copula's coefficient extrapolates."
        )
    shares = np.linspace(least, most, int(min(_MOST_THRESHOLDS, 1 + (most - least) * units)))
    z = shares if lower else 1 - shares[::-1]
    step = 1 if lower else -1
    ratio = ratios(diagonal, z, lower)[::step]
    single, both = (count[::step] for count in diagonal.seen(z, lower))
    values = _from_ratio(ratio, shares, method)
    k = _plateau(np.clip(values, -1, 1))
    # The effective sample size under censoring: as many trials as would give the joint exceedances that were seen.
    trials = max(min(single[k], both[k] / ratio[k]) if both[k] and ratio[k] else single[k], 1.0)
    limits = _from_ratio(_wilson(ratio[k], trials, critical), shares[k], method)
    found = []
    if trials < _ENOUGH_IN_TAIL and units >= _ENOUGH_UNITS:
        found.append(f"Only about {trials:.0f} units lie in the tail, so the interval is wide.")
    wider = min(_WIDER * shares[k], _WIDEST_TAIL, 0.99 * farthest)
    wider_ratio = ratios(diagonal, np.array([wider if lower else 1 - wider]), lower)[0]
    if _from_ratio(wider_ratio, wider, method) > limits[1] + _CLEARLY_ABOVE:
        found.append("The estimate is still falling towards the tail, so the limit may be smaller, or 0.")
    return np.array([values[k], *limits]), float(shares[k]), found


def _by_cfg(diagonal: Diagonal, lower: bool, critical: float) -> Array:
    """Caperaa, Fougeres and Genest's estimator, with the influence of the ranks in its standard error.

    With x = -log u and y = -log v, it is 2 - 2 exp(mean of log(sqrt(x y) / (2 min(x, y)))).
    """
    if not diagonal.complete:
        raise _refusals.CFG_WITH_SUSPENSIONS.error()
    u, weights = (1 - diagonal.u if lower else diagonal.u), diagonal.weights
    x = -np.log(u)
    terms = np.log(x).mean(axis=0) - np.log(2 * x.min(axis=0))
    mean = weights @ terms / diagonal.units
    gradients = (np.where(x == x[::-1], 0.5, x < x[::-1]) - 0.5) / (x * u)
    estimates, ones = [KaplanMeier(row, diagonal.failed[0], weights) for row in u], np.ones((len(weights), 1))
    through_ranks = sum(estimate.influence(own, ones)[:, 0] for estimate, own in zip(estimates, gradients, strict=True))
    error = math.sqrt(weights @ (terms - mean + through_ranks) ** 2) / diagonal.units
    return 2 - 2 * np.exp(mean + critical * error * np.array([0, 1, -1]))


def estimate_tail(
    diagonal: Diagonal, lower: bool, method: str, threshold: float | None, confidence: Confidence
) -> TailCoefficient:
    if method == "cfg":
        values, share = _by_cfg(diagonal, lower, confidence.multiplier()), math.nan
        found = ["The CFG estimator assumes an extreme-value copula, such as Gumbel's, and is biased for others."]
        name = confidence.named("CFG estimator, influence-function interval")
    else:
        values, share, found = _by_threshold(diagonal, lower, method, threshold, confidence.multiplier())
        name = confidence.named(f"{method} estimator at the outer {100 * share:.2g} %, Wilson interval")
    if diagonal.units < _ENOUGH_UNITS:
        found.insert(
            0, f"With {diagonal.units:.0f} units, fewer than {_ENOUGH_UNITS:,}, the tail coefficient is unreliable."
        )
    # A coefficient lies in [0, 1]; negative dependence gives the log and CFG estimators values below 0.
    estimate, low, high = np.clip(values, 0.0, 1.0).tolist()
    low, high = map(float, confidence.limits(low, high, 0.0, 1.0))
    return TailCoefficient(estimate, low, high, "lower" if lower else "upper", share, name, tuple(found))


def tail_coefficient(
    data: Any,
    tail: str = "lower",
    *,
    method: str = "log",
    threshold: float | None = None,
    level: float = 0.95,
    side: str = "both",
) -> TailCoefficient:
    """How strongly the earliest failures, or the longest lives, of a pair coincide, from the records alone.

    Parameters
    ----------
    data, tail
        As in `l_function`.
    method
        "log", "secant" or "cfg".
    threshold
        The share of each margin that counts as its tail; by default where the estimates first level off.
    level, side
        Of the interval, which covers sampling error at that threshold, not the distance from there to the limit.

    Returns
    -------
    TailCoefficient
        With `estimate`, `ci_low`, `ci_high`, `tail`, `threshold`, `method` and `warnings`.

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.tail_coefficient(cl.Clayton(2).sample(20_000, seed=1)).estimate, 1)
    0.7
    """
    method = _checks.choice(method, "method", ["log", "secant", "cfg"])
    if threshold is not None and (method == "cfg" or _checks.fraction(threshold, "threshold") >= 0.5):
        raise DataError("threshold is a share below 0.5, such as 0.05, for the log and secant estimators.")
    diagonal = diagonal_of(data)
    result = estimate_tail(diagonal, _is_lower(tail), method, threshold, Confidence(level, side))
    if diagonal.units < _ENOUGH_UNITS:
        warnings.warn(result.warnings[0], stacklevel=2)
    return result
