"""The copula-graphic estimate: each mode's own life from first-failure records, under an assumed copula.

The joint survival of all modes at one age is observed, as the Kaplan-Meier estimate of the first failure. At each
failure, the cumulative hazard of the mode that failed is raised until the copula reproduces that estimate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks, _refusals
from copulife._numerics import Array, Prob
from copulife.copulas import Copula, Event, Independence, Side
from copulife.copulas.label import Label
from copulife.data import as_lifetimes
from copulife.data.records import Records
from copulife.empirical.kaplan_meier import KaplanMeier

#: Each step solves an equation for each mode, so the steps of all modes together are limited.
_MOST_STEPS = 600
#: With many modes, each keeps this many steps, so that it still shows a curve.
_LEAST_STEPS = 30


def _advance(copula: Copula, hazards: Array, mode: int, log_survival: float) -> float:
    """The mode's cumulative hazard at which all modes together survive with this probability."""
    from scipy.optimize import brentq

    if log_survival == -np.inf:
        return np.inf
    event: Event = {j: (Side.ABOVE, Prob.from_logq(-hazards[j : j + 1])) for j in np.flatnonzero(hazards).tolist()}

    def gap(hazard: float) -> float:
        return (
            float(copula._log_mass(event | {mode: (Side.ABOVE, Prob.from_logq(np.array([-hazard])))})[0]) - log_survival
        )

    # No mode survives less often than all together do, which bounds its hazard.
    most = -log_survival
    return most if gap(most) >= 0 else brentq(gap, hazards[mode], most, xtol=1e-14, rtol=1e-10)


def copula_graphic(data: Any, tau: float, family: str | None = None) -> pd.DataFrame:
    """Each mode's own reliability from first-failure records, under an assumed copula and no life distribution
    (Zheng and Klein 1995). At a tau of 0 it is Kaplan-Meier's estimate.

    Parameters
    ----------
    data
        First-failure `Lifetimes`, or anything that `read_lifetimes` takes.
    tau, family
        The copula to assume. Unless named, the family is the one that `fit` assumes.

    Returns
    -------
    DataFrame
        A row per failure time and a column per mode. Beyond 600 / modes times, neighbours are taken together.

    Examples
    --------
    >>> import copulife as cl
    >>> model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(2, 100)}, cl.Clayton(2))
    >>> data = model.simulate(200, seed=1, first_failure=True)
    >>> cl.copula_graphic(data, tau=0.5).shape
    (200, 2)
    """
    records = as_lifetimes(data)._records
    records.check_mileages_known("The copula-graphic estimate")
    dim = len(records.components)
    return own_lives(records, tau, Label.parse(family) if family else Label.default_at(_checks.number(tau, "tau"), dim))


def own_lives(records: Records, tau: float, label: Label) -> pd.DataFrame:
    if not records.first_failure or records.in_interval.any():
        raise _refusals.COPULA_GRAPHIC_WITH_OTHER_RECORDS.error()
    if records.has_asked_covariates:
        raise _refusals.COPULA_GRAPHIC_WITH_COVARIATES.error()
    if records.missing.any():
        raise _refusals.COPULA_GRAPHIC_WITH_MISSING_LIVES.error()
    copula = label.with_tau(tau, len(records.components)) if tau else Independence(len(records.components))
    time, failed = records.lower.min(axis=1), records.failed
    entry = None if records.entry is None else records.entry.max(axis=1)
    first = KaplanMeier(time, failed.sum(axis=1) > 0, records.counts, entry)
    shares = failed / np.maximum(failed.sum(axis=1, keepdims=True), 1)
    deaths = np.array([np.bincount(first.reached, records.counts * share)[1:] for share in shares.T])
    with np.errstate(invalid="ignore"):
        drops = np.where(deaths > 0, np.diff(first.log_survival) * deaths / first.deaths, 0.0)
    ends = np.unique(np.linspace(0, len(first.times), max(_MOST_STEPS // len(deaths), _LEAST_STEPS) + 1).astype(int))
    hazards, log_survival, rows = np.zeros(len(deaths)), 0.0, []
    for step in np.add.reduceat(drops, ends[:-1], axis=1).T:
        for mode, drop in _halves(step):
            log_survival += drop
            hazards[mode] = _advance(copula, hazards, mode, log_survival)
        rows.append(np.exp(-hazards))
    table = pd.DataFrame(rows, index=pd.Index(first.times[ends[1:] - 1], name="time"), columns=list(records.components))
    table.attrs["method"] = f"copula-graphic estimate, {label.title} copula with tau {tau:g}, {len(rows)} steps"
    return table


def _halves(step: Array) -> Sequence[tuple[int, float]]:
    """Modes that fail in one step take half of it in order and half in reverse. As in Strang splitting, the symmetry
    cancels the first-order effect of the order."""
    modes = [(int(mode), float(step[mode])) for mode in np.flatnonzero(step)]
    return modes if len(modes) == 1 else [(mode, drop / 2) for mode, drop in modes + modes[::-1]]
