"""Lives carried to the probability scale, by their ranks or by fitted margins."""

import numpy as np

from copulife._numerics import Prob
from copulife.data.records import Kind, Lives, kinds_between
from copulife.empirical.kaplan_meier import Ranks
from copulife.fitting.likelihood.column import Column
from copulife.margins import Margin

#: A tie that covers less than this share of the failures is too narrow to matter.
_LARGE_TIE = 0.005


def by_ranks(lives: Lives, ranks: Ranks) -> Column:
    return Column(lives.kinds, ranks.prob, ages=lives.lower)


def by_steps(lives: Lives, ranks: Ranks) -> Column:
    """Like `by_ranks`, but a large tie is the interval that its Kaplan-Meier step covers, and `upper` is the end
    of every failure's step."""
    estimate, start, end = ranks.estimate, ranks.values.copy(), ranks.values.copy()
    end[ranks.rows] = estimate.levels[estimate.reached]
    start[ranks.rows] = estimate.levels[estimate.reached - estimate.failed]
    tied = np.zeros(len(start), dtype=bool)
    tied[ranks.rows] = estimate.failed & np.append(False, estimate.deaths > 1)[estimate.reached]
    tied &= end - start > _LARGE_TIE * end.max()
    kinds = np.where(tied, Kind.INTERVAL, lives.kinds)
    return Column(kinds, Prob.from_p(np.where(tied, start, ranks.values)), Prob.from_p(end))


def by_margin(lives: Lives, margin: Margin) -> Column:
    lower, upper, entry = lives.lower, lives.upper, None
    if lives.entry is not None:
        lower = np.maximum(lower, lives.entry)
        # No entry age is no condition, also for a family that allows negative lives.
        entry = margin._prob(np.where((lives.entry > 0) & (lower > 0), lives.entry, -np.inf))
    kinds = kinds_between(lower, upper)
    left = kinds == Kind.LEFT
    at = margin._prob(np.where(left, upper, lower) if left.any() else lower)
    return Column(kinds, at, margin._prob(upper) if (kinds == Kind.INTERVAL).any() else None, entry, lower)
