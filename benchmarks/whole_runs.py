"""Wall time and peak memory of whole commands, on simulated fleets. Needs a Unix.

python benchmarks/whole_runs.py [UNITS ...]
python benchmarks/whole_runs.py --against SOURCE [--rounds N]

The second times the demo report in turn with that of a release, whose `src` folder is SOURCE; see timing.py.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import AGAINST, DEMO, run

#: The most for the demo report's wall time, as a share of that of the release 904c6c8, on two idle cores.
TARGET = 0.65


def write_fleet(units, path):
    from fleets import Fleet

    table = Fleet("clayton", 0.95).draw(units, seed=3).to_frame()
    table.columns = ["a_km", "a_status", "b_km", "b_status"]
    table.insert(0, "vin", "SIM" + table.index.astype(str))
    table.to_csv(path, index=False, float_format="%.4f")


def measure(title, arguments, rounds):
    seconds, memory = sorted(run(arguments) for _ in range(rounds))[rounds // 2]
    print(f"| {title} | {seconds:.2f} | {memory:.2f} |", flush=True)


def against(release, page, rounds):
    """The ratio is the median over rounds. One more round comes first, to compile the bytecode and fill the caches."""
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
    parser.add_argument("--against", **AGAINST)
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
