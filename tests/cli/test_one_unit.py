"""The flags about single units: --age, --failed and --by-unit."""

import pandas as pd
import pytest
from support import DATASETS, INPUTS

import copulife as cl

MODEL = DATASETS / "crank_rod_model.json"
QUICK = ("--families", "clayton", "--margins", "weibull")


@pytest.mark.parametrize(
    ("flags", "age", "failed"),
    [
        (["--failed", "crank=10000"], 10_000, {"crank": 10_000}),
        (["--age", "15000", "--failed", "crank = 10,000 km"], 15_000, {"crank": 10_000}),
        (["--age", "15000", "--failed", "none"], 15_000, {}),
        (["--age", "15000"], 15_000, None),
    ],
)
def test_the_flags_are_given_survival(run, flags, age, failed):
    found = run("curve", MODEL, "--system", "rod", "--at", "20000", "--json", *flags).json
    expected = cl.SystemReliability("rod", cl.load_model(MODEL)).given_survival(age, failed)
    assert found["curve"][0]["reliability"] == pytest.approx(expected.sf(20_000))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--failed", "crank=1"], "--system rod"),
        (["--failed", "crank"], "crank=10000"),
        (["--failed", "crank=1,crank=2"], "twice"),
        (["--failed", "none"], "--age"),
        (["--failed", "crnk=5"], "crank"),
        (["--failed", "crank=5 hours", "--system", "rod"], "--failed"),
    ],
)
def test_bad_flags_say_what_to_do(run, flags, message):
    assert message in run("curve", MODEL, *flags, code=2).err


def test_failed_is_not_failed_code(run):
    flags = ("--failed-code", "0", "--failed", "pump=300", "--system", "seal", "--at", "100", "--json", *QUICK)
    row = run("curve", INPUTS / "status_digits.csv", *flags).json["curve"][0]
    life = cl.SystemReliability("seal", cl.fit(INPUTS / "clean.csv", families="clayton", margins="weibull"))
    assert row["ci_low"] == pytest.approx(life.given_survival(300, {"pump": 300}).curve([100])["ci_low"][0])


def test_the_list_of_units_is_cut_only_on_the_screen(run, tmp_path):
    flags = ("forecast", INPUTS / "clean.csv", "--step", "100", "--by-unit", *QUICK)
    shown, listed = run(*flags, "-o", tmp_path / "units.csv").out, run(*flags, "--json").json["forecast"]
    table = pd.read_csv(tmp_path / "units.csv")
    assert len(table) == len(listed) == 120 and list(table) == list(listed[0])
    assert listed[0]["unit"] in shown and "All 120 rows" in shown
