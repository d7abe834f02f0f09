"""The likelihood of a copula for censored lives, relative to independence, and the choice of how to evaluate it.

With u_j = F_j(t_j), a unit's likelihood is the copula's mass on what its record says: a derivative by u_j for each
exact life, and the probability of a tail or an interval for each censored one. Under left truncation it is divided by
the probability that all the unit's components survived to entry. The same under independence is divided out, so that
the margins' own likelihoods add to it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife._numerics.differences import forward_jacobian
from copulife._numerics.thinning import strided
from copulife.copulas import Copula
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column, Move
from copulife.fitting.likelihood.exact import ExactLikelihood, rows_by_pattern, rows_by_value
from copulife.fitting.likelihood.latent.grid import LatentLikelihood
from copulife.fitting.likelihood.pair_screen import PairScreen
from copulife.fitting.likelihood.simulated import SimulatedLikelihood
from copulife.model.parameters import free_gradient

#: Units with more failures than this are too few to be strata of their own in a subsample.
_MOST_STRATA = 12
#: From this many strata on, equal shares would be too small, and each is sampled in proportion to its size.
_MOST_EQUAL_STRATA = 20
#: The step of the scores' central differences, on the free scale.
_STEP = 1e-4
#: That of a forward difference, whose error moves a maximum by half as much.
_FORWARD_STEP = 1e-5
#: That of a link function, whose derivative is then good to ten digits.
_LINK_STEP = 1e-5


class Evaluation(Enum):
    """The ways to a copula's log-likelihood. `CopulaLikelihood.evaluation` chooses among them."""

    #: The sum over its independent parts, each evaluated in its own way.
    BY_PARTS = auto()
    #: From the copula's own masses, in exact.py.
    EXACT = auto()
    #: By quadrature over its latent variables on fixed nodes, in latent/.
    LATENT = auto()
    #: By quasi-Monte Carlo, in simulated.py. That is too slow to be maximised, and ranks a pairwise estimate.
    SIMULATED = auto()
    #: The composite likelihood of pairwise.py, where the plan asks for it.
    PAIRWISE = auto()


class Derivatives(NamedTuple):
    #: Each row's log-likelihood.
    rows: Array
    #: What each row gains by each move of a margin, shape (moves, rows).
    changes: Array
    #: Shape (parameters, rows); empty if they were not asked for.
    scores: Array


