"""The command that forecasts a fleet's claims."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import copulife as cl
from copulife import _refusals
from copulife._display import quantity
from copulife.assessment.commands.alternatives import labelled
from copulife.assessment.commands.forecast import ForecastSummary, check_question, summarise_forecast
from copulife.cli import output
from copulife.cli.invocation import Invocation
from copulife.cli.options import numbers
from copulife.reporting import tables, terminal
from copulife.reporting.phrases import claims_and_cost, not_yet_reported

#: The rest of a list of units goes only to a file or to --json.
_UNITS_SHOWN = 20


@dataclass
class ForecastFlags:
    periods: int
    step: str | None
    extend: str | None
    sales: str
    by_unit: bool = False

    def arguments(self) -> dict[str, Any]:
        sales = numbers(self.sales, "--sales") or [0.0]
        return {
            "periods": self.periods,
            "step": self.step,
            "warranty": self.extend,
            "sales": sales if sales[1:] else sales[0],
        }


def draw(table: pd.DataFrame, path: Path) -> None:
    from copulife.reporting.plots import claims, style

    style.save(claims.forecast(table, ax=style.new_axes()), path)


def _show(label: str, found: ForecastSummary, level: float) -> None:
    table, added = found.table, found.added
    facts, last = table.attrs, table.iloc[-1]
    # One component's rows are those of the total.
    shown = table.iloc[1::2] if len(table) == 2 * last["period"] else table
    heading = f"Claims{f' of {label}' if label else ''} in periods of {facts['step']} ({facts['method']})"
    rounded = shown.round({name: 0 if name.startswith("cost_") else 2 for name in table.columns[2:]})
    output.show(rounded, heading, readable=terminal.forecast(shown, level))
    span = f"period of {facts['step']}" if last["period"] == 1 else f"{last['period']} {facts['periods']}"
    limits = f"Within {facts['warranty']}" if found.limited else "With no warranty limit"
    output.say(f"\n{limits}, expect {claims_and_cost(last)} in the next {span}.")
    if added is not None:
        output.say(f"Of those, the extension from {found.own_limits} adds {claims_and_cost(added.iloc[-1])}.")
    if waiting := not_yet_reported(table):
        output.say(waiting)
    output.say(facts["counted"])


def _list_units(call: Invocation, found: dict[str, pd.DataFrame], path: Path | None) -> None:
    call.note({label: rows.attrs["warnings"] for label, rows in found.items()})
    facts, table = next(iter(found.values())).attrs, labelled(found)
    table = table.sort_values("probability", ascending=False, kind="stable")
    output.write_files((path, partial(tables.write_table, table)))
    output.warn(call.warnings())
    if call.json:
        output.show_json({"forecast": table, **facts, "warnings": call.warnings()})
        return
    output.show(table.head(_UNITS_SHOWN), f"The units most at risk in the next {facts['horizon']} ({facts['method']})")
    shown, whole = table["expected"].head(_UNITS_SHOWN).sum(), table["expected"].sum()
    if len(table) > _UNITS_SHOWN:
        rest = f"All {len(table):,} rows " + (f"are in {path}." if path else "go to a file with -o.")
        output.say(f"\nThese make {quantity(shown)} of the {quantity(whole)} claims expected. {rest}")
    output.say(facts["counted"])


def run(call: Invocation, asked: ForecastFlags, table: Path | None, plot: Path | None) -> None:
    if table:
        tables.table_format(table)
    if plot:
        from copulife.reporting.plots import style

        style.picture_format(plot)
        if asked.by_unit:
            raise _refusals.PLOT_WITH_UNITS.error()
        if call.several_fits:
            raise _refusals.PLOT_WITH_SEVERAL_FITS.error()
    # A question that these records cannot answer is refused before the fit, which may be long.
    arguments, running = asked.arguments(), call.running
    check_question(call.data, arguments)
    if call.fitting.by and np.any(arguments["sales"]):
        raise _refusals.SALES_WITH_SUBFLEETS.error()
    fits = call.fits()
    if asked.by_unit:
        _list_units(call, {label: cl.forecast(fit, **arguments, by="unit") for label, fit in fits.items()}, table)
        return
    summaries = {label: summarise_forecast(fit, arguments, running.level, running.seed) for label, fit in fits.items()}
    found = {label: summary.table for label, summary in summaries.items()}
    added = {label: summary.added for label, summary in summaries.items() if summary.added is not None}
    call.note({label: rows.attrs["warnings"] for label, rows in found.items()})
    first = next(iter(found.values()))
    output.write_files((table, partial(tables.write_table, labelled(found))), (plot, partial(draw, first)))
    output.warn(call.warnings())
    if call.json:
        extension: dict[str, Any] = {"added": labelled(added)} if added else {}
        if "unreported" in first.attrs and len(found) > 1:
            extension["unreported"] = {label: rows.attrs.get("unreported") for label, rows in found.items()}
        output.show_json({"forecast": labelled(found), **first.attrs, **extension, "warnings": call.warnings()})
        return
    for label, summary in summaries.items():
        _show(label, summary, running.level)
