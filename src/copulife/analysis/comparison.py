"""Every copula candidate in one table: its estimate and error, its criteria, and whether it fits."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._progress import showing, steps
from copulife.copulas.correlation import by_pair
from copulife.diagnostics.goodness import LEAST_REPLICATES, GoodnessOfFit
from copulife.fitting.estimate import Estimate
from copulife.fitting.search.status import Status
from copulife.fitting.select.ranking import Ranking, further_parameters, theta_of
from copulife.model.parameters import free_gradient


def checked_replicates(replicates: Any) -> int:
    least = LEAST_REPLICATES if _checks.number(replicates, "replicates") else 0
    return _work_limits.REPLICATES.check(_checks.whole(replicates, "replicates, unless it is 0,", least))


def _standard_error(candidate: Estimate) -> float:
    """Of the first parameter, by the delta method. It allows for the error of the ranks or the margins."""
    copula = candidate.copula
    if copula is None or math.isnan(theta_of(copula)) or candidate.status is Status.ASSUMED:
        return math.nan
    if (covariance := candidate.covariance) is None:
        return math.nan
    # A covariance lists the margins' parameters first.
    own = sum(len(margin._free) for margin in candidate.margins) + np.arange(len(copula._free))
    gradient = free_gradient(copula, lambda moved: np.array(theta_of(moved)))
    return math.sqrt(max(gradient @ covariance[np.ix_(own, own)] @ gradient, 0.0))


def _mean_over_pairs(candidates: Sequence[Estimate], measure: str) -> Array:
    return np.array([np.mean(by_pair(getattr(c.copula, measure))) if c.copula else math.nan for c in candidates])


def _p_value(candidate: Estimate, test: Callable[[Estimate], GoodnessOfFit]) -> tuple[float, str]:
    """With a note if there is none. One family that cannot be tested does not stop the others."""
    try:
        return test(candidate).p_value if candidate.copula else math.nan, ""
    except DataError as error:
        return math.nan, f"not tested: {error}"


@showing()
def comparison_table(
    ranking: Ranking[Any],
    listed: pd.DataFrame,
    candidates: Sequence[Estimate],
    test: Callable[[Estimate], GoodnessOfFit] | None,
) -> pd.DataFrame:
    """`listed` is the ranking's own table, and `candidates` are its rows with the records behind them."""
    table = listed[["name", "theta", *further_parameters([c.copula for c in candidates])]].copy()
    table["se"] = [_standard_error(candidate) for candidate in steps(candidates, "Errors of the families")]
    table["tau"] = listed["tau"]
    for tail in ("lower_tail", "upper_tail"):
        table[tail] = _mean_over_pairs(candidates, tail)
    table["loglik"] = listed["loglik"]
    for criterion in dict.fromkeys(["aic", "bic", ranking.criterion]):
        table[criterion] = [ranking.score(c, criterion) if ranking.ranked else math.nan for c in ranking.candidates]
    table["weight"], notes = listed["weight"], list(listed["note"])
    if test:
        table["p_value"], reasons = zip(*(_p_value(c, test) for c in steps(candidates, "Tests")), strict=True)
        notes = ["; ".join(filter(None, both)) for both in zip(notes, reasons, strict=True)]
    return table.assign(note=notes)
