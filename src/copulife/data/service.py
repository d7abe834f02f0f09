"""What is known of a fleet in service beside its lives: the warranty, each unit's age and mileage, and its claims.

Ages are in years. "Mileage" stands for whatever the lives are measured in: km, cycles or hours of operation.
"""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from copulife._display import quantity
from copulife._errors import DataError
from copulife._notices import Notice
from copulife._numerics import Array
from copulife.data._checks import quote
from copulife.data.delay.distribution import ReportingDelay
from copulife.data.units import Quantity, conversion, in_unit, parse_quantity

MONTH, DAY = 1 / 12, 1 / 365.25
#: The column of the units that gives each one's mileage a year, where all are known.
RATE_COLUMN = "usage rate"
#: Hours and minutes count operation, which stops when the unit does.
_CALENDAR = ("days", "weeks", "months", "years")
_EXAMPLE = "as in '36 months, 60000 km'"
#: Limits are parted by a comma that is not within a number, by a word or a sign, or by the start of the next number.
_BETWEEN_LIMITS = re.compile(
    r"(?<!\d),|,(?!\d)|[;/|&]|\s(?:or|and|oder|und|ou|o)\s|(?<=[^\W\d_])\s+(?=\d|unlimited)", re.IGNORECASE
)
_UNLIMITED = re.compile(r"(?:none|unlimited|unbegrenzt\w*|illimité|no limit)(?: [^\W\d_]+)?", re.IGNORECASE)
#: Twenty years in months. A plain number up to this is more likely an age than a distance.
_MOST_MONTHS = 240


def years_in(unit: str | None) -> float | None:
    """The length of a unit of calendar time, and None for any other unit."""
    return conversion(unit, "years") if unit in _CALENDAR else None


class Limits(NamedTuple):
    """A warranty ends at the first of these that a unit reaches."""

    age: float = math.inf
    mileage: float = math.inf

    @property
    def given(self) -> bool:
        return self != Limits()

    def in_words(self, unit: str | None) -> str:
        stated = ((self.age / MONTH, "months"), (self.mileage, unit))
        return " or ".join(quantity(value, name, 6) for value, name in stated if value < math.inf) or "no limit"


NO_LIMITS = Limits()


class StatedLimits(NamedTuple):
    """Limits as a user wrote them, before the unit of the lives is known."""

    what: str
    age: float = math.inf
    mileage: Quantity | None = None

    def in_unit(self, unit: str | None) -> Limits:
        if self.mileage is None:
            return Limits(self.age)
        mileage = in_unit(self.mileage, unit, self.what)
        if self.mileage.unit is None and mileage <= _MOST_MONTHS and unit in ("km", "miles"):
            raise DataError(
                f"{self.what} gives {mileage:g} without a unit, and the lives are in {unit}. Add the unit, as in "
                f"'{mileage:g} months' or '{mileage:g} {unit}'."
            )
        if years := years_in(unit):
            return Limits(min(self.age, mileage * years))
        return Limits(self.age, mileage)


