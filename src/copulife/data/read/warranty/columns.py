"""The roles that claims and their fleet need and allow, which depend on how units are named and lives are measured."""

from dataclasses import dataclass, field, replace
from enum import Enum

from copulife._errors import DataError
from copulife.data._checks import flag, listing
from copulife.data.read.cells.labels import read_ids
from copulife.data.read.headings import Heading
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import Wanted, assign, candidates, choose, missing, stated
from copulife.data.read.roles.warranty import is_age
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.campaigns import type_column
from copulife.data.read.warranty.chart import is_chart
from copulife.data.read.warranty.costs import cost_columns
from copulife.data.read.warranty.reports import report_column
from copulife.data.service import years_in
from copulife.data.units import conversion, measure

_ODOMETER = Wanted(needs=("odometer",))
_LIFE, _REACHED = Wanted(needs=("claim_life",)), Wanted(needs=("reached",))
_DATE, _SALE_DATE = Wanted(needs=("claim_date",)), Wanted(needs=("sale_date",))


class Basis(Enum):
    """What the lives are."""

    DATES = "the time between dates"
    LIVES = "a column that both files have"
    MILEAGES = "mileages, which the fleet list may lack, with ages beside them"


@dataclass
class ClaimColumns:
    """The column of each role that has one, in the claims and in the fleet's file."""

    claims: dict[str, Heading] = field(default_factory=dict)
    fleet: dict[str, Heading] = field(default_factory=dict)
    costs: list[Heading] = field(default_factory=list)
    basis: Basis = Basis.DATES

    @property
    def by_serial(self) -> bool:
        """Whether the fleet's file lists single units, and not sales or lots."""
        return "fleet_id" in self.fleet

    @property
    def start(self) -> Heading | None:
        """The column of the fleet's file that says when its units entered service."""
        roles = ("sale_date", "sale_period", "period_of_year", "sale_year")
        return next((self.fleet[role] for role in roles if role in self.fleet), None)

    @property
    def part(self) -> Heading | None:
        return self.claims.get("component")


def first_of(table: Table, *roles: str) -> Heading | None:
    """The column of the first of these roles that has a candidate."""
    return next(filter(None, (choose(table, role) for role in roles)), None)


def _if_certain(table: Table, role: str) -> dict[str, Heading]:
    """For a role that the lives do not need, two candidates are no reason to refuse."""
    found = candidates(table, role)
    return {role: table.use(found[0], role)} if len(found) == 1 else {}


def _allowed(table: Table, *roles: str) -> dict[str, Heading]:
    return assign(table, Wanted((), roles))


def claim_columns(claims: Table, fleet: Table) -> ClaimColumns:
    options = claims.options
    for role in ("lower", "upper"):
        if role in options.named:
            raise DataError(f"{flag(role + '_column')} does not apply to claims. Use the long layout.")
    if is_chart(claims, with_shipments=False):
        raise DataError(
            f"{claims.name} is a Nevada chart, which needs no other file. Give it a column 'Shipped' with each row's "
            f"units, and leave out {flag('fleet')}."
        )
    claims.elsewhere = ("fleet_id", "start", "end", "entry", "count")
    fleet.elsewhere = ("id", "component", "mode", "life", "date", "status", "cost")
    _in_either_file("age", claims, fleet)
    found = ClaimColumns(claims=type_column(claims))
    if _lists_units(claims, fleet):
        _of_units(found, claims, fleet)
    else:
        _of_sales(found, claims, fleet)
    if not options.declined("component") or options.gives("mode"):
        roles = ("mode", "component") if options.gives("mode") else ("component", "mode")
        if part := first_of(claims, *roles):
            found.claims["component"] = part
    found.costs = cost_columns(claims)
    _of_ages(found, claims, fleet)
    found.claims |= _allowed(claims, "claim_status") | _if_certain(claims, "claim_number")
    found.fleet |= _allowed(fleet, "entry")
    if "claim_date" in found.claims and found.start:
        found.claims |= report_column(claims)
    return found


def _in_either_file(key: str, claims: Table, fleet: Table) -> None:
    """An option that may name a column of either file is for those that have it."""
    name = claims.options.named.get(key, "")
    for table, other in ((claims, fleet), (fleet, claims)):
        absent = table.find(name) is None and other.find(name) is not None
        table.elsewhere = (*(role for role in table.elsewhere if role != key), *([key] if absent else []))


def _namesake(table: Table, other: Heading | None) -> list[Heading]:
    """The unclaimed column that is headed like one of the other file."""
    same = table.find(other.name) if other else None
    free = same is not None and any(heading.name == same.name for heading in table.unclaimed())
    return [replace(same, reason="the other file has the same heading")] if same and free else []


