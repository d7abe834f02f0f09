"""Store what the public interface gives on a spread of cases, and check a later version against it.

    python benchmarks/stored_outputs.py --check                      # every case
    python benchmarks/stored_outputs.py --check --only report        # those with "report" in their names
    python benchmarks/stored_outputs.py --store --only pair_default  # after a change that was meant

Both take a file in place of stored_outputs.json. Words must be the same, and numbers must agree to 1e-6, or within
their Monte Carlo error where they are sampled. The cases are in stored_cases.py. They show that an output has not
changed, not that it is right: the tests do that. CPU times compare only on the machine that stored them.
"""

import argparse
import contextlib
import difflib
import json
import math
import re
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from stored_cases import CASES
from stored_support import Sampled, warm_up

STORED = Path(__file__).with_suffix(".json")
TOLERANCE = 1e-6
#: Two more than are compared.
DIGITS = 8
#: Differences of log-likelihoods, their exponentials, and correlations: near 0 their errors are absolute.
ABSOLUTE = re.compile(r"(loglik|aic|aicc|bic|gap|weight|p_value|statistic|correlation)$")
#: An exact 0 may come back as rounding error.
ROUNDING_ERROR = 1e-12
#: A forecast's limits are quantiles of simulated counts, wherever they appear. Small ones move by a claim or two.
FORECAST_LIMIT, FORECAST_ERROR = re.compile(r"cumulative_(low|high)$"), 0.1
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
SECONDS = "CPU seconds"


def plain(value):
    """A cell as a number, a text or None."""
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | float | np.number):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else str(value)
    return None if value is None else str(value)


def flattened(value, path, error=0.0):
    """For each column, key or text: its path, its cells, and their relative Monte Carlo error."""
    if isinstance(value, Sampled):
        yield from flattened(value.value, path, value.error)
    elif isinstance(value, pd.DataFrame):
        yield f"{path}/columns", [str(name) for name in (*value.index.names, *value.columns)], 0.0
        if not isinstance(value.index, pd.RangeIndex):
            yield from flattened([str(label) for label in value.index], f"{path}/index")
        yield from flattened({name: column.tolist() for name, column in value.items()}, path, error)
        yield from flattened(value.attrs, f"{path}/attrs", error)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{path}/{key}", error)
    elif isinstance(value, np.ndarray | pd.Series):
        yield path, [plain(cell) for cell in np.ravel(value)], error
    elif isinstance(value, str):
        yield path, value.splitlines(), error
    elif not isinstance(value, list | tuple):
        yield path, [plain(value)], error
    elif value and all(isinstance(item, Mapping) and item.keys() == value[0].keys() for item in value):
        yield from flattened({key: [item[key] for item in value] for key in value[0]}, path, error)
    elif any(isinstance(item, Mapping) for item in value):
        yield from flattened(dict(enumerate(value)), path, error)
    else:
        yield path, [plain(cell) for cell in leaves(value)], error


def leaves(nested):
    for item in nested:
        if isinstance(item, list | tuple):
            yield from leaves(item)
        else:
            yield json.dumps(item) if isinstance(item, Mapping) else item


def number_difference(old, new, least_scale=0.0):
    if old == new or (old * new == 0 and abs(old - new) < ROUNDING_ERROR):
        return 0.0
    return abs(old - new) / max(abs(old), abs(new), least_scale)


def text_difference(old, new):
    """Infinite if the words differ, and otherwise the largest difference between the numbers among them."""
    # Columns are padded to their widest number, so spaces do not count.
    old, new = (NUMBER.split(" ".join(text.split())) for text in (old, new))
    if old[::2] != new[::2]:
        return math.inf
    numbers = ([float(number.replace(",", "")) for number in parts[1::2]] for parts in (old, new))
    return max(map(number_difference, *numbers), default=0.0)


def cell_difference(old, new, path):
    if isinstance(old, float) and isinstance(new, float):
        return number_difference(old, new, 1.0 if ABSOLUTE.search(path) else 0.0)
    if isinstance(old, str) and isinstance(new, str):
        return text_difference(old, new)
    return 0.0 if old == new else math.inf


