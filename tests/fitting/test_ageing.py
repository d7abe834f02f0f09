"""Parts that age by the calendar. All fleets are simulated."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats
from support import simulated_claims, warned

import copulife as cl

MEAN = "20939 km/year"
NAMED = {"families": "clayton", "margins": "weibull"}
FIXTURE = Path(__file__).parents[1] / "model" / "version_3_ageing.json"


def over_rates(function, median, sigma):
    def integrand(z):
        return function(median * math.exp(sigma * z)) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    return integrate.quad(integrand, -9, 9)[0]


def read(fleet, odometers=False, **options):
    return cl.read_lifetimes(fleet.claims(), fleet=fleet.sales(odometers), **fleet.options, **options)


@pytest.fixture(scope="module")
def calendar():
    fleet = simulated_claims(1, ["calendar_ageing"], units=6000)
    return fleet, cl.fit(read(fleet, usage=MEAN), **NAMED)


def test_a_model_file_by_hand():
    model = cl.load_model(FIXTURE)
    pump = cl.SystemReliability("pump", model)
    # By the calendar the scale is 15 years, whatever the rate.
    assert pump.in_months().sf(36) == pytest.approx(0.998 * math.exp(-((3 / 15) ** 2)), rel=1e-12)
    worn = over_rates(lambda rate: -math.expm1(-((60_000 / 15 / rate) ** 2)), 20_000, 0.5)
    assert model.margins["pump"].cdf(60_000) == pytest.approx(worn, rel=1e-4)
    assert pump.cdf(60_000) == pytest.approx(0.002 + 0.998 * worn, rel=1e-4)
    assert (model.sample(40_000, seed=1)["pump"] <= 60_000).mean() == pytest.approx(pump.cdf(60_000), abs=0.005)


def test_the_powers_and_the_curve(calendar):
    fleet, fit = calendar
    assert warned(fit, "calendar-ageing")
    assert ((fit.effects["ci_low"] < 1) & (fit.effects["ci_high"] > 1) & (fit.effects["ci_low"] > 0.4)).all()
    row = cl.SystemReliability(None, fit).curve([60_000]).iloc[0]
    assert row["unreliability_low"] < fleet.share_failed(60_000) < row["unreliability_high"]


def test_nothing_is_taken_from_a_released_program(calendar, tmp_path):
    fit = calendar[1]
    pump, system = fit.model.margins["pump"], cl.SystemReliability("pump", fit)
    assert 1 < pump.shape < 3 and pump.cdf(40_000) == pytest.approx(system.cdf(40_000), rel=1e-9)
    assert len(system.nonparametric()) and 0 < system.in_months().cdf(24) < 1
    fit.model.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["version"] == 3 and cl.load_model(path) == fit.model


def test_the_likelihood_against_a_fine_sum():
    fleet = simulated_claims(2, ["calendar_ageing"], units=5000)
    claims, sales = fleet.claims().query("Part == 'pump'"), fleet.sales()
    fit = cl.fit(cl.read_lifetimes(claims, fleet=sales, usage=MEAN, **fleet.options), margins="weibull")
    life, usage, records = fit.model.margins["pump"], fit.model._usage, fit.data._records
    (covariate,), (power,) = life.covariates, life.coefficients.values()

    def weibull(rate):
        return life.shape, 0, life.scale * (rate / math.exp(covariate.origin)) ** power

    failed, rates = records.failed[:, 0], records.service.rates
    loglik = stats.weibull_min.logpdf(records.upper[failed, 0], *weibull(rates[failed])).sum()
    loglik += stats.norm.logpdf(np.log(rates[failed]), math.log(usage.median), usage.sigma).sum()
    ages, counts = np.unique(np.minimum(records.service.age[~failed], 3), return_counts=True)
    scores = np.linspace(-6, 6, 801)
    every = usage.median * np.exp(usage.sigma * scores)
    hazards = (np.minimum(np.outer(ages, every), 60_000) / weibull(every)[2]) ** life.shape
    loglik += counts @ np.log(np.average(np.exp(-hazards), axis=1, weights=stats.norm.pdf(scores)))
    assert fit.ranking["loglik"].item() == pytest.approx(loglik, abs=0.05)


def test_with_odometers_and_without_the_test(calendar):
    data = read(calendar[0], odometers=True)
    effects = cl.fit(data, **NAMED).effects
    assert len(effects) == 2 and (np.abs(effects["estimate"] - 1) < 3 * effects["se"]).all()
    assert cl.fit(data, covariates=[], **NAMED).effects.empty


def test_wear_by_distance_is_left_as_it_is():
    fleet = simulated_claims(1, units=6000)
    assert cl.fit(read(fleet, usage=MEAN), **NAMED).effects.empty
    fit = cl.fit(read(fleet), **NAMED)
    assert "by the calendar instead" in warned(fit, "usage-assumed")
    # Claims alone tilt the rates' distribution and the lives by factors that cancel in the fleet's curve.
    (ratio,) = (notice.facts["by_calendar"] for notice in fit._notices if notice.code == "usage-assumed")
    assert ratio == pytest.approx(1, abs=0.05)
