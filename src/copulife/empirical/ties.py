"""The sets of components that fail at one age more often than chance and the records' resolution allow.

After the first failure in a pair, the other part fails at some hazard h on the scale of log age. That is high under
strong dependence, and is estimated from the failures that come soon after. If the first failure lies in a recorded cell
(low, high], the other falls into the same cell by chance with the probability

    1 - exp(-h log(high / middle))

and a binomial test sets the ties against the sum of these. It needs no model, and holds under any censoring.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife import _switches
from copulife._numerics import Array, log1mexp, quiet
from copulife.data import sparse
from copulife.data.records import Records

#: Over all pairs together: the chance of finding a set where there is none, and of suspecting one.
_LEVEL, _SUSPECTED = 0.005, 0.05
#: The hazard is estimated from about this many of the soonest failures, and from none at over twice the first's age.
_SOONEST, _WIDEST = 30, math.log(2)
#: The hazards that are tried. At the last, the second life ends within 1 % of the first, which is a tau of about 0.98.
_HAZARDS = np.geomspace(1e-5, 100, 162)
#: The fall in log-likelihood at a one-sided 95 % limit.
_UPPER_LIMIT = 1.35
#: The hazard may peak at the first failure, and differs between units, so chance is allowed this many times as much.
_ALLOWANCE = 2.0
#: The density of failure ages is taken over this many visits on each side, beyond those that share the age.
_NEIGHBOURS = 10
#: Readings are heaped on a round step if more than this share lie on it, and twice as many as would by chance.
_HEAPED = 0.1
#: A gap between inspections must be this unlikely by chance. Unscheduled visits may put this share of failures in it.
_GAP_LEVEL, _UNSCHEDULED = 0.05, 0.1


class Resolution(NamedTuple):
    """The width of the cell that a recorded age stands for. Readings may be rounded on some units and not on others."""

    ages: Array
    widths: Array

    def at(self, ages: Array) -> Array:
        return np.interp(ages, self.ages, self.widths)

    @staticmethod
    def of(ages: Array, counts: Array) -> Resolution:
        """From the ages of visits. A width is the other visits at that age over the density of visits around it. It is
        at least the smallest step between two ages, and the round step on which that age and many others lie."""
        distinct, place = np.unique(ages, return_inverse=True)
        if len(distinct) < 2:
            return Resolution(np.ones(1), distinct if len(distinct) else np.ones(1))
        visits = np.bincount(place, counts)
        ranks, reach = np.cumsum(visits) - visits / 2, 2 * visits + _NEIGHBOURS
        low, high = np.maximum(ranks - reach, ranks[0]), np.minimum(ranks + reach, ranks[-1])
        spacing = (np.interp(high, ranks, distinct) - np.interp(low, ranks, distinct)) / (high - low)
        least = np.diff(distinct).min()
        widths = np.maximum((visits - 1) * spacing, least)
        for step in np.outer(10.0 ** (math.floor(math.log10(distinct[-1])) - np.arange(5)), [1, 0.5]).ravel():
            on_step = np.abs(distinct / step - np.round(distinct / step)) < 1e-9
            if visits[on_step].sum() > max(_HEAPED, 2 * least / step) * visits.sum():
                widths[on_step] = np.maximum(widths[on_step], step)
        return Resolution(distinct, widths)


class TiedPair(NamedTuple):
    members: tuple[str, ...]
    #: The units on which both failed at once, and the number that chance would give.
    units: int
    by_chance: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Ties:
    #: The sets, largest first, each with the units on which just these components failed at once.
    sets: dict[tuple[str, ...], int]
    resolution: Resolution
    #: The pairs whose ties are unlikely by chance, but not enough so.
    suspected: tuple[TiedPair, ...] = ()
    #: The rarest sets, where there were too many to fit.
    left_out: int = 0


class _Visits(NamedTuple):
    """A visit is an age, or an interval, at which one unit had failures. These arrays have a value for each failure."""

    visit: Array
    rows: Array
    columns: Array

    @staticmethod
    def of(records: Records, rows: Array) -> _Visits:
        among, columns = np.nonzero(records.failed[rows])
        rows = rows[among]
        keys = np.array([records.lower[rows, columns], records.upper[rows, columns], rows])
        order = np.lexsort(keys)
        new = (np.diff(keys[:, order], axis=1, prepend=np.nan) != 0).any(axis=0)
        return _Visits(np.cumsum(new) - 1, rows[order], columns[order])

    @property
    def first(self) -> Array:
        """The first failure of each visit."""
        return np.flatnonzero(np.diff(self.visit, prepend=-1))


def _rows_with_a_tie(records: Records) -> Array:
    if len(records.components) == 2:
        first, second = records.upper.T
        return np.flatnonzero((first == second) & (first < np.inf))
    rows = np.flatnonzero(np.count_nonzero(records.failed, axis=1) > 1)
    among, columns = np.nonzero(records.failed[rows])
    ends = records.upper[rows[among], columns]
    order = np.lexsort([ends, among])
    return np.unique(rows[among[order][1:][(np.diff(among[order]) == 0) & (np.diff(ends[order]) == 0)]])


def _resolution(records: Records) -> Resolution:
    visits = _Visits.of(records, np.flatnonzero(records.exact.any(axis=1)))
    rows, columns = visits.rows[visits.first], visits.columns[visits.first]
    exact = records.lower[rows, columns] == records.upper[rows, columns]
    return Resolution.of(records.upper[rows, columns][exact], records.counts[rows][exact])


@quiet
def _hazard_after(start: Array, end: Array, cell: Array, counts: Array) -> tuple[float, float]:
    """The estimate and the upper limit of a constant hazard, from second lives in (start, end], in log age since the
    first failure's cell. Each is watched for the next `cell` at least."""
    soonest = np.sort(np.repeat(end, np.minimum(counts, _SOONEST).astype(int)))[:_SOONEST]
    window = np.maximum(min(soonest[-1], _WIDEST) if len(soonest) == _SOONEST else _WIDEST, cell)
    failed = (end < np.inf) & ((start == 0) | ((start + end) / 2 <= window))
    log_widths, place = np.unique(np.round(np.log(end - start)[failed], 1), return_inverse=True)
    events = log1mexp(-np.outer(_HAZARDS, np.exp(log_widths))) @ np.bincount(place, counts[failed], len(log_widths))
    loglik = events - _HAZARDS * (np.minimum(start, window) @ counts)
    return _HAZARDS[np.argmax(loglik)], _HAZARDS[loglik >= loglik.max() - _UPPER_LIMIT][-1]


