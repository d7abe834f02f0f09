"""A copula's likelihood from its own masses.

An exact life contributes a derivative of the copula, and a censored one a tail probability or a difference of two. Rows
are grouped by that pattern and cut into blocks that fit the processor's cache.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, Prob, log_sub, quiet
from copulife.copulas import Copula, Event, Independence, Side
from copulife.copulas.summed import NOT_SUMMED, SummedDensity, WeightedSum
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column, likelihood_terms

#: Rows at a time, so that the arrays stay in the processor's cache.
_CHUNK = 8192
#: With more intervals in a row, differences would take minutes and cancel.
_MOST_INTERVALS = 8
#: A difference below exp(-9) of its terms has lost four digits, and is tried again from the other tail.
_CANCELLED = 9


class _ExactPairs:
    """Rows of a pair whose lives are both exact, with what each family has summed over them."""

    def __init__(self, u: Prob, v: Prob, weights: Array) -> None:
        self._points, self._sum = (u, v), WeightedSum(weights)
        self._by_family: dict[Hashable, SummedDensity | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The sums are closures, which cannot be pickled, and are quickly made again."""
        return vars(self) | {"_by_family": {}}

    def summed(self, copula: Copula) -> tuple[float, float]:
        """The log-likelihood and its derivative; not finite where the family has no summed form for this copula."""
        key = type(copula), copula._flips
        if key not in self._by_family:
            u, v = copula._turned(self._points)
            self._by_family[key] = copula._summed_density(u, v, self._sum)
        summed = self._by_family[key]
        return summed(copula) if summed else NOT_SUMMED


class _PatternBlock(NamedTuple):
    """Rows with the same kind of life in each column."""

    rows: Array
    #: Negative for the condition of having survived to entry.
    sign: float
    weights: Array
    event: Event
    intervals: dict[int, tuple[Prob, Prob]]
    #: The same rows, if they are of that kind.
    exact_pairs: _ExactPairs | None

    def log_mass(self, copula: Copula) -> Array:
        return _box(copula, self.event, self.intervals) if self.intervals else copula._log_mass(self.event)

    def total(self, copula: Copula) -> float:
        if self.exact_pairs and math.isfinite(total := self.exact_pairs.summed(copula)[0]):
            return total
        return float(self.log_mass(copula).dot(self.weights))


@quiet
def _box(copula: Copula, event: Event, intervals: dict[int, tuple[Prob, Prob]]) -> Array:
    """The log mass of an event with intervals. P(a < U <= b) is P(U <= b) - P(U <= a), or P(U > a) - P(U > b) where
    that cancels less."""
    if not intervals:
        return copula._log_mass(event)
    (i, (low, high)), *others = intervals.items()

    def tail(side: Side, end: Prob, rows: Any = slice(None)) -> Array:
        part = {k: (s, u[rows]) for k, (s, u) in event.items()} | {i: (side, end[rows])}
        return _box(copula, part, {k: (a[rows], b[rows]) for k, (a, b) in others})

    outer = tail(Side.BELOW, high)
    result = log_sub(outer, tail(Side.BELOW, low))
    rows = np.flatnonzero(~(result > outer - _CANCELLED))
    if len(rows):
        other = tail(Side.ABOVE, low, rows)
        result[rows] = np.where(other < outer[rows], log_sub(other, tail(Side.ABOVE, high, rows)), result[rows])
    return result


def _sorted_within_rows(columns: Sequence[Column]) -> list[Column]:
    """For an exchangeable copula only the number of lives of each kind matters, which leaves few patterns."""
    kinds = np.array([column.kinds for column in columns])
    order = np.argsort(kinds, axis=0, kind="stable")

    def arranged(probs: list[Prob]) -> list[Prob]:
        logp, logq = (
            np.take_along_axis(np.array(side), order, 0)
            for side in zip(*((u.logp, u.logq) for u in probs), strict=True)
        )
        return [Prob(*pair) for pair in zip(logp, logq, strict=True)]

    uppers: Any = [None] * len(columns)
    if any(column.upper is not None for column in columns):
        uppers = arranged([column.at if column.upper is None else column.upper for column in columns])
    return list(map(Column, np.take_along_axis(kinds, order, 0), arranged([column.at for column in columns]), uppers))


