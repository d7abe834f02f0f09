"""Fits of components that fail at once. All fleets are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from statsmodels.tools.numdiff import approx_hess
from support import FAILED_PART, WarrantyFleet, arrays, codes, warned

import copulife as cl

MARGINS = {"a": cl.Weibull(2, 100), "b": cl.Weibull(1.5, 120)}
TRUTH = cl.JointModel(MARGINS, cl.Clayton(1.5), shocks={("a", "b"): cl.Exponential(400)})
NAMED = {"families": "clayton", "margins": "weibull"}


@pytest.fixture(scope="module")
def data():
    return TRUTH.simulate(1500, 1, censored=0.4)


@pytest.fixture(scope="module")
def fit(data):
    return cl.fit(data, **NAMED)


def covers(fit, truth, system="parallel(a, b)", t=(3, 60), **options):
    curve = cl.SystemReliability(system, fit, **options).curve(t, level=0.999)
    failed = cl.SystemReliability(system, truth).cdf(t)
    return bool(((curve["unreliability_low"] < failed) & (failed < curve["unreliability_high"])).all())


def with_precaution(lives, ends, share, seed):
    replaced = np.random.default_rng(seed).random((len(lives), 1)) < share
    lives = np.where(replaced, lives.min(axis=1, keepdims=True), lives)
    return cl.Lifetimes(np.minimum(lives, ends), lives <= ends, list(MARGINS))


def test_a_shock_is_found_and_the_warning_gives_both_readings(data, fit):
    assert covers(fit, TRUTH) and fit.method == "ranks"
    assert "--simultaneous precaution" in warned(fit, "shock")
    assert {"shock[a,b].scale", "a.shape", "theta"} <= set(fit.parameters.index)
    assert not covers(cl.fit(data, simultaneous="chance", **NAMED), TRUTH)


def test_the_beta_factor_is_the_share_of_failures_that_the_shock_caused():
    rng = np.random.default_rng(2)
    own, shock = rng.exponential(100, (3000, 2)), rng.exponential(300, (3000, 1))
    found = cl.fit(cl.Lifetimes(np.minimum(own, shock)), families="independence", margins="exponential")
    beta = next(notice.facts["beta"] for notice in found._notices if notice.code == "shock")
    assert beta == pytest.approx((shock < own).mean(), abs=0.015)


def test_the_exact_fit_is_the_maximum_of_the_likelihood_written_out():
    """Independent exponential parts, a Weibull shock, and the prior on its shape."""
    rng = np.random.default_rng(3)
    a, b = np.minimum(rng.exponential([100, 150], (400, 2)), rng.exponential(200, (400, 1))).T
    found = cl.fit(cl.Lifetimes(np.c_[a, b]), families="independence", margins="exponential", method="full")

    def minus_loglik(x):
        rate_a, rate_b, shape, scale = np.exp(x)
        last = np.maximum(a, b)
        shock = shape / scale * (last / scale) ** (shape - 1)
        hazards = np.where(a == b, shock, np.where(a < b, rate_a * (rate_b + shock), rate_b * (rate_a + shock)))
        prior = (np.log(shape / 1.5) / 0.5) ** 2 / 2
        return prior - np.sum(np.log(hazards) - rate_a * a - rate_b * b - (last / scale) ** shape)

    best = optimize.minimize(minus_loglik, np.log([0.01, 0.007, 1, 200]), method="BFGS")
    covariance = np.linalg.inv(approx_hess(best.x, minus_loglik))
    rows = found.parameters.loc[["c1.scale", "c2.scale", "shock[c1,c2].shape", "shock[c1,c2].scale"]]
    assert rows["estimate"].to_numpy() == pytest.approx(np.exp(best.x * [-1, -1, 1, 1]), rel=1e-3)
    assert (rows["se"] / rows["estimate"]).to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_two_stages_come_close_to_the_exact_fit(data):
    """The margins are parametric in both."""
    exact = cl.fit(data, method="full", **NAMED).parameters.dropna().query("se > 0")
    staged = cl.fit(data, method="ifm", **NAMED).parameters.loc[exact.index]
    assert ((staged["estimate"] - exact["estimate"]).abs() < 0.6 * exact["se"]).all()
    assert (staged["se"] / exact["se"]).between(0.85, 1.2).all()


def test_a_declared_precaution_gives_the_true_lives_and_all_the_claims():
    truth = cl.JointModel(MARGINS)
    lives = truth.sample(3000, 4).to_numpy()
    found = cl.fit(with_precaution(lives, 50, 0.3, 5), simultaneous="precaution", **NAMED)
    assert covers(found, truth, t=(15, 60)) and warned(found, "precaution")
    assert found.parameters.loc["precaution[a,b].share", "estimate"] == pytest.approx(0.3, abs=0.04)
    came = with_precaution(lives, 80, 0.3, 5).summary["failed"].sum() - found.data.summary["failed"].sum()
    total = cl.forecast(found, 1, step=30, level=0.999).iloc[-1]
    assert total["cumulative_low"] < came < total["cumulative_high"]
    with pytest.raises(cl.DataError, match="failure ends"):
        cl.goodness_of_fit(found)


def test_equal_columns_are_a_kit():
    life = cl.Weibull(3, 100).rvs(200, 1)
    found, alone = cl.fit(cl.Lifetimes(np.c_[life, life])), cl.fit_margin(life, families="weibull")
    assert codes(found) == ["kit"]
    for system in ("series(c1, c2)", "parallel(c1, c2)"):
        assert cl.SystemReliability(system, found).cdf([20, 90]) == pytest.approx(
            alone.distribution.cdf([20, 90]), rel=0.03
        )
    with pytest.raises(cl.DataError, match="one column given twice"):
        cl.fit(cl.Lifetimes(np.c_[life, life]), simultaneous="chance")


def test_a_shock_across_groups_and_one_of_three_parts():
    margins = dict.fromkeys("abcd", cl.Weibull(2, 100))
    copulas = {("a", "b"): cl.Clayton(2), ("c", "d"): cl.Clayton(1)}
    truth = cl.JointModel(margins, copulas, shocks={("b", "c", "d"): cl.Exponential(500)})
    found = cl.fit(truth.simulate(1200, 6, censor_at=110), groups=list(copulas), **NAMED)
    assert list(found.model.shocks) == [("b", "c", "d")]
    assert covers(found, truth, "parallel(b, c)")


def test_a_shock_follows_the_covariates():
    hot = np.arange(2000) % 2
    lives = TRUTH.sample(2000, 7).to_numpy() * np.where(hot, 0.5, 1.0)[:, None]
    data = cl.Lifetimes(np.minimum(lives, 90), lives <= 90, list(MARGINS), covariates=pd.DataFrame({"hot": hot}))
    found = cl.fit(data, covariates="hot", **NAMED)
    assert covers(found, TRUTH, conditions={"hot": 0})
    there = cl.SystemReliability("parallel(a, b)", found, {"hot": 1}).cdf(2)
    assert cl.SystemReliability("parallel(a, b)", found.model.at({"hot": 1})).cdf(2) == pytest.approx(there)


@pytest.mark.slow
def test_unknown_mileages():
    """Each claim on the pump gets a twin on the seal with a chance of a fifth."""
    fleet = WarrantyFleet()
    part = next(column for column in fleet.claims if set(fleet.claims[column]) == {"pump", "seal"})
    alone = fleet.claims[~fleet.claims["VIN"].duplicated(keep=False) & (fleet.claims[part] == "pump")]
    twins = alone.iloc[::5].assign(**{part: "seal"})
    found = cl.fit(fleet.read(pd.concat([fleet.claims, twins])), **NAMED)
    assert f"on {len(twins)} units" in warned(found, "shock")
    system = cl.SystemReliability("parallel(pump, seal)", found)
    seen = system.nonparametric().query("time < 30_000").iloc[-1]
    assert seen["ci_low"] < system.sf(seen["time"]) < seen["ci_high"]
    assert cl.forecast(found, 6).iloc[-1]["cumulative"] > cl.forecast(fleet.dated, 6).iloc[-1]["cumulative"]


def test_the_forecast_counts_both_claims_of_a_shock():
    rng = np.random.default_rng(8)
    lives = np.minimum(rng.exponential(300, (3000, 2)), rng.exponential(300, (3000, 1)))
    data = cl.Lifetimes(np.minimum(lives, 40), lives <= 40, list(MARGINS))
    found = cl.fit(data, families="independence", margins="exponential")
    shock, at_risk = found.model.shocks["a", "b"], (lives[:, 0] > 40).sum()
    survives = found.model.margins["a"].sf(10) * shock.sf(50) / shock.sf(40)
    assert cl.forecast(found, 1, step=10)["cumulative"][0] == pytest.approx(at_risk * (1 - survives), rel=0.005)


@pytest.mark.long
def test_goodness_of_fit_and_the_bootstrap_allow_for_a_shock(data, fit):
    assert cl.goodness_of_fit(fit, replicates=39).p_value > 0.05
    assert cl.goodness_of_fit(cl.fit(data, families="gumbel"), replicates=39).p_value < 0.05
    small = cl.fit(TRUTH.simulate(300, 2, censored=0.4), **NAMED)
    rows = [own.parameters.loc["shock[a,b].shape", "se"] for own in (small, small.bootstrap(40))]
    assert rows[1] == pytest.approx(rows[0], rel=0.4)


def test_a_fitted_model_keeps_its_band_in_its_file(fit, tmp_path):
    fit.model.save(tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["version"] == 3
    curves = (
        cl.SystemReliability("parallel(a, b)", own).curve([5, 50]) for own in (fit, cl.load_model(tmp_path / "m.json"))
    )
    pd.testing.assert_frame_equal(*curves)


@pytest.mark.long
def test_the_report(fit, tmp_path):
    cl.write_report(fit, "parallel(a, b)", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "Parts that fail at once" in page and "A common cause can take a and b" in page and FAILED_PART not in page


def test_a_reading_without_ties_says_so_and_an_unknown_one_is_refused():
    data = cl.JointModel(MARGINS).simulate(100, 1)
    assert warned(cl.fit(data, simultaneous="shock", **NAMED), "no-ties")
    with pytest.raises(cl.DataError, match="precaution"):
        cl.fit(data, simultaneous="both")


def test_one_tie_is_suspected_and_can_be_declared():
    lives, failed = arrays(cl.JointModel(MARGINS).simulate(300, 3, censor_at=50))
    lives[0], failed[0] = 20.123, True
    data = cl.Lifetimes(lives, failed, list(MARGINS))
    assert warned(cl.fit(data, **NAMED), "shock-suspected")
    assert list(cl.fit(data, simultaneous="shock", **NAMED).model.shocks) == [("a", "b")]


def test_a_shock_that_cannot_be_fitted_does_not_stop_a_default_fit(data, monkeypatch):
    from copulife import _work_limits

    monkeypatch.setattr(_work_limits, "EXPLANATIONS", _work_limits.EXPLANATIONS._replace(most=3))
    assert warned(cl.fit(data, **NAMED), "shock-not-fitted")
    with pytest.raises(cl.DataError, match="--simultaneous chance"):
        cl.fit(data, simultaneous="shock", **NAMED)


def test_the_printed_fit_has_the_shock_beside_the_margins(fit):
    assert [line.split(":")[0] for line in repr(fit).splitlines()[1:4]] == ["a", "b", "shock[a,b]"]


def test_only_a_notice_of_little_dependence_sets_the_failures_at_once_apart():
    model = cl.JointModel(MARGINS, cl.Independence(), shocks={("a", "b"): cl.Exponential(400)})
    fit = cl.fit(model.simulate(600, 1, censored=0.4), families="independence,frank", margins="weibull")
    assert warned(fit, "rival-copulas")
    assert [notice.code for notice in fit._notices if notice.text.startswith("Apart from")] == ["no-dependence-found"]
