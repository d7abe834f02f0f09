"""A quick slice of benchmarks/crossed_features.py and crossed_warranty.py."""

import runpy

import pytest
from support import ROOT

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "crossed_features.py"))
#: Quick ones, with withdrawal, missing lives, truncation, inspections, groups, counts, a covariate and a mixture.
DESIGNS = [11, 16, 17, 22, 23, 31, 36]


@pytest.mark.long
@pytest.mark.parametrize("number", DESIGNS)
def test_default_estimates_lie_within_four_standard_errors(number):
    found = STUDY["run"](number, 4000)
    assert not found["refused"] and found["checked"] and not found["misses"]


@pytest.mark.slow
def test_so_do_those_of_a_warranty_export_with_a_covariate_and_a_known_mean_usage(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study = runpy.run_path(str(ROOT / "benchmarks" / "crossed_warranty.py"))
    found = STUDY["run"](5, 6000, study["design"], study["misses_with_forecast"])
    assert "known mean" in found["features"] and "covariate" in found["features"]
    assert not found["refused"] and found["checked"] and not found["misses"]
