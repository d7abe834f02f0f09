import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from support import TESTS, fleet

import copulife as cl

VERSION_1 = TESTS / "model" / "version_1.json"


def test_version_1_files_still_load():
    model = cl.load_model(VERSION_1)
    assert model.copula["pump", "seal"] == cl.Clayton(2, rotation=180) and model.copula["a", "b", "c"].df == 4
    assert model.margins["e"].ppf(0) == 100
    curve = cl.SystemReliability("pump", model).curve([500, 2500])
    assert curve["ci_low"][0] == pytest.approx(np.exp(-0.5 * np.exp(1.96 * 0.05)), rel=1e-3)
    assert curve["extrapolated"].tolist() == [False, True] and curve.attrs["unit"] == "km"
    row = (
        cl.SystemReliability("pump", cl.load_model(VERSION_1.with_stem("version_1_bootstrap")))
        .curve([990], level=0.3)
        .iloc[0]
    )
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(np.exp([-1.1, -0.9]))


MODELS = {
    "by hand": lambda: cl.JointModel(
        {"Pümpe": cl.Gamma(1 / 3, 7.1), "b": cl.Normal(9, 1)}, cl.Joe(np.pi, rotation=270)
    ),
    "fitted": lambda: cl.fit(fleet(cl.Gumbel(2), 200, 0.3)).model,
    "matrix": lambda: cl.fit(fleet(cl.Gaussian(0.5, 3), 200), families="gaussian").model,
    "groups": lambda: cl.fit(fleet(cl.Frank(4, 3), 200), groups=[("c", "a")]).model,
    "assumed": lambda: cl.fit(fleet(cl.Frank(4), 200, first_failure=True), tau=0.3).model,
    "bootstrap": lambda: cl.fit(fleet(cl.Frank(4), 100), margins="weibull").bootstrap(40).model,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_round_trip_is_exact(kind, tmp_path):
    model = MODELS[kind]()
    model.save(tmp_path / "one.json")
    again = cl.load_model(tmp_path / "one.json")
    again.save(tmp_path / "two.json")
    assert again == model and (tmp_path / "one.json").read_bytes() == (tmp_path / "two.json").read_bytes()
    pd.testing.assert_frame_equal(
        *(cl.SystemReliability(None, m).curve([5, 500]) for m in (model, again)), check_exact=True
    )


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    path.write_text("old")

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        MODELS["by hand"]().save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "Upgrade copulife"),
        ('"version": 1,', "", "not a model file"),
        ('"unit": "km",', '"unit": "km"', "damaged or not JSON"),
        ('"rotation"', '"rotaton"', "group 1: Unknown key 'rotaton'. Did you mean 'rotation'"),
        ('"shape": 2, "scale": 3000', '"shape": -2, "scale": 3000', "margin 'seal': shape must be above 0"),
        ('"theta": 2', '"theta": NaN', "finite"),
        ('"theta": 2', '"theta": 2, "theta": 3', "twice"),
        ('"exponential"', '"weibull", "shape": 1', "covariance must cover"),
        ("[2500,", "[-2500,", "positive semidefinite"),
    ],
)
def test_damaged_files(old, new, message, tmp_path):
    (tmp_path / "m.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(cl.DataError, match=message):
        cl.load_model(tmp_path / "m.json")


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.slow
@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.data())
def test_any_changed_entry_gives_a_model_or_a_data_error(tmp_path_factory, data):
    node = document = json.loads(VERSION_1.read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or data.draw(st.integers(0, 3)) == 3:
            break
        node = node[key]
    node[key] = data.draw(JSON)
    path = tmp_path_factory.getbasetemp() / "changed.json"
    path.write_text(json.dumps(document))
    try:
        assert cl.load_model(path).components[0] == "pump"
    except cl.DataError as error:
        assert "changed.json" in str(error)


def test_simulated_fleets():
    model = cl.JointModel(
        {"a": stats.expon(scale=10), "b": cl.Weibull(2, 10), "c": cl.Exponential(5)}, {("b", "a"): cl.Clayton(2)}
    )
    lives = model.sample(5000, seed=1)
    np.testing.assert_allclose(lives.corr("kendall").iloc[0], [1, 0.5, 0], atol=0.03)
    assert lives["a"].mean() == pytest.approx(10, rel=0.05)
    assert model.simulate(5000, 1, censored=0.7).summary["censored"].sum() == pytest.approx(0.7 * 15_000, abs=2)
    assert model.simulate(5000, 1, censor_at=10).summary.loc["a", "censored"] == (lives["a"] > 10).sum()
    assert model.simulate(50, 1, first_failure=True).first_failure


@pytest.mark.slow
def test_results_can_be_pickled_and_shown():
    fit = cl.fit(cl.Lifetimes(cl.Clayton(2).sample(50, 1), components=["<b>", "x"]))
    assert pickle.loads(pickle.dumps(fit)).parameters.equals(fit.parameters)
    for result in (fit, fit.model, fit.margins["<b>"], cl.SystemReliability(None, fit)):
        assert "<b>" in repr(result) and "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


@pytest.mark.parametrize(
    ("copula", "message"),
    [
        (cl.Clayton(2, 3), "dim=2"),
        ({("a", "z"): cl.Clayton(2)}, "Unknown component 'z'"),
        ({"ab": cl.Clayton(2)}, "tuple of names"),
        ("clayton", "Expected a copula"),
    ],
)
def test_bad_models(copula, message):
    with pytest.raises(cl.DataError, match=message):
        cl.JointModel({"a": cl.Exponential(1), "b": cl.Exponential(1)}, copula)
