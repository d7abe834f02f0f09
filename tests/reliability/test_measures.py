"""Hazard, lives, importance and what-ifs against closed forms and simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import copulife as cl

MARGINS = {n: cl.Weibull(k, s) for n, k, s in zip("abcde", (1.5, 2, 1.2, 3, 1), (0.9, 1.2, 1.5, 0.8, 2), strict=True)}
MATRIX = np.array([[1, 0.7, -0.2, 0.1], [0.7, 1, 0.3, 0.4], [-0.2, 0.3, 1, 0.5], [0.1, 0.4, 0.5, 1]])
COPULAS = [
    cl.Independence(5),
    cl.Clayton(2, 5),
    cl.Gumbel(2, 5, rotation=180),
    cl.Frank(6, 5),
    cl.Gaussian(0.6, 5),
    {("a", "d"): cl.Clayton(2, rotation=90), ("e", "b", "c"): cl.Joe(2, 3)},
    {
        ("a", "c", "d"): cl.Gaussian([[1, 0.72, -0.45], [0.72, 1, -0.4], [-0.45, -0.4, 1]]),
        ("b", "e"): cl.StudentT(0.5, 4),
    },
    {("a", "b", "c", "d"): cl.Gaussian(MATRIX)},
]


@pytest.mark.long
@pytest.mark.parametrize("copula", COPULAS, ids=range(len(COPULAS)))
def test_measures_agree_with_simulation(copula):
    model = cl.JointModel(MARGINS, copula)
    engine = cl.SystemReliability("bridge(a, b, c, d, e)", model)
    lives = model.sample(200_000, seed=1)
    life = np.max([lives[list(path)].min(axis=1) for path in ("ab", "cd", "aed", "ceb")], axis=0)
    assert engine.mttf() == pytest.approx(life.mean(), rel=0.005)
    assert engine.b_life(10) == pytest.approx(np.quantile(life, 0.1), rel=0.015)
    early = life <= 0.8
    table = engine.importance(0.8)
    np.testing.assert_allclose(table["cause"], (lives[early].to_numpy() == life[early, None]).mean(axis=0), atol=0.006)
    assert engine.given_survival(0.8).mttf() == pytest.approx(life[~early].mean() - 0.8, rel=0.01)
    slope = np.diff(-np.log(engine.sf([0.79, 0.81])))[0] / 0.02
    assert engine.hazard(0.8) == pytest.approx(slope, rel=0.01 if "numerical_error" in engine.curve([1]) else 2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("copula", COPULAS[:-1], ids=range(len(COPULAS) - 1))
@pytest.mark.parametrize("t", [0.01, 1.6])
def test_birnbaum_is_the_derivative(copula, t):
    engine = cl.SystemReliability("bridge(a, b, c, d, e)", cl.JointModel(MARGINS, copula))
    table = engine.importance(t)
    for name in "ab":
        change = np.diff([engine.scale_life(name, f).cdf(t) for f in (1.0001, 0.9999)])[0]
        own = np.diff(MARGINS[name].cdf([t / 1.0001, t / 0.9999]))[0]
        assert table.loc[name, "birnbaum"] == pytest.approx(change / own, rel=1e-4, abs=1e-9 * engine.cdf(t) / own)


def test_gumbel_survival_copula_of_exponentials_is_exponential():
    model = cl.JointModel({"a": cl.Exponential(1 / 3), "b": cl.Exponential(1 / 4)}, cl.Gumbel(2, rotation=180))
    engine = cl.SystemReliability(None, model)
    np.testing.assert_allclose(engine.hazard([0, 1e-9, 1, 30]), 5)
    assert engine.mttf() == pytest.approx(0.2, rel=1e-8)
    assert engine.given_survival(20).b_life(50) == pytest.approx(math.log(2) / 5)
    assert engine.given_survival(1).sf(0.1) == pytest.approx(math.exp(-0.5))
    np.testing.assert_allclose(engine.importance(np.inf)["cause"], [9 / 25, 16 / 25], rtol=1e-6)
    assert engine.remove_mode("a").mttf() == pytest.approx(0.25)
    assert engine.scale_life("b", 2).hazard(1) == pytest.approx(13**0.5)
    np.testing.assert_array_equal(engine.sf([0, np.inf]), [1, 0])


@pytest.mark.parametrize(
    ("system", "shape", "copula", "expected"),
    [
        ("a", 1.0, None, math.inf),
        ("a", 1.02, None, 1 / np.sinc(1 / 1.02)),
        ("series(a, b)", 1.0, None, 1.0),
        ("series(a, b)", 0.9, cl.Gumbel(2), math.inf),
        ("parallel(a, b)", 0.9, cl.Frank(3), math.inf),
    ],
)
@pytest.mark.parametrize("margin", [lambda shape: cl.Loglogistic(shape, 1), stats.fisk], ids=["own", "scipy"])
def test_heavy_tails(system, shape, copula, expected, margin):
    model = cl.JointModel({"a": margin(shape), "b": margin(shape)}, copula)
    assert cl.SystemReliability(system, model).mttf() == pytest.approx(
        expected, rel=1e-6 if margin != stats.fisk else 1e-3
    )


@pytest.mark.parametrize(
    "margin",
    [
        cl.Weibull(0.2, 1e-6),
        cl.Weibull(300, 1e9),
        cl.Lognormal(3, 6),
        cl.Gamma(0.1, 5),
        cl.Normal(100, 3),
        stats.uniform(2, 3),
    ],
    ids=lambda margin: type(margin).__name__,
)
def test_one_component_has_its_own_mean(margin):
    engine = cl.SystemReliability("a", cl.JointModel({"a": margin}))
    assert engine.mttf() == pytest.approx(margin.mean(), rel=1e-6)
    assert engine.b_life(1e-6) == pytest.approx(margin.ppf(1e-8), rel=1e-8)


def test_a_system_that_cannot_fail():
    engine = cl.SystemReliability("parallel(a, b, c)", cl.JointModel(MARGINS, cl.Clayton(2, 5))).remove_mode("a")
    assert engine.mttf() == engine.b_life(10) == math.inf
    assert engine.cdf(5) == 0


def test_hazard_at_zero_is_its_limit():
    found = [cl.SystemReliability("a", cl.JointModel({"a": cl.Weibull(k, 2)})).hazard(0) for k in (0.5, 1, 2)]
    assert found == pytest.approx([math.inf, 0.5, 0])


def test_independence_verdict():
    margins = {"a": cl.Exponential(1000), "b": cl.Exponential(1000)}
    error = cl.SystemReliability(None, cl.JointModel(margins, cl.Frank(9))).independence_error([100])
    u = -math.expm1(-error.onset / 1000)
    both = -math.log1p(math.expm1(-9 * u) ** 2 / math.expm1(-9)) / 9
    assert (2 * u - u * u) / (2 * u - both) == pytest.approx(1.1, rel=1e-5)
    assert "overstates" in error.verdict and list(error.table["time"]) == [100]
    assert (
        "understates"
        in cl.SystemReliability("parallel(a, b)", cl.JointModel(margins, cl.Frank(9))).independence_error().verdict
    )
    assert cl.SystemReliability(None, cl.JointModel(margins, cl.Frank(0.1))).independence_error().onset == math.inf


def test_compare_is_tidy():
    model = cl.JointModel(MARGINS)
    table = cl.compare(
        {"one": cl.SystemReliability("e", model), "two": cl.SystemReliability("parallel(e, e)", model)}, [1, 2]
    )
    assert list(table["label"]) == ["one", "one", "two", "two"]
    np.testing.assert_allclose(table["reliability"], np.exp(-table["time"] / 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.sf(-1), "0 or more"),
        (lambda e: e.curve([1, np.nan]), "0 or more"),
        (lambda e: e.b_life(100), "between 0 and 100"),
        (lambda e: e.scale_life("z", 2), "Unknown component"),
        (lambda e: e.given_survival(1e9), "no system survives"),
        (lambda e: e.families([1]), "from a Fit"),
        (lambda e: e.curve([1], level=95), "fraction"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cl.DataError, match=message):
        call(cl.SystemReliability(None, cl.JointModel(MARGINS)))


def test_a_short_further_time_keeps_its_digits():
    older = cl.SystemReliability("a", cl.JointModel({"a": cl.Weibull(2, 1)})).given_survival(1)
    np.testing.assert_allclose(older.cdf([1e-17, 1e-9]), [2e-17, 2e-9], rtol=1e-8)
    assert cl.SystemReliability("a", cl.JointModel({"a": cl.Normal(1, 1)})).given_survival(0).sf(0) == 1
