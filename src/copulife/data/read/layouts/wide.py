"""The wide layout: a row per unit, and columns for each component."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife.data._checks import flag, quote
from copulife.data.read.cells.labels import choose, id_candidates, read_ids, refuse_repeats
from copulife.data.read.cells.numbers import read_counts
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading, name_key
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.wide_columns import component_specs, groups, is_complete
from copulife.data.read.leftovers import all_failed, check_leftovers
from copulife.data.read.lives import Bounds, read_lives
from copulife.data.read.observation import without_pending
from copulife.data.read.questions import Question
from copulife.data.read.roles.evidence import rough_numbers, rows_by_code
from copulife.data.read.roles.settle import unit_status
from copulife.data.read.spec import Spec, describe
from copulife.data.read.table import Table

# ReadOptions that name the one column of a role, which a wide table has for each component.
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


def recognise(job: Sources) -> Verdict:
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
    if seen.named == 1 and _units_repeat(table):
        return Verdict(False, "there is one life in a row, and units have several rows")
    if seen.complete:
        return Verdict(True, "the headings name a component with its status or interval")
    return _without_statuses(table, seen)


def _units_repeat(table: Table) -> bool:
    ids = [] if "id" in table.options.named else sorted(id_candidates(table), key=lambda h: h.rank)
    heading = table.find(table.options.named["id"]) if table.options.gives("id") else next(iter(ids), None)
    return heading is not None and table.has_repeats(heading.name) and not table.options.components


def _without_statuses(table: Table, seen: _Evidence) -> Verdict:
    """The verdict where no component has a status of its own."""
    options = table.options
    if seen.life and seen.status:
        return Verdict(False, "there is one life and one status")
    if options.components and all(name_key(c) in groups(table) or table.find(c) for c in options.components):
        return Verdict(True, "the components asked for are headings")
    if status := unit_status(table):
        if options.gives("status") and seen.named > 1 and _end_together(table, status):
            return Verdict(True, "the components share the status, and are suspended together")
        return Verdict(False, "one status means one life")
    if seen.named > 1:
        return Verdict(True, "the headings name the lives of several components")
    return _from_numbers(table, seen)


def _end_together(table: Table, status: Heading) -> bool:
    """Whether the rows of one status have the same life in every component, as a suspended unit has."""
    lives = np.array(
        [rough_numbers(table, h.name) for group in groups(table).values() for h in group if _names_a_life(h)]
    )
    same, by_code = (lives == lives[0]).all(axis=0), rows_by_code(table, status.name)
    return len(by_code) == 1 or any(same[rows].all() for rows in by_code)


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
    return Verdict(True, "no heading says which columns are lives, so each column of numbers is a component")


def read(job: Sources) -> Assembled:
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

    lives: dict[str, Bounds] = {}
    for name in names:
        options.say(f"{name}: {describe(specs[name])}.")
        lives[name] = read_lives(table, specs[name], job.axis)
    table.used.update(h.name for spec in specs.values() for h in spec.values())
    _check_complete(table, specs, lives)
    check_leftovers(table, [specs[name] for name in names], list(lives.values()))
    _say_assumed_units(job, specs, names)
    if all(life.pending is not None for life in lives.values()):
        counts = without_pending(counts, np.logical_and.reduce(np.array([x.pending for x in lives.values()])))

    entry = None
    if any(life.entry is not None for life in lives.values()):
        entry = np.array([np.zeros(len(table)) if x.entry is None else x.entry for x in lives.values()]).T
    lower = np.array([life.lower for life in lives.values()]).T
    upper = np.array([life.upper for life in lives.values()]).T
    return Assembled(tuple(names), lower, upper, entry, counts, (unit_columns(table),))


def _check_complete(table: Table, specs: dict[str, Spec], lives: dict[str, Bounds]) -> None:
    """Lives without a status are all failures. Make sure that this is what the table means."""
    unstated = {name: life for name, life in lives.items() if not life.stated}
    # Where one column marks its suspensions with signs, a column without any has none.
    signed = any(life.stated and "status" not in specs[name] for name, life in lives.items())
    if unstated and not signed:
        _check_blanks(table, specs, unstated)
        all_failed(table, unstated)


def _say_assumed_units(job: Sources, specs: dict[str, Spec], names: list[str]) -> None:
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
        f"If each row is about one component, name the column that says which with {flag('component_column')} and "
        f"the life with {flag('life_column')}. If the rows are different units, give {flag('id_column')} another "
        "column or 'none'. Delete a row only if it is a copy."
    )
    refuse_repeats(table, heading.name, read_ids(table, heading.name)[0], remedy)


def _check_blanks(table: Table, specs: dict[str, Spec], lives: dict[str, Bounds]) -> None:
    """Beside an odometer column, a blank life may well mean that the component has not failed."""
    ends = [h for h in table.free("life", "end") if (not h.key or h.covariate) and not h.rank and not h.dated]
    for name, life in lives.items():
        blank = np.isnan(life.lower)
        if ends and blank.any() and "life" in specs[name] and not table.options.declined("end"):
            raise Question(
                f"{table.where(int(blank.argmax()), specs[name]['life'].name)}: the life is blank. If that "
                f"means not failed by {quote(ends[0].name)}, name that column with {flag('end_column')}. "
                "If it means unknown, give that option as 'none'.",
                end_column=[*(h.name for h in ends), "none"],
            )
