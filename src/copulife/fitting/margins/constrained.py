"""A margin while it is fitted with fixed parameters, a bounded threshold or a prior. Users get the plain margin."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from copulife._numerics import Array, Prob
from copulife._numerics.differences import jacobian
from copulife._value import LOGIT, Link
from copulife.margins import Margin
from copulife.margins.base import bound_penalty

#: A threshold under a thousandth of the first failure's age cannot be told from none.
_LEAST_LOGIT = -7.0
#: Beyond this one it would round to that age itself.
_LAST_LOGIT = 30.0
#: The prior on a Weibull shape for very few failures: a split normal in its logarithm, with this mode and these
#: standard deviations below and above. Most parts' shapes lie between 0.5 and 10, each about two of them away.
USUAL_SHAPE, _PRIOR_SD_BELOW, _PRIOR_SD_ABOVE = 1.5, 0.5, 1.0


@dataclass(frozen=True)
class Constraints:
    #: The parameters that keep their values.
    fixed: frozenset[str] = frozenset()
    #: The age that a threshold must stay under.
    first_failure: float = math.inf
    #: The logit of threshold / first_failure from which it is penalised.
    largest_logit: float = math.inf
    #: The weight of the prior on the shape.
    shape_prior: float = 0.0


class Constrained(Margin):
    """It shows all the parameters of its margin, but only those that can move are on its free scale."""

    margin: Margin
    constraints: Constraints

    def __init__(self, margin: Margin, constraints: Constraints) -> None:
        self._set(margin=margin, constraints=constraints, family=margin.family)
        for name in ("_parameters", "_parameter_names", "_logarithmic", "_power_tail", "_smooth"):
            self._set(**{name: getattr(margin, name)})
        self._set(**dict(zip(margin._parameter_names, margin._values, strict=True)))

    @property
    def _plain(self) -> Margin:
        return self.margin

    @property
    def _arguments(self) -> dict[str, Any]:
        return self.margin._arguments

    @property
    def _links(self) -> dict[str, Link]:
        links = {p.name: p.link for p in self._parameters if p.name not in self.constraints.fixed}
        if "threshold" in links:
            first = self.constraints.first_failure
            links["threshold"] = Link(
                lambda age: LOGIT.to_free(age / first), lambda x: first * LOGIT.from_free(min(x, _LAST_LOGIT))
            )
        return links

    @property
    def _free(self) -> Array:
        return np.array([link.to_free(getattr(self, name)) for name, link in self._links.items()])

    @property
    def _free_bounds(self) -> Array:
        return np.tile([[-np.inf], [np.inf]], len(self._links))

    @cached_property
    def _free_scales(self) -> Array:  # type: ignore[override]
        """The longest move in each parameter that takes none of the plain margin's further than its own scale."""
        steps = 1e-6 * np.maximum(np.abs(self._free), 1.0)
        chain = jacobian(lambda free: self._with_free(free).margin._free, self._free, steps, self._free_bounds)
        scales = 1 / np.maximum(np.abs(chain / self.margin._free_scales).max(axis=1), 1e-300)
        return np.where([name == "threshold" for name in self._links], 1.0, scales)

    def _with_free(self, free: Array) -> Self:
        pairs = zip(self._links.items(), free, strict=True)
        return self._replace(**{name: link.from_free(x) for (name, link), x in pairs})

    def _replace(self, **changes: Any) -> Self:
        return type(self)(self.margin._replace(**changes), self.constraints)

    def _scaled(self, factor: float) -> Self:
        constraints = dataclasses.replace(self.constraints, first_failure=self.constraints.first_failure * factor)
        return type(self)(self.margin._scaled(factor), constraints)

    @property
    def _penalty(self) -> float:
        penalty, links = self.margin._penalty, self._links
        if "threshold" in links:
            logit = links["threshold"].to_free(self._arguments["threshold"])
            penalty += bound_penalty(logit - self.constraints.largest_logit) + bound_penalty(_LEAST_LOGIT - logit)
        if self.constraints.shape_prior:
            distance = math.log(self._arguments["shape"] / USUAL_SHAPE)
            sd = _PRIOR_SD_BELOW if distance < 0 else _PRIOR_SD_ABOVE
            penalty += self.constraints.shape_prior * (distance / sd) ** 2 / 2
        return penalty

    def _log_density(self, x: Array) -> Array:
        return self.margin._log_density(x)

    def _log_below(self, x: Array) -> Array:
        return self.margin._log_below(x)

    def _log_above(self, x: Array) -> Array:
        return self.margin._log_above(x)

    def _log_pdf(self, t: Array) -> Array:
        return self.margin._log_pdf(t)

    def _prob(self, t: Array) -> Prob:
        return self.margin._prob(t)

    def _quantile(self, u: Prob) -> Array:
        return self.margin._quantile(u)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constrained) and (self.margin, self.constraints) == (other.margin, other.constraints)

    def __hash__(self) -> int:
        return hash(self.margin)


def holding(margin: Margin, name: str, value: float) -> Constrained:
    """The margin with one more parameter fixed."""
    constraints = margin.constraints if isinstance(margin, Constrained) else Constraints()
    constraints = dataclasses.replace(constraints, fixed=constraints.fixed | {name})
    return Constrained(margin._plain._replace(**{name: value}), constraints)
