"""The flags for covariates and conditions, as the library's arguments."""

import itertools
from collections.abc import Sequence

from copulife import _checks
from copulife._errors import DataError


def covariates(texts: Sequence[str], components: Sequence[str], columns: Sequence[str]) -> dict[str, list[str]]:
    """Terms for all components, and entries such as pump=climate,log(load) that add to them for one."""
    found: dict[str, list[str]] = {name: [] for name in components}
    for text in texts:
        owners = list(components)
        for piece in [text] if text in columns else _checks.names(text, "--covariates"):
            if "=" in piece and piece not in columns:
                name, piece = (part.strip() for part in piece.split("=", 1))
                owners = [_checks.known(name, "component", components)]
            for owner in owners:
                found[owner].append(piece)
    return found


def _settings(text: str) -> dict[str, list[str]]:
    """From "celsius=150,180,climate=hot"."""
    found: dict[str, list[str]] = {}
    for piece in text.split(","):
        if "=" in piece:
            column, piece = piece.split("=", 1)
            values = found.setdefault(column.strip(), [])
        elif not found:
            raise DataError(f"--given takes a column and its value, such as celsius=180, not {text!r}.")
        values.append(piece.strip())
    return found


def conditions(texts: Sequence[str] | None) -> list[dict[str, str]]:
    """Every set of conditions to compare. Flags that name the same columns are alternatives, and others combine."""
    alternatives: dict[frozenset[str], list[dict[str, str]]] = {}
    for settings in map(_settings, texts or ()):
        own = [dict(zip(settings, values, strict=True)) for values in itertools.product(*settings.values())]
        alternatives.setdefault(frozenset(settings), []).extend(own)
    if sum(map(len, alternatives)) > len(frozenset().union(*alternatives)):
        raise DataError("The --given flags name overlapping sets of columns. Give each alternative the same columns.")
    return [{k: v for part in parts for k, v in part.items()} for parts in itertools.product(*alternatives.values())]
