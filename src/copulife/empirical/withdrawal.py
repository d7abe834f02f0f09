"""The test for withdrawal: whether one component's failure ends the record of the others, at once or soon after.

That is dependent censoring. Ranks and margins fitted one by one are then biased, though the full likelihood is not; and
if almost every record ends so, nothing identifies the copula.

It is a log-rank test whose event is the end of a unit's record, with a time-dependent covariate: a unit is exposed for
a window after each of its failures. Exposed units are compared with all others of their age, so a warranty limit or an
inspection at which many records end is no evidence.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array, quiet
from copulife.data.records import Records

#: The windows, as shares of the median age at failure: at once, at the repair, and by one of the next services.
_WINDOWS = (0.0, 0.01, 0.05, 0.25)
#: The critical value. Over four windows it gives about one false alarm in 10,000 fits.
_CRITICAL = 4.0
#: A large fleet is first tested on a subsample with at least this many failures, at this lower critical value.
_SCREEN_FAILURES, _SCREEN_CRITICAL = 1500, 2.0
#: The normal approximation needs a few more ends observed than expected.
_LEAST_EXCESS = 5
#: A confounder, such as heat, can shorten both lives and records. It raises the hazard of ending however long ago the
#: failure was, so withdrawal needs a hazard ratio within the window of this many times the ratio at any time after.
_LEAST_RATIO = 1.5
#: A confounder seldom gives this hazard ratio, so it is enough by itself.
_DECISIVE_RATIO = 4.0
#: From this share withdrawn, the bias matters in a fleet of any size.
_LARGE_SHARE = 0.1
#: A smaller share matters once share * sqrt(failures) passes this, where its bias nears a standard error. Below both,
#: lives that were rounded to a visit can explain it.
_LEAST_BIAS = 1.5
#: If over this share is withdrawn, the dependence rests on the units that failed twice, and needs ten of them.
_NEARLY_ALL, _ENOUGH_FAILED_TWICE = 0.8, 10
#: A covariate is cut at so many quantiles, which leaves little of its effect within a stratum.
_STRATA = 20


class Withdrawal(NamedTuple):
    #: Of the units with a failure, the share whose record ends because of it; 0 where it does not matter.
    share: float = 0.0
    identified: bool = True
    #: Whether the user said that failures end records.
    declared: bool = False
    #: The same share, where a confounder that shortens both lives and records could explain it too.
    suspected: float = 0.0

    @property
    def dependent_censoring(self) -> bool:
        """Whether the methods that withdrawal biases are to be avoided."""
        return self.share > 0 or self.declared or not self.identified


class _RecordEnds:
    """The distinct ages at which records end, with the risk set at each. A spell of time is held as the positions from
    `start` to before `stop` among those ages."""

    def __init__(self, records: Records) -> None:
        self.records = records
        ages = np.fmin.reduce(np.where(records.lower != 0, records.suspension_ages, np.nan), axis=1)
        self.seen = ~np.isnan(ages)
        self.ages, places = np.unique(ages[self.seen], return_inverse=True)
        self.counts = np.bincount(places, records.counts[self.seen], len(self.ages))
        # Where every part failed, the end is known only to come after the last of them began to fail.
        self.stop = np.zeros(records.rows, dtype=np.int64)
        self.stop[self.seen] = places + 1
        rest = records.take(~self.seen)
        self.stop[~self.seen] = np.where(rest.failed, self._first_after(rest.lower, rest.exact), 0).max(axis=1)
        start = np.zeros_like(self.stop)
        if records.entry is not None:
            start = self._first_after(records.entry.max(axis=1), False)
        self.at_risk = self._covering(np.minimum(start, self.stop), self.stop, records.counts)

    def _first_after(self, ages: Array, inclusive: Array | bool) -> Array:
        # Sorting first makes the search several times faster on a large fleet.
        keys = np.where(inclusive, ages, np.nextafter(ages, np.inf))
        order, found = np.argsort(keys, axis=None), np.empty(keys.size, dtype=np.int64)
        found[order] = np.searchsorted(self.ages, keys.ravel()[order])
        return found.reshape(keys.shape)

    @cached_property
    def _failures(self) -> tuple[Array, Array, Array, Array]:
        """Each failure's row, the start of its spell and its age, by unit and age. Then their order of age."""
        rows, parts = np.nonzero(self.records.failed)
        lower, upper = self.records.lower[rows, parts], self.records.upper[rows, parts]
        start = self._first_after(lower, lower == upper)
        order = np.argsort(rows * (len(self.ages) + 1) + start, kind="stable")
        return rows[order], start[order], upper[order], np.argsort(upper[order])

    def _covering(self, start: Array, stop: Array, weights: Array) -> Array:
        """At each age, the weight of the spells that contain it."""
        size = len(self.ages) + 1
        return np.cumsum(np.bincount(start, weights, size) - np.bincount(stop, weights, size))[:-1]

    def after_failures(self, window: float) -> tuple[Array, Array]:
        """At each age: the units with a failure at most `window` before, and how many of their records end there.
        A failure that an inspection found counts from the inspection before."""
        rows, start, upper, by_age = self._failures
        stop = np.empty_like(start)
        stop[by_age] = np.searchsorted(self.ages, upper[by_age] + window, side="right")
        # A unit's spell gives way to its next one, so that it never counts twice.
        stop[:-1] = np.where(rows[1:] == rows[:-1], np.minimum(stop[:-1], start[1:]), stop[:-1])
        stop = np.minimum(stop, self.stop[rows])
        kept = start < stop
        rows, start, stop = rows[kept], start[kept], stop[kept]
        weights, ends = self.records.counts[rows], self.seen[rows] & (stop == self.stop[rows])
        return self._covering(start, stop, weights), np.bincount(stop[ends] - 1, weights[ends], len(self.ages))


