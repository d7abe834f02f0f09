"""Units of life: their spellings, multiples and sizes, and quantities such as 60000 km or 18000 km/year."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from copulife._errors import DataError
from copulife.data._checks import flag, quote
from copulife.data.read.cells.digits import NARROW, NUMBER, TO_PLAIN, marks_in, possible_decimals
from copulife.data.read.words import fold

# The name shown, the kind, the size within that kind, and the spellings.
_UNITS = (
    ("km", "length", 1.0, "km kms kilometer kilometers kilometre kilometres kilometros км 公里"),
    ("miles", "length", 1.609344, "miles mile mi meilen millas"),
    ("seconds", "time", 1.0, "seconds secs sec s"),
    ("minutes", "time", 60.0, "minutes mins min minuten"),
    ("hours", "time", 3600.0, "hours hour hrs hr h stunden betriebsstunden heures horas часы ч 小时"),
    ("days", "time", 86400.0, "days day d tage jours días giorni дни 天"),
    ("weeks", "time", 7 * 86400.0, "weeks week wks wochen semaines"),
    ("months", "time", 365.25 / 12 * 86400.0, "months month mo mos mths monate mois meses"),
    ("years", "time", 365.25 * 86400.0, "years year yrs yr y jahre jahr ans años"),
    ("cycles", "cycles", 1.0, "cycles cycle zyklen lastwechsel ciclos cicli"),
    ("kilocycles", "cycles", 1e3, "kilocycles kcycles"),
    ("megacycles", "cycles", 1e6, "megacycles"),
    ("revolutions", "turns", 1.0, "revolutions revs"),
)
UNITS = {fold(word): name for name, _, _, spellings in _UNITS for word in spellings.split()}
UNIT_SIZES = {name: (kind, size) for name, kind, size, _ in _UNITS}

_POWERS = {"ten": 1, "hundred": 2, "thousand": 3, "million": 6, "billion": 9}
_POWERS |= {"tausend": 3, "tsd": 3, "millier": 3, "mio": 6, "millionen": 6, "millone": 6}
_POWER_WORD = "|".join(sorted(_POWERS, key=len, reverse=True))
_POWER_OF_TEN = r"(?:10\ ?(?:\^|\*\*)\ ?[0-9]{1,2}|10[²³⁴⁵⁶⁹]|1e\+?[0-9]{1,2}|1(?:[,.' ]?0){2,9})"
_MULTIPLE = re.compile(
    rf"""(?<![^\W_])(?:in[ _])?(?:
        (?P<words>(?:(?:{_POWER_WORD})s?\.?[ _](?:of[ _])?)*(?!tens?(?![^\W_]))(?:{_POWER_WORD})s?\.?|tens(?=[ _]of))
        | (?:[x×*/][ _]?)(?P<times>{_POWER_OF_TEN})
        # A plain number may be part of a component's name, as in pump_100_km, unless it is written as a multiple.
        | (?P<number>(?=10\ ?[\^*²³⁴⁵⁶⁹]|1e|[0-9,]+'?s|(?<![^\ (])1[,.']?000){_POWER_OF_TEN})(?:'?s)?
        | '?(?P<zeros>000)'?s
    )(?![^\W_])(?P<of>[ _](?:of|de)(?=[ _]))?""",
    re.IGNORECASE | re.VERBOSE,
)
_PREFIXED = re.compile(r"(?<![^\W_])(?P<prefix>[Kk]ilo-?|[Mm]ega-?|[Kk]|M)(?P<unit>[^\W\d_]{3,})")
_QUANTITY = re.compile(
    rf"\s*(?:{NUMBER}(?P<kilo>[Kk](?![^\W\d_]))?|(?P<infinite>[-+]?(?i:inf(?:inity)?)))[\s-]*(?P<unit>[^\W\d_].*?)?\s*"
)
_PER = re.compile(r"\s*/\s*|\s+(?:per|an?)\s+")


class Quantity(NamedTuple):
    value: float
    #: "length", "time", "cycles" or "turns"; "length/time" for a rate; the unit itself if it is not a known one.
    kind: str | None
    #: The usual name, such as "km" or "km/years". None, like the kind, for a plain number.
    unit: str | None


class Multiple(NamedTuple):
    """A factor such as "Thousands of", and the text on either side of it."""

    factor: float
    before: str
    after: str
    #: Whether it says "of", so that what follows is the thing counted.
    of: bool = False

    @property
    def rest(self) -> str:
        return re.sub(r"[(\[]\s*[)\]]", "", f"{self.before} {self.after}").strip(" _,")


def unit_name(text: str) -> str | None:
    """The usual name of a known unit."""
    return UNITS.get(fold(re.sub(r"^in\s", "", text.strip())))


def find_multiple(text: str) -> Multiple | None:
    """The multiple in "Thousands of Hours", "km x1000", "10^6 cycles" or "khours"."""
    if found := _MULTIPLE.search(text):
        if found["words"]:
            factor = 10.0 ** sum(_POWERS[word] for word in re.findall(_POWER_WORD, found["words"].lower()))
        else:
            factor = _power_of_ten(found["times"] or found["number"] or "1000")
        return Multiple(factor, text[: found.start()], text[found.end() :], bool(found["of"]))
    for found in _PREFIXED.finditer(text):
        if unit_name(found["unit"]) and not unit_name(found[0]):
            factor = 1e3 if found["prefix"][0] in "Kk" else 1e6
            return Multiple(factor, text[: found.start()], text[found.start("unit") :])
    return None


def _power_of_ten(text: str) -> float:
    if found := re.fullmatch(r"10 ?[\^*]+ ?(\d+)|10([²³⁴⁵⁶⁹])|1[eE]\+?(\d+)", text):
        return 10.0 ** int(unicodedata.normalize("NFKC", found[found.lastindex or 0]))
    return 10.0 ** text.count("0")


def measure(unit: str) -> tuple[str, float]:
    """A unit's kind, and its size within that kind. A unit that is not known is a kind of its own."""
    if name := unit_name(unit):
        return UNIT_SIZES[name]
    if (multiple := find_multiple(unit)) and multiple.rest:
        kind, size = measure(multiple.rest)
        return kind, size * multiple.factor
    if len(parts := _PER.split(unit)) == 2:
        (kind, size), (per_kind, per_size) = map(measure, parts)
        return f"{kind}/{per_kind}", size / per_size
    return unit.strip().casefold(), 1.0


