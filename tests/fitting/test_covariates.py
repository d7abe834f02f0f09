"""Covariates on simulated fleets, alone and where they meet the other features."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from statsmodels.stats.multitest import multipletests
from support import codes, warned

import copulife as cl
from copulife._numerics.differences import derivatives, each
from copulife.diagnostics.screen import Effect, _holm
from copulife.model.parameters import free_gradient

HOT, LOAD = -0.5, -0.8
BASE = {"a": cl.Weibull(2, 1000), "b": cl.Weibull(3, 1200)}
TERMS = ["climate", "log(load)"]
NAMED = {"families": "clayton", "margins": "weibull"}


def units(n, seed, copula=None):
    """The lives of a and b, the columns, and the ends of the records."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"climate": rng.choice(["cold", "hot"], n), "load": rng.uniform(0.6, 1.8, n)})
    factors = np.exp(HOT * (table["climate"] == "hot") + LOAD * np.log(table["load"])).to_numpy()
    return cl.JointModel(BASE, copula).sample(n, rng).to_numpy() * factors[:, None], table, rng.uniform(0, 2500, n)


def suspended(lives, table, ends, **options):
    return cl.Lifetimes(
        np.minimum(lives, ends[:, None]), lives <= ends[:, None], ["a", "b"], covariates=table, **options
    )


def truth(system, t, hot, load):
    return cl.SystemReliability(system, cl.JointModel(BASE, cl.Clayton(2))).cdf(
        t / np.exp(HOT * hot + LOAD * np.log(load))
    )


def holds(fit, hot=True, load=1.2):
    conditions = {"climate": "hot" if hot else "cold", "load": load}
    row = cl.SystemReliability("parallel(a, b)", fit, conditions).curve([450], 0.999).iloc[0]
    return (
        row["unreliability_low"]
        < truth("parallel(a, b)", 450, hot, load)
        < row["unreliability_high"]
        < 1.7 * row["unreliability_low"]
    )


@pytest.fixture(scope="module")
def drawn():
    return units(1500, 1, cl.Clayton(2))


@pytest.fixture(scope="module")
def fit(drawn):
    return cl.fit(suspended(*drawn), covariates=TERMS)


def test_coefficients_come_with_a_test_and_their_meaning(fit):
    effects = fit.effects
    assert list(effects.index) == ["a.climate[hot]", "a.log(load)", "b.climate[hot]", "b.log(load)"]
    assert (abs(effects["estimate"] - [HOT, LOAD] * 2) < 3 * effects["se"]).all() and (effects["p_value"] < 1e-9).all()
    shorter = 100 * -np.expm1(effects["estimate"].iloc[0])
    assert effects["meaning"].iloc[0] == f"lives are {shorter:.0f} % shorter where climate is hot than where it is cold"
    assert holds(fit) and holds(fit, hot=False, load=1.7)


def test_a_shared_cause_is_named_and_then_explains_the_dependence():
    data = suspended(*units(1500, 2))
    before, after = cl.fit(data), cl.fit(data, covariates=TERMS)
    assert before.parameters.loc["tau", "ci_low"] > 0.15
    assert all(part in warned(before, "unused-covariate") for part in ("--covariates", "climate", "log(load)"))
    assert after.parameters.loc["tau", "ci_low"] <= 0 <= after.parameters.loc["tau", "ci_high"]
    assert f"is {before.model.copula.tau:.2f} without the covariates" in repr(after)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ifm", "full", "inspected", "truncated", "withdrawn", "first failure", "counts"])
