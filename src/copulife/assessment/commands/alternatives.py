"""The alternatives that a command sets side by side: their labels, and their tables as one."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from copulife import _refusals
from copulife.analysis import Fit
from copulife.data import Lifetimes
from copulife.reliability import SystemReliability


def joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def labelled(found: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Several tables as one, with a first column `label`; a single table as it is."""
    if len(found) == 1:
        return next(iter(found.values()))
    flat = {label: table.reset_index(drop=table.index.name is None) for label, table in found.items()}
    return pd.concat(flat, names=["label", None]).reset_index(level="label").reset_index(drop=True)


def conditions_in_words(engine: SystemReliability) -> str:
    """The covariates' given values; empty if none is given."""
    return str(engine._life.conditions)


def other_columns(data: Lifetimes) -> Sequence[str]:
    """The names of the columns beside the lives, which may be covariates or mark subfleets."""
    return data._records.table.names


def compared_families(fit: Fit) -> dict[str, dict[str, Any]]:
    """By title, the options that fit each family alone. Factor copulas count as one family, and so do groups."""
    group, *others = fit._groups
    if others:
        raise _refusals.EACH_FAMILY_WITH_GROUPS.error()
    found: dict[str, dict[str, Any]] = {}
    for label in group.compared_families():
        groups = [[group.components[i] for i in members] for members, _ in label.groups]
        title = label.family.title() if label.is_structured else label.title
        found.setdefault(title, {"groups": groups} if groups else {"families": [label.name]})
    return found
