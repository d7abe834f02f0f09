"""The ways in which one number is written: marks, groups of digits, units and censoring signs."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from copulife.data.read.cells.digits import NARROW, NUMBER, TO_PLAIN, marks_in, possible_decimals
from copulife.data.units import unit_name

# Cells that differ only in these digits have the same shape, and are analysed once.
SHAPE = str.maketrans("12345678", "9" * 8)

_NUMBER = re.compile(rf" *(?P<before>[<>]=?|[≤≥])? *{NUMBER} *(?P<plus>\+)? *(?P<unit>[^\W\d_]+\.?)? *(?P<late>\+)? *")


class Spelling(NamedTuple):
    """Where the number is in a cell, the decimal marks under which it is one, and what stands beside it."""

    span: slice
    decimals: frozenset[str]
    # Whether its value depends on the decimal mark: 1.234 but not 1234.
    marked: bool
    # +1 for a life beyond the number (a suspension), -1 for one before it (left censoring).
    sign: int
    unit: str | None


@lru_cache(maxsize=4096)
def spelling(shape: str) -> Spelling | None:
    found = _NUMBER.fullmatch(shape) if len(shape) <= 100 else None
    if found is None:
        return None
    decimals, beyond = possible_decimals(found), bool(found["plus"] or found["late"])
    # 500S is more likely a suspension than 500 seconds.
    unit = unit_name(found["unit"]) if found["unit"] and found["unit"] not in "SDY" else None
    before = (found["before"] or " ")[0]
    if not decimals or (found["unit"] and not unit) or (beyond and before in "<≤"):
        return None
    sign = -1 if before in "<≤" else int(beyond or before in ">≥")
    return Spelling(slice(*found.span("all")), decimals, bool(marks_in(found)), sign, unit)


def spelling_of(cell: str) -> Spelling | None:
    return spelling(cell.translate(NARROW).translate(SHAPE))


def rough_number(cell: str, decimal: str) -> float | None:
    """The number in one cell, with this decimal mark unless the cell rules it out."""
    found = spelling_of(cell)
    if found is None:
        return None
    mark = decimal if decimal in found.decimals else min(found.decimals)
    return float(cell.translate(NARROW)[found.span].translate(TO_PLAIN[mark]))


def looks_numeric(cell: str) -> bool:
    return spelling_of(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves."""
    return {next(iter(s.decimals)) for s in map(spelling_of, cells) if s and len(s.decimals) == 1}
