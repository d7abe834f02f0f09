"""The likelihood by quadrature over a copula's latent variables V, on nodes that all rows share.

Given V the components are independent, so a row's mass is sum_k w_k prod_j P(record of j | V = v_k). A cluster's factor
is summed out first, and leaves a message to the common factor (the sum-product algorithm on a tree).

A derivative of a row's log mass is the posterior mean of the same derivative given V (Fisher's identity). So one pass
gives the scores of every link, and the effect of moving every margin.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from copulife._numerics import Array, quiet
from copulife.copulas import Copula, Gaussian, Side
from copulife.copulas.factor_grid import Message, Posterior, transition
from copulife.copulas.tree import COMMON, Tree
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column, Move, given_entry, likelihood_terms
from copulife.fitting.likelihood.latent.chunks import DesignMatrix, Piece, RowLayout, layouts
from copulife.fitting.likelihood.latent.means import PosteriorMeans
from copulife.fitting.likelihood.latent.nodes import Factors, GridResolution, Latent, latent_of, link_masses
from copulife.fitting.likelihood.latent.splines import Knots, Masses, log_odds

#: The step on a link's free scale. The nodes stay fixed, so a forward difference is accurate.
_STEP = 1e-5
#: Room for a margin to move a little without leaving the knots.
_SLACK = 0.05
#: For each factor. The families of a ranking share a few spacings of the knots.
_KEPT_DESIGNS = 3
#: A node this far below a unit's likeliest, in log chance, is lost in the rounding of their sum.
_NEGLIGIBLE = -37.0
#: Stands in for a log mass that has underflowed.
_LEAST = -700.0

Spans = tuple[tuple[Side, int, int], ...]


def _ranges(column: Column) -> Array:
    """The least log odds and minus the greatest, for each side and then for the intervals."""
    x, found = log_odds(column.at), np.full((len(Side) + 1, 2), np.inf)
    for kind in range(len(found)):
        if len(own := x[column.kinds == kind]):
            found[kind] = own.min(), -own.max()
    if column.upper is not None and (inside := column.kinds == Kind.INTERVAL).any():
        found[Kind.INTERVAL, 1] = -log_odds(column.upper)[inside].max()
    return found


def _hull(first: Spans, second: Spans) -> Spans:
    """The shortest spans that hold both."""
    ends = {side: [end for own, *both in first + second if own is side for end in both] for side in Side}
    return tuple((side, min(own), max(own)) for side, own in ends.items() if own)


def _resolution(columns: Sequence[Column], weights: Array) -> GridResolution:
    failed = [(column.kinds != Kind.RIGHT) & (column.kinds != Kind.UNKNOWN) for column in columns]
    x = np.concatenate([log_odds(column.at[own]) for column, own in zip(columns, failed, strict=True)])
    # Of n units, the most extreme has log odds of about log n. Another 4.5 leaves 1 % of that probability outside.
    extent = math.ceil(max(math.log(weights.sum()), np.abs(x).max(initial=0.0)) + 4.5)
    return GridResolution(round(np.median(x)) if len(x) else -2, extent, int(np.sum(failed, axis=0).max()))


class _Tables:
    """A copula's spline coefficients of log P(record | node), for each component. They serve every chunk."""

    def __init__(self, latent: Latent, spans: Spans) -> None:
        self.latent, self.spans = latent, spans
        knots = cache(partial(Knots, spans=spans))
        self.knots = [knots(spacing) for spacing in latent.spacings]
        self.members = {f: [j for j, own in enumerate(latent.factor_of) if own == f] for f in set(latent.factor_of)}
        if latent.one_table:
            self.tables = [self.knots[0].table(latent.masses[0])] * len(self.knots)
            self.stacked = {COMMON: self.tables[0]}
        else:
            self.tables = [own.table(masses) for own, masses in zip(self.knots, latent.masses, strict=True)]
            self.stacked = {f: np.vstack([self.tables[j] for j in members]) for f, members in self.members.items()}