def conversion(unit: str, to: str) -> float | None:
    """The factor that turns a number in one unit into the other, or None if they are of different kinds."""
    (kind, size), (to_kind, to_size) = measure(unit), measure(to)
    return size / to_size if kind == to_kind else None


def parse_quantity(text: str | float, what: str, large: bool = False) -> Quantity:
    """A number with or without a unit, spelt as in a cell or like 60k. `what` names the option in a refusal.

    `large` says that the quantity is never given to three decimals, unless it is in months or years.
    """
    found = _QUANTITY.fullmatch(re.sub(r"(?<=\d)_(?=\d)", "", str(text).translate(NARROW)))
    if found is None or not (found["infinite"] or possible_decimals(found)):
        raise DataError(
            f"{what} takes a number, which may have a unit, as in 60000, 60000km or '3 years'; not {quote(text)}."
        )
    unit = found["unit"] and "/".join(unit_name(part) or part for part in _PER.split(found["unit"]))
    kind = measure(unit)[0] if unit else None
    if found["infinite"]:
        return Quantity(float(found["infinite"]), kind, unit)
    value = float(found["all"].translate(TO_PLAIN[_typed_decimal(found, unit, large)]))
    return Quantity(value * 1000 if found["kilo"] else value, kind, unit)


def _typed_decimal(found: re.Match[str], unit: str | None, large: bool) -> str:
    """A typed number has no other cells to show whether the mark in 80.000 separates thousands."""
    decimals, marks = possible_decimals(found), marks_in(found)
    if len(decimals) == 1 or not marks:
        return min(decimals)
    (mark,), (other,) = marks, decimals - marks
    if unit in ("months", "years") or found["kilo"]:
        return mark
    # Nobody writes 62.5 km as 62.500 km.
    round_distance = unit is not None and measure(unit)[0] == "length" and found["digits"].endswith("00")
    return other if large or round_distance or mark == "," else mark


def in_unit(quantity: Quantity, unit: str | None, what: str) -> float:
    """A quantity as a number in the unit of the lives. A plain number is in that unit already."""
    if quantity.unit is None:
        return quantity.value
    given = f"{what} gives {quantity.value:.15g} {quantity.unit}"
    if unit is None:
        raise DataError(
            f"{given}, but the lives have no unit. Give a plain number, or name their unit with {flag('unit')} "
            "when the records are read."
        )
    factor = conversion(quantity.unit, unit)
    if factor is None:
        raise DataError(f"{given}, but the lives are in {unit}, and one cannot be converted to the other. Give {unit}.")
    return quantity.value * factor


def numbers_in_unit(texts: Iterable[str | float], unit: str | None, what: str) -> list[float]:
    """Texts such as "60000km", "3 years" or "500" as numbers in the unit of the lives."""
    quantities = [parse_quantity(text, what) for text in texts]
    numbers = [in_unit(quantity, unit, what) for quantity in quantities]
    if any(first.unit is None and second.unit not in (None, unit) for first, second in pairwise(quantities)):
        # "1,2,3 years" surely does not mean 1 day, 2 days and 3 years.
        raise DataError(
            f"{what} has a plain number before one with a unit. Give each its unit, as in '1 year,3 years'."
        )
    return numbers
