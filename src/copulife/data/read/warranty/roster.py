"""The units of a fleet, the unit that each claim belongs to, and the parts for which each unit is at risk."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, flag, flag_with, listing, quote, refuse
from copulife.data.read.cells.labels import read_ids, read_names, refuse_blanks, refuse_repeats
from copulife.data.read.cells.money import looks_like_money
from copulife.data.read.cells.periods import Periods
from copulife.data.read.headings import Heading, name_key
from copulife.data.read.layouts.counts import unit_counts
from copulife.data.read.roles.assign import candidates, choose, stated
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.columns import ClaimColumns
from copulife.data.read.words import clean
from copulife.data.unit_table import natural

#: What the one component of a single product is called, as in a table of plain lives.
SINGLE = "life"


@dataclass
class ClaimedParts:
    names: list[str]
    #: By row of the claims.
    claimed: Ints
    #: By row of the fleet's file, where it says which part each unit is; -1 where that is blank.
    sold: Ints | None = None


@dataclass
class Roster:
    """A table with a row for each claim, and one with a row for each unit or group of units."""

    claims: Table
    fleet: Table
    parts: ClaimedParts
    #: The row of the fleet that each claim belongs to.
    owner: Ints
    counts: Ints | None
    costs: Floats | None
    #: When each row of the fleet entered service, where it was worked out from sales.
    started: Periods | None = None
    #: What to call each row of the fleet, where its file has no serial numbers.
    ids: pd.Series | None = None
    #: The period of each row's sales. A unit with a claim may have a day of its own within it.
    sold_in: Periods | None = None


def read_parts(claims: Table, columns: ClaimColumns) -> ClaimedParts:
    if columns.part is None:
        return ClaimedParts([SINGLE], np.zeros(len(claims), dtype=np.int64))
    codes, names = read_names(claims, columns.part.name)
    if (codes < 0).any() and "id" in columns.claims and "claim_date" in columns.claims:
        # A line of labour may leave the part to the other line of its repair.
        visit = [read_ids(claims, columns.claims["id"].name)[0], claims.distinct(columns.claims["claim_date"].name)[0]]
        named = pd.Series(codes).where(codes >= 0).groupby(visit)
        sole = named.transform("max").where(named.transform("nunique") == 1, -1).to_numpy(dtype=np.int64)
        codes = np.where(codes < 0, sole, codes)
    refuse_blanks(claims, columns.part.name, codes, "component")
    return ClaimedParts(names, codes)


def part_candidates(fleet: Table, columns: ClaimColumns, parts: ClaimedParts) -> list[Heading]:
    """The columns of the fleet's file that could say which part each unit is."""
    if (given := stated(fleet, "fleet_part")) is not None:
        return given
    if columns.part is None:
        return [] if fleet.options.declined("component") else candidates(fleet, "fleet_part")
    keys, words = set(map(name_key, parts.names)), phrases("@component @part_number product item model type article")

    def names_parts(heading: Heading) -> bool:
        assert columns.part is not None
        alike = heading.word_from(words) or name_key(heading.name) == name_key(columns.part.name)
        of_failures = heading.word_from(phrases("@failing @returning replaced"))
        return bool(alike and not of_failures and keys & set(map(name_key, fleet.peek(heading.name))))

    return [replace(h, reason="it holds the parts that the claims name") for h in fleet.unclaimed() if names_parts(h)]


def with_parts_sold(parts: ClaimedParts, fleet: Table, heading: Heading, named_by_claims: bool) -> ClaimedParts:
    """The parts of both files under one list of names."""
    codes, sold = read_names(fleet, heading.name)
    spelt = {name_key(name): name for name in (*sold, *(parts.names if named_by_claims else ()))}
    names = sorted(spelt.values(), key=natural)
    place = {name_key(name): k for k, name in enumerate(names)}

    def recoded(old: Ints, old_names: list[str]) -> Ints:
        return np.array([*(place.get(name_key(name), -1) for name in old_names), -1])[old]

    claimed = recoded(parts.claimed, parts.names) if named_by_claims else np.full(len(parts.claimed), -1)
    return ClaimedParts(names, claimed, recoded(codes, sold))


