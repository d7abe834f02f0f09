"""Headings that name an outcome, as lists and tallies have them: "Failures", "Number inspected", "Censored hours"."""

from enum import Enum
from typing import NamedTuple

from copulife.data.read import words
from copulife.data.read.headings import Heading
from copulife.data.units import UNITS


class Fate(Enum):
    FAILED = "failures"
    SUSPENDED = "suspensions"
    PASSED = "units found working"
    FAILED_EARLIER = "left-censored failures"
    INSPECTED = "units inspected"
    AT_RISK = "units at risk"


class Said(NamedTuple):
    outcome: Fate | None
    # Whether the heading says that it holds numbers of units, that it holds lives, and that it holds several things.
    counted: bool
    measured: bool
    plural: bool
    # Its other words, such as the name of a component.
    rest: tuple[str, ...]


_VOCABULARIES = (
    (Fate.FAILED_EARLIER, words.LEFT - {"left"}),
    (Fate.PASSED, words.PASSED),
    (Fate.SUSPENDED, words.SUSPENDED - {"right"}),
    (Fate.FAILED, words.FAILED),
    (Fate.INSPECTED, words.INSPECTED),
    (Fate.AT_RISK, words.AT_RISK),
)
_LINKS = frozenset({"at", "to", "in", "data"})


def said_by(heading: Heading) -> Said:
    """Any word that gives a status in a cell names the same outcome in a heading."""
    tokens = heading.tokens
    measures = [token for token in tokens if token in words.LIFE or token in words.AGE or token in UNITS]
    numbers = [token for token in tokens if token in words.NUMBER_OF]
    rest = [token for token in tokens if token not in {*measures, *numbers, *_LINKS}]
    counted = bool(set(numbers) - {"of"}) or "#" in heading.name
    for start in range(len(rest)):
        phrase = "".join(rest[start:])
        for outcome, vocabulary in _VOCABULARIES:
            # One or two letters are codes, and say nothing in a heading.
            if len(phrase) > 2 and {phrase, phrase.removesuffix("s")} & vocabulary:
                return Said(
                    outcome, counted, bool(measures), phrase not in vocabulary or phrase == "fails", tuple(rest[:start])
                )
    return Said(None, counted, bool(measures), False, tuple(rest))
