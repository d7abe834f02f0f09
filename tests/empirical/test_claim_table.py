"""The table of claims by cohort, age and calendar month, and the causes that are found in it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import simulated_claims

import copulife as cl
from copulife.analysis.cohorts import cohort_notices
from copulife.empirical.cohorts.poisson import fit_poisson
from copulife.empirical.cohorts.scans import scan_runs
from copulife.empirical.cohorts.table import SOLD, ClaimTable
from copulife.fitting.cohorts.study import CohortStudy


def causes(data):
    """Each finding's code and part, with its months where it has any."""
    found = cohort_notices(CohortStudy(data._records, batches=True))
    return {(n.code, n.component): n.facts.get("coefficient", n.facts.get("months")) for n in found}


def by_month(fleet, sales=None, **options):
    sales = fleet.monthly_sales() if sales is None else sales
    return cl.read_lifetimes(fleet.claims(sale_dates=True, **options), fleet=sales, **fleet.options)


def test_a_chart_by_hand():
    """A return comes at the end of its month, so the unit was at risk for all of it."""
    chart = pd.DataFrame(
        {"Month": ["2024-01", "2024-02"], "Shipped": [100, 200], "2024-02": [3, None], "2024-03": [5, 7]}
    )
    table = ClaimTable.of(cl.read_lifetimes(chart)._records)
    observed, exposure = table.counts(0)
    assert [table.label(month) for month in table.sold] == ["2024-01", "2024-02"]
    assert observed.tolist() == [[0, 3, 5], [0, 7, 0]]
    np.testing.assert_allclose(exposure, [[0, 100, 97], [0, 200, 0]], atol=1e-3)


def test_ratios_and_deviances_are_those_of_a_poisson_regression():
    table = ClaimTable.of(by_month(simulated_claims(1, ["old_batch"], units=5000, years=3))._records)
    observed, exposure = table.counts(0)
    scan = scan_runs(table, SOLD, observed, exposure)
    used = (exposure > 0) & (observed.sum(axis=0) > 0)
    ages = pd.get_dummies(np.nonzero(used)[1]).to_numpy(dtype=float)

    def regression(design):
        return sm.GLM(observed[used], design, sm.families.Poisson(), exposure=exposure[used]).fit()

    without = regression(ages)
    for k in (0, 100):
        inside = np.broadcast_to(scan.run(k).design(table), (1, *used.shape)).astype(float)
        wanted, ours = regression(np.column_stack([inside[0][used], ages])), fit_poisson(observed, exposure, inside)
        assert scan.log_ratios[k] == pytest.approx(wanted.params[0], abs=1e-6)
        assert scan.gains[k] == pytest.approx(without.deviance - wanted.deviance, abs=1e-6)
        assert ours.coefficients[0] == pytest.approx(wanted.params[0], abs=3e-3)
        assert ours.covariance[0, 0] == pytest.approx(wanted.bse[0] ** 2, rel=0.01)


OLD, BETTER = "pump.sold[2023-07 to 2023-09]", "pump.sold[2025-01 to 2026-06]"


@pytest.mark.parametrize(
    ("complications", "wanted"),
    [
        ("plain", {}),
        ("delay", {}),
        ("dead_on_arrival", {}),
        ("design_change delay", {("better-batch", "pump"): BETTER}),
        ("season surge", {("season", "pump"): None, ("expiry-surge", None): None}),
    ],
)
def test_each_cause_is_taken_for_itself(complications, wanted):
    fleet = simulated_claims(3, complications.split())
    claims = fleet.claims(sale_dates=True).drop(columns="Reported date", errors="ignore")
    assert causes(cl.read_lifetimes(claims, fleet=fleet.monthly_sales(), **fleet.options)) == wanted


def test_a_campaign_beside_a_batch():
    """The campaign ran from 2 November to 2 March. Sales by month place a claim only to within half a month."""
    found = causes(by_month(simulated_claims(3, ["old_batch", "campaign"])))
    start, end = found.pop(("claims-spike", "pump"))
    assert "2025-10" <= start <= "2025-11" and "2026-02" <= end <= "2026-04"
    assert found == {("bad-batch", "pump"): OLD}


def test_a_nevada_chart_and_sales_by_quarter():
    fleet = simulated_claims(2, ["old_batch"])
    assert causes(cl.read_lifetimes(fleet.nevada())) == {("bad-batch", "life"): OLD.replace("pump", "life")}
    sales = fleet.monthly_sales()
    quarters = pd.PeriodIndex(sales["Month"], freq="Q").strftime("%Y Q%q").rename("Quarter")
    sales = sales.groupby(quarters)["Units sold"].sum().reset_index()
    assert causes(by_month(fleet, sales)) == {("bad-batch", "pump"): OLD}


def test_a_batch_is_found_by_its_month_of_build():
    """The units of one build month were sold over half a year."""
    fleet, rng = simulated_claims(3, ["old_batch"], units=6000), np.random.default_rng(0)
    built, claims = fleet.sales()["Sale date"], fleet.claims()
    waits = pd.to_timedelta(np.minimum(rng.integers(0, 180, len(built)), fleet.age.astype(int)), unit="D")
    sales = pd.DataFrame({"VIN": fleet.vins, "Build date": built, "Sale date": built + waits})
    claims["Repair date"] += waits[claims["VIN"].str[3:].astype(int)].to_numpy()
    data = cl.read_lifetimes(claims[claims["Repair date"] <= "2026-06-30"], fleet=sales, **fleet.options)
    assert causes(data) == {("bad-batch", "pump"): OLD.replace("sold", "built")}


def test_a_hard_driven_cohort_is_no_batch_where_mileages_are_known():
    """It claims sooner by the calendar, and its lives in km are those of the others."""
    fleet = simulated_claims(4, units=10_000)
    faster = np.where((fleet.age > 300) & (fleet.age < 450), 2.5, 1.0)
    fleet.km_a_day, fleet.lives = fleet.km_a_day * faster, fleet.lives / faster[:, None]
    data = cl.read_lifetimes(fleet.claims(), fleet=fleet.sales(odometers=True), **fleet.options)
    study = CohortStudy(data._records, batches=True)
    assert any(search.best.terms for search in study.searches.values())
    assert not study.account.runs
