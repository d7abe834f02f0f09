"""Profile-likelihood limits, for the parameters whose likelihood is far from normal."""

import math

from scipy import special

from copulife._intervals import Confidence
from copulife._value import LOGIT
from copulife.fitting.margins.constrained import Constrained, holding
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.search import climb
from copulife.margins import Margin

PROFILED = ("share", "threshold")
#: The search walks along the logit of the parameter's share of its range, in steps that start this short and double
#: up to the longest, so that each fit starts near its answer. At the last logit the range has ended.
_FIRST_STEP, _LONGEST_STEP, _LAST_LOGIT = 0.05, 1.0, 14.0


def profile_limits(likelihood: MarginLikelihood, margin: Margin, name: str, confidence: Confidence) -> list[float]:
    """Where the likelihood, maximised over the other parameters, has fallen by half the chi-square quantile."""
    from scipy.optimize import brentq

    top = margin.constraints.first_failure if name == "threshold" and isinstance(margin, Constrained) else 1.0
    centre, critical = LOGIT.to_free(getattr(margin, name) / top), -special.ndtri(confidence.tail)
    # The bounds on the parameter itself are no part of its likelihood.
    peak = likelihood.value(margin, exact=False) + margin._penalty

    def excess(logit: float, near: Margin) -> tuple[float, Margin]:
        found = climb(likelihood, holding(near, name, top * LOGIT.from_free(logit)))
        fall = min(peak - found.value - found.margin._penalty, 1e6)
        return math.sqrt(2 * max(fall, 0.0)) - abs(critical), found.margin

    def limit(side: float) -> float:
        inner, near, step = centre, margin, _FIRST_STEP
        while side * inner < _LAST_LOGIT:
            gap, further = excess(inner + side * step, near)
            if gap > 0:
                logit = brentq(lambda x, near=near: excess(x, near)[0], inner, inner + side * step, xtol=1e-5)
                return top * LOGIT.from_free(logit)
            inner, near, step = inner + side * step, further, min(2 * step, _LONGEST_STEP)
        return top if side > 0 else 0.0

    return [limit(math.copysign(1, critical) * side) for side in (-1, 1)]
