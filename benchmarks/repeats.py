"""Forecasts of fleets whose parts fail again, against what each went on to claim; and the time for a long log.

python benchmarks/repeats.py claims|logs [--runs 200] [--start 0] [--defaults] [--keep FILE]
python benchmarks/repeats.py million

Half the fleets of claims have their odometers, and half their sale dates alone. Unless --defaults is given, the
families are chosen from a short list that holds the truth, and neither batches nor ageing are looked for. --keep adds
each run to a file, and skips those in it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from repeat_fleets import RepeatFleet, RepeatLog

SETTINGS = {
    "Renewal": {},
    "Renewal, unequal frailty": {"frailty": 1.0},
    "Minimal repair": {"minimal_repair": True},
    "Minimal repair, unequal frailty": {"minimal_repair": True, "frailty": 1.0},
}
#: A gamma frailty of variance 1 makes Weibull lives loglogistic, and joins them by a Clayton copula turned by 180°.
SHORT_LIST = {"margins": ["weibull", "loglogistic"], "families": ["independence", "clayton180"]}
NO_SEARCHES = {"batches": False, "covariates": []}
HEADINGS = {
    "share": "Repeats so far, %",
    "claims": "Claims / truth",
    "claims_covered": "Covered, %",
    "cost": "Cost / truth",
    "cost_covered": "Cost covered, %",
    "first": "First failures alone / truth",
    "pooled": "Fitted with the originals, %",
    "trend": "Trend found, %",
}


def one_run(kind, setting, seed, options):
    import copulife as cl

    if kind == "claims":
        fleet = RepeatFleet(seed, **SETTINGS[setting])
        data = cl.read_lifetimes(fleet.claims(), fleet=fleet.sales(odometers=seed % 2 == 0), **fleet.options)
    else:
        fleet = RepeatLog(seed, **SETTINGS[setting])
        data = cl.read_lifetimes(fleet.table(), fleet=fleet.machines(), layout="log", **fleet.options)
    fit, events = cl.fit(data, **options), data._records.replacements
    last, (claims, cost, *_) = cl.forecast(fit, 1, "12 months").iloc[-1], fleet.coming(12)
    return {
        "setting": setting,
        "seed": seed,
        "share": 100 * events.repeat.sum() / events.failed.sum(),
        "claims": last["cumulative"],
        "true_claims": claims,
        "claims_covered": 100.0 * (last["cumulative_low"] <= claims <= last["cumulative_high"]),
        "cost": last["cost_cumulative"],
        "true_cost": cost,
        "cost_covered": 100.0 * (last["cost_cumulative_low"] <= cost <= last["cost_cumulative_high"]),
        "first": last["cumulative"] - last["cumulative_repeats"],
        "pooled": 100 * fit._fleet.recoding.pooling.weights.mean(),
        "trend": 100.0 * any(notice.code == "gaps-have-trend" for notice in fit._notices),
    }


def study(kind, seeds, options, keep):
    found = [json.loads(line) for line in keep.read_text().splitlines()] if keep and keep.exists() else []
    done = {(run["setting"], run["seed"]) for run in found}
    for setting, seed in ((setting, seed) for seed in seeds for setting in SETTINGS if (setting, seed) not in done):
        found.append(one_run(kind, setting, seed, options))
        if keep:
            with keep.open("a") as file:
                print(json.dumps(found[-1]), file=file)
    runs = pd.DataFrame(found).groupby("setting", sort=False)
    means = runs.mean()
    for name, truth in (("claims", "true_claims"), ("first", "true_claims"), ("cost", "true_cost")):
        means[name] /= means[truth]
    print(f"| Fleet | Runs | {' | '.join(HEADINGS.values())} |\n|{' --- |' * (len(HEADINGS) + 2)}")
    for setting, row in means.iterrows():
        cells = (f"{row[name]:.3f}" if "truth" in heading else f"{row[name]:.1f}" for name, heading in HEADINGS.items())
        print(f"| {setting} | {runs.size()[setting]} | {' | '.join(cells)} |")
    print(f"{time.process_time():.0f} CPU seconds")


def write_log(path):
    """Four parts on 56,000 machines, without the dates on which those were installed."""
    shapes, scales = (1.6, 1.3, 2.0, 1.1), (330.0, 400.0, 450.0, 500.0)
    log = RepeatLog(0, 56_000, 5, shapes, scales, frailty=0.2, planned=365.0)
    table = log.table().drop(columns="Installation date").head(1_000_000)
    assert len(table) == 1_000_000
    table.to_csv(path, index=False)


def million():
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "write", "--keep", Path(folder, "log.csv")], check=True)
        start = time.perf_counter()
        child = subprocess.Popen([sys.executable, "-m", "copulife", "report", "log.csv"], cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("The report failed.")
        memory = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        seconds, whole = usage.ru_utime + usage.ru_stime, time.perf_counter() - start
        print(f"1,000,000 rows: {seconds:.1f} CPU seconds, {whole:.1f} in all, {memory:.2f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["claims", "logs", "million", "write"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--defaults", action="store_true")
    parser.add_argument("--keep", type=Path)
    asked = parser.parse_args()
    if asked.kind == "million":
        million()
    elif asked.kind == "write":
        write_log(asked.keep)
    else:
        seeds = range(asked.start, asked.start + asked.runs)
        study(asked.kind, seeds, {} if asked.defaults else SHORT_LIST | NO_SEARCHES, asked.keep)
