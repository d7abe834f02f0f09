"""The maximum of one component's likelihood over one family."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from copulife._display import quantity
from copulife.data.records import Lives
from copulife.fitting.margins.constrained import Constrained
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.search import LocalMaximum, by_location_and_spread, nearest_maximum
from copulife.fitting.margins.spline import best_spline
from copulife.fitting.margins.starts import starts
from copulife.margins import LocationSpread, Margin
from copulife.margins.composed import Mixture, Threshold
from copulife.margins.names import title
from copulife.margins.spline import Spline

_AT_THE_EDGE = "the likelihood keeps rising towards the edge of its range"
#: A part of a mixture that accounts for fewer failures than this is a spurious maximum on a chance cluster.
_FAILURES_A_PART = 4


@dataclass(frozen=True)
class MarginEstimate:
    family: MarginFamily
    #: None if no estimate exists; `note` then says why.
    margin: Margin | None
    loglik: float = math.nan
    note: str = ""
    #: Whether a bound, and not the records, stopped a parameter.
    at_bound: bool = False
    #: Whether it is away from the singularities, where the likelihood is unbounded.
    regular: bool = True

    @property
    def size(self) -> int:
        """The number of fitted parameters."""
        return len(self.margin._free) if self.margin else len(self.family.parameter_names) - len(self.family.fixed)


def estimate_margin(likelihood: MarginLikelihood, family: MarginFamily) -> MarginEstimate:
    """The estimate's family holds the knots that were chosen for a spline."""
    if reason := _why_no_maximum(likelihood.lives, family):
        return _no_estimate(family, reason)
    if family.base is Spline:
        if not (spline := best_spline(likelihood, family.knots, family.criterion)):
            return _no_estimate(family, "the failures lie at too subsample ages to place its knots")
        return MarginEstimate(dataclasses.replace(family, knots=spline.knots), spline, _loglik(likelihood, spline))
    if family == MarginFamily(family.base) and issubclass(family.base, LocationSpread):
        found = by_location_and_spread(likelihood, family.base)
        return MarginEstimate(family, *found) if found else _no_estimate(family, _AT_THE_EDGE)
    if not (margin := _from_starts(likelihood, family)):
        return _no_estimate(family, "the records show no two parts" if family.wrapper is Mixture else _AT_THE_EDGE)
    at_bound = margin._penalty > 0 and not family.shape_prior
    note = "at a bound" if at_bound else ""
    regular = _is_regular(margin, likelihood.subsample)
    return MarginEstimate(family, margin, _loglik(likelihood, margin), note, at_bound, regular)


def _loglik(likelihood: MarginLikelihood, margin: Margin) -> float:
    return likelihood.value(margin) + margin._penalty


def _no_estimate(family: MarginFamily, reason: str) -> MarginEstimate:
    name = title(family.name)
    return MarginEstimate(family, None, note=f"no finite {name[0].upper()}{name[1:]} estimate exists: {reason}")


def _why_no_maximum(lives: Lives, family: MarginFamily) -> str | None:
    first, fixed = np.fmin.reduce(lives.upper), dict(family.fixed)
    # Where one age could be every failure's and no unit outlives it, the likelihood rises as the spread goes to 0.
    if len(family.parameter_names) - len(fixed) != 1 and np.fmax.reduce(lives.lower) <= first:
        return "all failures may lie at one age, and no unit is known to outlive it"
    if family.wrapper is Threshold and fixed.get("threshold", 0.0) >= first:
        return f"a unit had failed by {quantity(first)}, so the threshold must be less than that"
    return None


def _from_starts(likelihood: MarginLikelihood, family: MarginFamily) -> Margin | None:
    """A multistart search: the highest regular maximum, or failing that the highest other. The starts are compared on
    the subsample, and the best is refined on all rows."""
    lives, subsample = likelihood.lives, likelihood.subsample
    rough = likelihood if subsample.rows == lives.rows else MarginLikelihood(subsample)
    maxima = [nearest_maximum(rough, start) for start in starts(lives, subsample, family)]

    def merit(found: LocalMaximum) -> tuple[bool, float]:
        return _is_regular(found.margin, subsample), found.value

    for found in sorted((found for found in maxima if found.interior), key=merit, reverse=True):
        final = found if rough is likelihood else nearest_maximum(likelihood, found.margin)
        if final.interior:
            return final.margin._ordered if isinstance(final.margin, Mixture) else final.margin
    return None


def _is_regular(margin: Margin, lives: Lives) -> bool:
    plain = margin._plain
    if isinstance(plain, Mixture):
        return plain._penalty == 0 and min(_failures_by_part(plain, lives)) >= _FAILURES_A_PART
    if isinstance(plain, Threshold) and isinstance(margin, Constrained):
        # Only the bound at the first failure guards a singularity. A threshold near 0 is the base family.
        return margin._penalty == 0 or plain.threshold < margin.constraints.first_failure / 2
    return True


def _failures_by_part(mixture: Mixture, lives: Lives) -> tuple[float, float]:
    """The expected failures of each part: the sums of their posterior probabilities, as in an EM step."""
    failures = lives.take(lives.failed)
    rows = MarginLikelihood(dataclasses.replace(failures, entry=None)).rows
    first = float(failures.counts @ (mixture.share * np.exp(rows(mixture._parts[0]) - rows(mixture))))
    return first, failures.counts.sum() - first