def _lists_units(claims: Table, fleet: Table) -> bool:
    if (given := stated(fleet, "fleet_id")) is not None:
        return bool(given)
    theirs, ours = candidates(fleet, "fleet_id"), candidates(claims, "id")
    ours = [heading for heading in ours if not heading.is_one_of(phrases("@lot"))]
    if not candidates(fleet, "sold") or any(_namesake(fleet, heading) for heading in ours):
        return True
    if not theirs:
        # Sales say when, or which lot. Without either, the units' column has not been recognised.
        return not any(candidates(fleet, role) for role in ("sale_period", "sale_year", "other_period", "lot"))
    # The rows of sales may be numbered, too.
    names = read_ids(fleet, theirs[0].name)[1]
    return any(names.intersection(read_ids(claims, heading.name)[1]).size for heading in ours)


def _of_units(found: ClaimColumns, claims: Table, fleet: Table) -> None:
    ours = candidates(claims, "id")
    unit = choose(claims, "id", [heading for heading in ours if _namesake(fleet, heading)] or ours)
    if unit is None:
        raise _foreign_headings(claims)
    listed = choose(fleet, "fleet_id", _namesake(fleet, unit) or None)
    if listed is None:
        raise missing(fleet, "fleet_id")
    found.claims["id"], found.fleet["fleet_id"] = unit, listed


def _foreign_headings(claims: Table) -> DataError:
    """Where the unit's heading is not known, the lack of a known one for the part does not mean a single product."""
    error = missing(claims, "id")
    unnamed = not any(candidates(claims, role) or role in claims.options.named for role in ("component", "mode"))
    texts = [h.name for h in claims.free("", "other") if not h.dated and not claims.is_numeric(h.name)]
    if isinstance(error, Question) and unnamed and len(texts) > 1:
        error.choices["component_column"] = [*texts[1:], texts[0], "none"]
    return error


def _sale_candidates(claims: Table, period: Heading | None) -> list[Heading]:
    """The columns that could date each claim's unit in the way that the sales are dated."""
    same = _namesake(claims, period)
    if period and period.word_from(phrases("@building")):
        return same or candidates(claims, "claim_build") or candidates(claims, "claim_sale")
    if same and same[0].word_from(phrases("@sale")):
        return same
    return candidates(claims, "claim_sale") or same


def _lots_match(claims: Table, fleet: Table) -> bool:
    """Whether each row of the sales is a lot of its own, and each claim names one of them."""
    ours, theirs = candidates(claims, "claim_lot"), candidates(fleet, "lot")
    if len(ours) != 1 or len(theirs) != 1 or fleet.has_repeats(theirs[0].name):
        return False
    codes, names = read_ids(claims, ours[0].name)
    return bool((codes >= 0).all() and names.isin(read_ids(fleet, theirs[0].name)[1]).all())


def _of_sales(found: ClaimColumns, claims: Table, fleet: Table) -> None:
    """A claim finds its sales by its sale date, by its lot, or by both."""
    _in_either_file("start", claims, fleet)
    if period := choose(fleet, "sale_period"):
        found.fleet["sale_period"] = period
    elif candidates(fleet, "sale_year") and candidates(fleet, "period_of_year"):
        found.fleet |= _allowed(fleet, "sale_year", "period_of_year")
    elif period := choose(fleet, "other_period"):
        found.fleet["sale_period"] = period
    else:
        found.fleet |= _allowed(fleet, "sale_year")
    has_periods = bool(found.fleet)
    by_date = has_periods and (
        stated(claims, "claim_sale") or _namesake(claims, period) or not _lots_match(claims, fleet)
    )
    if by_date and (sale := choose(claims, "claim_sale", _sale_candidates(claims, period))):
        found.claims["claim_sale"] = sale
    elif candidates(fleet, "lot") and (candidates(claims, "claim_lot") or stated(claims, "id")):
        found.fleet |= _allowed(fleet, "lot")
        role = "claim_lot" if candidates(claims, "claim_lot") else "id"
        found.claims["claim_lot"] = assign(claims, Wanted(needs=(role,)))[role]
    else:
        raise missing(claims, "claim_sale" if has_periods else "claim_lot")
    found.fleet |= assign(fleet, Wanted(needs=("sold",)))
    # A row of returns may have a number of its own, under a heading such as "ID".
    counted = any(not heading.is_one_of(phrases("@count")) for heading in candidates(claims, "returned"))
    ids = [h for h in candidates(claims, "id") if h.name not in claims.used]
    ids = [h for h in ids if not (counted and h.is_one_of(phrases("@identifier")))]
    if ids and (unit := choose(claims, "id", ids)):
        found.claims["id"] = unit
    else:
        found.claims |= _allowed(claims, "returned")


def _of_ages(found: ClaimColumns, claims: Table, fleet: Table) -> None:
    options = claims.options
    named_end = fleet.require(options.named["end"], "end_column") if options.gives("end") else None
    ends_at_life = named_end is not None and fleet.is_numeric(named_end.name) and not named_end.dated
    if named_end and not ends_at_life:
        fleet.elsewhere += ("end",)
    found.basis = _basis(found, claims, fleet)
    if found.basis is Basis.DATES:
        age = None if candidates(claims, "claim_date") else choose(claims, "age")
        found.claims |= {"age": age} if age else assign(claims, _DATE)
        if not found.by_serial and not found.start:
            raise missing(fleet, "sale_period")
        found.fleet |= assign(fleet, _SALE_DATE) if found.by_serial else {}
    else:
        _of_lives(found, claims, fleet)
        _of_calendar(found, claims, fleet)
    fleet.elsewhere = (*(role for role in fleet.elsewhere if role != "end"), "end")
    if found.start:
        _of_ends(found, fleet, None if ends_at_life and found.basis is not Basis.DATES else named_end)


