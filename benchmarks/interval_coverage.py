"""How often 95 % intervals cover the truth, on simulated fleets.

python benchmarks/interval_coverage.py [--runs 200] [--first 0] [--jobs 2] [--named ranks] [--cells 0,3] [--rows FILE]
python benchmarks/interval_coverage.py --parallel [--truths "student;rare part"] [--families LIST] [--runs 200]

By default every option of the fit is left alone. With --named, the true families are named and that method is used.
With --parallel, only the band of a parallel pair is studied, early and late in life, under parallel_truths.py.
"""

import argparse
import itertools
import sys
import zlib

import joblib
import numpy as np
import pandas as pd
from fleets import FAMILIES, Fleet
from parallel_truths import TRUTHS

import copulife as cl

#: Units, the percentage suspended, the number of components, and the true margins under each true copula in turn.
SIZES = [
    (200, 0, 2, ("weibull", "lognormal", "gamma", "weibull")),
    (200, 60, 2, ("gamma", "weibull", "weibull", "lognormal")),
    (2000, 90, 2, ("weibull", "gamma", "lognormal", "weibull")),
    (2500, 98, 2, ("weibull", "lognormal", "weibull", "gamma")),
    (500, 90, 2, ("lognormal", "weibull", "gamma", "weibull")),
    (600, 90, 3, ("weibull", "gamma", "weibull", "lognormal")),
]
CELLS = [
    (n, c, dim, family, margin)
    for n, c, dim, margins in SIZES
    for family, margin in zip(FAMILIES, margins, strict=True)
]
KEYS = ["units", "suspended", "components", "copula", "margins"]


def covers(table, truth):
    return ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).tolist()


def one_fit(fit, truth, times):
    """Inside the data is at most halfway through the records. Beyond is at twice their end, or at the B90 life."""
    taus = fit.parameters.filter(regex=r"^tau", axis=0)
    found = {"tau": covers(taus, 0.5)[0] if len(taus) else False}
    for name, engine in truth.items():
        system = cl.SystemReliability(engine.structure, fit)
        curve = system.curve(times[name])
        found[f"{name} inside"], found[f"{name} beyond"], *b10 = covers(curve, engine.sf(times[name]))
        if name == "series":
            # A B-life's limits are where the band crosses its level, so they hold it when the band holds there.
            found["B10"] = b10[0]
            # The same best model, with its families taken as known.
            copula = fit.model.copula
            margins = {part: margin.family for part, margin in fit.model.margins.items()}
            if isinstance(copula, cl.Copula):
                known = cl.fit(
                    fit.data, families=f"{copula.family}{copula.rotation or ''}", margins=margins, method=fit.method
                )
                narrow = cl.SystemReliability(engine.structure, known).curve(times[name][:1])
                found["width"] = curve.eval("ci_high - ci_low")[0] / narrow.eval("ci_high - ci_low")[0]
    return found


def one_cell(number, runs, named):
    units, suspended, dim, family, margin = cell = CELLS[number]
    fleet, rows = Fleet(family, suspended / 100, margins=margin, dim=dim), []
    truth = {
        name: cl.SystemReliability(getattr(cl, name)(*fleet.model.components), fleet.model)
        for name in ("series", "parallel")
    }
    times = {
        name: [min(engine.b_life(30), (fleet.limit or np.inf) / 2), min(engine.b_life(90), 2 * (fleet.limit or np.inf))]
        for name, engine in truth.items()
    }
    times["series"].append(truth["series"].b_life(10))
    options = {"families": family, "margins": margin, "method": named} if named else {}
    for run in runs:
        data = fleet.draw(units, [number, run])
        if data.summary["failed"].min() >= 30:
            rows.append(dict(zip(KEYS, cell, strict=True)) | one_fit(cl.fit(data, **options), truth, times))
    print(summary(pd.DataFrame(rows)).to_string(header=False), flush=True)
    return rows


def one_truth(name, runs, families):
    """A band's span is the ratio of its limits on the unreliability."""
    truth, rows = TRUTHS[name](), []
    engine = cl.SystemReliability("parallel(a, b)", truth.model)
    times, levels = [engine.b_life(100 * level) for level in truth.levels], np.array(truth.levels)
    for run in runs:
        fit = cl.fit(truth.draw([zlib.crc32(name.encode()), run]), families=families, **truth.options)
        curve = cl.SystemReliability("parallel(a, b)", fit).curve(times)
        low, high = curve["unreliability_low"].to_numpy(), curve["unreliability_high"].to_numpy()
        found = [*(100.0 * ((low <= levels) & (levels <= high))), *(high / low), curve["unreliability"][0] / levels[0]]
        rows.append([name, *found, fit.ranking["family"][0]])
    table = pd.DataFrame(rows, columns=["truth", "early", "late", "span early", "span late", "ratio early", "family"])
    print(parallel_summary(table).to_string(header=False), dict(table["family"].value_counts().items()), flush=True)
    return table


def parallel_summary(rows):
    """Coverage in percent, and the medians of the spans and of the estimate over the truth."""
    medians = dict.fromkeys(["span early", "span late", "ratio early"], "median")
    return rows.groupby("truth", sort=False).agg({"early": "mean", "late": "mean"} | medians).round(2)


def parallel_study(options, runs):
    names = options.truths.split(";") if options.truths else TRUTHS
    table = pd.concat(
        joblib.Parallel(options.jobs)(joblib.delayed(one_truth)(name, runs, options.families) for name in names)
    )
    if options.rows:
        table.to_csv(options.rows, index=False)
    print(f"\n{markdown(parallel_summary(table).reset_index())}")


def summary(rows):
    return (100 * rows.set_index(KEYS).astype(float).groupby(KEYS, sort=False).mean()).round(1)


def markdown(table):
    lines = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first run's number, which seeds it")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--named", choices=["ranks", "ifm", "full"])
    parser.add_argument("--cells", help="their numbers from 0; all by default")
    parser.add_argument("--rows", help="also write every run to this CSV file")
    parser.add_argument("--parallel", action="store_true")
    parser.add_argument("--truths", help="with --parallel, their names between semicolons; all by default")
    parser.add_argument("--families", help="with --parallel, the candidates in place of the default ones")
    options = parser.parse_args()
    numbers = map(int, options.cells.split(",")) if options.cells else range(len(CELLS))
    runs = range(options.first, options.first + options.runs)
    if options.parallel:
        parallel_study(options, runs)
        sys.exit()
    found = joblib.Parallel(options.jobs)(joblib.delayed(one_cell)(k, runs, options.named) for k in numbers)
    table = pd.DataFrame(itertools.chain.from_iterable(found))
    if options.rows:
        table.to_csv(options.rows, index=False)
    shares = summary(table)
    print(f"\n{markdown(shares.reset_index())}")
    values = shares.drop(columns="width").stack()
    print(f"\n{len(values)} coverages from {values.min()} to {values.max()}, mean {values.mean():.1f}.")
    print(f"Outside 91 to 99:\n{values[~values.between(91, 99)].to_string()}")
    print(f"Inside the data, the band is {100 * table['width'].mean():.0f} % as wide as with the families known.")
