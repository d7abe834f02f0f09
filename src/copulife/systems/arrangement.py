"""The order of a decision diagram that keeps dependent groups, and the clusters within them, apart."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from copulife.copulas import FactorCopula
from copulife.copulas.base import Group
from copulife.copulas.tree import COMMON
from copulife.systems.diagram import Diagram, TooComplex, build
from copulife.systems.structure import Structure

Names = tuple[str, ...]

#: Parting a cluster from another multiplies the diagram's width by up to 2 for each member. Below this that is cheap.
_LARGE_CLUSTER = 8
#: A node swept on a product of two grids costs about as much as this many nodes of width in a parted diagram.
_PAIRED_COST = 40


class GroupLayout(NamedTuple):
    """What the order depends on: a group's members, and the factor of each if it has clusters."""

    members: Names
    factor_of: tuple[int, ...] = ()

    def on(self, factor: int) -> Names:
        return tuple(name for name, own in zip(self.members, self.factor_of, strict=True) if own == factor)

    def parts(self, pairs: Sequence[tuple[int, int]] = ()) -> list[Names]:
        """What stays together. Members of the common factor may stand anywhere outside a cluster."""
        if not self.factor_of:
            return [self.members]
        alone = sorted(set(self.factor_of).difference(*pairs))
        parts = [self.on(first) + self.on(second) for first, second in pairs]
        parts += [self.on(factor) for factor in alone if factor != COMMON]
        return parts + [(name,) for name in self.on(COMMON) if COMMON in alone]

    def interleaved(self, order: Sequence[str]) -> list[tuple[int, int]]:
        """Pairs of factors with many members each that run through the same levels."""
        large = [factor for factor in sorted(set(self.factor_of)) if len(self.on(factor)) >= _LARGE_CLUSTER]
        levels = {factor: sorted(map(order.index, self.on(factor))) for factor in large}
        pairs: list[tuple[int, int]] = []
        for a, b in itertools.combinations(large, 2):
            overlap = levels[a][0] < levels[b][-1] and levels[b][0] < levels[a][-1]
            if overlap and not {a, b} & set(itertools.chain(*pairs)):
                pairs.append((a, b))
        return pairs


def layout_of(group: Group) -> GroupLayout:
    members, copula = group
    return GroupLayout(members, copula._tree.factor_of if isinstance(copula, FactorCopula) and copula.clusters else ())


def _parted(structure: Structure, layouts: Sequence[GroupLayout]) -> Diagram:
    groups = [layout.members for layout in layouts]
    if not any(layout.factor_of for layout in layouts):
        return build(structure, groups) if len(groups) > 1 else structure._diagram
    parts = [part for layout in layouts for part in layout.parts()]
    joined = [part for layout in layouts for part in layout.parts(layout.interleaved(structure.components))]
    if joined == parts:
        return build(structure, groups, parts)
    try:
        paired = build(structure, groups, joined)
    except TooComplex:
        return build(structure, groups, parts)
    with contextlib.suppress(TooComplex):
        parted = build(structure, groups, parts)
        if max(map(len, parted.work)) < _PAIRED_COST * paired.size:
            return parted
    return paired


def arrange(structure: Structure, groups: Sequence[Group]) -> tuple[Diagram, int | None]:
    """The diagram, and the position of the group that must be integrated outside all the rest, if keeping every
    group apart would make the diagram explode."""
    layouts = [layout_of(group) for group in groups]
    try:
        return _parted(structure, layouts), None
    except TooComplex:
        mixed = [i for i, (members, copula) in enumerate(groups) if len(members) > 2 and copula._mixture()]
        if not mixed or len(groups) < 2:
            raise
    outer = max(mixed, key=lambda i: len(groups[i][0]))
    return _parted(structure, layouts[:outer] + layouts[outer + 1 :]), outer
