"""Choose the columns of a table that has one life in each row."""

from copulife._errors import DataError
from copulife.data._checks import flag, listing
from copulife.data.read import words
from copulife.data.read.cells.status import looks_like_status
from copulife.data.read.headings import Heading
from copulife.data.read.lives import Spec, describe, in_unit_asked, narrow
from copulife.data.read.options import COMPONENT_ROLES
from copulife.data.read.table import Table


def life_candidates(table: Table, *roles: str) -> list[Heading]:
    """Columns that may hold the life."""
    found = [h for h in table.free(*roles) if not h.dated and h.key not in words.RATES]
    found = in_unit_asked(table, found)
    # An age yields to any other life, as it so often describes the unit or its owner.
    return [h for h in found if not h.rank] or found


def row_spec(table: Table) -> Spec:
    """The columns that the user named, and the best candidate for each other role."""
    given = [role for role in COMPONENT_ROLES if role in table.options.named]
    spec = {role: heading for role in given if (heading := table.pick(role))}
    explicit = set(spec)
    for role in COMPONENT_ROLES:
        if role not in given and (heading := table.best(_candidates(table, role, spec, explicit), f"{role}_column")):
            spec[role] = heading
    table.used -= {heading.name for heading in spec.values()}
    chosen = narrow(spec, table, explicit)
    if not chosen:
        raise DataError(
            f"{table.name} has no column of lives among {listing(table.names, 30)}. Name it with "
            f"{flag('life_column')}; or interval ends with {flag('lower_column')} and --upper-column; or "
            f"dates with {flag('start_column')} and --date-column."
        )
    if unused := explicit - {"life"} - set(chosen):
        raise DataError(f"{flag(min(unused) + '_column')} does not go with {describe(chosen)}. Leave it out.")
    return chosen


def _candidates(table: Table, role: str, spec: Spec, explicit: set[str]) -> list[Heading]:
    if role == "life":
        return _lives(table, explicit)
    if role == "status":
        return _statuses(table)
    found = [h for h in table.free(role) if not h.key or role in ("lower", "upper", "date")]
    if role in ("start", "date", "end") and ("life" in spec or "lower" in spec):
        # Beside a column of lives, dates only describe the unit.
        return [h for h in found if not h.dated][:1]
    return found


def _lives(table: Table, explicit: set[str]) -> list[Heading]:
    if {"start", "date", "lower"} & explicit or table.options.end_date is not None:
        return []
    found = life_candidates(table, "life")
    if table.free("start") and table.free("date", "end"):
        # Dates give a surer life than a column called "age".
        return [h for h in found if not h.rank]
    return found


def _statuses(table: Table) -> list[Heading]:
    headed = table.free("status")
    found = [h for h in headed if looks_like_status(table, h.name)] or [h for h in headed if not h.key]
    if len(found) > 1 and all(h.key for h in found):
        raise DataError(
            f"{table.name} has the statuses {listing(h.name for h in found)} but not a life for "
            f"each. Pair them with {flag('columns')}, as in '{found[0].stem}.life=...', or choose "
            f"one with {flag('status_column')}."
        )
    return found
