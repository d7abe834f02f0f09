"""Features crossed at random on large simulated fleets, fitted with default options.

python benchmarks/crossed_features.py [--designs 300] [--first 0] [--units 4000] [--jobs 2] [--reports]

An estimate is flagged if it lies over four standard errors from the truth and no warning says that the answer may
be wrong. Mild notices, which nearly every fit has, do not excuse it.
Ages that are marked as extrapolated are passed over. Any error but a refusal is flagged too. With --reports, each fit
also goes through the model file and the page.
"""

import argparse
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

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
#: Serious warnings that name what the fit has found and allowed for. They excuse no error.
FINDINGS = {"shock", "bad-batch", "better-batch", "season", "expiry-surge", "claims-spike"}
#: Of the first failures of a and b, the share at which the other is replaced too.
PRECAUTION = 0.25
#: The share of the part a that is dead on arrival.
DEAD = 0.01


@dataclass
class Design:
    data: cl.Lifetimes
    #: Only what describes the records: the groups, the covariates that the fleet has, and a precaution.
    options: dict
    features: list
    #: From a system to some ages and its true unreliability there. Under a covariate they are those of a hot climate.
    truth: Callable
    #: What a fleet under warranty goes on to claim in the next 12 months, and its repairs that are not yet reported.
    claims: dict = field(default_factory=dict)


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
    if rng.random() < 0.15:
        return cl.StudentT.from_tau(rng.uniform(0.15, 0.6), dim, df=rng.uniform(3, 8))
    if dim == 2 and rng.random() < 0.2:
        return cl.BB1(rng.uniform(0.3, 1.2), rng.uniform(1.2, 1.8))
    family, rotation = COPULAS[rng.integers(len(COPULAS))]
    return family.from_tau(rng.uniform(0.15, 0.6), dim, **({"rotation": rotation} if rotation else {}))


def unusual(copulas):
    """The features among these copulas."""
    return sorted({own.family for own in copulas} & {"factor", "student", "bb1"})


def true_model(rng):
    """The model, the options that describe it, and its features."""
    names = list("abcdefgh"[: rng.choice([2, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8])])
    margins, groups = {name: margin(rng) for name in names}, [tuple(names)]
    options, features, shocks = {}, [f"{len(names)} components"], {}
    if len(names) >= 4 and rng.random() < 0.35:
        cut = rng.integers(2, len(names) - 1)
        groups = options["groups"] = [tuple(names[:cut]), tuple(names[cut:])]
        features.append("groups")
    copulas = {group: copula(rng, len(group)) for group in groups}
    features += unusual(copulas.values())
    if rng.random() < 0.12:
        margins["a"] = Mixture(0.04, cl.Weibull(0.8, SCALE / 20), cl.Weibull(3, SCALE))
        features.append("mixture")
    if rng.random() < 0.2:
        margins[names[-1]] = cl.Weibull(1.5, 40 * SCALE)
        features.append("rare part")
    at_once = rng.choice(["", "shock", "precaution"], p=[0.6, 0.25, 0.15])
    if at_once == "shock":
        shocks[tuple(names[: rng.choice([2, 2, 3])])] = cl.Exponential(12 * SCALE)
        features.append("shock")
    if at_once == "precaution":
        options["simultaneous"] = "precaution"
        features.append("precaution")
    if rng.random() < 0.15:
        features.append("dead on arrival")
    return cl.JointModel(margins, copulas, shocks=shocks), options, features


def with_precaution(rng, lives):
    """At some first failures of the first two parts, both are replaced."""
    lives, both = lives.copy(), rng.random(len(lives)) < PRECAUTION
    both &= lives[:, :2].min(axis=1) > 0
    lives[both, :2] = lives[both, :2].min(axis=1, keepdims=True)
    return lives


def drawn_lives(rng, model, units, features):
    """As the records would give them if every unit were watched for ever."""
    lives = model.sample(units, rng).to_numpy(copy=True)
    if "dead on arrival" in features:
        lives[rng.random(units) < DEAD, 0] = 0.0
    return with_precaution(rng, lives) if "precaution" in features else lives


def true_points(model, features, factor, system):
    """Near the B5 and B30 lives. `factor` takes the model's lives to those of the records."""
    truth = cl.SystemReliability(system, model)
    times = np.minimum(truth.b_life([5, 30]), 0.6 * SCALE)
    shares = truth.cdf(times)
    if "dead on arrival" in features and "a" in system.components:
        # Without a, a system in series has failed, and a parallel pair is its other part.
        others = [name for name in system.components if name != "a"]
        redundant = system == cl.parallel(*system.components) and others
        without = cl.SystemReliability(others[0], model).cdf(times) if redundant else 1.0
        shares = (1 - DEAD) * shares + DEAD * without
    return factor * times, shares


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
        # A part that is dead on arrival needs no inspection to be found.
        columns_of_units = columns & (lives > 0)
        lower = np.where(failed, np.where(columns_of_units, before, lives), ends)
        upper = np.where(failed, np.where(columns_of_units, before + gap, lives), np.inf)
        features.append(f"{columns.sum()} inspected every {gap:g}")
    if rng.random() < 0.2:
        gone = rng.random(lives.shape) < 0.05
        lower[gone] = upper[gone] = np.nan
        features.append("missing")
    return lower, upper


