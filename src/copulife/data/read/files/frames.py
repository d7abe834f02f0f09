"""Tables that are in memory already: DataFrames, dicts of columns, SciPy's CensoredData, and Parquet."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data import _limits
from copulife.data._checks import quote
from copulife.data.foreign_frames import as_pandas
from copulife.data.read.headings import parse_heading
from copulife.data.read.options import ReadOptions
from copulife.data.read.outcomes import said_by
from copulife.data.read.table import Table


def as_frame(source: Any, name: str) -> pd.DataFrame | None:
    """The source as a DataFrame, or None if it is a file."""
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        return pd.DataFrame(source)
    if isinstance(source, Mapping):
        return _from_columns(source, name)
    # SciPy's statistics are slow to import, and whoever has such data has imported them.
    stats = sys.modules.get("scipy.stats")
    return _from_censored(source) if stats and isinstance(source, stats.CensoredData) else None


def _from_columns(source: Mapping[Any, Any], name: str) -> pd.DataFrame:
    columns = {}
    for title, given in source.items():
        values = as_pandas(given)
        if not isinstance(values, Sequence | np.ndarray | pd.Series | pd.Index) or isinstance(values, str | bytes):
            raise DataError(f"Column {quote(title)} of {name} is a {type(values).__name__}. Give a list or an array.")
        if getattr(values, "ndim", 1) != 1:
            raise DataError(f"Column {quote(title)} of {name} must have one axis. Give each column its own name.")
        columns[title] = pd.Series(values)
    if not columns:
        raise DataError(f"{name} has no columns. Give at least one.")
    # Only lists of failures and of suspensions may differ in length.
    lists = all(said_by(parse_heading(str(title))).outcome for title in columns)
    if len({len(column) for column in columns.values()}) > 1 and not lists:
        lengths = ", ".join(f"{quote(title)} has {len(column):,}" for title, column in columns.items())
        raise DataError(f"The columns of {name} differ in length: {lengths}. Fill the gaps with NaN.")
    indexes = [values.index for values in source.values() if isinstance(values, pd.Series)]
    if not lists and not all(index.equals(indexes[0]) for index in indexes):
        raise DataError(f"The columns of {name} have different indexes. Put them in one DataFrame.")
    return pd.DataFrame({title: column.reset_index(drop=True) for title, column in columns.items()})


def _from_censored(data: Any) -> pd.DataFrame:
    """SciPy offers no public way to the values."""
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    lower = np.concatenate([exact, np.zeros(len(left)), right, interval[:, 0]])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])
    return pd.DataFrame({"lower": lower, "upper": upper})


def _numpy_backed(column: pd.Series) -> pd.Series:
    """Arrow's types as NumPy's, so that every later step sees one kind of text, number and date."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    import pyarrow

    # Whole numbers beside blanks stay whole, so that long serial numbers keep their digits.
    return pyarrow.chunked_array(column.array.__arrow_array__()).to_pandas(integer_object_nulls=True)


def read_frame(frame: pd.DataFrame, name: str, options: ReadOptions) -> Table:
    _limits.check_rows(len(frame), name)
    _limits.check_columns(frame.shape[1], name)
    headings = [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    if headings == list(range(len(headings))):
        headings = [f"c{j + 1}" for j in range(len(headings))]
    columns = [frame.iloc[:, j] for j in range(len(headings))]
    for level, title in enumerate(frame.index.names):
        if title is not None and title not in headings:
            headings.append(title)
            columns.append(pd.Series(frame.index.get_level_values(level)))
    # The copy keeps later changes to the caller's frame out of the result.
    columns = [_numpy_backed(column).reset_index(drop=True).copy() for column in columns]
    return Table(name, headings, columns, options, first_row=1, decimal=".")


def read_parquet(data: bytes, name: str, options: ReadOptions) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise DataError(f"{name} is a Parquet file. Install 'copulife[parquet]' to read it.") from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        _limits.check_rows(file.metadata.num_rows, name)
        _limits.check_bytes(8 * file.metadata.num_rows * file.metadata.num_columns, name)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        _limits.check_bytes(sum(group.total_byte_size for group in groups), name)
        frame = file.read().to_pandas()
    except DataError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(f"{name} is a damaged Parquet file ({error}). Export it again.") from None
    options.say(f"{name} is a Parquet file.")
    return read_frame(frame, name, options)
