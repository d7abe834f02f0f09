"""The tables of polars, Arrow, narwhals and the like, as pandas' own."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import pandas as pd

from copulife._errors import DataError


def as_pandas(table: Any) -> Any:
    """Another library's table or column as a DataFrame or Series, with its names. Anything else stays as it is."""
    kind = type(table)
    if isinstance(table, pd.DataFrame | pd.Series):
        return table
    if hasattr(kind, "__narwhals_dataframe__") and hasattr(kind, "to_native"):
        return as_pandas(table.to_native())
    if hasattr(kind, "collect") and hasattr(kind, "collect_schema"):
        # A lazy frame.
        return as_pandas(table.collect())
    if not hasattr(kind, "__arrow_c_stream__"):
        return table
    if find_spec("pyarrow"):
        return _through_arrow(table)
    # Without pyarrow, polars still gives its columns as lists.
    if hasattr(kind, "get_columns"):
        return pd.DataFrame({column.name: as_pandas(column) for column in table.get_columns()})
    if hasattr(kind, "to_list"):
        return pd.Series(table.to_list(), name=getattr(table, "name", None))
    raise DataError(f"A {kind.__name__} of {kind.__module__} is read through Arrow. Install 'copulife[parquet]'.")


def _through_arrow(table: Any) -> pd.DataFrame | pd.Series:
    """Arrow's streams hold a table as one column of structs. Whole numbers beside blanks stay whole, so that long
    serial numbers keep their digits."""
    import pyarrow

    stream = pyarrow.chunked_array(table)
    if not pyarrow.types.is_struct(stream.type):
        return _column(stream).rename(getattr(table, "name", None))
    columns = [_column(own).rename(field.name) for field, own in zip(stream.type, stream.flatten(), strict=True)]
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _column(values: Any) -> pd.Series:
    import pyarrow

    if pyarrow.types.is_dictionary(values.type):
        # Its codes may be unsigned, which pandas' categories cannot be.
        return pd.Series(values.to_pylist(), dtype=object)
    found = values.to_pandas(integer_object_nulls=True, date_as_object=False)
    return found.astype("Int64") if found.dtype == object and pyarrow.types.is_signed_integer(values.type) else found


def in_order(points: Any, names: Sequence[str]) -> Any:
    """A table, or one labelled point, whose labels are these names, in their order. Other labels go by position, unless
    one of the names stands in another's place."""
    points = as_pandas(points)
    if not isinstance(points, pd.DataFrame | pd.Series):
        return points
    labels = list(map(str, points.columns if isinstance(points, pd.DataFrame) else points.index))
    if sorted(labels) == sorted(names):
        return points.take([labels.index(name) for name in names], axis=points.ndim - 1)
    if any(label in names and label != name for label, name in zip(labels, names, strict=False)):
        raise DataError(f"The labels are {', '.join(labels)}, but the components are {', '.join(names)}. Rename them.")
    return points
