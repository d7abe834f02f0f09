"""Warranty claims and a list of the fleet: what has no claim is suspended at its unit's life."""

from collections.abc import Callable

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _checks
from copulife.data._checks import Floats, Ints, Mask, flag, listing, plural, quote, refuse
from copulife.data.read.cells.labels import choose, id_candidates, read_ids, read_names, refuse_blanks, refuse_repeats
from copulife.data.read.cells.numbers import read_ages, read_counts, read_numbers, read_whole
from copulife.data.read.cells.status import FAILED, MISSING, SUSPENDED, has_status_words, looks_like_status, read_status
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.claim_ages import Ages, claim_ages
from copulife.data.read.layouts.claim_dates import needed
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.repeats import earliest, positions
from copulife.data.read.lives import late_failures
from copulife.data.read.observation import without_pending
from copulife.data.read.table import Table
from copulife.data.read.warranty.history import History
from copulife.data.read.warranty.sales import as_fleet_list, columns_of_sales
from copulife.data.read.words import clean

#: Leaving out a smaller share of the survivors than this changes the share failed by less than its usual error.
_FEW_BLANKS = 0.05
_COSTS = frozenset({"cost", "costs", "amount", "paid", "price", "kosten", "betrag", "cout", "coste", "costo"})


def recognise(job: Sources) -> Verdict:
    if job.fleet is None:
        return Verdict(False, "there is no list of all units")
    return Verdict(True, "a list of all units was given")


def read(job: Sources) -> Assembled:
    claims, fleet, axis, options = job.table, job.fleet, job.axis, job.options
    assert fleet is not None
    options.say(f"Layout: claims. A component without a claim is suspended at its unit's life in {fleet.name}.")
    if sales := columns_of_sales(claims, fleet):
        claims, fleet = as_fleet_list(claims, fleet, *sales)
    for role in ("lower", "upper"):
        if role in options.named:
            raise DataError(f"{flag(role + '_column')} does not apply to claims. Use the long layout.")
    claims.elsewhere = ("fleet_id", "start", "end", "entry", "count")
    fleet.elsewhere = ("id", "component", "mode", "life", "date", "status", "cost")
    unit = needed(claims, claims.pick("id", id_candidates(claims)), "units", "id_column")
    roles = ("mode", "component") if "mode" in options.named else ("component", "mode")
    label = needed(claims, claims.pick(roles[0]) or claims.pick(roles[1]), "components", "component_column")
    owner = _owners(claims, unit, fleet)
    counts = read_whole(fleet, fleet.use(fleet.headings[2]).name) if sales else read_counts(fleet)
    if counts is not None:
        refuse(
            counts[owner] != 1,
            lambda row, role: claims.where(row, unit.name),
            "count",
            lambda i: f"its row of {fleet.name} counts {counts[owner[i]]:,} units. Give it a row of its own.",
        )
    codes, names = read_names(claims, label.name)
    refuse_blanks(claims, label.name, codes, "component")
    options.say(f"In {claims.name}: unit in {quote(unit.name)}, component in {quote(label.name)}.")
    ages = claim_ages(claims, fleet, owner, axis)
    # Under a warranty a blank odometer is an unknown mileage, which `in_service` deals with.
    unknown = np.isnan(ages.reached) & (options.under_warranty and ages.by_mileage)
    column, reached = ages.column, np.where(unknown, 0.0, ages.reached)
    if ages.by_mileage and not options.under_warranty:
        _check_blank_odometers(fleet, np.isnan(reached), owner)
    real, life = _real_claims(claims, ages.at_claim)
    if ages.unseen is not None:
        real &= ~ages.unseen

    chosen = choose(claims, names, len(fleet))
    columns = positions(names, chosen, codes)
    rows = earliest(claims, unit.name, owner * len(names) + codes, np.flatnonzero((columns >= 0) & real), life, life)
    if (late := rows[life[rows] > ages.reached[owner[rows]]]).size:
        options.warn(
            "failure-after-end", Severity.SERIOUS, late_failures(len(late), claims.where(int(late.min()), column))
        )
    lower = np.array([reached] * len(chosen)).T
    upper = np.where(np.isnan(lower), np.nan, np.inf)
    lower[owner[rows], columns[rows]] = upper[owner[rows], columns[rows]] = life[rows]

    entry = None
    if heading := fleet.pick("entry"):
        options.say(f"In {fleet.name}: entry age in {quote(heading.name)}.")
        entered = read_ages(fleet, heading, axis).values

        def where(row: int, role: str) -> str:
            return fleet.where(row, heading.name)

        entry = np.array([_checks.entries(entered, a, b, where) for a, b in zip(lower.T, upper.T, strict=True)]).T

    def by_life(values: Floats) -> Floats:
        grid = np.full(lower.shape, np.nan, order="F")
        grid[owner[rows], columns[rows]] = values[rows]
        return grid

    history = _history(ages, _costs(claims), by_life)
    # Only the fleet list describes every unit: splitting by a column of the claims would select on failure.
    claims.ignored()
    return Assembled(
        tuple(names[k] for k in chosen),
        lower,
        upper,
        entry,
        without_pending(counts, ages.pending),
        (unit_columns(fleet),),
        history,
    )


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


