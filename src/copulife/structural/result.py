"""The result of a structural reliability analysis, and its sensitivities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.structural.modes import Model

#: The rate of change of the system's Pf between two changed models, given the step that separates them.
Slope = Callable[[Model, Model, float], float]


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Shown):
    """What `Problem.analyze` returns: the system's failure probability `pf`, its reliability index `beta`, and more."""

    method: str
    pf: float
    beta: float
    #: A row per mode: `beta`, `pf`, `representative`, and what the method adds.
    modes: pd.DataFrame
    #: The system's failure probability if the modes were independent.
    pf_independent: float
    #: Between the linearised modes; NaN for one that sampling took without a design point.
    correlation: pd.DataFrame
    #: Of the sampling or of the numerical integration; it leaves out the error of linearising.
    standard_error: float
    warnings: tuple[str, ...]
    _model: Model
    _slope: Slope
    _step: float
    #: The copula that joins the modes, or their representatives. None for sampling.
    copula: Copula | None = None
    #: Each mode's most likely point of failure, in the variables' own units. None for the moment method, and
    #: NaN for a mode that sampling took without one.
    design_points: pd.DataFrame | None = None
    #: For `form` on a series system: Ditlevsen's bounds, widened to the range that the checking sample allows
    #: unless the modes proved flat.
    bounds: tuple[float, float] | None = None
    #: The number of sampled points, at each of which every mode was evaluated.
    evaluations: int = 0

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """Derivatives of `pf` by each variable's mean and variance, with its skewness and kurtosis held fixed.

        `mean_effect` and `sd_effect` are the changes in log Pf per standard deviation added to the mean and to the
        standard deviation. `rank` orders the variables by the length of the two.
        """
        rows, model, h = {}, self._model, self._step
        for name, variable in model.space.variables.items():
            sd = variable.moments[1]
            if not np.isfinite(sd):
                raise DataError(
                    f"{name} has no finite variance, so there is no sensitivity to it. Use a lighter-tailed "
                    "distribution."
                )
            shift = self._slope(model.changed(name, -h * sd, 1), model.changed(name, h * sd, 1), 2 * h)
            stretch = self._slope(model.changed(name, 0, 1 - h), model.changed(name, 0, 1 + h), 2 * h)
            rows[name] = (shift / sd, stretch / (2 * sd * sd), *(np.array([shift, stretch]) / (self.pf or np.nan)))
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["d_mean", "d_variance", "mean_effect", "sd_effect"]
        )
        table["rank"] = (
            np.hypot(table["mean_effect"], table["sd_effect"]).fillna(0).rank(ascending=False, method="min").astype(int)
        )
        return table.rename_axis("variable")

    def _sections(self) -> list[Any]:
        error = f" (standard error {self.standard_error:.2g})" if self.standard_error else ""
        head = (
            f"{self.method}: Pf {self.pf:.4g}{error}, beta {self.beta:.4f}; Pf {self.pf_independent:.4g} if independent"
        )
        return [head, self.modes, *(f"Warning: {text}" for text in self.warnings)]


def mode_table(model: Model, betas: Array, **columns: Any) -> pd.DataFrame:
    states = model.states(betas)
    table = {"beta": betas, "pf": [states[name].p[0] for name in model.names], "representative": True} | columns
    return pd.DataFrame(table, index=pd.Index(model.names, name="mode"))


def square_table(model: Model, matrix: Array) -> pd.DataFrame:
    return pd.DataFrame(matrix, index=pd.Index(model.names, name="mode"), columns=model.names)
