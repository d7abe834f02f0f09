"""Read field records in any of the usual layouts."""

import datetime
import os
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import flag, listing
from copulife.data.cutoffs import limit_notices
from copulife.data.delay.allowance import delay_in_words, parse_delay, with_delay
from copulife.data.delay.thinning import late_reporting
from copulife.data.lifetimes import Lifetimes
from copulife.data.read.account import repeating_options, role_rows, warn_of_changes
from copulife.data.read.cells.numbers import Axis
from copulife.data.read.cells.status import check_codes, check_codes_seen, split_codes
from copulife.data.read.files.sources import FLEET, open_table
from copulife.data.read.layouts import claims, first_failure, lists, log, long, nevada, samples, single, tallies, wide
from copulife.data.read.layouts.base import Assembled
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.rows import undecided
from copulife.data.read.options import ReadOptions, source_name
from copulife.data.read.questions import Question, with_all_flags
from copulife.data.read.roles.assign import SAVED
from copulife.data.read.roles.fates import settle_fates
from copulife.data.read.roles.samples import settle_sample_counts
from copulife.data.read.roles.settle import settle_roles
from copulife.data.read.saved import SavedRoles
from copulife.data.read.warranty import one_table
from copulife.data.read.warranty.cut_at_limits import in_service
from copulife.data.read.warranty.evidence import unit_of_options

if TYPE_CHECKING:
    from scipy.stats import CensoredData

Source: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame | Mapping[str, ArrayLike] | CensoredData"
Codes = str | float | Sequence[str | float]

# The first layout that recognises a table reads it. Those that need only the headings come first.
LAYOUTS = (log, claims, nevada, tallies, lists, samples, wide, single, long, first_failure)


