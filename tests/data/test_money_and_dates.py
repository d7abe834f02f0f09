"""Changes to the sample claims and sales that must change nothing, or be told."""

import io

import numpy as np
import pandas as pd
import pytest
from support import DATASETS

import copulife as cl
from copulife.data.read.options import ReadOptions
from copulife.data.read.warranty.balance import Balance, Totals
from copulife.data.service import parse_limits

CLAIMS, SALES = (pd.read_csv(DATASETS / f"warranty_{name}.csv") for name in ("claims", "sales"))
SOLD = pd.to_datetime(SALES["Sale date"])
DATED = CLAIMS.merge(SALES)


def reading(claims=CLAIMS, fleet=SALES, sep=",", **options):
    claims, fleet = (io.StringIO(table.to_csv(index=False, sep=sep)) for table in (claims, fleet))
    return cl.read_lifetimes(
        claims, fleet=fleet, **{"end_date": "2025-12-31", "warranty": "3 years, 60000 km"} | options
    )


def codes(data):
    return [notice.code for notice in data._notices]


def money(data):
    costs = data._records.service.costs
    return None if costs is None else round(np.nansum(costs), 2)


@pytest.fixture(scope="module")
def plain():
    data = reading()
    assert money(data) == pytest.approx(CLAIMS["Cost"].sum()) and not codes(data)
    return data


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "spell", ["${:,.2f}".format, "USD {:.2f}".format, lambda x: f"{german(x)} EUR", lambda x: f"{german(x)}\u00a0€"]
)
def test_spellings_of_money(spell, plain):
    assert money(reading(CLAIMS.assign(Cost=CLAIMS["Cost"].map(spell)))) == money(plain)


@pytest.mark.parametrize("credit", ["(120.00)", "-120", "$-120", "-$120.00", "($120)", "120.00-", "120.00 CR"])
def test_a_later_credit_subtracts_and_is_no_failure(credit, plain):
    line = CLAIMS.iloc[[0]].assign(**{"Cost": credit, "Repair date": "2023-08-01", "Odometer (km)": None})
    data = reading(pd.concat([line, CLAIMS]))
    assert data == plain and money(data) == pytest.approx(money(plain) - 120)


def test_lines_of_one_repair_add_up(plain):
    labour = CLAIMS.assign(Cost=(0.3 * CLAIMS["Cost"]).round(2))
    parts = CLAIMS.assign(Cost=(CLAIMS["Cost"] - labour["Cost"]).round(2))
    for first in (labour, labour.assign(Part=None)[~CLAIMS.duplicated(["VIN", "Repair date"], keep=False)]):
        data = reading(pd.concat([first.assign(**{"Odometer (km)": None}), parts]))
        assert data == plain and codes(data) == ["lines-of-one-repair"]
        assert money(data) == pytest.approx(first["Cost"].sum() + parts["Cost"].sum())
    columns = CLAIMS.drop(columns="Cost").assign(**{"Labour cost": labour["Cost"], "Parts cost": parts["Cost"]})
    assert money(reading(columns)) == money(plain)


def test_a_credit_finds_its_repair(read):
    claims = "vin,part,km,cost / A,p,10,100 / A,p,50,70 / A,p,60,{}"
    fleet = "vin,km / A,100 / B,100"
    assert [money(read(claims.format(credit), fleet=fleet)) for credit in (-100, -70, -5)] == [0, 100, 100]
    assert "claims-reversed" in codes(read(claims.format(-100), fleet=fleet))
    assert "The cost left out is 65.00." in read(claims.format(-5), fleet=fleet, repeats="first").warnings[-1]


@pytest.mark.parametrize(("name", "value"), [("Cost center", 4711), ("Date paid", 20250131), ("Vehicle price", 31000)])
def test_other_columns_are_not_the_cost(name, value, plain):
    assert money(reading(CLAIMS.assign(**{name: value}))) == money(plain)
    assert money(reading(CLAIMS.drop(columns="Cost").assign(**{name: value}))) is None


def test_costs_that_cannot_be_used_are_told(plain):
    currency = np.resize(["EUR", "SEK"], len(CLAIMS))
    for claims in (
        CLAIMS.assign(Currency=currency),
        CLAIMS.assign(Cost=CLAIMS["Cost"].astype(str) + " " + currency),
        CLAIMS.assign(**{"Claim cost": 5.5}),
    ):
        data = reading(claims)
        assert data == plain and money(data) is None and codes(data) == ["costs-unused"]
    data = reading(CLAIMS.assign(Cost=["see invoice", *CLAIMS["Cost"][1:]]))
    assert codes(data) == ["costs-unread", "costs-missing"] and money(data) == pytest.approx(CLAIMS["Cost"][1:].sum())


