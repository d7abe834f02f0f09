"""Features crossed at random on large simulated fleets, fitted with default options.

python benchmarks/crossed_features.py [--designs 300] [--first 0] [--units 4000] [--jobs 2]

An estimate is flagged if it lies over four standard errors from the truth and no warning says that the answer may
be wrong. Mild notices, which nearly every fit has, do not excuse it.
Ages that are marked as extrapolated are passed over.
"""

import argparse
import time
from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import copulife as cl
from copulife._notices import Severity
from copulife.margins.composed import Mixture

#: The level at which an interval reaches four standard errors.
LEVEL = 1 - 2 * stats.norm.sf(4)
SCALE = 1000.0
COPULAS = [(cl.Clayton, 0), (cl.Gumbel, 0), (cl.Frank, 0), (cl.Gaussian, 0), (cl.Clayton, 180), (cl.Gumbel, 180)]
#: Inspections are dear in many dimensions, since each interval doubles the terms of a unit's likelihood.
MOST_INSPECTED = 3


@dataclass
class Design:
    model: cl.JointModel
    data: cl.Lifetimes
    #: Only what describes the records: the groups, and the covariates that the fleet has.
    options: dict
    features: list
    #: The factor on each unit's lives, for the units under the base conditions and the others.
    factors: tuple = (1.0,)
    #: What a fleet under warranty goes on to claim in the next 12 months.
    coming_claims: int | None = None


def margin(rng):
    scale, kind = (
        SCALE * rng.uniform(0.8, 1.3),
        rng.choice(["weibull", "lognormal", "gamma", "loglogistic"], p=[0.5, 0.2, 0.2, 0.1]),
    )
    if kind == "lognormal":
        return cl.Lognormal(np.log(scale) - 0.1, rng.uniform(0.4, 0.9))
    shape = rng.uniform(1.2, 3.0)
    return {
        "weibull": cl.Weibull(shape, scale),
        "gamma": cl.Gamma(shape, scale / shape),
        "loglogistic": cl.Loglogistic(shape + 1, scale),
    }[kind]


