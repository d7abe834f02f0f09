"""The wide layout: a row per unit, and columns for each component."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import flag, quote
from copulife.data.read.cells.labels import choose, id_candidates, read_ids, refuse_repeats
from copulife.data.read.cells.numbers import read_counts
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Fleet, Verdict
from copulife.data.read.layouts.job import Job
from copulife.data.read.layouts.wide_columns import component_specs, groups, is_complete
from copulife.data.read.lives import Lives, Spec, all_failed, describe, read_lives
from copulife.data.read.table import Table
from copulife.data.read.words import fold
from copulife.data.unit_table import Extras

_INTERVAL_WORDS = (("left", "right"), ("from", "to"), ("start", "end"), ("min", "max"), ("low", "high"))


# Options that name the one column of a role, which a wide table has for each component.
_ROW_ROLES = ("life", "lower", "upper", "date", "component", "mode")


class _Evidence(NamedTuple):
    """What the headings say for and against components being named in them."""

    # Components with a life and its status or both interval ends, and those with at least a life.
    complete: int
    named: int
    # The roles of the headings that name no component.
    generic: set[str]
    life: bool
    status: bool


def _evidence(table: Table) -> _Evidence:
    found = groups(table).values()
    named = sum(is_complete(group) or any(map(_names_a_life, group)) for group in found)
    generic = {h.role for h in table.headings if not h.key and (h.role != "life" or not h.rank)}
    life = bool(generic & {"life", "lower", "upper"})
    status = "status" in generic or table.options.gives("status")
    return _Evidence(sum(map(is_complete, found)), named, generic, life, status)


def _names_a_life(heading: Heading) -> bool:
    return heading.role in ("life", "date") and not heading.rank and not heading.covariate


def recognise(job: Job) -> Verdict:
    table, options = job.table, job.options
    if options.layout or options.columns:
        return Verdict(options.layout in (None, "wide"), "the options say so")
    if any(map(options.gives, _ROW_ROLES)):
        return Verdict(False, "the options name one column for the lives of all components")
    seen = _evidence(table)
    if any(role in seen.generic and not options.declined(role) for role in ("component", "mode")):
        if seen.complete > 1 or (seen.named > 1 and not seen.life and not seen.status):
            return Verdict(True, "the headings name several components")
        return Verdict(False, "a column names the component or the mode")
    if seen.complete:
        return Verdict(True, "the headings name a component with its status or interval")
    if seen.life and seen.status:
        return Verdict(False, "there is one life and one status")
    if seen.named > 1:
        return Verdict(True, "the headings name the lives of several components")
    if options.components and all(map(table.find, options.components)):
        return Verdict(True, "the components asked for are headings")
    return _from_numbers(table, seen)


def _from_numbers(table: Table, seen: _Evidence) -> Verdict:
    """The verdict where the headings name at most one component."""
    if seen.life:
        if any(not h.key for h in table.free("life", "lower", "upper")):
            return Verdict(False, "a column of lives names no component")
        return Verdict(True, "the one odometer column was named as the end of observation")
    firsts = (group[0] for group in groups(table).values())
    if not seen.named and not any(not h.role and not h.covariate and table.is_numeric(h.name) for h in firsts):
        return Verdict(False, "no heading could be a component")
    if "start" in seen.generic and seen.generic & {"date", "end"} and not seen.named:
        return Verdict(False, "there is one pair of dates")
    if seen.status and (seen.named == 1 or any(h.role == "life" and not h.key for h in table.headings)):
        return Verdict(False, "there is one life and one status")
    return Verdict(True, "each column of numbers can only be a component")


def read(job: Job) -> Fleet:
    table, options = job.table, job.options
    options.say("Layout: wide, with a row per unit.")
    for role in filter(options.gives, _ROW_ROLES):
        raise DataError(
            f"{flag(role + '_column')} does not apply to the wide layout. "
            f"Name each component's columns with {flag('columns')}."
        )
    _check_ids(table)
    counts = read_counts(table)
    specs = component_specs(table)
    names = list(specs)
    names = [names[j] for j in choose(table, names, len(table))]

    lives: dict[str, Lives] = {}
    for name in names:
        options.say(f"{name}: {describe(specs[name])}.")
        lives[name] = read_lives(table, specs[name], job.axis)
    table.used.update(h.name for spec in specs.values() for h in spec.values())
    _check_complete(table, specs, lives)
    _say_assumed_units(job, specs, names)

    entry = None
    if any(life.entry is not None for life in lives.values()):
        entry = np.array([np.zeros(len(table)) if x.entry is None else x.entry for x in lives.values()]).T
    lower = np.array([life.lower for life in lives.values()]).T
    upper = np.array([life.upper for life in lives.values()]).T
    return Fleet(tuple(names), lower, upper, entry, counts, (Extras(table.ignored()),))


def _check_complete(table: Table, specs: dict[str, Spec], lives: dict[str, Lives]) -> None:
    """Lives without a status are all failures. Make sure that this is what the table means."""
    unstated = {name: life for name, life in lives.items() if not life.stated}
    # Where one column marks its suspensions with signs, a column without any has none.
    signed = any(life.stated and "status" not in specs[name] for name, life in lives.items())
    if unstated and not signed:
        _check_blanks(table, specs, unstated)
        _check_intervals(table, unstated)
        all_failed(table, unstated)


def _say_assumed_units(job: Job, specs: dict[str, Spec], names: list[str]) -> None:
    headed = {name for name, spec in specs.items() if any(h.unit for h in spec.values())}
    if len(names) > 1 and headed and job.axis.unit and not job.options.unit:
        for name in names:
            if name not in headed:
                job.options.say(f"{name} names no unit and is taken to be in {job.axis.unit} like the others.")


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
