"""Fits and forecasts with a batch, a season, a campaign or a surge. All fleets are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, codes, simulated_claims, warned

import copulife as cl
from copulife.assessment.sections import cohorts
from copulife.reporting.sections.cohorts import lay_out

NAMED = {"families": "clayton", "margins": "weibull"}


def fitted(fleet, marked=False, **options):
    claims = fleet.claims(marked, sale_dates=True)
    return cl.fit(cl.read_lifetimes(claims, fleet=fleet.monthly_sales(), **fleet.options), **NAMED, **options)


def forecast(fit, months=12, part="pump", **options):
    row = cl.forecast(fit, 1, f"{months} months", **options).set_index("component").loc[part]
    return row[["cumulative_low", "cumulative", "cumulative_high"]].to_numpy(dtype=float)


def months_of(fit):
    """The first and the last month of the only batch."""
    (name,) = fit.effects.index
    return tuple(name.removeprefix("pump.sold[").removesuffix("]").split(" to "))


@pytest.fixture(scope="module")
def recent():
    fleet = simulated_claims(3, ["recent_batch"])
    return fleet, fitted(fleet)


@pytest.mark.long
def test_a_recent_batch_is_named_fitted_and_forecast(recent):
    fleet, fit = recent
    effect = fit.effects.iloc[0]
    # The truth is November to January, of which the last month has had few claims yet.
    assert months_of(fit) in [("2025-11", last) for last in ("2025-12", "2026-01", "2026-02")]
    # Five times the hazard of a Weibull with a shape of 1.8.
    assert effect["ci_low"] < -np.log(5) / 1.8 < effect["ci_high"] < 0
    assert effect["se"] > 0 and effect["p_value"] < 0.01
    assert "units sold from November" in effect["meaning"]
    assert codes(fit)[0] == "bad-batch"
    low, middle, high = forecast(fit)
    assert low < fleet.coming(12, "pump") < high
    by_unit = cl.forecast(fit, by="unit")
    assert by_unit.query("component == 'pump'")["expected"].sum() == pytest.approx(middle, rel=0.01)
    assert warned(by_unit.attrs["warnings"], "bad-batch") and warned(by_unit.attrs["warnings"], "usage-assumed")
    pooled = fitted(fleet, batches=False)
    assert pooled.effects.empty and forecast(pooled)[2] < fleet.coming(12, "pump")


def test_other_ends_of_the_batch_are_in_the_ensemble(recent):
    members = recent[1].model._ensemble.members
    assert len({member.model.margins["pump"]._covariates for member in members}) > 1
    assert sum(member.weight for member in members) == pytest.approx(1)


def test_a_batch_takes_no_feature_away(recent, tmp_path):
    fleet, fit = recent
    margin, km = fit.model.margins["pump"], np.array([1e-6, 6e4, 5e5])
    share = fleet.sales()["Sale date"].dt.strftime("%Y-%m").between(*months_of(fit)).mean()
    scales = margin.scale * np.exp([0, fit.effects["estimate"].iloc[0]])
    parts = stats.weibull_min(margin.shape, scale=scales)
    np.testing.assert_allclose(margin.cdf(km), parts.cdf(km[:, None]) @ [1 - share, share], rtol=1e-10)
    np.testing.assert_allclose(margin.pdf(km), parts.pdf(km[:, None]) @ [1 - share, share], rtol=1e-10)
    assert margin.mean() == pytest.approx(parts.mean() @ [1 - share, share])
    np.testing.assert_allclose(margin.ppf(margin.cdf(km)), km)
    assert (fit.model.sample(20_000, 1)["pump"] < 2e5).mean() == pytest.approx(margin.cdf(2e5), abs=0.015)
    assert not fit.model.simulate(10, 1)._records.table.names

    system = cl.SystemReliability(None, fit)
    curve = system.curve([6e4])
    assert curve["unreliability_low"][0] < fleet.share_failed(6e4) < curve["unreliability_high"][0]
    assert len(system.nonparametric())
    assert cl.SystemReliability("pump", fit.model.at({})).curve([6e4])["unreliability"][0] == pytest.approx(
        margin.cdf(6e4)
    )
    fit.model.save(path := tmp_path / "model.json")
    assert json.loads(path.read_text())["version"] == 3
    pd.testing.assert_frame_equal(cl.SystemReliability(None, cl.load_model(path)).curve([6e4]), curve)


def test_a_model_file_with_runs_opens():
    model = cl.load_model(ROOT / "tests" / "model" / "version_3_runs.json")
    wanted = 0.9 * -np.expm1(-0.25) + 0.1 * -np.expm1(-1)
    assert model.margins["pump"].cdf(50) == pytest.approx(wanted)
    assert cl.SystemReliability("pump", model).curve([50])["unreliability"][0] == pytest.approx(wanted)


def test_the_page_has_the_batch(recent):
    found = cohorts.gather(type("Request", (), {"fit": recent[1]}))
    heat_map, curves = found.parts[0].heat_map.result(), found.parts[0].curves.result()
    ((first, last),) = heat_map.batches
    assert (heat_map.cohorts[first], heat_map.cohorts[last]) == months_of(recent[1])
    assert heat_map.ratios[first + 1, -2] > 2
    batch = found.batches[0]
    assert curves[-1].per_thousand[-1] > 1000 * batch.claims / (batch.claims + batch.in_service)
    found.parts.pop()
    assert not lay_out(found).failures


def test_units_yet_to_be_sold_belong_to_the_latest_run():
    fit = fitted(simulated_claims(1, ["design_change"]))
    added = forecast(fit, sales=1e6)[1] - forecast(fit)[1]
    margin, usage = fit.model.margins["pump"], fit.model._usage
    rates = stats.lognorm(usage.sigma, scale=usage.median).ppf((np.arange(2000) + 0.5) / 2000)
    latest = stats.weibull_min(margin.shape, scale=margin.scale * np.exp(fit.effects["estimate"].iloc[0]))
    assert added == pytest.approx(1e6 * latest.cdf(np.minimum(rates, 60_000)).mean(), rel=0.01)


def test_a_season_enters_the_forecast():
    fleet = simulated_claims(1, ["season"])
    table = cl.forecast(fitted(fleet)).query("component == 'pump'")
    assert table["cumulative_low"].iloc[2] < fleet.coming(3, "pump") < table["cumulative_high"].iloc[2]
    # The truth is 1.8 times the mean in July, and 0.2 in January.
    assert table["expected"].iloc[0] > 4 * table["expected"].iloc[6]


def test_a_surge_stays_under_todays_limits_and_out_of_an_extension():
    fleet = simulated_claims(1, ["surge"])
    fit = fitted(fleet)
    for limits, text in (((36, 60_000), None), ((60, 100_000), "60 months, 100000 km")):
        low, _, high = forecast(fit, part="all", warranty=text)
        assert low < fleet.coming(12, limits=limits) < high < 1.3 * low


@pytest.mark.parametrize("marked", [True, False])
def test_a_campaign_is_not_extrapolated(marked):
    fleet = simulated_claims(1, ["campaign"])
    fit, types = fitted(fleet, marked), fleet.claims(marked=True)["Claim type"]
    assert fit.data.summary["failed"].sum() == ((types == "repair") | (not marked)).sum()
    assert bool(warned(fit, "claims-spike")) != marked
    assert not warned(fit, "late-reporting") and not warned(fit, "unaccounted")
    low, _, high = forecast(fit)
    assert low < fleet.coming(12, "pump") < high < 1.5 * low


def test_campaign_work_by_hand():
    """B's pump failed after the campaign had replaced it, C's before; and the clip was only ever recalled."""
    claims = pd.DataFrame(
        {
            "VIN": list("ABBCCD"),
            "Part": ["pump"] * 5 + ["clip"],
            "Mileage (km)": [100, 200, 500, 300, 400, 50],
            "Claim type": ["Recall", "Service campaign", "Repair", "Non-recall", "Recall", "Recall"],
            "Cost": [1, 2, 4, 8, 16, 32],
        }
    )
    data = cl.read_lifetimes(claims, fleet=pd.DataFrame({"VIN": list("ABCD"), "Mileage (km)": 1000}))
    records = data._records
    assert data.components == ("pump",) and warned(data, "campaign-only") and not warned(data, "unaccounted")
    assert records.lower[:, 0].tolist() == [100, 200, 300, 1000]
    assert records.failed[:, 0].tolist() == [False, False, True, False]
    assert records.replacements.failed.tolist() == [False, False, True, True, False]


@pytest.mark.slow
def test_the_bootstrap_draws_the_ends_too():
    fleet = simulated_claims(1, ["recent_batch"])
    resampled = cl.fit(cl.read_lifetimes(fleet.nevada()), margins="weibull").bootstrap(40)
    assert len({member.model.margins["life"]._covariates for member in resampled.model._ensemble.members}) > 1
    assert resampled.effects["ci_high"].iloc[0] < 0
