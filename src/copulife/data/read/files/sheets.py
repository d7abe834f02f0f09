"""What the workbook reader leaves out or cannot survive: error cells, merged cells, and the extent of a sheet."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import PurePosixPath
from typing import IO

from copulife.data import _limits

Cell = tuple[int, int]
#: What stands for a formula that was saved without its result. Like an error, it is a value that is not known.
NO_VALUE = "#VALUE!"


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


def _attribute(attributes: bytes, name: bytes) -> str:
    found = re.search(rb"[\s:]" + name + rb"""=(?:"([^"]*)"|'([^']*)')""", attributes)
    return html.unescape((found[1] or found[2] or b"").decode("utf-8", "replace")) if found else ""


# ---- xlsx

# Only cells with content count: a formatted empty cell closes itself with "/>".
_XLSX_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_XLSX_CONTENT = re.compile(rb"[<:]c(\s[^<>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_XLSX_FORMULA = re.compile(rb"[<:]f[\s>/]")
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)<")
_CHUNK = 2**22


def xlsx_facts(archive: zipfile.ZipFile) -> dict[str, SheetFacts]:
    """By sheet name. A member that no sheet is known to own goes under its own path."""
    titles = _xlsx_titles(archive)
    facts = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            found = _xlsx_sheet(stream)
        for title in titles.get(member.casefold(), [f"/{member}"]):
            facts[title] = found
    return facts


def _xlsx_titles(archive: zipfile.ZipFile) -> dict[str, list[str]]:
    try:
        book, links = archive.read("xl/workbook.xml"), archive.read("xl/_rels/workbook.xml.rels")
    except KeyError:
        return {}
    paths = {}
    for link in re.findall(rb"[<:]Relationship(\s[^<>]*)>", links):
        path = str(PurePosixPath("xl", _attribute(link, b"Target"))).lstrip("/")
        paths[_attribute(link, b"Id")] = path.casefold()
    titles: dict[str, list[str]] = {}
    for sheet in re.findall(rb"[<:]sheet(\s[^<>]*)>", book):
        titles.setdefault(paths.get(_attribute(sheet, b"id"), ""), []).append(_attribute(sheet, b"name"))
    return titles


def _xlsx_sheet(stream: IO[bytes]) -> SheetFacts:
    facts, height, width = SheetFacts(), 0, 0
    for part in _whole_rows(stream):
        if cells := _XLSX_CELL.findall(part):
            columns, rows = zip(*cells, strict=True)
            height = max(height, *map(int, set(rows)))
            width = max(width, *map(_column_number, set(columns)))
            facts.filled += len(cells)
        if b't="e"' in part or _XLSX_FORMULA.search(part):
            facts.errors.update(_xlsx_errors(part))
    facts.span = height * width
    return facts


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while chunk := stream.read(_CHUNK):
        text = rest + chunk
        head, end, rest = text.rpartition(b"row>" if b"row>" in text else b">")
        rest = rest[-_CHUNK:]
        yield head + end
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _xlsx_errors(part: bytes) -> Iterator[tuple[Cell, str]]:
    for attributes, content in _XLSX_CONTENT.findall(part):
        value = _XLSX_VALUE.search(content)
        if value and b't="e"' not in attributes:
            continue
        # A formula may also give the empty text, and then says that its result is text.
        unsaved = _XLSX_FORMULA.search(content) and _attribute(attributes, b"t") not in ("str", "inlineStr")
        place = re.fullmatch(r"([A-Za-z]+)(\d+)", _attribute(attributes, b"r"))
        if place and (value or unsaved):
            cell = int(place[2]) - 1, _column_number(place[1].encode()) - 1
            yield cell, "#N/A" if value and value[1] == b"#N/A" else NO_VALUE


# ---- ods

_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^<>]*)?/?>")
_ODS_REPEAT = re.compile(rb"""-repeated=["'](\d{1,18})""")
_ODS_SHEET = re.compile(rb"(<table:table(?:\s[^<>]*)?(?<!/)>)(.*?)(?=</table:table>|\Z)", re.DOTALL)
# A repeated error is marked cell by cell, so a block of them is followed only this far.
_MOST_REPEATS = 1000


def ods_facts(archive: zipfile.ZipFile) -> dict[str, SheetFacts]:
    sheets = _ODS_SHEET.findall(archive.read("content.xml"))
    facts: dict[str, SheetFacts] = {}
    for tag, content in sheets:
        title, found = _attribute(tag, b"name"), _ods_sheet(content)
        # Should two sheets have one name, the larger must not go unnoticed.
        facts[title] = max(found, facts.get(title, found), key=lambda sheet: sheet.span)
    return facts


def _ods_sheet(content: bytes) -> SheetFacts:
    facts = SheetFacts()
    height = width = top = bottom = right = 0
    for tag in _ODS_TAG.finditer(content):
        attributes = tag[2] or b""
        repeat = int(found[1]) if (found := _ODS_REPEAT.search(attributes)) else 1
        if tag[1] == b"table-row":
            top, bottom, right = bottom, bottom + repeat, 0
            continue
        left, right = right, right + repeat
        if b"value" in attributes:
            height, width = bottom, max(width, right)
            facts.filled += repeat * (bottom - top)
        if b"-spanned" in attributes:
            rows, columns = (int(_attribute(attributes, b"number-%s-spanned" % a) or 1) for a in (b"rows", b"columns"))
            facts.merged.append(((top, left), (top + rows - 1, left + columns - 1)))
        if b'value-type="error"' in attributes or (b":formula=" in attributes and b"value" not in attributes):
            error = "#N/A" if re.match(rb"\s*<text:p>#N/A<", content[tag.end() : tag.end() + 100]) else NO_VALUE
            cells = ((i, j) for i in range(top, bottom) for j in range(left, right))
            facts.errors.update(dict.fromkeys(islice(cells, _MOST_REPEATS), error))
    facts.span = height * width
    return facts


def ods_without(archive: zipfile.ZipFile, titles: list[str]) -> bytes:
    """The workbook with some sheets emptied, since its reader loads them all at once."""

    def emptied(sheet: re.Match[bytes]) -> bytes:
        return sheet[1] if _attribute(sheet[1], b"name") in titles else sheet[0]

    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for member in archive.namelist():
            content = archive.read(member)
            copy.writestr(member, _ODS_SHEET.sub(emptied, content) if member == "content.xml" else content)
    return stream.getvalue()
