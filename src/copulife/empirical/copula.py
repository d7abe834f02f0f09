"""The empirical copula: the share of the units whose pseudo-observations lie at or below a point."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.foreign_frames import in_order
from copulife.empirical.joint_survival import JointSurvival, WatchedLives
from copulife.empirical.kaplan_meier import KaplanMeier
from copulife.empirical.observed import Observed, observed

#: Points times rows that are compared at once.
_BLOCK = 2**22


def _by_dabrowska(axes: list[WatchedLives], shares: Array, weights: Array) -> Array:
    """C = F1 + F2 - 1 + S, interpolated between the ends of the cells. `shares` are the points' F1 and F2."""
    from scipy.interpolate import RegularGridInterpolator

    survival = JointSurvival(axes[0], axes[1], weights).survival
    cdf = 1 - survival[:, :1] - survival[:1] + survival
    inside = np.minimum(shares, [lives.covered for lives in axes])
    found = RegularGridInterpolator([lives.cdf[lives.ends] for lives in axes], cdf)(inside)
    # The estimate need not be a distribution, so it is held within the Frechet bounds. They meet where a share is 1.
    return np.asarray(np.clip(found, np.maximum(shares.sum(axis=1) - 1, 0), shares.min(axis=1)))


def _chance_of_watch(data: Observed) -> Array:
    """For each life, the Kaplan-Meier chance that a unit's record lasts until then. All its components must share its
    end, which is known unless all failed."""
    last, ended = data.values.max(axis=1), np.asarray(~data.failed.all(axis=1))
    if (np.where(data.failed, np.inf, data.values) < last[:, None] - 1e-9 * np.abs(last[:, None])).any():
        raise _refusals.EMPIRICAL_COPULA_WITH_UNEQUAL_ENDS.error()
    ends = KaplanMeier(last, ended, data.weights)
    return np.exp(ends.log_survival[np.searchsorted(ends.times, data.values)])


def _by_counting(data: Observed, axes: list[WatchedLives], points: Array) -> Array:
    """Each unit that is seen to lie below a point counts by the inverse of its chance of being seen there."""
    watched = np.ones(data.values.shape) if data.failed.all() else _chance_of_watch(data)
    found = []
    for block in np.array_split(points, 1 + len(points) * len(watched) // _BLOCK):
        counted = np.ones((len(block), len(watched)))
        for lives, u, chance in zip(axes, block.T, watched.T, strict=True):
            below = lives.failed & (lives.reached <= lives.step_at(u)[:, None])
            factor = np.where(u[:, None] == 1, 1.0, below / chance)
            counted = np.where(np.minimum(counted, factor) > 0, np.maximum(counted, factor), 0.0)
        found.append(counted @ data.weights)
    return np.minimum(np.concatenate(found) / data.weights.sum(), 1.0)


def empirical_copula(data: Any, u: ArrayLike) -> Array:
    """The share of the units whose pseudo-observations are all at or below `u`.

    With suspensions, a pair has Dabrowska's estimate. Three or more components need one end to each unit's record,
    and each unit counts by the inverse of its chance of being watched for long enough.

    Parameters
    ----------
    data
        As in `concordance`. Only the units that have all values count.
    u
        Shares failed, of shape (..., components). A 1 leaves that component out.

    Returns
    -------
    ndarray
        A value for each point; NaN beyond the part of a distribution that the records cover.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.empirical_copula([[1, 2], [2, 1], [3, 4], [4, 3]], [[0.5, 0.5], [0.7, 0.7]]).tolist()
    [0.5, 0.5]
    """
    whole = observed(data)
    found, size = whole.of(list(range(len(whole.names)))), len(whole.names)
    given = _checks.probabilities(in_order(u, found.names), "u")
    if given.ndim == 0 or given.shape[-1] != size:
        raise DataError(f"u needs {size} values along its last axis, but has shape {given.shape}.")
    if not found.failed.any(axis=0).all():
        raise DataError("The empirical copula needs failures of every component, on units where all lives are known.")
    points = given.reshape(-1, size)
    axes = [WatchedLives(found.values[:, j], found.failed[:, j], found.weights, points[:, j]) for j in range(size)]
    covered = np.all([lives.covers(own) for lives, own in zip(axes, points.T, strict=True)], axis=0)
    points, result = points[covered], np.full(len(points), np.nan)
    if size == 2 and not found.failed.all() and all(lives.steps for lives in axes):
        shares = np.column_stack([lives.cdf[lives.step_at(own)] for lives, own in zip(axes, points.T, strict=True)])
        result[covered] = _by_dabrowska(axes, np.where(points == 1, 1.0, shares), found.weights)
    else:
        result[covered] = _by_counting(found, axes, points)
    return result.reshape(given.shape[:-1])[()]
