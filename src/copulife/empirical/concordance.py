"""Kendall's tau and Spearman's rho of the records themselves.

Both are functions of a distribution with masses p on points (x, y), whose margins have the masses p1 and p2:

    tau = E[sign(X - X') sign(Y - Y')] / sqrt((1 - sum p1^2) (1 - sum p2^2))       Kendall's tau-b
    rho = 12 E[a(X) b(Y)] / sqrt((1 - sum p1^3) (1 - sum p2^3))                    a, b: the mid-CDFs less 1/2

For complete data that distribution is the empirical one. With suspensions it is Dabrowska's estimate, in which the
lives beyond the end of the watch are one tie. Errors come from each unit's influence function.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulife import _work_limits
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity, texts
from copulife._numerics import Array, quiet
from copulife.data._checks import listing
from copulife.empirical.joint_survival import JointSurvival, WatchedLives
from copulife.empirical.observed import Observed, observed

#: With less of a distribution covered, the tie at its end moves tau by over 0.01.
_NEARLY_WHOLE = 0.9
#: With fewer units on which both failed, the estimates are far from normal.
_FEW_TOGETHER = 10
_MEASURES = [f"{name}{end}" for name in ("tau", "rho") for end in ("", "_low", "_high")]


class _Measure(NamedTuple):
    value: float
    #: By each point's mass, but for a constant.
    gradient: Array
    #: The variance of complete, independent lives' estimate, times the units.
    null_variance: float


def _signed_sums(x: Array, y: Array, p: Array) -> Array:
    """For each point, the sum over all points of p sign(x - x') sign(y - y'), in n log^2 n steps.

    Two whole numbers y differ first at one binary digit. So for each digit, the points are grouped by the digits above
    it, and each is set against those of its group that have the other value of that digit.
    """
    found, size = np.zeros(len(p)), int(x.max()) + 1
    for digit in range(int(y.max()).bit_length()):
        keys, place = np.unique((y >> (digit + 1)) * size + x, return_inverse=True)
        group, own = keys // size, (y >> digit) & 1
        for other, sign in ((0, 1), (1, -1)):
            masses = np.bincount(place, p * (own == other))
            totals = np.bincount(group, masses)
            before = np.cumsum(masses) - masses - (np.cumsum(totals) - totals)[group]
            after = totals[group] - before - masses
            found += sign * (own != other) * (before - after)[place]
    return found


def _signed_sums_on_grid(masses: Array) -> Array:
    """The same, where the points are the cells of a table."""
    for axis in (0, 1):
        masses = 2 * masses.cumsum(axis) - masses - masses.sum(axis, keepdims=True)
    return masses


def _mid_sums(masses: Array) -> Array:
    return np.cumsum(masses) - masses / 2


def _measures(x: Array, y: Array, p: Array, signed: Array, tied: tuple[Any, Any] = (1.0, 1.0)) -> list[_Measure]:
    """Tau and rho. `x` and `y` number the values, and `tied` is the chance that two of one number are equal."""
    p1, p2 = np.bincount(x, p), np.bincount(y, p)
    untied1, untied2 = 1 - np.sum(tied[0] * p1**2), 1 - np.sum(tied[1] * p2**2)
    spread1, spread2 = 1 - np.sum(p1**3), 1 - np.sum(p2**3)

    scale = 1 / math.sqrt(untied1 * untied2)
    tau = scale * float(p @ signed)
    by_ties = (tied[0] * p1)[x] / untied1 + (tied[1] * p2)[y] / untied2
    kendall = _Measure(tau, 2 * scale * signed + tau * by_ties, 4 / 9 * spread1 * spread2 * scale**2)

    a, b = (_mid_sums(p1) - 0.5)[x], (_mid_sums(p2) - 0.5)[y]
    scale = 12 / math.sqrt(spread1 * spread2)
    rho = scale * float(p @ (a * b))
    # A point's mass raises the mid-CDF of all that lie above it.
    by_ranks = -_mid_sums(np.bincount(x, p * b))[x] - _mid_sums(np.bincount(y, p * a))[y]
    by_ties = 1.5 * (p1[x] ** 2 / spread1 + p2[y] ** 2 / spread2)
    return [kendall, _Measure(rho, scale * (a * b + by_ranks) + rho * by_ties, 1.0)]


def _with_influences(first: WatchedLives, second: WatchedLives, weights: Array) -> list[tuple[_Measure, Array]]:
    """Each measure, and what one more unit like each row would add to it."""
    if all((lives.failed | (lives.reached == lives.steps)).all() for lives in (first, second)):
        # No life is suspended before the end of its axis, so the empirical distribution serves, without cells.
        x, y, p = first.reached - first.failed, second.reached - second.failed, weights / weights.sum()
        found = _measures(x, y, p, _signed_sums(x, y, p))
        return [(own, (own.gradient - p @ own.gradient) / weights.sum()) for own in found]
    joint = JointSurvival(first, second, weights)
    masses, tied = joint.masses, (first.tied_shares, second.tied_shares)
    x, y = np.indices(masses.shape).reshape(2, -1)
    found = _measures(x, y, masses.ravel(), _signed_sums_on_grid(masses).ravel(), tied)
    return [(own, joint.influence(own.gradient.reshape(masses.shape))) for own in found]


@quiet
def _with_limits(measure: _Measure, influence: Array, weights: Array, critical: float) -> list[float]:
    """On Fisher's scale. Influences show no error where next to no unit has both lives ended, so the variance is at
    least that of complete, independent lives. A perfect order has no limits."""
    if abs(measure.value) > 1 - 1e-12:
        return [math.copysign(1.0, measure.value), math.nan, math.nan]
    variance = max(weights @ influence**2 / (1 - measure.value**2) ** 2, measure.null_variance / weights.sum())
    centre, half = math.atanh(measure.value), critical * math.sqrt(variance)
    return [measure.value, math.tanh(centre - half), math.tanh(centre + half)]


def _row(pair: Observed, confidence: Confidence) -> dict[str, Any]:
    weights = pair.weights
    row: dict[str, Any] = {"first": pair.names[0], "second": pair.names[1], "units": round(weights.sum())}
    row["both_failed"] = round(weights[pair.failed.all(axis=1)].sum())
    if row["units"] < 3:
        return row
    axes = [WatchedLives(pair.values[:, j], pair.failed[:, j], weights) for j in (0, 1)]
    for side, lives in zip(("first", "second"), axes, strict=True):
        row[f"{side}_covered"], row[f"{side}_until"] = lives.covered, lives.until
    # One value alone, a failure age or the tie at the end, orders nothing.
    if all(lives.steps + (lives.covered < 1) > 1 for lives in axes):
        critical = float(confidence.multiplier(min(weights @ lives.failed for lives in axes)))
        found = _with_influences(axes[0], axes[1], weights)
        values = (value for own in found for value in _with_limits(*own, weights, critical))
        row.update(zip(_MEASURES, values, strict=True))
    return row


def _notices(table: pd.DataFrame) -> list[Notice]:
    def pairs(rows: pd.Series) -> str:
        return listing(table["first"][rows] + ", " + table["second"][rows], 5)

    found, measured = [], table["tau"].notna()
    covered = table[["first_covered", "second_covered"]].min(axis=1)
    if (partial := measured & (covered < _NEARLY_WHOLE)).any():
        text = (
            f"For {pairs(partial)} the records cover only the early lives, down to the first "
            f"{100 * covered[partial].min():.2g} % of a component's. The later ones count as one tie, so these are not "
            "the tau and rho of the whole lives, which only a fitted copula gives."
        )
        found.append(Notice("concordance-of-early-lives", Severity.CAUTION, text))
    if (few := measured & (table["both_failed"] < _FEW_TOGETHER)).any():
        text = f"For {pairs(few)} both failed on under {_FEW_TOGETHER} units, so the intervals are rough."
        found.append(Notice("few-failed-together", Severity.CAUTION, text))
    if not measured.all():
        text = f"For {pairs(~measured)} there are too few units, failures or distinct values for a measure."
        found.append(Notice("concordance-not-measured", Severity.CAUTION, text))
    return found


def concordance(data: Any, level: float = 0.95) -> pd.DataFrame:
    """Kendall's tau and Spearman's rho of each pair, from the data alone.

    On complete data they are SciPy's `kendalltau` and `spearmanr`. Suspensions hide the order of the late lives. The
    measures are then those of the lives up to an age, with all later ones as one tie.

    Parameters
    ----------
    data
        `Lifetimes` that are exact or suspended, the path of a file of them, or a table of any real numbers with a
        column per variable. Each pair uses the units that have both values.
    level
        Of the intervals.

    Returns
    -------
    DataFrame
        A row for each `first` and `second` component: `tau` and `rho`, each with `_low` and `_high`; the `units`, and
        those on which `both_failed`; and for each component the share of its distribution that is covered
        (`first_covered`) and the age at which that ends (`first_until`). `attrs` holds the `method` and `warnings`.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.concordance([[1, 2], [2, 1], [3, 4], [4, 3], [5, 5]])[["tau", "rho", "first_covered"]].round(2)
       tau  rho  first_covered
    0  0.6  0.8            1.0
    """
    confidence, found = Confidence(level), observed(data)
    _work_limits.CONCORDANCE_PAIRS.check(math.comb(len(found.names), 2))
    rows = [_row(found.of([i, j]), confidence) for i, j in itertools.combinations(range(len(found.names)), 2)]
    covered = ["first_covered", "second_covered", "first_until", "second_until"]
    table = pd.DataFrame(rows, columns=["first", "second", *_MEASURES, "units", "both_failed", *covered])
    table.attrs.update(method=confidence.named("influence functions, on Fisher's scale"))
    table.attrs.update(warnings=texts(_notices(table)))
    return table
