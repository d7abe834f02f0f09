"""Reliability measures of a system whose components depend on each other."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _checks, _refusals
from copulife._display import Shown
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._notices import Notice, texts
from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.data.durations import ages, one_age
from copulife.empirical.steps import Steps
from copulife.model import JointModel
from copulife.reliability.against_records import conditions_notices, observed_steps, record_notices
from copulife.reliability.b_lives import lives_table
from copulife.reliability.bands import Bands
from copulife.reliability.causes import cause_shares
from copulife.reliability.given import given_record
from copulife.reliability.independence import FleetIndependenceError, against_time
from copulife.reliability.life import SystemLife
from copulife.reliability.months import monthly
from copulife.systems import Structure, resolve

_T = TypeVar("_T")
#: The default times end where this share has failed, or at this multiple of the greatest age in the data.
_LAST_SHARE, _BEYOND_THE_DATA = 0.98, 1.5
#: They take at most so many steps, each a power of ten times one of these.
_MOST_STEPS, _ROUND_NUMBERS = 20, (1, 2, 2.5, 5, 10)


def _times(t: ArrayLike, unit: str | None) -> Array:
    times = ages(t, "t", unit)
    if not (times >= 0).all():
        raise DataError(f"Times must be 0 or more, but one is {times[~(times >= 0)].flat[0]:g}.")
    return times


def _shares(percent: ArrayLike) -> Array:
    values = _checks.numeric(percent, "percent")
    if not values.size or not ((values > 0) & (values < 100)).all():
        raise DataError(
            f"percent must lie strictly between 0 and 100, as in b_life(10) for the B10 life, not {values}."
        )
    return values / 100


class SystemReliability(Shown):
    """The life of a system whose components depend on each other: curves, B-lives, importance and what-ifs.

    Parameters
    ----------
    system
        A structure or its text. `None` puts all components in series.
    model_or_fit
        A `Fit` or a `JointModel`.
    conditions
        Values of the covariates, such as `{"celsius": 180}`. Every measure is the mean over the fitted fleet's units
        in whatever is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> system = cl.SystemReliability("parallel(a, b)", model)
    >>> system.curve([20]).loc[0, ["reliability", "independent"]].round(4).tolist()
    [0.9723, 0.9985]
    """

    def __init__(
        self,
        system: Structure | str | None,
        model_or_fit: JointModel | Fit,
        conditions: Mapping[str, Any] | None = None,
    ) -> None:
        self._fit = model_or_fit if isinstance(model_or_fit, Fit) else None
        model = self._fit.model if self._fit else model_or_fit
        if not isinstance(model, JointModel):
            raise DataError(f"The second argument must be a Fit or a JointModel, not {type(model).__name__}.")
        self._model = model
        self._life = SystemLife(
            resolve(system, model.components), model, model._origin, conditions=model._conditions(conditions)
        )
        self._memory: dict[Any, Any] = {}
        # A system that is too complex is refused here, not at its first use.
        _ = self._life.system

    @property
    def structure(self) -> Structure:
        return self._life.structure

    @property
    def model(self) -> JointModel:
        return self._model

    @property
    def _unit(self) -> str | None:
        return self._life.origin.unit if self._life.origin else None

    def _remembered(self, key: Any, compute: Callable[[], _T]) -> _T:
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]

    @property
    def _bands(self) -> Bands | None:
        ensemble = self.model._ensemble
        return self._remembered("bands", lambda: Bands(self._life, ensemble) if ensemble else None)

    def _method(self, confidence: Confidence) -> str:
        return confidence.named(self.model._ensemble.method) if self.model._ensemble else "no interval"

    def _at(self, t: ArrayLike, function: Callable[[Array], Array]) -> Array:
        times = _times(t, self._unit)
        return function(times.ravel()).reshape(times.shape)[()] if times.size else times

    def sf(self, t: ArrayLike) -> Array:
        """Reliability."""
        return self._at(t, lambda times: self._life.monotone(times).working)

    def cdf(self, t: ArrayLike) -> Array:
        """Unreliability, with relative accuracy however small."""
        return self._at(t, lambda times: self._life.monotone(times).failed)

    def hazard(self, t: ArrayLike) -> Array:
        """The failure rate among surviving systems; NaN where the reliability is below 1e-290."""
        return self._at(t, self._life.hazard)

    def b_life(self, percent: ArrayLike) -> Array:
        """The time by which this percentage of systems has failed."""
        shares = _shares(percent)
        found = self._life.quantiles(shares.ravel())
        if np.isnan(found).any():
            raise DataError("Under this model that share has failed before time 0. Use margins on positive lives.")
        return found.reshape(shares.shape)[()]

    def mttf(self) -> float:
        """The mean time to failure; `inf` if the tail is too heavy for a mean, or the system cannot fail."""
        return self._remembered("mttf", self._life.mean)

    def _default_times(self, count: int = _MOST_STEPS + 1) -> Array:
        """Round times that span the system's life, or the data and somewhat beyond if that is less."""
        life = self._life if self._life.ever_failing else dataclasses.replace(self._life, scales={})
        late = self._remembered("late", lambda: life.spanning(np.array([_LAST_SHARE]))[0])
        end = min(late, _BEYOND_THE_DATA * life.horizon if life.horizon > 0 else math.inf)
        end = end if end > 0 else 1.0
        power = 10.0 ** math.floor(math.log10(end / _MOST_STEPS))
        step = power * next(m for m in _ROUND_NUMBERS if m * power * _MOST_STEPS >= end)
        steps = math.ceil(end / step)
        return step * np.arange(steps + 1) if count <= _MOST_STEPS + 1 else np.linspace(0, step * steps, count)

    def _grid(self, t: ArrayLike | None) -> Array:
        times = self._default_times() if t is None else _times(t, self._unit).ravel()
        if not len(times):
            raise DataError("Give at least one time.")
        return times

    def _band(self, t: Array, confidence: Confidence) -> dict[str, Array]:
        """The leading columns of `curve`."""
        outcome = self._life.monotone(t)
        failed, working, error = outcome
        table = {"time": t, "reliability": working, "unreliability": failed}
        if self._bands:
            # The greatest cumulative hazard gives the reliability's lower limit, and `side` refers to the reliability.
            least, most = self._bands.curve(t, confidence, outcome.cumulative_hazard)
            table["ci_low"], table["ci_high"] = confidence.limits(np.exp(-most), np.exp(-least), 0.0, 1.0)
            most, least = confidence.limits(most, least, np.inf, 0.0)
            table["unreliability_low"], table["unreliability_high"] = -np.expm1(-least), -np.expm1(-most)
        elif self._fit:
            table["ci_low"] = table["ci_high"] = np.full(len(t), np.nan)
        system = self._life.system
        return table | ({"numerical_error": error} if system.sampled or system.has_general_matrix else {})

    def _references(self, t: Array) -> dict[str, Array]:
        life = self._life
        weakest, (low, high) = life.weakest_link(t).working, life.bounds(t)
        # Perfect dependence is one of the cases that the bound covers, whatever rounding does to 1 - F.
        return {
            "independent": life.independent.outcome(t).working,
            "weakest_link": weakest,
            "bound_low": np.minimum(low, weakest),
            "bound_high": high,
        }

    def curve(self, t: ArrayLike | None = None, level: float = 0.95, side: str = "both") -> pd.DataFrame:
        """Reliability against time, beside the independent and weakest-link curves and bounds that hold under any
        dependence.

        A fitted model adds pointwise confidence limits (`side` refers to the reliability) and marks the times
        that are `extrapolated`. `numerical_error` is the standard error where quasi-Monte Carlo was used.
        `attrs["method"]` names the interval.
        """
        times, confidence = self._grid(t), Confidence(level, side)
        band = self._band(times, confidence)
        table = pd.DataFrame(
            {key: band.pop(key) for key in ("time", "reliability", "unreliability")} | self._references(times) | band
        )
        if math.isfinite(self._life.horizon):
            table["extrapolated"] = self._life.extrapolated(times)
        table.attrs.update(method=self._method(confidence), unit=self._unit)
        return table

    def lives(self, percents: Sequence[float] = (1, 10, 50), level: float = 0.95, side: str = "both") -> pd.DataFrame:
        """B-lives and the MTTF, with their intervals and whether each is extrapolated beyond the data. `note` says
        where the data support no figure."""
        shares, confidence = _shares(percents).ravel(), Confidence(level, side)

        def compute() -> pd.DataFrame:
            return lives_table(self._life, self._bands, shares, self.mttf(), confidence, self._method(confidence))

        return self._remembered((*shares, confidence), compute).copy()

    def importance(self, t: ArrayLike) -> pd.DataFrame:
        """Each component's importance at a time, or at several, indexed by component.

        `birnbaum` is the chance that the system's state turns on the component, given that it fails at `t`: the
        derivative of the system's reliability by the component's, with the copula fixed. `cause` is the share of
        the systems failed by `t` that this component failed; at an infinite `t` it covers the whole life.
        """
        times, life = np.unique(self._grid(t)), self._life
        names, critical, causes = life.blocks.importance(life.birnbaum(times + life.age), cause_shares(life, times))
        table = {
            "time": np.repeat(times, len(names)),
            "birnbaum": critical.T.ravel(),
            "cause": causes.T.ravel(),
        }
        return pd.DataFrame(table, index=pd.Index(names * len(times), name="component"))

    def _with_life(self, life: SystemLife) -> SystemReliability:
        life.check()
        other = copy.copy(self)
        other._life, other._memory = life, {}
        return other

    def _changed(self, **changes: Any) -> SystemReliability:
        return self._with_life(dataclasses.replace(self._life, like=self._life.system, **changes))

    def given_survival(self, age: float, failed: Mapping[str, float] | None = None) -> SystemReliability:
        """The remaining life of a unit of this age. All its times count from `age`.

        Parameters
        ----------
        age
            The age that the unit has reached.
        failed
            The age at which each failed component failed; it need not be in the system. All other components of the
            model are then known to work, so `{}` says that none has failed. `None` says only that the system works,
            perhaps on its spares, and `sf(t)` is R(age + t) / R(age).

        Examples
        --------
        >>> import copulife as cl
        >>> rod = cl.SystemReliability("rod", cl.load_model("datasets/crank_rod_model.json"))
        >>> [round(float(rod.given_survival(10_000, failed).sf(20_000)), 2) for failed in ({"crank": 10_000}, None, {})]
        [0.32, 0.66, 0.68]
        """
        total = self._life.age + float(_times(one_age(age, "age", self._unit), self._unit))
        if failed is not None:
            if self._life.elapsed:
                raise _refusals.FAILURES_AFTER_SURVIVAL.error()
            return self._with_life(given_record(self._life, total, failed))
        # Margins that allow negative lives leave something to condition on even at 0.
        return self._changed(age=total or (math.exp(self._life.edges[0]) if self.cdf(0) else 0.0))

    def in_months(self) -> SystemReliability:
        """The same system against months in service, as the mean over the fleet's usage rates.

        The rates are those that were fitted with the lives, whose error the bands include, or else a lognormal
        distribution of the odometer readings'. An age is extrapolated beyond the warranty's limit or the oldest unit,
        and once the median unit has driven past the data.

        Returns
        -------
        SystemReliability
            All its times are months.

        Examples
        --------
        >>> import copulife as cl
        >>> data = cl.read_lifetimes(
        ...     "datasets/warranty_claims.csv", fleet="datasets/warranty_sales.csv", warranty="36 months, 60000 km"
        ... )
        >>> fit = cl.fit(data, families="clayton", margins="weibull")
        >>> round(float(cl.SystemReliability(None, fit).in_months().cdf(24)), 2)
        0.05
        """
        if self._life.time_scale.in_months:
            return self
        if self._life.elapsed:
            raise _refusals.MONTHS_AFTER_SURVIVAL.error()
        months, origin = monthly(self.model, self._fit.data._records if self._fit else None)
        return self._remembered("months", lambda: self._changed(time_scale=months, origin=origin))

    def _scaled(self, component: str, factor: float) -> SystemReliability:
        scales = self._life.scales
        _checks.known(component, "component", self.structure.components)
        return self._changed(scales={**scales, component: scales.get(component, 1.0) * factor})

    def scale_life(self, component: str, factor: float) -> SystemReliability:
        """The system with every life of one component multiplied by `factor`, and the same dependence."""
        return self._scaled(component, _checks.positive(factor, "factor"))

    def remove_mode(self, component: str) -> SystemReliability:
        """The system with one component made never to fail."""
        return self._scaled(component, math.inf)

    def independence_error(self, t: ArrayLike | None = None, target: float = 0.10) -> FleetIndependenceError:
        """The error of assuming independence against time, with a verdict on where it exceeds `target`."""
        target = _checks.positive(target, "target")
        if t is not None:
            return against_time(self._life, self._grid(t), target)
        return self._remembered(("independence", target), lambda: against_time(self._life, None, target))

    def _fitted(self, what: str) -> Fit:
        if self._fit is None:
            raise DataError(f"{what} needs the data. Build the SystemReliability from a Fit, not from a model.")
        return self._fit

    def families(self, t: ArrayLike | None = None) -> pd.DataFrame:
        """The curves under the copulas and margins that the data cannot rule out, and their Akaike-weighted
        `average`. `family` names the copula, and any margins that are not the best model's."""
        return self._families(self._grid(t), rough=False)

    def _families(self, times: Array, rough: bool) -> pd.DataFrame:
        models = self._fitted("A comparison of families")._fleet.plausible_models()
        models = [own for own in models if self._life.under(own[2], rough=True).possible]
        # The rivals are the models after the best, and a plot can use their interpolated curves.
        tabulated = self._bands.rival_curves(times)[: len(models) - 1] if rough and self._bands else []
        direct = models[: len(models) - len(tabulated)]
        curves = [self._life.under(model, rough).monotone(times)[:2] for _, _, model in direct] + tabulated
        found = [(title, weight, *curve) for (title, weight, _), curve in zip(models, curves, strict=True)]
        failed, working = np.average(curves, axis=0, weights=[weight for _, weight, _ in models])
        found.append(("average", 1.0, failed, working))
        tables = [
            pd.DataFrame(
                {"family": title, "weight": weight, "time": times, "reliability": working, "unreliability": failed}
            )
            for title, weight, failed, working in found
        ]
        return pd.concat(tables, ignore_index=True).assign(
            extrapolated=lambda table: self._life.extrapolated(table["time"].to_numpy())
        )

    def _observed(self, level: float) -> Steps:
        fit = self._fitted("A nonparametric curve")
        return self._remembered(("observed", level), lambda: observed_steps(self._life, fit._fleet, Confidence(level)))

    def nonparametric(self, level: float = 0.95) -> pd.DataFrame:
        """The system's reliability after each failure, with a band, from the records and no model."""
        steps, confidence = self._observed(level), Confidence(level)
        table = pd.DataFrame(
            {
                "time": steps.times,
                "reliability": 1 - steps.failed,
                "unreliability": steps.failed,
                "ci_low": 1 - steps.high,
                "ci_high": 1 - steps.low,
            }
        )
        table.attrs["method"] = confidence.named(steps.method)
        return table

    @property
    def _own_notices(self) -> list[Notice]:
        """Doubts about this system, beyond those about the fit."""
        fleet = self._fit._fleet if self._fit else None
        return self._remembered("notices", lambda: conditions_notices(self._life) + record_notices(self._life, fleet))

    @property
    def warnings(self) -> list[str]:
        """What limits this system's figures, most serious first. They include the warnings of the fit."""
        if self._fit:
            return texts([*self._fit._notices, *self._own_notices])
        fitted = self.model._origin.warnings if self.model._origin else ()
        return list(dict.fromkeys([*texts(self._own_notices), *fitted]))

    def _sections(self) -> list[Any]:
        changes = [
            f"{name} {'removed' if math.isinf(factor) else f'x {factor:g}'}"
            for name, factor in self._life.scales.items()
        ]
        if self._life.conditions.given:
            changes.append(f"at {self._life.conditions}")
        if self._life.time_scale.in_months:
            changes.append("in months")
        if self._life.known:
            changes.append(f"given {self._life.known}")
        return [", ".join([f"SystemReliability of {self.structure}", *changes]), repr(self.model)]
