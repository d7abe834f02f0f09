"""The factor copula against mpmath, the Gaussian copula and closed forms."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from oracles import factor_mass
from scipy import special, stats

import copulife as cl
from copulife._numerics import Prob
from copulife.copulas import Side
from copulife.copulas.registry import in_words

LINKS = [
    cl.Clayton(2),
    cl.Gumbel(1.8, rotation=180),
    cl.Frank(-4),
    cl.Joe(2, rotation=90),
    cl.AliMikhailHaq(0.7, rotation=270),
]
SIDES = {"=": Side.AT, "<": Side.BELOW, ">": Side.ABOVE}


def gaussian_twins():
    """A factor copula with Gaussian links, and the Gaussian copula that it equals."""
    own = np.array([0.9, 0.8, 0.95, -0.6, 0.7])
    on_common = own * [0.7, 0.7, 0.9, 0.9, 1]
    matrix = np.outer(on_common, on_common)
    matrix[:2, :2], matrix[2:4, 2:4] = np.outer(own[:2], own[:2]), np.outer(own[2:4], own[2:4])
    np.fill_diagonal(matrix, 1)
    clusters = {(0, 1): cl.Gaussian(0.7), (2, 3): cl.Gaussian(0.9)}
    return cl.FactorCopula([cl.Gaussian(rho) for rho in own], clusters), cl.Gaussian(matrix)


@pytest.mark.long
@pytest.mark.parametrize(
    ("u", "sides"),
    [
        ([0.3, 0.6, 0.5, 0.2, 0.9], "<<<<<"),
        ([0.3, 0.6, 0.5, 0.2, 0.9], "====="),
        ([1e-12, 1e-11, 0.5, 0.4, 0.3], "<=><>"),
        ([1 - 1e-9, 0.5, 1e-6, 1e-8, 0.3], ">>=<="),
    ],
)
def test_one_factor_against_mpmath(u, sides):
    event = {i: (SIDES[side], Prob.from_p([x])) for i, (x, side) in enumerate(zip(u, sides, strict=True))}
    expected = float(mp.log(factor_mass(LINKS, {}, u, sides)))
    assert cl.FactorCopula(LINKS)._log_mass(event)[0] == pytest.approx(expected, abs=1e-8)


def test_a_cluster_against_mpmath():
    links, clusters, u = [cl.Clayton(1), cl.Clayton(1.5), cl.Clayton(0.5)], {(0, 1): cl.Clayton(1)}, [1e-3, 0.02, 0.4]
    copula = cl.FactorCopula(links, clusters)
    assert copula.cdf(u) == pytest.approx(float(factor_mass(links, clusters, u, "<<<")), rel=1e-7)


def test_gaussian_links_give_the_gaussian_copula():
    factor, gaussian = gaussian_twins()
    u = np.random.default_rng(0).random((50, 5)) ** 6
    np.testing.assert_allclose(factor.logpdf(u), gaussian.logpdf(u), atol=1e-8)
    np.testing.assert_allclose(factor.tau, gaussian.tau, atol=2e-7)
    assert (factor.lower_tail == np.eye(5)).all()
    for kept in ([0, 1, 4], [1, 2, 3], [2, 3]):
        ours, theirs, points = factor._subset(kept), gaussian._subset(kept), u[:8, kept]
        for method in ("cdf", "sf", "conditional_cdf"):
            np.testing.assert_allclose(getattr(ours, method)(points), getattr(theirs, method)(points), rtol=1e-7)
    scores = special.ndtri(factor.sample(20_000, seed=1))
    np.testing.assert_allclose(np.corrcoef(scores.T), gaussian.rho, atol=0.025)


def test_many_coordinates_draw_the_factor_far_beyond_their_own_quantiles():
    factor, gaussian = cl.FactorCopula([cl.Gaussian(0.3)] * 40), cl.Gaussian(0.09, dim=40)
    assert factor.logpdf([1e-3] * 40) == pytest.approx(gaussian.logpdf([1e-3] * 40), abs=1e-7)


def test_samples_have_the_stated_tau_and_cdf():
    copula = cl.FactorCopula([*LINKS, cl.StudentT(0.7, 3)], {(0, 3): cl.Gumbel(3, rotation=270)})
    sample = copula.sample(8000, seed=2)
    found = [[stats.kendalltau(a, b)[0] for a in sample.T] for b in sample.T]
    np.testing.assert_allclose(copula.tau, found, atol=0.025)
    point = [0.7, 0.8, 0.9, 0.6, 0.8, 0.7]
    assert copula.cdf(point) == pytest.approx((sample <= point).all(axis=1).mean(), abs=0.015)


def test_tail_coefficient_by_hand():
    """With Clayton(2) links it is the integral of (1 + s^2)^-3 over positive s."""
    copula = cl.FactorCopula([cl.Clayton(2)] * 2)
    assert (copula.lower_tail, copula.upper_tail) == (pytest.approx(3 * np.pi / 16, rel=1e-7), 0)


@pytest.mark.parametrize("link", [cl.Gumbel(2, rotation=180), cl.StudentT(0.6, 3), cl.Joe(3, rotation=90)], ids=repr)
def test_tail_coefficients_are_the_limits_of_the_l_function(link):
    copula = cl.FactorCopula([link] * 3, {(0, 1): link})
    limits = [copula._subset([0, other]).l_function(1e-24) for other in (1, 2)]
    np.testing.assert_allclose(copula.lower_tail[0, 1:], limits, atol=1e-6)


def test_the_faces_of_the_cube():
    copula = cl.FactorCopula(LINKS[:3], {(0, 1): cl.Clayton(1)})
    found = copula.cdf([[0.3, 1, 1], [0.3, 0, 0.5], [1, 1, 1], [np.nan, 0.5, 0.5]])
    np.testing.assert_allclose(found, [0.3, 0, 1, np.nan])
    assert copula.cdf(np.empty((0, 3))).shape == (0,)


def test_it_is_a_plain_value():
    copula = cl.FactorCopula([cl.Clayton(2), cl.StudentT(0.5, 4), cl.Frank(3)], {(1, 0): cl.Gumbel(2)})
    assert copula == eval(repr(copula), {name: getattr(cl, name) for name in cl.__all__})
    assert copula == pickle.loads(pickle.dumps(copula)) != cl.FactorCopula(copula.links)
    assert copula._with_free(copula._free + np.eye(5)[4] * np.log(2)).clusters[0, 1].theta == pytest.approx(4)
    assert copula._value_names("abc") == ["theta[a]", "theta[b]", "df[b]", "theta[c]", "theta[a+b]"]
    assert "early failures" in in_words(copula)
    assert in_words(cl.FactorCopula([cl.Clayton(2)] * 2, {(0,): cl.Independence()})) == "the lives are independent"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cl.FactorCopula(cl.Clayton(2)), "two or more components"),
        (lambda: cl.FactorCopula([cl.Clayton(2), cl.Clayton(2, dim=3)]), "Link 1 must be the copula of a pair"),
        (lambda: cl.FactorCopula(LINKS, [(0, 1)]), "must map tuples"),
        (lambda: cl.FactorCopula(LINKS, {(0, 5): cl.Clayton(1)}), "position 5"),
        (lambda: cl.FactorCopula(LINKS, {(0, 1): cl.Clayton(1), (1, 2): cl.Clayton(1)}), "listed twice"),
        (lambda: cl.FactorCopula(LINKS, {(0, 1): 2.0}), "copula of a pair"),
        (lambda: cl.FactorCopula.from_tau(0.5), "Build its links"),
        (lambda: cl.to_statsmodels(cl.FactorCopula(LINKS)), "no equal"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(cl.DataError, match=message):
        build()
