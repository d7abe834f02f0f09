"""Forecasts of repeats, against closed forms and simulated fleets."""

import functools
import runpy

import numpy as np
import pytest
from scipy import stats
from support import ROOT, warned

import copulife as cl
from copulife.model.replacement import ReplacementLife
from copulife.reliability.claims.repeat_paths import Paths, Start

FLEETS = runpy.run_path(str(ROOT / "benchmarks" / "repeat_fleets.py"))
NAMED = {"margins": "weibull", "families": "independence", "batches": False, "covariates": []}


def futures(life, age, ages):
    """Of parts that were put in at that age, with the frailty's prior."""
    ones = np.ones(8000)
    start = Start(age * ones, ones, age * ones, life.virtual_age * age * ones, *[ones / life.frailty] * 2)
    paths = Paths(life, start)
    return [paths.advance(end * ones) for end in ages]


def test_minimal_repair_with_frailty_is_negative_binomial():
    ((compensator, counts),) = futures(ReplacementLife(2, 100, 1 - 1e-12, 0.5), 100, [200])
    mean = 2**2 - 1
    assert compensator.mean() == pytest.approx(mean, rel=0.01)
    assert counts.var() == pytest.approx(mean + 0.5 * mean**2, rel=0.05)
    assert np.mean(counts == 0) == pytest.approx(stats.nbinom(2, 1 / (1 + 0.5 * mean)).pmf(0), rel=0.02)


def test_renewal_solves_the_renewal_equation():
    """M(t) = F(t) + the integral of M(t - s) dF(s), by the midpoint rule."""
    share = stats.weibull_min(3, scale=100).cdf(np.arange(401.0))
    steps, renewals = np.diff(share), np.zeros(401)
    for t in range(1, 401):
        renewals[t] = share[t] + steps[:t] @ (renewals[t:0:-1] + renewals[t - 1 :: -1][:t]) / 2
    found = [own[0].mean() for own in futures(ReplacementLife(3, 100, 1e-12, 1e-9), 500, [550, 650, 900])]
    assert found == pytest.approx(renewals[[50, 150, 400]], rel=0.01)


@functools.cache
def fleet():
    return FLEETS["RepeatFleet"](0, 2000, frailty=1.0, minimal_repair=True)


def fit_of(claims, **options):
    return cl.fit(cl.read_lifetimes(claims, fleet=fleet().sales(True), **fleet().options, **options), **NAMED)


@functools.cache
def whole():
    return fit_of(fleet().claims())


def test_the_forecast_holds_what_came():
    for warranty, limits in ((None, FLEETS["WARRANTY"]), ("60 months, 100000 km", FLEETS["EXTENDED"])):
        table = cl.forecast(whole(), 2, "6 months", warranty).query("component == 'all'")
        last, (claims, cost, repeats) = table.iloc[-1], fleet().coming(12, limits)
        assert last["cumulative_low"] <= claims <= last["cumulative_high"]
        assert last["cost_cumulative_low"] <= cost <= last["cost_cumulative_high"]
        assert table["repeats"].sum() == pytest.approx(last["cumulative_repeats"]) == pytest.approx(repeats, rel=0.25)


@pytest.mark.slow
def test_the_units_add_up():
    units, total = cl.forecast(whole(), 1, "12 months", by="unit"), cl.forecast(whole(), 1, "12 months").iloc[-1]
    assert units["expected"].sum() == pytest.approx(total["cumulative"])
    assert (units["expected"] >= units["probability"]).all() and units["expected"].sum() > 1.1 * units[
        "probability"
    ].sum()


@pytest.mark.slow
def test_first_failures_alone_and_no_jump_at_the_first_repeat():
    claims = fleet().claims()
    repeats = np.flatnonzero(claims.duplicated(["VIN", "Part"]))
    first, none, one = (
        cl.forecast(fit, 1, "12 months")
        for fit in (fit_of(claims, repeats="first"), fit_of(claims.drop(repeats)), fit_of(claims.drop(repeats[1:])))
    )
    assert (
        first.iloc[:, :6].equals(none.iloc[:, :6])
        and "repeats" not in first
        and warned(first.attrs["warnings"], "repeated-rows")
    )
    assert one["cumulative"].iloc[-1] == pytest.approx(none["cumulative"].iloc[-1], abs=2)


def test_a_log_of_exponential_lives_is_a_poisson_process():
    log = FLEETS["RepeatLog"](0, 30, shapes=(1.0,), scales=(50.0,), planned=100.0)
    table = cl.forecast(cl.fit(log.table(), margins="exponential"), 1, "365 days")
    last, mean = table.iloc[-1], 30 * 365 / 50
    assert last["cumulative"] == pytest.approx(mean, rel=0.1) and last["repeats"] == pytest.approx(last["cumulative"])
    # The records cover four years, so the rate's error adds a quarter to the count's own variance.
    width = 2 * 1.96 * np.sqrt(1.25 * mean)
    assert last["cumulative_high"] - last["cumulative_low"] == pytest.approx(width, rel=0.25)
    assert warned(table.attrs["warnings"], "planned-not-forecast")
