"""A quick slice of benchmarks/crossed_features.py."""

import runpy

import pytest
from support import ROOT

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "crossed_features.py"))
#: Between them these have every feature that the study crosses.
DESIGNS = [7, 10, 11, 16, 22, 36, 70]


@pytest.mark.parametrize("number", DESIGNS)
def test_default_estimates_lie_within_four_standard_errors(number):
    found = STUDY["run"](number, 4000)
    assert not found["refused"] and found["checked"] and not found["misses"]
