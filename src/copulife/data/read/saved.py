"""The roles of an earlier reading, which a later one repeats, and what has changed in the export since."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from copulife._errors import DataError
from copulife.data._checks import listing, quote
from copulife.data.read.vocabulary import ROLES

#: The files of a reading.
SOURCES = ("records", "fleet", "survey")
NO_ROLE = "none"
_TEXTS = ("layout", "unit", "fleet_file")

#: By column: its roles, such as "id" or "pump.life".
ColumnRoles = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class SavedRoles:
    files: dict[str, ColumnRoles]
    layout: str | None
    components: tuple[str, ...]
    unit: str | None
    #: The fleet list to read, unless another is given.
    fleet_file: str | None

    @classmethod
    def checked(cls, given: Any) -> "SavedRoles":
        if not isinstance(given, Mapping) or not isinstance(given.get("records"), Mapping):
            raise _malformed("has no table 'records'")
        if unknown := set(given) - {*SOURCES, *_TEXTS, "components"}:
            raise _malformed(f"has the unknown {listing(sorted(map(str, unknown)))}")
        layout, unit, fleet_file = (None if given.get(key) is None else str(given[key]) for key in _TEXTS)
        files = {source: _column_roles(given[source]) for source in SOURCES if source in given}
        return cls(files, layout, _texts(given.get("components", ())), unit, fleet_file)


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list | tuple) else (str(value),)


def _column_roles(given: Any) -> ColumnRoles:
    if not isinstance(given, Mapping):
        raise _malformed(f"has {quote(given)} in place of a table of columns")
    found = {str(column): tuple(role for role in _texts(roles) if role != NO_ROLE) for column, roles in given.items()}
    for column, roles in found.items():
        for role in roles:
            if role.rpartition(".")[2] not in ROLES:
                raise _malformed(f"gives {quote(column)} the role {quote(role)}, which is none of {listing(ROLES, 99)}")
    return found


def _malformed(problem: str) -> DataError:
    return DataError(
        f"The saved reading (roles= in Python) {problem}. Correct it, or save it again with 'copulife read --save'."
    )


def is_series(roles: tuple[str, ...]) -> bool:
    """Whether a column is one of a series, such as a chart's months, which each export has others of."""
    return any(ROLES[role].many for role in roles if role in ROLES)
