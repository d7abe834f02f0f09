import numpy as np
import pytest
from scipy import integrate, stats
from support import example, reference

import copulife as cl
from copulife import structural
from copulife.structural import Moments, Problem

VALUES = {row["id"]: row["value"] for row in reference("moment_method.json")}
BEAM, SIX = example("moment_method").BEAM_CABLE, example("moment_method").SIX_BAR
both_problems = pytest.mark.parametrize(("key", "problem"), [("beam", BEAM), ("six", SIX)])


@both_problems
def test_moment_method_reference(key, problem):
    result = problem.analyze("fourth_moment")
    columns = {"beta2": "beta_second_moment", "skew": "skewness", "kurt": "kurtosis", "beta4": "beta", "pf": "pf"}
    for name, column in columns.items():
        np.testing.assert_allclose(result.modes[column], VALUES[f"{key}-{name}"], rtol=1e-4)
    np.testing.assert_allclose(result.correlation, VALUES[f"{key}-corr"], rtol=1e-4)
    assert set(np.flatnonzero(result.modes["representative"]) + 1) == set(VALUES[f"{key}-pnet"])
    assert result.pf == pytest.approx(VALUES[f"{key}-system"], rel=1e-4)
    for name, row in result.sensitivity.iterrows():
        assert row["d_mean"] == pytest.approx(VALUES[f"{key}-dmean-{name}"], rel=1e-4, abs=1e-11)
        assert row["d_variance"] == pytest.approx(VALUES[f"{key}-dvariance-{name}"], rel=1e-4, abs=1e-11)


@pytest.mark.long
@both_problems
def test_sampling_gives_the_true_values(key, problem):
    result = problem.analyze("sampling", precision=0.002)
    assert result.pf == pytest.approx(VALUES[f"{key}-simulation"], rel=0.01)
    assert problem.analyze("form").pf == pytest.approx(result.pf, rel=0.12)
    leading = result.sensitivity["rank"].to_numpy() == 1
    assert result.sensitivity["d_mean"][leading].item() == pytest.approx(
        np.array(VALUES[f"{key}-true-dmean"])[leading].item(), rel=0.03
    )


def three_modes(mean=10.0, variance=4.0, system=None):
    variables = {"a": Moments(mean, variance**0.5, 0.4, 3.6), "b": stats.norm(3, 1), "c": stats.gumbel_r(2, 0.5)}
    modes = {
        "one": lambda a, b: a - 1.5 * b,
        "two": lambda a, c: 0.1 * a * a - c,
        "three": lambda a, b, c: 8 + 0.1 * a - b - c,
    }
    return Problem(variables, modes, system=system)


@pytest.mark.slow
@pytest.mark.parametrize("system", [None, "k_of_n(2, one, two, three)"])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "form"},
        {"method": "fourth_moment", "pnet": None},
        {"method": "fourth_moment", "copula": cl.Clayton(2), "pnet": None},
    ],
    ids=str,
)
def test_sensitivities_agree_with_finite_differences(options, system):
    row = three_modes(system=system).analyze(**options).sensitivity.loc["a"]
    by_mean = np.diff([three_modes(mean=m, system=system).analyze(**options).pf for m in (9.999, 10.001)])[0] / 0.002
    by_variance = (
        np.diff([three_modes(variance=v, system=system).analyze(**options).pf for v in (3.999, 4.001)])[0] / 0.002
    )
    assert [row["d_mean"], row["d_variance"]] == pytest.approx([by_mean, by_variance], rel=2e-4)


@pytest.mark.slow
def test_linear_normal_modes_are_exact():
    variables = {name: stats.norm() for name in ["z", "e1", "e2", "e3", "e4"]}
    modes = {f"g{i}": lambda z, i=i, **e: 4 - 0.8 * z - 0.6 * e[f"e{i}"] for i in range(1, 5)}
    for system, given in ((None, lambda p: -np.expm1(4 * np.log1p(-p))), ("parallel(g1, g2, g3, g4)", lambda p: p**4)):
        exact = integrate.quad(
            lambda z, f=given: stats.norm.pdf(z) * f(stats.norm.sf((4 - 0.8 * z) / 0.6)), -5, 9, epsabs=0
        )[0]
        problem = Problem(variables, modes, system=system)
        result, sampled = problem.analyze("form"), problem.analyze("sampling", seed=1)
        assert result.pf == pytest.approx(exact, rel=1e-3)
        assert result.correlation.loc["g1", "g2"] == pytest.approx(0.64)
        assert abs(sampled.pf - exact) < 4 * sampled.standard_error < 0.04 * exact
        assert result.bounds is None if system else result.bounds[0] < exact < result.bounds[1]
    assert result.design_points.loc["g1", "z"] == pytest.approx(3.2)


def test_a_second_design_point_is_found():
    problem = Problem({"x": stats.norm(), "y": stats.norm()}, {"g": lambda x, y: 4 - np.abs(x + 0.05) + 0 * y})
    assert "another design point" in problem.analyze("form").warnings[0]
    assert problem.analyze("sampling").pf == pytest.approx(stats.norm.sf([3.95, 4.05]).sum(), rel=0.02)


