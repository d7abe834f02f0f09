import datetime

import numpy as np
import pandas as pd
import pytest
from support import DATASETS

import copulife as cl
from copulife._notices import in_order
from copulife.data.service import parse_limits

YEAR = 365.25


def codes(data):
    return [notice.code for notice in in_order(data._notices)]


def small(**options):
    """Vehicles of 1,461 days (four years) but for B, which has one year."""
    claims = pd.DataFrame(
        {
            "VIN": ["A", "C", "D"],
            "Part": ["pump", "seal", "pump"],
            "Repair date": ["2021-01-01", "2023-06-01", "2022-01-01"],
            "km": [10_000, 30_000, 70_000],
        }
    )
    sold = ["2020-01-01", "2023-01-01", "2020-01-01", "2020-01-01"]
    fleet = pd.DataFrame({"VIN": list("ABCD"), "Sale date": sold, "km": [50_000, 9_000, 36_000, 140_000]})
    return cl.read_lifetimes(claims, fleet=fleet, end_date="2024-01-01", components=["pump", "seal"], **options)


def test_each_unit_is_watched_to_its_first_limit_and_goodwill_is_counted():
    data = small(warranty="3 years, 60,000 km")
    # A goes on from 10,000 km on day 366 to 50,000 km on day 1,461.
    a = 10_000 + 40_000 * (3 * YEAR - 366) / (1461 - 366)
    assert data._lower == pytest.approx(np.array([[10_000, a], [9_000, 9_000], [27_000, 27_000], [60_000, 60_000]]))
    assert np.isfinite(data._upper).tolist() == [[True, False]] + [[False, False]] * 3
    assert "2 claims of 3 past" in data.warnings[0]


def test_either_limit_stands_alone():
    assert small(warranty="60000 km")._lower[:, 1].tolist() == [50_000, 9_000, 30_000, 60_000]
    assert small(warranty="36 months")._lower[3].tolist() == pytest.approx([70_000, 105_000], rel=1e-3)
    data = cl.read_lifetimes({"months": [3, 14, 20, 6], "failed": [1, 1, 0, 0]}, warranty="1 year")
    assert data._lower[:, 0].tolist() == pytest.approx([3, 12, 12, 6]) and data.summary["failed"].item() == 1


