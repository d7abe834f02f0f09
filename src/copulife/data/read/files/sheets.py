"""What the workbook reader leaves out or cannot survive: error cells, merged cells, and the extent of a sheet.

Sheets are read as a stream of XML events, so that memory does not grow with them.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, product
from pathlib import PurePosixPath
from typing import IO
from xml.parsers import expat

from copulife.data import _limits

Cell = tuple[int, int]
Attributes = dict[str, str]
#: What stands for a formula that was saved without its result. Like an error, it is a value that is not known.
NO_VALUE = "#VALUE!"
# A repeated error is marked cell by cell, so a block of them is followed only this far.
_MOST_REPEATS = 1000


@dataclass
class SheetFacts:
    """Rows and columns count from 0."""

    # The cells between A1 and the last filled one, and those that are filled.
    span: int = 0
    filled: int = 0
    errors: dict[Cell, str] = field(default_factory=dict)
    # The first and last cell of each merged range, where the workbook reader does not give them.
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)

    @property
    def vast(self) -> bool:
        return self.span > _limits.MAX_SHEET_CELLS


@lru_cache(maxsize=1024)
def _local(name: str) -> str:
    """A tag or an attribute without its prefix, which each program chooses for itself."""
    return name.rpartition(":")[2]


def _by_local_name(attributes: Attributes) -> Attributes:
    return {_local(name): value for name, value in attributes.items()}


def _error(text: str) -> str:
    return "#N/A" if text.strip() == "#N/A" else NO_VALUE


class _Scan:
    """One pass over an XML document, with a method for each kind of event."""

    def __init__(self) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.text: list[str] = []

    def run(self, stream: IO[bytes]) -> None:
        try:
            self.parser.ParseFile(stream)
        except expat.ExpatError as error:
            if not self.vast():
                raise ValueError(f"its XML is broken: {error}") from None

    def collect_text(self, wanted: bool) -> None:
        """Few cells need their text, and it is quicker not to be told of the rest."""
        self.parser.CharacterDataHandler = self.text.append if wanted else None

    def start(self, tag: str, attributes: Attributes) -> None: ...

    def end(self, tag: str) -> None: ...

    def vast(self) -> bool:
        return False


# ---- xlsx


class _Elements(_Scan):
    """The attributes of every element of one name."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        super().__init__()
        self.name, self.found = name, list[Attributes]()
        self.run(stream)

    def start(self, tag: str, attributes: Attributes) -> None:
        if _local(tag) == self.name:
            self.found.append(_by_local_name(attributes))


