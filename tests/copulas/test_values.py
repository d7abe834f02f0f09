"""Copula values against the reference file, mpmath and SciPy."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest
from oracles import archimedean_mass, build_copula
from scipy import integrate, special, stats
from support import reference

import copulife as cl
from copulife._numerics import Prob
from copulife.copulas import Side

SIDES = {"=": Side.AT, "<": Side.BELOW, ">": Side.ABOVE}
PARAMETERS = [
    ("clayton", [1e-8, 0.03, 2, 30]),
    ("gumbel", [1 + 1e-12, 1 + 1e-8, 1.001, 1.2, 2, 20]),
    ("frank", [1e-8, 5, 200]),
    ("joe", [1 + 1e-8, 2, 20]),
    ("amh", [1e-8, 0.5, 0.999999]),
]
CASES = [(family, theta) for family, thetas in PARAMETERS for theta in thetas]


def log_mass(copula, u, sides):
    event = {i: (SIDES[side], Prob.from_p([x])) for i, (x, side) in enumerate(zip(u, sides, strict=True))}
    return copula._log_mass(event)[0]


@pytest.mark.parametrize("case", reference("copulas.json"), ids=lambda c: f"{c['family']}{c['theta']}")
def test_reference(case):
    copula = build_copula(case, len(case["u"]))
    assert copula.cdf(case["u"]) == pytest.approx(case["cdf"], rel=1e-9, abs=0)
    assert copula.logpdf(case["u"]) == pytest.approx(case["logpdf"], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(("family", "theta"), [*CASES, ("frank", -40), ("amh", -0.9), ("amh", -1)])
def test_every_pair_event_keeps_relative_accuracy(family, theta):
    copula = build_copula({"family": family, "theta": theta, "rotation": 0}, 2)
    points = [(1e-13, 3e-12), (0.3, 0.7), (1e-9, 1 - 1e-9), (1 - 1e-12, 0.4), (1 - 1e-12, 1 - 3e-11)]
    with mp.workdps(700):
        for u, sides in itertools.product(points, ["==", "=<", "=>", ">=", "<<", "<>", "><", ">>"]):
            expected = float(mp.log(archimedean_mass(family, theta, u, sides)))
            assert log_mass(copula, u, sides) == pytest.approx(expected, rel=1e-12, abs=1e-9), (u, sides)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "theta"), CASES)
def test_mixed_events_in_four_dimensions(family, theta):
    copula = build_copula({"family": family, "theta": theta, "rotation": 0}, 4)
    points = [(1e-7, 3e-6, 1e-4, 0.01), (0.3, 0.7, 0.5, 0.9), (1 - 1e-6, 1 - 3e-9, 1 - 1e-4, 1 - 1e-7)]
    with mp.workdps(500):
        for u, sides in itertools.product(points, [">>>>", "=>>>", "<>>>", "==<>"]):
            expected = float(mp.log(archimedean_mass(family, theta, u, sides)))
            assert log_mass(copula, u, sides) == pytest.approx(expected, rel=1e-12, abs=1e-9), (u, sides)


@pytest.mark.parametrize(("family", "theta"), CASES)
def test_frailty_has_the_generator_as_its_laplace_transform(family, theta):
    copula = build_copula({"family": family, "theta": theta, "rotation": 0}, 2)
    u = Prob.from_p([1e-100, 1e-15, 1e-3, 0.5, 0.99])
    with np.errstate(all="ignore"):
        log_t = copula._log_phi(u)
    found = copula._frailty().log_mean(lambda rows, x: -np.exp(x + log_t[rows, None]), -log_t[:, None])
    np.testing.assert_allclose(found, u.logp, rtol=0, atol=1e-9)


def conditional_integral(h, k, rho, df):
    """log P(X <= h, Y <= k) as an integral over X, with SciPy's univariate distributions."""
    law, given = (stats.norm, stats.norm) if df is None else (stats.t(df), stats.t(df + 1))
    h, k = min(h, k), max(h, k)

    def log_f(y):
        x = np.sinh(y)
        scale = np.sqrt((1 - rho**2) * (1 if df is None else (df + x * x) / (df + 1)))
        return law.logpdf(x) + given.logcdf((k - rho * x) / scale) + np.log(np.cosh(y))

    top = np.arcsinh(h)
    edges = top - np.append(0, np.geomspace(1e-7, 6 if df is None else 6 + 40 / df, 1500))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    widths = -np.diff(edges)[:, None]
    return special.logsumexp(log_f(edges[1:, None] + widths * (nodes + 1) / 2), b=widths * weights / 2)


