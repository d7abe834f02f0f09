"""Grids of the latent factors of a factor copula.

A factor is integrated by the trapezoid rule in its log odds. There a link is equally sharp at any depth of either
tail, so that one step serves them all, and the rule converges geometrically (Trefethen and Weideman 2014). Every row
shares the nodes, which makes the integral over a cluster's factor a matrix product.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, Prob, log1pexp, log_sum, quiet
from copulife.copulas.base import Copula
from copulife.copulas.event import Side
from copulife.copulas.links import log_table
from copulife.copulas.tree import COMMON, Tree

#: Rows share a grid by their depth, which is minus the logarithm of the smallest probability that matters to them.
DEPTHS = np.array([10.0, 32.0, 60.0, 150.0, 680.0])
#: Down to this depth, a probability of 1e-26, the accuracy is enforced. Deeper grids are held to a lower cost.
_ENFORCED_DEPTH = 60.0
#: The error of the rule is about the square of its distance from the rule with twice the step.
_SETTLED, _TOLERABLE = 1e-4, 1e-2
_NEGLIGIBLE = -650.0
_KEPT_VALUES = 40_000_000


@dataclass(frozen=True)
class Rule:
    """Log odds from -extent to extent, `step` apart around `centre` and further apart beyond `bend` from it."""

    step: float
    extent: float
    bend: float = 30.0
    centre: float = 0.0

    @property
    def _counts(self) -> list[int]:
        """Of the nodes below the centre and above it."""
        lengths = (self.extent + self.centre, self.extent - self.centre)
        return [math.ceil(self.bend * math.asinh(length / self.bend) / self.step) for length in lengths]

    def __len__(self) -> int:
        return sum(self._counts) + 1

    @property
    def nodes(self) -> Prob:
        return _nodes_and_weights(self)[0]

    @property
    def log_weights(self) -> Array:
        return _nodes_and_weights(self)[1]


def from_log_odds(x: Array) -> Prob:
    return Prob(-log1pexp(-x), -log1pexp(x))


@lru_cache(maxsize=256)
@quiet
def _nodes_and_weights(rule: Rule) -> tuple[Prob, Array]:
    even = (np.arange(len(rule)) - rule._counts[0]) * rule.step / rule.bend
    # Beyond 700 a probability's complement would round to exactly 1.
    nodes = from_log_odds(np.clip(rule.centre + rule.bend * np.sinh(even), -700, 700))
    log_weights = nodes.logp + nodes.logq + np.log(np.cosh(even))
    return nodes, log_weights - log_sum(log_weights)


def rounded_step(step: float) -> float:
    """One of four steps to the octave, so that a small change of a parameter hardly ever moves the nodes."""
    return 2.0 ** (math.floor(4 * math.log2(step)) / 4)


@quiet
def transition(link: Copula, own: Rule, given: Rule) -> Array:
    """The chance of each node of a variable given each node of its factor, shape (given, own)."""
    result = np.empty((len(given), len(own)))
    for rows in row_batches(len(given), len(own), 2**16):
        logs = log_table(link, Side.AT, own.nodes, given.nodes[rows, None]) + own.log_weights
        logs -= logs.max(axis=1, keepdims=True)
        # Subnormal numbers would slow every product that uses them.
        values = np.where(logs > -690, np.exp(logs), 0.0)
        result[rows] = values / np.maximum(values.sum(axis=1, keepdims=True), 1.0)
    return result


_kept: dict[Hashable, Array] = {}


def kept(table: Callable[..., Array], link: Copula, *rules: Rule) -> Array:
    """`table(link, *rules)`, from among the latest if it is there. Their total size is bounded."""
    # A copula's hash tells only its family.
    key = (table, type(link), repr(link), rules)
    found = _kept.pop(key, None)
    if found is None:
        found = table(link, *rules)
        while sum(own.size for own in list(_kept.values())) > _KEPT_VALUES:
            _kept.pop(next(iter(_kept)), None)
    _kept[key] = found
    return found


def row_batches(rows: int, width: int, values: int = 2**19) -> list[slice]:
    """Slices of rows that hold about this many values, at `width` values a row."""
    size = max(1, values // width)
    return [slice(start, start + size) for start in range(0, rows, size)]


@dataclass(frozen=True)
class FactorGrid:
    """A rule for each factor of a tree."""

    tree: Tree
    rules: tuple[Rule, ...]

    def kernel(self, factor: int) -> Array:
        """The chance of each node of a factor given each node of the common one."""
        if factor == COMMON:
            return np.eye(len(self.rules[COMMON]))
        return kept(transition, self.tree.cluster_links[factor - 1], self.rules[factor], self.rules[COMMON])

    @property
    def log_weights(self) -> Array:
        return self.rules[COMMON].log_weights

    def weights(self, factor: int) -> Array:
        common = np.exp(self.log_weights)
        return common if factor == COMMON else common @ self.kernel(factor)

    @property
    def size(self) -> int:
        """The values in the largest kernel. A node of a lone factor costs about as much as 100 of them."""
        return len(self.rules[COMMON]) * max([100, *map(len, self.rules[1:])])


@dataclass(frozen=True)
class Accuracy:
    """How finely to integrate."""

    #: The step, times the factor's sharpness.
    step: float
    #: How far the nodes go beyond a row's depth. The factor's chance of lying further out bounds what is missed.
    margin: float
    #: The largest `FactorGrid.size`, down to the enforced depth and beyond it.
    sizes: tuple[float, float]
    checked: bool

    def grid(self, tree: Tree, depth: float, halvings: int = 0) -> FactorGrid:
        def scaled(step: float) -> FactorGrid:
            steps = [rounded_step(step / sharp) / 2.0**halvings for sharp in tree.sharpness]
            return FactorGrid(tree, tuple(Rule(own, depth + self.margin) for own in steps))

        excess = scaled(self.step).size / 4.0**halvings / self.most(depth)
        return scaled(self.step * max(excess, 1.0) ** (0.5 if tree.cluster_links else 1.0))

    def most(self, depth: float) -> float:
        return self.sizes[int(depth > _ENFORCED_DEPTH)]


#: Relative errors of about 1e-8 and 1e-3.
FINE = Accuracy(step=1.0, margin=19.0, sizes=(2e7, 1.2e6), checked=True)
ROUGH = Accuracy(step=3.5, margin=6.0, sizes=(1e6, 1e5), checked=False)

#: For a grid and some rows: values of shape (outputs, rows), and the depth that each row turns out to need.
Integrand = Callable[[FactorGrid, Array], tuple[Array, Array]]
#: The relative distance, by row, between the values on two grids.
Distance = Callable[[Array, Array], Array]


@quiet
def integrate(tree: Tree, integrand: Integrand, depth: Array, distance: Distance, accuracy: Accuracy = FINE) -> Array:
    """The values for each row on a grid that is deep and fine enough for it. `depth` is a first guess."""
    tiers = np.searchsorted(DEPTHS[:-1], np.nan_to_num(depth))
    result = np.empty((0, len(depth)))
    for tier, limit in enumerate(DEPTHS):
        if not len(rows := np.flatnonzero(tiers == tier)):
            continue
        values, needed = integrand(accuracy.grid(tree, limit), rows)
        tiers[rows] = np.maximum(tier, np.searchsorted(DEPTHS[:-1], np.nan_to_num(needed)))
        done = tiers[rows] == tier
        if not len(result):
            result = np.empty((len(values), len(depth)))
        result[:, rows] = values
        if accuracy.checked and done.any():
            _refine(tree, integrand, distance, accuracy, limit, result, rows[done])
    return result


def _refine(
    tree: Tree, integrand: Integrand, distance: Distance, accuracy: Accuracy, depth: float, result: Array, rows: Array
) -> None:
    """Halves the step for the rows of `result` that twice the step does not confirm."""
    halvings, enforced = 1, depth <= _ENFORCED_DEPTH
    if not enforced and accuracy.grid(tree, depth, halvings).size > accuracy.most(depth):
        return
    gaps = distance(result[:, rows], integrand(accuracy.grid(tree, depth, -1), rows)[0])
    while len(rows := rows[gaps > _SETTLED]):
        finer = accuracy.grid(tree, depth, halvings)
        if finer.size > accuracy.most(depth):
            if enforced and np.nanmax(gaps) > _TOLERABLE:
                raise DataError(
                    "The links of this factor copula are too strong to integrate. Weaken those with a tau above "
                    "0.97. Members of a cluster that follows the common factor so closely can hang on that directly."
                )
            return
        values = integrand(finer, rows)[0]
        gaps = distance(values, result[:, rows])
        result[:, rows], halvings = values, halvings + 1


class Message(NamedTuple):
    """What a cluster's evidence says of the common factor."""

    #: The log mass of the evidence given each node of the common factor.
    logs: Array
    #: The evidence over its largest value, the reciprocal of its mean given each common node, and the kernel.
    scaled: Array
    inverse: Array
    kernel: Array

    @staticmethod
    def of(evidence: Array, kernel: Array) -> Message:
        """`evidence` is the log mass of the members' events given each node of their factor, shape (rows, nodes)."""
        scaled, top = _scaled(evidence)
        mean = scaled @ kernel.T
        return Message(np.log(mean) + top, scaled, 1 / np.maximum(mean, 1e-300), kernel)


