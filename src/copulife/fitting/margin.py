"""Fitting life distributions to one component, and choosing among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.newton import maximise
from copulife.data import Lifetimes
from copulife.fitting import criteria, diagnosis
from copulife.fitting.margin_likelihood import MarginLikelihood
from copulife.margins import FAMILIES, Margin

#: The normal is left out because it allows negative lives.
DEFAULT_MARGINS = ("weibull", "lognormal", "exponential", "gamma", "loglogistic")


@dataclass(frozen=True)
class _Candidate:
    family: str
    margin: Margin | None
    loglik: float = math.nan
    note: str = ""


def margin_names(families: str | Sequence[str] | None) -> tuple[str, ...]:
    if families is None:
        return DEFAULT_MARGINS
    names = [name.lower().replace("-", "").replace("_", "") for name in _checks.names(families, "margins")]
    if names == ["all"]:
        return tuple(FAMILIES)
    return tuple(dict.fromkeys(_checks.known(name, "life distribution", FAMILIES) for name in names))


def _maximum(family: type[Margin], likelihood: MarginLikelihood) -> _Candidate:
    centre, spread, share = likelihood.guess()
    size = len(family._parameter_names)
    log_unit = math.log(spread) if size == 2 else 0.0

    # The coordinates are the failures' centre in units of the spread, and the spread relative to the data's.
    # They do not depend on the unit of measure, and stay nearly uncorrelated under heavy censoring.
    def place(points: Array) -> tuple[Array, Array]:
        log_spread = points[:, 1] + log_unit if size == 2 else np.zeros(len(points))
        return centre - 10 * np.sinh(points[:, 0] / 10) * np.exp(log_spread), log_spread

    bounds = np.array([[-60.0, -14.0], [60.0, 7.0]])[:, :size]
    start = np.array([math.log(share) / 2, 0.0][:size])
    found = maximise(lambda points: likelihood.values(family, *place(points), exact=False), start, bounds, 1e-4, 2e-5)
    loglik = found.value
    if likelihood.is_condensed:
        loglik = likelihood.values(family, *place(found.x[None]))[0]
        if not abs(loglik - found.value) < 1e-3:
            found = maximise(lambda points: likelihood.values(family, *place(points)), found.x, bounds, 1e-4, 2e-5)
            loglik = found.value
    location, log_spread = (float(value[0]) for value in place(found.x[None]))
    inside = ((found.x > bounds[0]) & (found.x < bounds[1])).all() and found.curvature > 1e-4
    if not (found.converged and inside) or (family._logarithmic and abs(location) > 600):
        return _no_estimate(family.family, "the likelihood keeps rising towards the edge of its range")
    return _Candidate(family.family, family._placed(location, log_spread), float(loglik))


def _no_estimate(family: str, reason: str) -> _Candidate:
    return _Candidate(family, None, note=f"no finite {family.title()} estimate exists: {reason}")


class MarginFit(Shown):
    """The life distributions fitted to one component."""

    def __init__(self, data: Lifetimes, column: int, families: Sequence[str], criterion: str) -> None:
        self._name, self._criterion, self._units = data.components[column], criterion, len(data)
        self._data, self._column = data, column
        lower, upper = data._lower[:, column], data._upper[:, column]
        first_failure = np.fmin.reduce(upper)
        if not first_failure < np.inf:
            raise diagnosis.never_failed(data, [self._name])
        # Where one age could be every failure's and no unit outlives it, zero spread explains the data best.
        degenerate = np.fmax.reduce(lower) <= first_failure
        self._likelihoods: dict[bool, MarginLikelihood] = {}
        found = [
            _no_estimate(name, "all failures may lie at one age, and no unit is known to outlive it")
            if degenerate and len(FAMILIES[name]._parameter_names) > 1
            else _maximum(FAMILIES[name], self._likelihood(FAMILIES[name]))
            for name in families
        ]
        scores = [criteria.score(criterion, c.loglik, self._count(c), self._units) for c in found]
        self._candidates = sorted((found[i] for i in criteria.order(scores)), key=lambda c: c.margin is None)
        if self._candidates[0].margin is None:
            raise DataError(
                f"{self._name}: {self._candidates[0].note}. Collect more failures, or use the exponential, "
                "which has no shape to estimate (--margins exponential)."
            )

    @staticmethod
    def _count(candidate: _Candidate) -> int:
        return len(FAMILIES[candidate.family]._parameter_names)

    def _likelihood(self, family: type[Margin]) -> MarginLikelihood:
        if family._logarithmic not in self._likelihoods:
            self._likelihoods[family._logarithmic] = MarginLikelihood(self._data, self._column, family._logarithmic)
        return self._likelihoods[family._logarithmic]

    @property
    def distribution(self) -> Any:
        """The best of the fitted distributions."""
        return self._candidates[0].margin

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row per family, best first."""
        found = self._candidates
        arguments = [c.margin._arguments if c.margin else {} for c in found]
        names = dict.fromkeys(name for c in found for name in FAMILIES[c.family]._parameter_names)
        return pd.DataFrame(
            {
                "family": [c.family for c in found],
                **{name: [values.get(name, math.nan) for values in arguments] for name in names},
                **criteria.columns(
                    self._criterion, [c.loglik for c in found], list(map(self._count, found)), self._units
                ),
                "note": [c.note for c in found],
            }
        )

    @property
    def warnings(self) -> list[str]:
        """What limits the conclusions."""
        return [*self._data.select(self._name).warnings, *self._own_warnings()]

    def _own_warnings(self) -> list[str]:
        notes = [c.note for c in self._candidates if c.margin is None]
        found = [f"{self._name}: {note}. The {self.distribution.family} is used." for note in notes[:1]]
        return found + diagnosis.margin_warnings(self._data, self._column, self.distribution)

    def _sections(self) -> list[Any]:
        return [f"{self._name}: {self.distribution!r}", self.ranking, *(f"Warning: {w}" for w in self.warnings)]


def fit_margin(
    time: ArrayLike | Lifetimes,
    failed: ArrayLike | None = None,
    families: str | Sequence[str] | None = None,
    *,
    criterion: str = "aic",
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> MarginFit:
    """Fit life distributions to one component by censored maximum likelihood, and rank them.

    The arrays mean what they do in `Lifetimes`. `families` is a name, a list or "all"; by default every family
    but the normal.
    """
    if isinstance(time, Lifetimes):
        if any(part is not None for part in (failed, upper, entry, counts)):
            raise DataError("Lifetimes already hold the status of each life. Give no other arrays with them.")
        data = time
    else:
        name = [str(getattr(time, "name", None) or "life")] if np.ndim(time) == 1 else None
        data = Lifetimes(time, failed, name, upper=upper, entry=entry, counts=counts)
    if len(data.components) != 1:
        raise DataError(f"fit_margin takes one component, not {len(data.components)}. Use fit, or select one.")
    return MarginFit(data, 0, margin_names(families), _checks.choice(criterion, "criterion", criteria.CRITERIA))