class CopulaLikelihood:
    """The full likelihood of some columns, under any copula. It keeps the work that copulas can share."""

    composite = False

    def __init__(self, columns: Sequence[Column], weights: Array, like: CopulaLikelihood | None = None) -> None:
        """`like` is the likelihood of the same rows under other margins, whose cached work is reused."""
        self.weights, self.columns = np.asarray(weights, dtype=float), list(columns)
        self._parts: dict[tuple[int, ...], CopulaLikelihood] = {}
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

    def evaluation(self, copula: Copula) -> Evaluation:
        if copula._is_split:
            return Evaluation.BY_PARTS
        if self.composite:
            return Evaluation.PAIRWISE
        if copula._tree is not None:
            # A copula that is defined by its factors has no closed form.
            return Evaluation.LATENT
        if self._closed_forms_serve or (copula._correlations is None and self._few_differences):
            return Evaluation.EXACT
        if copula._latent is not None:
            return Evaluation.LATENT
        return Evaluation.EXACT if copula._correlations is None else Evaluation.SIMULATED

    def on_grid(self, copula: Copula) -> bool:
        return self.evaluation(copula) is Evaluation.LATENT

    def simulated(self, copula: Copula) -> bool:
        return self.evaluation(copula) is Evaluation.SIMULATED

    @cached_property
    def _closed_forms_serve(self) -> bool:
        """Whether few enough lives are censored for inclusion-exclusion, or for a normal quadrature rule."""
        dim = len(self.columns)
        if dim <= 2:
            return True
        if self._like:
            return self._like._closed_forms_serve
        if self.columns[0].entry is None:
            kinds = np.array([column.kinds for column in self.columns])
            censored = ((kinds != Kind.EXACT) & (kinds != Kind.UNKNOWN)).sum(axis=0).max()
        else:
            # Survival to entry is a censored life of every component.
            censored = dim
        too_many = _switches.MANY_COMPONENTS.exceeded(dim) or _switches.MANY_CENSORED.exceeded(censored)
        return not censored or not too_many

    @cached_property
    def _few_differences(self) -> bool:
        """Inclusion-exclusion bears one suspension more than a normal quadrature rule does. Up to there it is two to
        six times as fast as an integral over the frailty, unless intervals or late entry double it again."""
        if self._like:
            return self._like._few_differences
        dim, doubled = len(self.columns), any(c.upper is not None or c.entry is not None for c in self.columns)
        return not (doubled or _switches.MANY_COMPONENTS.exceeded(dim) or _switches.MANY_CENSORED.exceeded(dim - 1))

    @cached_property
    def _exact(self) -> ExactLikelihood:
        return ExactLikelihood(self.columns, self.weights)

    @cached_property
    def _latent(self) -> LatentLikelihood:
        return LatentLikelihood(self.columns, self.weights, self._like._latent if self._like else None)

    @cached_property
    def _simulated(self) -> SimulatedLikelihood:
        return SimulatedLikelihood(self.columns)

    # Values and derivatives.

    def value(self, copula: Copula) -> float:
        if copula._independent:
            return 0.0
        match self.evaluation(copula):
            case Evaluation.BY_PARTS:
                value = sum(self.of(members).value(part) for members, part in copula._independent_parts)
            case Evaluation.EXACT:
                value = self._exact.value(copula)
            case _:
                value = float(self.rows(copula) @ self.weights)
        return value if value < np.inf else -np.inf

    @cached_property
    def of_complete_pairs(self) -> bool:
        return len(self.columns) == 2 and not any(
            column.entry is not None or (column.kinds != Kind.EXACT.value).any() for column in self.columns
        )

    def value_and_derivative(self, copula: Copula) -> tuple[float, float]:
        """`value` of complete pairs, and its derivative by the copula's one free parameter. They are not finite if the
        family has no closed form for them."""
        value, derivative = self._exact.value_and_derivative(copula)
        if not math.isfinite(value):
            return value, derivative
        (parameter,), (own,) = copula._parameters, copula._values
        x, from_free = parameter.link.to_free(own), parameter.link.from_free
        return value, derivative * (from_free(x + _LINK_STEP) - from_free(x - _LINK_STEP)) / (2 * _LINK_STEP)

    def rows(self, copula: Copula) -> Array:
        """Each row's log-likelihood."""
        if copula._independent:
            return np.zeros(len(self.weights))
        match self.evaluation(copula):
            case Evaluation.BY_PARTS:
                return np.sum([self.of(members).rows(part) for members, part in copula._independent_parts], axis=0)
            case Evaluation.LATENT:
                return self._latent.rows(copula)
            case Evaluation.SIMULATED:
                return self._simulated.rows(copula)
            case _:
                return self._exact.rows(copula)

    def scores(self, copula: Copula) -> Array:
        """The gradient of each row's log-likelihood by the free parameters, shape (parameters, rows)."""
        match self.evaluation(copula):
            case Evaluation.BY_PARTS:
                return np.vstack([self.of(members).scores(part) for members, part in copula._independent_parts])
            case Evaluation.LATENT if copula._tree is not None:
                return self.derivatives(copula).scores
            case Evaluation.LATENT:
                return free_gradient(copula, self.rows, _STEP)
            case _:
                return free_gradient(copula, self._exact.log_masses, _STEP)

    def forward_scores(self, copula: Copula) -> Array:
        """`scores` from the copula's own masses by forward differences, which are good to about five digits."""

        def moved(free: Array) -> Array:
            return self._exact.log_masses(copula._with_free(free))

        return forward_jacobian(moved, copula._free, _FORWARD_STEP, self._exact.log_masses(copula), copula._free_bounds)

    def changes(self, copula: Copula, moves: Sequence[Move]) -> Array:
        """What each row gains by each move, shape (moves, rows)."""
        return self.derivatives(copula, moves, scored=False).changes

    def derivatives(self, copula: Copula, moves: Sequence[Move] = (), scored: bool = True) -> Derivatives:
        """`rows`, `changes` and, if `scored`, `scores`. Over latent variables they share one pass."""
        evaluation, count = self.evaluation(copula), len(self.weights)
        if evaluation is Evaluation.BY_PARTS:
            return self._derivatives_by_parts(copula, moves, scored)
        score_links = scored and copula._tree is not None
        if evaluation is Evaluation.LATENT and (score_links or not copula._independent):
            rows, changes, link_scores = self._latent.derivatives(copula, moves, score_links)
            if score_links:
                return Derivatives(rows, changes, link_scores)
            if scored:
                return Derivatives(rows, changes, self._forward_scores(copula, rows))
        else:
            rows = self.rows(copula)
            changes = np.reshape([self.moved(move).rows(copula) - rows for move in moves], (-1, count))
        return Derivatives(rows, changes, self.scores(copula) if scored else np.empty((0, count)))

    @property
    def merged_places(self) -> Array:
        """Each row's place in `merged_scores`."""
        return self._latent.merged_places

    def merged_scores(self, copula: Copula) -> tuple[Array, Array]:
        """A factor copula's `rows` and `scores`, with the rows that a large fleet evaluates as one listed once."""
        return self._latent.merged_scores(copula)

    def _forward_scores(self, copula: Copula, rows: Array) -> Array:
        """With the `rows` at hand, a forward difference saves a pass for each parameter."""

        def moved(free: Array) -> Array:
            return self.rows(copula._with_free(free))

        return forward_jacobian(moved, copula._free, _FORWARD_STEP, rows, copula._free_bounds)

    def _derivatives_by_parts(self, copula: Copula, moves: Sequence[Move], scored: bool) -> Derivatives:
        """A margin's move changes only the part that holds its component."""
        rows, changes, scores = np.zeros(len(self.weights)), np.zeros((len(moves), len(self.weights))), []
        for members, part in copula._independent_parts:
            own = [k for k, (position, _) in enumerate(moves) if position in members]
            own_moves = [(members.index(position), column) for position, column in moves if position in members]
            found = self.of(members).derivatives(part, own_moves, scored)
            rows += found.rows
            changes[own] = found.changes
            scores.append(found.scores)
        return Derivatives(rows, changes, np.vstack(scores))

    def moved(self, move: Move) -> CopulaLikelihood:
        return self.on([move[1] if j == move[0] else column for j, column in enumerate(self.columns)])

    def scores_and_information(self, copula: Copula) -> tuple[Array, Array]:
        """The information is the outer product of the scores (BHHH), which holds for a true model and needs no
        Hessian."""
        scores = self.scores(copula)
        return scores, (scores * self.weights) @ scores.T

    @cached_property
    def subsamples(self) -> list[CopulaLikelihood]:
        """Of a large fleet, smallest first: one to find the maximum in, and one to come within a step of it."""
        large = self._thinned(_switches.COPULA_SECOND_PILOT)
        return [part for part in ((large or self)._thinned(_switches.COPULA_PILOT), large) if part]

    @property
    def pilot(self) -> CopulaLikelihood:
        """The smallest subsample, or all rows if they are few."""
        return self.subsamples[0] if self.subsamples else self

    def _thinned(self, switch: _switches.Switch) -> CopulaLikelihood | None:
        """A stratified sample of the rows, weighted up, or None if that saves little."""
        count, size = len(self.weights), switch.limit // 5
        if not switch.exceeded(count):
            return None
        strata = self._strata()
        if len(strata) < _MOST_EQUAL_STRATA:
            # Equal allocation, so that a rare pattern of failures keeps all its rows.
            strides = [1 + len(stratum) * len(strata) // size for stratum in strata]
        else:
            strides = [count // size] * len(strata)
        factors = strided(strata, strides, count)
        # A row that stands for more units than a sampled one is kept as it is.
        factors[self.weights > self.weights.sum() / size] = 1.0
        rows = np.flatnonzero(factors)
        return self.on([column.rows(rows) for column in self.columns], (self.weights * factors)[rows])

    def _strata(self) -> list[Array]:
        """The rows by pattern of kinds. Many components have almost a pattern a row, and go by the number failed."""
        if not _switches.MANY_COMPONENTS.exceeded(len(self.columns)):
            return rows_by_pattern(self.columns)
        failed = sum(column.kinds != Kind.RIGHT for column in self.columns)
        return rows_by_value(np.minimum(failed, _MOST_STRATA))
