"""What every copula offers, derived from one primitive: the mass of an event. Rotation lives here."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife._value import Value
from copulife.copulas.mixtures import Mixture
from copulife.copulas.pearson import linear_correlation


class Side(IntEnum):
    """Where a coordinate lies against its given value. AT contributes a derivative, not a probability."""

    AT = 0
    BELOW = 1
    ABOVE = 2


#: An event names some coordinates; the others are free.
Event = dict[int, tuple[Side, Prob]]

_OPPOSITE = {Side.AT: Side.AT, Side.BELOW: Side.ABOVE, Side.ABOVE: Side.BELOW}


def restrict(event: Event, rows: Any) -> Event:
    return {i: (side, u[rows]) for i, (side, u) in event.items()}


def _log_marginal(side: Side, u: Prob) -> Array:
    return np.zeros_like(u.logp) if side is Side.AT else u.logp if side is Side.BELOW else u.logq


class Copula(Value, ABC):
    """How lives go together, whatever their distributions: the joint distribution of the shares failed.

    It is the base of every family, and is not built directly. Instances are immutable.

    Attributes
    ----------
    tau, lower_tail, upper_tail
        Kendall's tau, and how strongly the earliest failures and the longest lives coincide.

    Examples
    --------
    >>> import copulife as cl
    >>> copula = cl.Clayton(2)
    >>> isinstance(copula, cl.Copula), round(float(copula.cdf([0.01, 0.01])), 4)
    (True, 0.0071)
    """

    family: ClassVar[str]
    dim: int
    rotation: int = 0
    #: The names of the coordinates, if it was built from a labelled table.
    _labels: tuple[str, ...] | None = None
    #: The family's name in prose, and where it clusters failures before rotation: early, late, both or neither.
    _title: ClassVar[str]
    _clusters: ClassVar[str] = "neither"
    #: Whether any order of three or more coordinates has the same distribution, which a likelihood can exploit.
    _exchangeable: ClassVar[bool] = False

    # What a family supplies. All of it describes the copula before rotation.

    def _mass(self, event: Event) -> Array:
        """Log mass of an event on two or more coordinates, all strictly inside (0, 1)."""
        raise NotImplementedError

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        return self._turned(self._from_independent(rng.standard_normal((self.dim, n))))

    def _draw_given(self, v: Prob, rng: np.random.Generator) -> Prob | None:
        """A pair's first coordinate given its second, where that is quicker than inverting `_mass`."""
        return None

    @abstractmethod
    def _tau(self) -> Any: ...

    @classmethod
    @abstractmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self: ...

    def _tails(self) -> tuple[Any, Any]:
        return 0.0, 0.0

    def _mixture(self) -> Mixture | None:
        """A latent variable given which the coordinates are independent, if there is one."""
        return None

    @property
    def _independent(self) -> bool:
        return False

    def _for_names(self, names: Sequence[str]) -> Self:
        """The same copula with its coordinates in the order of these names, if it has labels."""
        return self

    def _subset(self, indices: Sequence[int]) -> Copula:
        """The copula of two or more coordinates, given in ascending order."""
        return self._replace(dim=len(indices)) if self._exchangeable else Marginal(self, indices)

    @classmethod
    def _start(cls, tau: float, dim: int, **options: Any) -> Self:
        """A member with this tau, from which a fit starts. A family with more parameters chooses them here."""
        return cls.from_tau(tau, dim, **options)

    # Rotation.

    @property
    def _flips(self) -> tuple[bool, ...]:
        if self.rotation in (90, 270):
            return self.rotation == 90, self.rotation == 270
        return (self.rotation == 180,) * self.dim

    def _turned(self, coordinates: Sequence[Prob]) -> list[Prob]:
        return [u.flipped if flip else u for u, flip in zip(coordinates, self._flips, strict=True)]

    @quiet
    def _log_mass(self, event: Event) -> Array:
        """Log mass of an event whose coordinates are one-dimensional arrays of equal length."""
        if len(event) == 1 or self._independent:
            return reduce(np.add, (_log_marginal(side, u) for side, u in event.values()), np.zeros(()))
        for index, (side, u) in event.items():
            if not u.interior:
                return self._log_mass_on_edge(event, index, side, u)
        if not len(u):
            return np.empty(0)
        if any(flips := self._flips):
            event = {i: (_OPPOSITE[side], u.flipped) if flips[i] else (side, u) for i, (side, u) in event.items()}
        return self._mass(event)

    def _log_mass_on_edge(self, event: Event, index: int, side: Side, u: Prob) -> Array:
        """A coordinate at 0 or 1 makes its condition certain or impossible. The density there counts as 0."""
        inside = np.isfinite(u.logp + u.logq)
        result = np.where(np.isnan(u.logp), np.nan, -np.inf)
        result[inside] = self._log_mass(restrict(event, inside))
        if side is not Side.AT:
            certain = ~inside & (_log_marginal(side, u) == 0)
            others = {i: part for i, part in event.items() if i != index}
            result[certain] = self._log_mass(restrict(others, certain))
        return result

    def _sample(self, n: int, rng: np.random.Generator) -> list[Prob]:
        if self._independent:
            return [Prob.from_logp(-rng.standard_exponential(n)) for _ in range(self.dim)]
        with np.errstate(all="ignore"):
            return self._turned(self._draw(n, rng))

    @quiet
    def _from_independent(self, scores: Array) -> list[Prob]:
        """Coordinates with this copula from independent normal scores, shape (dim, n), by inverting each
        coordinate's distribution given the ones before it (Rosenblatt)."""
        found = [Prob.from_z(scores[0])]
        for score in scores[1:]:
            given: Event = {i: (Side.AT, u) for i, u in enumerate(found)}
            found.append(self._next_coordinate(given, score))
        return found

    def _next_coordinate(self, given: Event, score: Array) -> Prob:
        """The coordinate after the given ones, at the conditional quantile that has this normal score."""
        z = np.array(score, dtype=float)
        if not self._independent:
            for side, rows in ((Side.BELOW, score <= 0), (Side.ABOVE, score > 0)):
                if rows.any():
                    z[rows] = self._next_score(restrict(given, rows), side, score[rows])
        return Prob.from_z(z)

    def _next_score(self, given: Event, side: Side, score: Array) -> Array:
        """Newton's method on the log of the smaller tail, kept within a bracket that it narrows."""
        goal = self._log_mass(given) + Prob.from_z(-np.abs(score)).logp
        sign, rho = (1 if side is Side.BELOW else -1), math.sin(math.pi / 2 * float(np.mean(self.tau)))
        z = rho * given[0][1].z + math.sqrt(1 - rho**2) * score
        low, high, rows = np.full(len(z), -np.inf), np.full(len(z), np.inf), np.arange(len(z))
        for _ in range(200):
            known, now = restrict(given, rows), z[rows]
            u = Prob.from_z(now)
            tail, density = (self._log_mass(known | {len(given): (s, u)}) for s in (side, Side.AT))
            gap = sign * (tail - goal[rows])
            low[rows], high[rows] = np.where(gap < 0, now, low[rows]), np.where(gap > 0, now, high[rows])
            step = np.nan_to_num(-gap * np.exp(tail - density + now**2 / 2) * math.sqrt(2 * math.pi), nan=0.0)
            step = np.clip(np.where(np.isinf(gap), -gap, step), -2, 2)
            small = np.abs(step) < 1e-8
            inside = (now + step > low[rows]) & (now + step < high[rows])
            z[rows] = np.where(inside | small, now + step, (low[rows] + high[rows]) / 2)
            if not len(rows := rows[~small & (high[rows] - low[rows] > 1e-12)]):
                return z
        raise ArithmeticError("A conditional quantile did not converge; a parameter is too extreme to evaluate.")

    # The public interface.

    def _evaluate(self, u: ArrayLike, sides: Sequence[Side]) -> Array:
        points = _checks.probabilities(u, "u")
        headings = [str(heading) for heading in getattr(u, "columns", ())]
        if self._labels and sorted(headings) == sorted(self._labels):
            points = points[:, [headings.index(label) for label in self._labels]]
        if points.ndim == 0 or points.shape[-1] != self.dim:
            raise DataError(f"u needs {self.dim} values along its last axis, but has shape {points.shape}.")
        rows = points.reshape(-1, self.dim)
        result = self._log_mass({i: (side, Prob.from_p(rows[:, i])) for i, side in enumerate(sides)})
        return np.where(np.isnan(rows).any(axis=1), np.nan, result).reshape(points.shape[:-1])[()]

    def cdf(self, u: ArrayLike) -> Array:
        """P(U <= u) in every coordinate, for `u` of shape (..., dim)."""
        return np.exp(np.minimum(self._evaluate(u, [Side.BELOW] * self.dim), 0.0))

    def sf(self, u: ArrayLike) -> Array:
        """P(U > u) in every coordinate."""
        return np.exp(np.minimum(self._evaluate(u, [Side.ABOVE] * self.dim), 0.0))

    def logpdf(self, u: ArrayLike) -> Array:
        """The log density. On the faces of the unit cube a dependent copula's density is taken as 0."""
        return self._evaluate(u, [Side.AT] * self.dim)

    @quiet
    def pdf(self, u: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(u))

    def conditional_cdf(self, u: ArrayLike, given: int = 0) -> Array:
        """P(every other coordinate <= its u, given that coordinate `given` equals its u)."""
        if _checks.whole(given, "given", 0) >= self.dim:
            raise DataError(f"given must be a coordinate from 0 to {self.dim - 1}, not {given}.")
        result = self._evaluate(u, [Side.AT if i == given else Side.BELOW for i in range(self.dim)])
        if np.isin(np.asarray(u, dtype=float)[..., int(given)], (0.0, 1.0)).any():
            raise DataError("The given coordinate must lie strictly between 0 and 1.")
        return np.exp(np.minimum(result, 0.0))

    def sample(self, n: int, seed: _checks.Seed = None) -> Array:
        """`n` simulated points, shape (n, dim)."""
        return np.column_stack([u.p for u in self._sample(_checks.whole(n, "n", 0), _checks.generator(seed))])

    @quiet
    def l_function(self, z: ArrayLike) -> Array:
        """C(z, z) / z for a pair: the chance that one has failed by its quantile z, given that the other has."""
        if np.ndim(self.tau):
            raise DataError("Each pair of this copula has its own L-function. Build the pair's copula first.")
        points = _checks.probabilities(z, "z")
        u = Prob.from_p(points.ravel())
        ratio = np.exp(self._log_mass({0: (Side.BELOW, u), 1: (Side.BELOW, u)}) - u.logp)
        return np.where(u.p == 0, self.lower_tail, np.minimum(ratio, 1.0)).reshape(points.shape)[()]

    @property
    def tau(self) -> float | Array:
        """Kendall's tau of a pair; a matrix where pairs differ."""
        return -self._tau() + 0.0 if self.rotation in (90, 270) else self._tau()

    @property
    def lower_tail(self) -> float | Array:
        """The limit of the L-function at 0: how strongly the earliest failures coincide."""
        return 0.0 if self.rotation in (90, 270) else self._tails()[self.rotation == 180]

    @property
    def upper_tail(self) -> float | Array:
        """The same for the longest lives."""
        return 0.0 if self.rotation in (90, 270) else self._tails()[self.rotation == 0]

    @classmethod
    def from_tau(cls, tau: float, dim: int = 2, **options: Any) -> Self:
        """The member of the family with this Kendall's tau. Options are the constructor's other arguments."""
        if not -1 < _checks.number(tau, "tau") < 1:
            raise DataError(f"tau must lie strictly between -1 and 1, not {tau}.")
        sign = -1 if options.get("rotation") in (90, 270) else 1
        return cls._with_tau(sign * float(tau), dim=dim, **options)

    @classmethod
    def from_pearson(cls, rho: float, dim: int = 2, **options: Any) -> Self:
        """The member of the family whose linear correlation under normal margins is `rho`."""
        if not -1 < _checks.number(rho, "rho") < 1:
            raise DataError(f"rho must lie strictly between -1 and 1, not {rho}.")
        return cls.from_tau(cls._tau_from_pearson(float(rho), options) if rho else 0.0, dim, **options)

    def _pearson(self) -> float:
        tau = float(self.tau)
        return linear_correlation(lambda u, v: self._log_mass({0: (Side.BELOW, u), 1: (Side.BELOW, v)}), tau)

    @classmethod
    def _tau_from_pearson(cls, rho: float, options: dict[str, Any]) -> float:
        from scipy.optimize import brentq

        sign = math.copysign(1, rho)
        weakest = cls.from_tau(sign * 1e-9, **options)
        ends = [weakest._with_free(np.append(end[0], weakest._free[1:])) for end in weakest._free_bounds]
        strongest = max(ends, key=lambda copula: sign * copula.tau)
        if abs(rho) >= abs(strongest._pearson()):
            raise DataError(
                f"{cls.__name__} reaches a linear correlation of {strongest._pearson():.6g}, not {rho:g}. "
                "Choose another family."
            )
        return brentq(lambda tau: cls.from_tau(tau, **options)._pearson() - rho, 0, strongest.tau, xtol=1e-13)

    @property
    def _arguments(self) -> dict[str, Any]:
        """Constructor arguments as plain values, without those at their defaults."""
        values = super()._arguments
        if self.dim != 2:
            values["dim"] = self.dim
        if self.rotation:
            values["rotation"] = self.rotation
        return values


