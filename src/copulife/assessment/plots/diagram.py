"""The upper levels of a reliability block diagram, as a tree to draw."""

from __future__ import annotations

from dataclasses import dataclass

from copulife.systems import Structure
from copulife.systems.structure import distances

#: No drawing has room for deeper nesting.
MOST_LEVELS = 8


@dataclass(frozen=True, eq=False)
class BlockOutline:
    #: "series", "parallel", "k_of_n", "bridge" or "network".
    kind: str
    components: int
    #: Components' names and inner blocks; empty below the last level.
    parts: tuple[BlockOutline | str, ...]
    #: The k of a k-out-of-n block.
    needed: int
    #: Of a network: each part's two nodes, whether links are one-way, the sink, and each node's links from the source.
    links: tuple[tuple[str, str], ...]
    directed: bool
    sink: str
    distances: dict[str, int]


def outline(system: Structure | str, levels: int = MOST_LEVELS) -> BlockOutline:
    block = system if isinstance(system, Structure) else Structure.parse(system)
    inner = block._parts if levels else ()
    return BlockOutline(
        block._kind,
        len(block.components),
        tuple(part if isinstance(part, str) else outline(part, levels - 1) for part in inner),
        block._needed,
        block._links,
        block._directed,
        block._terminals[1],
        distances(block),
    )
