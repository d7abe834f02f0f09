"""Separate samples side by side: each has its own columns, and a row joins nothing."""

import numpy as np
import pandas as pd

from copulife.data._checks import Floats
from copulife.data.read import words
from copulife.data.read.cells.labels import choose
from copulife.data.read.cells.numbers import read_whole
from copulife.data.read.filler import blank_cells
from copulife.data.read.layouts.base import Assembled, Verdict
from copulife.data.read.layouts.job import Sources
from copulife.data.read.layouts.wide import read_components
from copulife.data.read.roles.components import component_specs
from copulife.data.read.roles.samples import why_separate
from copulife.data.unit_table import Extras


def recognise(job: Sources) -> Verdict:
    if layout := job.options.layout:
        return Verdict(layout == "samples", f"the layout was given as {layout}")
    reason = why_separate(job.table)
    return Verdict(bool(reason), reason or "nothing shows that the columns are separate samples")


def read(job: Sources) -> Assembled:
    table = job.table
    job.options.say("Layout: separate samples side by side. Each unit is in one of them, so they show no dependence.")
    specs = component_specs(table, separate=True)
    names = [list(specs)[j] for j in choose(table, list(specs), len(table) * len(specs))]
    lives = read_components(job, specs, names)
    table.ignored()

    rows, counts = [], []
    for name in names:
        spec = specs[name]
        empty = [blank_cells(table.frame[h.name]) | table.says(h.name, words.MISSING) for h in spec.values() if h.key]
        # The rows below the end of a shorter sample hold no units.
        rows.append(np.flatnonzero(~np.all(empty, axis=0)) if empty else np.arange(len(table)))
        own = table.again(job.options, table.frame.iloc[rows[-1]])
        counts.append(read_whole(own, spec["count"].name) if "count" in spec else np.ones(len(own), dtype=np.int64))
    sample = np.repeat(np.arange(len(names)), list(map(len, rows)))

    def stacked(columns: list[Floats], elsewhere: float) -> Floats:
        grid = np.full((len(sample), len(names)), elsewhere, order="F")
        grid[np.arange(len(sample)), sample] = np.concatenate([x[own] for x, own in zip(columns, rows, strict=True)])
        return grid

    entries = [np.zeros(len(table)) if life.entry is None else life.entry for life in lives]
    return Assembled(
        tuple(names),
        stacked([life.lower for life in lives], np.nan),
        stacked([life.upper for life in lives], np.nan),
        stacked(entries, 0.0) if any(life.entry is not None for life in lives) else None,
        np.concatenate(counts),
        (Extras(pd.DataFrame(index=range(len(sample)))),),
        separate=True,
    )
