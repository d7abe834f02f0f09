"""Find the components of a wide table, and the columns of each."""

from collections.abc import Sequence
from dataclasses import replace

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import flag, flag_with, listing, quote
from copulife.data.read.cells.spelling import spelling_of
from copulife.data.read.cells.status import looks_like_status
from copulife.data.read.headings import Heading, name_key
from copulife.data.read.options import COMPONENT_ROLES
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import SAVED, choose, sole, stated, surest
from copulife.data.read.roles.doubts import numbers, refuse_interval, refuse_unlike, refuse_unnamed_interval, rivals
from copulife.data.read.roles.evidence import (
    ROW_NUMBER_ROWS,
    agrees,
    counts_events,
    finite,
    has_levels,
    has_signs,
    is_flag,
)
from copulife.data.read.roles.settle import refuse_overlooked_status, statuses, unit_status
from copulife.data.read.roles.spec import Spec, in_unit_asked, narrow
from copulife.data.read.table import Table
from copulife.data.units import measure

#: The roles of which one column may serve every component.
_SHARED = ("entry", "start", "end", "status")


def component_specs(table: Table, separate: bool = False) -> dict[str, Spec]:
    """The columns of each component. `separate` samples may each have a count too."""
    counts = {h.key: h for h in table.free("count") if h.key and separate}
    specs = _saved(table) if table.saved is not None and not table.options.columns else _found(table)
    owners: dict[tuple[str, str], list[str]] = {}
    for name, spec in specs.items():
        if count := next((counts[h.key] for h in spec.values() if h.key in counts), None):
            spec["count"] = count
        for role, heading in spec.items():
            owners.setdefault((heading.name, role), []).append(name)
    for spec in specs.values():
        for role, heading in spec.items():
            table.use(replace(heading, owners=tuple(owners[heading.name, role])), role)
    return specs


def _saved(table: Table) -> dict[str, Spec]:
    assert table.saved is not None and table.options.saved is not None
    specs: dict[str, Spec] = {name: {} for name in table.options.saved.components}
    for heading in table.headings:
        for name, _, role in (text.rpartition(".") for text in table.saved.get(heading.name, ())):
            if name:
                specs.setdefault(name, {})[role] = replace(heading, reason=SAVED)
    shared = {role: _shared(table, role) for role in _SHARED if table.options.gives(role)}
    for name, spec in specs.items():
        own = {role: heading for role, heading in (shared | spec).items() if heading}
        specs[name] = narrow(own, table, set(own)) | {role: own[role] for role in own.keys() & {"count"}}
        if spec and not specs[name]:
            raise DataError(f"The saved reading does not give the whole life of {quote(name)}. Save it again.")
    return {name: spec for name, spec in specs.items() if spec}


def _found(table: Table) -> dict[str, Spec]:
    shared = {role: heading for role in _SHARED if (heading := _shared(table, role))}
    alone = sum(map(is_complete, groups(table).values())) == 1
    specs = _named(table, shared) if table.options.columns else _detected(table, shared)
    if not (table.options.columns or table.options.components):
        refuse_unnamed_interval(table, specs)
    if alone and len(specs) == 1 and "status" not in table.options.named:
        # The status beside a table's only interval is that interval's.
        (spec,) = specs.values()
        found = surest([h for h in statuses(table) if not h.key and looks_like_status(table, h.name)])
        if "upper" in spec and "status" not in spec and (status := choose(table, "status", found)):
            spec["status"] = status
    return specs


def groups(table: Table) -> dict[str, list[Heading]]:
    """The columns that carry each name, in the order of the file."""
    found: dict[str, list[Heading]] = {}
    for heading in table.free("", *COMPONENT_ROLES):
        if heading.key:
            found.setdefault(heading.key, []).append(heading)
    return {key: group for key, group in found.items() if not _is_paperwork(table, group)}


def _is_paperwork(table: Table, group: list[Heading]) -> bool:
    """Like "Warranty months" beside a "Warranty status" of active or expired."""
    headed = [h for h in group if h.role == "status"]
    if not headed or not any(h.describes for h in group) or table.options.components:
        return False
    return not any(looks_like_status(table, h.name) for h in headed)


def is_complete(group: list[Heading]) -> bool:
    """Whether the headings alone show a component: a life with its status, or both ends of an interval."""
    roles = {heading.role for heading in group}
    status = "status" in roles and bool(roles & {"life", "", "date", "end"})
    return status or {"lower", "upper"} <= roles or {"life", "upper"} <= roles


def _shared(table: Table, role: str) -> Heading | None:
    """A column that serves every component, such as the in-service date."""
    if role in table.options.named:
        return next(iter(stated(table, role) or ()), None)
    found = [h for h in table.free(role) if not h.key and role != "status"]
    if role != "entry" and any(h.role == "life" and not h.rank for h in table.headings):
        # Beside columns of lives, dates only describe the unit.
        found = [h for h in found if not h.dated] or found
        if len(found) > 1 and (role == "start" or not any(h.failure for h in table.free("life"))):
            return None
    return sole(table, role, surest(found))


