"""The spline, the suffixes and fixed parameters: as distributions, in fits, and in systems."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import copulife as cl
from copulife.cli.invocation import _margins
from copulife.margins.composed import Limited, Mixture, Threshold
from copulife.margins.spline import Spline

TRUTHS = {
    "weibull_mixture": Mixture(0.2, cl.Weibull(1.2, 15), cl.Weibull(5, 120)),
    "lognormal_limited": Limited(0.6, cl.Lognormal(3.5, 0.5)),
    "weibull_threshold": Threshold(40, cl.Weibull(2.2, 60)),
    "spline": Spline([5, 30, 70, 140], 1.0, slope1=1.0, slope2=0.6, slope3=4.0),
    "weibull(shape=2)": cl.Weibull(2, 100),
    "gamma_limited(shape=3)": Limited(0.5, cl.Gamma(3, 12)),
}
every_kind = pytest.mark.parametrize("name", TRUTHS)


def fleet(name, units=500, seed=1):
    return cl.JointModel({"a": TRUTHS[name], "b": cl.Weibull(2, 120)}, cl.Clayton(2)).simulate(
        units, seed, censor_at=150
    )


@every_kind
def test_the_functions_of_a_distribution_agree(name):
    margin, t = TRUTHS[name], np.array([41, 60, 100, 170])
    areas = [integrate.quad(margin.pdf, margin.support()[0], end, points=[40.5])[0] for end in t]
    assert margin.cdf(t) == pytest.approx(areas, rel=1e-6)
    assert margin.ppf(margin.cdf(t)) == pytest.approx(t, rel=1e-7)
    assert margin._scaled(3).sf(3 * t) == pytest.approx(margin.sf(t))
    assert margin.cdf([-1, 0]).tolist() == [0, 0] and margin.pdf([-1, np.inf]).tolist() == [0, 0]
    assert margin._with_free(margin._free).sf(t) == pytest.approx(margin.sf(t))
    if isinstance(margin, Limited):
        assert margin.mean() == margin.var() == margin.ppf(0.7) == np.inf
    else:
        mean, square = (integrate.quad(lambda x, k=k: k * x ** (k - 1) * margin.sf(x), 0, 700)[0] for k in (1, 2))
        assert (margin.mean(), margin.var()) == pytest.approx((mean, square - mean**2), rel=1e-5)


def test_small_probabilities_keep_their_digits():
    assert TRUTHS["weibull_mixture"].cdf(15e-100) == pytest.approx(0.2e-120, rel=1e-9, abs=0)
    assert Limited(0.25, cl.Weibull(2, 1)).ppf(1e-200) == pytest.approx(2e-100, rel=1e-9, abs=0)
    assert Limited(0.5, cl.Weibull(2, 1)) != Limited(0.5, cl.Gamma(2, 1))


def test_a_spline_always_rises_and_is_straight_outside_its_knots():
    x = np.linspace(-2, 8, 2001)
    for free in np.random.default_rng(0).normal(0, 1.2, (20, 4)):
        spline = TRUTHS["spline"]._with_free(free)
        slopes = np.diff(spline._log_cumulative_hazard(x)) / np.diff(x)
        assert slopes.min() > 0
        assert slopes[x[1:] < np.log(5)] == pytest.approx(spline.slope1)
        assert slopes[x[:-1] > np.log(140)] == pytest.approx(spline.slope3)
    even = Spline([1, 4, 9], 2 * np.log(9 / 5), slope1=2, slope2=2)
    assert even.sf([0.5, 3, 12]) == pytest.approx(cl.Weibull(2, 5).sf([0.5, 3, 12]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "family", "loglik", "expected"),
    [
        (
            "lfp_circuits",
            "weibull_limited",
            -293.03289,
            {"share": (0.006744451, 0.00127), "scale": (28.3672, 11.52), "shape": (0.4959762, 0.075)},
        ),
        (
            "armature_bars",
            "weibull_mixture",
            -274.77096,
            {"share": (0.2573947, 0.09509), "scale1": (69.66027, 45.13), "shape2": (4.805199, 0.9678)},
        ),
        ("alloy_t7987", "weibull_threshold", -363.93598, {"threshold": (92.99541, 1.948), "shape": (1.319767, 0.1564)}),
        (
            "bearing_cage",
            "weibull(shape=2)",
            -76.43832,
            {"shape": (2, 0), "scale": (12320.33662, 12320.33662 / 24**0.5)},
        ),
    ],
)
def test_published_fits(real_data, file, family, loglik, expected):
    table = pd.read_csv(real_data / f"{file}.csv")
    fit = cl.fit(cl.Lifetimes(table.iloc[:, 0], table["event"], ["x"], counts=table.get("count")), margins=family)
    assert fit.margins["x"].ranking["loglik"][0] == pytest.approx(loglik, abs=1e-4)
    for name, (value, se) in expected.items():
        assert getattr(fit.model.margins["x"], name) == pytest.approx(value, rel=1e-5)
        assert fit.parameters.loc[f"x.{name}", "se"] == pytest.approx(se, rel=2e-3)
    if file == "lfp_circuits":
        limits = fit.parameters.loc["x.share", ["ci_low", "ci_high"]].tolist()
        assert limits == pytest.approx([0.004549657033, 0.009546921568], rel=1e-4)


def test_a_threshold_and_its_profile_agree_with_scipy():
    lives = TRUTHS["weibull_threshold"].rvs(200, 2)
    row = cl.fit(cl.Lifetimes(lives), margins="weibull_threshold").parameters.loc["c1.threshold"]

    def profile(age):
        return stats.weibull_min.logpdf(lives, *stats.weibull_min.fit(lives, floc=age)).sum()

    best = optimize.minimize_scalar(lambda age: -profile(age), bounds=(20, lives.min() - 0.05))
    assert row["estimate"] == pytest.approx(best.x, rel=1e-3)
    assert [2 * (-best.fun - profile(row[end])) for end in ("ci_low", "ci_high")] == pytest.approx(
        [3.841] * 2, abs=0.01
    )


def test_a_fixed_shape_from_one_failure():
    ages, counts = np.array([100.0, 250, 400]), np.array([30, 1, 50])
    for shape in (0.5, 2, 12):
        found = cl.fit_margin(ages, [0, 1, 0], f"weibull(shape={shape})", counts=counts).distribution
        assert type(found) is cl.Weibull and found.shape == shape
        assert found.scale == pytest.approx((counts @ ages**shape) ** (1 / shape), rel=1e-5)


@pytest.mark.slow
@every_kind
@pytest.mark.parametrize("method", ["ranks", "ifm", "full"])
def test_fits_give_bands_that_survive_a_file(name, method, tmp_path):
    fit = cl.fit(fleet(name), families="clayton", margins={"a": name, "b": "weibull"}, method=method)
    truth = cl.SystemReliability(
        "parallel(a, b)", cl.JointModel({"a": TRUTHS[name], "b": cl.Weibull(2, 120)}, cl.Clayton(2))
    )
    fit.model.save(tmp_path / "model.json")
    stored, t = cl.load_model(tmp_path / "model.json"), [50, 80, 130]
    curve, again = (cl.SystemReliability("parallel(a, b)", model).curve(t, 0.999) for model in (fit, stored))
    assert ((curve["ci_low"] < truth.sf(t)) & (truth.sf(t) < curve["ci_high"])).all()
    assert (curve["ci_high"] - curve["ci_low"]).max() < 0.17
    pd.testing.assert_frame_equal(curve, again)
    assert stored == fit.model == pickle.loads(pickle.dumps(fit)).model


@pytest.mark.slow
@every_kind
def test_inspections_and_late_entry(name):
    rng = np.random.default_rng(3)
    lives = cl.JointModel({"a": TRUTHS[name], "b": cl.Weibull(2, 120)}, cl.Frank(4)).sample(900, rng).to_numpy()
    entry = rng.choice([0, 0, 20], 900)
    seen = (lives > entry[:, None]).all(axis=1)
    lower = np.minimum(10 * np.floor(lives[seen] / 10), 150)
    data = cl.Lifetimes(lower, None, ["a", "b"], upper=np.where(lower < 150, lower + 10, np.inf), entry=entry[seen])
    fit, t = cl.fit(data, families="frank", margins={"a": name, "b": "weibull"}), [50, 80, 130]
    curve, truth = cl.SystemReliability("a", fit).curve(t, 0.999), TRUTHS[name].sf(t)
    assert ((curve["ci_low"] < truth) & (truth < curve["ci_high"])).all()
    assert fit.parameters.loc["theta", "estimate"] == pytest.approx(4, abs=0.8)


def test_a_system_of_limited_populations():
    model = cl.JointModel({"a": Limited(0.3, cl.Exponential(10)), "b": Limited(0.2, cl.Exponential(10))})
    engine = cl.SystemReliability("series(a, b)", model)
    # With F for the share of the weak units that has failed, (1 - 0.3 F)(1 - 0.2 F) = 0.6.
    assert engine.b_life([40, 44.1]) == pytest.approx([-10 * np.log1p(-min(np.roots([0.06, -0.5, 0.4]))), np.inf])
    assert engine.mttf() == np.inf and 20 < engine.curve()["time"].max() < 100
    assert engine.importance(np.inf)["cause"].tolist() == pytest.approx([0.27 / 0.44, 0.17 / 0.44], rel=1e-4)
    assert "stays within" in engine.independence_error().verdict
    with pytest.raises(cl.DataError, match=r"never fail.*censor_at"):
        model.simulate(100, 1, censored=0.2)
    assert model.simulate(4000, 1, censored=0.9)._records.failed.mean() == pytest.approx(0.1, abs=0.001)
    mortal = cl.JointModel({"a": model.margins["a"], "b": cl.Exponential(10)})
    assert cl.SystemReliability("series(a, b)", mortal).mttf() == pytest.approx(0.7 * 10 + 0.3 * 5)


def test_a_system_of_thresholds():
    model = cl.JointModel({"a": Threshold(10, cl.Exponential(5)), "b": Threshold(20, cl.Exponential(5))})
    engine, reach = cl.SystemReliability("series(a, b)", model), np.exp(-2)
    assert engine.mttf() == pytest.approx(10 + 5 * (1 - reach) + 2.5 * reach, rel=1e-7)
    assert engine.hazard([0, 5, 15, 25]) == pytest.approx([0, 0, 0.2, 0.4])
    assert engine.b_life(1) == pytest.approx(10 - 5 * np.log(0.99))
    assert engine.importance(np.inf)["cause"].tolist() == pytest.approx([1 - reach / 2, reach / 2], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("weibul_mixture", "Did you mean 'weibull_mixture'"),
        ("spline_limited", "takes no suffix"),
        ("normal_threshold", "only shift"),
        ("weibull_limited_mixture", "two suffixes"),
        ("weibull(sigma=2)", "Unknown parameter of weibull"),
        ("weibull(shape=-1)", "strictly between 0 and inf"),
        ("weibull(2)", "not a name and a number"),
        ("weibull(shape=2", "brackets"),
        ("weibull(shape=2, scale=3)", "nothing to fit"),
        ("weibull_threshold(threshold=7)", "had failed by 3"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(cl.DataError, match=message):
        cl.fit_margin([3, 5, 8, 9, 14], families=name)


def test_the_flag_keeps_brackets_whole():
    texts = ["weibull(shape=2)", "pump (left)=weibull_limited(shape=2,share=0.1),lognormal,seal=spline"]
    own = {"pump (left)": ["weibull_limited(shape=2,share=0.1)", "lognormal"], "seal": ["spline"]}
    assert _margins(texts) == (["weibull(shape=2)"], own)
