"""A shared frailty to which each component has a link of its own, by Khoudraji's device.

A component's link w is the share of its cumulative hazard H that goes through the frailty V. The rest is its own. So
given V it survives with the probability exp(-V load(w H) - (1 - w) H), and its margin is the same for any link. Before
the half turn that is the copula

    C(u) = C_shared(u_1^w_1, ..., u_d^w_d) u_1^(1 - w_1) ... u_d^(1 - w_d)
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copulife._errors import DataError
from copulife._numerics import Array, Prob, gauss_panels, log_sum, quiet
from copulife._value import Parameter, Value
from copulife.copulas.archimedean import Archimedean
from copulife.copulas.base import Copula
from copulife.copulas.conditional import Known, drawn_nodes
from copulife.copulas.event import Event, Side
from copulife.copulas.mixtures import _FLOOR, Conditional, LatentMixture, _centres

#: A link of 0 is computed as this, which no result can tell from 0, and whose logarithm is finite.
_LEAST_LINK = 1e-30
#: The closed form doubles its terms with each failure. Beyond so many, the integral over the frailty is quicker.
_MOST_EXPANDED = 3
#: The frailty's posterior lies within this span of the given coordinates, in logarithms. Its nodes serve if their mass
#: is right to this relative error.
_SPAN, _ON_NODES = 30.0, 1e-6
#: Panels that narrow towards 0 and 1 give Kendall's tau to five digits up to 0.5, and to four up to 0.8.
_TAU_PANELS, _TAU_ORDER = special.betainc(3, 3, np.linspace(0, 1, 17)), 4
#: The links at which tau is tabulated for all pairs. Cubic splines between them give it to about three digits.
_TABULATED = 7


class LinkParameter(Value):
    """One component's link, as a parameter."""

    _parameters = (Parameter("link", 0.0, 1.0, searched=(0.0, 1.0)),)
    _file_version = 3
    link: float

    def __init__(self, link: float) -> None:
        self._set(link=float(link))


class _GivenFrailty(NamedTuple):
    """Coordinates given V, as arrays of shape (coordinates, rows). Each lies below its value with the probability
    exp(-V load - own), and has there the density exp(-V load) (alone + V through)."""

    log_load: Array
    log_own: Array
    log_alone: Array
    log_through: Array

    def chances(self, rows: Array, log_v: Array) -> Prob:
        return Prob.from_loglog(np.logaddexp(self.log_load[:, rows] + log_v, self.log_own[:, rows]))

    def log_densities(self, rows: Array, log_v: Array) -> Array:
        rates = np.logaddexp(self.log_alone[:, rows], self.log_through[:, rows] + log_v)
        return np.nan_to_num(rates - np.exp(self.log_load[:, rows] + log_v), nan=-np.inf, posinf=-np.inf)


