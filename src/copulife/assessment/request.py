"""What a report was asked for, and the results that several of its sections share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _switches, _work_limits
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife._parallel import Workers
from copulife.analysis import Fit
from copulife.assessment import usage
from copulife.assessment.attempt import Attempt, attempt
from copulife.data import Lifetimes
from copulife.data.service import years_in
from copulife.diagnostics.goodness import BegunTest, begin_test
from copulife.fitting.select.long_list import ListSelection, is_long_list
from copulife.reliability import SystemReliability
from copulife.reliability.claims import scope
from copulife.reliability.claims.to_come import forecast

#: The page shows three digits at most, and states the sampling error.
_PAGE_RTOL = 2e-3


@dataclass(frozen=True, eq=False)
class ReportRequest:
    """Every section's `gather` takes this. It never reaches `reporting/`'s sections."""

    fit: Fit
    engine: SystemReliability
    #: Those of the opening answer, ascending.
    times: Array
    #: Ages that were asked for beside the mileages.
    months: Array | None = None
    level: float = 0.95
    seed: int = 0
    #: The size of the goodness-of-fit test, or 0 for none.
    replicates: int = 0
    #: That test, if the page has one. It is begun first, so that a second core has the longest to get on with it.
    goodness: Attempt[BegunTest] | None = None
    #: Systems to set side by side, by label.
    alternatives: Mapping[Any, SystemReliability] | None = None
    #: The command line, if the report was asked for there.
    command: str | None = None

    @classmethod
    def checked(
        cls,
        fit: Fit,
        engine: SystemReliability,
        at: ArrayLike | None,
        months: ArrayLike | None = None,
        *,
        level: float,
        seed: int = 0,
        replicates: int = 0,
        workers: Workers | None = None,
        **others: Any,
    ) -> "ReportRequest":
        """From the times as a user gives them; round ones if `at` is None. `others` are the further fields."""
        _work_limits.TIMES.check(0 if at is None else len(engine._grid(at)))
        goodness = None
        if replicates and shows_dependence(fit) and not isinstance(fit._fleet, ListSelection):
            goodness = attempt("Goodness of fit", begin_test, fit._fleet, replicates, seed, workers or Workers())
        if engine._life.system.sampled and _switches.COARSE_PAGE.exceeded(len(engine.structure.components)):
            engine = engine._changed(rtol=_PAGE_RTOL)
        times = _up_to_the_limit(fit, _round_times(engine)) if at is None else np.unique(engine._grid(at))
        ages = None if months is None else np.unique(engine.in_months()._grid(months))
        if not np.isfinite(times if ages is None else ages).all():
            raise DataError("The times to report on must be finite.")
        return cls(fit, engine, times, ages, Confidence(level).level, seed, replicates, goodness, **others)

    @property
    def unit(self) -> str | None:
        return self.engine._unit

    @property
    def conditions(self) -> str:
        """The covariates' given values in words; empty if none is given."""
        return str(self.engine._life.conditions)

    @property
    def has_covariates(self) -> bool:
        return bool(self.fit.model._covariates)

    @cached_property
    def is_long(self) -> bool:
        """Whether the page shows the leading parts, and folds the rest away."""
        return is_long_list(self.fit.data._records)

    @property
    def is_whole_list(self) -> bool:
        """Whether the system is all parts of a long list in series."""
        structure = self.engine.structure
        return self.is_long and structure._in_series and len(structure.components) == len(self.fit.data.components)

    @property
    def is_pooled(self) -> bool:
        """Whether the fit is that of a long list, in which no part or pair has a fit of its own."""
        return isinstance(self.fit._fleet, ListSelection)

    @cached_property
    def forecast(self) -> Attempt[pd.DataFrame] | None:
        """For twelve months; None without a warranty."""
        if not scope.own_limits(self.fit.data._records).given:
            return None
        return attempt("The forecast", forecast, self.fit, level=self.level, seed=self.seed)

    @property
    def dependence_matters(self) -> bool:
        """Whether the system could differ from one of independent components."""
        return len(self.engine.structure.components) > 1 and self.fit.model._dependent

    @cached_property
    def curve_in_months(self) -> pd.DataFrame:
        ages = usage.round_ages([self.engine]) if self.months is None else self.months
        return self.engine.in_months().curve(ages, self.level)

    @cached_property
    def lives(self) -> pd.DataFrame:
        return self.engine.lives((1, 10, 50), self.level)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self.fit.intervals(self.level)


def shows_dependence(fit: Fit) -> bool:
    """Whether the records can say how the components' lives go together."""
    return fit.identified and fit._fleet.shows_dependence and len(fit.data.components) > 1


def check_components(data: Lifetimes) -> None:
    """A long list's page is the same size for any number of parts."""
    if not is_long_list(data._records):
        _work_limits.REPORT_COMPONENTS.check(len(data.components))


def _round_times(engine: SystemReliability) -> Array:
    """Up to four round times within the data, between the ages by which 0.1 and 60 % of the systems have failed."""
    life = engine._life
    early, late = life.spanning(np.array([1e-3, 0.6]))
    # Under conditions that no unit had, no time is within the data.
    horizon = life.horizon or late
    end = min(horizon, late) if late > life.onset else horizon
    start = max(life.onset, early if early < end / 2 or early < end < horizon else 0.0)
    power = 10.0 ** math.floor(math.log10(end))
    # The series 1, 2, 5, 10 ... if it has three times in the range; otherwise ever finer equal steps.
    times = np.outer(power / np.array([100, 10, 1]), [1, 2, 5]).ravel()
    for step in power / np.array([1, 2, 10, 100]):
        if np.count_nonzero((times >= start) & (times <= end)) >= 3:
            break
        times = step * np.arange(1, end // step + 1)
    times = times[(times >= start) & (times <= end)]
    return np.array([float(f"{t:.3g}") for t in (times[-4:] if len(times) else [end])])


def _up_to_the_limit(fit: Fit, times: Array) -> Array:
    """The times, ending at the warranty's limit if the records reach it."""
    records = fit.data._records
    if records.service is None or not records.service.limits.given:
        return times
    limits, years = records.service.limits, years_in(records.unit)
    limit = limits.age / years if years else limits.mileage
    return np.append(times[times < limit][-3:], limit) if (fit._fleet.records.lower >= limit).any() else times
