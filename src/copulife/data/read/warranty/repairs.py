"""From the lines of a file of claims to repairs: the lines of one repair add up, and a credit subtracts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, plural
from copulife.data.read.table import Table
from copulife.data.service import DAY


class ClaimLines(NamedTuple):
    """Each array has a value for each line."""

    #: Equal for the lines about one part of one unit.
    cell: Ints
    life: Floats
    #: In years.
    age: Floats
    cost: Floats
    #: A code for the claim's number, or -1.
    number: Ints


class Repairs(NamedTuple):
    """In order of unit and part, and then of life."""

    #: The line that gives each repair its life and its date.
    line: Ints
    cost: Floats
    #: Whether it is the first of that part on that unit.
    first: Mask


def repairs_of(lines: ClaimLines, kept: Ints) -> Repairs:
    """Lines about one part of one unit are one repair if they share a day, a life or a claim number."""
    credit = lines.cost[kept] < 0
    # A credit that has no repair to belong to is all that is known of a failure.
    credit &= np.isin(lines.cell[kept], lines.cell[kept][~credit])
    work, credits = kept[~credit], kept[credit]
    # A line with an unknown life may be the first failure, so it comes first, and the life is missing.
    work = work[np.lexsort((lines.age[work], np.nan_to_num(lines.life[work], nan=-1.0), lines.cell[work]))]
    cell, life, age, _, number = (values[work] for values in lines)
    same_cell = np.diff(cell) == 0
    same_day = np.abs(np.diff(age)) < 0.999 * DAY
    same_number = (np.diff(number) == 0) & (number[1:] >= 0)
    begins, first = np.ones((2, len(work)), dtype=bool)
    begins[1:] = ~(same_cell & (same_day | (np.diff(life) == 0) | same_number))
    first[1:] = ~same_cell
    repair = np.cumsum(begins) - 1
    repair = np.append(repair, repair[_credited(lines, work, credits)])
    costs = pd.Series(lines.cost[np.append(work, credits)]).groupby(repair).sum(min_count=1)
    return Repairs(work[begins], costs.to_numpy(dtype=float), first[begins])


def _credited(lines: ClaimLines, work: Ints, credits: Ints) -> Ints:
    """The place among the sorted lines of work that each credit reduces: a line with its claim number, or else of its
    amount, or else the latest before it."""
    cells = lines.cell[work]
    starts, stops = (np.searchsorted(cells, lines.cell[credits], side=side) for side in ("left", "right"))
    places = starts.copy()
    for k in np.flatnonzero(stops - starts > 1):
        own, credit = work[starts[k] : stops[k]], credits[k]
        same_number = (lines.number[own] == lines.number[credit]) & (lines.number[credit] >= 0)
        before = (
            lines.life[own] <= lines.life[credit]
            if np.isnan(lines.age[credit])
            else lines.age[own] <= lines.age[credit]
        )
        order = np.arange(len(own)) * np.where(before, 1, -1)
        places[k] += np.lexsort((order, before, lines.cost[own] == -lines.cost[credit], same_number))[-1]
    return places


def warn_of_lines(claims: Table, lines: ClaimLines, kept: Ints, repairs: Repairs) -> None:
    """Say what was added up, and which costs are in doubt."""
    options, costed = claims.options, not np.isnan(lines.cost).all()
    if merged := len(kept) - len(repairs.line):
        credits = int((lines.cost[kept] < 0).sum())
        text = f"{claims.name} has {plural(merged, 'further line')} for repairs that another line gives"
        text += f", {credits:,} of them credits." if credits else "."
        text += " Each repair counts once, and its lines' costs add up." if costed else " Each repair counts once."
        copies = int(
            claims.frame.iloc[kept].astype(str).duplicated().to_numpy()[pd.Series(lines.cell[kept]).duplicated()].sum()
        )
        doubled = bool(copies and costed)
        text += f" {copies:,} are exact copies: if the export doubled them, remove them." if doubled else ""
        options.warn("lines-of-one-repair", Severity.CAUTION if doubled else Severity.REMARK, text)
    if costed and (blank := int(np.isnan(repairs.cost).sum())):
        text = f"{claims.name} has {plural(blank, 'repair')} without a cost. Forecasts use the mean cost of the others."
        options.warn("costs-missing", Severity.REMARK, text)
    if (
        reversals := (repairs.cost <= 0) & np.isin(lines.cell[repairs.line], lines.cell[kept][lines.cost[kept] < 0])
    ).any():
        options.warn(
            "claims-reversed",
            Severity.CAUTION,
            f"{claims.name} has {plural(int(reversals.sum()), 'repair')} whose credits cancel or exceed the cost, "
            f"first in row {claims.row(int(repairs.line[reversals].min()))}. They still count as failures: remove "
            "those that were booked in error.",
        )
