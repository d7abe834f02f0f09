"""The first-order reliability method: each mode replaced by its tangent plane at its most likely failure."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife.copulas import Side
from copulife.structural.linearised import Linearised
from copulife.structural.modes import Mode, Model, gaussian_copula
from copulife.structural.result import Analysis, mode_table, square_table
from copulife.structural.variables import LARGEST_SCORE

_STEP = 1e-4
_FRACTIONS = 0.5 ** np.arange(14)


class Plane(NamedTuple):
    """Failure lies where direction . u >= beta."""

    beta: float
    direction: Array
    #: False if the search ran out of range without meeting failure.
    reached: bool = True

    @property
    def point(self) -> Array:
        return self.beta * self.direction


class Search:
    """One mode in standard space."""

    def __init__(self, model: Model, mode: Mode) -> None:
        self.space, self.mode = model.space, mode
        self.size = len(self.space.names)
        self.stencil = np.hstack(
            [np.zeros((self.size, 1)), *(sign * _STEP * np.eye(self.size)[:, mode.rows] for sign in (1, -1))]
        )
        joined = {name for members, _ in self.space.groups for name in members}
        plain = all(
            self.space.variables[n].is_normal and n not in joined for n in mode.needs if n in self.space.variables
        )
        self.radius = 1e6 if plain else LARGEST_SCORE

    def values(self, u: Array, strict: bool = True) -> Array:
        return self.mode(self.space.values(u, self.mode.needs), strict)

    def tangent(self, u: Array) -> tuple[float, Array]:
        values, gradient = self.values(u[:, None] + self.stencil), np.zeros(self.size)
        up, down = values[1:].reshape(2, -1)
        gradient[self.mode.rows] = (up - down) / (2 * _STEP)
        return values[0], gradient

    @quiet
    def plane(self, u: Array) -> Plane | None:
        """The tangent plane at any point; None where the mode is flat."""
        value, gradient = self.tangent(u)
        norm = np.linalg.norm(gradient)
        return Plane((value - gradient @ u) / norm, -gradient / norm) if 0 < norm < np.inf else None

    @quiet
    def _iterate(self, u: Array) -> Plane | None:
        """Hasofer, Lind, Rackwitz and Fiessler's iteration, with Zhang and Der Kiureghian's line search."""
        for _ in range(60):
            value, gradient = self.tangent(u)
            norm = np.linalg.norm(gradient)
            if np.linalg.norm(u) > 0.999 * self.radius and value > 0:
                return Plane(LARGEST_SCORE, u / np.linalg.norm(u), reached=False)
            if not 0 < norm < np.inf:
                return None
            plane = Plane((value - gradient @ u) / norm, -gradient / norm)
            move, scale = plane.point - u, max(1.0, abs(plane.beta))
            if np.linalg.norm(move) < 1e-7 * scale:
                return plane
            trials = u[:, None] + move[:, None] * _FRACTIONS
            trials /= np.maximum(np.linalg.norm(trials, axis=0) / self.radius, 1.0)
            weight = 2 * max(float(np.linalg.norm(u)), abs(plane.beta)) / norm
            merit = (trials**2).sum(axis=0) / 2 + weight * np.abs(self.values(trials, strict=False))
            merit = np.nan_to_num(merit, nan=np.inf)
            if not merit.min() < u @ u / 2 + weight * abs(value):
                return plane if np.linalg.norm(move) < 1e-4 * scale else None
            u = trials[:, np.argmin(merit)]
        return None

    def nearest(self, start: Array | None = None) -> Plane:
        starts = [np.zeros(self.size), *self._scattered(1.0, 3)]
        for u in starts if start is None else [start, *starts]:
            plane = self._iterate(u) or self._by_programming(u)
            if plane:
                return plane
        raise DataError(
            f"The search for the design point of mode {self.mode.name!r} did not converge. Check that the mode can "
            "fail (its value must reach 0), and that it changes smoothly with the variables."
        )

    def _by_programming(self, start: Array) -> Plane | None:
        sign = 1.0 if self.values(np.zeros((self.size, 1)))[0] > 0 else -1.0
        point = joint_point([lambda u: tuple(sign * part for part in self.tangent(u))], start)  # type: ignore[list-item, return-value]
        plane = None if point is None else self.plane(point)
        return plane if plane and np.linalg.norm(plane.point - point) < 1e-3 * max(1.0, abs(plane.beta)) else None

    def _scattered(self, radius: float, count: int) -> list[Array]:
        points = np.zeros((count, self.size))
        points[:, self.mode.rows] = np.random.default_rng(0).standard_normal((count, len(self.mode.rows)))
        return list(radius * points / np.linalg.norm(points, axis=1, keepdims=True))

    def all_planes(self) -> list[Plane]:
        """The nearest design point and any rivals, found from failures on a sphere just outside the first."""
        planes = [self.nearest()]
        if 0 < planes[0].beta < 12:
            radius = planes[0].beta + 1.5
            axes = radius * np.eye(self.size)[self.mode.rows]
            probes = np.array([-radius * planes[0].direction, *axes, *-axes, *self._scattered(radius, 200)]).T
            values = self.values(probes, strict=False)
            probes = probes[:, np.argsort(values)[: np.count_nonzero(values <= 0)]]
            for _ in range(6):
                probes = probes[:, np.all([plane.direction @ probes < 0.5 * plane.beta for plane in planes], axis=0)]
                if not probes.size:
                    break
                other, probes = self._iterate(probes[:, 0]), probes[:, 1:]
                if other and other.beta > 0 and all(other.direction @ plane.direction < 0.98 for plane in planes):
                    planes.append(other)
        return sorted(planes, key=lambda plane: plane.beta)


@quiet
def joint_point(tangents: list[Callable[[Array], tuple[float, Array]]], start: Array) -> Array | None:
    """The point nearest the origin at which every function is 0 or less."""
    constraints = []
    for tangent in tangents:
        scale = np.linalg.norm(tangent(start)[1]) or 1.0
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda u, f=tangent, s=scale: -f(u)[0] / s,
                "jac": lambda u, f=tangent, s=scale: -f(u)[1] / s,
            }
        )
    bounds = [(-LARGEST_SCORE, LARGEST_SCORE)] * len(start)
    found = minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-11, "maxiter": 150},
    )
    return found.x if found.success else None


def reduced(planes: list[Plane]) -> tuple[Array, Array]:
    directions = np.array([plane.direction for plane in planes])
    return np.array([plane.beta for plane in planes]), directions @ directions.T


def find_planes(model: Model) -> tuple[list[list[Plane]], list[str]]:
    """Each mode's design points, nearest first, and warnings."""
    found = [Search(model, mode).all_planes() for mode in model.modes]
    beyond = [name for name, planes in zip(model.names, found, strict=True) if not planes[0].reached]
    if len(beyond) == len(found):
        raise DataError(
            f"The search for a design point did not converge: {', '.join(beyond)} found no failure within a beta of "
            f"{LARGEST_SCORE:g}. Check that the value of a mode can reach 0."
        )
    return found, [
        f"Mode {name} found no failure within a beta of {LARGEST_SCORE:g}, and is counted at that beta."
        for name in beyond
    ]


