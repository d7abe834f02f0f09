"""The lives of every component on every unit of a fleet."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife._errors import DataError
from copulife._notices import Notice, Severity
from copulife.data import _checks, signed
from copulife.data._checks import Floats, Ints, Mask, Where, listing, plural, quote
from copulife.data.durations import without_durations
from copulife.data.foreign_frames import as_pandas
from copulife.data.records import Records
from copulife.data.replacements import Replacements
from copulife.data.service import Service
from copulife.data.tables import is_log, summary_of, table_of
from copulife.data.unit_table import Extras, UnitTable
from copulife.data.zeros import zero_notices


class Lifetimes:
    """Lives of ``d`` components on each unit of a fleet. Immutable; ``len()`` counts the units.

    Parameters
    ----------
    time
        ``(n, d)`` lives, or the lower ends of intervals. A 1-D array is one component. NaN is missing.
    failed
        1 or True for a failure, 0 or False for a suspension. By default every life is a failure.
    components
        Names. The default is a DataFrame's headings, or else ``c1``, ``c2``, ...
    upper
        Upper ends: the failure lies in ``(time, upper]``. Equal ends are an exact failure, an infinite
        upper end is a suspension, and a lower end of 0 is left censoring.
    entry
        Ages at which observation began (left truncation), per component or one per row.
    counts
        The number of units that each row stands for.
    unit
        The unit of the lives, such as ``"km"``.
    covariates
        A DataFrame with a row for each row of ``time``: what else is known of the units, such as their climate.

    Examples
    --------
    >>> import copulife as cl
    >>> data = cl.Lifetimes([[410, 520], [380, 380], [700, 655]], [[1, 1], [0, 0], [0, 1]], ["pump", "seal"])
    >>> data.summary["failed"].to_dict()
    {'pump': 1, 'seal': 2}
    """

    _records: Records
    _source: str | None = None
    #: The records of all components, if these are only some of them.
    _chosen_from: Records | None = None
    _notes: tuple[Notice, ...] = ()
    _reading: tuple[str, ...] = ()
    _roles: tuple[tuple[str, str, str, str, str], ...] = ()
    _options: Mapping[str, Any] | None = None
    #: Whether each unit is one of the components, as in separate samples, and so has no life of the others.
    _separate = False

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike | None = None,
        components: Sequence[str] | None = None,
        *,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        unit: str | None = None,
        covariates: pd.DataFrame | None = None,
    ) -> None:
        given = (time, failed, upper, entry, counts, covariates)
        time, failed, upper, entry, counts, covariates = map(as_pandas, given)
        time, upper = without_durations(time, "time", unit), without_durations(upper, "upper", unit)
        entry = without_durations(entry, "entry", unit)
        lives = _matrix(time, "time")
        n, d = lives.shape
        if n == 0 or d == 0:
            raise DataError("time is empty. Give at least one life.")
        if components is None:
            headings: list[Any] = list(time.columns) if isinstance(time, pd.DataFrame) else list(range(d))
            components = [f"c{j + 1}" for j in range(d)] if headings == list(range(d)) else headings
        names = _checks.component_names(components, d)
        flags = _beside(failed, "failed", time, (n, d))
        ends = _beside(upper, "upper", time, (n, d))
        starts = _beside(entry, "entry", time, (n, d), (n, 1))
        weights = _beside(counts, "counts", time, (n, 1))

        low, high = np.empty((n, d), order="F"), np.empty((n, d), order="F")
        entered = None if starts is None else np.array(np.broadcast_to(starts, (n, d)), order="F")
        for j, name in enumerate(names):
            low[:, j], high[:, j] = _checks.bounds(
                lives[:, j], None if flags is None else flags[:, j], None if ends is None else ends[:, j], _cell(name)
            )
            if entered is not None:
                entered[:, j] = _checks.entries(entered[:, j], low[:, j], high[:, j], _cell(name))
        whole = None if weights is None else _checks.whole_counts(weights[:, 0], _cell("counts"))
        extras = () if covariates is None else (Extras(_unit_columns(covariates, time, n)),)
        self._finish(low, high, whole, entered, names, None if unit is None else str(unit), extras)

    def _finish(
        self,
        lower: Floats,
        upper: Floats,
        counts: Ints | None,
        entry: Floats | None,
        components: tuple[str, ...],
        unit: str | None,
        extras: tuple[Extras, ...],
        service: Service | None = None,
        replacements: Replacements | None = None,
    ) -> None:
        """Take over checked arrays, without the rows of no units and the failures at 0."""
        table = UnitTable(extras, len(lower))
        if counts is None:
            counts = np.ones(len(lower), dtype=np.int64)
        elif not counts.all():
            rows = np.flatnonzero(counts)
            if not len(rows):
                raise DataError("Every count is 0, so there are no units. Check the counts.")
            lower, upper, counts, table = lower[rows], upper[rows], counts[rows], table.take(rows)
            entry = None if entry is None else entry[rows]
            service, replacements = service and service.take(rows), replacements and replacements.take(rows)
        if signed.are_allowed():
            signed.settle(lower, upper, entry)
        lower, upper, dead = _checks.set_aside_zero_failures(lower, upper)
        counts = counts.astype(np.int64, copy=False)
        others: dict[str, Any] = {"service": service, "replacements": replacements, "dead": dead}
        self._records = Records(lower, upper, counts, entry, components, unit, table, **others)

    @classmethod
    def _of(cls, records: Records) -> "Lifetimes":
        data = cls.__new__(cls)
        data._records = records
        return data

    @property
    def _lower(self) -> Floats:
        return self._records.lower

    @property
    def _upper(self) -> Floats:
        return self._records.upper

    @property
    def _entry(self) -> Floats | None:
        return self._records.entry

    @property
    def _counts(self) -> Ints:
        return self._records.counts

    def __len__(self) -> int:
        return len(self._records)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lifetimes) and self._records.same_lives(other._records)

    def __hash__(self) -> int:
        return hash((self.components, self.unit, len(self)))

    @property
    def components(self) -> tuple[str, ...]:
        """The component names."""
        return self._records.components

    @property
    def unit(self) -> str | None:
        """The unit of the lives, such as ``"km"``, if it is known."""
        return self._records.unit

    @property
    def reading(self) -> tuple[str, ...]:
        """Sentences that say how the source was read."""
        return self._reading

    @property
    def roles(self) -> pd.DataFrame:
        """A row for every ``column`` of every ``file`` read: its ``role`` or "none", ``component`` and ``reason``."""
        return pd.DataFrame(list(self._roles), columns=["file", "column", "role", "component", "reason"])

    @property
    def options(self) -> dict[str, Any]:
        """``read_lifetimes(source, **data.options)`` reads another export in the same way, and guesses nothing.

        It warns of new columns, and refuses an export that lacks one that was used. Empty if no file was read.
        """
        return copy.deepcopy(dict(self._options or {}))

    @property
    def summary(self) -> pd.DataFrame:
        """Lives ``failed`` (at a known time or within an interval), ``censored`` and ``missing``. Where parts were
        replaced, ``replacements`` says how many of those lives are theirs."""
        return summary_of(self._records)

    @property
    def _notices(self) -> list[Notice]:
        found, dead = [*self._notes, *zero_notices(self._records)], self._records.dead_on_arrival
        if self._separate:
            if unknown := int(self._counts[(np.isnan(self._lower) & ~dead).all(axis=1)].sum()):
                text = (
                    f"The life or status is missing on {plural(unknown, 'unit')} of {len(self):,}; those are left out."
                )
                found.append(Notice("missing-lives", Severity.CAUTION, text, None, {"units": unknown}))
            return found
        if is_log(self._records):
            # Its reading has said which lives have no known start.
            return found
        unknown_lives = self._records.tally[:, 2] - self._counts @ dead
        for name, missing in zip(self.components, unknown_lives.tolist(), strict=True):
            if missing:
                text = (
                    f"{name}: the life or status is missing on {plural(missing, 'unit')} of {len(self):,}; "
                    "counted neither as failed nor as suspended. If a blank means unfailed, fill it in."
                )
                found.append(
                    Notice("missing-lives", Severity.CAUTION, text, name, {"units": missing}, plural(missing, "unit"))
                )
        return found

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, set aside or missing."""
        return tuple(notice.text for notice in self._notices)

    @property
    def first_failure(self) -> bool:
        """Whether each unit's record ends at its first failure. Such data do not identify a copula."""
        return self._records.first_failure

    def select(self, components: str | Sequence[str]) -> "Lifetimes":
        """The same units with only these components, in this order."""
        names = _checks.component_names(components)
        for name in names:
            if name not in self.components:
                raise DataError(f"There is no component {quote(name)}. Choose from {listing(self.components)}.")
        records = self._records.select(names)
        if self._separate and len(names) < len(self.components):
            # The units of the other samples go with them.
            records = records.take(np.flatnonzero((~records.missing | records.dead_on_arrival).any(axis=1)))
        part = self._part(records)
        if len(names) < len(self.components) and not self._separate:
            part._chosen_from = self._records if self._chosen_from is None else self._chosen_from
        part._notes = tuple(note for note in self._notes if note.component in (None, *names))
        if self.first_failure and len(names) < len(self.components):
            part._notes += (Notice("modes-left-out", Severity.SERIOUS, _checks.MODES_LEFT_OUT),)
        if self._reading and set(names) != set(self.components):
            part._reading += (f"Components kept: {listing(names)}.",)
        return part

    def split(self, column: str) -> dict[str, "Lifetimes"]:
        """Subfleets by the values of a column that describes the units, such as a plant or a climate.

        Units without a value form the group ``"(blank)"``.
        """
        groups = self._records.table.subfleets(column)
        return {value: self._subfleet(rows, column, value) for value, rows in groups.items()}

    def _subfleet(self, rows: Mask, column: str, value: str) -> "Lifetimes":
        part = self._part(self._records.take(rows))
        part._notes = tuple(map(_of_the_whole_fleet, self._notes))
        part._reading += (f"Units kept: those whose {quote(column)} is {quote(value)}.",)
        return part

    def _part(self, records: Records) -> "Lifetimes":
        part = Lifetimes._of(records)
        part._source, part._reading, part._chosen_from = self._source, self._reading, self._chosen_from
        part._roles, part._options, part._separate = self._roles, self._options, self._separate
        return part

    def to_frame(self) -> pd.DataFrame:
        """A table that ``read_lifetimes`` reads back to the same lives: a wide one, or for a log a row for each entry.
        Of claims that repeat, it holds the first lives."""
        self._records.check_mileages_known("A table of lives")
        return table_of(self._records)

    def _headline(self) -> str:
        facts = [plural(len(self), "unit"), plural(len(self.components), "component")]
        facts += [f"in {self.unit}"] if self.unit else []
        facts += ["left-truncated"] if self._entry is not None else []
        facts += ["first failures only"] if self.first_failure else []
        return "Lifetimes" + (f" from {self._source}" if self._source else "") + ": " + ", ".join(facts)

    def _remarks(self) -> list[str]:
        return [*self._reading, *(f"Warning: {text}" for text in self.warnings)]

    def __repr__(self) -> str:
        table = self.summary.rename_axis(None).to_string(max_rows=30)
        return "\n".join([self._headline(), table, *self._remarks()])

    def _repr_html_(self) -> str:
        table = self.summary.to_html(escape=True, max_rows=30)
        items = "".join(f"<li>{escape(text)}</li>" for text in self._remarks())
        return f"<div><p><strong>{escape(self._headline())}</strong></p>{table}<ul>{items}</ul></div>"