def _named(table: Table, shared: Spec) -> dict[str, Spec]:
    specs, by_name = {}, groups(table)
    for name, columns in table.options.columns.items():
        given = {role: table.require(column, "columns") for role, column in columns.items()}
        given = {role: replace(heading, reason="--columns names it") for role, heading in given.items()}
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
        found = _rivals(table, group, role)
        if len(found) > 1:
            raise DataError(
                f"{table.name} has several columns for the {role} of {quote(found[0].stem)}: "
                f"{listing(h.name for h in found)}. Name every component's columns with {flag('columns')}, "
                f"as in {flag_with('columns', f'{found[0].stem}.{role}={found[0].name}')} for this one."
            )
        if found and not table.options.declined(role):
            spec[role] = found[0]
    if "life" in spec and not spec["life"].role:
        if "date" in spec:
            del spec["life"]
        else:
            beside = "a status carries its name" if "status" in spec else "it holds numbers that nothing else explains"
            spec["life"] = replace(spec["life"], reason="--components names it" if table.options.components else beside)
    return narrow(shared | spec, table, set(table.options.named))


def _rivals(table: Table, group: list[Heading], role: str) -> list[Heading]:
    """The best candidates for one role of one component."""
    found = [h for h in group if h.role == role]
    if role == "life":
        found = in_unit_asked(table, found or [h for h in group if not h.role])
    if role == "status" and len(found) > 1:
        found = [h for h in found if looks_like_status(table, h.name)] or found
    return [h for h in found if h.rank == min(other.rank for other in found)]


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
                options.warn(
                    "status-without-life",
                    Severity.CAUTION,
                    f"Column {quote(heading.name)} looks like a status, but has no life beside it.",
                )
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
    return any(has_signs(table, h.name) for h in group if h.role in ("", "life"))


def _likely(table: Table, by_name: dict[str, list[Heading]]) -> dict[str, str]:
    """The names that are components, as far as headings and cells show it."""
    complete = [key for key, group in by_name.items() if is_complete(group)]
    marked, bare = _incomplete(table, by_name, complete)
    if kinds := {measure(h.unit)[0] for key in complete for h in by_name[key] if h.unit}:
        # Engine hours beside lives in km are no component that lacks its status.
        marked = [key for key in marked if any(not h.unit or measure(h.unit)[0] in kinds for h in by_name[key])]
    signed = [key for key in marked + bare if _has_signs(table, by_name[key])]
    failing = [key for key in marked if _is_blank_until_failure(table, by_name[key])]
    chosen = complete + marked + signed

    def columns(keys: list[str], without: Sequence[str] = ()) -> list[list[Heading]]:
        return [group for key, group in by_name.items() if key in keys and key not in without]

    if complete or failing:
        _check_against_unit_life(table, columns(complete))
        _refuse_estimates(table, columns(complete))
        _require_statuses(table, columns(marked, without=signed + failing))
    else:
        chosen = chosen if marked else _bare_lives(table, by_name, bare)
        _check_unstated(table, columns(chosen), bool(signed))
        if not marked and not signed:
            measured = [h for h in table.free("") if h.describes and not h.covariate and h.key not in chosen]
            _warn_of_numbers(table, [h for h in measured if h in numbers(table)], chosen)
    if marked and not complete:
        _warn_of_numbers(table, [group[0] for group in columns(bare, without=signed)], chosen)
    return {_stem(group): key for key, group in by_name.items() if key in chosen}


def _is_blank_until_failure(table: Table, group: list[Heading]) -> bool:
    """Like pump_failure_km beside current_km, which says as much as a status."""
    return any(h.role == "life" and h.failure for h in group) and any(
        not h.key and not h.dated for h in table.free("end")
    )


def _check_unstated(table: Table, chosen: list[list[Heading]], signed: bool) -> None:
    """Refuse components without statuses, if the table could as well mean something else."""
    firsts = (min(group, key=lambda h: h.role != "life") for group in chosen)
    columns = [h for h in firsts if h.role in ("life", "")]
    if not columns:
        return
    has_end = table.options.gives("end")
    if not has_end:
        refuse_interval(table, columns)
    if signed or has_end:
        refuse_unlike(table, columns)
        return
    for heading in columns:
        table.use(heading, "life")
    refuse_overlooked_status(table)
    refuse_unlike(table, columns, _as_likely(table, columns))


def _as_likely(table: Table, columns: list[Heading]) -> list[str]:
    """Other columns that have as good a claim to be the lives."""
    if not any(h.role for h in columns):
        return [h.name for h in table.free("life") if h.rank and not h.describes and h.unit not in (None, "years")]
    if len(columns) > 1:
        return []
    others = rivals(table, columns[0])
    # One column without a heading's evidence is no match for one with it, and gets a warning.
    return others if len(others) > 1 or has_levels(table, columns[0].name) else []


