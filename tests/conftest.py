import json
import os
import sys
import types
from pathlib import Path

import pytest

# Test processes run side by side, and threads in each would only get in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of published data sets, which are not part of the repository."""
    folder = os.environ.get("COPULIFE_REAL_DATA")
    if not folder:
        pytest.skip("set COPULIFE_REAL_DATA to the folder of real data")
    return Path(folder)


@pytest.fixture(scope="session")
def fleet():
    """The simulated warranty fleet of tests/fleets/warranty."""
    from support import WarrantyFleet  # NumPy must not load before the thread limit is set.

    return WarrantyFleet()


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    from copulife.cli import main

    monkeypatch.chdir(tmp_path)

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["copulife", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return types.SimpleNamespace(
            out=out, err=err, json=json.loads(out, parse_constant=refuse) if "--json" in arguments else None
        )

    return call


@pytest.fixture
def rough_pictures(monkeypatch):
    """For tests that do not look at the pictures. All are still drawn and saved, but their margins are not fitted to
    their labels, which takes as long again."""
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda self, figure: None)
    monkeypatch.setattr("copulife.reporting.plots.layout._fit", lambda ax, page, renderer: None)
