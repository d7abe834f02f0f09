"""Excel and OpenDocument workbooks: choose the sheet that holds the table."""

import io
import zipfile
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _limits
from copulife.data._checks import flag, listing, plural, quote
from copulife.data.read.cells.spelling import looks_numeric
from copulife.data.read.files.header import SAMPLE_ROWS, Header, find_header
from copulife.data.read.files.sheets import Cell, SheetFacts, ods_facts, ods_without, xlsx_facts
from copulife.data.read.files.xls import xls_facts
from copulife.data.read.options import ReadOptions
from copulife.data.read.table import Table

#: Among the facts by sheet, the entry for an ODS workbook as a whole. No sheet can have this name.
_ODS_CONTENT = "/content.xml"


class _Sheet(NamedTuple):
    # Empty for a sheet that is too vast to load.
    grid: list[list[Any]]
    facts: SheetFacts


def read_workbook(data: bytes, name: str, options: ReadOptions, sheet: str | int | None, option: str) -> Table:
    sheets = _sheets(data, name, sheet, option)
    title, header = _choose(sheets, name, option)
    grid, facts = sheets[title]
    options.say(f"{name} is a workbook; the sheet {quote(title)} was read.")
    if len(sheets) > 1 or sheet is not None:
        name = f"{name}, sheet {quote(title)}"
    header = replace(header, names=header.names + [""] * (len(grid[0]) - len(header.names)))
    header.report(name, options)

    errors = {(i, j): text for (i, j), text in facts.errors.items() if i >= header.body and j < len(grid[0])}
    cells = np.full((max([len(grid), *(i + 1 for i, _ in errors)]), len(grid[0])), "", dtype=object)
    cells[: len(grid)] = grid
    for cell, text in errors.items():
        cells[cell] = text
    if errors:
        options.warn(
            "formula-errors",
            Severity.SERIOUS,
            f"{name} has {plural(len(errors), 'cell')} with a formula error or a formula without a stored result, "
            f"first in row {min(errors)[0] + 1}. Such a cell is read as unknown, except that #N/A is read as blank. "
            "Mend the formulas, and save the workbook from a spreadsheet program.",
        )
    _fill_merged(cells, facts.merged, header)
    columns = [pd.Series(column, dtype=object) for column in cells[header.body :].T]
    table = Table(name, header.names, columns, options, first_row=header.body + 1)
    # The name of a workbook's only sheet often changes with each export.
    table.sheet = title if len(sheets) > 1 else None
    return table


def _choose(sheets: dict[str, _Sheet], name: str, option: str) -> tuple[str, Header]:
    headers = {title: find_header(sheet.grid[:SAMPLE_ROWS]) for title, sheet in sheets.items()}
    tables = {title: header for title, header in headers.items() if header and header.has_numbers}
    # A bare column of numbers may be a scrap of working, so it yields to a table with headings.
    tables = {title: header for title, header in tables.items() if header.body} or tables
    # A vast sheet can be passed over only if it holds less than the table that is read.
    filled = max((sheets[title].facts.filled for title in tables), default=0)
    if any(sheet.facts.vast and sheet.facts.filled >= filled for sheet in sheets.values()):
        raise _limits.vast_sheet(name)
    if len(tables) > 1:
        raise DataError(f"{name} has tables on the sheets {listing(tables)}. Choose one with {flag(option)}.")
    if not tables:
        raise DataError(f"{name} has no sheet with a row of headings and lives below it. Add the headings.")
    return next(iter(tables.items()))


def _fill_merged(cells: Any, merged: list[tuple[Cell, Cell]], header: Header) -> None:
    """A merged cell's value holds for every cell that it covers, unless it is a caption across the table."""
    first = next((j for j, title in enumerate(header.names) if title), 0)
    for (top, left), (bottom, right) in merged:
        if header.body <= top < len(cells) and left < cells.shape[1]:
            value = cells[top, left]
            caption = left <= first and right > left and isinstance(value, str) and not looks_numeric(value)
            if not caption:
                cells[top : bottom + 1, left : right + 1] = value


def _sheets(data: bytes, name: str, sheet: str | int | None, option: str) -> dict[str, _Sheet]:
    """The sheet asked for, or else every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    zipped = data.startswith(b"PK")
    data, facts = _survey(data) if zipped else (data, {})
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if any(found.vast for title, found in facts.items() if title not in titles):
            raise _limits.vast_sheet(name)
        if not zipped:
            facts = dict(zip(titles, xls_facts(data), strict=False))
        if sheet is None:
            chosen = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        else:
            chosen = _asked_for(titles, sheet, name, option)
        is_ods = _ODS_CONTENT in facts
        return {title: _load(book, title, facts.get(title, SheetFacts()), is_ods) for title in chosen}
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        if any(found.vast for found in facts.values()):
            raise _limits.vast_sheet(name) from None
        raise DataError(
            f"{name} is not a readable workbook ({error}). Remove any password, or save it as CSV."
        ) from None


def _survey(data: bytes) -> tuple[bytes, dict[str, SheetFacts]]:
    """The facts of a zipped workbook's sheets, and the workbook in a form that is safe to open."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        facts = xlsx_facts(archive)
        if "content.xml" not in archive.namelist():
            return data, facts
        sheets = ods_facts(archive)
        # All the sheets are loaded together, so many large ones are as bad as a vast one.
        facts[_ODS_CONTENT] = SheetFacts(span=sum(found.span for found in sheets.values() if not found.vast))
        vast = [title for title, found in sheets.items() if found.vast or facts[_ODS_CONTENT].vast]
        return ods_without(archive, vast) if vast else data, facts | sheets


def _asked_for(titles: list[str], sheet: str | int, name: str, option: str) -> list[str]:
    chosen = [t for t in titles if t.strip().casefold() == str(sheet).strip().casefold()]
    chosen = chosen or [t for k, t in enumerate(titles, 1) if str(k) == str(sheet)]
    if not chosen:
        raise DataError(
            f"{name} has no sheet {quote(sheet)}. Give {flag(option)} one of {listing(titles)}, "
            "or its position counted from 1."
        )
    return chosen


def _load(book: Any, title: str, facts: SheetFacts, is_ods: bool) -> _Sheet:
    """The merged cells of an ODS sheet are among its facts already, since calamine cannot read them."""
    import python_calamine

    if facts.vast:
        return _Sheet([], facts)
    # Its newer versions load merged cells on request, and the older ones always.
    on_request = hasattr(python_calamine, "MergedCellsNotLoaded")
    sheet = book.get_sheet_by_name(title, **({"load_merged_cells": not is_ods} if on_request else {}))
    if not is_ods:
        facts.merged += sheet.merged_cell_ranges or []
    return _Sheet(sheet.to_python(skip_empty_area=False), facts)