def settle_parts(roster: Roster, columns: ClaimColumns) -> None:
    """Claims that name no part take that of their unit."""
    claims, fleet, parts, options = roster.claims, roster.fleet, roster.parts, roster.claims.options
    if parts.sold is None:
        if columns.part is None:
            _say_single(claims)
        return
    heading, own = columns.fleet["fleet_part"], parts.sold[roster.owner]
    parts.claimed = np.where(parts.claimed < 0, own, parts.claimed)
    refuse(
        (parts.claimed != own) | (own < 0),
        lambda row, role: fleet.where(int(roster.owner[row]), heading.name),
        "",
        lambda i: (
            f"this is not the part that the unit's claim in row {claims.row(i)} of {claims.name} names. Make them "
            f"agree. If every unit has all the parts, add {flag_with('columns', 'fleet_part=none')}."
        ),
    )
    options.say(f"Each unit is the part that {quote(heading.name)} of {fleet.name} says, and is at risk for no other.")


def _say_single(claims: Table) -> None:
    options = claims.options
    options.say(f"No column of {claims.name} names a part, so a unit's first claim ends its one life.")
    texts = [h.name for h in claims.free("", "other") if not h.dated and not claims.is_numeric(h.name)]
    texts = [name for name in texts if not all(map(looks_like_money, claims.peek(name)[:20]))]
    if texts and not options.declined("component"):
        options.warn(
            "claims-as-one-part",
            Severity.CAUTION,
            f"All claims were taken to be on one product. If one of {listing(texts)} names the part, give it as "
            f"{flag('component_column')}.",
        )


def by_serial(claims: Table, fleet: Table, columns: ClaimColumns, parts: ClaimedParts, costs: Floats | None) -> Roster:
    unit = columns.claims["id"]
    owner = _owners(claims, unit, fleet, columns.fleet["fleet_id"])
    found = part_candidates(fleet, columns, parts)
    # A list may also say which part of a unit was last replaced, and is then blank for the others.
    claimed = np.bincount(owner, minlength=len(fleet)) > 0
    for heading in found:
        sold = with_parts_sold(parts, fleet, heading, columns.part is not None)
        assert sold.sold is not None
        agrees = columns.part is None or (sold.sold[owner] == sold.claimed).mean() > 0.5
        if stated(fleet, "fleet_part") or (agrees and 2 * (sold.sold[~claimed] < 0).sum() <= (~claimed).sum()):
            columns.fleet["fleet_part"], parts = fleet.use(heading, "fleet_part"), sold
            break
    counts = unit_counts(fleet, choose(fleet, "count"), np.where(claimed, 0.0, np.inf))
    if counts is not None:
        problem = (
            f"its row of {fleet.name} counts several units, or none. Give it a row of its own; or, if the rows are "
            "lots, head this column 'Lot' in both files."
        )
        refuse(counts[owner] != 1, lambda row, role: claims.where(row, unit.name), "count", lambda i: problem)
    return Roster(claims, fleet, parts, owner, counts, costs)


def _owners(claims: Table, unit: Heading, fleet: Table, listed: Heading) -> Ints:
    """The row of the fleet list that each claim belongs to."""
    members, known = read_ids(fleet, listed.name)
    refuse_repeats(fleet, listed.name, members, "Keep one row per unit, with the life that it has reached.")
    codes, claimed = read_ids(claims, unit.name)
    refuse_blanks(claims, unit.name, codes, "unit")
    found = match_names(known, claimed, claims)[codes]
    refuse(
        found < 0,
        lambda row, role: claims.where(row, unit.name),
        "id",
        lambda i: (
            f"the unit {quote(clean(claims.frame[unit.name].iloc[i]))} is not in column {quote(listed.name)} "
            f"of {fleet.name}. Spell it alike in both files, add it there, or remove the claim."
        ),
    )
    rows = np.empty(len(known), dtype=np.int64)
    rows[members[members >= 0]] = np.flatnonzero(members >= 0)
    return rows[found]


def match_names(known: pd.Index, claimed: pd.Index, claims: Table) -> Ints:
    """The place of each claimed name among the known ones, or -1. A spreadsheet drops the zeros in front of 00123."""
    found = known.get_indexer(claimed)
    if (found >= 0).all():
        return found
    short, wanted = (pd.Index([re.sub(r"^0+(?=\d+$)", "", name) for name in names]) for names in (known, claimed))
    single = np.flatnonzero(~short.duplicated(keep=False))
    again = np.append(single, -1)[short[single].get_indexer(wanted)]
    if ((found < 0) & (again >= 0)).any():
        claims.options.say(f"Numbers in {claims.name} were matched without their leading zeros.")
    return np.where(found < 0, again, found)
