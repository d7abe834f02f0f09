"""A column that scales a component's life, and the law by which it does."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data._checks import listing, quote
from copulife.data.unit_table import label, temperature_scale

#: One electronvolt over Boltzmann's constant, in kelvin, which puts an Arrhenius coefficient in eV.
_EV_IN_KELVIN = 11604.518
#: Tests are seldom run below -40 °C, which is this in kelvin.
_LEAST_KELVIN = 233.0
_DAYS_A_YEAR = 365.25
#: A number with up to this many values was set at levels, as in a test. More are cut into quarters.
_MOST_SET_LEVELS = 12


class Law(StrEnum):
    LINEAR = "linear"
    CATEGORY = "category"
    LOG = "log"
    ARRHENIUS = "arrhenius"
    #: Linear in years.
    DATE = "date"


class Strata(NamedTuple):
    """Units sorted into levels of a covariate."""

    codes: Array
    labels: list[str]
    #: Whether each level is one value, and not a range.
    exact: bool


@dataclass(frozen=True)
class Covariate:
    """Its values are numbers: a level's position, a date in years since 1970, or the column's own number."""

    column: str
    law: Law
    #: A category's, the base first.
    levels: tuple[str, ...] = ()
    #: The least and the greatest value in the data.
    seen: tuple[float, float] = (-np.inf, np.inf)
    #: The value of the term at which the margin's own parameters hold.
    origin: float = 0.0
    #: False for one that a fit found by itself, to which no user gives a value.
    asked: ClassVar[bool] = True

    @property
    def text(self) -> str:
        """As `covariates` takes it."""
        return self.column if self.law is Law.LINEAR else f"{self.law}({self.column})"

    @property
    def key(self) -> str:
        """The name of its values among the units' numbers."""
        return self.text if self.law is Law.CATEGORY else self.column

    @property
    def mixture(self) -> tuple[Array, Array]:
        """Of one that is not `asked`: the values that stand for a unit whose own is unknown, and their shares."""
        raise NotImplementedError

    @property
    def names(self) -> list[str]:
        """Of its coefficients."""
        if self.law is Law.CATEGORY:
            return [f"{self.column}[{level}]" for level in self.levels[1:]]
        return [self.column if self.law is Law.DATE else self.text]

    @property
    def degrees(self) -> str:
        """The scale of a temperature: Celsius unless the heading names another."""
        return temperature_scale(self.column) or "°C"

    @property
    def may_be_kelvin(self) -> bool:
        """Whether temperatures are taken as Celsius for want of a scale, though they would fit kelvin as well."""
        return self.law is Law.ARRHENIUS and not temperature_scale(self.column) and self.seen[0] >= _LEAST_KELVIN

    def _kelvin(self, values: Array) -> Array:
        return {"K": values, "°C": values + 273.15, "°F": (values + 459.67) / 1.8}[self.degrees]

    def term(self, values: Array) -> Array:
        """What the coefficient of a number multiplies."""
        if self.law is Law.ARRHENIUS:
            return _EV_IN_KELVIN / self._kelvin(values)
        return np.log(values) if self.law is Law.LOG else values

    def design(self, values: Array) -> Array:
        """Shape (coefficients, rows)."""
        if self.law is Law.CATEGORY:
            return np.asarray(values == np.arange(1, len(self.levels))[:, None], dtype=float)
        return self.term(values)[None] - self.origin

    def effect(self, values: Array, coefficients: Array) -> Array:
        """The logarithm of the factor on life."""
        if self.law is Law.CATEGORY:
            return np.append(0.0, coefficients)[values.astype(np.intp)]
        return coefficients[0] * (self.term(values) - self.origin)

    @property
    def size(self) -> float:
        """The largest that the term gets in the data, or 1 where they are not known."""
        if self.law is Law.CATEGORY or not np.isfinite(self.seen).all():
            return 1.0
        return float(np.abs(self.term(np.array(self.seen)) - self.origin).max()) or 1.0

    def centred(self) -> Covariate:
        """With its origin in the middle of the data."""
        if self.law is Law.CATEGORY:
            return self
        return dataclasses.replace(self, origin=float(self.term(np.array(self.seen)).mean()))

    def check(self, values: Array) -> None:
        if self.law is Law.CATEGORY and not np.isin(values, range(len(self.levels))).all():
            raise DataError(f"{self.text} takes the positions of its levels, from 0 to {len(self.levels) - 1}.")
        if self.law is Law.LOG and (values <= 0).any():
            raise DataError(
                f"{self.text} needs values above 0, but one is {values.min():g}. Use {self.column} as it is, or as "
                "a category."
            )
        if self.law is Law.ARRHENIUS and (self._kelvin(values) <= 0).any():
            raise DataError(f"{values.min():g} {self.degrees} in {self.text} is not above absolute zero. Correct it.")

    def value_of(self, given: Any) -> float:
        """A condition as the user writes it."""
        if self.law is Law.CATEGORY:
            return float(self._position_of(given))
        try:
            dated = self.law is Law.DATE
            value = float(in_years(pd.Series([pd.Timestamp(str(given))]))[0] if dated else given)
        except (TypeError, ValueError):
            value = np.nan
        if not np.isfinite(value):
            kind = "a date such as 2024-03-01" if self.law is Law.DATE else "one number"
            raise DataError(f"The condition on {self.column} must be {kind}, not {quote(given)}.")
        self.check(np.array([value]))
        return value

    def _position_of(self, given: Any) -> int:
        text = label(given)
        alike = [level for level in self.levels if level.casefold() == text.casefold()]
        if text not in self.levels and len(alike) != 1:
            raise DataError(f"{self.column} has no level {quote(given)}. Choose from {listing(self.levels)}.")
        return self.levels.index(text if text in self.levels else alike[0])

    def as_given(self, values: Array) -> Any:
        """Values as the column had them."""
        if self.law is Law.CATEGORY:
            return np.array(self.levels, dtype=object)[values.astype(np.intp)]
        return pd.to_datetime(np.round(values * _DAYS_A_YEAR), unit="D") if self.law is Law.DATE else values

    def in_words(self, value: float) -> str:
        found = self.as_given(np.array([value]))[0]
        return f"{found:.6g}" if isinstance(found, float) else label(found)

    def strata(self, values: Array, counts: Array) -> Strata:
        distinct, codes = np.unique(values, return_inverse=True)
        if self.law is Law.CATEGORY or len(distinct) <= _MOST_SET_LEVELS:
            return Strata(codes, list(map(self.in_words, distinct)), True)
        cuts = np.unique(np.quantile(values, [0.25, 0.5, 0.75], weights=counts, method="inverted_cdf"))
        cuts = cuts[cuts < distinct[-1]]
        ends = [self.in_words(float(f"{end:.4g}")) for end in (distinct[0], *cuts, distinct[-1])]
        return Strata(np.searchsorted(cuts, values), list(map("{} to {}".format, ends, ends[1:])), False)


def in_years(dates: pd.Series) -> Array:
    """Since 1970."""
    plain = pd.to_datetime(dates).dt.tz_localize(None)
    return np.asarray((plain - pd.Timestamp(0)) / pd.Timedelta(days=_DAYS_A_YEAR), dtype=float)


def split_term(text: str) -> tuple[Law | None, str]:
    """The law that a term names, if it names one, and its column. A term is matched, never evaluated."""
    match = re.fullmatch(r"\s*(category|log|arrhenius|date)\s*\((.+)\)\s*", text, re.IGNORECASE)
    return (Law(match[1].lower()), match[2].strip()) if match else (None, text.strip())
