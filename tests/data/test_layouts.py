"""Tables small enough to read by eye, and what each must give."""

import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import read_lifetimes

PAIR = {"pump": "10 30+", "seal": "20+ 40"}
FIRST = {"a": "10 20+ 30+", "b": "10+ 20 30+"}
CLAIMS = "vin,part,km / A,p,10 / B,q,20"
FLEET = "vin,km / A,100 / B,200 / C,300"


@pytest.mark.parametrize(
    "name", ["clean", "event_flag", "censored_flag", "plus_marks", "long", "counts", "intervals", "german_excel"]
)
def test_every_layout_gives_the_same_fleet(name, fleet_files, assert_is_the_fleet):
    data = read_lifetimes(fleet_files / f"{name}.csv")
    assert_is_the_fleet(data)
    assert data.warnings == ()
    assert not data.first_failure
    assert any(line.startswith("Layout:") for line in data.reading)


def test_claims_give_the_same_fleet(fleet_files, assert_is_the_fleet):
    assert_is_the_fleet(read_lifetimes(fleet_files / "claims.csv", fleet=fleet_files / "fleet.csv"))
    with pytest.raises(DataError, match=r"Suspensions are needed.*--fleet"):
        read_lifetimes(fleet_files / "claims.csv")


def test_digits_under_a_neutral_heading_need_the_code(fleet_files, assert_is_the_fleet):
    with pytest.raises(DataError, match=r"--failed-code \(failed_code= in Python\)"):
        read_lifetimes(fleet_files / "status_digits.csv")
    for options in ({"failed_code": 0}, {"failed_code": "0"}, {"suspended_code": 1.0}):
        assert_is_the_fleet(read_lifetimes(fleet_files / "status_digits.csv", **options))


