"""Stored files of version 2 give the numbers that they gave when they were written."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import TESTS

import copulife as cl

BY_HAND = TESTS / "model" / "version_2.json"
CONDITIONS = {"climate": "hot", "load": 2}
#: Reliability at 500 km. At their medians, two normal lives both fail with probability 1/4 + asin(rho) / 2 pi.
ALGEBRA = {
    "mixed": 0.1 * np.exp(-5) + 0.9 * np.exp(-0.25),
    "limited": 0.7 + 0.3 * np.exp(-0.25),
    "delayed": np.exp(-0.3),
    "spline": np.exp(-0.25),
    "loaded": np.exp(-500 / (1000 * np.exp(-0.5) / 2)),
    "parallel(a, b)": 0.75 - np.arcsin(0.8 * 0.7) / (2 * np.pi),
    "parallel(a, c)": 0.75 - np.arcsin(0.8 * 0.5 * 0.6) / (2 * np.pi),
}


@pytest.mark.parametrize("system", ALGEBRA)
def test_every_kind_of_margin_and_the_factor_copula(system, tmp_path):
    model = cl.load_model(BY_HAND)
    model.save(tmp_path / "again.json")
    for source in (model, cl.load_model(tmp_path / "again.json")):
        assert cl.SystemReliability(system, source, CONDITIONS).sf(500) == pytest.approx(ALGEBRA[system], rel=1e-7)


def test_the_usage_rate():
    engine = cl.SystemReliability("spline", cl.load_model(BY_HAND), CONDITIONS).in_months()
    truth = integrate.quad(lambda z: stats.norm.pdf(z) * np.exp(-((0.6 * np.exp(0.5 * z)) ** 2)), -9, 9)[0]
    assert engine.sf(12) == pytest.approx(truth, rel=1e-6)


def test_the_bands_of_a_fitted_model_with_rivals_and_a_covariate():
    """The numbers are those of the fit that wrote the file, from simulated records."""
    model = cl.load_model(BY_HAND.with_stem("version_2_fitted"))
    curve = cl.SystemReliability("parallel(a, b)", model).curve([300, 1500])
    stored = [[0.9217248, 0.8927733, 0.9428409], [0.2265963, 0.0749116, 0.454742]]
    np.testing.assert_allclose(curve[["reliability", "ci_low", "ci_high"]], stored, rtol=1e-4)
