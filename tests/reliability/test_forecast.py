import json

import numpy as np
import pandas as pd
import pytest
import support
from scipy import stats
from typer.testing import CliRunner

import copulife as cl
from copulife.cli import app
from copulife.reliability.claims import scope
from copulife.reliability.claims.forecast import Forecast, added_by

pytestmark = pytest.mark.usefixtures("rough_pictures")

REFERENCE = support.reference("forecasts.json")
COLUMNS = ["expected", "cumulative", "cumulative_low", "cumulative_high"]


def total(table):
    return table[table["component"] == "all"]


@pytest.mark.slow
def test_the_fleet_s_next_year(fleet):
    for fit in (fleet.dated, fleet.measured):
        table = cl.forecast(fit)
        assert list(table) == ["period", "component", *COLUMNS, *(f"cost_{name}" for name in COLUMNS)]
        last, costs = table.tail(3).set_index("component"), fleet.claims.groupby("Part")["Cost"].mean()
        for part, claims in fleet.reference["claims_in_the_next_12_months"].items():
            assert last.loc[part, "cumulative_low"] < claims < last.loc[part, "cumulative_high"]
            assert last.loc[part, "cost_cumulative"] == pytest.approx(costs[part] * last.loc[part, "cumulative"])
        assert total(table)["expected"].sum() == pytest.approx(last["cumulative"].iloc[:2].sum())
    assert table.equals(cl.forecast(fit)) and "first failure" in table.attrs["counted"]


@pytest.mark.slow
@pytest.mark.parametrize(("limits", "months", "km"), [(None, 36, 60_000), ("5 years, 90000 km", 60, 90_000)])
def test_against_the_model_s_own_fleets(fleet, limits, months, km):
    """Vehicles are simulated for each sale date, and kept if they made no claim, as the real ones did."""
    fit, rng = fleet.dated, np.random.default_rng(0)
    clean = fit.data._records.take(fit.data._records.service.unknown)
    ages = np.tile(clean.service.age, 150)
    rates, lives = fit.model._usage.rates(rng.standard_normal(len(ages))), fit.model.sample(len(ages), rng).to_numpy()
    kept = lives.min(axis=1) > np.minimum(rates * np.minimum(ages, 3), 60_000)
    ends = np.minimum(rates * np.minimum(ages + 1, months / 12), km)
    claims = (lives > (rates * ages)[:, None]) & (lives <= ends[:, None]) & kept[:, None]
    # Each of the 11,495 vehicles counts once, however many of its copies are kept.
    wanted = (claims.reshape(150, -1, 2).sum(axis=0) / kept.reshape(150, -1, 1).sum(axis=0)).sum(axis=0)
    found = Forecast(fit, scope.outlook(fit.data._records, 12, None, limits, 0))
    found.fleet = type(found.fleet)(clean, found.outlook, found.exposure(fit.model))
    assert found._fine[0][:, -1] == pytest.approx(wanted, rel=0.025)


def test_a_claim_for_one_part_raises_the_other_s_chance():
    fit = cl.fit(support.fleet(cl.Clayton(2), 400, censor_at=500), families="clayton", margins="weibull")
    (a, b), theta, (lives, failed) = fit.model.margins.values(), fit.model.copula.theta, support.arrays(fit.data)

    def copula(u, v):
        return (u**-theta + v**-theta - 1) ** (-1 / theta)

    def given(u, v):
        return (copula(u, v) / u) ** (theta + 1)

    u, now, then = a.cdf(lives[failed[:, 0] & ~failed[:, 1], 0]), b.cdf(500), b.cdf(700)
    after_claim = (given(u, then) - given(u, now)) / (1 - given(u, now))
    both = [1 - a.cdf(500) - v + copula(a.cdf(500), v) for v in (now, then)]
    wanted = after_claim.sum() + (~failed).all(axis=1).sum() * (1 - both[1] / both[0])
    assert cl.forecast(fit, 2, 100).set_index(["period", "component"]).loc[(2, "b"), "cumulative"] == pytest.approx(
        wanted
    )


@pytest.mark.slow
def test_the_count_s_own_noise_allows_for_dependence():
    """New units alone can claim, and the fit is on so many that its error is nothing."""
    model = cl.JointModel({"a": cl.Weibull(1, 10), "b": cl.Weibull(1, 10)}, cl.Clayton(3))
    data = cl.Lifetimes(model.sample(1500, 1), counts=np.full(1500, 10**5))
    fit = cl.fit(data, families="clayton", margins="exponential", method="ifm")
    table = cl.forecast(fit, 1, 2, sales=2000).set_index("component")
    p, q = (margin.cdf(2) for margin in fit.model.margins.values())
    assert table.loc["a", COLUMNS[2:]].tolist() == pytest.approx(stats.binom(2000, p).ppf([0.025, 0.975]), abs=1.5)
    spread = np.sqrt(2000 * (p * (1 - p) + q * (1 - q) + 2 * (fit.model.copula.cdf([p, q]) - p * q)))
    assert np.ptp(table.loc["all", COLUMNS[2:]]) == pytest.approx(2 * 1.96 * spread, rel=0.03)


