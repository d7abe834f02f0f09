"""The balance of a reading: every unit, claim and amount of money that came in is used, or the user is told of it.

A layout opens the balance with the totals of its files, and each step that leaves something out enters it. `close`
then adds up what reached the records, so a step that lost something without entering it is found.
"""

import dataclasses
import math
from typing import NamedTuple

from copulife._display import joined
from copulife._notices import Severity
from copulife.data._checks import plural
from copulife.data.read.options import ReadOptions


class Totals(NamedTuple):
    units: int = 0
    claims: int = 0
    money: float = 0.0

    def in_words(self) -> str:
        parts = [plural(n, noun) for n, noun in ((self.units, "unit"), (self.claims, "claim")) if n]
        parts += [f"a cost of {self.money:,.2f}"] if self.money else []
        return joined(parts)


class _Entry(NamedTuple):
    totals: Totals
    code: str | None
    why: str


@dataclasses.dataclass
class Balance:
    came: Totals
    #: The sum of the amounts without their signs, to which rounding errors are in proportion.
    turnover: float = 0.0
    entries: list[_Entry] = dataclasses.field(default_factory=list)

    def set_aside(self, code: str | None, why: str, units: int = 0, claims: int = 0, money: float = 0.0) -> None:
        """`code` is that of the warning, or None for what the user asked to leave out. `why` reads after "because"."""
        if units or claims or money:
            self.entries.append(_Entry(Totals(int(units), int(claims), float(money)), code, why))

    def close(self, used: Totals, options: ReadOptions) -> None:
        for entry in self.entries:
            _tell(entry, options)
        gone = [used, *(entry.totals for entry in self.entries)]
        units, claims, money = (came - sum(parts) for came, *parts in zip(self.came, *gone, strict=True))
        lost = Totals(int(units), int(claims), 0.0 if math.isclose(money, 0, abs_tol=1e-9 * self.turnover) else money)
        if any(lost):
            text = f"The totals that came in and those that were used differ by {lost.in_words()}. Check the reading."
            options.warn("unaccounted", Severity.SERIOUS, text)
        elif self.entries:
            options.say(f"Came in: {self.came.in_words()}. Used: {used.in_words()}.")


def _tell(entry: _Entry, options: ReadOptions) -> None:
    """A step that has given a warning of its own has counted the units and the claims there."""
    sentence = f"Left out, because {entry.why}: {entry.totals.in_words()}."
    place = next((k for k, notice in enumerate(options.notes) if notice.code == entry.code), None)
    if entry.code is None:
        options.say(sentence)
    elif place is None:
        options.warn(entry.code, Severity.CAUTION, sentence)
    elif entry.totals.money:
        text = f"{options.notes[place].text} The cost left out is {entry.totals.money:,.2f}."
        options.notes[place] = dataclasses.replace(options.notes[place], text=text)
