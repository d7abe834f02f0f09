import numpy as np
import pytest
from support import fleet

import copulife as cl
from copulife.empirical.diagonal import dominated


def test_l_function_by_hand():
    x = np.array([[1, 2], [2, 1], [3, 4], [4, 9], [5, 3], [6, 5], [7, 6], [8, 7], [9, 8]])
    np.testing.assert_allclose(cl.l_function(x, [0.05, 0.1, 0.2, 0.5]), [np.nan, 0, 1, 4 / 9 / 0.5])
    assert cl.l_function(-x, 0.5, tail="upper") == pytest.approx(3 / 9 / 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("copula", [cl.Clayton(2), cl.Gumbel(2), cl.Frank(-4)], ids=repr)
@pytest.mark.parametrize("censoring", [{"censored": 0.6}, {"censor_at": 900}])
def test_l_function_under_censoring(copula, censoring):
    data, z = fleet(copula, 40_000, **censoring), np.array([0.03, 0.1, 0.3, 0.45])
    np.testing.assert_allclose(cl.l_function(data, z), copula.l_function(z), atol=0.03)
    np.testing.assert_allclose(
        cl.l_function(data, z, "upper"), copula.sf(np.column_stack([z, z])) / (1 - z), atol=0.015
    )


def test_nothing_is_given_beyond_the_data():
    data = fleet(cl.Gumbel(2), 3000, censor_at=500)
    assert np.isnan(cl.l_function(data, [0.1, 0.6])).tolist() == [False, True]
    with pytest.raises(cl.DataError, match="too little of the upper tail"):
        cl.tail_coefficient(data, "upper")
    with pytest.raises(cl.DataError, match="needs complete"):
        cl.tail_coefficient(data, method="cfg")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("copula", "tail", "method", "censored"),
    [
        (cl.Clayton(2), "lower", "secant", 0),
        (cl.Clayton(2), "lower", "log", 0.6),
        (cl.Gumbel(2), "upper", "log", 0),
        (cl.Gumbel(2), "upper", "cfg", 0),
        (cl.Gumbel(2, rotation=180), "lower", "cfg", 0),
        (cl.Independence(2), "lower", "log", 0),
    ],
    ids=str,
)
def test_intervals_cover_the_coefficient(copula, tail, method, censored):
    truth = getattr(copula, f"{tail}_tail")
    found = [cl.tail_coefficient(fleet(copula, 3000, censored, seed), tail, method=method) for seed in range(30)]
    assert np.mean([r.estimate for r in found]) == pytest.approx(truth, abs=0.03)
    assert sum(r.ci_low <= truth <= r.ci_high for r in found) >= 26
    assert np.mean([r.ci_high - r.ci_low for r in found]) < (0.05 if method == "cfg" else 0.2)


def test_a_small_fleet_is_warned_of():
    with pytest.warns(UserWarning, match="fewer than 1,000"):
        assert "unreliable" in cl.tail_coefficient(fleet(cl.Clayton(2), 999)).warnings[0]


def test_a_tail_that_is_still_falling_is_warned_of():
    assert any("still falling" in text for text in cl.tail_coefficient(cl.Gaussian(0.6).sample(50_000, 1)).warnings)


def test_dominance_counts():
    points = np.random.default_rng(0).integers(25, size=(333, 2)).astype(float)
    np.testing.assert_array_equal(dominated(points), (points[None] <= points[:, None]).all(axis=2).sum(axis=1))
