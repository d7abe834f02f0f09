"""The age of each claim, and the age to which each unit of the fleet was observed: from lives, or from dates."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Mask, flag, plural, quote
from copulife.data.read.cells.labels import refuse_blanks
from copulife.data.read.cells.numbers import Axis, read_ages
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.claim_dates import Days, claim_days
from copulife.data.read.roles.assign import candidates
from copulife.data.read.table import Table
from copulife.data.read.warranty.columns import Basis, ClaimColumns
from copulife.data.read.warranty.history import SaleDates, borrowed, read_years, report_filled
from copulife.data.read.warranty.reports import Reports
from copulife.data.read.warranty.roster import Roster
from copulife.data.service import DAY, years_in


class Ages(NamedTuple):
    """By claim and by unit of the fleet list, in the unit of the axis."""

    at_claim: Floats
    # The column of the claims that those ages came from.
    column: str
    reached: Floats
    # Claims that fall outside the observation, and units that were not yet in service.
    unseen: Mask | None = None
    pending: Mask | None = None
    # The ages in years, by claim and by unit, if they are known.
    years: tuple[Floats, Floats] | None = None
    # Whether the lives are something other than calendar time.
    by_mileage: bool = True
    # Where they are not, the claims' odometer readings and their unit.
    odometers: tuple[Floats, str | None] | None = None
    notes: tuple[Notice, ...] = ()
    # The length of each unit's own warranty, in years.
    cover: Floats | None = None
    sales: SaleDates | None = None
    reports: Reports = Reports()

    def with_days(self, days: Days) -> "Ages":
        years, cover = (days.at_claim * DAY, days.reached * DAY), None if days.cover is None else days.cover * DAY
        found = self._replace(years=years, unseen=days.unseen, pending=days.pending, cover=cover)
        return found._replace(sales=days.sales, reports=days.reports)


def _checked(table: Table, heading: Heading, ages: Floats) -> Floats:
    return _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))[0]


def claim_ages(roster: Roster, columns: ClaimColumns, axis: Axis) -> Ages:
    if columns.basis is Basis.DATES:
        return _ages_from_dates(roster, columns, axis)
    found, claims, fleet = _ages_from_lives(roster, columns, axis), roster.claims, roster.fleet
    dated, mileages = columns.start is not None, (found.at_claim, found.reached)
    if columns.basis is Basis.LIVES:
        if years := years_in(axis.unit):
            return found._replace(years=(found.at_claim * years, found.reached * years), by_mileage=False)
        if not {"warranty_end", "warranty_length"} & set(columns.fleet):
            return _with_calendar(found, roster, columns) if dated and "claim_date" in columns.claims else found
    if dated and ("claim_date" in columns.claims or not np.isnan(found.reached[roster.owner]).any()):
        found = found.with_days(claim_days(roster, columns, mileages))
    elif "age" in columns.claims:
        own, theirs = columns.claims["age"], columns.fleet["fleet_age"]
        claims.options.say(f"Ages are in {quote(own.name)}, and in {quote(theirs.name)} of {fleet.name}.")
        at_claim, reached = read_years(claims, own), read_years(fleet, theirs)
        refuse_blanks(fleet, theirs.name, np.where(np.isnan(reached), -1, 0), "age")
        found = found._replace(years=(at_claim, reached))
    return _without_blank_claims(found, roster) if found.years else found


def _with_calendar(found: Ages, roster: Roster, columns: ClaimColumns) -> Ages:
    """Dates beside mileages show an age limit and serve a forecast. The lives do not need them, so bad ones stop
    nothing."""
    aside = roster.claims.options.fresh()
    quiet = replace(roster, claims=roster.claims.again(aside), fleet=roster.fleet.again(aside))
    try:
        days = claim_days(quiet, columns, (found.at_claim, found.reached))
    except DataError:
        return found
    found = found._replace(years=(days.at_claim * DAY, days.reached * DAY), notes=tuple(aside.notes), sales=days.sales)
    return found._replace(at_claim=_from_same_day(found, roster), reports=days.reports)


def _from_same_day(found: Ages, roster: Roster) -> Floats:
    """The lives of the claims. Of several lines on one unit and day, only one may give the odometer."""
    assert found.years is not None
    if not np.isnan(found.at_claim).any():
        return found.at_claim
    others = pd.Series(found.at_claim).groupby([roster.owner, found.years[0]]).transform("max").to_numpy()
    return np.where(np.isnan(found.at_claim), others, found.at_claim)


def _without_blank_claims(found: Ages, roster: Roster) -> Ages:
    """Leaving out a claim for a blank cell would count its unit among those that did not fail."""
    assert found.years is not None
    (ages, reached), mileages = found.years, _from_same_day(found, roster)
    claims, owner = roster.claims, roster.owner
    if (measured := np.isnan(ages) & (found.reached[owner] > 0)).any():
        claims.options.say("A claim without a date is placed by its share of its unit's mileage.")
        ages = np.where(
            measured, reached[owner] * np.minimum(mileages / np.where(measured, found.reached[owner], 1), 1), ages
        )
    for blank, guide, what, other in ((mileages, ages, "mileage", "age"), (ages, mileages, "date", "mileage")):
        if count := int((np.isnan(blank) & ~np.isnan(guide)).sum()):
            report_filled(
                claims.options,
                count,
                len(ages),
                f"{claims.name} has {plural(count, 'claim')} without a {what}. "
                f"Each was given that of the claim nearest in {other}.",
            )
    # A filled value cannot pass what its unit has reached.
    filled_ages = np.where(np.isnan(ages), np.minimum(borrowed(ages, mileages), reached[owner]), ages)
    filled = borrowed(mileages, ages)
    filled = np.where(np.isnan(mileages) & (filled > found.reached[owner]), found.reached[owner], filled)
    return found._replace(at_claim=filled, years=(filled_ages, reached))


def _ages_from_lives(roster: Roster, columns: ClaimColumns, axis: Axis) -> Ages:
    claims, fleet, life, end = roster.claims, roster.fleet, columns.claims["life"], columns.fleet.get("reached")
    listed = f"; life reached in {quote(end.name)} of {fleet.name}" if end else ""
    claims.options.say(f"Life at the claim in {quote(life.name)}{listed}.")
    at_claim = read_ages(claims, life, axis)
    if at_claim.signs is not None:
        row = int((at_claim.signs != 0).argmax())
        raise DataError(f"{claims.where(row, life.name)}: a claim needs a plain life, without a sign such as +.")
    if end is None:
        return Ages(_checked(claims, life, at_claim.values), life.name, np.full(len(fleet), np.nan))
    reached = read_ages(fleet, end, axis)
    if reached.signs is not None and (reached.signs < 0).any():
        raise DataError(f"{fleet.where(int(reached.signs.argmin()), end.name)}: give the life reached, without <.")
    return Ages(_checked(claims, life, at_claim.values), life.name, _checked(fleet, end, reached.values))


def _ages_from_dates(roster: Roster, columns: ClaimColumns, axis: Axis) -> Ages:
    claims, options, days = roster.claims, roster.claims.options, claim_days(roster, columns)
    scale = axis.factor("days", "an age from dates")
    found = Ages(days.at_claim * scale, days.column, days.reached * scale, by_mileage=False).with_days(days)
    odometers = [h for h in candidates(claims, "odometer") if not h.key]
    if len(odometers) != 1:
        return found
    aside = replace(options.fresh(), unit=None)
    with contextlib.suppress(DataError):
        own = Axis(aside)
        found = found._replace(odometers=(read_ages(claims.again(aside), odometers[0], own).values, own.unit))
        claims.use(odometers[0], "odometer")
        if options.unit is None:
            options.warn(
                "mileage-unused",
                Severity.REMARK,
                f"The lives are in days, though the claims have a mileage in {quote(odometers[0].name)}. For "
                f"reliability against mileage, give {flag('usage')} as 'claims'.",
            )
    return found