class LinkedFrailty(Copula):
    """The copula of a long list of parts. `theta` is the frailty's, and `links` has each part's share from 0 to 1.

    A matrix of all pairs would be too large, so `tau` and the tails are those of two parts with the mean link.
    """

    shared: Archimedean
    links: Array
    theta: float
    rotation = 180
    _tau_from_first = False
    #: The logarithms of the shares of a failure's density that are the component's own, and the frailty's.
    _log_routes: Array

    @quiet
    def __init__(self, shared: Copula, links: ArrayLike) -> None:
        # Class test: only these families have a generator.
        if not (isinstance(shared, Archimedean) and shared.rotation == 180 and shared.theta >= 0):
            raise DataError(f"Links need a frailty: an Archimedean family with a rotation of 180, not {shared!r}.")
        own = np.array(links, dtype=float)
        if own.shape != (shared.dim,) or not ((own >= 0) & (own <= 1)).all():
            raise DataError(f"Each of the {shared.dim} components needs a link from 0 to 1.")
        own.flags.writeable = False
        log_routes = np.array([np.log1p(-own), np.log(np.maximum(own, _LEAST_LINK))])
        self._set(shared=shared, links=own, theta=shared.theta, dim=shared.dim, _log_routes=log_routes)
        self._set(family=shared.family, _title=shared._title, _clusters=shared._clusters)
        self._set(_parameter_names=("theta", *["link"] * shared.dim))

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"family": self.family, **self.shared._arguments, "links": self.links.tolist()}

    def __repr__(self) -> str:
        return f"{self.shared!r} with links from {self.links.min():.2g} to {self.links.max():.2g}"

    @property
    def _independent(self) -> bool:
        return self.shared._independent or int(np.count_nonzero(self.links)) < 2

    def _with_links(self, links: ArrayLike) -> LinkedFrailty:
        return LinkedFrailty(self.shared._replace(dim=np.size(links)), links)

    def _subset(self, indices: Sequence[int]) -> Copula:
        found = self._with_links(self.links[list(indices)])
        found._set(_log_routes=self._log_routes[:, list(indices)])
        return found

    # Probabilities.

    @cached_property
    def _log_links(self) -> Array:
        return np.log(np.maximum(self.links, _LEAST_LINK))

    def _by_route(self, through_frailty: bool) -> Self:
        """The same, but a coordinate at its value is known to have failed through the frailty, or by itself."""
        other = copy.copy(self)
        routes = [[-np.inf], [0.0]] if through_frailty else [[0.0], [-np.inf]]
        other._set(_log_routes=np.tile(routes, self.dim))
        return other

    def _given_frailty(self, indices: Sequence[int], coordinates: Sequence[Prob]) -> _GivenFrailty:
        places, log_hazards = list(indices), np.array([u.loglog for u in coordinates])
        linked = log_hazards + self._log_links[places, None]
        log_load, (alone, through) = self.shared._log_load(linked), self._log_routes[:, places, None]
        log_own = np.where(self.links[places, None] < 1, np.log1p(-self.links[places, None]) + log_hazards, -np.inf)
        return _GivenFrailty(log_load, log_own, alone + np.exp(linked), through - self.shared._log_psi(log_load, 1))

    def _terms(self, index: int, side: Side, u: Prob) -> list[tuple[Array, Event]]:
        """One coordinate's event as a sum of positive terms: each a log factor, and an event of the shared copula. A
        life is the shorter of two, its own and the frailty's."""
        linked = Prob.from_loglog(u.loglog + self._log_links[index])
        own = Prob.from_loglog(u.loglog + np.log1p(-self.links[index]))
        alone, through = self._log_routes[:, index]
        if side is Side.AT:
            return [(alone - linked.logp, {index: (Side.BELOW, linked)}), (through, {index: (side, linked)})]
        outlived_its_own: list[tuple[Array, Event]] = [(own.logp, {index: (side, linked)})]
        return outlived_its_own if side is Side.BELOW else [*outlived_its_own, (own.logq, {})]

    def _mass(self, event: Event) -> Array:
        if sum(side is not Side.BELOW for side, _ in event.values()) > _MOST_EXPANDED:
            return self._by_frailty(event)
        found = []
        for terms in itertools.product(*(self._terms(i, *own) for i, own in event.items())):
            of_shared = {i: own for _, part in terms for i, own in part.items()}
            mass = self._unturned._log_mass(of_shared) if of_shared else 0.0
            found.append(sum(factor for factor, _ in terms) + mass)
        return log_sum(np.array(found), axis=0)

    @cached_property
    def _unturned(self) -> Archimedean:
        return self.shared._replace(rotation=0)

    def _by_frailty(self, event: Event) -> Array:
        sides = np.array([side for side, _ in event.values()])[:, None]
        given = self._given_frailty(list(event), [u for _, u in event.values()])

        def log_f(rows: Array, x: Array) -> Array:
            nodes = np.repeat(rows, x.shape[1]), x.ravel()
            chances = given.chances(*nodes)
            by_side = given.log_densities(*nodes), chances.logp, chances.logq
            return np.choose(sides, by_side).sum(axis=0).reshape(x.shape)

        return self.shared._frailty().log_mean(log_f, _centres(-given.log_load), rtol=1e-9)

    def _mixture(self) -> LatentMixture:
        return _LinkedMixture(self)

    # Draws.

    def _drawn_given(self, log_v: Array, indices: Sequence[int], rng: np.random.Generator) -> list[Prob]:
        found = []
        for i in indices:
            [linked] = self.shared._given_frailty(log_v, 1, rng)
            own = np.log(rng.standard_exponential(len(log_v))) - np.log1p(-self.links[i])
            found.append(Prob.from_loglog(np.minimum(linked.loglog - self._log_links[i], own)))
        return found

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        return self._drawn_given(self.shared._frailty().sample_log(n, rng), range(self.dim), rng)

    def _draw_rest(self, known: Known, n: int, rng: np.random.Generator) -> dict[int, Prob]:
        """The frailty is drawn from its posterior on fixed nodes, unless the known values are too extreme for them."""
        given = self._given_frailty(list(known), [u.flipped for u in known.values()])
        centres = -given.log_load[np.argsort(self.links[list(known)])[-1]]
        x, log_weights = self.shared._frailty().rule(centres[0] - _SPAN, centres[0] + _SPAN, 1 / math.sqrt(len(known)))
        log_weights = log_weights + given.log_densities(np.zeros(len(x), dtype=int), x).sum(axis=0)
        exact = self._log_mass({i: (Side.AT, u) for i, u in known.items()})[0]
        if not abs(log_sum(log_weights) - exact) < _ON_NODES:
            return super()._draw_rest(known, n, rng)
        rest = [i for i in range(self.dim) if i not in known]
        draws = self._drawn_given(x[drawn_nodes(log_weights, n, rng)], rest, rng)
        return {i: u.flipped for i, u in zip(rest, draws, strict=True)}

    # Pairs.

    @property
    def _typical_pair(self) -> tuple[Copula, Array] | None:
        if self.dim == 2:
            return None
        jacobian = np.zeros((3, 1 + self.dim))
        jacobian[0, 0], jacobian[1:, 1:] = 1.0, 1 / self.dim
        return self._pair, jacobian

    @cached_property
    def _pair(self) -> LinkedFrailty:
        return self if self.dim == 2 else self._with_links([self.links.mean()] * 2)

    @cached_property
    def _tau_of_pair(self) -> float:
        """1 - 4 times the integral of dC/du dC/dv (Nelsen 2006, 5.1.12), as a difference from independence."""
        nodes, weights = gauss_panels(_TAU_PANELS, _TAU_ORDER)
        u, v = Prob.from_p(np.repeat(nodes, len(nodes))), Prob.from_p(np.tile(nodes, len(nodes)))
        by_u = self._pair._log_mass({0: (Side.AT, u), 1: (Side.BELOW, v)})
        by_v = self._pair._log_mass({0: (Side.BELOW, u), 1: (Side.AT, v)})
        return float(4 * np.outer(weights, weights).ravel() @ (u.p * v.p - np.exp(by_u + by_v)))

    def _tau(self) -> float:
        return 0.0 if self._independent else max(self._tau_of_pair, 0.0)

    def _taus_by_pair(self) -> Array:
        from scipy.interpolate import RectBivariateSpline

        grid = np.linspace(0.0, 1.0, _TABULATED)
        table = np.zeros((_TABULATED, _TABULATED))
        for i, j in itertools.combinations_with_replacement(range(_TABULATED), 2):
            table[i, j] = table[j, i] = self._with_links(grid[[i, j]]).tau
        first, second = np.triu_indices(self.dim, 1)
        return np.maximum(RectBivariateSpline(grid, grid, table).ev(self.links[first], self.links[second]), 0.0)

    def _tails(self) -> tuple[float, float]:
        """The longest lives coincide only if neither has a hazard of its own. For the earliest, a generator that starts
        as 1 - t^(1 / p) gives w_1 + w_2 - (w_1^p + w_2^p)^(1 / p)."""
        (late, early), links = self.shared._tails(), self._pair.links
        if early:
            early = float(links.sum() - np.linalg.norm(links, 1 / math.log2(2 - early)))
        return late if (links == 1).all() else 0.0, early

    def l_function(self, z: ArrayLike) -> Array:
        """C(z, z) / z for two components with the mean link."""
        return Copula.l_function(self._pair, z)

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        raise DataError("One number does not fix a frailty with links. Use the family without links.")

    # The parameters are the frailty's, and then the links.

    @cached_property
    def _parameter_owners(self) -> tuple[Any, ...]:  # type: ignore[override]
        return (self.shared, *map(LinkParameter, self.links))

    @property
    def _values(self) -> tuple[Any, ...]:
        return (self.theta, *self.links.tolist())

    def _value_names(self, members: Sequence[str]) -> list[str]:
        return ["theta", *(f"link[{name}]" for name in members)]

    @property
    def _free(self) -> Array:
        return np.append(self.shared._free, self.links)

    @property
    def _free_bounds(self) -> Array:
        # Frank's pairs may be negative, which no frailty is. Independence is 0 on every family's free scale.
        return np.hstack([np.maximum(self.shared._free_bounds, 0.0), np.tile([[0.0], [1.0]], self.dim)])

    def _with_free(self, free: Array) -> Self:
        return type(self)(self.shared._with_free(free[:1]), free[1:])


class _LinkedMixture(LatentMixture):
    def __init__(self, copula: LinkedFrailty, copies: int = 1) -> None:
        self.copula, self._indices = copula, list(range(copula.dim)) * copies

    def repeated(self, copies: int) -> LatentMixture:
        return _LinkedMixture(self.copula, copies)

    @quiet
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        given = self.copula._given_frailty(self._indices, [u.flipped for u in coordinates])

        def log_f(rows: Array, x: Array) -> Array:
            at, flat = np.repeat(rows, x.shape[1]), x.ravel()
            log_working = -np.exp(given.log_load[:, at] + flat) - np.exp(given.log_own[:, at])
            values = np.log(function(at, -np.expm1(log_working), np.exp(log_working)))
            if slopes:
                values += given.log_densities(at, flat)
            return values.reshape(-1, *x.shape)

        return np.exp(self.copula.shared._frailty().log_mean(log_f, _centres(-given.log_load), self._rtol, _FLOOR))
