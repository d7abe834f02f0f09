"""The posterior mode of a normal hierarchical model, in which each of many groups borrows from the others.

Group j has a few parameters x_j with a log-likelihood of their own, and

    x_j ~ normal(m, own_sd^2),     m ~ normal(centre, common_sd^2)

So a group with much data follows them, one with none takes the common mean m, and any other lies between. Given m the
groups are independent. Newton's equations are therefore solved through the Schur complement of m, at a cost in
proportion to the number of groups.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet

#: From the parameters, shape (groups, k), to each group's log-likelihood and its gradient.
Groups = Callable[[Array], tuple[Array, Array]]

#: Of the differences of the gradient, on scales of about 1.
_STEP = 1e-5
#: The search ends where a step is predicted to gain less than this, which is within a hundredth of a standard error of
#: the mode. Where every pass is slow enough for a pilot, it ends with a step from within half a standard error.
_ENOUGH, _ENOUGH_AFTER_PILOT = 1e-4, 0.1
#: The longest move of any parameter in one step. The quadratic model of a logarithm says little beyond it.
_LONGEST = 1.5
_MOST_STEPS, _MOST_HALVINGS = 100, 25
#: From a pilot's mode, so many steps reach all that the records determine well. The rest would go to a parameter that
#: drifts towards the end of its range, and hardly changes the distribution.
_STEPS_AFTER_PILOT = 3


class Hierarchy(NamedTuple):
    centre: Array
    common_sd: Array
    own_sd: Array

    def common_mean(self, x: Array) -> Array:
        """The m that is most likely given the groups' parameters."""
        own, common = self.own_sd**-2, self.common_sd**-2
        return np.asarray((own * x.sum(axis=0) + common * self.centre) / (own * len(x) + common))

    def own_penalties(self, x: Array, mean: Array) -> Array:
        return np.asarray(np.square((x - mean) / self.own_sd).sum(axis=1) / 2)

    def penalty(self, x: Array) -> float:
        mean = self.common_mean(x)
        return float(self.own_penalties(x, mean).sum() + np.square((mean - self.centre) / self.common_sd).sum() / 2)


class ModeCovariance(NamedTuple):
    """The normal approximation. Its covariance between groups i and j is pull_i common pull_j', plus own_j if i = j."""

    #: Each group's covariance given m, shape (groups, k, k); and the derivatives of its mode by m.
    own: Array
    pull: Array
    #: The covariance of m.
    common: Array

    @staticmethod
    def of(information: Array, prior: Hierarchy) -> "ModeCovariance":
        precision = np.diag(prior.own_sd**-2)
        own = np.linalg.inv(information + precision)
        pull = own @ precision
        schur = np.diag(prior.common_sd**-2) + (precision - precision @ pull).sum(axis=0)
        return ModeCovariance(own, pull, np.linalg.inv(schur))

    def times(self, vectors: Array) -> Array:
        """The covariance times vectors of shape (groups, k, n)."""
        through_mean = self.common @ np.tensordot(self.pull, vectors, axes=([0, 1], [0, 1]))
        return np.asarray(self.own @ vectors + self.pull @ through_mean)

    @property
    def variances(self) -> Array:
        return np.asarray(np.einsum("jkk->jk", self.own + self.pull @ self.common @ self.pull.transpose(0, 2, 1)))


@quiet
def information(groups: Groups, x: Array) -> Array:
    """Each group's observed information, without its negative eigenvalues. One pass moves a parameter of all groups."""
    gradient = groups(x)[1]
    found = np.stack([(gradient - groups(x + move)[1]) / _STEP for move in _STEP * np.eye(x.shape[1])], axis=1)
    values, axes = np.linalg.eigh(np.nan_to_num(found + found.transpose(0, 2, 1)) / 2)
    return np.asarray(axes * np.maximum(values, 0.0)[:, None, :] @ axes.transpose(0, 2, 1))


@quiet
def posterior_mode(groups: Groups, start: Array, prior: Hierarchy, pilot: Groups | None = None) -> Array:
    """Newton's method with step halving. The information is that of the `pilot`, if one is given."""
    x, (values, gradient) = start, groups(start)
    for _ in range(_STEPS_AFTER_PILOT if pilot else _MOST_STEPS):
        height = values.sum() - prior.penalty(x)
        ascent = gradient - (x - prior.common_mean(x)) / prior.own_sd**2
        step = ModeCovariance.of(information(pilot or groups, x), prior).times(ascent[..., None])[..., 0]
        gain = np.sum(step * ascent) / 2
        if not gain > _ENOUGH:
            break
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST, 1.0)
        if pilot and gain < _ENOUGH_AFTER_PILOT:
            return np.asarray(x + step)
        for _ in range(_MOST_HALVINGS):
            values, gradient = groups(x + step)
            if values.sum() - prior.penalty(x + step) > height and np.isfinite(gradient).all():
                break
            step /= 2
        else:
            break
        x = x + step
    return x
