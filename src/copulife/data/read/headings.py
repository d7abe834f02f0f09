"""What a column heading says: its role, the component that it belongs to, and its unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from copulife.data.read import words
from copulife.data.read.vocabulary import phrases
from copulife.data.read.words import fold
from copulife.data.units import UNIT_SIZES, UNITS, find_multiple, unit_name

_CHUNK = re.compile(r"[^\s_.,:;/\\|()\[\]?#*'\"=-]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])")
_BRACKET = re.compile(r"(.*)([(\[（])([^()\[\]]+)[)\]）]", re.DOTALL)
# Braces take a component's name literally: {left_km}_status.
_LITERAL = re.compile(r"\{(.+)\}_((?:time|status|lower|upper|entry)(?: \[.*\])?)", re.DOTALL)

# Longer text is a paragraph and not a heading, and parsing all of it would be slow.
_LONGEST_HEADING = 300
# No phrase of the vocabulary has more words than this.
_LONGEST_PHRASE = 5
_A_WORD_FOR_IT = "its heading is a word for that"

MONEY, TASK, BOOKKEEPING, MEASUREMENT = "money or a share", "a task, a rate or a limit", "bookkeeping", "a measurement"


@dataclass(frozen=True)
class Heading:
    name: str
    # life, status, lower, upper, entry, start, date, end, id, component, mode, count, or "" for none
    role: str = ""
    # The component's name as written and as compared. Empty in a heading such as "Mileage".
    stem: str = ""
    key: str = ""
    unit: str | None = None
    # For a status, whether 1 means failed. For a life, True if it is called the life at failure.
    failure: bool | None = None
    # Among rivals for a role the lowest rank wins.
    rank: int = 0
    # The heading without its unit.
    bare: str = ""
    # The factor in a heading such as "Thousands of Hours".
    scale: float = 1.0
    # What the heading speaks of, if that is not a life: money, a task or a limit, bookkeeping or a measurement.
    describes: str = ""
    # In the ledger of a table with several components in a row, those that the column serves.
    owners: tuple[str, ...] = ()
    # The evidence for the role, in words that can follow "because".
    reason: str = field(default="", compare=False)

    @property
    def tokens(self) -> list[str]:
        return [token[0] for token in _tokens(self.name)]

    def word_from(self, vocabulary: frozenset[str]) -> str:
        """The first run of its words that is a phrase of a vocabulary, as written; or nothing."""
        return next((text for phrase, text in _runs(self.name) if phrase in vocabulary), "")

    def is_one_of(self, vocabulary: frozenset[str]) -> bool:
        """Whether the whole heading, with or without a closing bracket, is a phrase of a vocabulary."""
        found = _BRACKET.fullmatch(self.name[:_LONGEST_HEADING])
        return fold(self.name) in vocabulary or bool(found and fold(found[1]) in vocabulary)

    @property
    def other_unit(self) -> str | None:
        """What stands in the brackets of "Torque (Nm)", where the heading does not speak of a life."""
        found = None if self.role else _BRACKET.fullmatch(self.name)
        return found[3].strip() if found and found[1].strip() else None

    @property
    def never_life(self) -> bool:
        return self.describes == MONEY and not self.role

    @property
    def dated(self) -> bool:
        key = fold(self.name)
        return any(word in key for word in words.DATE) or key in words.START_DATE | words.END_DATE

    @property
    def covariate(self) -> bool:
        tokens = _tokens(self.stem or self.name)
        return not tokens or tokens[-1][0] in words.COVARIATES or self.never_life


Token = tuple[str, int, int]


def _tokens(text: str) -> list[Token]:
    tokens = []
    for chunk in _CHUNK.finditer(text):
        start = chunk.start()
        for part in _CAMEL.split(chunk.group()):
            tokens.append((fold(part) or part, start, start + len(part)))
            start += len(part)
    return tokens


@lru_cache(maxsize=4096)
def _runs(name: str) -> list[tuple[str, str]]:
    """Every run of a few words in a heading, folded and as written. Longer runs come first."""
    tokens = _tokens(name[:_LONGEST_HEADING])
    runs = (tokens[i : i + k] for k in range(_LONGEST_PHRASE, 0, -1) for i in range(len(tokens) - k + 1))
    return [("".join(token[0] for token in run), _text(name, run)) for run in runs]


def name_key(text: str) -> str:
    """Equal for spellings of one name that differ in case, spaces or underscores. A+ and A- stay apart."""
    return re.sub(r"[\s_]+|(?<=\w)[.-](?=[^\W\d])", "", unicodedata.normalize("NFKC", text).casefold())


def _ending(tokens: list[Token], vocabulary: frozenset[str]) -> int:
    """How many of the last tokens make up the longest phrase of a vocabulary."""
    sizes = range(min(len(tokens), _LONGEST_PHRASE), 0, -1)
    return next((k for k in sizes if "".join(t[0] for t in tokens[-k:]) in vocabulary), 0)


def _text(text: str, tokens: list[Token]) -> str:
    if not tokens:
        return ""
    stem = text[tokens[0][1] : tokens[-1][2]]
    return stem + ")" * (stem.count("(") > stem.count(")"))


def _whole(name: str, text: str) -> Heading | None:
    """The roles that belong to a whole row and not to a component."""
    key, tokens = fold(text), _tokens(text)
    for rank, vocabulary in enumerate(words.IDS):
        if key in vocabulary:
            return Heading(name, "id", rank=rank, reason=_A_WORD_FOR_IT)
    for role, rank, vocabulary in (
        ("component", 0, words.COMPONENT),
        ("component", 1, phrases("@assembly")),
        ("component", 2, words.PART_NUMBER),
        ("mode", 0, words.MODE),
        ("count", 0, words.COUNT),
        ("date", 1, words.DATE),
    ):
        if key in vocabulary:
            return Heading(name, role, rank=rank, reason=_A_WORD_FOR_IT)
    if key in words.ROW_NUMBERS or text == "#" or (tokens and tokens[-1][0] in words.NUMBERING):
        return Heading(name, "id", rank=len(words.IDS))
    return None


_HEADING_UNITS = frozenset(UNITS) - words.BRACKETED_UNITS
_ENDINGS = {
    "life": words.LIFE,
    "unit": _HEADING_UNITS,
    "age": words.AGE,
    "start": words.START_DATE,
    "date": words.FAILURE_DATE,
    "end": words.END_DATE,
    "lower": words.LOWER,
    "upper": words.UPPER,
    "entry": words.ENTRY,
    "status": words.STATUS,
    "failed": words.MEANS_FAILED,
    "suspended": words.MEANS_SUSPENDED,
    "failure": words.AT_FAILURE,
}
_AGE_ROLES = ("life", "lower", "upper", "entry", "start", "end")
_STATUSES = {"status": None, "failed": True, "suspended": False}


def _suffixes(tokens: list[Token], measured: bool) -> tuple[dict[str, str], list[Token]]:
    """Take off the end at most one unit, one word for a life and one word for a role."""
    found: dict[str, str] = {}
    while True:
        allowed = {"unit"} - set(found)
        if not {"life", "age"} & set(found):
            allowed |= {"life", "age"}
        if not set(found) - {"unit", "life", "age"}:
            allowed |= {"lower", "upper", "entry", "failure"}
            allowed |= set() if found or measured else {"start", "date", "end", *_STATUSES}
        sizes = {kind: _ending(tokens, phrases) for kind, phrases in _ENDINGS.items() if kind in allowed}
        kind = max(sizes, key=sizes.__getitem__, default="")
        if not kind or not sizes[kind]:
            return found, tokens
        found[kind] = "".join(t[0] for t in tokens[-sizes[kind] :])
        tokens = tokens[: -sizes[kind]]
        if kind == "unit" and len(tokens) > 1 and tokens[-1][0] == "in":
            tokens = tokens[:-1]


def plain_heading(name: str) -> Heading:
    """A heading that is only a name."""
    return Heading(name, "", name, name_key(name))


class _Bracket(NamedTuple):
    """A heading without a closing bracket that gives a unit or explains codes, and what that said."""

    text: str
    unit: str | None = None
    # Whether the unit is surely one of life, as in "(km)" and "(x1000)" but not "[note]".
    measured: bool = False
    legend: bool = False


def _bracket(text: str) -> _Bracket:
    found = _BRACKET.fullmatch(text)
    if not found:
        return _Bracket(text)
    before, inside = found[1].strip(), found[3].strip()
    if "=" in inside or (re.fullmatch(r"\w+ ?/ ?\w+", inside) and not find_multiple(inside)):
        return _Bracket(before, legend="=" in inside)
    scaled = any(t[0] in _HEADING_UNITS or t[0].endswith("000") for t in _tokens(inside))
    if unit_name(inside) or scaled or found[2] == "[":
        unit = unit_name(inside) or inside
        return _Bracket(before, unit, scaled or unit in UNIT_SIZES)
    return _Bracket(text)


@lru_cache(maxsize=4096)
def parse_heading(name: str) -> Heading:
    if literal := _LITERAL.fullmatch(name):
        return replace(parse_heading(literal[2]), name=name, stem=literal[1], key=f"{{{literal[1]}}}", bare="")
    bracket = _bracket(name.strip()[:_LONGEST_HEADING])
    return _scaled(name, bracket) or _interval_end(name, bracket) or _parse(name, bracket)


def _scaled(name: str, bracket: _Bracket) -> Heading | None:
    """The reading of a heading with a multiple. One in brackets, as in "(1000 km)", is part of the unit's name."""
    multiple = find_multiple(bracket.text)
    if multiple is None:
        return None
    heading = _parse(name, bracket._replace(text=multiple.rest))
    if multiple.of and heading.unit is None and (counted := _tokens(multiple.after)):
        # "Millions of Operations": what is counted in multiples is a unit of use, known or not.
        _, start, end = counted[0]
        unit = multiple.after[start:end].casefold()
        if not plain_heading(unit).covariate and unit not in words.COUNT:
            heading = _parse(name, _Bracket(multiple.before + multiple.after[end:], unit, measured=True))
    return replace(heading, scale=multiple.factor) if heading.role in _AGE_ROLES else None


