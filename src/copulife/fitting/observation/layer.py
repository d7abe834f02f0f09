"""How observations compose. A layer takes the rows that another observation evaluates as its own records."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import block_diag

from copulife._notices import Notice
from copulife._numerics import Array
from copulife._value import free_blocks
from copulife.data.records import Records
from copulife.data.shared_units import SharedUnits
from copulife.empirical.withdrawal import Withdrawal
from copulife.fitting.observation.base import Exposure, Observation
from copulife.fitting.options import FitOptions
from copulife.model.plain import Auxiliary, PlainModel

#: In whitened coordinates no parameter moves further than this, as for a margin.
_FURTHEST = 60.0


class Layer(Observation, ABC):
    """It turns the log-likelihoods of its own evaluated rows into those of the `outer` observation's, which goes on
    from there. Its auxiliary parameters come last. Whatever it does not change, the outer one answers."""

    direct = False

    def __init__(self, recorded: Records, outer: Observation) -> None:
        super().__init__(recorded)
        self.outer = outer
        self.comparison_caveat, self.curve_caveat = outer.comparison_caveat, outer.curve_caveat
        self.smaller_copulas = outer.smaller_copulas

    # What a layer gives, beside `evaluated`.

    @property
    @abstractmethod
    def own_start(self) -> Auxiliary: ...

    @property
    @abstractmethod
    def own_bases(self) -> Mapping[str, Array]:
        """For each of its auxiliary parts, the change in the free parameters by a move of 1 in each coordinate."""

    @abstractmethod
    def outer_log_masses(self, log_masses: Array, auxiliary: Auxiliary) -> Array: ...

    @abstractmethod
    def outer_means(self, values: Array, log_masses: Array, auxiliary: Auxiliary) -> Array:
        """As `posterior_means`, for each of the outer observation's evaluated rows."""

    @abstractmethod
    def own_counts(self, outer_counts: Array, auxiliary: Auxiliary, log_masses: Array | None) -> Array:
        """As `expected_counts`, given those of the outer observation's evaluated rows."""

    # The two together.

    @property
    def start(self) -> Auxiliary:
        return {**self.outer.start, **self.own_start}

    @property
    def bounds(self) -> Array:
        own = np.tile([[-_FURTHEST], [_FURTHEST]], sum(map(len, self.own_bases.values())))
        return np.hstack([self.outer.bounds, own])

    def moved(self, start: Auxiliary, move: Array) -> Auxiliary:
        outer_move, own_move = np.split(move, [self.outer.bounds.shape[1]])
        found = {**start, **self.outer.moved(start, outer_move)}
        blocks = free_blocks(start[name] for name in self.own_bases)
        for (name, basis), block in zip(self.own_bases.items(), blocks, strict=True):
            if own_move[block].any():
                found[name] = start[name]._with_free(start[name]._free + basis @ own_move[block])
        return found

    def to_free(self, start: Auxiliary) -> Array:
        return block_diag(self.outer.to_free(start), *self.own_bases.values())

    @property
    def weights(self) -> Array:
        return self.outer.weights

    @property
    def shared(self) -> SharedUnits | None:
        return self.outer.shared

    def terms(self, log_masses: Array, auxiliary: Auxiliary) -> Array:
        return self.outer.terms(self.outer_log_masses(log_masses, auxiliary), auxiliary)

    def total(self, log_masses: Array, auxiliary: Auxiliary) -> float:
        return self.outer.total(self.outer_log_masses(log_masses, auxiliary), auxiliary)

    def posterior_means(self, values: Array, log_masses: Array, auxiliary: Auxiliary) -> Array:
        means = self.outer_means(values, log_masses, auxiliary)
        return self.outer.posterior_means(means, self.outer_log_masses(log_masses, auxiliary), auxiliary)

    def _for_outer(self, auxiliary: Auxiliary, log_masses: Array | None) -> Array | None:
        return None if log_masses is None else self.outer_log_masses(log_masses, auxiliary)

    def expected_counts(self, auxiliary: Auxiliary, log_masses: Array | None = None) -> Array:
        counts = self.outer.expected_counts(auxiliary, self._for_outer(auxiliary, log_masses))
        return self.own_counts(counts, auxiliary, log_masses)

    def seen(self, auxiliary: Auxiliary, log_masses: Array | None = None) -> Records:
        return self.outer.seen(auxiliary, self._for_outer(auxiliary, log_masses))

    # The outer observation's answers.

    def checked(self, options: FitOptions) -> FitOptions:
        return self.outer.checked(options)

    def of_components(self, names: Sequence[str]) -> Observation:
        """A layer is fitted whole, or in two stages."""
        assert tuple(names) == self.recorded.components
        return self

    def withdrawal(self, declared: bool | None) -> Withdrawal:
        return self.outer.withdrawal(declared)

    def exposure(self, records: Records, by_calendar: bool) -> Exposure:
        return self.outer.exposure(records, by_calendar)

    def comparable(self, records: Records) -> Records:
        return self.outer.comparable(records)

    @property
    def compares_by_age(self) -> bool:
        return self.outer.compares_by_age

    def notices(self, model: PlainModel, expected: Records) -> list[Notice]:
        return self.outer.notices(model, expected)
