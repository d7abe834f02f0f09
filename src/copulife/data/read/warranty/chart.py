"""The cells of a Nevada chart as one grid, with a row for each shipment, whichever way the table is turned."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Ints, Mask, listing, plural, quote, refuse
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.headings import Heading
from copulife.data.read.roles.assign import Wanted, assign, candidates, choose, fits
from copulife.data.read.roles.evidence import rough_numbers
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.warranty.chart_labels import is_label, is_named, is_series
from copulife.data.read.words import clean, is_missing

_UPRIGHT = Wanted(needs=("returns", "sold"), allows=("ship_period", "total"))
_TURNED = Wanted(needs=("returns", "return_period"))


@dataclass
class Chart:
    #: The label of each shipment, if they have labels, and of each period of return.
    shipments: list[Any] | None
    periods: list[Any]
    shipped: Ints
    #: Both of shape (shipments, periods).
    returns: Ints
    filled: Mask
    #: Names the place of a shipment, and of a period, in a message.
    at_shipment: Callable[[int], str]
    at_period: Callable[[int], str]
    #: The row of the table that each shipment has, unless the chart is turned.
    rows: Ints | None = None


def _period_columns(table: Table) -> list[Heading]:
    """Those that are named, or else those that are numbered."""
    found = candidates(table, "returns")
    named = [heading for heading in found if is_named(heading.name)]
    found = named if len(named) > 1 else [heading for heading in found if not is_named(heading.name)]
    return found if len(named) > 1 or is_series([heading.name for heading in found]) else []


def is_chart(table: Table, with_shipments: bool = True) -> bool:
    """Months above and beside the cells make a chart even without the units shipped, which are then asked for."""
    if not (periods := _period_columns(table)):
        return False
    months, sold = candidates(table, "ship_period"), candidates(table, "sold") if with_shipments else []
    if fits(table, _TURNED) or (months and (sold or is_named(periods[0].name))):
        return True
    # Minitab's table has no column of months, so it takes a word for the shipments to tell it from lives.
    return len(periods) > 2 and any(heading.word_from(phrases("@sale")) for heading in sold)


def read_chart(table: Table) -> Chart:
    periods = _period_columns(table)
    if not periods or not (fits(table, _TURNED) or fits(table, _UPRIGHT)):
        raise DataError(
            f"{table.name} is no whole Nevada chart. That has a column of months, one of the units shipped, and one "
            "for each month of return. Add what is missing."
        )
    return _turned(table, periods) if fits(table, _TURNED) else _upright(table, periods)


def _rows_only(table: Table, rows: Ints) -> Table:
    return table if len(rows) == len(table) else table.again(table.options, table.frame.iloc[rows])


def _without_totals(table: Table, labels: list[str]) -> Ints:
    """The rows other than those such as "Total returns"."""
    totals = [bool(not is_label(text) and Heading(text).word_from(phrases("@totals"))) for text in labels]
    if any(totals):
        numbers = ", ".join(str(table.row(row)) for row in np.flatnonzero(totals)[:10])
        text = f"{table.name}: {plural(sum(totals), 'row')} of totals skipped (row {numbers})."
        table.options.warn("totals-skipped", Severity.REMARK, text)
    return np.flatnonzero(~np.array(totals))


def _cells(table: Table, columns: list[Heading]) -> tuple[Ints, Mask]:
    """The counts, and the cells that hold one."""
    counts = np.column_stack([read_whole(table, heading.name, blank=0) for heading in columns])
    cells = table.frame[[heading.name for heading in columns]].to_numpy(dtype=object)
    return counts, ~np.vectorize(lambda cell: is_missing(clean(cell)), otypes=[bool])(cells)


def _upright(table: Table, periods: list[Heading]) -> Chart:
    for heading in periods:
        table.use(heading, "returns")
    month = choose(table, "ship_period")
    labels = [clean(cell) for cell in table.frame[month.name]] if month else None
    rows = np.arange(len(table)) if labels is None else _without_totals(table, labels)
    body = _rows_only(table, rows)
    returns, filled = _cells(body, periods)
    shipped = _shipped(table, body, returns.sum(axis=1))
    place = (month or shipped).name
    months = f"the month in {quote(month.name)}" if month else "a row for each month"
    table.options.say(f"Layout: Nevada chart, with {months}, units in {quote(shipped.name)}.")
    return Chart(
        None if labels is None else [labels[row] for row in rows],
        [heading.name for heading in periods],
        _units_shipped(body, shipped, filled),
        returns,
        filled,
        lambda k: body.where(k, place),
        lambda k: f"{table.name}, column {quote(periods[k].name)}",
        rows,
    )


def _units_shipped(body: Table, heading: Heading, filled: Mask) -> Ints:
    """The row of a month to come may be blank throughout."""
    units, known = _cells(body, [heading])
    problem = "the number of units shipped is blank. Fill it in."
    refuse(~known[:, 0] & filled.any(axis=1), lambda row, role: body.where(row, heading.name), "", lambda i: problem)
    return units[:, 0]


def _shipped(table: Table, body: Table, returned: Ints) -> Heading:
    """The column of the units shipped, once those that only add up the returns are out of the way."""
    headed = {heading.name for heading in candidates(table, "total")}
    for heading in table.unclaimed():
        if not body.is_numeric(heading.name) or heading.word_from(phrases("@sale")):
            continue
        totals = np.nan_to_num(rough_numbers(body, heading.name))
        if len(totals) != len(returned):
            continue
        if (totals == returned).all() and returned.any() and candidates(table, "sold") != [heading]:
            table.use(heading, "total", "each cell is the sum of its row's returns")
        elif heading.name in headed:
            table.use(heading, "total", "its heading says so")
            row = int((totals != returned).argmax())
            table.options.warn(
                "totals-differ",
                Severity.CAUTION,
                f"{body.where(row, heading.name)}: the total is {totals[row]:,.0f}, but the row's returns add up to "
                f"{returned[row]:,}. The months were used, which hold {int(returned.sum()):,} returns in all, against "
                f"{totals.sum():,.0f} here.",
            )
    return assign(table, Wanted(needs=("sold",)))["sold"]


def _turned(table: Table, shipments: list[Heading]) -> Chart:
    for heading in shipments:
        table.use(heading, "shipment", "its heading is a period, in a table with a row of shipments")
    label = assign(table, Wanted(needs=("return_period",)))["return_period"]
    labels = [clean(cell) for cell in table.frame[label.name]]
    others = [row for row, text in enumerate(labels) if not is_label(text)]
    counted = [row for row in others if not Heading(labels[row]).word_from(phrases("@no_count @returning"))]
    sold = [row for row in counted if Heading(labels[row]).word_from(phrases("@sale"))] or counted
    if len(sold) != 1:
        raise DataError(
            f"In {table.name}, one row must give the units shipped, but it could be any of "
            f"{listing(labels[row] for row in sold or others)}. Keep one, and call it 'Shipped'."
        )
    if skipped := [labels[row] for row in others if row not in sold]:
        text = f"{table.name}: the rows {listing(skipped)} are no periods of return, and were skipped."
        table.options.warn("totals-skipped", Severity.REMARK, text)
    rows = np.setdiff1d(np.arange(len(table)), others)
    # The shipments are read with the returns below them, which show that the mark in 9.000 separates thousands.
    cells, filled = _cells(table.again(table.options, table.frame.iloc[[*sold, *rows]]), shipments)
    problem = "the number of units shipped is blank. Fill it in."
    blank = ~filled[0] & filled.any(axis=0)
    refuse(blank, lambda k, role: table.where(sold[0], shipments[k].name), "", lambda i: problem)
    table.options.say(
        f"Layout: Nevada chart, with a column for each shipment and its units in row {table.row(sold[0])}."
    )
    return Chart(
        [heading.name for heading in shipments],
        [labels[row] for row in rows],
        cells[0],
        cells[1:].T,
        filled[1:].T,
        lambda k: f"{table.name}, column {quote(shipments[k].name)}",
        lambda k: table.where(int(rows[k]), label.name),
    )
