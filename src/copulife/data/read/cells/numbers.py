"""Read a column of numbers however they are spelt, and keep its unit straight."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data._checks import Floats, Ints, Mask, flag, listing, quote, whole_counts
from copulife.data.read.cells.digits import NARROW, TO_PLAIN
from copulife.data.read.cells.money import looks_like_money, money_spelling
from copulife.data.read.cells.spelling import SHAPE, Spelling, decimal_marks, spelling, spelling_of
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.questions import Question
from copulife.data.read.table import Table
from copulife.data.read.words import MISSING, clean, is_missing
from copulife.data.units import conversion, unit_name

# A column with decimals shows its mark long before this row.
_DECIMAL_ROWS = 5000
_UNKNOWN_COUNTS = MISSING - {"", "-", "--", "---", "–", "—", ".", "*", "none", "nil"}
_INFINITE = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "∞": np.inf, "-inf": -np.inf}


@dataclass
class Numbers:
    values: Floats
    # +1 where a cell says that the life is longer (60000+), -1 where it says shorter (<500).
    signs: Any = None
    # Cells with the * of an open interval end.
    stars: Mask | None = None
    # The rows in each unit that the cells name.
    units: dict[str, Mask] | None = None


class Axis:
    """The one unit that all lives share."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self.unit = options.unit
        self._origin = ""

    def factor(self, unit: str | None, origin: str) -> float:
        """What turns a number in this unit into one on the axis."""
        if unit is None or unit == self.unit:
            return 1.0
        if self.unit is None:
            self.unit, self._origin = unit, origin
            return 1.0
        factor = conversion(unit, self.unit)
        if factor and self._options.unit:
            self._options.say(f"Lives in {unit} were converted to {self.unit}.")
            return factor
        other = f"{self._origin} is in" if self._origin else f"{flag('unit')} asks for"
        problem = f"The units differ: {origin} is in {unit}, but {other} {self.unit}."
        if factor:
            raise Question(f"{problem} Name the unit to convert to with {flag('unit')}.", unit=[self.unit, unit])
        raise DataError(
            f"{problem} One cannot be converted to the other: use one scale, or choose with {flag('components')}."
        )


def read_ages(table: Table, heading: Heading, axis: Axis) -> Numbers:
    """A column of lives in the unit of the axis."""
    numbers = read_numbers(table, heading.name)
    if heading.scale != 1:
        table.options.say(f"Column {quote(heading.name)} was multiplied by {heading.scale:,.0f}, as its heading says.")
        numbers.values = numbers.values * heading.scale
    units = numbers.units or {}
    for column in table.headings:
        if column.role == "unit":
            table.use(column)
            for unit, rows in _row_units(table, column.name).items():
                units[unit] = units.get(unit, False) | rows
    origin = f"column {quote(heading.name)} of {table.name}"
    stated = np.sum(list(units.values()), axis=0) if units else np.zeros(1)
    if stated.max() > 1 or (heading.unit and set(units) - {heading.unit}):
        raise DataError(
            f"The units differ: {origin} is given in {listing(sorted({*units, heading.unit} - {None}))} "  # type: ignore[type-var]
            "by its heading and its rows. Make them agree."
        )
    if len(units) <= 1:
        factor = axis.factor(next(iter(units), heading.unit), origin)
        numbers.values = numbers.values if factor == 1 else numbers.values * factor
        return numbers
    if (unstated := (stated == 0) & np.isfinite(numbers.values) & (numbers.values != 0)).any():
        raise DataError(
            f"{table.where(int(unstated.argmax()), heading.name)}: this life has no unit, while others are "
            f"in {listing(sorted(units))}. Add its unit."
        )
    for unit, rows in sorted(units.items()):
        factor = axis.factor(unit, table.where(int(rows.argmax()), heading.name))
        numbers.values = np.where(rows, numbers.values * factor, numbers.values)
    return numbers


def _row_units(table: Table, column: str) -> dict[str, Mask]:
    codes, values = table.distinct(column)
    names = [None if is_missing(text) else unit_name(text) or text for text in map(clean, values)]
    return {unit: np.array([name == unit for name in names])[codes] for unit in set(names) if unit}


