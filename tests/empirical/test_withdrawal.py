"""Records in which one component decides what is seen of another. All fleets are simulated."""

import numpy as np
import pandas as pd
import pytest
from support import codes, warned

import copulife as cl
from copulife.empirical.withdrawal import find_withdrawal

UNITS = 2000


def model(dim):
    return cl.JointModel({"abcd"[j]: cl.Weibull(1.6 + 0.2 * j, 100_000) for j in range(dim)}, cl.Clayton(2, dim))


def until(lives, ends, **options):
    names = list("abcd"[: lives.shape[1]])
    return cl.Lifetimes(np.minimum(lives, ends[:, None]), lives <= ends[:, None], names, **options)


def inspected(lives, ends, gaps):
    ends, before = (np.ceil(ends / gaps) * gaps)[:, None], np.floor(lives / gaps[:, None]) * gaps[:, None]
    failed = lives <= ends
    upper = np.where(failed, before + gaps[:, None], np.inf)
    return cl.Lifetimes(np.where(failed, before, ends), None, ["a", "b"], upper=upper)


def holds(fit, truth, system, t):
    row = cl.SystemReliability(system, fit).curve([t], 0.99).iloc[0]
    return row["ci_low"] < cl.SystemReliability(system, truth).sf(t) < row["ci_high"]


@pytest.fixture(scope="module")
def pair():
    rng = np.random.default_rng(1)
    return model(2).sample(UNITS, rng).to_numpy(), rng.uniform(0, 300_000, UNITS), rng.random(UNITS)


@pytest.mark.long
@pytest.mark.parametrize("cause", ["withdrawal", "truncation"])
def test_four_components_get_a_likelihood_that_holds(cause):
    rng = np.random.default_rng(2)
    lives = model(4).sample(UNITS, rng).to_numpy()
    if cause == "withdrawal":
        data = until(lives, np.where(rng.random(UNITS) < 0.7, lives.min(axis=1), 150_000))
    else:
        entry = rng.uniform(0, 70_000, UNITS)
        seen = lives.min(axis=1) > entry
        data = until(lives[seen], np.full(seen.sum(), 150_000), entry=entry[seen])
    fit = cl.fit(data, families="clayton,gaussian", margins="weibull")
    assert holds(fit, model(4), None, 60_000)
    assert fit.ranking.set_index("family").loc["gaussian", "note"].startswith("left out")
    assert "Gaussian" in warned(fit, "pairs-do-not-hold") and fit.pairs.empty
    assert warned(cl.fit(data.select(["a", "b"]), families="clayton", margins="weibull"), "components-left-out")
    with pytest.raises(cl.DataError, match="pairwise one does not hold"):
        cl.fit(data, families="gaussian", margins="weibull")


def test_an_odometer_read_a_little_later_is_still_a_first_failure(pair):
    lives, _, chance = pair
    fit = cl.fit(until(lives, lives.min(axis=1) + 500 * chance), margins="weibull")
    assert not fit.identified and codes(fit)[0] == "not-identified"


@pytest.mark.slow
@pytest.mark.parametrize("how", ["at the next service", "common inspections", "own inspections"])
def test_leaving_soon_after_a_failure(pair, how):
    lives, ages, chance = pair
    first, gaps = lives.min(axis=1), 10_000 + 40_000 * chance if how == "own inspections" else np.full(UNITS, 20_000)
    if how == "at the next service":
        leaving, staying = until(lives, np.minimum(ages, np.ceil(first / gaps) * gaps)), until(lives, ages)
    else:
        leaving, staying = inspected(lives, np.minimum(ages, first), gaps), inspected(lives, ages, gaps)
    fit = cl.fit(leaving, families="clayton", margins="weibull")
    assert fit.method == "full" and warned(fit, "withdrawal") and holds(fit, model(2), "parallel(a, b)", 60_000)
    assert cl.fit(staying, families="clayton", margins="weibull").method != "full"


def test_a_hidden_cause_of_short_lives_and_short_records_is_not_withdrawal(pair):
    lives, ages, chance = pair
    factor = np.where(chance < 0.5, 0.5, 1.0)
    assert cl.fit(until(lives * factor[:, None], ages * factor), families="clayton").method == "ranks"


def test_withdrawal_that_a_hidden_cause_could_explain_gets_a_warning(pair):
    lives, ages, chance = pair
    ages = ages / 4
    leaving = np.where(chance < 0.6, lives.min(axis=1) + 25_000 * chance, np.inf)
    named = {"families": "clayton", "margins": "weibull"}
    assert warned(cl.fit(until(lives, np.minimum(ages, leaving)), **named), "withdrawal-suspected")
    assert not warned(cl.fit(until(lives, ages), **named), "withdrawal-suspected")


