"""Files of the kinds that a reader gets wrong. A refusal counts only if its advice leads to the right lives."""

import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import read_lifetimes

FILES = Path(__file__).parent / "misread"


def reader(name, folder=FILES):
    return partial(read_lifetimes, folder / f"{name}.csv")


def tally(data):
    return tuple(data.summary.iloc[0, :2])


def exponential_scale(data):
    lives = data._records.component(0)
    return lives.counts @ lives.lower / lives.failures


def codes(data):
    return [notice.code for notice in data._notices]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("age_over_week", (1.001, 94.95)),
        ("covariates_as_lives", (1.680, 2981)),
        ("two_lists", (3.240, 109.41)),
        ("two_lists_2", (3.240, 109.41)),
        ("named_interval", (1.739, 4.923)),
        ("scaled_interval", (1.739, 4923)),
        ("last_inspected", (0.941, 691.2)),
        ("minitab_start_end", (1.930, 389.4)),
    ],
)
def test_read_without_a_flag(name, expected, weibull):
    data = reader(name)()
    assert (len(data.components), data.warnings) == (1, ())
    assert weibull(data) == pytest.approx(expected, rel=6e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("two_lists", (8, 8)), ("named_interval", (25, 25)), ("category_fc", (7, 25)), ("broken", (3, 3))],
)
def test_failed_and_suspended(name, expected):
    assert tally(reader(name)()) == expected


def test_a_named_status_leaves_one_life():
    assert reader("covariates_as_lives")(status_column="Censoring Indicator") == reader("covariates_as_lives")()


def test_error_counts_are_not_lives(follow):
    data, frame = follow(reader("event_counts_as_lives")), pd.read_csv(FILES / "event_counts_as_lives.csv")
    np.testing.assert_array_equal(data._records.lower[:, 0], frame["years"])
    np.testing.assert_array_equal(data._records.failed[:, 0], frame["dead"])


def test_a_summary_is_refused_with_or_without_its_counts():
    for options in ({}, {"count_column": "none"}, {"life_column": "drive_days"}):
        with pytest.raises(DataError, match="summary holds no lives"):
            reader("summary_table")(**options)


def test_ends_under_other_names(follow, weibull):
    assert weibull(follow(reader("before_after"))) == pytest.approx((1.654, 50.32), rel=6e-4)


def test_thousands_of_hours(weibull):
    data = reader("scaled_unit")()
    assert (data.components, data.unit) == (("life",), "hours")
    assert weibull(data)[1] == pytest.approx(8144, rel=1e-4)


def test_an_unused_count_is_named(weibull):
    (warning,) = reader("weight_ignored")().warnings
    assert "'weight'" in warning and "--count-column" in warning
    data = reader("weight_ignored")(count_column="weight")
    assert (len(data), data.warnings) == (438, ())
    assert weibull(data) == pytest.approx((1.606, 63.06), rel=6e-4)


def test_counts_of_failures_are_not_dropped(follow):
    data = follow(reader("inspection_counts"), {"life_column": "days"}, count_column="fail")
    assert len(data) == pd.read_csv(FILES / "inspection_counts.csv")["fail"].sum()


def test_a_third_code(follow, weibull):
    given = follow(reader("minus_one_left"), {"life_column": "x", "status_column": "c", "failed_code": 0})
    assert weibull(given) == pytest.approx((2.200, 23.72), rel=6e-4)
    assert follow(reader("minus_one_left"), status_column="c", failed_code="0") == given


def test_observation_does_not_end_in_the_future(follow, read):
    claims = partial(reader("future_claims"), fleet=FILES / "future_fleet.csv")
    assert exponential_scale(claims(end_date="2025-12-31")) == 1660.25
    later = datetime.date.today() + datetime.timedelta(days=400)
    table = partial(read, f"start date,end date,failed / 2020-01-01,2020-01-11,1 / 2020-01-01,{later},0")
    assert exponential_scale(follow(table, end_date="2020-01-21")) == 30
    assert "end-in-future" in codes(table(end_date=later))
    assert "failure-in-future" in codes(read(f"start date,failure date / 2020-01-01,{later}"))


