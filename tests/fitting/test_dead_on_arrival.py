"""Failures at 0. All fleets are simulated."""

import json
import math

import numpy as np
import pytest
from support import warned

import copulife as cl

UNITS = 2000


def with_zeros(a, b, both):
    """Exponential lives in months, of which so many are dead on arrival."""
    lives = np.random.default_rng(0).exponential(100, (UNITS, 2))
    lives[: a + both, 0] = lives[a : a + both + b, 1] = 0
    return cl.Lifetimes(np.minimum(lives, 30), lives <= 30, ["a", "b"], unit="months")


def fitted(*counts):
    return cl.fit(with_zeros(*counts), families="independence", margins="exponential")


@pytest.fixture(scope="module")
def apart():
    return fitted(40, 20, 0)


def test_the_shares_are_binomial(apart):
    row = apart.parameters.loc["dead[a].share"]
    assert (row["estimate"], row["se"]) == pytest.approx((0.02, math.sqrt(0.02 * 0.98 / UNITS)), rel=1e-6)
    assert warned(apart, "failed-at-zero") and not warned(apart, "missing-lives")
    assert cl.read_lifetimes(apart.data.to_frame()) == apart.data


def test_every_measure_by_hand(apart):
    a, b = (1 / apart.model.margins[name].scale for name in "ab")
    series, alive = cl.SystemReliability(None, apart), 0.98 * 0.99
    assert series.sf([0, 10]) == pytest.approx(alive * np.exp([0, -10 * (a + b)]), rel=1e-12)
    assert series.mttf() == pytest.approx(alive / (a + b), rel=1e-7)
    assert series.b_life([1, 10]) == pytest.approx([0, math.log(alive / 0.9) / (a + b)], rel=1e-9)
    assert series.given_survival(0).sf(10) == pytest.approx(math.exp(-10 * (a + b)), rel=1e-6)
    assert series.nonparametric().loc[0, ["time", "unreliability"]].tolist() == pytest.approx([0, 0.03])
    importance = series.importance(10)
    assert importance["birnbaum"].to_dict() == pytest.approx(
        {"a": 0.99 * math.exp(-10 * b), "b": 0.98 * math.exp(-10 * a)}
    )
    assert importance["cause"].sum() == pytest.approx(1)
    parallel = cl.SystemReliability("parallel(a, b)", apart)
    assert parallel.cdf(0) == pytest.approx(0.02 * 0.01)
    assert parallel.given_survival(5, {"a": 2}).sf(10) == pytest.approx(math.exp(-10 * b))


def test_the_band_at_zero_and_a_life_near_it(apart):
    system = cl.SystemReliability("a", apart)
    low, high = system.curve([0]).loc[0, ["unreliability_low", "unreliability_high"]]
    assert (low, high) == pytest.approx(0.02 * np.exp(np.array([-1.96, 1.96]) / math.sqrt(40)), rel=0.03)
    early, near = system.lives([1, 1.9]).iloc[:2].itertuples()
    assert (early.estimate, early.ci_low, early.ci_high, near.estimate, near.ci_low) == (0, 0, 0, 0, 0)
    assert system.curve([near.ci_high]).loc[0, "unreliability_low"] == pytest.approx(0.019, rel=0.01)


def test_new_sales_bring_their_share(apart):
    with_sales, without = (cl.forecast(apart, 1, sales=sales).loc[0, "expected"] for sales in (1000, 0))
    worn = -math.expm1(-1 / apart.model.margins["a"].scale)
    assert with_sales - without == pytest.approx(1000 * (0.02 + 0.98 * worn), rel=1e-6)


def test_parts_that_are_dead_together(tmp_path):
    fit = fitted(10, 0, 30)
    assert not fit.model.shocks and not warned(fit, "shock")
    for system, dead in (("parallel(a, b)", 30), ("a", 40), ("b", 30)):
        assert cl.SystemReliability(system, fit).cdf(0) == pytest.approx(dead / UNITS)
    assert cl.SystemReliability("parallel(a, b)", fit).curve([0]).loc[0, "independent"] == pytest.approx(
        1 - 0.02 * 0.015
    )
    fit.model.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["version"] == 3 and cl.load_model(path) == fit.model
    assert (fit.model.simulate(20_000, seed=1).to_frame()["b_time [months]"] == 0).mean() == pytest.approx(
        0.015, abs=0.003
    )


def test_a_pair_by_chance_has_no_event():
    assert list(fitted(60, 60, 2).model._dead) == ["dead[a]", "dead[b]"]


@pytest.mark.slow
def test_the_bootstrap_draws_the_shares(apart):
    row = apart.bootstrap(40).parameters.loc["dead[a].share"]
    assert row["se"] == pytest.approx(math.sqrt(0.02 / UNITS), rel=0.35)
