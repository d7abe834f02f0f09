"""The covariance of the estimates, from each unit's influence on them.

Two-stage estimates inherit the error of their margins, so a unit's influence on the copula includes what it
does to the ranks or to the fitted margins (Genest, Ghoudi and Rivest 1995; Shih and Louis 1995).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from copulife._numerics import Array, Prob, quiet
from copulife._numerics.newton import derivatives, each, jacobian
from copulife.fitting.candidates import MOST_FOR_HESSIAN
from copulife.fitting.columns import by_margin
from copulife.fitting.group import GroupFit
from copulife.fitting.joint import margin_information
from copulife.fitting.likelihood import Column, Likelihood
from copulife.model import JointModel, parameters
from copulife.model.evidence import Spread

_STEP = 1e-4
_METHODS = {
    "ranks": "influence functions of the ranks, margins and copula",
    "ifm": "two-stage sandwich",
    "full": "observed information",
}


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


def margin_influences(group: GroupFit) -> list[Array]:
    return [
        _matched(parameters.free_slopes(margin, own.rows), margin_information(own, margin), group.data._counts)
        for margin, own in zip(
            group.ranking.best.margins, group.own_likelihoods(group.ranking.best.margins), strict=True
        )
    ]


def through_margins(
    group: GroupFit, terms: Callable[[Likelihood], Array], base: Array, margins: Sequence[Array]
) -> Array:
    """What each unit adds to the sums of `terms`, shape (sums, rows), by moving the ranks or the margins.
    `base` is the terms as they stand, and `margins` the influences on the margins' parameters."""
    likelihood, result = group.likelihood, np.zeros_like(base)
    for j, column in enumerate(likelihood.columns):

        def moved(other: Column, j: int = j) -> Array:
            columns = [other if i == j else c for i, c in enumerate(likelihood.columns)]
            return terms(likelihood.on(columns)) - base

        if group.method == "ranks":
            step = _STEP * column.at.p * column.at.q
            slopes = moved(column._replace(at=Prob.from_p(column.at.p + step))) / step
            result += [group.ranks[j].influence(row) for row in slopes]
        else:
            margin = group.ranking.best.margins[j]
            for k, move in enumerate(np.diag(parameters.steps_of(margin, _STEP))):
                change = moved(by_margin(group.data, j, margin._with_free(margin._free + move))) @ likelihood.weights
                result += np.outer(change / move[k], margins[j][k])
    return result


def _two_stage(group: GroupFit) -> Array:
    likelihood, copula, margins = group.likelihood, group.copula, margin_influences(group)
    if group.assumed is not None or not len(copula._free):
        return np.vstack([*margins, np.zeros((len(copula._free), len(likelihood.weights)))])
    scores, information = likelihood.scores_and_information(copula)
    own = scores - (scores @ likelihood.weights / likelihood.weights.sum())[:, None]
    if len(copula._free) <= (2 if likelihood.composite else MOST_FOR_HESSIAN):
        value = each(lambda free: likelihood.value(copula._with_free(free)))
        information = _definite(-derivatives(value, copula._free, 1e-3, copula._free_bounds)[1], information)
    carried = through_margins(group, lambda other: other.scores(copula), scores, margins)
    return np.vstack([*margins, _power(information, -1.0) @ (own + carried)])


def _all_at_once(group: GroupFit) -> Array:
    joint = group.joint(group.ranking.best)
    x, weights = joint.start, group.data._counts
    scores = jacobian(joint.rows, x, _STEP, joint.bounds)
    information = (scores * weights) @ scores.T
    if len(x) <= 4 * MOST_FOR_HESSIAN or group.likelihood.composite:
        information = _definite(-derivatives(each(joint.value), x, 1e-3, joint.bounds)[1], information)
    influence = (
        _power(information, -1.0) @ scores if group.likelihood.composite else _matched(scores, information, weights)
    )
    return np.vstack([joint.to_free @ influence, np.zeros((len(group.copula._free) * joint.fixed, len(weights)))])


@quiet
def analytic_spread(groups: Sequence[GroupFit], model: JointModel) -> Spread | None:
    """None where the likelihood is too flat for any covariance."""
    blocks, owners = [], []
    for group in groups:
        try:
            influence = _all_at_once(group) if group.method == "full" else _two_stage(group)
        except np.linalg.LinAlgError:
            return None
        blocks.append((influence * group.data._counts) @ influence.T)
        for name, margin in group.margins.items():
            owners += [model.components.index(name)] * len(margin._free)
        owners += [len(model.components)] * len(group.copula._free)
    order = np.argsort(owners, kind="stable")
    covariance = parameters.from_free_scale(model, block_diag(*blocks)[np.ix_(order, order)])
    if not np.isfinite(covariance).all():
        return None
    failures = {
        name: int(n) for group in groups for name, n in zip(group.data.components, group.data._tally[:, 0], strict=True)
    }
    names = [
        "composite-likelihood sandwich" if group.likelihood.composite else _METHODS[group.method] for group in groups
    ]
    return Spread("analytic: " + "; ".join(dict.fromkeys(names)), covariance, failures)
