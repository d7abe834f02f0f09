"""Warnings as values, so that code can act on their kind and never on their wording."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

#: A merged notice names this many other components, the worst few with their details, and only counts the rest.
_MOST_LISTED, _MOST_DETAILED = 15, 4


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
    #: What sets it apart from another component's notice of the same kind, such as "7 failures".
    brief: str = ""
    #: Among notices of one severity, a heavier one comes first.
    weight: float = 0.0


def _merged(alike: list[Notice]) -> Notice:
    """The worst in full, and then the others in brief."""
    worst, *others = alike
    if not others:
        return worst
    listed = [f"{n.component} ({n.brief})" if n.brief else str(n.component) for n in others[:_MOST_DETAILED]]
    listed += [str(notice.component) for notice in others[_MOST_DETAILED:_MOST_LISTED]]
    more = f", and {len(others) - _MOST_LISTED} more" if others[_MOST_LISTED:] else ""
    return dataclasses.replace(worst, text=f"{worst.text} Likewise {'; '.join(listed)}{more}.", component=None)


def in_order(notices: Iterable[Notice]) -> list[Notice]:
    """By how much they could change the answer. Those of one kind about different components become one."""
    kinds: dict[tuple[str, str], list[Notice]] = {}
    for notice in sorted(dict.fromkeys(notices), key=lambda notice: (-notice.severity, -notice.weight)):
        alike = kinds.get((notice.code, ""), [])
        mergeable = notice.component and all(other.component != notice.component for other in alike)
        kinds.setdefault((notice.code, "" if mergeable else notice.text), []).append(notice)
    return list(map(_merged, kinds.values()))


def texts(notices: Iterable[Notice]) -> list[str]:
    """As users read them."""
    return [notice.text for notice in in_order(notices)]
