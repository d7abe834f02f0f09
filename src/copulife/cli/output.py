"""Tables go to standard output; warnings and progress to standard error."""

import os
import stat
import sys
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from copulife._errors import DataError
from copulife._files import as_path, check_writable, descriptor
from copulife.reporting import tables

_STDIN, _STDOUT, _STDERR = 0, 1, 2


def say(text: str = "", aside: bool = False) -> None:
    stream, text = sys.stderr if aside else sys.stdout, tables.printable(text)
    print(tables.wrapped(text) if stream.isatty() else text, file=stream, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for text in dict.fromkeys(warnings):
        say(f"Warning: {text}", aside=True)


def show(table: pd.DataFrame, title: str = "", aside: bool = False, readable: pd.DataFrame | None = None) -> None:
    """A terminal gets the `readable` form. A pipe or a file gets every column and digit."""
    if title:
        say(f"\n{title}", aside)
    stream = sys.stderr if aside else sys.stdout
    tables.print_table(readable if readable is not None and stream.isatty() else table, stream)


def show_json(document: Any) -> None:
    sys.stdout.write(tables.as_json(document))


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
    for target in [check_writable(path) for path in targets if path]:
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