class _LogRank(NamedTuple):
    """The records that end within a window after a failure, and how many would at the other units' rate."""

    observed: float
    expected: float
    significant: bool

    @property
    def ratio(self) -> float:
        """The hazard ratio of the exposed units."""
        return self.observed / self.expected if self.expected else np.inf


@quiet
def _sums(ends: _RecordEnds, window: float) -> Array:
    """The ends that are observed, those at the other units' rate, and the log-rank statistic with its variance."""
    exposed, observed = ends.after_failures(window)
    total, at_risk = ends.counts, np.maximum(ends.at_risk, ends.counts)
    share = exposed / at_risk
    hypergeometric_variance = np.nansum(total * share * (1 - share) * (at_risk - total) / (at_risk - 1))
    # Where every unit at risk is exposed there are no others, and the pooled rate stands in.
    others_rate = np.where(at_risk > exposed, (total - observed) / (at_risk - exposed), total / at_risk)
    return np.array([observed.sum(), exposed @ others_rate, observed.sum() - total @ share, hypergeometric_variance])


def _log_rank(
    strata: Sequence[_RecordEnds], window: float, critical: float = _CRITICAL, excess: float = _LEAST_EXCESS
) -> _LogRank:
    observed, expected, statistic, variance = np.sum([_sums(ends, window) for ends in strata], axis=0).tolist()
    return _LogRank(observed, expected, statistic > critical * math.sqrt(variance) and observed - expected >= excess)


def _strata(records: Records, key: str) -> list[_RecordEnds]:
    """Units with like values of one covariate."""
    values = records.by_unit[key]
    cuts = np.unique(values)
    if len(cuts) > _STRATA:
        cuts = np.nanquantile(values, np.arange(_STRATA) / _STRATA)
    places = np.searchsorted(cuts, values, side="right")
    parts = (records.take(places == place) for place in np.unique(places))
    return [_RecordEnds(part) for part in parts if part.suspended.any() and part.failed.any()]