def parse_limits(given: Any, what: str) -> StatedLimits:
    """An age, a mileage or both; or "none". `what` names the option in a refusal."""
    text = ", ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    plain = re.sub(r"[,(]? *whichever .*", "", text, flags=re.IGNORECASE)
    pieces = [piece.strip() for piece in _BETWEEN_LIMITS.split(plain) if piece.strip()] or [""]
    try:
        found = [parse_quantity(piece, what, large=True) for piece in pieces if not _UNLIMITED.fullmatch(piece)]
    except DataError:
        raise DataError(f"{what} takes an age, a distance or both, {_EXAMPLE}; not {quote(text)}.") from None
    if not all(limit.value > 0 for limit in found):
        raise DataError(f"{what} needs limits above 0, {_EXAMPLE}; not {quote(text)}.")
    ages = [limit.value * years for limit in found if (years := years_in(limit.unit))]
    mileages = [limit for limit in found if not years_in(limit.unit)]
    if len(ages) > 1 or len(mileages) > 1:
        raise DataError(
            f"{what} takes at most one age and one distance, each with its unit, {_EXAMPLE}; not {quote(text)}."
        )
    return StatedLimits(what, ages[0] if ages else math.inf, mileages[0] if mileages else None)


@dataclass(frozen=True, eq=False)
class UsageEvidence:
    """What is known of the fleet's mileage a year beside its records."""

    survey: Array = field(default_factory=lambda: np.empty(0))
    mean: float | None = None


@dataclass(frozen=True, eq=False)
class Service:
    """Arrays have a value for each row of the records, and NaN where it is unknown."""

    #: The age and the mileage that each unit has reached, within the warranty or beyond it.
    age: Array
    reached: Array
    #: Whether that mileage was read from the unit, and not worked out from its claims.
    measured: Array
    #: Of each component's first claim, shape (rows, components).
    claim_ages: Array | None = None
    costs: Array | None = None
    limits: Limits = NO_LIMITS
    #: Given where the usage rate is to be fitted. A unit of unknown mileage is then suspended at 0.
    usage: UsageEvidence | None = None
    #: The age and mileage of the claims that were set aside as beyond the limits, shape (claims, 2).
    goodwill: Array = field(default_factory=lambda: np.empty((0, 2)))
    #: The age and the odometer of each claim, and the odometers' unit, where the lives are ages.
    odometers: tuple[Array, Array, str | None] | None = None
    #: What was assumed for ages that only a forecast needs.
    notes: tuple[Notice, ...] = ()
    #: The length of each unit's own warranty, where the records give one. It is infinite where they are blank.
    cover: Array | None = None
    #: Shipments that are still to come: the years until each enters service and its units, shape (shipments, 2).
    planned: Array = field(default_factory=lambda: np.empty((0, 2)))

    #: When each unit entered service, in months since the start of 1970, or else if not `dated` since any time. Where
    #: sales are given by periods of `sold_span` months, all units of a period have one date.
    sold: Array | None = None
    dated: bool = True
    sold_span: float = 0.0

    #: How long before the fleet's last day each unit's record ended, and how long after it the records were drawn.
    ended_ago: Array | float = 0.0
    drawn_after: float = 0.0
    #: From each first claim's repair to its report, where the records say; shape (rows, components).
    report_delays: Array | None = None
    #: The delay that is allowed for, and the age up to which each unit's claims have come in under it.
    delay: ReportingDelay | None = None
    reported_age: Array | None = None

    def replace(self, **changes: Any) -> Service:
        return dataclasses.replace(self, **changes)

    @property
    def unknown(self) -> Array:
        return np.isnan(self.reached)

    @property
    def shown_by_claims(self) -> Array:
        """The units whose mileage only a claim can show, in a fleet whose usage is fitted."""
        return np.asarray(~self.measured & (self.usage is not None))

    @property
    def rates(self) -> Array:
        """Mileage a year."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.age > 0, self.reached / self.age, np.nan)

    def age_limit(self, limits: Limits) -> Array | float:
        """Of each unit. Limits other than those of the records replace the units' own too."""
        if self.cover is None or limits != self.limits:
            return limits.age
        return np.where(np.isinf(self.cover), limits.age, self.cover)

    @property
    def watched_age(self) -> Array:
        """The age up to which each unit's claims were recorded."""
        covered = np.minimum(self.age, self.age_limit(self.limits))
        return covered if self.reported_age is None else np.minimum(covered, self.reported_age)

    def planned_sales(self, periods: int, years: float) -> Array:
        """The planned units that enter at the start of each period of that length, which is the nearest to them."""
        period = np.round(self.planned[:, 0] / years).astype(int)
        return np.bincount(period, self.planned[:, 1], periods)[:periods]

    @property
    def months_watched(self) -> float:
        """The greatest age at which a claim would have been recorded."""
        return min(float(np.fmax.reduce(self.age)), self.limits.age) * 12

    def take(self, rows: Array) -> Service:
        names: tuple[str, ...] = ("age", "reached", "measured", "claim_ages", "costs", "cover", "sold")
        names += ("ended_ago", "report_delays", "reported_age")
        by_row = {name: getattr(self, name) for name in names}
        return self.replace(**{name: values[rows] for name, values in by_row.items() if np.ndim(values)})

    def of_components(self, columns: Sequence[int]) -> Service:
        by_life = {"claim_ages": self.claim_ages, "costs": self.costs, "report_delays": self.report_delays}
        return self.replace(**{name: values[:, columns] for name, values in by_life.items() if values is not None})

    def for_fitting(self) -> Service | None:
        """Only what a likelihood depends on, so that equal rows can merge."""
        if not self.usage:
            return None
        return self.replace(claim_ages=None, costs=None, sold=None, ended_ago=0.0, report_delays=None)