def read_numbers(table: Table, column: str) -> Numbers:
    cells = table.frame[column]
    if cells.dtype.kind in "fiu":
        return Numbers(cells.to_numpy(dtype=np.float64, na_value=np.nan))
    if cells.dtype.kind == "m":
        days = (cells / pd.Timedelta(days=1)).to_numpy(dtype=np.float64, na_value=np.nan)
        return Numbers(days, units={"days": ~np.isnan(days)})

    return _parse(table, column, spelling)


def read_money(table: Table, column: str) -> tuple[Numbers, Mask]:
    """Amounts, negative for credits and with their currencies as units; and the cells that hold something else."""
    cells = table.frame[column]
    if cells.dtype.kind in "fiu":
        return read_numbers(table, column), np.zeros(len(table), dtype=bool)
    codes, values = table.distinct(column)
    unread = np.array([not (is_missing(text) or looks_like_money(text)) for text in map(clean, values)])[codes]
    readable = table.again(table.options, table.frame.assign(**{column: cells.astype(object).mask(unread, "")}))
    amounts = _parse(readable, column, money_spelling)
    table.shown_decimal = readable.shown_decimal
    if amounts.signs is not None:
        amounts.values = np.where(amounts.signs < 0, -amounts.values, amounts.values)
    return amounts, unread


def _stored_numbers(distinct: list[Any]) -> tuple[Floats, list[str], dict[str, Mask]]:
    """The cells that are stored as numbers or durations, the text of the others, and the cells in hours."""
    values = np.full(len(distinct), np.nan)
    if pd.api.types.infer_dtype(distinct) == "string":
        return values, distinct, {}
    real = np.array([isinstance(v, Real | Decimal) and not isinstance(v, bool) for v in distinct])
    values[real] = [v if isinstance(v, float) else _float(v) for v in np.array(distinct, object)[real]]
    timed = np.array([isinstance(v, datetime.timedelta) for v in distinct])
    if timed.any():
        # Among durations, what a workbook calls a time of day is a duration of less than a day.
        timed |= np.array([isinstance(v, datetime.time) for v in distinct])
        values[timed] = [pd.Timedelta(str(v)) / pd.Timedelta(hours=1) for v in np.array(distinct, object)[timed]]
    texts = ["" if stored else str(v) for v, stored in zip(distinct, real | timed, strict=True)]
    return values, texts, {"hours": timed} if timed.any() else {}


def _parse(table: Table, column: str, spell: Callable[[str], Spelling | None]) -> Numbers:
    """Numbers from text. Cells of one shape, such as 99,999.9, are analysed once and converted together."""
    codes, distinct = table.distinct(column)
    values, texts, units = _stored_numbers(distinct)
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", " ") for text in texts)
    joined = joined.translate(NARROW)
    narrow = np.array(joined.split("\0"), dtype=object)
    shape_of, shapes = pd.factorize(np.array(joined.translate(SHAPE).split("\0"), dtype=object))
    members = np.split(np.argsort(shape_of, kind="stable"), np.cumsum(np.bincount(shape_of))[:-1])

    def cell(k: int) -> str:
        row = int((codes == members[k][0]).argmax())
        return f"{table.where(row, column)}: {quote(texts[members[k][0]].strip())}"

    spellings = [spell(shape) for shape in shapes]
    stars = np.zeros(len(texts), dtype=bool)
    for k, shape in enumerate(shapes):
        if spellings[k] is None:
            text = clean(narrow[members[k][0]]).casefold()
            stars[members[k]] = text == "*"
            if text in _INFINITE:
                values[members[k]] = _INFINITE[text]
            elif not is_missing(clean(shape)) and not is_missing(text):
                raise DataError(f"{cell(k)} is not a number. Correct it, or leave it blank if it is unknown.")

    decimal = _decimal(table, shapes, spellings, cell)
    signs = np.zeros(len(texts), dtype=np.int8)
    for found, rows in zip(spellings, members, strict=True):
        if found:
            plain = "\0".join([text[found.span] for text in narrow[rows]]).translate(TO_PLAIN[decimal])
            values[rows] = list(map(float, plain.split("\0")))
            signs[rows] = found.sign
            if found.unit:
                units.setdefault(found.unit, np.zeros(len(texts), dtype=bool))[rows] = True
    return Numbers(
        values[codes],
        signs[codes] if signs.any() else None,
        stars[codes] if stars.any() else None,
        {unit: rows[codes] for unit, rows in units.items()},
    )


def _float(number: Any) -> float:
    try:
        return float(number)
    except (OverflowError, ValueError):
        return np.inf


