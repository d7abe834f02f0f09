"""What a reading did with each column, the options that repeat it, and how it differs from a saved one."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

from copulife._notices import Severity
from copulife.data._checks import listing, plural
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.saved import NO_ROLE, SOURCES, is_series
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import ROLES

#: The file, the column, its role, the components that it is about, and the reason.
RoleRow = tuple[str, str, str, str, str]
_SAVE_AGAIN = "If that is as it should be, save the reading again."


def _columns(table: Table) -> list[tuple[Heading, Heading | None]]:
    """Each column, and its entry in the ledger."""
    entries = (table.ledger.get(heading.name) for heading in table.headings)
    return [
        (h, entry if entry and entry.role in ROLES else None) for h, entry in zip(table.headings, entries, strict=True)
    ]


def _tables(options: ReadOptions) -> dict[str, Table]:
    return {source: options.tables[source] for source in SOURCES if source in options.tables}


def role_rows(options: ReadOptions) -> tuple[RoleRow, ...]:
    rows = []
    for table in _tables(options).values():
        for heading, entry in _columns(table):
            if entry is None:
                rows.append((table.name, heading.name, NO_ROLE, "", _why_unused(table, heading)))
            else:
                reason = entry.reason or "its heading says so"
                rows.append((table.name, heading.name, entry.role, ", ".join(entry.owners), reason))
    return tuple(rows)


def _why_unused(table: Table, heading: Heading) -> str:
    if table.saved is not None:
        return "the saved reading " + ("gives it no role" if heading.name in table.saved else "does not know it")
    if not table.peek(heading.name):
        return "it is empty"
    if heading.describes:
        return f"its heading names {heading.describes}"
    if heading.role not in ROLES:
        return "neither its heading nor its cells give it a role"
    means = ROLES[heading.role].means
    if table.options.declined(heading.role):
        return f"the options say that no column gives the {means}"
    if rivals := [entry.name for entry in table.ledger.values() if entry.role == heading.role]:
        return f"the {means} is in {listing(rivals, 3)}"
    return f"its heading suggests the {means}, but this reading has no use for it"


def _saved_roles(entry: Heading | None) -> tuple[str, ...]:
    if entry is None:
        return ()
    return tuple(f"{owner}.{entry.role}" for owner in entry.owners) or (entry.role,)


def repeating_options(
    given: Mapping[str, Any], options: ReadOptions, components: tuple[str, ...], unit: str | None
) -> dict[str, Any]:
    """The options as they were given, with all that was guessed added. They hold nothing that TOML cannot."""
    found = {name: _plain(value) for name, value in given.items() if value is not None and name != "roles"}
    if "components" in found:
        found["components"] = list(components)
    for option in ("failed_code", "suspended_code", "left_code"):
        if codes := (*getattr(options, option), *sorted(options.assumed_codes.get(option, ()))):
            found[option] = _plain(codes)
    tables = [options.tables[source] for source in ("records", "fleet") if source in options.tables]
    for option, shown in (("decimal", "shown_decimal"), ("date_order", "shown_date_order")):
        # One option serves both files, and a file that has shown nothing may yet have the other convention.
        values = {getattr(table, shown) for table in _tables(options).values()}
        if len(values) == 1 and None not in values:
            found.setdefault(option, values.pop())
    guessed = {table.guessed_encoding for table in tables}
    if len(guessed) == 1 and None not in guessed:
        found.setdefault("encoding", guessed.pop())
    for option, table in zip(("sheet", "fleet_sheet"), tables, strict=False):
        if table.sheet is not None:
            found.setdefault(option, table.sheet)

    roles: dict[str, Any] = {"layout": tables[0].layout, "components": list(components)}
    if unit:
        roles["unit"] = unit
    # Kept apart from `fleet`, so that next month's list can be given beside these options.
    if isinstance(fleet := found.pop("fleet", None), str) and fleet != "-":
        roles["fleet_file"] = fleet
    for source, table in _tables(options).items():
        by_column = {heading.name: _saved_roles(entry) or (NO_ROLE,) for heading, entry in _columns(table)}
        roles[source] = {column: own[0] if len(own) == 1 else list(own) for column, own in by_column.items()}
    return {name: value for name, value in found.items() if not hasattr(value, "read")} | {"roles": roles}


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):.15g} days"
    if isinstance(value, list | tuple | set):
        return list(map(_plain, value))
    return value.item() if getattr(value, "ndim", None) == 0 else value


def warn_of_changes(options: ReadOptions, components: tuple[str, ...], unit: str | None) -> None:
    """Say how the export differs from the one whose reading was saved."""
    saved = options.saved
    if saved is None:
        return

    def warn(severity: Severity, text: str) -> None:
        options.warn("export-changed", severity, f"The export has changed since the reading was saved: {text}")

    for table in _tables(options).values():
        if table.saved is None:
            continue
        roles = {heading.name: _saved_roles(entry) for heading, entry in _columns(table)}
        new = [h for h in table.headings if h.name not in table.saved and not roles[h.name]]
        if new:
            # A heading that speaks of a role may be a new component, or a count.
            severity = Severity.SERIOUS if any(h.role in ROLES and not h.describes for h in new) else Severity.CAUTION
            names = listing(h.name for h in new)
            warn(severity, f"{table.name} has {plural(len(new), 'new column')}, not used: {names}. {_SAVE_AGAIN}")
        if gone := [name for name, own in table.saved.items() if name not in roles and not is_series(own)]:
            warn(Severity.REMARK, f"{table.name} lacks {listing(gone)}, which the reading did not use. {_SAVE_AGAIN}")
        moved = [
            name
            for name, own in roles.items()
            if set(own) != set(table.saved.get(name, own if is_series(own) else ())) and not table.is_named(name)
        ]
        if moved and not options.components:
            warn(Severity.SERIOUS, f"{listing(moved)} of {table.name} could not keep the saved role. {_SAVE_AGAIN}")
    if saved.unit and unit != saved.unit and not options.unit:
        warn(Severity.SERIOUS, f"the lives were in {saved.unit}, and these are in {unit or 'no unit'}. {_SAVE_AGAIN}")
    if saved.components and not options.components:
        if added := [name for name in components if name not in saved.components]:
            warn(Severity.REMARK, f"the components {listing(added)} are new.")
        if lost := [name for name in saved.components if name not in components]:
            warn(Severity.CAUTION, f"the components {listing(lost)} are not in it.")
