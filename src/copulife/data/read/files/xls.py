"""The error cells and unsaved formulas of an Excel 97-2003 workbook, which the workbook reader gives as blanks.

The file is a chain of sectors ([MS-CFB]) that holds a stream of records ([MS-XLS]).
"""

import struct
from collections.abc import Iterator

from copulife.data.read.files.sheets import NO_VALUE, Cell, SheetFacts

_END_OF_SHEET, _SHEET, _FORMULA, _CONSTANT = 0x0A, 0x85, 0x06, 0x205
_NOT_AVAILABLE = 0x2A
# The stored result of a formula that gave the empty text, and of one that was never worked out.
_EMPTY_RESULT = b"\3\0\0\0\0\0\xff\xff"
# Streams shorter than this lie in small sectors of 64 bytes, inside the root's stream.
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


def xls_facts(data: bytes) -> list[SheetFacts]:
    """In the order of the sheets."""
    stream = _workbook_stream(data)
    starts = [struct.unpack_from("<I", body)[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    # A program that writes formulas without working them out stores the empty text for all of them.
    results = (body[6:14] for start in starts for kind, body in _records(stream, start) if kind == _FORMULA)
    unsaved = all(result == _EMPTY_RESULT for result in results)
    return [SheetFacts(errors=dict(_errors(stream, start, unsaved))) for start in starts]


def _errors(stream: bytes, start: int, unsaved: bool) -> Iterator[tuple[Cell, str]]:
    for kind, body in _records(stream, start):
        if kind == _CONSTANT and body[7]:
            error = body[6]
        elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
            error = body[8]
        elif kind == _FORMULA and unsaved:
            error = 0
        else:
            continue
        row, column = struct.unpack_from("<HH", body)
        yield (row, column), "#N/A" if error == _NOT_AVAILABLE else NO_VALUE


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END_OF_SHEET:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory, _, _, small_table, _, more_tables = struct.unpack_from("<6i", data, 48)
    sectors = _split(data[size:], size)
    tables = _numbers(data[76:512])
    for _ in sectors:
        if more_tables < 0:
            break
        *further, more_tables = _numbers(sectors[more_tables])
        tables += further
    following = _numbers(b"".join(sectors[k] for k in tables[: len(sectors)] if k >= 0))

    entries = _split(_chain(sectors, following, directory), 128)
    book = next(
        e for e in entries if e[:64].decode("utf-16-le", "replace").split("\0")[0].lower() in ("workbook", "book")
    )
    start, length = struct.unpack_from("<iI", book, 116)
    if length >= _SMALL_STREAM:
        return _chain(sectors, following, start)
    root = _chain(sectors, following, struct.unpack_from("<i", entries[0], 116)[0])
    return _chain(_split(root, _SMALL_SECTOR), _numbers(_chain(sectors, following, small_table)), start)


def _split(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}i", data))


def _chain(sectors: list[bytes], following: list[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at >= 0 and len(parts) < len(sectors):
        parts.append(sectors[at])
        at = following[at]
    return b"".join(parts)
