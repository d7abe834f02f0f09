"""The evidence that the columns of a table are separate samples, and not the components of the same units."""

from dataclasses import replace

import numpy as np

from copulife.data.read.headings import Heading, name_key, without_word
from copulife.data.read.roles.evidence import finite, is_whole, rough_numbers
from copulife.data.read.roles.rows import unit_candidates
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import phrases

#: Two unrelated columns of this many lives are both in order by chance once in 10^9 tables.
SORTED_ROWS = 8


def settle_sample_counts(table: Table) -> None:
    """Columns such as FreqOld and FreqNew, beside lives that carry the same names."""
    if table.saved is not None:
        return
    named = bool(unit_candidates(table)) and table.options.layout != "samples"
    lives = {h.key: h for h in table.free("", "life", "upper") if h.key}
    found = {}
    for heading in table.free(""):
        rest = without_word(heading.name, phrases("@sample_count"))
        owner = lives.get(name_key(rest)) if rest else None
        if owner is None or not is_whole(table, heading.name):
            continue
        # Beside a named unit, or with zeros, it counts repairs. An interval may well have no units.
        if owner.role == "upper" or (not named and finite(table, heading.name).min() > 0):
            reason = f"its heading names a count, and the sample {owner.stem!r}"
            found[owner.key] = replace(heading, role="count", stem=owner.stem, key=owner.key, reason=reason)
    if len(found) > 1:
        for heading in found.values():
            table.recast(heading)


def why_separate(table: Table) -> str:
    if sum(bool(h.key) for h in table.free("count")) > 1:
        return "each has its own counts"
    columns = [h for h in table.free("", "life") if h.key and not (h.covariate or h.describes)]
    if len(columns) > 1 and not unit_candidates(table):
        columns = [h for h in columns if table.is_numeric(h.name)]
        if are_sorted(table, columns) and are_ragged(table, columns):
            return "each column is sorted by itself, and they differ in length"
    return ""


def are_sorted(table: Table, columns: list[Heading]) -> bool:
    lives = (finite(table, h.name) for h in columns)
    return len(columns) > 1 and all(len(np.unique(x)) >= SORTED_ROWS and (np.diff(x) >= 0).all() for x in lives)


def are_ragged(table: Table, columns: list[Heading]) -> bool:
    """Whether some columns stop before others, and have no other blanks."""
    lengths = []
    for heading in columns:
        known = ~np.isnan(rough_numbers(table, heading.name))
        if not known[: known.sum()].all():
            return False
        lengths.append(known.sum())
    return len(lengths) > 1 and max(lengths) > min(lengths) > 0
