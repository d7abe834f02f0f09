"""A table with one life in each row, as the long, first-failure and one-component layouts all begin."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Ints, Mask, flag, listing, quote
from copulife.data.read import words
from copulife.data.read.cells.labels import read_ids, read_names
from copulife.data.read.cells.numbers import Axis
from copulife.data.read.cells.status import code
from copulife.data.read.headings import Heading
from copulife.data.read.layouts.counts import unit_counts
from copulife.data.read.layouts.logs import joined_spells, refuse_log
from copulife.data.read.leftovers import check_leftovers
from copulife.data.read.lives import LifeBounds, read_lives
from copulife.data.read.questions import Question
from copulife.data.read.roles.assign import candidates, choose, stated
from copulife.data.read.roles.one_life import NoLivesError, row_spec
from copulife.data.read.roles.rows import VAGUE_ID, check_label, inferred_component, label_candidates, unit_candidates
from copulife.data.read.roles.settle import paired_ends, refuse_overlooked_status
from copulife.data.read.roles.spec import Spec, describe
from copulife.data.read.table import Table

_NONE = frozenset({"none"})
# Single letters name modes, and a suspension is also a part of a car.
_NO_FAILURE = {word for word in words.SUSPENDED if len(word) > 2} - {"suspension", "right"} | {"0", "ok"}


@dataclass
class Subjects:
    """Which unit, and which component or mode, each row is about."""

    table: Table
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

    def set_label(self, role: str, label: Heading) -> None:
        self.role, self.label = role, label
        self.codes, self.names = read_names(self.table, label.name)
        if role == "component" and not label.role and not self.table.is_named(label.name):
            # Numbers under "arm" are the components arm_1 and arm_2.
            self.names = [f"{label.name}_{n}" for n in self.names] if self.table.is_numeric(label.name) else self.names

    def with_labels(self, units: Ints) -> Ints:
        """A number for each pair of a unit and a label; -1 where one is blank."""
        if self.label is None:
            return units
        return np.where((units < 0) | (self.codes < 0), -1, units * len(self.names) + self.codes)

    @property
    def has_twice(self) -> bool:
        cells = np.empty(0) if self.units is None else self.with_labels(self.units)
        return not pd.Index(cells[cells >= 0]).is_unique

    def refuse_log(self) -> None:
        if self.unit and self.units is not None:
            refuse_log(self.table, self.unit, self.with_labels(self.units), named=self.label is not None)

    def infer_component(self) -> None:
        """Units that have several rows need a column that tells those apart."""
        assert self.units is not None
        if label := inferred_component(self.table, self.units):
            self.set_label("component", label)
        else:
            self.refuse_log()


@dataclass
class Rows:
    table: Table
    about: Subjects
    spec: Spec
    lives: LifeBounds
    counts: Ints | None
    # The place in the account of the reading for the sentence that names the layout.
    headline_at: int
    # A life for each unit, where its rows are spells of that one life.
    joined: LifeBounds | None = None

    @cached_property
    def suspended(self) -> Mask:
        """The rows that the table gives as suspensions, whatever the last day of observation has made of others."""
        suspended = np.isinf(self.lives.upper)
        return suspended if self.lives.unseen is None else suspended & ~self.lives.unseen

    @cached_property
    def suspends_a_part(self) -> bool:
        """Whether a suspension names something that fails in other rows."""
        codes = self.about.codes
        failing = np.unique(codes[~np.isnan(self.lives.upper) & ~self.suspended & (codes >= 0)])
        return bool(np.isin(codes[self.suspended], failing).any())

    @cached_property
    def no_mode(self) -> Mask:
        """Rows whose label is a word for no failure."""
        about = self.about
        assert about.label is not None
        worded = np.array([*(code(name) in _NO_FAILURE for name in about.names), False])[about.codes]
        return worded | self.table.says(about.label.name, _NONE)

    def announce(self, layout: str) -> None:
        """Say which layout this is, ahead of the details of its columns."""
        about = self.about
        unit = f", unit in {quote(about.unit.name)}" if about.unit and about.label else ""
        self.table.options.reading.insert(self.headline_at, f"Layout: {layout}{describe(self.spec)}{unit}.")


def read_rows(table: Table, axis: Axis) -> Rows:
    options, about = table.options, _subjects(table)
    count = choose(table, "count")
    unexplained = about.repeats and about.label is None and options.layout != "first-failure"
    if unexplained and not (candidates(table, "entry") or paired_ends(table)):
        about.infer_component()
    try:
        spec = row_spec(table, modes=about.role == "mode")
    except NoLivesError:
        about.refuse_log()
        raise
    headline_at = len(options.reading)
    lives = read_lives(table, spec, axis)
    if np.isnan(lives.upper).all():
        about.refuse_log()
        raise DataError(f"No row of {table.name} is complete ({describe(spec)}). Fill in the blank column.")
    rows = Rows(table, about, spec, lives, unit_counts(table, count, lives.upper), headline_at)
    if unexplained and about.label is None and about.units is not None:
        rows.joined = joined_spells(lives, about.units)
        if rows.joined is None:
            about.infer_component()
    if about.label is None and options.layout in ("long", "first-failure"):
        option = "component_column" if options.layout == "long" else "mode_column"
        raise DataError(f"No column of {table.name} names what failed. Name it with {flag(option)}.")
    check_leftovers(table, [spec], [lives])
    return rows


def _subjects(table: Table) -> Subjects:
    role, labels = label_candidates(table)
    if role == "component" and len(labels) == 1:
        check_label(table, labels[0])
    label = choose(table, role, labels)
    unit = choose(table, "id", unit_candidates(table))
    about = Subjects(table, unit, read_ids(table, unit.name)[0] if unit else None)
    if label:
        about.set_label(role, label)
        _check_unit(about)
    return about


def _check_unit(about: Subjects) -> None:
    """A "System" that has a component twice, or a part's own serial number, may hide an "id" that has each once."""
    table, unit = about.table, about.unit
    if unit is None or stated(table, "id") or (about.repeats and (unit.rank < VAGUE_ID or not about.has_twice)):
        return
    others = [h for h in table.free("id") if h.rank < len(words.IDS) and table.has_repeats(h.name)]
    cells = (about.with_labels(read_ids(table, h.name)[0]) for h in others)
    others = [h for h, own in zip(others, cells, strict=True) if own.min() >= 0 and pd.Index(own).is_unique]
    if others:
        names = [h.name for h in (*others, unit)]
        raise Question(
            f"The unit in {table.name} could be any of {listing(names)}. Choose one with {flag('id_column')}.",
            id_column=names,
        )


