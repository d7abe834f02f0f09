import pickle

import numpy as np
import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import Lifetimes

INF, NAN = np.inf, np.nan


def test_summary_counts_units(lives):
    data = Lifetimes([[1, 2], [3, NAN], [5, 6], [7, 8]], [[1, 0], [0, 1], [NAN, 1], [1, 1]], counts=[2, 3, 4, 0])
    assert lives(data) == {"c1": "1 3+ ?", "c2": "2+ ? 6"}
    assert len(data) == 9
    assert data.summary.to_dict("index") == {
        "c1": {"failed": 2, "censored": 3, "missing": 4},
        "c2": {"failed": 4, "censored": 2, "missing": 3},
    }
    assert [w[:2] for w in data.warnings if "missing" in w] == ["c1", "c2"]


def test_intervals_and_entry(lives):
    data = Lifetimes([0, 2, 3, 4, 0], upper=[1, 5, 3, INF, 9], entry=[0, 1, 0, 4, 6])
    assert lives(data) == {"c1": "0-1 2-5 3 4+ 6-9"}
    assert data._entry[:, 0].tolist() == [0, 1, 0, 4, 6]
    assert data.summary.loc["c1"].tolist() == [4, 1, 0]
    assert Lifetimes([1, 2], entry=[0, 0])._entry is None


def test_failure_at_zero_is_set_aside_and_suspension_stays(lives):
    data = Lifetimes([[0, 0], [4, 5]], [[1, 0], [1, 1]], ["a", "b"], counts=[3, 1])
    assert lives(data) == {"a": "? 4", "b": "0+ 5"}
    assert "a: 3 failures at 0" in data.warnings[0]
    assert data.select("b").warnings == ()


def test_frames_masks_and_nullable_types(lives):
    frame = pd.DataFrame({"a": pd.array([1, None], dtype="Int64"), "b": [2.5, 3]})
    assert lives(Lifetimes(frame, frame.notna())) == {"a": "1 ?", "b": "2.5 3"}
    assert lives(Lifetimes(np.ma.masked_array([1.0, 2.0], [False, True]))) == {"c1": "1 ?"}


def test_is_immutable_and_copies_its_input():
    time, counts = np.asfortranarray([[1.0, 2.0], [3.0, 4.0]]), np.array([1, 2])
    data = Lifetimes(time, entry=time, counts=counts)
    time[:], counts[:] = 9, 9
    summary = data.summary
    summary.iloc[0, 0] = 99
    assert data._lower.tolist() == data._entry.tolist() == [[1, 2], [3, 4]]
    assert len(data) == data.summary.iloc[0, 0] == 3
    with pytest.raises(ValueError, match="read-only"):
        data._upper[0, 0] = 0
    with pytest.raises(AttributeError):
        data.components = ("x", "y")
    assert pickle.loads(pickle.dumps(data)).summary.equals(data.summary)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [[1, 2], [3, -4]]}, "Row 2, column 'c2'.*negative"),
        ({"time": [1, INF]}, "Row 2, column 'c1'.*infinite"),
        ({"time": [[1, "x"]]}, "Row 1, column 2.*'x' is not a number"),
        ({"time": [[1, 2], [3]]}, "differ in length"),
        ({"time": []}, "empty"),
        ({"time": 3}, "axes"),
        ({"time": [1j]}, "real numbers"),
        ({"time": [1, 2], "failed": [1, 2]}, "Row 2.*not a status"),
        ({"time": [[1, 2]], "failed": [1, 0]}, "shape"),
        ({"time": [[1, 2]], "components": ["a", "a"]}, "twice"),
        ({"time": [[1, 2]], "components": ["a"]}, "2 columns.*1 name"),
        ({"time": [5], "entry": [6]}, "entry age 6 is after the life 5"),
        ({"time": [5], "upper": [4]}, "below the lower end"),
        ({"time": [5], "upper": [INF], "failed": [1]}, "contradicts"),
        ({"time": [5, 6], "counts": [1, 0.5]}, "Row 2.*whole number"),
        ({"time": [5], "counts": [-1]}, "whole number"),
        ({"time": [5], "counts": [0]}, "no units"),
        ({"time": pd.DataFrame({"a": [1], "b": [2]}), "failed": pd.DataFrame({"b": [1], "a": [0]})}, "order"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(DataError, match=message):
        Lifetimes(**arguments)


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        pytest.param([[1, 1], [2, 2], [3, 3]], [[1, INF], [INF, 2], [INF, INF]], True, id="plain"),
        pytest.param([[1, 1], [2, 2]], [[1, INF], [2, 2]], True, id="a simultaneous failure"),
        pytest.param([[1, 1], [2, NAN]], [[INF, 1], [2, NAN]], True, id="a missing cell"),
        pytest.param([[1, 1], [3, 3]], [[2, INF], [INF, 4]], True, id="intervals"),
        pytest.param([[1, 1], [2, 3]], [[1, INF], [2, INF]], False, id="one seen beyond"),
        pytest.param([[1, 1], [2, 2]], [[1, 1], [INF, INF]], False, id="equal columns"),
        pytest.param([[1, 1]], [[INF, INF]], False, id="no failure"),
        pytest.param([[1, NAN], [NAN, 2]], [[1, NAN], [NAN, 2]], False, id="never paired"),
        pytest.param([[0, 5], [0, 0], [5, 5]], [[5, INF], [5, 5], [INF, INF]], False, id="one inspection"),
        pytest.param([[1], [2]], [[1], [INF]], False, id="one component"),
    ],
)
def test_first_failure(lower, upper, expected):
    assert Lifetimes(lower, upper=upper).first_failure is expected


