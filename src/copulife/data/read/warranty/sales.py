"""Sales by period or by lot as a roster: a row for each unit with a claim, and one for the rest of each period."""

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _limits
from copulife.data._checks import Floats, Ints, flag_with, listing, plural, quote, refuse
from copulife.data.read.cells.dates import given_day
from copulife.data.read.cells.labels import read_ids, refuse_blanks
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.cells.periods import (
    Periods,
    holds_periods,
    months_of_days,
    names_a_period,
    read_days,
    read_moments,
    read_periods,
    read_year_and_period,
)
from copulife.data.read.headings import Heading
from copulife.data.read.roles.assign import candidates, choose
from copulife.data.read.table import Table
from copulife.data.read.warranty.columns import ClaimColumns
from copulife.data.read.warranty.costs import is_for_each_unit
from copulife.data.read.warranty.history import borrowed
from copulife.data.read.warranty.roster import ClaimedParts, Roster, match_names, part_candidates, with_parts_sold
from copulife.data.read.words import clean

#: A column of the claims and one of the sales, as codes that are equal where a claim belongs to a row.
Key = tuple[Ints, Ints]


def by_sales(claims: Table, fleet: Table, columns: ClaimColumns, parts: ClaimedParts, costs: Floats | None) -> Roster:
    count, options = columns.fleet["sold"], claims.options
    sold, periods = _units_sold(fleet, count), _periods(fleet, columns)
    if heading := choose(fleet, "fleet_part", part_candidates(fleet, columns, parts)[:1]):
        columns.fleet["fleet_part"], parts = heading, with_parts_sold(parts, fleet, heading, columns.part is not None)
    keys: list[Key] = [(parts.claimed, parts.sold)] if parts.sold is not None and columns.part else []
    units, claim_sales = _claimed_units(claims, columns), None
    if periods is not None and "claim_sale" in columns.claims:
        claim_sales = _one_sale_a_unit(claims, columns, units, periods)
        periods, claim_sales = _exact_or_spread(fleet, columns, periods, claim_sales)
        keys.append(_period_key(periods, claim_sales))
        place, problem = columns.claims["claim_sale"], "the unit was sold when"
    else:
        keys.append(_name_key(claims, columns.claims["claim_lot"].name, fleet, columns.fleet["lot"].name))
        place, problem = columns.claims["claim_lot"], "the unit is of a lot for which"
    rows, merged = _matched(keys)
    problem += f" {fleet.name} has no sales like it. Add them there, or correct the claim."
    refuse(rows < 0, lambda row, role: claims.where(row, place.name), "", lambda i: problem)
    rows, merged = _by_shared_columns(claims, fleet, keys, rows, merged)
    _check_merged(fleet, columns, merged, periods, parts)

    lines, owner, costs = _one_row_a_claim(claims, columns, units, rows, parts, costs, int(sold.sum()))
    first = lines[np.unique(owner, return_index=True)[1]]
    rest = np.bincount(merged, sold, len(sold)).astype(np.int64) - np.bincount(rows[first], minlength=len(sold))
    problem = "more units of this month have claims than were sold. Correct the count, or the sale dates."
    refuse(rest < 0, lambda row, role: fleet.where(row, count.name), "", lambda i: problem)
    source = np.append(rows[first], np.arange(len(fleet)))
    options.say(f"{fleet.name} gives the units sold in {quote(count.name)}.")
    started = sold_in = None
    if periods is not None:
        periods = _until_last_day(periods, claims, columns)
        own = claim_sales or Periods(periods.start[rows], periods.end[rows])
        started = Periods(np.append(own.start[first], periods.start), np.append(own.end[first], periods.end))
        sold_in = Periods(periods.start[source], periods.end[source])
        if (periods.end > periods.start + 1).any():
            options.say("Units without a claim count as sold in the middle of their period.")
    parts = ClaimedParts(parts.names, parts.claimed[lines], None if parts.sold is None else parts.sold[source])
    counts = np.append(np.ones(len(first), dtype=np.int64), rest)
    ids = _names(claims, fleet, columns, first)
    return Roster(_rows(claims, lines), _rows(fleet, source), parts, owner, counts, costs, started, ids, sold_in)


