import os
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
