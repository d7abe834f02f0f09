"""The error of assuming independence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._numerics import Array
from copulife.assessment.plots.curves import PlottedCurve, TimeAxis, time_axis
from copulife.assessment.plots.dependence import labelled
from copulife.reliability import SystemReliability
from copulife.systems import Structure


@dataclass(frozen=True, eq=False)
class ErrorByTime:
    axis: TimeAxis
    #: The probability of failure under independence, over the model's.
    ratio: Array
    #: The relative error that can be accepted.
    target: float


@dataclass(frozen=True, eq=False)
class ErrorByCopula:
    #: Whether the curves are the relative error in Pf against Pf, or else that in beta against beta.
    in_pf: bool
    curves: list[PlottedCurve]
    target: float


def error_by_time(engine: SystemReliability, target: float = 0.10) -> ErrorByTime:
    table = engine.independence_error(target=target).table
    ratio = table["pf_independent"] / table["pf"]
    return ErrorByTime(time_axis(engine, table["time"].to_numpy(), log=True), ratio.to_numpy(), target)


def error_by_copula(
    copulas: Any,
    measure: str,
    target: float,
    system: Structure | str | None,
    ratio: ArrayLike,
    sd_ratio: ArrayLike,
    mean_diff: ArrayLike,
) -> ErrorByCopula:
    from copulife.structural.independence import Sweep

    measure, curves = _checks.choice(measure, "measure", ["pf", "beta"]), []
    # A relative error in beta has a pole at beta = 0.
    least_beta = 0 if measure == "pf" else 0.7
    for label, copula in labelled(copulas).items():
        found = Sweep(copula, system, ratio, sd_ratio, mean_diff).errors(np.linspace(-1, 7, 81))
        shown = (found["beta"] > least_beta) & (found["beta"] < 7.5)
        curves.append(PlottedCurve(str(label), found[measure][shown], found[f"{measure}_error"][shown]))
    return ErrorByCopula(measure == "pf", curves, target)