@pytest.mark.parametrize("name", ["clean", "long", "plus_marks", "intervals", "counts"])
@pytest.mark.parametrize("nullable", [False, True])
def test_shuffled_frames(name, nullable, fleet_files, assert_is_the_fleet):
    frame = pd.read_csv(fleet_files / f"{name}.csv").sample(frac=1, random_state=3)
    assert_is_the_fleet(read_lifetimes(frame.convert_dtypes() if nullable else frame))


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("pump_km,pump_status,seal_km,seal_status / 10,F,20,S / 30,s,40,Failed.", "km"),
        ("pump Mileage (mi),pump State,seal Mileage (mi),seal State / 10,F,20,C / 30,C,40,F", "miles"),
        ("pumpHours,pumpFailed,sealHours,sealFailed / 10,yes,20,no / 30,N,40,Y", "hours"),
        ("pump,pump_failed,seal,seal_failed,limit / 10,T,20,F,7 / 30,F,40,T,8", None),
        ("time_pump,censored_pump,time_seal,censored_seal / 10,False,20,True / 30,1.0,40,0", None),
        ("Life (pump),Status (pump),Life (seal),Status (seal) / 10,F,20,S / 30,S,40,F", None),
        (",pump,,seal, / VIN,km,status,km,status / A,10,F,20,S / B,30,S,40,F", "km"),
        ("pump,seal / cycles,cycles / 10,20+ / >30,40", "cycles"),
        ("pump,seal / 10 km,20 km+ / 30+ km,40km", "km"),
        ("vin,current_km,pump_failure_km,seal_failure_km,x / A,20,10,,u / B,30,,40,v", "km"),
        ("id,part,life,unit,status / A,seal,20,h,S / A,pump,10,h,F / B,pump,30,h,S / b ,Seal,40,h,F / ", "hours"),
        (
            "Fahrzeug;Bauteil;Laufleistung [km];Zustand / A;pump;10;defekt / A;seal;20;intakt"
            " / B;pump;30;zensiert / B;seal;40,0;ausgefallen",
            "km",
        ),
        ("车辆,部件,里程,状态 / A,pump,10,失效 / A,seal,20,删失 / B,pump,30,删失 / B,seal,40,失效", None),
    ],
)
def test_spellings_of_one_pair(text, unit, read, lives):
    data = read(text)
    assert ({name.lower(): life for name, life in lives(data).items()}, data.unit) == (PAIR, unit)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("crank,rod / 10,20 / 30,40", {}, {"crank": "10 30", "rod": "20 40"}),
        ("id,crank,rod,year,age / 7,10,20,2020,3", {}, {"crank": "10", "rod": "20"}),
        ("engine,suspension / 10,20 / 30,40", {}, {"engine": "10 30", "suspension": "20 40"}),
        ("unit,101,102 / A,5,6", {}, {"101": "5", "102": "6"}),
        ("насос_km,насос_status,密封_km,密封_status / 1,F,2,S", {}, {"насос": "1", "密封": "2+"}),
        (
            "arm_lower_km,arm_lower_status,arm_upper_km,arm_upper_status / 1,F,2,S",
            {},
            {"arm_lower": "1", "arm_upper": "2+"},
        ),
        ("hours / 1 / 2+ / <3", {}, {"life": "1 2+ 0-3"}),
        ("time,status / 1,F / 2,L / 3,S", {}, {"life": "1 0-2 3+"}),
        ("p_lower,p_upper / *,2 / 3,* / 1,4 / 5, / *,*", {}, {"p": "0-2 3+ 1-4 ? ?"}),
        ("p_lower,p_upper,p_event / 1,,0 / 2,,1 / 3,3,0 / 4,5,1", {}, {"p": "1+ ? 3+ 4-5"}),
        ("p_km,p_status,q_km,q_status / ,F,2,F / 3,,4,S / n/a,S,#N/A,NULL", {}, {"p": "? ? ?", "q": "2 4+ ?"}),
        ("p_km,p_status / 1,1 / 2,2", {"failed_code": 2}, {"p": "1+ 2"}),
        (
            "km,state / 1,a / 2,b / 3,c / 4,d",
            {"failed_code": ["a", "b"], "suspended_code": ["c", "d"]},
            {"life": "1 2 3+ 4+"},
        ),
        ("p_km,p_status,q_km,r_km / 1,S,2,3", {"components": ["q", "P"]}, {"q": "2", "p": "1+"}),
        ("vin,mileage,p,q / A,100,50, / B,200,?,70", {"end_column": "mileage"}, {"p": "50 ?", "q": "100+ 70"}),
        (
            "t1,d1,t2,d2 / 10,1,20,0 / 30,0,40,1",
            {"columns": ["pump.life=t1", "pump.status=d1", "seal.life=t2", "seal.status=d2"], "failed_code": 1},
            PAIR,
        ),
        (
            "w,x,y,z / A,pump,10,F / A,seal,20,S / B,pump,30,S / B,seal,40,F",
            {"id_column": "w", "component_column": "x", "life_column": "y", "status_column": "z"},
            PAIR,
        ),
        (
            "vin,part,km,status / A,p,9,S / A,p,5,F / A,p,7,F / A,q,3,S / A,q,4,S / B,q,1,F",
            {},
            {"p": "5 ?", "q": "4+ 1"},
        ),
        ("p_km,q_miles / 1,2", {"unit": "km"}, {"p": "1", "q": "3.218688"}),
        ("p / 2 h / 30 min", {"unit": "hours"}, {"p": "2 0.5"}),
        ("km,mode,event / 10,a,1 / 20,b,1 / 30,,0", {}, FIRST),
        ("km,cause / 10,a / 20,b / 30,censored", {}, FIRST),
        ("km,mode / 10,a / 20,b / 30+,", {}, FIRST),
        ("vin,component,km,status / A,a,10,F / B,b,20,F / C,all,30,S", {}, FIRST),
        ("km,mode / 10,a / 20,b / 30,", {"layout": "first-failure"}, FIRST),
        ("km,mode / 10,a / 20,unknown / 30,", {"layout": "first-failure"}, {"a": FIRST["a"], "unknown": FIRST["b"]}),
        ("km,mode,event / 10,a,1 / 20,b,1 / 30,,0", {"components": ["b"]}, {"b": FIRST["b"]}),
        ("lower,upper,mode / 1,2,a / 3,4,b / 5,*,", {}, {"a": "1-2 3+ 5+", "b": "1+ 3-4 5+"}),
        (CLAIMS, {"fleet": FLEET}, {"p": "10 200+ 300+", "q": "100+ 20 300+"}),
        (CLAIMS, {"fleet": FLEET, "components": ["q"], "end_column": "km"}, {"q": "100+ 20 300+"}),
        ("vin,part,km / A,p,10 / A,q,", {"fleet": "vin,km / A,100 / B,"}, {"p": "10 ?", "q": "? ?"}),
        (
            "vin,part,km,state / A,p,10,paid / B,p,20,rejected",
            {"fleet": FLEET, "failed_code": "paid"},
            {"p": "10 200+ 300+"},
        ),
        (
            "vin,part,claim date / A,p,2020-03-01",
            {"fleet": "vin,in service / A,2020-01-01 / B,2020-02-01", "end_date": "2020-12-31"},
            {"p": "60 334+"},
        ),
        (
            "in_service,p_failure_date,q_failure_date / 2020-01-01,2020-01-15,",
            {"end_date": "2020-01-29", "unit": "weeks"},
            {"p": "2", "q": "4+"},
        ),
    ],
)
def test_reads(text, options, expected, read, lives):
    assert list(lives(read(text, **options)).items()) == list(expected.items())


