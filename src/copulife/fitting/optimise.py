"""The one way in to the maximisers: describe the log-likelihood as an `Objective`, and `maximise` it by a method.

    Newton    a few parameters, or any number if the objective gives its derivatives
    Scoring   many parameters, where one pass gives every row's scores
    Cubic     one parameter, where each pass is slow

All expect coordinates that vary on a scale of about 1. `whitening` makes such coordinates for a margin.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.differences import Vectorised, each
from copulife._numerics.newton import Maximum, maximise_by_newton
from copulife._numerics.scalar import maximise_by_hermite, maximise_scalar
from copulife._numerics.scoring import FINE_GAIN, ROUGH_GAIN, Local, maximise_by_scoring, newton_step, shortened

__all__ = [
    "FINE_GAIN",
    "OUT_OF_RANGE",
    "ROUGH_GAIN",
    "Cubic",
    "Maximum",
    "Newton",
    "Objective",
    "Scoring",
    "ScoringStep",
    "maximise",
    "scoring_step",
    "whitening",
]

#: What a distribution raises when a trial point gives it parameters that it cannot have.
OUT_OF_RANGE = (OverflowError, DataError)
#: A floor on one failure's information, which keeps a whitened unit within a thousand of a parameter's own.
_LEAST_INFORMATION = 1e-6


@dataclass(frozen=True)
class Objective:
    """A log-likelihood as a function of a point x, with whatever else its owner can compute cheaply."""

    value: Callable[[Array], float]
    #: Shape (2, coordinates).
    bounds: Array
    #: `value` at several points in one pass.
    values: Vectorised | None = None
    #: The gradient and the Hessian, or an approximation to it. Without them `Newton` takes finite differences.
    derivatives: Callable[[Array], tuple[Array, Array]] | None = None
    #: For `Cubic`, without a prior: `value` and its derivative. Where they are not finite, values alone are used.
    value_and_derivative: Callable[[Array], tuple[float, float]] | None = None
    #: For `Scoring`: each row's log-likelihood and its scores, shape (coordinates, rows); and the rows' weights.
    rows_and_scores: Callable[[Array], tuple[Array, Array]] | None = None
    weights: Array | None = None
    #: The precision matrix P of a normal prior, and its mean m. The search subtracts (x - m)'P(x - m) / 2.
    precision: Array | None = None
    mean: Array | float = 0.0
    #: The errors which mean that the likelihood is 0 at a point, so that the search turns back. Others end it.
    impossible: tuple[type[Exception], ...] = ()

    @staticmethod
    def vectorised(values: Vectorised, bounds: Array) -> "Objective":
        return Objective(lambda x: float(values(x[None])[0]), bounds, values)

    def penalty(self, x: Array) -> float:
        return 0.0 if self.precision is None else float((x - self.mean) @ self.precision @ (x - self.mean) / 2)

    def penalised(self, x: Array) -> float:
        try:
            return self.value(x) - self.penalty(x)
        except self.impossible:
            return -math.inf

    def _penalised_derivatives(self, x: Array) -> tuple[Array, Array]:
        assert self.derivatives is not None
        gradient, hessian = self.derivatives(x)
        if self.precision is None:
            return gradient, hessian
        return gradient - self.precision @ (x - self.mean), hessian - self.precision

    def _quadratic(self, x: Array) -> tuple[Local, Array]:
        """The penalised quadratic model whose information is the outer product of the scores, and the rows."""
        assert self.rows_and_scores is not None
        assert self.weights is not None
        try:
            rows, scores = self.rows_and_scores(x)
        except self.impossible:
            return Local(-math.inf, np.zeros_like(x), np.eye(len(x))), np.full(len(self.weights), -math.inf)
        # A matrix times its own transpose takes half the work of another product.
        scaled = scores * np.sqrt(self.weights)
        gradient, information = scores @ self.weights, scaled @ scaled.T
        if self.precision is not None:
            gradient, information = gradient - self.precision @ (x - self.mean), information + self.precision
        return Local(float(rows @ self.weights) - self.penalty(x), gradient, information), rows


class Newton(NamedTuple):
    """Newton's method. It ends with a move shorter than `tolerance`, which leaves an error of about its square."""

    tolerance: float
    #: Of the finite differences, if the objective has no derivatives.
    step: float = 3e-4


class Scoring(NamedTuple):
    """Fisher scoring. It ends when a step's predicted gain is under `enough` for every five parameters, or with a step
    whose predicted gain is under `trusted`. Its value is the sum of the rows, which may leave out a constant."""

    enough: float
    trusted: float = 0.0


class Cubic(NamedTuple):
    """Successive cubic interpolation in one parameter, to about 1e-7, or if `rough` to 1e-3."""

    #: About how far the start is from the maximum.
    step: float
    rough: bool = False
    #: A guess at minus the second derivative, for an objective that gives its first.
    curvature: float = 1.0


def _by_cubics(objective: Objective, start: float, method: Cubic) -> Maximum:
    low, high = objective.bounds.ravel().tolist()
    if (both := objective.value_and_derivative) and objective.precision is None:
        found = maximise_by_hermite(lambda x: both(np.array([x])), start, low, high, method.curvature, method.rough)
        if found.converged:
            return found
    return maximise_scalar(lambda x: objective.penalised(np.array([x])), start, low, high, method.step, method.rough)


def maximise(objective: Objective, start: Array, method: Newton | Scoring | Cubic) -> Maximum:
    """The local maximum of the penalised log-likelihood. The result's value is without the prior's penalty."""
    bounds = objective.bounds
    if isinstance(method, Scoring):
        found = maximise_by_scoring(lambda x: objective._quadratic(x)[0], start, bounds, *method)
    elif isinstance(method, Cubic):
        found = _by_cubics(objective, start.item(), method)
    else:
        at_once = objective.values if objective.precision is None else None
        derivatives = objective._penalised_derivatives if objective.derivatives else None
        values = at_once or each(objective.penalised)
        found = maximise_by_newton(values, start, bounds, method.step, method.tolerance, derivatives)
    if objective.precision is None:
        return found
    return dataclasses.replace(found, value=found.value + objective.penalty(found.x))


class ScoringStep(NamedTuple):
    #: Where the step ends.
    x: Array
    #: The penalised log-likelihood before the step, and what the quadratic model predicts that its maximum adds.
    value: float
    gain: float
    #: Each row's log-likelihood before the step.
    rows: Array


def scoring_step(objective: Objective, start: Array) -> ScoringStep:
    """One step of `Scoring`, for the price of one pass: enough to drop a hopeless candidate."""
    local, rows = objective._quadratic(start)
    move, gain = newton_step(start, local.gradient, local.information, objective.bounds)
    return ScoringStep(np.clip(start + shortened(move), *objective.bounds), local.value, gain, rows)


def whitening(information: Array, scales: Array, failures: float) -> Array:
    """A basis B for a margin's free parameters in which one failure's information is the identity: B'IB = n times the
    identity, for n failures. `scales` are the parameters' usual sizes, which keep the eigenvalues comparable."""
    eigenvalues, axes = np.linalg.eigh(information * np.outer(scales, scales) / failures)
    return scales[:, None] * axes / np.sqrt(np.maximum(np.abs(eigenvalues), _LEAST_INFORMATION))
