"""Rows that are not records: empty rows, totals and footnotes."""

from typing import Any

import numpy as np
import pandas as pd

from copulife._notices import Severity
from copulife.data._checks import Ints, Mask, plural
from copulife.data.read import words
from copulife.data.read.cells.spelling import looks_numeric
from copulife.data.read.headings import Heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.words import clean, fold, is_missing

# Footers are short, so only this many of the last rows are searched for one.
_FOOTER_ROWS = 5
_TOTALS = [
    case(word) + end
    for word in (*words.TOTALS, "grand total")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":")
]


def factorize(column: pd.Series) -> tuple[Ints, list[Any]]:
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Cells that hold lists and the like.
        codes, values = pd.factorize(column.astype(object).map(str))
    return codes, values.tolist()


def blank_cells(column: pd.Series) -> Mask:
    if column.dtype.kind in "fiubMm":
        return column.isna().to_numpy()
    codes, values = factorize(column)
    return np.array([*(isinstance(v, str) and not v.strip() for v in values), True])[codes]


def _filled(column: pd.Series) -> Mask:
    """Rows that certainly hold something, found without a look at each distinct text."""
    if column.dtype.kind in "fiubMm" or isinstance(column.dtype, pd.CategoricalDtype):
        return ~blank_cells(column)
    try:
        return (column >= "!").to_numpy(dtype=bool, na_value=False)
    except (TypeError, ValueError, NotImplementedError):
        return np.zeros(len(column), dtype=bool)


def without_filler(
    frame: pd.DataFrame, headings: list[Heading], name: str, first_row: int, options: ReadOptions
) -> pd.DataFrame:
    if frame.empty:
        return frame
    keep = np.ones(len(frame), dtype=bool)
    empty = _empty_rows(frame)
    keep[empty] = False
    if len(empty):
        options.say(f"{plural(len(empty), 'empty row')} of {name} skipped.")

    footer = np.flatnonzero(keep)[-_FOOTER_ROWS:].tolist()
    texts = _texts(frame, sorted({*footer, *_headed_total(frame, headings)}))
    totals = [i for i, cells in texts.items() if _is_total(cells, headings)]
    keep[totals] = False
    if totals:
        numbers = ", ".join(str(i + first_row) for i in totals[:10])
        options.warn(
            "totals-skipped",
            Severity.REMARK,
            f"{name}: {plural(len(totals), 'row')} of totals skipped (row {numbers}).",
        )

    notes: list[int] = []
    for i in reversed(footer):
        text, *others = texts[i]
        if any(others) or looks_numeric(text) or is_missing(text):
            break
        notes.append(i)
        after_gap = bool(others) and i > 0 and not keep[i - 1]
        if text.startswith(("```", "#", "(")) or (after_gap and " " in text):
            keep[notes] = False
            options.say(f"The note in row {i + first_row} of {name} was skipped.")
    return frame if keep.all() else frame[keep]


def _empty_rows(frame: pd.DataFrame) -> Ints:
    """The quick test goes first, and floats before text, so that few rows are left for the slow one."""
    empty = np.arange(len(frame))
    for test in (lambda column: ~_filled(column), blank_cells):
        for name in sorted(frame.columns, key=lambda name: frame[name].dtype.kind != "f"):
            if len(empty):
                empty = empty[test(frame[name] if len(empty) == len(frame) else frame[name].iloc[empty])]
    return empty


def _headed_total(frame: pd.DataFrame, headings: list[Heading]) -> list[int]:
    """Rows anywhere in the table that begin with a word for a total."""
    first = frame.iloc[:, 0]
    if first.dtype.kind != "O" or headings[0].role == "mode":
        return []
    return np.flatnonzero(first.isin(_TOTALS).to_numpy()).tolist()


def _texts(frame: pd.DataFrame, rows: list[int]) -> dict[int, list[str]]:
    cells = zip(rows, frame.iloc[rows].to_numpy(dtype=object), strict=True)
    return {i: ["" if pd.isna(cell) is True else clean(cell) for cell in row] for i, row in cells}


def _is_total(cells: list[str], headings: list[Heading]) -> bool:
    texts = [
        (fold(cell), heading.role)
        for cell, heading in zip(cells, headings, strict=True)
        if not is_missing(cell) and not looks_numeric(cell)
    ]
    if len(texts) != 1 or texts[0][0] not in words.TOTALS:
        return False
    # A failure mode or a component may be called "total".
    return texts[0][1] not in ("mode", "component") or headings[0].role == texts[0][1] == "component"
