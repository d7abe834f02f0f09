"""Roles that a heading alone does not give, but that its cells make certain."""

from itertools import pairwise

import numpy as np

from copulife.data._checks import flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.status import FAILED, INTERVAL, code, looks_like_status, states_in_words
from copulife.data.read.headings import Heading, as_interval_ends
from copulife.data.read.outcomes import Fate, said_by
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import finite, is_flag, is_ordered, rough_numbers, rows_by_code
from copulife.data.read.table import Table
from copulife.data.read.words import fold

# These say that a life is uncensored in a cell, but mean other things in a heading.
_CELLS_ONLY = frozenset({"complete", "exact", "suspension"})


def settle_roles(table: Table) -> None:
    _name_statuses(table)
    _name_interval_ends(table)
    for heading in table.free(""):
        # "Survival" above numbers that are neither codes nor probabilities.
        if (
            heading.tokens == ["survival"]
            and not is_flag(table, heading.name)
            and (finite(table, heading.name) > 1).any()
        ):
            table.recast(Heading(heading.name, "life"))


def _name_statuses(table: Table) -> None:
    """Find the status of a table in which no heading is a usual one for it."""
    options = table.options
    if options.declined("status"):
        return
    owners = {h.key for h in table.headings if h.role == "status"}
    for heading in table.headings:
        found = None if heading.role else _by_heading(table, heading)
        if found and (found.key not in owners if found.key else not owners or options.gives("status")):
            table.recast(found)
    if options.gives("status") or table.free("status"):
        return
    plain = table.free("", "other")
    worded = [h for h in plain if _gives_states(table, h.name)]
    if not worded and options.failed_code:
        # The code of a failure was given, so there is a status.
        worded = [h for h in plain if not h.covariate and looks_like_status(table, h.name)]
    if len(worded) == 1:
        table.recast(Heading(worded[0].name, "status"))


def _gives_states(table: Table, column: str) -> bool:
    """Sizes S and L or sides left and right are status words too, so one of the words must be a failure."""
    states = states_in_words(table, column)
    return len(states) > 1 and bool(states & {FAILED, INTERVAL})


def _by_heading(table: Table, heading: Heading) -> Heading | None:
    """A yes or no under a word that is itself a status, such as "broken" or "pump_alive"."""
    said = said_by(heading)
    if heading.name == "E" and {"T", "t"} & set(table.names):
        said = said._replace(outcome=Fate.FAILED, rest=())  # The names in survival analysis, as lifelines has them.
    if said.outcome not in (Fate.FAILED, Fate.SUSPENDED, Fate.PASSED) or heading.tokens[-1] in _CELLS_ONLY:
        return None
    codes = set(map(code, table.peek(heading.name)))
    if said.counted or said.measured or not codes or not codes <= words.YES | words.NO | {"f"}:
        return None
    failure = said.outcome is Fate.FAILED
    if not said.rest:
        return Heading(heading.name, "status", failure=failure)
    owner = next((h for h in table.headings if h.role in ("life", "") and fold(h.stem) == "".join(said.rest)), None)
    return owner and Heading(heading.name, "status", owner.stem, owner.key, failure=failure)


def paired_ends(table: Table) -> list[tuple[Heading, Heading]]:
    """Neighbours such as left and right or Start and End whose numbers are in order in every row."""
    plain = [h for h in table.free("", "life", "start", "end") if not h.dated]
    pairs = (as_interval_ends(a, b) or as_interval_ends(b, a) for a, b in pairwise(plain))
    return [
        (lower, upper)
        for lower, upper in filter(None, pairs)
        if is_ordered(rough_numbers(table, lower.name), rough_numbers(table, upper.name))
    ]


def _name_interval_ends(table: Table) -> None:
    """No life is infinite, so an open end makes such a pair an interval. So does a status that says "interval"."""
    if table.options.components or any(map(table.options.gives, ("life", "lower", "upper"))):
        return
    for lower, upper in paired_ends(table):
        said = any(INTERVAL in states_in_words(table, h.name) for h in table.headings if h.role == "status")
        if said or any(np.isinf(rough_numbers(table, h.name)).any() for h in (lower, upper)):
            table.recast(lower)
            table.recast(upper)


def statuses(table: Table) -> list[Heading]:
    """The columns that could be the status of a table's one life."""
    headed = table.free("status")
    found = [h for h in headed if looks_like_status(table, h.name)] or [h for h in headed if not h.key]
    worded = [h for h in found if states_in_words(table, h.name)]
    if len(worded) == 1 < len(found) and all(_repeats(table, h.name, worded[0].name) for h in found):
        return worded
    return found


def _repeats(table: Table, column: str, status: str) -> bool:
    """Whether a column says nothing that the status does not."""
    cells = table.sample(column)
    return all(cells[rows].nunique() <= 1 for rows in rows_by_code(table, status))


def overlooked_statuses(table: Table) -> list[Heading]:
    unused = [h for h in table.free("", "status", "other") if h.role or not h.covariate]
    return [h for h in unused if looks_like_status(table, h.name)]


def refuse_overlooked_status(table: Table) -> None:
    """Before every life is taken as a failure, make sure that no status has been overlooked."""
    if table.options.declined("status"):
        return
    if names := [h.name for h in overlooked_statuses(table)]:
        others = f", as {'does' if len(names) == 2 else 'do'} {listing(names[1:])}" if names[1:] else ""
        raise Question(
            f"Column {quote(names[0])} of {table.name} looks like a status{others}, but no heading says so or says of "
            f"which life. Name the status with {flag('status_column')}, or give that option as 'none' if every life "
            "is a failure. If each component has its own, head them like 'pump_status' beside 'pump_km', or pair "
            f"them with {flag('columns')}.",
            status_column=[*names, "none"],
        )


def unit_status(table: Table) -> Heading | None:
    """A status that belongs to the whole row, and to no component."""
    if "status" in table.options.named:
        return table.find(table.options.named["status"]) if table.options.gives("status") else None
    return next((h for h in statuses(table) if not h.key and looks_like_status(table, h.name)), None)