@pytest.mark.parametrize(
    ("text", "options", "fragments"),
    [
        ("p_km,p_status / 1,1 / 2,2", {}, ["--failed-code"]),
        ("p_km,p_event / 1,1 / 2,2", {}, ["--failed-code"]),
        ("p_km,p_censor / 1,1 / 2,0", {}, ["--failed-code"]),
        ("p_km,p_state / 1,True / 2,False", {}, ["--failed-code"]),
        ("km,event (0=failed) / 1,1 / 2,0", {}, ["--failed-code"]),
        ("id,part,time,status / 1,p,1,1 / 1,q,2,0", {}, ["--failed-code"]),
        ("p_km,p_status / 1,0 / 2,1 / 3,2", {"failed_code": 1}, ["--suspended-code"]),
        ("p_km,p_status / 1,F / 2,S", {"failed_code": "X"}, ["'X'", "--failed-code"]),
        ("p_km,p_status / 1,F / 2,S / 3,lost", {}, ["row 4", "'lost'"]),
        ("title /  / p,q / 1,2 /  / 3,-4", {}, ["row 6, column 'q'", "negative"]),
        ("p,q / 1,2 / about 3,4", {}, ["row 3, column 'p'", "'about 3'"]),
        ("p_km,p_status / 5+,F", {}, ["row 2", "contradicts"]),
        ("p_km,p_status,q_km / 1,F,2", {}, ["'q_km'", "no status"]),
        ("p,p_x,q,q_x / 5,1,6,0 / 7,0,8,1", {}, ["'p_x'", "looks like a status"]),
        ("p_km,q_km,status / 1,2,F / 3,4,S", {}, ["'status'", "--status-column"]),
        ("vin,mileage,p,q / A,100,50, / B,200,,70", {}, ["--components"]),
        ("vin,odometer,p_km,q_km / A,100,50, / B,200,,70", {}, ["--end-column"]),
        ("p_km,p_status / 1,F / ,S / ,S / ,S", {}, ["no suspension has a life"]),
        ("left,right / 1,2 / 3,", {}, ["ends of an interval"]),
        ("p_km,q_miles / 1,2", {}, ["km", "miles", "--unit"]),
        ("p_km,q_hours / 1,2", {"unit": "km"}, ["cannot be converted"]),
        ("p_km / 1 km / 2 mi", {}, ["units differ"]),
        ("p (x1000 km),q (km) / 1,2", {}, ["units differ"]),
        ("p_km,p_km / 1,2", {}, ["more than one column"]),
        ("vin,p,q / A,1,2 / A,3,4", {}, ["row 3", "'A'", "row 2"]),
        ("p,q,count / 1,2,1.5", {}, ["row 2, column 'count'", "whole number"]),
        ("p_entry,p_time,p_event / 6,5,1", {}, ["row 2, column 'p_entry'"]),
        ("vin,part,km,hours,status / A,p,1,2,F", {}, ["--life-column"]),
        ("part,km,status / p,1,F / q,2,F / p,3,S", {}, ["--id-column"]),
        ("id,a,b,km,event / 1,x,u,1,1 / 1,y,v,2,0", {}, ["--component-column", "'a', 'b'"]),
        ("km,mode / 10,a / 20,b / 30,", {}, ["row 4", "--layout"]),
        ("km,mode,event / 10,a,1 / 20,b,1 / 30,a,0", {}, ["--layout"]),
        ("vin,part,km,status / A,p,10,F / B,q,20,F", {}, ["--fleet"]),
        (CLAIMS, {"fleet": "vin,km / A,100"}, ["row 3", "'B' is not in"]),
        (CLAIMS, {"fleet": FLEET + " / A,5"}, ["row 5", "'A' is also in row 2"]),
        (CLAIMS, {"fleet": "vin,miles / A,100 / B,200"}, ["units differ"]),
        (CLAIMS, {"fleet": FLEET, "components": ["r"]}, ["no component 'r'"]),
        ("start date,failure date / 2020-01-01,", {}, ["--end-date"]),
        ("start date,failure date / 2020-01-02,2020-01-01", {}, ["row 2", "before the start"]),
        ("p,q / 1,2", {"life_column": "r"}, ["no column 'r'"]),
        ("p,q / 1,2", {"layout": "tall"}, ["--layout"]),
        ("p,q / 1,2", {"columns": ["p=q"]}, ["--columns"]),
    ],
)
def test_refusals(text, options, fragments, refusal):
    message = refusal(text, **options)
    assert all(fragment in message for fragment in fragments), message


