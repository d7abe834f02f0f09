"""The reading options, checked once, and the account of a reading that builds up beside them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife.data._checks import component_names, flag, listing, quote
from copulife.data.read.saved import SavedRoles
from copulife.data.read.vocabulary import ROLES
from copulife.data.service import StatedLimits, parse_limits
from copulife.data.units import unit_name

LAYOUTS = ("wide", "long", "first-failure", "claims", "inspections", "nevada", "samples", "log")
COMPONENT_ROLES = ("life", "status", "lower", "upper", "entry", "start", "date", "end")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}


@dataclass
class ReadOptions:
    components: tuple[str, ...] | None
    failed_code: tuple[Any, ...]
    suspended_code: tuple[Any, ...]
    left_code: tuple[Any, ...]
    layout: str | None
    # Headings named by the user: by role, and in a wide file by component and role.
    named: dict[str, str]
    columns: dict[str, dict[str, str]]
    end_date: Any
    as_of: Any
    unit: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: str | None
    warranty: Any = None
    usage: Any = None
    month_ages: str | None = None
    repeats: str | None = None
    #: The median delay of a report in years, or how to estimate it.
    delay: float | str | None = None
    #: The roles of an earlier reading, which this one repeats.
    saved: SavedRoles | None = None

    reading: list[str] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)
    # The status codes that the cells were found to hold.
    codes_seen: set[str] = field(default_factory=set)
    #: By option, the codes that were given its meaning for being the only others.
    assumed_codes: dict[str, set[str]] = field(default_factory=dict)
    #: The status columns, by what their codes mean.
    legends: dict[str, list[str]] = field(default_factory=dict)
    #: The user's files, whose ledgers say what became of each column.
    tables: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(cls, **given: Any) -> "ReadOptions":
        """Take the options in any of the forms that a user may give."""
        options = cls(**given)
        options._normalise()
        return options

    def _normalise(self) -> None:
        if self.components is not None:
            self.components = component_names(self.components)
        self.failed_code, self.suspended_code = _codes(self.failed_code), _codes(self.suspended_code)
        self.left_code = _codes(self.left_code)
        self.layout = _choice(self.layout, "layout", LAYOUTS)
        self.date_order = _choice(self.date_order, "date_order", ("dmy", "mdy", "ymd"))
        self.month_ages = _choice(self.month_ages, "month_ages", ("whole", "intervals"))
        self.repeats = _choice(self.repeats, "repeats", ("renewal", "first"))
        _ = self.limits  # Bad limits are refused before any file is opened.
        decimal = {"point": ".", "comma": ","}.get(str(self.decimal), self.decimal)
        self.decimal = _choice(decimal, "decimal", (".", ","))
        self.named = {role: str(name) for role, name in self.named.items() if name is not None}
        by_role, self.columns = _columns(self.columns)
        self.named |= by_role
        if self.unit is not None:
            self.unit = unit_name(str(self.unit)) or str(self.unit).strip() or None
        if self.separator is not None:
            mark = self.separator = _SEPARATORS.get(str(self.separator), str(self.separator))
            if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
                raise DataError(f"{flag('separator')} must be one character such as ';', or 'tab' or 'space'.")

    def fresh(self) -> "ReadOptions":
        """The same options, with nothing read yet."""
        return replace(self, reading=[], notes=[], codes_seen=set(), assumed_codes={}, legends={}, tables={})

    def answered(self, answers: Mapping[str, str]) -> "ReadOptions":
        """These options and some more, by their names in `read_lifetimes`."""
        named = {option.removesuffix("_column"): v for option, v in answers.items() if option.endswith("_column")}
        named |= _columns([item for option, item in answers.items() if option.startswith("columns")])[0]
        others: dict[str, Any] = {
            option: (value,) if option.endswith("_code") or option == "components" else value
            for option, value in answers.items()
            if not option.endswith("_column") and not option.startswith("columns")
        }
        return replace(self.fresh(), named=self.named | named, **others)

    @property
    def limits(self) -> StatedLimits:
        return parse_limits("none" if self.warranty is None else self.warranty, flag("warranty"))

    @property
    def under_warranty(self) -> bool:
        return self.warranty is not None or self.usage is not None

    @property
    def has_last_day(self) -> bool:
        """Whether a date ends the observation of the whole fleet, so that ages must come from dates."""
        return self.end_date is not None or self.as_of is not None

    def say(self, sentence: str) -> None:
        if sentence not in self.reading:
            self.reading.append(sentence)

    def say_legend(self, column: str, legend: str) -> None:
        """Columns with the same status codes share a sentence."""
        columns = self.legends.setdefault(legend, [])

        def sentence() -> str:
            return f"In column{'s' * (len(columns) > 1)} {listing(columns, 4)}, {legend}."

        place = self.reading.index(sentence()) if columns else len(self.reading)
        if column not in columns:
            columns.append(column)
        self.reading[place : place + 1] = [sentence()]

    def warn(self, code: str, severity: Severity, text: str, component: str | None = None) -> None:
        notice = Notice(code, severity, text, component)
        if notice not in self.notes:
            self.notes.append(notice)

    def gives(self, role: str) -> bool:
        """Whether the user named a column for this role."""
        return role in self.named and not self.declined(role)

    def declined(self, role: str) -> bool:
        """Whether the user said that no column has this role."""
        return self.named.get(role, "?").casefold() in ("none", "")


def _codes(codes: Any) -> tuple[Any, ...]:
    if codes is None:
        return ()
    return tuple(codes) if isinstance(codes, list | tuple | set) else (codes,)


def _choice(value: Any, option: str, choices: tuple[str, ...]) -> str | None:
    if value is None:
        return None
    text = str(value).strip().lower().replace("_", "-").replace(" ", "-")
    if text not in choices:
        raise DataError(f"{flag(option)} must be one of {listing(choices)}, not {quote(value)}.")
    return text


def _columns(given: Any) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """Headings by role, from items such as "cost=Net"; and by component and role, from "pump.life=Pump km"."""
    if isinstance(given, Mapping):
        given = [f"{key}={value}" for key, value in given.items()]
    elif not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    columns: dict[str, dict[str, str]] = {}
    for item in given:
        target, _, heading = str(item).partition("=")
        name, _, role = target.strip().rpartition(".")
        if not heading.strip() or role not in (COMPONENT_ROLES if name else ROLES) or role in columns.get(name, {}):
            raise DataError(
                f"{flag('columns')} takes items such as 'pump.life=Pump km' and 'pump.status=Pump state', "
                f"each once, not {quote(item)}. A component's roles are {listing(COMPONENT_ROLES)}."
            )
        columns.setdefault(name, {})[role] = heading.strip()
    return columns.pop("", {}), columns


def source_name(source: Any) -> str | None:
    """The file name to show for a source."""
    if isinstance(source, str) and source == "-":
        return "standard input"
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return os.path.basename(os.fsdecode(path)) if isinstance(path, str | os.PathLike) else None