class _ColumnSet:
    """Some columns of a chunk. Where rows are binned they have a layout of their own, with the chunk's bins
    and its `exceptions`: the units that their bin does not stand for in these columns."""

    def __init__(
        self, layout: RowLayout, columns: Sequence[Column], members: Sequence[int], kept: dict[int, Piece]
    ) -> None:
        self.layout = layout
        self.exceptions: Array | None = None
        if layout.bins and len(members) < len(columns):
            self.layout, self.exceptions = layout.for_columns(members)
            kept = {}
        for j in members:
            if j not in kept:
                kept[j] = Piece(self.layout, j, columns[j])
        self.pieces = {j: kept[j] for j in members}
        self._joined: dict[Hashable, DesignMatrix] = {}
        self._kept: tuple[_Tables, Message] | None = None

    def evidence(self, factor: int, tables: _Tables, constant: Array | None = None) -> Array:
        """Each unit's log-likelihood of these columns, given each node of their factor, plus `constant`."""
        one_table = tables.latent.one_table
        key = (one_table, *(tables.knots[j] for j in self.pieces))
        if key not in self._joined:
            if len(self._joined) == _KEPT_DESIGNS:
                del self._joined[next(iter(self._joined))]
            self._joined[key] = DesignMatrix.joined(
                [p.design(tables.knots[j]) for j, p in self.pieces.items()], one_table
            )
        result = self._joined[key].apply(tables.stacked[factor], constant)
        for j, piece in self.pieces.items():
            if piece.intervals:
                result[piece.intervals.places] += piece.intervals.values(tables.latent.masses[j])
        return result

    def message(self, factor: int, tables: _Tables, keep: bool) -> Message:
        """A search over one margin leaves the other clusters' messages as they were."""
        if self._kept and self._kept[0] is tables:
            return self._kept[1]
        found = Message.of(self.evidence(factor, tables), tables.latent.kernel(factor))
        self._kept = (tables, found) if keep else None
        return found


class _Chunk:
    """Some rows of every column."""

    def __init__(self, layout: RowLayout, columns: Sequence[Column], pieces: dict[int, Piece]) -> None:
        self.layout, self.columns, self.pieces = layout, columns, pieces
        self._parts: dict[tuple[int, ...], _ColumnSet] = {}
        #: Only a fleet of one chunk is small enough to keep its messages.
        self.whole = len(layout.rows) == len(columns[0].kinds) and not layout.bins

    def moved(self, columns: Sequence[Column]) -> _Chunk:
        """The same rows of other columns, with the work on those that are the same."""
        same = {j for j, column in enumerate(columns) if column is self.columns[j]}
        other = _Chunk(self.layout, columns, {j: piece for j, piece in self.pieces.items() if j in same})
        other._parts = {members: part for members, part in self._parts.items() if same.issuperset(members)}
        return other

    def part(self, members: Sequence[int]) -> _ColumnSet:
        if (key := tuple(members)) not in self._parts:
            self._parts[key] = _ColumnSet(self.layout, self.columns, members, self.pieces)
        return self._parts[key]

    def posterior(self, tables: _Tables) -> PosteriorMeans:
        """Of the factors, given each unit's record."""
        common, messages, binned, terms = tables.latent.log_weights, {}, {}, []
        for factor, members in tables.members.items():
            part = self.part(members)
            if factor == COMMON and part.exceptions is None:
                common = part.evidence(factor, tables, common)
            elif factor == COMMON:
                terms.append((part, part.evidence(factor, tables)))
            elif part.exceptions is None:
                messages[factor] = part.message(factor, tables, keep=self.whole)
            else:
                binned[factor] = part.message(factor, tables, keep=False)
                terms.append((part, binned[factor].logs))
        if terms:
            common = self._summed(terms, common)
        return PosteriorMeans(self.layout, Posterior(common, messages, _NEGLIGIBLE), binned)

    def _summed(self, terms: Sequence[tuple[_ColumnSet, Array]], constant: Array) -> Array:
        """Each unit's sum of log masses that are laid out as their columns: its bin's, and then its exceptions."""
        bins = self.layout.bins
        # What is taken out again must be finite.
        by_bin = [np.maximum(logs[:bins], _LEAST) for _, logs in terms]
        total = (np.sum(by_bin, axis=0) + constant)[self.layout.bin_of_place]
        for (part, logs), own in zip(terms, by_bin, strict=True):
            total[part.exceptions] += logs[bins:] - own[part.layout.bin_of_place[bins:]]
        return total

    def add_mean(self, tables: _Tables, means: PosteriorMeans, j: int, change: Callable[[Piece], Array]) -> None:
        """Each unit's posterior mean of a change in the log mass of its life in one column."""
        factor = tables.latent.factor_of[j]
        part = self.part([j] if factor == COMMON else tables.members[factor])
        means.add(factor, change(part.pieces[j]), part.exceptions)

    def add_changes(self, tables: _Tables, means: PosteriorMeans, moves: Sequence[Move]) -> None:
        """What each unit's log mass gains by each move."""
        if tables.latent.one_table:
            # One product takes the mean over the nodes for all the columns.
            common = means.posterior.common
            shared = tables.knots[0], common @ tables.tables[0].T, tables.latent.masses[0], common
            before = cache(lambda j: self.part(tables.members[COMMON]).pieces[j].mean(*shared))
            for j, column in moves:
                means.add_known(Piece(self.layout, j, column).mean(*shared) - before(j))
            return

        def change(j: int, column: Column, piece: Piece) -> Array:
            own = tables.knots[j], tables.tables[j], tables.latent.masses[j]
            return Piece(piece.layout, j, column).less(piece, *own)

        for j, column in moves:
            self.add_mean(tables, means, j, partial(change, j, column))


