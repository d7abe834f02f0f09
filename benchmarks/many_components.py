"""Fleets of many components: their times, and the accuracy of the default fit in the tail.

python benchmarks/many_components.py [speed | accuracy | ROW ...] [--against SOURCE] [--seeds N]

Times need --against; timing.py has their unit.

The report on the Titan blades needs titan_blades.csv in the folder that COPULIFE_REAL_DATA names.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import AGAINST, run, unit_seconds

import copulife as cl

UNITS = 2_000
CHAIN = (3, 0.5, 3, 1)
#: Enough draws to give an unreliability of 1e-3 to 1.6 %.
DRAWS = 4_000_000


def chain(thetas):
    """Draws of a Markov chain whose neighbours are joined by Clayton copulas. It is no factor copula."""

    def draw(units, rng):
        found = [rng.random(units)]
        for theta in thetas:
            found.append((1 + found[-1] ** -theta * (rng.random(units) ** (-theta / (1 + theta)) - 1)) ** (-1 / theta))
        return np.column_stack(found)

    return draw


def twins(pairs, tau=0.6, across=0.0):
    """Each left part and then each right one. The twins are joined by Clayton copulas, or by a factor copula."""

    def draw(units, rng):
        if across:
            links, shared = [cl.Clayton(5)] * 2 * pairs, cl.Clayton.from_tau(across)
            return cl.FactorCopula(links, {(i, i + pairs): shared for i in range(pairs)}).sample(units, rng)
        return np.stack([cl.Clayton.from_tau(tau).sample(units, rng) for _ in range(pairs)], axis=2).reshape(units, -1)

    return draw


def gaussian_chain(dim):
    steps = np.append(0, np.cumsum(np.log(np.resize([0.8, 0.4, 0.65], dim - 1))))
    return cl.Gaussian(np.exp(-np.abs(steps[:, None] - steps))).sample


def subsystems(count, size):
    clusters = {tuple(range(i * size, (i + 1) * size)): cl.Clayton(0.5) for i in range(count)}
    return cl.FactorCopula([cl.Clayton(1.5)] * count * size, clusters).sample


def lives_of(u):
    shapes = np.resize([1.5, 2.0, 2.5], u.shape[1])
    return 100_000 * (-np.log1p(-u)) ** (1 / shapes)


def fleet(draw, seed=0, units=UNITS, censored=0.6, scrapped=0.0):
    """Simulated Weibull lives, watched to ages that are spread evenly. Some units end at their first failure."""
    rng = np.random.default_rng(seed)
    lives = lives_of(draw(units, rng))
    shares = 1 - rng.random((units, 1))
    ends = shares * np.quantile(lives / shares, 1 - censored)
    ends = np.where(rng.random((units, 1)) < scrapped, np.minimum(ends, lives.min(axis=1, keepdims=True)), ends)
    return cl.Lifetimes(np.minimum(lives, ends), lives <= ends, [f"c{j}" for j in range(lives.shape[1])])


def report(source, *flags):
    """The whole command, from its imports on. `source` is a file, or records to be written to one."""
    with tempfile.TemporaryDirectory() as folder:
        path = source if isinstance(source, Path) else Path(folder, "fleet.csv")
        if path is not source:
            source.to_frame().to_csv(path, index=False)
        names = cl.read_lifetimes(path).components
        system = cl.series(*(cl.parallel(*names[i : i + 2]) for i in range(0, len(names), 2)))
        return run(["report", path, "--system", system, *flags, "-o", Path(folder, "report.html")])[0]


def timed(work):
    """For work within this process."""

    def seconds(given):
        start = time.perf_counter()
        work(given)
        return time.perf_counter() - start

    return seconds


@timed
def fitted(data):
    assert len(cl.fit(data).parameters)


@timed
def importance(copula):
    margins = {name: cl.Weibull(shape, 100) for name, shape in zip("abc", (1.5, 2, 3), strict=True)}
    cl.SystemReliability("k_of_n(2, a, b, c)", cl.JointModel(margins, copula)).importance(50)


def titan():
    path = Path(os.environ.get("COPULIFE_REAL_DATA", "."), "titan_blades.csv")
    return path if path.exists() else None


def large(draw):
    return fleet(draw, units=100_000, censored=0.99)


LARGE = "`fit` with its parameters, 100 parts on 100,000 vehicles, 1 % failed"
#: Each row's title, the most units of time that it may take, its input, and what gives the seconds of its work.
ROWS = {
    "titan": ("Report on the Titan blades", 2, titan, report),
    "cage": ("The same, given the cage", 2, titan, lambda path: report(path, "--covariates", "category(cage)")),
    "eight": ("Report, 8 components in a Clayton chain", 2, lambda: fleet(chain(np.resize(CHAIN, 7))), report),
    "gaussian8": ("Report, 8 components in a Gaussian chain", 2, lambda: fleet(gaussian_chain(8)), report),
    "twelve": ("Report, 12 components as twins under one load", 2.5, lambda: fleet(twins(6, across=0.4)), report),
    "gaussian12": ("Report, 12 components in a Gaussian chain", 2.5, lambda: fleet(gaussian_chain(12)), report),
    "twenty": ("Report, 20 exchangeable components", None, lambda: fleet(cl.Clayton(2, 20).sample), report),
    "scrapped": (
        "`fit`, 8 components in a Clayton chain, 70 % ended by a first failure",
        2,
        lambda: fleet(chain(np.resize(CHAIN, 7)), censored=0.4, scrapped=0.7),
        timed(cl.fit),
    ),
    "hundred": (f"{LARGE}, in 20 clusters", 6, lambda: large(subsystems(20, 5)), fitted),
    "hundred-alike": (f"{LARGE}, exchangeable", 6, lambda: large(cl.Clayton(0.5, 100).sample), fitted),
    "student": ("Student t, 2-out-of-3, `importance`", None, lambda: cl.StudentT(0.5, 4, 3), importance),
}


def speed(keys, unit):
    print("| Work | Seconds | Units | Target |\n" + "| --- " * 4 + "|")
    for title, target, make, work in map(ROWS.get, keys):
        if (given := make()) is not None:
            seconds = work(given)
            print(f"| {title} | {seconds:.1f} | {seconds / unit:.1f} | {target or ''} |", flush=True)


def _ratios(draw, systems, seeds):
    """Fitted over true unreliability, at the age where the truth is 1e-3, by seed and system."""
    lives = lives_of(draw(DRAWS, np.random.default_rng(999)))
    by_name = {f"c{j}": own for j, own in enumerate(lives.T)}
    ages = [np.quantile(system._weakest(by_name), 1e-3) for system in systems]
    fits = [cl.fit(fleet(draw, seed)) for seed in range(seeds)]
    found = [[cl.SystemReliability(s, fit).cdf(t) / 1e-3 for s, t in zip(systems, ages, strict=True)] for fit in fits]
    return np.array(found), [fit.ranking["family"][0] for fit in fits]


def accuracy(seeds):
    c = [f"c{j}" for j in range(20)]
    in_pairs = cl.series(*(cl.parallel(c[i], c[i + 6]) for i in range(6)))
    by_side = cl.parallel(cl.series(*c[:6]), cl.series(*c[6:12]))
    studies = {
        "Clayton chain of five": (chain(CHAIN), {"bridge": cl.bridge(*c[:5]), "parallel": cl.parallel(*c[:5])}),
        "Two tight pairs": (twins(2, 0.7), {"one pair": cl.parallel("c0", "c2"), "parallel": cl.parallel(*c[:4])}),
        "Twelve twins": (twins(6), {"pairs in series": in_pairs, "sides in parallel": by_side}),
        "Twelve twins under one load": (
            twins(6, across=0.4),
            {"pairs in series": in_pairs, "parallel": cl.parallel(*c[:12])},
        ),
        "Eight exchangeable": (cl.Clayton(2, 8).sample, {"parallel": cl.parallel(*c[:8])}),
    }
    print("| Fleet | System | Mean | Least | Most | Families chosen |\n| --- | --- | --- | --- | --- | --- |")
    for title, (draw, systems) in studies.items():
        ratios, families = _ratios(draw, list(systems.values()), seeds)
        chosen = ", ".join(f"{family} {families.count(family)}" for family in dict.fromkeys(families))
        for name, own in zip(systems, ratios.T, strict=True):
            print(f"| {title} | {name} | {own.mean():.2f} | {own.min():.2f} | {own.max():.2f} | {chosen} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "accuracy"], help=f"rows: {', '.join(ROWS)}")
    parser.add_argument("--against", **AGAINST)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    if keys := [key for key in ROWS if key in options.parts or "speed" in options.parts]:
        speed(keys, unit_seconds(options.against))
    if "accuracy" in options.parts:
        accuracy(options.seeds)
