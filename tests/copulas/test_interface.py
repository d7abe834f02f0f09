"""One suite over every family and rotation."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import copulife as cl

PAIRS = [
    *(family(2.5, rotation=r) for family in (cl.Clayton, cl.Gumbel, cl.Joe) for r in (0, 90, 180, 270)),
    *(cl.Frank(theta) for theta in (-6, 0.5, 60)),
    *(cl.AliMikhailHaq(theta) for theta in (-0.8, 0.8)),
    cl.AliMikhailHaq(-0.8, rotation=90),
    *(cl.BB1(0.8, 1.7, r) for r in (0, 90, 180, 270)),
    cl.Gaussian(-0.6),
    cl.StudentT(0.5, 4),
    cl.Independence(2),
]
every_pair = pytest.mark.parametrize("copula", PAIRS, ids=repr)


@every_pair
def test_samples_follow_the_cdf_and_tau(copula):
    u = copula.sample(20_000, seed=1)
    assert stats.kendalltau(*u.T).statistic == pytest.approx(copula.tau, abs=0.015)
    for point in [(0.1, 0.8), (0.5, 0.5), (0.9, 0.2), (1, 0.3)]:
        assert (u <= point).all(axis=1).mean() == pytest.approx(copula.cdf(point), abs=0.012)
    np.testing.assert_array_equal(u, copula.sample(20_000, seed=1))


@every_pair
def test_derivatives_of_the_cdf(copula):
    u, h = np.array([[0.3, 0.35], [0.62, 0.6]]), 1e-5
    for given, step in enumerate(np.eye(2) * h):
        slope = (copula.cdf(u + step) - copula.cdf(u - step)) / (2 * h)
        np.testing.assert_allclose(copula.conditional_cdf(u, given), slope, rtol=1e-6)
    step = np.array([0, h])
    density = (copula.conditional_cdf(u + step) - copula.conditional_cdf(u - step)) / (2 * h)
    np.testing.assert_allclose(copula.pdf(u), density, rtol=1e-6)


@every_pair
def test_edges_and_shapes(copula):
    np.testing.assert_allclose(copula.cdf([[0, 0.3], [1, 0.3], [0.4, 1], [1, 1], [0, 0]]), [0, 0.3, 0.4, 1, 0])
    assert np.isnan(copula.cdf([[np.nan, 0.5], [0, np.nan]])).all()
    assert copula.cdf(np.full((3, 4, 2), 0.5)).shape == (3, 4)
    assert copula.logpdf(np.empty((0, 2))).shape == (0,)
    assert copula.sf([0.3, 0.6]) == pytest.approx(0.1 + copula.cdf([0.3, 0.6]))


@every_pair
def test_tail_coefficients_are_the_limits(copula):
    assert copula.l_function(1e-40) == pytest.approx(copula.lower_tail, abs=1e-6)
    assert copula.sf([1 - 2.0**-50] * 2) * 2.0**50 == pytest.approx(copula.upper_tail, abs=1e-4)


@every_pair
def test_value_semantics_and_tau_both_ways(copula):
    options = {k: v for k, v in copula._arguments.items() if k in ("rotation", "df", "delta")}
    np.testing.assert_allclose(type(copula).from_tau(copula.tau, **options)._free, copula._free, rtol=1e-10)
    assert pickle.loads(pickle.dumps(copula)) == copula
    with pytest.raises(AttributeError):
        copula.dim = 3


@every_pair
def test_rosenblatt_inverse(copula):
    scores = np.array([[-5.0, 0.3, 2], [1.0, -4, 0]])
    u = np.column_stack([v.p for v in copula._from_independent(scores)])
    np.testing.assert_allclose(copula.conditional_cdf(u), stats.norm.cdf(scores[1]), rtol=1e-7)


@pytest.mark.parametrize("theta", [1e-7, 0.3, 1.99, 2.01, 40])
def test_frank_tau(theta):
    with mp.workdps(50):
        t = mp.mpf(theta)
        expected = 1 - 4 / t + 4 * mp.quad(lambda x: x / mp.expm1(x), [0, t]) / t**2
    assert cl.Frank(-theta).tau == pytest.approx(-float(expected), rel=1e-12, abs=0)


def test_joe_and_amh_tau():
    assert cl.Joe(2).tau == pytest.approx(2 - np.pi**2 / 6, rel=1e-11)
    assert cl.AliMikhailHaq(-1).tau == pytest.approx((5 - 8 * np.log(2)) / 3, rel=1e-12)


@pytest.mark.parametrize("copula", [cl.Clayton(200, 3), cl.Gumbel(100, 3), cl.Frank(900, 3), cl.Joe(200, 3)], ids=repr)
def test_sampling_at_extreme_parameters(copula):
    u = copula.sample(5000, seed=3)
    assert ((u > 0) & (u < 1)).all()
    assert stats.kstest(u[:, 2], "uniform").pvalue > 0.001
    assert stats.kendalltau(u[:, 0], u[:, 1]).statistic == pytest.approx(copula.tau, abs=0.002)


def test_rotation_90_flips_the_first_coordinate():
    assert cl.Clayton(2, rotation=90).cdf([0.3, 0.6]) == pytest.approx(0.6 - (0.7**-2 + 0.6**-2 - 1) ** -0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rho", "thetas"),
    [
        (0.70, (2.135003, 1.997213, 6.482789)),
        (0.75, (2.658947, 2.208810, 7.635243)),
        (0.80, (3.410886, 2.495757, 9.218036)),
        (0.85, (4.596889, 2.916672, 11.621511)),
        (0.90, (6.798328, 3.623514, 15.939541)),
    ],
)
def test_pearson_calibration(rho, thetas):
    found = [family.from_pearson(rho).theta for family in (cl.Clayton, cl.Gumbel, cl.Frank)]
    np.testing.assert_allclose(found, thetas, atol=1e-6, rtol=0)


@pytest.mark.long
@pytest.mark.parametrize(
    "copula",
    [
        lambda: cl.Clayton.from_pearson(-0.6, rotation=90),
        lambda: cl.StudentT.from_pearson(-0.6, df=3),
        lambda: cl.Frank.from_pearson(-0.6),
    ],
)
def test_negative_pearson_by_simulation(copula):
    assert np.corrcoef(stats.norm.ppf(copula().sample(100_000, 1)).T)[0, 1] == pytest.approx(-0.6, abs=0.008)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cl.Clayton(-1), "rotation=90"),
        (lambda: cl.Gumbel(float("nan")), "finite"),
        (lambda: cl.Frank(-2, dim=3), "only for a pair"),
        (lambda: cl.Clayton(2, dim=3, rotation=90), "rotation"),
        (lambda: cl.Gaussian(-0.6, dim=3), "between -0.5 and 1"),
        (lambda: cl.Gaussian([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), "positive definite"),
        (lambda: cl.AliMikhailHaq.from_tau(0.5), "reaches tau"),
        (lambda: cl.AliMikhailHaq.from_pearson(0.8), "reaches a linear"),
        (lambda: cl.Gumbel.from_tau(-0.5), "rotation"),
        (lambda: cl.Clayton(2).cdf([0.5, 1.5]), "between 0 and 1"),
        (lambda: cl.Clayton(2).cdf([0.5, 0.5, 0.5]), "last axis"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(cl.DataError, match=message):
        build()
