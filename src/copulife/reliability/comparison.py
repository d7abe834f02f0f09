"""Designs, subfleets and assumptions side by side."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _checks, _switches
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.copulas.label import INDEPENDENCE
from copulife.diagnostics.record import misses_the_first_failures
from copulife.fitting.menu import Menu
from copulife.fitting.select.fleet import select_fleet
from copulife.model import JointModel
from copulife.reliability.system import SystemReliability

#: A large fleet's log lives are rounded to this share of their standard deviation, or of 1 if that is less. By
#: Sheppard's correction, that adds a 30,000th to their variance.
_ROUNDING = 0.02


def check_comparable(engines: Mapping[Any, SystemReliability]) -> None:
    systems = list(engines.values()) if isinstance(engines, Mapping) else []
    if not systems or not all(isinstance(system, SystemReliability) for system in systems):
        raise DataError("Give a mapping from labels to systems: {'now': SystemReliability(system, fit), ...}.")
    units = {engine._unit for engine in engines.values()} - {None}
    if len(units) > 1:
        raise DataError(
            f"These systems have lives in different units ({', '.join(sorted(map(str, units)))}). Convert them to one."
        )


def common_times(engines: Mapping[Any, SystemReliability], count: int = 21) -> Array:
    """The default times of the system that lives longest."""
    return max((engine._default_times(count) for engine in engines.values()), key=lambda times: times[-1])


def compare(
    engines: Mapping[Any, SystemReliability], t: ArrayLike | None = None, level: float = 0.95, side: str = "both"
) -> pd.DataFrame:
    """The curves of several systems side by side.

    Parameters
    ----------
    engines
        A `SystemReliability` for each label.
    t, level, side
        As in `SystemReliability.curve`.

    Returns
    -------
    DataFrame
        `label`, then the columns of `SystemReliability.curve`.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> now = cl.SystemReliability("series(a, b)", model)
    >>> cl.compare({"now": now, "without b": now.remove_mode("b")}, [50])["reliability"].round(2).tolist()
    [0.72, 0.78]
    """
    check_comparable(engines)
    times = common_times(engines) if t is None else t
    curves = [engine.curve(times, level, side) for engine in engines.values()]
    methods = "; ".join(dict.fromkeys(curve.attrs["method"] for curve in curves))
    for label, curve in zip(engines, curves, strict=True):
        curve.insert(0, "label", [label] * len(curve))
    table = pd.concat(curves, ignore_index=True)
    table.attrs = {"method": methods, "unit": next((e._unit for e in engines.values() if e._unit), None)}
    return table


def removal_gain(
    fit: Fit, t: ArrayLike | None = None, taus: Sequence[float] = (0.0, 0.2, 0.4, 0.6, 0.8)
) -> pd.DataFrame:
    """What removing each failure mode would gain for the modes in series, over a range of assumed taus.

    First-failure records cannot tell tau, so the answer is the range. Each tau is fitted anew, with its own choice
    of life distributions.

    Parameters
    ----------
    fit
        A `Fit`.
    t
        The times; by default a grid over the system's life.
    taus
        The values to assume.

    Returns
    -------
    DataFrame
        `tau`, `removed`, `time`, `reliability`, `reliability_without`, their difference `gain`, and whether the model
        at that tau `fits` the observed first failures.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> data = model.simulate(200, seed=1, first_failure=True)
    >>> table = cl.removal_gain(cl.fit(data, margins="weibull"), [50], taus=[0, 0.5])
    >>> table.query("removed == 'a'")["gain"].is_monotonic_decreasing
    True
    """
    whole = SystemReliability(None, _checks.instance(fit, Fit, "fit"))
    values = _checks.numeric(taus, "taus").ravel()
    if not len(values) or not (np.abs(values) < 1).all():
        raise DataError(f"taus must be one or more values strictly between -1 and 1, not {values}.")
    times, options = whole._grid(t), fit._fleet.options
    if options.menu.labels == (INDEPENDENCE,):
        # Independence has no tau to assume, so the default family takes its place.
        options = dataclasses.replace(options, menu=Menu.of(None))
    data, method = fit._fleet.records, "a fit at each assumed tau"
    if _switches.ROUNDED_SENSITIVITY.exceeded(data.rows) and data.first_failure and data.has_ranks:
        sd = float(np.log(data.failure_ages[data.failed]).std()) or 1.0
        step = _ROUNDING * min(1.0, sd)
        data = data.coarsened(step)
        method += f", to lives rounded to steps of {100 * step:.2g} %"
    tables = []
    for tau in values.tolist():
        again = select_fleet(data, dataclasses.replace(options, tau=tau))
        fits = not misses_the_first_failures(again.records, again.model)
        engine = SystemReliability(None, JointModel._of(again.model, again.origin(()), None))
        now = engine._life.monotone(times)
        for name in fit.data.components:
            then = engine.remove_mode(name)._life.monotone(times)
            row = {
                "tau": tau,
                "removed": name,
                "time": times,
                "reliability": now.working,
                "reliability_without": then.working,
            }
            tables.append(pd.DataFrame(row | {"gain": now.failed - then.failed, "fits": fits}))
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {"method": method, "unit": fit.data.unit, "horizon": whole._life.horizon}
    return table
