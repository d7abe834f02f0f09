"""Find the row of headings among titles, export details and rows of units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from copulife.data._checks import plural
from copulife.data._headings import parse_heading, unit_name
from copulife.data._options import Options
from copulife.data._spelling import looks_numeric
from copulife.data._words import clean, is_missing

SAMPLE_ROWS = 200
_SEARCH_ROWS = 100
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}$")


@dataclass(frozen=True)
class Header:
    names: list[str]
    row: int
    # The first row of data, and how many headings have a known role.
    body: int
    known: int
    has_numbers: bool
    # Rows above the headings: all that hold anything, and those that look like data.
    titles: int
    suspects: int

    def report(self, name: str, options: Options) -> None:
        if self.titles:
            options.say(f"The headings of {name} are in row {self.row + 1}; the rows above were skipped.")
        if self.suspects:
            options.warn(
                f"{name}: {plural(self.suspects, 'row')} of numbers above the headings in row {self.row + 1} "
                "not read. Move any data below the headings."
            )


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or _DATE.match(cell) is not None


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells if not is_missing(cell)]
    marked = [bool(unit_name(cell)) or cell[0] + cell[-1] in ("()", "[]") for cell in units]
    if not units:
        return "-" in cells and set(cells) <= {"", "-"}
    # A lone S is a status and not seconds.
    return all(marked) and any(cell.casefold() not in ("s", "y", "d") for cell in units)


def find_header(grid: Sequence[Sequence[Any]]) -> Header | None:
    """The row of text with the most known headings, and then with the most cells."""
    rows = [[clean(cell) for cell in row] for row in grid]
    valued = [any(map(_is_value, row)) for row in rows]
    last = max((i for i, has in enumerate(valued) if has), default=len(rows))
    best, top = None, (0, 0)
    for i, row in enumerate(rows[: min(last, _SEARCH_ROWS)]):
        cells = {cell for cell in row if not is_missing(cell)}
        if valued[i] or not cells or (best is not None and _is_unit_row(row) and i == best + 1 and top[0]):
            continue
        score = (sum(bool(parse_heading(cell).role) for cell in cells), sum(map(bool, row)))
        # One word on a line of its own is a title if the table is wider, even if it is "Mileage".
        if score[1] == 1 and sum(map(bool, rows[min(last, len(rows) - 1)])) > 1:
            score = (0, 1)
        after_gap = best is not None and not any(valued[best:i]) and not any(rows[i - 1])
        if score > top or (score == top and after_gap):
            best, top = i, score
    if best is None:
        # Components may be named by number: unit, 101, 102.
        first = next((i for i, row in enumerate(rows) if any(row)), None)
        if first is None or not any(parse_heading(cell).role == "id" for cell in rows[first]):
            return None
        best = first
    above = [row for row in rows[:best] if any(row)]
    if any(sum(map(looks_numeric, row)) >= max(top[1], 2) for row in above):
        return None
    suspects = sum(valued[i] and sum(map(bool, rows[i])) >= max(top[1], 3) for i in range(best))

    names, body = [str(cell) if str(cell).startswith("{") else clean(cell) for cell in grid[best]], best + 1
    filled = [name for name in names if name]
    if len(set(filled)) < len(filled) and best and not valued[best - 1] and sum(map(bool, rows[best - 1])) > 1:
        names = _grouped(rows[best - 1], names)
    if body < len(rows) and _is_unit_row(rows[body]):
        units = rows[body] + [""] * len(names)
        names = [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)]
        body += 1
    return Header(names, best, body, top[0], any(valued[body:]), len(above), suspects)


def _grouped(groups: list[str], names: list[str]) -> list[str]:
    """Join repeated headings such as km, status, km, status to the merged cells above them."""
    joined, group = [], ""
    for own, name in zip(groups + [""] * len(names), names, strict=False):
        group = own or group
        joined.append(f"{group} {name}".strip() if name and names.count(name) > 1 else name or own)
    return joined


def _with_unit(name: str, cell: str) -> str:
    unit = unit_name(cell)
    if unit is None and parse_heading(f"x {cell}").unit not in (None, "-"):
        unit = cell[1:-1]
    heading = parse_heading(name)
    if not name or unit is None or heading.unit == unit or heading.role in ("status", "id", "count"):
        return name
    return f"{name} [{unit}]"
