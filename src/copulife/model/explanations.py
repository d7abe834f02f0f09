"""The ways in which a record can have come about under shocks or precautions.

A record shows when each component was replaced, and not why. Its probability is the sum over disjoint explanations,
each of which says what the components' own lives did and what each cause did:

    a and b at t, under a shock Z     X_a > t, X_b > t, Z = t
    a at s, and b later at t          X_a = s, and either X_b = t, Z > t  or  X_b > t, Z = t
    a and b at t, under a precaution  X_a = t, X_b > t  or  X_b = t, X_a > t;  each times the precaution's share

Lives in intervals are split in the same way, at the intervals' ends. Two failures can also share an age by chance.
That explanation has one more density than the others, so it is multiplied by the width to which ages are recorded.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife import _work_limits
from copulife._numerics import Array, quiet
from copulife.data.records import Lives, Records
from copulife.data.unit_table import UnitTable
from copulife.model.shocks import Cause, Precaution, Shock

#: What a precaution did at a set's first failure. Where no member failed it had no occasion.
_REPLACED, _KEPT, _NO_OCCASION = 1.0, -1.0, 0.0


class _Branch(NamedTuple):
    """One more explanation of some rows: their members' own lives, and two numbers that say what the cause did."""

    rows: Array
    lower: Array
    upper: Array
    evidence: Array


def _branch(rows: Array, lower: Array, upper: Array, first: Array | float, second: Array | float = 0.0) -> _Branch:
    """From a mask, and arrays for all rows."""
    evidence = np.column_stack([np.broadcast_to(part, len(rows))[rows] for part in (first, second)])
    return _Branch(np.flatnonzero(rows), lower[rows], upper[rows], evidence)