class _XlsxSheet(_Scan):
    """A row or a cell that does not give its place follows the one before."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__()
        self.facts = SheetFacts()
        self.row = self.column = -1
        self.height = self.width = 0
        self.kind, self.has_formula, self.has_content = "", False, False
        self.in_cell = False
        # A cell ends where the next begins, which saves a call for every closing tag.
        self.parser.EndElementHandler = None
        self.run(stream)
        self._end_cell()

    def start(self, tag: str, attributes: Attributes) -> None:
        name = _local(tag)
        # An extension, "ext", may hold formulas that belong to no cell.
        if name in ("c", "row", "ext"):
            self._end_cell()
            self.in_cell = name == "c"
        if name == "c":
            self.column += 1
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self.row, self.column = int(place[len(letters) :]) - 1, _column_number(letters) - 1
            self.kind, self.has_formula, self.has_content = attributes.get("t", ""), False, False
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif self.in_cell and name in ("v", "f", "is"):
            self.has_content, self.has_formula = True, self.has_formula or name == "f"
            if name == "v" and (self.has_formula or self.kind == "e"):
                self.collect_text(True)
                self.parser.EndElementHandler = self.end

    def end(self, tag: str) -> None:
        self.collect_text(False)
        self.parser.EndElementHandler = None

    def _end_cell(self) -> None:
        # A formatted empty cell has no content, and does not count.
        if not self.has_content:
            return
        self.has_content = False
        self.facts.filled += 1
        if self.row >= self.height or self.column >= self.width:
            self.height, self.width = max(self.height, self.row + 1), max(self.width, self.column + 1)
            self.facts.span = self.height * self.width
        if self.has_formula or self.kind == "e":
            value = "".join(self.text)
            # A formula may also give the empty text, and then says that its result is text.
            if self.kind == "e" or (not value.strip() and self.kind not in ("str", "inlineStr")):
                self.facts.errors[self.row, self.column] = _error(value)
            self.text.clear()

    def vast(self) -> bool:
        return self.facts.vast


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,7}", letters):
        raise ValueError("a cell has no valid place")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def xlsx_facts(archive: zipfile.ZipFile) -> dict[str, SheetFacts]:
    """By sheet name. A sheet that the workbook does not list goes under its own path."""
    titles = _xlsx_titles(archive)
    facts: dict[str, SheetFacts] = {}
    for member in archive.namelist():
        path = member.casefold()
        if path.endswith(".xml") and (path in titles or "sheets/" in path):
            with archive.open(member) as stream:
                facts |= dict.fromkeys(titles.get(path, [f"/{member}"]), _XlsxSheet(stream).facts)
    return facts


def _xlsx_titles(archive: zipfile.ZipFile) -> dict[str, list[str]]:
    try:
        book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
    except KeyError:
        return {}
    paths = {
        link.get("Id"): str(PurePosixPath("xl", link.get("Target", ""))).lstrip("/").casefold()
        for link in _Elements(io.BytesIO(links), "Relationship").found
    }
    titles: dict[str, list[str]] = {}
    for sheet in _Elements(io.BytesIO(book), "sheet").found:
        titles.setdefault(paths.get(sheet.get("id"), ""), []).append(sheet.get("name", ""))
    return titles


# ---- ods


@dataclass
class _OdsSheet:
    title: str
    facts: SheetFacts
    #: The bytes of the document from its first row to its closing tag.
    start: int | None = None
    stop: int | None = None


class _OdsSheets(_Scan):
    """A row or a cell may stand for many equal ones, so each has a range of places."""

    def __init__(self, content: bytes) -> None:
        super().__init__()
        self.sheets: list[_OdsSheet] = []
        self.rows = self.columns = range(0)
        self.height = self.width = 0
        self.in_error = False
        self.run(io.BytesIO(content))

    def start(self, tag: str, attributes: Attributes) -> None:
        name = _local(tag)
        if name == "table":
            self.sheets.append(_OdsSheet(_by_local_name(attributes).get("name", ""), SheetFacts()))
            self.rows, self.height, self.width = range(0), 0, 0
        elif self.sheets and self.sheets[-1].start is None:
            self.sheets[-1].start = self.parser.CurrentByteIndex
        if name == "table-row":
            repeats = int(_by_local_name(attributes).get("number-rows-repeated", 1))
            self.rows, self.columns = range(self.rows.stop, self.rows.stop + repeats), range(0)
        elif name in ("table-cell", "covered-table-cell") and self.sheets:
            self._cell(attributes)

    def _cell(self, written: Attributes) -> None:
        attributes, facts = _by_local_name(written), self.sheets[-1].facts
        repeats = int(attributes.get("number-columns-repeated", 1))
        self.columns = range(self.columns.stop, self.columns.stop + repeats)
        valued = any("value" in name for name in attributes)
        if valued:
            self.height, self.width = self.rows.stop, max(self.width, self.columns.stop)
            facts.span = self.height * self.width
            facts.filled += repeats * (self.rows.stop - self.rows.start)
        if any(name.endswith("-spanned") for name in attributes):
            rows, columns = (int(attributes.get(f"number-{axis}-spanned", 1)) for axis in ("rows", "columns"))
            top, left = self.rows.start, self.columns.start
            facts.merged.append(((top, left), (top + rows - 1, left + columns - 1)))
        # Two attributes, with different prefixes, may give the type.
        self.in_error = ("formula" in attributes and not valued) or any(
            _local(name) == "value-type" and value == "error" for name, value in written.items()
        )
        self.collect_text(self.in_error)

    def end(self, tag: str) -> None:
        name = _local(tag)
        if name == "table":
            self.sheets[-1].stop = self.parser.CurrentByteIndex
        elif self.in_error and name.endswith("table-cell"):
            cells = product(self.rows[:_MOST_REPEATS], self.columns[:_MOST_REPEATS])
            self.sheets[-1].facts.errors.update(dict.fromkeys(islice(cells, _MOST_REPEATS), _error("".join(self.text))))
            self.in_error = False
            self.collect_text(False)
            self.text.clear()

    def vast(self) -> bool:
        return any(sheet.facts.vast for sheet in self.sheets)


def ods_facts(archive: zipfile.ZipFile) -> dict[str, SheetFacts]:
    facts: dict[str, SheetFacts] = {}
    for sheet in _OdsSheets(archive.read("content.xml")).sheets:
        # Should two sheets have one name, the larger must not go unnoticed.
        facts[sheet.title] = max(sheet.facts, facts.get(sheet.title, sheet.facts), key=lambda found: found.span)
    return facts


def ods_without(archive: zipfile.ZipFile, titles: list[str]) -> bytes:
    """The workbook with some sheets emptied, since its reader loads them all at once."""
    content = archive.read("content.xml")
    for sheet in reversed(_OdsSheets(content).sheets):
        if sheet.title in titles and sheet.start is not None and sheet.start < (sheet.stop or len(content)):
            content = content[: sheet.start] + (content[sheet.stop :] if sheet.stop else b"")
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for member in archive.namelist():
            copy.writestr(member, content if member == "content.xml" else archive.read(member))
    return stream.getvalue()
