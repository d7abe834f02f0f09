"""All that a report says of one system, worked out once and only on demand, so that the page fits nothing itself."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from copulife._display import p_value
from copulife._errors import DataError, WorkerError
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife._parallel import Workers
from copulife.analysis import Fit
from copulife.copulas.label import Label
from copulife.diagnostics.goodness import GoodnessOfFit, run_test
from copulife.diagnostics.record import can_judge
from copulife.empirical.copula_graphic import own_lives
from copulife.reliability.claims.forecast import forecast
from copulife.reliability.comparison import removal_gain
from copulife.reliability.months import round_months
from copulife.reliability.system import SystemReliability

#: Independence, moderate dependence and strong dependence.
_TAUS = (0.0, 0.4, 0.8)


@dataclass(eq=False)
class Assessment:
    fit: Fit
    engine: SystemReliability
    #: Those of the opening answer.
    times: Array
    level: float = 0.95
    seed: int = 0
    #: The size of the goodness-of-fit test, or 0 for none.
    replicates: int = 0
    workers: Workers = field(default_factory=Workers)
    #: Ages that were asked for beside the mileages.
    months: Array | None = None

    @cached_property
    def curve(self) -> pd.DataFrame:
        return self.engine.curve(self.times, self.level)

    @cached_property
    def curve_in_months(self) -> pd.DataFrame:
        engine = self.engine.in_months()
        return engine.curve(round_months(engine._life.horizon) if self.months is None else self.months, self.level)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        return forecast(self.fit, level=self.level, seed=self.seed)

    def warranty_tables(self) -> dict[str, pd.DataFrame]:
        """Those that the page has shown."""
        names = {"months": "curve_in_months", "forecast": "forecast"}
        return {name: vars(self)[attribute] for name, attribute in names.items() if attribute in vars(self)}

    @cached_property
    def lives(self) -> pd.DataFrame:
        return self.engine.lives((1, 10, 50), self.level)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        return self.fit.intervals(self.level)

    @cached_property
    def goodness(self) -> GoodnessOfFit | str:
        """The test, or why there is none."""
        if not self.replicates:
            return "Goodness of fit was not tested."
        try:
            return run_test(self.fit._fleet, self.replicates, self.seed, self.workers)
        except WorkerError:
            raise
        except (DataError, ArithmeticError) as error:
            return f"Goodness of fit could not be tested. {error}"

    def removal_gains(self) -> pd.DataFrame:
        return removal_gain(self.fit, np.union1d(self.engine._default_times(41), [self.times.max()]))

    def own_lives(self) -> tuple[str, dict[float, pd.DataFrame]]:
        """For first-failure records: the family that is assumed, and each mode's own curve by tau."""
        records = self.fit._fleet.records
        label = Label.default_at(_TAUS[-1], len(records.components))
        return label.title, {tau: own_lives(records, tau, label) for tau in _TAUS}

    def _rejection(self) -> list[Notice]:
        if not self.fit.identified or len(self.fit.data.components) < 2:
            return []
        if not isinstance(self.goodness, GoodnessOfFit) or not self.goodness._rejected:
            return []
        text = (
            f"The chosen copula fails the goodness-of-fit test ({p_value(self.goodness.p_value)}), "
            "so it does not describe the data well. Try more families (--families all), groups or subfleets."
        )
        return [Notice("copula-rejected", Severity.SERIOUS, text)]

    def contrary_record(self) -> tuple[float, float, float] | None:
        """The records' own share failed by the last of the times, with its limits, if the fitted interval and that
        one have nothing in common. By chance that happens far less often than either misses."""
        last = self.curve.iloc[-1]
        if last["extrapolated"] or "unreliability_low" not in last or not can_judge(self.fit._fleet.records):
            return None
        try:
            steps = self.engine._observed(self.level)
        except DataError:
            return None
        step = np.searchsorted(steps.times, last["time"], side="right") - 1
        if step < 0 or steps.onset or not steps.exact:
            return None
        failed, low, high = steps.failed[step], steps.low[step], steps.high[step]
        return (failed, low, high) if high < last["unreliability_low"] or low > last["unreliability_high"] else None

    def doubts(self) -> list[Notice]:
        """About this system's figures, as opposed to the fit's."""
        return [*self._rejection(), *self.engine._own_notices]
