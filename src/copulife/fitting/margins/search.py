"""Local searches for the maximum of one component's likelihood."""

import math
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.optimise import OUT_OF_RANGE, Maximum, Newton, Objective, maximise
from copulife.margins import LocationSpread, Margin

#: Below this curvature a standard error exceeds a hundred times the distribution's spread.
_FLAT = 1e-4
#: The condensed likelihood's maximum is kept if the exact one is this close to it there.
_SAME_LOGLIK = 1e-3
#: A scale of exp(600) is near the end of floating point.
_LARGEST_LOCATION = 600


class LocalMaximum(NamedTuple):
    """Where a search ended."""

    margin: Margin
    #: The log-likelihood less the margin's penalty, on the condensed rows.
    value: float
    #: Whether it is a maximum that places every parameter.
    proper: bool


def is_interior(found: Maximum, bounds: Array) -> bool:
    return found.converged and found.curvature > _FLAT and bool(((found.x > bounds[0]) & (found.x < bounds[1])).all())


def by_location_and_spread(likelihood: MarginLikelihood, family: type[LocationSpread]) -> tuple[Margin, float] | None:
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
    method = Newton(tolerance=2e-5, step=1e-4)
    condensed = Objective.vectorised(lambda points: likelihood.values(family, *place(points), exact=False), bounds)
    found = maximise(condensed, start, method)
    loglik = found.value
    if likelihood.is_condensed(family._logarithmic):
        loglik = likelihood.values(family, *place(found.x[None]))[0]
        if not abs(loglik - found.value) < _SAME_LOGLIK:
            exact = Objective.vectorised(lambda points: likelihood.values(family, *place(points)), bounds)
            found = maximise(exact, found.x, method)
            loglik = found.value
    location, log_spread = (float(value[0]) for value in place(found.x[None]))
    if not is_interior(found, bounds) or (family._logarithmic and abs(location) > _LARGEST_LOCATION):
        return None
    return family._placed(location, log_spread), float(loglik)


def climb(likelihood: MarginLikelihood, start: Margin) -> LocalMaximum:
    """The nearest maximum, for any number of parameters."""
    origin, scales = start._free, start._free_scales
    bounds = (start._free_bounds - origin) / scales

    def value(x: Array) -> float:
        return likelihood.value(start._with_free(origin + scales * x), exact=False)

    objective = Objective(value, bounds, impossible=OUT_OF_RANGE)
    if not len(origin):
        return LocalMaximum(start, objective.penalised(origin), True)
    found = maximise(objective, np.zeros(len(origin)), Newton(tolerance=1e-4, step=2e-4))
    return LocalMaximum(start._with_free(origin + scales * found.x), found.value, is_interior(found, bounds))
