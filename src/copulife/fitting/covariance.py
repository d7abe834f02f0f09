"""The covariance of an estimate, from each unit's influence on it.

To first order an estimate's error is the sum of the units' influence functions, so its covariance is the sum of their
outer products. With the score s_i of unit i and the information I, the influence is

    I^-1 s_i                    for a maximum of a likelihood
    I^-1 (s_i + m_i)            for a copula that is fitted on ranks or on margins fitted first

where m_i is what the unit adds to the copula's total score by moving those ranks or margins (Genest, Ghoudi and Rivest
1995; Shih and Louis 1995). For a composite likelihood this is Godambe's sandwich.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from copulife import _switches
from copulife._numerics import Array, Prob, quiet
from copulife._numerics.differences import hessian, hessian_from_gradient
from copulife.copulas import Copula
from copulife.copulas.factor_grid import row_batches
from copulife.data.shared_units import SharedUnits
from copulife.fitting.likelihood.copula import CopulaLikelihood, Move
from copulife.fitting.likelihood.joint import JointLikelihood
from copulife.fitting.sample import Sample
from copulife.fitting.search.copula import by_scores, prior_of
from copulife.fitting.search.joint import borrowing_prior
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin

#: Of first and of second differences, on scales of about 1.
_STEP, _HESSIAN_STEP = 1e-4, 1e-3
_METHODS = {
    Method.RANKS: "influence functions of the ranks, margins and copula",
    Method.IFM: "two-stage sandwich",
    Method.FULL: "observed information",
}


def method_name(specification: Specification) -> str:
    return "composite-likelihood sandwich" if specification.pairwise else _METHODS[specification.method]


def _power(matrix: Array, exponent: float) -> Array:
    """Of a symmetric matrix. Eigenvalues that are lost in rounding are raised to its level."""
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 1e-14 * values[-1] + 1e-300) ** exponent @ axes.T


def _inverse_root(information: Array) -> Array:
    scale = 1 / np.sqrt(np.diag(information))
    return scale[:, None] * _power(information * np.outer(scale, scale), -0.5)


def _matching(outer_product: Array, information: Array) -> Array:
    """The matrix that turns scores into influences whose covariance is the inverse information, and whose correlations
    with other estimates are those of the scores. In small samples the information is steadier than their outer
    product."""
    root = _inverse_root(information)
    return root @ _power(root.T @ outer_product @ root, -0.5) @ root.T


def _matched(scores: Array, information: Array, weights: Array) -> Array:
    return _matching(_sum_of_outer_products([scores], weights), information) @ scores


def _definite(observed: Array, outer_product: Array) -> Array:
    """On a boundary the observed information need not be positive definite, and the outer product stands in."""
    usable = np.isfinite(observed).all() and np.linalg.eigvalsh(observed)[0] > 0
    return observed if usable else outer_product


def on_margin(sample: Sample, position: int, margin: Margin) -> Array:
    """Each row's influence on a margin that was fitted alone, shape (parameters, rows)."""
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
    if specification.method is Method.RANKS:
        total: Any = None
        for j, (change, factors) in zip(positions, found, strict=True):
            u = sample.columns(specification)[j].at
            total = sample.ranks(specification)[j].influence(change / (_STEP * u.p * u.q), factors, total)
        return total.T
    influences, gradients = [], []
    for j in positions:
        for own, scale in zip(on_margin(sample, j, margins[j]), margins[j]._free_scales, strict=True):
            change, factors = next(found)
            influences.append(own)
            gradients.append((weights * change) @ factors / (_STEP * scale))
    return np.transpose(gradients) @ np.array(influences)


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
        found = hessian(
            lambda free: likelihood.value(copula._with_free(free)), copula._free, _HESSIAN_STEP, copula._free_bounds
        )
        information = _definite(-found, information)
    borrowing = prior_of(copula, likelihood)
    if (prior := borrowing.precision if borrowing else copula._prior_precision).any():
        # If the data do not identify a parameter, its posterior variance is the prior's.
        outer_product = _sum_of_outer_products([own], likelihood.weights)
        variance = outer_product + prior
        own, information = variance @ _matching(outer_product, variance) @ own, information + prior

    def changes(moves: list[Move]) -> Iterator[tuple[Array, Array]]:
        return _score_changes(likelihood, copula, scores, [(members.index(j), column) for j, column in moves])

    own += through_margins(sample, specification, margins, changes, members)
    return _power(information, -1.0) @ own


