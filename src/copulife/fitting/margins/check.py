"""A margin against its own records: the failures observed and expected in about ten spans of age.

The test is the likelihood ratio for multiplying the hazard by a factor of its own in each span. For exact and
suspended lives that is the Poisson deviance of the counts, and it carries over to intervals and late entry.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from copulife import _switches
from copulife._numerics import Array, quiet
from copulife.data.records import Lives
from copulife.fitting.margins.starts import TIED, failure_quantiles
from copulife.margins import Margin

#: More spans would spend the power of the test on wiggles that no margin follows.
_MOST_SPANS = 10
#: The deviance is near chi-square from about this many failures a span, and it needs four spans to show a bend.
_FAILURES_A_SPAN, _FEWEST_SPANS = 5, 4
#: Interval-censored failures are shared out among the spans in this many rounds. Stopping early only loses power.
_ROUNDS = 40
#: Among many, intervals are merged whose starts agree to 1 % in cumulative hazard, and widths to 10 %.
_SAME_START, _SAME_WIDTH = 0.01, 0.1
#: No unit outlives this cumulative hazard; it stands in for an infinite one.
_CERTAIN = 1e6


class Departure(NamedTuple):
    """The test's result, and the span of ages in which the records are furthest from the margin."""

    p_value: float = 1.0
    start: float = 0.0
    end: float = 0.0
    observed: float = 0.0
    expected: float = 0.0


def _span_ends(lives: Lives) -> Array:
    """At the failures' quantiles, closer together early on. The last span has no end."""
    count = min(_MOST_SPANS, max(lives.failures // (2 * _FAILURES_A_SPAN), _FEWEST_SPANS))
    steps = np.arange(1, count)
    ranks = _FAILURES_A_SPAN * steps + (lives.failures - _FAILURES_A_SPAN * count) * (steps / count) ** 2.5
    ends = np.unique(failure_quantiles(lives, ranks / lives.failures, lives.upper))
    # Equal exact ages are rounded ones, which reach halfway to the next.
    exact = np.append(np.sort(lives.upper[lives.exact]), np.inf)
    at, after = (np.searchsorted(exact, ends * factor) for factor in (1, 1 + TIED))
    ends = np.unique(np.where(after > at, (exact[after - 1] + exact[after]) / 2, ends))
    # Rounding distorts the first age most, so that one gets no span of its own.
    second = exact[min(np.searchsorted(exact, exact[0] * (1 + TIED)), len(exact) - 1)]
    return ends[(ends < lives.horizon) & ((ends > second) | lives.in_interval.any())]


def _exposure(hazards: Array, counts: Array, cuts: Array) -> Array:
    """The cumulative hazard that units at these levels have passed through in each span."""
    span, size = np.searchsorted(cuts[1:], hazards), len(cuts)
    units = np.bincount(span, counts, size)
    passed = units.sum() - np.cumsum(units)
    return np.bincount(span, counts * (hazards - cuts[span]), size) + passed * np.append(np.diff(cuts), 0.0)


def _merged(low: Array, high: Array, counts: Array) -> tuple[Array, Array, Array]:
    if not _switches.MERGED_INTERVALS.exceeded(len(counts)):
        return low, high, counts
    start, width = np.round(np.log(low + 1e-300) / _SAME_START), np.round(np.log(high - low + 1e-300) / _SAME_WIDTH)
    group = np.unique(start * 1e6 + width, return_inverse=True)[1]
    total = np.bincount(group, counts)
    return np.bincount(group, counts * low) / total, np.bincount(group, counts * high) / total, total


@quiet
def departure(margin: Margin, lives: Lives) -> Departure:
    """A p-value of 1 where the failures are too few to tell."""
    size = len(margin._free)
    margin, lives = margin._residuals(lives)
    lives = lives.take(~lives.missing) if lives.missing.any() else lives
    if lives.failures < _FAILURES_A_SPAN * _FEWEST_SPANS:
        return Departure()
    ends = _span_ends(lives)
    # The scale takes a whole degree of freedom. The others are fitted to the lives, not the counts, and take less.
    freedom = max(len(ends) - (size - 1) / 2, 1.0)

    def hazard(ages: Array) -> Array:
        return np.where(ages > 0, np.minimum(-margin._log_above(margin._axis(ages)), _CERTAIN), 0.0)

    cuts, counts, exact = np.append(0.0, hazard(ends)), lives.counts.astype(float), lives.exact
    survived = hazard(lives.lower if lives.entry is None else np.maximum(lives.lower, lives.entry))
    exposure = _exposure(survived, counts, cuts)
    if lives.entry is not None:
        exposure = np.maximum(exposure - _exposure(hazard(lives.entry), counts, cuts), 0.0)
    seen = np.bincount(np.searchsorted(ends, lives.upper[exact]), counts[exact], len(cuts))
    within = lives.in_interval
    low, high, weights = _merged(survived[within], hazard(lives.upper[within]), counts[within])
    tops = np.append(cuts[1:], np.inf)
    overlaps = np.clip(high[:, None], cuts, tops) - np.clip(low[:, None], cuts, tops)

    def loglik(factors: Array) -> float:
        return (
            special.xlogy(seen, factors).sum() - exposure @ factors + weights @ np.log(-np.expm1(-overlaps @ factors))
        )

    # An interval is taken to hold a Poisson number of failures of which at least one is known, which gives EM steps.
    factors = np.ones(len(cuts))
    for _ in range(_ROUNDS if len(weights) else 1):
        observed = seen + factors * ((weights / -np.expm1(-overlaps @ factors)) @ overlaps)
        expected = exposure + weights @ overlaps
        factors = np.where(expected > 0, observed / expected, 1.0)
    statistic = 2 * (loglik(factors) - loglik(np.ones(len(cuts))))
    if not statistic > 0:
        return Departure()
    worst = int(np.argmax(special.kl_div(observed, expected)))
    ages = np.concatenate([[0.0], ends, [lives.horizon]])
    return Departure(special.chdtrc(freedom, statistic), ages[worst], ages[worst + 1], observed[worst], expected[worst])
