"""The causes that can show in a table of claims. Each is a term of one Poisson model, beside the rate by age.

Age, cohort and calendar month are tied by one equation, so a trend in one looks like a trend in another. The terms are
therefore runs, steps and cycles. A term's `cost` is the deviance that it must explain to be believed: about twice the
logarithm of the number of distinct candidates of its kind, over the false alarms that its kind is allowed.
"""

import math
from dataclasses import dataclass

import numpy as np

from copulife._numerics import Array
from copulife.empirical.cohorts.table import ClaimTable

#: Of a run that has ended, and of one that lasts to the latest month, which has far fewer candidates. A fault is
#: usually put right and an improvement kept, so the other two cases need more evidence.
_RUN_COSTS = {("ended", "worse"): 17.0, ("ended", "better"): 19.0, ("open", "worse"): 16.0, ("open", "better"): 13.0}
#: On a huge fleet any difference is significant. Less than these factors on the claims is no batch, and no spike.
LEAST_RUN_RATIO, LEAST_SPIKE_RATIO = 1.25, 1.5
#: A season that moves the claims by less than this factor, from trough to peak, is not worth a word.
_LEAST_SWING = 1.15


def run_cost(is_open: Array | bool, is_worse: Array | bool) -> Array:
    ended = np.where(is_worse, _RUN_COSTS["ended", "worse"], _RUN_COSTS["ended", "better"])
    return np.where(is_open, np.where(is_worse, _RUN_COSTS["open", "worse"], _RUN_COSTS["open", "better"]), ended)


class Term:
    #: Whether each part could raise a false alarm of this kind, so that the cost rises with the number of parts.
    alarms = True

    def design(self, table: ClaimTable) -> Array:
        """Shape (coefficients, cohorts, months of service), or one that broadcasts to it."""
        raise NotImplementedError

    def cost(self, table: ClaimTable, coefficients: Array) -> float:
        """Infinite where the coefficients do not describe such a cause."""
        raise NotImplementedError


@dataclass(frozen=True)
class Run(Term):
    """The units sold or built from the `first` month to the `last` claim at another rate, at every age."""

    axis: str
    first: int
    last: int

    def cohorts(self, table: ClaimTable) -> Array:
        months = table.axes[self.axis]
        return np.asarray((months >= self.first) & (months <= self.last))

    def design(self, table: ClaimTable) -> Array:
        return self.cohorts(table)[None, :, None]

    def cost(self, table: ClaimTable, coefficients: Array) -> float:
        if abs(coefficients[0]) < math.log(LEAST_RUN_RATIO):
            return math.inf
        return float(run_cost(self.last >= table.axes[self.axis].max(), coefficients[0] > 0))


@dataclass(frozen=True)
class Spike(Term):
    """The units of a run claim more from the calendar month `start` to `end`, as in a campaign or an epidemic."""

    run: Run
    start: int
    end: int

    def design(self, table: ClaimTable) -> Array:
        return np.asarray(self.run.design(table) & (table.months >= self.start) & (table.months <= self.end))

    def cost(self, table: ClaimTable, coefficients: Array) -> float:
        # Units that have claimed more for nearly all of their short lives are a batch, until time shows otherwise.
        lifelong = self.end >= table.last and self.start <= table.sold[self.run.cohorts(table)].min() + 2
        return math.inf if lifelong or coefficients[0] < math.log(LEAST_SPIKE_RATIO) else 28.0


@dataclass(frozen=True)
class Season(Term):
    """A Fourier series in the time of year."""

    harmonics: int

    def at(self, months: Array) -> Array:
        """The terms at moments that are given in months."""
        angles = np.multiply.outer(np.arange(1, self.harmonics + 1), 2 * np.pi * months / 12)
        return np.concatenate([np.cos(angles), np.sin(angles)])

    def design(self, table: ClaimTable) -> Array:
        return self.at(table.months + 0.5)

    def cost(self, table: ClaimTable, coefficients: Array) -> float:
        if np.ptp(coefficients @ self.at(np.arange(12) + 0.5)) < math.log(_LEAST_SWING):
            return math.inf
        return 10.0 + 9.0 * (self.harmonics - 1)


@dataclass(frozen=True)
class LateReports(Term):
    """The latest months lack claims that are still to be reported. The lack fades over so many `months`.

    It is here so that the youngest cohorts, which have only those months, are not taken for a better design.
    """

    months: float
    alarms = False

    def design(self, table: ClaimTable) -> Array:
        return np.exp(-np.maximum(table.last - table.months, 0) / self.months)[None]

    def cost(self, table: ClaimTable, coefficients: Array) -> float:
        return 5.0 if coefficients[0] < 0 else math.inf
