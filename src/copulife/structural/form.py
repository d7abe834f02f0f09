"""The first-order reliability method: each mode replaced by its tangent plane at its most likely failure."""

import itertools

import numpy as np
from scipy import special

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.copulas import Side
from copulife.structural import linearity
from copulife.structural.linearised import Linearised
from copulife.structural.modes import Model, gaussian_copula
from copulife.structural.result import Analysis, mode_table, square_table
from copulife.structural.search import Search, beyond_range, design_points, reduced
from copulife.structural.variables import LARGEST_SCORE

#: A second design point with less than this share of the system's Pf changes it by less than linearising does.
_NEGLIGIBLE_SHARE = 1e-3


def _ditlevsen(model: Model, betas: Array, matrix: Array) -> tuple[float, float]:
    order = np.argsort(betas)
    states = list(model.states(betas[order]).values())
    p, both = np.array([u.p[0] for u in states]), np.zeros((len(betas),) * 2)
    for j, i in itertools.combinations(range(len(order)), 2):
        pair = gaussian_copula(matrix[np.ix_(order[[i, j]], order[[i, j]])])
        both[i, j] = np.exp(pair._log_mass({0: (Side.BELOW, states[i]), 1: (Side.BELOW, states[j])}))[0]
    return float(np.maximum(p - both.sum(axis=1), 0).sum()), float(min((p - both.max(axis=1)).sum(), 1.0))


def analyze(model: Model, seed: int, most: int) -> Analysis:
    """`seed` and `most`, a number of points, are for the sample that checks the result."""
    found = [Search(model, mode).all_planes() for mode in model.modes]
    planes = [own[0] for own in found]
    if not any(plane.reached for plane in planes):
        raise DataError(
            f"The search for a design point did not converge: {', '.join(model.names)} found no failure within a "
            f"beta of {LARGEST_SCORE:g}. Check that the value of a mode can reach 0."
        )
    warnings = [beyond_range(name) for name, plane in zip(model.names, planes, strict=True) if not plane.reached]
    warnings += model.linearising_warnings()

    def reduce(other: Model) -> tuple[Array, Array]:
        return reduced(
            [Search(other, mode).nearest(plane.point) for mode, plane in zip(other.modes, planes, strict=True)]
        )

    betas, matrix = reduced(planes)
    fields = Linearised(model, betas, matrix, reduce).fields
    warnings += [
        f"Mode {name} has another design point, at beta {own[1].beta:.3g}, which form leaves out. Split the mode in "
        'two, or use method="sampling".'
        for name, own in zip(model.names, found, strict=True)
        if len(own) > 1 and special.ndtr(-own[1].beta) > _NEGLIGIBLE_SHARE * fields["pf"]
    ]
    check = linearity.check(model, found, fields["pf"], seed, most)
    return Analysis(
        method="form",
        modes=mode_table(model, betas),
        correlation=square_table(model, matrix),
        warnings=(*warnings, *check.warnings),
        design_points=design_points(model, found),
        bounds=check.widened(_ditlevsen(model, betas, matrix)) if model.structure._in_series else None,
        **fields,
    )
