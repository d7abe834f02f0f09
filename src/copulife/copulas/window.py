"""What is known of one coordinate of a unit in service, and the stretch ahead in which it may fail.

With u = F(age), a part that still works lies above `start`, and fails in the stretch ahead if it lies in (start, end].
A part that has failed lies exactly at `start`. Every chance here is joint with what is known, and is divided by the
part's own chance or density of that. Given a latent variable, the two chances therefore need not add up to 1: their
sum is the likelihood of the part's record.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife.copulas.factor_grid import from_log_odds

#: A window is widened to this in log odds, and its mass scaled back, which makes a density a central difference.
#: That loses five digits to cancellation, and its bias is about 1e-10 times the square of Clayton's theta.
_NARROWEST = 5e-5


class Edges(NamedTuple):
    """A stretch that is wide enough for a difference of probabilities, and how it stands for a window."""

    low: Prob
    high: Prob
    #: The factors on the stretch's mass, towards the chance of having failed and towards that of working.
    to_failed: Array
    to_working: Array
    #: The factor on the mass above the stretch, towards the chance of working.
    above: Array


class Window(Prob):
    """As a probability, it is the part's chance of having failed by `end` if it depended on no other."""

    def __init__(self, start: Prob, end: Prob, alone: Prob, exact: bool = False) -> None:
        super().__init__(alone.logp, alone.logq)
        self.start, self.end, self.exact = start, end, exact

    @staticmethod
    def at(u: Prob) -> Window:
        """Of a part that failed exactly there."""
        return Window(u, u, Prob.from_p(np.ones(len(u))), exact=True)

    @staticmethod
    def beyond(u: Prob) -> Window:
        """Of a part that outlived this value, and was then stopped by something else."""
        certain = Prob.from_p(np.ones(len(u)))
        return Window(u, certain, certain)

    def __getitem__(self, index: Any) -> Window:
        return Window(self.start[index], self.end[index], Prob(self.logp[index], self.logq[index]), self.exact)

    @property
    def log_odds(self) -> tuple[Array, Array]:
        """Of its two ends."""
        return self.start.logp - self.start.logq, self.end.logp - self.end.logq

    @cached_property
    @quiet
    def edges(self) -> Edges:
        first, last = self.log_odds
        narrow = last - first < _NARROWEST
        centre = from_log_odds(np.where(narrow, (first + last) / 2, 0.0))

        def edge(own: Prob, side: int) -> Prob:
            moved = from_log_odds(centre.logp - centre.logq + side * _NARROWEST / 2)
            return Prob(np.where(narrow, moved.logp, own.logp), np.where(narrow, moved.logq, own.logq))

        low, high = edge(self.start, -1), edge(self.end, 1)
        log_width = centre.logp + centre.logq + np.log(_NARROWEST)  # du = u (1 - u) d(log odds)
        if self.exact:
            return Edges(low, high, np.exp(-log_width), np.zeros(len(self)), np.zeros(len(self)))
        covered = np.where(narrow, np.exp(self.logp + self.start.logq - log_width), 1.0)
        scale = np.exp(-self.start.logq)
        return Edges(low, high, scale * covered, scale * np.maximum(1 - covered, 0.0) / 2, scale)


def chances_between(low: tuple[Array, Array], high: tuple[Array, Array], factors: Array) -> tuple[Array, Array]:
    """The chances of having failed and of working, from those of lying below and above each of the `Edges`, and the
    three factors there."""
    (below_low, above_low), (below_high, above_high) = low, high
    inside = np.maximum(np.where(below_high < above_low, below_high - below_low, above_low - above_high), 0.0)
    to_failed, to_working, above = factors
    return to_failed * inside, to_working * inside + above * above_high
