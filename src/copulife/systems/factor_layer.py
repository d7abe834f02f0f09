"""The levels of a decision diagram that hold the members of a factor copula."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, Prob
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.factor import density_weights, depth_of, relative_distance
from copulife.copulas.factor_grid import FINE, ROUGH, FactorGrid, integrate, row_batches, transition
from copulife.copulas.links import chances
from copulife.copulas.tree import COMMON
from copulife.systems.diagram import Diagram
from copulife.systems.factor_sweep import ClusterSweep, CommonSweep, Given, Stage, conditional_states
from copulife.systems.segment import Segment
from copulife.systems.transfer import Transfer

#: A tolerance above this asks for rough integrals.
ROUGH_RTOL = 2e-3
#: The step on a link's free scale for its derivatives. The nodes stay fixed, so only rounding limits it.
_STEP = 1e-5
#: Two factors that share a product grid multiply its cost by the size of the diagram, so they get fewer nodes.
_PAIRED_SHARE = 0.15


def stages_of(diagram: Diagram, start: int, stop: int, factor_of: Mapping[str, int]) -> list[Stage]:
    """The levels cut wherever no cluster continues."""
    factors = [factor_of.get(name) for name in diagram.order]
    last = {factors[level]: level for level in range(start, stop)}
    stages = []
    while start < stop:
        end = start + 1
        if factors[start]:
            while (furthest := max(last[factor] for factor in factors[start:end] if factor) + 1) > end:
                end = furthest
        else:
            while end < stop and not factors[end]:
                end += 1
        segment = Segment(diagram, start, end)
        own = tuple(sorted({factor for factor in factors[start:end] if factor is not None})) or (COMMON,)
        stages.append(Stage(segment, own, Transfer(segment) if any(own) else None))
        start = end
    return stages


class _Batch(NamedTuple):
    """Some rows, made ready on a grid."""

    grid: FactorGrid
    states: dict[str, Prob]
    sweeps: list[CommonSweep | ClusterSweep]

    def spread(self, values: Array) -> Array:
        return np.repeat(values, len(self.grid.rules[COMMON]), axis=1)

    def mean(self, values: Array) -> Array:
        weights = self.grid.weights(COMMON)
        return values.reshape(len(values), -1, len(weights)) @ weights

    def values(self, exits: Array) -> list[Array]:
        """At the entries of each stage, and lastly at the exits."""
        found = itertools.accumulate(self.sweeps[::-1], lambda v, sweep: sweep.backward(v), initial=self.spread(exits))
        return list(found)[::-1]

    def between(self, arrival: Array, values: list[Array]) -> Iterator[tuple[CommonSweep | ClusterSweep, Array, Array]]:
        """Each stage with the weighted chances at its entries and the values at its exits."""
        arrival = self.spread(arrival) * np.tile(self.grid.weights(COMMON), arrival.shape[1])
        for sweep, after in zip(self.sweeps, values[1:], strict=True):
            yield sweep, arrival, after
            if sweep is not self.sweeps[-1]:
                arrival = sweep.forward(arrival)


def _either_side(link: Copula) -> Iterator[tuple[Copula, Copula, float]]:
    """For each free parameter, the link a step below and a step above, and the distance between them."""
    for move in _STEP * np.eye(len(link._free)):
        low, high = np.maximum(link._free - move, link._free_bounds[0]), link._free + move
        low = np.minimum(low, link._free)
        yield link._with_free(low), link._with_free(high), float((high - low).sum())


class FactorLayer:
    def __init__(self, stages: list[Stage], members: Sequence[str], copula: FactorCopula, rtol: float) -> None:
        self.stages, self.members, self.tree = stages, list(members), copula._tree
        self.names = [name for stage in stages for name in stage.segment.names]
        self.accuracy = ROUGH if rtol > ROUGH_RTOL else FINE
        if any(len(stage.factors) > 1 for stage in stages):
            shallow, deep = self.accuracy.sizes
            self.accuracy = dataclasses.replace(self.accuracy, sizes=(_PAIRED_SHARE * shallow, _PAIRED_SHARE * deep))

    def _given(self, grid: FactorGrid, states: Mapping[str, Prob]) -> tuple[dict[str, Prob], dict[str, Given]]:
        """Each component's coordinate, and its chances at the nodes of its factor."""
        return dict(states), conditional_states(grid, self.members, states)

    def _batch(self, grid: FactorGrid, states: Mapping[str, Prob], rows: Array) -> _Batch:
        own, given = self._given(grid, {name: states[name][rows] for name in self.names})
        return _Batch(grid, own, [(ClusterSweep if s.transfer else CommonSweep)(s, grid, given) for s in self.stages])

    def _integrate(
        self, states: Mapping[str, Prob], function: Callable[[_Batch, Array], tuple[Array, Array]], given_one: bool
    ) -> Array:
        """`function` gives a batch's outputs, and the probabilities whose relative accuracy matters. With
        `given_one`, outputs are conditional on a member's failing just then, which may draw its factor far out."""

        def on_grid(grid: FactorGrid, rows: Array) -> tuple[Array, Array]:
            batches = row_batches(len(rows), sum(stage.width(grid) for stage in self.stages))
            found = [function(self._batch(grid, states, rows[batch]), rows[batch]) for batch in batches]
            outputs, sizes = (np.hstack(parts) for parts in zip(*found, strict=True))
            return outputs, depth_of(sizes)

        smaller = np.array([np.minimum(states[name].p, states[name].q) for name in self.members])
        depth = depth_of(smaller if given_one else smaller.max(axis=0)[None])
        return integrate(self.tree, on_grid, depth, relative_distance, self.accuracy)

    def backward(self, states: Mapping[str, Prob], values: Array) -> Array:
        def function(batch: _Batch, rows: Array) -> tuple[Array, Array]:
            found = batch.mean(batch.values(values[:, rows])[0])
            return found, found

        return self._integrate(states, function, False)

    def forward(self, states: Mapping[str, Prob], arrival: Array) -> Array:
        def function(batch: _Batch, rows: Array) -> tuple[Array, Array]:
            found = batch.spread(arrival[:, rows])
            for sweep in batch.sweeps:
                found = sweep.forward(found)
            found = batch.mean(found)
            return found, found

        return self._integrate(states, function, False)

    def critical(self, states: Mapping[str, Prob], arrival: Array, values: Array) -> Array:
        """For each level, the chance that the system's state turns on it, given that it fails just then."""

        def function(batch: _Batch, rows: Array) -> tuple[Array, Array]:
            inner = batch.values(values[:, rows])
            slopes = [s for sweep, *ends in batch.between(arrival[:, rows], inner) for s in sweep.slopes(*ends)]
            by_name = dict(zip(self.names, slopes, strict=True))
            weights = [batch.grid.weights(factor) for factor in self.tree.factors]
            for name, link, factor in zip(self.members, self.tree.links, self.tree.factor_of, strict=True):
                nodes = batch.grid.rules[factor].nodes
                by_name[name] *= density_weights(link, batch.states[name], nodes, weights[factor])
            size = (arrival[:, rows] * batch.mean(inner[0])).sum(axis=0, keepdims=True)
            # The mean value goes along as the scale of the rounding errors in the differences.
            return np.vstack([np.abs([slope.sum(axis=1) for slope in by_name.values()]), size]), size

        return self._integrate(states, function, self.accuracy.checked)[:-1]

    def parameter_slopes(self, states: Mapping[str, Prob], arrival: Array, values: Array) -> Array:
        """The derivatives of the mean value by the copula's free parameters, all from one sweep each way."""

        def function(batch: _Batch, rows: Array) -> tuple[Array, Array]:
            inner = batch.values(values[:, rows])
            stages = list(batch.between(arrival[:, rows], inner))
            by_name = dict(zip(self.names, (s for sweep, *ends in stages for s in sweep.slopes(*ends)), strict=True))
            size = (arrival[:, rows] * batch.mean(inner[0])).sum(axis=0, keepdims=True)
            found = [*self._by_links(batch, by_name), *self._by_cluster_links(batch.grid, stages), size]
            return np.vstack(found), size

        return self._integrate(states, function, False)[:-1]

    def _by_links(self, batch: _Batch, slopes: Mapping[str, Array]) -> Iterator[Array]:
        for name, link, factor in zip(self.members, self.tree.links, self.tree.factor_of, strict=True):
            u, nodes = batch.states[name], batch.grid.rules[factor].nodes
            for low, high, distance in _either_side(link):
                (p, q), (next_p, next_q) = chances(low, u, nodes), chances(high, u, nodes)
                yield np.einsum("rn,rn->r", slopes[name], np.where(p < q, next_p - p, q - next_q)) / distance

    def _by_cluster_links(
        self, grid: FactorGrid, stages: list[tuple[CommonSweep | ClusterSweep, Array, Array]]
    ) -> Iterator[Array]:
        for factor, link in enumerate(self.tree.cluster_links, 1):
            sweep, *ends = next(s for s in stages if isinstance(s[0], ClusterSweep) and factor in s[0].factors)
            assert isinstance(sweep, ClusterSweep)
            for low, high, distance in _either_side(link):
                before, after = (transition(side, grid.rules[factor], grid.rules[COMMON]) for side in (low, high))
                yield sweep.kernel_slope(factor, (after - before) / distance, *ends)
