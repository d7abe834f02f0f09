"""Whether a table's headings name components, or each row holds one life."""

from typing import NamedTuple

import numpy as np

from copulife.data.read.headings import Heading, name_key
from copulife.data.read.roles.components import groups, is_complete
from copulife.data.read.roles.evidence import rough_numbers, rows_by_code
from copulife.data.read.roles.rows import label_candidates, units_repeat
from copulife.data.read.roles.settle import unit_status
from copulife.data.read.table import Table

#: Options that name the one column of a role, which a wide table has for each component.
ROW_ROLES = ("life", "lower", "upper", "date", "component", "mode")


class Verdict(NamedTuple):
    """Whether a table is in a layout, and the evidence in words that can follow "because"."""

    own: bool
    reason: str


def names_components(table: Table) -> Verdict:
    """The first of these that applies decides."""
    options, by_name = table.options, groups(table)
    if any(map(options.gives, ROW_ROLES)):
        return Verdict(False, "the options name one column for the lives of all components")
    complete = sum(map(is_complete, by_name.values()))
    named = sum(is_complete(group) or any(map(_names_a_life, group)) for group in by_name.values())
    # The roles of the headings that name no component.
    generic = {h.role for h in table.headings if not h.key and (h.role != "life" or not h.rank)}
    life, status = bool(generic & {"life", "lower", "upper"}), "status" in generic or options.gives("status")

    labels = label_candidates(table)[1]
    if labels and (any(not h.rank for h in labels) or not complete or units_repeat(table)):
        several = complete > 1 or (named > 1 and not life and not status)
        return Verdict(several, "the headings name several components" if several else "a column names the part")
    if named == 1 and units_repeat(table) and not options.components:
        return Verdict(False, "there is one life in a row, and units have several rows")
    if complete:
        return Verdict(True, "the headings name a component with its status or interval")
    if life and status:
        return Verdict(False, "there is one life and one status")
    if options.components and all(name_key(c) in by_name or table.find(c) for c in options.components):
        return Verdict(True, "the components asked for are headings")
    if shared := unit_status(table):
        if options.gives("status") and named > 1 and _end_together(table, shared):
            return Verdict(True, "the components share the status, and are suspended together")
        return Verdict(False, "one status means one life")
    if named > 1:
        return Verdict(True, "the headings name the lives of several components")
    return _by_numbers(table, generic, bool(named), status)


def _by_numbers(table: Table, generic: set[str], named: bool, status: bool) -> Verdict:
    """The verdict where the headings name at most one component, and no status looks like one."""
    if generic & {"life", "lower", "upper"}:
        claimed = all(h.key or h.describes for h in table.free("life", "lower", "upper"))
        return Verdict(claimed, "the odometer was named as the end" if claimed else "a life names no component")
    plain = [h for h, *_ in groups(table).values() if not h.role and not h.covariate and table.is_numeric(h.name)]
    if not named and (not plain or ("start" in generic and generic & {"date", "end"})):
        return Verdict(False, "no heading is likely to be a component")
    if status and (named or any(h.role == "life" and not h.key for h in table.headings)):
        return Verdict(False, "there is one life and one status")
    return Verdict(True, "no heading says which columns are lives, so each column of numbers is a component")


def _names_a_life(heading: Heading) -> bool:
    return heading.role in ("life", "date") and not heading.rank and not heading.covariate


def _end_together(table: Table, status: Heading) -> bool:
    """Whether the rows of one status have the same life in every component, as a suspended unit has."""
    lives = np.array(
        [rough_numbers(table, h.name) for group in groups(table).values() for h in group if _names_a_life(h)]
    )
    same, by_code = (lives == lives[0]).all(axis=0), rows_by_code(table, status.name)
    return len(by_code) == 1 or any(same[rows].all() for rows in by_code)
