"""The passage from mileage to months in service."""

import dataclasses
import math

import numpy as np

from copulife import _refusals
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.data.service import RATE_COLUMN, years_in
from copulife.model import JointModel
from copulife.model.ensemble import Origin
from copulife.model.plain import PlainModel
from copulife.model.usage import ONE_RATE, Usage, usage_of_odometers
from copulife.reliability.time_scale import RateNodes, TimeScale


@dataclasses.dataclass(frozen=True)
class MonthsInService(TimeScale):
    """A unit that gathers r a year reaches a life x after 12 x / r months."""

    #: A rival model that has its own usage rate takes that instead.
    usage: Usage
    in_months = True
    rate_power = -1.0

    def nodes(self, model: PlainModel) -> RateNodes:
        usage = model._usage or self.usage
        scores, weights = self.usage.nodes
        return RateNodes(scores, weights, usage.rates(scores) if model._ageing else None, 12 / usage.rates(scores))


def usage_of(model: JointModel, records: Records | None) -> Usage | None:
    """The mileage a year, where the lives are mileages and the fleet's ages are known."""
    if model._origin and years_in(model._origin.unit):
        return None
    return model._usage or (model._usage_of_lives if records is None else usage_of_odometers(records))


def round_months(horizon: float) -> Array:
    """A few round ages, up to the first that lies beyond the data."""
    horizon = horizon if 0 < horizon < math.inf else 48
    step = next((step for step in (1, 3, 6, 12, 24) if horizon < 6 * step), 60)
    return step * np.arange(1.0, horizon / step + 1.001)


def monthly(model: JointModel, records: Records | None) -> tuple[MonthsInService, Origin]:
    """The time scale, and the ages in months that the data cover."""
    origin = model._origin or Origin()
    years = years_in(origin.unit)
    usage = Usage(1 / years, ONE_RATE) if years else usage_of(model, records)
    if usage is None:
        raise _refusals.MONTHS_WITHOUT_USAGE.error()
    if any(covariate.column == RATE_COLUMN for covariate in model._covariates):
        raise _refusals.MONTHS_WITH_RATE_COVARIATE.error()
    oldest = origin.months or (records.service.months_watched if records and records.service else math.inf)
    horizon = {name: min(12 * life / usage.median, oldest) for name, life in (origin.horizon or {}).items()}
    onset = {name: 12 * life / usage.median for name, life in origin.onset.items()}
    return MonthsInService(usage), dataclasses.replace(origin, unit="months", horizon=horizon or None, onset=onset)
