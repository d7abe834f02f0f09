"""Columns that are not lives, kept so that a fleet can be split by them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Ints, Mask, listing, quote

BLANK = "(blank)"


class Extras(NamedTuple):
    """Records, and the row of the lifetimes that each belongs to (None: the same row)."""

    frame: pd.DataFrame
    owner: Ints | None = None

    def keep(self, rows: Mask) -> "Extras":
        if self.owner is None:
            return Extras(self.frame[rows])
        kept = rows[self.owner]
        return Extras(self.frame[kept], (np.cumsum(rows) - 1)[self.owner[kept]])


def label(value: Any) -> str:
    """A cell as text, the same whether a whole number was stored as 7 or as 7.0."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def natural(text: str) -> tuple[list[Any], str]:
    """A sort key that puts mode_2 before mode_10."""
    parts: list[Any] = re.split(r"([0-9]+)", text.casefold())
    parts[1::2] = [(len(part.lstrip("0")), part.lstrip("0")) for part in parts[1::2]]
    return parts, text


def subfleets(extras: tuple[Extras, ...], column: str, rows: int) -> dict[str, Mask]:
    """The rows of each subfleet, by the value that their unit has in a column."""
    known = [(str(name), name, part) for part in extras for name in part.frame.columns]
    found = [k for k in known if k[0] == column] or [
        k for k in known if k[0].casefold() == str(column).strip().casefold()
    ]
    if not found:
        choice = f"Choose from {listing(k[0] for k in known)}." if known else "The data have none."
        raise DataError(f"{quote(column)} is not a column that describes the units. {choice}")
    _, name, part = found[0]
    codes, values = pd.factorize(part.frame[name])
    # The trailing entry serves the code -1 of an empty cell.
    merged, labels = pd.factorize(np.array([*(label(v) or BLANK for v in values), BLANK], dtype=object))
    group, blank = merged[codes], merged[-1]
    if part.owner is not None:
        # A value written on only one of a unit's records holds for the whole unit.
        owner, stated = part.owner[group != blank], group[group != blank]
        group = np.full(rows, blank)
        group[owner] = stated
        varies = group[owner] != stated
        if varies.any():
            i = int(varies.argmax())
            raise DataError(
                f"Column {quote(name)} varies within a unit ({quote(labels[stated[i]])} and "
                f"{quote(labels[group[owner[i]]])}). Split by a column that has one value per unit."
            )
    present = sorted(np.unique(group), key=lambda g: (g == blank, natural(labels[g])))
    if len(present) > 1000:
        raise DataError(
            f"Column {quote(name)} has {len(present):,} different values, and the limit is 1,000 subfleets. "
            "Split by a column with fewer."
        )
    return {labels[g]: group == g for g in present}