def _worth_testing(records: Records, with_failure: float) -> bool:
    """A screen on a systematic sample of a large fleet. Withdrawal that matters in the whole passes it."""
    stride = int(min(2 * records.rows / _switches.WITHDRAWAL_IF_HINTED.limit, with_failure / _SCREEN_FAILURES))
    if stride < 2:
        return True
    # A row that stands for many units, such as all those at a warranty's limit, is kept with its share of them.
    many = records.counts >= stride
    rows = np.union1d(np.arange(0, records.rows, stride), np.flatnonzero(many))
    part = records.take(rows, np.where(many, records.counts // stride, records.counts)[rows])
    if not (part.suspended.any() and part.failed.any()):
        return True
    ends, median_age = _RecordEnds(part), float(np.median(part.upper[part.failed]))
    return any(_log_rank([ends], window * median_age, _SCREEN_CRITICAL, excess=0.0).significant for window in _WINDOWS)


def _share_ended(strata: Sequence[_RecordEnds], median_age: float, with_failure: float) -> tuple[float, bool]:
    """Of the units with a failure, the share whose record ends soon after it beyond chance; and whether that is more
    than a confounder would give."""
    found = [_log_rank(strata, window * median_age) for window in _WINDOWS]
    shares = [(c.observed - c.expected) / max(with_failure - c.expected, 1.0) for c in found if c.significant]
    if not shares:
        return 0.0, False
    ever_after = max(_log_rank(strata, np.inf).ratio, 1.0)
    soon = min(_LEAST_RATIO * ever_after, _DECISIVE_RATIO)
    # An inspection may end so many records that no ratio can be decisive, so the window of 0 needs only the least.
    needed = [_LEAST_RATIO, *[soon] * (len(found) - 1)]
    clear = any(c.significant and c.ratio >= least for c, least in zip(found, needed, strict=True))
    return float(min(max(shares), 1.0)), clear


def _failed_twice(records: Records, moment: float) -> float:
    """Units that were watched past a first failure until a second, or on which one inspection found two. Failures
    a mere `moment` apart only show that the odometer was read a little late."""
    several = records.take(records.failed.sum(axis=1) > 1)
    gaps = np.fmax.reduce(several.failure_ages, axis=1) - np.fmin.reduce(several.failure_ages, axis=1)
    return float(several.counts[(gaps == 0) | (gaps > moment)].sum())


def find_withdrawal(records: Records, declared: bool | None = None) -> Withdrawal:
    """`declared` is what the user says: that failures end records, that they do not, or None to test."""
    if len(records.components) < 2:
        return Withdrawal()
    if records.first_failure:
        return Withdrawal(1.0, identified=False)
    with_failure = records.counts[records.failed.any(axis=1)].sum()
    if declared is False or not with_failure or not records.suspended.any():
        return Withdrawal()
    if not _worth_testing(records, with_failure):
        return Withdrawal(declared=bool(declared))
    median_age = float(np.median(records.upper[records.failed]))
    share, clear = _share_ended([_RecordEnds(records)], median_age, with_failure)
    if not clear:
        # A covariate of the fit may be the confounder, as the usage rate is where parts age by the calendar.
        for key in dict.fromkeys(covariate.key for own in records.covariates.values() for covariate in own):
            if share > _LARGE_SHARE and (strata := _strata(records, key)):
                share = min(share, _share_ended(strata, median_age, with_failure)[0])
        return Withdrawal(declared=bool(declared), suspected=share if share > _LARGE_SHARE else 0.0)
    identified = share <= _NEARLY_ALL or _failed_twice(records, _WINDOWS[1] * median_age) >= _ENOUGH_FAILED_TWICE
    notable = share > _LARGE_SHARE or share * np.sqrt(with_failure) > _LEAST_BIAS
    return Withdrawal(share if notable else 0.0, identified, bool(declared))