def _names(claims: Table, fleet: Table, columns: ClaimColumns, first: Ints) -> pd.Series:
    """The units with a claim by their serial numbers or their rows, and the others by their lot or period."""
    unit = columns.claims.get("id") or columns.claims.get("claim_number")
    claimed = claims.frame[unit.name].iloc[first].tolist() if unit else [f"claim in row {claims.row(k)}" for k in first]
    roles = ("lot", "sale_period", "sale_year", "period_of_year")
    cells = fleet.frame[[columns.fleet[role].name for role in roles if role in columns.fleet]].to_numpy(dtype=object)
    return pd.Series([*claimed, *(f"no claim, {' '.join(map(clean, row))}" for row in cells)], dtype=object)


def _rows(table: Table, rows: Ints) -> Table:
    """Some rows, which keep their numbers for messages, and the roles that the columns have."""
    result = table.again(table.options, table.frame.iloc[rows])
    result.used = table.used
    return result


def _units_sold(fleet: Table, count: Heading) -> Ints:
    sold = read_whole(fleet, count.name, blank=0)
    if (blank := fleet.frame[count.name].isna().to_numpy() | fleet.says(count.name, frozenset({""}))).any():
        fleet.options.warn(
            "blank-sales",
            Severity.CAUTION,
            f"{fleet.where(int(blank.argmax()), count.name)}: the count is blank in {plural(int(blank.sum()), 'row')}, "
            "which add no units. If units were sold then, fill them in: without them reliability comes out too low.",
        )
    return sold


def _periods(fleet: Table, columns: ClaimColumns) -> Periods | None:
    if "sale_year" in columns.fleet:
        return read_year_and_period(fleet, columns.fleet["sale_year"], columns.fleet.get("period_of_year"))
    if "sale_period" in columns.fleet:
        heading = columns.fleet["sale_period"]
        on_the_day = "lot" in columns.fleet and not (names_a_period(heading.name) or holds_periods(fleet, heading.name))
        periods = read_days(fleet, heading) if on_the_day else read_periods(fleet, heading)
        refuse_blanks(fleet, heading.name, np.where(np.isnan(periods.start), -1, 0), "month")
        return periods
    return None


def _claimed_units(claims: Table, columns: ClaimColumns) -> Ints | None:
    """A code for the unit of each line, if anything says which lines are about one unit."""
    if unit := columns.claims.get("id"):
        units = read_ids(claims, unit.name)[0]
        refuse_blanks(claims, unit.name, units, "unit")
        return units
    if "claim_number" not in columns.claims or "returned" in columns.claims:
        return None
    numbers = read_ids(claims, columns.claims["claim_number"].name)[0]
    return pd.factorize(np.where(numbers < 0, -1 - np.arange(len(numbers)), numbers))[0]


def _one_sale_a_unit(claims: Table, columns: ClaimColumns, units: Ints | None, periods: Periods) -> Periods:
    """When each claim's unit was sold, which is the same for all claims of a unit."""
    heading = columns.claims["claim_sale"]
    sales = read_moments(claims, heading)
    by_unit = pd.DataFrame(sales._asdict()).groupby(np.arange(len(claims)) if units is None else units)
    earliest, end = by_unit.transform("min").to_numpy().T
    latest = by_unit["start"].transform("max").to_numpy()

    def where(row: int, role: str) -> str:
        return claims.where(row, heading.name)

    problem = "the claims of this unit give different sale dates. Make them agree."
    refuse(months_of_days(latest) > months_of_days(earliest), where, "", lambda i: problem)
    if not (blank := np.isnan(earliest)).any():
        return Periods(earliest, end)
    date = columns.claims.get("claim_date")
    failed = read_moments(claims, date).middle if date else np.full(len(claims), np.nan)
    guessed = np.maximum(failed - borrowed(failed - Periods(earliest, end).middle, failed), periods.start.min())
    guessed = np.minimum(guessed, periods.end.max() - 1)
    guessed = guessed if units is None else pd.Series(guessed).groupby(units).transform("min").to_numpy()
    problem = "the claim has no sale date, and none can be put in. Fill it in."
    refuse(np.isnan(guessed) & blank, where, "", lambda i: problem)
    undated = int(blank.sum()) if units is None else len(np.unique(units[blank]))
    claims.options.warn(
        "sale-dates-missing",
        Severity.CAUTION,
        f"{plural(undated, 'unit')} in {claims.name} without a sale date. Each was given the age of the claim nearest "
        "in time.",
    )
    return Periods(np.where(blank, guessed, earliest), np.where(blank, guessed, end))


