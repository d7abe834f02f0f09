"""A reader such as `head` closes its pipe before the command is done."""

import json
import os
import sys

import pytest
from support import DATASETS

from copulife.cli import main

RECORDS = ["lives.csv", "--margins", "weibull"]


@pytest.fixture
def into_closed_pipe(monkeypatch, tmp_path):
    """Run the command line with some of its streams on a pipe that has no reader. Returns the exit status."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lives.csv").write_text("months,status\n" + "".join(f"{3 + t},failed\n" for t in range(30)))

    def call(*arguments, closed=("stdout", "stderr")):
        reader, writer = os.pipe()
        os.close(reader)
        with open(writer, "w") as pipe, monkeypatch.context() as patch:
            for name in closed:
                patch.setattr(sys, name, pipe)
            # Typer wraps both streams when a pipe breaks, so both must be put back.
            for name in ("stdout", "stderr"):
                patch.setattr(sys, name, getattr(sys, name))
            patch.setattr(sys, "argv", ["copulife", *(str(a).format(pipe=writer) for a in arguments)])
            with pytest.raises(SystemExit) as stop:
                main()
        return stop.value.code

    return call


@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param(["report", *RECORDS, "-o", "out.html"], marks=pytest.mark.slow),
        ["fit", *RECORDS, "--save", "out.json", "-o", "out.csv"],
        ["fit", *RECORDS, "--json", "-o", "out.csv"],
        ["curve", *RECORDS, "-o", "out.csv", "--plot", "out.svg"],
        ["forecast", *RECORDS, "--periods", 1, "-o", "out.csv"],
        ["simulate", DATASETS / "crank_rod_model.json", "-n", 5, "-o", "out.csv"],
        ["independence-error", "--tau", 0.3, "--plot", "out.svg"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_every_file_is_written(into_closed_pipe, arguments):
    assert into_closed_pipe(*arguments) == 0
    assert all(os.path.getsize(name) for name in map(str, arguments) if name.startswith("out."))


def test_without_a_file_the_command_stops_quietly(into_closed_pipe, capsys):
    assert into_closed_pipe("fit", *RECORDS, closed=["stdout"]) == 1
    assert capsys.readouterr().err == ""


def test_the_result_outlives_the_reader_of_the_warnings(into_closed_pipe, capsys):
    assert into_closed_pipe("fit", *RECORDS, "--json", closed=["stderr"]) == 0
    assert json.loads(capsys.readouterr().out)["units"] == 30


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="no names for open streams")
def test_a_file_is_written_before_another_that_goes_to_the_pipe(into_closed_pipe):
    assert into_closed_pipe("fit", *RECORDS, "--save", "/dev/fd/{pipe}", "-o", "out.csv", closed=[]) == 2
    assert os.path.getsize("out.csv")
