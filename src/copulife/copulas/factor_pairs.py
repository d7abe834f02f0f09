"""Kendall's tau and the tail coefficients of every pair of a factor copula.

Each is an inner product of one function for each coordinate, on the nearest factor that the two share. The nodes are
fixed and the functions are kept by link, so the matrices are smooth in the parameters and cheap to vary.
"""

from collections.abc import Callable, Sequence

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife.copulas.base import Copula
from copulife.copulas.factor_grid import Rule, kept, rounded_step, transition
from copulife.copulas.links import chances
from copulife.copulas.tree import COMMON, Tree, sharpness

#: Finer steps would take seconds. With this one the error stays under 1e-4 up to a link's tau of 0.99.
_FINEST_STEP = 0.02
#: Log odds beyond which a factor lies with a chance of 1e-8.
_EXTENT = 18.0
#: Minus the logarithm of the probability at which a link stands for its limit in the tail.
_LIMIT_DEPTH = 300.0


def _step(links: Sequence[Copula]) -> float:
    return rounded_step(max(1.0 / (1.5 + max(map(sharpness, links))), _FINEST_STEP))


def _by_shared_factor(tree: Tree, own: Sequence[Array], lift: Callable[[int, Array], Array], weights: Array) -> Array:
    """Inner products of each coordinate's function, which `lift` carries from its cluster's factor to the common."""
    lifted = [f if factor == COMMON else lift(factor, f) for f, factor in zip(own, tree.factor_of, strict=True)]

    def products(functions: Sequence[Array]) -> Array:
        flat = np.reshape(functions, (len(functions), -1)) * np.sqrt(weights.ravel())
        return flat @ flat.T

    result = products(lifted)
    for factor in tree.factors[1:]:
        members = tree.members(factor)
        result[np.ix_(members, members)] = products([own[i] for i in members])
    np.fill_diagonal(result, 1.0)
    return result


def _concordance(link: Copula, rule: Rule) -> Array:
    """The mean sign of U - U' for two draws, given each pair of their factors."""
    below = transition(link, rule, rule) @ chances(link, rule.nodes, rule.nodes)[0]
    return below - below.T


@quiet
def tau_matrix(tree: Tree) -> Array:
    """Given the factors of two independent units, the signs of their differences are independent."""
    # Two units are seldom both far out, so the nodes may thin out early.
    rule = Rule(_step(tree.links + tree.cluster_links), _EXTENT, bend=4.0)
    kernels = [kept(transition, link, rule, rule) for link in tree.cluster_links]
    weights = np.exp(rule.log_weights)
    found = _by_shared_factor(
        tree,
        [kept(_concordance, link, rule) for link in tree.links],
        lambda factor, signs: kernels[factor - 1] @ signs @ kernels[factor - 1].T,
        np.outer(weights, weights),
    )
    # An independent pair must not get a sign from rounding.
    return np.where(np.abs(found) < 1e-13, 0.0, found)


def _has_corner(link: Copula, lower: bool, factor_lower: bool) -> bool:
    """Whether one tail of the variable is dependent on one tail of the factor, in the limit."""
    first, second = link._flips
    lower, factor_lower = lower != first, factor_lower != second
    tails = link._tails()
    if lower != factor_lower:
        return link._joins_opposite_tails and bool(min(tails) > 0)
    return bool(tails[not lower] > 0)


def _limit(link: Copula, lower: bool, factor_lower: bool, y: Array) -> Array:
    """The limit, as z falls to 0, of the chance that the variable is within z of its end, given that the factor is
    z exp(y) from its own."""
    if not _has_corner(link, lower, factor_lower):
        return np.zeros(len(y))
    u, v = Prob.from_logp(np.array([-_LIMIT_DEPTH])), Prob.from_logp(y - _LIMIT_DEPTH)
    return chances(link, u if lower else u.flipped, v if factor_lower else v.flipped)[not lower][0]


@quiet
def tail_matrix(tree: Tree, lower: bool) -> Array:
    """Two coordinates are extreme together only while a factor is as extreme, at either of its ends."""
    step, ends = _step(tree.links + tree.cluster_links), (True, False)
    count = int(_EXTENT / step)
    y, lags = step * np.arange(-count, count + 1), step * np.arange(-2 * count, 2 * count + 1)

    def kernel(link: Copula, end: bool, common_end: bool) -> Array:
        """The masses by lag: in the limit they depend only on the ratio of the two factors."""
        rising, falling = (_limit(link, end, common_end, lags + shift * step) for shift in (-1e-3, 1e-3))
        return (rising - falling) / 2e-3

    kernels = [[[kernel(link, end, common) for end in ends] for common in ends] for link in tree.cluster_links]

    def lift(factor: int, f: Array) -> Array:
        lower_end, upper_end = np.split(f, 2)
        return np.concatenate(
            [
                np.convolve(from_lower, lower_end, "valid") + np.convolve(from_upper, upper_end, "valid")
                for from_lower, from_upper in kernels[factor - 1]
            ]
        )

    own = [np.concatenate([_limit(link, lower, end, y) for end in ends]) for link in tree.links]
    products = _by_shared_factor(tree, own, lift, np.tile(step * np.exp(y), 2))
    return np.clip(products, 0.0, 1.0)
