"""The command that sets an earlier forecast beside the claims that came."""

from functools import partial
from pathlib import Path

import copulife as cl
from copulife import _refusals
from copulife.cli import output
from copulife.cli.forecast import draw
from copulife.cli.invocation import Invocation
from copulife.reporting import tables, terminal
from copulife.reporting.phrases import backtest_in_words


def run(call: Invocation, periods: int, step: str | None, path: Path | None, plot: Path | None) -> None:
    if path:
        tables.table_format(path)
    if plot:
        from copulife.reporting.plots import style

        style.picture_format(plot)
    if call.several_fits or call.fitting.bootstrap is not None:
        raise _refusals.BACKTEST_WITH_SEVERAL_FITS.error()
    running = call.running
    table = cl.backtest(call.data, periods, step, running.level, running.seed, **call.options_of_one_fit())
    facts = table.attrs
    output.write_files((path, partial(tables.write_table, table)), (plot, partial(draw, table)))
    output.warn(facts["warnings"])
    if call.json:
        output.show_json({"backtest": table, **facts})
        return
    # One component's rows are those of the total.
    shown = table.iloc[1::2] if len(table) == 2 * periods else table
    rounded = shown.round({name: 0 if name.startswith("cost_") else 2 for name in table.columns[2:]})
    heading = f"Claims in periods of {facts['step']}, as forecast then ({facts['method']})"
    output.show(rounded, heading, readable=terminal.forecast(shown, running.level))
    output.say(f"\n{backtest_in_words(table)}")
    output.say(facts["counted"])
