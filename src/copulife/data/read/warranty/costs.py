"""The cost of each line of the claims. The lives do not need it, so a doubt about it is a warning and no refusal."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Mask, flag, listing, plural, quote
from copulife.data.read.cells.money import currency_in, currency_of, one_currency
from copulife.data.read.cells.numbers import read_money
from copulife.data.read.headings import Heading
from copulife.data.read.roles.assign import assign_all, candidates, choose, stated
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases
from copulife.data.read.words import clean, is_missing


def cost_columns(table: Table) -> list[Heading]:
    """The one column with each line's cost, or else those with its items, such as labour and parts."""
    found, role = candidates(table, "cost"), "cost"
    if not found and not table.options.declined("cost"):
        if len(candidates(table, "cost_item")) > 1:
            return assign_all(table, "cost_item")
        found, role = candidates(table, "other_cost"), "other_cost"
    if len(found) == 1:
        return [table.use(found[0], role)]
    if rivals := found or ([] if table.options.declined("cost") else candidates(table, "cost_item")):
        table.options.warn(
            "costs-unused",
            Severity.CAUTION,
            f"No costs are forecast, since no column of {table.name} is surely the whole cost of a claim. If one of "
            f"{listing(h.name for h in rivals)} is, name it with {flag('cost_column')}.",
        )
    return []


def is_for_each_unit(heading: Heading) -> bool:
    """Whether a line that returns several units gives the cost of one."""
    return bool(heading.word_from(phrases("unit each per average avg price")))


def read_costs(table: Table, columns: list[Heading]) -> Floats | None:
    """NaN where a line's cost is unknown, and negative for a credit."""
    if not columns:
        return None
    try:
        costs = _added_up(table, columns)
    except DataError as error:
        if stated(table, "cost"):
            raise
        table.options.warn("costs-unused", Severity.SERIOUS, f"No costs are forecast. {error}")
        return None
    names = listing(heading.name for heading in columns)
    table.options.say(f"The cost of each claim is {'in' if len(columns) == 1 else 'the sum of'} {names}.")
    return costs


def _added_up(table: Table, columns: list[Heading]) -> Floats:
    costs, by_row = np.full(len(table), np.nan), _currencies_of_rows(table)
    sums: dict[str, float] = {}
    for heading in columns:
        amounts, unread = read_money(table, heading.name)
        values = np.where(np.isfinite(amounts.values), amounts.values, np.nan)
        _warn_of_text(table, heading, unread)
        # A cell's own currency comes before its row's, and that before its column's.
        unlabelled = ~np.isnan(values)
        for named in (amounts.units or {}, by_row, {currency_in(heading.name) or "": unlabelled.copy()}):
            for currency, rows in named.items():
                if currency and (rows & unlabelled).any():
                    sums[currency] = sums.get(currency, 0.0) + float(values[rows & unlabelled].sum())
                unlabelled &= ~rows
        costs = np.where(np.isnan(values), costs, np.nan_to_num(costs) + values)
    if not one_currency(set(sums)):
        totals = ", ".join(f"{amount:,.2f} {currency}" for currency, amount in sorted(sums.items())[:10])
        raise DataError(
            f"The costs in {table.name} are in {len(sums):,} currencies ({totals}), which cannot be added up. Convert "
            f"them to one, or give {flag('cost_column')} as 'none'."
        )
    return costs


def _currencies_of_rows(table: Table) -> dict[str, Mask]:
    heading = choose(table, "currency")
    if heading is None:
        return {}
    codes, values = table.distinct(heading.name)
    names = np.array(["" if is_missing(text) else currency_of(text) or text.upper() for text in map(clean, values)])
    return {str(name): (names == name)[codes] for name in np.unique(names) if name}


def _warn_of_text(table: Table, heading: Heading, unread: Mask) -> None:
    if unread.any():
        row = int(unread.argmax())
        table.options.warn(
            "costs-unread",
            Severity.CAUTION,
            f"{table.where(row, heading.name)}: {quote(clean(table.frame[heading.name].iloc[row]))} is no amount of "
            f"money. The cost is taken as unknown in {plural(int(unread.sum()), 'cell')} like this.",
        )
