"""The claims that a fleet still has to pay: the repairs to come, and beside them those not yet reported."""

from collections.abc import Sequence

import pandas as pd

from copulife import _checks
from copulife._parallel import fixed_seed
from copulife.analysis import Fit
from copulife.reliability.claims import scope
from copulife.reliability.claims.forecast import Forecast, check_names
from copulife.reliability.claims.unreported import unreported


def forecast(
    fit: Fit,
    periods: int = 12,
    step: float | str | None = None,
    warranty: str | None = None,
    sales: float | Sequence[float] = 0,
    level: float = 0.95,
    seed: _checks.Seed = 0,
    by: str = "period",
) -> pd.DataFrame:
    """The claims that the fitted fleet will make in each coming period.

    Each component's first failure counts, and so do repeats if the records have any. The forecast allows for each
    unit's age and usage, for what its other components have done, and for units that leave the warranty.

    Parameters
    ----------
    fit
        The fit of the fleet.
    periods
        The number of periods.
    step
        The length of a period: a number in the unit of the lives, or text such as ``"3 months"``. It is a month
        where the units' ages are known in calendar time.
    warranty
        Other limits than those of the records, such as ``"48 months, 80000 km"``, or ``"none"``. They replace both
        limits, for every unit, from now on.
    sales
        The units that enter service at the start of each period: one number, or one for each period.
    level
        The level of the prediction intervals.
    seed
        The seed of the simulation that gives the intervals.
    by
        ``"period"``, or ``"unit"`` for the units most at risk.

    Returns
    -------
    DataFrame
        A row for each ``period`` and ``component``, and for ``"all"``: the claims ``expected`` in the period, the
        ``cumulative`` claims, and their limits ``cumulative_low`` and ``cumulative_high``. Where claims have a cost,
        the same four follow with ``cost_`` before them. Where parts were replaced, ``repeats`` and
        ``cumulative_repeats`` are the claims on replacements. ``attrs`` holds the ``method``, ``step``, ``warranty``,
        ``counted`` and ``warnings``. Where claims are reported late, the periods are those of the repairs, and
        ``attrs["unreported"]`` has the repairs that were made already and are not in the records: for each component
        and ``"all"``, the number ``expected`` and its limits ``low`` and ``high``, and the same with ``cost_``.

        By unit, a row for each ``unit`` and ``component``, the most at risk first: the ``probability`` of a claim
        within all the periods, and the claims ``expected``. A row that stands for several units has their ``count``,
        the probability of one and the claims of all.

    Examples
    --------
    >>> import copulife as cl
    >>> data = cl.Lifetimes([3, 8, 12], [1, 1, 0], counts=[20, 30, 950], unit="months")
    >>> table = cl.forecast(cl.fit(data, margins="exponential"), periods=6)
    >>> table.query("component == 'all'")["cumulative"].round().tolist()
    [4.0, 8.0, 12.0, 16.0, 20.0, 24.0]
    """
    _checks.instance(fit, Fit, "fit")
    _checks.choice(by, "by", ["period", "unit"])
    check_names(fit.data)
    found = Forecast(fit, scope.outlook(fit.data._records, periods, step, warranty, sales))
    if by == "unit":
        return found.by_unit()
    table = found.table(level, seed := fixed_seed(seed))
    if waiting := unreported(fit, level, seed):
        table.attrs["unreported"] = waiting
    return table
