"""The wide layout: a row per unit, and columns for each component."""

import numpy as np

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import flag, quote
from copulife.data.read.cells.labels import choose, read_ids, refuse_repeats
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.counts import unit_counts
from copulife.data.read.layouts.job import Sources
from copulife.data.read.leftovers import all_failed, check_leftovers
from copulife.data.read.lives import LifeBounds, read_lives
from copulife.data.read.observation import without_pending
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import Wanted
from copulife.data.read.roles.components import component_specs
from copulife.data.read.roles.rows import row_roles
from copulife.data.read.roles.samples import SORTED_ROWS, are_ragged, are_sorted
from copulife.data.read.roles.shape import ROW_ROLES, names_components
from copulife.data.read.roles.spec import Spec, describe
from copulife.data.read.table import Table

#: Besides the columns of each component.
WIDE = Wanted(needs=(), allows=("id", "count"))


def recognise(job: Sources) -> Verdict:
    options = job.options
    if options.layout or options.columns:
        return Verdict(options.layout in (None, "wide"), "the options say so")
    return names_components(job.table)


def read(job: Sources) -> Assembled:
    table = job.table
    job.options.say("Layout: wide, with a row per unit.")
    for role in filter(job.options.gives, ROW_ROLES):
        raise DataError(
            f"{flag(role + '_column')} does not apply to the wide layout. "
            f"Name each component's columns with {flag('columns')}."
        )
    row = row_roles(table, WIDE)
    if "id" in row:
        _check_ids(table, row["id"])
    specs = component_specs(table)
    names = [list(specs)[j] for j in choose(table, list(specs), len(table))]
    lives = read_components(job, specs, names)
    if "id" not in row:
        _warn_of_separate_samples(table, [specs[name] for name in names])

    lower, upper = np.array([life.lower for life in lives]).T, np.array([life.upper for life in lives]).T
    counts = unit_counts(table, row.get("count"), upper)
    if all(life.pending is not None for life in lives):
        counts = without_pending(counts, np.logical_and.reduce(np.array([life.pending for life in lives])))
    entry = None
    if any(life.entry is not None for life in lives):
        entry = np.array([np.zeros(len(table)) if life.entry is None else life.entry for life in lives]).T
    return Assembled(tuple(names), lower, upper, entry, counts, (unit_columns(table),))


def read_components(job: Sources, specs: dict[str, Spec], names: list[str]) -> list[LifeBounds]:
    """The lives of some of the components, each with a value for every row of the table."""
    table, lives = job.table, {}
    for name in names:
        job.options.say(f"{name}: {describe(specs[name])}.")
        lives[name] = read_lives(table, specs[name], job.axis)
    _check_complete(table, specs, lives)
    check_leftovers(table, [specs[name] for name in names], list(lives.values()))
    _say_assumed_units(job, specs, names)
    return list(lives.values())


def _warn_of_separate_samples(table: Table, specs: list[Spec]) -> None:
    columns = [spec["life"] for spec in specs if "life" in spec]
    if table.options.layout or table.saved or len(table) < SORTED_ROWS:
        return
    if (ordered := are_sorted(table, columns)) or are_ragged(table, columns):
        table.options.warn(
            "perhaps-samples",
            Severity.SERIOUS,
            f"The lives in each row of {table.name} are taken as those of one unit, but the columns "
            f"{'are each sorted' if ordered else 'differ in length'}. If they are separate samples, any dependence "
            "is an artefact: give --layout samples (layout= in Python).",
        )


def _check_complete(table: Table, specs: dict[str, Spec], lives: dict[str, LifeBounds]) -> None:
    """Lives without a status are all failures. Make sure that this is what the table means."""
    unstated = {name: life for name, life in lives.items() if not life.stated}
    # Where one column marks its suspensions with signs, a column without any has none.
    signed = any(life.stated and "status" not in specs[name] for name, life in lives.items())
    if unstated and not signed:
        _check_blanks(table, specs, unstated)
        all_failed(table, unstated, [h for name in unstated for h in specs[name].values()])


def _say_assumed_units(job: Sources, specs: dict[str, Spec], names: list[str]) -> None:
    headed = {name for name, spec in specs.items() if any(h.unit for h in spec.values())}
    if len(names) > 1 and headed and job.axis.unit and not job.options.unit:
        for name in names:
            if name not in headed:
                job.options.say(f"{name} names no unit and is taken to be in {job.axis.unit} like the others.")


def _check_ids(table: Table, heading: Heading) -> None:
    table.options.say(f"Column {quote(heading.name)} names the units.")
    if not table.has_repeats(heading.name):
        return
    remedy = (
        f"If each row is about one component, name the column that says which with {flag('component_column')} and "
        f"the life with {flag('life_column')}. If the rows are different units, give {flag('id_column')} another "
        "column or 'none'. A log of repeated failures or readings is not a table of lives. Delete a row only if it is "
        "a copy."
    )
    refuse_repeats(table, heading.name, read_ids(table, heading.name)[0], remedy)


def _check_blanks(table: Table, specs: dict[str, Spec], lives: dict[str, LifeBounds]) -> None:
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
