"""In a table of lives, the roles that a heading alone does not give, but that the cells make certain."""

from dataclasses import replace

import numpy as np

from copulife.data._checks import flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.status import FAILED, INTERVAL, code, looks_like_status, states_in_words
from copulife.data.read.headings import BOOKKEEPING, Heading, as_interval_ends
from copulife.data.read.outcomes import Fate, said_by
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import stated
from copulife.data.read.roles.evidence import ENOUGH_ROWS, finite, is_flag, is_ordered, rough_numbers, rows_by_code
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.words import fold

# These say that a life is uncensored in a cell, but mean other things in a heading.
_CELLS_ONLY = frozenset({"complete", "exact", "suspension"})


def settle_roles(table: Table) -> None:
    _name_statuses(table)
    _name_interval_ends(table)
    _name_truncation_flag(table)
    for heading in table.free(""):
        column = heading.name
        if heading.tokens == ["survival"] and not is_flag(table, column) and (finite(table, column) > 1).any():
            table.recast(Heading(column, "life", reason="its numbers are neither codes nor probabilities"))


def _name_statuses(table: Table) -> None:
    """Find the status of a table in which no heading is a usual one for it."""
    options = table.options
    if options.declined("status"):
        return
    owners = {h.key for h in table.headings if h.role == "status" and (h.key or looks_like_status(table, h.name))}
    for heading in table.headings:
        found = None if heading.role else _by_heading(table, heading)
        if found and (found.key not in owners if found.key else not owners or stated(table, "status")):
            table.recast(found)
    if options.gives("status") or any(looks_like_status(table, h.name) for h in table.free("status")):
        return
    plain = table.free("", "other")
    worded, reason = [h for h in plain if _gives_states(table, h.name)], "its cells are words for a status"
    if not worded and options.failed_code and not table.free("status"):
        worded = [h for h in plain if _may_be_status(table, h)]
        reason = "--failed-code was given, and it alone holds codes of a status"
    if len(worded) == 1:
        table.recast(Heading(worded[0].name, "status", reason=reason))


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
    reason = "its heading names an outcome, and its cells say yes or no"
    status = Heading(heading.name, "status", failure=said.outcome is Fate.FAILED, rank=1, reason=reason)
    if not said.rest:
        return status
    owner = next((h for h in table.headings if h.role in ("life", "") and fold(h.stem) == "".join(said.rest)), None)
    return owner and replace(status, stem=owner.stem, key=owner.key)


def paired_ends(table: Table) -> list[tuple[Heading, Heading]]:
    """Columns such as left and right or Start and End whose numbers are in order in every row."""
    plain = [h for h in table.free("", "life", "start", "end") if not h.dated]
    return [
        (lower, upper)
        for lower, upper in as_interval_ends(plain)
        if table.saved or is_ordered(rough_numbers(table, lower.name), rough_numbers(table, upper.name))
    ]


def _name_interval_ends(table: Table) -> None:
    if table.options.components or any(map(table.options.gives, ("life", "lower", "upper"))):
        return
    pairs = paired_ends(table)
    reasons = [_why_an_interval(table, lower, upper) for lower, upper in pairs]
    for pair, reason in zip(pairs, reasons, strict=True):
        for heading in pair if reason else ():
            table.recast(replace(heading, reason=f"{listing(h.name for h in pair)} are in order, and {reason}"))


def _why_an_interval(table: Table, lower: Heading, upper: Heading) -> str:
    """The evidence that a pair in order is one interval, and not two lives or an entry and an exit."""
    if table.saved is not None:
        return "were an interval before" if any(r.endswith("lower") for r in table.saved[lower.name]) else ""
    if any(np.isinf(rough_numbers(table, h.name)).any() for h in (lower, upper)):
        return "one has open ends"
    if any(INTERVAL in states_in_words(table, h.name) for h in table.headings if h.role == "status"):
        return "a status says 'interval'"
    # One status means one life, and these words are not used for the start and the end of observation.
    alone = all(h.rank or h.name in (lower.name, upper.name) for h in table.free("life"))
    bounds = lower.word_from(phrases("@lower_bound"))
    return "share a status" if alone and bounds and len(table) >= ENOUGH_ROWS and unit_status(table) else ""


def _name_truncation_flag(table: Table) -> None:
    """Under "truncation", 0 and 1 are no ages."""
    for heading in table.free("entry", ""):
        if (
            heading.is_one_of(phrases("@truncated"))
            and set(map(code, table.peek(heading.name))) <= words.YES | words.NO
        ):
            if table.peek(heading.name) and (len(table.free("entry")) > bool(heading.role) or stated(table, "entry")):
                table.recast(Heading(heading.name, "truncated", reason="it says yes or no, beside the entry age"))
            elif heading.role and "1" in table.peek(heading.name) and stated(table, "entry") is None:
                others = [h.name for h in table.free("", "life") if table.is_numeric(h.name)]
                raise Question(
                    f"Column {quote(heading.name)} of {table.name} says which units entered late, but not at what age. "
                    f"Name the column of those ages with {flag('entry_column')}, or give that option as 'none'.",
                    entry_column=[*others, "none"],
                )


def statuses(table: Table) -> list[Heading]:
    """The columns that could be the status of a table's one life."""
    headed = table.free("status")
    found = [h for h in headed if looks_like_status(table, h.name)] or [h for h in headed if not h.key]
    worded = [h for h in found if states_in_words(table, h.name)]
    if len(worded) == 1 < len(found) and all(_repeats(table, h.name, worded[0].name) for h in found):
        return worded
    # Words for failures and suspensions are as sure as any heading.
    return [replace(h, rank=0) if _gives_states(table, h.name) else h for h in found]


def _repeats(table: Table, column: str, status: str) -> bool:
    """Whether a column says nothing that the status does not."""
    cells = table.sample(column)
    return all(cells[rows].nunique() <= 1 for rows in rows_by_code(table, status))


def _may_be_status(table: Table, heading: Heading) -> bool:
    described = not heading.role and (heading.covariate or heading.describes == BOOKKEEPING)
    return not described and looks_like_status(table, heading.name)


def overlooked_statuses(table: Table) -> list[Heading]:
    return [h for h in table.free("", "status", "other") if _may_be_status(table, h)]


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
    if (given := stated(table, "status")) is not None:
        return given[0] if given else None
    return next((h for h in statuses(table) if not h.key and looks_like_status(table, h.name)), None)
