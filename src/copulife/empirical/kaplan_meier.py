"""Kaplan-Meier estimates, and pseudo-observations from them."""

from functools import cached_property
from typing import Any

import numpy as np

from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife.data import Lifetimes
from copulife.data.records import Kind, Lives, Records

#: So that a block of rows stays in the processor's cache.
_VALUES_AT_ONCE = 2**15


class KaplanMeier:
    """The product-limit estimate on rows with weights. A unit suspended at t is at risk of failing at t."""

    @quiet
    def __init__(self, time: Array, failed: Array, weights: Array, entry: Array | None = None) -> None:
        order = np.argsort(time)
        ordered, self.failed, self.weights = time[order], failed, weights
        failures = ordered[failed[order]]
        #: The distinct failure times, and how many of them each row's time has reached.
        self.times = failures[np.diff(failures, prepend=-np.inf) > 0]
        self.reached = np.empty(len(time), dtype=np.int32)
        self.reached[order] = np.cumsum(np.bincount(np.searchsorted(ordered, self.times), minlength=len(time)))
        self.deaths = self._by_step(weights * failed)
        self.at_risk = np.cumsum(self._by_step(weights)[::-1])[::-1]
        if entry is not None:
            late = np.bincount(np.searchsorted(self.times, entry, side="right"), weights, len(self.times) + 1)
            self.at_risk -= np.cumsum(late[:0:-1])[::-1]
        #: log S before the first failure and after each one.
        self.log_survival = np.append(0.0, np.cumsum(np.log1p(-self.deaths / self.at_risk)))

    def _by_step(self, values: Array) -> Array:
        return np.bincount(self.reached, values, len(self.times) + 1)[1:]

    @cached_property
    def cdf(self) -> Array:
        return -np.expm1(self.log_survival)

    @property
    @quiet
    def greenwood(self) -> Array:
        """Greenwood's variance of `log_survival`: the sum of d / (r (r - d)), for d deaths among r at risk."""
        return np.append(0.0, np.cumsum(self.deaths / (self.at_risk * (self.at_risk - self.deaths))))

    @cached_property
    def levels(self) -> Array:
        """The CDF rescaled to lie strictly between 0 and 1, as (n F + 1/2) / (n + 1)."""
        n = self.weights.sum()
        return (n * self.cdf + 0.5) / (n + 1)

    @property
    def pseudo(self) -> Array:
        """Each row's level, at the middle of its step for a failure. Without suspensions this is the average
        rank over n + 1."""
        return (self.levels[self.reached] + self.levels[self.reached - self.failed]) / 2

    @quiet
    def influence(self, gradient: Array, factors: Array, total: Array | None = None) -> Array:
        """The influence function of weighted sums of terms, through their pseudo-observations: what one more unit like
        each row would add. A term's derivative by its pseudo-observation is `gradient` times `factors`, shape (rows,
        sums). The result is added to `total`, if that is given.

        With d_j deaths among r_j at risk at the j-th failure time, a unit's influence on F at the k-th is

            S_k * sum over j <= k of (N_j - Y_j d_j / r_j) / (r_j - d_j)

        where N_j is 1 if the unit fails then, and Y_j is 1 if it is at risk. Exchanging the sums over j and k leaves
        cumulative sums, so the cost is linear in the rows.
        """
        from scipy.sparse import csc_array

        n, size, rows = self.weights.sum(), len(self.log_survival), len(self.weights)
        # A pseudo-observation is the mean of two levels, and a level's derivative by F is n / (n + 1).
        derivatives = self.weights * gradient * (n / (n + 1))
        failed = np.flatnonzero(self.failed)
        derivatives[failed] /= 2
        at_own_level = csc_array((derivatives, self.reached, np.arange(rows + 1)), shape=(size, rows))
        at_level_before = csc_array((derivatives[failed], (self.reached[failed] - 1, failed)), shape=(size, rows))
        by_cdf = (at_own_level + at_level_before) @ factors
        # For each j, the sum over k >= j of S_k times the derivative by F_k.
        later = np.cumsum((by_cdf * np.exp(self.log_survival)[:, None])[:0:-1], axis=0)[::-1]
        survivors = (self.at_risk - self.deaths)[:, None]
        jumps = np.pad(np.where(survivors > 0, later / survivors, 0.0), ((1, 0), (0, 0)))
        compensator = np.cumsum(jumps * np.append(0.0, self.deaths / self.at_risk)[:, None], axis=0)
        suspended_then_failed = np.vstack([-compensator, jumps - compensator])
        places = self.reached + size * self.failed
        if total is None:
            return suspended_then_failed.take(places, axis=0)
        step = 1 + _VALUES_AT_ONCE // factors.shape[1]
        for start in range(0, rows, step):
            total[start : start + step] += suspended_then_failed.take(places[start : start + step], axis=0)
        return total


class Ranks:
    """One component's pseudo-observations, with 1/2 in the rows that say nothing."""

    def __init__(self, lives: Lives) -> None:
        known = lives.kinds != Kind.UNKNOWN
        self.rows: Any = slice(None) if known.all() else known
        self.estimate = KaplanMeier(lives.lower[self.rows], lives.failed[self.rows], lives.counts[self.rows])
        self.values = np.full(lives.rows, 0.5)
        self.values[self.rows] = self.estimate.pseudo

    @property
    def prob(self) -> Prob:
        return Prob.from_p(self.values)

    def influence(self, gradient: Array, factors: Array, total: Array | None = None) -> Array:
        if isinstance(self.rows, slice):
            return self.estimate.influence(gradient, factors, total)
        total = np.zeros(factors.shape) if total is None else total
        total[self.rows] += self.estimate.influence(gradient[self.rows], factors[self.rows])
        return total


def ranks_of(records: Records) -> list[Ranks]:
    if not records.has_ranks:
        raise _refusals.RANKS_WITH_INTERVALS.error()
    return [Ranks(lives) for lives in records.each_component]


def pseudo_observations(x: Any) -> Array:
    """Average rank / (n + 1) in each column, which takes away the margins and leaves the dependence.

    Parameters
    ----------
    x
        Any real numbers, a column per variable. NaN stays NaN and does not count in n. For `Lifetimes` the ranks come
        from the Kaplan-Meier estimate, and a suspended life gets the level that it is known to exceed.

    Returns
    -------
    ndarray
        A row per unit, between 0 and 1.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.pseudo_observations([30, 10, 20]).tolist()
    [0.75, 0.25, 0.5]
    """
    if isinstance(x, Lifetimes):
        records = x._records
        records.check_mileages_known("A rank")
        values = np.column_stack([column.values for column in ranks_of(records)])
        return np.repeat(np.where(records.kinds == Kind.UNKNOWN, records.lower, values), records.counts, axis=0)
    from scipy.stats import rankdata

    values = _checks.variables(x, "x")
    if values.ndim not in (1, 2) or not values.size:
        raise DataError(f"x needs a row per unit and a column per variable, but has shape {values.shape}.")
    return rankdata(values, axis=0, nan_policy="omit") / (np.sum(~np.isnan(values), axis=0) + 1)
