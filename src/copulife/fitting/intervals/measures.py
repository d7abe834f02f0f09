"""Tau and the tail coefficients of every pair, with intervals that include the choice of copula."""

from collections.abc import Callable, Sequence

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.model import parameters
from copulife.model.ensemble import Ensemble, Interval, Member

MEASURES = ("tau", "lower_tail", "upper_tail")
#: Maps a copula, the covariance of its free parameters and a critical value to the value, standard error and
#: limits of its measures, shape (4, measures, pairs). An exchangeable copula may give one pair for all.
OwnLimits = Callable[[Copula, Array, float], Array]


def _pair_positions(components: Sequence[str], names: Sequence[str]) -> Array:
    """For every pair of `names`, the positions of its two members among the components, shape (2, pairs)."""
    places = np.array([components.index(name) for name in names])
    return places[np.array(np.triu_indices(len(names), 1))]


def _by_pair(member: Member, ensemble: Ensemble, confidence: Confidence, own_limits: OwnLimits) -> Array:
    """Shape (4, measures, components, components). Pairs in different groups have 0 throughout."""
    model = member.model
    assert member.covariance is not None
    covariance = parameters.to_free_scale(model, member.covariance)
    # The copulas follow the margins among the model's parts.
    first = len(model._own_margins)
    blocks = parameters.blocks(model)[first:]
    failures = parameters.failures_behind(model, ensemble.failures)[first:]
    size = len(model.components)
    result = np.zeros((4, len(MEASURES), size, size))
    for (names, copula), own, count in zip(model._groups, blocks, failures, strict=False):
        if copula.dim > 1:
            i, j = _pair_positions(model.components, names)
            limits = own_limits(copula, covariance[own, own], confidence.multiplier(count))
            result[..., i, j] = result[..., j, i] = limits
    return result


class AveragedMeasures:
    def __init__(self, ensemble: Ensemble, confidence: Confidence, own_limits: OwnLimits) -> None:
        self.ensemble, self.confidence = ensemble, confidence
        kept: dict[tuple[Copula, float], Array] = {}

        def once(copula: Copula, covariance: Array, critical: float) -> Array:
            """Under ranks, members that differ only in their margins share a copula and its errors."""
            if (copula, critical) not in kept:
                kept[copula, critical] = own_limits(copula, covariance, critical)
            return kept[copula, critical]

        self._found = [_by_pair(member, ensemble, confidence, once) for member in ensemble.members]

    def of_group(self, names: Sequence[str], by_pair: bool) -> Array:
        """Standard errors and limits, shape (3, measures times pairs), or for the mean over the pairs."""
        i, j = _pair_positions(self.ensemble.members[0].model.components, names)
        found = np.array([member[..., i, j] for member in self._found])
        found = found.reshape(len(found), 4, -1) if by_pair else found.mean(axis=-1)
        return averaged_rows(found, self.ensemble, self.confidence)


def averaged_rows(found: Array, ensemble: Ensemble, confidence: Confidence) -> Array:
    """Standard errors and limits, from each member's values, standard errors and limits, shape (members, 4, n)."""
    low, high = ensemble.interval([Interval(value, *ends) for value, _, *ends in found], confidence)
    # The model-averaged variance, sum of w (se^2 + (value - estimate)^2) (Buckland, Burnham and Augustin 1997).
    squares = found[:, 1] ** 2 + (found[:, 0] - found[0, 0]) ** 2
    # A member that lacks a quantity has no say in it.
    lacking = np.isnan(found[:, 0]) & ~np.isnan(found[0, 0])
    weights = np.where(lacking, 0.0, [[member.weight] for member in ensemble.members])
    return np.array([np.sqrt(np.average(np.where(lacking, 0.0, squares), axis=0, weights=weights)), low, high])
