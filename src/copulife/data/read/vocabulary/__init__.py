"""The words of field records and the roles of their columns, which the TOML files beside this one hold."""

import itertools
import re
import tomllib
import unicodedata
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

_ACCENTS = re.compile("[\u0300-\u036f]")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


def fold(text: str) -> str:
    """A word without its case, accents, width, spaces and punctuation."""
    plain = _ACCENTS.sub("", unicodedata.normalize("NFKD", text.casefold()))
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFC", plain))


def _load(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8"))


LISTS = _load("words")


@cache
def phrases(text: str) -> frozenset[str]:
    """The folded phrases of a list, with its braces and its references to other lists expanded."""
    found: set[str] = set()
    for word in text.split():
        choices = [
            [phrase for item in part.split(",") for phrase in _item(item)] for part in re.split(r"[{}]", word) if part
        ]
        found.update(map("".join, itertools.product(*choices)))
    return frozenset(found - {""})


def _item(item: str) -> frozenset[str]:
    return phrases(LISTS[item[1:]]) if item.startswith("@") else frozenset({fold(item)})


class Sign(NamedTuple):
    """One piece of evidence for a role."""

    whole: str = ""
    has: tuple[str, ...] = ()
    parsed: str = ""
    holds: str = ""


class ColumnRole(NamedTuple):
    means: str
    option: str
    unless: str
    many: bool
    signs: tuple[Sign, ...]


def _role(entry: dict[str, Any]) -> ColumnRole:
    signs = []
    for sign in entry.get("signs", ()):
        has = sign.get("has", ())
        has = (has,) if isinstance(has, str) else tuple(has)
        signs.append(Sign(sign.get("is", ""), has, sign.get("parsed", ""), sign.get("holds", entry.get("holds", ""))))
    return ColumnRole(
        entry["means"], entry.get("option", ""), entry.get("unless", ""), entry.get("many", False), tuple(signs)
    )


ROLES = {name: _role(entry) for name, entry in (_load("roles") | _load("warranty") | _load("logs")).items()}
