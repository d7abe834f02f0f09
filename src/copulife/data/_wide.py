"""The wide layout: a row per unit, and columns for each component."""

from dataclasses import replace

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import flag, listing, quote
from copulife.data._headings import Heading, name_key
from copulife.data._labels import choose, id_candidates, read_ids, refuse_repeats
from copulife.data._lives import Fleet, Lives, Spec, all_failed, describe, narrow, read_lives
from copulife.data._numbers import Axis, read_counts
from copulife.data._options import COMPONENT_ROLES
from copulife.data._spelling import spelling_of
from copulife.data._status import looks_like_status
from copulife.data._table import Table
from copulife.data._words import fold
from copulife.data.unit_table import Extras

_SHARED = ("entry", "start", "end")
_INTERVAL_WORDS = (("left", "right"), ("from", "to"), ("start", "end"), ("min", "max"), ("low", "high"))


def groups(table: Table) -> dict[str, list[Heading]]:
    """The columns that carry each name, in the order of the file."""
    found: dict[str, list[Heading]] = {}
    for heading in table.free("", *COMPONENT_ROLES):
        if heading.key:
            found.setdefault(heading.key, []).append(heading)
    return found


def is_complete(group: list[Heading]) -> bool:
    """Whether the headings alone show a component: a life with its status, or both ends of an interval."""
    roles = {heading.role for heading in group}
    status = "status" in roles and bool(roles & {"life", "", "date", "end"})
    return status or {"lower", "upper"} <= roles or {"life", "upper"} <= roles


def read_wide(table: Table, axis: Axis) -> Fleet:
    options = table.options
    options.say("Layout: wide, with a row per unit.")
    for role in ("life", "lower", "upper", "date", "component", "mode"):
        if role in options.named and not options.declined(role):
            raise DataError(
                f"{flag(role + '_column')} does not apply to the wide layout. "
                f"Name each component's columns with {flag('columns')}."
            )
    _check_ids(table)
    counts = read_counts(table)
    shared = {role: h for role in (*_SHARED, "status") if (h := _shared(table, role))}
    specs = _named(table, shared) if options.columns else _detected(table, shared)
    names = list(specs)
    names = [names[j] for j in choose(table, names, len(table))]

    lives: dict[str, Lives] = {}
    for name in names:
        options.say(f"{name}: {describe(specs[name])}.")
        lives[name] = read_lives(table, specs[name], axis)
    table.used.update(h.name for spec in specs.values() for h in spec.values())
    unstated = {name: life for name, life in lives.items() if not life.stated}
    if unstated and not any(life.stated and "status" not in specs[name] for name, life in lives.items()):
        _check_blanks(table, specs, unstated)
        _check_intervals(table, unstated)
        all_failed(table, unstated)
    if len(lives) > 1 and axis.unit and not options.unit:
        for name in names:
            if all(h.unit is None for h in specs[name].values()) and any(
                h.unit for spec in specs.values() for h in spec.values()
            ):
                options.say(f"{name} names no unit and is taken to be in {axis.unit} like the others.")

    entry = None
    if any(life.entry is not None for life in lives.values()):
        entry = np.array([np.zeros(len(table)) if x.entry is None else x.entry for x in lives.values()]).T
    lower = np.array([life.lower for life in lives.values()]).T
    upper = np.array([life.upper for life in lives.values()]).T
    return Fleet(tuple(names), lower, upper, entry, counts, (Extras(table.ignored()),))


def _check_ids(table: Table) -> None:
    heading = table.pick("id", sorted(id_candidates(table), key=lambda h: h.rank)[:1])
    if heading is None:
        return
    table.options.say(f"Column {quote(heading.name)} names the units.")
    if not table.has_repeats(heading.name):
        return
    remedy = (
        "A wide file has one row per unit: remove the repeat. If these are different units, "
        f"give {flag('id_column')} another column or 'none'."
    )
    refuse_repeats(table, heading.name, read_ids(table, heading.name)[0], remedy)


def _shared(table: Table, role: str) -> Heading | None:
    """A column that serves every component, such as the in-service date."""
    if role in table.options.named:
        return table.pick(role)
    found = [h for h in table.free(role) if not h.key and role != "status"]
    if len(found) > 1 and (role == "entry" or not any(h.role == "life" for h in table.headings)):
        return table.best(found, f"{role}_column")
    return min(found, key=lambda h: h.dated, default=None)