class Posterior:
    """The factors' distribution on a grid, given each row's evidence.

    `common` is the log of each common node's weight times the mass of its own members' events. A node counts for
    nothing if its log chance is `negligible` beside the likeliest one's.
    """

    def __init__(self, common: Array, messages: dict[int, Message], negligible: float = _NEGLIGIBLE) -> None:
        self._clusters = {factor: message[1:] for factor, message in messages.items()}
        self._weights: dict[int, Array] = {}
        joint = common
        for message in messages.values():
            # The first sum makes a new array, and the others add to it.
            joint = np.add(joint, message.logs, out=None if joint is common else joint)
        self._scaled, top = _scaled(joint, negligible)
        self._total = self._scaled.sum(axis=1, keepdims=True)
        self.log_mass = (np.log(self._total) + top)[:, 0]

    @cached_property
    def common(self) -> Array:
        """The chance of each node of the common factor, shape (rows, nodes)."""
        return self._scaled / np.maximum(self._total, 1.0)

    def of(self, factor: int, nodes: slice | list[int] = slice(None)) -> Array:
        """The chance of each node of a factor, shape (rows, nodes)."""
        if factor == COMMON:
            return self.common[:, nodes]
        scaled, inverse, kernel = self._clusters[factor]
        return scaled[:, nodes] * ((self.common * inverse) @ kernel[:, nodes])

    def mean(self, factor: int, values: Array) -> Array:
        """Each row's mean of values on a factor's nodes."""
        if factor not in self._weights:
            self._weights[factor] = self.of(factor)
        return np.einsum("rk,rk->r", self._weights[factor], values)

    def kernel_derivative(self, factor: int, kernel_slope: Array) -> Array:
        """The derivative of each row's log mass, from that of a cluster's kernel."""
        scaled, inverse, _ = self._clusters[factor]
        return np.einsum("rk,rk->r", self.common, scaled @ kernel_slope.T * inverse)


def _scaled(logs: Array, negligible: float = _NEGLIGIBLE) -> tuple[Array, Array]:
    """exp(logs) over the largest in each row, and the logarithm of that."""
    top = logs.max(axis=1, keepdims=True)
    top[~np.isfinite(top)] = 0.0
    # Values that would be subnormal count for nothing, and slow the exponential and the products a hundredfold.
    scaled = logs - top
    np.exp(scaled, out=scaled, where=scaled > negligible)
    return np.maximum(scaled, 0.0, out=scaled), top
