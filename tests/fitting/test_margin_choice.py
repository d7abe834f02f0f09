"""The default's choice of margins: the check against the records, and the rule for very few failures."""

import numpy as np
import pytest
from scipy import stats
from support import codes, warned

import copulife as cl
from copulife.data.records import Lives
from copulife.fitting.margins.check import departure
from copulife.fitting.margins.likelihood import MarginLikelihood
from copulife.margins.composed import Limited, Mixture, Threshold

DEFECTS = Mixture(0.03, cl.Weibull(0.8, 60), cl.Weibull(4, 1000))
WEAR = cl.Weibull(2, 1500)


def test_the_check_by_hand():
    """Failures at 1 to 20 fall five each into spans that end at 5.5, 10.5 and 15.5."""
    ages = np.arange(1.0, 21)
    expected = np.diff([np.minimum(ages, end).sum() / 10.5 for end in (0, 5.5, 10.5, 15.5, 20)])
    found = departure(cl.Exponential(10.5), Lives(ages, ages, np.ones(20)))
    assert found.p_value == pytest.approx(stats.chi2.sf(2 * np.sum(5 * np.log(5 / expected)), 3))
    assert found[1:] == pytest.approx((15.5, 20, 5, expected[-1]))


@pytest.mark.slow
@pytest.mark.parametrize("margin", [WEAR, DEFECTS], ids=["weibull", "defects"])
@pytest.mark.parametrize("kind", ["inspected", "looked at once", "late entry"])
def test_only_a_misfit_brings_in_flexible_families(margin, kind):
    rng = np.random.default_rng(1)
    lives, ages = margin.rvs(4000, rng), rng.uniform(10, 1400, 4000)
    if kind == "inspected":
        lower = np.minimum(lives // 100 * 100, 1200)
        data = cl.Lifetimes(lower, upper=np.where(lower < 1200, lower + 100, np.inf))
    elif kind == "looked at once":
        data = cl.Lifetimes(np.where(lives < ages, 0, ages), upper=np.where(lives < ages, ages, np.inf))
    else:
        entry = rng.choice([0, 300], 4000)
        data = cl.Lifetimes(lives[lives > entry], entry=entry[lives > entry])
    fit, t = cl.fit(data), [200, 400, 800]
    assert ("spline" in set(fit.margins["c1"].ranking["family"])) == (margin is DEFECTS)
    curve = cl.SystemReliability(None, fit).curve(t, 0.99)
    assert ((curve["ci_low"] < margin.sf(t)) & (margin.sf(t) < curve["ci_high"])).all()


@pytest.mark.slow
def test_early_defects_lie_within_the_band():
    model = cl.JointModel({"a": DEFECTS, "b": WEAR}, cl.Clayton(1))
    data, t = model.simulate(3000, 1, censored=0.7), [30, 100, 400, 700]
    fit = cl.fit(data)
    curve, truth = cl.SystemReliability(None, fit).curve(t), cl.SystemReliability(None, model).sf(t)
    assert ((curve["ci_low"] < truth) & (truth < curve["ci_high"])).all()
    assert warned(fit, "flexible-margin") and not warned(fit, "margin-misfit")
    assert len(fit.margins["b"].ranking) == 5
    assert warned(cl.fit(data, margins="weibull"), "margin-misfit")


@pytest.mark.long
def test_withdrawal_does_not_pass_for_a_misfit():
    """Each record ends when a fails, which hides the late lives of b."""
    for own, flexible in ((cl.Weibull(1.2, 1500), False), (DEFECTS, True)):
        lives = cl.JointModel({"a": WEAR, "b": own}, cl.Gumbel(3)).sample(1500, 1).to_numpy()
        data = cl.Lifetimes(np.minimum(lives, lives[:, :1]), lives <= lives[:, :1], ["a", "b"])
        fit = cl.fit(data, families="gumbel")
        assert bool(warned(fit, "flexible-margin")) == flexible and not warned(fit, "margin-misfit")
        assert fit.model.copula.tau == pytest.approx(2 / 3, abs=0.04)


@pytest.mark.slow
def test_a_plateau_is_followed_and_a_limit_suggested():
    data = cl.JointModel({"a": Limited(0.3, cl.Weibull(3, 10))}).simulate(400, 1, censor_at=100)
    fit, failed = cl.fit(data), data._records.failed.mean()
    curve = cl.SystemReliability(None, fit).curve([0.01, 20, 100])
    assert curve["unreliability"][1:].tolist() == pytest.approx([failed] * 2, abs=0.012)
    assert curve["unreliability_high"][0] < 0.02
    assert [code for code in codes(fit) if code.startswith("suggest-")] == ["suggest-limited"]
    engine = cl.SystemReliability(None, cl.fit(data, margins="weibull_limited"))
    lives = engine.lives([100 * failed + 1, 60])
    assert np.isinf(lives["estimate"]).all() and np.isinf(lives["ci_low"][1:]).all()
    assert engine.curve(lives["ci_low"].iloc[0])["unreliability_high"][0] == pytest.approx(failed + 0.01, rel=1e-3)


def test_a_threshold_is_suggested_and_its_band_allows_an_earlier_one():
    data = cl.Lifetimes(Threshold(100, cl.Weibull(1.4, 60)).rvs(200, 1))
    assert warned(cl.fit(data), "suggest-threshold")
    fit = cl.fit(data, margins="weibull_threshold")
    age = fit.model.margins["c1"].threshold
    high = cl.SystemReliability(None, fit).curve([50, age - 0.5, age + 0.01])["unreliability_high"]
    assert high[0] == 0 and 0 < high[1] <= high[2] < 0.03


@pytest.mark.parametrize("family", ["weibull_limited", "exponential_threshold"])
def test_an_estimate_at_a_bound_is_told(family):
    fit = cl.fit(cl.Lifetimes(cl.Exponential(10).rvs(100, 1)), margins=family)
    assert warned(fit, "margin-at-bound") and np.isfinite(fit.parameters[["ci_low", "ci_high"]]).all(axis=None)


@pytest.mark.long
@pytest.mark.parametrize("method", ["ranks", "ifm", "full"])
def test_two_failures_give_a_tame_fit_and_leave_the_copula_alone(method):
    pair = cl.JointModel({"a": WEAR, "b": WEAR}, cl.Clayton(3)).sample(600, 1).to_numpy()
    lives = np.column_stack([pair, np.r_[0.5, 700, np.full(598, np.inf)]])
    data = cl.Lifetimes(np.minimum(lives, 1000), lives < 1000, ["a", "b", "rare"])
    assert cl.fit(data.select(["rare"]), margins="lognormal").model.margins["rare"].sigma > 10
    fit, without = cl.fit(data, method=method), cl.fit(data.select(["a", "b"]), method=method)
    assert fit.ranking["theta"][0] == pytest.approx(without.ranking["theta"][0], rel=1e-4)
    assert warned(fit, "margin-restrained") and warned(fit, "left-out-of-copula")
    assert 0.4 < getattr(fit.model.margins["rare"], "shape", 1) < 3
    assert not warned(cl.fit(data, families="clayton", groups=[data.components]), "left-out-of-copula")


@pytest.mark.long
def test_the_titan_blades(real_data):
    model = cl.fit(cl.read_lifetimes(real_data / "titan_blades.csv"), families="gumbel").model
    ratios = cl.SystemReliability(None, model).cdf([500, 700, 800]) / [0.0011, 0.0101, 0.0349]
    assert (np.abs(np.log(ratios)) < np.log([4, 2, 1.6])).all()


@pytest.mark.long
def test_the_other_margins_keep_their_rivals_beside_a_flexible_one_under_truncation():
    rng = np.random.default_rng(1)
    lives = (
        cl.JointModel(dict.fromkeys("ab", cl.Weibull(1.2, 1000)), cl.Clayton(1)).sample(700, rng).to_numpy(copy=True)
    )
    lives[:, 0] = np.where(lives[:, 0] < 200, lives[:, 0] / 4, lives[:, 0] + 2000)
    entry = np.maximum(rng.uniform(-100, 50, 700), 0)
    seen = lives.min(axis=1) > entry
    fit = cl.fit(cl.Lifetimes(lives[seen], None, ["a", "b"], entry=entry[seen]), families="clayton")
    assert fit._fleet.margin_families["a"].flexible
    assert cl.SystemReliability("b", fit).families([100])["family"].str.contains(", b ").any()


def test_the_interpolated_scores_of_a_large_fleet_match_algebra():
    rng = np.random.default_rng(0)
    lives, ends = rng.exponential(100, 50_000), rng.uniform(1, 150, 50_000)
    records = cl.Lifetimes(np.minimum(lives, ends)[:, None], (lives <= ends)[:, None])._records
    (own,) = records.each_component
    # A row adds -failed log(scale) - t / scale, and the free parameter is log(scale).
    expected = own.lower / 100 - own.failed
    np.testing.assert_allclose(MarginLikelihood(own).scores(cl.Exponential(100))[0], expected, atol=1e-5)
