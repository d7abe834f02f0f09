import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import DATASETS, INPUTS, reference

import copulife as cl

MODEL = DATASETS / "crank_rod_model.json"
CLAIMS = (DATASETS / "claims.csv", "--fleet", DATASETS / "fleet.csv")


@pytest.mark.slow
def test_every_layout_gives_one_fit(run):
    clean = run("fit", INPUTS / "clean.csv", "--json").json
    assert clean["units"] == 60 and set(clean["components"]["pump"]) == {"failed", "censored", "missing"}
    flags = {"status_digits.csv": ["--failed-code", "0"], "claims.csv": ["--fleet", INPUTS / "fleet.csv"]}
    files = [path for path in INPUTS.glob("*.csv") if path.name != "fleet.csv"]
    assert len(files) == 10
    for path in files:
        result = run("fit", path, "--json", *flags.get(path.name, []))
        assert result.json == clean, path.name
        assert "Layout" in result.err


def test_fit_prints_tables_and_saves_the_bands(run):
    result = run(
        "fit",
        INPUTS / "clean.csv",
        "--margins",
        "pump=gamma",
        "--margins",
        "weibull",
        "--goodness",
        19,
        "--save",
        "m.json",
        "-o",
        "r.csv",
    )
    for part in (
        "Layout",
        "delta_aic",
        "pump gamma, seal weibull",
        "ci_high",
        "vuong",
        "Cramér",
        "Clayton clusters early",
    ):
        assert part in result.out
    assert "Warning" in result.err and "Warning" not in result.out
    assert len(pd.read_csv("r.csv")) == 8
    direct = run(
        "curve", INPUTS / "clean.csv", "--margins", "pump=gamma,seal=weibull", "--at", "20000,50000", "--json"
    ).json
    assert run("curve", "m.json", "--at", 20000, "--at", 50000, "--json").json == direct


def test_curve_from_a_model_written_by_hand(run):
    case = reference("systems.json")[1]
    found = run("curve", MODEL, "--system", case["system"], "--at", ",".join(map(str, case["time"])), "--json").json
    assert [row["unreliability"] for row in found["curve"]] == pytest.approx(case["unreliability"], rel=1e-8)
    assert found["lives"][-1]["estimate"] == pytest.approx(case["mttf"], rel=1e-6)
    assert "0.99999999999862" in run("curve", MODEL, "--system", case["system"], "--at", 10).out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        (["--system", "pump", "--system", "parallel(pump, seal)"], ["series(pump)", "parallel(pump, seal)"]),
        (["--by", "Climate", "--jobs", 2], ["Climate hot", "Climate temperate"]),
        (["--tau", "-0.2,0.5"], ["tau -0.2", "tau 0.5"]),
        (["--families", "frank,clayton", "--each-family"], ["Clayton", "Frank"]),
    ],
)
def test_comparisons(run, flags, labels):
    rows = run("compare", *CLAIMS, "--at", 60000, *flags, "--json", "-o", "t.json", "--plot", "p.svg").json["curve"]
    assert [row["label"] for row in rows] == labels
    assert (
        rows[0]["reliability"] > rows[1]["reliability"]
        if "Frank" in labels
        else rows[0]["reliability"] < rows[1]["reliability"]
    )
    assert [row["label"] for row in json.loads(Path("t.json").read_text())] == labels
    assert all(label in Path("p.svg").read_text() for label in labels)


@pytest.mark.long
def test_plot_formats_and_bootstrap(run):
    for kind, mark in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        run("curve", MODEL, "--plot", f"p.{kind}")
        assert Path(f"p.{kind}").read_bytes().startswith(mark)
    assert (
        "40 replicates, seed 3"
        in run("curve", INPUTS / "clean.csv", "--bootstrap", 40, "--seed", 3, "--margins", "weibull").out
    )


def test_a_subfleet_that_cannot_be_fitted_costs_no_other(run):
    table = pd.read_csv(INPUTS / "clean.csv").assign(plant=["new", *["old"] * 59])
    table.to_csv("f.csv", index=False)
    found = run("fit", "f.csv", "--by", "plant", "--json").json
    assert list(found["fits"]) == ["plant old"] and "plant new is left out" in found["warnings"][0]


def test_simulate_and_fit_again(run):
    Path("s.csv").write_text(run("simulate", MODEL, "-n", 4000, "--seed", 1, "--censor-at", 60000).out)
    run("simulate", MODEL, "-n", 4000, "--seed", 1, "--censor-at", 60000, "-o", "t.csv")
    assert Path("s.csv").read_text() == Path("t.csv").read_text() and "simulated-1," in Path("s.csv").read_text()
    found = run("fit", "s.csv", "--json").json
    assert (
        found["ranking"][0]["theta"] == pytest.approx(1.0064, abs=0.1)
        and found["margins"]["crank"]["family"] == "lognormal"
    )
    assert cl.read_lifetimes("s.csv").unit == "km"


def test_independence_error(run):
    found = run(
        "independence-error", "--family", "gaussian", "--pearson", 0.8, "--pf", "1e-5", "--json", "--plot", "e.png"
    ).json
    assert found["pf"] == pytest.approx(1e-5 * (2 - 0.13635), rel=1e-5)
    assert found["threshold"] == pytest.approx({"pf": 0.000142844, "beta": 1.428586}, rel=1e-4)
    assert "Pf never stays under 10 %" in run("independence-error", "--family", "clayton", "--pearson", 0.8).out


