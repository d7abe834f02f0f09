"""A quick slice of benchmarks/crossed_features.py and crossed_warranty.py."""

import runpy

import pytest
from support import ROOT

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "crossed_features.py"))
#: Quick ones, with shocks, a precaution, rare parts, parts dead on arrival, missing lives, truncation, inspections,
#: withdrawal, groups, BB1, counts, a covariate and a mixture.
DESIGNS = [8, 16, 21, 43, 76]


@pytest.mark.long
@pytest.mark.parametrize("number", DESIGNS)
def test_default_estimates_lie_within_four_standard_errors(number):
    found = STUDY["run"](number, 4000)
    assert not found["refused"] and not found["crashed"] and found["checked"] and not found["misses"]


@pytest.mark.long
@pytest.mark.parametrize(("number", "feature"), [(4, "known mean"), (3, "repeats")])
def test_so_do_those_of_a_warranty_export(monkeypatch, number, feature):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study = runpy.run_path(str(ROOT / "benchmarks" / "crossed_warranty.py"))
    found = STUDY["run"](number, 6000, study["design"], study["misses_with_forecast"])
    assert feature in found["features"]
    assert not found["refused"] and not found["crashed"] and found["checked"] and not found["misses"]
