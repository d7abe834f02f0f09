"""The fit of one component alone."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._notices import texts
from copulife.data import Lifetimes
from copulife.data.signed import negative_values
from copulife.diagnostics.data_limits import margin_notices
from copulife.fitting import criteria
from copulife.fitting.fittable import check_some_failed
from copulife.fitting.margins.family import MarginMenu, check_signs, names_the_normal
from copulife.fitting.margins.ranking import MarginRanking, rank_margins
from copulife.fitting.sample import Sample
from copulife.fitting.select.recoded import lives_to_fit
from copulife.margins import Margin


class MarginFit(Shown):
    """The life distributions fitted to one component."""

    def __init__(self, ranking: MarginRanking, data: Lifetimes) -> None:
        self._ranking, self._data = ranking, data

    @property
    def distribution(self) -> Margin:
        """The best of the fitted distributions."""
        return self._ranking.margin

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row per family, best first."""
        return self._ranking.table()

    @property
    def warnings(self) -> list[str]:
        """What limits the conclusions."""
        return [*self._data.select(self._ranking.lives.name).warnings, *texts(margin_notices(self._ranking))]

    def _sections(self) -> list[Any]:
        head = f"{self._ranking.lives.name}: {self.distribution!r}"
        return [head, self.ranking, *(f"Warning: {text}" for text in self.warnings)]


def fit_margin(
    time: ArrayLike | Lifetimes,
    failed: ArrayLike | None = None,
    families: str | Sequence[str] | None = None,
    *,
    criterion: str = "aic",
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> MarginFit:
    """Fit life distributions to one component by censored maximum likelihood, and rank them.

    Parameters
    ----------
    time, failed, upper, entry, counts
        As in `Lifetimes`; or `time` is the `Lifetimes` of one component.
    families
        A name such as "weibull", "spline", "lognormal_mixture", "weibull_limited", "weibull_threshold" or
        "weibull(shape=2)", a list of them, or "all" for the six simple families. By default the simple ones are tried,
        and the mixtures and the spline too if none of those fits.
    criterion
        "aic", "aicc" or "bic".

    Returns
    -------
    MarginFit
        With the best `distribution`, the `ranking` of all, and `warnings`.

    Examples
    --------
    >>> import copulife as cl
    >>> found = cl.fit_margin([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], "weibull", counts=[1, 1, 1, 1, 1, 100])
    >>> round(found.distribution.shape, 3)
    1.216
    """
    if isinstance(time, Lifetimes):
        if any(part is not None for part in (failed, upper, entry, counts)):
            raise DataError("Lifetimes already hold the status of each life. Give no other arrays with them.")
        data = time
    else:
        name = [str(getattr(time, "name", None) or "life")] if np.ndim(time) == 1 else None
        with negative_values(names_the_normal(families)):
            data = Lifetimes(time, failed, name, upper=upper, entry=entry, counts=counts)
    if len(data.components) != 1:
        raise DataError(f"fit_margin takes one component, not {len(data.components)}. Use fit, or select one.")
    menu, criterion = MarginMenu.of(families), _checks.choice(criterion, "criterion", criteria.CRITERIA)
    data._records.check_mileages_known("fit_margin")
    check_signs(data._records, {data.components[0]: menu})
    sample = Sample(lives_to_fit(data._records))
    check_some_failed(sample.records)
    return MarginFit(rank_margins(sample.lives[0], menu, criterion, partial(sample.margin, 0)), data)