class Independence(Copula):
    """Lives that say nothing about each other.

    Parameters
    ----------
    dim
        The number of components.

    Examples
    --------
    >>> import copulife as cl
    >>> float(cl.Independence().cdf([0.5, 0.5]))
    0.25
    """

    family = "independence"
    _title = "Independence"
    _exchangeable = True

    def __init__(self, dim: int = 2) -> None:
        self._set(dim=_checks.whole(dim, "dim", 1))

    @property
    def _independent(self) -> bool:
        return True

    def _tau(self) -> float:
        return 0.0

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        if tau != 0:
            raise DataError(f"Independence has a tau of 0, not {tau:g}. Choose another family.")
        return cls(**options)


class Marginal(Copula):
    """Some coordinates of a copula, in any order, for a family that has no smaller member of its own."""

    whole: Copula
    indices: list[int]

    def __init__(self, whole: Copula, indices: Sequence[int]) -> None:
        self._set(whole=whole, indices=list(indices), dim=len(indices), family=whole.family)

    def _mass(self, event: Event) -> Array:
        return self.whole._log_mass({self.indices[i]: part for i, part in event.items()})

    def _own_pairs(self, values: Any) -> Any:
        if not np.ndim(values):
            return values
        return values[tuple(self.indices)] if self.dim == 2 else values[np.ix_(self.indices, self.indices)]

    def _tau(self) -> Any:
        return self._own_pairs(self.whole.tau)

    def _tails(self) -> tuple[Any, Any]:
        return self._own_pairs(self.whole.lower_tail), self._own_pairs(self.whole.upper_tail)

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        raise DataError("Tau does not fix a part of a copula. Build the whole copula.")

    @property
    def _independent(self) -> bool:
        return self.whole._independent

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"whole": self.whole, "indices": self.indices}


#: Names, and the copula that joins them.
Group = tuple[tuple[str, ...], Copula]
