"""How often the default gives up a true Weibull, and how well it follows early defects. All lives are simulated.

python benchmarks/margin_choice.py [runs]
"""

import itertools
import sys

import numpy as np

import copulife as cl

WEIBULL = cl.Weibull(1.8, 1000)


def observed(lives, kind, suspended, rng):
    """Units have ages spread evenly from 0, up to a limit that leaves this share of them suspended."""
    ages = rng.random(len(lives))
    ages = ages * np.quantile(lives / ages, 1 - suspended) if suspended else np.full(len(lives), np.inf)
    failed, seen, step = lives <= ages, np.minimum(lives, ages), lives[lives <= ages].max() / 15
    if kind == "inspected":
        ages, lower = np.ceil(ages / step) * step, np.floor(lives / step) * step
        return cl.Lifetimes(np.minimum(lower, ages), upper=np.where(lives <= ages, lower + step, np.inf))
    if kind == "rounded":
        return cl.Lifetimes(np.maximum(np.round(2 * seen / step), 0.5) * step / 2, failed)
    entry = rng.random(len(lives)) * np.median(seen) * (kind == "late entry")
    return cl.Lifetimes(seen[seen > entry], failed[seen > entry], entry=entry[seen > entry])


def is_flexible(margin):
    return margin.family == "spline" or margin.family.endswith("_mixture")


def true_weibull(runs):
    print("records     failures  suspended  given up")
    kinds = ("exact", "inspected", "rounded", "late entry")
    for kind, failures, suspended in itertools.product(kinds, (30, 200, 2000), (0, 0.9)):
        rng, units = np.random.default_rng(failures), round(failures / (1 - suspended))
        fits = (cl.fit_margin(observed(WEIBULL.rvs(units, rng), kind, suspended, rng)) for _ in range(runs))
        share = np.mean([is_flexible(fit.distribution) for fit in fits])
        print(f"{kind:11} {failures:8} {suspended:10.0%} {share:9.1%}", flush=True)


def early_defects(runs, units=3000, times=(20, 100, 300, 600)):
    defect, wear, rng = cl.Weibull(0.8, 60), cl.Weibull(4, 1000), np.random.default_rng(0)
    truth, covered = 0.97 * wear.sf(times) + 0.03 * defect.sf(times), []
    for _ in range(runs):
        lives = np.where(rng.random(units) < 0.03, defect.rvs(units, rng), wear.rvs(units, rng))
        curve = cl.SystemReliability(None, cl.fit(observed(lives, "exact", 0.7, rng))).curve(times)
        covered.append((curve["ci_low"] < truth) & (truth < curve["ci_high"]))
    print("3 % early defects, coverage at", times, np.mean(covered, axis=0))


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    true_weibull(count)
    early_defects(count // 2)