def design(number, units):
    rng = np.random.default_rng([2, number])
    model, options, features = true_model(rng)
    lives, hot, factor = drawn_lives(rng, model, units, features), rng.random(units) < 0.5, 1.0
    if rng.random() < 0.2:
        factor, options["covariates"] = rng.uniform(0.5, 0.9), "climate"
        lives = lives * np.where(hot, factor, 1.0)[:, None]
        features.append("covariate")
    entry = np.zeros(units)
    if rng.random() < 0.2:
        entry = np.maximum(rng.uniform(-0.1, 0.4, units), 0.0) * SCALE
        seen = lives.min(axis=1) >= entry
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
    return Design(data, options, features, partial(true_points, model, features, factor))


def misses(case, fit):
    """The estimates that lie over four standard errors from the truth, and the number checked."""
    names, found, checked = sorted(fit.model.components), [], 0
    conditions = {"climate": "hot"} if "covariates" in case.options else None
    pairs = [cl.parallel(names[0], other) for other in dict.fromkeys(names[1:2] + names[1:][-1:])]
    for system in (cl.series(*names), *pairs, cl.series(names[-1])):
        times, shares = case.truth(system)
        if not len(times):
            continue
        curve = cl.SystemReliability(system, fit, conditions).curve(times, LEVEL)
        for row, true in zip(curve.itertuples(), shares, strict=True):
            if row.extrapolated:
                continue
            checked += 1
            if not row.unreliability_low <= true <= row.unreliability_high:
                found.append(
                    f"{system} at {row.time:.0f}: {row.unreliability:.3g} ({row.unreliability_low:.3g} to "
                    f"{row.unreliability_high:.3g}) for {true:.3g}"
                )
    return found, checked


def hand_over(fit):
    """Print the fit, write its page, and check that its file gives the same curve."""
    repr(fit)
    with tempfile.TemporaryDirectory() as folder:
        cl.write_report(fit, None, Path(folder, "report.html"), replicates=19)
        fit.model.save(Path(folder, "model.json"))
        models = fit.model, cl.load_model(Path(folder, "model.json"))
    age = cl.SystemReliability(None, fit).b_life(5)
    np.testing.assert_allclose(*(cl.SystemReliability(None, model).cdf(age) for model in models), rtol=1e-6)


def run(number, units, design=design, misses=misses, show=False, reports=False):
    start = time.process_time()
    row = {"design": number, "features": "", "refused": "", "crashed": "", "misses": [], "checked": 0, "warned": []}
    try:
        case = design(number, units)
        row["features"] = ", ".join(case.features)
        fit = cl.fit(case.data, **case.options)
        row["misses"], row["checked"] = misses(case, fit)
        serious = (notice.code for notice in fit._notices if notice.severity >= Severity.SERIOUS)
        row["warned"] = sorted(set(serious) - FINDINGS)
        if reports:
            hand_over(fit)
    except cl.DataError as error:
        row["refused"] = str(error)
    except Exception:
        row["crashed"] = traceback.format_exc()
    row["flagged"] = bool(row["crashed"] or (row["misses"] and not row["warned"]))
    row["seconds"] = round(time.process_time() - start, 1)
    if show:
        print(", ".join(f"{key}: {value}" for key, value in row.items() if value or key == "design"), flush=True)
    return row


def main(description, design, misses, designs, units):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--designs", type=int, default=designs)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--units", type=int, default=units)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--reports", action="store_true")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.designs)
    runs = (joblib.delayed(run)(number, options.units, design, misses, True, options.reports) for number in numbers)
    table = pd.DataFrame(joblib.Parallel(options.jobs)(runs))
    print(
        f"\n{len(table)} designs, {table['checked'].sum()} estimates. Refused: {table['refused'].map(bool).sum()}. "
        f"Crashed: {table['crashed'].map(bool).sum()}. "
        f"With a serious warning: {table['warned'].map(bool).sum()}. Off by over four standard errors: "
        f"{table['misses'].map(bool).sum()}. Flagged: {table['flagged'].sum()}."
    )
    raise SystemExit(int(table["flagged"].any()))


if __name__ == "__main__":
    main(__doc__, design, misses, designs=300, units=4000)
