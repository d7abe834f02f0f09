"""How often the 95 % intervals of `concordance` hold the truth, on simulated pairs of exponential lives.

python benchmarks/concordance_coverage.py [--runs 200] [--start 0]

The truth is the tau or rho of the lives up to the ages that each run reports, from the copula's masses on a grid.
"""

import argparse

import numpy as np

import copulife as cl

COPULAS = [cl.Clayton(2), cl.Gumbel(2), cl.Frank(-3), cl.Independence()]
#: The units, the greatest age to which one is watched, and whether each component has an end of its own.
CASES = [(50, np.inf, False), (200, 3.2, False), (200, 1.6, True), (2000, 0.2, False)]
#: Cells of each axis, before the tie at its end.
CELLS = 60


def truth(copula, covered):
    lines = [np.append(np.linspace(0, share, CELLS + 1), 1.0) for share in covered]
    cdf = copula.cdf(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))
    masses, middles = np.diff(np.diff(cdf, axis=0), axis=1), [(own[1:] + own[:-1]) / 2 - 0.5 for own in lines]
    at_middles = (cdf[1:, 1:] + cdf[:-1, 1:] + cdf[1:, :-1] + cdf[:-1, :-1]) / 4
    tied = 1 - np.array(covered)
    tau = (4 * np.sum(masses * at_middles) - 1) / np.sqrt(np.prod(1 - tied**2))
    return tau, 12 * middles[0] @ masses @ middles[1] / np.sqrt(np.prod(1 - tied**3))


def one_run(number, kind, run):
    (units, longest, apart), copula = CASES[number], COPULAS[kind]
    rng = np.random.default_rng([number, kind, run])
    lives, ends = -np.log1p(-copula.sample(units, rng)), longest * rng.random((units, 1 + apart))
    row = cl.concordance(cl.Lifetimes(np.minimum(lives, ends), lives <= ends)).iloc[0]
    tau, rho = truth(copula, -np.expm1(-np.array([row.first_until, row.second_until])))
    return row.tau_low <= tau <= row.tau_high, row.rho_low <= rho <= row.rho_high, np.mean(lives > ends)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--start", type=int, default=0)
    options = parser.parse_args()
    print(f"| Units | Suspended, % | Ends | {' | '.join(own.family for own in COPULAS)} |\n" + "| --- " * 7 + "|")
    for number, (units, _, apart) in enumerate(CASES):
        runs = range(options.start, options.start + options.runs)
        found = 100 * np.mean([[one_run(number, kind, run) for kind in range(len(COPULAS))] for run in runs], axis=0)
        cells = " | ".join(f"{tau:.0f}, {rho:.0f}" for tau, rho, _ in found)
        print(f"| {units:,} | {found[:, 2].mean():.0f} | {'each its own' if apart else 'one'} | {cells} |", flush=True)
