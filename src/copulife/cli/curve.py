"""The command that prints a system's curve and lives."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import copulife as cl
from copulife import _work_limits
from copulife._errors import DataError
from copulife.cli import output
from copulife.cli.invocation import Invocation, asks_for_months, engines_of, joined, labelled, unit_asked
from copulife.cli.options import given
from copulife.copulas import registry
from copulife.data.units import numbers_in_unit
from copulife.reliability import SystemReliability
from copulife.reliability.months import round_months, usage_of
from copulife.reporting import tables, terminal

_BY_MONTH = ["label", "time", "reliability", "unreliability", "ci_low", "ci_high", "extrapolated"]


def _sources(call: Invocation, each_family: bool) -> dict[str, Any]:
    if not call.is_model:
        return call.fits(each_family)
    if extra := [*given(call.reading), *given(call.fitting), *["each_family"] * each_family]:
        raise DataError(
            f"--{extra[0].replace('_', '-')} applies to field records, and {call.source} is a model. Leave it out."
        )
    return {"": cl.load_model(call.source)}


def _beside_mileage(engines: dict[str, SystemReliability], level: float, side: str) -> pd.DataFrame | None:
    """The curve against months, where the usage rate was fitted and the curve asked for is against mileage."""
    if not all(engine.model._usage and not engine._life.time_scale.in_months for engine in engines.values()):
        return None
    monthly = {label: engine.in_months() for label, engine in engines.items()}
    ages = round_months(max(engine._life.horizon for engine in monthly.values()))
    return labelled({label: engine.curve(ages, level, side) for label, engine in monthly.items()})


def _draw(engines: dict[str, SystemReliability], rows: pd.DataFrame, level: float, path: Path) -> None:
    from copulife.reporting.plots import curves, style

    end = rows["time"][np.isfinite(rows["time"])].max()
    times, ax = np.linspace(0, end, 81) if end > 0 else None, style.new_axes()
    if len(engines) == 1:
        curves.curve(next(iter(engines.values())), times, level=level, ax=ax)
    else:
        curves.compare(engines, times, level=level, ax=ax)
    style.save(ax, path)


def _show(
    engines: dict[str, SystemReliability],
    rows: pd.DataFrame,
    lives: pd.DataFrame,
    months: pd.DataFrame | None,
    level: float,
) -> None:
    (label, first), alone = next(iter(engines.items())), len(engines) == 1
    subject = f" of {joined(label, str(first._life.conditions))}" if alone else ""
    subject += " against months in service" if first._life.time_scale.in_months else ""
    hidden = ["unreliability_low", "unreliability_high", *([] if alone else ["bound_low", "bound_high"])]
    heading, unit = f"Reliability{subject} ({rows.attrs['method']})", first._unit
    output.show(rows.drop(columns=hidden, errors="ignore"), heading, readable=terminal.curve(rows, unit, level))
    plain = lives.drop(columns=["method", *([] if lives["note"].any() else ["note"])]).dropna(axis=1, how="all")
    output.show(plain, "Lives", readable=terminal.lives(lives, unit, level))
    if months is not None:
        heading = "Against months in service"
        output.show(months.filter(_BY_MONTH), heading, readable=terminal.curve(months, "months", level))
    output.say()
    for members, copula in first.model._groups if alone else ():
        if len(members) > 1:
            title = registry.title(copula.family, copula.rotation)
            output.say(f"{', '.join(members)}: {title}; {registry.in_words(copula)}.")


def run(
    call: Invocation,
    systems: list[str] | None,
    given_times: list[str],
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
    level, engines = call.running.level, engines_of(call, _sources(call, each_family), systems)
    label, first = next(iter(engines.items()))
    if asks_for_months(given_times, first._unit) and usage_of(
        first.model, None if call.is_model else call.data._records
    ):
        engines = {name: engine.in_months() for name, engine in engines.items()}
        first = engines[label]
    at = numbers_in_unit(given_times, first._unit, "--at") or None
    call.note({label: engine.warnings for label, engine in engines.items()})
    rows = first.curve(at, level, side) if len(engines) == 1 else cl.compare(engines, at, level, side)
    lives = labelled({label: engine.lives(level=level, side=side) for label, engine in engines.items()})
    dependent = {label: engine for label, engine in engines.items() if engine.model._dependent}
    verdicts = {label: engine.independence_error().verdict for label, engine in dependent.items()}
    months = _beside_mileage(engines, level, side)
    output.write_files((table, partial(tables.write_table, rows)), (plot, partial(_draw, engines, rows, level)))
    output.warn(call.warnings())
    if call.json:
        found = {"curve": rows, "lives": lives, **({} if months is None else {"months": months})}
        output.show_json({**found, "independence": verdicts, **rows.attrs, "warnings": call.warnings()})
        return
    _show(engines, rows, lives, months, level)
    for name, verdict in verdicts.items():
        output.say(verdict if len(engines) == 1 else f"{name}: {verdict}")
