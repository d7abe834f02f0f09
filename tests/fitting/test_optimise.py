"""The maximisers and the finite differences, against answers in closed form."""

import dataclasses

import numpy as np
import pytest

from copulife._numerics import differences
from copulife.fitting.optimise import OUT_OF_RANGE, Cubic, Newton, Objective, Scoring, maximise, scoring_step, whitening

DRAWS = np.random.default_rng(0).normal([0.4, -0.9], size=(200, 2))
WEIGHTS = np.tile([1.0, 2.0], 100)
WIDE = np.array([[-5.0, -5.0], [5.0, 5.0]])


def normal_means(size, bounds=WIDE, **extra):
    def rows_and_scores(x):
        residuals = DRAWS[:, :size] - x
        return -(residuals**2).sum(axis=1) / 2, residuals.T

    def value(x):
        return rows_and_scores(x)[0] @ WEIGHTS

    return Objective(value, bounds[:, :size], rows_and_scores=rows_and_scores, weights=WEIGHTS, **extra)


@pytest.mark.parametrize("prior", [0.0, 120.0])
@pytest.mark.parametrize(("size", "method"), [(2, Newton(1e-4)), (2, Scoring(1e-12)), (1, Cubic(0.1))])
def test_each_method_finds_the_posterior_mode_and_reports_the_plain_likelihood(size, method, prior):
    objective = normal_means(size, precision=prior * np.eye(size) if prior else None)
    found = maximise(objective, np.zeros(size), method)
    assert found.converged
    assert found.x == pytest.approx(WEIGHTS @ DRAWS[:, :size] / (300 + prior), abs=1e-6)
    assert found.value == pytest.approx(objective.value(found.x), abs=1e-6)


def test_given_derivatives_get_the_prior_too():
    objective = normal_means(2, precision=120 * np.eye(2))
    objective = dataclasses.replace(objective, derivatives=lambda x: (WEIGHTS @ (DRAWS - x), -300 * np.eye(2)))
    found = maximise(objective, np.zeros(2), Newton(1e-4))
    assert found.x == pytest.approx(WEIGHTS @ DRAWS / 420)
    assert found.curvature == pytest.approx(420)


@pytest.mark.parametrize("method", [Newton(1e-4), Scoring(1e-12)])
def test_a_bound_holds_one_coordinate_and_leaves_the_other_free(method):
    found = maximise(normal_means(2, np.array([[-5.0, -0.5], [5.0, 5.0]])), np.zeros(2), method)
    assert found.x == pytest.approx([WEIGHTS @ DRAWS[:, 0] / 300, -0.5], abs=1e-6)


def test_the_search_turns_back_only_from_the_errors_that_it_is_told_of():
    def value(x):
        if x[0] > 0.7:
            raise OverflowError
        return -np.log(np.cosh(4 * (x[0] - 0.5)))

    objective = Objective(value, WIDE[:, :1], impossible=OUT_OF_RANGE)
    assert maximise(objective, np.zeros(1), Newton(1e-4)).x == pytest.approx([0.5], abs=1e-6)
    with pytest.raises(OverflowError):
        maximise(Objective(value, WIDE[:, :1]), np.zeros(1), Newton(1e-4))


def test_one_step_of_scoring_predicts_half_the_score_statistic():
    objective, start = normal_means(2), np.array([0.3, -0.7])
    scores = (DRAWS - start).T
    move = np.linalg.solve((scores * WEIGHTS) @ scores.T, scores @ WEIGHTS)
    step = scoring_step(objective, start)
    assert step.x == pytest.approx(start + move)
    assert (step.value, step.gain) == pytest.approx((objective.value(start), move @ scores @ WEIGHTS / 2))


def test_whitening_makes_one_failures_information_the_identity():
    information = np.array([[4e-6, 1e-2], [1e-2, 90.0]])
    basis = whitening(information, np.array([1e3, 1.0]), 30)
    assert basis.T @ information @ basis == pytest.approx(30 * np.eye(2))


@pytest.mark.parametrize("x", [[0.3, 0.6], [1.0, 0.0]])
def test_differences_match_the_derivatives_and_stay_within_bounds(x):
    x, bounds = np.array(x), np.array([[0.0, 0.0], [1.0, 1.0]])

    def f(point):
        assert ((point >= 0) & (point <= 1)).all()
        return np.exp(point[0] + 2 * point[1])

    def gradient(point):
        return f(point) * np.array([1.0, 2.0])

    hessian = np.outer(gradient(x), [1.0, 2.0])
    assert differences.jacobian(f, x, 1e-6, bounds) == pytest.approx(gradient(x), rel=1e-5)
    assert differences.forward_jacobian(f, x, 1e-6, f(x), bounds) == pytest.approx(gradient(x), rel=1e-5)
    assert differences.hessian(f, x, 2.0**-13, bounds) == pytest.approx(hessian, rel=1e-3)
    assert differences.hessian_from_gradient(gradient, x, 1e-6, gradient(x), bounds) == pytest.approx(hessian, rel=1e-5)
