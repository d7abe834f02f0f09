"""A reading is shown column by column, and repeated on the next export without a guess."""

import json
import pickle
import tomllib

import pytest
from typer.testing import CliRunner

import copulife as cl
from copulife._errors import DataError
from copulife.cli import app

WIDE = "vin,pump_km,pump_status,seal_km,seal_status,Price / A,10,1,20,0,5 / B,30,0,40,1,6"


def changes(data):
    return [notice.text for notice in data._notices if notice.code == "export-changed"]


def test_every_column_of_every_file_has_a_role_and_a_reason(read):
    roles = read(WIDE, failed_code=1).roles
    assert roles["role"].tolist() == ["id", "life", "status", "life", "status", "none"]
    assert roles["component"].tolist() == ["", "pump", "pump", "seal", "seal", ""]
    assert "'km'" in roles["reason"][1] and "money" in roles["reason"][5]
    both = read("vin,part,km,note / A,p,10,x", fleet="vin,km,plant / A,100,n / B,200,s").roles
    assert both["column"].tolist() == ["vin", "part", "km", "note", "vin", "km", "plant"]
    assert both["file"].nunique() == 2 and both["reason"].all()


def test_arrays_have_no_reading():
    data = cl.Lifetimes([1, 2])
    assert data.roles.empty and data.options == {}


def test_parts_and_copies_keep_the_reading(read):
    data = read(WIDE, failed_code=1)
    data.options["roles"].clear()
    assert data.select("pump").options == pickle.loads(pickle.dumps(data)).options != {}
    assert data.options["roles"]["records"]["pump_km"] == "pump.life"


def test_the_next_export_in_another_order(read, lives):
    options = read(WIDE, failed_code=1).options
    data = read("SEAL_KM,seal_status,Price,pump_km,pump_status,vin / 7,0,1,8,1,C", **options)
    assert (list(lives(data).items()), changes(data)) == ([("pump", "8"), ("seal", "7+")], [])


@pytest.mark.parametrize(
    ("first", "later", "expected"),
    [
        # Alone, each later export would be refused or read in another way.
        ("Start,End / 0,5 / 5,*", "Start,End / 0,5 / 5,9", {"life": "0-5 5-9"}),
        ("km;status / 1,5;F / 2;S", "km;status / 1,234;F / 2;S", {"life": "1.234 2+"}),
        (
            "start date,failure date / 13/01/2020,01/03/2020",
            "start date,failure date / 01/02/2020,01/03/2020",
            {"life": "29"},
        ),
        ("km,mode / 1,a / 2,b / 3,none", "km,mode / 1,a / 2,b", {"a": "1 2+", "b": "1+ 2"}),
        ("hours,inspected,failed / 4,9,0 / 8,12,5", "hours,inspected,failed / 4,1,0 / 8,1,1", {"life": "0-8 4+"}),
    ],
)
def test_nothing_is_guessed_again(first, later, expected, read, lives):
    assert lives(read(later, **read(first).options)) == expected


def test_a_changed_export_is_named(read, refusal):
    options = read(WIDE, failed_code=1).options
    assert "'pump_km'" in refusal(WIDE.replace("pump_km", "pump_miles"), **options)
    assert "'2'" in refusal(WIDE.replace(",0,", ",2,"), **options)
    (new,) = changes(read(WIDE.replace("Price", "Price,belt_km").replace(",5", ",5,9") + ",9", **options))
    assert "'belt_km'" in new
    (gone,) = changes(read(WIDE.replace(",Price", "").replace(",5", "").replace(",6", ""), **options))
    assert "'Price'" in gone
    (unit,) = changes(read("life,status / 5 mi,F", **read("life,status / 5 km,F").options))
    assert "miles" in unit


def test_a_chart_may_gain_a_month(read):
    chart = "Month,Shipped,2024-02,2024-03 / 2024-01,100,1,2 / 2024-02,100,,3"
    later = "Month,Shipped,2024-02,2024-03,2024-04 / 2024-01,100,1,2,4 / 2024-02,100,,3,1 / 2024-03,90,,,2"
    data = read(later, **read(chart).options)
    assert (data, changes(data)) == (read(later), [])


def test_the_fleet_list_is_remembered_or_given(fleet_files):
    claims, fleet = fleet_files / "claims.csv", fleet_files / "fleet.csv"
    data = cl.read_lifetimes(claims, fleet=fleet)
    assert cl.read_lifetimes(claims, **data.options) == cl.read_lifetimes(claims, fleet=fleet, **data.options) == data
    with open(fleet, "rb") as stream:
        options = cl.read_lifetimes(claims, fleet=stream).options
    with pytest.raises(DataError, match="--fleet"):
        cl.read_lifetimes(claims, **options)


@pytest.mark.parametrize("roles", [3, {}, {"records": {"km": "lief"}}, {"records": {}, "layout": "tall"}])
def test_a_damaged_reading_is_refused(roles, refusal):
    assert "saved reading" in refusal("km / 5", roles=roles)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_command_shows_and_saves_a_reading(tmp_path):
    source, saved = tmp_path / "may.csv", tmp_path / "reading.toml"
    source.write_text('"Joint ""A"".1 km","Joint ""A"".1 status",Größe\n5,1,a\n7,0,b\n9,1,c\n12,1,d\n', "utf-8")
    shown = json.loads(run("read", source, "--failed-code", 1, "--save", saved, "--json").stdout)
    assert [row["role"] for row in shown["roles"]] == ["life", "status", "none"]
    assert [(row["life"], row["status"]) for row in shown["lives"]][:2] == [(5, "failed"), (7, "suspended")]
    assert tomllib.loads(saved.read_text("utf-8")) == shown["options"]
    assert "the saved reading says so" in run("read", source, "--reading", saved).stdout

    def failed(*flags):
        fit = run("fit", source, "--reading", saved, "--margins", "exponential", "--json", *flags)
        return json.loads(fit.stdout)["components"]['Joint "A".1']["failed"]

    assert (failed(), failed("--failed-code", 0)) == (3, 1)
    with pytest.raises(DataError, match="is an input"):
        run("fit", source, "--reading", saved, "--save", saved)


@pytest.mark.parametrize(("text", "problem"), [("a,b", "not TOML"), ("life_colum = 'x'", "life_column")])
def test_a_file_that_is_no_reading(text, problem, tmp_path, fleet_files):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(DataError, match=problem):
        run("read", fleet_files / "clean.csv", "--reading", tmp_path / "r.toml")
