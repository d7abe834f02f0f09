"""A long list with the complications of real claims, kept sparse and in full."""

import runpy

import numpy as np
import pandas as pd
import pytest
from support import ROOT, codes

import copulife as cl
from copulife import _switches, _work_limits
from copulife.assessment.page import assess
from copulife.assessment.request import ReportRequest
from copulife.data import _limits

LISTS = runpy.run_path(str(ROOT / "benchmarks" / "long_lists.py"))
PARTS, UNITS = 22, 30_000


def complicated():
    """With a bad batch and kits; repeats; parts dead on arrival; a campaign that is marked and one that is not."""
    drawn, rng = LISTS["PartsList"](PARTS, UNITS, 900, frailty=1.0, tail=1.0, batch=6).draw(2), np.random.default_rng(0)
    claims, sales = drawn.claims.assign(Type="warranty"), drawn.sales
    again = claims.sample(40, random_state=0)
    again = again.assign(**{"Repair date": again["Repair date"] + pd.Timedelta(days=60)})
    again["Odometer (km)"] += 3000
    free = sales[~sales["VIN"].isin(claims["VIN"])].sort_values("Sale date")

    def lines(units, part, dates, kind="warranty"):
        km = np.ceil(45 * (dates - units["Sale date"]).dt.days * rng.lognormal(0, 0.3, len(units)))
        table = {"VIN": units["VIN"], "Part": part, "Repair date": dates, "Odometer (km)": km}
        return pd.DataFrame(table | {"Cost": 100.0, "Type": kind})

    dead, marked, unmarked = free[::1500], free[10_001:10_200:2], free[14_001:14_300:2]
    extra = [
        lines(dead, "P004", dead["Sale date"]),
        lines(marked, "P005", marked["Sale date"] + pd.Timedelta(days=100), "campaign"),
        lines(unmarked, "P000", pd.Timestamp("2025-09-15")),
    ]
    claims = pd.concat([claims, again, *extra], ignore_index=True)
    return drawn._replace(claims=claims[claims["Repair date"] <= LISTS["END"]])


def read(drawn, odometers):
    fleet = drawn.sales if odometers else drawn.sales.drop(columns="Odometer (km)")
    return cl.read_lifetimes(
        drawn.claims, fleet=fleet, end_date="2026-06-30", warranty=LISTS["WARRANTY"], delay="20 days"
    )


@pytest.mark.long
@pytest.mark.parametrize("odometers", [False, True])
def test_a_report_never_makes_the_full_table_and_says_the_same(odometers, monkeypatch):
    drawn, options = complicated(), {"families": "clayton180", "margins": "weibull"}
    with monkeypatch.context() as patch:
        tables = []
        patch.setattr(_limits, "check_lives", lambda rows, parts: tables.append(rows * parts))
        fit = cl.fit(read(drawn, odometers), **options)
        request = ReportRequest.checked(fit, cl.SystemReliability(None, fit), None, level=0.95)
        page = assess(request)
    # A forecast's cohorts are a sample of a fixed size, which is kept in full.
    assert max(tables) < PARTS * UNITS / 2
    assert {"bad-batch", "campaign", "failed-at-zero"} <= set(codes(fit))
    assert fit._cohorts.excesses and fit.model.shocks and fit.data._records.replacements

    monkeypatch.setattr(_switches, "SPARSE_RECORDS", _switches.SPARSE_RECORDS._replace(limit=PARTS))
    full = cl.fit(read(drawn, odometers), **options)
    assert isinstance(full.data._records.lower, np.ndarray) and full.data == fit.data
    assert set(codes(full)) == set(codes(fit))
    assert fit.ranking["loglik"].tolist() == pytest.approx(full.ranking["loglik"].tolist(), abs=0.01)
    # The forecast samples its cohorts in another order.
    totals = (table["cumulative"].iloc[-1] for table in (page.tables["forecast"], cl.forecast(full)))
    assert next(totals) == pytest.approx(next(totals), rel=0.005)
    for name in ("P000", "P011"):
        own, other = (found.margins[name].ranking["loglik"][0] for found in (fit, full))
        assert own == pytest.approx(other, abs=0.01)


@pytest.mark.slow
def test_a_covariate_that_a_rare_part_cannot_bear_is_refused_with_a_remedy():
    drawn = LISTS["PartsList"](PARTS, 2000, 300).draw(0)
    data = drawn._replace(sales=drawn.sales.assign(Plant=np.resize(list("ABCD"), 2000))).read(odometers=True)
    with pytest.raises(cl.DataError, match=r"--covariates .P000=category\(Plant"):
        cl.fit(data, covariates="Plant")


@pytest.mark.slow
def test_work_that_must_go_over_every_life_names_its_limit(monkeypatch):
    drawn = LISTS["PartsList"](PARTS, 2000, 500, tail=0.5).draw(0)
    data = drawn._replace(sales=drawn.sales.assign(Load=np.arange(2000) % 7.5)).read(odometers=True)
    for name in ("FORECAST_BY_UNIT", "LIVES_WITH_COVARIATES"):
        monkeypatch.setattr(_work_limits, name, getattr(_work_limits, name)._replace(most=10_000))
    with pytest.raises(cl.DataError, match="10,000 lives with covariates"):
        cl.fit(data, covariates="Load")
    fit = cl.fit(data, covariates={"P000": "Load"}, families="clayton180", margins="weibull")
    with pytest.raises(cl.DataError, match=r"10,000 rows .* and this has 44,000"):
        cl.forecast(fit, by="unit")
