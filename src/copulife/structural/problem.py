"""A structural reliability problem: random variables, and the modes in which they can fail it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife.copulas import Copula
from copulife.fitting.ranking import LIMIT_STATES
from copulife.structural import form, fourth_moment, sampling
from copulife.structural.modes import Model
from copulife.structural.result import Analysis
from copulife.systems import Structure

METHODS = ("form", "fourth_moment", "sampling")


class Problem:
    """`variables` maps names to SciPy distributions, `Moments` or constants. `modes` maps names to functions that
    name the variables they need, get arrays, and return 0 or less where the mode fails.

    `copula` joins the random variables: one copula over all, or a mapping from groups of names. `system` is a
    structure over the modes; by default any one failure fails it.
    """

    def __init__(
        self,
        variables: Mapping[str, Any],
        modes: Mapping[str, Callable[..., Any]],
        copula: Copula | Mapping[Any, Copula] | None = None,
        system: Structure | str | None = None,
    ) -> None:
        self._model = Model(variables, modes, copula, system)

    def analyze(
        self,
        method: str = "form",
        *,
        pnet: float | None = 0.8,
        copula: Copula | str | Sequence[str] = "gaussian",
        seed: _checks.Seed = 0,
        precision: float = 0.005,
        max_evaluations: int = 1_000_000,
    ) -> Analysis:
        """The system's failure probability by "form", "fourth_moment" or "sampling".

        For "fourth_moment", `pnet` is the correlation above which one mode of a series system stands for another
        (None keeps all), and `copula` joins the rest: "gaussian" with their correlations, a given copula, or
        family names to fit to sampled limit states. "sampling" stops once its standard error is `precision`
        times Pf, or before `max_evaluations` points.
        """
        method = _checks.choice(method, "method", METHODS)
        if method == "fourth_moment":
            return fourth_moment.analyze(self._model, pnet, copula, seed)
        if copula != "gaussian":
            raise DataError(
                'Only method="fourth_moment" takes a copula for the modes. Join variables with Problem(copula=...).'
            )
        if method == "form":
            return form.analyze(self._model)
        most = _checks.whole(max_evaluations, "max_evaluations", 1000)
        return sampling.analyze(self._model, seed, _checks.fraction(precision, "precision"), most)

    def sample(self, n: int, seed: _checks.Seed = None) -> pd.DataFrame:
        """Simulated limit states, a column per mode. Low values are failures, so the lower tail is what matters.

        The table can go straight into `l_function`, `tail_coefficient` and `select_copula`.
        """
        table = pd.DataFrame(self._model.sample(_checks.whole(n, "n", 1), seed).T, columns=self._model.names)
        table.attrs["content"] = LIMIT_STATES
        return table

    def __repr__(self) -> str:
        return f"Problem of {self._model.structure} in the variables {', '.join(self._model.space.names)}"
