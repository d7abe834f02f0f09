"""Delimited text: sniff a sample from the top, then parse the whole with pandas' C reader."""

import contextlib
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from copulife._errors import DataError
from copulife._notices import Severity
from copulife.data import _limits
from copulife.data._checks import flag, quote
from copulife.data.read.cells.spelling import decimal_marks, looks_numeric
from copulife.data.read.files.encoding import to_utf8
from copulife.data.read.files.header import SAMPLE_ROWS, Header, find_header
from copulife.data.read.headings import parse_headings
from copulife.data.read.options import ReadOptions
from copulife.data.read.table import Table

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# Stands in for the separator of a file with one column.
_NO_SEPARATOR = "\x1f"
# Enough for the sample's rows in all but the widest files.
_SAMPLE_BYTES = 2**20
# Below this size every cell is kept as written, which gives the best messages.
_NATIVE_BYTES = 2**16
# Before 3.1 pandas rounds floats correctly only on request; since then it always does.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_PLAIN = re.compile(r"((0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]+)?)?")


class _Sniffed(NamedTuple):
    separator: str
    rows: list[list[str]]
    # The number of lines read by the end of each row.
    ends: list[int]
    header: Header

    @property
    def body(self) -> list[list[str]]:
        return [row for row in self.rows[self.header.body :] if any(map(str.strip, row))]

    @property
    def regular(self) -> float:
        """The share of rows with as many fields as there are headings."""
        body = self.body
        return sum(len(row) == len(self.header.names) for row in body) / len(body) if body else 1.0


@contextlib.contextmanager
def _long_fields() -> Iterator[None]:
    """The csv module refuses fields over 128 kB, and its limit is one for the whole process."""
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@_long_fields()
def read_text(data: bytes, name: str, options: ReadOptions, decoded: bool) -> Table:
    data, encoding, guessed = to_utf8(data, name, "utf-8" if decoded else options.encoding)
    data = _plain_lines(data, name)
    head = data[:_SAMPLE_BYTES].split(b"\n", 4 * SAMPLE_ROWS)
    if len(head) > 4 * SAMPLE_ROWS or (len(data) > _SAMPLE_BYTES and len(head) > 1):
        head.pop()
    lines = [line.decode("utf-8", "replace") + "\n" for line in head]
    separator = options.separator
    if declared := re.fullmatch(r'"?sep=([,;\t|:~^ ])"?[,;\t]*\s*', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], "\n"
    sample = _sniff(lines, separator, name, options.decimal)
    separator, header = sample.separator, sample.header
    _limits.check_columns(max(map(len, sample.rows)), name)
    kind = _NAMES.get(separator, quote(separator))
    shape = "with one column" if separator == _NO_SEPARATOR else f"separated by {kind}"
    options.say(f"{name} is {encoding}{' (detected)' if guessed else ''} text {shape}.")
    header.report(name, options)

    start = min(sum(len(line) + 1 for line in head[: sample.ends[header.body - 1] if header.body else 0]), len(data))
    if separator == " ":
        data, start = re.sub(rb"(?m)^ +| +$", b"", data[start:]), 0
    columns = _parse(data, start, sample, name, options)
    width = len(header.names)
    # Commas between fields, or a column without a heading, are what programs write, and they use a point.
    plain = separator == "," or not header.body
    table = Table(
        name,
        header.names,
        columns[:width],
        options,
        first_row=header.body + 1,
        decimal="." if plain else None,
        overflow=columns[width:],
    )
    table.guessed_encoding = encoding if guessed else None
    if b'"' in data and data.count(b"\n", start, -1) >= len(columns[0]):
        _check_quotes(table, separator, header.names)
    if sample.regular < 1 or data.count(separator.encode(), start) < (width - 1) * len(table):
        _warn_of_short_rows(data, start, sample, table)
    return table


def _plain_lines(data: bytes, name: str) -> bytes:
    """The text with one kind of line end, if it can be a table at all."""
    data = data.removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b" ")
    if not data or data.isspace():
        raise DataError(f"{name} is empty. Export it again.")
    if re.match(rb'\s*(%PDF|\x89PNG|<[?!]|<html|<table|\[\s*\{|\{\s*")', data[:200], re.IGNORECASE):
        raise DataError(f"{name} is not a CSV file or a workbook. Save the table as CSV or xlsx.")
    return data


