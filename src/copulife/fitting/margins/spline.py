"""The fit of a spline, and the choice of its knots."""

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

_KNOT_COUNTS = (3, 4, 5, 6, 7, 9, 11)
#: With fewer failures than this for each knot, more knots would follow single failures.
_FAILURES_A_KNOT = 8
#: Knots stand at the failures' quantiles, whose even levels are raised to this power: early failures are few, and
#: matter most.
_EARLY = 2.0
#: The likelihood is unbounded as knots close in on tied ages, so this many distinct exact ages go to each knot.
_AGES_A_KNOT = 2


def _levels(count: int, failures: int) -> Array:
    """Each stretch between knots gets its least number of failures, and the rest go mostly to the later ones."""
    even, assured = np.linspace(0, 1, count), min(_FAILURES_A_KNOT * (count - 1) / failures, 1.0)
    return np.minimum(assured * even + (1 - assured) * even**_EARLY, 1.0)


def _most_knots(lives: Lives) -> float:
    ages = len(distinct(typical_ages(lives)[lives.failed]))
    return min(ages if lives.in_interval.any() else ages / _AGES_A_KNOT, max(lives.failures / _FAILURES_A_KNOT, 3))


def _knot_choices(lives: Lives) -> list[tuple[float, ...]]:
    ages, most = typical_ages(lives), _most_knots(lives)
    counts = [count for count in _KNOT_COUNTS if count <= most]
    if not counts:
        return []
    levels = [_levels(count, lives.failures) for count in counts]
    found = np.split(failure_quantiles(lives, np.hstack(levels), ages), np.cumsum(counts)[:-1])
    return [knots for knots in dict.fromkeys(tuple(distinct(part).tolist()) for part in found) if len(knots) > 2]


def _at_knots(likelihood: MarginLikelihood, knots: tuple[float, ...], weibull: Weibull) -> LocalMaximum:
    """The spline is linear in its slopes, so a whole stencil of parameters is one product of matrices."""
    basis, kept = basis_at(knots), {}

    def on(function: Callable[[Array], Array], x: Array) -> Array:
        if (function, id(x)) not in kept:
            kept[function, id(x)] = function(x)
        return kept[function, id(x)]

    def values(points: Array) -> Array:
        slopes = np.exp(points[:, 1:])

        def log_hazard(x: Array) -> Array:
            return points[:, :1] + slopes @ on(basis.rises, x)

        def density(x: Array) -> Array:
            z = log_hazard(x)
            return np.log(slopes @ on(basis.rates, x)) + z - np.exp(z)

        formulas = Formulas(density, lambda x: Prob.from_loglog(log_hazard(x)).logq, lambda x: -np.exp(log_hazard(x)))
        return likelihood.total(formulas) - roughness(points[:, 1:])

    start = np.full(len(knots), np.log(weibull.shape))
    start[0] = weibull.shape * np.log(knots[-1] / weibull.scale)
    bounds = np.tile([[-50.0], [50.0]], len(knots))
    found = maximise(Objective.vectorised(values, bounds), start, Newton(tolerance=1e-3))
    return LocalMaximum(Spline._from_free(knots, found.x), found.value, is_interior(found, bounds))


def _with_early_knot(lives: Lives, knots: tuple[float, ...]) -> tuple[float, ...]:
    """One more knot, after a quarter of the first stretch's failures, if it has enough. A few stray early failures
    make that stretch far longer in log time than the others."""
    ages = typical_ages(lives)
    within = lives.counts[ages <= knots[1]].sum()
    if within < _FAILURES_A_KNOT or len(knots) >= _most_knots(lives):
        return knots
    early = failure_quantiles(lives, np.array([within / 4 / lives.failures]), ages)
    return tuple(distinct(np.append(early, knots)).tolist())


def best_spline(likelihood: MarginLikelihood, knots: tuple[float, ...], criterion: str) -> Spline | None:
    """At these knots, or if there are none at those that the criterion prefers."""
    rough, lives = by_location_and_spread(likelihood, Weibull), likelihood.few
    if rough is None or not isinstance(weibull := rough[0], Weibull):
        return None
    found: dict[tuple[float, ...], tuple[float, Spline]] = {}

    def improves(choice: tuple[float, ...]) -> bool:
        if choice in found:
            return False
        spline, value, proper = _at_knots(likelihood, choice, weibull)
        if proper and isinstance(spline, Spline):
            found[choice] = criteria.score(criterion, value, len(choice), len(lives)), spline
        return choice in found and best().knots == choice

    def best() -> Spline:
        return min(found.values(), key=lambda entry: entry[0])[1]

    in_vain = 0
    for choice in [knots] if knots else _knot_choices(lives):
        # Three larger numbers in vain are taken to show that none will do better.
        if (in_vain := 0 if improves(choice) else in_vain + 1) == 3:
            break
    while found and not knots and improves(_with_early_knot(lives, best().knots)):
        pass
    return best() if found else None
