"""Claims that are reported late. All fleets are simulated."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest
from support import simulated_claims, warned

import copulife as cl
from copulife.data.delay.distribution import of_delays
from copulife.data.service import DAY

LATE = simulated_claims(2, ["delay"], units=4000)
CLAIMS, SALES = LATE.claims(), LATE.sales()


def read(claims=CLAIMS, **options):
    return cl.read_lifetimes(claims, fleet=SALES, **LATE.options | options)


def mean_days(data):
    return data._records.service.delay.strata.mean() / DAY


def test_truncated_delays_by_hand():
    """Of the claims that could show a delay of 2 days, half do. The rest are 0 and 1 alike, so the mean is 1.25."""
    delays, windows = np.array([0, 1, 0, 1, 2]), np.array([1, 1, 400, 400, 400])
    found = of_delays(delays * DAY, windows * DAY, np.array([900, 900, 500, 500, 1000]), 0.0)
    assert found.strata.mean() / DAY == pytest.approx(1.25, abs=0.005)


def test_delays_longer_than_most_windows():
    rng = np.random.default_rng(0)
    delays, windows = np.round(60 * np.exp(0.7 * rng.standard_normal(20_000))), rng.integers(0, 150, 20_000)
    seen, truth = delays <= windows, 60 * math.exp(0.7**2 / 2)
    found = of_delays(delays[seen] * DAY, windows[seen] * DAY, np.ones(seen.sum()), 0.0)
    assert delays[seen].mean() < 0.65 * truth
    assert abs(math.log(found.strata.mean() / DAY / truth)) < 2 * found.error < 0.15


def test_the_column_is_found_and_changes_no_count():
    data, plain = read(), read(delay="none")
    assert data.roles.set_index("column").loc["Reported date", "role"] == "report_date"
    assert mean_days(data) == pytest.approx(30 * math.exp(0.8**2 / 2), rel=0.15)
    assert data.summary.equals(plain.summary) and plain._records.service.delay is None
    assert cl.read_lifetimes(CLAIMS, fleet=SALES, **data.options) == data
    assert mean_days(read(CLAIMS.rename(columns={"Reported date": "Paid"}), report_column="Paid")) == mean_days(data)


@pytest.mark.parametrize("dates", ["2026-06-30", CLAIMS["Repair date"] - pd.Timedelta(days=3)], ids=["export", "early"])
def test_a_column_that_cannot_be_the_report(dates):
    claims = CLAIMS.assign(**{"Reported date": dates})
    assert read(claims)._records.service.delay is None
    with pytest.raises(cl.DataError, match="cannot say when claims became known"):
        read(claims, report_column="Reported date")


def test_looking_back():
    then = pd.Timestamp("2025-06-30")
    assert read(as_of="2025-06-30").summary["failed"].sum() == (CLAIMS["Reported date"] <= then).sum()
    # A year later, the late reports of that time have come in.
    service = read(as_of="2025-06-30", delay=datetime.timedelta(days=30))._records.service
    assert service.reported_age is None and service.delay.median == pytest.approx(30 * DAY, rel=0.01)


@pytest.mark.parametrize("delay", ["30", "30 km", "-1 days", "9 years", 30])
def test_a_delay_needs_a_time(delay):
    with pytest.raises(cl.DataError, match="30 days"):
        read(delay=delay)


def test_records_without_dates_take_no_delay():
    with pytest.raises(cl.DataError, match="needs the age"):
        cl.read_lifetimes({"km": [1, 2, 3], "status": ["F", "F", "S"]}, delay="30 days")


@pytest.fixture(scope="module")
def steady():
    """Units that all entered service 1,000 days ago, with exponential lives and reports 20 to 60 days late."""
    rng, last = np.random.default_rng(1), pd.Timestamp("2026-06-30")
    lives = np.ceil(rng.exponential(10_000, 30_000))
    reported = lives + rng.integers(20, 61, len(lives))
    known = np.flatnonzero(reported <= 1000)
    sold = last - pd.Timedelta(days=1000)
    claims = pd.DataFrame({"VIN": known, "Repair date": sold + pd.to_timedelta(lives[known], "D")})
    claims["Reported"] = sold + pd.to_timedelta(reported[known], "D")
    return claims, {"fleet": pd.DataFrame({"VIN": range(len(lives)), "Sale date": sold}), "end_date": last}


def test_the_rate_and_the_unreported_claims_by_hand(steady):
    claims, options = steady
    fit = cl.fit(cl.read_lifetimes(claims, **options), margins="exponential")
    ages = (claims["Repair date"] - options["fleet"]["Sale date"][0]).dt.days
    waiting = 30_000 - len(claims)
    rate = len(claims) / (ages.sum() + waiting * (1000 - 40))
    assert 1 / fit.model.margins["life"].scale == pytest.approx(rate, rel=1e-3)
    table = cl.forecast(fit, 1, "100 days")
    unreported = table.attrs["unreported"]["all"]
    assert unreported["expected"] == pytest.approx(waiting * -math.expm1(-40 * rate), rel=0.02)
    assert unreported["low"] < unreported["expected"] < unreported["high"]
    to_come = waiting * math.exp(-40 * rate) * -math.expm1(-100 * rate)
    assert table["cumulative"].iloc[-1] == pytest.approx(to_come, rel=2e-3)


@pytest.mark.slow
def test_the_advice_leads_to_the_delay():
    chart = simulated_claims(3, ["delay"], units=120_000).nevada()
    data = cl.read_lifetimes(chart, warranty="36 months")
    assert "--delay claims" in warned(data, "late-reporting")
    allowed = cl.read_lifetimes(chart, warranty="36 months", delay="claims")
    assert not warned(allowed, "late-reporting") and len(allowed) == len(data)
    delay = allowed._records.service.delay
    assert abs(math.log(delay.median / DAY / 30)) < 2 * delay.error < 0.5
    weights = [member.weight for member in cl.fit(allowed, margins="weibull").model._ensemble.members]
    assert weights == pytest.approx([2 / 3, 1 / 6, 1 / 6])