def _rows(lines: Any, separator: str) -> Any:
    if separator == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sample(lines: list[str], separator: str) -> _Sniffed | None:
    reader, rows, ends = _rows(lines, separator), [], []
    try:
        for row in islice(reader, SAMPLE_ROWS):
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        return None
    header = find_header(rows)
    return None if header is None else _Sniffed(separator, rows, ends, header)


def _sniff(lines: list[str], separator: str | None, name: str, decimal: str | None) -> _Sniffed:
    text = "".join(lines)
    marks = [separator] if separator else [mark for mark in ",;\t|" if mark in text]
    samples = [s for mark in marks if (s := _sample(lines, mark)) and (separator or len(s.header.names) > 1)]
    if samples:
        best = max(samples, key=lambda s: (s.header.has_numbers, s.regular > 0.5, s.header.known, s.regular))
        # Commas in a column of comments can make something that looks like headings, above ragged rows.
        unheaded = set(marks) - {sample.separator for sample in samples}
        if best.regular <= 0.5 and _most_regular(lines, [best.separator, *sorted(unheaded)])[0] in unheaded:
            raise _no_headings(lines, separator, name)
        return best
    if not separator and (sample := _unseparated(lines, bool(marks), decimal)):
        return sample
    raise _no_headings(lines, separator, name)


def _no_headings(lines: list[str], separator: str | None, name: str) -> DataError:
    """Say what the rows look like, under the separator that gives most of them the same number of fields."""
    filled = [line for line in lines[:SAMPLE_ROWS] if line.strip()] or [""]
    (mark, width), first = _most_regular(lines, [separator] if separator else list(",;\t|")), filled[0].strip()
    problem = f"{name} has no row of headings above its data; it starts with {quote(first)}."
    if len(filled) == 1 and width > 1 and all(looks_numeric(cell) for cell in next(_rows(filled, mark)) if cell):
        return DataError(
            f"{problem} It is one row of {width:,} numbers. If they are lives, write them one below the other, under "
            "a heading such as 'hours', with + after each suspension."
        )
    if width > 1:
        kind = _NAMES.get(mark, quote(mark))
        return DataError(
            f"{problem} Its rows have {width:,} fields separated by {kind}. Add a first row with a heading for each, "
            f"such as 'unit', 'km' and 'status', also separated by {kind}."
        )
    advice = "." if any(map(looks_numeric, first.split())) else f", or give {flag('separator')}."
    return DataError(f"{problem} Add one, such as 'unit,pump_km,pump_status'{advice}")


def _most_regular(lines: list[str], separators: list[str]) -> tuple[str, int]:
    """The first separator under which the most fields lie in rows of one width, and that width."""
    usual = {mark: _usual_width(lines[:SAMPLE_ROWS], mark) for mark in separators}
    mark = max(usual, key=lambda mark: usual[mark][0] * (usual[mark][1] - 1))
    return mark, usual[mark][1]


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """The number of rows that have the commonest number of fields above one, and that number."""
    with contextlib.suppress(csv.Error):
        for width, rows in Counter(len(row) for row in _rows(lines, separator) if len(row) > 1).most_common(1):
            return rows, width
    return 0, 1


def _unseparated(lines: list[str], has_marks: bool, decimal: str | None) -> _Sniffed | None:
    """One column, or columns between spaces."""
    single = _sample(lines, _NO_SEPARATOR)
    # Without a heading, "1,5" and "1 500" may be one number or two.
    if single and not single.header.body and not decimal and re.search(r"\d[, \t]+\d", "".join(lines)):
        return None
    if single and single.header.has_numbers:
        return single
    spaced = _sample(lines, " ")
    if spaced and spaced.header.has_numbers and spaced.regular == 1:
        return spaced
    return None if has_marks else single


def _types(sample: _Sniffed, options: ReadOptions, native: bool) -> dict[int, Any]:
    """Floats where the sample shows plain numbers that cannot be misread, and text elsewhere."""
    body = sample.body
    types: dict[int, Any] = {}
    labels = {
        name.casefold() for role, name in options.named.items() if role in ("id", "fleet_id", "component", "mode")
    }
    for j, heading in enumerate(parse_headings(sample.header.names)):
        cells = {row[j] for row in body if j < len(row)}
        measure = heading.role in ("life", "lower", "upper", "entry") or not (heading.role or heading.covariate)
        plain = native and measure and any(cells) and all(map(_PLAIN.fullmatch, cells))
        point = plain and (sample.separator == "," or options.decimal == "." or decimal_marks(cells) == {"."})
        if point and options.decimal != "," and heading.name.casefold() not in labels:
            types[j] = "float64"
        else:
            types[j] = "category" if native and heading.role in ("status", "component", "mode") else object
    return types


