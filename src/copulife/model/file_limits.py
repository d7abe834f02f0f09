"""What a model file may hold: no list so long that its use takes minutes, and no value that arithmetic cannot take.

The limits lie far beyond anything that a fit writes.
"""

from typing import Any

import numpy as np

from copulife import _work_limits
from copulife._errors import DataError
from copulife._numerics import Prob, quiet
from copulife.margins import Margin
from copulife.margins.regression import Regression
from copulife.model import parameters
from copulife.model.conditions import Profiles
from copulife.model.ensemble import Member
from copulife.model.entries import inside
from copulife.model.plain import PlainModel

#: The ages that floating point holds, with room for the integrals over them.
_LEAST_AGE, _GREATEST_AGE = 1e-295, 1e305
#: The least share of a distribution's failures at those ages, and the least spread of its lives relative to their size.
_LEAST_HELD, _LEAST_SPREAD = 1e-3, 1e-13
#: The exponential of more overflows.
_LARGEST_LOG = 700.0
#: A fit stops at 5,000. Long before this, tau is 1 to every digit that is shown.
_STRONGEST = 1e10
#: Of the logarithm of the usage rate. A fleet's is about 0.5, and this puts its quadrature nodes 1e130 times apart.
_WIDEST_USAGE = 30.0
#: On the free scale. Sums of products of such variances stay finite.
_LARGEST_VARIANCE = 1e200
_REMEDY = "Correct it, or save the model again."


def check_lengths(document: dict[str, Any]) -> None:
    """Of every list and object at any depth, before anything is built from them."""
    waiting: list[tuple[str, Any]] = [("the file", document)]
    longest = "", 0
    while waiting:
        key, entry = waiting.pop()
        if isinstance(entry, list) and key in _work_limits.MODEL_LISTS:
            _work_limits.MODEL_LISTS[key].check(len(entry))
        elif len(entry) > longest[1]:
            longest = key, len(entry)
        inner = entry.items() if isinstance(entry, dict) else ((key, item) for item in entry)
        # The keys of a fleet's values are the user's own, and each list is as long as the weights.
        waiting += [("weights" if key == "values" else k, item) for k, item in inner if isinstance(item, dict | list)]
    # Last, since a limit of its own says more: too many knots also give a margin too many slopes.
    with inside(longest[0]):
        _work_limits.MODEL_ENTRIES.check(longest[1])


def _check_life(margin: Margin) -> None:
    ends = margin._prob(np.array([_LEAST_AGE if margin._logarithmic else -_GREATEST_AGE, _GREATEST_AGE]))
    if not ends.p[1] > (1 + _LEAST_HELD) * ends.p[0]:
        raise DataError(f"{margin!r} gives no lives that a number can hold. {_REMEDY}")
    early, late = margin._quantile(Prob.from_z([-3.0, 3.0]))
    if late - early < _LEAST_SPREAD * abs(early):
        raise DataError(f"{margin!r} has no spread: all its lives are {early:g}. {_REMEDY}")


def _check_effects(margin: Regression, fleet: Profiles | None) -> None:
    """Over the range that was seen, and over the fleet."""
    by_unit, total = fleet.by_unit if fleet else {}, np.zeros(len(fleet) if fleet else 1)
    for covariate in margin.covariates:
        seen = [end for end in covariate.seen if np.isfinite(end)]
        values = np.concatenate([seen, range(len(covariate.levels)), by_unit.get(covariate.key, [])])
        effects = covariate.effect(values, np.array([margin.coefficients[name] for name in covariate.names]))
        if not np.abs(effects).max(initial=0.0) < _LARGEST_LOG:
            raise DataError(f"{covariate.text} multiplies a life by more than a number can hold. {_REMEDY}")
        total += effects[len(seen) + len(covariate.levels) :] if covariate.key in by_unit else 0.0
    if not np.max(np.abs(total)) < _LARGEST_LOG:
        raise DataError(f"The covariates together multiply a life by more than a number can hold. {_REMEDY}")


@quiet
def check_values(model: PlainModel, fleet: Profiles | None) -> None:
    _work_limits.MODEL_FLEET.check(len(fleet or ()) * len(model.components))
    laws = {f"margin {name!r}": law for name, law in model._laws.items()}
    for place, law in (laws | {name: shock.law for name, shock in model._shocks.items()}).items():
        with inside(place):
            if isinstance(law, Regression):
                _check_effects(law, fleet)
            if isinstance(law, Margin):
                _check_life(law.baseline if isinstance(law, Regression) else law)
    for copula in (owner for _, own in model._groups for owner in own._parameter_owners):
        # A Student t with any number of degrees of freedom is the Gaussian.
        for name, value in zip(copula._parameter_names, copula._values, strict=True):
            if name != "df" and np.abs(value).max() > _STRONGEST:
                raise DataError(f"The {name} of {copula!r} is over {_STRONGEST:g}, which is the limit. {_REMEDY}")
    usages: list[Any] = [model._usage, model._ageing]
    for usage in filter(None, usages):
        if usage.sigma > _WIDEST_USAGE or abs(np.log(usage.median)) > _LARGEST_LOG / 2:
            raise DataError(f"A usage of median {usage.median:g} and sigma {usage.sigma:g} is no fleet's. {_REMEDY}")


@quiet
def check_errors(member: Member) -> None:
    """A band needs the covariance on the scale on which the parameters are fitted."""
    if member.covariance is None:
        return
    try:
        free = parameters.to_free_scale(member.model, member.covariance)
        usable = bool((np.abs(free) < _LARGEST_VARIANCE).all())
    except (ArithmeticError, ValueError):
        usable = False
    if not usable:
        raise DataError(
            "The covariance gives no band at these values of the parameters. If you changed them, remove this entry."
        )
