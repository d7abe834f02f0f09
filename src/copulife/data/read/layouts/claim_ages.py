"""The age of each claim, and the age to which each unit of the fleet was observed: from lives, or from dates."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, Mask, flag, listing, plural, quote
from copulife.data.read.cells.labels import refuse_blanks
from copulife.data.read.cells.numbers import Axis, read_ages
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.claim_dates import claim_days, needed
from copulife.data.read.lives import read_plain
from copulife.data.read.roles.one_life import life_candidates, may_be_no_life
from copulife.data.read.table import Table
from copulife.data.read.warranty.history import age_column, borrowed, is_age, mileage_columns, read_years, report_filled
from copulife.data.service import DAY, years_in
from copulife.data.units import measure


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


def _checked(table: Table, heading: Heading, ages: Floats) -> Floats:
    return _checks.bounds(ages, None, None, lambda row, role: table.where(row, heading.name))[0]


def claim_ages(claims: Table, fleet: Table, owner: Ints, axis: Axis) -> Ages:
    options = claims.options
    dated = bool({"start", "date"} & set(options.named)) or options.has_last_day
    possible = bool(claims.free("date") and fleet.free("start"))
    ends = life_candidates(fleet, "life", "end")
    ends = [h for h in ends if h.role == "life" or fleet.is_numeric(h.name)]
    lives = life_candidates(claims, "life")
    if options.under_warranty and not years_in(options.unit) and (mileages := mileage_columns(claims)):
        named = [fleet.require(options.named["end"], "end_column")] if options.gives("end") else []
        odometers = [h for h in named or ends if not is_age(h) and fleet.is_numeric(h.name) and not h.dated]
        if odometers or options.usage is not None or options.limits.mileage:
            return _under_warranty(claims, fleet, owner, axis, mileages, odometers)
    if dated or (possible and not (ends and lives) and "life" not in options.named):
        return _ages_from_dates(claims, fleet, owner, axis)
    if "life" not in options.named:
        _check_same_measure(claims, fleet, lives, ends)
    found = _ages_from_lives(claims, fleet, lives, ends, axis)
    if years := years_in(axis.unit):
        return found._replace(years=(found.at_claim * years, found.reached * years), by_mileage=False)
    return _with_calendar(found, claims, fleet, owner) if possible else found


def _with_calendar(found: Ages, claims: Table, fleet: Table, owner: Ints) -> Ages:
    """Dates beside mileages show an age limit and serve a forecast. The lives do not need them, so bad ones stop
    nothing."""
    aside = claims.options.fresh()
    try:
        days = claim_days(claims.again(aside), fleet.again(aside), owner, (found.at_claim, found.reached))
    except DataError:
        return found
    return found._replace(years=(days.at_claim * DAY, days.reached * DAY), notes=tuple(aside.notes))


def _under_warranty(
    claims: Table, fleet: Table, owner: Ints, axis: Axis, mileages: list[Heading], odometers: list[Heading]
) -> Ages:
    """Mileages, which the fleet list may lack, with the ages beside them."""
    options = claims.options
    if odometers and options.as_of is not None:
        options.say(f"The odometers in {fleet.name} are not used, since they were read after {flag('as_of')}.")
    if odometers and options.as_of is None and not options.declined("end"):
        found = _ages_from_lives(claims, fleet, mileages, odometers, axis)
    else:
        life = needed(claims, claims.pick("life", mileages), "life at each claim", "life_column")
        options.say(f"Life at the claim in {quote(life.name)}.")
        at_claim = _checked(claims, life, read_plain(claims, life, axis).values)
        found = Ages(at_claim, life.name, np.full(len(fleet), np.nan))
    placed = options.gives("date") or claims.free("date") or not np.isnan(found.reached[owner]).any()
    if placed and (options.gives("start") or fleet.free("start")):
        days = claim_days(claims, fleet, owner, (found.at_claim, found.reached))
        found = found._replace(
            years=(days.at_claim * DAY, days.reached * DAY), unseen=days.unseen, pending=days.pending
        )
    elif (own := age_column(claims)) and (theirs := age_column(fleet)):
        options.say(f"Ages are in {quote(own.name)}, and in {quote(theirs.name)} of {fleet.name}.")
        at_claim, reached = read_years(claims, own), read_years(fleet, theirs)
        refuse_blanks(fleet, theirs.name, np.where(np.isnan(reached), -1, 0), "age")
        found = found._replace(years=(at_claim, reached))
    return _without_blank_claims(found, claims, owner) if found.years else found


def _without_blank_claims(found: Ages, claims: Table, owner: Ints) -> Ages:
    """Leaving out a claim for a blank cell would count its unit among those that did not fail."""
    assert found.years is not None
    (ages, reached), mileages = found.years, found.at_claim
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


def _check_same_measure(claims: Table, fleet: Table, lives: list[Heading], ends: list[Heading]) -> None:
    """A column such as "labour_hours" is the life at a claim only if the fleet list measures the same thing."""
    if not lives or not ends or not all(map(may_be_no_life, lives)):
        return
    for life in lives:
        same_unit = life.unit is not None and any(h.unit == life.unit for h in ends)
        if fleet.find(life.name) or same_unit or any(h.key == life.key != "" for h in ends):
            return
        if life.unit is not None and measure(life.unit)[0] == "length":
            return
    raise DataError(
        f"It is not clear that {listing(h.name for h in lives)} in {claims.name} is the life at each claim, since "
        f"{fleet.name} has no such column. If it is, name it with {flag('life_column')}. To take ages from dates, give "
        f"{flag('end_date')}."
    )


def _ages_from_lives(claims: Table, fleet: Table, lives: list[Heading], ends: list[Heading], axis: Axis) -> Ages:
    options = claims.options
    life = needed(claims, claims.pick("life", lives), "life at each claim", "life_column")
    same = fleet.find(life.name)
    ends = [h for h in ends if h.role == "end"] or ([same] if same else []) or ends
    if not same and len(ends) > 1:
        ends = [h for h in ends if h.unit == life.unit] or ends
    end = needed(fleet, fleet.pick("end", ends), "life that each unit has reached", "end_column")
    options.say(f"Life at the claim in {quote(life.name)}; life reached in {quote(end.name)} of {fleet.name}.")
    at_claim = read_ages(claims, life, axis)
    if at_claim.signs is not None:
        row = int((at_claim.signs != 0).argmax())
        raise DataError(f"{claims.where(row, life.name)}: a claim needs a plain life, without a sign such as +.")
    reached = read_ages(fleet, end, axis)
    if reached.signs is not None and (reached.signs < 0).any():
        raise DataError(f"{fleet.where(int(reached.signs.argmin()), end.name)}: give the life reached, without <.")
    return Ages(_checked(claims, life, at_claim.values), life.name, _checked(fleet, end, reached.values))


def _ages_from_dates(claims: Table, fleet: Table, owner: Ints, axis: Axis) -> Ages:
    options, days = claims.options, claim_days(claims, fleet, owner)
    scale, years = axis.factor("days", "an age from dates"), (days.at_claim * DAY, days.reached * DAY)
    found = Ages(days.at_claim * scale, days.column, days.reached * scale, days.unseen, days.pending, years, False)
    columns = [h for h in mileage_columns(claims) if not may_be_no_life(h)]
    if len(columns) != 1:
        return found
    aside = replace(options.fresh(), unit=None)
    with contextlib.suppress(DataError):
        own = Axis(aside)
        found = found._replace(odometers=(read_ages(claims.again(aside), columns[0], own).values, own.unit))
        if options.unit is None:
            options.warn(
                "mileage-unused",
                Severity.REMARK,
                f"The lives are in days, though the claims have a mileage in {quote(columns[0].name)}. For reliability "
                f"against mileage, give {flag('usage')} as 'claims'.",
            )
    return found