def copula(rng, dim):
    if rng.random() < 0.08:
        return cl.Independence(dim)
    if dim >= 4 and rng.random() < 0.25:
        links = [cl.Clayton.from_tau(tau) for tau in rng.uniform(0.45, 0.8, dim)]
        halves = (tuple(range(dim // 2)), tuple(range(dim // 2, dim)))
        return cl.FactorCopula(links, dict.fromkeys(halves, cl.Clayton.from_tau(rng.uniform(0.3, 0.6))))
    family, rotation = COPULAS[rng.integers(len(COPULAS))]
    return family.from_tau(rng.uniform(0.15, 0.6), dim, **({"rotation": rotation} if rotation else {}))


def true_model(rng):
    names = list("abcdefgh"[: rng.choice([2, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8])])
    margins = {name: margin(rng) for name in names}
    if len(names) < 4 or rng.random() < 0.65:
        return cl.JointModel(margins, copula(rng, len(names))), {}
    cut = rng.integers(2, len(names) - 1)
    groups = [tuple(names[:cut]), tuple(names[cut:])]
    return cl.JointModel(margins, {group: copula(rng, len(group)) for group in groups}), {"groups": groups}


def with_early_defects(model):
    mixture = Mixture(0.04, cl.Weibull(0.8, SCALE / 20), cl.Weibull(3, SCALE))
    return cl.JointModel({**model.margins, "a": mixture}, model.copula)


def record_ends(rng, lives, entry, features):
    units = len(lives)
    kind = rng.choice(["complete", "limit", "staggered", "heavy"], p=[0.15, 0.25, 0.4, 0.2])
    span = {"complete": np.inf, "limit": SCALE, "staggered": 2.5 * SCALE, "heavy": 0.8 * SCALE}[kind]
    ends = entry + (span if kind in ("complete", "limit") else span * (1 - rng.random(units)))
    features.append(str(kind))
    if rng.random() < 0.25:
        share, delay = rng.choice([0.05, 0.3, 0.7]), rng.choice([0, 0.005, 0.1]) * SCALE
        leaving = lives.min(axis=1) + delay * rng.random(units)
        ends = np.where(rng.random(units) < share, np.minimum(ends, leaving), ends)
        features.append(f"{100 * share:.0f} % withdrawn within {delay:g}")
    return ends


def observed(rng, lives, ends, entry, features):
    """Lower and upper ends. Inspections come at a fixed gap from entry, and a record ends at one of them."""
    lower, upper = np.minimum(lives, ends[:, None]), np.where(lives <= ends[:, None], lives, np.inf)
    if rng.random() < 0.25:
        gap, since = rng.choice([0.15, 0.5]) * SCALE, entry[:, None]
        columns = np.arange(lives.shape[1]) < rng.integers(1, MOST_INSPECTED + 1)
        ends = since + np.ceil((ends[:, None] - since) / gap) * gap
        before, failed = since + np.floor((lives - since) / gap) * gap, lives <= ends
        lower = np.where(failed, np.where(columns, before, lives), ends)
        upper = np.where(failed, np.where(columns, before + gap, lives), np.inf)
        features.append(f"{columns.sum()} inspected every {gap:g}")
    if rng.random() < 0.2:
        gone = rng.random(lives.shape) < 0.05
        lower[gone] = upper[gone] = np.nan
        features.append("missing")
    return lower, upper


def design(number, units):
    rng = np.random.default_rng([2, number])
    model, options = true_model(rng)
    features, factors = [f"{len(model.components)} components"] + ["groups"] * bool(options), (1.0,)
    features += ["factor"] * isinstance(model.copula, cl.FactorCopula)
    if rng.random() < 0.12:
        model = with_early_defects(model)
        features.append("mixture")
    lives, hot = model.sample(units, rng).to_numpy(), rng.random(units) < 0.5
    if rng.random() < 0.2:
        factors, options["covariates"] = (1.0, rng.uniform(0.5, 0.9)), "climate"
        lives = lives * np.where(hot, factors[1], 1.0)[:, None]
        features.append("covariate")
    entry = np.zeros(units)
    if rng.random() < 0.2:
        entry = np.maximum(rng.uniform(-0.1, 0.4, units), 0.0) * SCALE
        seen = lives.min(axis=1) > entry
        lives, entry, hot = lives[seen], entry[seen], hot[seen]
        features.append("truncated")
    lower, upper = observed(rng, lives, record_ends(rng, lives, entry, features), entry, features)
    table = pd.DataFrame(np.column_stack([lower, upper, entry, hot]))
    counts = None
    if rng.random() < 0.2:
        merged = table.value_counts(dropna=False, sort=False)
        table, counts = merged.index.to_frame(index=False), merged.to_numpy()
        features.append("counts")
    lower, upper, entry, hot = np.split(
        table.to_numpy(dtype=float), np.array([1, 2, 2]) * lives.shape[1] + [0, 0, 1], axis=1
    )
    climate = pd.DataFrame({"climate": np.where(hot[:, 0] > 0, "hot", "cold")})
    data = cl.Lifetimes(lower, None, model.components, upper=upper, entry=entry, counts=counts, covariates=climate)
    return Design(model, data, options, features, factors)


def misses(case, fit):
    """The estimates that lie over four standard errors from the truth, and the number checked."""
    names, found, checked = case.model.components, [], 0
    conditions = {"climate": "hot"} if "covariates" in case.options else None
    for system in (cl.series(*names), cl.parallel(*names[:2]), cl.parallel(names[0], names[-1]), cl.series(names[-1])):
        truth = cl.SystemReliability(system, case.model)
        times = np.minimum(truth.b_life([5, 30]), 0.6 * SCALE)
        curve = cl.SystemReliability(system, fit, conditions).curve(times * case.factors[-1], LEVEL)
        for row, true in zip(curve.itertuples(), truth.cdf(times), strict=True):
            if row.extrapolated:
                continue
            checked += 1
            if not row.unreliability_low <= true <= row.unreliability_high:
                found.append(
                    f"{system} at {row.time:.0f}: {row.unreliability:.4f} ({row.unreliability_low:.4f} to "
                    f"{row.unreliability_high:.4f}) for {true:.4f}"
                )
    return found, checked


def run(number, units, design=design, misses=misses, show=False):
    case, start = design(number, units), time.process_time()
    row = {
        "design": number,
        "features": ", ".join(case.features),
        "refused": "",
        "misses": [],
        "checked": 0,
        "warned": [],
    }
    try:
        fit = cl.fit(case.data, **case.options)
        row["misses"], row["checked"] = misses(case, fit)
        row["warned"] = [notice.code for notice in fit._notices if notice.severity >= Severity.SERIOUS]
    except cl.DataError as error:
        row["refused"] = str(error)
    row["flagged"], row["seconds"] = bool(row["misses"]) and not row["warned"], round(time.process_time() - start, 1)
    if show:
        print(", ".join(f"{key}: {value}" for key, value in row.items() if value or key == "design"), flush=True)
    return row


def main(description, design, misses, designs, units):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--designs", type=int, default=designs)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--units", type=int, default=units)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.designs)
    runs = (joblib.delayed(run)(number, options.units, design, misses, show=True) for number in numbers)
    table = pd.DataFrame(joblib.Parallel(options.jobs)(runs))
    print(
        f"\n{len(table)} designs, {table['checked'].sum()} estimates. Refused: {table['refused'].map(bool).sum()}. "
        f"With a serious warning: {table['warned'].map(bool).sum()}. Off by over four standard errors: "
        f"{table['misses'].map(bool).sum()}, of which flagged: {table['flagged'].sum()}."
    )
    raise SystemExit(int(table["flagged"].any()))


if __name__ == "__main__":
    main(__doc__, design, misses, designs=300, units=4000)
