"""A structural reliability problem: random variables, and the modes in which they can fail it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from copulife import _checks
from copulife._errors import DataError
from copulife._parallel import fixed_seed
from copulife.analysis.uniforms import LIMIT_STATES
from copulife.copulas import Copula
from copulife.structural import form, fourth_moment, sampling
from copulife.structural.modes import Model
from copulife.structural.result import Analysis
from copulife.systems import Structure

METHODS = ("form", "fourth_moment", "sampling")


class Problem:
    """Random variables, and the modes in which they can fail a structure.

    Parameters
    ----------
    variables : mapping
        From names to SciPy distributions, `Moments` or constants.
    modes : mapping
        From names to functions. Each names the variables that it needs, gets arrays, and returns 0 or less where
        the mode fails.
    copula : Copula or mapping, optional
        Joins the random variables: one copula over all, or a mapping from groups of names to copulas.
    system : Structure or str, optional
        A structure over the modes. By default any one failure fails it.

    Examples
    --------
    >>> from scipy import stats
    >>> from copulife.structural import Problem
    >>> tie = Problem({"r": stats.norm(200, 20), "s": stats.norm(125, 15)}, {"rupture": lambda r, s: r - s})
    >>> round(tie.analyze().beta, 3)
    3.0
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
        """The system's failure probability.

        Parameters
        ----------
        method : {"form", "fourth_moment", "sampling"}
            "form" linearises each mode at its design point, and warns if curvature or a small sample says that Pf
            may be off by a factor of two. "sampling" takes the modes as they are, corners and steps included.
        pnet : float or None
            For "fourth_moment": the correlation above which one mode of a series system stands for another. None
            keeps all.
        copula : str, list of str or Copula
            For "fourth_moment", joins the modes: "gaussian" with their correlations, a given copula, or the names
            of families to fit to sampled limit states.
        seed : int, optional
            Of all sampling.
        precision : float
            "sampling" stops once its standard error is this fraction of Pf.
        max_evaluations : int
            The most points in the sample of "sampling", or in the check of "form". The search for the failure
            regions comes on top.

        Returns
        -------
        Analysis
            `pf`, `beta`, `pf_independent`, `standard_error` and `warnings`; the tables `modes`, `correlation`,
            `design_points` and `sensitivity`; and for "form" on a series system, `bounds`.

        Examples
        --------
        >>> from scipy import stats
        >>> from copulife.structural import Problem
        >>> tie = Problem({"r": stats.norm(200, 20), "s": stats.norm(125, 15)}, {"rupture": lambda r, s: r - s})
        >>> round(tie.analyze("form").pf, 5), round(tie.analyze("sampling").pf, 5)
        (0.00135, 0.00135)
        """
        method = _checks.choice(method, "method", METHODS)
        if method == "fourth_moment":
            return fourth_moment.analyze(self._model, pnet, copula, seed)
        if copula != "gaussian":
            raise DataError(
                'Only method="fourth_moment" takes a copula for the modes. Join variables with Problem(copula=...).'
            )
        most = _checks.whole(max_evaluations, "max_evaluations", 1000)
        if method == "form":
            return form.analyze(self._model, fixed_seed(seed), most)
        return sampling.analyze(self._model, fixed_seed(seed), _checks.fraction(precision, "precision"), most)

    def sample(self, n: int, seed: _checks.Seed = None) -> pd.DataFrame:
        """Simulate the limit states. Low values are failures, so the lower tail is what matters.

        Parameters
        ----------
        n : int
            The number of rows.
        seed : int, optional
            Makes the sample repeatable.

        Returns
        -------
        DataFrame
            A column for each mode, fit for `l_function`, `tail_coefficient` and `select_copula`.

        Examples
        --------
        >>> from scipy import stats
        >>> from copulife.structural import Problem
        >>> tie = Problem({"r": stats.norm(200, 20), "s": stats.norm(125, 15)}, {"rupture": lambda r, s: r - s})
        >>> round(tie.sample(100_000, seed=1)["rupture"].mean())
        75
        """
        table = pd.DataFrame(self._model.sample(_checks.whole(n, "n", 1), seed).T, columns=self._model.names)
        table.attrs["content"] = LIMIT_STATES
        return table

    def __repr__(self) -> str:
        return f"Problem of {self._model.structure} in the variables {', '.join(self._model.space.names)}"