def _stepped(link: Copula) -> Iterator[Copula]:
    return (link._with_free(link._free + move) for move in _STEP * np.eye(len(link._free)))


class _LinkChanges:
    """Forward differences of the tables and kernels, by each parameter of each link."""

    def __init__(self, tree: Tree[Copula], tables: _Tables) -> None:
        latent = tables.latent
        assert isinstance(latent, Factors)
        self.tables, rules = tables, latent.grid.rules
        self.moved = [
            (j, link_masses(stepped, latent.nodes_of(j)))
            for j, link in enumerate(tree.links)
            for stepped in _stepped(link)
        ]
        self.of_tables = [(tables.knots[j].table(masses) - tables.tables[j]) / _STEP for j, masses in self.moved]
        self.of_kernels = [
            (factor, (transition(stepped, rules[factor], rules[COMMON]) - latent.kernel(factor)) / _STEP)
            for factor, link in enumerate(tree.cluster_links, 1)
            for stepped in _stepped(link)
        ]

    def _of_link(self, j: int, masses: Masses, table: Array, piece: Piece) -> Array:
        result = piece.design(self.tables.knots[j]).apply(table)
        if intervals := piece.intervals:
            before = intervals.values(self.tables.latent.masses[j])
            result[intervals.places] += (intervals.values(masses) - before) / _STEP
        return result

    def add_scores(self, chunk: _Chunk, means: PosteriorMeans) -> None:
        for (j, masses), table in zip(self.moved, self.of_tables, strict=True):
            chunk.add_mean(self.tables, means, j, partial(self._of_link, j, masses, table))
        for factor, slope in self.of_kernels:
            means.add_kernel_derivative(factor, slope, chunk.part(self.tables.members[factor]).exceptions)