@pytest.mark.slow
def test_an_extension_adds_the_difference_and_a_shorter_warranty_takes_away(fleet):
    fit = fleet.measured
    own, longer, shorter = (cl.forecast(fit, 6, warranty=limits) for limits in (None, "48 months, 80000 km", "1 year"))
    added = added_by(fit, scope.outlook(fit.data._records, 6, None, "48 months, 80000 km", 0), 0.95, 0)
    assert added["cumulative"].iloc[-1] == pytest.approx((longer["cumulative"] - own["cumulative"]).iloc[-1], rel=0.02)
    assert (shorter["cumulative"] < own["cumulative"]).all()
    assert support.warned(longer.attrs["warnings"], "forecast-extrapolated") and not own.attrs["warnings"]
    over = cl.fit(cl.Lifetimes([3, 5, 9], [1, 1, 0], counts=[20, 20, 90], unit="months"), margins="exponential")
    assert not cl.forecast(over, 2, warranty="6 months")[COLUMNS].to_numpy().any()
    assert total(cl.forecast(fit, 4, pd.Timedelta(days=366)))["expected"].iloc[-1] == 0


def test_sales_follow_the_curve_against_months(fleet):
    fit = fleet.dated
    sold = cl.forecast(fit, 3, "1 year", "none", [1000, 0, 500]), cl.forecast(fit, 3, "1 year", "none")
    failed = cl.SystemReliability("pump", fit).in_months().cdf([36, 12])
    assert (sold[0]["cumulative"] - sold[1]["cumulative"]).iloc[-3] == pytest.approx(failed @ [1000, 500], rel=1e-3)


def test_few_failures_and_first_failures(monkeypatch):
    monkeypatch.setattr("copulife.reliability.claims.forecast._REPLICATES", 50)
    data = support.fleet(cl.Independence(2), 60, censor_at=300, first_failure=True)
    table = cl.forecast(cl.fit(data, margins="exponential"), 1, 100)
    assert "parametric bootstrap" in table.attrs["method"] and support.warned(table.attrs["warnings"], "ended-units")
    lives, failed = support.arrays(data)
    chances = -np.expm1(-100 * failed.sum(axis=0) / lives.sum(axis=0))
    assert table["cumulative"][:2].tolist() == pytest.approx((~failed).all(axis=1).sum() * chances, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs the units' ages"),
        ({"step": 5, "warranty": "3 years"}, "needs the units' ages"),
        ({"step": 0}, "above 0"),
        ({"step": 5, "periods": 0}, "periods"),
        ({"step": 5, "periods": 10**6}, "at most 600"),
        ({"step": 5, "sales": [1, 2]}, "each of the 12"),
        ({"step": 5, "sales": -1}, "sales"),
        ({"step": 5, "level": 95}, "level"),
    ],
)
def test_bad_questions(options, message):
    fit = cl.fit(cl.Lifetimes([3, 5, 8, 9], [1, 1, 1, 0], counts=[20] * 4, unit="km"), margins="weibull")
    with pytest.raises(cl.DataError, match=message):
        cl.forecast(fit, **options)


@pytest.mark.long
def test_published_forecasts(real_data, monkeypatch):
    cage, wanted = cl.fit(real_data / "bearing_cage.csv", margins="weibull"), REFERENCE["bearing_cage"]
    row = cl.forecast(cage, 1, 300, level=0.9).iloc[-1]
    assert row["expected"] == pytest.approx(wanted["expected_in_300_hours"], rel=1e-5)
    assert row[COLUMNS[2:]].tolist() == pytest.approx(
        [wanted["quantiles_direct_bootstrap"][q] for q in ("0.05", "0.95")], abs=1
    )

    # The rest are expected claims, which do not depend on the replicates.
    monkeypatch.setattr("copulife.reliability.claims.forecast._REPLICATES", 20)
    fit, wanted = cl.fit(real_data / "compressors.csv", margins="weibull"), REFERENCE["compressors"]
    found = total(cl.forecast(fit, 5, sales=1000))["cumulative"].tolist()
    assert found == pytest.approx(wanted["expected_cumulative_months_1_to_5"], rel=1e-5)
    for limits, key in ((None, ""), ("12 months", "_12_month_warranty")):
        found = cl.forecast(fit, 5, warranty=limits)["cumulative"].iloc[-1]
        assert found == pytest.approx(wanted[f"expected_5_months_without_new_sales{key}"], rel=1e-5)

    for ages, key in (("whole", "ml_exact_ages"), ("intervals", "ml_intervals")):
        fit = cl.fit(cl.read_lifetimes(real_data / "nevada_small.csv", month_ages=ages), margins="weibull")
        assert cl.forecast(fit, 1)["expected"][0] == pytest.approx(
            REFERENCE["nevada_small"][key]["expected_in_october"], rel=1e-5
        )


@pytest.mark.long
def test_command_line(fleet, tmp_path):
    fleet.sales.to_csv(tmp_path / "sales.csv", index=False)
    files = [str(fleet.folder / "claims.csv"), "--fleet", str(tmp_path / "sales.csv"), "--end-date", "2026-06-30"]
    common = [*files, "--warranty", "36 months, 60000 km", "--families", "clayton", "--margins", "weibull", "--json"]

    def run(command, *more):
        return json.loads(CliRunner().invoke(app, [command, *common, *more], catch_exceptions=False).stdout)

    found, wanted = run("forecast", "--extend", "48 months"), cl.forecast(fleet.dated, warranty="48 months")
    pd.testing.assert_frame_equal(pd.DataFrame(found["forecast"]), wanted, rtol=1e-6)
    assert 0 < found["added"][-1]["cumulative"] < found["forecast"][-1]["cumulative"]
    at_two_years = cl.SystemReliability(None, fleet.dated).in_months().sf(24)
    assert run("curve", "--at", "2 years")["curve"][0]["reliability"] == pytest.approx(at_two_years)
    report = run("report", "-o", str(tmp_path / "page.html"))
    assert report["months"][1]["reliability"] == pytest.approx(at_two_years) and len(report["forecast"]) == 36
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "expect 177 claims" in page and "by age and mileage" in page and support.FAILED_PART not in page
