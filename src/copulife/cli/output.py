"""Tables go to standard output; warnings and progress to standard error."""

import os
import stat
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from copulife._errors import DataError
from copulife._files import as_path, check_writable, descriptor
from copulife.reporting import tables

_STDIN, _STDOUT, _STDERR = 0, 1, 2
#: The files that the running command was asked to write. `check_targets` fills it.
_targets: list[Path] = []


def discard(stream: TextIO) -> None:
    """Send what the stream still holds, and all that follows, to the null device."""
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, stream.fileno())
    os.close(null)


@contextmanager
def _printing(aside: bool) -> Iterator[TextIO]:
    """A reader such as `head` may close the pipe early. That ends the command only if it has nothing else to
    deliver; otherwise it goes on, and prints nothing more to that pipe."""
    stream = sys.stderr if aside else sys.stdout
    try:
        yield stream
        stream.flush()
    except BrokenPipeError:
        discard(stream)
        if not aside and not _targets:
            raise


def say(text: str = "", aside: bool = False) -> None:
    text = tables.printable(text)
    with _printing(aside) as stream:
        print(tables.wrapped(text) if stream.isatty() else text, file=stream)


def warn(warnings: Iterable[str]) -> None:
    for text in dict.fromkeys(warnings):
        say(f"Warning: {text}", aside=True)


def show(table: pd.DataFrame, title: str = "", aside: bool = False, readable: pd.DataFrame | None = None) -> None:
    """A terminal gets the `readable` form. A pipe or a file gets every column and digit."""
    if title:
        say(f"\n{title}", aside)
    with _printing(aside) as stream:
        tables.print_table(readable if readable is not None and stream.isatty() else table, stream)


def show_json(document: Any) -> None:
    with _printing(aside=False) as stream:
        stream.write(tables.as_json(document))


def _identity(file: Path | int) -> Hashable | None:
    """What all the names of one file share, through links too; None for a device or a pipe, which loses nothing."""
    try:
        status = os.stat(file)
    except OSError:
        return None if isinstance(file, int) else os.path.normcase(os.path.realpath(file))
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def check_targets(targets: Iterable[Path | None], sources: Iterable[str | Path | None]) -> None:
    """Before the work starts, so that none of it is lost and no file is overwritten by mistake."""
    inputs = {_identity(_STDIN if source == "-" else as_path(source)) for source in sources if source}
    printed, written = {_identity(_STDOUT), _identity(_STDERR)}, set()
    _targets[:] = [check_writable(path) for path in targets if path]
    for target in _targets:
        identity = _identity(target)
        if identity is None:
            continue
        if identity in inputs:
            raise DataError(f"{target} is an input of this command. Name another file to write.")
        if descriptor(target) is not None:
            continue
        if identity in written:
            raise DataError(f"Two outputs of this command would be the same file, {target}. Give each its own.")
        if identity in printed:
            raise DataError(f"This command's printed output already goes to {target}. Name another file to write.")
        written.add(identity)


def write_files(*files: tuple[Path | None, Callable[[Path], object]]) -> None:
    """Call each writer whose path is given. Pipes and devices come last, since one may be closed by its reader."""
    asked = [(path, write) for path, write in files if path]
    for path, write in sorted(asked, key=lambda file: _identity(as_path(file[0])) is None):
        write(path)