@pytest.mark.slow
def test_the_suspicion_goes_only_where_a_covariate_of_the_fit_is_that_cause(pair):
    lives, ages, chance = pair
    load = np.random.default_rng(3).standard_normal(UNITS)
    factor, leaving = np.exp(0.5 * load), np.where(chance < 0.6, lives.min(axis=1) + 25_000 * chance, np.inf)

    def suspected(lives, ends, covariates):
        data = until(lives, ends, covariates=pd.DataFrame({"load": load}))
        return warned(
            cl.fit(data, families="clayton", margins="weibull", covariates=covariates), "withdrawal-suspected"
        )

    confounded = lives * factor[:, None], ages / 8 * factor
    assert suspected(*confounded, None) and not suspected(*confounded, "load")
    assert suspected(lives, np.minimum(ages / 4, leaving), "load")


def test_clear_withdrawal_in_one_group_settles_a_suspicion_in_another(pair):
    lives, ages, chance = pair
    others, ages = model(2).sample(UNITS, 5).to_numpy() * 3, ages / 4
    leaving = np.minimum(np.where(chance < 0.6, lives.min(axis=1) + 25_000 * chance, np.inf), others.min(axis=1))
    data = until(np.hstack([lives, others]), np.minimum(ages, leaving))
    named = {"families": "clayton", "margins": "weibull"}
    assert warned(cl.fit(data.select(["a", "b"]), **named), "withdrawal-suspected")
    both = cl.fit(data, groups=[("a", "b"), ("c", "d")], **named)
    assert both._groups[0].method == "full" and not warned(both, "withdrawal-suspected")
    assert holds(both, model(2), "parallel(a, b)", 50_000)


@pytest.mark.parametrize(("share", "delay"), [(0.02, 0), (0.1, 5000), (0.0, 0)])
def test_a_small_share_is_found_in_a_large_fleet(share, delay):
    rng = np.random.default_rng(2)
    lives, ages = model(2).sample(60_000, rng).to_numpy(), np.minimum(rng.uniform(0, 300_000, 60_000), 200_000)
    leaving = np.where(rng.random(60_000) < share, lives.min(axis=1) + delay * rng.random(60_000), np.inf)
    found = find_withdrawal(until(lives, np.minimum(ages, leaving))._records.merged())
    assert found.share == pytest.approx(share, rel=0.35)


def test_no_false_alarms_on_rounded_or_limited_records():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        lives, step = model(3).sample(400, rng).to_numpy(), rng.choice([1, 5000, 30_000])
        ends = np.minimum(rng.uniform(0, 400_000, 400), rng.choice([60_000, 150_000]))
        data = cl.Lifetimes(np.ceil(np.minimum(lives, ends[:, None]) / step) * step, lives <= ends[:, None])
        assert cl.fit(data, families="independence", margins="weibull").method == "ranks"


def test_the_user_can_declare_or_deny_it(pair):
    lives, ages, chance = pair
    chosen = {"families": "clayton", "margins": "weibull"}
    declared = cl.fit(until(lives, ages), withdrawal=True, **chosen)
    assert declared.method == "full" and codes(declared)[0] == "withdrawal"
    partly = until(lives, np.where(chance < 0.5, lives.min(axis=1), ages))
    assert [cl.fit(partly, withdrawal=said, **chosen).method for said in (None, False)] == ["full", "ranks"]


@pytest.mark.long
@pytest.mark.parametrize("second", ["withdrawn", "inspected"])
def test_the_bootstrap_keeps_each_groups_own_method(second):
    rng, n = np.random.default_rng(4), 400
    plain, other = (model(2).sample(n, rng).to_numpy() for _ in range(2))
    if second == "withdrawn":
        rest = until(other, np.where(rng.random(n) < 0.8, other.min(axis=1), np.inf))
    else:
        rest = inspected(other, np.full(n, 200_000), np.full(n, 20_000))
    data = cl.Lifetimes(np.hstack([plain, rest._lower]), None, list("abcd"), upper=np.hstack([plain, rest._upper]))
    fit = cl.fit(data, families="clayton", margins="weibull", groups=[("a", "b"), ("c", "d")])
    analytic, resampled = (source.parameters.loc["c.scale"] for source in (fit, fit.bootstrap(40)))
    assert resampled["ci_low"] < analytic["estimate"] < resampled["ci_high"]
    assert resampled["se"] == pytest.approx(analytic["se"], rel=0.4)
