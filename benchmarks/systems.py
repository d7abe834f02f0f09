"""The cost of system curves and of the structural examples: python benchmarks/systems.py"""

import runpy
import statistics
import time
from pathlib import Path

import numpy as np

import copulife as cl

TIMES = np.linspace(500, 100_000, 200)
EXAMPLES = Path(__file__).parent.parent / "examples"


def seconds(work, rounds=5):
    found = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        found.append(time.perf_counter() - start)
    return statistics.median(found)


def curve(system, copula):
    """Building the diagram is part of the cost. Every component has a distribution of its own."""
    structure = system()
    margins = {name: cl.Weibull(2 - i % 2 * 0.8, 100_000 + 200 * i) for i, name in enumerate(structure.components)}
    return cl.SystemReliability(structure, cl.JointModel(margins, copula(len(margins)))).curve(TIMES)


def pairs(count):
    return cl.series(cl.parallel(f"c{j}" for j in range(i, min(i + 2, count))) for i in range(0, count, 2))


if __name__ == "__main__":
    print("| Work | Seconds |\n| --- | --- |")
    for family, parameter in ((cl.Clayton, 2), (cl.Gumbel, 2), (cl.Frank, 5), (cl.Gaussian, 0.7)):
        cost = seconds(
            lambda f=family, p=parameter: curve(lambda: cl.k_of_n(90, [f"c{i}" for i in range(100)]), lambda d: f(p, d))
        )
        print(f"| 200-point curve, 90-out-of-100, {family.__name__} | {cost:.2f} |")
    for count in (25, 50, 100, 250):
        cost = seconds(lambda n=count: curve(lambda: pairs(n), lambda d: cl.Clayton(2, d)))
        print(f"| 200-point curve, {count} components as parallel pairs in series, Clayton | {cost:.2f} |")
    two, ten = (runpy.run_path(EXAMPLES / f"{name}_bar_truss.py")["solve"] for name in ("two", "ten"))
    cost = seconds(lambda: [two(case, beta) for case in ("gaussian", "strong tail") for beta in (1.5, 3.5)], 1)
    print(f"| Two-bar truss, all four designs | {cost:.1f} |")
    print(f"| Ten-bar truss, both designs | {seconds(lambda: [ten(b) for b in (1.28, 5.2)], 1):.1f} |")
