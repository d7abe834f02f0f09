"""Helpers shared by the tests."""

import functools
import json
import runpy
import types
from pathlib import Path

TESTS = Path(__file__).parent
ROOT = TESTS.parent


def reference(name):
    """Values computed without copulife."""
    return json.loads((TESTS / "reference" / name).read_text())


@functools.cache
def example(name):
    """An example script as a module, without running its main part."""
    return types.SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