def _interval_end(name: str, bracket: _Bracket) -> Heading | None:
    """In "Strength Lower (ksi)" the brackets can only hold the unit."""
    if found := _BRACKET.fullmatch(bracket.text):
        heading = _parse(name, _Bracket(found[1].strip()))
        if heading.role in ("lower", "upper") and heading.stem and heading.unit is None:
            return replace(heading, unit=found[3].strip())
    return None


def _parse(name: str, bracket: _Bracket) -> Heading:
    text, unit = bracket.text, bracket.unit
    if whole := _whole(name, text):
        return whole
    tokens = _tokens(text)
    found, rest = _suffixes(tokens, bracket.measured)
    if "unit" in found:
        own = UNITS[found["unit"]]
        unit = own if unit in (None, own) else f"{own} ({unit})"
    role, stem, failure = _role(found, _text(text, rest), bracket)
    bare = _text(text, tokens[:-1]) if tokens and tokens[-1][0] in _HEADING_UNITS else text
    ending = text[tokens[len(rest)][1] :].strip() if tokens[len(rest) :] else name[len(text) :].strip()
    reason = (f"its heading ends in {ending!r}" if stem else _A_WORD_FOR_IT) if role else ""
    heading = Heading(name, role, stem, name_key(stem), unit, failure, bare=bare, reason=reason)
    heading = replace(heading, describes=_described(heading))
    return replace(heading, rank=_rank(heading, "age" in found))


