"""The size and power of the goodness-of-fit test at the 5 % level, on simulated fleets.

python benchmarks/goodness_of_fit.py [--runs 500] [--jobs 2]
"""

import argparse

import joblib
import numpy as np
from fleets import Fleet

import copulife as cl

# The true family, the one tested, units, the share suspended, and how lives are recorded.
CASES = [
    ("clayton", "clayton", 200, 0.0, "exact"),
    ("gumbel", "gumbel", 200, 0.0, "exact"),
    ("clayton", "clayton", 200, 0.4, "exact"),
    ("frank", "frank", 200, 0.4, "exact"),
    ("gumbel", "gumbel", 500, 0.8, "exact"),
    ("clayton", "clayton", 200, 0.4, "tied"),
    ("gumbel", "gumbel", 200, 0.4, "inspected"),
    ("frank", "frank", 300, 0.4, "truncated"),
    ("clayton", "gumbel", 500, 0.4, "exact"),
]
STEP = 15_000


def recorded(data, how):
    if how == "exact":
        return data
    table = data.to_frame()
    lives, failed = (table[["a_time", "b_time"]].to_numpy(), (table[["a_status", "b_status"]] == "failed").to_numpy())
    if how == "truncated":
        entry = np.linspace(0, 40_000, len(lives))[:, None]
        seen = (lives > entry).all(axis=1)
        return cl.Lifetimes(lives[seen], failed[seen], entry=entry[seen])
    if how == "tied":
        return cl.Lifetimes(np.ceil(lives / STEP) * STEP, failed)
    # The watch ends with an inspection, so a failure in its last, short stretch is found there.
    ends = np.where(failed, np.inf, lives).min(axis=1, keepdims=True)
    before = np.floor(lives / STEP) * STEP
    return cl.Lifetimes(
        np.where(failed, before, lives), upper=np.where(failed, np.minimum(before + STEP, ends), np.inf)
    )


def rejections(number, runs):
    true, tested, units, censored, how = CASES[number]
    fleet, rejected = Fleet(true, censored), 0
    for run in range(runs):
        fit = cl.fit(recorded(fleet.draw(units, [number, run]), how), families=tested, margins="weibull")
        rejected += cl.goodness_of_fit(fit, seed=run, replicates=39).p_value <= 0.05
    return f"| {true} | {tested} | {units} | {100 * censored:.0f} | {how} | {100 * rejected / runs:.1f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print("| True | Tested | Units | Suspended, % | Lives | Rejected, % |\n" + "| --- " * 6 + "|")
    for row in joblib.Parallel(options.jobs, return_as="generator")(
        joblib.delayed(rejections)(i, options.runs) for i in range(len(CASES))
    ):
        print(row, flush=True)
