"""Intervals that include the choice of margins and copula."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import DATASETS, TESTS, fleet

import copulife as cl
from copulife._intervals import Confidence
from copulife.fitting.select.combinations import product_weight, representatives
from copulife.model.ensemble import Interval, averaged_limits


@pytest.fixture(scope="module")
def claims():
    return cl.fit(cl.read_lifetimes(DATASETS / "claims.csv", fleet=DATASETS / "fleet.csv"))


@pytest.mark.parametrize("confidence", [Confidence(), Confidence(0.8), Confidence(0.9, "lower")])
def test_limits_are_where_the_mean_tail_area_reaches_its_level(confidence):
    centres, errors, weights = np.array([0.0, 1.5, -0.4]), np.array([1.0, 0.3, 2.0]), np.array([0.6, 0.3, 0.1])
    z = stats.norm.isf(confidence.tail)
    found = [Interval(*np.array([[c], [c - z * e], [c + z * e]])) for c, e in zip(centres, errors, strict=True)]
    expected = [
        optimize.brentq(lambda x, p=p: weights @ stats.norm.cdf(x, centres, errors) - p, -20, 20)
        for p in (confidence.tail, 1 - confidence.tail)
    ]
    assert np.ravel(averaged_limits(found, weights, confidence)) == pytest.approx(expected, abs=1e-8)


def test_the_band_follows_from_those_with_each_family_named():
    data, t = fleet(cl.Clayton(1), 400, 0.8, seed=3), [900]
    fit = cl.fit(data, margins="weibull")
    rivals = cl.SystemReliability("parallel(a, b)", fit).families(t)[:-1]
    assert len(rivals) > 2
    centres, errors = [], []
    for title in rivals["family"]:
        named = cl.fit(data, margins="weibull", families=title.replace("°", ""))
        row = cl.SystemReliability("parallel(a, b)", named).curve(t).iloc[0]
        centres.append(math.log(-math.log(row["reliability"])))
        errors.append((math.log(-math.log(row["ci_low"])) - centres[-1]) / stats.norm.isf(0.025))
    row = cl.SystemReliability("parallel(a, b)", fit).curve(t).iloc[0]
    weights, z = rivals["weight"].to_numpy(), stats.norm.isf(0.025)
    left = z**2 - 2 * np.log(weights[0] / weights)
    for limit, area, sign in (("ci_low", 0.975, 1), ("ci_high", 0.025, -1)):
        averaged = optimize.brentq(lambda x, p=area: weights @ stats.norm.cdf(x, centres, errors) - p, -20, 20)
        profiled = (centres + sign * np.sqrt(left.clip(0)) * errors)[left > 0]
        assert math.log(-math.log(row[limit])) == pytest.approx(sign * max(sign * averaged, *sign * profiled), abs=1e-4)


@pytest.mark.slow
def test_the_sample_claims_mttf_holds_the_truth_and_is_called_unknown(claims):
    mttf = cl.SystemReliability(None, claims).lives().loc["MTTF"]
    assert mttf["ci_low"] < 178_971 < mttf["estimate"] < mttf["ci_high"] and "cannot tell" in mttf["note"]
    young = cl.SystemReliability(None, cl.fit(fleet(cl.Clayton(2), 3000, 0.98))).lives()
    assert "cannot tell" in young.loc["MTTF", "note"] and not young.loc["B1", "note"]


def test_families_lists_rival_margins(claims):
    table = cl.SystemReliability(None, claims).families([200_000])
    assert "Clayton, pump weibull, seal weibull" in set(table["family"]) and table["family"].is_unique
    assert table["weight"][:-1].sum() == pytest.approx(1) and table["family"][0] == "Clayton"


def test_tau_has_an_interval_where_independence_is_chosen():
    fit = cl.fit(fleet(cl.Independence(2), 200, 0.3, seed=2))
    tau = fit.parameters.loc["tau"]
    assert fit.model.copula.family == "independence" and -0.2 < tau["ci_low"] < 0 < tau["ci_high"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ranks", "ifm", "full"])
def test_the_estimate_lies_inside_and_the_file_keeps_the_band(method, tmp_path):
    fit = cl.fit(fleet(cl.Frank(4), 250, 0.85, seed=5), method=method, families="frank,clayton")
    fit.model.save(tmp_path / "model.json")
    assert len(json.loads((tmp_path / "model.json").read_text())["uncertainty"]["rivals"]) > 3
    ours, stored = (
        cl.SystemReliability(None, m).curve([0, 50, 400, 3000]) for m in (fit, cl.load_model(tmp_path / "model.json"))
    )
    assert ((ours["ci_low"] <= ours["reliability"]) & (ours["reliability"] <= ours["ci_high"])).all()
    assert stored.equals(ours)


@pytest.mark.parametrize("choices", [2, 4, 30])
def test_a_few_combinations_stand_for_all(choices):
    weights = [[0.5, 0.3, 0.15, 0.05]] * choices
    found = representatives(weights, 24, ["wxyz"] * (choices - 1))
    assert len(found) <= 32 and next(iter(found)) == (0,) * choices and sum(found.values()) == pytest.approx(1)
    assert found[(0,) * choices] == pytest.approx(product_weight(weights, (0,) * choices))
    assert {taken[0] for taken in found} == {0, 1, 2, 3}
    assert sum(weight * np.mean(taken) for taken, weight in found.items()) == pytest.approx(0.75, abs=0.12)


def test_one_family_for_all_margins_stands_for_itself():
    weights = [[0.4, 0.3, 0.3], *[[0.28, 0.26, 0.24, 0.22]] * 3]
    found = representatives(weights, 24, ["wxyl", "xwly", "ylwx"])
    assert found[0, 3, 2, 1] == pytest.approx(0.4 * 0.22 * 0.24 * 0.26)
    assert len(found) <= 32 and sum(found.values()) == pytest.approx(1)


@pytest.mark.slow
def test_a_version_1_file_gives_the_bands_that_it_gave():
    """The figures are the first release's own. It sampled the Student t of version_1.json to a standard error of
    2.5e-4, where the system is a quadrature here, so those figures hold only to four of those errors."""
    for name, stored in json.loads((TESTS / "model" / "version_1_bands.json").read_text()).items():
        system = cl.SystemReliability(None, cl.load_model(TESTS / "model" / name))
        sampling = 4 * 2.5e-4 if name == "version_1.json" else 0
        assert system.curve(stored["time"])[["ci_low", "ci_high"]].to_numpy() == pytest.approx(
            np.array(stored["curve"]), rel=sampling or 1e-6
        )
        assert system.lives()[["ci_low", "ci_high"]].to_numpy() == pytest.approx(
            np.array(stored["lives"]), rel=sampling or 1e-5
        )


@pytest.mark.slow
@pytest.mark.parametrize("system", ["series(pump, seal)", "parallel(pump, seal)"])
def test_interpolated_rivals_agree_with_computed_ones(claims, system):
    engine, times = cl.SystemReliability(system, claims), np.geomspace(10, 3e6, 30)
    together, singly = engine.curve(times), pd.concat([engine.curve(part) for part in np.split(times, 5)])
    for column in ("unreliability_low", "unreliability_high"):
        assert together[column].to_numpy() == pytest.approx(singly[column], rel=1e-3)
    for rival in engine._bands.rivals:
        assert rival.mean == pytest.approx(rival.life.mean(), rel=2e-3)