def _described(heading: Heading) -> str:
    """Most words count only at the end: idle_hours is a task, and idle_pulley_hours a life."""
    if heading.role not in ("", "life"):
        return ""
    name = _tokens(heading.stem if heading.role else heading.name.partition("(")[0])
    if heading.word_from(words.NEVER_LIVES) or set(heading.name) & set("$€£¥%"):
        # B10 lives and lives at 90 % load are lives all the same.
        return MONEY if not heading.role or _ending(name, words.NEVER_LIVES) else ""
    if heading.word_from(phrases("@task_phrase")) or (heading.role and _ending(name, phrases("@task"))):
        return TASK
    if _ending(name, phrases("@bookkeeping")) and (not heading.role or heading.word_from(words.AGE)):
        return BOOKKEEPING
    return MEASUREMENT if not heading.role and _ending(name, phrases("@measurement @task @condition")) else ""


def _rank(heading: Heading, aged: bool) -> int:
    if heading.role == "life" and heading.describes:
        return 2
    if heading.role == "status":
        return int(heading.is_one_of(phrases("@vague_status")))
    if heading.role == "start":
        return int(bool(heading.word_from(phrases("@selling"))))
    # An age so often describes the unit or its owner.
    return int(aged)


def _role(found: dict[str, str], stem: str, bracket: _Bracket) -> tuple[str, str, bool | None]:
    """The role, the component and the sense of failure that the words at the end of a heading give."""
    kinds = set(found) - {"unit", "life", "age"}
    measured = bracket.measured or bool(set(found) - kinds)
    if kinds & set(_STATUSES):
        # A legend such as "(0 = failed)" may contradict the word before it.
        return "status", stem, None if bracket.legend else _STATUSES[kinds.pop()]
    if kinds - {"failure"}:
        return kinds.pop(), stem, None
    if fold(stem) in words.START and not kinds:
        return "start", "", None
    if fold(stem) in words.END and not kinds and (measured or fold(stem) != "current"):
        return "end", "", None
    if measured:
        return "life", stem, bool(kinds)
    return "", bracket.text, None


