"""The Lexis table of a fleet: claims and months at risk, by cohort and month of service.

A cohort is the units of one month of sale, and of one month of build where that is known. The calendar month of a cell
is its month of sale plus its month of service. Months are numbered from January 1970. A mileage limit needs no place
here: it thins out the claims of every cohort alike as they age, and so becomes part of the rate by age.
"""

from __future__ import annotations

import calendar
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data import sparse
from copulife.data.read.vocabulary import phrases
from copulife.data.records import Records
from copulife.data.service import years_in

SOLD, BUILT = "sold", "built"
#: Stands for a month of build that is not known.
UNKNOWN = -(10**6)
#: A last month of which less than this share has passed is counted with the one before.
_SLIVER = 0.25
#: In months. Rounding must not move a claim at the very end of a month into the next one.
_ROUNDING = 1e-4
#: A cell with fewer months at risk than this is empty but for rounding.
_EMPTY = 1e-3
#: Records that span more months hold a wrong date; and with more cohorts, the months of build are left aside.
_MOST_MONTHS, _MOST_COHORTS = 1200, 5000


class CellCounts(NamedTuple):
    """One part's claims and unit-months at risk, each of shape (cohorts, months of service)."""

    observed: Array
    exposure: Array


class Claims(NamedTuple):
    """One part's claims: their rows in the records, their cells, and the units that each stands for."""

    rows: Array
    cohorts: Array
    ages: Array
    counts: Array


def _build_months(records: Records) -> Array | None:
    """From a column of dates that is headed as the build or the production, unless the ages count from it."""
    table, words = records.table, phrases("@building")
    for name in sorted(table.names):
        if name != table.in_service and any(word in name.casefold() for word in words):
            try:
                cells = table.column(name)
            except DataError:
                continue  # It varies within a unit, so it describes the claims.
            if not pd.api.types.is_numeric_dtype(cells):
                dates = pd.to_datetime(cells, errors="coerce", format="ISO8601")
                if dates.notna().any():
                    return np.asarray((12 * (dates.dt.year - 1970) + dates.dt.month - 1).fillna(UNKNOWN), dtype=int)
    return None