def _of_the_whole_fleet(notice: Notice) -> Notice:
    if notice.facts.get("whole_fleet"):
        return notice
    facts = {**notice.facts, "whole_fleet": True}
    return dataclasses.replace(notice, text=f"In the whole fleet: {notice.text}", facts=facts)


def _unit_columns(covariates: Any, time: Any, rows: int) -> pd.DataFrame:
    frame = covariates.to_frame() if isinstance(covariates, pd.Series) else covariates
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"covariates must be a DataFrame with named columns, not {type(covariates).__name__}.")
    if len(frame) != rows:
        raise DataError(f"covariates has {plural(len(frame), 'row')}, but it must have {rows:,} to match time.")
    if not frame.columns.is_unique:
        raise DataError("Two columns of covariates have the same name. Rename one.")
    _check_order(frame, "covariates", time, "index")
    return frame.copy()


def _check_order(values: Any, what: str, time: Any, axis: str) -> None:
    """Arrays go with ``time`` by position, which would be wrong for the same labels in another order."""
    ours, theirs = getattr(time, axis, None), getattr(values, axis, None)
    if not (isinstance(ours, pd.Index) and isinstance(theirs, pd.Index)):
        return
    if not ours.equals(theirs) and set(ours) == set(theirs):
        raise DataError(f"{what} has the {axis} of time in another order. Put both in the same order.")


