"""Hand-built models with shocks, against the closed forms of Marshall and Olkin."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats
from support import TESTS

import copulife as cl
from copulife.data.records import Records
from copulife.fitting.likelihood.model import RecordLikelihood
from copulife.model.shocks import Precaution

A, B, Z = 1 / 300, 1 / 500, 1 / 900
MARGINS = {"a": cl.Exponential(1 / A), "b": cl.Exponential(1 / B)}
PAIR = cl.JointModel(MARGINS, shocks={("a", "b"): cl.Exponential(1 / Z)})
T = np.array([1e-6, 0.1, 40, 700, 9000])
INF = np.inf


def failed(rate):
    return -np.expm1(-rate * T)


def test_a_pair_matches_its_closed_form():
    parallel, series = (cl.SystemReliability(f"{kind}(a, b)", PAIR) for kind in ("parallel", "series"))
    assert parallel.cdf(T) == pytest.approx(failed(Z) + np.exp(-Z * T) * failed(A) * failed(B), rel=1e-10)
    working = np.exp(-(A + Z) * T) + np.exp(-(B + Z) * T) - np.exp(-(A + B + Z) * T)
    assert parallel.sf(T) == pytest.approx(working, rel=1e-10)
    assert series.hazard(T) == pytest.approx(A + B + Z, rel=1e-10)
    assert parallel.mttf() == pytest.approx(1 / (A + Z) + 1 / (B + Z) - 1 / (A + B + Z), rel=1e-8)
    assert cl.SystemReliability("a", PAIR).cdf(T) == pytest.approx(failed(A + Z), rel=1e-10)


def test_the_reference_curves_keep_each_components_whole_life():
    curve = cl.SystemReliability("parallel(a, b)", PAIR).curve(T)
    assert curve["independent"].to_numpy() == pytest.approx(1 - failed(A + Z) * failed(B + Z), rel=1e-9)
    assert curve["weakest_link"].to_numpy() == pytest.approx(np.exp(-(B + Z) * T))
    assert (curve["bound_low"] <= curve["reliability"]).all() and (curve["reliability"] <= curve["bound_high"]).all()


def test_a_shock_has_its_share_of_the_causes():
    causes = cl.SystemReliability("series(a, b)", PAIR).importance(200)["cause"]
    assert causes.to_dict() == pytest.approx(
        {"a": A / (A + B + Z), "b": B / (A + B + Z), "shock[a,b]": Z / (A + B + Z)}
    )


def test_what_ifs():
    series = cl.SystemReliability("series(a, b)", PAIR)
    assert series.remove_mode("a").cdf(T) == pytest.approx(failed(B + Z))
    assert not series.remove_mode("a").remove_mode("b").cdf(T).any()
    better = series.scale_life("a", 2)
    assert better.cdf(T) == pytest.approx(failed(A / 2 + B + Z))
    assert better.curve(T)["independent"].to_numpy() == pytest.approx(np.exp(-(A / 2 + B + 2 * Z) * T))
    assert better.scale_life("b", 4).cdf(T) == pytest.approx(failed(A / 2 + B / 4 + Z / 2))


def test_a_bridge_with_overlapping_shocks_matches_simulation():
    margins = {name: cl.Weibull(2, 100) for name in "abcde"}
    shocks = {("a", "c"): cl.Weibull(1, 300), ("c", "d", "e"): stats.expon(scale=500)}
    model = cl.JointModel(margins, cl.Gumbel(1.6, dim=5), shocks=shocks)
    a, b, c, d, e = (model.sample(100_000, 1).to_numpy() > 45).T
    simulated = (a & b | c & d | a & e & d | c & e & b).mean()
    assert cl.SystemReliability("bridge(a, b, c, d, e)", model).sf(45) == pytest.approx(simulated, abs=0.005)
    assert pickle.loads(pickle.dumps(model)) == model


def likelihood(model, rows, entry=None):
    lower, upper = np.array(rows, dtype=float).transpose(2, 0, 1)
    records = Records(lower, upper, np.ones(len(rows)), entry, components=("a", "b"))
    return np.exp(RecordLikelihood(records, model).log_masses(model))


def test_the_likelihood_of_each_kind_of_record():
    def surviving(s, t):
        return np.exp(-A * s - B * t - Z * max(s, t))

    def box(s0, s1, t0, t1):
        return surviving(s0, t0) - surviving(s1, t0) - surviving(s0, t1) + surviving(s1, t1)

    expected = {
        ((80, 80), (80, 80)): Z * surviving(80, 80),
        ((30, 30), (80, 80)): A * (B + Z) * surviving(30, 80),
        ((30, 30), (80, INF)): A * surviving(30, 80),
        ((80, 80), (30, INF)): (A + Z) * surviving(80, 30),
        ((80, 80), (np.nan, np.nan)): (A + Z) * surviving(80, 0),
        ((50, INF), (80, INF)): surviving(50, 80),
        ((50, 90), (50, 90)): box(50, 90, 50, 90),
        ((0, 70), (50, 90)): box(0, 70, 50, 90),
        ((10, 20), (50, 90)): box(10, 20, 50, 90),
    }
    assert likelihood(PAIR, list(expected)) == pytest.approx(list(expected.values()), rel=1e-10)
    late = likelihood(PAIR, [((80, 80), (80, 80))], entry=np.array([[20.0, 20.0]]))
    assert late == pytest.approx(Z * surviving(80, 80) / surviving(20, 20))


def test_the_likelihood_under_a_precaution():
    model = cl.JointModel(MARGINS)._with_auxiliary({"precaution[a,b]": Precaution("ab", 0.25)})
    a, b = (np.exp(-rate * 50) - np.exp(-rate * 90) for rate in (A, B))
    first = np.exp(-(A + B) * 50) - np.exp(-(A + B) * 90)
    expected = {
        ((80, 80), (80, 80)): 0.25 * (A + B) * np.exp(-(A + B) * 80),
        ((30, 30), (80, INF)): 0.75 * A * np.exp(-A * 30 - B * 80),
        ((50, 90), (50, 90)): 0.75 * a * b + 0.25 * first,
        ((50, 90), (50, INF)): 0.75 * a * np.exp(-B * 50) + 0.25 * first,
        ((50, INF), (50, INF)): np.exp(-(A + B) * 50),
    }
    assert likelihood(model, list(expected)) == pytest.approx(list(expected.values()), rel=1e-10)


def test_a_version_3_file():
    system = cl.SystemReliability("parallel(a, b)", cl.load_model(TESTS / "model" / "version_3_shocks.json"))
    assert system.cdf(T) == pytest.approx(failed(Z) + np.exp(-Z * T) * failed(A) * failed(B), rel=1e-10)


def test_the_model_file(tmp_path):
    PAIR.save(tmp_path / "m.json")
    document = json.loads((tmp_path / "m.json").read_text())
    assert document["version"] == 3
    assert document["shocks"] == [{"components": ["a", "b"], "family": "exponential", "scale": 1 / Z}]
    again = cl.load_model(tmp_path / "m.json")
    assert again == PAIR != cl.JointModel(MARGINS)
    assert again.shocks == {("a", "b"): cl.Exponential(1 / Z)}


@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ({"ab": cl.Exponential(1)}, "two or more"),
        ({("a", "a"): cl.Exponential(1)}, "two or more"),
        ({("a", "c"): cl.Exponential(1)}, "'c'"),
        ({("a", "b"): 3}, "distribution"),
        ({("a", "b"): cl.Exponential(1), ("b", "a"): cl.Exponential(2)}, "twice"),
        ([("a", "b")], "must map"),
    ],
)
def test_bad_shocks_are_refused(shocks, message):
    with pytest.raises(cl.DataError, match=message):
        cl.JointModel(MARGINS, shocks=shocks)
