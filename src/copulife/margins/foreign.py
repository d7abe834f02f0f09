"""SciPy's distributions, seen through the few methods that models need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife.margins.base import Margin


class Foreign:
    def __init__(self, distribution: Any) -> None:
        from scipy import stats

        if type(distribution) is stats.Normal:
            # SciPy unpickles this class as the standard normal, whatever its parameters.
            distribution = stats.norm(distribution.mu, distribution.sigma)
        self.distribution = distribution
        # SciPy's newer classes spell three of the methods differently.
        old = hasattr(distribution, "logsf")
        names = ("logsf", "ppf", "isf") if old else ("logccdf", "icdf", "iccdf")
        self._logsf, self._ppf, self._isf = (getattr(distribution, name) for name in names)

    def _for_units(self, by_unit: Mapping[str, Array]) -> tuple["Foreign", Array]:
        return self, np.ones(1)

    @quiet
    def _prob(self, t: Array) -> Prob:
        return Prob.from_smaller(self.distribution.logcdf(t), self._logsf(t))

    @quiet
    def _log_pdf(self, t: Array) -> Array:
        return np.where(np.isinf(t), -np.inf, self.distribution.logpdf(t))

    @quiet
    def _quantile(self, u: Prob) -> Array:
        early, result = u.logp < u.logq, np.empty_like(u.logp)
        result[early], result[~early] = self._ppf(u.p[early]), self._isf(u.q[~early])
        return result

    def _landmarks(self, u: Prob) -> Array:
        return self._quantile(u)

    def __eq__(self, other: object) -> bool:
        """SciPy's own objects equal only themselves, and so not their copies."""
        if not isinstance(other, Foreign) or type(self.distribution) is not type(other.distribution):
            return False
        named = [named_arguments(law.distribution) for law in (self, other)]
        if None not in named:
            defaults = {"loc": 0.0, "scale": 1.0}
            first, second = ((name, defaults | arguments) for name, arguments in filter(None, named))
            return first == second
        # The others do not show their parameters, so they are told apart by their quantiles.
        levels = Prob.from_z(np.linspace(-7, 7, 57))
        return np.array_equal(self._quantile(levels), other._quantile(levels), equal_nan=True)


def named_arguments(distribution: Any) -> tuple[str, dict[str, float]] | None:
    """The name in scipy.stats and the arguments of a frozen distribution; None for any other kind."""
    from scipy import stats

    law: Any = getattr(distribution, "dist", None)
    if law is None or type(law) is not type(getattr(stats, str(getattr(law, "name", "")), stats)):
        return None
    keys = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = dict(zip(keys, distribution.args, strict=False)) | distribution.kwds
    return law.name, {key: float(value) for key, value in values.items()}


Law = Margin | Foreign


def as_law(distribution: Any, name: str) -> Law:
    if isinstance(distribution, Margin):
        return distribution
    try:
        law = Foreign(distribution)
        usable = np.isfinite(law._log_pdf(law._quantile(Prob.from_p([0.45])))).all()
        usable &= not hasattr(distribution, "freeze") and np.ndim(law._ppf(0.5)) == 0
    except (AttributeError, TypeError, ValueError):
        usable = False
    if not usable:
        raise DataError(
            f"{name!r} needs one continuous distribution with valid parameters, such as "
            f"copulife.Weibull(2, 1000) or scipy.stats.norm(200, 20), not {distribution!r}."
        )
    return law