def test_users_text_stays_text(run):
    names = ["=SUM(A1)", "[red]$x^$\x1b[2J"]
    cl.JointModel({name: cl.Weibull(2, 10 + i) for i, name in enumerate(names)}, cl.Clayton(2)).save("m.json")
    out = run("curve", "m.json", "--system", names[0], "--system", names[1], "--at", 5, "--plot", "p.png").out
    assert "[red]$x^$\\x1b[2J" in out and "\x1b" not in out
    cl.write_table(pd.DataFrame({"@a": ["=1", "+2", "-3", " =4", "ok"], "n": [-1.0] * 5}), "t.csv")
    with open("t.csv") as stream:
        assert list(zip(*csv.reader(stream), strict=True)) == [
            ("'@a", "'=1", "'+2", "'-3", "' =4", "ok"),
            ("n", *["-1.0"] * 5),
        ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "nowhere.csv"], "nowhere.csv"),
        (["fit", INPUTS / "status_digits.csv"], "--failed-code"),
        (["fit", INPUTS / "claims.csv"], "--fleet"),
        (["fit", MODEL], "is a model file"),
        (["fit", INPUTS / "clean.csv", "--families", "gumble"], "Did you mean"),
        (["fit", INPUTS / "clean.csv", "--margins", "pmup=gamma"], "Unknown component"),
        (["curve", MODEL, "--at", "20,000"], "no thousands separator"),
        (["curve", INPUTS / "clean.csv", "--at", "3 years"], "cannot be converted"),
        (["report", INPUTS / "long.csv", "--at", "60000km"], "the lives have no unit"),
        (["curve", MODEL, "--at", "-5"], "0 or more"),
        (["curve", MODEL, "--tau", "0.3"], "--tau applies to field records"),
        (["curve", MODEL, "--system", "series(crank, rdo)"], "character 15"),
        (["curve", MODEL, "--plot", "p.gif"], ".png"),
        (["curve", MODEL, "-o", MODEL], "is an input"),
        (["report", INPUTS / "clean.csv", "-o", "no/folder.html"], "folder that exists"),
        (["report", INPUTS / "clean.csv", "--level", 95], "fraction"),
        (["simulate", MODEL, "-n", 0], "at least 1"),
        (["independence-error", "--pf", "0.1"], "exactly one of"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, arguments, message):
    err = run(*arguments, code=2).err
    assert message in err and err.count("Error:") == 1 and "Traceback" not in err
    assert not list(Path().iterdir())


def test_help_loads_no_numerical_library():
    code = "import sys, copulife.cli; sys.exit(bool({'numpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.long
def test_standard_input():
    done = subprocess.run(
        [sys.executable, "-m", "copulife", "fit", "-", "--json"],
        input=(INPUTS / "german_excel.csv").read_bytes(),
        capture_output=True,
    )
    assert np.isfinite(json.loads(done.stdout)["ranking"][0]["aic"])


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_progress_bar_on_a_terminal_and_ctrl_c(tmp_path):
    import os
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "copulife", "report", INPUTS / "clean.csv", "--bootstrap", "5000"]
    # A shell starts background jobs with Ctrl-C ignored, which a child would inherit.
    options = {
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        "env": os.environ | {"TERM": "xterm"},
    }
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, cwd=tmp_path, **options)
    os.close(theirs)
    try:
        shown = b""
        while b"Bootstrap" not in shown:
            shown += os.read(ours, 4096)
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 130
    finally:
        child.kill()
        os.close(ours)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_at_takes_a_unit(run):
    run("fit", INPUTS / "clean.csv", "--families", "gumbel", "--margins", "weibull", "--save", "m.json")
    data = [INPUTS / "clean.csv", "--families", "gumbel", "--margins", "weibull"]
    for command in (["curve", "m.json"], ["compare", *data], ["report", *data, "--replicates", 0]):
        rows = run(*command, "--at", "20000km,10000 miles", "--json").json["curve"]
        assert [row["time"] for row in rows] == pytest.approx([20000, 16093.44])


@pytest.mark.slow
def test_conditions_are_compared_like_designs(run):
    named = ("--families", "clayton", "--margins", "weibull", "--covariates", "Climate", "--at", 60000)
    given = ("--given", "Climate=hot", "--given", "Climate=temperate")
    run("curve", *CLAIMS, *named, *given, "-o", "each.csv")
    run("curve", *CLAIMS, *named, "-o", "fleet.csv")
    hot, temperate = pd.read_csv("each.csv")["reliability"]
    share = (pd.read_csv(DATASETS / "fleet.csv")["Climate"] == "hot").mean()
    assert hot < temperate
    assert pd.read_csv("fleet.csv")["reliability"][0] == pytest.approx(share * hot + (1 - share) * temperate)
    assert "temperate" in run("curve", *CLAIMS, *named, "--given", "Climate=arctic", code=2).err


@pytest.mark.slow
def test_declared_withdrawal_takes_the_full_likelihood(run):
    assert run("fit", *CLAIMS, "--families", "clayton", "--withdrawal", "--json").json["method"] == "full"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("copula", "family", "title"),
    [
        (cl.FactorCopula([cl.Clayton(theta) for theta in (4, 4, 0.5)]), "factor", "a, b, c: Factor;"),
        ({("a", "b"): cl.Clayton(4)}, "groups", "a, b: Clayton;"),
    ],
)
def test_a_structure_that_is_found_in_the_records_is_printed(run, copula, family, title):
    model = cl.JointModel(dict.fromkeys("abc", cl.Weibull(2, 100)), copula)
    model.simulate(200, seed=1).to_frame().to_csv("fleet.csv", index=False)
    model.save("model.json")
    assert f"\n{family} " in run("fit", "fleet.csv", "--margins", "weibull").out
    assert title in run("curve", "model.json", "--at", 50).out
