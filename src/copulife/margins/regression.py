"""Any life distribution, with its time rescaled by covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife._value import Parameter
from copulife.data.covariates import Covariate
from copulife.data.rate_power import OWN_RATE
from copulife.data.records import Lives
from copulife.margins.base import Margin
from copulife.margins.blend import Blend


class Regression(Margin):
    """A unit's life is the baseline's times the exponential of a sum over its covariates.

    It is a distribution only at given conditions, so its curves refuse: the baseline's would look right, and may
    be those at a temperature that nothing has. What the fit found by itself, a run of months or the usage rate, takes
    nothing away: where a unit's own is not known, the life is the fleet's mixture of them.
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

    @cached_property
    def _over_the_fleet(self) -> Margin:
        """The fleet's mixture, if the life depends on nothing that the user named."""
        if columns := ", ".join(dict.fromkeys(c.column for c in self.covariates if c.asked)):
            raise DataError(
                f"This life depends on {columns}. Take the model at given conditions with model.at({{...}}), or the "
                "fleet's curve with SystemReliability."
            )
        log_factors, shares = np.zeros(1), np.ones(1)
        for covariate in self.covariates:
            values, own = covariate.mixture
            log_factors = np.add.outer(log_factors, covariate.effect(values, self._of(covariate))).ravel()
            shares = np.outer(shares, own).ravel()
        return Blend(shares.tolist(), [self.baseline._scaled(float(factor)) for factor in np.exp(log_factors)])

    def _of(self, covariate: Covariate) -> Array:
        return np.array([self.coefficients[name] for name in covariate.names])

    @property
    def _rate_power(self) -> float:
        return sum(self.coefficients[c.names[0]] for c in self.covariates if c.key == OWN_RATE)

    @property
    def _is_a_distribution(self) -> bool:
        return not any(covariate.asked for covariate in self.covariates)

    def _log_density(self, x: Array) -> Array:
        return self._over_the_fleet._log_density(x)

    def _log_above(self, x: Array) -> Array:
        return self._over_the_fleet._log_above(x)

    def _log_below(self, x: Array) -> Array:
        return self._over_the_fleet._log_below(x)

    def _landmarks(self, u: Prob) -> Array:
        return self._over_the_fleet._landmarks(u)

    def support(self) -> tuple[float, float]:
        return self._over_the_fleet.support() if self._is_a_distribution else super().support()

    def mean(self) -> float:
        return self._over_the_fleet.mean()

    def var(self) -> float:
        return self._over_the_fleet.var()

    def _log_factors(self, by_unit: Mapping[str, Array]) -> Array:
        cuts = np.cumsum([len(covariate.names) for covariate in self.covariates])
        parts = zip(self.covariates, np.split(np.array([*self.coefficients.values()]), cuts[:-1]), strict=True)
        return np.asarray(sum(c.effect(by_unit[c.key], own) for c, own in parts if c.asked or c.key in by_unit))

    def _shared(self, by_unit: Mapping[str, Array]) -> Margin:
        """What those factors multiply: the baseline, or its mixture over what is not known of the units."""
        unknown = [c for c in self.covariates if not c.asked and c.key not in by_unit]
        return type(self)(self.baseline, unknown, np.hstack(list(map(self._of, unknown)))) if unknown else self.baseline

    @property
    def _covariates(self) -> tuple[Covariate, ...]:
        return self.covariates

    def _for_units(self, by_unit: Mapping[str, Array]) -> tuple[Margin, Array]:
        return self._shared(by_unit), np.exp(np.atleast_1d(self._log_factors(by_unit)))

    def _residuals(self, lives: Lives) -> tuple[Margin, Lives]:
        """Lives carried to the units' average conditions, so that they keep their size."""
        log_factors = np.broadcast_to(self._log_factors(lives.by_unit), lives.rows)
        centre = float(np.average(log_factors, weights=lives.counts))
        return self._shared(lives.by_unit)._scaled(float(np.exp(centre))), lives.divided(np.exp(log_factors - centre))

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
