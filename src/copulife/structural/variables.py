"""Random variables, and their map from independent standard normal scores."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife.margins import as_law
from copulife.model.plain import checked_groups

#: Beyond this score a probability underflows, so only a formula in the score itself can go further.
LARGEST_SCORE = 37.0


@dataclass(frozen=True)
class Moments:
    """A random variable known by four moments, for the `variables` of a `Problem`.

    Where a method needs a whole distribution it takes Johnson's SU, or for lighter tails Pearson's beta, gamma
    or beta prime. Four moments do not fix the far tails, so very small probabilities depend on that choice.

    Parameters
    ----------
    mean, sd : float
        The mean and the standard deviation.
    skewness : float
        0 for a symmetric variable.
    kurtosis : float
        The plain kurtosis, which is 3 for a normal variable. It must exceed 1 + skewness^2.

    Examples
    --------
    >>> from copulife.structural import Moments, Problem
    >>> load = Moments(mean=120, sd=25, skewness=0.3, kurtosis=3.5)
    >>> round(Problem({"load": load}, {"rupture": lambda load: 200 - load}).analyze().beta, 2)
    2.74
    """

    mean: float
    sd: float
    skewness: float = 0.0
    kurtosis: float = 3.0

    def __post_init__(self) -> None:
        _checks.number(self.mean, "mean")
        _checks.positive(self.sd, "sd")
        least = 1 + _checks.number(self.skewness, "skewness") ** 2
        if _checks.number(self.kurtosis, "kurtosis") <= least:
            raise DataError(
                f"These moments are impossible: with skewness {self.skewness:g} the kurtosis must exceed {least:g}, "
                f"not {self.kurtosis:g}. Give the plain kurtosis, which is 3 for a normal variable, not the excess."
            )


@lru_cache(maxsize=64)
def _standard_shape(square: float, kurtosis: float) -> Callable[[Array], Array]:
    """The map from a normal score to a variable of mean 0 and variance 1, with positive skewness sqrt(square)."""
    if square < 1e-14 and abs(kurtosis - 3) < 1e-7:
        return lambda z: z
    if kurtosis > 3:
        # Johnson's SU by Tuenter's (2001) reduction to one unknown, w = exp(1 / delta^2).
        def m(w: float) -> float:
            return math.sqrt(4 + 2 * (w * w - (kurtosis + 3) / (w * w + 2 * w + 3))) - 2

        symmetric = math.sqrt(math.sqrt(2 * kurtosis - 2) - 1)
        lognormal = brentq(lambda w: w**4 + 2 * w**3 + 3 * w**2 - 3 - kurtosis, 1, symmetric, xtol=1e-15)
        if square < (lognormal - 1) * (lognormal + 2) ** 2 * (1 - 1e-6):
            w = symmetric
            if square > 1e-14:
                w = brentq(
                    lambda w: (w - 1 - m(w)) * (w + 2 + m(w) / 2) ** 2 - square, lognormal, symmetric, xtol=1e-15
                )
            shift = math.asinh(math.sqrt(max((w + 1) / (2 * w) * ((w - 1) / m(w) - 1), 0.0)))
            mean, sd = (math.sqrt(w) * math.sinh(shift), math.sqrt((w - 1) * (w * math.cosh(2 * shift) + 1) / 2))
            return lambda z: (np.sinh(z * math.sqrt(math.log(w)) + shift) - mean) / sd
    gap = 6 + 3 * square - 2 * kurtosis
    if abs(gap) < 1e-6 * square:
        return _standardised(stats.gamma(4 / square), as_law(stats.gamma(4 / square), "gamma")._quantile)
    r = 6 * (kurtosis - square - 1) / gap
    a = r / 2 * (1 - abs(r + 2) * math.sqrt(square / (square * (r + 2) ** 2 + 16 * (r + 1))))
    b = r - a if r > 0 else 1 - r
    share, rest = (as_law(stats.beta(*shapes), "beta")._quantile for shapes in ((a, b), (b, a)))
    if r > 0:
        return _standardised(stats.beta(a, b), share)
    # SciPy's own beta prime quantile overflows in the upper tail.
    return _standardised(stats.betaprime(a, b), lambda u: share(u) / rest(u.flipped))


def _standardised(base: Any, quantile: Callable[[Prob], Array]) -> Callable[[Array], Array]:
    mean, sd = base.mean(), base.std()
    return lambda z: (quantile(Prob.from_z(np.clip(z, -LARGEST_SCORE, LARGEST_SCORE))) - mean) / sd


def normal_nodes(count: int) -> tuple[Array, Array]:
    nodes, weights = special.roots_hermitenorm(count)
    return nodes, weights / weights.sum()


class Variable:
    def __init__(self, name: str, given: Any) -> None:
        self.name = name
        if getattr(getattr(given, "dist", None), "name", None) == "norm":
            values = dict(zip(("loc", "scale"), given.args, strict=False)) | given.kwds
            given = Moments(
                _checks.number(values.get("loc", 0), f"The mean of {name}"),
                _checks.positive(values.get("scale", 1), f"The scale of {name}"),
            )
        self.given = given
        self.law = None if isinstance(given, Moments) else as_law(given, name)
        self.is_normal = isinstance(given, Moments) and (given.skewness, given.kurtosis) == (0, 3)

    def value(self, z: Array) -> Array:
        if self.law is not None:
            return self.law._quantile(Prob.from_z(np.clip(z, -LARGEST_SCORE, LARGEST_SCORE)))
        sign = math.copysign(1, self.given.skewness)
        return self.given.mean + self.given.sd * sign * _standard_shape(self.given.skewness**2, self.given.kurtosis)(
            sign * z
        )

    @cached_property
    def moments(self) -> Array:
        """Mean, standard deviation, skewness and kurtosis; not finite where they do not exist."""
        if self.law is None:
            return np.array([self.given.mean, self.given.sd, self.given.skewness, self.given.kurtosis], dtype=float)
        with np.errstate(all="ignore"):
            if hasattr(self.given, "stats"):
                mean, variance, skewness, excess = map(float, self.given.stats(moments="mvsk"))
                return np.array([mean, math.sqrt(variance), skewness, excess + 3])
            coarse, fine = self._by_quadrature(100), self._by_quadrature(200)
            return np.where(np.isclose(coarse, fine, rtol=1e-4, atol=1e-9), fine, np.nan)

    def _by_quadrature(self, count: int) -> Array:
        nodes, weights = normal_nodes(count)
        values = self.value(nodes)
        mean = weights @ values
        sd = np.sqrt(weights @ (values - mean) ** 2)
        return np.array([mean, sd, weights @ ((values - mean) / sd) ** 3, weights @ ((values - mean) / sd) ** 4])


class Space:
    """A problem's variables. A point of standard space has a row per random variable."""

    def __init__(self, variables: Mapping[str, Any], copula: Any) -> None:
        if not isinstance(variables, Mapping) or not all(isinstance(name, str) for name in variables):
            raise DataError("variables must map names to distributions: {'r': scipy.stats.norm(200, 20)}.")
        self.constants = {name: _checks.number(v, name) for name, v in variables.items() if isinstance(v, Real)}
        self.variables = {name: Variable(name, v) for name, v in variables.items() if name not in self.constants}
        if not self.variables:
            raise DataError("A problem needs at least one random variable.")
        self.names = list(self.variables)
        self.groups = [group for group in checked_groups(copula, self.names, "variable") if not group[1]._independent]
        #: Changes for sensitivities, by name: a shift of the mean, and a factor on deviations from it.
        self.changes: dict[str, tuple[float, float]] = {}

    def rows(self, names: Sequence[str]) -> list[int]:
        """The rows of standard space on which these variables depend."""
        needed = set(names)
        for members, _ in self.groups:
            needed.update(members[: max((i + 1 for i, name in enumerate(members) if name in names), default=0)])
        return [i for i, name in enumerate(self.names) if name in needed]

    def values(self, u: Array, names: Sequence[str] | None = None) -> dict[str, Array]:
        names = self.names if names is None else [name for name in names if name in self.variables]
        scores = dict(zip(self.names, u, strict=True))
        for members, copula in self.groups:
            if any(name in names for name in members[1:]):
                joined = copula._from_independent(np.array([scores[name] for name in members]))
                scores.update(zip(members, (prob.z for prob in joined), strict=True))
        return self.changed({name: self.variables[name].value(scores[name]) for name in names})

    def changed(self, values: dict[str, Array]) -> dict[str, Array]:
        moved = {}
        for name, (shift, factor) in self.changes.items():
            if name in values:
                mean = self.variables[name].moments[0]
                moved[name] = mean + shift + factor * (values[name] - mean)
        return values | moved
