"""A margin against its own records: the failures observed and expected in about ten spans of age.

The alternative multiplies the margin's hazard by a factor c_k in span k. On the scale of the cumulative hazard H, that
is a piecewise exponential model, with the log-likelihood

    sum over spans of (O_k log c_k - E_k c_k)  +  sum over intervals of log(1 - exp(-sum of c_k W_k))

O_k counts the exact failures in the span, E_k is the H that units are known to have survived in it, and W_k is the H
that an interval spans in it. The test is the likelihood ratio against c = 1. For exact and suspended lives that is the
Poisson deviance of the counts.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from copulife import _switches
from copulife._numerics import Array, quiet
from copulife.data.records import Lives
from copulife.data.signed import is_signed
from copulife.fitting.margins.starts import TIED, failure_quantiles
from copulife.margins import Margin

#: More spans would spend the power of the test on detail that no margin follows.
_MOST_SPANS = 10
#: The deviance is near chi-square from about this many failures a span, and it needs four spans to show a bend.
_FAILURES_A_SPAN, _FEWEST_SPANS = 5, 4
#: Steps of the EM algorithm for interval-censored failures. Stopping early only loses power.
_ROUNDS = 40
#: The spans end at even levels raised to this power, since early failures are few and matter most.
_EARLY = 2.5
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
    ranks = _FAILURES_A_SPAN * steps + (lives.failures - _FAILURES_A_SPAN * count) * (steps / count) ** _EARLY
    ends = np.unique(failure_quantiles(lives, ranks / lives.failures, lives.upper))
    # Tied exact ages have been rounded, so a span that ends at an age is extended halfway to the next one.
    exact = np.append(np.sort(lives.upper[lives.exact]), np.inf)
    at, after = np.searchsorted(exact, ends), np.searchsorted(exact, ends + TIED * np.abs(ends))
    ends = np.unique(np.where(after > at, (exact[after - 1] + exact[after]) / 2, ends))
    ends = ends[ends < lives.horizon]
    if lives.in_interval.any():
        return ends
    # Rounding distorts the first age most, so that one gets no span of its own.
    second = exact[min(np.searchsorted(exact, exact[0] + TIED * abs(exact[0])), len(exact) - 1)]
    return ends[ends > second]


def _exposure(hazards: Array, counts: Array, cuts: Array) -> Array:
    """E_k for units that survived to these cumulative hazards. `cuts` are those at which the spans start."""
    # With so few cuts, counting them is quicker than a binary search.
    span, size = (hazards > cuts[1:, None]).sum(axis=0, dtype=np.uint8).astype(np.intp), len(cuts)
    units = np.bincount(span, counts, size)
    passed = units.sum() - np.cumsum(units)
    return np.bincount(span, counts * (hazards - cuts[span]), size) + passed * np.append(np.diff(cuts), 0.0)


def _merged(low: Array, high: Array, counts: Array) -> tuple[Array, Array, Array]:
    if not _switches.MERGED_INTERVALS.exceeded(len(counts)):
        return low, high, counts
    # The tiny term gives a hazard of 0 a bin of its own, and the million keeps the two bin numbers apart in one key.
    start = np.round(np.log(low + 1e-300) / _SAME_START)
    width = np.round(np.log(high - low + 1e-300) / _SAME_WIDTH)
    group = np.unique(start * 1e6 + width, return_inverse=True)[1]
    total = np.bincount(group, counts)
    return np.bincount(group, counts * low) / total, np.bincount(group, counts * high) / total, total


class _PiecewiseExponential:
    """The alternative's sufficient statistics, for spans with these `ends`."""

    def __init__(self, margin: Margin, lives: Lives, ends: Array) -> None:
        start = -np.inf if is_signed(lives.lower, lives.upper) else 0.0

        def hazard(ages: Array) -> Array:
            return np.where(ages > start, np.minimum(-margin._log_above(margin._axis(ages)), _CERTAIN), 0.0)

        cuts, counts = np.append(0.0, hazard(ends)), lives.counts.astype(float)
        survived = hazard(lives.lower if lives.entry is None else np.maximum(lives.lower, lives.entry))
        #: E_k, from entry on.
        self.exposure = _exposure(survived, counts, cuts)
        if lives.entry is not None:
            self.exposure = np.maximum(self.exposure - _exposure(hazard(lives.entry), counts, cuts), 0.0)
        #: O_k.
        self.failures = np.bincount(np.searchsorted(ends, lives.upper[lives.exact]), counts[lives.exact], len(cuts))
        within = lives.in_interval
        low, high, self.weights = _merged(survived[within], hazard(lives.upper[within]), counts[within])
        tops = np.append(cuts[1:], np.inf)
        #: W_k, shape (intervals, spans).
        self.overlaps = np.clip(high[:, None], cuts, tops) - np.clip(low[:, None], cuts, tops)

    def _interval_chances(self, factors: Array) -> Array:
        return -np.expm1(-self.overlaps @ factors)

    def loglik(self, factors: Array) -> float:
        exact = special.xlogy(self.failures, factors).sum() - self.exposure @ factors
        return exact + self.weights @ np.log(self._interval_chances(factors))

    def fitted(self) -> tuple[Array, Array, Array]:
        """The factors, with the observed and expected failures whose ratios they are.

        The EM algorithm takes an interval to hold a Poisson number of events, of which at least one is known. Without
        intervals its first step is the maximum.
        """
        expected = self.exposure + self.weights @ self.overlaps
        factors = np.ones(len(expected))
        for _ in range(_ROUNDS if len(self.weights) else 1):
            observed = self.failures + factors * ((self.weights / self._interval_chances(factors)) @ self.overlaps)
            factors = np.where(expected > 0, observed / expected, 1.0)
        return factors, observed, expected


@quiet
def departure(margin: Margin, lives: Lives) -> Departure:
    """A p-value of 1 where the failures are too few to tell."""
    parameters = len(margin._free)
    margin, lives = margin._residuals(lives)
    lives = lives.take(~lives.missing) if lives.missing.any() else lives
    if lives.failures < _FAILURES_A_SPAN * _FEWEST_SPANS:
        return Departure()
    ends = _span_ends(lives)
    alternative = _PiecewiseExponential(margin, lives, ends)
    factors, observed, expected = alternative.fitted()
    statistic = 2 * (alternative.loglik(factors) - alternative.loglik(np.ones(len(factors))))
    if not statistic > 0:
        return Departure()
    # The scale takes a whole degree of freedom from the len(ends) + 1 spans. The other parameters are fitted to the
    # lives and not to the counts, so each takes between 0 and 1 (the Chernoff-Lehmann effect), and a half is used.
    freedom = max(len(ends) - (parameters - 1) / 2, 1.0)
    # Half of each span's Poisson deviance.
    worst = int(np.argmax(special.kl_div(observed, expected)))
    ages = np.concatenate([[min(lives.lower.min(), 0.0)], ends, [lives.horizon]])
    return Departure(special.chdtrc(freedom, statistic), ages[worst], ages[worst + 1], observed[worst], expected[worst])
