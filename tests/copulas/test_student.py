"""The quick routes to Student t probabilities, against SciPy's functions and plain quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import copulife as cl
from copulife._numerics import Prob
from copulife.copulas.student import log_student_cdf, student_scores

DFS = [1, 2.5, 8, 200]


@pytest.mark.parametrize("df", DFS)
def test_the_tables_hold_on_both_sides_of_their_ends(df):
    z = np.linspace(-8, -0.01, 400)
    x = student_scores(Prob.from_z(z), df)
    assert special.stdtr(df, x) == pytest.approx(special.ndtr(z), rel=1e-11, abs=0)
    assert (student_scores(Prob.from_z(-z), df) == -x).all()
    x = np.linspace(-36, 3, 400)
    assert log_student_cdf(x, df) == pytest.approx(np.log(special.stdtr(df, x)), abs=1e-11)


@pytest.mark.parametrize("df", DFS)
@pytest.mark.parametrize("rho", [-0.6, 0.3, 0.95])
def test_a_pair_is_the_integral_of_its_conditional_cdf(df, rho):
    """The points include the median, where Owen's range has no end, and a point beside it."""
    for u, v in [(0.5, 0.7), (0.499, 0.9), (0.1, 0.95), (0.3, 0.3), (0.999, 0.02), (0.8, 0.6)]:
        k = special.stdtrit(df, v)

        def given(p, k=k):
            x = special.stdtrit(df, p)
            return special.stdtr(df + 1, (k - rho * x) / np.sqrt((1 - rho**2) * (df + x * x) / (df + 1)))

        expected = integrate.quad(given, 0, u, epsabs=1e-13, epsrel=1e-11, limit=200)[0]
        assert cl.StudentT(rho, df).cdf([u, v]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("df", [2, 9])
def test_three_lives_with_one_factor_are_a_double_integral(df):
    loadings, u = np.array([0.9, 0.7, -0.4]), np.array([0.05, 0.4, 0.9])
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    factor, weights = special.roots_hermitenorm(120)
    limits = special.stdtrit(df, u)

    def given(chi):
        scores = (limits * chi / np.sqrt(df) - np.outer(factor, loadings)) / np.sqrt(1 - loadings**2)
        return stats.chi.pdf(chi, df) * special.ndtr(scores).prod(axis=1) @ weights / weights.sum()

    expected = integrate.quad(given, 0, 15, epsabs=1e-13)[0]
    assert cl.StudentT(matrix, df).cdf(u) == pytest.approx(expected, rel=1e-8)
