"""The lightest two-bar truss at two reliability levels, with Gaussian and with strong-tail dependence.

The problem is from Park, Kim and Haftka (2015). Forces are in kN, strengths in MPa, areas in mm^2.
"""

from functools import partial

import numpy as np
from scipy import stats

import copulife as cl
from copulife import structural

# A vertical load N(50, 15) and a horizontal one N(50, 2.5) give the bar forces (v + h) / sqrt 2, (v - h) / sqrt 2.
FORCE_SD = np.sqrt((15**2 + 2.5**2) / 2)
VARIABLES = {
    "f1": stats.norm(100 / np.sqrt(2), FORCE_SD),
    "f2": stats.norm(0, FORCE_SD),
    "s1": stats.norm(250, 12.5),
    "s2": stats.norm(250, 12.5),
}
DEPENDENCE = {
    "gaussian": {("f1", "f2"): cl.Gaussian((15**2 - 2.5**2) / (15**2 + 2.5**2))},
    "strong tail": {("f1", "f2"): cl.Gumbel(10), ("s1", "s2"): cl.Clayton(18)},
}


def truss(case, a1, a2):
    modes = {"bar1": lambda s1, f1: a1 * s1 / 1000 - f1, "bar2": lambda s2, f2: a2 * s2 / 1000 - f2}
    return structural.Problem(VARIABLES, modes, copula=DEPENDENCE[case])


def grams(a1, a2):
    return (a1 + a2) / 1000


def solve(case, beta):
    # The Gaussian case is linear in normal variables, so the first-order method is exact for it.
    options = {"method": "form"} if case == "gaussian" else {"method": "sampling", "precision": 0.001}
    bounds = {"a1": (10, 1000), "a2": (10, 1000)}
    return structural.design(partial(truss, case), grams, bounds, beta, start={"a1": 450, "a2": 150}, **options)


if __name__ == "__main__":
    for case in DEPENDENCE:
        for beta in (1.5, 3.5):
            print(f"\n{case}, system beta {beta}; cost is the mass in g")
            print(solve(case, beta))
