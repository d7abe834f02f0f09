"""What is known of each life and each unit, as immutable arrays that answer questions about themselves.

A life lies in (lower, upper]. Equal ends are an exact failure, an infinite upper end is a suspension, a lower end
of 0 is left censoring, and NaN is missing. Properties such as `failed` and `in_interval` spell that out.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from copulife import _refusals
from copulife._numerics import Array
from copulife.data import sparse
from copulife.data.covariates import Covariate
from copulife.data.replacements import Replacements
from copulife.data.service import Service
from copulife.data.shared_units import SharedUnits
from copulife.data.unit_ends import UnitEnds
from copulife.data.unit_table import UnitTable

#: Until this share of the units has entered observation, too few are seen to say anything.
_ENTERED = 0.02


class Kind(IntEnum):
    """What is known of one life. The first three are the copulas' `Side`."""

    EXACT = 0
    LEFT = 1
    RIGHT = 2
    INTERVAL = 3
    UNKNOWN = 4


def kinds_between(lower: Array, upper: Array) -> Array:
    """A suspension at 0 says nothing, like a missing life."""
    return sparse.elementwise(_kinds_between, lower, upper)


def _kinds_between(lower: Array, upper: Array) -> Array:
    by_ends = np.array([Kind.UNKNOWN, Kind.RIGHT, Kind.LEFT, Kind.INTERVAL], dtype=np.int8)
    kinds = by_ends.take((np.abs(lower) > 0) + np.int8(2) * (upper < np.inf))
    kinds[lower == upper] = Kind.EXACT
    return kinds


@dataclass(frozen=True, eq=False)
class _Bounds:
    lower: Array
    upper: Array
    #: The number of units that each row stands for.
    counts: Array
    #: The age at which observation began, or None if every unit was seen from new.
    entry: Array | None = None

    def __len__(self) -> int:
        """The number of units."""
        return round(self.counts.sum())

    @property
    def rows(self) -> int:
        return len(self.counts)

    @property
    def kinds(self) -> Array:
        return kinds_between(self.lower, self.upper)

    @property
    def failed(self) -> Array:
        """At a known age, or within an interval."""
        return self.upper < np.inf

    @property
    def exact(self) -> Array:
        return self.lower == self.upper

    @property
    def in_interval(self) -> Array:
        """Failed, at an age that is known only to lie in an interval, which may start at 0."""
        return (self.lower < self.upper) & self.failed

    @property
    def suspended(self) -> Array:
        return self.upper == np.inf

    @property
    def missing(self) -> Array:
        return np.isnan(self.lower)

    @property
    def suspension_ages(self) -> Array:
        """NaN for a life that was not suspended."""
        return np.where(self.suspended, self.lower, np.nan)

    @property
    def failure_ages(self) -> Array:
        """The age at which each failure was found; NaN for a life that did not fail."""
        return np.where(self.failed, self.upper, np.nan)

    @property
    def last_seen(self) -> Array:
        """The age at which each failure was found or each life was suspended."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def truncated(self) -> bool:
        return self.entry is not None

    @cached_property
    def complete(self) -> bool:
        """Whether every life is an exact failure."""
        return bool(self.exact.all())

    @cached_property
    def has_ranks(self) -> bool:
        """Whether pseudo-observations exist: every life is exact, suspended or missing, and seen from new."""
        return not self.truncated and not self.in_interval.any()


@dataclass(frozen=True, eq=False)
class Lives(_Bounds):
    """One component's lives, as one-dimensional arrays."""

    name: str = "life"
    #: The unit columns in use, as in `Records`.
    by_unit: Mapping[str, Array] = field(default_factory=dict)
    covariates: tuple[Covariate, ...] = ()

    @cached_property
    def failures(self) -> int:
        return round(float(self.counts @ self.failed))

    @property
    def horizon(self) -> float:
        """The greatest age at which the component was seen."""
        return float(np.nanmax(self.last_seen))

    @property
    def onset(self) -> float:
        """The age before which too few units had entered observation to say anything."""
        if self.entry is None:
            return 0.0
        return float(np.quantile(self.entry, _ENTERED, weights=self.counts, method="inverted_cdf"))

    @property
    def first_inspection(self) -> float:
        """The first age at which a failure was found, if it is only known to lie before that; otherwise 0."""
        first = np.fmin.reduce(self.upper)
        return float(first) if first < np.inf and not self.lower[self.upper == first].any() else 0.0

    def take(self, rows: Array) -> Lives:
        entry = None if self.entry is None else self.entry[rows]
        by_unit = {name: values[rows] for name, values in self.by_unit.items()}
        return Lives(self.lower[rows], self.upper[rows], self.counts[rows], entry, self.name, by_unit, self.covariates)

    def divided(self, factors: Array | float) -> Lives:
        """Every age of a row divided by that row's factor, which accounts for its covariates."""
        entry = None if self.entry is None else self.entry / factors
        return Lives(self.lower / factors, self.upper / factors, self.counts, entry, self.name)


