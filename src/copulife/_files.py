"""Writing files so that an interruption leaves the old one, or none."""

import contextlib
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

from copulife._errors import DataError

PathLike = str | os.PathLike[str]

#: As many links in a row as Linux follows.
_MOST_LINKS = 40


def as_path(path: PathLike) -> Path:
    """With ~ expanded. A name such as ~out.csv, where there is no such user, stays as it is."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise DataError(f"Expected the name of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def descriptor(path: Path) -> int | None:
    """The number of the open stream for which a name such as /dev/stdout or /dev/fd/3 stands."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not os.path.islink(path):
            break
        path = path.parent / os.readlink(path)
    return None


@contextlib.contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(
            f"Cannot write {target}: {error.strerror}. Name a file in a folder that you can write to, with room for it."
        ) from None


def _mode(target: Path) -> int | None:
    """None if there is no such file yet."""
    try:
        return target.stat().st_mode
    except FileNotFoundError:
        return None


def check_writable(path: PathLike) -> Path:
    """Refuse what can be seen to fail, and a read-only file, which renaming another over it would replace."""
    target = as_path(path)
    if descriptor(target) is not None:
        return target
    with _writing(target):
        mode, folder = _mode(target), Path(os.path.realpath(target)).parent
        if not folder.is_dir() or (mode is not None and stat.S_ISDIR(mode)):
            raise DataError(f"Cannot write {target}. Name a file in a folder that exists.")
    # The system lets an administrator write to anything, so the file's own marks count too.
    if mode is not None and not (mode & 0o222 and os.access(target, os.W_OK)):
        raise DataError(f"Cannot write {target}: it is read-only. Name another file, or make this one writable.")
    if (mode is None or stat.S_ISREG(mode)) and not os.access(folder, os.W_OK):
        raise DataError(f"Cannot write {target}: its folder is read-only. Name a file in another folder.")
    return target


def _replace(real: Path, data: bytes, mode: int | None) -> None:
    scratch = real.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with scratch.open("wb") as stream:
            if mode is not None:
                scratch.chmod(mode)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(real)
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    data = content.encode() if isinstance(content, str) else content
    target = check_writable(path)
    with _writing(target):
        number, mode = descriptor(target), _mode(target)
        if number is not None:
            # Opening the name again would empty a log that the stream appends to.
            sys.stdout.flush()
            with open(number, "wb", closefd=False) as stream:
                stream.write(data)
        elif mode is None or stat.S_ISREG(mode):
            _replace(Path(os.path.realpath(target)), data, mode)
        else:
            # A pipe or a device must be written to, not replaced.
            target.write_bytes(data)
    return target
