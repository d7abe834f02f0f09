"""Writing files so that an interruption leaves the old one, or none."""

import os
import uuid
from pathlib import Path

from copulife._errors import DataError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the name of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    data = content.encode() if isinstance(content, str) else content
    target = as_path(path)
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device must be written to, not replaced.
            target.write_bytes(data)
            return target
        real = target.resolve()
        scratch = real.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with scratch.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if real.exists():
                scratch.chmod(real.stat().st_mode)
            scratch.replace(real)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot write {target}: {error.strerror}. Name a file in a folder that you can write to."
        ) from None
    return target
