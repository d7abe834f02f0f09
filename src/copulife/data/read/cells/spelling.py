"""The ways in which one number is written: marks, groups of digits, units and censoring signs."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from copulife.data.units import unit_name

# Full-width characters, the many spaces and apostrophes that group digits, and the minus sign.
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u00a0\u202f\u2009\u2007\u3000\t\n’−", "       '-"
)
# Cells that differ only in these digits have the same shape, and are analysed once.
SHAPE = str.maketrans("12345678", "9" * 8)

_NUMBER = re.compile(
    r" *(?P<before>[<>]=?|[≤≥])? *"
    r"(?P<all>[-+]?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?:[eE][-+]?[0-9]+)?)"
    r" *(?P<plus>\+)? *(?P<unit>[^\W\d_]+\.?)? *(?P<late>\+)? *"
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9][0-9]{{0,2}}(?P<g>[{group}' ])[0-9]{{3}}(?:(?P=g)[0-9]{{3}})*"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    return re.compile(rf"(?:[0-9]*|{western}{indian})(?:[{decimal}][0-9]*)?")


_DIGITS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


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
    digits, beyond = found["digits"], bool(found["plus"] or found["late"])
    decimals = _possible_decimals(digits, exponent=found["all"].lstrip("+-") != digits)
    # 500S is more likely a suspension than 500 seconds.
    unit = unit_name(found["unit"]) if found["unit"] and found["unit"] not in "SDY" else None
    before = (found["before"] or " ")[0]
    if not decimals or (found["unit"] and not unit) or (beyond and before in "<≤"):
        return None
    sign = -1 if before in "<≤" else int(beyond or before in ">≥")
    return Spelling(slice(*found.span("all")), decimals, "." in digits or "," in digits, sign, unit)


def _possible_decimals(digits: str, exponent: bool) -> frozenset[str]:
    decimals = frozenset(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    marks = frozenset(digits) & {".", ","}
    # Digits before an exponent are never grouped.
    return decimals & marks if exponent and len(marks) == 1 else decimals


def spelling_of(cell: str) -> Spelling | None:
    return spelling(cell.translate(NARROW).translate(SHAPE))


def looks_numeric(cell: str) -> bool:
    return spelling_of(cell) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves."""
    return {next(iter(s.decimals)) for s in map(spelling_of, cells) if s and len(s.decimals) == 1}
