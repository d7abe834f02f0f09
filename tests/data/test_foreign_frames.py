"""Tables of polars, Arrow and narwhals are read as pandas' are."""

import datetime

import pandas as pd
import pyarrow as pa
import pytest
from support import DATASETS

import copulife as cl
from copulife.data import foreign_frames

COLUMNS = {"pump": [410.0, 380.0, None, 700.0], "seal": [520, None, 655, 300]}


@pytest.fixture(params=["arrow", "batch", "polars", "lazy", "narwhals", "polars without pyarrow"])
def frame_of(request, monkeypatch):
    if request.param in ("arrow", "batch"):
        return pa.table if request.param == "arrow" else pa.record_batch
    polars = pytest.importorskip("polars")
    if request.param == "narwhals":
        return lambda columns: pytest.importorskip("narwhals").from_native(polars.DataFrame(columns))
    if "without" in request.param:
        monkeypatch.setattr(foreign_frames, "find_spec", lambda name: None)
    return polars.LazyFrame if request.param == "lazy" else polars.DataFrame


def test_lifetimes_keep_the_names(frame_of):
    failed = {"pump": [True, False, None, True], "seal": [1, 1, 0, 1]}
    data = cl.Lifetimes(frame_of(COLUMNS), frame_of(failed), covariates=frame_of({"plant": list("xyxy")}))
    assert data.components == ("pump", "seal") and list(data.split("plant")) == ["x", "y"]
    assert data == cl.Lifetimes(pd.DataFrame(COLUMNS), pd.DataFrame(failed))
    with pytest.raises(cl.DataError, match="another order"):
        cl.Lifetimes(frame_of(COLUMNS), frame_of(dict(reversed(failed.items()))))


def test_records_are_read(frame_of):
    table = pd.read_csv(DATASETS / "retinopathy.csv")
    assert cl.read_lifetimes(frame_of(table.to_dict("list"))) == cl.read_lifetimes(table)


def test_dates_are_read(frame_of):
    start, ends = datetime.date(2024, 1, 1), [datetime.date(2024, 1, day) for day in (11, 21, 31)]
    data = cl.read_lifetimes(frame_of({"installed": [start] * 3, "failure date": ends}))
    assert data == cl.read_lifetimes({"installed": ["2024-01-01"] * 3, "failure date": list(map(str, ends))})


def test_columns_and_categories_of_polars():
    polars = pytest.importorskip("polars")
    status = polars.Series(["failed", "suspended", "failed"], dtype=polars.Categorical)
    data = cl.read_lifetimes({"hours": polars.Series([5, 6, 7]), "status": status})
    assert data.summary[["failed", "censored"]].to_numpy().tolist() == [[2, 1]]
    assert cl.concordance(polars.DataFrame(COLUMNS))["first"].tolist() == ["pump"]