def design_points(model: Model, planes: list[Plane]) -> pd.DataFrame:
    values = model.space.values(np.array([plane.point for plane in planes]).T)
    return pd.DataFrame(values, index=pd.Index(model.names, name="mode"))


def _ditlevsen(model: Model, betas: Array, matrix: Array) -> tuple[float, float]:
    order = np.argsort(betas)
    states = list(model.states(betas[order]).values())
    p, both = np.array([u.p[0] for u in states]), np.zeros((len(betas),) * 2)
    for j, i in itertools.combinations(range(len(order)), 2):
        pair = gaussian_copula(matrix[np.ix_(order[[i, j]], order[[i, j]])])
        both[i, j] = np.exp(pair._log_mass({0: (Side.BELOW, states[i]), 1: (Side.BELOW, states[j])}))[0]
    return float(np.maximum(p - both.sum(axis=1), 0).sum()), float(min((p - both.max(axis=1)).sum(), 1.0))


def analyze(model: Model) -> Analysis:
    found, warnings = find_planes(model)
    warnings += model.linearising_warnings()
    planes = [own[0] for own in found]
    for name, own in zip(model.names, found, strict=True):
        if len(own) > 1:
            warnings.append(
                f"Mode {name} has another design point, at beta {own[1].beta:.3g}, which form leaves out. Split the "
                'mode in two, or use method="sampling".'
            )

    def reduce(other: Model) -> tuple[Array, Array]:
        return reduced(
            [Search(other, mode).nearest(plane.point) for mode, plane in zip(other.modes, planes, strict=True)]
        )

    betas, matrix = reduced(planes)
    return Analysis(
        method="form",
        modes=mode_table(model, betas),
        correlation=square_table(model, matrix),
        warnings=tuple(warnings),
        design_points=design_points(model, planes),
        bounds=_ditlevsen(model, betas, matrix) if model.structure._in_series else None,
        **Linearised(model, betas, matrix, reduce).fields,
    )
