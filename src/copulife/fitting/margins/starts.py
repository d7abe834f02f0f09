"""Where to start the search for a margin that has no fast path."""

import dataclasses
import math

import numpy as np

from copulife._numerics import Array
from copulife.data.records import Lives
from copulife.fitting.margins.constrained import Constrained, Constraints
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.search import by_location_and_spread
from copulife.margins import LocationSpread, Margin, Weibull
from copulife.margins.composed import Limited, Mixture, Threshold

#: The shares of the failures that a mixture's first part is given at the start.
_SPLITS = (0.03, 0.15, 0.45, 0.8)
#: A threshold starts at these shares of the age at the first failure.
_THRESHOLDS = (0.3, 0.8, 0.98)
#: The likelihood of a threshold may be unbounded at the first failure. It is penalised once the gap is this share of
#: the spacing of the first subsample failures; the true gap is about one spacing.
_LEAST_GAP, _FIRST_FEW = 0.02, 6
#: Ages that differ by less than this share are equal but for arithmetic, such as a change of unit.
TIED = 1e-7


def distinct(ages: Array) -> Array:
    """In rising order, with one for each tie."""
    ages = np.unique(ages)
    return ages[np.diff(ages, prepend=0.0) > TIED * ages]


def typical_ages(lives: Lives) -> Array:
    """Each failure's age, or the middle of its interval; infinite for a suspension."""
    return (lives.lower + lives.upper) / 2


def failure_quantiles(lives: Lives, levels: Array, ages: Array) -> Array:
    """The quantiles of `ages` over the units that failed."""
    failed = lives.failed
    return np.quantile(ages[failed], levels, weights=lives.counts[failed], method="inverted_cdf")


def _rough(lives: Lives, base: type[Margin]) -> Margin:
    """A member of the base family near these lives, also where it has no estimate."""
    likelihood = MarginLikelihood(lives)
    simple = base if issubclass(base, LocationSpread) else Weibull
    if found := by_location_and_spread(likelihood, simple):
        margin = found[0]
    else:
        centre, spread, _ = likelihood.rough_moments(simple._logarithmic)
        margin = simple._placed(centre, math.log(spread))
    return margin if simple is base else base._starts(*margin._values)[0]


def _failed_share(lives: Lives) -> float:
    """Over n + 1, so that it is below 1 and has a logit."""
    return lives.failures / (lives.counts[~lives.missing].sum() + 1)


def _mixtures(lives: Lives, base: type[Margin]) -> list[Margin]:
    ages, found = typical_ages(lives), []
    for split in np.unique(failure_quantiles(lives, np.array(_SPLITS), ages)):
        early = ages <= split
        if (lives.failed & ~early).any():
            # A unit that was suspended before the split could belong to either part, and is not counted.
            decided = early | (lives.last_seen > split)
            share = lives.counts[early].sum() / (lives.counts[decided].sum() + 1)
            found.append(Mixture(share, _rough(lives.take(early), base), _rough(lives.take(~early), base)))
    # Parts may also overlap: a fifth of the units with twice the spread, and the rest with two thirds of it.
    if isinstance(whole := _rough(lives, base), LocationSpread):
        location, log_spread = whole._place
        found.append(Mixture(0.2, whole._placed(location, log_spread + 0.7), whole._placed(location, log_spread - 0.4)))
    return list(found)


def _limited(lives: Lives, base: type[Margin]) -> list[Margin]:
    """Three starts: all that can fail have failed; about a third of them have; and nearly every unit can fail."""
    share, failures = _failed_share(lives), _rough(lives.take(lives.failed), base)
    later = Limited(min(3 * share, (1 + share) / 2), failures._scaled(1.5))
    return [Limited(share, failures), later, Limited(0.95, _rough(lives, base))]


def _since(lives: Lives, age: float) -> Lives:
    """The lives counted from a threshold."""
    entry = None if lives.entry is None else np.maximum(lives.entry - age, 0.0)
    return dataclasses.replace(lives, lower=np.maximum(lives.lower - age, 0.0), upper=lives.upper - age, entry=entry)


def _constraints(lives: Lives, family: MarginFamily) -> Constraints:
    constraints = Constraints(frozenset(dict(family.fixed)), shape_prior=family.shape_prior)
    if family.wrapper is not Threshold:
        return constraints
    first = distinct(lives.upper[lives.failed])[:_FIRST_FEW]
    spacing = min(np.diff(first).mean(), first[0]) if len(first) > 1 else first[0]
    largest_logit = math.log(first[0] / (_LEAST_GAP * spacing))
    return dataclasses.replace(constraints, first_failure=float(first[0]), largest_logit=largest_logit)


def starts(lives: Lives, subsample: Lives, family: MarginFamily) -> list[Margin]:
    """`lives` give the constraints, and their `subsample` the starts."""
    base, fixed, constraints = family.base, dict(family.fixed), _constraints(lives, family)
    found: list[Margin]
    if family.wrapper is Mixture:
        found = _mixtures(subsample, base)
    elif family.wrapper is Limited:
        found = _limited(subsample, base)
    elif family.wrapper is Threshold:
        ages = [fixed["threshold"]] if "threshold" in fixed else [s * constraints.first_failure for s in _THRESHOLDS]
        found = [Threshold(age, _rough(_since(subsample, age), base)) for age in ages]
    elif issubclass(base, LocationSpread):
        found = [_rough(subsample, base)]
    else:
        found = list(base._starts(*_rough(subsample, Weibull)._values))
    if family.shape_prior:
        found = [start._replace(shape=1.0) for start in found]
    found = [start._replace(**fixed) for start in found]
    if constraints == Constraints():
        return found
    if not family.wrapper and base._logarithmic:
        # A given shape puts the fitted scale far off. So add a start whose CDF at the last age is the share failed.
        factors = [lives.horizon / float(start.ppf(_failed_share(lives))) for start in found]
        found += [s._scaled(f)._replace(**fixed) for s, f in zip(found, factors, strict=True) if 0 < f < math.inf]
    return [Constrained(start, constraints) for start in found]
