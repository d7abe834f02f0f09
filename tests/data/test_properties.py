"""Any input gives sound lifetimes or a DataError, and what is written can be read back."""

import contextlib
import io
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from copulife._errors import DataError
from copulife.data import Lifetimes, read_lifetimes

EXAMPLES = int(os.environ.get("COPULIFE_EXAMPLES", "150"))
quick = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)

HEADINGS = [
    "vin,p_km,p_status,q_km,q_event", "p,q", "id,part,km,status,count", "km,mode,event,entry", "km,mode",
    "p_lower,p_upper,p_event", "vin,part,km", "vin,km", "id,arm,futime,status", "life,unit,n",
    "vin,part,claim date", "vin,start date,end date,failed", "in_service,p_failure_date,end date",
    "current_km,p_failure_km,", "lower,upper,mode",
]  # fmt: skip
CELLS = [
    *"011223FSabL*", "", "", "10", "2.5", "3+", "<4", "-1", "1,234", "inf", "1e308", "1e-320", "n/a", "km",
    "5 mi", "none", "Total", "2020-01-01", "2021-03-04", "01/02/2021", '"', "?",
]  # fmt: skip
OPTIONS = {
    "failed_code": ["1", "a", ""],
    "suspended_code": ["0"],
    "layout": ["wide", "long", "first-failure"],
    "components": [["p"], ["a", "b"], ["km"]],
    "unit": ["km", "seconds"],
    "end_date": ["2022-01-01"],
    "decimal": [","],
    "columns": [["p.life=km"], ["p.date=end date"]],
    **{
        f"{role}_column": ["none", "km", "vin"]
        for role in ("id", "life", "status", "end", "mode", "component", "start", "date", "upper", "count")
    },
}


@st.composite
def tables(draw):
    names = draw(st.sampled_from(HEADINGS)).split(",")
    pools = [draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3)) for _ in names]
    rows = draw(st.lists(st.tuples(*map(st.sampled_from, pools)), max_size=6))
    return "\n".join(map(draw(st.sampled_from(",;")).join, [names, *rows]))


@st.composite
def options(draw):
    names = draw(st.lists(st.sampled_from(sorted(OPTIONS)), max_size=2))
    return {name: draw(st.sampled_from(OPTIONS[name])) for name in names}


def sound_or_refused(source, **options):
    with contextlib.suppress(DataError):
        data = read_lifetimes(source, **options)
        known = ~np.isnan(data._lower)
        assert (known == ~np.isnan(data._upper)).all()
        lower, upper = data._lower[known], data._upper[known]
        assert ((lower >= 0) & np.isfinite(lower) & (upper >= lower) & (upper > 0)).all()
        assert (data.summary.sum(axis=1) == len(data)).all() and len(data) > 0
        assert len(set(data.components)) == data._lower.shape[1]
        assert repr(data)


@quick
@given(st.text() | st.text('pq,;\t\n\r"+.-e019 \0'))
@pytest.mark.long
def test_any_text(text):
    sound_or_refused(io.StringIO(text))


@quick
@given(st.sampled_from([b"", b"p,q\n1,", b"\xff\xfe", b"PK\x03\x04", b"\x1f\x8b", b"PAR1"]), st.binary())
def test_any_bytes(start, rest):
    sound_or_refused(io.BytesIO(start + rest))


@quick
@given(tables(), st.none() | tables(), options())
def test_tables_that_are_nearly_right(text, fleet, options):
    sound_or_refused(io.StringIO(text), fleet=fleet and io.StringIO(fleet), **options)


@quick
@given(st.sampled_from(HEADINGS), st.data())
def test_any_frame(headings, data):
    cell = st.none() | st.booleans() | st.floats() | st.integers() | st.dates() | st.sampled_from(CELLS)
    columns = {name: data.draw(st.lists(cell, min_size=2, max_size=2)) for name in headings.split(",")}
    sound_or_refused(pd.DataFrame(columns))


NAMES = st.sampled_from(["p", "P", "count", "unit", "p_km", "p_status", "time", "lower", "A+", "1", "a [x]", "km p"])
LIFE = st.floats(1e-9, 1e12)
ENDS = st.one_of(
    LIFE.map(lambda t: (t, t)),
    LIFE.map(lambda t: (t, np.inf)),
    LIFE.map(lambda t: (t, 2 * t)),
    LIFE.map(lambda t: (0, t)),
    st.just((np.nan, np.nan)),
)


@quick
@given(st.lists(NAMES | st.text(min_size=1).filter(str.strip), min_size=1, max_size=3, unique=True), st.data())
def test_to_frame_reads_back(names, data):
    ends = np.array(data.draw(st.lists(st.tuples(*[ENDS] * len(names)), min_size=1, max_size=4)))
    original = Lifetimes(
        ends[..., 0],
        components=names,
        upper=ends[..., 1],
        entry=np.nan_to_num(ends[..., 0]) * data.draw(st.sampled_from([0, 0.5])),
        counts=data.draw(st.lists(st.integers(1, 2), min_size=len(ends), max_size=len(ends))),
        unit=data.draw(st.sampled_from([None, "km", "landings"])),
    )
    copy = read_lifetimes(original.to_frame())
    assert (copy.components, copy.unit) == (original.components, original.unit)
    for name in ("_lower", "_upper", "_entry", "_counts"):
        np.testing.assert_array_equal(getattr(copy, name), getattr(original, name))
