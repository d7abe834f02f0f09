"""The records that a fit takes, in view of all that it finds in them first; and the rival accounts of those."""

import math
from functools import cached_property
from typing import NamedTuple

from copulife.data.delay.lags import with_longer_delay
from copulife.data.records import Records
from copulife.fitting.ageing.study import AgeingStudy
from copulife.fitting.cohorts.study import CohortAccount, CohortStudy

#: The error of a reporting delay gets rivals if it moves the rate of claims by this share of its own standard error.
#: Below that it would widen an interval by under a twentieth.
_MATTERS = 0.3
#: The time that is not yet reported is each unit's latest, where a part that wears out has about twice its mean hazard.
_LATEST_HAZARD = 2.0
#: The rivals together leave the best account at least this weight.
_LEAST_BEST_WEIGHT = 0.15


class RivalRecords(NamedTuple):
    records: Records
    weight: float
    #: The deviance by which it is behind the best account.
    gap: float
    #: Whether it differs from the best only in its covariates.
    same_rows: bool


def _other_delays(records: Records) -> list[RivalRecords]:
    """Three-point Gauss-Hermite quadrature over the logarithm of the mean delay, whose middle is the best account."""
    service = records.service
    if service is None or service.delay is None or service.reported_age is None:
        return []
    known = ~records.missing.all(axis=1) & (service.age > 0)
    whole, seen = (
        records.counts[known] @ own.watched_age[known] for own in (service.replace(reported_age=None), service)
    )
    if _LATEST_HAZARD * (whole - seen) * service.delay.error * math.sqrt(records.failures.sum()) < _MATTERS * seen:
        return []
    factors = (math.exp(sign * math.sqrt(3) * service.delay.error) for sign in (-1, 1))
    return [RivalRecords(with_longer_delay(records, factor), 1 / 6, 3.0, False) for factor in factors]


class Accounts:
    def __init__(self, cohorts: CohortStudy, test_ageing: bool, unfitted_ageing: bool = False) -> None:
        """`unfitted_ageing` says that ageing by the calendar was found, and that no model could be fitted with it."""
        self.cohorts, self.unfitted_ageing = cohorts, unfitted_ageing
        self.ageing = AgeingStudy(self._of_cohorts(cohorts.account) if test_ageing else None)

    def _of_cohorts(self, account: CohortAccount) -> Records:
        """Failures at 0 are fitted apart, and are missing lives here."""
        return self.cohorts.to_fit(account).replace(dead=None)

    @property
    def best(self) -> Records:
        return self.ageing.added_to(self._of_cohorts(self.cohorts.account))

    @cached_property
    def rivals(self) -> list[RivalRecords]:
        """Each differs from the best in one finding. The best has the rest of the weight."""
        cohorts, ageing = self.cohorts, self.ageing
        found = [
            RivalRecords(
                ageing.added_to(self._of_cohorts(account)), weight, gap, account.surge == cohorts.account.surge
            )
            for account, weight, gap in cohorts.rivals
        ]
        if ageing.doubt:
            other = ageing.added_to(self._of_cohorts(cohorts.account), other_answer=True)
            found.append(RivalRecords(other, ageing.doubt, abs(ageing.score), True))
        found += _other_delays(self.best)
        room = (1 - _LEAST_BEST_WEIGHT) / max(sum(rival.weight for rival in found), 1 - _LEAST_BEST_WEIGHT)
        return [rival._replace(weight=rival.weight * room) for rival in found]

    @property
    def recorded(self) -> Records:
        """All claims as they were made, with all that any member of the ensemble may ask of a unit."""
        return self.ageing.for_all_members(self.cohorts.recorded)
