"""Limit states that tangent planes get wrong, or that have no design point, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from copulife import structural
from copulife.structural import Problem

Q = stats.norm.sf


def of_rows(function, count, law=None, **options):
    """A problem of one mode, whose function takes the variables as the rows of one array."""
    variables = {f"x{i}": law or stats.norm() for i in range(count)}
    return Problem(variables, {"g": lambda **x: function(np.array(list(x.values())))}, **options)


def mean_of(function, law=None):
    law = law or stats.norm()
    points = law.ppf([1e-9, 1e-6, 1e-3, 0.1, 0.4, 0.5, 0.6, 0.9, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])
    return integrate.quad(lambda x: law.pdf(x) * function(x), law.ppf(1e-15), law.isf(1e-15), points=points, limit=500)[
        0
    ]


def paraboloid(count, beta, bend):
    """beta - x0 + bend (x1^2 + ...), and its Pf."""
    problem = of_rows(lambda x: beta - x[0] + bend * (x[1:] ** 2).sum(axis=0), count)
    return problem, mean_of(lambda s: Q(beta + bend * s), stats.chi2(count - 1))


FAR_OFF = {
    "the origin fails": paraboloid(100, -4.5, 0.1),
    "flat at the design point": (
        of_rows(lambda x: 2 - x[1] + 256 * x[0] ** 4, 2),
        mean_of(lambda x: Q(2 + 256 * x**4)),
    ),
    "sum of exponentials": (of_rows(lambda x: x.sum(axis=0) - 8.951, 20, stats.expon()), stats.gamma(20).cdf(8.951)),
    "upper tail of that sum": (of_rows(lambda x: 30 - x.sum(axis=0), 10, stats.expon()), stats.gamma(10).sf(30)),
    "many slight bends": paraboloid(40, 4.5, -0.02),
    "sphere": (of_rows(lambda x: 25 - (x**2).sum(axis=0), 5), stats.chi2(5).sf(25)),
}
NEAR = {
    "slightly convex": paraboloid(2, 3, 0.1),
    "slightly concave": paraboloid(3, 3, -0.04),
    "very safe": paraboloid(2, 12, 0.02),
    "likely to fail": paraboloid(2, -1, 0.1),
    "product of lognormals": (of_rows(lambda x: x.prod(axis=0) - np.exp(-3), 4, stats.lognorm(0.4)), Q(3.75)),
    "ripples": (
        of_rows(lambda x: 3 - x[0] + 0.05 * (1 - np.cos(6 * x[1])), 2),
        mean_of(lambda x: Q(3 + 0.05 * (1 - np.cos(6 * x)))),
    ),
    "undefined far away": (of_rows(lambda x: np.sqrt(x[0] + 7) - 2, 1), Q(3)),
}
CORNERS = {
    "max": (of_rows(lambda x: np.maximum(2.5 - x[0], 2.5 - x[1]), 2), Q(2.5) ** 2),
    "max of five": (of_rows(lambda x: (1.5 - x).max(axis=0), 5), Q(1.5) ** 5),
    "min of max": (of_rows(lambda x: (3 - x).reshape(2, 2, -1).max(axis=1).min(axis=0), 4), 2 * Q(3) ** 2 - Q(3) ** 4),
    "min of ten": (of_rows(lambda x: (4.5 - x).min(axis=0), 10), 1 - (1 - Q(4.5)) ** 10),
    "step": (of_rows(lambda x: np.where(x[0] + x[1] > 7, -1.0, 1.0), 3), Q(7 / 2**0.5)),
    "plateau": (of_rows(lambda x: np.minimum(5 - np.abs(x[0]), 1), 2), 2 * Q(5)),
    "hidden second region": (
        of_rows(lambda x: np.minimum(5 - x[0], 1.05 * (5 - x[1:].sum(axis=0) / 29**0.5)), 30),
        2 * Q(5),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAR_OFF)
def test_form_warns_when_it_is_far_off(name):
    problem, exact = FAR_OFF[name]
    result = problem.analyze("form")
    assert not 0.5 < result.pf / exact < 2
    assert "factor of two" in result.warnings[-1] and "mode g" in result.warnings[-1]
    assert result.bounds[0] <= exact <= result.bounds[1]


@pytest.mark.parametrize("name", NEAR)
def test_form_is_silent_when_it_is_near(name):
    problem, exact = NEAR[name]
    result = problem.analyze("form")
    assert 0.6 < result.pf / exact < 1.6 and not result.warnings
    assert 0.5 * exact < result.bounds[0] <= exact * (1 + 1e-6) and exact * (1 - 1e-6) <= result.bounds[1] < 2 * exact


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FAR_OFF, *CORNERS])
def test_sampling_gives_the_exact_value(name):
    problem, exact = (FAR_OFF | CORNERS)[name]
    result = problem.analyze("sampling", precision=0.03, max_evaluations=140_000)
    assert abs(result.pf - exact) < 4 * result.standard_error < 0.2 * exact


def test_form_warns_when_only_the_system_is_off():
    """Each plane is right at its own design point, and wrong where both modes fail."""
    modes = {"a": lambda x, y: 2.5 - x + 0.3 * np.maximum(y - 1.5, 0) ** 2, "b": lambda y: 2.5 - y}
    result = Problem({"x": stats.norm(), "y": stats.norm()}, modes, system="parallel(a, b)").analyze()
    exact = integrate.quad(lambda y: stats.norm.pdf(y) * Q(2.5 + 0.3 * (y - 1.5) ** 2), 2.5, 9)[0]
    assert result.pf > 2 * exact and "factor of two" in result.warnings[0]


def test_a_curved_mode_that_cannot_matter_draws_no_warning():
    modes = {"weak": lambda x: 2 - x, "strong": lambda x, y: 6 - y + 5 * x * x}
    assert not Problem({"x": stats.norm(), "y": stats.norm()}, modes).analyze().warnings


def test_form_names_a_mode_that_is_often_undefined():
    problem = of_rows(lambda x: 4 - x[0] + 0 * np.sqrt(x[1] + 2), 2)
    assert "NaN with a probability of about 0.02" in problem.analyze().warnings[0]


def test_a_mode_without_a_design_point_keeps_its_own_probability():
    modes = {"smooth": lambda x: 1e6 * (3 - x), "step": lambda y: np.where(y > 5, -1.0, 1.0)}
    result = Problem({"x": stats.norm(), "y": stats.norm()}, modes).analyze("sampling")
    assert list(result.modes["pf"]) == pytest.approx([Q(3), Q(5)], rel=0.1)
    assert result.design_points.loc["step"].isna().all() and result.design_points.loc["smooth", "x"] == pytest.approx(3)


@pytest.mark.slow
def test_a_design_shows_the_warning():
    def problem(a):
        return of_rows(lambda x: a - x[1] + 256 * x[0] ** 4, 2)

    assert "factor of two" in repr(structural.design(problem, lambda a: a, {"a": (1, 5)}, 3))