def _last_seen_working(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The latest age up to which any member is known to have worked, and whether all can have been gone just then."""
    latest = np.fmax.reduce(lower, axis=1)
    at_latest = lower == latest[:, None]
    return latest, at_latest.any(axis=1) & ~(at_latest & (upper > lower)).any(axis=1)


def _by_shock(seen_lower: Array, seen_upper: Array, lower: Array, upper: Array) -> Iterator[_Branch]:
    """The evidence is the interval of Z, which comes no sooner than the last age at which a member was seen to work.
    A member whose record reaches Z is accounted for, and its own life only has to last to the record's lower end."""

    def accounted_from(age: Array) -> Array:
        return np.where(seen_upper >= age[:, None], np.inf, upper)

    start, exactly = _last_seen_working(seen_lower, seen_upper)
    yield _branch(exactly, lower, accounted_from(start), start, start)
    for end in np.sort(seen_upper, axis=1).T:
        within = (end > start) & (end < np.inf)
        yield _branch(within, lower, accounted_from(end), start, end)
        start = np.where(within, end, start)
    yield _branch(np.ones(len(start), dtype=bool), lower, upper, start, start + np.inf)


def _by_precaution(lower: Array, upper: Array) -> Iterator[_Branch]:
    """If all members were replaced at once, the first failure lies in the intersection (start, end] of their records.
    It is split by the first member in order that failed there, so those before it outlived the end."""
    (start, exactly), end = _last_seen_working(lower, upper), np.fmin.reduce(upper, axis=1)
    known = ~np.isnan(lower)
    occasion = (end < np.inf) & (known.sum(axis=1) > 1)
    yield _branch(np.ones(len(start), dtype=bool), lower, upper, np.where(occasion, _KEPT, _NO_OCCASION))
    together, place = occasion & ((start < end) | (exactly & (start == end))), np.arange(lower.shape[1])
    for j in place:
        own_lower = np.where(known, np.where(place < j, end[:, None], start[:, None]), np.nan)
        own_upper = np.where(known, np.where(place == j, end[:, None], np.inf), np.nan)
        yield _branch(together & known[:, j], own_lower, own_upper, _REPLACED)


@dataclass(frozen=True, eq=False)
class Explanations:
    """Arrays have a value for each explanation. Those of one record stand together."""

    #: The components' own lives.
    records: Records
    #: The row of the records that is explained.
    owner: Array
    #: The log factor for ages that agree by chance.
    log_chance: Array
    #: By the cause's name: a shock's Z as `Lives`, or what a precaution did.
    evidence: Mapping[str, Any]

    @cached_property
    def starts(self) -> Array:
        """Where each record's explanations begin."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    def acted(self, name: str) -> Array:
        """Whether the shock came, or the precaution was taken."""
        evidence = self.evidence[name]
        return evidence.failed if isinstance(evidence, Lives) else evidence == _REPLACED

    def had_occasion(self, name: str) -> Array:
        """Of a precaution."""
        return np.asarray(self.evidence[name] != _NO_OCCASION)

    def log_factor(self, name: str, cause: Cause | None) -> Array:
        """One cause's factor in each explanation. Under a model that lacks the cause, it never acts."""
        if isinstance(cause, Shock):
            return cause.log_masses(self.evidence[name])
        if isinstance(cause, Precaution):
            factors = np.where(self.acted(name), cause.share, 1 - cause.share)
            return np.where(self.had_occasion(name), np.log(factors), 0.0)
        return np.where(self.acted(name), -np.inf, 0.0)

    def log_weights(self, auxiliary: Mapping[str, Any]) -> Array:
        """What each explanation adds to the log-likelihood of the own lives, under a model's auxiliary parts."""
        return self.log_chance + sum(self.log_factor(name, auxiliary.get(name)) for name in self.evidence)

    @quiet
    def summed(self, log_masses: Array) -> Array:
        """Each record's log-likelihood, from those of its explanations."""
        if len(self.starts) == len(log_masses):
            return log_masses
        found, several = log_masses[self.starts], self._several
        found[self.owner[several.rows[several.starts]]] = np.logaddexp.reduceat(
            log_masses[several.rows], several.starts
        )
        return np.asarray(found)

    @cached_property
    def _several(self) -> _Runs:
        """Most records have one explanation, and need no arithmetic."""
        rows = np.flatnonzero(np.bincount(self.owner)[self.owner] > 1)
        return _Runs(rows, np.flatnonzero(np.diff(self.owner[rows], prepend=-1)))

    @quiet
    def posterior(self, log_masses: Array) -> Array:
        """Each explanation's probability, given its record."""
        return np.asarray(np.nan_to_num(np.exp(log_masses - self.summed(log_masses)[self.owner])))


class _Runs(NamedTuple):
    rows: Array
    starts: Array


@quiet
def explain(records: Records, causes: Sequence[Cause], width: Callable[[Array], Array] | None = None) -> Explanations:
    """Only the causes' kinds and members matter. `width` gives the resolution of the records at some ages; without it,
    ages are exact, and agree by chance only where no cause can explain it."""
    if not causes:
        return Explanations(records, np.arange(records.rows), np.zeros(records.rows), {})
    involved = sorted({records.components.index(name) for cause in causes for name in cause.members})
    seen_lower, seen_upper = records.lower[:, involved], records.upper[:, involved]
    if records.entry is not None:
        seen_lower = np.maximum(seen_lower, records.entry[:, involved])
    owner, lower, upper = np.arange(records.rows), seen_lower, seen_upper
    evidence: dict[str, Array] = {}
    for cause in causes:
        own = [involved.index(records.components.index(name)) for name in cause.members]
        if isinstance(cause, Shock):
            seen = seen_lower[:, own][owner], seen_upper[:, own][owner]
            branches = list(_by_shock(*seen, lower[:, own], upper[:, own]))
        else:
            branches = list(_by_precaution(lower[:, own], upper[:, own]))
        order = np.argsort(np.concatenate([branch.rows for branch in branches]), kind="stable")
        rows, own_lower, own_upper, found = (np.concatenate(part)[order] for part in zip(*branches, strict=True))
        _work_limits.EXPLANATIONS.check(len(rows) - records.rows)
        owner, lower, upper = owner[rows], lower[rows], upper[rows]
        lower[:, own], upper[:, own] = own_lower, own_upper
        evidence = {name: values[rows] for name, values in evidence.items()} | {cause.name: found}

    shocks = [evidence[cause.name] for cause in causes if isinstance(cause, Shock)]
    densities = (lower == upper).sum(axis=1) + sum(z[:, 0] == z[:, 1] for z in shocks)
    extra = densities - np.minimum.reduceat(densities, np.flatnonzero(np.diff(owner, prepend=-1)))[owner]
    log_chance, by_chance = np.zeros(len(owner)), np.flatnonzero(extra)
    widths = width(_shared_ages(seen_upper[owner[by_chance]])) if width else 0.0
    log_chance[by_chance] = extra[by_chance] * np.log(widths)
    kept = np.flatnonzero(log_chance > -np.inf)

    explained = records.replace(table=UnitTable(), service=None).take(owner[kept])
    all_lower, all_upper = np.array(explained.lower), np.array(explained.upper)
    all_lower[:, involved], all_upper[:, involved] = lower[kept], upper[kept]
    explained = explained.replace(lower=all_lower, upper=all_upper)
    found_evidence = {cause.name: _as_evidence(cause, evidence[cause.name][kept], explained) for cause in causes}
    return Explanations(explained, owner[kept], log_chance[kept], found_evidence)


def _shared_ages(upper: Array) -> Array:
    """In each row, the first age at which two components failed, or else the last failure's."""
    ages = np.sort(np.where(upper < np.inf, upper, np.nan), axis=1)
    shared = np.fmin.reduce(np.where(np.diff(ages, axis=1) == 0, ages[:, 1:], np.nan), axis=1)
    return np.asarray(np.where(np.isnan(shared), np.fmax.reduce(ages, axis=1), shared))


def _as_evidence(cause: Cause, numbers: Array, explained: Records) -> Lives | Array:
    if not isinstance(cause, Shock):
        return numbers[:, 0]
    lives = Lives(numbers[:, 0], numbers[:, 1], explained.counts, None, cause.name, explained.by_unit)
    if explained.entry is None:
        return lives
    members = explained.select(cause.members)
    entry = np.zeros(lives.rows) if members.entry is None else np.where(members.missing, 0.0, members.entry).max(axis=1)
    return dataclasses.replace(lives, entry=entry)
