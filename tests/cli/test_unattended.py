"""Run from a script, the commands lose no file and fail in one line."""

import errno
import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
import warnings

import pandas as pd
import pytest
from support import DATASETS, ROOT

import copulife as cl
from copulife import _parallel, _work_limits
from copulife._errors import WorkerError
from copulife.reporting import tables
from copulife.reporting.plots import fonts, style

pytestmark = pytest.mark.usefixtures("rough_pictures")

MODEL = DATASETS / "crank_rod_model.json"
QUICK = ("--families", "clayton", "--margins", "weibull")
TABLE = pd.DataFrame({"x": [1]})
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices")


def process(*arguments, cwd, **options):
    command = [sys.executable, "-m", "copulife", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, stderr=subprocess.PIPE, text=True, timeout=120, **options)


@pytest.fixture
def records(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    return shutil.copy(DATASETS / "retinopathy.csv", tmp_path / "r.csv")


@pytest.mark.parametrize("source", ["~/r.csv", "r.csv", "soft.csv"])
@pytest.mark.parametrize("target", ["~/r.csv", "./r.csv", "soft.csv", "hard.csv"])
def test_the_records_are_not_replaced(run, records, source, target):
    os.symlink("r.csv", "soft.csv")
    os.link("r.csv", "hard.csv")
    assert "is an input" in run("fit", source, "-o", target, code=2).err
    assert records.read_bytes() == (DATASETS / "retinopathy.csv").read_bytes()


@pytest.mark.slow
def test_nor_are_records_on_standard_input(records, tmp_path):
    with records.open() as stream:
        assert "is an input" in process("fit", "-", "-o", "r.csv", cwd=tmp_path, stdin=stream).stderr


@pytest.mark.parametrize("table", ["x.json", "~/x.json", "link.json"])
def test_two_outputs_are_two_files(run, records, table):
    os.symlink("x.json", "link.json")
    assert "the same file" in run("fit", records, "--save", "x.json", "-o", table, code=2).err
    assert not os.path.exists("x.json")


def test_a_read_only_file_is_kept(run, records, tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("old")
    kept.chmod(0o444)
    refused = run("fit", records, "-o", kept, code=2)
    assert "read-only" in refused.err and not refused.out
    with pytest.raises(cl.DataError, match="read-only"):
        cl.write_table(TABLE, kept)
    assert kept.read_text() == "old"


def test_odd_names(run, tmp_path):
    os.symlink("loop.csv", "loop.csv")
    for name in ("loop.csv", "loop.csv/inside.csv", "n" * 300 + ".csv"):
        assert "Cannot write" in run("simulate", MODEL, "-o", name, code=2).err
    run("simulate", MODEL, "-n", 3, "-o", "~out.csv")
    assert len(pd.read_csv(tmp_path / "~out.csv")) == 3


def test_a_full_disk_leaves_the_old_file(run, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (tmp_path / "old.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space" in run("simulate", MODEL, "-o", "old.csv", code=2).err
    assert os.listdir() == ["old.csv"] and (tmp_path / "old.csv").read_text() == "old"


@pytest.mark.slow
@posix
def test_a_full_disk_under_standard_output(tmp_path):
    with open("/dev/full", "w") as full:
        done = process("simulate", MODEL, "-n", 3, cwd=tmp_path, stdout=full)
    assert done.returncode == 1 and "No space" in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr


@pytest.mark.long
@posix
def test_a_report_is_appended_to_a_log_under_a_notebooks_backend(records, tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    with log.open("a") as stream:
        notebook = os.environ | {"MPLBACKEND": "module://a_notebook.backend_inline"}
        arguments = ("report", records, *QUICK, "--replicates", 0, "-o", "/dev/stdout")
        done = process(*arguments, cwd=tmp_path, stdout=stream, env=notebook)
    text = log.read_text(encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert text.startswith("earlier\n") and "</html>" in text and text.endswith("Wrote /dev/stdout\n")


@pytest.mark.slow
def test_a_log_is_not_replaced_under_its_own_name(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("earlier\n")
    with log.open("a") as stream:
        assert process("simulate", MODEL, "-o", log, cwd=tmp_path, stdout=stream).returncode == 2
    assert log.read_text() == "earlier\n"


def test_a_dumb_terminal_gets_every_digit(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "dumb")
    terminal = Terminal()
    tables.print_table(pd.DataFrame({f"column{i}": [0.12345] for i in range(20)}), terminal)
    assert terminal.getvalue().count("0.12345") == 20


def test_a_missing_character_is_taken_from_another_font():
    # Among Matplotlib's own fonts STIX has this circled letter, and the default does not.
    ax = style.new_axes()
    ax.set_title("ⓐ")
    assert fonts.add_fallbacks(ax.figure) == ""
    with warnings.catch_warnings(action="error", category=UserWarning):
        ax.figure.savefig(io.BytesIO(), format="png")


def test_characters_in_no_font_draw_one_warning(run, tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    cl.JointModel({"水泵": cl.Weibull(2, 10), "密封": cl.Weibull(2, 20)}, cl.Clayton(1)).save("m.json")
    err = run("curve", "m.json", "--system", "水泵", "--system", "密封", "--plot", "p.png").err
    assert err.count("Warning: No installed font") == 1 and "Glyph" not in err and ".py" not in err


def test_the_lowest_versions_cover_every_dependency():
    pins = subprocess.check_output([sys.executable, ROOT / ".ci" / "lowest.py"], text=True).split()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert {requirement.replace(">=", "==") for requirement in project["dependencies"]} <= set(pins)


def test_the_real_data_come_with_their_licence():
    assert "LIBRARY GENERAL PUBLIC LICENSE" in (DATASETS / "retinopathy-LICENSE.txt").read_text()


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_named_multiindex_is_written(tmp_path, suffix):
    flat = pd.DataFrame({"part": ["pump", "pump"], "climate": ["hot", "mild"], "b10": [3, 4]})
    path = cl.write_table(flat.set_index(["part", "climate"]), tmp_path / f"t.{suffix}")
    assert (pd.read_csv if suffix == "csv" else pd.read_json)(path).to_dict("list") == flat.to_dict("list")


def test_json_loses_no_column_to_another_of_its_name(tmp_path):
    with pytest.raises(cl.DataError, match="two columns named 'x'"):
        cl.write_table(TABLE.rename_axis("x"), tmp_path / "t.json")


def test_an_unreachable_scheduler_stops_a_report(run, records, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_parallel, "_CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as freed:
        address = f"tcp://127.0.0.1:{freed.getsockname()[1]}"
    refused = run("report", records, "--scheduler", address, code=2)
    assert "No Dask scheduler answers" in refused.err and not refused.out and not os.path.exists("report.html")


def test_a_worker_that_dies_stops_a_report(run, records, monkeypatch):
    def die(*_):
        raise WorkerError("A worker process died.")

    monkeypatch.setattr(_parallel.Workers, "_listed", die)
    assert "worker process died" in run("report", records, *QUICK, code=2).err


@pytest.mark.parametrize(
    ("arguments", "limit"),
    [
        (["report", "r.csv", "--replicates", 1_000_001], "1,000,000 replicates"),
        (["fit", "r.csv", "--goodness", 10**9], "1,000,000 replicates"),
        (["curve", "r.csv", "--bootstrap", 10**12], "1,000,000 replicates"),
        (["simulate", MODEL, "-n", 25_000_001], "50,000,000 simulated lives"),
        (["curve", "r.csv", "--at", ",".join(["1"] * 2001)], "2,000 values"),
        (["report", "r.csv", *["--at", "1,2"] * 1001], "2,000 values"),
    ],
    ids=["replicates", "goodness", "bootstrap", "lives", "curve", "report"],
)
def test_too_much_work_is_refused_before_any(run, records, arguments, limit):
    refused = run(*arguments, code=2)
    assert f"The limit is {limit}" in refused.err and not refused.out


@pytest.mark.slow
def test_too_many_components_are_refused(run, monkeypatch):
    monkeypatch.setattr(cl, "fit", None)
    cl.JointModel({f"p{i}": cl.Weibull(2, 10) for i in range(101)}).simulate(20, 1).to_frame().to_csv(
        "d.csv", index=False
    )
    assert "100 components in a report" in run("report", "d.csv", code=2).err
    margins = {f"p{i}": {"family": "weibull", "shape": 2, "scale": 10} for i in range(2001)}
    with open("m.json", "w") as stream:
        json.dump({"version": 1, "margins": margins, "copula": {"family": "gaussian", "rho": 0.5}}, stream)
    assert "2,000 components in a model file" in run("simulate", "m.json", code=2).err


def test_the_limits_hold_in_python(records):
    fit = cl.fit(cl.read_lifetimes(records), families="clayton", margins="weibull")
    for call in (
        lambda: fit.bootstrap(1_000_001),
        lambda: cl.goodness_of_fit(fit, replicates=1_000_001),
        lambda: cl.write_report(fit, replicates=1_000_001),
        lambda: cl.write_report(fit, at=range(1, 2002)),
        lambda: fit.model.sample(10**9),
    ):
        with pytest.raises(cl.DataError, match="The limit is"):
            call()


def test_the_manual_states_every_limit():
    pages = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("command-line.md", "model-file.md"))
    limits = [value for value in vars(_work_limits).values() if isinstance(value, _work_limits.Limit)]
    stated = set(re.findall(r"[|;] ([\d,]+)(?= entries| \||;)", pages.replace("1 GiB", f"{2**30:,}")))
    assert limits and not [limit.what for limit in limits if f"{limit.most:,}" not in stated]
