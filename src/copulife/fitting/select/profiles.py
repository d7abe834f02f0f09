"""A few of a fleet's units, weighted so that their mean curve is the whole fleet's.

This is quadrature by moment matching. By Caratheodory's theorem, k + 1 units with positive weights can match the
fleet's means of any k functions, and non-negative least squares finds them.
"""

from collections.abc import Sequence

import numpy as np

from copulife import _switches
from copulife._numerics import Array, Prob, quiet
from copulife.data.records import Records
from copulife.model.conditions import Profiles
from copulife.model.plain import PlainModel

#: The units whose mean is matched, and those from which the profiles are chosen. More would add time and no digit.
_MOST_TARGETS, _MOST_CANDIDATES = 50_000, 3000
#: The normal scores of the ages at which curves are matched.
_SCORES = np.array([-4.5, -3.5, -2.7, -2.0, -1.4, -0.8, -0.3, 0.2, 0.7, 1.3, 2.0])
#: So many of those ages, over all components, are used. The curves are too smooth for more to add anything.
_AGES = 24
#: The weight of the covariates' own means beside the curves'. They matter less, since they only place the band.
_COVARIATE_WEIGHT = 0.1
#: The weight of the equation that the profiles' weights add up to 1, which is to hold more closely than the others.
_SUM_WEIGHT = 10.0
#: The shortest-lived units decide the earliest failures, so this many at each end are candidates whatever the stride.
_EXTREMES = 20


def _evenly(profiles: Profiles, order: Array, most: int) -> Profiles:
    """A systematic sample along an order."""
    if len(profiles) <= most:
        return profiles
    places = np.searchsorted(np.cumsum(profiles.weights[order]), (np.arange(most) + 0.5) / most)
    return profiles.take(*np.unique(order[np.minimum(places, len(order) - 1)], return_counts=True))


def _log_lives(model: PlainModel, profiles: Profiles) -> Array:
    """Each component's log factor, shape (components, profiles)."""
    return np.log([np.broadcast_to(law._for_units(profiles.by_unit)[1], len(profiles)) for law in model._laws.values()])


@quiet
def _curves(model: PlainModel, profiles: Profiles, ages: Array) -> Array:
    """For each profile, at each age: each component failed, all failed and any failed, were they independent."""
    states = []
    for law in model._laws.values():
        baseline, factors = law._for_units(profiles.by_unit)
        states.append(baseline._prob(ages[:, None] / np.broadcast_to(factors, len(profiles))))
    systems = [np.exp(sum(u.logp for u in states)), -np.expm1(sum(u.logq for u in states))]
    return np.vstack([*(u.p for u in states), *systems])


def _typical_ages(model: PlainModel, profiles: Profiles) -> Array:
    """Spread over the lives of every component, from the shortest-lived units to the longest."""
    ages = []
    for law, log_factors in zip(model._laws.values(), _log_lives(model, profiles), strict=True):
        quantiles = np.quantile(log_factors, [0.02, 0.5, 0.98], weights=profiles.weights, method="inverted_cdf")
        ages.append(np.outer(np.exp(quantiles), law._for_units(profiles.by_unit)[0]._quantile(Prob.from_z(_SCORES))))
    found = np.sort(np.ravel(ages))
    found = found[(found > 0) & np.isfinite(found)]
    return found[np.linspace(0, len(found) - 1, _AGES).astype(int)]


def fleet_profiles(model: PlainModel, records: Records, also: Sequence[str] = ()) -> Profiles | None:
    """Every distinct set of values if they are few. Otherwise non-negative least squares finds units whose weighted
    curves and covariates have the fleet's means, and needs no more units than it has means to match. `also` names the
    values that only rival models use."""
    if not model._profiled_covariates:
        return None
    keys = [*(covariate.key for covariate in model._profiled_covariates), *also]
    whole = Profiles.distinct({key: records.by_unit[key] for key in keys}, records.counts)
    if not _switches.FEWER_PROFILES.exceeded(len(whole)):
        return whole
    from scipy.optimize import nnls

    targets = _evenly(whole, np.argsort(_log_lives(model, whole).sum(axis=0)), _MOST_TARGETS)
    log_lives = _log_lives(model, targets)
    curves = _curves(model, targets, _typical_ages(model, targets))
    means = curves @ targets.weights
    design = np.vstack([c.design(targets.by_unit[c.key]) for c in model._profiled_covariates])
    design -= (design @ targets.weights)[:, None]
    design /= np.sqrt(design**2 @ targets.weights)[:, None] + 1e-300
    # Each function has the mean 0 over the fleet. Curves count relative to their size, so that early ages do.
    functions = np.vstack([curves[means > 0] / means[means > 0, None] - 1, _COVARIATE_WEIGHT * design])
    # Their leading principal components are matched: one fewer than profiles, since the sum of weights takes one.
    matched = _switches.FEWER_PROFILES.limit - 1
    leading = np.linalg.eigh((functions * targets.weights) @ functions.T)[1][:, -matched:]
    extremes = np.argsort(log_lives, axis=1)[:, [*range(_EXTREMES), *range(-_EXTREMES, 0)]].ravel()
    candidates = np.union1d(np.arange(0, len(targets), 1 + len(targets) // _MOST_CANDIDATES), extremes)
    matrix = np.vstack([leading.T @ functions[:, candidates], np.full(len(candidates), _SUM_WEIGHT)])
    goal = np.append(np.zeros(len(matrix) - 1), _SUM_WEIGHT)
    weights = nnls(matrix, goal, maxiter=100 * len(matrix))[0]
    return targets.take(candidates[weights > 0], weights[weights > 0])
