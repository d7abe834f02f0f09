"""The predictive distribution of the claims, by Monte Carlo.

Each path draws the parameters once, which gives its expected claims, and then draws a count and a bill around those.
"""

from collections.abc import Callable, Hashable, Sequence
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
#: A dispersion this near 1 is Poisson's, where the other two distributions would need an infinite parameter.
_POISSON = 1e-6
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
    """V^(1/2) times the gradient: the function's change by one standard deviation along each principal axis of the
    parameters' covariance V."""
    assert member.covariance is not None
    variances, axes = np.linalg.eigh(parameters.to_free_scale(member.model, member.covariance))
    return np.tensordot((axes * np.sqrt(np.maximum(variances, 0.0))).T, _gradient(member.model, function, value), 1)


@quiet
def from_ensemble(ensemble: Ensemble, expected: Expected, at_risk: Array, rng: np.random.Generator) -> Array:
    """The expected claims on each path, shape (paths, components, periods).

    It is the delta method on log(-log(1 - expected / at_risk)), the fleet's log cumulative hazard, which is nearly
    linear in the parameters. Normal draws of the parameters themselves would leave the likelihood's curved ridge.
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
    deviations: dict[Hashable, Array] = {}
    for member, size in zip(ensemble.members, sizes, strict=True):
        value = log_hazard(member.model)
        # Families with as many parameters and the same runs differ in their estimates, but hardly in their errors.
        kind = len(parameters.flat_names(member.model)), *member.model._all_covariates
        if kind not in deviations:
            deviations[kind] = _deviations(member, log_hazard, value)
        # A multivariate t, with the scale and the degrees of freedom of `Confidence.multiplier`.
        widening = np.sqrt(failures / rng.chisquare(failures - 3, (size, 1)))
        errors = widening * rng.standard_normal((size, len(deviations[kind])))
        drawn.append(value + np.tensordot(errors, deviations[kind], 1))
    return np.asarray(-at_risk * np.expm1(-np.exp(np.concatenate(drawn))))


def from_replicates(models: Sequence[PlainModel], expected: Expected) -> Array:
    return np.array([expected(model) for model in models])[np.arange(PATHS) % len(models)]


@quiet
def counts(mean: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """Counts with these means, and variances of `dispersion` times the mean: negative binomial above 1, where
    components claim together, and binomial below it, where units can claim only once."""
    if dispersion > 1 + _POISSON:
        return rng.poisson(rng.gamma(mean / (dispersion - 1), dispersion - 1))
    if dispersion > 1 - _POISSON:
        return rng.poisson(mean)
    trials = np.maximum(np.round(mean / (1 - dispersion)), np.ceil(mean - 1e-9))
    return rng.binomial(trials.astype(np.int64), np.clip(np.nan_to_num(mean / trials), 0.0, 1.0))


@quiet
def bills(claims: Array, mean: Array, variance: float, rng: np.random.Generator) -> Array:
    """The cost of so many claims, each a gamma variable with this mean and variance. A negative mean is a refund."""
    if not variance > 0:
        return claims * mean
    size = np.abs(mean)
    return np.sign(mean) * rng.gamma(claims * size**2 / variance, np.where(size > 0, variance / size, 0.0))
