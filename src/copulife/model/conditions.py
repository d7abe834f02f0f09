"""The conditions under which a model with covariates is asked: given ones, or the fleet's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.covariates import Covariate, Law


@dataclass(frozen=True, eq=False)
class Profiles:
    """Covariate patterns: distinct sets of covariate values, and the share of the units that each stands for."""

    by_unit: Mapping[str, Array] = field(default_factory=dict)
    weights: Array = field(default_factory=lambda: np.ones(1))

    @staticmethod
    def distinct(by_unit: Mapping[str, Array], counts: Array) -> Profiles:
        groups = pd.DataFrame(dict(by_unit)).groupby(list(by_unit)).ngroup().to_numpy()
        first = np.unique(groups, return_index=True)[1]
        return Profiles(
            {key: values[first] for key, values in by_unit.items()}, np.bincount(groups, counts) / counts.sum()
        )

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Array, weights: Array) -> Profiles:
        return Profiles({key: values[rows] for key, values in self.by_unit.items()}, weights / weights.sum())

    def draw(self, n: int, rng: np.random.Generator) -> dict[str, Array]:
        """The covariates of `n` units. Without any, the random stream is left as it is."""
        rows = rng.choice(len(self), n, p=self.weights) if self.by_unit else slice(None)
        return {key: values[rows] for key, values in self.by_unit.items()}


@dataclass(frozen=True, eq=False)
class Conditions:
    profiles: Profiles = field(default_factory=Profiles)
    #: The value of each covariate that was given. The others vary as in the fleet.
    given: Mapping[Covariate, float] = field(default_factory=dict)

    @property
    def outside(self) -> list[Covariate]:
        """Those given a value beyond the data's, so that every answer is extrapolated."""
        numeric = {c: value for c, value in self.given.items() if c.law is not Law.CATEGORY}
        return [c for c, value in numeric.items() if not c.seen[0] <= value <= c.seen[1]]

    def __str__(self) -> str:
        return ", ".join(dict.fromkeys(f"{c.column} {c.in_words(value)}" for c, value in self.given.items()))


def _column(name: Any, covariates: Sequence[Covariate]) -> str:
    """The column that a user's name means: that spelled exactly so, or else that which differs only in case."""
    columns = dict.fromkeys(c.column for c in covariates)
    if name not in columns:
        name = {column.casefold(): column for column in columns}.get(str(name).casefold(), name)
    return _checks.known(name, "covariate", columns)


def conditions_for(
    covariates: Sequence[Covariate], fleet: Profiles | None, given: Mapping[str, Any] | None
) -> Conditions:
    """`covariates` are those that can be given, and `fleet` the values that the model's units had."""
    if given is not None and not isinstance(given, Mapping):
        raise DataError(f"conditions must map columns to values, as {{'celsius': 180}} does, not {given!r}.")
    if not covariates:
        if given:
            raise DataError("This model has no covariates to set. Fit it with --covariates (covariates= in Python).")
        return Conditions(fleet or Profiles())
    named = {_column(name, covariates): value for name, value in (given or {}).items()}
    values = {c: c.value_of(named[c.column]) for c in covariates if c.column in named}
    if fleet is None and len(values) < len(covariates):
        missing = ", ".join(dict.fromkeys(c.column for c in covariates if c not in values))
        raise DataError(
            f"The model holds no fleet to average over. Give {missing} with --given (conditions= in Python)."
        )
    fleet = fleet or Profiles()
    by_unit = {**fleet.by_unit, **{c.key: np.full(len(fleet), value) for c, value in values.items()}}
    return Conditions(Profiles.distinct(by_unit, fleet.weights), values)
