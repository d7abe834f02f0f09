"""Sweeps of a decision diagram on a grid of hidden factors.

The diagram is swept at every node of the common factor, so arrays have a column for each row and node. A cluster's
levels are swept at the nodes of its own factor, and the result is averaged given each node of the common one. The
cost thus adds over the clusters. Two clusters that cannot be parted in the diagram share the product of their grids.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, Prob
from copulife.copulas.factor_grid import FactorGrid, row_batches
from copulife.copulas.links import chances
from copulife.copulas.tree import COMMON
from copulife.systems.segment import Segment
from copulife.systems.transfer import Transfer


class Stage(NamedTuple):
    """Levels that depend on the same factors. Those on the common factor alone need no `transfer`."""

    segment: Segment
    factors: tuple[int, ...]
    transfer: Transfer | None

    def width(self, grid: FactorGrid) -> int:
        """About how many values a sweep holds for each row."""
        nodes = math.prod(len(grid.rules[factor]) for factor in self.factors)
        if self.transfer is None:
            return nodes * (len(self.segment.names) + self.segment.widest)
        own = len(self.segment.names) + self.transfer.conditions.widest
        return nodes * own + len(self.transfer.entry) * len(grid.rules[COMMON])


class Given(NamedTuple):
    """A component's chances of having failed and of working, by row and by node of its factor. One that is not in
    the copula has no factor and a single column."""

    factor: int | None
    failed: Array
    working: Array


def conditional_states(grid: FactorGrid, members: Sequence[str], states: Mapping[str, Prob]) -> dict[str, Given]:
    result = {name: Given(None, u.p[:, None], u.q[:, None]) for name, u in states.items() if name not in members}
    for name, link, factor in zip(members, grid.tree.links, grid.tree.factor_of, strict=True):
        result[name] = Given(factor, *chances(link, states[name], grid.rules[factor].nodes))
    return result


class CommonSweep:
    """Levels that are independent given the common factor."""

    def __init__(self, stage: Stage, grid: FactorGrid, given: Mapping[str, Given]) -> None:
        self.segment = stage.segment
        own = [given[name] for name in self.segment.names]
        self.shape = (len(own), len(own[0].failed), len(grid.rules[COMMON]))
        self.p, self.q = np.empty((2, len(own), math.prod(self.shape[1:])))
        for level, part in enumerate(own):
            self.p.reshape(self.shape)[level], self.q.reshape(self.shape)[level] = part.failed, part.working

    def backward(self, values: Array) -> Array:
        return self.segment.backward(self.p, self.q, values)

    def forward(self, arrival: Array) -> Array:
        return self.segment.forward(self.p, self.q, arrival)

    def slopes(self, arrival: Array, values: Array) -> list[Array]:
        """For each level, the derivative of the mean value by its chance of having failed, by row and node."""
        return list(self.segment.slopes(self.p, self.q, arrival, values).reshape(self.shape))


class ClusterSweep:
    """Levels that are independent given the factors of one cluster or of two."""

    def __init__(self, stage: Stage, grid: FactorGrid, given: Mapping[str, Given]) -> None:
        assert stage.transfer is not None
        self.transfer, self.factors = stage.transfer, stage.factors
        self.given = [given[name] for name in stage.segment.names]
        self.kernels = [grid.kernel(factor) for factor in self.factors]
        self.shape = (len(self.given[0].failed), *(kernel.shape[1] for kernel in self.kernels))
        conditions = self.transfer.conditions
        #: Each condition's chance by row and node of the stage's factors, and then by row and node of the common one.
        self.met = np.empty((len(conditions.work[0]), *self.shape))
        for part, p, q, ends in self._parts():
            self.met[:, :, part] = conditions.backward(p, q, ends).reshape(self.met[:, :, part].shape)
        self.chances = self._averaged(self.kernels)

    def _on_second_axis(self, given: Given) -> bool:
        return len(self.factors) == 2 and given.factor == self.factors[1]

    def _parts(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Some nodes of the first factor at a time, with the levels' chances and the values of false and true."""
        rows, first, *second = self.shape
        for part in row_batches(first, rows * math.prod(second), 2**15) if second else [slice(None)]:
            p, q = np.empty((2, len(self.given), rows, len(range(first)[part]), math.prod(second)))
            for level, given in enumerate(self.given):
                own = part if given.factor == self.factors[0] else slice(None)
                where = np.s_[:, None, :] if self._on_second_axis(given) else np.s_[:, own, None]
                p[level], q[level] = given.failed[where], given.working[where]
            ends = np.repeat([[0.0], [1.0]], p[0].size, axis=1)
            yield part, p.reshape(len(p), -1), q.reshape(len(q), -1), ends

    def _averaged(self, kernels: Sequence[Array]) -> Array:
        # The first condition is never met.
        met, nodes = self.met[1:], len(kernels[0])
        mean = (met.reshape(-1, self.shape[-1]) @ kernels[-1].T).reshape(*met.shape[:-1], nodes)
        if len(kernels) == 2:
            mean = np.einsum("cran,na->crn", mean, kernels[0])
        return np.vstack([np.zeros((1, mean[0].size)), mean.reshape(len(mean), -1)])

    def backward(self, values: Array) -> Array:
        return self.transfer.backward(self.chances, values)

    def forward(self, arrival: Array) -> Array:
        return self.transfer.forward(self.chances, arrival)

    def slopes(self, arrival: Array, values: Array) -> list[Array]:
        """For each level, the derivative of the mean value by its chance of having failed, by row and node."""
        by_chance = self.transfer.slopes(arrival, values).reshape(len(self.met), self.shape[0], -1)
        if len(self.kernels) == 2:
            by_chance = by_chance[:, :, None, :] * self.kernels[0].T
        by_met = (by_chance.reshape(-1, by_chance.shape[-1]) @ self.kernels[-1]).reshape(self.met.shape)
        result = [np.zeros((self.shape[0], self.shape[1 + self._on_second_axis(given)])) for given in self.given]
        for part, p, q, ends in self._parts():
            found = self.transfer.conditions.slopes(p, q, by_met[:, :, part].reshape(len(by_met), -1), ends)
            found = found.reshape(len(p), self.shape[0], -1, math.prod(self.shape[2:]))
            for total, own, given in zip(result, found, self.given, strict=True):
                if self._on_second_axis(given):
                    total += own.sum(axis=1)
                else:
                    total[:, part] = own.sum(axis=2)
        return result

    def kernel_slope(self, factor: int, change: Array, arrival: Array, values: Array) -> Array:
        """The derivative of the mean value by row, from that of one factor's kernel."""
        kernels = [change if own == factor else kernel for own, kernel in zip(self.factors, self.kernels, strict=True)]
        products = np.einsum("cn,cn->n", self._averaged(kernels), self.transfer.slopes(arrival, values))
        return products.reshape(self.shape[0], -1).sum(axis=1)
