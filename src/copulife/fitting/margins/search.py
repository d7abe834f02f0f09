"""Local searches for the maximum of one component's likelihood."""

import math
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array
from copulife._numerics.differences import each
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.optimise import OUT_OF_RANGE, Maximum, Newton, Objective, maximise
from copulife.margins import LocationSpread, Margin

#: Below this curvature a standard error exceeds a hundred times the distribution's spread.
_FLAT = 1e-4
#: The condensed likelihood's maximum is kept if the finely condensed one is this close to it there.
_SAME_LOGLIK = 1e-3
#: A scale of exp(600) is near the end of floating point.
_LARGEST_LOCATION = 600
#: For the fast path's two coordinates. They allow a location 2,000 spreads from the failures, and a spread from a
#: millionth of theirs to a thousand times it. A search that gets so far has no maximum to find.
_BOUNDS = np.array([[-60.0, -14.0], [60.0, 7.0]])


class LocalMaximum(NamedTuple):
    """Where a search ended."""

    margin: Margin
    #: The log-likelihood less the margin's penalty, on the condensed rows.
    value: float
    #: Whether it converged inside the bounds, with a positive definite information.
    interior: bool


def is_interior(found: Maximum, bounds: Array) -> bool:
    inside = bool(((found.x > bounds[0]) & (found.x < bounds[1])).all())
    return found.converged and found.curvature > _FLAT and inside


def by_location_and_spread(likelihood: MarginLikelihood, family: type[LocationSpread]) -> tuple[Margin, float] | None:
    """The estimate and its log-likelihood, by the fast path, which evaluates a whole stencil in one pass.

    The first coordinate is the standardised residual of the failures' mean, z = (mean - location) / spread, held as
    10 asinh(z / 10) so that a distant location takes few steps. The second is log(spread / the failures' standard
    deviation). Neither depends on the unit of measure, and they stay nearly uncorrelated under heavy censoring.
    """
    mean, sd, share_failed = likelihood.rough_moments(family._logarithmic)
    size = len(family._parameters)

    def place(points: Array) -> tuple[Array, Array]:
        log_spread = points[:, 1] + math.log(sd) if size == 2 else np.zeros(len(points))
        return mean - 10 * np.sinh(points[:, 0] / 10) * np.exp(log_spread), log_spread

    bounds = _BOUNDS[:, :size]
    # The failures' z is near the log of the share failed for a Weibull, and nearer 0 for the other families.
    start = np.array([math.log(share_failed) / 2, 0.0][:size])
    method = Newton(tolerance=2e-5, step=1e-4)
    condensed = Objective.vectorised(lambda points: likelihood.values(family, *place(points), fine=False), bounds)
    found = maximise(condensed, start, method)
    loglik = found.value
    if likelihood.is_condensed(family._logarithmic):
        loglik = likelihood.values(family, *place(found.x[None]))[0]
        if not abs(loglik - found.value) < _SAME_LOGLIK:
            fine = Objective.vectorised(lambda points: likelihood.values(family, *place(points)), bounds)
            found = maximise(fine, found.x, method)
            loglik = found.value
    location, log_spread = (float(value[0]) for value in place(found.x[None]))
    if not is_interior(found, bounds) or (family._logarithmic and abs(location) > _LARGEST_LOCATION):
        return None
    return family._placed(location, log_spread), float(loglik)


def nearest_maximum(likelihood: MarginLikelihood, start: Margin) -> LocalMaximum:
    """For any family, by Newton's method on the free parameters in units of their scales."""
    origin, scales = start._free, start._free_scales
    bounds = (start._free_bounds - origin) / scales

    def value(x: Array) -> float:
        return likelihood.value(start._with_free(origin + scales * x), exact=False)

    def values(points: Array) -> Array:
        """A single point may be a far trial, so it is built as a margin, which checks its range."""
        found = likelihood.at_points(start, origin + scales * points) if len(points) > 1 else None
        return each(objective.penalised)(points) if found is None else found

    objective = Objective(value, bounds, values, impossible=OUT_OF_RANGE)
    if not len(origin):
        return LocalMaximum(start, objective.penalised(origin), True)
    found = maximise(objective, np.zeros(len(origin)), Newton(tolerance=1e-4, step=2e-4))
    return LocalMaximum(start._with_free(origin + scales * found.x), found.value, is_interior(found, bounds))
