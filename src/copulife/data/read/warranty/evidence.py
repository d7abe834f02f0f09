"""The option that says what is known of the usage rate: nothing but the claims, a survey, or the fleet's mean."""

import dataclasses
import os

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, flag, listing, plural, quote, refuse
from copulife.data.read.cells.dates import read_dates
from copulife.data.read.cells.numbers import Axis, read_ages
from copulife.data.read.files.sources import SURVEY, open_table
from copulife.data.read.options import ReadOptions
from copulife.data.read.roles.assign import candidates, choose
from copulife.data.read.table import Table
from copulife.data.read.warranty.columns import first_of
from copulife.data.read.warranty.history import read_years
from copulife.data.service import DAY, UsageEvidence, years_in
from copulife.data.units import Quantity, in_unit, parse_quantity

_CHOICES = "takes 'claims', a survey of ages and odometer readings, or the fleet's mean, as in '18000 km/year'"


def _is_mean(given: object) -> bool:
    if isinstance(given, str):
        return given.strip().casefold() not in ("claims", "-") and not os.path.exists(os.path.expanduser(given))
    return isinstance(given, int | float)


def unit_of_options(options: ReadOptions) -> str | None:
    """For lives whose heading gives no unit: that of the warranty's distance, or of the fleet's mean usage."""
    unit = options.limits.mileage.unit if options.limits.mileage else None
    if unit is None and _is_mean(options.usage):
        unit = _rate(str(options.usage))[0].unit
    if unit:
        options.say(f"The lives have no unit of their own, and are taken to be in {unit}, like the options.")
    return unit


def read_evidence(options: ReadOptions, unit: str | None) -> UsageEvidence:
    given = options.usage
    if given is None or (isinstance(given, str) and given.strip().casefold() == "claims"):
        options.say("The usage rate is fitted from the claims, together with the lives.")
        return UsageEvidence()
    if _is_mean(given):
        distance, years = _rate(str(given))
        mean = in_unit(distance, unit, flag("usage")) / years
        options.say(f"The fleet's mean usage is taken as known: {mean:,.6g} {unit or 'units of life'} a year.")
        return UsageEvidence(mean=mean)
    return UsageEvidence(survey=_survey(options, unit))


def _rate(text: str) -> tuple[Quantity, float]:
    """A distance, and the years in which it is covered."""
    what = flag("usage")
    try:
        rate = parse_quantity(text, what, large=True)
    except DataError:
        raise DataError(f"{what} {_CHOICES}. {quote(text)} is no such rate, and there is no such file.") from None
    distance, _, period = (rate.unit or "").partition("/")
    years = years_in(period)
    if not years or not 0 < rate.value < np.inf:
        raise DataError(f"{what} {_CHOICES}; not {quote(text)}.")
    return Quantity(rate.value, None, distance), years


def _survey(options: ReadOptions, unit: str | None) -> Floats:
    """Each surveyed unit's mileage a year."""
    # The survey is another file, whose columns and conventions are its own.
    own = dataclasses.replace(options, named={}, unit=unit, separator=None, encoding=None)
    table = open_table(options.usage, own, None, SURVEY).enter("survey")
    ages = _survey_ages(table)
    found = [h for h in candidates(table, "reading") if h.unit == unit] or candidates(table, "reading")
    if ages is None or len(found) != 1:
        raise DataError(
            f"A usage survey needs one age and one odometer reading for each unit, headed like 'age (days)' and "
            f"'odometer (km)'. Two dates may give the age. The columns of {table.name} are {listing(table.names, 30)}."
        )
    name, mileages = table.use(found[0], "reading").name, read_ages(table, found[0], Axis(own)).values
    bad = (mileages < 0) | np.isinf(mileages) | (ages < 0)
    refuse(bad, lambda row, role: table.where(row, name), "life", lambda i: "the reading or its age is impossible.")
    usable = (mileages > 0) & (ages > 0)
    if not usable.any():
        raise DataError(f"No row of {table.name} has both an age and an odometer reading above 0. Fill them in.")
    if not usable.all():
        text = f"{plural(int((~usable).sum()), 'row')} of {table.name} left out: the age or the reading is blank or 0."
        options.warn("survey-rows-left-out", Severity.REMARK, text)
    options.say(
        f"The usage rate is fitted from the claims and from {plural(int(usable.sum()), 'reading')} in {table.name}."
    )
    return mileages[usable] / ages[usable]


def _survey_ages(table: Table) -> Floats | None:
    if heading := first_of(table, "age", "time_span"):
        return read_years(table, heading)
    start = choose(table, "sale_date")
    read_on = choose(table, "reading_date") if start else None
    if start is None or read_on is None:
        return None
    return (read_dates(table, read_on) - read_dates(table, start)) * DAY
