"""Simulated futures: the parameters are drawn once for each path, and the count's own noise is added to that."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife._numerics.differences import forward_jacobian
from copulife.model import parameters
from copulife.model.ensemble import Ensemble, Member
from copulife.model.plain import PlainModel

#: With this many paths a 95 % limit is right to about 0.02 standard deviations.
PATHS = 20_000
#: In units of a parameter's own scale; well above the error of any copula's quadrature.
_STEP = 1e-3
#: As in `Confidence.multiplier`.
_LEAST_FAILURES = 20
#: Maps a model to its expected claims, shape (components, periods).
Expected = Callable[[PlainModel], Array]


class Costs(NamedTuple):
    """Of one claim, by component."""

    mean: Array
    variance: Array
    #: The number of claims on which those rest.
    claims: Array


def _gradient(model: PlainModel, function: Expected, value: Array) -> Array:
    """By the free parameters, from forward differences."""
    free = np.concatenate([part._free for part in model._parts])
    steps = _STEP * np.concatenate([part._free_scales for part in model._parts])
    bounds = np.hstack([part._free_bounds for part in model._parts]) - free
    return forward_jacobian(lambda move: function(parameters.moved_model(model, move)), 0 * free, steps, value, bounds)


def _deviations(member: Member, function: Expected, value: Array) -> Array:
    """The change in a function's value by one standard deviation along each axis of the parameters' error."""
    assert member.covariance is not None
    variances, axes = np.linalg.eigh(parameters.to_free_scale(member.model, member.covariance))
    return np.tensordot((axes * np.sqrt(np.maximum(variances, 0.0))).T, _gradient(member.model, function, value), 1)


@quiet
def from_ensemble(ensemble: Ensemble, expected: Expected, at_risk: Array, rng: np.random.Generator) -> Array:
    """The expected claims on each path, shape (paths, components, periods).

    The parameters act on the logarithm of the fleet's cumulative hazard, which is nearly linear in them. Normal draws
    of the parameters themselves would leave the curved ridge on which they lie.
    """
    if ensemble.resampled:
        return from_replicates([member.model for member in ensemble.members], expected)

    def log_hazard(model: PlainModel) -> Array:
        share = np.clip(np.nan_to_num(expected(model) / at_risk), 1e-300, 1 - 1e-12)
        return np.log(-np.log1p(-share))

    weights = np.array([member.weight for member in ensemble.members])
    sizes = np.diff(np.round(PATHS * np.cumsum(weights) / weights.sum()), prepend=0).astype(int)
    failures = max(np.median(list(ensemble.failures.values())), _LEAST_FAILURES) if ensemble.failures else 1e9
    drawn = []
    by_size: dict[int, Array] = {}
    for member, size in zip(ensemble.members, sizes, strict=True):
        value = log_hazard(member.model)
        # Families with as many parameters differ in their estimates, but hardly in their errors.
        if (count := len(parameters.flat_names(member.model))) not in by_size:
            by_size[count] = _deviations(member, log_hazard, value)
        widening = np.sqrt(failures / rng.chisquare(failures - 3, (size, 1)))
        drawn.append(
            value + np.tensordot(widening * rng.standard_normal((size, len(by_size[count]))), by_size[count], 1)
        )
    return np.asarray(-at_risk * np.expm1(-np.exp(np.concatenate(drawn))))


def from_replicates(models: Sequence[PlainModel], expected: Expected) -> Array:
    return np.array([expected(model) for model in models])[np.arange(PATHS) % len(models)]


@quiet
def counts(mean: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """Whole numbers with these means, and `dispersion` times that variance. Units that can claim only once give less
    than Poisson's, and components that claim together give more."""
    if dispersion > 1 + 1e-6:
        return rng.poisson(rng.gamma(mean / (dispersion - 1), dispersion - 1))
    if dispersion > 1 - 1e-6:
        return rng.poisson(mean)
    trials = np.maximum(np.round(mean / (1 - dispersion)), np.ceil(mean - 1e-9))
    return rng.binomial(trials.astype(np.int64), np.clip(np.nan_to_num(mean / trials), 0.0, 1.0))


@quiet
def bills(claims: Array, mean: Array, variance: float, rng: np.random.Generator) -> Array:
    """The cost of so many claims, each with this mean and variance."""
    if not variance > 0:
        return claims * mean
    size = np.abs(mean)
    return np.sign(mean) * rng.gamma(claims * size**2 / variance, np.where(size > 0, variance / size, 0.0))