def _exact_or_spread(fleet: Table, columns: ClaimColumns, periods: Periods, sales: Periods) -> tuple[Periods, Periods]:
    """Where every claim bears the very date of a row of the sales, those are lots that entered service on that day;
    unless the heading says that the date stands for a period, as it then does in the claims too."""
    heading = columns.fleet.get("sale_period")
    if heading is None or (sales.end > sales.start).any():
        return periods, sales
    if names_a_period(heading.name) or holds_periods(fleet, heading.name):
        edges = np.append(periods.start, periods.end - 1)
        rows = _period_rows(periods, sales.start)
        # A few claims may fall on the first of a month by chance.
        same = len(np.unique(sales.start)) > 2 and np.isin(sales.start, edges).all() and (rows >= 0).all()
        return periods, Periods(periods.start[rows], periods.end[rows]) if same else sales
    lots = read_days(fleet, heading)
    return (lots, sales) if np.isin(np.floor(sales.start), np.floor(lots.start)).all() else (periods, sales)


def _period_rows(periods: Periods, days: Floats) -> Ints:
    """A row of the sales whose period holds each day, or -1."""
    starts, first = np.unique(np.floor(periods.start), return_index=True)
    rows = first[np.maximum(np.searchsorted(starts, days, side="right") - 1, 0)]
    start = np.floor(periods.start[rows])
    return np.where((days >= start) & (days < np.maximum(periods.end[rows], start + 1)), rows, -1)


def _period_key(periods: Periods, sales: Periods) -> Key:
    rows = _period_rows(periods, sales.middle)
    # Claims that give only the month belong to a lot that is dated within it.
    within = np.flatnonzero((rows < 0) & (sales.end > sales.start))
    if len(within):
        order = np.argsort(periods.start, kind="stable")
        near = order[np.minimum(np.searchsorted(periods.start[order], sales.start[within]), len(order) - 1)]
        inside = (periods.start[near] >= sales.start[within]) & (periods.start[near] < sales.end[within])
        rows[within] = np.where(inside, near, -1)
    return rows, _period_rows(periods, periods.start)


def _name_key(claims: Table, ours: str, fleet: Table, theirs: str) -> Key:
    (codes, names), (listed, known) = read_ids(claims, ours), read_ids(fleet, theirs)
    found = match_names(known, names, claims)
    # A blank matches a blank, and a name that the sales lack matches nothing.
    return np.append(np.where(found < 0, -2, found), -1)[codes], listed


def _matched(keys: list[Key]) -> tuple[Ints, Ints]:
    """The first row of the sales with the same keys, or -1: for each claim, and for each row of the sales."""
    claimed, listed = (pd.MultiIndex.from_arrays(list(side)) for side in zip(*keys, strict=True))
    first = np.flatnonzero(~listed.duplicated())
    places = np.append(first, -1)
    return places[listed[first].get_indexer(claimed)], places[listed[first].get_indexer(listed)]


def _by_shared_columns(claims: Table, fleet: Table, keys: list[Key], rows: Ints, merged: Ints) -> tuple[Ints, Ints]:
    """Columns that both files have, such as a plant, tell apart the rows of one period. The other columns that do so
    are added up over, and then describe no unit."""
    for heading in sorted(fleet.unclaimed(), key=lambda heading: heading.name):
        ours = claims.find(heading.name)
        if ours is None or ours.name in claims.used or (merged == np.arange(len(merged))).all():
            continue
        key = _name_key(claims, ours.name, fleet, heading.name)
        finer_rows, finer = _matched([*keys, key])
        if (finer_rows >= 0).all() and (finer != merged).any():
            keys, rows, merged = [*keys, key], finer_rows, finer
            claims.use(ours, "shared", f"{fleet.name} has it too")
            # It stays among the columns that describe the units.
            fleet.use(heading, "shared", f"{claims.name} has it too")
            fleet.used.discard(heading.name)
        elif (finer_rows < 0).any() and (finer_rows >= 0).mean() > 0.5:
            fleet.options.warn(
                "sales-unmatched",
                Severity.CAUTION,
                f"{claims.where(int(finer_rows.argmin()), ours.name)}: {fleet.name} has no sales like it, so sales "
                "were added up over this column.",
            )
    codes = {
        heading.name: fleet.distinct(heading.name)[0] for heading in fleet.headings if heading.name not in fleet.used
    }
    if summed := [name for name, own in codes.items() if (own != own[merged]).any()]:
        fleet.options.say(f"Sales were added up over {listing(summed)}, which the claims do not have.")
        fleet.used.update(summed)
    return rows, merged


