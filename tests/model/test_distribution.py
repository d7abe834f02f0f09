"""A model's joint CDF, survival function and density."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulife as cl


def test_normal_margins_under_a_gaussian_copula_are_scipys_normal():
    model = cl.JointModel({"a": cl.Normal(1, 2), "b": stats.norm(-1, 3)}, cl.Gaussian(0.6))
    truth, t = (
        stats.multivariate_normal([1, -1], [[4, 3.6], [3.6, 9]]),
        np.array([[[0, 0], [-3, 2]], [[2, -4], [5, 5]]]),
    )
    np.testing.assert_allclose(model.logpdf(t), truth.logpdf(t), rtol=1e-10)
    np.testing.assert_allclose(model.cdf(t), truth.cdf(t), atol=2e-5)
    np.testing.assert_allclose(model.sf(t), truth.cdf([2, -2] - t), atol=2e-5)


def test_groups_multiply_and_columns_go_by_name():
    margins = {name: cl.Exponential(scale) for name, scale in zip("abc", (1, 2, 3), strict=True)}
    model, (a, b, c) = cl.JointModel(margins, {("c", "a"): cl.Clayton(2)}), 1 - np.exp([-1, -1 / 4, -2 / 3])
    expected = b * (a**-2 + c**-2 - 1) ** -0.5
    assert model.cdf([1, 0.5, 2]) == pytest.approx(expected)
    assert model.cdf(pd.DataFrame({"c": [2], "a": [1], "b": [0.5]}))[0] == pytest.approx(expected)
    assert model.cdf([np.inf, 0.5, np.inf]) == pytest.approx(b) and model.sf([0, 0.5, -1]) == pytest.approx(1 - b)
    assert model.cdf([0, 1, 1]) == model.sf([np.inf, 1, 1]) == 0 and model.logpdf([-1, 1, 1]) == -np.inf
    assert np.isnan(model.cdf([np.nan, 1, 1])) and model.cdf(np.empty((0, 3))).shape == (0,)
    assert model.cdf([1e-100] * 3) == pytest.approx(0.5e-100 * 1e-100 / np.sqrt(10), rel=1e-9, abs=0)
    for wrong in ([1, 2], pd.DataFrame({"b": [1], "a": [1], "x": [1]})):
        with pytest.raises(cl.DataError):
            model.cdf(wrong)


def test_a_shock_gives_marshall_and_olkins_distribution():
    model = cl.JointModel({"a": cl.Exponential(1), "b": cl.Exponential(1 / 2)}, shocks={("a", "b"): cl.Exponential(2)})
    both = np.exp(-0.3 - 2 * 0.8 - 0.5 * 0.8)
    assert model.sf([0.3, 0.8]) == pytest.approx(both)
    assert model.cdf([0.3, 0.8]) == pytest.approx(1 - np.exp(-1.5 * 0.3) - np.exp(-2.5 * 0.8) + both)
    assert model.logpdf([0.3, 0.8]) == pytest.approx(np.log(1 * 2.5 * both))
    assert model.logpdf([0.3, 0.3]) == pytest.approx(np.log(0.5) - 3.5 * 0.3)


def test_overlapping_shocks_under_a_copula_obey_inclusion_and_exclusion():
    shocks = {("a", "b"): cl.Weibull(2, 3), ("b", "c"): stats.expon(scale=4)}
    model = cl.JointModel(dict.fromkeys("abc", cl.Weibull(1.5, 2)), cl.Gumbel(2, 3), shocks)
    t, corners = np.array([1.0, 2.0, 1.5]), np.array(list(itertools.product([0, 1], repeat=3)))
    signs = (-1) ** corners.sum(axis=1)
    assert model.cdf(t) == pytest.approx(signs @ model.sf(corners * t))
    assert model.cdf([1, np.inf, np.inf]) == pytest.approx(1 - model.sf([1, 0, 0]))
    assert np.exp(model.logpdf(t)) == pytest.approx(signs @ model.sf(t + (corners - 0.5) / 1000) * 1e9, rel=1e-3)


def test_covariates_are_given_or_averaged_over_the_fleet(tmp_path):
    hot = [{"column": "climate", "law": "category", "levels": ["cold", "hot"], "coefficients": [-np.log(2)]}]
    margin = {"family": "exponential", "scale": 1, "covariates": hot}
    fleet = {"weights": [0.25, 0.75], "values": {"category(climate)": [0, 1]}}
    data = {"units": 4, "horizon": {"a": 1, "b": 1}, "fleet": fleet}
    (tmp_path / "m.json").write_text(json.dumps({"version": 2, "margins": {"a": margin, "b": margin}, "data": data}))
    model = cl.load_model(tmp_path / "m.json")
    assert model.logpdf([1, 2], conditions={"climate": "hot"}) == pytest.approx(np.log(4) - 6)
    assert model.sf([1, 2]) == pytest.approx(0.25 * np.exp(-3) + 0.75 * np.exp(-6))


def test_parts_that_are_dead_on_arrival_have_failed_by_any_age(tmp_path):
    margins = dict.fromkeys("ab", {"family": "exponential", "scale": 1})  # noqa: RUF024
    dead = [{"components": ["a"], "share": 0.1}, {"components": ["a", "b"], "share": 0.2}]
    (tmp_path / "m.json").write_text(json.dumps({"version": 3, "margins": margins, "dead_on_arrival": dead}))
    model, (a, b) = cl.load_model(tmp_path / "m.json"), -np.expm1([-1, -2])
    assert model.cdf([[0, 0], [1, 2], [-1, 1]]) == pytest.approx([0.2, 0.2 + 0.8 * (0.1 + 0.9 * a) * b, 0])
    assert [model.sf([1, 2]), np.exp(model.logpdf([1.5, 1.5]))] == pytest.approx([0.72 * np.exp(-3)] * 2)
