"""Life distributions that wrap a base family: a mixture, a limited population and a threshold."""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from copulife import _checks
from copulife._numerics import Array, Prob, log1pexp, log_add, log_sub, quiet
from copulife._value import LOGIT, Parameter
from copulife.margins.base import ManyMargins, Margin, bound_penalty
from copulife.margins.location_spread import LocationSpread

SHARE = Parameter("share", 0.0, 1.0, LOGIT)
#: Beyond this logit a share is 0 or 1 in floating point.
_LAST_LOGIT = 36.0
#: A fit is penalised from this logit on, a share of 0.999, where a limit is too slight to be told from none.
_LARGEST_LIMITED_LOGIT = 7.0
#: A mixture is penalised from this logit on, where one part has under one unit in a million.
_LARGEST_MIXTURE_LOGIT = 14.0
#: A mixture's likelihood is unbounded as one part closes on a point, unless the ratio of the spreads is bounded.
#: Early defects with a Weibull shape of 0.4 beside wear-out with 10 are still within this one.
_SPREAD_RATIO = 25.0
#: Parts that lie this many spreads apart no longer overlap, and the later one may be beyond all records.
_LARGEST_SEPARATION = 20.0


def _mixture_penalty(location1: float, log_spread1: float, location2: float, log_spread2: float, logit: float) -> float:
    separation = abs(location2 - location1) / math.exp(max(log_spread1, log_spread2))
    return (
        bound_penalty(abs(log_spread2 - log_spread1) - math.log(_SPREAD_RATIO))
        + bound_penalty(separation - _LARGEST_SEPARATION)
        + bound_penalty(abs(logit) - _LARGEST_MIXTURE_LOGIT)
    )


class Composed(Margin):
    """`parts` are members of one base family, and `value` is the one parameter that the wrapper adds."""

    suffix: ClassVar[str]
    _added: ClassVar[Parameter]
    #: What follows the base's parameter names, for each part.
    _numbers: ClassVar[tuple[str, ...]] = ("",)
    _parts: tuple[Margin, ...]

    def __init__(self, value: float, *parts: Margin) -> None:
        base, parameters = parts[0], self._parameters_on(type(parts[0]))
        for number, part in zip(self._numbers, parts, strict=True):
            self._set(**{name + number: x for name, x in zip(part._parameter_names, part._values, strict=True)})
        check = _checks.fraction if self._added is SHARE else _checks.positive
        self._set(**{self._added.name: check(value, self._added.name)}, family=f"{base.family}_{self.suffix}")
        self._set(_parts=parts, _parameters=parameters, _parameter_names=tuple(p.name for p in parameters))
        self._set(_logarithmic=base._logarithmic, _power_tail=base._power_tail)

    @classmethod
    def _parameters_on(cls, base: type[Margin]) -> tuple[Parameter, ...]:
        return (*base._parameters, cls._added)

    @classmethod
    def _of(cls, base: type[Margin], values: Mapping[str, Any]) -> Self:
        parts = (base(**{name: values[name + number] for name in base._parameter_names}) for number in cls._numbers)
        return cls(values[cls._added.name], *parts)

    @property
    def _value(self) -> float:
        return float(getattr(self, self._added.name))

    def _replace(self, **changes: Any) -> Self:
        return self._of(type(self._parts[0]), self._arguments | changes)

    def _scaled(self, factor: float) -> Self:
        return type(self)(self._value, *(part._scaled(factor) for part in self._parts))

    @property
    def _free(self) -> Array:
        return np.hstack([*(part._free for part in self._parts), self._added.link.to_free(self._value)])

    @property
    def _free_bounds(self) -> Array:
        own = [[-700.0], [_LAST_LOGIT if self._added is SHARE else 700.0]]
        return np.hstack([*(part._free_bounds for part in self._parts), own])

    @property
    def _free_scales(self) -> Array:
        return np.hstack([*(part._free_scales for part in self._parts), 1.0])

    def _with_free(self, free: Array) -> Self:
        rows = np.reshape(free[:-1], (len(self._parts), -1))
        parts = (part._with_free(row) for part, row in zip(self._parts, rows, strict=True))
        return type(self)(self._added.link.from_free(free[-1]), *parts)

    @abstractmethod
    def _log_below(self, x: Array) -> Array: ...

    @quiet
    def _prob(self, t: Array) -> Prob:
        x = self._axis(t)
        return Prob.from_smaller(self._log_below(x), self._log_above(x))

    def __repr__(self) -> str:
        return type(self._parts[0]).__name__ + super().__repr__()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Composed) and (self.family, self._values) == (other.family, other._values)

    def __hash__(self) -> int:
        return hash(self.family)


