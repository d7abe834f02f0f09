"""Exact or suspended values of several variables, as the measures without a model take them."""

import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data import Lifetimes, as_lifetimes
from copulife.data.foreign_frames import as_pandas
from copulife.data.records import Kind
from copulife.empirical.withdrawal import find_withdrawal


class Observed(NamedTuple):
    names: list[str]
    #: Both of shape (rows, variables). A missing value is NaN.
    values: Array
    failed: Array
    #: The units in each row.
    weights: Array

    def of(self, columns: list[int]) -> "Observed":
        """These variables, on the units that have them all."""
        rows = np.flatnonzero(~np.isnan(self.values[:, columns]).any(axis=1))
        values, failed = (table[:, columns][rows] for table in (self.values, self.failed))
        return Observed([self.names[j] for j in columns], values, failed, self.weights[rows])


def observed(data: Any) -> Observed:
    """From `Lifetimes`, the path of a file of them, or a table of any real numbers."""
    found = _of_lives(as_lifetimes(data)) if isinstance(data, Lifetimes | str | os.PathLike) else _of_table(data)
    if len(found.names) < 2:
        raise DataError("Dependence takes two or more components, and there is one. Give a column for each.")
    return found


def _of_table(data: Any) -> Observed:
    table = as_pandas(data)
    if isinstance(table, pd.DataFrame):
        # Whole numbers with blanks have no NaN of their own.
        table = table.astype(dict.fromkeys(table.select_dtypes("number", exclude="timedelta"), float))
    values = _checks.variables(table, "data")
    if values.ndim != 2:
        raise DataError(f"data needs a row per unit and a column per variable, but has shape {values.shape}.")
    if np.isinf(values).any():
        raise DataError("data holds an infinite value. For lives that have not ended, give Lifetimes(time, failed).")
    names = list(map(str, getattr(table, "columns", (f"c{j + 1}" for j in range(values.shape[1])))))
    return Observed(names, values, np.ones(values.shape, dtype=bool), np.ones(len(values)))


def _of_lives(data: Lifetimes) -> Observed:
    records = data._records
    records.check_mileages_known("A measure without a model")
    if not records.has_ranks:
        raise _refusals.CONCORDANCE_WITH_INTERVALS.error()
    if len(records.components) > 1 and find_withdrawal(records).dependent_censoring:
        raise _refusals.CONCORDANCE_WITH_FIRST_FAILURES.error()
    values = np.where(records.kinds == Kind.UNKNOWN, np.nan, records.lower)
    return Observed(list(records.components), values, records.failed, records.counts.astype(float))
