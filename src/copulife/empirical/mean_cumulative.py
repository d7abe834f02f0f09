"""Nelson's estimate of the mean cumulative number of failures a unit, with Lawless and Nadeau's robust variance.

With Y(s) units watched at age s, of which unit i has dN_i(s) failures there,

    M(t) = sum over s <= t of dM(s),     dM(s) = sum_i dN_i(s) / Y(s)
    var M(t) = sum_i (sum over the s <= t at which i is watched of (dN_i(s) - dM(s)) / Y(s))^2

The inner sum is the unit's influence. Nothing is assumed of how one unit's failures depend on each other.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.data.replacements import Replacements
from copulife.data.service import years_in
from copulife.data.sparse import column_sums, with_cells

#: A component whose record ends early on no more than this share of the units has its mean moved by about as much.
_NEGLIGIBLE = 1e-3


class Watch(NamedTuple):
    """Each row of units is watched at the ages after `begin`, up to and including `end`."""

    begin: Array
    end: Array
    counts: Array

    def units_at(self, ages: Array) -> Array:
        """Y. A unit that is watched from new is watched at the age 0 too."""

        def before(limits: Array) -> Array:
            order = np.argsort(limits)
            return np.append(0, np.cumsum(self.counts[order]))[np.searchsorted(limits[order], ages)]

        return np.asarray(before(np.where(self.begin > 0, self.begin, -1.0)) - before(self.end))


class CountingProcess:
    """The failures of some components that are watched over the same ages."""

    def __init__(self, watch: Watch, row: Array, at: Array, size: Array) -> None:
        self.watch = watch
        order = np.argsort(at, kind="stable")
        self._row, self._at, self._size = row[order], at[order], size[order]

    @cached_property
    def _watched(self) -> Array:
        return self.watch.units_at(self._at)

    @cached_property
    def _steps(self) -> Array:
        return np.asarray(self._size * self.watch.counts[self._row] / self._watched)

    def mean(self, t: Array) -> Array:
        return np.append(0.0, np.cumsum(self._steps))[np.searchsorted(self._at, t, side="right")]

    @cached_property
    def _expected(self) -> tuple[Array, Array, Array]:
        """The running total of dM / Y, and its values where each row's watch begins and ends."""
        total = np.append(0.0, np.cumsum(self._steps / self._watched))
        begin, end = (total[np.searchsorted(self._at, ages, side="right")] for ages in self.watch[:2])
        return total, np.where(self.watch.begin > 0, begin, 0.0), end

    def influence(self, t: float) -> Array:
        """Of one unit of each row on M(t)."""
        count, (total, at_begin, at_end) = np.searchsorted(self._at, t, side="right"), self._expected
        own = np.bincount(self._row[:count], self._size[:count] / self._watched[:count], len(at_end))
        return np.asarray(own - (np.clip(total[count], at_begin, at_end) - at_begin))


def mean_and_error(processes: Sequence[CountingProcess], t: Array) -> tuple[Array, Array]:
    """Of the sum of some processes on the same units. Both are NaN where one of them has no unit left."""
    counts = processes[0].watch.counts
    variance = [counts @ np.square(sum(own.influence(age) for own in processes)) for age in t.tolist()]
    seen = t <= min(own.watch.end.max() for own in processes)
    return np.where(seen, sum(own.mean(t) for own in processes), np.nan), np.where(seen, np.sqrt(variance), np.nan)


def _ends_of_records(records: Records) -> Array:
    """Where no replacement is recorded: the age up to which a second failure would have been."""
    service, ends = records.service, np.fmin.reduce(records.suspension_ages, axis=1)
    if service is not None:
        years = years_in(records.unit)
        rates = 1 / years if years else service.rates
        at_limit = np.fmin(rates * service.age_limit(service.limits), service.limits.mileage)
        ends = np.where(np.isnan(ends), np.minimum(service.reached, at_limit), ends)
    if records.in_interval.any() or (np.isnan(ends) & records.failed.any(axis=1)).any():
        raise DataError(
            "The mean number of failures needs each failure's age and the end of each unit's record, also after a "
            "failure. Read a log of replacements, or claims with their list of units."
        )
    return np.nan_to_num(np.fmax(ends, np.fmax.reduce(records.failure_ages, axis=1)))


def events_of(records: Records) -> Replacements:
    """The records' replacements, or else their first failures as such a list."""
    if records.replacements is not None:
        return records.replacements
    row, part = np.nonzero(records.failed)
    begin = np.zeros(records.rows) if records.entry is None else np.nan_to_num(records.entry).max(axis=1)
    failed = np.ones(len(row), dtype=bool)
    return Replacements.of(row, part, records.upper[row, part], failed, _ends_of_records(records), begin=begin)


class RecurrentFailures:
    """A counting process for each component of some records, and for all together."""

    def __init__(self, records: Records) -> None:
        self.records, self.events = records, events_of(records)
        self._by_part = self.events.by_part(len(records.components))
        self._whole = Watch(self.events.begin, self.events.end, records.counts)

    @cached_property
    def _ends(self) -> Array:
        """A component's record may end before its unit's. Where claims leave its life missing, it has none."""
        events, records = self.events, self.records
        ends = np.where(records.missing, (events.end if events.logged else events.begin)[:, None], records.lower)
        return with_cells(ends, events.row[events.last], events.part[events.last], events.until[events.last])

    @cached_property
    def _ended_apart(self) -> Array:
        """For each component, the share of the units on which its record ends otherwise than the unit's."""
        return np.asarray(column_sums(self.records.counts, self._ends != self.events.end[:, None]) / len(self.records))

    def watch(self, column: int) -> Watch:
        return self._whole._replace(end=self._ends[:, column]) if self._ended_apart[column] else self._whole

    def _process(self, watch: Watch, chosen: Array) -> CountingProcess:
        events = self.events
        # A failure at the very start of a late record belongs to the time before it.
        begin = watch.begin[events.row[chosen]]
        chosen = chosen[events.failed[chosen] & ((events.at[chosen] > begin) | (begin == 0))]
        return CountingProcess(watch, events.row[chosen], events.at[chosen], events.size[chosen])

    def of(self, columns: Sequence[int]) -> list[CountingProcess]:
        """As few processes as hold the failures of these components."""
        negligible = _NEGLIGIBLE if _switches.ONE_WATCH.exceeded(len(columns) * self.records.rows) else 0.0
        watches = {j: self.watch(j) if self._ended_apart[j] > negligible else self._whole for j in columns}
        alike = [self._by_part[j] for j, watch in watches.items() if watch is self._whole]
        apart = [self._process(watch, self._by_part[j]) for j, watch in watches.items() if watch is not self._whole]
        return [self._process(self._whole, np.concatenate(alike)), *apart] if alike else apart
