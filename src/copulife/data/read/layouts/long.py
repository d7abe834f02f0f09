"""The long layout: a row for each component of each unit."""

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, flag, flag_with, listing, quote
from copulife.data.read.cells.labels import choose, refuse_blanks, refuse_repeats
from copulife.data.read.cells.typed import unit_columns
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.base import Assembled, Verdict, one_component
from copulife.data.read.layouts.counts import counts_by_unit
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.repeats import earliest, positions
from copulife.data.read.layouts.rows import Rows
from copulife.data.read.leftovers import all_failed
from copulife.data.read.observation import without_pending
from copulife.data.read.table import Table


def recognise(job: Sources) -> Verdict:
    rows, layout = job.rows, job.options.layout
    if layout:
        return Verdict(layout == "long", f"the layout was given as {layout}")
    if not rows.suspended.any():
        if _is_full(rows):
            return Verdict(True, "every unit has one row for each component")
        return Verdict(False, "nothing is suspended, and not every unit has every component")
    if rows.suspends_a_part:
        if rows.about.role == "mode" and not rows.about.repeats and len(rows.about.names) > 1:
            return Verdict(False, "each unit has one row, and a suspension may hold for every mode")
        return Verdict(True, "suspensions name components that fail in other rows")
    if rows.about.repeats and (rows.about.codes >= 0).all() and not rows.no_mode.any():
        return Verdict(True, "units have several rows, and each names a component")
    return Verdict(False, "no suspension names a component that fails")


def _is_full(rows: Rows) -> bool:
    """Whether every unit has exactly one row for each of several components."""
    units, d = rows.about.units, len(rows.about.names)
    if units is None or not rows.about.repeats or d < 2 or d * (units.max() + 1) != len(rows.table):
        return False
    return bool(rows.about.codes.min() >= 0 and pd.Index(units * d + rows.about.codes).is_unique)


def read(job: Sources) -> Assembled:
    table, rows = job.table, job.rows
    assert rows.about.label is not None
    if not rows.lives.stated:
        if not job.options.layout:
            job.options.warn(
                "no-status",
                Severity.SERIOUS,
                f"{table.name} has no status, so every component of every unit counts as failed. If these "
                f"are warranty claims, give the list of all units with {flag('fleet')}.",
            )
        all_failed(table, {rows.about.label.name: rows.lives}, [])
    rows.announce(f"long, with the component in {quote(rows.about.label.name)}, ")
    refuse_blanks(table, rows.about.label.name, rows.about.codes, "component")
    if rows.about.unit is None or rows.about.units is None:
        return _without_units(table, rows)
    refuse_blanks(table, rows.about.unit.name, rows.about.units, "unit")
    return _by_unit(table, rows, rows.about.unit, rows.about.units)


def _without_units(table: Table, rows: Rows) -> Assembled:
    """Rows that no column ties to units can give one component only."""
    chosen = choose(table, rows.about.names, len(table))
    if len(chosen) > 1:
        raise DataError(
            f"{table.name} has a row per component but no column that says which rows belong to one unit. "
            f"Name it with {flag('id_column')}; the columns are {listing(table.names, 30)}. If each row is a unit of "
            f"its own, give {flag('component_column')} as 'none', and compare the components with "
            f"{flag_with('by', rows.about.label.name if rows.about.label else '')} in a fit."
        )
    kept = rows.about.codes == chosen[0]
    counts = None if rows.counts is None else rows.counts[kept]
    return one_component(rows.about.names[chosen[0]], rows.lives.take(kept), counts, unit_columns(table, rows=kept))


def _by_unit(table: Table, rows: Rows, unit: Heading, units: Ints) -> Assembled:
    lives, n = rows.lives, int(units.max()) + 1
    chosen = choose(table, rows.about.names, n)
    columns = positions(rows.about.names, chosen, rows.about.codes)
    cells = units * len(rows.about.names) + rows.about.codes
    if lives.entry is not None and lives.entry.any():
        remedy = "With entry ages, each component of a unit needs exactly one row: merge them."
        refuse_repeats(table, unit.name, np.where(columns >= 0, cells, -1), remedy)
    kept = earliest(table, unit.name, cells, np.flatnonzero(columns >= 0), lives.lower, lives.upper)

    def by_unit(values: Floats, fill: float) -> Floats:
        grid = np.full((n, len(chosen)), fill, order="F")
        grid[units[kept], columns[kept]] = values[kept]
        return grid

    counts = None if rows.counts is None else counts_by_unit(table, unit, units, rows.counts)
    pending = None if lives.pending is None else np.bincount(units, ~lives.pending) == 0
    return Assembled(
        tuple(rows.about.names[k] for k in chosen),
        by_unit(lives.lower, np.nan),
        by_unit(lives.upper, np.nan),
        None if lives.entry is None else by_unit(lives.entry, 0.0),
        without_pending(counts, pending),
        (unit_columns(table, units),),
    )