@pytest.mark.parametrize("text", ["36 months, 60000 km", "60,000 km or 3 years", "3y/60000km", ["36 mo", 60000]])
def test_spellings_of_limits(text):
    assert parse_limits(text, "it").in_unit("km") == pytest.approx((3, 60_000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warranty": "long"}, "an age, a distance or both"),
        ({"warranty": "0 km"}, "above 0"),
        ({"warranty": "2 years, 36 months"}, "at most one age"),
        ({"warranty": "36, 60000"}, "each with its unit"),
        ({"warranty": "500 cycles"}, "cannot be converted"),
        ({"warranty": "36 km"}, "Every claim lies past"),
        ({"usage": "18000 km"}, "18000 km/year"),
        ({"usage": "survey.csv"}, "no such file"),
        ({"usage": pd.DataFrame({"km": [5, 6]})}, "one age and one odometer"),
        ({"warranty": "60000 km", "unit": "days"}, "no mileage"),
        ({"month_ages": "intervals"}, "Nevada"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cl.DataError, match=message):
        small(**options)


def test_records_that_cannot_serve(fleet):
    early = fleet.claims.assign(**{"Repair date": ["2019-01-01", *fleet.claims["Repair date"][1:]]})
    with pytest.raises(cl.DataError, match="before its unit entered service"):
        fleet.read(early)
    with pytest.raises(cl.DataError, match="needs the age of each unit"):
        cl.read_lifetimes(DATASETS / "claims.csv", fleet=DATASETS / "fleet.csv", warranty="36 months")
    with pytest.raises(cl.DataError, match="cannot be estimated: only 4"):
        fleet.fit(fleet.claims.drop_duplicates("VIN").head(4))
    days = pd.to_datetime(fleet.claims["Repair date"]) - pd.to_datetime(fleet.claims.merge(fleet.sales)["Sale date"])
    with pytest.raises(cl.DataError, match="computed from the ages"):
        fleet.fit(fleet.claims.assign(**{"Odometer (km)": 40 * days.dt.days}))


def test_undeclared_limits_come_first_of_all(fleet):
    data = cl.read_lifetimes(fleet.claims, fleet=fleet.odometers)
    fit = cl.fit(data, families="clayton", margins="weibull")
    for warnings in (data.warnings, fit.warnings, cl.SystemReliability("parallel(pump, seal)", fit).warnings):
        assert '--warranty "36 months, 60000 km"' in warnings[0]
    in_days = fleet.read(warranty=None)
    assert in_days.unit == "days" and codes(in_days) == ["limits-undeclared", "mileage-unused"]
    assert "stop at about 60,000 km," in fleet.read(fleet=fleet.odometers, warranty="3 years").warnings[0]
    assert "stop at about 36 months," in fleet.read(warranty="60000 km").warnings[0]
    assert not codes(fleet.dated.data) and not codes(fleet.measured.data)


def test_no_limit_is_seen_in_the_sample_files():
    found = [cl.read_lifetimes(DATASETS / name) for name in ("crank_rod.csv", "bridge.csv", "retinopathy.csv")]
    found.append(cl.read_lifetimes(DATASETS / "claims.csv", fleet=DATASETS / "fleet.csv"))
    assert not any(map(codes, found))


def test_late_reporting(fleet):
    thin = fleet.read(fleet.claims[fleet.claims["Repair date"] < "2026-05-10"])
    assert codes(thin) == ["late-reporting"]
    assert "reported late" in cl.forecast(cl.fit(thin, families="clayton", margins="weibull")).attrs["warnings"][0]


def test_missing_sale_dates_never_drop_only_the_survivors(fleet):
    blank = ~fleet.sales["VIN"].isin(fleet.claims["VIN"]) & (np.arange(12_000) % 3 > 0)
    sales = fleet.sales.assign(**{"Sale date": fleet.sales["Sale date"].mask(blank)})
    fit, in_days = fleet.fit(fleet=sales), fleet.read(fleet=sales, warranty=None)
    for data in (fit.data, in_days):
        assert not data.summary["missing"].any()
        assert any(f"no sale date for {blank.sum():,} units, 0 of them" in text for text in data.warnings)
    found, whole = (cl.SystemReliability(None, one).cdf(60_000) for one in (fit, fleet.dated))
    assert found == pytest.approx(whole, rel=0.03)


def test_blank_cells_of_claims_lose_no_claim(fleet):
    claims, rows = fleet.claims.copy(), np.arange(len(fleet.claims))
    claims["Odometer (km)"] = claims["Odometer (km)"].mask(rows % 20 == 0)
    claims["Repair date"] = claims["Repair date"].mask(rows % 20 == 7)
    sales = fleet.sales.assign(**{"Sale date": fleet.sales["Sale date"].mask(np.arange(12_000) % 25 == 0)})
    fit = fleet.fit(claims, sales)
    assert fit.data.summary["failed"].sum() >= 684 and codes(fit.data).count("blanks-filled") == 2
    assert cl.SystemReliability(None, fit).cdf(60_000) == pytest.approx(0.0859, abs=0.005)


def monthly(fleet):
    sales = fleet.sales["Sale date"].str[:7].value_counts().sort_index().rename_axis("Month sold")
    return fleet.claims.merge(fleet.sales), sales.rename("Units").reset_index()


def test_sales_by_month_give_the_same_curve(fleet, tmp_path):
    claims, sales = monthly(fleet)
    sales.assign(**{"Month sold": pd.to_datetime(sales["Month sold"])}).to_excel(tmp_path / "sales.xlsx", index=False)
    by_month = claims.assign(**{name: claims[name].str[:7] for name in ("Sale date", "Repair date")})
    whole = cl.SystemReliability(None, fleet.dated).cdf(60_000)
    for tables, tolerance in (
        ((claims, sales), 1e-3),
        ((claims, tmp_path / "sales.xlsx"), 1e-3),
        ((by_month, sales), 0.06),
    ):
        fit = fleet.fit(*tables)
        assert len(fit.data) == 12_000 and "middle of their period" in " ".join(fit.data.reading)
        assert cl.SystemReliability(None, fit).cdf(60_000) == pytest.approx(whole, rel=tolerance)


def test_sales_that_do_not_match_the_claims(fleet):
    claims, sales = monthly(fleet)
    for tables, message in (
        ((fleet.claims, sales), "sale date"),
        ((claims, sales.drop(index=5)), "has no sales like it"),
        ((claims, sales.assign(Units=3)), "more units of this month have claims"),
    ):
        with pytest.raises(cl.DataError, match=message):
            fleet.read(*tables)


CHART = [[900, 3, 5, 8, 11], [1100, None, 4, 7, 9], [1000, None, None, 2, 6], [1200, None, None, None, 5]]


def chart(months):
    return pd.DataFrame(
        [[month, *row] for month, row in zip(months, CHART, strict=False)], columns=["Month", "Shipped", *months[1:]]
    )


@pytest.mark.parametrize(
    "months",
    [
        ["Jan", "Feb", "Mar", "Apr", "May"],
        ["November", "December", "January", "February", "March"],
        ["2023-11", "2023-12", "2024-01", "2024-02", "2024-03"],
        ["Nov-23", "Dec-23", "Jan-24", "Feb-24", "Mar-24"],
        [datetime.datetime(2024, month, 1) for month in range(1, 6)],
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_nevada_chart(months, suffix, tmp_path):
    path = tmp_path / f"chart.{suffix}"
    (chart(months).to_csv if suffix == "csv" else chart(months).to_excel)(path, index=False)
    data = cl.read_lifetimes(path)
    table = data.to_frame().set_axis(["age", "status", "count"], axis=1).groupby(["status", "age"])["count"].sum()
    assert table["failed"].to_dict() == {1: 14, 2: 18, 3: 17, 4: 11}
    assert table["suspended"].to_dict() == {1: 1195, 2: 992, 3: 1080, 4: 873}
    assert any("whole months" in line for line in data.reading)


def test_other_nevada_conventions():
    table = chart(["Jan", "Feb", "Mar", "Apr", "May"])
    whole, intervals = cl.read_lifetimes(table), cl.read_lifetimes(table, month_ages="intervals")
    failed = np.isfinite(whole._upper)
    assert (intervals._upper == whole._upper).all() and (intervals._lower == whole._lower - failed).all()
    assert cl.read_lifetimes(table.set_axis(["Month", "Shipped", "Jan", "Feb", "Mar", "Apr"], axis=1)) == whole
    by_age = [["Jan", 900, 3, 5, 8, 11], ["Feb", 1100, 4, 7, 9], ["Mar", 1000, 2, 6], ["Apr", 1200, 5]]
    assert (
        cl.read_lifetimes(pd.DataFrame([dict(zip(["Month", "Shipped", *"1234"], row, strict=False)) for row in by_age]))
        == whole
    )
    for bad, message in ((table.drop(columns="Mar"), "does not follow"), (table.assign(Shipped=9), "more units came")):
        with pytest.raises(cl.DataError, match=message):
            cl.read_lifetimes(bad)


def test_one_table_in_which_only_failures_have_a_mileage(fleet):
    table = fleet.sales.merge(pd.DataFrame({"Part": ["pump", "seal"]}), how="cross").merge(fleet.claims, how="left")
    table["Status"] = np.where(table["Repair date"].isna(), "suspended", "failed")
    fit = fleet.fit(table.drop(columns="Cost"), None)
    assert fit.parameters["estimate"].tolist() == pytest.approx(fleet.dated.parameters["estimate"].tolist(), rel=1e-3)
    pumps = table[table["Part"] == "pump"]
    days = pd.to_datetime(pumps["Repair date"].fillna("2026-06-30")) - pd.to_datetime(pumps["Sale date"])
    one = pumps[["Odometer (km)", "Status"]].assign(days_in_service=days.dt.days)
    found = cl.fit(cl.read_lifetimes(one, warranty="36 months, 60000 km"), margins="weibull").parameters["estimate"]
    for data in (fleet.dated.data.select("pump"), fleet.read(components=["pump"])):
        assert cl.fit(data, margins="weibull").parameters["estimate"].tolist() == pytest.approx(
            found.tolist(), rel=1e-3
        )


def test_one_wrong_date_does_not_move_the_curve(fleet):
    claims = fleet.claims.copy()
    claims.loc[1, "Repair date"] = claims.merge(fleet.sales)["Sale date"][1]
    fit = fleet.fit(claims)
    assert any("rate of 1 unit lies far" in text for text in fit.warnings)
    assert fit.model._usage.sigma == pytest.approx(fleet.dated.model._usage.sigma, rel=0.005)


def test_other_headings_and_missing_columns(fleet):
    def same(data, other):
        return data.unit == other.unit and np.allclose(data._lower, other._lower, rtol=0.03)

    names = {"id": "a", "component": "b", "date": "c", "life": "d", "start": "x", "end": "y"}
    options = {f"{role}_column": name for role, name in names.items()}
    tables = fleet.claims.set_axis(list("abcde"), axis=1), fleet.odometers.set_axis(list("axy"), axis=1)
    assert same(fleet.read(*tables, **options), fleet.measured.data)
    assert same(fleet.read(fleet.claims.drop(columns="Repair date"), fleet.odometers), fleet.measured.data)
    some = fleet.odometers["Odometer (km)"].where(fleet.odometers["VIN"].isin(fleet.claims["VIN"]))
    data = cl.read_lifetimes(fleet.claims, fleet=fleet.odometers.assign(**{"Odometer (km)": some}))
    assert "survivors-unmeasured" in codes(data)


def test_a_weak_share_that_dies_out_is_no_limit():
    rng = np.random.default_rng(0)
    for shape in (1, 2, 3):
        lives, ends = np.where(rng.random(5000) < 0.05, 15 * rng.weibull(shape, 5000), 1e9), rng.uniform(0, 100, 5000)
        assert not codes(cl.read_lifetimes({"hours": np.minimum(lives, ends), "failed": lives <= ends}))
