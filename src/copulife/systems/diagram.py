"""Binary decision diagrams: a structure as disjoint cases, so that probabilities only ever add."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.systems.block import Block, distances

_MOST_OPERATIONS = 700_000
_MOST_NODES = 150_000
_MOST_SETS = 100_000
FAILED, WORKING = 0, 1


class TooComplex(DataError):
    def __init__(self) -> None:
        super().__init__(
            "The system's decision diagram would be too large to evaluate: too many components are repeated "
            "far apart, a network is too densely meshed, or several dependent groups or clusters are interleaved. "
            "Write each repeated component in fewer places, or analyse the system as subsystems."
        )


@dataclass(frozen=True)
class Diagram:
    """One level of nodes per component. `work[l]` and `fail[l]` lead from each node of level l to a node of the
    next. The first level has one node, and the two after the last are FAILED and WORKING."""

    order: tuple[str, ...]
    work: tuple[Array, ...]
    fail: tuple[Array, ...]

    @property
    def size(self) -> int:
        return sum(map(len, self.work))

    def fold(self, values: Sequence[Array], ends: Array, step: Callable[[Array, Array, Array], Array]) -> Array:
        """The first node's result, where `step(value, if_working, if_failed)` gives a level's from its value."""
        for level in reversed(range(len(self.order))):
            ends = step(values[level], ends[self.work[level]], ends[self.fail[level]])
        return ends[0]

    def minimal_sets(self, paths: bool) -> list[frozenset[str]]:
        sets: list[set[int]] = [set(), {0}] if paths else [{0}, set()]
        spent = 0
        for level in reversed(range(len(self.order))):
            inside, outside = (self.work, self.fail) if paths else (self.fail, self.work)
            below, sets = sets, []
            for a, b in zip(inside[level], outside[level], strict=True):
                # In a monotone system a set that suffices without this component is minimal without it too.
                sets.append(below[b] if a == b else below[b] | {s | 1 << level for s in below[a] - below[b]})
                spent += len(sets[-1])
                if len(sets[-1]) > _MOST_SETS or spent > 100 * _MOST_SETS:
                    raise DataError(
                        f"The system has too many minimal {'path' if paths else 'cut'} sets to list (the limit "
                        f"is {_MOST_SETS:,}). Its reliability does not need them."
                    )
        found = [sorted(name for level, name in enumerate(self.order) if mask >> level & 1) for mask in sets[0]]
        return [frozenset(names) for names in sorted(found, key=lambda names: (len(names), names))]


class _Builder:
    """A reduced ordered diagram with "and" and "or", which is all that a monotone system needs."""

    def __init__(self, order: Sequence[str]) -> None:
        self.order = tuple(order)
        self.nodes = [(len(order), FAILED, FAILED), (len(order), WORKING, WORKING)]
        self.unique: dict[tuple[int, int, int], int] = {}
        self.known: dict[tuple[int, int, int], int] = {}

    def node(self, level: int, fail: int, work: int) -> int:
        if fail == work:
            return fail
        key = (level, fail, work)
        if key not in self.unique:
            self.unique[key] = len(self.nodes)
            self.nodes.append(key)
        return self.unique[key]

    def join(self, decisive: int, a: int, b: int) -> int:
        """`a` and `b` where FAILED is decisive; `a` or `b` where WORKING is."""
        if a > b:
            a, b = b, a
        if a <= WORKING or a == b:
            return decisive if decisive in (a, b) else b
        found = self.known.get((decisive, a, b))
        if found is None:
            if len(self.known) > _MOST_OPERATIONS:
                raise TooComplex
            (level_a, fail_a, work_a), (level_b, fail_b, work_b) = self.nodes[a], self.nodes[b]
            if level_a < level_b:
                fail_b = work_b = b
            elif level_b < level_a:
                fail_a = work_a = a
            fail, work = self.join(decisive, fail_a, fail_b), self.join(decisive, work_a, work_b)
            found = self.known[decisive, a, b] = self.node(min(level_a, level_b), fail, work)
        return found

    def at_least(self, needed: int, parts: list[int]) -> int:
        parts = sorted(parts, key=lambda part: -self.nodes[part][0])
        counts = [WORKING] + [FAILED] * needed
        for taken, part in enumerate(parts, 1):
            for j in range(min(needed, taken), max(0, needed - len(parts) + taken - 1), -1):
                counts[j] = self.join(WORKING, self.join(FAILED, part, counts[j - 1]), counts[j])
        return counts[needed]

    def connected(self, structure: Block, parts: list[int]) -> int:
        """Removes inner nodes one by one, farthest first, joining each one's neighbours in its place."""
        reached = distances(structure)
        onward: dict[str, dict[str, int]] = {node: {} for node in reached}
        for (a, b), part in zip(structure._links, parts, strict=True):
            for start, end in [(a, b)] if structure._directed else [(a, b), (b, a)]:
                if start in reached:
                    onward[start][end] = self.join(WORKING, onward[start].get(end, FAILED), part)
        source, sink = structure._terminals
        del onward[sink]
        for node in reversed(reached):
            if node not in structure._terminals:
                leaving = onward.pop(node)
                for start, ends in onward.items():
                    first = ends.pop(node, FAILED)
                    for end, second in leaving.items() if first != FAILED else ():
                        if end not in (node, start, source):
                            ends[end] = self.join(WORKING, ends.get(end, FAILED), self.join(FAILED, first, second))
        return onward[source][sink]

    def diagram(self, structure: Block) -> Diagram:
        single = {name: self.node(level, FAILED, WORKING) for level, name in enumerate(self.order)}
        built: dict[int, int] = {}
        for block in structure._bottom_up():
            parts = [single[part] if isinstance(part, str) else built[id(part)] for part in block._parts]
            built[id(block)] = self.connected(block, parts) if block._links else self.at_least(block._needed, parts)
        current, work, fail = [built[id(structure)]], [], []
        for level in range(len(self.order)):
            children = [self.nodes[n][1:] if self.nodes[n][0] == level else (n, n) for n in current]
            nodes, index = np.unique(np.array(children).ravel(), return_inverse=True)
            fail.append(index[::2].copy())
            work.append(index[1::2].copy())
            current = nodes.tolist()
        if sum(map(len, work)) > _MOST_NODES:
            raise TooComplex
        return Diagram(self.order, tuple(work), tuple(fail))


