"""Open a path, a stream or a DataFrame, and tell its format from its content."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tarfile
import zipfile
import zlib
from collections import deque
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from copulife._errors import DataError
from copulife.data import _limits
from copulife.data._checks import flag, listing
from copulife.data.read.files.frames import as_frame, read_frame, read_parquet
from copulife.data.read.files.text import read_text
from copulife.data.read.files.workbook import read_workbook
from copulife.data.read.options import ReadOptions, source_name
from copulife.data.read.roles.contents import corrected
from copulife.data.read.table import Table

_DAMAGED = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
)
_PACKERS: dict[tuple[bytes, ...], Any] = {
    (b"\x1f\x8b",): gzip,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2,
    (b"\xfd7zXZ",): lzma,
}
_LITTER = frozenset({"__MACOSX", "Thumbs.db", "desktop.ini"})
# A larger file is counted through first, so that one over the limits is refused before it fills the memory.
_LARGE = 2**28


class SourceKind(NamedTuple):
    """What messages call a source without a name, and the option that chooses its sheet."""

    frame: str
    file: str
    sheet_option: str = "sheet"


RECORDS = SourceKind("the table", "the file")
FLEET = SourceKind("the fleet table", "the fleet file", "fleet_sheet")
SURVEY = SourceKind("the survey", "the survey")


def open_table(source: Any, options: ReadOptions, sheet: str | int | None, kind: SourceKind = RECORDS) -> Table:
    return corrected(_open(source, options, sheet, kind))


def _open(source: Any, options: ReadOptions, sheet: str | int | None, kind: SourceKind) -> Table:
    name = kind.frame
    if (frame := as_frame(source, name)) is not None:
        return read_frame(frame, name, options)
    name = source_name(source) or kind.file
    data = _bytes(source, name)
    option = kind.sheet_option
    try:
        data, workbook = _unpack(data, name)
        if workbook or data.startswith(b"\xd0\xcf\x11\xe0"):
            return read_workbook(data, name, options, sheet, option)
    except DataError:
        raise
    except _DAMAGED as error:
        raise DataError(f"{name} is a damaged or locked archive ({error}). Export it again.") from None
    if sheet is not None:
        raise DataError(f"{name} is not a workbook, so it has no sheets. Leave out {flag(option)}.")
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:100]):
        return read_parquet(data, name, options)
    return read_text(data, name, options, decoded=isinstance(source, io.TextIOBase))


def _bytes(source: Any, name: str) -> bytes:
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    try:
        if hasattr(source, "read"):
            return _limits.slurp(source, name)
        if not isinstance(source, str | os.PathLike):
            raise DataError(
                f"Cannot read records from a {type(source).__name__}. Give a path, an open file, a DataFrame of "
                "pandas, polars or Arrow, or a dict of columns; for arrays use Lifetimes(time, failed)."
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
            member = _only_file([m for m in members if not m.endswith("/")], name, nested)
            _limits.check_unpacked(archive.getinfo(member).file_size, len(data), name)
            with archive.open(member) as stream:
                return _unpack(_limits.slurp(stream, name, len(data)), name, nested=True)
    for magic, packer in _PACKERS.items():
        if data.startswith(magic) and not nested:
            with packer.open(io.BytesIO(data)) as stream:
                content = _limits.slurp(stream, name, len(data))
            return _unpack(_from_tar(content, name) if _is_tar(content) else content, name, nested=True)
    if _is_tar(data):
        return _unpack(_from_tar(data, name, nested), name, nested=True)
    return data, False


def _is_tar(data: bytes) -> bool:
    return data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]


def _from_tar(data: bytes, name: str, nested: bool = False) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        stream = archive.extractfile(_only_file([m.name for m in archive if m.isfile()], name, nested))
        assert stream is not None
        return _limits.slurp(stream, name, len(data))


def _only_file(members: list[str], name: str, nested: bool) -> str:
    """The one member of an archive that is not hidden or left by the system that packed it."""
    paths = {member: PurePosixPath(member) for member in members}
    files = [m for m, path in paths.items() if not path.name.startswith(".") and not _LITTER & set(path.parts)]
    if len(files) != 1 or nested:
        raise DataError(f"{name} is an archive of {listing(files) or 'no file'}. Unpack it and name one file.")
    return files[0]
