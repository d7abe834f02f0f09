"""Any life distribution, with its time rescaled by covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife._value import Parameter
from copulife.data.covariates import Covariate
from copulife.data.records import Lives
from copulife.margins.base import Margin


class Regression(Margin):
    """A unit's life is the baseline's times the exponential of a sum over its covariates.

    It is a distribution only at given conditions, so its curves refuse: the baseline's would look right, and may
    be those at a temperature that nothing has.
    """

    baseline: Margin
    covariates: tuple[Covariate, ...]
    #: By name, in the order of the covariates.
    coefficients: Mapping[str, float]

    def __init__(
        self, baseline: Margin, covariates: Sequence[Covariate], coefficients: Sequence[float] | Array
    ) -> None:
        names = [name for covariate in covariates for name in covariate.names]
        if taken := set(names) & set(baseline._parameter_names):
            raise DataError(f"The covariate {taken.pop()!r} has the name of a parameter. Rename its column.")
        self._set(
            baseline=baseline,
            covariates=tuple(covariates),
            coefficients=dict(zip(names, map(float, coefficients), strict=True)),
            family=baseline.family,
            _parameters=(*baseline._parameters, *map(Parameter, names)),
            _parameter_names=(*baseline._parameter_names, *names),
            _logarithmic=baseline._logarithmic,
            _power_tail=baseline._power_tail,
        )

    def __getattr__(self, name: str) -> Any:
        """The baseline's parameters, such as `shape`."""
        baseline = vars(self).get("baseline")
        if baseline is None or name not in baseline._parameter_names:
            raise AttributeError(name)
        return getattr(baseline, name)

    def _refuse(self) -> NoReturn:
        columns = ", ".join(dict.fromkeys(covariate.column for covariate in self.covariates))
        raise DataError(
            f"This life depends on {columns}. Take the model at given conditions with model.at({{...}}), or the "
            "fleet's curve with SystemReliability."
        )

    def _log_density(self, x: Array) -> Array:
        self._refuse()

    def _log_above(self, x: Array) -> Array:
        self._refuse()

    def _log_factors(self, by_unit: Mapping[str, Array]) -> Array:
        cuts = np.cumsum([len(covariate.names) for covariate in self.covariates])
        parts = zip(self.covariates, np.split(np.array([*self.coefficients.values()]), cuts[:-1]), strict=True)
        return np.asarray(sum(covariate.effect(by_unit[covariate.key], own) for covariate, own in parts))

    @property
    def _covariates(self) -> tuple[Covariate, ...]:
        return self.covariates

    def _for_units(self, by_unit: Mapping[str, Array]) -> tuple[Margin, Array]:
        return self.baseline, np.exp(self._log_factors(by_unit))

    def _residuals(self, lives: Lives) -> tuple[Margin, Lives]:
        """Lives carried to the units' average conditions, so that they keep their size."""
        log_factors = self._log_factors(lives.by_unit)
        centre = float(np.average(log_factors, weights=lives.counts))
        return self.baseline._scaled(float(np.exp(centre))), lives.divided(np.exp(log_factors - centre))

    def _around(self, baseline: Margin) -> Self:
        return type(self)(baseline, self.covariates, list(self.coefficients.values()))

    def _scaled(self, factor: float) -> Self:
        return self._around(self.baseline._scaled(factor))

    @property
    def _plain(self) -> Margin:
        return self._around(self.baseline._plain)

    @property
    def _penalty(self) -> float:
        return self.baseline._penalty

    @property
    def _values(self) -> tuple[Any, ...]:
        return (*self.baseline._values, *self.coefficients.values())

    @property
    def _arguments(self) -> dict[str, Any]:
        return {**self.baseline._arguments, **self.coefficients}

    # On the free scale a coefficient is its term's largest effect on log life, whatever the column's unit.

    @cached_property
    def _sizes(self) -> Array:
        return np.array([covariate.size for covariate in self.covariates for _ in covariate.names])

    @property
    def _free(self) -> Array:
        return np.append(self.baseline._free, self._sizes * [*self.coefficients.values()])

    @property
    def _free_bounds(self) -> Array:
        return np.hstack([self.baseline._free_bounds, np.tile([[-np.inf], [np.inf]], len(self._sizes))])

    @property
    def _free_scales(self) -> Array:
        own = self.baseline._free_scales
        return np.append(own, np.full(len(self._sizes), min(own.min(), 1.0)))

    def _with_free(self, free: Array) -> Self:
        own, effects = free[: -len(self._sizes)], free[-len(self._sizes) :]
        moved = type(self)(self.baseline._with_free(own), self.covariates, effects / self._sizes)
        moved._set(_sizes=self._sizes)
        return moved

    def __eq__(self, other: object) -> bool:
        mine = (self.baseline, self.covariates, self.coefficients)
        return isinstance(other, Regression) and mine == (other.baseline, other.covariates, other.coefficients)

    def __hash__(self) -> int:
        return hash(self.covariates)

    def __repr__(self) -> str:
        terms = " ".join(f"{value:+.6g} {name}" for name, value in self.coefficients.items())
        return f"{self.baseline!r} x exp({terms.removeprefix('+')})"
