"""Files in which the wrong column is easily taken, and advice that must lead to the right reading."""

import re
import shlex
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copulife as cl
from copulife._errors import DataError

FILES = Path(__file__).parent / "misread"


def reader(name):
    return partial(cl.read_lifetimes, FILES / f"{name}.csv")


def codes(result):
    return [notice.code for notice in result._notices]


def advice(text, flag):
    """The value after a flag, as a shell would pass it."""
    return shlex.split(re.search(rf"{flag} ((?:'[^']*'|\"[^\"]*\"|[^\s'\"])+)", text)[1])[0]


def estimates(data, **options):
    return cl.fit(data, margins="weibull", **options).parameters["estimate"].tolist()


@pytest.mark.parametrize(
    ("name", "options", "units", "failed", "expected"),
    [
        ("frequencies", {}, 2998, 48, (2.149, 27.008)),
        ("time_to_state", {}, 29, 16, (0.9184, 3556.7)),
        ("left_right_all_failed", {"failed_code": 1}, 15, 15, (2.309, 14.209)),
        ("truncation_flag", {}, 30, 18, (1.200, 52.484)),
        ("episodes", {"entry_column": "start", "life_column": "stop"}, 8, 6, (3.564, 125.47)),
    ],
)
def test_the_right_columns(name, options, units, failed, expected):
    data = reader(name)(**options)
    assert (len(data), data.summary["failed"].iloc[0]) == (units, failed)
    assert estimates(data.select(data.components[0])) == pytest.approx(expected, rel=4e-4)


def test_spells_are_one_life(follow, read, lives):
    assert follow(reader("episodes")) == reader("episodes")(entry_column="start", life_column="stop")
    data = read("id,entry,time,event,site / a,4,9,1,x / b,0,7,0,y / a,2,4,0,x")
    assert (lives(data), data._entry[:, 0].tolist()) == ({"life": "9 7+"}, [2, 0])
    assert lives(data.split("site")["y"]) == {"life": "7+"}


def test_failure_dates_as_the_status(follow):
    data = follow(reader("custo_as_life"), status_column="data_falha")
    assert data.summary.values.tolist() == [[8, 4, 0]]
    assert estimates(data) == pytest.approx((2.777, 5079.4), rel=4e-4)


def test_samples_side_by_side():
    data = reader("freq_per_group")()
    assert ([len(data.select(name)) for name in data.components], data.warnings) == ([396, 475], ())
    fit = cl.fit(data, margins="weibull")
    assert fit.parameters["estimate"].tolist() == pytest.approx((3.197, 597.42, 3.341, 1065.1), rel=4e-4)
    assert "separate-samples" in codes(fit)


def test_samples_without_counts(read, lives):
    old, new = np.arange(11, 22) ** 2, np.arange(30, 39) ** 2
    data = cl.read_lifetimes(pd.DataFrame({"old_hours": pd.Series(old), "new_hours": pd.Series(new)}))
    assert [data.select(name)._lower[:, 0].tolist() for name in data.components] == [old.tolist(), new.tolist()]
    assert "perhaps-samples" in codes(cl.read_lifetimes({"old_hours": old[:9], "new_hours": new}))
    text = "a_km,a_status,b_km,b_status / 5,F,7,S / 3,S,,"
    assert lives(read(text, layout="samples")) == {"a": "5 3+ ?", "b": "? ? 7+"}


def test_counts_of_repairs_do_not_make_samples(read):
    assert len(read("vin,a_km,a_count,b_km,b_count / A,5+,2,7,3 / B,3,1,9+,4", components=["a", "b"])) == 2


@pytest.mark.parametrize("name", ["reliability_table", "sensor_log", "machine_list"])
def test_other_numbers_are_not_lives(name):
    with pytest.raises(DataError, match="does not seem to hold lives"):
        reader(name)()


@pytest.mark.parametrize("text", ["alpha,beta / 72,7.1 / 70,6.4 / 75,6.6", "asset,hours / A,500 / B,700"])
def test_numbers_that_may_be_anything_get_a_warning(text, read):
    assert codes(read(text)) == ["no-status"]
    assert codes(read(text, status_column="none")) == []


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"start_column": "Data hora in", "date_column": "Data hora fim"},
        {"start_column": "Data hora in", "date_column": "Data hora fim", "renamed": True},
    ],
)
def test_outages_are_not_lives(options):
    frame, options = pd.read_csv(FILES / "outage_log.csv"), dict(options)
    frame = frame.rename(columns={"Equipamento": "Laite"}) if options.pop("renamed", False) else frame
    with pytest.raises(DataError, match="a log of"):
        cl.read_lifetimes(frame, **options)


def test_an_overlooked_status_is_not_a_first_failure(follow):
    data = follow(reader("graft_status"), {"component_column": "match"}, status_column="rejection", failed_code="1")
    assert (len(data), data.first_failure, data.summary["failed"].tolist()) == (8, False, [7, 5])


def test_codes_between_commas(read, lives):
    assert lives(read("km,state / 1,A / 2,B / 3,C", failed_code="A,B")) == {"life": "1 2 3+"}
    assert lives(read('km,state / 1,"worn, replaced" / 2,replaced', failed_code="worn, replaced")) == {"life": "1 2+"}


