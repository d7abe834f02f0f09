"""Wall time and peak memory of whole commands, on simulated fleets. Needs a Unix.

python benchmarks/whole_runs.py [UNITS ...]
python benchmarks/whole_runs.py --against SOURCE [--rounds N]

The second times the demo report in turn with that of a release, whose `src` folder is SOURCE. Such a folder comes from
`git archive 904c6c8 src | tar -x -C FOLDER`.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DEMO = ROOT / "datasets" / "crank_rod.csv"
#: The most for the demo report's wall time, as a share of that of the release 904c6c8, on two idle cores.
TARGET = 0.65


def write_fleet(units, path):
    from fleets import Fleet

    table = Fleet("clayton", 0.95).draw(units, seed=3).to_frame()
    table.columns = ["a_km", "a_status", "b_km", "b_status"]
    table.insert(0, "vin", "SIM" + table.index.astype(str))
    table.to_csv(path, index=False, float_format="%.4f")


def run(arguments, source=ROOT / "src"):
    """Seconds and GB of one command, with the copulife in the folder `source`."""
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


def measure(title, arguments, rounds):
    seconds, memory = sorted(run(arguments) for _ in range(rounds))[rounds // 2]
    print(f"| {title} | {seconds:.2f} | {memory:.2f} |", flush=True)


def against(release, page, rounds):
    """The ratio is the median over rounds. One more round comes first, to compile the bytecode and fill the caches."""
    if not (release / "copulife" / "__main__.py").is_file():
        raise SystemExit(f"{release} has no package copulife. Give a release's src folder.")
    arguments = ["report", DEMO, "-o", page]
    pairs = [(run(arguments)[0], run(arguments, release)[0]) for _ in range(rounds + 1)][1:]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    ratios = [own / other for own, other in pairs]
    ratio, spread = statistics.median(ratios), f"{min(ratios):.2f} to {max(ratios):.2f}"
    print("| Command | Seconds | The release's | Ratio | Its range | Target |\n" + "| --- " * 6 + "|")
    print(f"| The demo report | {ours:.2f} | {theirs:.2f} | {ratio:.2f} | {spread} | {TARGET} |")
    if ratio > TARGET:
        raise SystemExit("The target was missed.")


def whole_runs(sizes, page, data):
    print("| Command | Seconds | GB |\n| --- | --- | --- |")
    measure("`copulife --help`", ["--help"], 5)
    measure("The demo report", ["report", DEMO, "-o", page], 3)
    for units in sizes:
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, str(units), "--write", data], check=True)
        rounds = 3 if units <= 1_000_000 else 1
        measure(f"Report on {units:,} units, 95 % censored", ["report", data, "-o", page], rounds)
        print(f"| Its page, in MB | {page.stat().st_size / 1e6:.2f} | |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("units", nargs="*", type=int, default=[1_000_000, 10_000_000])
    parser.add_argument("--against", type=Path, metavar="SOURCE")
    parser.add_argument("--rounds", type=int, default=7, metavar="N")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.write:
            write_fleet(options.units[0], options.write)
        elif options.against:
            against(options.against, Path(folder, "report.html"), options.rounds)
        else:
            whole_runs(options.units, Path(folder, "report.html"), Path(folder, "fleet.csv"))
