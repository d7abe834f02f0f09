"""The maximum of one component's likelihood over one family."""

import math
from dataclasses import dataclass

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.newton import Maximum, each, maximise
from copulife.data.records import Lives
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.margins import LocationSpread, Margin, Weibull

#: Below this curvature a standard error exceeds a hundred times the distribution's spread.
_FLAT = 1e-4
#: The condensed likelihood's maximum is kept if the exact one is this close to it there.
_SAME_LOGLIK = 1e-3
#: A scale of exp(600) is near the end of floating point.
_LARGEST_LOCATION = 600
_AT_THE_EDGE = "the likelihood keeps rising towards the edge of its range"


@dataclass(frozen=True)
class MarginEstimate:
    family: MarginFamily
    #: None if no estimate exists; `note` then says why.
    margin: Margin | None
    loglik: float = math.nan
    note: str = ""

    @property
    def size(self) -> int:
        """The number of fitted parameters."""
        return len(self.margin._free) if self.margin else len(self.family.parameter_names)


def estimate_margin(likelihood: MarginLikelihood, family: MarginFamily) -> MarginEstimate:
    if len(family.parameter_names) > 1 and _all_at_one_age(likelihood.lives):
        return _no_estimate(family, "all failures may lie at one age, and no unit is known to outlive it")
    if issubclass(family.base, LocationSpread):
        found = _by_location_and_spread(likelihood, family.base)
    else:
        found = _from_starts(likelihood, family.base)
    return MarginEstimate(family, *found) if found else _no_estimate(family, _AT_THE_EDGE)


def _no_estimate(family: MarginFamily, reason: str) -> MarginEstimate:
    return MarginEstimate(family, None, note=f"no finite {family.name.title()} estimate exists: {reason}")


def _all_at_one_age(lives: Lives) -> bool:
    """Where one age could be every failure's and no unit outlives it, zero spread explains the data best."""
    return bool(np.fmax.reduce(lives.lower) <= np.fmin.reduce(lives.upper))


def _is_interior(found: Maximum, bounds: Array) -> bool:
    return found.converged and found.curvature > _FLAT and bool(((found.x > bounds[0]) & (found.x < bounds[1])).all())


def _by_location_and_spread(likelihood: MarginLikelihood, family: type[LocationSpread]) -> tuple[Margin, float] | None:
    """The fast path, which evaluates a whole stencil of parameters in one pass."""
    centre, spread, share = likelihood.guess(family._logarithmic)
    size = len(family._parameters)
    log_unit = math.log(spread) if size == 2 else 0.0

    # The coordinates are the failures' centre in units of the spread, and the spread relative to the data's.
    # They do not depend on the unit of measure, and stay nearly uncorrelated under heavy censoring.
    def place(points: Array) -> tuple[Array, Array]:
        log_spread = points[:, 1] + log_unit if size == 2 else np.zeros(len(points))
        return centre - 10 * np.sinh(points[:, 0] / 10) * np.exp(log_spread), log_spread

    bounds = np.array([[-60.0, -14.0], [60.0, 7.0]])[:, :size]
    start = np.array([math.log(share) / 2, 0.0][:size])
    found = maximise(lambda points: likelihood.values(family, *place(points), exact=False), start, bounds, 1e-4, 2e-5)
    loglik = found.value
    if likelihood.is_condensed(family._logarithmic):
        loglik = likelihood.values(family, *place(found.x[None]))[0]
        if not abs(loglik - found.value) < _SAME_LOGLIK:
            found = maximise(lambda points: likelihood.values(family, *place(points)), found.x, bounds, 1e-4, 2e-5)
            loglik = found.value
    location, log_spread = (float(value[0]) for value in place(found.x[None]))
    if not _is_interior(found, bounds) or (family._logarithmic and abs(location) > _LARGEST_LOCATION):
        return None
    return family._placed(location, log_spread), float(loglik)


def _from_starts(likelihood: MarginLikelihood, family: type[Margin]) -> tuple[Margin, float] | None:
    """Any number of parameters: the best maximum from the family's own start values."""
    rough = _by_location_and_spread(likelihood, Weibull)
    if rough is None or not isinstance(weibull := rough[0], Weibull):
        return None
    found = [climb(likelihood, start) for start in family._starts(weibull.shape, weibull.scale)]
    return max(filter(None, found), key=lambda result: result[1], default=None)


def climb(likelihood: MarginLikelihood, start: Margin) -> tuple[Margin, float] | None:
    """The nearest interior maximum, if there is one."""
    origin, scales = start._free, start._free_scales
    bounds = (start._free_bounds - origin) / scales

    def value(x: Array, exact: bool = False) -> float:
        try:
            return likelihood.value(start._with_free(origin + scales * x), exact)
        except (OverflowError, DataError):
            return -math.inf

    found = maximise(each(value), np.zeros(len(origin)), bounds, 1e-4, 2e-5)
    if found.converged and not abs(value(found.x, True) - found.value) < _SAME_LOGLIK:
        found = maximise(each(lambda x: value(x, True)), found.x, bounds, 1e-4, 2e-5)
    return (start._with_free(origin + scales * found.x), value(found.x, True)) if _is_interior(found, bounds) else None
