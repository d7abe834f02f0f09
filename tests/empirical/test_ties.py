import runpy

import numpy as np
import pytest
from support import DATASETS, ROOT

import copulife as cl
from copulife.empirical.ties import Resolution, find_ties

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "ties.py"))


@pytest.mark.parametrize("name", STUDY["RECORDS"])
def test_rounding_and_inspections_make_no_shock(name):
    assert not any(STUDY["one_run"](run, STUDY["RECORDS"][name])[0] for run in range(4))


def test_a_shock_shows_through_rounding():
    assert all(STUDY["one_run"](run, STUDY["RECORDS"]["To 1 km"])[1] for run in range(4))
    rng = np.random.default_rng(0)
    lives = np.minimum(rng.weibull(1.5, (10_000, 2)) * 300_000, rng.exponential(2e6, (10_000, 1)))
    assert find_ties(STUDY["rounded"](1000)(lives, 60_000, rng)._records).sets


def test_eyes_that_were_examined_together_are_no_shock():
    """Six patients lost both eyes at one age, and none the second within four months of the first: the visits' gap."""
    assert not find_ties(cl.read_lifetimes(DATASETS / "retinopathy.csv")._records).sets


def test_the_resolution_of_heaped_readings():
    ages = np.random.default_rng(1).uniform(1, 60_000, 400).round()
    ages[:100] = np.maximum(ages[:100].round(-3), 1000)
    resolution = Resolution.of(ages, np.ones(400))
    assert (resolution.at(ages[:100]) >= 1000).all()
    assert np.median(resolution.at(ages[100:])) < 5