def test_identical_modes_count_once():
    problem = Problem({"x": stats.norm()}, {name: lambda x: 3 - x for name in "abcde"})
    assert problem.analyze("form").pf == pytest.approx(stats.norm.sf(3), rel=1e-3)


def test_joined_variables():
    variables = {"r": stats.norm(10, 2), "s": stats.norm(4, 1)}
    problem = Problem(variables, {"g": lambda r, s: r - s}, copula=cl.Gaussian(0.5))
    for method in ("form", "fourth_moment"):
        assert problem.analyze(method).beta == pytest.approx(6 / 3**0.5, rel=1e-6)
    problem = Problem(
        variables, {"a": lambda r: r - 2, "b": lambda s: s}, copula=cl.Clayton(3), system="parallel(a, b)"
    )
    assert problem.analyze("sampling").pf == pytest.approx((2 * stats.norm.sf(4) ** -3 - 1) ** (-1 / 3), rel=0.02)
    assert "tail dependence" in problem.analyze("fourth_moment").warnings[0]
    states = problem.sample(5000, seed=1)
    assert cl.select_copula(states).copula.theta == pytest.approx(3, rel=0.1)
    assert cl.tail_coefficient(states).estimate == pytest.approx(2 ** (-1 / 3), abs=0.1)
    assert problem.analyze("fourth_moment", copula=["clayton", "frank"]).copula.family == "clayton"


@pytest.mark.parametrize(
    ("skewness", "kurtosis"), [(0, 1.8), (0, 5), (-0.8, 3.2), (1, 4.5), (1, 4.7), (-1, 8), (0.324, 3.514)]
)
def test_a_variable_has_the_moments_given(skewness, kurtosis):
    from copulife.structural.variables import Variable

    z = np.linspace(-9, 9, 3601)
    x, w = Variable("x", Moments(5, 2, skewness, kurtosis)).value(z), stats.norm.pdf(z) * 0.005
    assert [w @ ((x - 5) / 2) ** k for k in range(1, 5)] == pytest.approx([0, 1, skewness, kurtosis], abs=1e-5)


def test_the_moment_formula_does_not_turn_a_safe_mode_into_a_weak_one():
    result = Problem({"s": Moments(0, 1, 0.5, 3.5)}, {"g": lambda s: 16 - s}).analyze("fourth_moment")
    assert result.beta > 3.5 and "beyond the range" in result.warnings[0]


X = {"x": stats.norm()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem(X, {"g": lambda x: np.sqrt(x - 5)}).analyze("form"), "'g' returned NaN at x=0"),
        (lambda: Problem(X, {"g": lambda x: np.sqrt(x - 5)}).analyze("fourth_moment"), "'g' returned NaN"),
        (lambda: Problem(X, {"g": lambda x: 1 + x * x}).analyze("form"), "did not converge"),
        (lambda: Problem({"x": stats.uniform()}, {"g": lambda x: 2 - x}).analyze("sampling"), "did not converge"),
        (lambda: Problem(X, {"g": lambda y: y}), "Unknown variable in mode 'g'"),
        (lambda: Problem(X, {"g": lambda x: max(x, 1)}).analyze(), "failed on arrays"),
        (lambda: Problem({"x": stats.t(3)}, {"g": lambda x: 9 - x}).analyze("fourth_moment"), "four finite moments"),
        (lambda: Problem({"x": stats.poisson(3)}, {"g": lambda x: x}), "continuous distribution"),
        (lambda: Moments(1, 1, skewness=2, kurtosis=4), "impossible"),
        (
            lambda: structural.design(lambda a: Problem(X, {"g": lambda x: a - x}), lambda a: a, {"a": (0, 2)}, 3),
            "infeasible",
        ),
    ],
)
def test_clear_errors(call, message):
    with pytest.raises(cl.DataError, match=message):
        call()


def test_design_of_a_parallel_system_shows_independence_as_unsafe():
    def problem(a):
        return Problem(X, {"one": lambda x: a - x, "two": lambda x: a - x}, system="parallel(one, two)")

    result = structural.design(problem, lambda a: a, {"a": (0, 9)}, 3)
    assert result.dependent.cost == pytest.approx(3, abs=1e-3)
    assert result.independent.cost == pytest.approx(stats.norm.isf(stats.norm.sf(3) ** 0.5), abs=1e-3)
    assert result.cost_penalty < 0
    assert structural.design(problem, lambda a: a, {"a": (5, 9)}, 3).dependent.cost == pytest.approx(5)


@pytest.mark.parametrize("name", ["independent", "clayton"])
def test_form_agrees_with_openturns(name):
    variables = {
        "r": stats.lognorm(0.15, scale=np.exp(3.5)),
        "w": stats.weibull_min(9, scale=2),
        "s": stats.gumbel_r(10, 1.5),
        "t": stats.gamma(4, scale=2),
    }
    modes = {"g": lambda r, w, s, t: r * w - s**2 / 8 - 3 * np.sqrt(t)}
    result = Problem(variables, modes, {("s", "t"): cl.Clayton(2)} if name == "clayton" else None).analyze("form")
    expected = reference("peers.json")["openturns"][name]
    assert result.beta == pytest.approx(expected["beta"], rel=1e-6)
    np.testing.assert_allclose(result.design_points.loc["g"], expected["point"], rtol=1e-4)
