"""One component: a life in each row, and no column that names a component or a mode."""

from copulife.data._checks import flag, listing, quote
from copulife.data.read.cells.labels import choose
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.layouts.base import Assembled, Verdict, one_component
from copulife.data.read.layouts.counts import counts_by_unit
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.rows import Rows
from copulife.data.read.leftovers import all_failed
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import stated
from copulife.data.read.roles.doubts import rivals
from copulife.data.read.roles.spec import describe
from copulife.data.read.table import Table


def recognise(job: Sources) -> Verdict:
    if label := job.rows.about.label:
        return Verdict(False, f"{quote(label.name)} says what each row is about")
    return Verdict(True, "no column names a component or a failure mode")


def read(job: Sources) -> Assembled:
    table, rows = job.table, job.rows
    rows.announce("one component, with the ")
    name = next((h.stem for role, h in rows.spec.items() if h.stem and role not in ("status", "truncated")), "life")
    if not rows.lives.stated:
        _check_complete(table, rows, name)
    choose(table, [name], len(table))
    if rows.joined is not None and (units := rows.about.units) is not None:
        job.options.say("Each unit's rows take up where the one before ended, and were joined into one life.")
        counts = None if rows.counts is None else counts_by_unit(table, rows.about.unit, units, rows.counts)
        return one_component(name, rows.joined, counts, unit_columns(table, units))
    return one_component(name, rows.lives, rows.counts, unit_columns(table))


def _check_complete(table: Table, rows: Rows, name: str) -> None:
    """Without a status every life is a failure. Make sure that this is what the table means."""
    options = table.options
    all_failed(table, {name: rows.lives}, list(rows.spec.values()))
    life = rows.spec.get("life")
    if life and not stated(table, "life") and not options.declined("status") and (others := rivals(table, life)):
        raise Question(
            f"It is not clear which columns of {table.name} are lives: there is the {describe(rows.spec)}, "
            f"but also {listing(others)}. Name a single life with {flag('life_column')}, or list the components "
            f"with {flag('components')}. Measurements taken at set ages are not lives.",
            life_column=[life.name, *others],
        )
