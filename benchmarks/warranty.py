"""Warranty fleets with sale dates alone: the coverage of the band and of the forecast, false alarms, and speed.

python benchmarks/warranty.py coverage [FLEETS [UNITS]] | alarms [FLEETS] | million [UNITS]; the last needs a Unix.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

import copulife as cl

make = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent.parent / "datasets" / "make.py")))
LIMITS, END = "36 months, 60000 km", f"{make.LAST_DAY:%Y-%m-%d}"
KM, MONTHS = [20_000, 60_000, 100_000], 24


def series_failed(km):
    """Of the true model: Clayton's copula with theta 1."""
    u, v = (margin.cdf(km) for margin in make.WARRANTY.margins.values())
    return u + v - 1 / (1 / u + 1 / v - 1)


def truths():
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    by_months = (
        series_failed(make.KM_A_YEAR * MONTHS / 12 * np.exp(make.USAGE_SIGMA * scores)) @ weights / weights.sum()
    )
    return [*series_failed(np.array(KM)), by_months]


def one_fleet(units, seed):
    """For each interval: its limits, its estimate and the truth."""
    vehicles = make.sold_fleet(units, seed)
    claims, sales = make.export(vehicles)
    fit = cl.fit(cl.read_lifetimes(claims, fleet=sales, end_date=END, warranty=LIMITS))
    system = cl.SystemReliability(None, fit)
    curve = pd.concat([system.curve(KM), system.in_months().curve([MONTHS])])
    titles = [*(f"Share failed by {km:,} km" for km in KM), f"Share failed by {MONTHS} months"]
    bands = curve[["unreliability_low", "unreliability_high", "unreliability"]].to_numpy()
    found = {title: (*band, truth) for title, band, truth in zip(titles, bands, truths(), strict=True)}
    found["Median usage"] = (*fit.parameters.loc["usage.median", ["ci_low", "ci_high", "estimate"]], make.KM_A_YEAR)
    coming, last = make.failures(vehicles).query("0 < days <= 365.25"), cl.forecast(fit).query("period == 12")
    for row in last.itertuples():
        own = coming if row.component == "all" else coming[coming["Part"] == row.component]
        found[f"Claims in 12 months, {row.component}"] = (
            row.cumulative_low,
            row.cumulative_high,
            row.cumulative,
            len(own),
        )
    found["Their cost"] = (row.cost_cumulative_low, row.cost_cumulative_high, row.cost_cumulative, coming["Cost"].sum())
    return found


def coverage(fleets=200, units=8000):
    start, found = time.process_time(), [one_fleet(units, seed) for seed in range(1000, 1000 + fleets)]
    print("| 95 % interval | Covers | Truth below | Truth above | Mean estimate / mean truth |\n|" + " --- |" * 5)
    for title in found[0]:
        low, high, estimate, truth = np.array([fleet[title] for fleet in found], dtype=float).T
        shares = [np.mean((low <= truth) & (truth <= high)), np.mean(truth < low), np.mean(truth > high)]
        cells = " | ".join(f"{100 * share:.1f} %" for share in shares)
        print(f"| {title} | {cells} | {estimate.mean() / truth.mean():.3f} |")
    print(f"{fleets} fleets of {units:,} in {time.process_time() - start:.0f} CPU seconds")


def notices(claims, fleet, **options):
    return {notice.code for notice in cl.read_lifetimes(claims, fleet=fleet, **options)._notices}


def unlimited(margin, units, rng):
    """One life without any limit, in a fleet of even ages."""
    lives, ends = margin(units), rng.uniform(0, 100_000, units)
    table = pd.DataFrame({"km": np.minimum(lives, ends), "failed": lives <= ends})
    return notices(table, None)


def alarms(fleets=200):
    rng, seen = np.random.default_rng(0), {}
    shapes = {
        "Weibull shape 0.4": lambda n: 5e7 * rng.weibull(0.4, n),
        "Weibull shape 4": lambda n: 90_000 * rng.weibull(4, n),
        "5 % frail, lognormal": lambda n: np.where(rng.random(n) < 0.05, rng.lognormal(9, 0.7, n), 1e9),
        "5 % frail, Weibull shape 4": lambda n: np.where(rng.random(n) < 0.05, 15_000 * rng.weibull(4, n), 1e9),
        "5 % frail, Weibull shape 2": lambda n: np.where(rng.random(n) < 0.05, 15_000 * rng.weibull(2, n), 1e9),
    }
    for seed in range(fleets):
        units = int(rng.choice([1000, 3000, 10_000]))
        vehicles = make.sold_fleet(units, seed)
        read = vehicles[["VIN"]].assign(**{"Odometer (km)": np.ceil(vehicles["days"] * vehicles["km a day"])})
        found = {}
        for title, limits in (("no limits", {"months": np.inf, "km": np.inf}), ("limits", {})):
            claims, sales = make.export(vehicles, **limits)
            found[f"Sale dates, {title}"] = notices(claims, sales, end_date=END)
            found[f"Odometers, {title}"] = notices(claims, sales.merge(read))
        every = make.export(vehicles, months=np.inf, km=np.inf)[0]
        goodwill = pd.concat([claims, every.sample(frac=0.05, random_state=seed)]).drop_duplicates()
        found["Odometers, limits, 5 % of later failures paid as goodwill"] = notices(goodwill, sales.merge(read))
        found |= {f"One life, no limits, {title}": unlimited(draw, units, rng) for title, draw in shapes.items()}
        for title, codes in found.items():
            seen.setdefault(title, []).append(["limits-undeclared" in codes, "late-reporting" in codes])
    print("| Records | Notice of limits | Notice of late reporting |\n| --- | --- | --- |")
    for title, flags in seen.items():
        print(f"| {title} | " + " | ".join(f"{count} of {fleets}" for count in np.sum(flags, axis=0)) + " |")


def write(units, folder):
    for name, table in zip(("claims.csv", "sales.csv"), make.export(make.sold_fleet(int(units), 1)), strict=True):
        table.to_csv(Path(folder, name), index=False)


def million(units=1_000_000):
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "write", str(units), folder], check=True)
        options = ["--fleet", "sales.csv", "--end-date", END, "--warranty", LIMITS]
        start = time.perf_counter()
        child = subprocess.Popen([sys.executable, "-m", "copulife", "report", "claims.csv", *options], cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise SystemExit("The report failed.")
        memory = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        seconds = usage.ru_utime + usage.ru_stime
        print(
            f"{units:,} vehicles: {seconds:.1f} CPU seconds, {time.perf_counter() - start:.1f} in all, {memory:.2f} GB"
        )


if __name__ == "__main__":
    command, *arguments = sys.argv[1:] or ["coverage"]
    if command == "write":
        write(*arguments)
    else:
        {"coverage": coverage, "alarms": alarms, "million": million}[command](*map(int, arguments))
