import csv

import numpy as np
import pytest
from oracles import build_copula
from scipy import stats
from support import TESTS

import copulife as cl
from copulife import structural

with (TESTS / "reference" / "thresholds.csv").open() as stream:
    ROWS = list(csv.DictReader(stream))


def test_the_table_is_whole():
    assert len(ROWS) == 282


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_thresholds(row):
    copula = build_copula({"family": row["family"], "theta": float(row["theta"]), "rotation": 0}, 2)
    options = {key: float(row[key]) for key in ("ratio", "sd_ratio", "mean_diff") if row[key]}
    found = structural.independence_threshold(copula, target=float(row["target"]), measure=row["measure"], **options)
    expected = row["threshold"]
    assert found == (expected if expected.isalpha() else pytest.approx(float(expected), rel=1e-3, abs=0))


def test_error_by_hand():
    both = (2 * 1e-4**-2 - 1) ** -0.5
    error = structural.independence_error(cl.Clayton(2), [1e-4, 1e-4])
    assert error.pf == pytest.approx(2e-4 - both, rel=1e-12)
    assert error.pf_error == pytest.approx((2e-4 - 1e-8) / (2e-4 - both) - 1)
    assert error.beta_error == pytest.approx(1 - stats.norm.isf(2e-4 - 1e-8) / stats.norm.isf(2e-4 - both))
    assert structural.independence_error(cl.Clayton(2), [1e-4, 1e-4], "parallel(a, b)").pf == pytest.approx(both)


def test_any_structure_and_groups():
    pf = {"a": [1e-3, 0.1], "b": [1e-3, 0.1], "c": [0.5, 0.5]}
    error = structural.independence_error({("a", "b"): cl.Gumbel(2)}, pf, "parallel(a, b, c)")
    np.testing.assert_allclose(error.pf, 0.5 * np.array([1e-3, 0.1]) ** 2**0.5)
    threshold = structural.independence_threshold(cl.Gumbel(2, 4), 0.1)
    p = np.geomspace(1e-9, 0.1, 400)
    errors = structural.independence_error(cl.Gumbel(2, 4), np.repeat(p[:, None], 4, axis=1))
    assert np.interp(np.log(threshold), np.log(errors.pf), errors.pf_error) == pytest.approx(0.1, rel=1e-3)
    assert structural.independence_threshold(cl.Frank(5, 3), system="parallel(a, b, c)") == "never"
    assert structural.independence_threshold(cl.Independence(2), measure="beta") == "always"


def test_published_l_function():
    assert cl.Gaussian(0.8).l_function(1e-5) == pytest.approx(0.13635, abs=5e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: structural.independence_error(cl.Clayton(2), [0.1] * 3), "dim=3"),
        (lambda: structural.independence_error(cl.Clayton(2), [0, 0.1]), "strictly between"),
        (lambda: structural.independence_threshold(cl.Clayton(2), ratio=2, mean_diff=1), "either ratio"),
        (lambda: structural.independence_threshold(0.8), "Expected a copula"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cl.DataError, match=message):
        call()