def _basis(found: ClaimColumns, claims: Table, fleet: Table) -> Basis:
    options = claims.options
    if options.under_warranty and not years_in(options.unit) and (mileages := candidates(claims, "odometer")):
        needs_mileages = options.usage is not None or options.limits.mileage
        if needs_mileages or any(_same_measure(life, _odometers(fleet, life)) for life in mileages):
            return Basis.MILEAGES
    lives, ends = candidates(claims, "claim_life"), candidates(fleet, "reached")
    life_named = bool(stated(claims, "claim_life"))
    if life_named and stated(fleet, "reached"):
        return Basis.LIVES
    if options.has_last_day or stated(claims, "claim_date") or stated(fleet, "sale_date"):
        return Basis.DATES
    if life_named or any(_same_measure(life, ends) for life in lives):
        return Basis.LIVES
    if candidates(claims, "claim_date") and (not found.by_serial or candidates(fleet, "sale_date")):
        return Basis.DATES
    if lives and ends:
        raise DataError(
            f"It is not clear that {listing(h.name for h in lives)} in {claims.name} is the life at each claim, since "
            f"{fleet.name} has no such column. If it is, name it with {flag('life_column')}. To take ages from dates, "
            f"give {flag('end_date')}."
        )
    return Basis.LIVES


def _same_measure(life: Heading, ends: list[Heading]) -> bool:
    """A column such as "engine_hours" is the life at a claim only if the fleet list measures the same thing."""
    distance = life.unit is not None and measure(life.unit)[0] == "length"
    task = "repair" in life.tokens and "at" not in life.tokens
    if distance or not (life.key or task):
        return bool(ends)
    return any(h.name == life.name or h.unit == life.unit is not None or h.key == life.key != "" for h in ends)


def _odometers(fleet: Table, life: Heading) -> list[Heading]:
    """The columns that could give the life reached, in the same measure as the claims."""
    if (given := stated(fleet, "reached")) is not None:
        return given
    found = candidates(fleet, "reached")
    found = [h for h in found if h.role == "end"] or _namesake(fleet, life) or found
    alike = [h for h in found if not (h.unit and life.unit) or conversion(h.unit, life.unit)]
    return [h for h in alike if h.unit == life.unit] or [h for h in alike if is_age(h) == is_age(life)]


def _of_lives(found: ClaimColumns, claims: Table, fleet: Table) -> None:
    options, optional = claims.options, found.basis is Basis.MILEAGES
    (life,) = assign(claims, _ODOMETER if optional else _LIFE).values()
    found.claims["life"], ends = life, _odometers(fleet, life)
    if optional and options.as_of is not None:
        if ends:
            options.say(f"The odometers in {fleet.name} are not used, since they were read after {flag('as_of')}.")
    elif not optional and not ends:
        found.fleet |= assign(fleet, _REACHED)
    elif reached := choose(fleet, "reached", ends):
        found.fleet["reached"] = reached


def _of_calendar(found: ClaimColumns, claims: Table, fleet: Table) -> None:
    """Dates or ages beside the lives. They show an age limit and serve a forecast."""
    if found.basis is Basis.LIVES:
        if not is_age(found.claims["life"]) and (date := _if_certain(claims, "claim_date")):
            found.claims |= date
            found.fleet |= _if_certain(fleet, "sale_date") if found.by_serial else {}
        return
    # A unit's odometer reading can place a claim that has no date.
    placed = candidates(claims, "claim_date") or "reached" in found.fleet
    if placed and (not found.by_serial or candidates(fleet, "sale_date")):
        found.claims |= _allowed(claims, "claim_date")
        found.fleet |= assign(fleet, _SALE_DATE) if found.by_serial else {}
    elif candidates(fleet, "fleet_age") and (age := first_of(claims, "age", "time_span")):
        found.claims["age"] = age
        found.fleet |= _allowed(fleet, "fleet_age")


def _of_ends(found: ClaimColumns, fleet: Table, named: Heading | None) -> None:
    """The dates on which each unit's warranty and its observation end. `named` is either, as its heading says."""
    found.fleet |= _allowed(fleet, "warranty_length")
    if fleet.options.declined("end"):
        return
    for role in ("warranty_end", "last_seen"):
        among = candidates(fleet, role)
        if named and (
            any(h.name == named.name for h in among) or (role == "last_seen" and named.name not in fleet.used)
        ):
            among = [replace(named, reason="--end-column names it")]
        if found.basis is Basis.LIVES and role == "last_seen" and len(among) > 1:
            continue
        if heading := choose(fleet, role, among):
            found.fleet[role] = heading