def _decimal(table: Table, shapes: Sequence[str], spellings: list[Spelling | None], cell: Callable[[int], str]) -> str:
    """The decimal mark of a column: as given, as its cells or the rest of the table prove, or refused."""
    options = table.options
    proof: dict[str, int] = {}
    for k, found in enumerate(spellings):
        if found and len(found.decimals) == 1:
            proof.setdefault(next(iter(found.decimals)), k)
    for mark, k in proof.items():
        if options.decimal not in (None, mark):
            raise DataError(
                f"{cell(k)} is not a number with the decimal mark {quote(options.decimal)} that "
                f"{flag('decimal')} gives. Correct one of them."
            )
    if len(proof) > 1:
        raise DataError(f"{cell(proof['.'])} has a decimal point, but {cell(proof[','])} a comma. Use one.")
    unsure = [k for k, found in enumerate(spellings) if found and found.marked and len(found.decimals) == 2]
    decimal = options.decimal or next(iter(proof), None)
    if decimal is None:
        with_comma = [k for k in unsure if "," in shapes[k]]
        decimal = _table_decimal(table, cell(unsure[0]), cell(with_comma[0]) if with_comma else None) if unsure else "."
    table.shown_decimal = next(iter(proof), table.shown_decimal)
    if decimal == ",":
        options.say(f"Numbers in {table.name} have a decimal comma.")
    return decimal


def _table_decimal(table: Table, first: str, first_with_comma: str | None) -> str:
    """The decimal mark for cells such as 1,234, from the table's other numbers or else from its format.
    `first` and `first_with_comma` name such cells in a message."""
    marks: set[str] = set()
    for other in table.headings:
        if other.role in ("life", "lower", "upper", "entry") or not (other.role or other.covariate):
            cells = table.frame[other.name].iloc[:_DECIMAL_ROWS]
            marks |= decimal_marks(c for c in cells.tolist() if isinstance(c, str))
    if not marks and table.shown_decimal:
        marks = {table.shown_decimal}
    if not marks and table.decimal:
        marks = {table.decimal}
        if first_with_comma:
            table.options.warn(
                "thousands-comma",
                Severity.CAUTION,
                f"{first_with_comma} and the like were read with a comma between thousands. "
                f"If it is a decimal comma, say so with {flag('decimal')}.",
            )
    if len(marks) != 1:
        raise Question(
            f"{first} is ambiguous: the mark may separate thousands or decimals. "
            f"Give the decimal mark, '.' or ',', with {flag('decimal')}.",
            decimal=[".", ","],
        )
    return marks.pop()


def _grouped(shape: str) -> Spelling | None:
    """A spelling in which a mark that could do either separates thousands."""
    found = spelling(shape)
    if found and found.marked and len(found.decimals) == 2:
        return found._replace(decimals=found.decimals - set(shape))
    return found


def _groups_digits(table: Table, name: str) -> bool:
    """Whether counts such as 1.183 or 1,000 can only be thousands: they are whole, and others have no decimals."""
    if table.frame[name].dtype.kind != "O" or table.options.decimal:
        return False
    cells = {cell: found for cell in table.peek(name) if (found := spelling_of(cell))}
    marked = [cell for cell, found in cells.items() if found.marked]
    if not marked or any(len(cells[cell].decimals) == 1 for cell in marked):
        return False
    return len(marked) < len(cells) or not all(cell.endswith("000") for cell in marked)


def read_whole(table: Table, name: str, blank: float = np.nan) -> Ints:
    """A column of numbers of units. `blank` stands for an empty cell or a dash, and never for "n/a" and the like."""
    numbers = _parse(table, name, _grouped) if _groups_digits(table, name) else read_numbers(table, name)
    if np.isnan(numbers.values).any() and (unknown := table.says(name, _UNKNOWN_COUNTS)).any():
        row = int(unknown.argmax())
        raise DataError(
            f"{table.where(row, name)}: {quote(clean(table.frame[name].iloc[row]))} is no count. Fill in the number "
            "of units, which is 0 if there were none."
        )
    if numbers.signs is not None or numbers.units:
        marked = numbers.signs != 0 if numbers.signs is not None else next(iter((numbers.units or {}).values()))
        raise DataError(f"{table.where(int(marked.argmax()), name)}: a count must be a plain whole number.")
    return whole_counts(
        np.where(np.isnan(numbers.values), blank, numbers.values), lambda row, role: table.where(row, name)
    )
