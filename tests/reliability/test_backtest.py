"""The forecast from an earlier day. All fleets but vehicle_field.csv are simulated."""

import numpy as np
import pandas as pd
import pytest
from support import DATASETS, simulated_claims, warned

import copulife as cl
from copulife.assessment.page import assess
from copulife.assessment.request import ReportRequest

NAMED = {"families": "clayton", "margins": "weibull"}
CUT = pd.Timestamp("2026-06-30") - pd.Timedelta(days=360)


@pytest.mark.slow
@pytest.mark.parametrize("odometers", [False, True])
def test_it_uses_only_what_was_known(odometers):
    """Against a fit to the export of that day, and a count of the claims since."""
    fleet = simulated_claims(1, ["delay", "dead_on_arrival"], units=4000)
    claims, sales = fleet.claims(), fleet.sales(odometers)
    data = cl.read_lifetimes(claims, fleet=sales, **fleet.options)
    table = cl.backtest(data, 2, "180 days", **NAMED)
    since = claims[claims["Repair date"] > CUT]
    first = since[since["Repair date"] <= CUT + pd.Timedelta(days=180)]
    assert table["observed"].tolist() == [
        count for own in (first, since) for count in (*own["Part"].value_counts()[["pump", "seal"]], len(own))
    ]

    sold = sales[sales["Sale date"] < CUT].copy()
    if odometers:
        days = (CUT - sold["Sale date"]).dt.days
        sold["Odometer (km)"] *= days / (days + 360)
    known = claims[(claims["Reported date"] <= CUT) & claims["VIN"].isin(sold["VIN"])]
    then = cl.fit(cl.read_lifetimes(known, fleet=sold, **fleet.options | {"end_date": CUT}), **NAMED)
    # Units that were sold within the first period are shared between its two ends.
    days = (sales["Sale date"] - CUT).dt.days
    entering = np.clip(1 - days[days >= 0] / 180, 0, 1).sum()
    expected = cl.forecast(then, 1, "180 days", sales=entering)["expected"]
    assert table["expected"][:3].tolist() == pytest.approx(expected.tolist(), rel=0.01)


def chart(last_months, **options):
    """Ten returns a month from each shipment, and so many in each of the last four months."""
    returns = np.triu(np.tile([10.0] * 8 + [last_months] * 4, (12, 1)))
    months = pd.period_range("2025-01", periods=13, freq="M").astype(str)
    table = pd.DataFrame(np.where(returns > 0, returns, np.nan), columns=months[1:])
    shipped = pd.DataFrame({"Month": months[:-1], "Shipped": 100_000})
    return cl.read_lifetimes(pd.concat([shipped, table], axis=1), layout="nevada", **options)


def test_a_steady_chart_by_hand():
    table = cl.backtest(chart(10), 4, margins="exponential").query("component == 'all'")
    assert table["observed"].tolist() == [90, 190, 300, 420]
    assert table["cumulative"].tolist() == pytest.approx([90, 190, 300, 420], rel=2e-3)
    assert not warned(table.attrs["warnings"], "backtest-missed")


def test_the_latest_months_are_cut_to_what_is_reported():
    """Within a month, a lognormal delay with a median of one month lets in 0.216 of that month's repairs."""
    last = cl.backtest(chart(10, delay="1 month"), 1, margins="exponential").iloc[-1]
    plain = cl.backtest(chart(10), 1, margins="exponential").iloc[-1]
    assert 0.216 < last["expected"] / plain["expected"] < 0.216 * 1.2
    assert last["cumulative_high"] - last["cumulative_low"] > 2 * 1.96 * np.sqrt(last["expected"])


@pytest.mark.slow
def test_the_report_opens_with_a_miss():
    fit = cl.fit(chart(20), margins="exponential")
    found = assess(ReportRequest.checked(fit, cl.SystemReliability(None, fit), None, level=0.95))
    assert found.notices[0].code == "backtest-missed" and found.tables["backtest"]["observed"].iloc[-1] == 840


def test_bad_questions():
    with pytest.raises(cl.DataError, match="fewer --periods"):
        cl.backtest(chart(10), 24)
    with pytest.raises(cl.DataError, match="option of fit"):
        cl.backtest(chart(10), 4, warranty="none")


def test_the_command(run):
    files = DATASETS / "warranty_claims.csv", "--fleet", DATASETS / "warranty_sales.csv"
    found = run(
        "backtest",
        *files,
        "--end-date",
        "2025-12-31",
        "--margins",
        "weibull",
        "--families",
        "clayton",
        "--periods",
        "1",
        "--json",
    ).json
    claims = pd.read_csv(files[0], parse_dates=["Repair date"])
    assert found["backtest"][-1]["observed"] == (claims["Repair date"] >= "2025-12-01").sum()


@pytest.mark.slow
@pytest.mark.parametrize("months", [6, 9, 12])
def test_the_field_cuts_are_warned_of(real_data, months):
    data = cl.read_lifetimes(real_data / "vehicle_field.csv", usage="claims")
    warnings = cl.backtest(data, months, margins="weibull").attrs["warnings"]
    assert warned(warnings, "backtest-missed") and any("beyond those in the records" in text for text in warnings)
