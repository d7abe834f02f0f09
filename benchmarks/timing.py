"""Wall time and peak memory of whole commands, and the unit in which hosts are compared. Needs a Unix.

The unit is the wall time of the demo report under the release 904c6c8, on the same host and in the same run. That
release's `src` folder comes from `git archive 904c6c8 src | tar -x -C FOLDER`.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DEMO = ROOT / "datasets" / "crank_rod.csv"
AGAINST = {"type": Path, "metavar": "SOURCE", "help": "The src folder of the release 904c6c8."}


def run(arguments, source=ROOT / "src"):
    """Seconds and GB of one command, with the copulife in the folder `source`."""
    if not (source / "copulife" / "__main__.py").is_file():
        raise SystemExit(f"{source} has no package copulife. Give a release's src folder.")
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "copulife", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # Bytecode is kept, as it is for an installed package.
        env=os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""},
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"copulife {arguments} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def unit_seconds(release):
    """The median of three runs, after one that compiles the bytecode."""
    if release is None:
        raise SystemExit("Times are in units of a release's demo report. Give its src folder with --against.")
    with tempfile.TemporaryDirectory() as folder:
        seconds = [run(["report", DEMO, "-o", Path(folder, "report.html")], release)[0] for _ in range(4)]
    print(f"A unit is {statistics.median(seconds[1:]):.2f} seconds.\n")
    return statistics.median(seconds[1:])
