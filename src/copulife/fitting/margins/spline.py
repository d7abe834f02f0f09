"""The penalised fit of a Royston-Parmar spline, and the forward selection of its knots."""

from collections.abc import Callable

import numpy as np

from copulife._numerics import Array, Prob
from copulife.data.records import Lives
from copulife.fitting import criteria
from copulife.fitting.margins.likelihood import Formulas, MarginLikelihood
from copulife.fitting.margins.search import LocalMaximum, by_location_and_spread, is_interior
from copulife.fitting.margins.starts import distinct, failure_quantiles, typical_ages
from copulife.fitting.optimise import Newton, Objective, maximise
from copulife.margins import Weibull
from copulife.margins.spline import Spline, basis_at, roughness

#: The numbers of knots to try. Among many, one more changes little, so the list skips.
_KNOT_COUNTS = (3, 4, 5, 6, 7, 9, 11)
#: With fewer failures than this for each knot, more knots would follow single failures.
_FAILURES_A_KNOT = 8
#: Knots stand at the failures' quantiles, whose even levels are raised to this power: early failures are subsample, and
#: matter most.
_EARLY = 2.0
#: The likelihood is unbounded as knots close in on tied ages, so this many distinct exact ages go to each knot.
_AGES_A_KNOT = 2
#: After this many larger numbers of knots without a better criterion, none is taken to do better.
_PATIENCE = 3
#: For the level and the log slopes. A search that gets so far has no maximum to find.
_FURTHEST = 50.0


def _levels(count: int, failures: int) -> Array:
    """The quantile levels of the knots. Each span between two gets its least number of failures, and the rest go
    mostly to the later spans."""
    even = np.linspace(0, 1, count)
    assured = min(_FAILURES_A_KNOT * (count - 1) / failures, 1.0)
    return np.minimum(assured * even + (1 - assured) * even**_EARLY, 1.0)


def _most_knots(lives: Lives) -> float:
    ages = len(distinct(typical_ages(lives)[lives.failed]))
    by_ages = ages if lives.in_interval.any() else ages / _AGES_A_KNOT
    by_failures = max(lives.failures / _FAILURES_A_KNOT, _KNOT_COUNTS[0])
    return min(by_ages, by_failures)


def _knot_choices(lives: Lives) -> list[tuple[float, ...]]:
    ages, most = typical_ages(lives), _most_knots(lives)
    counts = [count for count in _KNOT_COUNTS if count <= most]
    if not counts:
        return []
    levels = [_levels(count, lives.failures) for count in counts]
    found = np.split(failure_quantiles(lives, np.hstack(levels), ages), np.cumsum(counts)[:-1])
    choices = dict.fromkeys(tuple(distinct(part).tolist()) for part in found)
    # Ties can merge knots, and two knots are the Weibull.
    return [knots for knots in choices if len(knots) > 2]


def _at_knots(likelihood: MarginLikelihood, knots: tuple[float, ...], weibull: Weibull) -> LocalMaximum:
    """The spline is linear in its slopes, so a whole stencil of parameters is one product of matrices."""
    basis, kept = basis_at(knots), {}

    def cached(function: Callable[[Array], Array], x: Array) -> Array:
        """The likelihood passes the same arrays of ages on every call."""
        if (function, id(x)) not in kept:
            kept[function, id(x)] = function(x)
        return kept[function, id(x)]

    def values(points: Array) -> Array:
        slopes = np.exp(points[:, 1:])

        def log_cumulative_hazard(x: Array) -> Array:
            return points[:, :1] + slopes @ cached(basis.integrals, x)

        def density(x: Array) -> Array:
            z = log_cumulative_hazard(x)
            return np.log(slopes @ cached(basis.derivatives, x)) + z - np.exp(z)

        def below(x: Array) -> Array:
            return Prob.from_loglog(log_cumulative_hazard(x)).logq

        def above(x: Array) -> Array:
            return -np.exp(log_cumulative_hazard(x))

        return likelihood.total(Formulas(density, below, above)) - roughness(points[:, 1:])

    # The Weibull is the spline whose slopes all equal its shape.
    start = np.full(len(knots), np.log(weibull.shape))
    start[0] = weibull.shape * np.log(knots[-1] / weibull.scale)
    bounds = np.tile([[-_FURTHEST], [_FURTHEST]], len(knots))
    found = maximise(Objective.vectorised(values, bounds), start, Newton(tolerance=1e-3))
    return LocalMaximum(Spline._from_free(knots, found.x), found.value, is_interior(found, bounds))


def _with_early_knot(lives: Lives, knots: tuple[float, ...]) -> tuple[float, ...]:
    """One more knot, after a quarter of the first span's failures, if it has enough. A subsample stray early failures
    make that span far longer in log time than the others."""
    ages = typical_ages(lives)
    within = lives.counts[ages <= knots[1]].sum()
    if within < _FAILURES_A_KNOT or len(knots) >= _most_knots(lives):
        return knots
    early = failure_quantiles(lives, np.array([within / 4 / lives.failures]), ages)
    return tuple(distinct(np.append(early, knots)).tolist())


def best_spline(likelihood: MarginLikelihood, knots: tuple[float, ...], criterion: str) -> Spline | None:
    """At these knots, or if there are none at those that the criterion prefers."""
    rough, lives = by_location_and_spread(likelihood, Weibull), likelihood.subsample
    if rough is None or not isinstance(weibull := rough[0], Weibull):
        return None
    found: dict[tuple[float, ...], tuple[float, Spline]] = {}

    def improves(choice: tuple[float, ...]) -> bool:
        if choice in found:
            return False
        spline, value, interior = _at_knots(likelihood, choice, weibull)
        if interior and isinstance(spline, Spline):
            found[choice] = criteria.score(criterion, value, len(choice), len(lives)), spline
        return choice in found and best().knots == choice

    def best() -> Spline:
        return min(found.values(), key=lambda entry: entry[0])[1]

    misses = 0
    for choice in [knots] if knots else _knot_choices(lives):
        misses = 0 if improves(choice) else misses + 1
        if misses == _PATIENCE:
            break
    while found and not knots and improves(_with_early_knot(lives, best().knots)):
        pass
    return best() if found else None
