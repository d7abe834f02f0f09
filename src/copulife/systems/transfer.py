"""Which entries of a segment of a decision diagram lead to which exits, as a diagram of its own."""

import numpy as np

from copulife._numerics import Array
from copulife.systems.diagram import Diagram, TooComplex
from copulife.systems.segment import Segment

#: Each passage costs a product on the grid of the common factor, for every point of a curve.
_MOST_PASSAGES = 100_000


class Transfer:
    """A passage leads from one entry to one exit. Its condition is an event on the segment's components.

    Many passages share a condition, such as "exactly two have failed", so each distinct one is evaluated once.
    `conditions` is a segment whose entries are the conditions, and whose two exits are false and true.
    """

    def __init__(self, segment: Segment) -> None:
        from scipy.sparse import csr_array, eye_array

        exits = 1 + max(segment.work[-1].max(), segment.fail[-1].max())
        # The number of the condition by which each node leads to each exit. Number 0 is never met.
        numbers, count = eye_array(exits, dtype=np.int64, format="csr"), 2
        work, fail = [], []
        for if_working, if_failed in zip(reversed(segment.work), reversed(segment.fail), strict=True):
            numbers = numbers[if_working] * count + numbers[if_failed]
            if numbers.nnz > _MOST_PASSAGES:
                raise TooComplex
            codes, index = np.unique(np.append(0, numbers.data), return_inverse=True)
            work.append(codes // count)
            fail.append(codes % count)
            numbers.data, count = index[1:].astype(np.int64), len(codes)
        self.conditions = Segment(Diagram(segment.names, tuple(work[::-1]), tuple(fail[::-1])), 0, len(work))
        passages = numbers.tocoo()
        self.entry, self.exit, self.condition = passages.row, passages.col, passages.data
        self._by_entry, self._by_exit, self._by_condition = (
            csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
            for owner in (self.entry, self.exit, self.condition)
        )

    def backward(self, chances: Array, values: Array) -> Array:
        """The mean value at each entry, from the chance of each condition and the values at the exits."""
        return self._by_entry @ (chances[self.condition] * values[self.exit])

    def forward(self, chances: Array, arrival: Array) -> Array:
        """The chance of arriving at each exit."""
        return self._by_exit @ (chances[self.condition] * arrival[self.entry])

    def slopes(self, arrival: Array, values: Array) -> Array:
        """The derivative of the system's mean value by the chance of each condition."""
        return self._by_condition @ (arrival[self.entry] * values[self.exit])