def test_a_loss_that_no_step_entered_is_found(plain):
    options = ReadOptions.checked(**dict.fromkeys(list(ReadOptions.__dataclass_fields__)[:14]) | {"named": {}})
    balance = Balance(Totals(100, 10, 500.0), 500.0)
    balance.set_aside("some-step", "of a reason", claims=2, money=80.0)
    balance.close(Totals(100, 7, 400.0), options)
    assert [notice.code for notice in options.notes] == ["some-step", "unaccounted"]
    assert "1 claim and a cost of 20.00" in options.notes[1].text


@pytest.mark.parametrize(
    ("text", "years", "km"),
    [
        ("48 months, 80.000 km", 4, 80_000),
        ("4,5 years", 4.5, np.inf),
        ("4,5 Jahre oder 100.000 km", 4.5, 100_000),
        ("62,500 miles", np.inf, 100_584),
        ("60 000 km", np.inf, 60_000),
        ("60k km", np.inf, 60_000),
        ("3 years/unlimited", 3, np.inf),
        ("3 years, unlimited km", 3, np.inf),
        ("3-year/36,000-mile", 3, 57_936.384),
        ("36 months 60'000 km, whichever comes first", 3, 60_000),
        ("1.500 years; 60000", 1.5, 60_000),
    ],
)
def test_typed_limits(text, years, km):
    assert parse_limits(text, "it").in_unit("km") == pytest.approx((years, km))


def test_a_small_limit_needs_its_unit():
    with pytest.raises(cl.DataError, match="'48 months' or '48 km'"):
        parse_limits("48", "it").in_unit("km")
    assert parse_limits("48", "it").in_unit("months").age == pytest.approx(4)


def by_period(frequency):
    counts = SOLD.dt.to_period(frequency).value_counts().sort_index()
    return counts.index, counts.to_numpy()


def test_sales_by_month_in_other_forms():
    months, units = by_period("M")
    monthly = reading(DATED, pd.DataFrame({"Month": months.astype(str), "Units": units}))
    for sales in (
        {"Month": months.strftime("%Y-%m-01T00:00:00+01:00"), "Units": units},
        {"Month": months.to_timestamp().tz_localize("Asia/Tokyo"), "Units": units},
        {"Month": months.strftime("%m/01/%Y"), "Revenue": 30_000 * units, "Sales": units},
        {"Month ending": months.end_time.strftime("%d.%m.%Y"), "Sales": 30_000 * units, "Units sold": units},
        {"Year": months.year, "Month": months.month, "Units": units},
        {"Year": months.year, "Month": months.strftime("%b"), "Shipped": units},
    ):
        assert reading(DATED, pd.DataFrame(sales)) == monthly
    with pytest.raises(cl.DataError, match="row 2, column 'Units': 'n/a' is no count"):
        reading(DATED, pd.DataFrame({"Month": months.astype(str), "Units": ["n/a", *units[1:]]}))


@pytest.mark.parametrize(("frequency", "heading"), [("W", "Week ending"), ("Q", "Quarter ending"), ("Q", "Quarter")])
def test_sales_by_week_and_by_quarter(frequency, heading, plain):
    periods, units = by_period(frequency)
    labels = periods.end_time.date if "ending" in heading else periods.astype(str)
    data = reading(DATED, pd.DataFrame({heading: labels, "Units": units}))
    assert data.summary.equals(plain.summary)
    ages = [np.average(one._records.service.age, weights=one._counts) * 365.25 for one in (data, plain)]
    assert ages[0] == pytest.approx(ages[1], abs=2)


def test_times_belong_to_their_local_day(read, lives):
    fleet = "vin,sale date / A,2020-01-01T00:00:00+09:00 / B,2020-01-31 14:30 / C,2020-01-21 12:00"
    claims = "vin,repair date / A,2020-01-31T18:00:00-08:00 / C,2020-01-26 12:00"
    data = read(claims, fleet=fleet, end_date="2020-01-31")
    assert (lives(data), data.warnings) == ({"life": "30.75 0+ 5"}, ())
    hours = read("start date,end date,failed / 2024-03-31T01:00+01:00,2024-03-31T04:00+02:00,1", unit="hours")
    assert hours._lower.item() == pytest.approx(2)


def test_serial_numbers_without_their_zeros(plain):
    claims, sales = CLAIMS.assign(VIN=CLAIMS["VIN"].str[3:].astype(int)), SALES.assign(VIN=SALES["VIN"].str[3:])
    assert reading(claims, sales) == plain
