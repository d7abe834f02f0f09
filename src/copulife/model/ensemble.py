"""What a fitted model remembers: the ages that its data cover, and the models that the data cannot rule out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._intervals import Confidence
from copulife._numerics import Array, quiet
from copulife.model.conditions import Profiles
from copulife.model.plain import PlainModel

#: Stands in for an infinite logarithm; no finite one in double precision is as large.
_HUGE = 1e4
#: Enough halvings to take a bracket of that size to 1e-12.
_HALVINGS = 55


@dataclass(frozen=True)
class Origin:
    #: The unit of the lives, such as "km".
    unit: str | None = None
    units: int | None = None
    #: The greatest age at which each component was seen. Beyond it the model extrapolates.
    horizon: dict[str, float] | None = None
    identified: bool = True
    warnings: tuple[str, ...] = ()
    #: The age before which a left-truncated component was hardly seen, and the model also extrapolates.
    onset: dict[str, float] = field(default_factory=dict)
    #: The covariates of the fleet's units, if the model has any.
    profiles: Profiles | None = None
    #: The greatest age in months at which a unit was watched, where the usage rate was fitted.
    months: float | None = None
    #: False where too few lives began together. Intervals then span the bounds that hold under any dependence.
    shows_dependence: bool = True


@dataclass(frozen=True, eq=False)
class Member:
    model: PlainModel
    weight: float = 1.0
    #: Of the parameters as users see them, in the order of `parameters.names`. A bootstrap replicate has none.
    covariance: Array | None = None
    #: Its information criterion less the best model's, such as delta AIC. A member may stand for others, so this does
    #: not follow from its weight.
    gap: float = 0.0


class Interval(NamedTuple):
    """Quantities under one member, with the limits that they would have if that member's families were known."""

    value: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Models with weights, which give an interval for any function of a model.

    One member gives its own delta-method interval. Akaike weights give an interval that includes the choice of
    families; the best model then comes first, and its own interval lies within. Members without a covariance are
    bootstrap replicates.
    """

    method: str
    members: tuple[Member, ...]
    #: By component. Intervals are widened where they rest on few failures.
    failures: dict[str, int] | None = None

    @property
    def resampled(self) -> bool:
        return self.members[0].covariance is None

    def interval(self, found: Sequence[Interval], confidence: Confidence) -> tuple[Array, Array]:
        """Limits from those of each member, on a scale on which the estimates are about normal. Of several
        members, each limit is the further of the model-averaged one and the profiled one."""
        if self.resampled:
            return confidence.percentiles(np.array([limits.value for limits in found]))
        if len(found) == 1:
            return found[0].low, found[0].high
        weights, gaps = np.array([(member.weight, member.gap) for member in self.members]).T
        low, high = averaged_limits(found, weights, confidence)
        least, most = profiled_limits(found, gaps, confidence)
        return np.fmin(low, least), np.fmax(high, most)


@quiet
def averaged_limits(found: Sequence[Interval], weights: Array, confidence: Confidence) -> tuple[Array, Array]:
    """The model-averaged tail area interval (Turek and Fletcher 2012). With weights w, estimates m and standard errors
    s, a limit x solves

        sum over the members of w Phi((x - m) / s) = tail, or 1 - tail

    The sum rises with x, and the root lies among the members' own limits, so it is found by bisection.
    """
    value, low, high = (np.clip(np.array(side, dtype=float), -_HUGE, _HUGE) for side in zip(*found, strict=True))
    low, high = np.where(np.isnan(low), value, low), np.where(np.isnan(high), value, high)
    critical = -special.ndtri(confidence.tail)
    # A member's own limits need not be symmetric, so each side has its own standard error.
    se_below = np.nan_to_num(np.abs((value - low) / critical))
    se_above = np.nan_to_num(np.abs((high - value) / critical))
    shares = np.where(np.isnan(value), 0.0, weights[:, None])
    shares /= shares.sum(axis=0)

    def quantile(probability: float) -> Array:
        left, right = np.fmin.reduce(np.vstack([low, high])), np.fmax.reduce(np.vstack([low, high]))
        for _ in range(_HALVINGS):
            middle = (left + right) / 2
            z = (middle - value) / np.where(middle < value, se_below, se_above)
            # A member without error gives 0 / 0 at its own value, where its CDF is 1.
            area = (shares * special.ndtr(np.nan_to_num(z, nan=np.inf))).sum(axis=0)
            too_low = area < probability
            left, right = np.where(too_low, middle, left), np.where(too_low, right, middle)
        # A limit that has closed on a member without error, such as independence's tau of 0, is that value.
        exact = np.where((value >= left) & (value <= right), value, np.nan)
        return np.asarray(np.where(np.isnan(exact).all(axis=0), right, np.fmin.reduce(exact)))

    least, most = quantile(confidence.tail), quantile(1 - confidence.tail)
    return _unclipped(least), _unclipped(most)


@quiet
def profiled_limits(found: Sequence[Interval], gaps: Array, confidence: Confidence) -> tuple[Array, Array]:
    """The limits of the penalised likelihood, profiled over the members.

    A member with estimate m and standard error s has the deviance gap + ((x - m) / s)^2 at x. That is within z^2, for
    the critical value z, up to sqrt(1 - gap / z^2) of the way to its own limits. The interval spans all those ranges.

    Averaging alone covers too seldom where the truth is the most extreme of the families, since all the error then
    lies on one side, where that family's tail counts only by its weight.
    """
    value, low, high = (np.array(side, dtype=float) for side in zip(*found, strict=True))
    critical = -special.ndtri(confidence.tail)
    # A gap above z^2 gives NaN, which fmin and fmax pass over.
    share = np.sqrt(1 - gaps / critical**2)[:, None] if critical > 0 else np.nan
    below, above = (np.where(np.isinf(value), 0.0, distance) for distance in (value - low, high - value))
    return np.fmin.reduce(value - share * below), np.fmax.reduce(value + share * above)


def _unclipped(x: Array) -> Array:
    return np.asarray(np.where(np.abs(x) < _HUGE, x, x * np.inf))
