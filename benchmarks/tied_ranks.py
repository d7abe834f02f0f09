"""Which ranks the goodness-of-fit test should give to ties: its size and power at the 5 % level, on simulated pairs.

python benchmarks/tied_ranks.py [--runs 200] [--start 0]

A test has 19 replicates, which gives a level of exactly 5 %. The copula is always fitted on average ranks.
"""

import argparse

import numpy as np
from scipy import stats

import copulife as cl
from copulife.empirical.diagonal import dominated

REPLICATES, TAU = 19, 0.3
#: The true family, how values are recorded, and the units. Gumbel is tested.
CASES = [
    (cl.Gumbel, "round", 400),
    (cl.Gumbel, "steps", 400),
    (cl.Gaussian, "round", 400),
    (cl.Frank, "steps", 400),
    (cl.Gumbel, "round", 1500),
]
#: The ranks in the statistic, and whether a replicate has the data's ties.
TESTS = [("average", False), ("max", False), ("average", True), ("max", True)]


def recorded(u, how, rng):
    """Either both in eight steps, or the first like an insurance loss: two in three are settled at a round sum."""
    if how == "steps":
        return np.ceil(8 * u)
    loss = np.exp(9.4 + 1.6 * stats.norm.ppf(u[:, 0]))
    sums = np.outer(10.0 ** np.arange(9), [1, 1.5, 2.5, 3.5, 5, 7.5]).ravel()
    nearest = sums[np.abs(np.log(loss[:, None] / sums)).argmin(axis=1)]
    return np.column_stack([np.where(rng.random(len(u)) < 2 / 3, nearest, loss), u[:, 1]])


def statistics(x):
    """The fitted copula, and the Cramér-von Mises statistic by the ranks that it uses."""
    ranks = {method: stats.rankdata(x, method, axis=0) / (len(x) + 1) for method in ("average", "max")}
    copula, empirical = cl.select_copula(ranks["average"], "gumbel").copula, dominated(x) / len(x)
    return copula, {method: np.sum((empirical - copula.cdf(u)) ** 2) for method, u in ranks.items()}


def rejected(number, run):
    family, how, units = CASES[number]
    rng = np.random.default_rng([number, run])
    x = recorded(family.from_tau(TAU).sample(units, rng), how, rng)
    (copula, found), reached = statistics(x), set()
    for _ in range(REPLICATES):
        u = copula.sample(units, rng)
        tied = np.take_along_axis(np.sort(x, axis=0), u.argsort(axis=0).argsort(axis=0), axis=0)
        own = {False: statistics(u)[1], True: statistics(tied)[1]}
        reached |= {(method, ties) for method, ties in TESTS if own[ties][method] >= found[method]}
        if len(reached) == len(TESTS):
            break
    return [test not in reached for test in TESTS]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--start", type=int, default=0)
    options = parser.parse_args()
    titles = [f"{method} ranks, replicates {'with' if ties else 'without'} ties" for method, ties in TESTS]
    print(f"| True | Ties | Units | {' | '.join(titles)} |\n" + "| --- " * 7 + "|")
    for number, (family, how, units) in enumerate(CASES):
        shares = np.mean([rejected(number, options.start + run) for run in range(options.runs)], axis=0)
        cells = " | ".join(f"{100 * share:.1f}" for share in shares)
        print(f"| {family.__name__} | {how} | {units:,} | {cells} |", flush=True)
