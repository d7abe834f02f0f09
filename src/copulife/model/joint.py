"""The joint model as users hold it: margins and copulas, with what a fit needs for its bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._files import PathLike, write_atomically
from copulife._numerics import Array
from copulife.copulas import Copula, Side
from copulife.data import Lifetimes
from copulife.data.durations import ages, one_age
from copulife.data.foreign_frames import in_order
from copulife.data.rate_power import OWN_RATE
from copulife.margins import Margin
from copulife.model import dead_on_arrival
from copulife.model.conditions import Conditions, Profiles, conditions_for
from copulife.model.distribution import log_mass
from copulife.model.ensemble import Ensemble, Origin
from copulife.model.plain import PlainModel
from copulife.model.replacement import auxiliary_name
from copulife.model.shocks import Shock, checked_shocks
from copulife.model.writing import as_text


class JointModel(PlainModel):
    """The joint distribution of component lives.

    Parameters
    ----------
    margins
        A life distribution for each component's name: one of copulife's, or a frozen one of SciPy's.
    copula
        One copula over all components in that order, or a mapping such as `{("a", "b"): Clayton(2)}` of groups that
        are independent of each other. A component that is in no group is independent.
    shocks
        A life distribution for each set of components that a common cause can take at once, such as
        `{("a", "b"): Exponential(4e6)}`. The margins and the copula are then those of the components' own lives, and a
        component fails at the first of its own life and its shocks.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> len(model.simulate(500, seed=1, censor_at=80))
    500
    """

    _origin: Origin | None = None
    _ensemble: Ensemble | None = None

    def __init__(
        self,
        margins: Mapping[str, Any],
        copula: Copula | Mapping[Any, Copula] | None = None,
        shocks: Mapping[Any, Any] | None = None,
    ) -> None:
        super().__init__(margins, copula)
        self._auxiliary = {} if shocks is None else checked_shocks(shocks, self.components)

    @property
    def shocks(self) -> dict[tuple[str, ...], Any]:
        """The life distribution of each set's common cause."""
        return {shock.members: shock.distribution for shock in self._shocks.values()}

    @classmethod
    def _of(cls, model: PlainModel, origin: Origin | None, ensemble: Ensemble | None) -> JointModel:
        """A model with what it remembers of its fit."""
        whole = cls.__new__(cls)
        vars(whole).update(vars(model), _origin=origin, _ensemble=ensemble)
        return whole

    def _conditions(self, given: Mapping[str, Any] | None) -> Conditions:
        return conditions_for(self._covariates, self._origin.profiles if self._origin else None, given)

    def at(self, conditions: Mapping[str, Any]) -> JointModel:
        """The plain model of units under given conditions, with a value for every covariate.

        It has no confidence bands; `SystemReliability` takes `conditions` for those.
        """
        found = self._conditions(conditions)
        if missing := [covariate.column for covariate in self._covariates if covariate not in found.given]:
            raise DataError(f"Give a value for every covariate, also for {', '.join(dict.fromkeys(missing))}.")

        # Runs of months are no condition, so the units stay a mixture of them.
        given = {covariate.key: np.array([value]) for covariate, value in found.given.items()}
        runs = {key: values for key, values in found.profiles.by_unit.items() if key not in given}

        def there(margin: Margin) -> Margin:
            baseline, factors = margin._for_units(given)
            return baseline._scaled(float(factors[0]))

        margins = {name: there(margin) for name, margin in self._own_margins.items()}
        shocks = {name: Shock(z.members, there(z.law)) for name, z in self._shocks.items() if isinstance(z.law, Margin)}
        plain = self._with(self._margins | margins, [copula for _, copula in self._groups])
        replacements = {
            key: life.scaled(float(self._own_margins[name]._for_units(given)[1][0]))
            for name in self._own_margins
            if (life := self._auxiliary.get(key := auxiliary_name(name)))
        }
        plain = plain._with_auxiliary({**self._auxiliary, **shocks, **replacements})
        fleet = Profiles(runs, found.profiles.weights) if runs else None
        return JointModel._of(plain, Origin(self._origin.unit, profiles=fleet) if self._origin else None, None)

    def _log_mass(self, t: ArrayLike, side: Side, conditions: Mapping[str, Any] | None) -> Array:
        lives = ages(in_order(t, self.components), "t", self._origin.unit if self._origin else None)
        if lives.ndim == 0 or lives.shape[-1] != len(self.components):
            raise DataError(f"t needs {len(self.components)} lives along its last axis, but has shape {lives.shape}.")
        return log_mass(self, lives, side, self._conditions(conditions).profiles)

    def cdf(self, t: ArrayLike, *, conditions: Mapping[str, Any] | None = None) -> Array:
        """The chance that every component has failed by its own age in `t`, of shape (..., components).

        A DataFrame's columns go by name. Covariates take the values in `conditions`, and otherwise vary as in the
        fitted fleet.
        """
        return np.exp(np.minimum(self._log_mass(t, Side.BELOW, conditions), 0.0))

    def sf(self, t: ArrayLike, *, conditions: Mapping[str, Any] | None = None) -> Array:
        """The chance that every component outlives its own age in `t`. The arguments are as in `cdf`."""
        return np.exp(np.minimum(self._log_mass(t, Side.ABOVE, conditions), 0.0))

    def logpdf(self, t: ArrayLike, *, conditions: Mapping[str, Any] | None = None) -> Array:
        """The log density of the lives. The arguments are as in `cdf`.

        Where a shock can explain equal lives, it is the density of their common age, which has fewer dimensions.
        Parts that are dead on arrival have no density.
        """
        return self._log_mass(t, Side.AT, conditions)

    def _units(self, n: int, rng: np.random.Generator, given: Mapping[str, Any] | None) -> tuple[Array, pd.DataFrame]:
        """The lives and the covariates of simulated units."""
        _work_limits.SIMULATED_LIVES.check(n * len(self._laws))
        by_unit = self._conditions(given).profiles.draw(n, rng)
        if usage := self._usage_of_lives:
            by_unit[OWN_RATE] = usage.rates(rng.standard_normal(n))
        lives = self._lives(n, rng, by_unit)
        dead = dead_on_arrival.drawn(self._dead.values(), self.components, n, rng)
        covariates = pd.DataFrame({c.column: c.as_given(by_unit[c.key]) for c in self._covariates})
        return np.where(dead, np.minimum(lives, 0.0), lives), covariates

    def sample(self, n: int, seed: _checks.Seed = None, *, conditions: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Simulated lives of `n` units, a column per component. Covariates are as in `simulate`."""
        lives, _ = self._units(_checks.whole(n, "n", 0), _checks.generator(seed), conditions)
        return pd.DataFrame(lives, columns=list(self.components))

    def simulate(
        self,
        n: int,
        seed: _checks.Seed = None,
        *,
        censor_at: float | None = None,
        censored: float | None = None,
        first_failure: bool = False,
        conditions: Mapping[str, Any] | None = None,
    ) -> Lifetimes:
        """A simulated fleet of `n` units.

        `censor_at` suspends every unit at that age, as a warranty limit does. `censored` gives the units ages
        spread evenly from 0 to a limit, chosen so that this share of the lives is suspended. With
        `first_failure` each record also ends at the unit's first failure. Covariates take the values in
        `conditions`, and otherwise vary as in the fitted fleet; the result keeps them as its columns.
        """
        rng = _checks.generator(seed)
        unit = self._origin.unit if self._origin else None
        end = np.inf if censor_at is None else _checks.positive(one_age(censor_at, "censor_at", unit), "censor_at")
        lives, covariates = self._units(_checks.whole(n, "n", 1), rng, conditions)
        if (lives < 0 if self._dead else lives <= 0).any():
            raise DataError("The model gives lives of 0 or less. Use margins on positive lives, such as the Weibull.")
        ends = np.full((len(lives), 1), end)
        if censored is not None and censored != 0:
            shares = 1 - rng.random((len(lives), 1))
            with np.errstate(invalid="ignore"):
                limit = np.quantile(lives / shares, 1 - _checks.fraction(censored, "censored"))
            ends = np.fmin(ends, shares * limit)
        if first_failure:
            ends = np.minimum(ends, lives.min(axis=1, keepdims=True))
        if not np.isfinite(np.minimum(lives, ends)).all():
            raise DataError(
                "Under this model some components never fail, so their records need an end. Give censor_at, or a "
                "censored share above the share that never fails."
            )
        return Lifetimes(
            np.minimum(lives, ends),
            lives <= ends,
            self.components,
            unit=unit,
            covariates=covariates if self._covariates else None,
        )

    def save(self, path: PathLike) -> None:
        """Write the model as JSON. A fitted model keeps what its confidence bands need."""
        _work_limits.MODEL_COMPONENTS.check(len(self.components))
        write_atomically(path, as_text(self, self._origin, self._ensemble))