def rows_by_pattern(columns: Sequence[Column]) -> list[Array]:
    """The rows of each pattern of kinds."""
    code = np.zeros(len(columns[0].kinds), dtype=np.uint8 if len(columns) <= 3 else np.int64)
    for position, column in enumerate(columns):
        if position % 15 == 14:
            # The code is a number in base 5, and is renumbered before it can overflow.
            code = np.unique(code, return_inverse=True)[1]
        code = code * (Kind.UNKNOWN.value + 1) + column.kinds.astype(code.dtype)
    return rows_by_value(code)


def rows_by_value(code: Array) -> list[Array]:
    """The rows of each value."""
    if code.min() == code.max():
        return [np.arange(len(code))]
    order = np.argsort(code, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(code[order])) + 1)


class ExactLikelihood:
    def __init__(self, columns: Sequence[Column], weights: Array) -> None:
        self.columns, self.weights = columns, weights
        self._independence = Independence(len(columns))
        #: By whether the lives are sorted within their rows.
        self._arranged: dict[bool, list[_PatternBlock]] = {}

    def value(self, copula: Copula) -> float:
        return self._total(copula) - self._under_independence

    @quiet
    def value_and_derivative(self, copula: Copula) -> tuple[float, float]:
        """By the one parameter. They are finite only for complete pairs, under a family with a summed density."""
        value = derivative = 0.0
        for block in self._blocks(copula):
            if block.exact_pairs is None:
                return NOT_SUMMED
            own_value, own_derivative = block.exact_pairs.summed(copula)
            value, derivative = value + own_value, derivative + own_derivative
        return value, derivative

    def rows(self, copula: Copula) -> Array:
        return self.log_masses(copula) - self.log_masses(self._independence)

    @quiet
    def log_masses(self, copula: Copula) -> Array:
        """The rows without the term for independence, which a derivative by the copula does not need."""
        result = np.zeros(len(self.weights))
        for block in self._blocks(copula):
            result[block.rows] += block.sign * block.log_mass(copula)
        return result

    @cached_property
    def _under_independence(self) -> float:
        return self._total(self._independence)

    @quiet
    def _total(self, copula: Copula) -> float:
        return sum(block.total(copula) for block in self._blocks(copula)) + 0.0

    def _blocks(self, copula: Copula) -> list[_PatternBlock]:
        """Independence can use any arrangement that has been made."""
        if copula is self._independence and self._arranged:
            return next(iter(self._arranged.values()))
        exchangeable = copula._exchangeable and len(self.columns) > 2
        if exchangeable not in self._arranged:
            terms = zip(likelihood_terms(self.columns), (1.0, -1.0), strict=False)
            self._arranged[exchangeable] = [
                block for term, sign in terms for block in self._arrange(term, sign, exchangeable)
            ]
        return self._arranged[exchangeable]

    @quiet
    def _arrange(self, term: Callable[[Column], Column], sign: float, exchangeable: bool) -> list[_PatternBlock]:
        columns = [term(column) for column in self.columns]
        if exchangeable:
            columns = _sorted_within_rows(columns)
        blocks = []
        for pattern in rows_by_pattern(columns):
            kinds = {j: kind for j, c in enumerate(columns) if (kind := int(c.kinds[pattern[0]])) != Kind.UNKNOWN}
            if list(kinds.values()).count(Kind.INTERVAL) > _MOST_INTERVALS:
                raise DataError("At this strength of dependence, a unit has too many lives that lie in intervals.")
            # One life alone has the same mass under every copula.
            if len(kinds) > 1:
                for start in range(0, len(pattern), _CHUNK):
                    blocks.append(self._block(columns, kinds, pattern[start : start + _CHUNK], sign))
        return blocks

    def _block(self, columns: Sequence[Column], kinds: dict[int, int], rows: Array, sign: float) -> _PatternBlock:
        consecutive = rows[-1] - rows[0] == len(rows) - 1
        index: Any = slice(rows[0], rows[-1] + 1) if consecutive else rows
        event, intervals = {}, {}
        for j, kind in kinds.items():
            upper = columns[j].upper
            if kind == Kind.INTERVAL and upper is not None:
                intervals[j] = columns[j].at[index], upper[index]
            else:
                event[j] = Side(kind), columns[j].at[index]
        weights, exact_pairs = sign * self.weights[index], None
        exact = [u for side, u in event.values() if side is Side.AT and u.interior]
        if len(exact) == len(columns) == 2:
            exact_pairs = _ExactPairs(exact[0], exact[1], weights)
        return _PatternBlock(rows, sign, weights, event, intervals, exact_pairs)
