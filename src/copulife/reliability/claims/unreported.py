"""The claims that are incurred but not yet reported (IBNR): repairs that have been made, and are still to be paid.

It is a forecast over one period. Each unit starts at the age up to which its claims have come in, and its cover ends at
the age that it has reached.
"""

from functools import cached_property

import numpy as np

from copulife._numerics import Array, quiet
from copulife.analysis import Fit
from copulife.data.records import Records
from copulife.data.service import DAY, Limits
from copulife.reliability.claims.cohorts import Detail, Outlook
from copulife.reliability.claims.forecast import Forecast
from copulife.reliability.claims.patterns import Patterns

#: Each stratum of the delay needs its own sample of the ages. One period leaves room for so many times the cohorts.
_MORE_COHORTS = 8


@quiet
def _before_the_wait(records: Records) -> Records:
    service = records.service
    assert service is not None and service.reported_age is not None
    age, cover = service.reported_age, np.minimum(service.age, service.age_limit(service.limits))
    reached = np.where(age < service.age, service.reached * age / service.age, service.reached)
    return records.replace(service=service.replace(age=age, reached=reached, cover=cover, reported_age=None))


class Unreported(Forecast):
    def __init__(self, fit: Fit) -> None:
        service = fit._recorded.service
        assert service is not None and service.delay is not None and service.reported_age is not None
        self._delay, waits = service.delay, np.nan_to_num(service.age - service.reported_age)
        outlook = Outlook(1, float(waits.max()) + DAY, None, service.limits, np.zeros(1))
        super().__init__(fit, outlook, recorded=_before_the_wait(fit._recorded))
        self.fleet.stratify(np.round(waits / DAY))

    @property
    def _detail(self) -> Detail:
        usual = super()._detail
        return Detail(usual.known, _MORE_COHORTS * usual.unknown, usual.nodes // 2)

    @cached_property
    def _patterns(self) -> Patterns:
        """The season is that of the time in which most of these repairs were made."""
        years = 2 * float(self._delay.strata.mean())
        return Patterns(self.fit._cohorts, self.outlook._replace(years=years), True, self._so_far, years)

    def _so_far(self, beyond: Limits) -> Array:
        return Forecast(self.fit, self.outlook)._expected_so_far(beyond)

    def _factors(self, rng: np.random.Generator) -> tuple[Array, str]:
        """These claims are in proportion to the mean delay, and so have its error too."""
        factors, source = super()._factors(rng)
        error = self._delay.error
        return factors * np.exp(error * rng.standard_normal((len(factors), 1, 1))), source


def unreported(fit: Fit, level: float, seed: int) -> dict[str, dict[str, float]] | None:
    """For each component and for all: the claims `expected` with their `low` and `high` limits, and the same for their
    cost. None where no delay is allowed for."""
    service = fit._recorded.service
    if service is None or service.reported_age is None:
        return None
    table = Unreported(fit).table(level, seed).set_index("component")
    prefixes = ["", "cost_"] if "cost_cumulative" in table else [""]
    ends = {"": "expected", "_low": "low", "_high": "high"}
    names = {f"{prefix}cumulative{end}": prefix + name for prefix in prefixes for end, name in ends.items()}
    return {str(part): {name: float(row[column]) for column, name in names.items()} for part, row in table.iterrows()}
