"""Columns of numbers without a status may be anything. These are the signs that they are not plain lives."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import flag, listing, quote
from copulife.data.read.cells.status import code
from copulife.data.read.headings import MEASUREMENT, Heading
from copulife.data.read.outcomes import Fate, said_by
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import (
    ENOUGH_ROWS,
    HABIT,
    ROW_NUMBER_ROWS,
    counts_events,
    has_levels,
    has_signs,
    is_flag,
    is_ordered,
    rough_numbers,
    suspension_marks,
    typical,
)
from copulife.data.read.roles.settle import paired_ends
from copulife.data.read.roles.spec import Spec
from copulife.data.read.table import Table

# Comparing every pair of a wide table's columns would be slow.
_MOST_PAIRED = 8
# Components that are worth fitting together fail within sight of each other.
_MOST_SCALE_RATIO = 50
# A component that never outlasts the others' suspensions still has lives of their order.
_MOST_MARKED_RATIO = 4


def numbers(table: Table) -> list[Heading]:
    """The unclaimed columns of numbers that are neither codes nor row numbers."""
    found = [h for h in table.free("", "life") if table.is_numeric(h.name) and not is_flag(table, h.name)]
    return [h for h in found if not h.dated and not table.is_row_number(h.name, ROW_NUMBER_ROWS)]


def rivals(table: Table, life: Heading) -> list[str]:
    """Columns that could be lives as well as a headed one, in a table without a status."""
    others = [h for h in numbers(table) if h.name != life.name and not h.covariate and h.describes in ("", MEASUREMENT)]
    if has_levels(table, life.name):
        # A few set ages beside a column that varies are the plan of an experiment, and that column is its result.
        return [h.name for h in others if not has_levels(table, h.name)]
    return [h.name for h in others if not h.other_unit and not has_levels(table, h.name)]


def refuse_interval(table: Table, columns: list[Heading], by_cells: bool = True) -> None:
    """Two columns that are in order in every row may be two components, or the ends of one interval."""
    names = {h.name for h in columns}
    pairs = [(a, b) for a, b in paired_ends(table) if b.name in names and (a.name in names or not by_cells)]
    if by_cells:
        # Numbered headings, such as time1 and time2, name no component.
        plain = [h for h in columns if not h.role or h.key.isdigit()]
        pairs += [(a, b) for a, b in permutations(plain[:_MOST_PAIRED], 2) if _look_like_ends(table, a.name, b.name)]
    for lower, upper in pairs:
        raise Question(
            f"{quote(lower.name)} and {quote(upper.name)} in {table.name} may be the ends of an interval. If so, name "
            f"them with {flag('lower_column')} and {flag('upper_column')}, or for several components head them like "
            f"'pump_lower' and 'pump_upper'. If they are two components, list them with {flag('components')}.",
            lower_column=[lower.name],
            upper_column=[upper.name],
        )


def refuse_entry_and_exit(table: Table, columns: list[Heading], status: Heading | None) -> None:
    """Beside suspensions, two columns in order that have no open end are the ages at entry and at exit."""
    if status is None or len(table.peek(status.name)) < 2:
        return
    names = {h.name for h in columns}
    pairs = [(a, b) for a, b in paired_ends(table) if b.name in names]
    numbered = [h for h in columns if h.key.isdigit()] if len(table) >= ENOUGH_ROWS else []
    for first, second in (*pairs, *permutations(numbered[:_MOST_PAIRED], 2)):
        earlier, later = rough_numbers(table, first.name), rough_numbers(table, second.name)
        if is_ordered(earlier, later) and np.isfinite(later).all():
            raise Question(
                f"{quote(first.name)} never exceeds {quote(second.name)} in {table.name}, so they may be the ages at "
                f"which observation began and ended. If so, name them with {flag('entry_column')} and "
                f"{flag('life_column')}; if they are the ends of an interval, with --lower-column and --upper-column.",
                entry_column=[first.name],
                life_column=[second.name],
            )


def refuse_unnamed_interval(table: Table, specs: dict[str, Spec]) -> None:
    """Start and End beside Start.1 and End.1 are one more sample, which has no name to be read under."""
    unnamed = [h.name for h in table.free("lower", "upper") if not h.key]
    if len(unnamed) == 2 and any("upper" in spec for spec in specs.values()):
        raise DataError(
            f"{listing(unnamed)} in {table.name} are an interval like that of {listing(specs, 3)}, but have no name. "
            "Put the name of its sample or component in each heading, as in 'Start old', 'End old' and 'Count old'; "
            f"or leave them out with {flag('components')}."
        )


def _look_like_ends(table: Table, first: str, second: str) -> bool:
    lower, upper = rough_numbers(table, first), rough_numbers(table, second)
    if not is_ordered(lower, upper):
        return False
    if np.isinf(lower).any() or np.isinf(upper).any():
        return True
    # Inspections leave lower ends of 0, or the same ages in both columns.
    shared = np.isin(upper, lower).mean() > 0.5
    return len(lower) >= ENOUGH_ROWS and bool(
        shared or (lower == 0).any() or np.isnan(upper).sum() >= HABIT > np.isnan(lower).sum()
    )


def refuse_unlike(table: Table, columns: list[Heading], others: Sequence[str] = ()) -> None:
    """Columns without a status are components only if nothing speaks against it. `others` could serve as well."""
    reason = f"{listing(others)} could be as well" if others else _doubt(table, columns)
    if reason:
        names = [h.name for h in columns]
        raise Question(
            f"It is not clear that the lives in {table.name} are {listing(names)}: {reason}. List the columns that "
            f"are lives with {flag('components')}, or name a single one with {flag('life_column')}.",
            components=[*names, *others],
        )


def _doubt(table: Table, columns: list[Heading]) -> str | None:
    plain = [h for h in columns if not h.role and not has_signs(table, h.name)]
    for heading in plain:
        if counts_events(table, heading.name):
            return f"{quote(heading.name)} holds whole numbers with many zeros, like a count"
        if len(columns) > 1 and said_by(heading).outcome is Fate.FAILED and not said_by(heading).rest:
            return f"{quote(heading.name)} is an outcome and not a component"
    if sorted(code(h.name) for h in plain) == ["f", "s"]:
        return "they may list failures and suspensions, and should then be headed so"
    if len({h.other_unit for h in plain}) > 1 and len({h.name.rpartition("(")[0] for h in plain}) > 1:
        return "their headings give different units"
    return _unlike_marked(table, columns) or _unlike_each_other(table, columns)


def _unlike_marked(table: Table, columns: list[Heading]) -> str | None:
    """Beside columns that mark their suspensions, one without any marks is seldom a component."""
    signed = [h for h in columns if has_signs(table, h.name)]
    if not signed or (rows := suspension_marks(table, signed[0].name)).sum() < HABIT:
        return None
    marked = signed[0]
    ends, scale = rough_numbers(table, marked.name)[rows], typical(table, marked.name)
    for heading in columns:
        if heading in signed or (heading.role == marked.role == "life" and heading.unit == marked.unit):
            continue
        # It may be the one component of a pair that always fails first.
        earlier = not (rough_numbers(table, heading.name)[rows] > ends).any()
        if len(signed) > 1 or not earlier or typical(table, heading.name) * _MOST_MARKED_RATIO < scale:
            return f"{quote(marked.name)} marks its suspensions, and {quote(heading.name)} has none"
    return None


def _unlike_each_other(table: Table, columns: list[Heading]) -> str | None:
    # Headings of one pattern, such as pump_km and seal_km or c1 and c2, are evidence enough.
    endings = {h.name.replace(h.stem, "", 1) if h.role else re.sub(r"\d+", "", h.name) for h in columns}
    if len(endings) == 1 or len(table) < ENOUGH_ROWS:
        return None
    scales = pd.Series({h.name: typical(table, h.name) for h in columns}).dropna()
    if scales.max() > _MOST_SCALE_RATIO * scales.min():
        return (
            f"{quote(scales.idxmax())} is typically {scales.max() / scales.min():,.0f} times {quote(scales.idxmin())}"
        )
    varied = [h for h in columns if len(table.peek(h.name)) > 1]
    levels = [h.name for h in varied if has_levels(table, h.name)]
    if 0 < len(levels) < len(varied):
        return f"{quote(levels[0])} has only a few different values, like a test condition"
    return None
