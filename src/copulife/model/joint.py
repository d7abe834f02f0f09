"""The joint model as users hold it: margins and copulas, with what a fit needs for its bands."""

from __future__ import annotations

import numpy as np

from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._files import PathLike, write_atomically
from copulife.data import Lifetimes
from copulife.data.durations import one_age
from copulife.model.ensemble import Ensemble, Origin
from copulife.model.plain import PlainModel
from copulife.model.writing import as_text


class JointModel(PlainModel):
    """The joint distribution of component lives.

    `margins` maps names to life distributions. `copula` is one copula over all of them in that order, or a
    mapping such as `{("a", "b"): Clayton(2)}` of groups that are independent of each other. A component that
    is in no group is independent.
    """

    _origin: Origin | None = None
    _ensemble: Ensemble | None = None

    @classmethod
    def _of(cls, model: PlainModel, origin: Origin | None, ensemble: Ensemble | None) -> JointModel:
        """A model with what it remembers of its fit."""
        whole = cls.__new__(cls)
        vars(whole).update(vars(model), _origin=origin, _ensemble=ensemble)
        return whole

    def simulate(
        self,
        n: int,
        seed: _checks.Seed = None,
        *,
        censor_at: float | None = None,
        censored: float | None = None,
        first_failure: bool = False,
    ) -> Lifetimes:
        """A simulated fleet of `n` units.

        `censor_at` suspends every unit at that age, as a warranty limit does. `censored` gives the units ages
        spread evenly from 0 to a limit, chosen so that this share of the lives is suspended. With
        `first_failure` each record also ends at the unit's first failure.
        """
        rng = _checks.generator(seed)
        unit = self._origin.unit if self._origin else None
        end = np.inf if censor_at is None else _checks.positive(one_age(censor_at, "censor_at", unit), "censor_at")
        lives = self._lives(_checks.whole(n, "n", 1), rng)
        if (lives <= 0).any():
            raise DataError("The model gives lives of 0 or less. Use margins on positive lives, such as the Weibull.")
        ends = np.full((len(lives), 1), end)
        if censored is not None and censored != 0:
            shares = 1 - rng.random((len(lives), 1))
            with np.errstate(invalid="ignore"):
                limit = np.quantile(lives / shares, 1 - _checks.fraction(censored, "censored"))
            ends = np.fmin(ends, shares * limit)
        if first_failure:
            ends = np.minimum(ends, lives.min(axis=1, keepdims=True))
        if not np.isfinite(np.minimum(lives, ends)).all():
            raise DataError(
                "Under this model some components never fail, so their records need an end. Give censor_at, or a "
                "censored share above the share that never fails."
            )
        return Lifetimes(np.minimum(lives, ends), lives <= ends, self.components, unit=unit)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON. A fitted model keeps what its confidence bands need."""
        _work_limits.MODEL_COMPONENTS.check(len(self.components))
        write_atomically(path, as_text(self, self._origin, self._ensemble))