def test_the_fleet_as_it_stood():
    data, capped = reader("cutoff")(as_of="2024-03-01"), reader("cutoff")(end_date="2024-03-01")
    assert (tally(data), exponential_scale(data), data.warnings) == ((2, 3), 120, ())
    assert capped == data and "--as-of" in capped.warnings[0]


@pytest.mark.parametrize(
    ("text", "fleet", "expected"),
    [
        (
            "start date,end date,failed / 2020-01-01,2020-01-06,1 / 2020-01-01,2020-03-01,1 / 2020-01-02,2020-04-01,0"
            " / 2020-02-01,2020-02-05,1 / 2020-01-01,2020-01-04,0",
            None,
            {"life": "5 10+ 9+ 3+"},
        ),
        (
            "in_service,p_failure_date,q_failure_date / 2020-01-01,2020-01-11 18:00,2020-01-12 / 2020-02-01,,",
            None,
            {"p": "10.75", "q": "10+"},
        ),
        (
            "vin,part,start date,end date,failed / A,p,2020-01-01,2020-01-03,1 / A,q,2020-01-01,2020-05-01,0"
            " / B,p,2020-03-01,2020-05-01,0 / B,q,2020-03-01,2020-04-01,1",
            None,
            {"p": "2", "q": "10+"},
        ),
        (
            "start date,end date,mode,failed / 2020-01-01,2020-01-03,a,1 / 2020-01-01,2020-02-01,a,1"
            " / 2020-01-01,2020-01-05,b,1 / 2020-01-01,2020-03-01,,0",
            None,
            {"a": "2 10+ 4+ 10+", "b": "2+ 10+ 4 10+"},
        ),
        (
            "vin,part,claim date / A,p,2020-01-05 / B,p,2020-02-01 / C,p,2020-03-05",
            "vin,sale date / A,2020-01-01 / B,2020-01-06 / C,2020-03-01",
            {"p": "4 5+"},
        ),
    ],
)
def test_as_of_in_every_layout(text, fleet, expected, read, lives):
    data = read(text, fleet=fleet, as_of="2020-01-11")
    assert lives(data) == expected


def test_as_of_needs_dates(refusal):
    assert "ages that come from dates" in refusal("km,status / 1,F / 2,S", as_of="2020-01-01")


def test_long_with_intervals():
    data, frame = reader("long_interval")(), pd.read_csv(FILES / "long_interval.csv")
    for ends, column in ((data._records.lower, "Left"), (data._records.upper, "Right")):
        np.testing.assert_array_equal(ends, frame.pivot(index="id", columns="ind", values=column))


@pytest.mark.parametrize(
    ("heading", "name", "life", "unit"),
    [
        ("Hundreds of Hours", "life", "200", "hours"),
        ("Tens of Thousands of Miles", "life", "20000", "miles"),
        ("Surge Millions of Cycles", "Surge", "2000000", "cycles"),
        ("Thousands of Landings", "life", "2000", "landings"),
        ("Hours (thousands)", "life", "2000", "hours"),
        ("Mileage in thousands", "life", "2000", None),
        ("pump_km_x1000", "pump", "2000", "km"),
        ("Mileage 1000 km", "life", "2000", "km"),
        ("10^6 cycles", "life", "2000000", "cycles"),
        ("Cycles x 10³", "life", "2000", "cycles"),
        ("khours", "life", "2000", "hours"),
        ("Laufleistung Tsd. km", "life", "2000", "km"),
        ("Mileage (1000 km)", "life", "2", "1000 km"),
        ("kilocycles", "life", "2", "kilocycles"),
        ("pump_100_km", "pump_100", "2", "km"),
        ("k_hours", "k", "2", "hours"),
    ],
)
def test_multiples(heading, name, life, unit, read, lives):
    data = read(f"{heading},status / 2,F")
    assert (lives(data), data.unit) == ({name: life}, unit)


