"""The covariance of an estimate, from each unit's influence on it.

Two-stage estimates inherit the error of their margins, so a unit's influence on the copula includes what it
does to the ranks or to the fitted margins (Genest, Ghoudi and Rivest 1995; Shih and Louis 1995).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from copulife import _switches
from copulife._numerics import Array, Prob, quiet
from copulife._numerics.differences import derivatives, each
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.product import Product
from copulife.fitting.likelihood.column import Move
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.likelihood.joint import JointLikelihood
from copulife.fitting.sample import Sample
from copulife.fitting.search.copula import by_scores
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin

_STEP = 1e-4
_METHODS = {
    Method.RANKS: "influence functions of the ranks, margins and copula",
    Method.IFM: "two-stage sandwich",
    Method.FULL: "observed information",
}


def method_name(specification: Specification) -> str:
    return "composite-likelihood sandwich" if specification.pairwise else _METHODS[specification.method]


def _power(matrix: Array, exponent: float) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 1e-14 * values[-1] + 1e-300) ** exponent @ axes.T


def _inverse_root(information: Array) -> Array:
    scale = 1 / np.sqrt(np.diag(information))
    return scale[:, None] * _power(information * np.outer(scale, scale), -0.5)


def _matched(scores: Array, information: Array, weights: Array) -> Array:
    """Influences whose covariance is the inverse information, and whose correlations with other estimates are
    those of the scores. In small samples the information is steadier than the scores' own squares."""
    root = _inverse_root(information)
    white = root.T @ scores
    return root @ _power((white * weights) @ white.T, -0.5) @ white


def _definite(hessian_based: Array, square: Array) -> Array:
    """On a boundary the likelihood need not bend downwards, and the scores' squares stand in."""
    usable = np.isfinite(hessian_based).all() and np.linalg.eigvalsh(hessian_based)[0] > 0
    return hessian_based if usable else square


def on_margin(sample: Sample, position: int, margin: Margin) -> Array:
    """On a margin that was fitted alone, shape (parameters, rows)."""
    likelihood = sample.margin_likelihoods[position]

    def compute() -> Array:
        return _matched(likelihood.scores(margin), likelihood.information(margin), sample.records.counts)

    return sample.kept((on_margin, position, margin), compute)


def _moves(sample: Sample, specification: Specification, margins: Sequence[Margin], position: int) -> list[Move]:
    """A column with every rank moved by `_STEP` in log odds, or with each parameter of its margin moved in turn."""
    if specification.method is Method.RANKS:
        column = sample.columns(specification)[position]
        return [(position, column._replace(at=Prob.from_p(column.at.p * (1 + _STEP * column.at.q))))]
    margin = margins[position]
    moved = (margin._with_free(margin._free + move) for move in np.diag(_STEP * margin._free_scales))
    return [(position, sample.column(position, other)) for other in moved]


def through_margins(
    sample: Sample,
    specification: Specification,
    margins: Sequence[Margin],
    changes: Callable[[list[Move]], Iterable[tuple[Array, Array]]],
    positions: Sequence[int],
) -> Array:
    """What each unit adds to some sums over the rows by moving the ranks or the margins, shape (sums, rows).

    For each move `changes` gives what the terms gain, as a product: a number by row, times factors of shape
    (rows, sums).
    """
    moves = [move for j in positions for move in _moves(sample, specification, margins, j)]
    found, weights = iter(changes(moves)), sample.records.counts
    result: Any = 0.0
    for j in positions:
        if specification.method is Method.RANKS:
            (change, factors), u = next(found), sample.columns(specification)[j].at
            result += sample.ranks(specification)[j].influence(change / (_STEP * u.p * u.q), factors)
            continue
        for own, scale in zip(on_margin(sample, j, margins[j]), margins[j]._free_scales, strict=True):
            change, factors = next(found)
            result += np.outer(own, (weights * change) @ factors / (_STEP * scale))
    return result.T


def _score_changes(
    likelihood: CopulaLikelihood, copula: Copula, scores: Array, moves: Sequence[Move]
) -> Iterator[tuple[Array, Array]]:
    """On a grid, a score's change is taken as minus the score times the change of the log-likelihood. Those have the
    same mean (the information identity), and the second needs one pass for all margins."""
    if likelihood.on_grid(copula):
        factors = np.ascontiguousarray(scores.T)
        return ((-change, factors) for change in likelihood.changes(copula, moves))
    ones = np.ones(len(likelihood.weights))
    return ((ones, (likelihood.moved(move).scores(copula) - scores).T) for move in moves)