def _inspection_gap(pair: Records) -> float:
    """Failures that are found at each unit's own visits have exact ages, and yet a resolution: hardly any second one
    comes less than a visit after the first. That is a gap g with far fewer in (0, g) than in [g, 3g); or else 0."""
    both = pair.exact.all(axis=1)
    gaps = np.abs(pair.upper[both, 0] - pair.upper[both, 1])
    gaps = np.sort(gaps[gaps > 0])
    sooner = np.searchsorted(gaps, gaps)
    later = np.searchsorted(gaps, 3 * gaps) - sooner
    empty = (sooner <= _UNSCHEDULED * later) & (special.bdtr(sooner, sooner + later, 1 / 3) < _GAP_LEVEL)
    return float(gaps[empty].max(initial=0.0))


@quiet
def _test(pair: Records, resolution: Resolution, gap: float, declared: bool) -> TiedPair:
    """Where the user has `declared` a cause, chance gets its estimate and not the benefit of the doubt."""
    half = np.where(pair.exact, resolution.at(np.where(pair.exact, pair.upper, 1.0)) / 2, 0.0)
    high = pair.upper + half
    low = np.where(pair.exact, np.maximum(high - np.maximum(2 * half, gap), 0.0), pair.lower)
    first, rows = np.argmin(high, axis=1), np.arange(pair.rows)
    cell_low, cell_high = low[rows, first], high[rows, first]
    start, end = np.log(np.maximum(low[rows, 1 - first] / cell_high, 1.0)), np.log(high[rows, 1 - first] / cell_high)
    tied = end <= 0
    # A part that was last seen before the cell began could not have been seen to fail in it.
    watched = tied | (end < np.inf) | (low[rows, 1 - first] >= cell_low)
    next_cell = np.log(2 - cell_low / cell_high)
    estimate, upper_limit = _hazard_after(start[~tied], end[~tied], next_cell[~tied], pair.counts[~tied])
    rest_of_cell, counts = np.log(2 * cell_high / (cell_low + cell_high))[watched], pair.counts[watched]
    units, trials = round(pair.counts[tied].sum()), round(counts.sum())

    def by_chance(hazard: float) -> float:
        return float(-np.expm1(-hazard * rest_of_cell) @ counts)

    allowed = by_chance(estimate if declared else _ALLOWANCE * upper_limit)
    p_value = float(special.bdtrc(units - 1, trials, min(allowed / trials, 1.0)))
    return TiedPair(pair.components, units, by_chance(estimate), p_value)


