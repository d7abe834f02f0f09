"""The maximum of a joint likelihood, by the method that takes the fewest passes over the rows."""

import dataclasses

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife._numerics.differences import hessian, jacobian
from copulife.fitting.likelihood.joint import JointLikelihood
from copulife.fitting.optimise import FINE_GAIN, OUT_OF_RANGE, ROUGH_GAIN, Maximum, Newton, Objective, Scoring, maximise
from copulife.fitting.rarity import NormalPrior, matrix_prior

#: Newton's last step, for a rough fit and for a fine one. It leaves an error of about its square.
_ROUGH_STEP, _FINE_STEP = 2e-2, 5e-5
#: The same with a pilot's Hessian. That is only near the true one, so convergence is linear and not quadratic.
_ROUGH_PILOT_STEP, _FINE_PILOT_STEP = 1e-2, 5e-4
#: Of the central differences for that Hessian and for the gradients.
_DIFFERENCE = 3e-4
#: A rough fit only has to rank its families, so it takes a last step unchecked if that predicts less than this gain.
_TRUSTED_GAIN = 3.0


def joint_maximum(joint: JointLikelihood, rough: bool = False, only: int | None = None) -> Maximum:
    """Over every coordinate, or over those of `only` one margin."""
    if only is None and not joint.by_scoring and (pilot := joint.pilot):
        found = _from_pilot(joint, pilot, rough)
        if found.converged:
            return found
    return _from_origin(joint, rough, only)


def _from_pilot(joint: JointLikelihood, pilot: JointLikelihood, rough: bool) -> Maximum:
    """Part of a large fleet gives the start and the Hessian, so that the whole is needed only for a few gradients."""
    bounds, start = joint.coordinates.bounds, _from_origin(pilot, True, None).x
    fixed_hessian = hessian(pilot.value, start, _DIFFERENCE, bounds)

    def derivatives(x: Array) -> tuple[Array, Array]:
        return jacobian(joint.value, x, _DIFFERENCE, bounds), fixed_hessian

    method = Newton(_ROUGH_PILOT_STEP if rough else _FINE_PILOT_STEP)
    return maximise(_borrowing(Objective(joint.value, bounds, derivatives=derivatives), joint), start, method)


def borrowing_prior(joint: JointLikelihood) -> NormalPrior | None:
    """The prior on the correlations of rare components, in the joint coordinates."""
    coordinates = joint.coordinates
    if coordinates.copula_fixed or not (own := matrix_prior(coordinates.origin.copula, joint.sample.records.failures)):
        return None
    mean, precision = np.zeros_like(coordinates.start), np.zeros((len(coordinates.start),) * 2)
    mean[coordinates.of_copula], precision[coordinates.of_copula, coordinates.of_copula] = own
    return NormalPrior(mean, precision)


def _borrowing(objective: Objective, joint: JointLikelihood, own: slice = slice(None)) -> Objective:
    if not (prior := borrowing_prior(joint)):
        return objective
    return dataclasses.replace(objective, precision=prior.precision[own, own], mean=prior.mean[own])


def _from_origin(joint: JointLikelihood, rough: bool, only: int | None) -> Maximum:
    coordinates = joint.coordinates
    own = slice(None) if only is None else coordinates.of_margin(only)

    def whole(moving: Array) -> Array:
        point = coordinates.start.copy()
        point[own] = moving
        return point

    objective = Objective(lambda moving: joint.value(whole(moving)), coordinates.bounds[:, own])
    start = coordinates.start[own]
    if not joint.by_scoring:
        many = only is None and _switches.JOINT_SEARCH_BY_SCORES.exceeded(len(start))
        by_scores = many and joint.trusts_scores(len(start))
        found = _by_newton(joint, _borrowing(objective, joint, own), start, rough, by_scores)
        return dataclasses.replace(found, x=whole(found.x))
    objective = dataclasses.replace(
        objective,
        rows_and_scores=lambda moving: joint.terms_and_scores(whole(moving), only),
        weights=joint.weights,
        precision=coordinates.prior_precision[own, own],
        impossible=OUT_OF_RANGE,
    )
    objective = _borrowing(objective, joint, own)
    # A plain copula's likelihood is exact, so its maximum is placed ten times as closely.
    fine = Scoring(FINE_GAIN if joint.structured else FINE_GAIN / 100)
    found = maximise(objective, start, Scoring(ROUGH_GAIN, _TRUSTED_GAIN) if rough else fine)
    # Scoring does not evaluate its last step.
    return dataclasses.replace(found, x=whole(found.x), value=objective.value(found.x))


def _by_newton(joint: JointLikelihood, objective: Objective, start: Array, rough: bool, by_scores: bool) -> Maximum:
    """`by_scores`, the search first tries the BHHH method, whose Hessian is the outer product of the scores."""
    method = Newton(_ROUGH_STEP if rough else _FINE_STEP)

    def outer_product(x: Array) -> tuple[Array, Array]:
        scores = joint.scores(x)
        return scores @ joint.weights, -(scores * joint.weights) @ scores.T

    if by_scores:
        found = maximise(dataclasses.replace(objective, derivatives=outer_product), start, method)
        if found.converged:
            return found
        start = found.x
    return maximise(objective, start, method)