def _history(ages: Ages, costs: Floats | None, by_life: Callable[[Floats], Floats]) -> History:
    unknown = np.full(len(ages.at_claim), np.nan), np.full(len(ages.reached), np.nan)
    claim_years, unit_years = ages.years or unknown
    return History(
        unit_years,
        by_life(claim_years),
        ages.reached if ages.by_mileage else None,
        None if costs is None else by_life(costs),
        (by_life(ages.odometers[0]), ages.odometers[1]) if ages.odometers else None,
        ages.notes,
    )


def _costs(claims: Table) -> Floats | None:
    """A column that only seems to be the cost never stops the reading, since the lives do not need it."""
    options = claims.options
    if "cost" in options.named:
        heading = claims.pick("cost")
        costs = None if heading is None else read_numbers(claims, heading.name).values
    else:
        found = [h for h in claims.headings if _COSTS & set(h.tokens) and h.name not in claims.used]
        found = [h for h in found if claims.is_numeric(h.name)]
        found = [h for h in found if "total" in h.tokens] or found
        if len(found) > 1:
            options.say(
                f"For a forecast of costs, choose one of {listing(h.name for h in found)} with {flag('cost_column')}."
            )
        if len(found) != 1:
            return None
        try:
            heading, costs = found[0], read_numbers(claims.again(options.fresh()), found[0].name).values
        except DataError as error:
            options.say(f"The costs were not read. {error}")
            return None
    if heading is None or costs is None:
        return None
    claims.used.add(heading.name)
    options.say(f"The cost of each claim is in {quote(heading.name)}.")
    return np.where(np.isfinite(costs), costs, np.nan)


def _owners(claims: Table, unit: Heading, fleet: Table) -> Ints:
    """The row of the fleet list that each claim belongs to."""
    named = fleet.options.named.get("fleet_id")
    same = fleet.require(named, "fleet_id_column") if named else fleet.find(unit.name)
    listed = same or fleet.best(id_candidates(fleet), "fleet_id_column")
    listed = fleet.use(needed(fleet, listed, "units", "fleet_id_column"))
    members, known = read_ids(fleet, listed.name)
    refuse_repeats(fleet, listed.name, members, "Keep one row per unit, with the life that it has reached.")
    codes, claimed = read_ids(claims, unit.name)
    refuse_blanks(claims, unit.name, codes, "unit")
    found = known.get_indexer(claimed)[codes]
    refuse(
        found < 0,
        lambda row, role: claims.where(row, unit.name),
        "id",
        lambda i: (
            f"the unit {quote(clean(claims.frame[unit.name].iloc[i]))} is not in column {quote(listed.name)} "
            f"of {fleet.name}. Add it there, or remove the claim."
        ),
    )
    rows = np.empty(len(known), dtype=np.int64)
    rows[members[members >= 0]] = np.flatnonzero(members >= 0)
    return rows[found]


def _real_claims(claims: Table, life: Floats) -> tuple[Mask, Floats]:
    """Which rows are failures. A status of paid or rejected is reported but not interpreted."""
    options = claims.options
    found = claims.free("status")
    coded = bool(options.failed_code or options.suspended_code)
    status = claims.pick("status", [h for h in found if coded or _is_failure_status(claims, h)])
    if status is None:
        for heading in found if not options.declined("status") else []:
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


def _is_failure_status(claims: Table, heading: Heading) -> bool:
    if heading.failure is not None and looks_like_status(claims, heading.name):
        return True
    # There are four kinds of censoring, so a column with more values describes something else.
    return has_status_words(claims, heading.name) and len(claims.peek(heading.name)) <= 4
