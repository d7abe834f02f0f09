import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from support import DATASETS, arrays, codes, fleet, reference

import copulife as cl

PEERS = reference("peers.json")


@pytest.mark.parametrize("family", PEERS["surpyval"])
def test_full_standard_errors_agree_with_surpyval(family):
    table = cl.fit(DATASETS / "retinopathy.csv", families=family, margins="weibull", method="full").parameters
    expected = PEERS["surpyval"][family]
    assert table.loc[list(expected), "se"].tolist() == pytest.approx(list(expected.values()), rel=2e-3)
    if family == "clayton180":
        assert table.loc["theta", ["estimate", "se"]].tolist() == pytest.approx([0.8938, 0.311], abs=5e-4)


@pytest.mark.long
@pytest.mark.parametrize("method", ["ranks", "ifm"])
def test_standard_errors_are_the_spread_of_the_estimates(method):
    """Under strong dependence most of theta's error comes through the margins, so leaving them out would show."""
    fits = [
        cl.fit(fleet(cl.Clayton(5), 400, 0.4, seed), families="clayton", margins="weibull", method=method)
        for seed in range(120)
    ]
    errors = np.mean([fit.parameters.loc["theta", "se"] for fit in fits[:30]])
    assert errors == pytest.approx(np.std([fit.model.copula.theta for fit in fits]), rel=0.15)
    systems = [cl.SystemReliability("parallel(a, b)", fit) for fit in fits]
    bands, spread = pd.concat([system.curve([400]) for system in systems[:30]]), np.std([s.sf(400) for s in systems])
    assert (bands["ci_high"] - bands["ci_low"]).mean() / 3.95 == pytest.approx(spread, rel=0.15)


def test_exponential_band_by_hand():
    life = np.random.default_rng(0).exponential(10, 4000)
    engine = cl.SystemReliability(None, cl.fit(cl.Lifetimes(life), margins="exponential"))
    limits = life.mean() * np.exp(np.array([-1, 1]) * stats.norm.ppf(0.95) / 4000**0.5)
    np.testing.assert_allclose(
        engine.curve([3], level=0.9)[["ci_low", "ci_high"]].iloc[0], np.exp(-3 / limits), rtol=2e-5
    )
    np.testing.assert_allclose(
        engine.lives([50], level=0.9)[["ci_low", "ci_high"]], [np.log(2) * limits, limits], rtol=5e-5
    )
    older = engine.given_survival(20).curve([3], level=0.9)
    np.testing.assert_allclose(older[["ci_low", "ci_high"]].iloc[0], np.exp(-3 / limits), rtol=2e-5)


@pytest.fixture(scope="module")
def fit():
    return cl.fit(fleet(cl.Gumbel(2), 400, 0.3), families=["gumbel", "clayton180", "frank"], margins="weibull")


def test_one_sided_limits(fit):
    both, engine = fit.intervals(0.9), cl.SystemReliability(None, fit)
    np.testing.assert_allclose(fit.intervals(0.95, "lower")["ci_low"], both["ci_low"])
    assert fit.intervals(0.95, "upper").loc[["tau", "a.shape"], "ci_low"].tolist() == [-1, 0]
    lower = engine.curve([500], side="lower").iloc[0]
    assert (lower["ci_low"], lower["ci_high"], lower["unreliability_low"]) == (
        pytest.approx(engine.curve([500], 0.9)["ci_low"][0]),
        1,
        0,
    )
    b10 = engine.lives([10], side="lower").loc["B10"]
    assert b10["ci_high"] == np.inf and "one-sided" in b10["method"]
    assert engine.curve([b10["ci_low"]], side="lower")["ci_low"][0] == pytest.approx(0.9, abs=1e-4)


@pytest.mark.long
def test_bootstrap_agrees_with_the_analytic_intervals(fit):
    resampled = fit.bootstrap(100, seed=1)
    assert "bootstrap" in resampled.parameters["method"].iloc[0] and "analytic" in fit.parameters["method"].iloc[0]
    names = ["a.shape", "b.scale", "theta"]
    np.testing.assert_allclose(resampled.parameters.loc[names, "se"], fit.parameters.loc[names, "se"], rtol=0.25)
    widths = [np.diff(cl.SystemReliability(None, f).lives([10])[["ci_low", "ci_high"]]) for f in (fit, resampled)]
    np.testing.assert_allclose(*widths, rtol=0.35)
    # Only the bootstrap sees that another family, with another tail, might have been chosen.
    assert resampled.parameters.loc["upper_tail", "se"] > 1.3 * fit.parameters.loc["upper_tail", "se"]


def test_the_data_may_allow_an_infinite_mean():
    fit = cl.fit(cl.Lifetimes(cl.Loglogistic(1.15, 5).ppf(np.arange(1, 61) / 61)), margins="loglogistic")
    mttf = cl.SystemReliability(None, fit).lives().loc["MTTF"]
    assert mttf["estimate"] < mttf["ci_high"] == np.inf


def test_retinopathy_cannot_choose_a_family():
    fit = cl.fit(DATASETS / "retinopathy.csv", margins="weibull", method="ifm")
    assert codes(fit)[0] == "rival-copulas" and "2.1 points" in fit.warnings[0]
    assert fit.tests.loc["independence", "statistic"] == pytest.approx(2 * (836.3323 - 829.0476), abs=1e-3)
    assert fit.tests.loc["vuong", "p_value"] > 0.3
    table = cl.SystemReliability("parallel(treated, untreated)", fit).families([24]).set_index("family")
    assert len(table) == 8
    assert table["reliability"].iloc[-1] == pytest.approx(table["reliability"][:-1] @ table["weight"][:-1])


def test_vuong_separates_families_that_differ():
    assert cl.fit(fleet(cl.Clayton(3), 600, 0.3), families=["clayton", "frank"]).tests.loc["vuong", "p_value"] < 1e-3


@pytest.mark.slow
def test_the_independence_test_keeps_its_level():
    fits = (
        cl.fit(fleet(cl.Independence(2), 150, 0.5, seed), families="frank", margins="exponential")
        for seed in range(100)
    )
    assert stats.kstest([fit.tests.loc["independence", "p_value"] for fit in fits], "uniform").pvalue > 0.01


@pytest.mark.slow
def test_nonparametric_curves(fit):
    lives, failed = arrays(fit.data)
    for system, life, seen in (
        ("series(a, b)", lives.min(axis=1), failed.any(axis=1)),
        ("parallel(a, b)", lives.max(axis=1), failed.all(axis=1)),
    ):
        ours, theirs = cl.SystemReliability(system, fit).nonparametric()[:-1], SurvfuncRight(life, seen)
        s, se = theirs.surv_prob[:-1], theirs.surv_prob_se[:-1]
        np.testing.assert_allclose(ours["reliability"], s)
        np.testing.assert_allclose(ours["ci_low"], s ** np.exp(1.959964 * se / (s * -np.log(s))), rtol=1e-5)
    complete = arrays(fleet(cl.Gumbel(2), 500))[0]
    inspected = cl.fit(
        cl.Lifetimes(200 * np.floor(complete / 200), upper=200 * np.ceil(complete / 200)), families="gumbel"
    )
    steps = cl.SystemReliability(None, inspected).nonparametric()
    np.testing.assert_allclose(
        steps["reliability"], [(complete.min(axis=1) > t).mean() for t in steps["time"]], atol=1e-5
    )


def test_a_bootstrap_refuses_a_level_beyond_its_replicates(fit):
    with pytest.raises(cl.DataError, match="at least 1999"):
        cl.SystemReliability(None, fit.bootstrap(40)).curve([500], level=0.999)
