"""Lots, single products, warranty ends and Nevada charts of every shape, against results worked out elsewhere."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copulife as cl

FOLDER = Path(__file__).parent / "misread_warranty"
CHART = pd.read_csv(FOLDER / "nevada.csv")
MONTHS = pd.date_range("2024-01-01", periods=9, freq="MS")


def codes(data):
    return [notice.code for notice in data._notices]


def with_fleet(claims, fleet, **options):
    return cl.read_lifetimes(FOLDER / f"{claims}.csv", fleet=FOLDER / f"{fleet}.csv", end_date="2024-12-31", **options)


def claims_to_come(data, **options):
    return cl.forecast(cl.fit(data, margins="weibull"), **options)["cumulative"].iloc[-1]


def from_text(frame, **options):
    return cl.read_lifetimes(io.StringIO(frame.to_csv(index=False)), **options)


@pytest.mark.parametrize(
    ("claims", "fleet", "units", "failed", "expected"),
    [
        ("lot_returns", "lot_sales", 1100, 31, (1.716, 2643.6)),
        ("one_part_claims", "one_part_fleet", 36, 23, (1.670, 638.3)),
        ("expiry_claims", "expiry_fleet", 36, 12, (1.775, 607.43)),
        ("nevada_numbered_months", None, 6150, 111, (2.114, 25.266)),
        ("nevada_transposed", None, 39_500, 454, (2.237, 19.918)),
    ],
)
def test_layouts(claims, fleet, units, failed, expected, weibull):
    data = with_fleet(claims, fleet) if fleet else cl.read_lifetimes(FOLDER / f"{claims}.csv")
    assert (len(data), data.summary["failed"].item()) == (units, failed)
    assert weibull(data) == pytest.approx(expected, rel=5e-4)
    assert codes(data) == (["goodwill"] if claims == "expiry_claims" else [])


def test_each_unit_is_one_part(weibull, read, refusal, lives):
    data, pumps = with_fleet("part_claims", "part_sales"), with_fleet("part_claims", "part_sales", components=["pump"])
    assert data.summary.loc["pump"].tolist()[:2] == [8, 4] and len(pumps) == 12 and not codes(data)
    assert weibull(pumps) == pytest.approx((1.142, 596.68), rel=5e-4)
    fleet = "serial,part,km / A,p,100 / B,q,200 / C,q,300 / D,p,400"
    assert lives(read("serial,km / A,10 / B,20", fleet=fleet)) == {"p": "10 ? ? 400+", "q": "? 20 300+ ?"}
    assert "not the part" in refusal("serial,part,km / A,p,10 / B,q,20 / C,p,30", fleet=fleet)
    # The part that was last replaced is not the part that a unit is.
    replaced = read("serial,part,km / A,p,10", fleet="serial,part,km / A,p,100 / B,,200 / C,,300")
    assert lives(replaced) == {"p": "10 200+ 300+"}


def test_each_unit_has_its_own_warranty(read, lives):
    fleet = "vin,sale date,warranty expiry / A,2020-01-01,2020-01-11 / B,2020-01-01,2020-03-01 / C,2020-01-01,"
    claims = "vin,repair date,cost / A,2020-01-12,70 / B,2020-01-21,30"
    data = read(claims, fleet=fleet + " / D,2020-01-01,2020-01-21", end_date="2020-01-31")
    assert lives(data) == {"life": "10+ 20 30+ 20+"} and "70.00" in data.warnings[0]
    assert lives(read(claims.replace("01-12", "01-11"), fleet=fleet, end_date="2020-01-31"))["life"] == "10 20 30+"


def test_a_forecast_ends_with_each_units_warranty():
    """Under an exponential life, a survivor with d days of cover left claims with the chance 1 - exp(-d / mean)."""
    ends = np.resize(["2024-06-30", "2025-01-30", "2025-07-19"], 300)
    fleet = pd.DataFrame({"vin": np.arange(300), "sale date": "2024-01-01", "warranty end date": ends})
    claims = pd.DataFrame({"vin": np.arange(45), "repair date": pd.date_range("2024-01-10", periods=45, freq="3D")})
    fit = cl.fit(cl.read_lifetimes(claims, fleet=fleet, end_date="2024-12-31"), margins="exponential")
    chances = 1 - np.exp(-np.array([30, 200]) / fit.parameters["estimate"].item())
    assert cl.forecast(fit)["cumulative"].iloc[-1] == pytest.approx(85 * chances.sum(), rel=1e-3)


def test_lots_by_name(read, lives):
    fleet = "Lot,Ship date,Qty / 07,2020-01-01,50 / 08,2020-01-11,30"
    claims = "Lot,Return date,Qty,Cost / 7,2020-01-06,2,80 / 8,2020-01-31,1,25 / 8,2020-01-31,1,(5)"
    data = read(claims, fleet=fleet, end_date="2020-01-31")
    assert lives(data) == {"life": "5 5 20 30+ 20+"} and data._counts.tolist() == [1, 1, 1, 48, 29]
    assert data._records.service.costs[:3, 0].tolist() == [40, 40, 20]
    with pytest.raises(cl.DataError, match="more units"):
        read("Lot,Return date,Qty / 8,2020-01-31,31", fleet=fleet, end_date="2020-01-31")


@pytest.mark.parametrize("name", ["returned", "blank_future", "us_dates"])
def test_charts_of_one_fleet(name):
    data = cl.read_lifetimes(FOLDER / f"nevada_{name}.csv", date_order="mdy" if name == "us_dates" else None)
    assert data == from_text(CHART) and len(data) == 9112
    assert data._records.service.age.max() == pytest.approx(8 / 12)


def test_months_to_come_are_not_watched():
    assert claims_to_come(cl.read_lifetimes(FOLDER / "nevada_blank_future.csv")) == pytest.approx(850, rel=0.005)


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%m/%y", "%Y%m", "%Y-%m-%dT00:00:00+01:00", None])
def test_spellings_of_a_charts_months(form):
    months = MONTHS.strftime(form) if form else (MONTHS - pd.Timestamp("1899-12-30")).days
    chart = CHART.assign(Month=months[:-1]).set_axis(["Month", "Shipped", *months[1:]], axis=1)
    assert from_text(chart) == from_text(CHART)


def test_ages_from_0_and_a_table_without_months():
    cells = [row[~np.isnan(row)] for row in CHART.iloc[:, 2:].to_numpy(dtype=float)]
    by_age = pd.concat([CHART.iloc[:, :2], pd.DataFrame(cells)], axis=1)
    zero_first = pd.concat([CHART.iloc[:, :2], pd.DataFrame([[0, *row] for row in cells])], axis=1)
    minitab = CHART.iloc[:, 1:].set_axis(["Ship", *(f"Month{k}" for k in range(1, 9))], axis=1)
    for chart in (by_age, by_age.fillna(0), zero_first, minitab, minitab.fillna("*"), minitab.fillna(0)):
        assert from_text(chart) == from_text(CHART)


def test_planned_shipments_enter_in_their_months():
    data = cl.read_lifetimes(FOLDER / "nevada_planned_sales.csv", warranty="12 months")
    assert claims_to_come(data) == pytest.approx(1888, abs=1)
    assert len(data) == 7150 and codes(data) == ["planned-sales"] and "11,000 units" in data.warnings[0]


def test_a_chart_as_it_stood():
    assert from_text(CHART, as_of="2024-06-30") == from_text(CHART.iloc[:6, :7])


def test_doubtful_cells_of_a_chart():
    assert codes(from_text(CHART.assign(**{"Total returns": 40}))) == ["totals-differ"]
    gap = CHART.astype(object)
    gap.iloc[1, 5] = None
    assert codes(from_text(gap)) == ["blank-returns"]
    gap.iloc[1, 5] = "n/a"
    with pytest.raises(cl.DataError, match="row 3, column '2024-05': 'n/a' is no count"):
        from_text(gap)
    with pytest.raises(cl.DataError, match=r"--count-column <Shipped \| Sold>"):
        from_text(CHART.assign(Sold=900))


def test_charts_by_quarter_and_by_week(read, lives):
    rows = "Period,Shipped,{1},{2} / {0},100,3,5 / {1},200,,4"
    assert lives(read(rows.format("2023-Q4", "2024-Q1", "2024-Q2"))) == {"life": "3 6 3 6+ 3+"}
    weekly = read(rows.format("2023-W52", "2024-W01", "2024-W02"))
    assert (lives(weekly), weekly.unit) == ({"life": "1 2 1 2+ 1+"}, "weeks")


@pytest.mark.parametrize("name", ["error_no_r.xlsx", "unsaved_formula.xls"])
def test_cells_without_a_value_are_no_suspensions(name):
    data = cl.read_lifetimes(FOLDER / name)
    assert data.summary["missing"].item() == 1 and "formula-errors" in codes(data)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("one_row.csv", "one row of 8 numbers.*one below the other"),
        ("tabs_no_heading.txt", "13 fields separated by tabs"),
    ],
)
def test_files_without_headings(name, advice):
    with pytest.raises(cl.DataError, match=advice):
        cl.read_lifetimes(FOLDER / name)


PLAIN = "Month,Shipped,Feb,Mar,Apr / Jan,1000,3,4,5 / Feb,900,,2,3 / Mar,800,,,11"


@pytest.mark.parametrize(
    "text",
    [
        'Report,,,, / Ship month,Qty,Returns,, / ,,Feb-24,Mar-24,Apr-24 / Jan-24,"1,000",3,4,5 / Feb-24,900,-,2,3'
        " / Mar-24,800,-,-,11 / Total returns,,3,6,19",
        "Month,Pumps,Remaining,Sum,Feb,Mar,Apr / Jan,1000,988,12,3,4,5 / Feb,900,895,5,,2,3 / Mar,800,789,11,,,11",
        "Month,Sales,Returns Feb,Returns Mar,Returns Apr / Mar,800,,,11 / Feb,900,,2,3 / Jan,1000,3,4,5",
        "Period,Sales,2,3,4 / 1,1000,3,4,5 / 2,900,,2,3 / 3,800,,,11",
        "Month;Shipped;Feb;Mar;Apr;May / Jan;1.000;3;4;5;0 / Feb;900;0;2;3;0 / Mar;800;0;0;11;0 / May;;;;;",
        "MIS;Jan-24;Feb-24;Mar-24 / 1;3;2;11 / 2;4;3; / 3;5;; / Production;1.000;900;800",
    ],
)
def test_charts_as_people_keep_them(text, read):
    found, plain = (data.to_frame().values.tolist() for data in (read(text), read(PLAIN)))
    assert sorted(found) == sorted(plain)


def test_a_chart_needs_its_shipments(refusal):
    text = "Month,Feb,Mar,Apr / Jan,3,4,5 / Feb,,2,3"
    assert "units shipped" in refusal(text) and "'Shipped'" in refusal(text, fleet="Month,Units / Jan,100")


def test_roles_that_only_the_user_can_give(read, lives):
    claims, end = "serial,claim date / A,2020-01-06 / B,2020-01-21", {"end_date": "2020-01-31"}
    fleet = "serial,sale date,warranty days / A,2020-01-01,10 / B,2020-01-01,15"
    assert "--columns 'warranty_length=warranty days'" in read(claims, fleet=fleet, **end).warnings[0]
    assert lives(read(claims, fleet=fleet, columns="warranty_length=warranty days", **end)) == {"life": "5 15+"}
    claims, fleet = "Ship date,Age (days),Back / 1/1/2020,7,2", "Ship date,Units / 1/1/2020,9"
    assert "--columns returned=Back" in read(claims, fleet=fleet, **end).warnings[0]
    assert lives(read(claims, fleet=fleet, columns="returned=Back", **end)) == {"life": "7 7 30+"}


def test_costs_in_one_table(read):
    table = "vin,age (days),km,status,cost / A,300,9000,F,$100 / B,400,,S,$5 / C,200,7000,F,$50"
    data = read(table, warranty="3 years, 8000 km")
    assert np.nansum(data._records.service.costs) == 50
    assert "100.00" in data.warnings[0] and "5.00" in data.warnings[1]