def _parse(data: bytes, start: int, sample: _Sniffed, name: str, options: ReadOptions) -> list[pd.Series]:
    # pandas can cut a long row short without a word, so a spare column catches what spills over.
    width = max(map(len, sample.rows[sample.header.row :])) + 1
    for native in (True, False) if len(data) > _NATIVE_BYTES else (False,):
        types = dict.fromkeys(range(width), "category" if native else object) | _types(sample, options, native)
        # The first line sets the width for the parser, and is dropped again below.
        stream = io.BufferedReader(_AfterLine(sample.separator.join(['""'] * width).encode() + b"\n", data, start))
        try:
            frame = pd.read_csv(
                stream,
                sep=sample.separator,
                engine="c",
                header=None,
                names=range(width),
                index_col=False,
                dtype=types,
                keep_default_na=False,
                na_values={j: ["", "NA", "NaN"] for j, kind in types.items() if kind == "float64"},
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT,
            )
        except (ValueError, TypeError) as error:
            # Text further down a column of numbers: read again, to interpret it or to say where it is.
            if not native:
                raise DataError(_explain(str(error), name, sample.header)) from None
        else:
            break
    return [frame[j].iloc[1:].reset_index(drop=True) for j in range(width)]


class _AfterLine(io.RawIOBase):
    """A first line and then the rest of the data, without copying the data."""

    def __init__(self, first: bytes, data: bytes, start: int) -> None:
        self._parts = [memoryview(first), memoryview(data)[start:]]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        k = 0 if self._parts[0] else 1
        part, self._parts[k] = self._parts[k][: len(buffer)], self._parts[k][len(buffer) :]
        buffer[: len(part)] = part
        return len(part)


def _explain(message: str, name: str, header: Header) -> str:
    if found := re.search(r"in line (\d+), saw (\d+)", message):
        return (
            f"{name}, row {int(found[1]) + header.body - 1}: there are {found[2]} fields but only "
            f"{len(header.names)} headings. Put quotes around any value that holds the separator."
        )
    if found := re.search(r"EOF inside string starting at row (\d+)", message):
        row = int(found[1]) + header.body
        return f"{name}, row {row}: a quotation mark is never closed. Remove or close it."
    return f"{name} cannot be read as a table ({message.strip()}). Save it again as CSV."


def _check_quotes(table: Table, separator: str, headings: list[str]) -> None:
    """Two stray quotation marks turn all the rows between them into one cell."""
    for name in table.names:
        if table.frame[name].dtype.kind != "f":
            codes, values = table.distinct(name)
            place = headings.index(name) if name in headings else len(headings) - 1
            for code, value in enumerate(values):
                if "\n" in value and _holds_rows(value, separator, place, len(headings)):
                    raise DataError(
                        f"{table.where(int((codes == code).argmax()), name)}: a quotation mark runs on into "
                        "the next row. Remove or close it."
                    )


def _holds_rows(cell: str, separator: str, place: int, width: int) -> bool:
    """Whether a cell of several lines has the shape and the numbers of records, which a comment has not."""
    lines = [line.split(separator) for line in cell.split("\n")]
    if width == 1 or not any(looks_numeric(field) for line in lines for field in line):
        return False
    ends_fit = len(lines[0]) == width - place and len(lines[-1]) > place
    return ends_fit or any(len(line) == width and any(map(looks_numeric, line)) for line in lines[1:-1])


def _warn_of_short_rows(data: bytes, start: int, sample: _Sniffed, table: Table) -> None:
    names = sample.header.names
    width = max((j + 1 for j, name in enumerate(names) if name), default=0)
    stream = io.BytesIO(data)
    stream.seek(start)
    rows = _rows(io.TextIOWrapper(stream, encoding="utf-8"), sample.separator)
    try:
        short = [i for i, row in enumerate(rows) if len(row) < width]
    except csv.Error as error:
        raise DataError(_explain(str(error), table.name, sample.header)) from None
    kept = table.frame.index.intersection(short)
    if len(kept):
        table.options.warn(
            "short-rows",
            Severity.CAUTION,
            f"{table.name}, row {kept.min() + table.first_row}: there are fewer fields than headings, and "
            f"the last columns were read as blank. Rows like this: {len(kept):,}.",
        )
