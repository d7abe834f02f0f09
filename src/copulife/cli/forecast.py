"""The command that forecasts a fleet's claims."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from copulife._errors import DataError
from copulife.cli import output
from copulife.cli.invocation import Invocation, labelled
from copulife.cli.options import numbers
from copulife.reliability.claims import scope
from copulife.reliability.claims.forecast import added_by, forecast
from copulife.reporting import tables, terminal


@dataclass
class ForecastFlags:
    periods: int
    step: str | None
    extend: str | None
    sales: str

    def arguments(self) -> dict[str, Any]:
        sales = numbers(self.sales, "--sales") or [0.0]
        return {
            "periods": self.periods,
            "step": self.step,
            "warranty": self.extend,
            "sales": sales if sales[1:] else sales[0],
        }


def _draw(table: pd.DataFrame, path: Path) -> None:
    from copulife.reporting.plots import claims, style

    style.save(claims.forecast(table, ax=style.new_axes()), path)


def _show(label: str, table: pd.DataFrame, added: pd.DataFrame | None, own: str, limited: bool, level: float) -> None:
    from copulife.reporting.warranty import in_a_sentence

    facts, last = table.attrs, table.iloc[-1]
    # One component's rows are those of the total.
    shown = table.iloc[1::2] if len(table) == 2 * last["period"] else table
    heading = f"Claims{f' of {label}' if label else ''} in periods of {facts['step']} ({facts['method']})"
    rounded = shown.round({name: 0 if name.startswith("cost_") else 2 for name in table.columns[2:]})
    output.show(rounded, heading, readable=terminal.forecast(shown, level))
    span = f"period of {facts['step']}" if last["period"] == 1 else f"{last['period']} {facts['periods']}"
    limits = f"Within {facts['warranty']}" if limited else "With no warranty limit"
    output.say(f"\n{limits}, expect {in_a_sentence(last)} in the next {span}.")
    if added is not None:
        output.say(f"Of those, the extension from {own} adds {in_a_sentence(added.iloc[-1])}.")
    output.say(facts["counted"])


def run(call: Invocation, asked: ForecastFlags, table: Path | None, plot: Path | None) -> None:
    if table:
        tables.table_format(table)
    if plot:
        from copulife.reporting.plots import style

        style.picture_format(plot)
        if call.fitting.by or len(numbers(call.fitting.tau, "--tau") or ()) > 1:
            raise DataError("--plot draws one forecast. Leave out --by, and give at most one --tau.")
    # A question that these records cannot answer is refused before the fit, which may be long.
    arguments, records, running = asked.arguments(), call.data._records, call.running
    outlook, own = scope.outlook(records, **arguments), scope.own_limits(records)
    if call.fitting.by and outlook.sales.any():
        raise DataError("--sales would be added to every subfleet. Leave out --by, or forecast one subfleet's file.")
    fits = call.fits()
    found = {label: forecast(fit, **arguments, level=running.level, seed=running.seed) for label, fit in fits.items()}
    longer = own != outlook.limits and own.age <= outlook.limits.age and own.mileage <= outlook.limits.mileage
    added = {label: added_by(fit, outlook, running.level, running.seed) for label, fit in fits.items() if longer}
    call.note({label: rows.attrs["warnings"] for label, rows in found.items()})
    first = next(iter(found.values()))
    output.write_files((table, partial(tables.write_table, labelled(found))), (plot, partial(_draw, first)))
    output.warn(call.warnings())
    if call.json:
        extension = {"added": labelled(added)} if added else {}
        output.show_json({"forecast": labelled(found), **extension, **first.attrs, "warnings": call.warnings()})
        return
    for label, rows in found.items():
        _show(label, rows, added.get(label), own.in_words(records.unit), outlook.limits.given, running.level)
