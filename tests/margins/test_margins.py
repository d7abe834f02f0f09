import numpy as np
import pytest
from scipy import stats
from support import codes

import copulife as cl

TWINS = [
    (cl.Weibull(1.7, 30), stats.weibull_min(1.7, scale=30)),
    (cl.Lognormal(3, 0.8), stats.lognorm(0.8, scale=np.exp(3))),
    (cl.Exponential(25), stats.expon(scale=25)),
    (cl.Gamma(2.5, 9), stats.gamma(2.5, scale=9)),
    (cl.Loglogistic(3, 20), stats.fisk(3, scale=20)),
    (cl.Normal(40, 6), stats.norm(40, 6)),
]
every_family = pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[ours.family for ours, _ in TWINS])


@every_family
def test_distributions_agree_with_scipy(ours, theirs):
    t = np.array([[-1, 0, 1e-6], [5, 40, 150]])
    for name in ("pdf", "cdf", "sf", "logcdf", "logsf"):
        np.testing.assert_allclose(getattr(ours, name)(t), getattr(theirs, name)(t), rtol=1e-10, atol=1e-15)
    q = [0, 1e-9, 0.3, 0.99, 1]
    np.testing.assert_allclose([ours.ppf(q), ours.isf(q)], [theirs.ppf(q), theirs.isf(q)], rtol=1e-7)
    assert [ours.mean(), ours.std(), ours.median()] == pytest.approx([theirs.mean(), theirs.std(), theirs.median()])
    assert stats.kstest(ours.rvs(2000, 1), theirs.cdf).pvalue > 0.01


@every_family
def test_scaling_multiplies_every_life(ours, theirs):
    assert ours._scaled(2.5).ppf([0.01, 0.5, 0.99]) == pytest.approx(2.5 * theirs.ppf([0.01, 0.5, 0.99]))


def test_tails_past_underflow():
    assert cl.Weibull(2, 1).logcdf(1e-200) == pytest.approx(-400 * np.log(10))
    assert cl.Gamma(2, 1).logsf(2000) == pytest.approx(np.log(2001) - 2000, rel=1e-12)
    assert cl.Gamma(3, 1).logcdf(1e-150) == pytest.approx(-450 * np.log(10) - np.log(6))


@every_family
def test_mixed_censoring_agrees_with_scipy(ours, theirs):
    life = theirs.rvs(120, random_state=3)
    kind = np.arange(120) % 4
    lower = np.choose(kind, [life, 0.8 * life, 0 * life, 0.9 * life])
    upper = np.choose(kind, [life, np.full(120, np.inf), 1.3 * life, 1.2 * life])
    records = stats.CensoredData.interval_censored(np.where(lower > 0, lower, -np.inf), upper)
    start = theirs.args if ours.family != "normal" else ()
    fixed = {"floc": 0, "scale": theirs.kwds["scale"]} if ours.family != "normal" else {"loc": 40, "scale": 6}
    best = theirs.dist(*theirs.dist.fit(records, *start, **fixed))
    found = cl.fit_margin(lower, upper=upper, families=ours.family)
    np.testing.assert_allclose(found.distribution.ppf([0.1, 0.9]), best.ppf([0.1, 0.9]), rtol=2e-4)
    terms = np.where(kind == 0, best.pdf(life), best.cdf(upper) - best.cdf(np.where(lower > 0, lower, -np.inf)))
    assert found.ranking["loglik"][0] == pytest.approx(np.log(terms).sum(), abs=1e-4)


@every_family
def test_large_samples_select_the_family_and_are_exact(ours, theirs):
    life = theirs.rvs(30_000, random_state=4)
    ends = theirs.ppf(np.random.default_rng(5).uniform(0.3, 1, 30_000))
    found = cl.fit_margin(np.minimum(life, ends), life <= ends, "all", criterion="bic")
    assert found.distribution.family == ours.family
    exact = np.where(life <= ends, found.distribution.logpdf(life), found.distribution.logsf(ends)).sum()
    assert found.ranking["loglik"][0] == pytest.approx(exact, rel=1e-12)


def test_truncated_exponential_by_hand():
    found = cl.fit_margin([5, 7, 9, 4], [1, 0, 1, 1], "exponential", entry=[2, 1, 0, 3], counts=[1, 2, 1, 1])
    assert found.distribution.scale == pytest.approx((3 + 12 + 9 + 1) / 3)


def test_five_failures_among_a_hundred_suspensions():
    found = cl.fit_margin([1, 2, 3, 4, 5, *[6] * 100], [1] * 5 + [0] * 100, "weibull").distribution
    assert (found.shape, found.scale) == pytest.approx((1.215545, 71.8322), rel=1e-6)


def test_only_the_longest_life_fails():
    with pytest.raises(cl.DataError, match="no finite Weibull estimate exists"):
        cl.fit_margin([1, 2, 3, 4], [0, 0, 0, 1], "weibull")
    found = cl.fit_margin([1, 2, 3, 4], [0, 0, 0, 1])
    assert found.distribution.scale == pytest.approx(10)
    assert codes(found)[0] == "margin-not-fitted" and "Weibull" in found.warnings[0]


def test_published_shock_absorber(real_data):
    import pandas as pd

    table = pd.read_csv(real_data / "shock_absorber.csv")
    found = cl.fit_margin(table["km"], table["event"], "weibull").distribution
    assert (found.shape, found.scale) == pytest.approx((3.16047, 27718.7), rel=1e-5)
