"""Structures from text. The text is parsed, never evaluated."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from copulife import _checks
from copulife._errors import DataError
from copulife.systems.block import MOST_LEVELS

#: The function that builds each kind of structure from its parts.
Builders = Mapping[str, Callable[..., Any]]

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"""\s*(?:(?P<mark>[()\[\]{},=:])|(?P<quoted>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"""|(?P<bare>[^()\[\]{},=:"'\s][^()\[\]{},=:"']*)|(?P<stray>\S)|(?P<end>\Z))""",
    re.DOTALL,
)


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def _tokens(text: str) -> list[_Token]:
    found = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = re.sub(r"\\(.)", r"\1", match[kind][1:-1], flags=re.DOTALL) if kind == "quoted" else match[kind].strip()
        found.append(_Token(word if kind == "mark" else kind, word, match.start(kind)))
    return found


def _pointing(text: str, place: int, message: str) -> DataError:
    start = max(0, place - 40)
    shown = re.sub(r"\s", " ", text[start : place + 30])
    lead = "..." if start else ""
    return DataError(
        f"{message}\nAt character {place + 1} of the system:\n  {lead}{shown}\n  {' ' * (len(lead) + place - start)}^"
    )


class _Open:
    """A bracket whose contents are being read."""

    def __init__(self, bracket: _Token, name: _Token | None) -> None:
        self.bracket, self.name = bracket, name
        self.items: list[Any] = []
        self.named: dict[str, Any] = {}
        self.key: str | None = None

    def add(self, value: Any) -> None:
        if self.key is None:
            self.items.append(value)
        else:
            self.named[self.key], self.key = value, None

    def close(self, builders: Builders) -> Any:
        if self.name is None:
            if self.named and self.items:
                raise DataError("A list cannot mix named and unnamed entries.")
            return self.named or self.items
        kind, items, named = self.name.text.lower(), self.items, self.named
        if kind == "k_of_n":
            k = named.pop("k") if "k" in named else items.pop(0) if items else None
            items.insert(0, int(k) if isinstance(k, str) and re.fullmatch(r"-?[0-9]{1,9}", k) else k)
        if kind == "network":
            given = items.pop() if len(items) == 4 else named.get("directed", "false")
            named["directed"] = _checks.choice(given, "value of directed", ["true", "false"]) == "true"
        try:
            return builders[kind](*items, **named)
        except TypeError:
            usage = {"bridge": "five parts", "network": "a list of edges, a source and a sink"}
            raise DataError(f"{kind} takes {usage.get(kind, 'parts without names')}.") from None


def parse(text: str, builders: Builders) -> Any:
    """What the outermost builder returns, or the name if the text is one component."""
    if not isinstance(text, str):
        raise DataError(f"A system is a structure or its text, such as 'series(a, b)', not {text!r}.")
    tokens = _tokens(text)
    stack = [_Open(_Token("end", "", 0), None)]
    index, wants_value = 0, True
    while True:
        token, top = tokens[index], stack[-1]
        after = tokens[min(index + 1, len(tokens) - 1)]
        closing = _CLOSING.get(top.bracket.kind, "end")
        index += 1
        if token.kind == closing and top.key is None and (len(stack) > 1 or top.items):
            if len(stack) == 1:
                break
            stack.pop()
            try:
                stack[-1].add(top.close(builders))
            except DataError as error:
                raise _pointing(text, (top.name or top.bracket).place, str(error)) from None
            wants_value = False
        elif not wants_value:
            if token.kind != "," or len(stack) == 1:
                expected = "the end of the system" if len(stack) == 1 else f"a comma or '{closing}'"
                raise _pointing(text, token.place, f"Expected {expected}.")
            wants_value = True
        elif token.kind == "bare" and after.kind == "(":
            if token.text.lower() not in builders:
                hint = _checks.suggestion(token.text.lower(), builders)
                message = f"Unknown structure {token.text!r}.{hint} Use {', '.join(builders)}, or put a name in quotes."
                raise _pointing(text, token.place, message)
            stack.append(_Open(after, token))
            index += 1
        elif token.kind in _CLOSING and len(stack) > 1:
            stack.append(_Open(token, None))
        elif token.kind not in ("bare", "quoted"):
            problem = "This quote is never closed." if token.kind == "stray" else "Expected a component or a structure."
            raise _pointing(text, token.place, problem)
        elif after.kind in ("=", ":") and len(stack) > 1 and top.key is None:
            if token.text in top.named:
                raise _pointing(text, token.place, f"{token.text!r} is given twice.")
            top.key = token.text
            index += 1
        else:
            top.add(token.text)
            wants_value = False
        if len(stack) > 3 * MOST_LEVELS + 1:
            raise _pointing(text, token.place, f"A system may have at most {MOST_LEVELS} levels of nesting.")
    return stack[0].items[0]


def pointing_at_name(text: str, name: str, message: str) -> DataError:
    """An error that shows where a component's name first stands in the text."""
    return _pointing(text, next((token.place for token in _tokens(text) if token.text == name), 0), message)
