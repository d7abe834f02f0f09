"""Size limits, checked before the memory is spent."""

import io
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from copulife._errors import DataError

MAX_ROWS = 50_000_000
MAX_BYTES = 8 * 2**30
MAX_COLUMNS = 20_000
MAX_COMPONENTS = 2_000
MAX_LIVES = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_WORKBOOK_BYTES = 2 * 2**30
# Real tables pack 3 to 50 times. A small archive may pack any number of times.
MAX_RATIO, ANY_RATIO_BYTES = 200, 64 * 2**20
# Titles, headings and empty lines are not rows of data.
SPARE_LINES = 1_000

_CHUNK = 2**22
_SMALLER = "Merge equal rows and add a count column, or split the file."


def check_rows(rows: int, name: str) -> None:
    if rows > MAX_ROWS:
        raise DataError(f"{name} has more than {MAX_ROWS:,} rows, which is the limit. {_SMALLER}")


def check_bytes(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{name} is larger than {MAX_BYTES / 2**30:g} GiB, which is the limit. {_SMALLER}")


def check_columns(columns: int, name: str) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(f"{name} has more than {MAX_COLUMNS:,} columns, which is the limit. Units go in rows.")


def check_lives(rows: int, components: int) -> None:
    if rows * components > MAX_LIVES:
        raise DataError(
            f"This needs a table of {rows:,} units by {components:,} components, and the limit is {MAX_LIVES:,} lives. "
            "Choose some with --components (data.select in Python)."
        )


def check_unpacked(size: int, packed: int, name: str) -> None:
    if size > max(ANY_RATIO_BYTES, MAX_RATIO * packed):
        raise DataError(
            f"{name} unpacks to more than {MAX_RATIO} times its size, which is the limit. "
            "If it is genuine, unpack it or save it as CSV, and read that."
        )


def chunks(stream: IO[Any], name: str, packed: int | None = None) -> Iterator[bytes]:
    """The bytes of a stream, stopping as soon as they pass a limit. Text is given as UTF-8."""
    size = lines = 0
    binary = False
    while chunk := stream.read(_CHUNK):
        if isinstance(chunk, str):
            chunk = chunk.encode("utf-8", "replace")
        binary = binary or (size == 0 and chunk.startswith((b"PK\x03\x04", b"PAR1", b"\x1f\x8b")))
        size += len(chunk)
        lines += 0 if binary else chunk.count(b"\n") or chunk.count(b"\r")
        check_rows(lines - SPARE_LINES, name)
        check_bytes(size, name)
        if packed is not None:
            check_unpacked(size, packed, name)
        yield chunk


def slurp(stream: IO[Any], name: str, packed: int | None = None) -> bytes:
    buffer = io.BytesIO()
    for chunk in chunks(stream, name, packed):
        buffer.write(chunk)
    return buffer.getvalue()


def check_workbook(archive: zipfile.ZipFile, packed: int, name: str) -> None:
    """Refuse a workbook that unpacks to too much."""
    size = sum(member.file_size for member in archive.infolist())
    check_unpacked(size, packed, name)
    if size > MAX_WORKBOOK_BYTES:
        raise DataError(
            f"{name} unpacks to more than {MAX_WORKBOOK_BYTES / 2**30:g} GiB, which is the limit for a "
            "workbook. Save the sheet as CSV."
        )
    for member in archive.infolist():
        # zipfile stops at the declared size and then checks the CRC, so a false size fails here.
        with archive.open(member) as stream:
            while stream.read(_CHUNK):
                pass


def vast_sheet(name: str) -> DataError:
    return DataError(
        f"{name} has a sheet that spans more than {MAX_SHEET_CELLS:,} cells, which is the limit for a workbook. "
        "Delete stray cells far from the table, or save the sheet as CSV."
    )