@pytest.mark.parametrize(
    ("text", "truth", "expected"),
    [
        ("vin,km,status,qty / A,5,F,2 / B,9,S,1", {"count_column": "none"}, {"life": "5 9+"}),
        ("km,status,Part number / 5,F,P1 / 9,S,P2", {"component_column": "none"}, {"life": "5 9+"}),
        (
            "serial,id,part,km,status / s1,A,p,5,F / s2,A,q,9,S / s3,B,p,7,S / s4,B,q,3,F",
            {"id_column": "id"},
            {"p": "5 7+", "q": "9+ 3"},
        ),
    ],
)
def test_two_readings_are_a_question(text, truth, expected, read, follow, lives):
    assert lives(follow(partial(read, text), **truth)) == expected


def test_a_flag_of_truncation_is_no_age(read, follow):
    data = follow(partial(read, "age,event,truncation,seen / 5,1,1,2 / 9,0,0,"), entry_column="seen")
    assert data._entry[:, 0].tolist() == [2, 0]


def test_any_role_can_be_named(read, lives):
    text = "hours,inspected,tested,failed / 4,10,99,5 / 8,12,99,7"
    with pytest.raises(DataError, match=re.escape("--columns <inspected=inspected | inspected=tested>")):
        read(text)
    assert read(text, columns="inspected=inspected")._counts.tolist() == [5, 7, 5, 5]


def test_choices_are_quoted_for_a_shell(refusal):
    assert refusal("Pump km,Oil km,status / 1,2,F / 3,4,S").endswith("--life-column <'Pump km' | 'Oil km'>")
    data = reader("names_with_spaces")()
    with pytest.raises(DataError) as caught:
        cl.fit(data)
    assert advice(str(caught.value), "--components") == "Water pump,Driver's door (left)"


def test_kelvin_is_not_taken_as_celsius_unsaid():
    data = reader("kelvin")()
    term = advice(cl.fit(data, margins="weibull").warnings[0], "--covariates")
    fit = cl.fit(data, margins="weibull", covariates=term)
    assert fit.parameters["estimate"].iloc[-1] == pytest.approx(0.674, abs=5e-4)
    assert not {"temperature-scale", "unused-covariate"} & set(codes(fit))
    unsaid = cl.fit(data, margins="weibull", covariates="arrhenius(temperature)")
    assert advice(unsaid.warnings[0], "--covariates") == term


def test_a_share_that_differs_by_level():
    fit = cl.fit(reader("limited_share")(), covariates="supplier", margins="weibull_limited")
    assert "levels-differ" in codes(fit) and advice(fit.warnings[0], "--by") == "supplier"


def test_row_numbers_and_parts_of_the_outcome_are_no_causes():
    frame = pd.read_csv(FILES / "rownames.csv")
    assert "unused-covariate" not in codes(cl.fit(frame, margins="weibull"))
    rng = np.random.default_rng(0)
    life, end = 100 * rng.weibull(2, 400), 100 * rng.weibull(2, 400)
    frame = pd.DataFrame({"hours": np.minimum(life, end), "event": life < end})
    frame = frame.assign(leak=(frame["event"] & (rng.random(400) < 0.5)) * 1).sort_values("hours")
    assert "unused-covariate" not in codes(cl.fit(frame.assign(line=range(400)), margins="weibull"))
    # A group that merely fails early is a cause.
    early = frame.assign(leak=0)[:300]
    early = pd.concat([early, pd.DataFrame({"hours": rng.uniform(1, 9, 20), "event": True, "leak": 1})])
    assert "unused-covariate" in codes(cl.fit(early, margins="weibull"))


def test_levels_that_differ_in_case_are_one(read):
    data = read("km,status,climate,allele / 1,F,Cold,Aa / 2,F,cold,AA / 3,S,cold,aa / 4,F,hot,aa")
    assert {name: len(part) for name, part in data.split("climate").items()} == {"cold": 3, "hot": 1}
    assert len(data.split("allele")) == 3
    assert data._records.table.levels("climate")[1] == ["cold", "hot"]


def test_numbered_samples_as_minitab_has_them(read):
    data = read("Temp80,Cens80,Freq80,Temp100,Cens100,Freq100 / 50,1,2,20,1,3 / 90,0,7,40,0,5", failed_code=1)
    assert data.summary[["failed", "censored"]].T.to_dict("list") == {"Temp80": [2, 7], "Temp100": [3, 5]}


def test_a_sample_without_a_name_is_not_dropped(refusal):
    assert "no name" in refusal("Start,End,Freq,Start.1,End.1,Freq.1 / 0,5,2,0,7,3 / 5,*,9,7,*,8")


@pytest.mark.parametrize("headings", ["time1,time2", "from,to", "tstart,tstop"])
def test_entry_and_exit_under_other_names(headings, read, follow):
    data = follow(partial(read, f"{headings},event / 0,5,1 / 2,9,0 / 0,7,1 / 3,8,0 / 1,4,1 / 6,11,0"))
    assert (data._entry[:, 0].tolist(), data._lower[:, 0].tolist()) == ([0, 2, 0, 3, 1, 6], [5, 9, 7, 8, 4, 11])


def test_a_date_that_only_some_rows_have(read, follow, lives):
    text = "tunnit,vikapäivä / 500,2020-01-05 / 700, / 900, / 300, / 410,2020-03-01"
    assert list(lives(follow(partial(read, text), status_column="vikapäivä")).values()) == ["500 700+ 900+ 300+ 410"]