def _tested_pairs(records: Records, together: Array, resolution: Resolution, declared: bool) -> Iterator[TiedPair]:
    """`together` says which pairs of components failed at one visit."""
    failed, lives = records.failed, (records.lower, records.upper)
    for i, j in zip(*np.nonzero(np.triu(together, 1)), strict=True):
        rows = np.union1d(sparse.rows_marked(failed, i), sparse.rows_marked(failed, j))
        lower, upper = (ends[rows[:, None], [i, j]] for ends in lives)
        pair = Records(lower, upper, records.counts[rows], None, (records.components[i], records.components[j]))
        # The rows with a failure spare nearly every pair a pass over all rows.
        identical = all(np.array_equal(ends[:, 0], ends[:, 1], equal_nan=True) for ends in (lower, upper)) and all(
            np.array_equal(ends[:, i], ends[:, j], equal_nan=True) for ends in lives
        )
        pair = pair.take(pair.missing.sum(axis=1) == 0)
        # Coarse early cells have many ties by chance, which can hide an excess among the later half.
        first, gap = pair.upper.min(axis=1), _inspection_gap(pair)
        found, later = (_test(part, resolution, gap, declared) for part in (pair, pair.take(first >= np.median(first))))
        p_value = min(2 * found.p_value, 2 * later.p_value, 1.0)
        # Nothing but a common cause can be fitted to equal columns, however coarse they are.
        yield found._replace(p_value=0.0 if identical else p_value)


def _sets(records: Records, visits: _Visits, linked: Array) -> dict[tuple[int, ...], int]:
    """Each pattern of a visit falls into sets of `linked` components. A set counts unless a larger one explains all its
    ties, with the other members gone already."""
    from scipy.sparse.csgraph import connected_components

    rows, columns = visits.rows[visits.first], visits.columns[visits.first]
    patterns: dict[tuple[int, ...], list[int]] = {}
    is_linked = linked.sum(axis=0) > 0
    for visit, members in enumerate(np.split(visits.columns, visits.first[1:])):
        patterns.setdefault(tuple(members[is_linked[members]].tolist()), []).append(visit)
    at_visits: dict[tuple[int, ...], list[int]] = {}
    for pattern, at in patterns.items():
        members = np.array(pattern, dtype=int)
        count, labels = connected_components(linked[np.ix_(members, members)], directed=False)
        for own in (members[labels == label] for label in range(count)):
            if len(own) > 1:
                at_visits.setdefault(tuple(own.tolist()), []).extend(at)
    found: dict[tuple[int, ...], int] = {}
    for own, at in sorted(at_visits.items(), key=lambda item: (-len(item[0]), item[0])):
        working = records.lower[rows[at]] >= records.upper[rows[at], columns[at]][:, None]
        unexplained = np.ones(len(at), dtype=bool)
        for larger in (larger for larger in found if set(own) < set(larger)):
            unexplained &= working[:, sorted(set(larger) - set(own))].any(axis=1)
        if unexplained.any():
            found[own] = round(records.counts[rows[at]].sum())
    return found


def find_ties(records: Records, declared: bool = False) -> Ties | None:
    """None where no two failures of a unit share an age. `declared` says that the user knows of a common cause."""
    names = records.components
    if len(names) < 2 or not len(tied_rows := _rows_with_a_tie(records)):
        return None
    from scipy.sparse import csr_array

    visits, resolution = _Visits.of(records, tied_rows), _resolution(records)
    incidence = csr_array((np.ones(len(visits.visit)), (visits.visit, visits.columns)), (len(visits.first), len(names)))
    linked, suspected, pairs = np.zeros((len(names),) * 2, dtype=bool), [], math.comb(len(names), 2)
    for pair in _tested_pairs(records, (incidence.T @ incidence).toarray(), resolution, declared):
        # One tie may be a slip of the pen.
        if pair.p_value < 0.5 if declared else pair.p_value * pairs < _LEVEL and pair.units > 1:
            i, j = map(names.index, pair.members)
            linked[i, j] = linked[j, i] = True
        elif pair.p_value * pairs < _SUSPECTED:
            suspected.append(pair)
    found = _sets(records, visits, linked) if linked.any() else {}
    commonest = sorted(found, key=lambda own: -found[own])[: _switches.COMMONEST_SETS.limit]
    sets = {tuple(names[j] for j in own): units for own, units in found.items() if own in commonest}
    return Ties(sets, resolution, tuple(suspected), len(found) - len(sets))
