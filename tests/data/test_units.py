"""Quantities with units, and the columns that describe the units of a fleet."""

import pickle

import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data.units import conversion, numbers_in_unit, parse_quantity


@pytest.mark.parametrize(
    ("texts", "unit", "expected"),
    [
        (["60000km", "500", 7], "km", [60000, 500, 7]),
        (["3 years", "18 months", "48h"], "days", [1095.75, 547.875, 2]),
        (["1e3 miles"], "km", [1609.344]),
        (["60000 km"], "x1000 km", [60]),
        (["5000 cycles", "2 million cycles"], "kilocycles", [5, 2000]),
        (["40 Landings"], "landings", [40]),
        (["12"], None, [12]),
    ],
)
def test_numbers_in_the_unit_of_the_lives(texts, unit, expected):
    assert numbers_in_unit(texts, unit, "--at") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("texts", "unit", "message"),
    [
        (["3 years"], "km", "cannot be converted"),
        (["60000km"], None, "no unit.*--unit"),
        (["5 furlongs"], "km", "cannot be converted"),
        (["1", "3 years"], "days", "Give each its unit"),
        (["km"], "km", "takes a number"),
        (["60 00"], "km", "takes a number"),
    ],
)
def test_refused_quantities(texts, unit, message):
    with pytest.raises(DataError, match=f"--at .*{message}|--at {message}"):
        numbers_in_unit(texts, unit, "--at")


def test_quantities_and_rates():
    assert parse_quantity("36 months", "") == (36, "time", "months")
    assert (
        parse_quantity("18000 km/year", "")
        == parse_quantity("18000km per yr", "")
        == (18000, "length/time", "km/years")
    )
    assert conversion("km/years", "miles/days") == pytest.approx(1 / 1.609344 / 365.25)
    assert conversion("km", "hours") is None


def test_unit_columns_are_typed_as_the_file_writes_them(read):
    data = read(
        "km;status;celsius;load;built;coating;lot / 10,5;F;20,5;1.250;13.02.2020;none;007"
        " / 20;S;;2.000;01.03.2020; zinc ;12 / 30;F;n/a;3.000;;;12"
    )
    table = pickle.loads(pickle.dumps(data))._records.table
    columns = pd.DataFrame({name: table.column(name) for name in table.names})
    assert columns["celsius"].fillna(-1).tolist() == [20.5, -1, -1]
    assert columns["load"].tolist() == [1250, 2000, 3000]
    assert columns["built"].dt.strftime("%F").fillna("").tolist() == ["2020-02-13", "2020-03-01", ""]
    assert columns["coating"].fillna("").tolist() == ["none", "zinc", ""]
    assert columns["lot"].tolist() == ["007", "12", "12"]
    assert list(data.split("celsius")) == ["20,5", "n/a", "(blank)"]
    assert data.split("lot")["12"]._records.table.column("load").tolist() == [2000, 3000]


def test_conditions_beside_one_life_stay_unit_columns(read):
    data = read("celsius,cage,hours,temperature,voltage,event / 80,2,5,1.5,12,1 / 90,1,6,2.5,24,0")
    assert (data.components, data._records.table.names) == (("life",), ["celsius", "cage", "temperature", "voltage"])


def test_the_in_service_date_is_a_unit_column(read):
    fleet = "vin,sale date,climate / A,2020-01-01,hot / B,2020-02-01,cold"
    for data in (
        read("vin,part,claim date / A,p,2020-03-01", fleet=fleet, end_date="2020-12-31"),
        read("vin,part,km,status,sale date / A,p,1,F,2020-01-01 / A,q,2,S, / B,p,3,S,2020-02-01"),
    ):
        table = data._records.table
        assert table.column(table.in_service).tolist() == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-02-01")]
