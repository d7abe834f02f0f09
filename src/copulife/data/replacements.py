"""The replacements made on a fleet's units, as a list of events. Each ends one life of a part and begins the next.

The originals' lives stay in `Records`. A part that was never replaced has no entry here, so the list is as long as the
claims, however many units and parts there are. All ages are the unit's, in the unit of the lives.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulife._numerics import Array

_BY_EVENT = ("row", "part", "at", "failed", "until", "idle", "size", "cost", "years")
_BY_ROW = ("begin", "end", "retired")


@dataclass(frozen=True, eq=False)
class Replacements:
    """Events are in order of row, part and age. A position is one part's place on one unit, and holds a run of them."""

    #: The row and the column of the records.
    row: Array
    part: Array
    #: The age at which the old part came off, and whether it had failed. If not, the replacement was planned.
    at: Array
    failed: Array
    #: The age up to which the new part was watched: to the next event, or to the end of the record.
    until: Array
    #: How long the position stood empty before the new part began.
    idle: Array
    #: The failures that an event counts for. It is 1, unless a log that names no parts has several rows at one age.
    size: Array
    #: The cost of the job, and the unit's age in years; NaN where they are unknown.
    cost: Array
    years: Array
    #: By row: the ages between which the unit was watched, and whether it has left service.
    begin: Array
    end: Array
    retired: Array
    #: Whether the source was a log, and not a list of claims.
    logged: bool = False

    def __post_init__(self) -> None:
        for name in (*_BY_EVENT, *_BY_ROW):
            view = getattr(self, name).view()
            view.flags.writeable = False
            object.__setattr__(self, name, view)

    @staticmethod
    def of(row: Array, part: Array, at: Array, failed: Array, end: Array, **given: Any) -> Replacements:
        """From events that are in order. Unless `until` is given, each new part is watched to the unit's `end`."""
        size, rows = len(row), len(end)
        defaults: dict[str, Any] = {
            "idle": np.zeros(size),
            "size": np.ones(size, dtype=np.int64),
            "cost": np.full(size, np.nan),
            "years": np.full(size, np.nan),
            "begin": np.zeros(rows),
            "retired": np.zeros(rows, dtype=bool),
            "until": at,
        }
        events = Replacements(row=row, part=part, at=at, failed=failed, end=end, **(defaults | given))
        return events if "until" in given else events.watched_to(end)

    def replace(self, **changes: Any) -> Replacements:
        return dataclasses.replace(self, **changes)

    def same_events(self, other: Replacements) -> bool:
        names = ("row", "part", "at", "failed", "until", "idle", "size")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    # Questions, each with an answer for every event.

    @cached_property
    def first(self) -> Array:
        """Whether it is the first at its position, and so ended the original's life."""
        return np.asarray((np.diff(self.row, prepend=-1) != 0) | (np.diff(self.part, prepend=-1) != 0))

    @property
    def last(self) -> Array:
        return np.roll(self.first, -1)

    @cached_property
    def position(self) -> Array:
        """The positions, numbered from 0."""
        return np.cumsum(self.first) - 1

    @property
    def repeat(self) -> Array:
        """Whether it is the failure of a replacement."""
        return np.asarray(self.failed & ~self.first)

    @cached_property
    def life(self) -> Array:
        """Of the new part. It is 0 where the record ends with the event."""
        return np.asarray(np.maximum(self.until - self.at - self.idle, 0.0))

    @cached_property
    def life_failed(self) -> Array:
        """Whether the new part's life ended in a failure."""
        return np.roll(self.repeat, -1)

    @property
    def age_since_planned(self) -> Array:
        """The age that a repair could leave in the part: that since the last planned replacement, or since new."""
        latest = np.maximum.accumulate(np.where(self.first | ~self.failed, np.arange(len(self.row)), 0))
        return np.asarray(self.at - np.where(self.failed[latest], 0.0, self.at[latest]))

    def sums_within_position(self, values: Array) -> Array:
        """Running totals that start anew at each position, and include the event's own value."""
        total = np.cumsum(values)
        return np.asarray(total - (total - values)[self.first][self.position])

    # Parts of the list.

    def events(self, chosen: Array) -> Replacements:
        """These events, as a mask or by number. Lives end as before, so keep or drop whole positions."""
        return self.replace(**{name: getattr(self, name)[chosen] for name in _BY_EVENT})

    def watched_to(self, end: Array) -> Replacements:
        """With these ends of the units' records, and each life running to the next event or to that end."""
        until = np.where(self.last, np.fmax(end[self.row], self.at), np.roll(self.at, -1))
        return self.replace(until=until, end=end)

    def take(self, rows: Array) -> Replacements:
        """For these rows of the records, which may repeat."""
        starts = np.searchsorted(self.row, rows)
        sizes = np.searchsorted(self.row, rows, side="right") - starts
        chosen = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        by_row = {name: getattr(self, name)[rows] for name in _BY_ROW}
        return self.events(chosen).replace(row=np.repeat(np.arange(len(rows)), sizes), **by_row)

    def of_components(self, columns: Sequence[int], among: int) -> Replacements:
        """For these columns of records that have so many."""
        places = np.full(among, -1)
        places[list(columns)] = np.arange(len(columns))
        part = places[self.part]
        kept = np.flatnonzero(part >= 0)
        return self.replace(part=part).events(kept[np.lexsort((part[kept], self.row[kept]))])

    def by_part(self, components: int) -> list[Array]:
        """The numbers of each component's events."""
        order = np.argsort(self.part, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.part, minlength=components))[:-1])

    def tally(self, counts: Array, components: int) -> Array:
        """For each component, the replacements' lives that failed and that were suspended; shape (components, 2)."""
        weights = counts[self.row] * (self.life > 0)
        kinds = (self.life_failed, ~self.life_failed)
        return np.array([np.bincount(self.part, weights * kind, components) for kind in kinds], dtype=np.int64).T
