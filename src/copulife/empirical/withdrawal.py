"""Whether one component's failure ends the record of the others, at once or soon after.

Such suspensions depend on the lives. Ranks and margins fitted one by one are then biased, though the full
likelihood is not; and if almost every record ends so, nothing identifies the copula.

The test is a log-rank test on the age at which a unit's record ends. It compares units that have just had a failure
with all others of their age, so a warranty limit or an inspection at which many records end is no evidence.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array, quiet
from copulife.data.records import Records

#: "Soon after", as shares of the median age at failure: at once, at the repair, and by one of the next services.
_WINDOWS = (0.0, 0.01, 0.05, 0.25)
#: Over four windows, this many standard errors give about one false alarm in 10,000 fits.
_CRITICAL = 4.0
#: The least failures in a first look, and the standard errors in it that call for the whole fleet to be tested.
_FIRST_LOOK_FAILURES, _HINT = 1500, 2.0
#: The normal approximation needs a few more ends than chance would give.
_LEAST_EXCESS = 5
#: A hidden cause, such as heat, can shorten both lives and records. It raises the rate of ending however long ago the
#: failure was, and seldom by the second factor. Withdrawal raises it soon after by at least the first factor more.
_LEAST_RATIO, _DECISIVE_RATIO = 1.5, 4.0
#: A share matters from a tenth, or once it times the root of the failures is 1.5, where its bias nears a standard
#: error. Below both, lives that were rounded to a visit can explain it.
_ALWAYS_MATTERS, _MATTERS = 0.1, 1.5
#: If this share of the records ends so, the dependence rests on the units that failed twice, and needs ten of them.
_NEARLY_ALL, _ENOUGH_FAILED_TWICE = 0.8, 10


class Withdrawal(NamedTuple):
    #: Of the units with a failure, the share whose record ends because of it; 0 where it does not matter.
    share: float = 0.0
    identified: bool = True
    #: Whether the user said that failures end records.
    declared: bool = False
    #: The same share, where a hidden cause of short lives and short records could explain it too.
    suspected: float = 0.0

    @property
    def dependent_censoring(self) -> bool:
        """Whether the methods that withdrawal biases are to be avoided."""
        return self.share > 0 or self.declared or not self.identified


class _Ends:
    """The ages at which records end, and spells of time as ranges of their positions."""

    def __init__(self, records: Records) -> None:
        self.records = records
        ages = np.fmin.reduce(np.where(records.lower > 0, records.suspension_ages, np.nan), axis=1)
        self.seen = ~np.isnan(ages)
        self.ages, places = np.unique(ages[self.seen], return_inverse=True)
        self.counts = np.bincount(places, records.counts[self.seen], len(self.ages))
        # Where every part failed, the end is known only to come after the last of them began to fail.
        self.stop = np.zeros(records.rows, dtype=np.int64)
        self.stop[self.seen] = places + 1
        rest = records.take(~self.seen)
        self.stop[~self.seen] = np.where(rest.failed, self._first_after(rest.lower, rest.exact), 0).max(axis=1)
        start = 0 * self.stop if records.entry is None else self._first_after(records.entry.max(axis=1), False)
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


class _Comparison(NamedTuple):
    """The records that end within a window after a failure, and how many of them chance would end."""

    observed: float
    by_chance: float
    significant: bool

    @property
    def ratio(self) -> float:
        return self.observed / self.by_chance if self.by_chance else np.inf


@quiet
def _compare(ends: _Ends, window: float, critical: float = _CRITICAL, excess: float = _LEAST_EXCESS) -> _Comparison:
    exposed, observed = ends.after_failures(window)
    total, at_risk = ends.counts, np.maximum(ends.at_risk, ends.counts)
    share = exposed / at_risk
    variance = np.nansum(total * share * (1 - share) * (at_risk - total) / (at_risk - 1))
    by_chance = exposed @ np.where(at_risk > exposed, (total - observed) / (at_risk - exposed), total / at_risk)
    significant = observed.sum() - total @ share > critical * np.sqrt(variance)
    return _Comparison(observed.sum(), float(by_chance), significant and observed.sum() - by_chance >= excess)


def _worth_testing(records: Records, with_failure: float) -> bool:
    """A first look at part of a large fleet. Withdrawal that matters in the whole gives at least a hint there."""
    stride = int(min(2 * records.rows / _switches.WITHDRAWAL_IF_HINTED.limit, with_failure / _FIRST_LOOK_FAILURES))
    if stride < 2:
        return True
    # A row that stands for many units, such as all those at a warranty's limit, is kept with its share of them.
    many = records.counts >= stride
    rows = np.union1d(np.arange(0, records.rows, stride), np.flatnonzero(many))
    part = records.take(rows, np.where(many, records.counts // stride, records.counts)[rows])
    if not (part.suspended.any() and part.failed.any()):
        return True
    ends, typical = _Ends(part), float(np.nanmedian(part.failure_ages))
    return any(_compare(ends, window * typical, _HINT, excess=0.0).significant for window in _WINDOWS)


def _share_ended(ends: _Ends, typical: float, with_failure: float) -> tuple[float, bool]:
    """Of the units with a failure, the share whose record ends soon after it beyond chance; and whether that is more
    than a hidden cause would give."""
    found = [_compare(ends, window * typical) for window in _WINDOWS]
    shares = [(c.observed - c.by_chance) / max(with_failure - c.by_chance, 1.0) for c in found if c.significant]
    if not shares:
        return 0.0, False
    soon = min(_LEAST_RATIO * max(_compare(ends, np.inf).ratio, 1.0), _DECISIVE_RATIO)
    # An inspection may end so many records that none can end four times as often.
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
    typical = float(np.nanmedian(records.failure_ages))
    share, clear = _share_ended(_Ends(records), typical, with_failure)
    if not clear:
        return Withdrawal(declared=bool(declared), suspected=share if share > _ALWAYS_MATTERS else 0.0)
    identified = share <= _NEARLY_ALL or _failed_twice(records, _WINDOWS[1] * typical) >= _ENOUGH_FAILED_TWICE
    notable = share > _ALWAYS_MATTERS or share * np.sqrt(with_failure) > _MATTERS
    return Withdrawal(share if notable else 0.0, identified, bool(declared))