def read_lifetimes(
    source: Source,
    *,
    components: Sequence[str] | None = None,
    failed_code: Codes | None = None,
    suspended_code: Codes | None = None,
    left_code: Codes | None = None,
    fleet: "Source | None" = None,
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
    as_of: str | datetime.date | None = None,
    fleet_id_column: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    fleet_sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    warranty: str | None = None,
    usage: "Source | None" = None,
    age_column: str | None = None,
    cost_column: str | None = None,
    month_ages: str | None = None,
    repeats: str | None = None,
    report_column: str | None = None,
    delay: str | datetime.timedelta | None = None,
    roles: Mapping[str, Any] | None = None,
) -> Lifetimes:
    """Read a fleet's records. The result's ``reading`` and ``warnings`` say how they were understood.

    Most files need no option. Whatever is ambiguous raises a ``DataError`` that names the options to give.
    Any ``*_column`` option may be ``"none"``, to say that no column has that role.

    Parameters
    ----------
    source
        A path (CSV, TSV, xlsx, xls, ods or Parquet), ``"-"`` for standard input, an open file, a DataFrame,
        a dict of columns or SciPy's ``CensoredData``.
    components
        The components to keep, in this order.
    failed_code, suspended_code
        The status values that mean a failure and a suspension. With two codes, one option is enough.
    left_code
        The status values that mean a failure at some time before the life given.
    fleet
        A list of all units with the life that each has reached or its sale date, or the sales by month. ``source``
        then holds the claims.
    layout
        ``"wide"``, ``"long"``, ``"first-failure"``, ``"claims"``, ``"inspections"``, ``"nevada"``, ``"samples"``
        or ``"log"``.
    columns
        The columns of a wide file, as ``["pump.life=Pump km", "pump.status=Pump state"]``. The roles are
        life, status, lower, upper, entry, start, date and end. An item without a component, such as
        ``"inspected=Checked"``, names the column of any role that ``Lifetimes.roles`` can show.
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
        The date on which observation ended. It caps every record, and a later date in the records is questioned.
    as_of
        Show the fleet as it stood on this date, without the failures and the units that came later.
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
    warranty
        The limits within which claims were recorded, such as ``"36 months, 60000 km"``. Either may stand alone.
    usage
        For units whose mileage is unknown. ``"claims"`` fits the usage rate with the lives, a table of ages and
        odometer readings adds a survey, and ``"18000 km/year"`` gives the fleet's mean. A distance in ``warranty``
        implies ``"claims"`` where odometer readings are missing.
    age_column, cost_column
        The age in calendar time, beside a life in mileage; and the cost of a claim.
    month_ages
        In a Nevada chart, whether a return k months after shipment failed at the age k (``"whole"``, the default)
        or between k - 1 and k (``"intervals"``).
    repeats
        For a part that fails again on the same unit, in a log or in claims. ``"renewal"``, the default, starts a new
        life at each replacement, and ``"first"`` keeps each part's first life alone.
    report_column, delay
        For claims that are reported late: the date on which each became known; or the median delay, such as
        ``"30 days"``. ``"claims"`` estimates that from the thinning of the latest months, and ``"none"`` allows for
        none.
    roles
        The role of every column, as ``Lifetimes.options`` gives it. Nothing is then guessed.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> import copulife as cl
    >>> data = cl.read_lifetimes({"Thousands of Hours": [3.1, 4.4, 6.0], "Status": ["F", "F", "S"]})
    >>> data.unit, data.summary.loc["life"].tolist()
    ('hours', [2, 1, 0])
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    saved = None if roles is None else SavedRoles.checked(roles)
    if saved and fleet is None and fleet_sheet is None:
        fleet = given["fleet"] = saved.fleet_file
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
        "age": age_column,
        "cost": cost_column,
        "report": report_column,
    }
    options = ReadOptions.checked(
        components=components,
        failed_code=failed_code,
        suspended_code=suspended_code,
        left_code=left_code,
        layout=layout,
        named=named,
        columns=columns,
        end_date=end_date,
        as_of=as_of,
        unit=unit,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        warranty=warranty,
        usage=usage,
        month_ages=month_ages,
        repeats=repeats,
        delay=parse_delay(delay),
        saved=saved,
    )
    if fleet is None and fleet_sheet is not None and isinstance(source, str | os.PathLike):
        fleet = source
    _check_sources(options, fleet is not None, bool(fleet_id_column or fleet_sheet))

    table = open_table(source, options, sheet)
    units = None if fleet is None else open_table(fleet, options, fleet_sheet, FLEET)
    split_codes(options, table)
    check_codes(options)
    as_given = options.fresh()

    def read(options: ReadOptions) -> tuple[Assembled, Axis]:
        listed = None if units is None else units.again(options).enter("fleet")
        job = Sources(table.again(options).enter("records"), listed, Axis(options))
        beside_ages = options.under_warranty and units is None and one_table.has_mileages(job.table)
        return one_table.read(job, _read) if beside_ages else _read(job), job.axis

    try:
        found, axis = read(options)
    except Question as question:
        raise with_all_flags(question, as_given, read) from None
    axis.unit = axis.unit or unit_of_options(options)
    found, service = in_service(found, axis.unit, options)
    if table.guessed_encoding and not "".join(found.components).isascii():
        options.warn(
            "encoding-guessed",
            Severity.REMARK,
            f"{table.name} does not state its encoding and was read as {table.guessed_encoding}. If the "
            f"names {listing(found.components)} look wrong, give {flag('encoding')}.",
        )
    if axis.unit:
        options.say(f"Lives are in {axis.unit}.")
    warn_of_changes(options, found.components, axis.unit)

    data = Lifetimes.__new__(Lifetimes)
    data._roles, data._separate = role_rows(options), found.separate
    data._options = repeating_options(given, options, found.components, axis.unit)
    data._source = None if isinstance(source, pd.DataFrame | pd.Series | Mapping) else source_name(source)
    data._reading, data._notes = tuple(options.reading), tuple(options.notes)
    lives = found.lower, found.upper, found.counts, found.entry
    data._finish(*lives, found.components, axis.unit, found.extras, service, found.replacements)
    data._notes += tuple(limit_notices(data._records))
    _allow_for_delay(data, options)
    return data


def _allow_for_delay(data: Lifetimes, options: ReadOptions) -> None:
    records = data._records = with_delay(data._records, options.delay)
    if records.service and records.service.delay:
        data._reading += (delay_in_words(records.service.delay),)
    elif options.gives("report"):
        raise DataError(
            f"{flag('report_column')} goes with claims that have the dates of their repairs, and with the dates of "
            f"sale. Add those, or give the median with {flag('delay')}."
        )
    data._notes += tuple(late_reporting(records))


def _check_sources(options: ReadOptions, has_fleet: bool, names_fleet: bool) -> None:
    if not has_fleet and (options.layout == "claims" or names_fleet):
        raise DataError(f"Claims need suspensions too. Give the list of all units with {flag('fleet')}.")
    if options.saved and has_fleet != ("fleet" in options.saved.files):
        raise DataError(
            f"The reading was saved {'without' if has_fleet else 'with'} a list of all units. "
            f"{'Leave out' if has_fleet else 'Give it with'} {flag('fleet')}."
        )
    if has_fleet and (options.layout not in (None, "claims", "log") or options.columns):
        raise DataError(f"{flag('fleet')} goes with claims or a log only. Leave out --layout and --columns.")
    if options.gives("age") and not options.under_warranty:
        raise DataError(f"{flag('age_column')} goes with --warranty or --usage. Name a life with --life-column.")
    if options.columns and options.layout not in (None, "wide"):
        raise DataError(f"{flag('columns')} goes with the wide layout only. Leave out --layout.")


def _name(layout: ModuleType) -> str:
    return layout.__name__.rpartition(".")[2].replace("_", "-")


def _layout(job: Sources) -> tuple[ModuleType, str]:
    """The layout of the tables, and the evidence for it."""
    options = job.options
    if options.saved and options.saved.layout and not options.layout:
        by_name = {_name(layout): layout for layout in LAYOUTS}
        if options.saved.layout not in by_name:
            raise DataError(f"The saved reading has a layout that is none of {listing(by_name, 30)}. Save it again.")
        return by_name[options.saved.layout], SAVED
    for layout in LAYOUTS:
        if (verdict := layout.recognise(job)).own:
            return layout, verdict.reason
    raise undecided(job.rows)


def _read(job: Sources) -> Assembled:
    if job.fleet is None:
        settle_roles(job.table)
        settle_sample_counts(job.table)
        settle_fates(job.table)
    layout, reason = _layout(job)
    if job.options.month_ages and layout is not nevada:
        raise DataError(f"{flag('month_ages')} applies to a Nevada chart, and this is none. Leave it out.")
    found = layout.read(job)
    job.options.tables["records"].layout = _name(layout)
    job.options.say(f"The layout is this one because {reason}.")
    check_codes_seen(job.table)
    return found
