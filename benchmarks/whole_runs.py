"""Wall time and peak memory of whole commands, on simulated fleets. Needs a Unix.

python benchmarks/whole_runs.py [UNITS ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEMO = Path(__file__).parent.parent / "datasets" / "crank_rod.csv"


def write_fleet(units, path):
    from fleets import Fleet

    table = Fleet("clayton", 0.95).draw(units, seed=3).to_frame()
    table.columns = ["a_km", "a_status", "b_km", "b_status"]
    table.insert(0, "vin", "SIM" + table.index.astype(str))
    table.to_csv(path, index=False, float_format="%.4f")


def measure(title, arguments, rounds):
    found = []
    for _ in range(rounds):
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "copulife", *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit(f"copulife {arguments} failed.")
        found.append((time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)))
    seconds, memory = sorted(found)[rounds // 2]
    print(f"| {title} | {seconds:.2f} | {memory:.2f} |", flush=True)


if __name__ == "__main__" and sys.argv[1:2] == ["--write"]:
    write_fleet(int(sys.argv[2]), sys.argv[3])
elif __name__ == "__main__":
    print("| Command | Seconds | GB |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        page, data = Path(folder, "report.html"), Path(folder, "fleet.csv")
        measure("`copulife --help`", ["--help"], 5)
        measure("The demo report", ["report", DEMO, "-o", page], 3)
        for units in map(int, sys.argv[1:] or (1_000_000, 10_000_000)):
            # In a process of its own, since a child's peak memory starts from its parent's.
            subprocess.run([sys.executable, __file__, "--write", str(units), data], check=True)
            measure(
                f"Report on {units:,} units, 95 % censored",
                ["report", data, "-o", page],
                3 if units <= 1_000_000 else 1,
            )
            print(f"| Its page, in MB | {page.stat().st_size / 1e6:.2f} | |")
