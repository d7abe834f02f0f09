"""Flags that several commands share."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from copulife._errors import DataError


def _flag(text: str, panel: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


def _reading(text: str, metavar: str = "NAME") -> Any:
    return _flag(text, "Reading the file", metavar=metavar)


@dataclass
class Reading:
    reading: Annotated[
        str | None, _reading("Repeat the reading that 'copulife read --save' wrote, and guess nothing.", "FILE")
    ] = None
    components: Annotated[str | None, _reading("Components to keep, in this order.", "A,B")] = None
    fleet: Annotated[
        str | None, _reading("The list of all units, or sales by month; DATA then holds claims.", "FILE")
    ] = None
    failed_code: Annotated[list[str] | None, _reading("Statuses that mean failed.", "A,B")] = None
    suspended_code: Annotated[list[str] | None, _reading("Statuses that mean unfailed.", "A,B")] = None
    left_code: Annotated[list[str] | None, _reading("Statuses that mean failed earlier.", "A,B")] = None
    unit: Annotated[str | None, _reading("The unit of the lives; other known units are converted.")] = None
    layout: Annotated[
        str | None, _reading("wide, long, first-failure, claims, inspections, nevada, samples or log.")
    ] = None
    columns: Annotated[
        list[str] | None,
        _reading("A column's role, as 'pump.life=Pump km' or 'inspected=Checked'. May be repeated.", "ROLE=NAME"),
    ] = None
    id_column: Annotated[str | None, _reading("The column that names the unit.")] = None
    fleet_id_column: Annotated[str | None, _reading("The same in the fleet list.")] = None
    component_column: Annotated[str | None, _reading("The column that names a row's component.")] = None
    mode_column: Annotated[str | None, _reading("The column that names a first failure's mode.")] = None
    life_column: Annotated[str | None, _reading("The column of lives.")] = None
    status_column: Annotated[str | None, _reading("The column that says whether it failed.")] = None
    lower_column: Annotated[str | None, _reading("The lower ends of intervals.")] = None
    upper_column: Annotated[str | None, _reading("The upper ends of intervals.")] = None
    entry_column: Annotated[str | None, _reading("The age at which observation began.")] = None
    count_column: Annotated[str | None, _reading("The number of units in a row.")] = None
    start_column: Annotated[str | None, _reading("The in-service date.")] = None
    date_column: Annotated[str | None, _reading("The failure date.")] = None
    end_column: Annotated[str | None, _reading("The life or date at which observation ended.")] = None
    end_date: Annotated[str | None, _reading("The end of observation; it caps every record.", "DATE")] = None
    as_of: Annotated[str | None, _reading("Show the fleet as it stood on this date.", "DATE")] = None
    warranty: Annotated[
        str | None, _reading("Claims were recorded only within these limits: '36 months, 60000 km'.", "LIMITS")
    ] = None
    usage: Annotated[
        str | None,
        _reading("Where mileages are unknown: claims, a survey file, or the mean, as '18000 km/year'.", "SOURCE"),
    ] = None
    age_column: Annotated[str | None, _reading("The age in calendar time, beside a life in mileage.")] = None
    cost_column: Annotated[str | None, _reading("The cost of a claim.")] = None
    report_column: Annotated[str | None, _reading("The date on which each claim became known.")] = None
    delay: Annotated[
        str | None, _reading("Or the median delay of a report, as '30 days'; claims estimates it; or none.", "T")
    ] = None
    month_ages: Annotated[str | None, _reading("In a Nevada chart: whole (the default) or intervals.")] = None
    repeats: Annotated[
        str | None, _reading("Of a part that fails again: renewal (the default) starts a new life; first keeps one.")
    ] = None
    sheet: Annotated[str | None, _reading("A workbook's sheet, by name or position from 1.")] = None
    fleet_sheet: Annotated[str | None, _reading("The same for the fleet list.")] = None
    encoding: Annotated[str | None, _reading("The text encoding, such as cp1251.")] = None
    separator: Annotated[str | None, _reading("The character between columns.", "CHAR")] = None
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,", "CHAR")] = None
    date_order: Annotated[str | None, _reading("dmy, mdy or ymd.", "ORDER")] = None


@dataclass
class Fitting:
    families: Annotated[
        str | None, _flag("Copulas to try, such as clayton,gumbel180,factor, or all.", "Fitting", metavar="A,B")
    ] = None
    margins: Annotated[
        list[str] | None,
        _flag(
            "Life distributions to choose from, such as lognormal,spline,weibull_mixture, or for one component "
            "pump=weibull(shape=2). May be repeated.",
            "Fitting",
            metavar="A,B",
        ),
    ] = None
    method: Annotated[
        str | None, _flag("ranks, ifm or full. By default the first that suits the data.", "Fitting", metavar="NAME")
    ] = None
    criterion: Annotated[str | None, _flag("aic (the default), aicc or bic.", "Fitting", metavar="NAME")] = None
    tau: Annotated[
        list[str] | None, _flag("Kendall's tau to assume. Several are compared.", "Fitting", metavar="T,T")
    ] = None
    groups: Annotated[
        list[str] | None,
        _flag(
            "Components that share a copula. Repeat for each group.", "Fitting", "--groups", "--group", metavar="A,B"
        ),
    ] = None
    covariates: Annotated[
        list[str] | None,
        _flag(
            "Columns that scale life: climate, category(cage), log(volts), arrhenius(celsius), or pump=climate.",
            "Fitting",
            metavar="A,B",
        ),
    ] = None
    withdrawal: Annotated[
        bool | None,
        _flag(
            "Whether a failure often ends the unit's record. Tested by default.",
            "Fitting",
            "--withdrawal/--no-withdrawal",
        ),
    ] = None
    simultaneous: Annotated[
        str | None,
        _flag("Why parts fail at once: shock, precaution or chance. Tested by default.", "Fitting", metavar="CAUSE"),
    ] = None
    batches: Annotated[
        bool | None,
        _flag(
            "Fit runs of sale or build months with another life, as by default.", "Fitting", "--batches/--no-batches"
        ),
    ] = None
    by: Annotated[str | None, _flag("Fit each subfleet of this column.", "Fitting", metavar="COLUMN")] = None
    bootstrap: Annotated[
        int | None, _flag("Take intervals from this many bootstrap replicates.", "Fitting", metavar="N")
    ] = None


@dataclass
class Running:
    level: Annotated[float, _flag("The confidence level; 0.95 by default.", "Intervals and work", metavar="P")] = 0.95
    seed: Annotated[int, _flag("The seed of all resampling; 0 by default.", "Intervals and work", metavar="N")] = 0
    jobs: Annotated[
        int, _flag("Processes for resampling and subfleets; -1 for every core.", "Intervals and work", metavar="N")
    ] = 1
    scheduler: Annotated[
        str | None, _flag("Run that work on this Dask scheduler.", "Intervals and work", metavar="ADDRESS")
    ] = None


def given(group: Any) -> dict[str, Any]:
    return {key: value for key, value in vars(group).items() if value is not None and value != []}


def listed(texts: str | list[str] | None, flag: str) -> list[str]:
    """The items between commas, from one use of a flag or several."""
    joined = ",".join([texts] if isinstance(texts, str) else texts or [])
    if re.search(r"\d,0\d", joined):
        raise _not_numbers(joined, flag)
    return joined.split(",") if texts else []


def numbers(texts: str | list[str] | None, flag: str) -> list[float] | None:
    items = listed(texts, flag)
    try:
        return [float(item) for item in items] or None
    except ValueError:
        raise _not_numbers(",".join(items), flag) from None


def _not_numbers(text: str, flag: str) -> DataError:
    return DataError(
        f"{flag} takes numbers between commas, with a decimal point and no thousands separator, not {text!r}."
    )


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take the dataclasses above as arguments, while Typer sees their fields as flags."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)}
    flags = [p for name, p in own.items() if name not in groups]
    flags += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        built = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    wrapper.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flags])  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in flags}
    return wrapper
