"""Reliability block diagrams."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.systems.block import Block, distances
from copulife.systems.diagram import Diagram, build
from copulife.systems.parser import parse, pointing_at_name


def spelled(name: str) -> str:
    """A name as the text form needs it."""
    if re.fullmatch(r"\w+([.\-]\w+)*", name):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Block):
    """Which components must work for a system to work. Build one with `series`, `parallel`, `k_of_n`,
    `bridge` or `network`, or with `Structure.parse`; `str` gives its text.

    Examples
    --------
    >>> import copulife as cl
    >>> system = cl.Structure.parse("series(pump, parallel(a, b))")
    >>> system.components
    ('pump', 'a', 'b')
    """

    _parts: tuple[Structure | str, ...]

    @staticmethod
    def parse(text: str) -> Structure:
        """The structure written as text, in the same spelling as in Python. Quotes around names are optional."""
        result = parse(text, {kind.__name__: kind for kind in (series, parallel, k_of_n, bridge, network)})
        return result if isinstance(result, Structure) else series(result)

    def minimal_paths(self) -> list[frozenset[str]]:
        """The smallest sets of components whose working keeps the system working."""
        return self._diagram.minimal_sets(paths=True)

    def minimal_cuts(self) -> list[frozenset[str]]:
        """The smallest sets of components whose failure fails the system."""
        return self._diagram.minimal_sets(paths=False)

    @cached_property
    def _diagram(self) -> Diagram:
        return build(self, [])

    @property
    def _in_series(self) -> bool:
        """Whether any one failure fails the system, however that is written."""
        return self._only_series or not any(onward.any() for onward in self._diagram.fail)

    def _weakest(self, values: Mapping[str, Array]) -> Array:
        """The best path's smallest value: the system's life from its components' lives, for instance."""
        diagram, size = self._diagram, len(values[self.components[0]])
        step, parts = max(1, 2**20 // max(map(len, diagram.work))), [np.empty(0)]
        for start in range(0, size, step):
            own = [values[name][start : start + step] for name in diagram.order]
            ends = np.repeat([[-np.inf], [np.inf]], len(own[0]), axis=1)
            parts.append(diagram.fold(own, ends, lambda value, work, fail: np.maximum(np.minimum(value, work), fail)))
        return np.concatenate(parts)

    def _in_series_with(self, others: Mapping[str, Sequence[str]]) -> Structure:
        """The same structure, with some components each put in series with further blocks."""
        if self._only_series:
            # Nested, a block that two distant parts share would make the diagram's builder recurse through all between.
            blocks = tuple(dict.fromkeys(block for name in self.components for block in (name, *others.get(name, ()))))
            return Structure("series", blocks, len(blocks))
        rebuilt: dict[int, Structure] = {}

        def replaced(part: Block | str) -> Structure | str:
            if not isinstance(part, str):
                return rebuilt[id(part)]
            return Structure("series", (part, *others[part]), 1 + len(others[part])) if part in others else part

        for node in self._bottom_up():
            parts = tuple(map(replaced, node._parts))
            rebuilt[id(node)] = Structure(node._kind, parts, node._needed, node._links, node._terminals, node._directed)
        return rebuilt[id(self)]

    @cached_property
    def _text(self) -> str:
        texts: dict[int, str] = {}
        for node in self._bottom_up():
            parts = [spelled(part) if isinstance(part, str) else texts[id(part)] for part in node._parts]
            if node._kind == "k_of_n":
                parts.insert(0, str(node._needed))
            elif node._kind == "network":
                edges = (
                    f"({spelled(a)}, {spelled(b)}, {part})" for (a, b), part in zip(node._links, parts, strict=True)
                )
                parts = [f"[{', '.join(edges)}]", *map(spelled, node._terminals)] + ["directed=True"] * node._directed
            texts[id(node)] = f"{node._kind}({', '.join(parts)})"
        return texts[id(self)]

    def __repr__(self) -> str:
        return self._text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Structure.parse, (self._text,)


Part = Structure | str


def _checked(kind: str, parts: Iterable[Any]) -> tuple[Part, ...]:
    flat = [item for part in parts for item in (part if isinstance(part, list | tuple | Iterator) else [part])]
    if not flat:
        raise DataError(f"{kind} needs at least one component.")
    for position, part in enumerate(flat, 1):
        if not isinstance(part, Structure | str) or (isinstance(part, str) and not part.strip()):
            raise DataError(f"Part {position} of {kind} must be a component's name or a structure, not {part!r}.")
    return tuple(_nested(part) if isinstance(part, str) else part for part in flat)


def _nested(part: str) -> Part:
    """Text that spells a structure stands for it; any other text is a name."""
    return Structure.parse(part) if re.match(r"\s*(series|parallel|k_of_n|bridge|network)\s*\(", part) else str(part)


def series(*parts: Part | Iterable[Part]) -> Structure:
    """Works while every part works.

    Parameters
    ----------
    *parts
        Names of components, other structures, or lists of those.

    Returns
    -------
    Structure

    Examples
    --------
    >>> import copulife as cl
    >>> print(cl.series("pump", cl.parallel("a", "b")))
    series(pump, parallel(a, b))
    """
    checked = _checked("series", parts)
    return Structure("series", checked, len(checked))


def parallel(*parts: Part | Iterable[Part]) -> Structure:
    """Works while any part works.

    Parameters
    ----------
    *parts
        Names of components, other structures, or lists of those.

    Returns
    -------
    Structure

    Examples
    --------
    >>> import copulife as cl
    >>> len(cl.parallel("a", "b", "c").minimal_paths())
    3
    """
    return Structure("parallel", _checked("parallel", parts), 1)


def k_of_n(k: int, *parts: Part | Iterable[Part]) -> Structure:
    """Works while at least `k` of the parts work.

    Parameters
    ----------
    k
        The number of parts needed.
    *parts
        Names of components, other structures, or lists of those.

    Returns
    -------
    Structure

    Examples
    --------
    >>> import copulife as cl
    >>> len(cl.k_of_n(2, "a", "b", "c", "d").minimal_paths())
    6
    """
    checked = _checked("k_of_n", parts)
    if _checks.whole(k, "k, the number of parts that must work,", 1) > len(checked):
        raise DataError(f"k_of_n cannot have {k} of {len(checked)} parts working. Give a k from 1 to {len(checked)}.")
    return Structure("k_of_n", checked, int(k))


def bridge(a: Part, b: Part, c: Part, d: Part, e: Part) -> Structure:
    """Two branches with a crossing between their middles. The paths are ab, cd, aed and ceb.

    Parameters
    ----------
    a, b, c, d, e
        Names or structures: `a` and `b` are the upper branch, `c` and `d` the lower, and `e` the crossing.

    Returns
    -------
    Structure

    Examples
    --------
    >>> import copulife as cl
    >>> len(cl.bridge("a", "b", "c", "d", "e").minimal_cuts())
    4
    """
    parts = _checked("bridge", (a, b, c, d, e))
    if len(parts) != 5:
        raise DataError(f"bridge takes five parts, not {len(parts)}.")
    links = (("in", "up"), ("up", "out"), ("in", "down"), ("down", "out"), ("up", "down"))
    return Structure("bridge", parts, _links=links, _terminals=("in", "out"))


def network(edges: Iterable[Any] | Mapping[str, Any], source: Any, sink: Any, directed: bool = False) -> Structure:
    """Works while working edges join `source` to `sink`. Nodes never fail.

    Parameters
    ----------
    edges
        Each is `(node, node, part)`, or an entry `part: (node, node)` of a mapping.
    source, sink
        Two of the nodes.
    directed
        Whether an edge carries only from its first node to its second.

    Returns
    -------
    Structure

    Examples
    --------
    >>> import copulife as cl
    >>> edges = {"a": (1, 2), "b": (2, 3), "bypass": (1, 3)}
    >>> len(cl.network(edges, 1, 3).minimal_paths())
    2
    """
    form = "Write each edge as (node, node, component)."
    if isinstance(edges, Mapping):
        edges = [(*ends, part) if isinstance(ends, list | tuple) else ends for part, ends in edges.items()]
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise DataError(f"network needs a list of edges, not {edges!r}. {form}")
    listed: list[Any] = list(edges)
    for position, edge in enumerate(listed, 1):
        if not isinstance(edge, list | tuple) or len(edge) != 3 or not isinstance(edge[2], Structure | str):
            raise DataError(f"Edge {position} of the network is {edge!r}. {form}")
    links = tuple((str(a), str(b)) for a, b, _ in listed)
    terminals = str(source), str(sink)
    if terminals[0] == terminals[1]:
        raise DataError(f"The source and the sink are both {source!r}. Name two different nodes.")
    parts = _checked("network", [edge[2] for edge in listed])
    result = Structure("network", parts, _links=links, _terminals=terminals, _directed=bool(directed))
    for terminal in terminals:
        if not any(terminal in link for link in links):
            raise DataError(f"No edge touches the node {terminal!r}. {form}")
    if terminals[1] not in distances(result):
        raise DataError(f"No route leads from {source!r} to {sink!r}, so the network can never work. Check the edges.")
    return result


def resolve(system: Structure | str | None, known: Collection[str]) -> Structure:
    """The structure over known components; all of them in series by default."""
    if system is None:
        return series(*known)
    if isinstance(system, Structure):
        structure = system
    elif isinstance(system, str) and system in known:
        structure = series(system)
    else:
        structure = Structure.parse(system)
    for name in structure.components:
        try:
            if name not in known:
                _checks.known(name, "component", known)
        except DataError as error:
            raise pointing_at_name(str(system), name, str(error)) from None
    return structure
