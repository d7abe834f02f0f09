"""Records as the tables that users get."""

from typing import Any

import numpy as np
import pandas as pd

from copulife.data.read.headings import heading_stems
from copulife.data.records import Records


def is_log(records: Records) -> bool:
    return records.replacements is not None and records.replacements.logged


def summary_of(records: Records) -> pd.DataFrame:
    index = pd.Index(records.components, name="component")
    table = pd.DataFrame(records.tally, index=index, columns=["failed", "censored", "missing"], copy=True)
    if records.replacements:
        later = records.replacements.tally(records.counts, len(index))
        table[["failed", "censored"]] += later
        table["replacements"] = later.sum(axis=1)
    return table


def table_of(records: Records) -> pd.DataFrame:
    return _log_table(records) if is_log(records) else _wide_table(records)


def _log_table(records: Records) -> pd.DataFrame:
    """A row for each life that has a known start and a length, with the unit's age at its start and at its stop."""
    events, suffix = records.replacements, f" [{records.unit}]" if records.unit else ""
    assert events is not None
    first, later = np.nonzero(records.lower > 0), events.life > 0
    row, part = np.append(first[0], events.row[later]), np.append(first[1], events.part[later])
    table = {
        "unit id": row + 1,
        "component": np.array(records.components, dtype=object)[part],
        f"start{suffix}": np.append(0.0 * first[0], (events.at + events.idle)[later]),
        f"stop{suffix}": np.append(records.lower[first], events.until[later]),
        "status": np.where(np.append(records.failed[first], events.life_failed[later]), "failed", "suspended"),
    }
    return pd.DataFrame(table).iloc[np.lexsort((table[f"start{suffix}"], part, row))].reset_index(drop=True)


def _wide_table(records: Records) -> pd.DataFrame:
    suffix = f" [{records.unit}]" if records.unit else ""
    table: dict[str, Any] = {}
    dead = records.dead_on_arrival
    for j, name in enumerate(heading_stems(records.components)):
        lower, upper = (np.where(dead[:, j], 0.0, ends[:, j]) for ends in (records.lower, records.upper))
        if records.entry is not None:
            table[f"{name}_entry{suffix}"] = records.entry[:, j]
        if (np.isfinite(upper) & (lower < upper)).any():
            table[f"{name}_lower{suffix}"], table[f"{name}_upper{suffix}"] = lower, upper
        else:
            words = np.array([None, "failed", "suspended"], dtype=object)
            table[f"{name}_time{suffix}"] = lower
            table[f"{name}_status"] = words[np.isfinite(upper) + 2 * np.isinf(upper)]
    if (records.counts != 1).any() or np.isnan(records.lower).all(axis=1).any():
        # The count also keeps a unit with nothing known from looking like an empty row.
        table["count"] = records.counts
    return pd.DataFrame(table, copy=True)