def test_every_method_and_kind_of_record(drawn, kind):
    (lives, table, ends), options = drawn, {}
    if kind == "inspected":
        lower = np.minimum(lives // 150 * 150, 1500)
        data = cl.Lifetimes(
            lower, None, ["a", "b"], upper=np.where(lower < 1500, lower + 150, np.inf), covariates=table
        )
    elif kind == "truncated":
        seen = lives.min(axis=1) > ends / 6
        data = suspended(lives[seen], table[seen], np.full(seen.sum(), 1500), entry=ends[seen] / 6)
    elif kind == "withdrawn":
        data = suspended(lives, table, np.where(ends < 1500, lives.min(axis=1), 1500))
    elif kind == "first failure":
        data, options = suspended(lives, table, lives.min(axis=1)), {"tau": 0.5}
    elif kind == "counts":
        data = suspended(lives, table, ends, counts=1 + (np.arange(len(ends)) % 20 == 0))
    else:
        data, options = suspended(lives, table, ends), {"method": kind}
    assert holds(cl.fit(data, covariates=TERMS, **NAMED, **options))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ranks", "full"])
@pytest.mark.parametrize(
    "family",
    ["gamma", "normal", "spline", "weibull_limited", "weibull_threshold", "weibull(shape=2)", "weibull_mixture"],
)
def test_every_margin(family, method, tmp_path):
    data = suspended(*units(500, 3, cl.Clayton(2)))
    found = cl.fit(data, covariates="climate", families="clayton", margins={"a": family, "b": "weibull"}, method=method)
    row = found.effects.loc["a.climate[hot]"]
    assert abs(row["estimate"] - HOT) < 3.5 * row["se"] < 0.3
    found.model.save(tmp_path / "model.json")
    ours, stored = (
        cl.SystemReliability(None, m, {"climate": "hot"}).curve([400])
        for m in (found, cl.load_model(tmp_path / "model.json"))
    )
    assert stored.equals(ours) and ours["ci_low"][0] < ours["reliability"][0] < ours["ci_high"][0]


@pytest.mark.slow
def test_the_fleets_curve_is_the_mean_of_its_units_curves(drawn):
    table = drawn[1]
    fit = cl.fit(suspended(*drawn), covariates=TERMS, **NAMED)
    a, b, theta = *fit.model.margins.values(), fit.model.copula.theta

    def failed(margin, t):
        shift = margin.coefficients["climate[hot]"] * (table["climate"] == "hot") + margin.coefficients[
            "log(load)"
        ] * np.log(table["load"])
        return stats.weibull_min.cdf(t, margin.shape, scale=margin.scale * np.exp(shift))

    def both(t):
        return np.mean((failed(a, t) ** -theta + failed(b, t) ** -theta - 1) ** (-1 / theta))

    system = cl.SystemReliability("parallel(a, b)", fit)
    assert system.cdf([20, 300, 900, 2000]) == pytest.approx([both(t) for t in (20, 300, 900, 2000)], rel=5e-4)
    assert both(system.b_life(10)) == pytest.approx(0.1, rel=5e-4)
    assert system.mttf() == pytest.approx(integrate.quad(lambda t: 1 - both(t), 1e-3, 9000)[0], rel=5e-4)
    assert system.hazard(500) == pytest.approx((both(501) - both(499)) / 2 / (1 - both(500)), rel=1e-3)
    assert system.given_survival(400).sf(300) == pytest.approx((1 - both(700)) / (1 - both(400)), rel=5e-4)
    simulated = fit.model.sample(100_000, 1).to_numpy()
    last = simulated[simulated.max(axis=1) < 900].argmax(axis=1)
    assert system.importance(900)["cause"].tolist() == pytest.approx(np.bincount(last) / len(last), abs=0.01)


def test_conditions(fit):
    hot = {"climate": "HOT", "load": 1.0}
    plain = cl.SystemReliability(None, fit.model.at(hot))
    assert cl.SystemReliability(None, fit, hot).sf(400) == pytest.approx(plain.sf(400))
    inside, outside = (cl.SystemReliability(None, fit, {"load": load}) for load in (1.0, 0.3))
    assert not inside.curve([400])["extrapolated"][0] and outside.curve([400])["extrapolated"][0]
    assert outside.lives()["extrapolated"].all() and codes(outside)[0] == "conditions-outside"
    assert pickle.loads(pickle.dumps(fit.model)) == fit.model
    with pytest.raises(cl.DataError, match="depends on climate, load"):
        fit.model.margins["a"].sf(400)


def test_a_simulated_fleet_keeps_its_covariates(fit):
    again = cl.fit(fit.model.simulate(5000, 1, censored=0.3), covariates=TERMS, **NAMED).effects
    assert (abs(again["estimate"] - fit.effects["estimate"]) < 4 * again["se"]).all()
    assert list(fit.model.simulate(10, 1, conditions={"climate": "hot"}).split("climate")) == ["hot"]


@pytest.mark.slow
def test_bootstrap_and_goodness_of_fit():
    data = suspended(*units(300, 4, cl.Clayton(2)))
    right, wrong = (
        cl.fit(data, covariates={"a": TERMS, "b": TERMS}, families=name, margins="weibull")
        for name in ("clayton", "clayton180")
    )
    assert cl.goodness_of_fit(right, replicates=39).p_value > 0.05 >= cl.goodness_of_fit(wrong, replicates=39).p_value
    resampled = right.bootstrap(40)
    assert resampled.effects["se"].to_numpy() == pytest.approx(right.effects["se"], rel=0.4)
    assert cl.SystemReliability(None, resampled).curve([400]).eval("ci_low < reliability < ci_high")[0]


@pytest.mark.slow
def test_units_of_a_column_do_not_matter(drawn):
    lives, table, ends = drawn
    sold = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(1000 * table["load"]), unit="D")
    days = np.round(1000 * table["load"])
    columns = table.assign(days=days, tiny=days * 1e-9, year=2020 + days / 365.25, sold=sold)
    found = [
        cl.SystemReliability(
            None, cl.fit(suspended(lives, columns, ends), covariates=name, **NAMED), {name: columns[name][0]}
        ).curve([400])
        for name in ("days", "tiny", "year", "sold")
    ]
    for curve in found[1:]:
        assert curve[["reliability", "ci_low"]].to_numpy() == pytest.approx(
            found[0][["reliability", "ci_low"]].to_numpy(), rel=1e-4
        )