@pytest.mark.slow
@pytest.mark.parametrize("df", [None, 1, 2.5, 8, 150])
@pytest.mark.parametrize("rho", [-0.99, -0.6, -0.05, 0.2, 0.6, 0.88, 0.995])
def test_bivariate_elliptical(rho, df):
    rng = np.random.default_rng(1)
    u = special.ndtr(np.vstack([rng.uniform(-7.5, 4, (14, 2)), [[-4.9, -4.9], [0.5, -0.5001], [0, 0]]]))
    copula = cl.Gaussian(rho) if df is None else cl.StudentT(rho, df)
    scores = stats.norm.ppf(u) if df is None else stats.t.ppf(u, df)
    found = copula._evaluate(u, [Side.BELOW] * 2)
    expected = [conditional_integral(h, k, rho, df) for h, k in scores]
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-9)


MATRIX = np.array([[1, 0.7, -0.2, 0.1], [0.7, 1, 0.3, 0.4], [-0.2, 0.3, 1, 0.5], [0.1, 0.4, 0.5, 1]])


def test_elliptical_densities_agree_with_scipy():
    u = np.random.default_rng(2).random((20, 4))
    z, t = stats.norm.ppf(u), stats.t.ppf(u, 3.5)
    normal = stats.multivariate_normal(cov=MATRIX).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    student = stats.multivariate_t(shape=MATRIX, df=3.5).logpdf(t) - stats.t.logpdf(t, 3.5).sum(axis=1)
    np.testing.assert_allclose(cl.Gaussian(MATRIX).logpdf(u), normal, atol=1e-10)
    np.testing.assert_allclose(cl.StudentT(MATRIX, 3.5).logpdf(u), student, atol=1e-9)


@pytest.mark.parametrize("df", [None, 4])
def test_trivariate_orthant_has_its_closed_form(df):
    matrix = MATRIX[:3, :3]
    copula = cl.Gaussian(matrix) if df is None else cl.StudentT(matrix, df)
    expected = 1 / 8 + np.arcsin(matrix[np.triu_indices(3, 1)]).sum() / (4 * np.pi)
    assert copula.cdf([0.5] * 3) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("dim", [3, 6])
@pytest.mark.parametrize("u", [1e-12, 1e-3, 0.2, 0.9])
def test_exchangeable_gaussian(dim, u):
    z = special.ndtri(u)

    def f(x):
        return stats.norm.pdf(x) * special.ndtr((z - np.sqrt(0.8) * x) / np.sqrt(0.2)) ** dim

    expected = integrate.quad(f, -15, 8, epsabs=0, epsrel=1e-12, points=[z, z - 1], limit=200)[0]
    assert cl.Gaussian(0.8, dim).cdf([u] * dim) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("loadings", [(0.85, -0.85, -0.8), (0.999, -0.99, -0.5), (0.6, 0.7, -0.9)])
@pytest.mark.parametrize("scores", [(-5, 3.3, 3.6), (-14, 6.8, 6.6), (-6, 5.8, 1), (-5, -2, 7)])
def test_one_rare_failure_among_three_normal_lives(loadings, scores):
    loadings, z = np.array(loadings), np.array(scores, dtype=float)

    def f(x):
        return stats.norm.pdf(x) * special.ndtr((z - loadings * x) / np.sqrt(1 - loadings**2)).prod()

    expected = integrate.quad(f, -20, 10, epsabs=0, epsrel=1e-12, points=[*z / loadings, z[0] * loadings[0]], limit=300)
    copula = cl.Gaussian(np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    found = copula._log_mass({i: (Side.BELOW, Prob.from_z(z[[i]])) for i in range(3)})
    assert np.exp(found[0]) == pytest.approx(expected[0], rel=1e-8, abs=0)


def test_general_matrix_agrees_with_scipy():
    u = np.array([0.2, 0.6, 0.3, 0.8])
    frozen = stats.multivariate_normal(cov=MATRIX, seed=1)
    frozen.abseps = 1e-7  # Older versions of SciPy do not take it as an argument.
    normal = frozen.cdf(stats.norm.ppf(u))
    student = stats.multivariate_t(shape=MATRIX, df=4, seed=1).cdf(stats.t.ppf(u, 4), maxpts=200_000)
    assert cl.Gaussian(MATRIX).cdf(u) == pytest.approx(normal, rel=5e-4)
    assert cl.StudentT(MATRIX, 4).cdf(u) == pytest.approx(student, rel=1e-3)


@pytest.mark.parametrize("rotation", [90, 270])
@pytest.mark.parametrize(
    "family",
    [cl.Clayton, cl.Gumbel, cl.Joe, functools.partial(cl.BB1, delta=1.5)],
    ids=["clayton", "gumbel", "joe", "bb1"],
)
def test_a_quarter_turn_of_a_very_strong_copula_is_near_the_lower_bound(family, rotation):
    """Powers such as (u / v)^theta overflow here. The lower Frechet bound is max(u + v - 1, 0)."""
    u = np.array([[0.99, 0.4], [0.4, 0.99], [0.6, 0.85], [0.85, 0.6], [0.2, 0.3]])
    np.testing.assert_allclose(family(500, rotation=rotation).cdf(u), np.maximum(u.sum(axis=1) - 1, 0), atol=1e-9)