def test_select(lives):
    data = Lifetimes([[1, 2, 3]], components=["a", "b", "c"], entry=[[0, 1, 2]], unit="km")
    part = data.select(["c", "a"])
    assert list(lives(part).items()) == [("c", "3"), ("a", "1")]
    assert (part._entry.tolist(), part.unit) == ([[2, 0]], "km")
    with pytest.raises(DataError, match="no component 'd'"):
        data.select(["d"])


def test_split_wide(read, lives):
    data = read("p,q,plant,count / 1,2,B10,1 / 9,9,B10,0 / 3,4,,2 / 5,6,B2,3 / 7,8, B10 ,4")
    parts = data.split("Plant")
    assert [(k, lives(v)["p"], len(v)) for k, v in parts.items()] == [
        ("B2", "5", 3),
        ("B10", "1 7", 5),
        ("(blank)", "3", 2),
    ]
    with pytest.raises(DataError, match="Choose from 'plant'"):
        data.split("climate")


def test_split_long_claims_and_first_failure(read, lives):
    long = read("vin,part,km,plant,note / A,p,1+,x,u / B,p,3,y,u / A,q,2,,v / B,q,4,y,u")
    assert lives(long.split("plant")["x"]) == {"p": "1+", "q": "2"}
    with pytest.raises(DataError, match="varies within a unit"):
        long.split("note")
    claims = read("vin,part,km,dealer / B,p,5,d", fleet="vin,km,year / A,10,2020 / B,20,2021 / C,30,2020")
    assert {k: lives(v)["p"] for k, v in claims.split("year").items()} == {"2020": "10+ 30+", "2021": "5"}
    with pytest.raises(DataError, match="not a column that describes the units"):
        claims.split("dealer")
    first = read("km,mode,site / 1,a,n / 2,b,s / 3,none,s")
    assert lives(first.select("b").split("site")["s"]) == {"b": "2 3+"}


def test_display_escapes_names():
    data = Lifetimes([[0, 2]], components=["<b>x</b>", "y"], unit="<i>")
    assert "1 unit, 2 components" in repr(data)
    html = data._repr_html_()
    assert "<b>" not in html and "<i>" not in html and "&lt;b&gt;x" in html
