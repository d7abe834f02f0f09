"""A copula's latent variables on fixed quadrature nodes. Given them, the components are independent."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from copulife._numerics import Array, Prob, log_sum
from copulife.copulas import Copula, Side
from copulife.copulas.factor_grid import FactorGrid, Rule, from_log_odds
from copulife.copulas.links import log_table
from copulife.copulas.mixtures import Generator
from copulife.copulas.tree import COMMON, Tree, sharpness
from copulife.fitting.likelihood.latent.splines import Masses

#: The steps of a factor's nodes and of a link's knots, times the sharpness. They leave an error of at most 0.1 in
#: the log-likelihood of 2,000 units.
_NODE_STEP, _KNOT_STEP = 2.1, 0.9
#: One table serves every component of an Archimedean copula, which makes finer knots cheap.
_SHARED_KNOT_STEP = 0.35
#: Links with a tau of 0.97 are the sharpest that are resolved.
_SHARPEST = 65.0


@dataclass
class GridResolution:
    """Where the nodes must lie for a fleet, and the steps in use.

    A step is kept while it remains about right, so that the likelihood is smooth near its maximum.
    """

    #: The log odds of the median failure, and a bound on those of any life and any unit's factors.
    centre: float
    extent: float
    #: The most failures in one unit. Each one narrows the posterior of a frailty.
    failures: int
    _steps: dict[Hashable, float] = field(default_factory=dict)

    def step(self, key: Hashable, wanted: float, per_octave: int = 4) -> float:
        """The step in use for `key`. If that is far from `wanted`, it becomes the next rung below, on a ladder of
        powers of 2."""
        if not 0.4 * wanted < self._steps.get(key, 0.0) < 1.15 * wanted:
            self._steps[key] = 2.0 ** (math.floor(per_octave * math.log2(wanted)) / per_octave)
        return self._steps[key]


class Latent:
    """A quadrature rule over the latent variables, and each component's conditional distribution at its nodes."""

    #: By component: its factor, its log mass given that factor's nodes, and the spacing of its knots.
    factor_of: Sequence[int]
    masses: Sequence[Masses]
    spacings: Sequence[float]
    #: Whether all components have the same masses.
    one_table: bool
    #: Of the common factor's nodes.
    log_weights: Array

    def kernel(self, factor: int) -> Array:
        """The probability of each node of a cluster's factor, given each node of the common one."""
        raise NotImplementedError


def link_masses(link: Copula, nodes: Prob) -> Masses:
    return lambda side, u: log_table(link, side, u[:, None], nodes)


class Factors(Latent):
    def __init__(self, tree: Tree[Copula], resolution: GridResolution) -> None:
        kind = (type(tree.links[0]), tree.links[0].rotation, tree.factor_of)
        steps = [_NODE_STEP / min(sharp, 2 * _SHARPEST) for sharp in tree.sharpness]
        # Units far from the median failure are few, so the nodes may thin out there.
        rule = partial(Rule, extent=resolution.extent, bend=6.0, centre=resolution.centre)
        self.grid = FactorGrid(tree, tuple(rule(resolution.step((kind, f), step)) for f, step in enumerate(steps)))
        self.factor_of, self.log_weights = tree.factor_of, self.grid.log_weights
        self.masses = [link_masses(link, self.nodes_of(j)) for j, link in enumerate(tree.links)]
        self.one_table = not tree.cluster_links and all(link is tree.links[0] for link in tree.links)
        wanted = [_KNOT_STEP / (1.5 + min(sharpness(link), _SHARPEST)) for link in tree.links]
        keys = [(kind, "knots", -1 if self.one_table else j) for j in range(len(tree.links))]
        self.spacings = [resolution.step(key, step, 1) for key, step in zip(keys, wanted, strict=True)]

    def nodes_of(self, component: int) -> Prob:
        return self.grid.rules[self.factor_of[component]].nodes

    def kernel(self, factor: int) -> Array:
        return self.grid.kernel(factor)


class FrailtyNodes(Latent):
    """Given the frailty V, a coordinate lies below u with probability exp(-V phi(u))."""

    one_table = True

    def __init__(self, copula: Generator, resolution: GridResolution, span: tuple[float, float]) -> None:
        """`span` holds the log odds of every life."""
        self.copula, self.turned = copula, bool(copula.rotation)
        ends = -self._log_phi(from_log_odds(np.array(span, dtype=float)))
        # A panel spans about six standard deviations of the posterior of the unit with the most failures.
        width = min(6 / math.sqrt(resolution.failures + 3), 2.0)
        self.x, log_weights = copula._frailty().rule(ends.min() - 3, ends.max() + 2 + math.log(copula.dim), width)
        self.log_weights = log_weights - log_sum(log_weights)
        spacing = resolution.step((type(copula), self.turned), _SHARED_KNOT_STEP / (1.5 + sharpness(copula)), 1)
        self.factor_of = [COMMON] * copula.dim
        self.masses = [self._masses] * copula.dim
        self.spacings = [spacing] * copula.dim

    def _log_phi(self, u: Prob) -> Array:
        return self.copula._log_phi(u.flipped if self.turned else u)

    def _masses(self, side: Side, u: Prob) -> Array:
        log_t = self._log_phi(u)[:, None]
        if side is Side.AT:
            return self.x - np.exp(self.x + log_t) - self.copula._log_psi(log_t, 1)
        if (side is Side.BELOW) != self.turned:
            return -np.exp(self.x + log_t)
        # log(1 - exp(-V phi)), which is log(V phi) where that is tiny.
        y = self.x + log_t
        return np.where(y < -30.0, y, np.log(-np.expm1(-np.exp(y))))


def latent_of(copula: Copula, resolution: GridResolution, span: tuple[float, float]) -> Latent:
    variables = copula._latent
    assert variables is not None
    if isinstance(variables, Tree):
        return Factors(variables, resolution)
    return FrailtyNodes(variables, resolution, span)