def _check_against_unit_life(table: Table, complete: list[list[Heading]]) -> None:
    """Beside a life of the whole unit, a number with a flag of the same name may be a count or a measurement."""
    life = next((h for h in table.free("life") if not h.key and not h.rank and table.is_numeric(h.name)), None)
    columns = [h for group in complete for h in group if h.role in ("", "life", "lower")]
    if life is None or not columns or sum(h.role == "life" for h in columns) > 1:
        return
    counts = all(not h.role and counts_events(table, h.name) for h in columns)
    if counts or (unit_status(table) and not any(agrees(table, h.name, life.name) for h in columns)):
        raise Question(
            f"It is not clear whether the life in {table.name} is {quote(life.name)}, or whether "
            f"{listing(h.name for h in columns)} are lives of components. Name the one life with "
            f"{flag('life_column')}, or list the components with {flag('components')}.",
            life_column=[life.name],
        )


def _refuse_estimates(table: Table, complete: list[list[Heading]]) -> None:
    for group in complete:
        if {h.role for h in group} == {"", "lower", "upper"} and all((finite(table, h.name) <= 1).all() for h in group):
            raise DataError(
                f"{listing(h.name for h in group)} in {table.name} look like a probability with its confidence limits. "
                "A summary holds no lives: give the records that it was made from. If they are lives after all, list "
                f"the components with {flag('components')}."
            )


def _incomplete(table: Table, by_name: dict[str, list[Heading]], complete: list[str]) -> tuple[list[str], list[str]]:
    """Of the other names, those whose heading speaks of a life, and those that only hold numbers."""
    marked, bare = [], []
    for key, group in by_name.items():
        if key in complete or all(h.covariate for h in group):
            continue
        if any(h.role in ("life", "lower", "upper", "date") and not h.rank for h in group):
            marked.append(key)
        elif any(h.role in ("", "life") and table.is_numeric(h.name) for h in group):
            bare.append(key)
    described = [key for key in bare if by_name[key][0].describes and not _has_signs(table, by_name[key])]
    # Columns that are mostly measurements were given as such, and are the data.
    if complete or marked or len(described) <= len(bare) / 2:
        bare = [key for key in bare if key not in described]
    if any(h.role == "life" for key in complete + marked for h in by_name[key]):
        # Beside columns of lives, dates only describe the unit.
        marked = [key for key in marked if any(h.role != "date" for h in by_name[key])]
    return marked, bare


def _require_statuses(table: Table, lacking: list[list[Heading]]) -> None:
    if lacking and not table.options.declined("status"):
        raise DataError(
            f"Column {quote(lacking[0][0].name)} of {table.name} has no status, while other "
            f"components tell failures from suspensions. Add {quote(_stem(lacking[0]) + '_status')}, or list the "
            f"components with {flag('components')}: a listed one without a status has only failures."
        )


def _may_be_a_part(table: Table, life: Heading, chosen: list[str]) -> bool:
    """A task or a limit is not, unless it is in the unit of the components."""
    return not life.rank or bool(life.describes and life.unit in {h.unit for h in table.headings if h.key in chosen})


def _warn_of_numbers(table: Table, bare: list[Heading], chosen: list[str]) -> None:
    left = bare + [h for h in table.free("life") if h.key and h.key not in chosen and _may_be_a_part(table, h, chosen)]
    if left:
        table.options.warn(
            "numbers-unused",
            Severity.CAUTION,
            f"Columns of numbers that were not taken as lives: {listing(h.name for h in left)}. If they are "
            f"components, list all the components with {flag('components')}.",
        )


def _bare_lives(table: Table, by_name: dict[str, list[Heading]], bare: list[str]) -> list[str]:
    """The components of a table whose headings say nothing: its columns of numbers."""
    options = table.options
    chosen = [key for key in bare if not is_flag(table, by_name[key][0].name)]
    for key, (heading, *_) in by_name.items():
        if (
            key not in bare
            and not (heading.covariate or table.is_numeric(heading.name))
            and any(map(spelling_of, table.peek(heading.name)))
        ):
            options.warn(
                "mostly-text",
                Severity.CAUTION,
                f"Column {quote(heading.name)} holds some numbers but mostly text, and was not taken as "
                f"lives. If it is a component, list all the components with {flag('components')}.",
            )
    numbered = [key for key in chosen if table.is_row_number(by_name[key][0].name, at_least=ROW_NUMBER_ROWS)]
    if numbered and len(chosen) > len(numbered):
        options.warn(
            "row-number",
            Severity.REMARK,
            f"Column {quote(by_name[numbered[0]][0].name)} counts up by one and was taken as a row number. "
            f"If it holds lives, list the components with {flag('components')}.",
        )
        return [key for key in chosen if key not in numbered]
    return chosen