def _cell(column: str) -> Where:
    return lambda row, role: f"Row {row + 1}, column {quote(column)}"


def _matrix(values: Any, what: str) -> Floats:
    """Numbers as an (n, d) array, with NaN for None, pandas' NA and masked cells."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"The rows of {what} differ in length. Fill the gaps with NaN.") from None
    if array.ndim not in (1, 2):
        raise DataError(f"{what} must have a row per unit and a column per component, not {array.ndim} axes.")
    if array.dtype.kind in "cmMV":
        raise DataError(f"{what} must hold real numbers, not {array.dtype}. Convert it first.")
    array = array[:, None] if array.ndim == 1 else array
    if array.dtype.kind not in "biuf":
        array = np.where(pd.isna(array), np.nan, array.astype(object))
    try:
        numbers = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        i, j = next(index for index, cell in np.ndenumerate(array) if not _is_number(cell))
        column = quote(values.columns[j]) if isinstance(values, pd.DataFrame) else j + 1
        raise DataError(
            f"Row {i + 1}, column {column} of {what}: {quote(array[i, j])} is not a number. "
            "Correct it, or use read_lifetimes, which reads status words and other spellings."
        ) from None
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values).reshape(numbers.shape), np.nan, numbers)
    return numbers


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _beside(values: Any, what: str, time: Any, *shapes: tuple[int, int]) -> Floats | None:
    """An optional array that goes with ``time`` by position."""
    if values is None:
        return None
    array = _matrix(values, what)
    if array.shape not in shapes:
        raise DataError(f"{what} has shape {np.shape(values)}, but it must have {shapes[0]} to match time.")
    for axis in ("index", "columns"):
        _check_order(values, what, time, axis)
    return array