class Mixture(Composed):
    """A `share` of the units follows the first part, and the rest the second."""

    suffix, _added, _numbers = "mixture", SHARE, ("1", "2")
    share: float

    @classmethod
    @cache
    def _parameters_on(cls, base: type[Margin]) -> tuple[Parameter, ...]:
        return SHARE, *(dataclasses.replace(p, name=p.name + n) for n in cls._numbers for p in base._parameters)

    def _blend(self, first: Array, second: Array) -> Array:
        return log_add(math.log(self.share) + first, math.log1p(-self.share) + second)

    def _log_density(self, x: Array) -> Array:
        return self._blend(*(part._log_density(x) for part in self._parts))

    def _log_below(self, x: Array) -> Array:
        return np.minimum(self._blend(*(part._log_below(x) for part in self._parts)), 0.0)

    def _log_above(self, x: Array) -> Array:
        return np.minimum(self._blend(*(part._log_above(x) for part in self._parts)), 0.0)

    @property
    def _penalty(self) -> float:
        first, second = (part._place for part in self._parts if isinstance(part, LocationSpread))
        return _mixture_penalty(*first, *second, LOGIT.to_free(self.share))

    def _at_points(self, free: Array) -> ManyMargins | None:
        base = type(self._parts[0])
        if not issubclass(base, LocationSpread) or len(base._parameters) != 2:
            return None
        *places, logit = free.T[:, :, None]

        def blended(formula: Callable[..., Array], x: Array) -> Array:
            return log_add(formula(x, *places[:2]) - log1pexp(-logit), formula(x, *places[2:]) - log1pexp(logit))

        density, below, above = (partial(blended, own) for own in (base._density_at, base._below_at, base._above_at))
        return ManyMargins(density, below, above, np.array([_mixture_penalty(*point) for point in free.tolist()]))

    @property
    def _ordered(self) -> Mixture:
        """The same distribution with the part that has the earlier median first."""
        first, second = self._parts
        return self if first.median() <= second.median() else Mixture(1 - self.share, second, first)

    def _landmarks(self, u: Prob) -> Array:
        return np.hstack([part._landmarks(u) for part in self._parts])

    def mean(self) -> float:
        first, second = self._parts
        return self.share * first.mean() + (1 - self.share) * second.mean()

    def var(self) -> float:
        first, second = self._parts
        within = self.share * first.var() + (1 - self.share) * second.var()
        if math.isinf(within):
            return math.inf
        return within + self.share * (1 - self.share) * (first.mean() - second.mean()) ** 2


class Limited(Composed):
    """A limited failure population, or cure model: only a `share` of the units can fail."""

    suffix, _added = "limited", SHARE
    share: float

    def _log_density(self, x: Array) -> Array:
        return math.log(self.share) + self._parts[0]._log_density(x)

    def _log_below(self, x: Array) -> Array:
        return math.log(self.share) + self._parts[0]._log_below(x)

    def _log_above(self, x: Array) -> Array:
        susceptible = math.log(self.share) + self._parts[0]._log_above(x)
        return np.minimum(log_add(susceptible, np.log1p(-self.share)), 0.0)

    @quiet
    def _quantile(self, u: Prob) -> Array:
        failed = u.logp - math.log(self.share)
        working = log_sub(u.logq, np.log1p(-self.share)) - math.log(self.share)
        never = failed >= 0
        within = Prob.from_smaller(np.where(never, 0.0, failed), np.where(never, -np.inf, working))
        return self._parts[0]._quantile(within)

    @property
    def _penalty(self) -> float:
        return bound_penalty(LOGIT.to_free(self.share) - _LARGEST_LIMITED_LOGIT)

    def _landmarks(self, u: Prob) -> Array:
        return self._parts[0]._landmarks(u)

    def mean(self) -> float:
        return math.inf


class Threshold(Composed):
    """No unit fails before the `threshold`, and the base family counts from there."""

    suffix, _added, _smooth = "threshold", Parameter.positive("threshold"), False
    threshold: float

    def _since(self, x: Array) -> Array:
        """The base's axis. The threshold's own logarithm is compared, so that an age equal to it gives exactly 0."""
        return log_sub(x, np.log(self.threshold))

    def _log_density(self, x: Array) -> Array:
        since = self._since(x)
        return np.where(since == -np.inf, -np.inf, self._parts[0]._log_density(since) + x - since)

    def _log_below(self, x: Array) -> Array:
        return self._parts[0]._log_below(self._since(x))

    def _log_above(self, x: Array) -> Array:
        return self._parts[0]._log_above(self._since(x))

    @quiet
    def _prob(self, t: Array) -> Prob:
        return self._parts[0]._prob(t - self.threshold)

    def _log_pdf(self, t: Array) -> Array:
        return self._parts[0]._log_pdf(t - self.threshold)

    def _quantile(self, u: Prob) -> Array:
        return self.threshold + self._parts[0]._quantile(u)

    def _scaled(self, factor: float) -> Self:
        return type(self)(self.threshold * factor, self._parts[0]._scaled(factor))

    def support(self) -> tuple[float, float]:
        return self.threshold, np.inf

    def mean(self) -> float:
        return self.threshold + self._parts[0].mean()

    def var(self) -> float:
        return self._parts[0].var()


WRAPPERS: dict[str, type[Composed]] = {cls.suffix: cls for cls in (Mixture, Limited, Threshold)}
