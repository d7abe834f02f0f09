"""Open a path, a stream or a DataFrame, and tell its format from its content."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from collections import deque
from pathlib import Path
from typing import Any

import pandas as pd

from copulife._errors import DataError
from copulife.data import _limits
from copulife.data._checks import flag, listing
from copulife.data.read.files.text import read_text
from copulife.data.read.files.workbook import read_workbook
from copulife.data.read.options import Options, source_name
from copulife.data.read.table import Table

_DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_PACKERS: dict[tuple[bytes, ...], Any] = {
    (b"\x1f\x8b",): gzip,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2,
    (b"\xfd7zXZ",): lzma,
}
# A larger file is counted through first, so that one over the limits is refused before it fills the memory.
_LARGE = 2**28


def open_table(source: Any, options: Options, sheet: str | int | None, fleet: bool = False) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        name = "the fleet table" if fleet else "the table"
        return _from_frame(pd.DataFrame(source), name, options)
    name = source_name(source) or ("the fleet file" if fleet else "the file")
    data = _bytes(source, name)
    try:
        data, workbook = _unpack(data, name)
    except DataError:
        raise
    except _DAMAGED as error:
        raise DataError(f"{name} is a damaged or locked archive ({error}). Export it again.") from None
    option = "fleet_sheet" if fleet else "sheet"
    if workbook or data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(data, name, options, sheet, option)
    if sheet is not None:
        raise DataError(f"{name} is not a workbook, so it has no sheets. Leave out {flag(option)}.")
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:100]):
        return _from_parquet(data, name, options)
    return read_text(data, name, options, decoded=isinstance(source, io.TextIOBase))


def _bytes(source: Any, name: str) -> bytes:
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    try:
        if hasattr(source, "read"):
            return _limits.slurp(source, name)
        if not isinstance(source, str | os.PathLike):
            raise DataError(
                f"Cannot read records from a {type(source).__name__}. Give a path, an open file or a "
                "DataFrame; for arrays use Lifetimes(time, failed)."
            )
        path = Path(os.path.expanduser(source))
        size = path.stat().st_size
        _limits.check_bytes(size, name)
        with path.open("rb") as stream:
            if size > _LARGE:
                deque(_limits.chunks(stream, name), maxlen=0)
                stream.seek(0)
            return _limits.slurp(stream, name)
    except DataError:
        raise
    except UnicodeDecodeError:
        raise DataError(f"{name} was opened with the wrong encoding. Pass its path instead.") from None
    except (OSError, ValueError) as error:
        shown = repr(os.fspath(source)[:300]) if isinstance(source, str | os.PathLike) else name
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {shown}: {reason}. Check the path.") from None


def _unpack(data: bytes, name: str, nested: bool = False) -> tuple[bytes, bool]:
    """The content of an archive of one file, and whether it is a zipped workbook."""
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.namelist()
            if "content.xml" in members or any(member.startswith("xl/") for member in members):
                _limits.check_workbook(archive, len(data), name)
                return data, True
            files = [m for m in members if not m.endswith("/") and not m.startswith("__MACOSX/")]
            if len(files) != 1 or nested:
                raise DataError(f"{name} is an archive of {listing(files)}. Unpack it and name one file.")
            _limits.check_unpacked(archive.getinfo(files[0]).file_size, len(data), name)
            with archive.open(files[0]) as stream:
                return _unpack(_limits.slurp(stream, name, len(data)), name, nested=True)
    for magic, packer in _PACKERS.items():
        if data.startswith(magic) and not nested:
            with packer.open(io.BytesIO(data)) as stream:
                return _unpack(_limits.slurp(stream, name, len(data)), name, nested=True)
    return data, False


def _from_frame(frame: pd.DataFrame, name: str, options: Options) -> Table:
    _limits.check_rows(len(frame), name)
    _limits.check_columns(frame.shape[1], name)
    headings = [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    if headings == list(range(len(headings))):
        headings = [f"c{j + 1}" for j in range(len(headings))]
    columns = [frame.iloc[:, j] for j in range(len(headings))]
    for level, title in enumerate(frame.index.names):
        if title is not None and title not in headings:
            headings.append(title)
            columns.append(pd.Series(frame.index.get_level_values(level)))
    # The copy keeps later changes to the caller's frame out of the result.
    columns = [column.reset_index(drop=True).copy() for column in columns]
    return Table(name, headings, columns, options, first_row=1, decimal=".")


def _from_parquet(data: bytes, name: str, options: Options) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise DataError(f"{name} is a Parquet file. Install 'copulife[parquet]' to read it.") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        _limits.check_rows(file.metadata.num_rows, name)
        _limits.check_bytes(8 * file.metadata.num_rows * file.metadata.num_columns, name)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        _limits.check_bytes(sum(group.total_byte_size for group in groups), name)
        frame = file.read().to_pandas()
    except DataError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"{name} is a damaged Parquet file ({error}). Export it again.") from None
    options.say(f"{name} is a Parquet file.")
    return _from_frame(frame, name, options)
