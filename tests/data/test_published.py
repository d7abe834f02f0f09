"""Published data sets read with no options. The expected values come straight from their columns."""

import numpy as np
import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import read_lifetimes


def assert_lives(data, name, time, failed):
    j = data.components.index(name)
    np.testing.assert_array_equal(data._lower[:, j], time)
    np.testing.assert_array_equal(data._upper[:, j], np.where(failed, time, np.inf))


def load(folder, name):
    path = folder / f"{name}.csv"
    return read_lifetimes(path), pd.read_csv(path)


@pytest.mark.parametrize(
    ("file", "components", "suffix"),
    [
        ("retinopathy", ("treated", "untreated"), "_time"),
        ("canlifins", ("male", "female"), "_time"),
        ("classh_motorettes", ("turn", "phase", "ground"), "_time"),
        ("loss_alae", ("loss", "alae"), ""),
    ],
)
def test_wide(file, components, suffix, real_data):
    data, frame = load(real_data, file)
    assert (data.components, data.first_failure, data.warnings) == (components, False, ())
    for name in components:
        assert_lives(data, name, frame[name + suffix], frame[f"{name}_event"])
    entry = frame.filter(like="_entry")
    np.testing.assert_array_equal(data._entry, None if entry.empty else entry)


def test_long_agrees_with_wide(real_data):
    data, _ = load(real_data, "retinopathy_long")
    wide = pd.read_csv(real_data / "retinopathy.csv")
    assert data.components == ("trt_0", "trt_1")
    assert_lives(data, "trt_0", wide.untreated_time, wide.untreated_event)
    assert_lives(data, "trt_1", wide.treated_time, wide.treated_event)
    assert {k: len(v) for k, v in data.split("laser").items()} == wide.laser.value_counts().to_dict()


def test_intervals(real_data):
    data, frame = load(real_data, "areds")
    assert (data.components, data.first_failure) == (("eye1", "eye2"), False)
    np.testing.assert_array_equal(data._lower, frame.filter(like="_lower"))
    np.testing.assert_array_equal(data._upper, frame.filter(like="_upper"))


@pytest.mark.parametrize(
    ("file", "unit"), [("shock_absorber", "km"), ("device_g", "kilocycles"), ("appliance_b", "days")]
)
def test_first_failures(file, unit, real_data):
    data, frame = load(real_data, file)
    assert (data.first_failure, data.unit) == (True, unit)
    assert list(data.components) == sorted(frame["mode"].dropna().unique())
    for name in data.components:
        assert_lives(data, name, frame[unit], frame["mode"] == name)


def test_returns_are_not_lives(real_data):
    with pytest.raises(DataError, match=r"row 2, column 'INTC'.*negative"):
        read_lifetimes(real_data / "rdj.csv")
