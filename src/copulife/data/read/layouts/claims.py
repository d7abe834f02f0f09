"""Warranty claims and their fleet: what has no claim is suspended at its unit's life.

The fleet's file lists single units, or gives the units sold by period or by lot.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, Mask, flag, flag_with, listing, plural, quote, refuse
from copulife.data.read.cells.dates import as_datetimes
from copulife.data.read.cells.labels import choose, read_ids
from copulife.data.read.cells.numbers import Axis, read_ages
from copulife.data.read.cells.status import FAILED, MISSING, SUSPENDED, read_status
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.claim_ages import Ages, claim_ages
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.repeats import positions
from copulife.data.read.lives import late_failures
from copulife.data.read.observation import without_pending
from copulife.data.read.table import Table
from copulife.data.read.warranty.balance import Balance, Totals
from copulife.data.read.warranty.campaigns import campaign_lines
from copulife.data.read.warranty.columns import ClaimColumns, claim_columns
from copulife.data.read.warranty.costs import read_costs
from copulife.data.read.warranty.history import History
from copulife.data.read.warranty.repairs import ClaimLines, Repairs, repairs_of, warn_of_lines
from copulife.data.read.warranty.roster import Roster, by_serial, read_parts, settle_parts
from copulife.data.read.warranty.sales import by_sales
from copulife.data.replacements import Replacements
from copulife.data.sparse import table_of, with_cells
from copulife.data.unit_table import Extras

#: Leaving out a smaller share of the survivors than this changes the share failed by less than its usual error.
_FEW_BLANKS = 0.05
_SALE_DATE = "sale date"


def recognise(job: Sources) -> Verdict:
    if job.fleet is None:
        return Verdict(False, "there is no list of all units")
    return Verdict(True, "a list of all units was given")


def read(job: Sources) -> Assembled:
    assert job.fleet is not None
    options = job.options
    options.say(f"Layout: claims. A component without a claim is suspended at its unit's life in {job.fleet.name}.")
    columns = claim_columns(job.table, job.fleet)
    roster = _roster(job.table, job.fleet, columns)
    claims, fleet, owner, parts = roster.claims, roster.fleet, roster.owner, roster.parts
    ages = claim_ages(roster, columns, job.axis)
    counts = np.ones(len(fleet), dtype=np.int64) if roster.counts is None else roster.counts
    money = np.zeros(1) if roster.costs is None else np.nan_to_num(roster.costs)
    balance = Balance(Totals(int(counts.sum()), len(claims), float(money.sum())), float(np.abs(money).sum()))

    campaign = campaign_lines(claims, columns.claims.get("claim_type"))
    chosen = _with_failures(choose(claims, parts.names), roster, campaign)
    places = positions(parts.names, chosen, parts.claimed)
    repairs, life = _repairs(roster, columns, ages, places >= 0, balance)
    replacements = _replacements(roster, repairs, life, places, ages, campaign[repairs.line], balance)
    rows = repairs.line[repairs.first]
    if (late := rows[life[rows] > ages.reached[owner[rows]]]).size:
        text = late_failures(len(late), claims.where(int(late.min()), ages.column))
        if end := columns.fleet.get("last_seen"):
            text += f" If that end is the warranty's, add {flag_with('columns', f'warranty_end={end.name}')}."
        options.warn("failure-after-end", Severity.SERIOUS, text)

    ends, claimed = _suspensions(roster, ages, chosen), (owner[rows], places[rows])
    lower = with_cells(ends, *claimed, life[rows])
    upper = with_cells(np.where(np.isnan(ends), np.nan, np.inf), *claimed, life[rows])

    def by_life(values: Floats) -> Floats:
        return with_cells(np.full_like(ends, np.nan), *claimed, values)

    costs = None if roster.costs is None else by_life(repairs.cost[repairs.first])
    history = _history(ages, lambda values: by_life(values[rows]))._replace(costs=costs, balance=balance)
    history = history._replace(campaign=by_life(campaign[rows].astype(np.float64)) == 1 if campaign.any() else None)
    # Only the fleet list describes every unit: splitting by a column of the claims would select on failure.
    claims.ignored()
    for table, copy in ((job.table, claims), (job.fleet, fleet)):
        table.shown_decimal, table.shown_date_order = copy.shown_decimal, copy.shown_date_order
    entry = _entries(fleet, columns, lower, upper, job.axis)
    if replacements and entry is not None:
        replacements = replacements.replace(begin=np.nan_to_num(np.fmax.reduce(entry, axis=1)))
    return Assembled(
        tuple(parts.names[k] for k in chosen),
        lower,
        upper,
        entry,
        _counts_kept(roster, counts, ages, chosen, balance),
        _unit_columns(roster),
        history,
        separate=parts.sold is not None,
        replacements=replacements,
    )


def _with_failures(chosen: list[int], roster: Roster, campaign: Mask) -> list[int]:
    """A part that only a campaign replaced has no failure to fit, and is no component unless nothing else is."""
    claimed = roster.parts.claimed
    idle = set(claimed[campaign].tolist()) - set(claimed[~campaign].tolist())
    kept = [k for k in chosen if k not in idle]
    if kept and kept != chosen:
        names = listing(roster.parts.names[k] for k in chosen if k in idle)
        text = f"All claims for {names} are campaign work, so nothing failed there. They are left out."
        roster.claims.options.warn("campaign-only", Severity.REMARK, text)
    return kept or chosen


def _roster(claims: Table, fleet: Table, columns: ClaimColumns) -> Roster:
    named = {"unit": columns.claims.get("id"), "component": columns.part}
    if said := [f"{what} in {quote(heading.name)}" for what, heading in named.items() if heading]:
        claims.options.say(f"In {claims.name}: {', '.join(said)}.")
    match = by_serial if columns.by_serial else by_sales
    roster = match(claims, fleet, columns, read_parts(claims, columns), read_costs(claims, columns.costs))
    settle_parts(roster, columns)
    return roster


def _repairs(
    roster: Roster, columns: ClaimColumns, ages: Ages, wanted: Mask, balance: Balance
) -> tuple[Repairs, Floats]:
    """The repairs of the parts that are wanted, and the life on each line. What is left out enters the balance."""
    claims, options = roster.claims, roster.claims.options
    real, life = _real_claims(claims, columns, ages.at_claim)
    unknown = np.full(len(claims), np.nan)
    number = columns.claims.get("claim_number")
    lines = ClaimLines(
        roster.owner * len(roster.parts.names) + roster.parts.claimed,
        life,
        unknown if ages.years is None else ages.years[0],
        unknown if roster.costs is None else roster.costs,
        read_ids(claims, number.name)[0] if number else np.full(len(claims), -1),
    )
    kept = np.ones(len(claims), dtype=bool)
    for out, code, why in (
        (~wanted, None, "their components were not asked for"),
        (~real, "claims-left-out", "they are not failures"),
        (ages.unseen, None if options.as_of else "failure-after-end-date", "they came after the last day"),
    ):
        if out is not None:
            balance.set_aside(code, why, claims=(kept & out).sum(), money=np.nansum(lines.cost[kept & out]))
            kept &= ~out
    repairs = repairs_of(lines, np.flatnonzero(kept))
    warn_of_lines(claims, lines, np.flatnonzero(kept), repairs)
    balance.set_aside("lines-of-one-repair", "they add to a repair", claims=kept.sum() - len(repairs.line))
    unplaced = np.isnan(life[repairs.line[repairs.first]])
    balance.set_aside("claims-without-life", "their life or status is unknown", claims=unplaced.sum())
    return repairs, life


def _replacements(
    roster: Roster, repairs: Repairs, life: Floats, places: Ints, ages: Ages, planned: Mask, balance: Balance
) -> Replacements | None:
    """Each repair begins a new life. Claims without any repeat may list first failures alone, and are read as such."""
    claims, line = roster.claims, repairs.line
    # Where a first claim has no life, the later ones cannot be put in order.
    kept = ~np.isnan(life[line[repairs.first]])[np.cumsum(repairs.first) - 1] & (claims.options.repeats != "first")
    if (later := ~repairs.first & ~kept).any():
        claims.options.warn(
            "repeated-rows",
            Severity.REMARK,
            f"{claims.name} has {plural(int(later.sum()), 'repeated row')} about the same component of the same unit, "
            f"such as row {claims.row(int(line[later].min()))}. The first failure counts.",
        )
    balance.set_aside("repeated-rows", "they are repeats", claims=later.sum(), money=np.nansum(repairs.cost[later]))
    recalled = kept & ~repairs.first & planned
    balance.set_aside(None, "they are campaign work", claims=recalled.sum(), money=np.nansum(repairs.cost[recalled]))
    if not (repeats := int((kept & ~repairs.first & ~planned).sum())):
        return None
    claims.options.say(f"Each repair begins a new life, and {plural(repeats, 'claim')} ended such a life.")
    order = np.flatnonzero(kept)[np.lexsort((places[line[kept]], roster.owner[line[kept]]))]
    rows, at, end = roster.owner[line[order]], life[line[order]], np.nan_to_num(ages.reached)
    np.maximum.at(end, rows, at)
    years = np.full(len(at), np.nan) if ages.years is None else ages.years[0][line[order]]
    costs = np.where(planned, np.nan, repairs.cost)[order]
    return Replacements.of(rows, places[line[order]], at, ~planned[order], end, cost=costs, years=years)


def _suspensions(roster: Roster, ages: Ages, chosen: list[int]) -> Floats:
    """The life that each part of each unit has reached, or NaN."""
    # Under a warranty a blank odometer is an unknown mileage, which `in_service` deals with.
    watched = roster.claims.options.under_warranty or ages.cover is not None
    reached = np.where(np.isnan(ages.reached) & (watched and ages.by_mileage), 0.0, ages.reached)
    if ages.by_mileage and not watched:
        _check_blank_odometers(roster.fleet, np.isnan(reached), roster.owner)
    if (sold := roster.parts.sold) is None:
        return table_of(reached, len(chosen))
    places = np.append(positions(roster.parts.names, chosen, np.arange(len(roster.parts.names))), -1)[sold]
    rows = np.flatnonzero(places >= 0)
    return with_cells(table_of(np.full(len(sold), np.nan), len(chosen)), rows, places[rows], reached[rows])


def _counts_kept(roster: Roster, counts: Ints, ages: Ages, chosen: list[int], balance: Balance) -> Ints | None:
    """Counts of 0 leave out the units that were not yet in service, and those that are a part not asked for."""
    out = np.zeros(len(counts), dtype=bool) if ages.pending is None else ages.pending
    balance.set_aside(None, "they were not yet in service", units=counts[out].sum())
    if (sold := roster.parts.sold) is not None:
        others = ~out & (sold >= 0) & ~np.isin(sold, chosen)
        balance.set_aside(None, "their components were not asked for", units=counts[others].sum())
        out = out | others
    return without_pending(roster.counts, out if out.any() else None)


def _entries(fleet: Table, columns: ClaimColumns, lower: Floats, upper: Floats, axis: Axis) -> Floats | None:
    if (heading := columns.fleet.get("entry")) is None:
        return None
    fleet.options.say(f"In {fleet.name}: entry age in {quote(heading.name)}.")
    entered = read_ages(fleet, heading, axis).values

    def where(row: int, role: str) -> str:
        return fleet.where(row, heading.name)

    return np.array([_checks.entries(entered, a, b, where) for a, b in zip(lower.T, upper.T, strict=True)]).T


def _unit_columns(roster: Roster) -> tuple[Extras, ...]:
    own = unit_columns(roster.fleet)
    own = own if roster.ids is None else own._replace(ids=roster.ids)
    if roster.started is None:
        return (own,)
    # The period that the sales give is replaced by each unit's own day.
    others = own._replace(frame=own.frame.drop(columns=[own.in_service] if own.in_service else []), in_service=None)
    return Extras(pd.DataFrame({_SALE_DATE: as_datetimes(roster.started.middle)}), in_service=_SALE_DATE), others


def _check_blank_odometers(fleet: Table, blank: Mask, owner: Ints) -> None:
    """Readings that come mostly from repairs leave out the units that did not fail."""
    claimed = np.bincount(owner, minlength=len(blank)) > 0
    if blank.mean() > _FEW_BLANKS and claimed[blank].mean() < claimed.mean() / 2:
        fleet.options.warn(
            "survivors-unmeasured",
            Severity.CRITICAL,
            f"{fleet.name} has no mileage for {plural(int(blank.sum()), 'unit')}, mostly those without a claim, and "
            "leaving them out makes reliability far too low. With the dates of sale and of repair, give "
            f"{flag('usage')} as 'claims' to keep them.",
        )


def _history(ages: Ages, by_life: Callable[[Floats], Floats]) -> History:
    unknown = np.full(len(ages.at_claim), np.nan), np.full(len(ages.reached), np.nan)
    (claim_years, unit_years), delays = ages.years or unknown, ages.reports.report_delays
    return History(
        unit_years,
        by_life(claim_years),
        ages.reached if ages.by_mileage else None,
        odometers=(by_life(ages.odometers[0]), ages.odometers[1]) if ages.odometers else None,
        notes=ages.notes,
        cover=ages.cover,
        sales=ages.sales,
        reports=ages.reports._replace(report_delays=None if delays is None else by_life(delays)),
    )


def _real_claims(claims: Table, columns: ClaimColumns, life: Floats) -> tuple[Mask, Floats]:
    """Which rows are failures. A status of paid or rejected is reported but not interpreted."""
    options, status = claims.options, columns.claims.get("claim_status")
    if status is None:
        for heading in claims.free("status") if not options.declined("status") else []:
            if len(values := claims.peek(heading.name)) > 1:
                options.warn(
                    "claim-status-unused",
                    Severity.SERIOUS,
                    f"Every row of {claims.name} counts as a failure, whatever column "
                    f"{quote(heading.name)} says ({listing(sorted(values), 5)}). To count only some, use "
                    f"{flag('status_column')} and {flag('failed_code')}.",
                )
        return np.ones(len(claims), dtype=bool), life
    states = read_status(claims, status, None)
    refuse(
        states > FAILED,
        lambda row, role: claims.where(row, status.name),
        "status",
        lambda i: "claims must be failures at a known life. Use the long layout for other censoring.",
    )
    if (states == SUSPENDED).any():
        options.warn(
            "claims-left-out",
            Severity.REMARK,
            f"Rows of {claims.name} that are not failures ({int((states == SUSPENDED).sum()):,}) were "
            "left out; those components are suspended at their unit's life.",
        )
    return states != SUSPENDED, np.where(states == MISSING, np.nan, life)
