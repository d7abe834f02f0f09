"""The columns that describe the units, kept for subfleets and covariates."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copulife._errors import DataError
from copulife.data._checks import Ints, Mask, listing, quote

BLANK = "(blank)"
#: A column with more values than this names the units rather than groups of them.
_MOST_SUBFLEETS = 1000
_WITH_SCALE = re.compile(r"(.+?) ?\(°?[KCF]\)")
_SCALES = {"K": "k kelvin degk", "°F": "f fahrenheit degf", "°C": "c celsius degc centigrade"}


class Extras(NamedTuple):
    """Records, and the row of the lifetimes that each belongs to (None: the same row)."""

    frame: pd.DataFrame
    owner: Ints | None = None
    #: Gives a column of the frame as numbers, dates or text. None if the frame is typed already.
    typed: Callable[[pd.DataFrame, str], pd.Series] | None = None
    #: The column that holds the in-service date.
    in_service: str | None = None
    #: The cells that name the unit of each of the frame's rows.
    ids: pd.Series | None = None


def label(value: Any) -> str:
    """A cell as text, the same whether a whole number was stored as 7 or as 7.0."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return str(value).strip()


def temperature_scale(heading: str) -> str | None:
    """The scale that a heading names, if it names one."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()))
    return next((scale for scale, names in _SCALES.items() if words & set(names.split())), None)


def natural(text: str) -> tuple[list[Any], str]:
    """A sort key that puts mode_2 before mode_10."""
    parts: list[Any] = re.split(r"([0-9]+)", text.casefold())
    parts[1::2] = [(len(part.lstrip("0")), part.lstrip("0")) for part in parts[1::2]]
    return parts, text


@dataclass(frozen=True, eq=False)
class UnitTable:
    """A source's other columns, with a value for each row of the records. Nothing is worked out until asked for."""

    parts: tuple[Extras, ...] = ()
    #: The number of rows that the records had when they were read, and those that they have now (None: all).
    size: int = 0
    rows: Ints | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(str(name) for part in self.parts for name in part.frame.columns))

    def take(self, rows: Ints) -> "UnitTable":
        return UnitTable(self.parts, self.size, rows if self.rows is None else self.rows[rows]) if self.parts else self

    def heading(self, column: str) -> str:
        """The column's own spelling of a name given in any letter case."""
        alike = [name for name in self.names if name.casefold() == str(column).strip().casefold()]
        if column not in self.names and not alike:
            # A temperature may be named with the scale that its heading lacks.
            if (scaled := _WITH_SCALE.fullmatch(str(column).strip())) and not temperature_scale(scaled[1]):
                return self.heading(scaled[1])
            choice = f"Choose from {listing(self.names)}." if self.names else "The data have none."
            raise DataError(f"{quote(column)} is not a column that describes the units. {choice}")
        return column if column in self.names else alike[0]

    @property
    def in_service(self) -> str | None:
        """The name of the column of in-service dates, if there is one."""
        return next((part.in_service for part in self.parts if part.in_service), None)

    @property
    def ids(self) -> np.ndarray | None:
        """Each row's unit as the source spells it, if it names them."""
        for part in self.parts:
            if part.ids is not None:
                rows = np.arange(self.size) if self.rows is None else self.rows
                if part.owner is not None:
                    # A unit's first record gives the spelling.
                    owners, first = np.unique(part.owner, return_index=True)
                    rows = first[np.searchsorted(owners, rows)]
                codes, labels = _labelled(part.ids.iloc[rows])
                return np.array(labels, dtype=object)[codes]
        return None

    def column(self, column: str) -> pd.Series:
        """The value for each row, as floats, datetimes or text; missing where the cell is blank."""
        return self._by_row(column, typed=True)

    def _by_row(self, column: str, typed: bool) -> pd.Series:
        heading = self.heading(column)
        part, name = next((p, name) for p in self.parts for name in p.frame.columns if str(name) == heading)
        cells = part.typed(part.frame, name) if typed and part.typed else part.frame[name]
        cells = cells.reset_index(drop=True).rename(heading)
        if part.owner is not None:
            cells = _by_owner(cells, part.owner, self.size)
        return cells if self.rows is None else cells.take(self.rows).reset_index(drop=True)

    def levels(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's level as a number, and the levels as the file spells them, sorted, with a blank last."""
        codes, labels = _labelled(self._by_row(column, typed=False))
        present = sorted(np.unique(codes), key=lambda code: (labels[code] == BLANK, natural(labels[code])))
        place = np.zeros(len(labels), dtype=np.int64)
        place[present] = np.arange(len(present))
        return place[codes], [labels[code] for code in present]

    def subfleets(self, column: str) -> dict[str, Mask]:
        """The rows of each subfleet, by the value that their unit has in a column."""
        codes, labels = self.levels(column)
        if len(labels) > _MOST_SUBFLEETS:
            raise DataError(
                f"Column {quote(self.heading(column))} has {len(labels):,} different values, and the limit is "
                f"{_MOST_SUBFLEETS:,} subfleets. Split by a column with fewer."
            )
        return {name: codes == code for code, name in enumerate(labels)}


def _labelled(cells: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each cell, and the codes' labels."""
    codes, values = pd.factorize(cells)
    # The trailing entry serves the code -1 of an empty cell.
    texts = [*(label(v) or BLANK for v in values), BLANK]
    keys = [" ".join(text.casefold().split()) for text in texts]
    if len(set(keys) - {BLANK}) == 1:
        # Where case is all that differs, as in the genotypes AA, Aa and aa, it is meant.
        keys = texts
    merged = pd.factorize(np.array(keys, dtype=object))[0]
    # Each level takes its commonest spelling.
    uses = np.append(np.bincount(codes[codes >= 0], minlength=len(values)), len(cells))
    spellings = {merged[k]: texts[k] for k in np.lexsort((np.array(texts, dtype=object), uses))}
    return merged[codes], [spellings[level] for level in range(len(spellings))]


def _by_owner(cells: pd.Series, owner: Ints, size: int) -> pd.Series:
    """A value written on only one of a unit's records holds for the whole unit."""
    codes, labels = _labelled(cells)
    stated = np.flatnonzero(codes != labels.index(BLANK))
    source = np.full(size, -1)
    source[owner[stated]] = stated
    kept = codes[source[owner[stated]]]
    if (varies := kept != codes[stated]).any():
        i = int(varies.argmax())
        raise DataError(
            f"Column {quote(cells.name)} varies within a unit ({quote(labels[codes[stated[i]]])} and "
            f"{quote(labels[kept[i]])}). Use a column that has one value per unit."
        )
    return cells.reindex(source).reset_index(drop=True)
