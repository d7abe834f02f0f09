"""Conversions, checked against the real packages by their densities."""

import numpy as np
import pytest

import copulife as cl

MATRIX = [[1, 0.7, -0.2, 0.1], [0.7, 1, 0.3, 0.4], [-0.2, 0.3, 1, 0.5], [0.1, 0.4, 0.5, 1]]
COPULAS = [
    cl.Independence(3),
    cl.Clayton(2),
    cl.Clayton(1, 3),
    cl.Gumbel(2),
    cl.Frank(4),
    cl.Gaussian(-0.4),
    cl.Gaussian(MATRIX),
    cl.StudentT(0.5, 4),
    cl.StudentT(MATRIX, 6.5),
]


@pytest.mark.parametrize("package", ["statsmodels", "copulae"])
@pytest.mark.parametrize("copula", COPULAS, ids=lambda c: f"{c.family}{c.dim}")
def test_densities_agree_both_ways(package, copula):
    pytest.importorskip(package)
    other, u = (getattr(cl, f"to_{package}")(copula), np.random.default_rng(0).uniform(0.05, 0.95, (20, copula.dim)))
    np.testing.assert_allclose(other.pdf(u), copula.pdf(u), rtol=1e-7)
    np.testing.assert_allclose(getattr(cl, f"from_{package}")(other).pdf(u), copula.pdf(u), rtol=1e-12)


def test_what_has_no_equal_is_refused():
    for call in (lambda: cl.to_statsmodels(cl.Clayton(2, rotation=180)), lambda: cl.to_copulae(cl.Joe(2))):
        with pytest.raises(cl.DataError, match="no equal"):
            call()
    with pytest.raises(cl.DataError, match="Cannot convert"):
        cl.from_statsmodels(cl.Clayton(2))
