"""The tree of a reliability block diagram, as plain data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from copulife._errors import DataError

MOST_COMPONENTS = 512
#: A plain series has one node a level in its diagram. This holds any list of parts, with a block for each one's shock.
_LONGEST_SERIES = 5_000
MOST_LEVELS = 200
_MOST_BLOCKS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Block:
    """Parts, each a component's name or another block, and the rule by which they keep the block working."""

    _kind: str
    _parts: tuple[Block | str, ...]
    #: How many parts must work, unless the parts are links.
    _needed: int = 0
    #: Each part's two ends in a bridge or a network; the terminals; whether links are one-way.
    _links: tuple[tuple[str, str], ...] = ()
    _terminals: tuple[str, str] = ("", "")
    _directed: bool = False
    #: Component names in order of first appearance.
    components: tuple[str, ...] = field(init=False)
    _depth: int = field(init=False)
    _blocks: int = field(init=False)
    _only_series: bool = field(init=False)

    def __post_init__(self) -> None:
        nested = [part for part in self._parts if isinstance(part, Block)]
        names = (name for part in self._parts for name in ((part,) if isinstance(part, str) else part.components))
        vars(self).update(
            components=tuple(dict.fromkeys(names)),
            _depth=1 + max((part._depth for part in nested), default=0),
            _blocks=len(self._parts) + sum(part._blocks for part in nested),
            _only_series=self._kind == "series" and all(part._only_series for part in nested),
        )
        most = (_LONGEST_SERIES, "components in series") if self._only_series else (MOST_COMPONENTS, "components")
        for size, limit, what in (
            (len(self.components), *most),
            (self._depth, MOST_LEVELS, "levels of nesting"),
            (self._blocks, _MOST_BLOCKS, "blocks"),
        ):
            if size > limit:
                raise DataError(f"A system may have at most {limit:,} {what}. Analyse it as subsystems.")

    def _bottom_up(self) -> Iterator[Block]:
        stack, order = [self], []
        while stack:
            order.append(stack.pop())
            stack += [part for part in order[-1]._parts if isinstance(part, Block)]
        return reversed(order)


def distances(block: Block) -> dict[str, int]:
    """The number of links from the source to each node that it reaches, nearest first."""
    onward: dict[str, list[str]] = {}
    for a, b in block._links:
        onward.setdefault(a, []).append(b)
        if not block._directed:
            onward.setdefault(b, []).append(a)
    queue, found = [block._terminals[0]], {block._terminals[0]: 0}
    for node in queue:
        for neighbour in onward.get(node, ()):
            if neighbour not in found:
                found[neighbour] = found[node] + 1
                queue.append(neighbour)
    return found
