"""The digits of a number with their marks, as in 1,234.5 and 1 234,5: in a cell, an amount of money or an option."""

import re

# Full-width characters, the many spaces and apostrophes that group digits, and the minus sign.
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u00a0\u202f\u2009\u2007\u3000\t\n’−", "       '-"
)
#: A pattern for the text that may be a number. `possible_decimals` says whether it is one.
NUMBER = r"(?P<all>[-+]?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(?P<exponent>[eE][-+]?[0-9]+)?)"
#: For each decimal mark, the translation into what `float` takes.
TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    western = rf"[1-9][0-9]{{0,2}}(?P<g>[{group}' ])[0-9]{{3}}(?:(?P=g)[0-9]{{3}})*"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    return re.compile(rf"(?:[0-9]*|{western}{indian})(?:[{decimal}][0-9]*)?")


_DIGITS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def marks_in(found: re.Match[str]) -> frozenset[str]:
    return frozenset(found["digits"]) & {".", ","}


def possible_decimals(found: re.Match[str]) -> frozenset[str]:
    """The decimal marks under which a match of `NUMBER` is a number: both for 1.234, and neither for 1.2.3."""
    decimals = frozenset(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(found["digits"]))
    # Digits before an exponent are never grouped.
    return decimals & marks_in(found) if found["exponent"] and len(marks_in(found)) == 1 else decimals