def _prefixed(heading: Heading) -> Heading | None:
    """The reading of time_pump or status2, where the role comes first."""
    if heading.role not in ("", "life") or heading.key.startswith("{") or heading.describes in (MONEY, TASK):
        return None
    tokens = _tokens(heading.stem)
    for k in range(min(len(tokens) - 1, 3), 0, -1):
        front, stem = parse_heading(_text(heading.stem, tokens[:k])), _text(heading.stem, tokens[k:])
        interval = front.role in ("lower", "upper") and stem.isdigit()
        if not front.stem and (interval or front.role in ("life", "status", "entry")):
            unit = heading.unit or front.unit
            reason = f"its heading begins with {front.name!r}"
            own = replace(front, name=heading.name, stem=stem, key=name_key(stem), reason=reason)
            return replace(own, unit=unit, bare="", scale=heading.scale)
    return None


def parse_headings(names: Sequence[str]) -> list[Heading]:
    """Read a row of headings, each in the light of the others."""
    headings = [parse_heading(name) for name in names]
    # One time_zone proves nothing; a pattern needs a second heading with the same role or component.
    turned = [_prefixed(heading) for heading in headings]
    seen = Counter(mark for h in turned if h for mark in (("role", h.role), ("key", h.key)))
    plain = {h.key for h in headings}
    headings = [
        new if new and (max(seen["role", new.role], seen["key", new.key]) > 1 or new.key in plain) else old
        for old, new in zip(headings, turned, strict=True)
    ]
    # Beside arm_lower_status, arm_lower_km is the life of arm_lower and not the lower end of arm.
    owners = {h.key for h in headings if h.role == "status" and h.key}
    for i, h in enumerate(headings):
        stem = h.bare or h.name
        if h.role != "status" and h.key not in owners and name_key(stem) in owners:
            reason = "a status carries its name"
            headings[i] = Heading(
                h.name, "life", stem, name_key(stem), h.unit, scale=h.scale, describes=h.describes, reason=reason
            )
    return _with_numbered_lives(headings)


def _with_numbered_lives(headings: list[Heading]) -> list[Heading]:
    """Beside Cens80, the one other heading that ends in 80 and is no count is its life, as Minitab has them."""
    lacking = {h.key for h in headings if h.role == "status" and h.key.isdigit()}
    lacking -= {h.key for h in headings if h.role != "status"}
    for key in lacking:
        found = [i for i, h in enumerate(headings) if not h.role and h.tokens[-1:] == [key]]
        found = [i for i in found if not headings[i].word_from(phrases("@sample_count"))]
        if len(found) == 1:
            name = headings[found[0]].name
            headings[found[0]] = Heading(name, "life", name, key, reason="a status carries its number")
    return headings


def heading_stems(names: Sequence[str]) -> list[str]:
    """Component names as they must be written in headings to be read back unchanged."""
    keys = Counter(map(name_key, names))

    def survives(name: str) -> bool:
        headings = [parse_heading(f"{name}_{role}") for role in ("time", "status", "lower", "upper", "entry")]
        intact = all(h.stem == name and _prefixed(h) is None for h in headings) and words.clean(name) == name
        return intact and keys[name_key(name)] == 1 and parse_heading(name).role == ""

    return [name if survives(name) else f"{{{name}}}" for name in names]


def without_word(name: str, vocabulary: frozenset[str]) -> str:
    """The rest of a heading that begins or ends with one of some words; or nothing."""
    tokens = _tokens(name)
    if len(tokens) > 1 and tokens[0][0] in vocabulary:
        return _text(name, tokens[1:])
    return _text(name, tokens[:-1]) if len(tokens) > 1 and tokens[-1][0] in vocabulary else ""


def as_interval_ends(headings: Sequence[Heading]) -> list[tuple[Heading, Heading]]:
    """Headings that differ only in a pair of words such as left and right, read as the ends of an interval."""
    by_words = {tuple(heading.tokens): heading.name for heading in headings}
    found = []
    for heading in headings:
        tokens = _tokens(heading.name)
        for i, (word, start, end) in enumerate(tokens):
            for partner in (second for first, second in words.END_PAIRS if first == word):
                if other := by_words.get(tuple(partner if k == i else token[0] for k, token in enumerate(tokens))):
                    shared = parse_heading(f"{heading.name[:start]} {heading.name[end:]}".strip(" _.-"))
                    lower = replace(shared, name=heading.name, role="lower", failure=None, rank=0)
                    found.append((lower, replace(lower, name=other, role="upper")))
    return found