@pytest.mark.parametrize(
    ("text", "options", "expected", "counts"),
    [
        ("5 / 7+ / 2.5", {}, "5 7+ 2.5", None),
        ("5,5 / 7", {"decimal": ","}, "5.5 7", None),
        ("Failure times (h),Suspension times (h) / 5,9 / 7,", {}, "5 7 9+", None),
        ("failures,suspensions,left censored / 5,9,3 / 7,,", {}, "5 7 9+ 0-3", None),
        ("failures,suspensions / 5,9 / n/a,8 / 7,", {}, "5 ? 7 9+ 8+", None),
        ("id,failed_km,censored_km / A,5, / B,,9", {}, "5 9+", None),
        ("hours,inspected,failed / 4,39,0 / 10,53,4 / 14,33,2", {}, "0-10 0-14 4+ 10+ 14+", [4, 2, 39, 49, 31]),
        ("Hours,Number Cracked,Number Not Cracked / 4,1,9 / 8,5,6", {}, "0-4 0-8 4+ 8+", [1, 5, 9, 6]),
        ("days,n,failures / 4,10,2 / 8,12,5", {}, "0-4 0-8 4+ 8+", [2, 5, 8, 7]),
        ("days,inspected,failed / 1,20,4 / 2,16,5 / 3,11,1", {}, "0-1 1-2 2-3 3+", [4, 5, 1, 10]),
        ("months,failures,suspensions / 1,2,0 / 2,1,30", {}, "1 2 2+", [2, 1, 30]),
        ("From (h),To (h),qty / 0,5,2 / 5,*,3", {}, "0-5 5+", [2, 3]),
        ("HoursL,HoursU,Status / 2,2,Left / 2,4,Interval / 4,4,Right", {}, "0-2 2-4 4+", None),
        ("last inspected,state,state end time / 0,F,5 / 5,S,8 / 7,F,7", {}, "0-5 8+ 7", None),
        ("km,event / 1,1 / 2,0 / 3,-1", {"left_code": -1}, "1 2+ 0-3", None),
        ("km,c / 1,0 / 2,1 / 3,2", {"failed_code": 0, "left_code": 2}, "1 2+ 0-3", None),
        ("x,kind / 5,Failed / 6,Running", {}, "5 6+", None),
        ("km,alive / 5,no / 6,yes", {}, "5 6+", None),
        ("age,temperature,event / 5,80,1 / 6,90,0", {}, "5 6+", None),
    ],
)
def test_more_layouts(text, options, expected, counts, read, lives):
    data = read(text, **options)
    assert list(lives(data).values()) == [expected]
    assert counts is None or data._records.counts.tolist() == counts


@pytest.mark.parametrize(
    ("text", "truth", "expected"),
    [
        (
            "stime,age,died_of_it,size / 5,61,1,2.5 / 9,48,0,3.1",
            {"status_column": "died_of_it", "life_column": "stime", "failed_code": "1"},
            {"stime": "5 9+"},
        ),
        ("charge_hours,test_hours,status / 1,50,F / 2,60,S", {"life_column": "test_hours"}, {"test": "50 60+"}),
        ("start,stop,event / 0,5,1 / 2,9,0", {}, {"life": "5 9+"}),
        ("time1,time2 / 0,5 / 5,9 / 0,5 / 9,12 / 5,9 / 9,", {}, {"1": "0-5 5-9 0-5 9-12 5-9 9+"}),
        ("Start,End / 0,5 / 5,9", {}, {"life": "0-5 5-9"}),
        ("km;status / 1.234;1 / 5;0", {"failed_code": "1", "decimal": ","}, {"life": "1234 5+"}),
        (
            "start date,failure date / 01/02/2020,01/03/2020 / 01/02/2020,",
            {"date_order": "dmy", "end_date": "2020-04-01"},
            {"life": "29 60+"},
        ),
    ],
)
def test_one_refusal_gives_every_flag(text, truth, expected, read, follow, lives):
    assert lives(follow(partial(read, text), **truth)) == expected


