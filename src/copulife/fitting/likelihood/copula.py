"""The likelihood of a copula for censored lives, relative to independence.

A failed component contributes a derivative of the copula and an unfailed one a tail probability. Rows are
grouped by that pattern and cut into pieces that fit the processor's cache; logarithms are taken once. Many censored
components have too many patterns and no closed forms, and go to `hidden` instead.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array, Prob, log_sub, quiet
from copulife.copulas import Copula, Event, FactorCopula, Independence, Side
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.product import Product
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.latent.grid import GridLikelihood
from copulife.fitting.likelihood.latent.nodes import has_latent
from copulife.fitting.likelihood.pair_screen import PairScreen
from copulife.fitting.likelihood.simulated import simulated_log_masses
from copulife.model.parameters import free_gradient

#: A column's position, and a column very near to it.
Move = tuple[int, Column]
Derivatives = tuple[Array, Array, Array]

#: Rows at a time, so that the arrays stay in the processor's cache.
_CHUNK = 8192
#: Units with more failures than this are too few to be thinned as kinds of their own.
_MOST_STRATA = 12
#: With more intervals in a row, differences would take minutes and cancel.
_MOST_INTERVALS = 8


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


def _patterns(columns: Sequence[Column]) -> list[Array]:
    """The rows of each pattern of kinds."""
    code = np.zeros(len(columns[0].kinds), dtype=np.uint8 if len(columns) <= 3 else np.int64)
    for position, column in enumerate(columns):
        if position % 15 == 14:
            code = np.unique(code, return_inverse=True)[1]
        code = code * (Kind.UNKNOWN.value + 1) + column.kinds.astype(code.dtype)
    return _runs(code)


def _runs(code: Array) -> list[Array]:
    """The rows of each value."""
    if code.min() == code.max():
        return [np.arange(len(code))]
    order = np.argsort(code, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(code[order])) + 1)


def _given_entry(terms: Sequence[Array]) -> Array:
    """A term of the lives, less that of survival to entry if there is one."""
    return terms[0] if len(terms) == 1 else terms[0] - terms[1]


class CopulaLikelihood:
    """The full likelihood."""

    composite = False

    def __init__(self, columns: Sequence[Column], weights: Array, like: CopulaLikelihood | None = None) -> None:
        """`like` is the likelihood of the same rows under other margins, and lends its work."""
        self.weights, self.columns = np.asarray(weights, dtype=float), list(columns)
        self._independent = Independence(len(columns))
        self._arranged: dict[bool, list[_Block]] = {}
        self._parts: dict[tuple[int, ...], CopulaLikelihood] = {}
        self._simulated: dict[Copula, Array] = {}
        self._like = like

    def on(self, columns: Sequence[Column], weights: Array | None = None) -> CopulaLikelihood:
        """The same kind of likelihood for other columns."""
        return type(self)(columns, self.weights, self) if weights is None else type(self)(columns, weights)

    def of(self, positions: tuple[int, ...]) -> CopulaLikelihood:
        """The full likelihood of some of the components."""
        if len(positions) == len(self.columns) and not self.composite:
            return self
        if positions not in self._parts:
            columns = [self.columns[j] for j in positions]
            if self._like is None:
                self._parts[positions] = CopulaLikelihood(columns, self.weights)
            else:
                old = self._like.of(positions)
                same = all(new is column for new, column in zip(columns, old.columns, strict=True))
                self._parts[positions] = old if same else old.on(columns)
        return self._parts[positions]

    @property
    def pairs(self) -> dict[tuple[int, int], CopulaLikelihood]:
        return {pair: self.of(pair) for pair in itertools.combinations(range(len(self.columns)), 2)}

    @cached_property
    def screen(self) -> PairScreen:
        return PairScreen(self.columns, self.weights)

    # How a copula is evaluated.

    @cached_property
    def _closed_forms_serve(self) -> bool:
        dim = len(self.columns)
        if dim <= 2:
            return True
        if self._like:
            return self._like._closed_forms_serve
        kinds = np.array([column.kinds for column in self.columns])
        censored = ((kinds != Kind.EXACT) & (kinds != Kind.UNKNOWN)).sum(axis=0).max()
        if self.columns[0].entry is not None:
            censored = dim
        return not censored or not (
            _switches.MANY_COMPONENTS.exceeded(dim) or _switches.MANY_CENSORED.exceeded(censored)
        )

    def on_grid(self, copula: Copula) -> bool:
        """Whether the copula is averaged over fixed nodes of its hidden variables."""
        return isinstance(copula, FactorCopula) or (not self._closed_forms_serve and has_latent(copula))

    def simulated(self, copula: Copula) -> bool:
        """Whether the value has the small error of quasi-Monte Carlo, and is too slow to be maximised."""
        return not self._closed_forms_serve and isinstance(copula, Elliptical) and not has_latent(copula)

    @cached_property
    def _grids(self) -> list[GridLikelihood]:
        """Of the lives, and of survival to entry if the records are truncated."""
        likes: Any = self._like._grids if self._like else (None, None)
        found = [GridLikelihood([c.without_narrow_intervals() for c in self.columns], self.weights, likes[0])]
        if self.columns[0].entry is not None:
            entries = [column.at_entry() for column in self.columns]
            found.append(GridLikelihood(entries, self.weights, likes[1], found[0].resolution))
        return found

    def _blocks(self, copula: Copula) -> list[_Block]:
        """Independence can use any arrangement that has been made."""
        if copula is self._independent and self._arranged:
            return next(iter(self._arranged.values()))
        exchangeable = copula._exchangeable and len(self.columns) > 2
        if exchangeable not in self._arranged:
            blocks = self._build(Column.without_narrow_intervals, 1.0, exchangeable)
            if self.columns[0].entry is not None:
                blocks += self._build(Column.at_entry, -1.0, exchangeable)
            self._arranged[exchangeable] = blocks
        return self._arranged[exchangeable]

    @quiet
    def _build(self, view: Callable[[Column], Column], sign: float, exchangeable: bool) -> list[_Block]:
        columns = [view(column) for column in self.columns]
        if exchangeable:
            columns = _sorted_within_rows(columns)
        blocks = []
        for pattern in _patterns(columns):
            kinds = {j: kind for j, c in enumerate(columns) if (kind := int(c.kinds[pattern[0]])) != Kind.UNKNOWN}
            if list(kinds.values()).count(Kind.INTERVAL) > _MOST_INTERVALS:
                raise DataError("At this strength of dependence, a unit has too many lives that lie in intervals.")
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

    @cached_property
    def _baseline(self) -> float:
        return self._total(self._independent)

    def _total(self, copula: Copula) -> float:
        return sum(float(block.log_mass(copula).dot(block.weights)) for block in self._blocks(copula)) + 0.0

    @quiet
    def _log_masses(self, copula: Copula) -> Array:
        result = np.zeros(len(self.weights))
        for block in self._blocks(copula):
            result[block.rows] += block.sign * block.log_mass(copula)
        return result

    # Values and derivatives.

    def value(self, copula: Copula) -> float:
        if copula._independent:
            return 0.0
        if isinstance(copula, Product):
            return sum(self.of(members).value(part) for members, part in copula.parts)
        if self.on_grid(copula) or self.simulated(copula):
            value = float(self.rows(copula) @ self.weights)
        else:
            value = self._total(copula) - self._baseline
        return value if value < np.inf else -np.inf

    def rows(self, copula: Copula) -> Array:
        if copula._independent:
            return np.zeros(len(self.weights))
        if isinstance(copula, Product):
            return np.sum([self.of(members).rows(part) for members, part in copula.parts], axis=0)
        if self.on_grid(copula):
            return _given_entry([grid.log_masses(copula) for grid in self._grids])
        if self.simulated(copula):
            assert isinstance(copula, Elliptical)
            if copula not in self._simulated:
                self._simulated[copula] = _given_entry([simulated_log_masses(copula, g.columns) for g in self._grids])
            return self._simulated[copula]
        return self._log_masses(copula) - self._log_masses(self._independent)

    def scores(self, copula: Copula) -> Array:
        """Each row's derivatives by the free parameters, shape (parameters, rows)."""
        if isinstance(copula, Product):
            return np.vstack([self.of(members).scores(part) for members, part in copula.parts])
        if isinstance(copula, FactorCopula):
            return self.derivatives(copula)[2]
        return free_gradient(copula, self.rows if self.on_grid(copula) else self._log_masses, 1e-4)

    def changes(self, copula: Copula, moves: Sequence[Move]) -> Array:
        """What each row gains by each move, shape (moves, rows)."""
        return self.derivatives(copula, moves, scored=False)[1]

    def derivatives(self, copula: Copula, moves: Sequence[Move] = (), scored: bool = True) -> Derivatives:
        """`rows`, `changes` and, if `scored`, `scores`. On a grid they share one pass."""
        count = len(self.weights)
        if isinstance(copula, Product):
            rows, changes, scores = np.zeros(count), np.zeros((len(moves), count)), []
            for members, part in copula.parts:
                own = [k for k, (j, _) in enumerate(moves) if j in members]
                found = self.of(members).derivatives(
                    part, [(members.index(moves[k][0]), moves[k][1]) for k in own], scored
                )
                rows, changes[own] = rows + found[0], found[1]
                scores.append(found[2])
            return rows, changes, np.vstack(scores)
        linked = scored and isinstance(copula, FactorCopula)
        if self.on_grid(copula) and (linked or not copula._independent):
            views = zip(self._grids, (Column.without_narrow_intervals, Column.at_entry), strict=False)
            terms = [grid.derivatives(copula, [(j, view(c)) for j, c in moves], linked) for grid, view in views]
            (rows,), changes, by_links = np.split(_given_entry(terms), [1, 1 + len(moves)])
            return rows, changes, self.scores(copula) if scored and not linked else by_links
        rows = self.rows(copula)
        changes = np.reshape([self.moved(move).rows(copula) - rows for move in moves], (-1, count))
        return rows, changes, self.scores(copula) if scored else np.empty((0, count))

    def moved(self, move: Move) -> CopulaLikelihood:
        return self.on([move[1] if j == move[0] else column for j, column in enumerate(self.columns)])

    def scores_and_information(self, copula: Copula) -> tuple[Array, Array]:
        """The information is the scores' sum of squares, which holds for a true model and needs no Hessian."""
        scores = self.scores(copula)
        return scores, (scores * self.weights) @ scores.T

    @cached_property
    def subsamples(self) -> list[CopulaLikelihood]:
        """Of a large fleet, smallest first: one to find the maximum in, and one to come within a step of it."""
        large = self._thinned(_switches.COPULA_SECOND_PILOT)
        return [part for part in ((large or self)._thinned(_switches.COPULA_PILOT), large) if part]

    def _thinned(self, switch: _switches.Switch) -> CopulaLikelihood | None:
        """Evenly spaced rows of each pattern, weighted up, or None if that saves little. Frequent patterns are
        thinned most, and rows that stand for many units are kept."""
        if not switch.exceeded(len(self.weights)):
            return None
        size = switch.limit // 5
        factors = np.zeros(len(self.weights))
        # Many components have almost a pattern a row, so their rows are told apart by the number failed.
        many = _switches.MANY_COMPONENTS.exceeded(len(self.columns))
        failed = sum(column.kinds != Kind.RIGHT for column in self.columns) if many else None
        patterns = _patterns(self.columns) if failed is None else _runs(np.minimum(failed, _MOST_STRATA))
        for pattern in patterns:
            stride = 1 + len(pattern) * len(patterns) // size if len(patterns) < 20 else len(factors) // size
            factors[pattern[::stride]] = len(pattern) / len(pattern[::stride])
        factors[self.weights > self.weights.sum() / size] = 1.0
        rows = np.flatnonzero(factors)
        return self.on([column.rows(rows) for column in self.columns], (self.weights * factors)[rows])
