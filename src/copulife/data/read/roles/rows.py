"""The roles that belong to a whole row: its unit, its component or mode, and the number of units that it stands for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Ints, flag, quote
from copulife.data.read import words
from copulife.data.read.cells.labels import read_names
from copulife.data.read.headings import Heading
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import Wanted, assign, candidates, choose, stated
from copulife.data.read.roles.settle import statuses
from copulife.data.read.table import Table

#: From this rank on, a heading such as "System" or "id" may name something other than the unit.
VAGUE_ID = 2
#: Components are on every unit, short of this share of the rows that may have been lost.
_MOST_LOST = 0.1


def unit_candidates(table: Table, one_row_each: bool = False) -> list[Heading]:
    """Columns that all differ in every row tell the units apart alike, so any one of them serves."""
    found = candidates(table, "id")
    if one_row_each and found and found[0].rank >= VAGUE_ID and stated(table, "id") is None:
        found = [h for h in table.free("id") if h.rank < len(words.IDS)]
    unique = [h for h in found if len(found) > 1 and not table.has_repeats(h.name)]
    if unique and (one_row_each or len(unique) == len(found)):
        return [min(unique, key=lambda h: (h.rank, h.name))]
    return candidates(table, "id")


def row_roles(table: Table, wanted: Wanted) -> dict[str, Heading]:
    """The roles of a table that has one row for each unit."""
    unit = choose(table, "id", unit_candidates(table, one_row_each=True)) if "id" in wanted.allows else None
    others = wanted._replace(allows=tuple(role for role in wanted.allows if role != "id"))
    return assign(table, others) | ({"id": unit} if unit else {})


def units_repeat(table: Table) -> bool:
    return any(table.has_repeats(h.name) for h in unit_candidates(table))


def label_candidates(table: Table) -> tuple[str, list[Heading]]:
    """The columns that could say what each row is about, and whether that is a "component" or a "mode"."""
    options = table.options
    components, modes = candidates(table, "component"), candidates(table, "mode")
    if modes and not options.gives("component"):
        vague = all(h.rank for h in components) and not units_repeat(table)
        if vague or options.gives("mode") or options.layout == "first-failure":
            return "mode", modes
    return "component", components


def check_label(table: Table, label: Heading) -> None:
    """A part number or a subsystem on every row, with one row for each unit, may only describe that unit."""
    options = table.options
    if not label.rank or stated(table, "component") or options.components or options.layout or units_repeat(table):
        return
    filled = not table.says(label.name, words.MISSING).any() and not table.frame[label.name].isna().any()
    if filled and len(table.peek(label.name)) > 1 and (statuses(table) or table.free("upper")):
        raise Question(
            f"Column {quote(label.name)} of {table.name} may name the component of each row, or only describe its "
            f"unit. Name it with {flag('component_column')}, or give that option as 'none'.",
            component_column=[label.name, "none"],
        )


def components_by_cells(table: Table, units: Ints) -> list[Heading]:
    """The columns whose few values tell each unit's rows apart."""
    most, found = np.bincount(units + 1)[1:].max(), []
    for heading in [] if table.options.declined("component") else table.free(""):
        if len(table.peek(heading.name)) <= most:
            codes, names = read_names(table, heading.name)
            if len(names) == most and codes.min() >= 0 and pd.Index(units * most + codes).is_unique:
                found.append(replace(heading, reason="it alone tells the rows of a unit apart"))
    # A visit or a failure number also tells rows apart, but then few units have them all.
    return found if len(table) >= (1 - _MOST_LOST) * most * (units.max() + 1) else []


def inferred_component(table: Table, units: Ints) -> Heading | None:
    heading = choose(table, "component", components_by_cells(table, units))
    if heading:
        table.options.warn(
            "component-inferred",
            Severity.CAUTION,
            f"Column {quote(heading.name)} was taken to name the components, as it alone tells the rows of a "
            f"unit apart. If that is wrong, name another with {flag('component_column')}.",
        )
    return heading
