"""Give roles to columns: as the user says, or else to the one column with the best evidence. A tie is a refusal."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from copulife._errors import DataError
from copulife.data._checks import flag, listing, quote
from copulife.data.read.headings import Heading
from copulife.data.read.questions import Question
from copulife.data.read.roles import evidence, logs, warranty
from copulife.data.read.table import Table
from copulife.data.read.vocabulary import ROLES, Sign, phrases

SAVED = "the saved reading says so"
_TESTS = evidence.TESTS | warranty.TESTS | logs.TESTS


class Wanted(NamedTuple):
    """The roles that a layout cannot do without, and those that it can use. Earlier ones choose first."""

    needs: tuple[str, ...]
    allows: tuple[str, ...] = ()


def fits(table: Table, wanted: Wanted) -> bool:
    """Whether every role that is needed has a candidate."""
    return all(candidates(table, role) for role in wanted.needs)


def assign(table: Table, wanted: Wanted, like: Mapping[str, Heading] | None = None) -> dict[str, Heading]:
    """The column of each role that has one. `like` gives a role's counterpart in another file, which breaks a tie."""
    found = {}
    for role in (*wanted.needs, *wanted.allows):
        if heading := choose(table, role, _most_like(candidates(table, role), (like or {}).get(role))):
            found[role] = heading
        elif role in wanted.needs:
            raise missing(table, role)
    return found


def assign_all(table: Table, role: str) -> list[Heading]:
    """The columns of a role that any number may have, in the order of the file."""
    return [table.use(heading, role) for heading in candidates(table, role)]


def choose(table: Table, role: str, among: list[Heading] | None = None) -> Heading | None:
    """Enter a role's one column in the ledger. `among` are candidates on other evidence than the vocabulary's."""
    found = stated(table, role)
    if found is None:
        found = candidates(table, role) if among is None else among
    heading = sole(table, role, found)
    return heading and table.use(heading, role)


def sole(table: Table, role: str, found: list[Heading]) -> Heading | None:
    """The only candidate, if there is any."""
    if len(found) > 1:
        names = [heading.name for heading in found]
        text = f"{table.name} has several columns that could give the {ROLES[role].means}: {listing(names, 30)}."
        raise question(role, f"{text} Choose one with {flag_for(role)}.", names)
    return found[0] if found else None


def candidates(table: Table, role: str) -> list[Heading]:
    """The unclaimed columns with the best evidence for a role, each with its reason."""
    if (given := stated(table, role)) is not None:
        return given
    unless = phrases(ROLES[role].unless)
    free = [heading for heading in table.unclaimed() if not (unless and heading.word_from(unless))]
    for sign in ROLES[role].signs:
        if found := [replace(h, reason=reason) for h in free if (reason := _shows(table, h, sign))]:
            return surest(found) if sign.parsed and not ROLES[role].many else found
    return []


def surest(found: list[Heading]) -> list[Heading]:
    """A heading that is nothing but the word for a role comes first, and one that describes something else last."""

    def doubt(heading: Heading) -> tuple[bool, bool, int]:
        return bool(heading.describes), bool(heading.key), heading.rank

    least = min(map(doubt, found), default=None)
    return [heading for heading in found if doubt(heading) == least]


def stated(table: Table, role: str) -> list[Heading] | None:
    """A role's columns as an option or a saved reading gives them, which may be none; None if neither says."""
    options, option = table.options, ROLES[role].option
    key = role if role in options.named else option.removesuffix("_column")
    if key not in options.named or key in table.elsewhere:
        return None if ROLES[role].many else saved(table, role)
    if options.declined(key):
        return []
    option = option if option == f"{key}_column" else "columns"
    return [replace(table.require(options.named[key], option), reason=f"--{option.replace('_', '-')} names it")]


def saved(table: Table, role: str) -> list[Heading] | None:
    """The columns to which a saved reading gives a role such as "id"; None if there is no such reading."""
    if table.saved is None:
        return None
    return [replace(h, reason=SAVED) for h in table.headings if role in table.saved.get(h.name, ())]


def _shows(table: Table, heading: Heading, sign: Sign) -> str:
    """The evidence in words, if a column shows a sign."""
    if (sign.parsed and heading.role != sign.parsed) or (sign.whole and not heading.is_one_of(phrases(sign.whole))):
        return ""
    if sign.parsed == "life" and heading.describes:
        return ""
    said = [heading.word_from(phrases(text)) for text in sign.has]
    if not all(said) or (sign.holds and not _TESTS[sign.holds](table, heading)):
        return ""
    reasons = [f"its heading has {' and '.join(map(quote, said))}"] if said else []
    if sign.parsed or sign.whole:
        reasons = reasons or [heading.reason or "its heading says so"]
    return ", and ".join(reasons + ([f"it holds {sign.holds}"] if sign.holds else []))


def _most_like(found: list[Heading], other: Heading | None) -> list[Heading]:
    if other is None:
        return found
    found = [h for h in found if h.name.casefold() == other.name.casefold()] or found
    return [h for h in found if h.unit and h.unit == other.unit] or found


def flag_for(role: str) -> str:
    return flag(ROLES[role].option or "columns")


def question(role: str, text: str, names: list[str]) -> Question:
    """A refusal that one of some headings, given for a role, would settle."""
    if option := ROLES[role].option:
        return Question(text, **{option: names})
    return Question(text, **{f"columns {role}": [f"{role}={name}" for name in names]})


def missing(table: Table, role: str) -> DataError:
    """The refusal of a table without a role that is needed. It offers the columns whose cells could serve."""
    text = (
        f"No column of {table.name} is known to give the {ROLES[role].means}. Name it with {flag_for(role)}; "
        f"the columns are {listing(table.names, 30)}."
    )
    tests = {sign.holds for sign in ROLES[role].signs} - {"", "names of units"}
    names = [h.name for h in table.unclaimed() if not tests or any(_TESTS[test](table, h) for test in tests)]
    return question(role, text, names) if names else DataError(text)
