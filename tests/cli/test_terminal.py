"""What a person sees on a terminal, beside what a pipe gets."""

import re
import sys

import pytest
from support import DATASETS, INPUTS

CLAIMS = (DATASETS / "claims.csv", "--fleet", DATASETS / "fleet.csv")


@pytest.fixture
def on_terminal(run, monkeypatch):
    def call(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setenv("TERM", "dumb")
            patch.setattr(type(sys.stdout), "isatty", lambda self: True, raising=False)
            result = run(*arguments, **options)
        text = re.sub(r"\x1b\[[0-9;]*m", "", result.out + result.err)
        assert max(map(len, text.splitlines())) <= 100
        return text

    return call


def test_a_ranking_has_no_vanishing_weights(run, on_terminal):
    vanishing = r"\de-\d\d"
    assert re.search(vanishing, run("fit", INPUTS / "clean.csv").out)
    assert not re.search(vanishing, on_terminal("fit", INPUTS / "clean.csv"))


@pytest.mark.slow
def test_a_curve_has_few_columns_and_units(run, on_terminal):
    command = ("curve", *CLAIMS, "--at", "60000km")
    assert "bound_high" in run(*command).out
    shown = on_terminal(*command)
    assert "At (km)" in shown and "bound_high" not in shown and not re.search(r"0\.\d{5}", shown)


@pytest.mark.slow
def test_effects_and_errors_fit_the_width(on_terminal):
    assert "pump: lives are" in on_terminal("fit", *CLAIMS, "--covariates", "Climate")
    assert "Climate" in on_terminal("fit", *CLAIMS, "--covariates", "Klimat,Region", code=2)
