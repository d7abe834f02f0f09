"""Profile-likelihood limits, for the parameters whose likelihood is far from normal.

A limit is where the signed root of the likelihood ratio, sqrt(2 (l_max - l_profile)), equals the normal critical value.
"""

import math

from scipy import special

from copulife._intervals import Confidence
from copulife._value import LOGIT
from copulife.fitting.margins.constrained import Constrained, holding
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.fitting.margins.search import nearest_maximum
from copulife.margins import Margin

PROFILED = ("share", "threshold")
#: A limit is bracketed on the logit of the parameter's share of its range, in steps that start this short and double
#: up to the longest, so that each fit starts near its answer.
_FIRST_STEP, _LONGEST_STEP = 0.05, 1.0
#: This logit is within a millionth of the range's end, which then is the limit.
_LAST_LOGIT = 14.0
#: Stands in for the infinite drop where the likelihood is 0, since the root finder needs finite values.
_LARGEST_DROP = 1e6


def profile_limits(likelihood: MarginLikelihood, margin: Margin, name: str, confidence: Confidence) -> list[float]:
    """Where the likelihood, maximised over the other parameters, has fallen by half the chi-square quantile."""
    from scipy.optimize import brentq

    top = margin.constraints.first_failure if name == "threshold" and isinstance(margin, Constrained) else 1.0
    centre = LOGIT.to_free(getattr(margin, name) / top)
    critical = -special.ndtri(confidence.tail)
    # The penalties only keep the searches in range, so they are added back before the likelihoods are compared.
    peak = likelihood.value(margin, exact=False) + margin._penalty

    def excess(logit: float, near: Margin) -> tuple[float, Margin]:
        """The root of the likelihood ratio less the critical value, and the margin that is best at this logit."""
        found = nearest_maximum(likelihood, holding(near, name, top * LOGIT.from_free(logit)))
        drop = min(peak - found.value - found.margin._penalty, _LARGEST_DROP)
        return math.sqrt(2 * max(drop, 0.0)) - abs(critical), found.margin

    def limit(side: float) -> float:
        inner, near, step = centre, margin, _FIRST_STEP
        while side * inner < _LAST_LOGIT:
            gap, further = excess(inner + side * step, near)
            if gap > 0:
                logit = brentq(lambda x, near=near: excess(x, near)[0], inner, inner + side * step, xtol=1e-5)
                return top * LOGIT.from_free(logit)
            inner, near = inner + side * step, further
            step = min(2 * step, _LONGEST_STEP)
        return top if side > 0 else 0.0

    # A one-sided level under 50 % has a negative critical value, and its limit lies on the other side.
    return [limit(math.copysign(1, critical) * side) for side in (-1, 1)]