def test_the_checks_find_another_shape_and_another_dependence():
    lives, table, ends = units(1500, 5, cl.Clayton(3))
    hot = (table["climate"] == "hot").to_numpy()
    right = cl.fit(suspended(lives, table, ends), covariates=TERMS, **NAMED)
    assert not warned(right, "levels-differ") and len(right.tests) == 9
    lives[hot, 0] = 600 * np.random.default_rng(0).weibull(4, hot.sum())
    wrong = cl.fit(suspended(lives, table, ends), covariates="climate", **NAMED)
    assert (wrong.tests.loc[["shape: a by climate", "dependence by climate"], "p_value"] < 1e-4).all()
    assert "--by climate" in warned(wrong, "levels-differ")


def test_outcomes_and_unrelated_columns_are_not_named():
    rng, n = np.random.default_rng(6), 1000
    lives, ends = cl.JointModel(BASE, cl.Clayton(2)).sample(n, rng).to_numpy(), rng.uniform(0, 1500, n)
    failed, first = lives.min(axis=1) <= ends, np.minimum(lives.min(axis=1), ends)
    table = pd.DataFrame(
        {
            "x1": np.where(failed, rng.gamma(2, 100, n), 0.0),
            "x2": (pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(first), unit="D")).where(failed),
            "x3": first / 7,
            "days in service": first * rng.lognormal(0, 0.5, n),
            "built": -ends,
            "plant": rng.choice(list("ABCDEFGH"), n),
        }
    )
    assert not warned(cl.fit(suspended(lives, table, ends), **NAMED), "unused-covariate")


@pytest.mark.parametrize(
    ("change", "terms", "message"),
    [
        (lambda t: t.assign(load=t["load"].mask(t.index < 3)), "load", "no value on 3 units"),
        (lambda t: t.assign(climate=t["climate"].mask(t.index < 1)), "climate", "no value on 1 unit"),
        (lambda t: t.assign(twice=2 * t["load"] + 1), "load,climate,twice", "load and twice are collinear"),
        (lambda t: t.assign(plant="A"), "plant", "is A on every unit"),
        (lambda t: t, "climat", "not a column"),
        (lambda t: t, "category(load)", "1,500 levels"),
        (lambda t: t, "sqrt(load)", "Unknown term"),
        (lambda t: t, "log(climate)", "needs numbers"),
        (lambda t: t.assign(load=t["load"] - 1), "log(load)", "above 0"),
        (lambda t: t, {"z": "load"}, "Unknown component"),
    ],
)
def test_bad_covariates(drawn, change, terms, message):
    with pytest.raises(cl.DataError, match=message):
        cl.fit(suspended(drawn[0], change(drawn[1]), drawn[2]), covariates=terms)


