"""Find the row of headings among titles, export details and rows of units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from copulife._notices import Severity
from copulife.data._checks import plural
from copulife.data.read.cells.dates import is_date
from copulife.data.read.cells.money import currency_of
from copulife.data.read.cells.spelling import looks_numeric
from copulife.data.read.headings import parse_heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.warranty.chart_labels import is_label, is_named, is_series
from copulife.data.read.words import clean, is_missing
from copulife.data.units import unit_name

# A title block is shorter than a hundred rows, and as many again show what the data below it look like.
_SEARCH_ROWS = 100
SAMPLE_ROWS = 2 * _SEARCH_ROWS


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

    def report(self, name: str, options: ReadOptions) -> None:
        if not self.body:
            options.say(f"{name} is one column of numbers without a heading, which is called 'life' here.")
        if self.titles:
            options.say(f"The headings of {name} are in row {self.row + 1}; the rows above were skipped.")
        if self.suspects:
            options.warn(
                "rows-above-headings",
                Severity.CAUTION,
                f"{name}: {plural(self.suspects, 'row')} of numbers above the headings in row {self.row + 1} "
                "not read. Move any data below the headings.",
            )


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or (any(map(str.isdigit, cell)) and is_date(cell))


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells if not is_missing(cell)]
    marked = [bool(unit_name(cell) or currency_of(cell)) or cell[0] + cell[-1] in ("()", "[]") for cell in units]
    if not units:
        return "-" in cells and set(cells) <= {"", "-"}
    # A lone S is a status and not seconds.
    return all(marked) and any(cell.casefold() not in ("s", "y", "d") for cell in units)


def find_header(grid: Sequence[Sequence[Any]]) -> Header | None:
    """The row of headings among the first rows of a file, if there is one."""
    rows = [[clean(cell) for cell in row] for row in grid]
    valued = [any(map(_is_value, row)) for row in rows]
    if column := _bare_column(rows):
        return Header(column, row=0, body=0, known=1, has_numbers=True, titles=0, suspects=0)
    best, (known, width) = _best_row(rows, valued)
    if (chart := _row_of_periods(rows)) is not None:
        best, width = chart, sum(map(bool, rows[chart]))
    if best is None:
        best = _numbered_row(rows)
    if best is None:
        return None
    above = [row for row in rows[:best] if any(row)]
    # A full row of numbers further up means that the text is a row of data. One number may be part of a title.
    if any(sum(map(looks_numeric, row)) >= max(width, 2) for row in above):
        return None
    # Details of an export come in pairs, such as "Units, 60", so it takes three cells to look like data.
    suspects = sum(valued[i] and sum(map(bool, rows[i])) >= max(width, 3) for i in range(best))
    names, body = _names(grid[best], rows, valued, best)
    if chart and any(rows[chart - 1][2:]):
        # The months may stand under a word such as "Returns", one row below the other headings.
        names = [name or upper for name, upper in zip(names, rows[chart - 1] + [""] * len(names), strict=False)]
    return Header(names, best, body, known, any(valued[body:]), len(above), suspects)


def _bare_column(rows: list[list[str]]) -> list[str] | None:
    """Headings for one column of numbers that has none."""
    cells = [(j, cell) for row in rows for j, cell in enumerate(row) if cell]
    places = {j for j, _ in cells}
    if (
        len(places) != 1
        or not looks_numeric(cells[0][1])
        or not all(looks_numeric(c) or is_missing(c) for _, c in cells)
    ):
        return None
    return [""] * places.pop() + ["life"]


def _best_row(rows: list[list[str]], valued: list[bool]) -> tuple[int | None, tuple[int, int]]:
    """The row of text with the most known headings, and then with the most cells; and those two numbers."""
    last = max((i for i, has in enumerate(valued) if has), default=len(rows))
    best, top = None, (0, 0)
    for i, row in enumerate(rows[: min(last, _SEARCH_ROWS)]):
        if valued[i] or all(map(is_missing, row)) or (best == i - 1 and top[0] and _is_unit_row(row)):
            continue
        score = _score(row, rows[min(last, len(rows) - 1)])
        after_gap = best is not None and not any(valued[best:i]) and not any(rows[i - 1])
        if score > top or (score == top and after_gap):
            best, top = i, score
    return best, top


def _score(row: list[str], data: list[str]) -> tuple[int, int]:
    width = sum(map(bool, row))
    # One word on a line of its own is a title if the table is wider, even if it is "Mileage".
    if width == 1 and sum(map(bool, data)) > 1:
        return 0, 1
    return sum(bool(parse_heading(cell).role) for cell in set(row) if not is_missing(cell)), width


def _row_of_periods(rows: list[list[str]]) -> int | None:
    """The headings of a Nevada chart may be dates or numbers, so they are known by what stands above and below them."""
    widest = 0
    for i, row in enumerate(rows[: min(_SEARCH_ROWS, len(rows) - 1)]):
        reach = max((j + 1 for j, cell in enumerate(row) if cell), default=0)
        below = next((later for later in rows[i + 1 :] if any(later)), [])
        if reach > widest and _heads_a_chart(row, below):
            return i
        if sum(map(looks_numeric, row)) > 1:
            break
        # A row of data is no wider than its headings, but the months may be wider than a title.
        widest = max(widest, reach if sum(map(bool, row)) > 2 else 0)
    return None


def _heads_a_chart(row: list[str], below: list[str]) -> bool:
    """A series of periods and no other number, above counts."""
    places = [j for j, cell in enumerate(row) if cell and (_is_value(cell) or is_label(cell))]
    if not is_series([row[j] for j in places]):
        return False
    if not all(is_missing(below[j]) or looks_numeric(below[j]) for j in places if j < len(below)):
        return False
    # Numbers alone may be a row of data, unless they have a word beside them and a month below, or are many.
    worded = len(places) < sum(map(bool, row))
    months_below = any(is_named(cell) for cell in below if cell)
    return is_named(row[places[0]]) or months_below or (worded and len(places) > 2)


def _numbered_row(rows: list[list[str]]) -> int | None:
    """Components may be named by number: unit, 101, 102."""
    first = next((i for i, row in enumerate(rows) if any(row)), None)
    if first is None or not any(parse_heading(cell).role == "id" for cell in rows[first]):
        return None
    return first


def _names(cells: Sequence[Any], rows: list[list[str]], valued: list[bool], at: int) -> tuple[list[str], int]:
    """The headings, joined to a row of groups above and a row of units below; and the first row of data."""
    names = [str(cell) if str(cell).startswith("{") else clean(cell) for cell in cells]
    filled = [name for name in names if name]
    if len(set(filled)) < len(filled) and at and not valued[at - 1] and sum(map(bool, rows[at - 1])) > 1:
        names = _grouped(rows[at - 1], names)
    if at + 1 < len(rows) and _is_unit_row(rows[at + 1]):
        units = rows[at + 1] + [""] * len(names)
        return [_with_unit(name, unit) for name, unit in zip(names, units, strict=False)], at + 2
    return names, at + 1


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
