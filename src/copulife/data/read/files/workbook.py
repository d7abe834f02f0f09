"""Excel and OpenDocument workbooks: choose the sheet that holds the table."""

import io
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _limits
from copulife.data._checks import flag, listing, plural, quote
from copulife.data.read.files.header import SAMPLE_ROWS, find_header
from copulife.data.read.options import Options
from copulife.data.read.table import Table


def read_workbook(data: bytes, name: str, options: Options, sheet: str | int | None, option: str) -> Table:
    grids = _sheets(data, name, sheet, option)
    headers = {title: find_header(grid[:SAMPLE_ROWS]) for title, grid in grids.items()}
    tables = {title: header for title, header in headers.items() if header and header.has_numbers}
    if len(tables) > 1:
        raise DataError(f"{name} has tables on the sheets {listing(tables)}. Choose one with {flag(option)}.")
    if not tables:
        raise DataError(f"{name} has no sheet with a row of headings and lives below it. Add the headings.")
    ((title, header),) = tables.items()
    options.say(f"{name} is a workbook; the sheet {quote(title)} was read.")
    if errors := _formula_errors(data):
        options.warn(
            "formula-errors",
            Severity.SERIOUS,
            f"{name} has {plural(errors, 'cell')} with a formula error. Such a cell is read as blank, and a blank "
            "failure beside an end of observation is a suspension. Mend the formulas.",
        )
    if len(grids) > 1 or sheet is not None:
        name = f"{name}, sheet {quote(title)}"
    header = replace(header, names=header.names + [""] * (len(grids[title][0]) - len(header.names)))
    header.report(name, options)
    cells = np.array(grids[title][header.body :], dtype=object)
    columns = [pd.Series(cells[:, j], dtype=object) for j in range(cells.shape[1])]
    return Table(name, header.names, columns, options, first_row=header.body + 1)


def _sheets(data: bytes, name: str, sheet: str | int | None, option: str) -> dict[str, list[list[Any]]]:
    """The cells of the sheet asked for, or else of every visible sheet."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if sheet is None:
            chosen = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        else:
            chosen = [t for t in titles if t.strip().casefold() == str(sheet).strip().casefold()]
            chosen = chosen or [t for k, t in enumerate(titles, 1) if str(k) == str(sheet)]
            if not chosen:
                raise DataError(
                    f"{name} has no sheet {quote(sheet)}. Give {flag(option)} one of {listing(titles)}, "
                    "or its position counted from 1."
                )
        return {t: book.get_sheet_by_name(t).to_python(skip_empty_area=False) for t in chosen}
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise DataError(
            f"{name} is not a readable workbook ({error}). Remove any password, or save it as CSV."
        ) from None


def _formula_errors(data: bytes) -> int:
    """Cells such as #DIV/0! in an xlsx workbook, which the reader returns as blanks."""
    if not data.startswith(b"PK"):
        return 0
    count = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in (m for m in archive.namelist() if m.startswith("xl/worksheets/")):
            with archive.open(member) as stream:
                count += sum(part.count(b' t="e"') for part in _limits.whole_tags(stream))
    return count
