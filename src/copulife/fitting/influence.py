"""The covariance of an estimate, from each unit's influence on it.

Two-stage estimates inherit the error of their margins, so a unit's influence on the copula includes what it
does to the ranks or to the fitted margins (Genest, Ghoudi and Rivest 1995; Shih and Louis 1995).
"""

from collections.abc import Callable, Sequence

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife._numerics.newton import derivatives, each
from copulife.copulas import Copula
from copulife.fitting.copula_search import MOST_FOR_HESSIAN, most_for_hessian
from copulife.fitting.joint import Joint
from copulife.fitting.likelihood import Column, Likelihood
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin
from copulife.model.parameters import free_gradient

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


def _matched(scores: Array, information: Array, weights: Array) -> Array:
    """Influences whose covariance is the inverse information, and whose correlations with other estimates are
    those of the scores. In small samples the information is steadier than the scores' own squares."""
    scale = 1 / np.sqrt(np.diag(information))
    root = scale[:, None] * _power(information * np.outer(scale, scale), -0.5)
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
        scores = free_gradient(margin, likelihood.rows)
        return _matched(scores, likelihood.information(margin), sample.records.counts)

    return sample.kept((on_margin, position, margin), compute)


def through_margins(
    sample: Sample,
    specification: Specification,
    margins: Sequence[Margin],
    terms: Callable[[Likelihood], Array],
    base: Array,
) -> Array:
    """What each unit adds to the sums of `terms`, shape (sums, rows), by moving the ranks or the margins.
    `base` is the terms as they stand."""
    likelihood, result = sample.likelihood(specification), np.zeros_like(base)
    for j, column in enumerate(likelihood.columns):

        def change(other: Column, j: int = j) -> Array:
            columns = [other if i == j else c for i, c in enumerate(likelihood.columns)]
            return terms(likelihood.on(columns)) - base

        if specification.method is Method.RANKS:
            step = _STEP * column.at.p * column.at.q
            gradient = change(column._replace(at=Prob.from_p(column.at.p + step))) / step
            result += [sample.ranks(specification)[j].influence(row) for row in gradient]
        else:
            margin, own = margins[j], on_margin(sample, j, margins[j])
            for k, move in enumerate(np.diag(_STEP * margin._free_scales)):
                total = change(sample.column(j, margin._with_free(margin._free + move))) @ likelihood.weights
                result += np.outer(total / move[k], own[k])
    return result


def _on_copula(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array:
    likelihood = sample.likelihood(specification)
    if specification.tau is not None or not len(copula._free):
        return np.zeros((len(copula._free), len(likelihood.weights)))
    scores, information = likelihood.scores_and_information(copula)
    own = scores - (scores @ likelihood.weights / likelihood.weights.sum())[:, None]
    if len(copula._free) <= most_for_hessian(likelihood):
        value = each(lambda free: likelihood.value(copula._with_free(free)))
        information = _definite(-derivatives(value, copula._free, 1e-3, copula._free_bounds)[1], information)
    carried = through_margins(sample, specification, margins, lambda other: other.scores(copula), scores)
    return _power(information, -1.0) @ (own + carried)


def _two_stage(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array:
    key = (_on_copula, sample.likelihood(specification), copula)
    on_copula = sample.kept(key, lambda: _on_copula(sample, specification, margins, copula))
    return np.vstack([*(on_margin(sample, j, margin) for j, margin in enumerate(margins)), on_copula])


def _all_at_once(joint: Joint) -> Array:
    x, weights, composite = joint.start, joint.weights, joint.likelihood.composite
    scores = joint.scores(x)
    information = (scores * weights) @ scores.T
    if len(x) <= 4 * MOST_FOR_HESSIAN or composite:
        information = _definite(-derivatives(each(joint.value), x, 1e-3, joint.bounds)[1], information)
    influence = _power(information, -1.0) @ scores if composite else _matched(scores, information, weights)
    return np.vstack([joint.to_free @ influence, np.zeros((len(joint.copula._free) * joint.fixed, len(weights)))])


@quiet
def covariance(sample: Sample, specification: Specification, margins: Sequence[Margin], copula: Copula) -> Array | None:
    try:
        if specification.method is Method.FULL:
            influence = _all_at_once(Joint(sample, specification, margins, copula))
        else:
            influence = _two_stage(sample, specification, margins, copula)
    except np.linalg.LinAlgError:
        return None
    result = (influence * sample.records.counts) @ influence.T
    return result if np.isfinite(result).all() else None