def undecided(rows: Rows) -> DataError:
    """The refusal of labelled rows that neither the long nor the first-failure layout can claim."""
    table, label = rows.table, rows.about.label
    assert label is not None
    if rows.suspended.any():
        return Question(
            f"In {table.name}, suspensions name a failure mode in column {quote(label.name)}. If they "
            f"hold for every mode, give {flag('layout')} as 'first-failure'; if for that mode alone, "
            "as 'long'.",
            layout=["first-failure", "long"],
        )
    if not rows.lives.stated and (rows.about.codes < 0).any():
        rows.about.refuse_log()
        return DataError(
            f"{table.where(int((rows.about.codes < 0).argmax()), label.name)}: the cell is blank, and no status says "
            f"whether the unit failed. If a blank means no failure, give {flag('layout')} as "
            f"'first-failure'; or name the status with {flag('status_column')}."
        )
    refuse_overlooked_status(table)
    log = " It has the same part of a unit twice, as a log (--layout log) does." if rows.about.has_twice else ""
    return DataError(
        f"{table.name} lists failures only, like warranty claims.{log} Suspensions are needed too: without "
        "the units that did not fail, reliability comes out far too low. Give a list of all units and the life "
        f"that each has reached with {flag('fleet')}, or add rows with a status for them. If every unit "
        f"really failed, give {flag('layout')} as 'long' or 'first-failure'."
    )
