"""Whether tangent planes do the modes justice, judged by their curvature and by a small sample."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife.structural import proposal
from copulife.structural.modes import Model
from copulife.structural.proposal import REPLICATES
from copulife.structural.search import Plane, Search, reduced

#: A smaller error in Pf moves a usual beta by less than 0.2, and goes without a warning.
_FACTOR = 2.0
#: The sample stops early only if it and the curvatures both put Pf well inside that factor.
_CLEAR_FACTOR = 1.5
#: Points in each replicate of the first batch, and in the whole sample at most.
_FIRST_POINTS, _MOST_POINTS = 64, 2**15
#: Standard errors on either side of an estimate. The weights are skewed, so two would be too few.
_STANDARD_ERRORS = 4.0
#: A sample with a smaller relative error overrules the curvature, which knows the surface at one point only.
_DECISIVE = 0.05
#: In standard deviations: the scale on which curvature moves probability. A short step would measure ripples.
_CURVATURE_STEP = 0.5
#: The cross terms cost the square of the number of variables. Without them the mean curvature is still right.
_MOST_FOR_CROSS_TERMS = 50
#: A mode with less than this share of the system's Pf cannot move it by much.
_RELEVANT_SHARE = 0.1
_REMEDY = 'Use method="sampling".'


class Check(NamedTuple):
    warnings: list[str]
    #: The range in which the sample puts the system's Pf; None if the planes were right at every point.
    limits: tuple[float, float] | None

    def widened(self, bounds: tuple[float, float]) -> tuple[float, float]:
        """Bounds on the planes' Pf, made to hold the modes' own too."""
        return (min(bounds[0], self.limits[0]), max(bounds[1], self.limits[1])) if self.limits else bounds


class _SampledCheck(NamedTuple):
    """Arrays have an entry for each mode and lastly the system."""

    pf: Array
    error: Array
    #: The probability of the points at which the planes and the modes disagree, or a mode is NaN.
    disputed: Array
    #: The probability that a mode is NaN where the system would otherwise stand.
    undefined: float
    points: int

    @property
    def low(self) -> Array:
        return np.maximum(self.pf - _STANDARD_ERRORS * self.error, 0.0)

    @property
    def high(self) -> Array:
        return np.minimum(self.pf + _STANDARD_ERRORS * self.error + self.undefined, 1.0)

    def confirms(self, linear: Array, factor: float) -> Array:
        return (self.high <= factor * linear) & (linear <= factor * self.low)

    def refutes(self, linear: Array, factor: float) -> Array:
        return (self.pf > 0) & ((self.low > factor * linear) | (linear > factor * self.high))


def _curvatures(search: Search, plane: Plane) -> Array:
    """The principal curvatures at a design point, positive where the failure region narrows; NaN if undefined."""
    rows = search.mode.rows
    axes = np.zeros((search.size, len(rows) - 1))
    axes[rows] = linalg.null_space(plane.direction[None, rows])
    value, gradient = search.tangent(plane.point)

    def second_derivatives(directions: Array) -> Array:
        """Central differences along each direction, all in one call of the limit state."""
        steps = _CURVATURE_STEP * np.hstack([directions, -directions])
        ahead, behind = search.values(plane.point[:, None] + steps, strict=False).reshape(2, -1)
        return (ahead + behind - 2 * value) / _CURVATURE_STEP**2 / np.linalg.norm(gradient)

    along = second_derivatives(axes)
    if not 1 < len(along) <= _MOST_FOR_CROSS_TERMS:
        return along
    i, j = np.tril_indices(len(along), -1)
    hessian = np.diag(along)
    hessian[i, j] = (second_derivatives(axes[:, i] + axes[:, j]) - along[i] - along[j]) / 2
    return np.linalg.eigvalsh(hessian, "L") if np.isfinite(hessian).all() else np.full(len(along), np.nan)


def _second_order_factor(search: Search, plane: Plane) -> float:
    """The factor, 1 or more, by which Hohenbichler and Rackwitz's formula changes a mode's first-order Pf."""
    if len(search.mode.rows) == 1 or not plane.reached or abs(plane.beta) > proposal.FARTHEST_BETA:
        return 1.0
    distance = abs(plane.beta)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(distance / np.sqrt(2))
    # The formula is for the side of the surface away from the origin, which is the safe one if beta is negative.
    terms = 1 + hazard * np.copysign(1, plane.beta) * _curvatures(search, plane)
    far_side = special.ndtr(-distance) * np.exp(-np.log(terms).sum() / 2)
    ratio = (far_side if plane.beta >= 0 else 1 - far_side) / special.ndtr(-plane.beta)
    return float(max(ratio, 1 / ratio)) if ratio > 0 else np.inf


def _mean_and_error(replicates: Array) -> tuple[Array, Array]:
    return replicates.mean(axis=1), replicates.std(axis=1, ddof=1) / np.sqrt(REPLICATES)


def _sample(model: Model, found: list[list[Plane]], linear: Array, curved: bool, seed: int, most: int) -> _SampledCheck:
    """Sample until the first-order Pf of the system, the last of `linear`, is clearly right."""
    betas, directions = reduced([own[0] for own in found])[0], np.array([own[0].direction for own in found])
    totals, points = np.zeros((4, len(linear), REPLICATES)), 0
    for u, weights in proposal.choose(model, found, seed).batches(seed, min(most, _MOST_POINTS), _FIRST_POINTS):
        margins = model.margins(model.space.values(u), strict=False)
        failed = model.failures(np.where(np.isnan(margins), 1.0, margins))
        undefined = model.failures(np.where(np.isnan(margins), -1.0, margins)) & ~failed
        beyond_planes = model.failures(betas[:, None] - directions @ u)
        events = np.array([failed, beyond_planes, undefined, (failed != beyond_planes) | undefined])
        totals += (events.reshape(4, -1, *weights.shape) * weights).sum(axis=-1)
        points += weights.size
        of_modes, of_planes, of_undefined, of_disputed = totals * REPLICATES / points
        # Where the planes are nearly right, their known Pf plus the sampled difference is far more precise.
        plain, plain_error = _mean_and_error(of_modes)
        difference, difference_error = _mean_and_error(of_modes - of_planes)
        by_difference = of_disputed.mean(axis=1) < plain / 2
        sample = _SampledCheck(
            np.where(by_difference, linear + difference, plain),
            np.where(by_difference, difference_error, plain_error),
            of_disputed.mean(axis=1),
            float(of_undefined[-1].mean()),
            points,
        )
        if sample.confirms(linear, _CLEAR_FACTOR)[-1] and not curved:
            break
    return sample


def _system_warning(sample: _SampledCheck, pf: float, culprits: list[str]) -> str:
    if sample.undefined > sample.pf[-1]:
        return (
            f"The first-order Pf of {pf:.2g} may be off by a factor of two or more: a mode is NaN with a probability "
            f"of about {sample.undefined:.1g}. Define it there, or use distributions that exclude such values."
        )
    found = f"gives {sample.pf[-1]:.2g} (standard error {sample.error[-1]:.1g})" if sample.pf[-1] else "has no failure"
    cause = f"{', '.join(culprits)} curving away from the tangent plane" if culprits else "linearising the modes"
    return (
        f"The first-order Pf of {pf:.2g} may be off by a factor of two or more, through {cause}: a sample of "
        f"{sample.points:,} points {found}. {_REMEDY}"
    )


@quiet
def check(model: Model, found: list[list[Plane]], pf: float, seed: int, most: int) -> Check:
    """`found` has each mode's design points, and `pf` is the system's by the nearest ones."""
    linear = np.append([special.ndtr(-own[0].beta) for own in found], pf)
    try:
        factors = np.array(
            [_second_order_factor(Search(model, mode), own[0]) for mode, own in zip(model.modes, found, strict=True)]
        )
        matters = linear[:-1] >= _RELEVANT_SHARE * pf
        sample = _sample(model, found, linear, bool((factors[matters] > _CLEAR_FACTOR).any()), seed, most)
    except DataError as error:
        return Check([f"The linearisation could not be checked, so Pf may be far off. {error}"], (0.0, 1.0))
    if max(pf, sample.pf[-1]) < special.ndtr(-proposal.FARTHEST_BETA):
        return Check([], None)
    matters |= sample.pf[:-1] >= _RELEVANT_SHARE * pf
    undecided = ~(sample.error[:-1] < _DECISIVE * sample.pf[:-1])
    doubtful = matters & (sample.refutes(linear, _FACTOR)[:-1] | (undecided & (factors > _FACTOR)))
    culprits = [f"mode {name}" for name, off in zip(model.names, doubtful, strict=True) if off]
    warnings = []
    if not sample.confirms(linear, _FACTOR)[-1]:
        warnings.append(_system_warning(sample, pf, culprits))
    elif culprits:
        warnings.append(f"Linearising may put the Pf of {', '.join(culprits)} off by a factor of two. {_REMEDY}")
    if not sample.pf[-1]:
        return Check(warnings, (0.0, 1.0))
    return Check(warnings, (float(sample.low[-1]), float(sample.high[-1])) if sample.disputed[-1] else None)
