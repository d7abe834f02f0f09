"""Read field records in any of the usual layouts."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import IO, Any, TypeAlias

import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import flag, listing
from copulife.data.lifetimes import Lifetimes
from copulife.data.read.cells.numbers import Axis
from copulife.data.read.files.sources import open_table
from copulife.data.read.layouts import claims, first_failure, long, single, wide
from copulife.data.read.layouts.base import Fleet
from copulife.data.read.layouts.job import Job
from copulife.data.read.layouts.rows import undecided
from copulife.data.read.options import Options, source_name

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame
Codes = str | float | Sequence[str | float]

# The first layout that recognises a table reads it. Those that need only the headings come first.
LAYOUTS = (claims, wide, single, long, first_failure)


def read_lifetimes(
    source: Source,
    *,
    components: Sequence[str] | None = None,
    failed_code: Codes | None = None,
    suspended_code: Codes | None = None,
    fleet: Source | None = None,
    layout: str | None = None,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    id_column: str | None = None,
    component_column: str | None = None,
    mode_column: str | None = None,
    life_column: str | None = None,
    status_column: str | None = None,
    lower_column: str | None = None,
    upper_column: str | None = None,
    entry_column: str | None = None,
    count_column: str | None = None,
    start_column: str | None = None,
    date_column: str | None = None,
    end_column: str | None = None,
    end_date: str | datetime.date | None = None,
    fleet_id_column: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    fleet_sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Lifetimes:
    """Read a fleet's records. The result's ``reading`` and ``warnings`` say how they were understood.

    Most files need no option. Whatever is ambiguous raises a ``DataError`` that names the option to give.
    Any ``*_column`` option may be ``"none"``, to say that no column has that role.

    Parameters
    ----------
    source
        A path (CSV, TSV, xlsx, xls, ods or Parquet), ``"-"`` for standard input, an open file or a DataFrame.
    components
        The components to keep, in this order.
    failed_code, suspended_code
        The status values that mean a failure and a suspension. With two codes, one option is enough.
    fleet
        A list of all units and the life that each has reached. ``source`` then holds the claims.
    layout
        ``"wide"``, ``"long"``, ``"first-failure"`` or ``"claims"``.
    columns
        The columns of a wide file, as ``["pump.life=Pump km", "pump.status=Pump state"]``. The roles are
        life, status, lower, upper, entry, start, date and end.
    id_column, component_column, mode_column
        The columns that name the unit, the component of a row, and the mode of a first failure.
    life_column, status_column
        The life, and whether it ended in a failure.
    lower_column, upper_column
        The ends of the interval in which the failure lies.
    entry_column
        The age at which observation began.
    count_column
        The number of units that a row stands for.
    start_column, date_column
        The in-service date and the failure date.
    end_column
        The life or date at which observation ended. Where no failure is entered, it is the suspension.
    end_date
        The date on which observation ended, for units without an end date of their own.
    fleet_id_column
        The column that names the unit in the fleet list.
    unit
        The unit of the result, such as ``"km"``. Lives in another known unit are converted.
    sheet, fleet_sheet
        A workbook's sheet, by name or by position from 1.
    encoding, separator
        Those of a text file, such as ``"cp1251"`` and ``";"``.
    decimal
        The decimal mark, ``"."`` or ``","``.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``.
    """
    named = {
        "id": id_column,
        "component": component_column,
        "mode": mode_column,
        "life": life_column,
        "status": status_column,
        "lower": lower_column,
        "upper": upper_column,
        "entry": entry_column,
        "count": count_column,
        "start": start_column,
        "date": date_column,
        "end": end_column,
        "fleet_id": fleet_id_column,
    }
    options = Options.checked(
        components=components,
        failed_code=failed_code,
        suspended_code=suspended_code,
        layout=layout,
        named=named,
        columns=columns,
        end_date=end_date,
        unit=unit,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
    )
    if fleet is None and fleet_sheet is not None and isinstance(source, str | os.PathLike):
        fleet = source
    _check_sources(options, fleet is not None, bool(fleet_id_column or fleet_sheet))

    axis = Axis(options)
    table = open_table(source, options, sheet)
    units = None if fleet is None else open_table(fleet, options, fleet_sheet, fleet=True)
    found = _read(Job(table, units, axis))
    if options.failed_code and not options.failed_code_seen:
        raise DataError(
            f"No status in {table.name} is {listing(options.failed_code)}, which {flag('failed_code')} "
            f"gives. Check the code, or name the column with {flag('status_column')}."
        )
    if table.guessed_encoding and not "".join(found.components).isascii():
        options.warn(
            "encoding-guessed",
            Severity.REMARK,
            f"{table.name} does not state its encoding and was read as {table.guessed_encoding}. If the "
            f"names {listing(found.components)} look wrong, give {flag('encoding')}.",
        )
    if axis.unit:
        options.say(f"Lives are in {axis.unit}.")

    data = Lifetimes.__new__(Lifetimes)
    data._source = None if isinstance(source, pd.DataFrame | pd.Series) else source_name(source)
    data._reading, data._notes = tuple(options.reading), tuple(options.notes)
    data._finish(found.lower, found.upper, found.counts, found.entry, found.components, axis.unit, found.extras)
    return data


def _check_sources(options: Options, has_fleet: bool, names_fleet: bool) -> None:
    if not has_fleet and (options.layout == "claims" or names_fleet):
        raise DataError(f"Claims need suspensions too. Give the list of all units with {flag('fleet')}.")
    if has_fleet and (options.layout not in (None, "claims") or options.columns):
        raise DataError(f"{flag('fleet')} goes with claims only. Leave out --layout and --columns.")
    if options.columns and options.layout not in (None, "wide"):
        raise DataError(f"{flag('columns')} goes with the wide layout only. Leave out --layout.")


def _read(job: Job) -> Fleet:
    for layout in LAYOUTS:
        if layout.recognise(job).own:
            return layout.read(job)
    raise undecided(job.rows)
