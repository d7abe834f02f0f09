"""The likelihood of a copula for censored lives, relative to independence.

A failed component contributes a derivative of the copula and an unfailed one a tail probability. Rows are
grouped by that pattern and cut into pieces that fit the processor's cache; logarithms are taken once.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife._numerics import Array, Prob, log_sub, quiet
from copulife.copulas import Copula, Event, Independence, Side
from copulife.data.records import Kind
from copulife.model.parameters import free_gradient

_CHUNK = 8192
#: An interval this narrow, relative to its smaller tail, counts as a point: differences would lose more.
_NARROW = 1e-4


class Column(NamedTuple):
    """One component's rows on the probability scale."""

    kinds: Array
    #: At the life, or at its one finite end, or at the lower end of an interval.
    at: Prob
    upper: Prob | None = None
    entry: Prob | None = None

    def rows(self, rows: Array) -> Column:
        return Column(*(None if part is None else part[rows] for part in self))  # type: ignore[index, arg-type]


class _Block(NamedTuple):
    rows: Array
    #: Negative for the condition of having survived to entry.
    sign: float
    weights: Array
    event: Event
    intervals: dict[int, tuple[Prob, Prob]]

    def log_mass(self, copula: Copula) -> Array:
        return _box(copula, self.event, self.intervals) if self.intervals else copula._log_mass(self.event)


@quiet
def _box(copula: Copula, event: Event, intervals: dict[int, tuple[Prob, Prob]]) -> Array:
    """An interval is a difference of two tails, taken on whichever side leaves less to cancel."""
    if not intervals:
        return copula._log_mass(event)
    (i, (low, high)), *others = intervals.items()

    def tail(side: Side, end: Prob, rows: Any = slice(None)) -> Array:
        part = {k: (s, u[rows]) for k, (s, u) in event.items()} | {i: (side, end[rows])}
        return _box(copula, part, {k: (a[rows], b[rows]) for k, (a, b) in others})

    outer = tail(Side.BELOW, high)
    result = log_sub(outer, tail(Side.BELOW, low))
    rows = np.flatnonzero(~(result > outer - 9))
    if len(rows):
        other = tail(Side.ABOVE, low, rows)
        result[rows] = np.where(other < outer[rows], log_sub(other, tail(Side.ABOVE, high, rows)), result[rows])
    return result


def _without_narrow_intervals(column: Column) -> Column:
    if column.upper is None:
        return column
    low, high = column.at, column.upper
    narrow = (column.kinds == Kind.INTERVAL) & (high.logp - low.logp + low.logq - high.logq < _NARROW)
    if not narrow.any():
        return column
    middle = Prob(*(np.where(narrow, (a + b) / 2, a) for a, b in ((low.logp, high.logp), (low.logq, high.logq))))
    return column._replace(kinds=np.where(narrow, Kind.EXACT, column.kinds), at=middle)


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


def _patterns(columns: Sequence[Column]) -> Iterator[Array]:
    """The rows of each pattern of kinds."""
    code = np.zeros(len(columns[0].kinds), dtype=np.uint8 if len(columns) <= 3 else np.int64)
    for position, column in enumerate(columns):
        if position % 15 == 14:
            code = np.unique(code, return_inverse=True)[1]
        code = code * (Kind.UNKNOWN.value + 1) + column.kinds.astype(code.dtype)
    if code.min() == code.max():
        yield np.arange(len(code))
    else:
        order = np.argsort(code, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(code[order])) + 1)


