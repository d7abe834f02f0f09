"""The search for design points: a mode's most likely failures in standard normal space, and its tangent planes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife.structural.modes import Mode, Model
from copulife.structural.variables import LARGEST_SCORE

#: Of central differences, in standard deviations: truncation and rounding errors are then both near 1e-9.
_STEP = 1e-4
#: The parts of a full step that the line search tries.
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
        """The value, and the gradient by central differences, from one call of the limit state."""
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
            "fail (its value must reach 0). If it has corners or steps, as with min and max, split it into smooth "
            'modes or use analyze("sampling").'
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


def beyond_range(name: str) -> str:
    return f"Mode {name} found no failure within a beta of {LARGEST_SCORE:g}, and is counted at that beta."


def design_points(model: Model, found: list[list[Plane]]) -> pd.DataFrame:
    """Each mode's nearest one in the variables' own units; NaN for a mode that has none."""
    points = [planes[0].point if planes else np.zeros(len(model.space.names)) for planes in found]
    table = pd.DataFrame(model.space.values(np.array(points).T), index=pd.Index(model.names, name="mode"))
    table.loc[[not planes for planes in found]] = np.nan
    return table
