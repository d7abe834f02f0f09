"""How often 95 % intervals cover the truth, and how often AIC picks the true family, on simulated fleets.

python benchmarks/interval_coverage.py [--runs 500] [--jobs 2] [--cells 50:0,200:60] [--rows FILE]
"""

import argparse
import itertools

import joblib
import pandas as pd
from fleets import FAMILIES, Fleet

import copulife as cl

SYSTEMS = ("series(a, b)", "parallel(a, b)")


def covers(table, truth):
    return ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).tolist()


def one_fit(fit, truth, lives):
    found = {"tau": covers(fit.parameters.loc[["tau"]], 0.5)[0]}
    if fit.model.margins["a"].family == "weibull":
        found["shape"] = covers(fit.parameters.loc[["a.shape"]], 1.5)[0]
    for system, (b10, b50, mttf) in truth.items():
        engine, name = cl.SystemReliability(system, fit), system.split("(")[0]
        found[f"{name} R 90"], found[f"{name} R 50"] = covers(engine.curve([b10, b50]), [0.9, 0.5])
        if lives:
            found[f"{name} B10"], found[f"{name} MTTF"] = covers(engine.lives([10]), [b10, mttf])
    return found


def one_cell(family, units, censored, runs, variants):
    fleet, rows = Fleet(family, censored / 100), []
    engines = {system: cl.SystemReliability(system, fleet.model) for system in SYSTEMS}
    truth = {system: (*engine.b_life([10, 50]), engine.mttf()) for system, engine in engines.items()}
    for run, variant in itertools.product(range(runs), variants):
        data = fleet.draw(units, [list(FAMILIES).index(family), units, censored, run])
        row = {
            "variant": variant,
            "family": family,
            "units": units,
            "censored": censored,
            "failures": data.summary["failed"].min(),
        }
        # Below 30 failures the product warns instead of promising, and only the default method is studied there.
        if variant in ("ifm", "full") and units * (100 - censored) < 3000:
            continue
        try:
            fit = (
                cl.fit(data)
                if variant == "selected"
                else cl.fit(data, families=family, margins="weibull", method=variant)
            )
        except cl.DataError:
            rows.append(row | {"refused": True})
            continue
        row |= {"refused": False, "warned": any("fewer than 30" in text for text in fit.warnings)}
        if variant == "selected":
            row["picked"] = (fit.model.copula.family, fit.model.copula.rotation) == (family, 0)
        rows.append(row | one_fit(fit, truth, lives=variant == "ranks"))
    return rows


def markdown(table):
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def summary(rows):
    keys = ["variant", "units", "censored", "family"]
    shares = (
        100 * rows.drop(columns=["failures", "refused"]).set_index(keys).astype(float).groupby(keys, sort=False).mean()
    )
    for variant, part in shares.groupby("variant", sort=False):
        part = part.droplevel(0).dropna(axis=1, how="all").sort_index(level=[0, 1], sort_remaining=False)
        print(f"\n{variant}\n\n{markdown(part.round(1).reset_index())}")
    known = shares.drop(index="selected", level=0, errors="ignore").query("units * (100 - censored) >= 3000")
    values = known.drop(columns=["warned", "picked"], errors="ignore").stack().dropna()
    print(
        f"\nKnown family, 30 or more failures: {len(values)} coverages from {values.min():.1f} to "
        f"{values.max():.1f}, mean {values.mean():.1f}."
    )
    print(f"Outside 92 to 98:\n{values[~values.round(6).between(92, 98)].to_string()}")
    few = rows[~rows["refused"] & (rows["failures"] < 30)]
    print(
        f"Fits with under 30 failures: {len(few)}, of which {few['warned'].sum()} warned. Refused: "
        f"{rows['refused'].sum()} of {len(rows)}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--cells", default=",".join(f"{n}:{c}" for n in (50, 200, 2000) for c in (0, 60, 90)))
    parser.add_argument("--variants", default="ranks,ifm,full,selected")
    parser.add_argument("--rows", help="also write every run to this CSV file")
    options = parser.parse_args()
    cells = [(family, *map(int, cell.split(":"))) for cell in options.cells.split(",") for family in FAMILIES]
    found = joblib.Parallel(options.jobs)(
        joblib.delayed(one_cell)(*cell, options.runs, options.variants.split(",")) for cell in cells
    )
    table = pd.DataFrame(itertools.chain.from_iterable(found))
    if options.rows:
        table.to_csv(options.rows, index=False)
    summary(table)
