"""How often the test of ties finds a shock in simulated fleets that have none, and in those that have one.

python benchmarks/ties.py [--runs 200] [--start 0] [--fitted]

Each run draws its copula, tau, Weibull shape and size at random. The shock is the cause of about a tenth of failures.
With --fitted, inspected fleets are fitted with default options, and a warning of ties at one inspection counts too.
"""

import argparse

import numpy as np

import copulife as cl
from copulife.empirical.ties import find_ties

COPULAS = (cl.Clayton, cl.Gumbel, cl.Frank, cl.Gaussian)
SHOCK_SCALE = 800_000


def rounded(step, share=1.0):
    def record(lives, ends, rng):
        steps = np.where(rng.random((len(lives), 1)) < share, step, 1)
        lives = np.maximum(np.round(lives / steps), 1) * steps
        return cl.Lifetimes(np.minimum(lives, ends), lives <= ends)

    return record


def inspected(step):
    def record(lives, ends, rng):
        ends, found = np.floor(ends / step) * step, np.ceil(lives / step) * step
        failed = found <= ends
        return cl.Lifetimes(np.where(failed, found - step, ends), upper=np.where(failed, found, np.inf))

    return record


def found_at_visits(step):
    """Each unit has its own visits, and a failure is written down at the age of the visit that found it."""

    def record(lives, ends, rng):
        visits = np.cumsum(step * rng.uniform(0.8, 1.2, (len(lives), 40)), axis=1)
        ends = np.where(visits <= ends, visits, visits[:, :1]).max(axis=1, keepdims=True)
        found = np.where(lives[:, :, None] <= visits[:, None, :], visits[:, None, :], np.inf).min(axis=2)
        return cl.Lifetimes(np.minimum(found, ends), found <= ends)

    return record


RECORDS = {
    "To 1 km": rounded(1),
    "Rounded to 100 km": rounded(100),
    "Rounded to 1,000 km": rounded(1000),
    "Rounded to 10,000 km": rounded(10_000),
    "Rounded to 1,000 km on three units in ten": rounded(1000, 0.3),
    "Intervals of 5,000 km": inspected(5000),
    "The odometer at each unit's own visits, about 5,000 km apart": found_at_visits(5000),
}
INSPECTED = {f"Intervals of {step:,} km": inspected(step) for step in (5000, 20_000)}


def shown_by_the_test(data):
    ties = find_ties(data._records)
    return bool(ties and ties.sets)


def shown_by_the_fit(data):
    return any(notice.code in ("shock", "same-inspection") for notice in cl.fit(data)._notices)


def one_run(run, record, shown=shown_by_the_test):
    rng = np.random.default_rng(run)
    units, shape = round(np.exp(rng.uniform(np.log(200), np.log(10_000)))), rng.uniform(0.8, 4)
    copula = COPULAS[run % 4].from_tau(rng.uniform(0.01, 0.8))
    lives = cl.JointModel({"a": cl.Weibull(shape, 80_000), "b": cl.Weibull(shape, 85_000)}, copula).sample(units, rng)
    lives, ends = lives.to_numpy(), rng.uniform(20_000, 120_000, (units, 1))
    shocked = np.minimum(lives, rng.exponential(SHOCK_SCALE, (units, 1)))
    return [shown(record(own, ends, rng)) for own in (lives, shocked)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--fitted", action="store_true")
    options = parser.parse_args()
    shown, rows = (shown_by_the_fit, INSPECTED) if options.fitted else (shown_by_the_test, RECORDS)
    print("| Records | Found without a shock, % | With one, % |\n| --- | --- | --- |")
    for name, record in rows.items():
        runs = range(options.start, options.start + options.runs)
        without, with_one = 100 * np.mean([one_run(run, record, shown) for run in runs], axis=0)
        print(f"| {name} | {without:.1f} | {with_one:.0f} |", flush=True)
