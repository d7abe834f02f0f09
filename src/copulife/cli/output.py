"""Tables go to standard output; warnings and progress to standard error."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from copulife._errors import DataError
from copulife.reporting import tables


def say(text: str = "", aside: bool = False) -> None:
    print(tables.printable(text), file=sys.stderr if aside else sys.stdout, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for text in dict.fromkeys(warnings):
        say(f"Warning: {text}", aside=True)


def show(table: pd.DataFrame, title: str = "", aside: bool = False) -> None:
    if title:
        say(f"\n{title}", aside)
    tables.print_table(table, sys.stderr if aside else sys.stdout)


def show_json(document: Any) -> None:
    sys.stdout.write(tables.as_json(document))


def check_targets(targets: Iterable[Path | None], sources: Iterable[str | Path | None]) -> None:
    """Before the work starts, so that none of it is lost and no input is overwritten."""
    inputs = [source for source in sources if source and os.path.isfile(source)]
    for target in (path.expanduser() for path in targets if path):
        if os.path.isdir(target) or not os.path.isdir(target.parent):
            raise DataError(f"Cannot write {target}. Name a file in a folder that exists.")
        if os.path.isfile(target) and any(target.samefile(source) for source in inputs):
            raise DataError(f"{target} is an input of this command. Name another file to write.")
