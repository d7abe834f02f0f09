"""The first few lives of a fleet in words, to hold against the file that they came from."""

import numpy as np
import pandas as pd

from copulife.data.lifetimes import Lifetimes

_ROWS = 5
#: Claims are rare among a fleet's rows, so this many rows with a failure are added if the first have none.
_FAILING_ROWS = 3
#: A long parts list shows only its failures, and this many of its other parts.
_COMPONENTS = 4


def first_lives(data: Lifetimes) -> pd.DataFrame:
    """A row for each life of the first few records. `life` is the lower end where there is an `upper` one."""
    records = data._records
    rows = np.arange(min(_ROWS, records.rows))
    if not np.isfinite(records.upper[rows]).any():
        rows = np.append(rows, np.flatnonzero(np.isfinite(records.upper).any(axis=1))[:_FAILING_ROWS])
    unknown = records.service.unknown if records.service and records.fits_usage else np.zeros(records.rows, dtype=bool)
    found = []
    for i in rows.tolist():
        for j, name in enumerate(records.components):
            lower, upper = float(records.lower[i, j]), float(records.upper[i, j])
            if (j >= _COMPONENTS and not np.isfinite(upper)) or (data._separate and np.isnan(lower)):
                continue
            unmeasured = unknown[i] and np.isinf(upper)
            found.append(
                {
                    "record": i + 1,
                    "component": name,
                    "status": "suspended, mileage unknown" if unmeasured else _status(lower, upper),
                    "life": np.nan if unmeasured else lower,
                    "upper": upper if lower < upper < np.inf else np.nan,
                    "entry": 0.0 if records.entry is None else float(records.entry[i, j]),
                    "units": int(records.counts[i]),
                }
            )
    return pd.DataFrame(found, columns=["record", "component", "status", "life", "upper", "entry", "units"])


def _status(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return "missing"
    if np.isinf(upper):
        return "suspended"
    return "failed" if lower == upper else "failed in the interval"