def _on_part(
    sample: Sample, specification: Specification, margins: Sequence[Margin], members: tuple[int, ...], copula: Copula
) -> Array:
    likelihood = sample.likelihood(specification)
    likelihood = likelihood if len(members) == len(likelihood.columns) else likelihood.of(members)
    scores, information = likelihood.scores_and_information(copula)
    own = scores - (scores @ likelihood.weights / likelihood.weights.sum())[:, None]
    if not by_scores(likelihood, len(copula._free)):
        value = each(lambda free: likelihood.value(copula._with_free(free)))
        information = _definite(-derivatives(value, copula._free, 1e-3, copula._free_bounds)[1], information)
    if (pull := copula._prior_precision).any():
        # Where only the pull fixes a link, its spread is the link's error.
        squares = (own * likelihood.weights) @ own.T + pull
        own, information = squares @ _matched(own, squares, likelihood.weights), information + pull

    def changes(moves: list[Move]) -> Iterator[tuple[Array, Array]]:
        return _score_changes(likelihood, copula, scores, [(members.index(j), column) for j, column in moves])

    return _power(information, -1.0) @ (own + through_margins(sample, specification, margins, changes, members))


def _on_copula(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array:
    if specification.tau is not None:
        return np.zeros((len(copula._free), sample.records.rows))
    parts = copula.parts if isinstance(copula, Product) else [(tuple(range(copula.dim)), copula)]
    return np.vstack([_on_part(sample, specification, margins, *part) for part in parts])


def _two_stage(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array:
    found = [on_margin(sample, j, margin) for j, margin in enumerate(margins)]
    if len(copula._free):
        key = (_on_copula, sample.likelihood(specification), copula)
        found.append(sample.kept(key, lambda: _on_copula(sample, specification, margins, copula)))
    return np.vstack(found)


def _hessian(joint: JointLikelihood, gradient: Array) -> Array:
    x = joint.start
    if not joint.by_scoring:
        return derivatives(each(joint.value), x, 1e-3, joint.bounds)[1]
    steps = np.where(x + 1e-3 > joint.bounds[1], -1e-3, 1e-3)
    slopes = np.array([joint.scores(x + move) @ joint.weights - gradient for move in np.diag(steps)]) / steps[:, None]
    return (slopes + slopes.T) / 2


def _all_at_once(joint: JointLikelihood, rough: bool) -> Array:
    x, weights, composite = joint.start, joint.weights, joint.likelihood.composite
    scores = joint.scores(x)
    information = (scores * weights) @ scores.T
    if isinstance(joint.copula, FactorCopula | Product) or (rough and joint.by_scoring):
        information += joint.pull
    elif not _switches.JOINT_COVARIANCE_BY_SCORES.exceeded(len(x)) or composite:
        # The scores' squares equal the observed information only where the model is right.
        information = _definite(-_hessian(joint, scores @ weights), information)
    influence = _power(information, -1.0) @ scores if composite else _matched(scores, information, weights)
    return joint.to_free @ influence


@quiet
def covariance(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array | None:
    """Of a two-stage estimate. A single margin has no other estimate to be correlated with, and needs no scores."""
    if len(margins) == 1:
        information = sample.margin_likelihoods[0].information(margins[0])
        return _of_influence(lambda: _inverse_root(information), np.ones(len(information)))
    return _of_influence(lambda: _two_stage(sample, specification, margins, copula), sample.records.counts)


@quiet
def joint_covariance(joint: JointLikelihood, rough: bool = False) -> Array | None:
    """A `rough` one saves the Hessian of many components."""
    return _of_influence(lambda: _all_at_once(joint, rough), joint.weights)


def _of_influence(compute: Callable[[], Array], weights: Array) -> Array | None:
    try:
        influence = compute()
    except np.linalg.LinAlgError:
        return None
    influence = influence * np.sqrt(weights)
    result = influence @ influence.T
    return result if np.isfinite(result).all() else None