def _on_copula(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array:
    if specification.tau is not None:
        return np.zeros((len(copula._free), sample.records.rows))
    return np.vstack([_on_part(sample, specification, margins, *part) for part in copula._independent_parts])


def _two_stage_influence(
    sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula
) -> list[Array]:
    found = [on_margin(sample, j, margin) for j, margin in enumerate(margins)]
    if len(copula._free):
        key = (_on_copula, sample.likelihood(specification), copula)
        found.append(sample.kept(key, lambda: _on_copula(sample, specification, margins, copula)))
    return found


def _hessian(joint: JointLikelihood, gradient: Array) -> Array:
    x, bounds = joint.coordinates.start, joint.coordinates.bounds
    if not joint.by_scoring:
        return hessian(joint.value, x, _HESSIAN_STEP, bounds)
    return hessian_from_gradient(lambda at: joint.scores(at) @ joint.weights, x, _HESSIAN_STEP, gradient, bounds)


def _joint_influence(joint: JointLikelihood, rough: bool) -> Array:
    coordinates, weights, composite = joint.coordinates, joint.weights, joint.lives.composite
    scores = joint.scores(coordinates.start)
    information = (scores * weights) @ scores.T
    if joint.structured or (rough and joint.by_scoring):
        information += coordinates.prior_precision
    elif composite or not _switches.JOINT_COVARIANCE_BY_SCORES.exceeded(len(coordinates.start)):
        # The scores' outer product equals the observed information only where the model is right.
        information = _definite(-_hessian(joint, scores @ weights), information)
    if borrowing := borrowing_prior(joint):
        information = information + borrowing.precision
    influence = _power(information, -1.0) @ scores if composite else _matched(scores, information, weights)
    return coordinates.to_free @ influence


@quiet
def two_stage_covariance(
    sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula
) -> Array | None:
    """A single margin has no other estimate to be correlated with, and needs no scores."""
    records = sample.records
    if len(margins) == 1 and records.shared is None:
        information = sample.margin_likelihoods[0].information(margins[0])
        return _of_influence(lambda: [_inverse_root(information)], np.ones(len(information)))
    influence = partial(_two_stage_influence, sample, specification, margins, copula)
    return _of_influence(influence, records.counts, records.shared)


@quiet
def joint_covariance(joint: JointLikelihood, rough: bool = False) -> Array | None:
    """A `rough` one saves the Hessian of many components."""
    return _of_influence(lambda: [_joint_influence(joint, rough)], joint.weights, joint.observation.shared)


def _sum_of_outer_products(influences: Sequence[Array], weights: Array) -> Array:
    """A block of rows at a time, so that many parameters on a large fleet are never copied whole."""
    size = sum(map(len, influences))
    result = np.zeros((size, size))
    for rows in row_batches(len(weights), max(size, 1)):
        scaled = np.vstack([part[:, rows] for part in influences])
        scaled *= np.sqrt(weights[rows])
        result += scaled @ scaled.T
    return result


def _of_influence(
    compute: Callable[[], list[Array]], weights: Array, shared: SharedUnits | None = None
) -> Array | None:
    """`compute` gives the influences on each part of the model."""
    try:
        influences = compute()
    except np.linalg.LinAlgError:
        return None
    if shared:
        result = shared.covariance(np.vstack(influences), weights)
    else:
        result = _sum_of_outer_products(influences, weights)
    return result if np.isfinite(result).all() else None
