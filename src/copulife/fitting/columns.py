"""Lives carried to the probability scale, by their ranks or by fitted margins."""

import numpy as np

from copulife._numerics import Prob
from copulife.data import Lifetimes
from copulife.fitting.likelihood import Column
from copulife.fitting.ranks import Ranked
from copulife.fitting.records import Kind, kinds
from copulife.margins import Margin


def by_ranks(data: Lifetimes, j: int, ranks: Ranked) -> Column:
    return Column(kinds(data._lower[:, j], data._upper[:, j]), ranks.prob)


def by_steps(data: Lifetimes, j: int, ranks: Ranked) -> Column:
    """Like `by_ranks`, but a large tie is the interval that its Kaplan-Meier step covers, and `upper` is the end
    of every failure's step."""
    estimate, start, end = ranks.estimate, ranks.values.copy(), ranks.values.copy()
    end[ranks.rows] = estimate.levels[estimate.reached]
    start[ranks.rows] = estimate.levels[estimate.reached - estimate.failed]
    tied = np.zeros(len(start), dtype=bool)
    tied[ranks.rows] = estimate.failed & np.append(False, estimate.deaths > 1)[estimate.reached]
    tied &= end - start > 0.005 * end.max()
    known = np.where(tied, Kind.INTERVAL, kinds(data._lower[:, j], data._upper[:, j]))
    return Column(known, Prob.from_p(np.where(tied, start, ranks.values)), Prob.from_p(end))


def by_margin(data: Lifetimes, j: int, margin: Margin) -> Column:
    lower, upper = data._lower[:, j], data._upper[:, j]
    entry = None
    if data._entry is not None:
        lower = np.maximum(lower, data._entry[:, j])
        # No entry age is no condition, also for a family that allows negative lives.
        entry = margin._prob(np.where((data._entry[:, j] > 0) & (lower > 0), data._entry[:, j], -np.inf))
    known = kinds(lower, upper)
    left = known == Kind.LEFT
    at = margin._prob(np.where(left, upper, lower) if left.any() else lower)
    return Column(known, at, margin._prob(upper) if (known == Kind.INTERVAL).any() else None, entry)
