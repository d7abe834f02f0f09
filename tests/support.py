"""Helpers shared by the tests."""

import functools
import json
import runpy
import types
from pathlib import Path

import numpy as np

import copulife as cl

TESTS = Path(__file__).parent
ROOT = TESTS.parent


def reference(name):
    """Values computed without copulife."""
    return json.loads((TESTS / "reference" / name).read_text())


@functools.cache
def example(name):
    """An example script as a module, without running its main part."""
    return types.SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))


DATASETS = ROOT / "datasets"
INPUTS = TESTS / "data" / "fleet"


def fleet(copula, n, censored=0.0, seed=1, **options):
    """A simulated fleet with Weibull lives, components a, b, c, ..."""
    margins = {
        "abcdefghijklmnopqrstuvwxyz"[i]: cl.Weibull(1.5 + 0.25 * (i % 3), 1000 + 100 * (i % 2))
        for i in range(copula.dim)
    }
    return cl.JointModel(margins, copula).simulate(n, seed, censored=censored, **options)


def arrays(data):
    """Lives and failure flags of exact and suspended data."""
    return np.array(data._lower), np.isfinite(data._upper)


def row_of(fit, family, rotation=0):
    return fit.ranking.set_index(["family", "rotation"]).loc[family, rotation]
