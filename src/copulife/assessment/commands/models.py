"""What the commands without field records need of a copula and of a simulated fleet."""

from typing import Any

import pandas as pd

from copulife.copulas import Copula, registry
from copulife.data import Lifetimes


def with_all_columns(data: Lifetimes) -> pd.DataFrame:
    """A row for each unit: its lives, and then its covariates."""
    columns = data._records.table
    return pd.concat([data.to_frame(), *map(columns.column, columns.names)], axis=1)


def parameter_names(family: str) -> tuple[str, ...]:
    return tuple(registry.FAMILIES[family]._parameter_names)


def has_one_strength(family: str) -> bool:
    """Whether tau fixes the family's parameter, given any degrees of freedom."""
    return registry.FAMILIES[family]._tau_from_first


def describe_copula(copula: Copula) -> dict[str, Any]:
    """For --json."""
    return {"family": copula.family, **copula._arguments, "tau": copula.tau}