@pytest.mark.parametrize(
    ("text", "options", "fragment"),
    [
        ("vin,claim_amount / A,100 / B,250", {}, "no column of lives"),
        ("p_km,q_km,status / 1,2,F / 3,4,S", {"status_column": "status"}, "it has one life"),
        ("hours,status,oil,oil_state / 50,F,3,1 / 60,S,4,0", {}, "--life-column"),
        ("km,in_service,failure_date / 5,2020-01-01,2020-02-01 / 9,2020-01-01,", {}, "failure date is blank"),
        ("days,inspected,failed / 1,20,4 / 2,15,5 / 3,9,1", {}, "--layout"),
        ("days,at risk,failures / 1,20,4 / 2,15,5", {}, "at risk"),
        ("F,S / 10,30 / 40,20", {}, "may list failures"),
        ("hours,inspected,failed / 4,3,5", {}, "more units failed"),
        ("id,failures,suspensions / A,5,9", {}, "both a failure and a suspension"),
        ("km,event / 1,1 / 2,0 / 3,-1", {}, "--left-code"),
        ("km,event / 1,1 / 2,0", {"left_code": 7}, "No status"),
        ("id,os_time,os_event,visit / 1,5,1,a / 1,6,0,b / 2,7,1,c", {}, "--component-column"),
        ("vin,part,labour_hours / A,p,2", {"fleet": "vin,mileage / A,100"}, "--life-column"),
    ],
)
def test_doubt_is_refused(text, options, fragment, refusal):
    assert fragment in refusal(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        ("p_lower,p_upper,q_lower,q_upper,status / 1,2,1,2,F / 3,3,3,3,S", {}, "status-unused"),
        ("km,status,aantal / 1,F,1 / 2,F,2 / 3,S,90", {}, "count-unused"),
        ("km,status,seen / 10,F,0 / 20,F,10 / 30,F,20 / 40,F,30 / 50,S,40", {}, "start-unused"),
        ("km,suspensions / 10,15 / 20,35", {"life_column": "km"}, "suspensions-unused"),
        ("km,status / 1,1 / 2,-1", {"failed_code": 1}, "code-assumed"),
    ],
)
def test_what_would_change_the_answer_is_named(text, options, code, read):
    assert codes(read(text, **options)) == [code]


def test_public_files(real_data):
    for row in pd.read_csv(real_data / "public" / "expected.csv").itertuples():
        data = read_lifetimes(real_data / "public" / row.file)
        found = (len(data), len(data.components), data.summary["failed"].sum())
        assert found == (row.units, row.components, row.failed), row.file
        if row.multiple > 1:
            written = pd.read_csv(real_data / "public" / row.file, skipinitialspace=True).filter(like="s of ")
            assert np.nanmax(data._records.last_seen) == pytest.approx(written.max().max() * row.multiple), row.file


def test_harder_public_files(real_data, follow, weibull):
    public = partial(reader, folder=real_data / "public")
    for name in ("AlloyC", "DetonatorSensitivity", "mice", "input_turnbull"):
        data = public(name)()
        assert len(data.components) == 1 and data._records.in_interval.any(), name
    assert follow(public("interval_diabetes"))._records.in_interval.any()
    assert [len(public(name)().components) for name in ("ConnectorStrength", "BondStrength")] == [1, 1]
    assert public("MechanicalSwitch")().first_failure
    assert (tally(public("TireDataSet")()), tally(public("waltons_dataset")())) == ((11, 23), (156, 7))
    rossi = follow(public("rossi"), status_column="arrest", failed_code="1")
    assert weibull(rossi) == pytest.approx((1.365, 123.7), rel=6e-4)
    with pytest.raises(DataError, match="summary"):
        public("bb_survival")()


def test_claims_under_unknown_headings(read, follow, lives):
    claims = partial(read, "wagen,onderdeel,stand,cost / A,p,10,99", fleet="wagen,stand / A,100 / B,200")
    assert lives(follow(claims, id_column="wagen", component_column="onderdeel")) == {"p": "10 200+"}
