"""A quick slice of benchmarks/crossed_features.py."""

import runpy

import pytest
from support import ROOT

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "crossed_features.py"))
#: Quick ones, with withdrawal, missing lives, truncation, inspections, groups, counts, a covariate and a mixture.
DESIGNS = [11, 16, 17, 22, 23, 31, 36]


@pytest.mark.parametrize("number", DESIGNS)
def test_default_estimates_lie_within_four_standard_errors(number):
    found = STUDY["run"](number, 4000)
    assert not found["refused"] and found["checked"] and not found["misses"]
