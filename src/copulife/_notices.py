"""Warnings as values, so that code can act on their kind and never on their wording."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any


class Severity(IntEnum):
    """How much a notice could change the answer."""

    #: Something was set aside or chosen, with little effect.
    REMARK = 1
    #: The answer holds, but is less sure or reaches less far than it looks.
    CAUTION = 2
    #: The answer may lie outside its interval.
    SERIOUS = 3
    #: The answer is probably wrong, or the records cannot give one.
    CRITICAL = 4


@dataclass(frozen=True)
class Notice:
    #: The kind of notice, such as "few-failures".
    code: str
    severity: Severity
    #: The cause and the remedy, in whole sentences.
    text: str
    #: The component that it is about, if it is about one.
    component: str | None = None
    facts: Mapping[str, Any] = field(default_factory=dict, compare=False)


def texts(notices: Iterable[Notice]) -> list[str]:
    return [notice.text for notice in notices]
