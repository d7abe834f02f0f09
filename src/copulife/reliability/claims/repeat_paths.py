"""Simulated futures of the positions that hold a replacement, under a `ReplacementLife`.

The frailty is never drawn. With its gamma distribution of shape a and rate b, the next failure comes once the
cumulative hazard has grown by b (exp(E / a) - 1), for a standard exponential E, and then a grows by 1 and b by that
much. What is averaged is the compensator, the hazard summed along the path. It has the mean of the count, far less
noise, and no jumps as the parameters move.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from copulife import _work_limits
from copulife._numerics import Array, quiet
from copulife.model.replacement import ReplacementLife

#: So many failures of a path have generators of their own. Later ones use them again, with other shifts.
_GENERATORS = 512


class Start(NamedTuple):
    """Where each path begins: at the last age at which its part is known to have worked."""

    #: The unit's age, and its covariates' factor on life. The next two are divided by that factor.
    age: Array
    factor: Array
    #: The age since the last planned replacement, and the part's virtual age.
    worn: Array
    virtual_age: Array
    #: Of the frailty's distribution.
    shape: Array
    rate: Array


@cache
def _generators() -> Array:
    """The square roots of the primes, which have no rational relation."""
    numbers = np.arange(2, 8 * _GENERATORS)
    primes = numbers[(numbers[:, None] % numbers[:64] == 0).sum(axis=1) == (numbers <= numbers[63])]
    return np.asarray(np.sqrt(primes[:_GENERATORS]) % 1)


def uniforms(path: Array, draw: Array | int) -> Array:
    """A Kronecker sequence: for each draw, neighbouring paths spread evenly over (0, 1]."""
    generators = _generators()
    points = (path + 0.5) * generators[draw % _GENERATORS] + (draw // _GENERATORS) * generators[0] * draw
    return np.asarray(1 - points % 1)


class Paths:
    """Each path has two twins, which are independent given their starts. They are the two halves of every array."""

    def __init__(self, life: ReplacementLife, start: Start, period: int | None = None) -> None:
        """With a `period`, the paths' random numbers repeat after so many."""
        self._life, self._start, size = life, start, len(start.age)
        self._number, self._twin = np.arange(size) % (period or size // 2), np.arange(size) // (size // 2)
        self._shape, self._rate = np.array(start.shape, dtype=float), np.array(start.rate, dtype=float)
        #: Since the start and in the part's own time: when its life began, with what virtual age, and when it ends.
        self._began, self._virtual, self._ends = np.zeros(size), np.array(start.virtual_age), np.zeros(size)
        #: The running life's exponential, the cumulative hazard at its beginning, and what that gains by its end.
        self._drawn, self._before, self._gain = np.zeros((3, size))
        self._failures, self._compensator = np.zeros(size, dtype=np.int64), np.zeros(size)
        self._draw(np.arange(size))

    @quiet
    def _draw(self, own: Array) -> None:
        """The end of the life that begins on these paths. The first two draws are left for placing a first failure."""
        self._drawn[own] = -np.log(uniforms(self._number[own], 2 + 2 * self._failures[own] + self._twin[own]))
        self._before[own] = self._life.cumulative_hazard(self._virtual[own])
        self._gain[own] = self._rate[own] * np.expm1(self._drawn[own] / self._shape[own])
        length = self._life.age_at(self._before[own] + self._gain[own]) - self._virtual[own]
        self._ends[own] = self._began[own] + np.maximum(length, 0.0)

    def _fail(self, own: Array) -> None:
        self._failures[own] += 1
        _work_limits.FORECAST_REPEATS.check(int(self._failures[own].max()))
        self._compensator[own] += self._drawn[own]
        self._shape[own] += 1
        self._rate[own] += self._gain[own]
        self._began[own] = self._ends[own]
        self._virtual[own] = self._life.virtual_age * (self._start.worn[own] + self._began[own])
        self._draw(own)

    @quiet
    def advance(self, ages: Array) -> tuple[Array, Array]:
        """To these ages of the units, which never go back. Returns each path's compensator and its failures."""
        elapsed = self._elapsed(ages)
        due = np.flatnonzero(self._ends < elapsed)
        while len(due):
            self._fail(due)
            due = due[self._ends[due] < elapsed[due]]
        return self._compensator + self.running_hazard(ages), self._failures.copy()

    def _elapsed(self, ages: Array) -> Array:
        return np.asarray(np.maximum(ages - self._start.age, 0.0) / self._start.factor)

    @quiet
    def running_hazard(self, ages: Array) -> Array:
        """Minus the log of the chance that each path's present life lasts to these ages."""
        gained = self._life.cumulative_hazard(self._virtual + (self._elapsed(ages) - self._began)) - self._before
        return np.asarray(self._shape * np.log1p(gained / self._rate))


def within(life: ReplacementLife, start: Start, opens: Array, closes: Array) -> Iterator[tuple[Array, Array]]:
    """For each column of these ages: every path's compensator and failures after the one and up to the other."""
    early, late = Paths(life, start), Paths(life, start)
    for k in range(closes.shape[1]):
        if not k or (opens[:, k] != opens[:, k - 1]).any():
            before = early.advance(opens[:, k])
        after = late.advance(closes[:, k])
        yield after[0] - before[0], after[1] - before[1]