def difference(old, new, path):
    """The largest relative difference between two lists of cells, and lines that show it."""
    if old is None or new is None:
        return math.inf, ["it is new" if old is None else "it is gone"]
    if len(old) != len(new):
        lines = difflib.ndiff(list(map(str, old)), list(map(str, new)))
        return math.inf, [line for line in lines if line[0] in "+-"][:6]
    sizes = [cell_difference(a, b, path) for a, b in zip(old, new, strict=True)]
    if not sizes:
        return 0.0, []
    worst = int(np.argmax(sizes))
    return sizes[worst], [f"- {old[worst]}", f"+ {new[worst]}"]


def run(case):
    """The cells and the Monte Carlo errors of a case's outputs, by path, and its CPU time."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        start = time.process_time()
        outputs = case()
        seconds = time.process_time() - start
    found = [(path[1:], cells, error) for path, cells, error in flattened(outputs, "")]
    return {path: cells for path, cells, _ in found}, {path: error for path, _, error in found}, seconds


def store(names, file):
    """Replace the named cases in the file. A line for each output lets version control show what changed."""
    stored = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    for name in names:
        cells, _, seconds = run(CASES[name])
        stored[name] = {SECONDS: round(seconds, 2), **cells}
        print(f"{name:32} {len(cells):4} outputs {seconds:6.2f} s", flush=True)
    blocks = []
    for name in (name for name in CASES if name in stored):
        lines = (json.dumps({path: cells}, separators=(",", ":"))[1:-1] for path, cells in stored[name].items())
        blocks.append(f'"{name}":{{\n' + ",\n".join(lines) + "\n}")
    file.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


def check_case(name, stored, most_shown):
    """Print a line for the case and its worst faults. Return whether it agrees, and its CPU time."""
    cells, errors, seconds = run(CASES[name])
    worst, faults, moved = 0.0, [], 0
    for path in dict.fromkeys([*stored, *cells]):
        if path == SECONDS:
            continue
        size, lines = difference(stored.get(path), cells.get(path), path)
        if TOLERANCE < size <= (FORECAST_ERROR if FORECAST_LIMIT.search(path) else errors.get(path, 0.0)):
            moved += 1
            continue
        worst = max(worst, size)
        if size > TOLERANCE:
            faults.append((size, path, lines))
    verdict = f"DIFFERS in {len(faults)} of {len(cells)} outputs" if faults else "agrees"
    if moved:
        verdict += f"; {moved} sampled outputs moved within their Monte Carlo error"
    print(f"{name:32} {worst:8.1e} {seconds:6.2f} {seconds / max(stored[SECONDS], 0.01):6.2f}  {verdict}", flush=True)
    for size, path, lines in sorted(faults, key=lambda fault: -fault[0])[:most_shown]:
        print(f"    {path}: {size:.1e}", *(f"        {line[:400]}" for line in lines), sep="\n")
    return not faults, seconds


def check(names, file, most_shown):
    stored, differing, now, then = json.loads(file.read_text(encoding="utf-8")), [], 0.0, 0.0
    print(f"{'case':32} {'worst':>8} {'CPU s':>6} {'ratio':>6}")
    for name in names:
        try:
            agrees, seconds = check_case(name, stored[name], most_shown)
            now, then = now + seconds, then + stored[name][SECONDS]
        except Exception as error:  # One broken case should not hide the others.
            print(f"{name:32} {'is not stored' if name not in stored else f'RAISES {error!r}'}", flush=True)
            agrees = False
        if not agrees:
            differing.append(name)
    print(f"{len(names) - len(differing)} of {len(names)} cases agree, in {now:.1f} s of CPU against {then:.1f} s.")
    if differing:
        print(f"If the changes are meant: --store --only {','.join(differing)}")
    return not differing


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--store", metavar="FILE", type=Path, nargs="?", const=STORED)
    action.add_argument("--check", metavar="FILE", type=Path, nargs="?", const=STORED)
    action.add_argument("--list", action="store_true", help="print the names of the cases")
    parser.add_argument("--only", metavar="NAME", action="append", help="parts of names, with commas between")
    parser.add_argument("--show", metavar="N", type=int, default=3, help="differences to show for each case")
    options = parser.parse_args()

    wanted = [part for text in options.only or [""] for part in text.split(",")]
    if unknown := [part for part in wanted if not any(part in name for name in CASES)]:
        parser.error(f"no case has {unknown[0]!r} in its name; --list prints them")
    names = [name for name in CASES if any(part in name for part in wanted)]
    if options.list:
        print(*names, sep="\n")
        return
    warm_up()
    if options.store:
        store(names, options.store)
    elif not check(names, options.check, options.show):
        sys.exit(1)


if __name__ == "__main__":
    main()
