"""A table with its headings understood, its filler rows gone, and its row numbers kept for messages."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data import _limits, _words as words
from copulife.data._checks import Ints, Mask, flag, listing, plural, quote
from copulife.data._headings import Heading, name_key, parse_headings, unit_name
from copulife.data._options import Options
from copulife.data._spelling import looks_numeric
from copulife.data._words import clean, fold, is_missing

_PEEK_ROWS = 1000
_TOTALS = [
    case(word) + end
    for word in (*words.TOTALS, "grand total")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":")
]


def _factorize(column: pd.Series) -> tuple[Ints, list[Any]]:
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Cells that hold lists and the like.
        codes, values = pd.factorize(column.astype(object).map(str))
    return codes, values.tolist()


def _blank(column: pd.Series) -> Mask:
    if column.dtype.kind in "fiubMm":
        return column.isna().to_numpy()
    codes, values = _factorize(column)
    return np.array([*(isinstance(v, str) and not v.strip() for v in values), True])[codes]


def _filled(column: pd.Series) -> Mask:
    """Rows that certainly hold something, found without a look at each distinct text."""
    if column.dtype.kind in "fiubMm" or isinstance(column.dtype, pd.CategoricalDtype):
        return ~_blank(column)
    try:
        return (column >= "!").to_numpy(dtype=bool, na_value=False)
    except (TypeError, ValueError, NotImplementedError):
        return np.zeros(len(column), dtype=bool)


class Table:
    def __init__(
        self,
        name: str,
        headings: Sequence[Any],
        columns: Sequence[pd.Series],
        options: Options,
        first_row: int,
        decimal: str | None = None,
        overflow: Sequence[pd.Series] = (),
    ) -> None:
        self.name, self.options, self.first_row = name, options, first_row
        # The decimal mark to assume where no cell shows it.
        self.decimal = decimal
        self.guessed_encoding: str | None = None
        self.used: set[str] = set()
        # Roles whose named columns are in the other of two files.
        self.elsewhere: tuple[str, ...] = ()
        self._peeks: dict[str, list[str]] = {}
        for column in overflow:
            if (spilled := ~_blank(column)).any():
                raise DataError(
                    f"{name}, row {spilled.argmax() + first_row}: there are more fields than the "
                    f"{plural(len(headings), 'heading')}. Put quotes around any value that holds the "
                    f"separator, add the missing heading, or give {flag('separator')}."
                )

        titles = [str(h) if str(h).startswith("{") else clean(h) for h in headings]
        self._repeated = {title for title, n in Counter(titles).items() if n > 1}
        cells, unnamed = {}, set()
        for j, (title, column) in enumerate(zip(titles, columns, strict=True)):
            if not title or re.fullmatch(r"Unnamed: \d+", title):
                if _blank(column).all():
                    continue
                title = f"column {j + 1}"
                unnamed.add(title)
            while title in cells:
                title += " (again)"
            cells[title] = column
        self.frame = pd.DataFrame(cells, copy=False)
        self.names = list(cells)
        parsed = parse_headings(self.names)
        self.headings = [Heading(h.name, "other") if h.name in unnamed else h for h in parsed]
        self._drop_filler()
        if self.frame.empty:
            raise DataError(f"{name} has no rows of data below its headings. Export it again.")
        _limits.check_rows(len(self), name)
        self.headings = [self._by_content(heading) for heading in self.headings]

    def __len__(self) -> int:
        return len(self.frame)

    def row(self, position: int) -> int:
        """The number that a spreadsheet shows for a row."""
        return int(self.frame.index[position]) + self.first_row

    def where(self, position: int, column: str) -> str:
        return f"{self.name}, row {self.row(position)}, column {quote(column)}"

    def distinct(self, column: str) -> tuple[Ints, list[Any]]:
        """The different cells of a column, and which each row has. The last is always the blank."""
        codes, values = _factorize(self.frame[column])
        return np.where(codes < 0, len(values), codes), [*values, ""]

    def has_repeats(self, column: str) -> bool:
        cells = self.frame[column]
        if cells.dtype == object:
            # Sorting hashes is several times faster than a table of millions of strings.
            with contextlib.suppress(TypeError):
                hashes = np.sort(np.fromiter(map(hash, cells.to_numpy()), dtype=np.int64, count=len(cells)))
                if (hashes[1:] != hashes[:-1]).all():
                    return False
        return len(_factorize(cells)[1]) < len(self)

    def peek(self, column: str) -> list[str]:
        """Some of a column's different values as text, without the missing ones."""
        if column not in self._peeks:
            cells = self.frame[column]
            # A few numbers show what a column of numbers is.
            enough = 30 if cells.dtype.kind in "fiu" else _PEEK_ROWS
            for step in (max(len(cells) // _PEEK_ROWS, 1), 1):
                texts = (clean(value) for value in _factorize(cells.iloc[::step])[1][:enough])
                self._peeks[column] = [text for text in texts if not is_missing(text)]
                if self._peeks[column]:
                    break
        return self._peeks[column]

    def says(self, column: str, phrases: frozenset[str]) -> Mask:
        """The rows whose cell is one of some lower-case phrases."""
        if self.frame[column].dtype.kind != "O":
            return np.zeros(len(self), dtype=bool)
        codes, values = self.distinct(column)
        return np.array([isinstance(v, str) and v.strip().casefold() in phrases for v in values])[codes]

    def is_numeric(self, column: str) -> bool:
        """Whether it is meant to hold numbers, even if some cells are spoilt."""
        values = self.peek(column)[:200]
        return 2 * sum(map(looks_numeric, values)) >= len(values) > 0

    def is_row_number(self, column: str, at_least: int) -> bool:
        if len(self) < at_least or not all(map(str.isdigit, self.peek(column))):
            return False
        numbers = pd.to_numeric(self.frame[column].astype(object), errors="coerce").to_numpy(dtype=float)
        return bool((np.diff(numbers) == 1).all())

    def find(self, name: str) -> Heading | None:
        """The column that the user means by a name."""
        for key in (str, name_key, fold):
            found = [h for h in self.headings if key(h.name) == key(name)]
            if len(found) == 1 and key(name):
                return found[0]
        return None

    def require(self, name: str, option: str) -> Heading:
        heading = self.find(name)
        if heading is None:
            raise DataError(
                f"{self.name} has no column {quote(name)}, which {flag(option)} names. "
                f"Its columns are {listing(self.names, 30)}."
            )
        return heading

    def free(self, *roles: str) -> list[Heading]:
        """The columns of some roles that nothing has claimed."""
        named = {name_key(name) for role, name in self.options.named.items() if role not in self.elsewhere}
        return [
            h for h in self.headings if h.role in roles and h.name not in self.used and name_key(h.name) not in named
        ]

    def use(self, heading: Heading) -> Heading:
        if heading.name in self._repeated:
            raise DataError(
                f"{self.name} has more than one column headed {quote(heading.name)}. Give each its own "
                "heading, such as 'pump_status' and 'seal_status'."
            )
        self.used.add(heading.name)
        return heading

    def pick(self, role: str, candidates: list[Heading] | None = None) -> Heading | None:
        """The column that the user named for a role, or else the one best candidate."""
        if self.options.declined(role):
            return None
        if role in self.options.named:
            return self.use(self.require(self.options.named[role], f"{role}_column"))
        return self.best(self.free(role) if candidates is None else candidates, f"{role}_column")

    def best(self, candidates: list[Heading], option: str) -> Heading | None:
        if not candidates:
            return None
        top = min((bool(h.key), h.rank) for h in candidates)
        first, *rivals = (h for h in candidates if (bool(h.key), h.rank) == top)
        if rivals:
            raise DataError(
                f"{self.name} has several columns that could serve: "
                f"{listing(h.name for h in (first, *rivals))}. Choose one with {flag(option)}."
            )
        return self.use(first)

    def ignored(self) -> pd.DataFrame:
        """The unused columns, which the account of the reading lists."""
        names = [name for name in self.names if name not in self.used]
        if names:
            self.options.say(f"Columns of {self.name} ignored: {listing(names, 30)}.")
        return self.frame[names]

    def _by_content(self, heading: Heading) -> Heading:
        """Correct a role that the cells contradict."""
        name, role = heading.name, heading.role
        plain = Heading(name, "", name, name_key(name))
        if "unit" in fold(name) or fold(name) in ("uom", "einheit"):
            values = self.peek(name)
            if role in ("", "id", "count") and values and all(len(v) > 1 or v == "h" for v in values):
                known = [unit_name(value) is not None for value in values]
                if 2 * sum(known) >= len(known):
                    return Heading(name, "unit")
        if role == "status" and self._holds_measures(name):
            # "pump_failure" or "suspension" above mileages.
            if heading.failure:
                return replace(heading, role="life")
            return plain if fold(name) == "suspension" else heading
        if role == "id" and heading.rank == 2 and any(re.fullmatch(r"\d+\.\d*[1-9]\d*", v) for v in self.peek(name)):
            return plain if self.is_numeric(name) else heading
        if role == "count" and fold(name) == "n" and self.is_row_number(name, 5):
            return Heading(name, "id", rank=len(words.IDS))
        if role == "id" and fold(name) == "number" and not self.is_row_number(name, 3):
            return Heading(name, "count", rank=1) if self.is_numeric(name) else heading
        if role == "life" and heading.unit is None and self.peek(name) and self._holds_dates(name):
            return replace(heading, role="date", rank=int(not heading.failure))
        return heading

    def _holds_measures(self, column: str) -> bool:
        """Whether the cells are numbers that cannot be codes."""
        values = self.peek(column)
        long = sum(not re.fullmatch(r"-?\d([.,]0*)?", value) for value in values)
        return 2 * long > len(values) and not {"0", "1"} <= set(values) and self.is_numeric(column)

    def _holds_dates(self, column: str) -> bool:
        pattern = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}")
        return all(map(pattern.match, self.peek(column)[:20]))

    def _drop_filler(self) -> None:
        """Remove empty rows, totals and footnotes."""
        frame = self.frame
        if frame.empty:
            return
        empty = np.arange(len(frame))
        for test in (lambda column: ~_filled(column), _blank):
            for name in sorted(self.names, key=lambda name: frame[name].dtype.kind != "f"):
                if len(empty):
                    empty = empty[test(frame[name] if len(empty) == len(frame) else frame[name].iloc[empty])]
        keep = np.ones(len(frame), dtype=bool)
        keep[empty] = False
        if len(empty):
            self.options.say(f"{plural(len(empty), 'empty row')} of {self.name} skipped.")

        tail = np.flatnonzero(keep)[-5:]
        suspects = set(tail.tolist())
        first = frame[self.names[0]]
        if first.dtype.kind == "O" and self.headings[0].role != "mode":
            suspects.update(np.flatnonzero(first.isin(_TOTALS).to_numpy()).tolist())
        rows = sorted(suspects)
        cells = dict(zip(rows, frame.iloc[rows].to_numpy(dtype=object), strict=True))
        texts = {i: ["" if pd.isna(c) is True else clean(c) for c in row] for i, row in cells.items()}
        totals = [i for i in rows if self._is_total(texts[i])]
        keep[totals] = False
        if totals:
            numbers = ", ".join(str(i + self.first_row) for i in totals[:10])
            self.options.warn(f"{self.name}: {plural(len(totals), 'row')} of totals skipped (row {numbers}).")

        notes: list[int] = []
        for i in tail[::-1]:
            text, *others = texts[i]
            if any(others) or looks_numeric(text) or is_missing(text):
                break
            notes.append(i)
            if text.startswith(("```", "#", "(")) or (others and i and not keep[i - 1] and " " in text):
                keep[notes] = False
                self.options.say(f"The note in row {i + self.first_row} of {self.name} was skipped.")
        if not keep.all():
            self.frame = frame[keep]

    def _is_total(self, cells: list[str]) -> bool:
        texts = [
            (fold(cell), heading.role)
            for cell, heading in zip(cells, self.headings, strict=True)
            if not is_missing(cell) and not looks_numeric(cell)
        ]
        if len(texts) != 1 or texts[0][0] not in words.TOTALS:
            return False
        # A failure mode or a component may be called "total".
        return texts[0][1] not in ("mode", "component") or self.headings[0].role == texts[0][1] == "component"
