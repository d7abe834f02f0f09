"""The command that prints a system's curve and lives."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import copulife as cl
from copulife import _refusals, _work_limits
from copulife.assessment.commands.curve import CurveSummary, Engines, in_unit_asked, summarise_curves, unit_asked
from copulife.assessment.commands.one_unit import OneUnit
from copulife.cli import output
from copulife.cli.invocation import Invocation, engines_of
from copulife.cli.options import given
from copulife.data.units import numbers_in_unit
from copulife.reporting import tables, terminal

_BY_MONTH = ["label", "time", "reliability", "unreliability", "ci_low", "ci_high", "extrapolated"]


def _sources(call: Invocation, each_family: bool) -> dict[str, Any]:
    if not call.is_model:
        return call.fits(each_family)
    flags = [*given(call.reading), *given(call.fitting), *(["each_family"] if each_family else [])]
    if flags:
        raise _refusals.RECORD_FLAG_WITH_MODEL.error(flag=flags[0].replace("_", "-"), source=call.source)
    return {"": cl.load_model(call.source)}


def _draw(engines: Engines, rows: pd.DataFrame, level: float, path: Path) -> None:
    from copulife.reporting.plots import curves, style

    end = rows["time"][np.isfinite(rows["time"])].max()
    times, ax = np.linspace(0, end, 81) if end > 0 else None, style.new_axes()
    if len(engines) == 1:
        curves.curve(next(iter(engines.values())), times, level=level, ax=ax)
    else:
        curves.compare(engines, times, level=level, ax=ax)
    style.save(ax, path)


def _show(found: CurveSummary, alone: bool, level: float) -> None:
    rows, lives, months, unit = found.curve, found.lives, found.months, found.unit
    hidden = ["unreliability_low", "unreliability_high", *([] if alone else ["bound_low", "bound_high"])]
    heading = f"Reliability{found.subject} ({rows.attrs['method']})"
    output.show(rows.drop(columns=hidden, errors="ignore"), heading, readable=terminal.curve(rows, unit, level))
    plain = lives.drop(columns=["method", *([] if lives["note"].any() else ["note"])]).dropna(axis=1, how="all")
    output.show(plain, "Lives", readable=terminal.lives(lives, unit, level))
    if months is not None:
        heading = "Against months in service"
        output.show(months.filter(_BY_MONTH), heading, readable=terminal.curve(months, "months", level))
    output.say()
    for sentence in found.copulas:
        output.say(sentence)
    for label, verdict in found.independence.items():
        output.say(verdict if alone else f"{label}: {verdict}")


def run(
    call: Invocation,
    systems: list[str] | None,
    given_times: list[str],
    one: OneUnit,
    each_family: bool,
    side: str,
    table: Path | None,
    plot: Path | None,
) -> None:
    _work_limits.TIMES.check(len(given_times))
    if table:
        tables.table_format(table)
    if plot:
        from copulife.reporting.plots import style

        style.picture_format(plot)
    if not call.is_model:
        # A wrong unit is refused before the fit, which may be long.
        numbers_in_unit(given_times, unit_asked(given_times, call.data), "--at")
        one.check(call.data.components, unit_asked(one.ages, call.data))
    level, as_fitted = call.running.level, engines_of(call, _sources(call, each_family), systems)
    engines, at = in_unit_asked(as_fitted, given_times, one, None if call.is_model else call.data)
    found = summarise_curves(engines, at, level, side)
    rows = found.curve
    call.note(found.warnings)
    output.write_files((table, partial(tables.write_table, rows)), (plot, partial(_draw, engines, rows, level)))
    output.warn(call.warnings())
    if call.json:
        shown = {"curve": rows, "lives": found.lives, **({} if found.months is None else {"months": found.months})}
        output.show_json({**shown, "independence": found.independence, **rows.attrs, "warnings": call.warnings()})
    else:
        _show(found, len(engines) == 1, level)