@dataclass(frozen=True, eq=False)
class Records(_Bounds):
    """The lives of several components, as arrays of shape (rows, components), and what is known of each unit."""

    components: tuple[str, ...] = ()
    #: The unit of the lives, such as "km".
    unit: str | None = None
    #: The source's other columns. They are looked at only on request, and merging rows leaves them behind.
    table: UnitTable = field(default_factory=UnitTable)
    #: Numbers by row on which a fit depends, such as covariates. They follow the rows everywhere.
    by_unit: Mapping[str, Array] = field(default_factory=dict)
    #: For the components that have any. Their values are in `by_unit`.
    covariates: Mapping[str, tuple[Covariate, ...]] = field(default_factory=dict)
    #: The warranty, and each unit's age and mileage, where they are known.
    service: Service | None = None
    #: What followed the originals' lives, where parts were replaced. Merging rows leaves it behind.
    replacements: Replacements | None = None
    #: Where several rows come from one unit.
    shared: SharedUnits | None = None
    #: The lives that ended at 0, which are missing here; None if there are none. Merging rows leaves it behind.
    dead: Array | None = None

    def __post_init__(self) -> None:
        entry = self.entry if self.entry is not None and self.entry.any() else None
        for name, array in {"lower": self.lower, "upper": self.upper, "counts": self.counts, "entry": entry}.items():
            object.__setattr__(self, name, None if array is None else sparse.frozen(array))

    def replace(self, **changes: Any) -> Records:
        return dataclasses.replace(self, **changes)

    def same_lives(self, other: Records) -> bool:
        if (self.components, self.unit, self.truncated) != (other.components, other.unit, other.truncated):
            return False
        ours, theirs = self.replacements, other.replacements
        if (ours is None) != (theirs is None) or (ours and theirs and not ours.same_events(theirs)):
            return False
        if not np.array_equal(self.dead_on_arrival, other.dead_on_arrival):
            return False
        pairs = zip(self._tables(), other._tables(), strict=False)
        return np.array_equal(self.counts, other.counts) and all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)

    # Questions.

    @cached_property
    def tally(self) -> Array:
        """For each component, the units failed, suspended and missing."""
        tests = (np.isfinite, np.isinf, np.isnan)
        return np.round([sparse.column_sums(self.counts, test(self.upper)) for test in tests]).astype(np.int64).T

    @property
    def failures(self) -> Array:
        return self.tally[:, 0]

    @cached_property
    def first_failure(self) -> bool:
        """Whether each unit's record ends at its first failure."""
        first = np.fmin.reduce(self.upper, axis=1)
        rows = np.isfinite(first)
        if (np.fmax.reduce(self.lower, axis=1) > first).any() or not rows.any():
            return False
        lower, upper = self.lower[rows], self.upper[rows]
        failed = np.isfinite(upper)
        onset = np.where(failed, lower, np.inf).min(axis=1)
        survived = np.where(np.isinf(upper), lower, -np.inf).max(axis=1)
        # Some failure must have ended the record of another component. Equal columns have no such row.
        if not (survived >= onset).any():
            return False
        # Inspections that find sometimes one part failed and sometimes both do see past a first failure.
        return not ((survived > onset).any() and ((failed & (lower < upper)).sum(axis=1) > 1).any())

    @property
    def fits_usage(self) -> bool:
        """Whether the usage rate is fitted with the lives, because some mileages are unknown."""
        return self.service is not None and self.service.usage is not None

    @property
    def replaced_early(self) -> Array:
        """The parts that a campaign replaced. They are suspended, and yet have the age of a claim."""
        if self.service is None or self.service.claim_ages is None:
            return np.full_like(self.lower, False, dtype=bool)
        return self.suspended & ~np.isnan(self.service.claim_ages)

    @property
    def dead_on_arrival(self) -> Array:
        return np.full_like(self.lower, False, dtype=bool) if self.dead is None else self.dead

    def seen_from_new(self) -> Array:
        """For each component, the units on which it would be known if it had been dead on arrival."""
        begun = (self.lower > 0) | self.failed
        if self.service and self.fits_usage:
            begun |= self.suspended & (self.service.watched_age > 0)[:, None]
        if self.entry is not None:
            begun &= self.entry == 0
        return np.asarray(self.counts @ (begun | self.dead_on_arrival))

    @property
    def inseparable(self) -> bool:
        """Whether no component can be taken alone: the others' claims show mileages, and end the records."""
        return self.fits_usage and self.first_failure

    def check_mileages_known(self, what: str) -> None:
        """Whatever takes the lives as they stand would leave out the units without a claim."""
        if self.service and self.fits_usage and self.service.unknown.any():
            raise _refusals.LIVES_WITH_UNKNOWN_MILEAGE.error(what=what, count=self.counts[self.service.unknown].sum())

    def common_ends(self) -> Array | None:
        """Each unit's age when its record ends, if that is one age for all its components; NaN where all failed."""
        ends = np.fmin.reduce(self.suspension_ages, axis=1)
        last = np.fmax.reduce(self.last_seen, axis=1)
        return None if (last > ends * (1 + 1e-9)).any() else ends

    # Parts.

    def component(self, which: int | str) -> Lives:
        j = self.components.index(which) if isinstance(which, str) else which
        entry = None if self.entry is None else self.entry[:, j]
        own = self.covariates.get(self.components[j], ())
        return Lives(self.lower[:, j], self.upper[:, j], self.counts, entry, self.components[j], self.by_unit, own)

    @property
    def each_component(self) -> list[Lives]:
        return [self.component(j) for j in range(len(self.components))]

    @cached_property
    def _unit_ends(self) -> UnitEnds | None:
        if isinstance(self.lower, sparse.SparseTable) and isinstance(self.upper, sparse.SparseTable):
            return (
                None
                if self.truncated or (self.upper.usual < np.inf).any()
                else UnitEnds(self.lower, self.upper, self.counts)
            )
        return None

    def alone(self, j: int) -> Lives:
        """A component's lives for what needs no other's. They need not match the rows, and so cost little on a list."""
        if self._unit_ends is None or self.components[j] in self.covariates:
            return self.component(j)
        return Lives(*self._unit_ends.lives(j), name=self.components[j])

    def each_alone(self) -> Iterator[Lives]:
        return map(self.alone, range(len(self.components)))

    def in_full(self) -> Records:
        """With plain arrays, for work that goes over every life many times."""
        return self.replace(lower=np.asarray(self.lower), upper=np.asarray(self.upper))

    @property
    def has_covariates(self) -> bool:
        return any(name in self.covariates for name in self.components)

    @property
    def has_asked_covariates(self) -> bool:
        """Whether the user named any. Runs of months that a fit found take no feature away."""
        return any(covariate.asked for name in self.components for covariate in self.covariates.get(name, ()))

    def with_lives(self, each: Sequence[Lives]) -> Records:
        """The same units with other lives, such as residuals, which no covariate affects."""
        lower, upper = (np.array([getattr(lives, end) for lives in each]).T for end in ("lower", "upper"))
        entry = np.array([lives.entry for lives in each]).T if self.truncated else None
        return self.replace(lower=lower, upper=upper, entry=entry, by_unit={}, covariates={})

    def select(self, components: Sequence[str]) -> Records:
        if tuple(components) == self.components:
            return self
        columns = [self.components.index(name) for name in components]
        entry = None if self.entry is None else self.entry[:, columns]
        lower, upper = self.lower[:, columns], self.upper[:, columns]
        service = self.service.of_components(columns) if self.service else None
        if service and service.usage and len(columns) < len(self.components):
            # A mileage that is known only through a claim that is left out would favour the units that drive most.
            if self.inseparable:
                raise _refusals.SOME_MODES_WITH_UNKNOWN_MILEAGE.error()
            unknown = ~service.measured & ~np.isfinite(upper).any(axis=1)
            lower = np.where(unknown[:, None] & np.isinf(upper), 0.0, lower)
            service = service.replace(reached=np.where(unknown, np.nan, service.reached))
        events = self.replacements and self.replacements.of_components(columns, len(self.components))
        changes = {"components": tuple(components), "service": service, "replacements": events}
        dead = None if self.dead is None else self.dead[:, columns]
        return self.replace(lower=lower, upper=upper, entry=entry, dead=dead, **changes)

    def take(self, rows: Array, counts: Array | None = None) -> Records:
        """These rows, given by their numbers or as a mask, with their own counts or others."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows

        return self.replace(
            lower=sparse.take_rows(self.lower, rows),
            upper=sparse.take_rows(self.upper, rows),
            counts=self.counts[rows] if counts is None else counts,
            entry=None if self.entry is None else sparse.take_rows(self.entry, rows),
            table=self.table.take(rows),
            by_unit={name: values.take(rows) for name, values in self.by_unit.items()},
            service=self.service.take(rows) if self.service else None,
            replacements=self.replacements and self.replacements.take(rows),
            shared=self.shared and self.shared.take(rows),
            dead=None if self.dead is None else self.dead[rows],
        )

    def with_counts(self, counts: Array) -> Records:
        rows = np.flatnonzero(counts)
        return self.take(rows, counts[rows])

    def subsample(self, units: int, rng: np.random.Generator) -> Records:
        """At most this many units, drawn without replacement."""
        if len(self) <= units:
            return self
        chosen = rng.choice(len(self), units, replace=False)
        return self.take(*np.unique(np.searchsorted(np.cumsum(self.counts), chosen, side="right"), return_counts=True))

    def one_row_a_unit(self) -> Records:
        """In order of value, which is the same in any unit of measure."""
        order = np.lexsort((*self.upper.T, *self.lower.T))
        return self.take(np.repeat(order, self.counts[order]), np.ones(len(self), dtype=np.int64))

    def _tables(self) -> list[Array]:
        """All that a likelihood depends on, each with a row or a value for each row."""
        ends = [table for table in (self.lower, self.upper, self.entry) if table is not None]
        if self.service and self.fits_usage:
            ends += [self.service.age, self.service.reached]
            ends += [ages for ages in (self.service.cover, self.service.reported_age) if ages is not None]
        return [*ends, *(np.asarray(values, dtype=float) for values in self.by_unit.values())]

    def merged(self) -> Records:
        """Rows that agree in their lives and in `by_unit` as one, in an order that the input's does not affect."""
        return self.merged_with_places()[0]

    def merged_with_places(self) -> tuple[Records, Array]:
        """Also the row that each has gone into.

        Rows are sorted by a hash, which is several times faster than by value and also shuffles them. Neighbours
        are merged only if equal, so a collision costs nothing but a merger.
        """
        columns = [values.view(np.uint64) for table in self._tables() for values in sparse.row_keys(table)]
        key = np.zeros(self.rows, dtype=np.uint64)
        for bits in columns:
            key ^= bits
            key *= np.uint64(0x9E3779B97F4A7C15)
            key ^= key >> np.uint64(29)
        order = np.argsort(key)
        key = key[order]
        twins = np.flatnonzero(key[1:] == key[:-1])
        for bits in columns:
            twins = twins[bits[order[twins]] == bits[order[twins + 1]]]
        bare = self.replace(table=UnitTable(), service=self.service and self.service.for_fitting(), replacements=None)
        leads, places = np.ones(self.rows, dtype=bool), np.empty(self.rows, dtype=np.int64)
        leads[twins + 1] = False
        places[order] = np.cumsum(leads) - 1
        counts = np.add.reduceat(self.counts[order], np.flatnonzero(leads)) if len(twins) else None
        return bare.replace(dead=None).take(order[leads], counts), places

    def coarsened(self, step: float) -> Records:
        """Lives rounded to a grid whose points differ by the factor exp(step), so that most rows merge."""
        with np.errstate(divide="ignore"):
            lower, upper = (np.exp(step * np.round(np.log(ends) / step)) for ends in (self.lower, self.upper))
        return self.replace(lower=lower, upper=upper).merged()
