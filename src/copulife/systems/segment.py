"""Sweeps over a segment of a decision diagram's levels, for independent components."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from copulife._numerics import Array
from copulife.systems.diagram import Diagram

_CACHE_VALUES = 2**15
_STORED_VALUES = 2**22


def _in_pieces(function: Callable[..., Array], size: int, *arrays: Array) -> Array:
    starts = range(0, max(arrays[0].shape[1], 1), max(size, 64))
    return np.hstack([function(*(array[:, i : i + starts.step] for array in arrays)) for i in starts])


class Segment:
    """Arrays have a column per case. `p` and `q` have a row per level: the chances of failed and working.

    `arrival` is the chance that the path through the diagram passes each node of a level."""

    def __init__(self, diagram: Diagram, start: int, stop: int) -> None:
        self.names = diagram.order[start:stop]
        self.work, self.fail = diagram.work[start:stop], diagram.fail[start:stop]
        self.widest = max(map(len, self.work))

    def _step_back(self, level: int, values: Array, p: Array, q: Array) -> Array:
        working, failed = values.take(self.work[level], axis=0), values.take(self.fail[level], axis=0)
        working *= q[level]
        failed *= p[level]
        working += failed
        return working

    @cached_property
    def _transitions(self) -> list[Any]:
        from scipy.sparse import csr_array

        targets = [np.concatenate(pair) for pair in zip(self.work, self.fail, strict=True)]
        return [csr_array((np.ones(len(to)), (to, np.arange(len(to))))) for to in targets]

    def _step_forward(self, level: int, arrival: Array, p: Array, q: Array) -> Array:
        return self._transitions[level] @ np.vstack([arrival * q[level], arrival * p[level]])

    def backward(self, p: Array, q: Array, values: Array) -> Array:
        """The mean value at each entry, from the values at the exits."""

        def sweep(p: Array, q: Array, values: Array) -> Array:
            for level in reversed(range(len(self.names))):
                values = self._step_back(level, values, p, q)
            return values

        return _in_pieces(sweep, _CACHE_VALUES // self.widest, p, q, values)

    def forward(self, p: Array, q: Array, arrival: Array) -> Array:
        """The chance of reaching each exit, from the chances at the entries."""
        for level in range(len(self.names)):
            arrival = self._step_forward(level, arrival, p, q)
        return arrival

    def critical(self, p: Array, q: Array, arrival: Array, values: Array) -> Array:
        """For each level, the chance that the system's state turns on that component."""
        return self.slopes(p, q, arrival, values, signed=False)

    def slopes(self, p: Array, q: Array, arrival: Array, values: Array, signed: bool = True) -> Array:
        """For each level, the derivative of the mean value by that component's chance of having failed."""

        def sweep(p: Array, q: Array, arrival: Array, values: Array) -> Array:
            below = [values]
            for level in range(len(self.names) - 1, 0, -1):
                below.append(self._step_back(level, below[-1], p, q))
            result = np.empty_like(p)
            for level, values in enumerate(reversed(below)):
                change = values[self.fail[level]] - values[self.work[level]]
                result[level] = np.einsum("ij,ij->j", arrival, change if signed else np.abs(change))
                if level < len(self.names) - 1:
                    arrival = self._step_forward(level, arrival, p, q)
            return result

        return _in_pieces(sweep, _STORED_VALUES // sum(map(len, self.work)), p, q, arrival, values)