def _check_merged(
    fleet: Table, columns: ClaimColumns, merged: Ints, periods: Periods | None, parts: ClaimedParts
) -> None:
    """Rows that the claims cannot tell apart must not differ in what the lives depend on."""
    for role in ("reached", "last_seen", "warranty_end", "fleet_age", "entry", "fleet_part", "sale_period"):
        if heading := columns.fleet.get(role):
            own = {"fleet_part": parts.sold, "sale_period": periods.start if periods else None}.get(role)
            own = fleet.distinct(heading.name)[0] if own is None else own
            if (differs := own != own[merged]).any():
                row = int(differs.argmax())
                raise DataError(
                    f"{fleet.where(row, heading.name)}: this differs from row {fleet.row(int(merged[row]))}, and no "
                    "column of the claims says to which of the two a claim belongs. Add one, such as a lot."
                )


def _one_row_a_claim(
    claims: Table,
    columns: ClaimColumns,
    units: Ints | None,
    rows: Ints,
    parts: ClaimedParts,
    costs: Floats | None,
    sold: int,
) -> tuple[Ints, Ints, Floats | None]:
    """The line, the unit and the cost of each claim. A line that returns three units is three claims."""
    if units is not None:
        return np.arange(len(claims)), pd.factorize(units)[0], costs
    returned, options = columns.claims.get("returned"), claims.options
    quantity = read_whole(claims, returned.name) if returned else np.ones(len(claims), dtype=np.int64)
    if returned and quantity.sum() > sold:
        raise DataError(
            f"Column {quote(returned.name)} of {claims.name} adds up to {int(quantity.sum()):,} units, but only "
            f"{sold:,} were sold. Correct the counts."
        )
    _limits.check_rows(int(quantity.sum()), claims.name)
    counted = f"as many units as {quote(returned.name)} says" if returned else "one unit"
    options.say(f"{claims.name} has no serial numbers, so each row is {counted}, and no unit claims twice.")
    if returned is None:
        _warn_of_quantities(claims)
    if not quantity.any():
        raise DataError(f"{claims.name} returns no unit. Check its counts.")
    if costs is not None and not all(map(is_for_each_unit, columns.costs)):
        costs = costs / np.maximum(quantity, 1)
    # A line of money alone, which returns no unit or is a credit, belongs to a return of the same lot and part.
    extra = np.zeros(len(claims), dtype=bool) if costs is None else (costs < 0) | ((quantity == 0) & (costs > 0))
    lines = np.repeat(np.arange(len(claims)), np.where(extra, np.maximum(quantity, 1), quantity))
    own = pd.Series(np.arange(len(lines))).mask(extra[lines])
    alike = [rows[lines], parts.claimed[lines]]
    owner = own.groupby(alike).ffill().groupby(alike).bfill().fillna(pd.Series(np.arange(len(lines))))
    return lines, pd.factorize(owner)[0], None if costs is None else costs[lines]


def _warn_of_quantities(claims: Table) -> None:
    """A column of counts under a heading that is not known may be the number returned."""
    if "returned" not in claims.options.named and (found := candidates(claims, "other_count")):
        claims.options.warn(
            "count-unused",
            Severity.SERIOUS,
            f"Each row of {claims.name} was taken as one unit. If column {quote(found[0].name)} is the number "
            f"returned, add {flag_with('columns', f'returned={found[0].name}')}.",
        )


def _until_last_day(periods: Periods, claims: Table, columns: ClaimColumns) -> Periods:
    """The units of a period that has not ended were sold in the part of it that has passed."""
    last = given_day(claims.options, "end_date")
    if last == np.inf and (date := columns.claims.get("claim_date")):
        latest = np.fmax.reduce(read_moments(claims, date).middle)
        last = latest if latest >= periods.start.max() else np.inf
    end = np.minimum(periods.end, np.maximum(np.floor(last), periods.start) + 1)
    return Periods(periods.start, end)
