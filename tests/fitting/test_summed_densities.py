"""The quick sums for complete pairs, and the search that uses their derivatives."""

import math

import mpmath as mp
import numpy as np
import pytest
from oracles import archimedean_mass
from scipy import optimize, stats

import copulife as cl
from copulife._numerics import Prob
from copulife._numerics.prob import InteriorProb
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.copula import CopulaLikelihood

#: Eight points, so that equal weights take the logarithm of a product. They reach far into all four corners.
U = np.array([0.3, 0.62, 1e-30, 1e-12, 1 - 1e-12, 1 - 1e-15, 1e-9, 0.9])
V = np.array([0.4, 0.17, 3e-30, 1 - 1e-9, 1 - 3e-12, 1e-20, 0.5, 0.9])


def likelihood(weights, prob=Prob.from_p):
    return CopulaLikelihood([Column(np.zeros(8, dtype=np.int8), prob(p)) for p in (U, V)], weights)


@pytest.mark.parametrize(
    ("family", "theta"),
    [("clayton", 0.02), ("clayton", 3), ("gumbel", 1.02), ("gumbel", 3), ("frank", 0.02), ("frank", 40), ("frank", -5)],
)
def test_sums_and_derivatives_are_those_of_the_textbook_cdf(family, theta):
    copula, step = getattr(cl, family.title())(theta), 1e-6
    thetas = [theta, *(copula._with_free(copula._free + move).theta for move in (-step, step))]
    with mp.workdps(250):
        rows = [[mp.log(archimedean_mass(family, t, point, "==")) for point in zip(U, V, strict=True)] for t in thetas]
    at, below, above = np.array(rows)
    for weights, prob in ((np.full(8, 2.0), InteriorProb), (np.arange(1.0, 9), Prob.from_p)):
        value, derivative = likelihood(weights, prob).value_and_derivative(copula)
        assert value == pytest.approx(float(at @ weights), rel=1e-12, abs=1e-11)
        assert derivative == pytest.approx(float((above - below) @ weights) / (2 * step), rel=1e-7)


@pytest.mark.parametrize("rho", [-0.95, 0.01, 0.6])
def test_the_gaussian_sum_is_scipys(rho):
    def exact(x):
        scores = stats.norm.ppf(np.column_stack([U, V]))
        joint = stats.multivariate_normal(cov=[[1, math.tanh(x)], [math.tanh(x), 1]])
        return joint.logpdf(scores).sum() - stats.norm.logpdf(scores).sum()

    x = math.atanh(rho)
    value, derivative = likelihood(np.ones(8), InteriorProb).value_and_derivative(cl.Gaussian(rho))
    assert value == pytest.approx(exact(x), rel=1e-11)
    assert derivative == pytest.approx((exact(x + 1e-5) - exact(x - 1e-5)) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    "copula",
    [cl.Clayton(1e-9), cl.Clayton(900), cl.Clayton(2, rotation=90), cl.Gumbel(1 + 1e-9), cl.Gumbel(400, rotation=180),
     cl.Frank(1e-9), cl.Frank(3000), cl.Joe(2)],
    ids=repr,
)  # fmt: skip
def test_a_sum_holds_at_any_strength_and_rotation(copula):
    expected = copula.logpdf(np.column_stack([U, V])).sum()
    assert likelihood(np.ones(8), InteriorProb).value(copula) == pytest.approx(expected, rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("tau", [0.03, 0.5, 0.95])
def test_the_estimates_are_the_maxima_that_scipy_finds(tau):
    u = cl.pseudo_observations(cl.Gumbel.from_tau(tau).sample(1000, seed=3))
    for family in ("clayton", "gumbel", "frank", "gaussian"):
        selection = cl.select_copula(u, family)
        found, x = selection.copula, selection.copula._free[0]
        best = optimize.minimize_scalar(
            lambda free, found=found: -found._with_free(np.array([free])).logpdf(u).sum(),
            bounds=(max(x - 0.1, found._free_bounds[0, 0]), x + 0.1),
            options={"xatol": 1e-9},
        )
        assert x == pytest.approx(best.x, abs=2e-6)
        assert selection.ranking.set_index("family").loc[family, "loglik"] == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("units", [6000, 6001])
def test_the_tabulated_normal_scores_of_ranks_give_the_gaussian_log_likelihood(units):
    u = cl.pseudo_observations(cl.Gaussian(0.6).sample(units, seed=1))
    found, z = cl.select_copula(u, "gaussian"), stats.norm.ppf(u)
    joint = stats.multivariate_normal(cov=[[1, found.copula.rho], [found.copula.rho, 1]])
    assert found.ranking["loglik"][0] == pytest.approx(joint.logpdf(z).sum() - stats.norm.logpdf(z).sum(), abs=1e-4)
