"""A table with one life in each row, as the long, first-failure and one-component layouts all begin."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Ints, Mask, flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.labels import id_candidates, read_ids, read_names, refuse_repeats
from copulife.data.read.cells.numbers import Axis, read_counts
from copulife.data.read.cells.status import code
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.row_columns import row_spec
from copulife.data.read.leftovers import check_leftovers
from copulife.data.read.lives import Bounds, read_lives
from copulife.data.read.questions import Question
from copulife.data.read.roles.settle import refuse_overlooked_status
from copulife.data.read.spec import Spec, describe
from copulife.data.read.table import Table

_NONE = frozenset({"none"})
# Single letters name modes, and a suspension is also a part of a car.
_NO_FAILURE = {word for word in words.SUSPENDED if len(word) > 2} - {"suspension", "right"} | {"0", "ok"}


@dataclass
class Rows:
    table: Table
    spec: Spec
    lives: Bounds
    counts: Ints | None
    # The place in the account of the reading for the sentence that names the layout.
    headline_at: int
    # The column that names the unit, and the unit of each row (-1 if blank).
    unit: Heading | None = None
    units: Ints | None = None
    # The column that names a "component" or a "mode", the names in it, and the name of each row (-1 if blank).
    label: Heading | None = None
    role: str = ""
    names: list[str] = field(default_factory=list)
    codes: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @cached_property
    def repeats(self) -> bool:
        """Whether some unit has several rows."""
        return self.units is not None and bool(np.bincount(self.units + 1)[1:].max(initial=0) > 1)

    @cached_property
    def suspended(self) -> Mask:
        """The rows that the table gives as suspensions, whatever the last day of observation has made of others."""
        suspended = np.isinf(self.lives.upper)
        return suspended if self.lives.unseen is None else suspended & ~self.lives.unseen

    @cached_property
    def suspends_a_part(self) -> bool:
        """Whether a suspension names something that fails in other rows."""
        failing = np.unique(self.codes[~np.isnan(self.lives.upper) & ~self.suspended & (self.codes >= 0)])
        return bool(np.isin(self.codes[self.suspended], failing).any())

    @cached_property
    def no_mode(self) -> Mask:
        """Rows whose label is a word for no failure."""
        assert self.label is not None
        worded = np.array([*(code(name) in _NO_FAILURE for name in self.names), False])[self.codes]
        return worded | self.table.says(self.label.name, _NONE)

    def announce(self, layout: str) -> None:
        """Say which layout this is, ahead of the details of its columns."""
        unit = f", unit in {quote(self.unit.name)}" if self.unit and self.label else ""
        self.table.options.reading.insert(self.headline_at, f"Layout: {layout}{describe(self.spec)}{unit}.")


def read_rows(table: Table, axis: Axis) -> Rows:
    options = table.options
    role, label = _label(table)
    unit = table.pick("id", id_candidates(table))
    counts = read_counts(table)
    spec = row_spec(table, modes=role == "mode")
    headline_at = len(options.reading)
    lives = read_lives(table, spec, axis)
    if np.isnan(lives.upper).all():
        raise DataError(f"No row of {table.name} is complete ({describe(spec)}). Fill in the blank column.")
    units = read_ids(table, unit.name)[0] if unit else None
    rows = Rows(table, spec, lives, counts, headline_at, unit, units, label, role)

    prefix = ""
    if label is None and unit and units is not None and rows.repeats and options.layout != "first-failure":
        rows.role, rows.label = "component", _infer_component(table, unit, units)
        prefix = f"{rows.label.name}_" if table.is_numeric(rows.label.name) else ""
    if rows.label:
        rows.codes, names = read_names(table, rows.label.name)
        rows.names = [prefix + name for name in names]
    elif options.layout in ("long", "first-failure"):
        option = "component_column" if options.layout == "long" else "mode_column"
        raise DataError(f"No column of {table.name} names what failed. Name it with {flag(option)}.")
    check_leftovers(table, [spec], [lives])
    return rows


def _label(table: Table) -> tuple[str, Heading | None]:
    """The column that says what each row is about, and its role."""
    options = table.options
    mode_first = "mode" in options.named or options.layout == "first-failure"
    roles = ("mode", "component") if mode_first and "component" not in options.named else ("component", "mode")
    for role in roles:
        if heading := table.pick(role):
            return role, heading
    return "", None


def _infer_component(table: Table, unit: Heading, units: Ints) -> Heading:
    """The one column whose few values tell each unit's rows apart."""
    most, found = np.bincount(units + 1)[1:].max(), []
    for heading in table.free(""):
        if len(table.peek(heading.name)) <= most:
            codes, names = read_names(table, heading.name)
            if len(names) == most and codes.min() >= 0 and pd.Index(units * most + codes).is_unique:
                found.append(heading)
    # A visit or a failure number also tells rows apart, but then few units have them all. Components are on
    # every unit, short of a tenth of the rows that may have been lost.
    if len(found) != 1 or len(table) < 0.9 * most * (units.max() + 1):
        choice = f" It may be {listing(h.name for h in found)}." if found else ""
        remedy = (
            f"Name the column that says which component each row is about with {flag('component_column')}."
            f"{choice} Repeated repairs or measurements of one unit are not lives: keep each unit's first failure. "
            f"Only if each row is a unit of its own, give {flag('id_column')} as 'none'."
        )
        refuse_repeats(
            table, unit.name, units, remedy, **({"component_column": [h.name for h in found]} if found[1:] else {})
        )
    table.options.warn(
        "component-inferred",
        Severity.CAUTION,
        f"Column {quote(found[0].name)} was taken to name the components, as it alone tells the rows of a "
        f"unit apart. If that is wrong, name another with {flag('component_column')}.",
    )
    return table.use(found[0])


def undecided(rows: Rows) -> DataError:
    """The refusal of labelled rows that neither the long nor the first-failure layout can claim."""
    table, label = rows.table, rows.label
    assert label is not None
    if rows.suspended.any():
        return Question(
            f"In {table.name}, suspensions name a failure mode in column {quote(label.name)}. If they "
            f"hold for every mode, give {flag('layout')} as 'first-failure'; if for that mode alone, "
            "as 'long'.",
            layout=["first-failure", "long"],
        )
    if not rows.lives.stated and (rows.codes < 0).any():
        return DataError(
            f"{table.where(int((rows.codes < 0).argmax()), label.name)}: the cell is blank, and no status says "
            f"whether the unit failed. If a blank means no failure, give {flag('layout')} as "
            f"'first-failure'; or name the status with {flag('status_column')}."
        )
    refuse_overlooked_status(table)
    return DataError(
        f"{table.name} lists failures only, like warranty claims. Suspensions are needed too: without the "
        "units that did not fail, reliability comes out far too low. Give a list of all units and the life "
        f"that each has reached with {flag('fleet')}, or add rows with a status for them. If every unit "
        f"really failed, give {flag('layout')} as 'long' or 'first-failure'."
    )