class Likelihood:
    """The full likelihood."""

    composite = False

    def __init__(self, columns: Sequence[Column], weights: Array) -> None:
        self.weights, self.columns = np.asarray(weights, dtype=float), list(columns)
        self._independent = Independence(len(columns))
        self._arranged: dict[bool, list[_Block]] = {}
        self._pairs: dict[tuple[int, int], Likelihood] = {}

    @quiet
    def _blocks(self, copula: Copula) -> list[_Block]:
        """Independence can use any arrangement that has been made."""
        if copula is self._independent and self._arranged:
            return next(iter(self._arranged.values()))
        exchangeable = copula._exchangeable and len(self.columns) > 2
        if exchangeable not in self._arranged:
            blocks = self._build([_without_narrow_intervals(column) for column in self.columns], 1.0, exchangeable)
            if entries := [column.entry for column in self.columns if column.entry is not None]:
                kinds = [np.where(u.logp > -np.inf, Kind.RIGHT, Kind.UNKNOWN) for u in entries]
                blocks += self._build(list(map(Column, kinds, entries)), -1.0, exchangeable)
            self._arranged[exchangeable] = blocks
        return self._arranged[exchangeable]

    def _build(self, columns: Sequence[Column], sign: float, exchangeable: bool) -> list[_Block]:
        if exchangeable:
            columns = _sorted_within_rows(columns)
        blocks = []
        for pattern in _patterns(columns):
            kinds = {j: kind for j, c in enumerate(columns) if (kind := int(c.kinds[pattern[0]])) != Kind.UNKNOWN}
            for start in range(0, len(pattern) if len(kinds) > 1 else 0, _CHUNK):
                rows = pattern[start : start + _CHUNK]
                index: Any = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows
                event, intervals = {}, {}
                for j, kind in kinds.items():
                    upper = columns[j].upper
                    if kind == Kind.INTERVAL and upper is not None:
                        intervals[j] = columns[j].at[index], upper[index]
                    else:
                        event[j] = Side(kind), columns[j].at[index]
                blocks.append(_Block(rows, sign, sign * self.weights[index], event, intervals))
        return blocks

    def on(self, columns: Sequence[Column], weights: Array | None = None) -> Likelihood:
        """The same kind of likelihood for other columns."""
        return Likelihood(columns, self.weights if weights is None else weights)

    def of_pair(self, i: int, j: int) -> Likelihood:
        if len(self.columns) == 2:
            return self
        if (i, j) not in self._pairs:
            self._pairs[i, j] = Likelihood([self.columns[i], self.columns[j]], self.weights)
        return self._pairs[i, j]

    @property
    def pairs(self) -> dict[tuple[int, int], Likelihood]:
        return {pair: self.of_pair(*pair) for pair in pairs_of(len(self.columns))}

    @cached_property
    def _baseline(self) -> float:
        return self._total(self._independent)

    def _total(self, copula: Copula) -> float:
        return sum(float(block.log_mass(copula).dot(block.weights)) for block in self._blocks(copula)) + 0.0

    def value(self, copula: Copula) -> float:
        value = 0.0 if copula._independent else self._total(copula) - self._baseline
        return value if value < np.inf else -np.inf

    @quiet
    def _log_masses(self, copula: Copula) -> Array:
        result = np.zeros(len(self.weights))
        for block in self._blocks(copula):
            result[block.rows] += block.sign * block.log_mass(copula)
        return result

    def rows(self, copula: Copula) -> Array:
        return self._log_masses(copula) - self._log_masses(self._independent)

    def scores(self, copula: Copula) -> Array:
        """Each row's derivatives by the free parameters, shape (parameters, rows)."""
        return free_gradient(copula, self._log_masses, 1e-4)

    def scores_and_information(self, copula: Copula) -> tuple[Array, Array]:
        """The information is the scores' sum of squares, which holds for a true model and needs no Hessian."""
        scores = self.scores(copula)
        return scores, (scores * self.weights) @ scores.T

    @cached_property
    def subsamples(self) -> list[Likelihood]:
        """Of a large fleet, smallest first: one to find the maximum in, and one to come within a step of it."""
        large = self._thinned(60_000)
        return [part for part in ((large or self)._thinned(3_000), large) if part]

    def _thinned(self, size: int) -> Likelihood | None:
        """Evenly spaced rows of each pattern, weighted up, or None if that saves little. Frequent patterns are
        thinned most, and rows that stand for many units are kept."""
        if len(self.weights) < 5 * size:
            return None
        factors = np.zeros(len(self.weights))
        patterns = list(_patterns(self.columns))
        for pattern in patterns:
            stride = 1 + len(pattern) * len(patterns) // size if len(patterns) < 20 else len(factors) // size
            factors[pattern[::stride]] = len(pattern) / len(pattern[::stride])
        factors[self.weights > self.weights.sum() / size] = 1.0
        rows = np.flatnonzero(factors)
        return self.on([column.rows(rows) for column in self.columns], (self.weights * factors)[rows])


def pairs_of(dim: int) -> list[tuple[int, int]]:
    """Every pair, or for very many components a ring in which each has four partners."""
    if dim <= 16:
        return list(itertools.combinations(range(dim), 2))
    return sorted((min(i, (i + k) % dim), max(i, (i + k) % dim)) for i in range(dim) for k in (1, 2))


class Composite(Likelihood):
    """The sum of the pairs' likelihoods, scaled so that each component counts once."""

    composite = True

    @property
    def _share(self) -> float:
        return len(self.columns) / (2 * len(self.pairs))

    def on(self, columns: Sequence[Column], weights: Array | None = None) -> Likelihood:
        other = Composite(columns, self.weights if weights is None else weights)
        if weights is None:
            same = [new is old for new, old in zip(columns, self.columns, strict=True)]
            other._pairs = {(i, j): part for (i, j), part in self._pairs.items() if same[i] and same[j]}
        return other

    def value(self, copula: Copula) -> float:
        return self._share * sum(part.value(copula._subset(pair)) for pair, part in self.pairs.items())

    def rows(self, copula: Copula) -> Array:
        return self._share * np.asarray(sum(part.rows(copula._subset(pair)) for pair, part in self.pairs.items()))

    def scores(self, copula: Copula) -> Array:
        return self.scores_and_information(copula)[0]

    def scores_and_information(self, copula: Copula) -> tuple[Array, Array]:
        chains = free_gradient(copula, lambda c: np.array([c._subset(pair)._free for pair in self.pairs]))
        scores, information = np.zeros((len(chains), len(self.weights))), np.zeros((len(chains),) * 2)
        for chain, (pair, part) in zip(chains.transpose(1, 0, 2), self.pairs.items(), strict=True):
            own, square = part.scores_and_information(copula._subset(pair))
            scores += chain @ own
            information += chain @ square @ chain.T
        return self._share * scores, self._share * information
