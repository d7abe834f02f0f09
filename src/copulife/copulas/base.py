"""What every copula offers, derived from one primitive: the mass of an event. Rotation lives here."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks, _refusals
from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife.copulas.conditional import Known, checked_given, repeated
from copulife.copulas.estimable import Estimable
from copulife.copulas.event import OPPOSITE, Event, Side, log_marginal, restrict
from copulife.copulas.mixtures import Generator, LatentMixture
from copulife.copulas.pearson import linear_correlation
from copulife.copulas.rosenblatt import conditional_scores
from copulife.copulas.tree import Tree


class Copula(Estimable, ABC):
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
    #: Whether the lower tail of one coordinate is also dependent on the upper tail of another.
    _joins_opposite_tails: ClassVar[bool] = False
    #: Whether a pair's masses keep their digits below the smallest floating-point number.
    _unlimited_depth: ClassVar[bool] = True
    #: The factors, of a copula that is defined by its links to them.
    _tree: Tree[Copula] | None = None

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

    def _mixture(self) -> LatentMixture | None:
        """A latent variable given which the coordinates are independent, if there is one."""
        return None

    @property
    def _quick_cdf(self) -> bool:
        """Whether the CDF of all coordinates is cheap enough to take at every unit of many simulated fleets."""
        return True

    def _for_names(self, names: Sequence[str]) -> Self:
        """The same copula with its coordinates in the order of these names, if it has labels."""
        return self

    def _subset(self, indices: Sequence[int]) -> Copula:
        """The copula of two or more coordinates, given in ascending order."""
        if self._pairs_only:
            self._check_dim(len(indices))
            return self
        return self._replace(dim=len(indices)) if self._exchangeable else Marginal(self, indices)

    @classmethod
    def _check_dim(cls, dim: int) -> None:
        if cls._pairs_only and dim != 2:
            raise _refusals.PAIR_FAMILY_WITH_MORE_COMPONENTS.error(family=cls._title, count=dim)

    @classmethod
    def _build(cls, dim: int, **arguments: Any) -> Self:
        """The constructor, with a `dim` for every family."""
        cls._check_dim(dim)
        return cls(**arguments) if cls._pairs_only else cls(**arguments, dim=dim)  # type: ignore[call-arg]

    @classmethod
    def _start(cls, tau: float, dim: int, **options: Any) -> Self:
        """A member with this tau, from which a fit starts. A family with more parameters chooses them here."""
        return cls.from_tau(tau, dim, **options)

    # Structure.

    @property
    def _independent_parts(self) -> tuple[Part, ...]:
        """Sets of coordinates that are independent of each other, each with its copula. Most copulas are one part."""
        return ((tuple(range(self.dim)), self),)

    @property
    def _is_split(self) -> bool:
        """Whether its independent parts are other than itself."""
        return self._independent_parts[0][1] is not self

    @property
    def _alone(self) -> list[int]:
        """The coordinates that are in no part, and so independent of all others."""
        return sorted(set(range(self.dim)).difference(*(members for members, _ in self._independent_parts)))

    @property
    def _unlinked(self) -> list[int]:
        """Those that are `_alone`, or whose link to their factor is independence."""
        return [i for i, link in enumerate(self._tree.links) if link._independent] if self._tree else self._alone

    @property
    def _subgroups(self) -> list[tuple[int, ...]]:
        """The positions of each cluster or independent group."""
        return []

    @property
    def _parameter_owners(self) -> tuple[Copula, ...]:
        """The plain copulas whose parameters, one after another, are this one's."""
        return (self,)

    @property
    def _typical_pair(self) -> tuple[Copula, Array] | None:
        """Where pairs differ but are too many for a matrix: the pair whose tau and tails stand for all, and the
        derivatives of its free parameters by this copula's."""
        return None

    def _taus_by_pair(self) -> Array:
        """Each pair's tau, in the order of a matrix's entries above the diagonal."""
        return np.broadcast_to(self.tau, (self.dim, self.dim))[np.triu_indices(self.dim, 1)]

    @property
    def _latent(self) -> Tree[Copula] | Generator | None:
        """Latent variables given which the coordinates are independent, in the form that a likelihood on fixed
        quadrature nodes takes: factors with their links, or the generator of a frailty."""
        return self._tree

    # Rotation.

    @classmethod
    def _is_lopsided(cls) -> bool:
        """Whether the family treats the two tails so differently that its rotations are worth fitting."""
        return cls._clusters in ("early", "late")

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
            return reduce(np.add, (log_marginal(side, u) for side, u in event.values()), np.zeros(()))
        for index, (side, u) in event.items():
            if not u.interior:
                return self._log_mass_on_edge(event, index, side, u)
        if not len(u):
            return np.empty(0)
        if any(flips := self._flips):
            event = {i: (OPPOSITE[side], u.flipped) if flips[i] else (side, u) for i, (side, u) in event.items()}
        return self._mass(event)

    def _log_mass_on_edge(self, event: Event, index: int, side: Side, u: Prob) -> Array:
        """A coordinate at 0 or 1 makes its condition certain or impossible. The density there counts as 0."""
        inside = np.isfinite(u.logp + u.logq)
        result = np.where(np.isnan(u.logp), np.nan, -np.inf)
        result[inside] = self._log_mass(restrict(event, inside))
        if side is not Side.AT:
            certain = ~inside & (log_marginal(side, u) == 0)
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
        if self._independent:
            return Prob.from_z(np.array(score, dtype=float))
        return Prob.from_z(conditional_scores(self._log_mass, given, score, float(np.mean(self.tau))))

    def _draw_rest(self, known: Known, n: int, rng: np.random.Generator) -> dict[int, Prob]:
        """The other coordinates, given one value for each of some. Unlike `_draw`, it is after rotation."""
        order = [*known, *(i for i in range(self.dim) if i not in known)]
        found = [repeated(u, n) for u in known.values()]
        for score in rng.standard_normal((self.dim - len(known), n)):
            given: Event = {i: (Side.AT, u) for i, u in enumerate(found)}
            found.append(Marginal(self, order)._next_coordinate(given, score))
        return dict(zip(order[len(known) :], found[len(known) :], strict=True))

    @quiet
    def _sample_given(self, known: Known, n: int, rng: np.random.Generator) -> list[Prob]:
        found = {i: repeated(u, n) for i, u in known.items()}
        if not known or not n or self._independent:
            found = dict(enumerate(self._sample(n, rng))) | found
        elif len(known) < self.dim:
            found |= self._draw_rest(known, n, rng)
        return [found[i] for i in range(self.dim)]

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

    def sample(self, n: int, seed: _checks.Seed = None, given: Mapping[int, float] | None = None) -> Array:
        """`n` simulated points, shape (n, dim). `given={0: 0.2}` fixes the first coordinate, and draws the others from
        their distribution given that."""
        known = {} if given is None else checked_given(given, self.dim)
        return np.column_stack(
            [u.p for u in self._sample_given(known, _checks.whole(n, "n", 0), _checks.generator(seed))]
        )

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
        if not cls._tau_from_first:
            raise DataError(f"One correlation does not fix {cls._title}. Give its parameters, or use from_tau.")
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


#: Ascending positions, and the copula that joins them.
Part = tuple[tuple[int, ...], Copula]
#: Names, and the copula that joins them.
Group = tuple[tuple[str, ...], Copula]
