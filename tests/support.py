"""Helpers shared by the tests."""

import json
from pathlib import Path

TESTS = Path(__file__).parent
ROOT = TESTS.parent


def reference(name):
    """Values computed without copulife."""
    return json.loads((TESTS / "reference" / name).read_text())
