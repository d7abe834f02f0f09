"""All that a report says of one system, worked out once and only on demand, so that the page fits nothing itself."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from copulife._display import p_value, quantity
from copulife._errors import DataError, WorkerError
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife._parallel import Workers
from copulife.analysis import Fit
from copulife.copulas.label import Label
from copulife.diagnostics.goodness import GoodnessOfFit, run_test
from copulife.empirical.copula_graphic import own_lives
from copulife.reliability.comparison import removal_gain
from copulife.reliability.system import SystemReliability

#: Independence, moderate dependence and strong dependence.
_TAUS = (0.0, 0.4, 0.8)
#: A rival's curve is computed roughly, and counts as outside the band only beyond that error.
_ROUGH = 0.03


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

    @cached_property
    def curve(self) -> pd.DataFrame:
        return self.engine.curve(self.times, self.level)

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

    def _rivals_outside(self) -> list[Notice]:
        found, families = [], self.engine._families(self.times, rough=True)
        for row in self.curve.itertuples() if "unreliability_low" in self.curve else ():
            values = families.loc[families["time"] == row.time, "unreliability"]
            if (
                values.min() < (1 - _ROUGH) * row.unreliability_low
                or values.max() > (1 + _ROUGH) * row.unreliability_high
            ):
                text = (
                    f"At {quantity(row.time, self.engine._unit, 10)} other plausible families give from "
                    f"{quantity(1000 * values.min(), digits=2)} to {quantity(1000 * values.max(), digits=2)} "
                    "failures per 1,000 units, which goes outside the interval."
                )
                found.append(Notice("rivals-outside", Severity.CAUTION, text))
        return found

    def doubts(self) -> list[Notice]:
        """About this system's figures, as opposed to the fit's."""
        return [*self._rejection(), *self._rivals_outside(), *self.engine._own_notices]