def _natural_order(structure: Block, nested_first: bool) -> list[str]:
    orders: dict[int, list[str]] = {}
    for block in structure._bottom_up():
        parts = list(block._parts)
        if block._kind == "network":
            rank = {node: i for i, node in enumerate(distances(block))}
            keys = [sorted(rank.get(node, len(rank)) for node in link) for link in block._links]
            parts = [parts[i] for i in sorted(range(len(parts)), key=keys.__getitem__)]
        elif nested_first:
            parts.sort(key=lambda part: 0 if isinstance(part, str) else -part._blocks)
        names = (name for part in parts for name in ([part] if isinstance(part, str) else orders[id(part)]))
        orders[id(block)] = list(dict.fromkeys(names))
    return orders[id(structure)]


def _untangled(order: list[str], groups: Sequence[Sequence[str]]) -> list[str]:
    """The order with no group's member between two members of another. Other components keep their places."""
    group_of = {name: group for group in groups for name in group}
    waiting, result = list(order), []
    while waiting:
        members = set(group_of.get(waiting[0], waiting[:1]))
        while members:
            index = 0 if waiting[0] in members or waiting[0] not in group_of else min(map(waiting.index, members))
            members.discard(waiting[index])
            result.append(waiting.pop(index))
    return result


def build(structure: Block, *groupings: Sequence[Sequence[str]]) -> Diagram:
    """A diagram in which each group's members lie in a segment of levels that holds no other group's. Each
    grouping divides the one before it further."""
    orders = (tuple(reduce(_untangled, groupings, _natural_order(structure, first))) for first in (False, True))
    for order in dict.fromkeys(orders):
        with contextlib.suppress(TooComplex):
            return _Builder(order).diagram(structure)
    raise TooComplex
