"""The goodness-of-fit test of a fit."""

from copulife import _checks
from copulife._parallel import Workers, fixed_seed
from copulife.analysis.fit import Fit
from copulife.diagnostics.goodness import LEAST_REPLICATES, GoodnessOfFit, begin_test


def goodness_of_fit(
    fit: Fit,
    seed: _checks.Seed = 0,
    *,
    replicates: int = 499,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> GoodnessOfFit:
    """Test the fit's copula. A small p-value says that the family does not describe the data.

    Each replicate simulates the fleet from the fitted copula, with the data's censoring and ties, and fits it again.

    Parameters
    ----------
    fit
        A `Fit` of two or more components.
    seed, replicates, n_jobs, scheduler, progress
        As in `Fit.bootstrap`.

    Returns
    -------
    GoodnessOfFit
        With `statistic`, `p_value`, `replicates`, `units` and `method`.

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit("datasets/crank_rod.csv", families="gumbel")
    >>> cl.goodness_of_fit(fit, replicates=19).p_value
    0.05
    """
    _checks.instance(fit, Fit, "fit")
    count = _checks.whole(replicates, "replicates", LEAST_REPLICATES)
    return begin_test(fit._fleet, count, fixed_seed(seed), Workers(n_jobs, scheduler, progress)).finish()