def _named(table: Table, shared: Spec) -> dict[str, Spec]:
    specs, by_name = {}, groups(table)
    for name, columns in table.options.columns.items():
        given = {role: table.require(column, "columns") for role, column in columns.items()}
        # What is not named still comes from the headings, so that a status is not lost.
        keys = [name_key(name), *(h.key for role, h in given.items() if role in ("life", "lower"))]
        taken = {h.name for h in given.values()}
        own = {h.role: h for key in keys for h in by_name.get(key, []) if h.role and h.name not in taken}
        spec = narrow(shared | own | given, table, {*given, *table.options.named})
        if not spec or set(given) - {"life"} - set(spec):
            raise DataError(
                f"{flag('columns')} must give {quote(name)} a life, or lower and upper ends, or a start and "
                "a date, and only one of these."
            )
        specs[name] = spec
    return specs


def _spec(table: Table, group: list[Heading], shared: Spec) -> Spec:
    spec: Spec = {}
    for role in COMPONENT_ROLES:
        found = [h for h in group if h.role == role]
        if role == "life":
            found = found or [h for h in group if not h.role]
            found = [h for h in found if h.unit == table.options.unit and h.unit] or found
        if role == "status" and len(found) > 1:
            found = [h for h in found if looks_like_status(table, h.name)] or found
        found = [h for h in found if h.rank == min(other.rank for other in found)]
        if len(found) > 1:
            raise DataError(
                f"{table.name} has several columns for the {role} of {quote(found[0].stem)}: "
                f"{listing(h.name for h in found)}. Choose with {flag('columns')}, "
                f"as in '{found[0].stem}.{role}={found[0].name}'."
            )
        if found and not table.options.declined(role):
            spec[role] = found[0]
    explicit = set(table.options.named)
    if "life" in spec and "date" in spec and not spec["life"].role:
        del spec["life"]
    return narrow(shared | spec, table, explicit)


def _detected(table: Table, shared: Spec) -> dict[str, Spec]:
    options, by_name = table.options, groups(table)
    keys = _asked_for(table, by_name) if options.components else _likely(table, by_name)
    specs = {}
    for name, key in keys.items():
        if spec := _spec(table, by_name[key], shared):
            specs[name] = spec
        elif options.components or any(h.role in ("lower", "upper") for h in by_name[key]):
            raise DataError(
                f"{table.name} does not give the whole life of {quote(name)} in "
                f"{listing(h.name for h in by_name[key])}. It needs a life, or lower and upper ends, or "
                f"start and failure dates. Name the columns with {flag('columns')}."
            )
    if not specs:
        raise DataError(
            f"{table.name} has no column of lives among {listing(table.names, 30)}. Head them like 'pump_km' "
            f"and 'pump_status', or name them with {flag('life_column')} or {flag('columns')}."
        )
    if not options.components:
        taken = {h.name for spec in specs.values() for h in spec.values()}
        for heading in table.free("status"):
            if heading.key and heading.name not in taken and looks_like_status(table, heading.name):
                options.warn(f"Column {quote(heading.name)} looks like a status, but has no life beside it.")
    return specs


def _stem(group: list[Heading]) -> str:
    return min(group, key=lambda h: h.role not in ("life", "", "lower")).stem


def _asked_for(table: Table, by_name: dict[str, list[Heading]]) -> dict[str, str]:
    keys = {}
    for name in table.options.components or ():
        key = next((k for k in (f"{{{name}}}", name_key(name)) if k in by_name), None)
        if key is None and (heading := table.find(name)):
            # The user gave a whole heading: pump_km, or one that was taken for something else.
            key = heading.key if heading.key in by_name else name_key(name)
            by_name.setdefault(key, [replace(heading, role="life", stem=name, key=key)])
        if key is None:
            known = [_stem(group) for group in by_name.values()]
            raise DataError(
                f"{table.name} has no component {quote(name)}. Give {flag('components')} from "
                f"{listing(known or table.names, 30)}."
            )
        keys[_stem(by_name[key])] = key
    table.options.components = tuple(keys)
    return keys


