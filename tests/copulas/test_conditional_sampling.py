"""Draws with some coordinates given."""

import numpy as np
import pytest
from scipy import stats

import copulife as cl
from copulife.copulas.product import Product

MATRIX = [[1, 0.6, -0.3, 0.2], [0.6, 1, 0.1, 0.5], [-0.3, 0.1, 1, 0.4], [0.2, 0.5, 0.4, 1]]
LINKS = [cl.Clayton(3), cl.Gumbel(2, rotation=90), cl.Gaussian(0.7), cl.Frank(6)]
PAIRS = [
    *(family(2, rotation=turn) for family in (cl.Clayton, cl.Gumbel, cl.Joe) for turn in (0, 90, 180, 270)),
    *(cl.BB1(0.7, 1.5, rotation=turn) for turn in (0, 90, 180, 270)),
    cl.Frank(-5),
    cl.AliMikhailHaq(-0.7),
    cl.Gaussian(-0.6),
    cl.StudentT(0.5, 3),
    cl.Independence(),
    cl.FactorCopula(LINKS[:2]),
]
FOURS = [
    cl.Clayton(2, 4),
    cl.Gumbel(2, 4, rotation=180),
    cl.Joe(2, 4),
    cl.Frank(5, 4),
    cl.AliMikhailHaq(0.8, 4),
    cl.Gaussian(MATRIX),
    cl.StudentT(MATRIX, 3),
    cl.FactorCopula(LINKS),
    cl.FactorCopula(LINKS, {(0, 1): cl.Clayton(2), (2, 3): cl.Gaussian(0.8)}),
    Product([((0, 3), cl.Clayton(3)), ((1, 2), cl.Gumbel(2))], 4),
]


def by_differences(copula, point, given, step=1e-3):
    """The conditional CDF as a ratio of central differences of the plain CDF."""

    def derivative(u):
        total = 0.0
        for corner in np.ndindex(*[2] * len(given)):
            moved, signs = np.array(u, dtype=float), 2 * np.array(corner) - 1
            moved[list(given)] = np.array(list(given.values())) + step * signs
            total += signs.prod() * copula.cdf(moved)
        return total

    return derivative(point) / derivative(np.ones(copula.dim))


@pytest.mark.parametrize("copula", PAIRS, ids=repr)
@pytest.mark.parametrize("index", [0, 1])
def test_a_pair_follows_the_derivative_of_its_cdf(copula, index):
    drawn = copula.sample(3000, 1, given={index: 0.2})
    assert (drawn[:, index] == 0.2).all()
    for level in (0.1, 0.5, 0.85):
        share = by_differences(copula, [level, level], {index: 0.2})
        assert stats.binomtest(int((drawn[:, 1 - index] <= level).sum()), 3000, share).pvalue > 1e-3


@pytest.mark.parametrize("copula", FOURS, ids=lambda copula: repr(copula)[:30])
def test_two_of_four_given_match_the_neighbours_in_a_plain_sample(copula):
    plain = copula.sample(150_000, 2)
    near = plain[(np.abs(plain[:, 2] - 0.6) < 0.04) & (np.abs(plain[:, 0] - 0.3) < 0.04)]
    drawn = copula.sample(5000, 3, given={2: 0.6, 0: 0.3})
    assert (drawn[:, [0, 2]] == [0.3, 0.6]).all()
    for measure in (lambda u: u[:, 1], lambda u: u[:, 3], lambda u: u[:, 1] - u[:, 3]):
        assert stats.ks_2samp(measure(near), measure(drawn)).pvalue > 1e-3


@pytest.mark.parametrize("u", [0.3, 1e-9, 1e-60])
def test_claytons_closed_form_holds_far_into_the_tail(u):
    """P(V <= v | u) = (1 + (u / v)^theta - u^theta)^(-1 - 1 / theta)."""
    for v in cl.Clayton(2, 3).sample(2000, 4, given={1: u})[:, [0, 2]].T:
        assert stats.kstest((1 + (u / v) ** 2 - u**2) ** -1.5, "uniform").pvalue > 1e-3


def test_nothing_given_is_the_plain_sample_and_everything_given_is_itself():
    copula = cl.Gumbel(2, 3)
    assert np.array_equal(copula.sample(5, 1, given={}), copula.sample(5, 1))
    assert copula.sample(2, 1, given={2: 0.3, 0: 0.1, 1: 0.2}).tolist() == [[0.1, 0.2, 0.3]] * 2
    assert copula.sample(0, 1, given={0: 0.5}).shape == (0, 3)


@pytest.mark.parametrize("given", [{2: 0.5}, {-1: 0.5}, {0: 0}, {0: 1}, {0: np.nan}, {"a": 0.5}, [0.5], 0.5])
def test_bad_conditions_are_refused(given):
    with pytest.raises(cl.DataError, match="given"):
        cl.Clayton(2).sample(5, 1, given=given)