class ClaimTable:
    """The fleet's months at risk are summed once. A part then costs only its own claims and the cells."""

    def __init__(self, records: Records) -> None:
        service = records.service
        assert service is not None and service.sold is not None and service.claim_ages is not None
        self.records, self.dated, self.span = records, service.dated, service.sold_span
        self._claim_ages, self._failed, self._missing = service.claim_ages, records.failed, records.missing
        self._left = (~np.isnan(service.claim_ages) | self._missing) & ~np.isnan(service.sold + service.age)[:, None]
        #: The rows whose dates are known.
        self.placed = ~np.isnan(service.sold + service.age)
        sold, ages = service.sold[self.placed], 12 * service.age[self.placed]
        # With sales by period, a unit with a claim has its own age but its period's date, so the others give the end.
        plain = np.isnan(service.claim_ages[self.placed]).all(axis=1)
        if self.span and (lots := plain & (records.counts[self.placed] > 1)).any():
            plain = lots
        #: The end of the records, in months, and the last month of the table.
        self.now = float((sold + ages)[plain if plain.any() else slice(None)].max())
        self.last = math.ceil(self.now - _SLIVER) - 1
        months = np.minimum(np.floor(sold), self.last).astype(int)
        self.first = int(months.min())

        built = _build_months(records)
        self._sort_into_cohorts(months, None if built is None else built[self.placed])
        #: The start and the end of each row's watch, in months from the start of its month of sale.
        self._start, self._end = np.zeros((2, records.rows))
        self._start[self.placed] = sold - months
        self._end[self.placed] = (
            np.clip(sold + 12 * self._watched()[self.placed], sold, np.maximum(self.now, sold)) - months
        )
        self.ages = min(int(self._end.max()) + 2, self.last - self.first + 1)
        #: The calendar month of each cell.
        self.months = self.sold[:, None] + np.arange(self.ages)

    @staticmethod
    def of(records: Records) -> ClaimTable | None:
        """None unless the records say when units entered service, and watched them from then."""
        service = records.service
        if service is None or service.sold is None or service.claim_ages is None or records.truncated:
            return None
        known = ~np.isnan(service.sold + service.age)
        if (
            not known.any()
            or not 1 <= (service.sold + 12 * service.age)[known].max() - service.sold[known].min() <= _MOST_MONTHS
        ):
            return None
        return ClaimTable(records)

    def _sort_into_cohorts(self, sold: Array, built: Array | None) -> None:
        size = self.last - self.first + 1
        keys = sold - self.first if built is None else sold - self.first + size * built
        cohorts, found = pd.factorize(keys, sort=True)
        if len(found) > _MOST_COHORTS:
            self._sort_into_cohorts(sold, None)
            return
        #: Each row's cohort, or -1; and each cohort's month of sale and units.
        self.cohort = np.full(self.records.rows, -1)
        self.cohort[self.placed] = cohorts
        self.sold, self.units = self.first + found % size, np.bincount(cohorts, self.records.counts[self.placed])
        #: The month of each cohort on the axes along which runs are sought.
        self.axes = {SOLD: self.sold} | ({} if built is None else {BUILT: found // size})

    def _watched(self) -> Array:
        """In years. Lives that are ages say themselves where they were suspended, as in a chart that stops early."""
        records = self.records
        assert records.service is not None
        if years := years_in(records.unit):
            return np.asarray(
                np.fmin(records.service.watched_age, np.fmax.reduce(records.suspension_ages, axis=1) * years)
            )
        return records.service.watched_age

    def _spent_until(self, rows: Array, ends: Array) -> Array:
        """The months that these rows would spend in each cell from the start of their month of sale to `ends`."""
        cohorts, counts = self.cohort[rows], self.records.counts[rows]
        # The last cell of a cohort takes what is left, which may be a sliver more than a month.
        whole = np.minimum(ends.astype(int), np.minimum(self.last - self.sold[cohorts], self.ages - 1))
        cells, size = cohorts * self.ages + whole, self.months.size
        stopped = np.bincount(cells, counts, size).reshape(self.months.shape)
        passed = stopped.sum(axis=1, keepdims=True) - np.cumsum(stopped, axis=1)
        return np.asarray(passed + np.bincount(cells, counts * (ends - whole), size).reshape(self.months.shape))

    def _spent(self, rows: Array, starts: Array) -> Array:
        """From `starts` to the end of the rows' watch."""
        return self._spent_until(rows, self._end[rows]) - self._spent_until(rows, np.minimum(starts, self._end[rows]))

    @cached_property
    def _exposure(self) -> Array:
        rows = np.flatnonzero(self.placed)
        return self._spent(rows, self._start[rows])

    def claims(self, part: int) -> Claims:
        """Those at an age of 0 are left out: they follow the sales, and not the time at risk."""
        rows = sparse.rows_marked(self._failed, part)
        rows = rows[self.placed[rows] & (self._claim_ages[rows, part] > 0)]
        cohorts, times = self.cohort[rows], self._start[rows] + 12 * self._claim_ages[rows, part]
        latest = np.minimum(self.last - self.sold[cohorts], self.ages - 1)
        ages = np.clip(np.ceil(times - _ROUNDING).astype(int) - 1, 0, latest)
        return Claims(rows, cohorts, ages, self.records.counts[rows])

    def counts(self, part: int) -> CellCounts:
        """A part is at risk until it is claimed, or replaced in a campaign; and never where its life is missing."""
        claims, left = self.claims(part), sparse.rows_marked(self._left, part)
        ages = np.nan_to_num(self._claim_ages[left, part])
        exposure = self._exposure - self._spent(left, self._start[left] + 12 * ages)
        observed = np.bincount(claims.cohorts * self.ages + claims.ages, claims.counts, self.months.size)
        used = exposure > _EMPTY
        return CellCounts(observed.reshape(used.shape) * used, exposure * used)

    def units_with(self, part: int) -> Array:
        """Each cohort's units that have a life of this part."""
        counts = self.records.counts * ~self._missing[:, part]
        return np.bincount(self.cohort[self.placed], counts[self.placed])

    def by_calendar(self, cells: Array, axis: str = SOLD) -> tuple[Array, Array]:
        """The known months on an axis, and the sums of `cells` by those and by calendar month from the first."""
        months, places = np.unique(self.axes[axis], return_inverse=True)
        size = self.last - self.first + 1
        index = places[:, None] * size + np.minimum(self.months, self.last) - self.first
        sums = np.bincount(index.ravel(), cells.ravel(), len(months) * size).reshape(len(months), size)
        return months[months != UNKNOWN], sums[months != UNKNOWN]

    def whole_periods(self, first: int, last: int) -> tuple[int, int]:
        """Months of sale, widened to the quarters or years that they stand for."""
        span = round(self.span) if self.dated and round(self.span) in (3, 6, 12) else 1
        return first - first % span, last - last % span + span - 1

    def label(self, month: int) -> str:
        """Such as 2025-11. Without dates, months are counted from the first sales."""
        return f"{1970 + month // 12}-{month % 12 + 1:02d}" if self.dated else f"month {month - self.first + 1}"

    def in_words(self, first: int, last: int) -> str:
        """Such as "from November 2025 to January 2026", or "in May 2025"."""

        def name(month: int) -> str:
            return f"{calendar.month_name[month % 12 + 1]} {1970 + month // 12}" if self.dated else self.label(month)

        if first == last:
            return f"in {name(first)}"
        same_year = self.dated and first // 12 == last // 12
        return f"from {name(first).split()[0] if same_year else name(first)} to {name(last)}"
