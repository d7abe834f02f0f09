"""Readings, probabilities and the ages of running units are plain numbers too, like lives without a status."""

import re

import numpy as np

from copulife._notices import Severity
from copulife.data._checks import Floats, flag, listing, quote
from copulife.data.read.headings import Heading
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import ENOUGH_ROWS, HABIT, finite, holds_dates, rough_numbers
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases


def doubt_lives(table: Table, columns: list[Heading]) -> None:
    """Refuse a table that is plainly something else, and warn where nothing shows that the numbers are failures."""
    options, names = table.options, listing(h.name for h in columns)
    unit = next((entry for entry in table.ledger.values() if entry.role == "id"), None)
    if len(table) >= ENOUGH_ROWS and not options.components and (instead := _instead(table, columns, unit)):
        raise Question(
            f"{table.name} does not seem to hold lives: {instead}. Give the records of the failures and of the units "
            f"that have not failed. Only if every number in {names} is a failure, give {flag('status_column')} as "
            "'none'.",
            status_column=["none"],
        )
    headed = any(h.role for h in columns)
    ended = any(h.word_from(phrases("@ended")) for h in (*columns, *([unit] if unit else [])))
    if len(columns) == 1 and not ended and (unit or columns[0].rank == 1 or _is_a_meter(table, columns[0])):
        doubt = "If they are claims, readings or ages of units in service, a status and the survivors are needed"
    elif _is_grid(table, columns[0]) or not (headed or options.components or _are_unnamed(columns)):
        doubt = "Nothing says that they are lives, and readings or the ages of running units would look the same"
    else:
        return
    options.warn(
        "no-status",
        Severity.SERIOUS,
        f"{table.name} has no status, so all the numbers in {names} were taken as failures. {doubt}. If they are "
        f"failures, give {flag('status_column')} as 'none'.",
    )


def _is_a_meter(table: Table, heading: Heading) -> bool:
    """Whether a column only grows down a table of dates, or only some rows have a cost, as running units have none."""
    if _is_monotone(finite(table, heading.name)) and any(holds_dates(table, h) for h in table.free("date", "")):
        return True
    costs = (rough_numbers(table, h.name) for h in table.free("") if h.never_life)
    return any(HABIT <= np.isnan(values).sum() < len(values) for values in costs)


def _are_unnamed(columns: list[Heading]) -> bool:
    """The columns of an array, which are called c1, c2 and so on."""
    return all(re.fullmatch(r"c\d+", heading.name) for heading in columns)


def _instead(table: Table, columns: list[Heading], unit: Heading | None) -> str:
    """What the table is, if it is plainly not one of lives."""
    if curve := _probabilities(table, columns):
        return curve
    stamps = [h for h in table.unclaimed() if h.word_from(phrases("@timestamp")) and holds_dates(table, h)]
    if stamps and not any(h.role for h in columns):
        return f"it looks like readings taken at the times in {quote(stamps[0].name)}"
    if unit and len(columns) == 1 and columns[0].rank == 1 and not columns[0].failure:
        return f"it looks like a list of units in service, with their ages in {quote(columns[0].name)}"
    return ""


def _probabilities(table: Table, columns: list[Heading]) -> str:
    """A column of shares that falls or rises steadily along one of ages."""
    values = {h: finite(table, h.name) for h in (*columns, *table.free("", "life")) if table.is_numeric(h.name)}
    ordered = [h for h, x in values.items() if _is_monotone(x) and x.min() >= 0]
    shares = [h for h in ordered if values[h].max() <= (100 if h.never_life else 1)]
    ages = [h for h in ordered if h not in shares]
    if shares and ages and {shares[0].name, ages[0].name} & {h.name for h in columns}:
        return f"{quote(shares[0].name)} looks like a probability at each value of {quote(ages[0].name)}"
    return ""


def _is_monotone(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(np.count_nonzero(steps) >= ENOUGH_ROWS - 1 and ((steps >= 0).all() or (steps <= 0).all()))


def _is_grid(table: Table, heading: Heading) -> bool:
    """Ages at even steps are the plan of some measurement, unless a count makes them classes of lives."""
    steps = np.diff(finite(table, heading.name))
    counted = any(entry.role == "count" for entry in table.ledger.values())
    even = len(steps) >= ENOUGH_ROWS and bool(np.allclose(steps, steps[0], atol=0))
    return even and not counted and len(table.names) > 1