def _has_signs(table: Table, group: list[Heading]) -> bool:
    spellings = (spelling_of(cell) for h in group if h.role in ("", "life") for cell in table.peek(h.name))
    return any(found and found.sign for found in spellings)


def _likely(table: Table, by_name: dict[str, list[Heading]]) -> dict[str, str]:
    """The names that are components, as far as headings and cells show it."""
    options = table.options
    complete = [key for key, group in by_name.items() if is_complete(group)]
    marked, bare = [], []
    for key, group in by_name.items():
        if key in complete or all(h.covariate for h in group):
            continue
        if any(h.role in ("life", "lower", "upper", "date") and not h.rank for h in group):
            marked.append(key)
        elif any(h.role in ("", "life") and table.is_numeric(h.name) for h in group):
            bare.append(key)
    if any(h.role == "life" for key in complete + marked for h in by_name[key]):
        marked = [key for key in marked if any(h.role != "date" for h in by_name[key])]
    signed = [key for key in marked + bare if _has_signs(table, by_name[key])]

    if any(h.role == "status" for key in complete for h in by_name[key]):
        for key in marked:
            if key not in signed and not options.declined("status"):
                name = _stem(by_name[key])
                raise DataError(
                    f"Column {quote(by_name[key][0].name)} of {table.name} has no status, while other "
                    f"components have one. Add {quote(name + '_status')}, or list the components with "
                    f"{flag('components')}: a listed one without a status has only failures."
                )
        chosen = complete + marked + signed
    elif complete or marked:
        chosen = complete + marked + signed
        left = [by_name[key][0].name for key in bare if key not in signed]
        left += [h.name for h in table.free("life") if h.key and h.key not in chosen and not h.rank]
        if left and not complete:
            options.warn(
                f"Columns of numbers that were not taken as lives: {listing(left)}. If they are components, "
                f"list all the components with {flag('components')}."
            )
    else:
        chosen = [key for key in bare if not _is_flag(table, by_name[key][0])]
        for key, (heading, *_) in by_name.items():
            if key not in bare and not heading.covariate and any(map(spelling_of, table.peek(heading.name))):
                options.warn(
                    f"Column {quote(heading.name)} holds some numbers but mostly text, and was not taken as "
                    f"lives. If it is a component, list all the components with {flag('components')}."
                )
        first = len(chosen) > 1 and by_name[chosen[0]][0].name == table.names[0]
        if first and table.is_row_number(table.names[0], at_least=10):
            options.warn(
                f"Column {quote(table.names[0])} counts up by one and was taken as a row number. "
                f"If it holds lives, list the components with {flag('components')}."
            )
            chosen = chosen[1:]
    return {_stem(group): key for key, group in by_name.items() if key in chosen}


def _is_flag(table: Table, heading: Heading) -> bool:
    values = set(table.peek(heading.name))
    few = len(table) < 6 and "0" not in values
    return not few and values <= {"0", "1", "2", "0.0", "1.0"}


def _check_blanks(table: Table, specs: dict[str, Spec], lives: dict[str, Lives]) -> None:
    """Beside an odometer column, a blank life may well mean that the component has not failed."""
    ends = [h for h in table.free("life", "end") if (not h.key or h.covariate) and not h.rank and not h.dated]
    for name, life in lives.items():
        blank = np.isnan(life.lower)
        if ends and blank.any() and "life" in specs[name] and not table.options.declined("end"):
            raise DataError(
                f"{table.where(int(blank.argmax()), specs[name]['life'].name)}: the life is blank. If that "
                f"means not failed by {quote(ends[0].name)}, name that column with {flag('end_column')}. "
                "If it means unknown, give that option as 'none'."
            )


def _check_intervals(table: Table, lives: dict[str, Lives]) -> None:
    """Columns such as left and right may be two components or the ends of one interval."""
    keys = {fold(name): name for name in lives}
    for key, name in keys.items():
        for first, second in _INTERVAL_WORDS:
            other = keys.get(key.removesuffix(first) + second) if key.endswith(first) else None
            if other and not table.options.components and not (lives[name].lower > lives[other].lower).any():
                raise DataError(
                    f"{quote(name)} and {quote(other)} in {table.name} may be the ends of an interval. If "
                    "so, head them like 'pump_lower' and 'pump_upper'; if they are two components, list them "
                    f"with {flag('components')}."
                )