def test_a_level_without_failures_serves_a_slope_but_not_a_category(drawn):
    lives, table, ends = drawn
    data = suspended(lives, table.assign(step=np.where(ends < 10, 0, 1 + (table["load"] > 1))), ends)
    assert cl.fit(data, covariates="step", **NAMED).effects["estimate"].iloc[0] < 0
    with pytest.raises(cl.DataError, match="never failed where step is 0"):
        cl.fit(data, covariates="category(step)")


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"climate": "warm"}, "no level 'warm'"),
        ({"lod": 1}, "Did you mean 'load'"),
        ({"load": "x"}, "one number"),
        ({"load": 0}, "above 0"),
    ],
)
def test_bad_conditions(fit, conditions, message):
    with pytest.raises(cl.DataError, match=message):
        cl.SystemReliability(None, fit, conditions)


def test_a_model_written_by_hand(tmp_path):
    term = {"column": "celsius", "law": "arrhenius", "coefficients": [0.7]}
    margin = {"family": "lognormal", "mu": -12.0, "sigma": 0.5, "covariates": [term]}
    (tmp_path / "model.json").write_text(json.dumps({"version": 2, "margins": {"a": margin}}))
    model = cl.load_model(tmp_path / "model.json")
    assert cl.SystemReliability(None, model, {"celsius": 100}).b_life(50) == pytest.approx(
        np.exp(-12 + 0.7 * 11604.518 / 373.15)
    )
    with pytest.raises(cl.DataError, match="no fleet to average over"):
        cl.SystemReliability(None, model)


@pytest.mark.parametrize(("hot_rho", "differs"), [(0.8, False), (0.5, True)])
def test_a_correlation_matrix_is_tested_by_level_whatever_their_censoring(hot_rho, differs):
    margins = dict.fromkeys("abc", cl.Weibull(2, 1000))
    cold, hot = (cl.JointModel(margins, cl.Gaussian(rho, 3)).sample(1500, k) for k, rho in enumerate((0.8, hot_rho)))
    lives, table = np.vstack([cold, 0.5 * hot]), pd.DataFrame({"climate": np.repeat(["cold", "hot"], 1500)})
    data = cl.Lifetimes(np.minimum(lives, 450), lives <= 450, list("abc"), covariates=table)
    fit = cl.fit(data, covariates="climate", families="gaussian", margins="weibull")
    assert (fit.tests.loc["dependence by climate", "p_value"] < 0.01) == differs


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_the_fast_regression_has_the_derivatives_of_the_plain_one(drawn, family):
    lives, table, ends = drawn
    seen = lives[:, 0] > 20
    lives, ends, early = lives[seen, 0], ends[seen] + 30, lives[seen, 0] < 60
    upper = np.where(early, 60, np.where(lives <= ends, lives, np.inf))
    entry = np.where(early, 0, 20.0)
    data = cl.Lifetimes(np.where(early, 0, np.minimum(lives, ends)), upper=upper, entry=entry, covariates=table[seen])
    group = cl.fit(data, covariates=TERMS, margins=family)._groups[0]
    likelihood, margin = group.sample.margin_likelihoods[0], group.best.margins[0]
    assert likelihood._linear(margin)
    np.testing.assert_allclose(likelihood.scores(margin), free_gradient(margin, likelihood.rows), atol=1e-5)
    total = each(lambda free: likelihood.rows(margin._with_free(free)) @ likelihood.lives.counts)
    plain = derivatives(total, margin._free + 0.05, 1e-3, margin._free_bounds)
    for ours, theirs in zip(likelihood.derivatives(margin._with_free(margin._free + 0.05)), plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=0.01)


def test_the_screen_allows_for_the_number_of_tests_as_statsmodels_does():
    chances = [0.04, 1e-5, 0.011, 0.6, 0.01, 0.3]
    found = {effect.column: effect.p_value for effect in _holm([Effect(str(p), "", p, 0) for p in chances])}
    assert [found[str(p)] for p in chances] == pytest.approx(multipletests(chances, method="holm")[1])
