"""A table with its headings understood, its filler rows gone, and its row numbers kept for messages."""

import contextlib
import copy
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data import _limits
from copulife.data._checks import Ints, Mask, flag, listing, plural, quote
from copulife.data.read.cells.spelling import looks_numeric
from copulife.data.read.filler import blank_cells, factorize, without_filler
from copulife.data.read.headings import Heading, name_key, parse_headings
from copulife.data.read.options import ReadOptions
from copulife.data.read.saved import ColumnRoles, is_series
from copulife.data.read.words import clean, fold, is_missing

# What a column holds is judged from this many rows spread over it, so that the cost does not grow with the file.
_PEEK_ROWS = 1000


class Table:
    def __init__(
        self,
        name: str,
        headings: Sequence[Any],
        columns: Sequence[pd.Series],
        options: ReadOptions,
        first_row: int,
        decimal: str | None = None,
        overflow: Sequence[pd.Series] = (),
    ) -> None:
        self.name, self.options, self.first_row = name, options, first_row
        # The decimal mark to assume where no cell shows it.
        self.decimal = decimal
        self.guessed_encoding: str | None = None
        # The layout that the table was read in.
        self.layout = ""
        # The name of the sheet, in a workbook.
        self.sheet: str | None = None
        self.used: set[str] = set()
        # By column, the role that it was given and why. Copies of the table share it.
        self.ledger: dict[str, Heading] = {}
        # The roles that an earlier reading gave the columns, if it is being repeated.
        self.saved: ColumnRoles | None = None
        # Roles whose named columns are in the other of two files.
        self.elsewhere: tuple[str, ...] = ()
        # The decimal mark and the order of dates that the columns read so far have shown.
        self.shown_decimal: str | None = None
        self.shown_date_order: str | None = None
        self._peeks: dict[str, list[str]] = {}
        self._repeats: dict[str, bool] = {}
        for column in overflow:
            if (spilled := ~blank_cells(column)).any():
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
                if blank_cells(column).all():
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
        self.frame = without_filler(self.frame, self.headings, name, first_row, options)
        if self.frame.empty:
            raise DataError(f"{name} has no rows of data below its headings. Export it again.")
        _limits.check_rows(len(self), name)

    def __len__(self) -> int:
        return len(self.frame)

    def again(self, options: ReadOptions, frame: pd.DataFrame | None = None) -> "Table":
        """The table before any column was claimed, under other options; or some of its columns."""
        table = copy.copy(self)
        table.options, table.used, table._peeks = options, set(), {}
        if frame is not None:
            table.frame, table.names = frame, list(frame.columns)
        table.headings = [heading for heading in self.headings if heading.name in table.frame]
        return table

    def recast(self, heading: Heading) -> None:
        """Give a column another role."""
        self.headings = [heading if old.name == heading.name else old for old in self.headings]

    def row(self, position: int) -> int:
        """The number that a spreadsheet shows for a row."""
        return int(self.frame.index[position]) + self.first_row

    def where(self, position: int, column: str) -> str:
        return f"{self.name}, row {self.row(position)}, column {quote(column)}"

    def distinct(self, column: str) -> tuple[Ints, list[Any]]:
        """The different cells of a column, and which each row has. The last is always the blank."""
        codes, values = factorize(self.frame[column])
        return np.where(codes < 0, len(values), codes), [*values, ""]

    def has_repeats(self, column: str) -> bool:
        if column not in self._repeats:
            self._repeats[column] = self._has_repeats(column)
        return self._repeats[column]

    def _has_repeats(self, column: str) -> bool:
        cells = self.frame[column]
        if cells.dtype == object:
            # Sorting hashes is several times faster than a table of millions of strings.
            with contextlib.suppress(TypeError):
                hashes = np.sort(np.fromiter(map(hash, cells.to_numpy()), dtype=np.int64, count=len(cells)))
                if (hashes[1:] != hashes[:-1]).all():
                    return False
        return len(factorize(cells)[1]) < len(self)

    def peek(self, column: str) -> list[str]:
        """Some of a column's different values as text, without the missing ones."""
        if column not in self._peeks:
            cells = self.frame[column]
            # A few numbers show what a column of numbers is.
            enough = 30 if cells.dtype.kind in "fiu" else _PEEK_ROWS
            for step in (max(len(cells) // _PEEK_ROWS, 1), 1):
                texts = (clean(value) for value in factorize(cells.iloc[::step])[1][:enough])
                self._peeks[column] = [text for text in texts if not is_missing(text)]
                if self._peeks[column]:
                    break
        return self._peeks[column]

    def sample(self, column: str) -> pd.Series:
        """Cells spread over the table, from the same rows whatever the column."""
        return self.frame[column].iloc[:: -(-len(self) // _PEEK_ROWS)]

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

    def is_named(self, column: str) -> bool:
        """Whether an option gives the column a role."""
        return name_key(column) in self._named()

    def _named(self) -> set[str]:
        return {name_key(name) for role, name in self.options.named.items() if role not in self.elsewhere}

    def unclaimed(self) -> list[Heading]:
        """The columns that have no role yet, and that neither an option nor a saved reading rules out."""
        named = self._named()
        found = [h for h in self.headings if h.name not in self.used and name_key(h.name) not in named]
        if self.saved is None:
            return found
        growing = any(map(is_series, self.saved.values()))
        return [h for h in found if self.saved.get(h.name, growing)]

    def free(self, *roles: str) -> list[Heading]:
        """The unclaimed columns whose headings speak of some roles."""
        return [heading for heading in self.unclaimed() if heading.role in roles]

    def use(self, heading: Heading, role: str = "", reason: str = "") -> Heading:
        """Claim a column, and enter it in the ledger: with this role, or else with that of its heading."""
        if heading.name in self._repeated:
            raise DataError(
                f"{self.name} has more than one column headed {quote(heading.name)}. Give each its own "
                "heading, such as 'pump_status' and 'seal_status'."
            )
        self.used.add(heading.name)
        if role or heading.name not in self.ledger:
            self.ledger[heading.name] = replace(heading, role=role or heading.role, reason=reason or heading.reason)
        return heading

    def release(self, column: str) -> None:
        """Take back the role of a column that turned out not to be needed."""
        self.used.discard(column)
        self.ledger.pop(column, None)

    def enter(self, source: str) -> "Table":
        """Begin the ledger of one of the user's files: the "records", the "fleet" or the "survey"."""
        self.ledger = {}
        self.options.tables[source] = self
        if self.options.saved and source in self.options.saved.files:
            self.saved = self._under_own_names(self.options.saved.files[source])
        return self

    def _under_own_names(self, saved: ColumnRoles) -> ColumnRoles:
        """Saved roles by this table's spelling of each heading. A column that they need must be there."""
        own = {name_key(name): name for name in self.names}
        found = {name if name in self.frame else own.get(name_key(name), name): roles for name, roles in saved.items()}
        for name, roles in found.items():
            replaced = any(role in self.options.named for role in roles)
            if roles and name not in self.frame and not is_series(roles) and not replaced:
                new = [column for column in self.names if column not in found]
                raise DataError(
                    f"The export has changed since the reading was saved: {self.name} has no column {quote(name)}, "
                    f"whose role was {listing(roles, 3)}.{f' New are {listing(new)}.' if new else ''} Restore the "
                    "heading, change it in the saved reading, or read the file afresh and save that."
                )
        return found

    def ignored(self) -> list[str]:
        """The unused columns, which the account of the reading lists."""
        names = [name for name in self.names if name not in self.used]
        if names:
            self.options.say(
                f"Columns of {self.name} ignored: {listing(names, 30)}. Only --by and --covariates use them."
            )
        return names
