"""The system probability of modes that are reduced to their betas and correlations."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.structural.modes import Model, gaussian_copula

#: Gives the betas and the correlation matrix of a model's modes.
Reduce = Callable[[Model], tuple[Array, Array]]


class Linearised:
    """`kept` marks the modes that count. A `copula` replaces the Gaussian one of their correlations."""

    def __init__(
        self,
        model: Model,
        betas: Array,
        matrix: Array,
        reduce: Reduce,
        kept: Array | None = None,
        copula: Copula | None = None,
    ) -> None:
        self.model, self.reduce, self.all_betas = model, reduce, betas
        self.kept = np.ones(len(betas), dtype=bool) if kept is None else kept
        self.betas, self.block = np.where(self.kept, betas, np.inf), np.ix_(self.kept, self.kept)
        self.matrix, self.fixed = matrix[self.block], copula is not None
        self.copula = copula or gaussian_copula(self.matrix)
        self.system = model.probability(self.copula, self.kept)
        self.outcome = self.system.outcome(model.states(self.betas))

    @property
    def fields(self) -> dict[str, Any]:
        """Those of an `Analysis` that do not depend on how the modes were reduced."""
        return {
            "pf": float(self.outcome.failed[0]),
            "beta": float(-self.outcome.prob.z[0]),
            "pf_independent": float(self.model.outcome(self.all_betas).failed[0]),
            "standard_error": float(self.outcome.error[0]),
            "copula": self.copula,
            "_model": self.model,
            "_slope": self.slope,
            "_step": 2e-4,
        }

    @cached_property
    def _by_beta(self) -> Array:
        """The derivative of Pf by each beta: the copula's derivative times the normal density."""
        critical = self.system.birnbaum(self.model.states(self.betas), self.outcome.failed)
        return (
            -np.array([critical[name][0] for name in self.model.names])
            * np.exp(-(self.betas**2) / 2)
            / np.sqrt(2 * np.pi)
        )

    def slope(self, before: Model, after: Model, step: float) -> float:
        (low, first), (high, second) = self.reduce(before), self.reduce(after)
        result = self._by_beta @ (high - low) / step
        turn = (second - first)[self.block] / step
        if not self.fixed and np.abs(turn).max() > 1e-6:
            # The correlations move too. Sampled probabilities need a long step to stand out from their noise.
            size = 0.02 if self.system.sampled else step
            if self.system.sampled:
                (_, first), (_, second) = (self.reduce(_stretched(model, size / step)) for model in (before, after))
            ends = [
                self.model.outcome(self.betas, gaussian_copula(m[self.block]), self.kept).failed[0]
                for m in (first, second)
            ]
            result += (ends[1] - ends[0]) / size
        return float(result)


def _stretched(model: Model, factor: float) -> Model:
    ((name, (shift, scale)),) = model.space.changes.items()
    return model.changed(name, shift * factor, 1 + (scale - 1) * factor)