class _GridTerm:
    """The numerator of the likelihood, or its denominator under truncation. `like` is the same term for the same rows
    under other margins, whose work on the unchanged columns is reused."""

    @quiet
    def __init__(
        self,
        columns: Sequence[Column],
        weights: Array,
        like: _GridTerm | None = None,
        resolution: GridResolution | None = None,
    ) -> None:
        self.columns, self.rows = list(columns), len(weights)
        same = [like is not None and like.columns[j] is column for j, column in enumerate(columns)]
        self._ranges: list[Array] = [like._ranges[j] if like and same[j] else _ranges(c) for j, c in enumerate(columns)]
        ends = np.min(self._ranges, axis=0) * [1, -1] + [-_SLACK, _SLACK]
        # `span` holds the log odds of every life, and `spans` those of each side.
        lowest = min(ends[:, 0].min(), 0.0)
        self.span = math.floor(lowest), math.ceil(max(ends[:, 1].max(), lowest))
        self.spans = tuple((s, math.floor(ends[s, 0]), math.ceil(ends[s, 1])) for s in Side if np.isfinite(ends[s, 0]))
        self.spans = self.spans or ((Side.AT, 0, 1),)
        self.resolution: GridResolution = like.resolution if like else resolution or _resolution(columns, weights)
        #: The last pass of a search, which its covariance asks for again.
        self._scored: tuple[Copula, Array] | None = None
        self._last: list[Any] = like._last if like else []
        self._chunks: list[_Chunk] = (
            [chunk.moved(self.columns) for chunk in like._chunks]
            if like
            else [_Chunk(layout, self.columns, {}) for layout in layouts(columns, weights)]
        )

    def _tables(self, copula: Copula) -> _Tables:
        """The last one is kept, since a search over margins often leaves the copula as it was. Knots lie on a fixed
        lattice, so a table over wider spans gives the same values. A frailty's nodes move with the `span`."""
        key, spans = (copula, None if copula._tree else self.span), self.spans
        if self._last and self._last[0] == key:
            spans = _hull(spans, self._last[1].spans)
            if spans == self._last[1].spans:
                return self._last[1]
        self._last[:] = key, _Tables(latent_of(copula, self.resolution, self.span), spans)
        return self._last[1]

    @cached_property
    def places(self) -> Array:
        """Each row's place among the units of all chunks."""
        places, units = np.empty(self.rows, dtype=np.intp), 0
        for chunk in self._chunks:
            places[chunk.layout.rows] = units + chunk.layout.places
            units += chunk.layout.height
        return places

    @quiet
    def log_masses(self, copula: Copula) -> Array:
        # Class test: only a Gaussian's free parameter runs on past the end of its factor form, at a correlation of 0.
        if isinstance(copula, Gaussian) and copula.rho < 0:
            # A central difference at 0 looks there. It gets the parabola through l(0) = 0: l(-r) = l(2r) - 3 l(r).
            once, twice = (self.log_masses(Gaussian(-k * copula.rho, copula.dim)) for k in (1, 2))
            return twice - 3 * once
        tables = self._tables(copula)
        return np.concatenate([chunk.posterior(tables).posterior.log_mass for chunk in self._chunks])[self.places]

    @quiet
    def derivatives(self, copula: Copula, moves: Sequence[Move], score_links: bool) -> Array:
        """By unit: its log mass, then what it gains when each column is replaced by a very near one, and then, if
        `score_links`, its derivatives by the parameters of a factor copula's links."""
        only_scores = score_links and not moves
        if only_scores and self._scored and self._scored[0] == copula:
            return self._scored[1]
        tables, found = self._tables(copula), []
        links = _LinkChanges(copula._tree, tables) if score_links and copula._tree else None
        for chunk in self._chunks:
            means = chunk.posterior(tables)
            means.add_known(means.posterior.log_mass)
            if moves:
                chunk.add_changes(tables, means, moves)
            if links:
                links.add_scores(chunk, means)
            found.append(means.result())
        result = np.hstack(found)
        if only_scores:
            self._scored = copula, result
        return result


class LatentLikelihood:
    """`like` is the likelihood of the same rows under other margins."""

    def __init__(self, columns: Sequence[Column], weights: Array, like: LatentLikelihood | None) -> None:
        self._views = likelihood_terms(columns)
        self._terms: list[_GridTerm] = []
        for k, view in enumerate(self._views):
            # The denominator takes the numerator's nodes.
            resolution = self._terms[0].resolution if k else None
            own = [view(column) for column in columns]
            self._terms.append(_GridTerm(own, weights, like._terms[k] if like else None, resolution))

    def rows(self, copula: Copula) -> Array:
        return given_entry([term.log_masses(copula) for term in self._terms])

    def derivatives(self, copula: Copula, moves: Sequence[Move], score_links: bool) -> tuple[Array, Array, Array]:
        """The rows, their changes by each move and, if asked for, their scores by the links' parameters."""
        found = []
        for term, view in zip(self._terms, self._views, strict=True):
            by_unit = term.derivatives(copula, [(j, view(column)) for j, column in moves], score_links)
            found.append(by_unit.take(term.places, axis=1))
        (rows,), changes, scores = np.split(given_entry(found), [1, 1 + len(moves)])
        return rows, changes, scores

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """A row for each set that every term evaluates as one unit, and each row's set."""
        places = [term.places for term in self._terms]
        # A term has fewer than twice as many units as rows.
        key = places[0] if len(places) == 1 else places[0] * 2 * len(places[0]) + places[1]
        return np.unique(key, return_index=True, return_inverse=True)[1:]

    @property
    def merged_places(self) -> Array:
        """Each row's place in `merged_scores`."""
        return self._distinct[1]

    def merged_scores(self, copula: Copula) -> tuple[Array, Array]:
        """A factor copula's rows and their scores, with the rows that share a bin listed once."""
        kept = self._distinct[0]
        found = given_entry(
            [term.derivatives(copula, (), True).take(term.places[kept], axis=1) for term in self._terms]
        )
        return found[0], found[1:]