@pytest.mark.parametrize(
    ("text", "options", "expected", "warning"),
    [
        (
            "vin,part,km / A,p,30 / A,p,10",
            {"fleet": FLEET, "repeats": "first"},
            {"p": "10 200+ 300+"},
            "first failure counts",
        ),
        ("vin,part,km / A,p,150", {"fleet": FLEET}, {"p": "150 200+ 300+"}, "after the end of observation"),
        ("vin,part,km / A,p,0", {"fleet": FLEET}, {"p": "? 200+ 300+"}, "1 failure at 0"),
        ("km,mode,event / 1,a,1 / 2,,1", {}, {"a": "1 2+", "unknown": "1+ 2"}, "without a mode"),
        ("lower,upper / 1,2 / 3,", {}, {"life": "1-2 3+"}, "open ends"),
        ("p / 5 / 9 / 9 / 9", {}, {"p": "5 9 9 9"}, "share the longest life"),
        ("id,p / A,5 / B,6 / Total,11", {}, {"p": "5 6"}, "totals"),
        ("p,q / 1 / 3,4", {}, {"p": "1 3", "q": "? 4"}, "fewer fields"),
        ("km,mode,event / 1,a,1 / 2,a!,1", {}, {"a": "1 2+", "a!": "1+ 2"}, "kept apart"),
        ("p,q / 5,6 / 7,x / 8,y", {}, {"p": "5 7 8"}, "mostly text"),
        ("id,arm,futime,status / 1,1,5,1 / 1,0,6,0", {}, {"arm_0": "6+", "arm_1": "5"}, "survival package"),
    ],
)
def test_assumptions_are_stated(text, options, expected, warning, read, lives):
    data = read(text, **options)
    assert lives(data) == expected
    assert any(warning in line for line in data.warnings), data.warnings


def test_names_from_cells_sort_naturally(read):
    assert read("km,mode / 1,m10 / 2,m2 / 3,M1 / 4,none").components == ("M1", "m2", "m10")


def test_counts_and_entry_in_every_layout(read):
    for text, options in [
        ("p_km,q_km,entry,count / 10,100+,2,1 / 200+,200+,3,7", {}),
        ("id,part,km,entry,count / A,p,10,2,1 / A,q,100+,2,1 / B,p,200+,3,7 / B,q,200+,3,7", {}),
        ("km,mode,entry,count / 10,p,2,1 / 200,none,3,7", {}),
        ("vin,part,km / A,p,10", {"fleet": "vin,km,entry,count / A,100,2,1 / ,200,3,7"}),
    ]:
        data = read(text, **options)
        assert (data._counts.tolist(), data._entry[:, 0].tolist()) == ([1, 7], [2, 3])
        assert data.summary.loc["p"].tolist() == [1, 7, 0]


def test_ignored_columns_are_listed(read):
    data = read("unit,p_time,p_event,age,laser / 1,5,1,30,argon")
    assert any("ignored: 'age', 'laser'" in line for line in data.reading)
